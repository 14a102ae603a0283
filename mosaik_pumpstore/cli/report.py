"""`pumpstore report`: recalculate the economics and the report from a results folder."""

from pathlib import Path
from typing import Annotated

import typer

from mosaik_pumpstore.cli.options import JsonOption, OverwriteOption, SetOption

app = typer.Typer()


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results folder of a run.")],
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the summary and report to this folder instead."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Recalculate a run's economics and rewrite its report, without simulating."""
    from mosaik_pumpstore.cli.summary import print_results
    from mosaik_pumpstore.reports.evaluation import write_report
    from mosaik_pumpstore.scenario.loader import parse_overrides

    summary = write_report(folder, parse_overrides(settings or []), out, overwrite)
    print_results(summary, out or folder, as_json)
