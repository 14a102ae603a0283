"""`pumpstore machine`: the catalogue, maps, turbine prediction, selection and specification."""

import math
import os
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosaik_pumpstore.cli.options import JsonOption, OverwriteOption, with_option_groups
from mosaik_pumpstore.cli.terminal import print_json, print_table, stdout, warn
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.requirements import require

if TYPE_CHECKING:
    from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec

app = typer.Typer(help="List, plot, select and specify pumps and turbines.", no_args_is_help=True)

_HEAD_HELP = "The site's static head in m, or its range."
Machines = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A list of your own machines, as TOML, CSV or xlsx."),
]


@dataclass
class _Site:
    """The options that describe a site, besides its head."""

    diameter_m: Annotated[
        float | None,
        typer.Option(
            help="Inner diameter of the penstock in m [default: sized for a head loss of 5 %]."
        ),
    ] = None
    length_m: Annotated[float | None, typer.Option(help="Length of the penstock in m.")] = None
    slope: Annotated[
        float | None,
        typer.Option(
            help="Head divided by penstock length, in place of --length-m [default: 0.15]."
        ),
    ] = None
    regulation: Annotated[
        str,
        typer.Option(
            help="How power is regulated: speed (frequency converter), throttle (valve) or fixed."
        ),
    ] = "speed"
    units: Annotated[int, typer.Option(help="Number of identical machines in parallel.")] = 1
    submergence_m: Annotated[
        float, typer.Option(help="Depth of the machine below the lower water level in m.")
    ] = 1.0

    def plant_keys(self, head_m: str) -> dict[str, object]:
        """Return the keys of a plant. A dummy reservoir of 1 m3 represents a range of heads."""
        try:
            heads_m = [float(part) for part in head_m.split(":", 1)]
        except ValueError:
            heads_m = [math.nan]
        low_m, high_m = heads_m[0], heads_m[-1]
        if not 0 < low_m <= high_m <= 2000:
            raise InputError(
                f"--head-m takes a head such as 35, or a range such as 7:11, not '{head_m}'"
            )
        keys = asdict(self)
        penstock = {key: keys.pop(key) for key in ("diameter_m", "length_m", "slope")}
        upper = {"level_volume": [[low_m, 0], [high_m, 1]]} if high_m > low_m else {}
        return keys | {"head_m": low_m, "volume_m3": 1, "upper": upper, "penstock": penstock}


@app.command("list")
def list_machines(machines: Machines = None, as_json: JsonOption = False) -> None:
    """List the catalogue, with each machine's best efficiency points."""
    from mosaik_pumpstore.hydraulics.machines.machine import load_machine

    described = [load_machine(choice).describe() for choice in _choices(machines).values()]
    if as_json:
        print_json({"machines": described})
        return
    rows = [
        [about["machine"], *_point(about["pump"]), *_point(about["turbine"]), about["turbine_data"]]
        for about in described
    ]
    pump, turbine = ([f"{mode} (m3/h)", "(m)", "eff."] for mode in ("Pump", "Turb."))
    print_table(["Machine", *pump, *turbine, "Turbine data"], rows)


