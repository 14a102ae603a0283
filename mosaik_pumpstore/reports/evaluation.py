"""Summary and report from a results folder alone. The folder is untrusted input."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from mosaik_pumpstore.bounds import accepting
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.paths import own_file, user_path
from mosaik_pumpstore.reports.run_page import Report
from mosaik_pumpstore.reports.traces import Traces
from mosaik_pumpstore.results import files, repricing
from mosaik_pumpstore.results.claim import Claim
from mosaik_pumpstore.results.flows import parts, read_chunks, read_tables
from mosaik_pumpstore.results.hand_built import assemble_scenario
from mosaik_pumpstore.results.monthly_bills import MonthlyBills
from mosaik_pumpstore.results.run_file import holds_run, holds_study, read_run
from mosaik_pumpstore.results.summary import summarise_totals
from mosaik_pumpstore.results.swap import current, unfinished_folders
from mosaik_pumpstore.results.totals import Totals, summed_columns, tally
from mosaik_pumpstore.scenario.file_names import files_in, map_files
from mosaik_pumpstore.scenario.loader import scenario_toml, with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.scenario.toml_text import read_toml
from mosaik_pumpstore.spec import parse

if TYPE_CHECKING:
    import pandas as pd

Folder = str | os.PathLike[str]


def read_flows(folder: Folder) -> "pd.DataFrame":
    """Return a run's whole log, indexed by its UTC times."""
    folder = user_path(folder)
    flows = _logged_flows(folder, read_run(folder))
    with _blaming(folder):
        # In the log of a run that was killed, a neighbour's column may begin late.
        tables = (table for table, _ in read_tables(flows))
        whole = pa.concat_tables(tables, promote_options="default")
        return whole.to_pandas().set_index("time")


class RunningTally:
    """Sums and downsamples fixed steps as they are logged, to avoid reading them back."""

    def __init__(self, scenario: Scenario, devices: files.Devices) -> None:
        time = scenario.time
        self.totals = Totals.blank(scenario, devices)
        planned = replace(
            self.totals,
            steps=time.steps,
            longest_step_s=time.step_s,
            start_s=time.start_s,
            duration_s=time.end_s - time.start_s,
        )
        self.traces = Traces(planned, time.timezone)
        self.bills = MonthlyBills(scenario, devices, self.traces.sites)

    def add(self, chunk: files.Chunk) -> None:
        self.totals.add(chunk)
        self.traces.add(chunk)
        self.bills.add(chunk)


def write_first_report(
    draft: Path, scenario: Scenario, tallied: RunningTally | None
) -> dict[str, Any]:
    """Add summary.json and report.html to a log that has just been written."""
    run = read_run(draft)
    devices = repricing.devices_for(run["devices"], scenario, scenario)
    if tallied:
        totals = replace(tallied.totals, devices=devices)
        traces, bills = tallied.traces, tallied.bills
    else:
        totals, traces, bills = _read_back(draft / files.FLOWS, run, scenario, devices)
    summary = summarise_totals(scenario, totals)
    _write(draft, run, scenario, totals, traces, bills, summary)
    return summary


