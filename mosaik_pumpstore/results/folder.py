"""Everything that can be had from a results folder alone."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results import files, repricing
from mosaik_pumpstore.results.flows import read_chunks
from mosaik_pumpstore.results.hand_built import assemble_scenario
from mosaik_pumpstore.results.report import Report
from mosaik_pumpstore.results.summary import summarise_totals
from mosaik_pumpstore.results.totals import summed_columns, tally
from mosaik_pumpstore.results.traces import Traces
from mosaik_pumpstore.scenario.loader import read_toml, scenario_toml, with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

if TYPE_CHECKING:
    import pandas as pd


def read_flows(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """Return a run's whole log, indexed by its UTC times."""
    import pandas as pd

    files.read_run(folder)
    return pd.read_parquet(Path(folder, files.FLOWS)).set_index("time")


def write_report(
    folder: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write summary.json and report.html, and return the summary.

    `overrides` sets prices and costs by their dotted keys, for this report only. The two files
    go into the run's folder, or into `out`, where `overwrite` lets them replace earlier ones.
    """
    folder = Path(folder)
    run = files.read_run(folder)
    target = _target(folder, out, overwrite)
    flows = folder / files.FLOWS
    if run["scenario"] is None:
        ran = assemble_scenario(run["devices"], read_chunks(flows, []))
    else:
        ran = parse(Scenario, run["scenario"], str(folder / files.RUN), folder)
    scenario = with_overrides(_as_edited(folder, ran, run), overrides or {})
    changes = repricing.changes(ran, scenario)
    devices = repricing.devices_for(run["devices"], ran, scenario)

    totals = tally(scenario, devices, read_chunks(flows, summed_columns(devices)))
    if run["complete"] and totals.steps != run["steps"]:
        raise InputError(
            f"{flows} has {totals.steps:,} of the run's {run['steps']:,} rows: run it again"
        )
    summary = summarise_totals(scenario, totals, run["complete"])
    if changes:
        summary["repriced"] = changes
        summary["warnings"] += repricing.steering_warnings(ran, scenario)
    traces = Traces(totals, scenario.time.timezone)
    for chunk in read_chunks(flows, traces.columns):
        traces.add(chunk)

    target.mkdir(parents=True, exist_ok=True)
    files.write_json(target / files.SUMMARY, summary)
    page = Report(scenario, totals, summary, traces, run["versions"]).html()
    files.write_text(target / files.REPORT, page)
    if target == folder and not (folder / files.SCENARIO).exists():
        files.write_text(folder / files.SCENARIO, scenario_toml(ran))
    return summary


def _as_edited(folder: Path, ran: Scenario, run: Mapping[str, Any]) -> Scenario:
    """Return the folder's scenario.toml: edits to it count as overrides."""
    path = folder / files.SCENARIO
    if not path.is_file():
        return ran
    # The span of a hand-built world's log grows until the run ends.
    values = read_toml(path) | ({"time": ran.time.plain()} if run["scenario"] is None else {})
    return parse(Scenario, values, str(path), folder.absolute())


def _target(folder: Path, out: str | os.PathLike[str] | None, overwrite: bool) -> Path:
    if out is None or Path(out).resolve() == folder.resolve():
        return folder
    out = Path(out)
    files.check_is_folder(out)
    if files.holds_run(out):
        raise InputError(f"{out} holds the results of another run: choose another folder")
    taken = [name for name in (files.SUMMARY, files.REPORT) if (out / name).exists()]
    if taken and not overwrite:
        raise InputError(
            f"{out} already holds {' and '.join(taken)}: choose another folder, or replace them "
            "with --overwrite (overwrite=True in Python)"
        )
    return out