@app.command()
@with_option_groups
def show(
    name: Annotated[str, typer.Argument(help="A name from `pumpstore machine list`.")],
    head_m: Annotated[str | None, typer.Option(metavar="H|LOW:HIGH", help=_HEAD_HELP)] = None,
    *,
    site: _Site,
    machines: Machines = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The HTML file to write [default: NAME.html; with --json, none]."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Plot a machine's hill charts as an HTML page; --head-m adds the site's system curve."""
    from mosaik_pumpstore.hints import nearest
    from mosaik_pumpstore.hydraulics.checks import failure
    from mosaik_pumpstore.hydraulics.machines.machine import load_machine
    from mosaik_pumpstore.hydraulics.solution import build_hydraulics
    from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
    from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
    from mosaik_pumpstore.spec import parse

    choices = _choices(machines)
    if name not in choices:
        raise InputError(f"there is no machine '{name}'; {nearest(name, list(choices))}")
    if out is None and not as_json:
        out = Path(re.sub(r"[^\w-]+", "_", name) + ".html")
    out = out and user_path(out)
    if out and os.path.isdir(out):  # noqa: PTH112
        raise InputError(f"--out {out} is a folder: name a file, such as {out / 'machine.html'}")
    if out and os.path.lexists(out) and not overwrite:
        raise InputError(f"{out} exists: pass --overwrite to replace it, or another --out")

    machine, plant = load_machine(choices[name]), None
    if head_m and not (machine.runs(PUMP) and machine.runs(TURBINE)):
        raise InputError(
            f"'{name}' cannot both pump and generate: leave out --head-m, or pair "
            "a `machine` with a `turbine` in a scenario and run `pumpstore check`"
        )
    if head_m:
        keys = site.plant_keys(head_m) | {"machine": choices[name]}
        plant = build_hydraulics(parse(HydraulicSpec, keys, "the site"))
    elif replace(site, submergence_m=_Site.submergence_m) != _Site():
        raise InputError("the options that describe a site need --head-m as well")
    else:
        for message in machine.warnings:
            warn(message)

    about = machine.describe()
    if out:
        require("page")
        from mosaik_pumpstore.reports.machine_page import machine_sections
        from mosaik_pumpstore.reports.page import write_page

        sections = machine_sections(machine, plant)
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            write_page(out, about["title"], sections, name)
        except OSError as error:
            raise InputError(
                f"{out} cannot be written ({error.strerror}): give another --out"
            ) from None
    checks = plant.design_checks() if plant else []
    if as_json:
        at_site = None
        if plant:
            # Only heads are known, so the dummy reservoir's size means nothing.
            unknown = ("volume_m3", "cycle_volume_m3", "capacity_kwh")
            at_site = {key: value for key, value in plant.facts().items() if key not in unknown}
        print_json(about | {"site": at_site, "checks": checks, "page": out and str(out)})
        return
    rows = [[mode.capitalize(), *_point(about[mode])] for mode in ("pump", "turbine")]
    print_table([about["title"], "Flow (m3/h)", "Head (m)", "Efficiency"], rows)
    stdout.print(f"Turbine data: {about['turbine_data']}. Source: {about['source']}.")
    for check in checks:
        if check["ok"] is False:
            warn(failure(check))
    stdout.print(f"Wrote {out}")


@app.command()
def predict(
    flow_m3h: Annotated[
        float, typer.Option(help="Flow at the pump's best efficiency point in m3/h.")
    ],
    head_m: Annotated[float, typer.Option(help="Head at that point in m, over all stages.")],
    efficiency: Annotated[float, typer.Option(help="Efficiency at that point, as a fraction.")],
    speed_rpm: Annotated[float, typer.Option(help="Speed at that point in rpm.")],
    method: Annotated[
        str, typer.Option(help="Prediction method: blend, gulich, yang or morabito.")
    ] = "blend",
    stages: Annotated[int, typer.Option(help="Number of stages (impellers in series).")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Predict the turbine's best efficiency point from the pump's, at the same speed."""
    from mosaik_pumpstore.hydraulics.machines.accuracy import error_sentence
    from mosaik_pumpstore.physics.turbine import predict_turbine

    turbine = predict_turbine(flow_m3h, head_m, efficiency, speed_rpm, method=method, stages=stages)
    if as_json:
        print_json(vars(turbine))
        return
    stdout.print(
        f"Turbine at {speed_rpm:g} rpm: {turbine.flow_m3h:.4g} m3/h at {turbine.head_m:.3g} m, "
        f"efficiency {turbine.efficiency:.3f}."
    )
    stdout.print(f"This is a prediction: {error_sentence(method)}.")


@app.command()
@with_option_groups
def select(
    head_m: Annotated[str, typer.Option(metavar="H|LOW:HIGH", help=_HEAD_HELP)],
    power_kw: Annotated[
        float | None,
        typer.Option(help="Electric pumping power in kW [default: each machine's best]."),
    ] = None,
    *,
    site: _Site,
    machines: Machines = None,
    as_json: JsonOption = False,
) -> None:
    """Rank the catalogue and your own machines for a site, and say why the others fail."""
    from mosaik_pumpstore.hydraulics import selection

    if power_kw is not None and not 0 < power_kw < math.inf:
        raise InputError(f"--power-kw must be above 0, not {power_kw:g}")
    result = selection.select(_choices(machines), site.plant_keys(head_m), power_kw)
    if as_json:
        print_json(result)
        return
    rows = [
        [
            row["machine"],
            f"{row['round_trip_efficiency']:.2f}",
            f"{row['pump_kw']:.1f}, {row['pump_speed_rpm']:.0f}",
            f"{row['turbine_kw']:.1f}, {row['turbine_speed_rpm']:.0f}",
            row["turbine_data"],
        ]
        for row in result["ranked"]
    ]
    if rows:
        powers = "Pump (kW, rpm)", "Turbine (kW, rpm)"
        print_table(["Machine", "Round-trip efficiency", *powers, "Turbine data"], rows)
        stdout.print(
            "Efficiencies are for steady operation at the turbine's best point. Annual values are "
            "lower."
        )
    else:
        stdout.print("No machine on the list suits this site.")
    stdout.print("`pumpstore machine specify` gives the pump to ask a supplier for.")
    for row in result["ranked"]:
        for message in row["warnings"]:
            warn(message)
    if result["rejected"]:
        stdout.print()
        stdout.print("Rejected:")
    names: dict[str, list[str]] = {}
    for row in result["rejected"]:
        names.setdefault(row["reason"], []).append(row["machine"])
    for reason, alike in names.items():
        stdout.print(f"  {', '.join(alike)}: {reason}")


@app.command()
@with_option_groups
def specify(
    head_m: Annotated[str, typer.Option(metavar="H|LOW:HIGH", help=_HEAD_HELP)],
    power_kw: Annotated[
        float, typer.Option(help="Electric pumping power of all units together in kW.")
    ],
    *,
    site: _Site,
    frequency_hz: Annotated[float, typer.Option(help="Grid frequency in Hz.")] = 50.0,
    as_json: JsonOption = False,
) -> None:
    """Specify the pump to ask a supplier for, with its predicted turbine data and price."""
    from mosaik_pumpstore.hydraulics import specification
    from mosaik_pumpstore.hydraulics.machines.catalogue import BEST_POINT_KEYS

    keys = site.plant_keys(head_m) | {"drive": {"frequency_hz": frequency_hz}}
    pump = specification.specify(keys, power_kw)
    for message in pump["warnings"]:
        warn(message)
    if as_json:
        print_json(pump)
        return
    modes = {"Pump": pump, "As a turbine": pump["turbine"]}
    rows = [[mode, *_point(at), f"{at['speed_rpm']:g}"] for mode, at in modes.items() if at]
    print_table(["Best point", "Flow (m3/h)", "Head (m)", "Efficiency", "Speed (rpm)"], rows)
    if pump["suits_site"]:
        stdout.print(
            f"Ask for {pump['units']} of these, with {pump['stages']} stage"
            f"{'s' * (pump['stages'] > 1)} and a motor of {pump['motor_kw']:g} kW. Pumps and "
            f"drives cost about {pump['price_eur']:,.0f} EUR without VAT. At this site they pump "
            f"at {pump['pump_kw']:.3g} kW at {pump['pump_speed_rpm']:.0f} rpm and generate "
            f"{pump['turbine_kw']:.3g} kW at {pump['turbine_speed_rpm']:.0f} rpm. The round-trip "
            f"efficiency at these operating points is {pump['round_trip_efficiency']:.2f}; the "
            "annual value is lower."
        )
        stdout.print()
        stdout.print("In a scenario:")
        sheet = (f"{key} = {pump[key]:g}" for key in (*BEST_POINT_KEYS, "stages"))
        print(f"machine = {{ {', '.join(sheet)} }}")
        if pump["geared_rpm"]:
            print(f"drive.synchronous_rpm = {pump['geared_rpm']:g}")
    stdout.print()
    stdout.print("Assumed:")
    for note in pump["assumptions"]:
        stdout.print(f"  {note}")


def _choices(own_list: Path | None) -> dict[str, "str | MachineSpec"]:
    from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
    from mosaik_pumpstore.hydraulics.machines.machine_list import read_machines

    own = read_machines(user_path(own_list)) if own_list else {}
    if taken := [name for name in own if name in CATALOGUE]:
        raise InputError(f"{own_list}: '{taken[0]}' is a name in the catalogue: choose another")
    return {**{name: name for name in CATALOGUE}, **own}


def _point(best: dict[str, float] | None) -> list[str]:
    if best is None:
        return ["-"] * 3
    return [f"{best['flow_m3h']:.1f}", f"{best['head_m']:.1f}", f"{best['efficiency']:.2f}"]