def write_report(
    folder: Folder,
    overrides: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write summary.json and report.html, and return the summary.

    `overrides` sets prices and costs by their dotted keys, for this report only. The two files
    go into the run's folder, or into `out`, where `overwrite` lets them replace earlier ones.
    """
    folder = user_path(folder)
    in_place = out is None or os.path.realpath(user_path(out)) == os.path.realpath(folder)
    if not os.path.isdir(folder):  # noqa: PTH112
        read_run(folder)
    with Claim(folder if out is None else out) as target:
        run = read_run(folder)
        if not in_place:
            _check_target(target.named, overwrite)
        with target.swapping() as draft:
            settings = [run["scenario"], *(about["spec"] for about in run["devices"].values())]
            with _blaming(folder), accepting(settings):
                summary = _evaluate(folder, run, overrides or {}, draft, in_place)
            # Only the target is locked, so that a folder that cannot be written can be read.
            if not in_place and run["complete"] and repr(read_run(folder)) != repr(run):
                raise InputError(
                    f"{folder} received new results while it was being read: try again"
                )
    for later in unfinished_folders(folder):
        if os.path.lexists(later / files.RUN):
            message = f"these are the results in {folder}; another run left its log in {later}"
            warnings.warn(message, PumpstoreWarning, stacklevel=3)
            if _is_failed_world(later):
                # `world.run` can return after an error, so programs rely on "complete".
                summary = summary | {"complete": False, "warnings": [*summary["warnings"], message]}
    return summary


def _is_failed_world(folder: Path) -> bool:
    with suppress(InputError):
        run = read_run(folder)
        return run["scenario"] is None and not run["complete"]
    return False


def _evaluate(
    folder: Path,
    run: Mapping[str, Any],
    overrides: Mapping[str, Any],
    draft: Path,
    adds_scenario: bool,
) -> dict[str, Any]:
    flows, home = _logged_flows(folder, run), Path(os.path.realpath(folder))
    if run["scenario"] is None:
        ran = assemble_scenario(run["devices"], read_chunks(flows, []), home, run["format"])
    else:
        ran = parse(Scenario, run["scenario"], str(folder / files.RUN), home)
    scenario = with_overrides(_as_edited(folder, home, ran, run), overrides)
    changes = repricing.changes(ran, scenario)
    devices = repricing.devices_for(run["devices"], ran, scenario)
    totals, traces, bills = _read_back(flows, run, scenario, devices)
    summary = summarise_totals(scenario, totals, run["complete"])
    if changes:
        summary["repriced"] = changes
        summary["warnings"] += repricing.steering_warnings(ran, scenario)
    _write(draft, run, scenario, totals, traces, bills, summary)
    if adds_scenario and not (folder / files.SCENARIO).exists():
        text = scenario_toml(ran, partial(_spelt_as_in, run, home))
        files.write_text(draft / files.SCENARIO, text)
    return summary


def _read_back(
    flows: Path, run: Mapping[str, Any], scenario: Scenario, devices: files.Devices
) -> tuple[Totals, Traces, MonthlyBills]:
    totals = tally(scenario, devices, read_chunks(flows, summed_columns(devices)))
    # A running or killed run may have logged more steps than run.json records.
    if totals.steps < run["steps"] or (run["complete"] and totals.steps > run["steps"]):
        raise InputError(
            f"{flows} has {totals.steps:,} of the run's {run['steps']:,} rows: run it again"
        )
    traces = Traces(totals, scenario.time.timezone)
    bills = MonthlyBills(scenario, devices, traces.sites)
    for chunk in read_chunks(flows, list(dict.fromkeys([*traces.columns, *bills.columns]))):
        traces.add(chunk)
        bills.add(chunk)
    return totals, traces, bills


def _write(
    draft: Path,
    run: Mapping[str, Any],
    scenario: Scenario,
    totals: Totals,
    traces: Traces,
    bills: MonthlyBills,
    summary: Mapping[str, Any],
) -> None:
    files.write_json(draft / files.SUMMARY, summary)
    report = Report(
        scenario, totals, summary, traces, bills, run["versions"], run.get("log") == "lean"
    )
    files.write_text(draft / files.REPORT, report.html())


def _logged_flows(folder: Path, run: Mapping[str, Any]) -> Path:
    flows = current(folder, files.FLOWS)
    if not (run["steps"] or run["complete"] or (os.path.lexists(flows) and parts(flows))):
        raise InputError(
            f"the run in {folder} was stopped before it saved a step: run it again with --overwrite"
        )
    return flows


def _as_edited(folder: Path, home: Path, ran: Scenario, run: Mapping[str, Any]) -> Scenario:
    """Return the folder's scenario.toml: edits to it count as overrides."""
    path = own_file(current(folder, files.SCENARIO))
    if not path.exists():
        return ran
    # The span of a hand-built world's log grows until the run ends.
    values = read_toml(path) | ({"time": ran.time.plain()} if run["scenario"] is None else {})
    return parse(Scenario, values, str(path), home)


def _spelt_as_in(
    run: Mapping[str, Any], home: Path, values: Mapping[str, object]
) -> dict[str, Any]:
    """Write file names as in run.json, so that the two still agree if the folder is moved."""
    saved = files_in({key: run[key] for key in ("scenario", "devices")})
    spelling = {os.path.normpath(home / name.replace("\\", "/")): name for name in saved}
    return map_files(values, lambda path: spelling.get(path, path), parameters=False)


@contextmanager
def _blaming(folder: Path) -> Iterator[None]:
    """Report errors as a damaged folder: the devices' facts have no schema to check first."""
    try:
        yield
    except (InputError, OSError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"{folder} is damaged: its {files.RUN} and {files.FLOWS} cannot be evaluated "
            f"({type(error).__name__}: {error!s:.200}); run the scenario again"
        ) from error


def _check_target(out: Path, overwrite: bool) -> None:
    if holds_run(out) or holds_study(out):
        raise InputError(f"{out} holds the results of another run or study: choose another folder")
    taken = [name for name in (files.SUMMARY, files.REPORT) if os.path.lexists(out / name)]
    if taken and not overwrite:
        raise InputError(
            f"{out} already holds {' and '.join(taken)}: choose another folder, or replace them "
            "with --overwrite (overwrite=True in Python)"
        )
