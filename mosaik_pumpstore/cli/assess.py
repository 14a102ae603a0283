"""`pumpstore assess`, from a scenario or from flags alone."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import mosaik_pumpstore as api
from mosaik_pumpstore.cli.options import JsonOption, OverwriteOption, SetOption, with_option_groups
from mosaik_pumpstore.cli.studies import OutOption, show_result
from mosaik_pumpstore.cli.terminal import progress_bar
from mosaik_pumpstore.errors import InputError, add_remark

app = typer.Typer()

_SITE = "site"
_SHAPES = {"farm": "L0-A", "dairy": "L1-A", "household": "H0-A", "commerce": "G0-A"}
_KEYS = {
    "load": "load.file",
    "annual_kwh": "load.annual_kwh",
    "pv": "pv.file",
    "kwp": "pv.kwp",
    "head_m": "terrain.head_m",
    "distance_m": "terrain.distance_m",
    "pond_m3": "terrain.upper_m3",
    "lower_m3": "terrain.lower_m3",
    "withdrawal_m3_per_day": "terrain.withdrawal_m3_per_day",
    "buy_eur_per_kwh": "tariff.buy_eur_per_kwh",
    "sell_eur_per_kwh": "tariff.sell_eur_per_kwh",
}


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


@dataclass
class _Site:
    """The options that describe a site, in place of a scenario or on top of one."""

    load: Annotated[
        Path | None, _flag("Time series of the load, such as a meter export.", metavar="FILE")
    ] = None
    annual_kwh: Annotated[float | None, _flag("Annual consumption in kWh.")] = None
    load_shape: Annotated[
        Literal["farm", "dairy", "household", "commerce"] | None,
        _flag("Standard load profile to use without --load [default: farm]."),
    ] = None
    pv: Annotated[Path | None, _flag("PV power or weather time series.", metavar="FILE")] = None
    kwp: Annotated[
        float | None, _flag("Peak power of the PV array in kWp.", "--kwp", "--pv-kwp")
    ] = None
    head_m: Annotated[
        float | None, _flag("Height between the lower and upper water levels in m.")
    ] = None
    distance_m: Annotated[
        float | None, _flag("Horizontal distance between the two reservoirs in m.")
    ] = None
    pond_m3: Annotated[
        float | None,
        _flag("Usable volume of an existing upper reservoir in m3.", "--pond-m3", "--upper-m3"),
    ] = None
    lower_m3: Annotated[
        str | None,
        _flag(
            "Usable volume of an existing lower reservoir in m3, or lake for a lake or river.",
            metavar="M3|lake",
        ),
    ] = None
    withdrawal_m3_per_day: Annotated[
        float | None, _flag("Water withdrawn from the upper reservoir in m3 per day.")
    ] = None
    buy_eur_per_kwh: Annotated[float | None, _flag("Buying price per kWh.")] = None
    sell_eur_per_kwh: Annotated[float | None, _flag("Feed-in price per kWh.")] = None
    vat: Annotated[
        float | None, _flag("VAT on the stores that you cannot reclaim, such as 0.19.")
    ] = None
    timezone: Annotated[str | None, _flag("The site's time zone, such as Europe/Berlin.")] = None

    def check_stands_alone(self) -> None:
        missing = [
            f"--{key.replace('_', '-')}"
            for key in ("head_m", "distance_m")
            if getattr(self, key) is None
        ]
        missing += ["--load or --annual-kwh"] * (self.load is None and self.annual_kwh is None)
        missing += ["--pv, for the array of --kwp"] * (self.pv is None and self.kwp is not None)
        if missing:
            raise InputError(f"without a scenario, assess needs {'; '.join(missing)}")
        if self.load and self.load_shape:
            raise InputError("give either --load or --load-shape, not both")

    def stand_in_load(self) -> dict[str, object]:
        """Return the keys of a load that has only a yearly consumption."""
        from mosaik_pumpstore.scenario.examples import BUNDLED

        column = f"{_SHAPES[self.load_shape or 'farm']} [kW]"
        file = BUNDLED / "profiles" / "simbench-2016.csv.gz"
        return {"file": str(file), "column": column, "map_year": True}

    def overrides(self, site: str) -> dict[str, object]:
        from mosaik_pumpstore.dotted import join_key
        from mosaik_pumpstore.scenario.loader import parse_value

        given = {key: value for key, value in asdict(self).items() if value is not None}
        if self.lower_m3 is not None:
            given["lower_m3"] = parse_value(self.lower_m3)
        # The column, unit and size given for the scenario's file do not apply to another file.
        keys: dict[str, object] = {kind: {} for kind in ("load", "pv") if kind in given}
        if self.kwp is not None:
            keys["pv.annual_kwh"] = None
        keys |= {_KEYS[flag]: value for flag, value in given.items() if flag in _KEYS}
        if self.vat is not None:
            keys |= {f"{store}.costs.vat": self.vat for store in ("pumpstore", "battery")}
        overrides = {f"{join_key('sites', site)}.{key}": value for key, value in keys.items()}
        return overrides | ({"time.timezone": self.timezone} if self.timezone else {})


def _own_flag(found: re.Match[str]) -> str:
    """Drop a flag of `inspect` from a reader's message, unless `assess` has it too."""
    return found[0] if found[1].replace("-", "_") in _KEYS else ""


@app.command()
@with_option_groups
def assess(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help=("A scenario with a terrain table. Without it, options describe the site."),
        ),
    ] = None,
    out: OutOption = None,
    site: Annotated[
        str | None, _flag("The site to assess, if the scenario has several.", metavar="NAME")
    ] = None,
    *,
    plain: _Site,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Design a pumped store for a site, and compare it with a battery, both, and no storage."""
    from mosaik_pumpstore.scenario.loader import parse_overrides, scenario_path
    from mosaik_pumpstore.scenario.toml_text import read_toml
    from mosaik_pumpstore.studies.assess.brief import only_site

    given: str | dict[str, Any]
    if scenario is None:
        plain.check_stands_alone()
        site = site or _SITE
        given = {"name": "Storage for the site", "sites": {site: {}}}
        if plain.load is None:
            given["sites"][site]["load"] = plain.stand_in_load()
    else:
        given = scenario
        if plain.load_shape:
            raise InputError("--load-shape is for a site without a scenario")
        if not site and plain != _Site():
            site = only_site(read_toml(scenario_path(scenario)).get("sites"))
    overrides = plain.overrides(site or "") | parse_overrides(assignments)
    try:
        with progress_bar("Assess") as progress:
            result = api.assess(
                given, out, site=site, set=overrides, overwrite=overwrite, progress=progress
            )
    except InputError as error:
        error.args = (re.sub(r" \(--([a-z-]+)\)", _own_flag, str(error)),)
        for kind in ("load", "pv"):
            if getattr(plain, kind) and f".{kind}" in str(error):
                add_remark(
                    error, f"Set the file's keys like this: --set sites.{site}.{kind}.KEY=VALUE"
                )
        raise
    show_result(result, as_json)
