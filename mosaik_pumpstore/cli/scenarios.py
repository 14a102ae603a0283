"""The commands run, check, examples and init."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mosaik_pumpstore.cli.options import JsonOption, OverwriteOption, ScenarioArgument, SetOption
from mosaik_pumpstore.cli.terminal import print_json, print_labelled, progress_bar, stdout

app = typer.Typer()

_ENGINE_HELP = "The simulation engine. direct gives the same results as mosaik, much faster."


@app.command()
def run(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")],
    engine: Annotated[Literal["mosaik", "direct"], typer.Option(help=_ENGINE_HELP)] = "mosaik",
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a scenario and write its flows, summary and report."""
    from mosaik_pumpstore import runner
    from mosaik_pumpstore.cli.summary import print_results
    from mosaik_pumpstore.scenario.loader import parse_overrides

    overrides = parse_overrides(assignments)
    with progress_bar("Simulating") as progress:
        result = runner.run(
            scenario, out, set=overrides, engine=engine, overwrite=overwrite, progress=progress
        )
    print_results(result.summary, out, as_json)


@app.command()
def check(
    scenario: ScenarioArgument, assignments: SetOption = None, as_json: JsonOption = False
) -> None:
    """Validate a scenario, its files and its machines, and check each plant's design."""
    from mosaik_pumpstore.devices.plant_fleet import PumpStore
    from mosaik_pumpstore.scenario import assembly
    from mosaik_pumpstore.scenario.from_python import real_if_saved
    from mosaik_pumpstore.scenario.loader import load_scenario, parse_overrides

    loaded = load_scenario(real_if_saved(scenario), parse_overrides(assignments))
    designs: dict[str, Any] = {
        f"{site}.{plant.name}" if plant.placement.number else site: {
            "facts": plant.hydraulics.facts(),
            "checks": plant.hydraulics.design_checks(plant.spec.sequence.most_starts_per_hour),
        }
        for site, stores in assembly.check(loaded, scenario).stores.items()
        for plant in stores
        if isinstance(plant, PumpStore)
    }
    if as_json:
        print_json({"valid": True, "steps": loaded.time.steps, "plants": designs})
        return
    for site, design in designs.items():
        _print_design(site, design["facts"], design["checks"])
    count = len(loaded.sites)
    stdout.print(
        f"{scenario} can run: {count} site{'s' * (count != 1)}, {loaded.time.steps:,} steps."
    )


def _print_design(site: str, facts: dict[str, Any], checks: list[dict[str, Any]]) -> None:
    stdout.print(
        f"{site}: {facts['machine']} pumps at {facts['pump_min_kw']:.1f} to "
        f"{facts['pump_max_kw']:.1f} kW and generates {facts['turbine_min_kw']:.1f} to "
        f"{facts['turbine_max_kw']:.1f} kW; its storage capacity is {facts['capacity_kwh']:.1f} "
        "kWh."
    )
    for found in checks:
        mark, style = {True: ("ok", ""), False: ("FAILS", "red"), None: ("open", "")}[found["ok"]]
        value, limit = found["value"], found["limit"]
        figures = "" if value is None else f" {value:.4g} {found['unit']}"
        figures += f" (limit {limit:.4g})"
        for line in (f"  {mark:5} {found['name']}:{figures}", f"        {found['note']}"):
            stdout.print(line, style=style)
    stdout.print()


@app.command()
def examples(as_json: JsonOption = False) -> None:
    """List the bundled examples."""
    import tomllib

    from mosaik_pumpstore.scenario.examples import examples

    described = {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in examples().items()
    }
    if as_json:
        print_json([{"name": name, "description": text} for name, text in described.items()])
        return
    print_labelled(list(described.items()))


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="The name of an example from `pumpstore examples`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder to copy the example into.")],
    as_json: JsonOption = False,
) -> None:
    """Copy an example and its data for editing."""
    from mosaik_pumpstore.results.claim import Claim
    from mosaik_pumpstore.scenario.copying import copy_example

    with Claim(folder) as claim:
        scenario = copy_example(name, claim.named)
    if as_json:
        print_json({"scenario": str(scenario)})
    else:
        stdout.print(
            f"Edit {scenario}, then: pumpstore run {scenario} --out {claim.named / 'results'}"
        )
