"""The commands size, sweep, sensitivity, risk, hosting and remedies."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import mosaik_pumpstore as api
from mosaik_pumpstore.cli.options import (
    JsonOption,
    OverwriteOption,
    ScenarioArgument,
    SetOption,
    with_option_groups,
)
from mosaik_pumpstore.cli.terminal import print_json, print_table, progress_bar, stdout

app = typer.Typer()


def _option(name: str, metavar: str, text: str) -> object:
    return typer.Option(name, metavar=metavar, help=text)


_OUT = "Folder for the table, JSON and report. An interrupted study resumes from it."
OutOption = Annotated[Path | None, _option("--out", "DIR", _OUT)]
StoreOption = Annotated[
    str | None,
    _option("--store", "SITE[.DEVICE]", "Evaluate only this store, or the stores of this site."),
]
PVSitesOption = Annotated[
    list[str] | None,
    _option("--pv-site", "SITE", "A site whose PV is scaled up. Can be repeated. Default: all."),
]
SeedOption = Annotated[int, _option("--seed", "N", "Seed of the random number generator.")]
_Objective = Literal["annuity", "lcoe", "payback", "self-sufficiency"]
ObjectiveOption = Annotated[
    _Objective, typer.Option(help="The figure by which stores are evaluated.")
]
_SCHEDULER = "Run on the Dask cluster with this scheduler, such as tcp://HOST:8786."
_WORKERS = "Number of local worker processes. Default: all cores, unless the study is short."


@dataclass
class _Shared:
    """The options of every study."""

    assignments: SetOption = None
    workers: Annotated[int | None, _option("--workers", "N", _WORKERS)] = None
    scheduler: Annotated[str | None, _option("--scheduler", "ADDRESS", _SCHEDULER)] = None
    overwrite: OverwriteOption = False
    as_json: JsonOption = False


@app.command()
@with_option_groups
def size(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str],
        _option(
            "--vary",
            "KEY=LOW:HIGH",
            "A scenario key and its range, or its choices as KEY=A,B,C. Can be repeated.",
        ),
    ],
    out: OutOption = None,
    objective: ObjectiveOption = "annuity",
    store: StoreOption = None,
    constraints: Annotated[
        list[str] | None,
        _option(
            "--constraint",
            "FIGURE<=X",
            "A limit on a figure of the summary, as FIGURE<=X or FIGURE>=X. Can be repeated.",
        ),
    ] = None,
    points: Annotated[
        int, _option("--points", "N", "Number of values per key in the initial search grid.")
    ] = 13,
    seed: SeedOption = 0,
    *,
    shared: _Shared,
) -> None:
    """Optimise scenario keys such as head, volume and machine."""
    own = {"objective": objective, "store": store, "constraints": constraints or ()}
    _run(api.size, scenario, out, shared, vary=vary, points=points, seed=seed, **own)


@app.command()
@with_option_groups
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str],
        _option(
            "--vary",
            "KEY=A,B,C",
            "A scenario key and its values, or KEY=LOW:HIGH:COUNT for evenly spaced values. "
            "KEY+KEY sets two keys to the same value. Can be repeated.",
        ),
    ],
    out: Annotated[Path, _option("--out", "DIR", _OUT)],
    *,
    shared: _Shared,
) -> None:
    """Simulate every combination of the given values of scenario keys."""
    _run(api.sweep, scenario, out, shared, vary=vary)


@app.command()
@with_option_groups
def sensitivity(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        _option(
            "--vary",
            "KEY=LOW:HIGH",
            "A scenario key and its range for the tornado chart, in place of the default inputs. "
            "Can be repeated.",
        ),
    ] = None,
    out: OutOption = None,
    change: Annotated[
        float,
        _option("--change", "SHARE", "Fraction by which each default input is raised and lowered."),
    ] = 0.2,
    prices: Annotated[
        str | None, _option("--prices", "LOW:HIGH", "Range of the mean buying price, per kWh.")
    ] = None,
    objective: ObjectiveOption = "annuity",
    store: StoreOption = None,
    *,
    shared: _Shared,
) -> None:
    """Show which inputs matter most, and the electricity price at which a store pays."""
    own = {"change": change, "prices": prices, "objective": objective, "store": store}
    _run(api.sensitivity, scenario, out, shared, vary=vary, **own)


@app.command()
@with_option_groups
def risk(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        _option(
            "--vary",
            "NAME=DISTRIBUTION",
            "The distribution of an uncertain input or any scenario key, such as "
            "investment=triangular:0.9:1:1.2. Other forms are normal:MEAN:SD, "
            "lognormal:MEDIAN:SIGMA, LOW:HIGH (uniform) and a fixed number. Can be repeated.",
        ),
    ] = None,
    out: OutOption = None,
    samples: Annotated[int, _option("--samples", "N", "Number of samples per site.")] = 500,
    seed: SeedOption = 0,
    store: StoreOption = None,
    *,
    shared: _Shared,
) -> None:
    """Estimate P10, P50, P90 and the probability that a store pays (Monte Carlo)."""
    _run(api.risk, scenario, out, shared, vary=vary, samples=samples, seed=seed, store=store)


@app.command()
@with_option_groups
def hosting(
    scenario: ScenarioArgument,
    out: OutOption = None,
    pv_sites: PVSitesOption = None,
    buses: Annotated[
        list[str] | None,
        _option(
            "--bus",
            "BUS",
            "A candidate bus for the storage: a name, an index, or all (every bus at its voltage "
            "level). Can be repeated.",
        ),
    ] = None,
    store: Annotated[
        str | None, _option("--store", "SITE", "The site whose storage is tested at each --bus.")
    ] = None,
    *,
    shared: _Shared,
) -> None:
    """Find the feeder's PV hosting capacity, and where storage raises it most."""
    own = {"pv_sites": pv_sites or (), "buses": buses or (), "store": store}
    _run(api.hosting, scenario, out, shared, **own)


@app.command()
@with_option_groups
def remedies(
    scenario: ScenarioArgument,
    out: OutOption = None,
    pv_sites: PVSitesOption = None,
    *,
    shared: _Shared,
) -> None:
    """Compare storage with Q(U), a cap on PV, a regulated transformer and reinforcement."""
    _run(api.remedies, scenario, out, shared, pv_sites=pv_sites or ())


def _run(
    study: Callable[..., "api.StudyResult"],
    scenario: str,
    out: Path | None,
    shared: _Shared,
    **options: Any,
) -> None:
    from mosaik_pumpstore.scenario.loader import parse_overrides
    from mosaik_pumpstore.studies.keys import parse_assignments

    if "vary" in options:
        options["vary"] = parse_assignments(options["vary"])
    options |= {"workers": shared.workers, "scheduler": shared.scheduler}
    options |= {"set": parse_overrides(shared.assignments), "overwrite": shared.overwrite}
    with progress_bar(study.__name__.capitalize()) as progress:
        result = study(scenario, out=out, progress=progress, **options)
    show_result(result, shared.as_json)


def show_result(result: "api.StudyResult", as_json: bool) -> None:
    if not as_json:
        for table in result._findings.tables:
            print_table(table.header, table.rows, table.caption)
        for line in result._findings.lines:
            stdout.print(line)
        if result.folder is not None:
            stdout.print(f"Report: {result.folder / 'report.html'}")
    elif result.folder is None:
        print_json(result.summary)
    else:
        # A sweep's rows need not fit into memory.
        with (result.folder / "study.json").open(encoding="utf-8", errors="replace") as file:
            shutil.copyfileobj(file, sys.stdout)
    if not result.complete:
        raise typer.Exit(1)
