"""Run a scenario or evaluate a results folder, for both the command line and Python."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mosaik_pumpstore.baselines import add_baselines
from mosaik_pumpstore.direct.repeated_year import add_repeated_savings
from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError, add_remark
from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.reports.evaluation import (
    RunningTally,
    read_flows,
    write_first_report,
    write_report,
)
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.files import FLOWS
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.results.run_folder import RunFolder
from mosaik_pumpstore.results.swap import Edition
from mosaik_pumpstore.scenario.assembly import Built, check
from mosaik_pumpstore.scenario.communities import views
from mosaik_pumpstore.scenario.from_python import ScenarioLike, given_scenario, staying_files
from mosaik_pumpstore.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[float], None]
# A full log takes about 40 bytes for each site and step.
_LARGE_LOG_SITE_STEPS = 15_000_000


@dataclass
class Result:
    """The results of a run, as returned by ``run`` and ``report``.

    Attributes
    ----------
    summary : dict
        The content of summary.json: each site's and store's figures, and the warnings.
    folder : pathlib.Path or None
        The folder with the run's log, or None if ``run`` was called without ``out``.
    """

    summary: dict[str, Any]
    folder: Path | None

    def __post_init__(self) -> None:
        self._edition = Edition(self.folder, FLOWS)

    @cached_property
    def flows(self) -> "pd.DataFrame":
        """The logged time series, by UTC time, with columns ``<site>.<device>.<attribute>``."""
        require("tables")
        assert self.folder is not None
        self._edition.check(self.folder)
        return read_flows(self.folder)

    @property
    def sites(self) -> "pd.DataFrame":
        """The summary with one row per site, and store columns such as ``pumpstore.in_kwh``."""
        require("tables")
        import pandas as pd

        sites = self.summary["sites"]
        return pd.json_normalize(list(sites.values())).set_axis(pd.Index(list(sites), name="site"))


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    engine: Literal["mosaik", "direct"] = "mosaik",
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate a scenario and evaluate its energy flows and economics.

    Parameters
    ----------
    scenario : str, path or dict
        A scenario file, the name of a bundled example, or a dict with the keys of a scenario file.
        A pandas object can replace the ``file`` of any time series.
    out : str or path, optional
        Folder for the log, summary.json and report.html. By default no files are kept.
    set : dict, optional
        Overrides of scenario keys by dotted path, such as ``{"sites.farm.pumpstore.head_m": 40}``.
    engine : {"mosaik", "direct"}, default "mosaik"
        "direct" gives the same results without mosaik, much faster.
    overwrite : bool, default False
        Replace earlier results in ``out`` once the run has finished.
    progress : callable, optional
        Called with the fraction of the run that is done, from 0 to 1.

    Returns
    -------
    Result
        The summary and the logged time series.

    Raises
    ------
    InputError
        If the scenario or an input file is invalid, or if ``out`` already contains results and
        ``overwrite`` is False.
    RunError
        If the run starts but cannot finish.
    """
    if engine not in ("mosaik", "direct"):
        raise InputError(f'engine should be "mosaik" or "direct", not {engine!r}')
    if engine == "mosaik":
        require("engine")
    with _folder(out) as path, RunFolder(path, overwrite) as folder:
        loaded, where = given_scenario(scenario, set or {}, folder.save_input)
        built = check(loaded, where)
        _suggest_lean_log(loaded)
        folder.staying = staying_files(scenario, set or {}, folder.path)
        log = LogWriter(folder, scenario=loaded)
        try:
            tallied = _log_flows(loaded, built, folder, log, engine, progress)
            with log.publishing() as draft:
                add_baselines(loaded, draft)
                add_repeated_savings(loaded, draft)
                if serving := views(loaded, built.stores):
                    from mosaik_pumpstore.direct.without_community import add_bills_alone

                    add_bills_alone(loaded, serving, draft)
                summary = write_first_report(draft, loaded, tallied)
        except BaseException as error:
            if out is not None and (kept := log.kept_in):
                earlier = "" if kept == folder.named else " The earlier results are unchanged."
                add_remark(
                    error, f"The log so far is in {kept}; `pumpstore report` can read it.{earlier}"
                )
            raise
        result = Result(summary, folder.named)
        if out is None:
            result.flows, result.folder = read_flows(path), None
    return result


def report(
    folder: str | os.PathLike[str],
    *,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """Recalculate summary.json and report.html from a run's log, without simulating.

    Parameters
    ----------
    folder : str or path
        The results folder of a run, or of a mosaik world with a ``FlowLog``.
    set : dict, optional
        Overrides of prices and costs by dotted path. They apply to this report only.
    out : str or path, optional
        Folder for the two files. By default they replace the ones in ``folder``.
    overwrite : bool, default False
        Replace an earlier summary and report in ``out``.

    Returns
    -------
    Result
        The new summary. Its ``folder`` and ``flows`` are those of the original run.

    Raises
    ------
    InputError
        If ``folder`` has no readable log, if an override is not a price or cost, or if ``out``
        contains results that must not be replaced.
    """
    return Result(write_report(folder, set, out, overwrite), user_path(folder))


def simulate(
    scenario: Scenario, folder: Path, engine: str, overwrite: bool, progress: Progress | None
) -> None:
    """Log all flows of a scenario, without a report."""
    with RunFolder(folder, overwrite) as held:
        log = LogWriter(held, scenario=scenario.model_copy(update={"log": None}))
        _log_flows(scenario, check(scenario, ""), held, log, engine, progress)
        with log.publishing():
            pass


def _suggest_lean_log(scenario: Scenario) -> None:
    sites, steps = len(scenario.sites), scenario.time.steps
    if scenario.log is None and sites * steps > _LARGE_LOG_SITE_STEPS:
        warnings.warn(
            f"the log of {sites:,} sites and {steps:,} steps will be large: "
            'log = "lean" gives the same summary sooner and with about half the disk space, and '
            'log = "full" keeps everything without this warning',
            PumpstoreWarning,
            stacklevel=3,
        )


def _log_flows(
    scenario: Scenario,
    built: Built,
    folder: RunFolder,
    log: LogWriter,
    engine: str,
    progress: Progress | None,
) -> RunningTally | None:
    tallied = None
    if engine == "direct":
        tallied = _run_direct(scenario, built, log, progress)
    else:
        from mosaik_pumpstore.simulators.world import run_world

        run_world(scenario, folder.path, log, progress, stores=built.stores)
    if not log.complete:
        raise RunError("the run stopped before its end")
    if progress:
        progress(1.0)
    return tallied


def _run_direct(
    scenario: Scenario, built: Built, log: LogWriter, progress: Progress | None
) -> RunningTally:
    from mosaik_pumpstore.direct.engine import DirectRun

    direct, time = DirectRun(scenario, feeder=built.feeder, stores=built.stores), scenario.time
    for about in sorted(direct.devices.values(), key=files.log_order):
        log.describe(about)
    tallied = RunningTally(scenario, log.devices)
    try:
        for edges_s in direct.blocks():
            chunk = direct.run_block(edges_s)
            if direct.feeder is not None:
                log.update_facts("grid.feeder", direct.feeder.findings())
            tallied.add(log.extend(chunk))
            # A large fleet's block takes a gigabyte, so free it before making the next.
            del chunk
            if progress:
                progress((edges_s[-1] - time.start_s) / (time.end_s - time.start_s))
        log.close(complete=True)
    finally:
        log.close(complete=False)
    return tallied


@contextmanager
def _folder(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
        return
    with tempfile.TemporaryDirectory(prefix="pumpstore-") as folder:
        yield Path(folder)
