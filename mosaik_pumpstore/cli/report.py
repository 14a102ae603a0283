"""`pumpstore report`: the economics and the report again, from a results folder alone."""

from pathlib import Path
from typing import Annotated

import typer

from mosaik_pumpstore.cli.options import JsonOption, OverwriteOption, SetOption

app = typer.Typer()


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the summary and report here instead.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Price a run again and rewrite its report, without simulating."""
    from mosaik_pumpstore.cli.summary import print_results
    from mosaik_pumpstore.reports.evaluation import write_report
    from mosaik_pumpstore.scenario.loader import parse_overrides

    summary = write_report(folder, parse_overrides(settings or []), out, overwrite)
    print_results(summary, out or folder, as_json)
