"""Writes a run's flows to its results folder as they arrive."""

import asyncio
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Description
from mosaik_pumpstore.economics.bill import integral
from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.results import files, flows
from mosaik_pumpstore.results.inverter_flows import with_inverters
from mosaik_pumpstore.results.lean import lean_columns
from mosaik_pumpstore.results.run_folder import RunFolder
from mosaik_pumpstore.results.site_columns import by_site, plotted_sites
from mosaik_pumpstore.scenario.file_names import as_saved_in, files_in
from mosaik_pumpstore.scenario.loader import scenario_toml
from mosaik_pumpstore.scenario.schema import Scenario

_LIBRARIES = (
    "mosaik-pumpstore-core mosaik-pumpstore mosaik mosaik-api-v3 simpy numpy scipy numba pandas "
    "pyarrow pandapower lightsim2grid fluids pvlib demandlib simbench"
)
_SAVE_EVERY_S = 2.0
# A wide log is slow to save: spend at most a fiftieth of the run on early saves.
_RUN_TIME_PER_SAVE_TIME = 50
_LEAST_SAVE_S_PER_COLUMN = 3e-5


class LogWriter:
    """Describe every device, add rows, then close.

    Until then, the rows saved so far are a readable log that is marked incomplete. Given a path,
    the writer locks it from the first row on, and publishes the log when it is complete. Given a
    `RunFolder`, it leaves both to the caller.
    """

    def __init__(
        self,
        folder: RunFolder | str | os.PathLike[str],
        overwrite: bool = False,
        scenario: Scenario | None = None,
        lean: bool = False,
    ) -> None:
        self._is_lent = isinstance(folder, RunFolder)
        if isinstance(folder, RunFolder):
            self._folder = folder
        else:
            # Not locked yet: a world that is built and never run would block the folder.
            with RunFolder(folder, overwrite) as self._folder:
                pass
        self.devices: dict[str, Description] = {}
        self._overwrite = overwrite
        self._scenario = scenario
        self._lean = lean or (scenario is not None and scenario.log == "lean")
        self._columns: dict[str, None] = {}
        self._started = self._closed = self._facts_changed = False
        self._held = self._saved = self._parts = 0
        self._facts_due_at = 0.0
        self._devices_by_home: dict[Path, dict[str, Description]] = {}
        self._scenario_by_home: dict[Path, tuple[dict[str, Any], str]] = {}
        self.complete = False
        if scenario is not None:
            self._folder.check_inputs(files_in(scenario.plain()))

    @property
    def kept_in(self) -> Path | None:
        """The folder in which the rows are, if there are any and they are not published yet."""
        claim = self._folder.log_claim
        return claim.named if self._parts and (claim.path / files.FLOWS).is_dir() else None

    def describe(self, about: Description) -> str:
        """Add a device's columns and return their prefix, `<site>.<device>`.

        The fact "chart" may be a function. It is called only if the report draws the site.
        """
        if self._started:
            raise RunError(f"{about['site']}.{about['device']} joined the log after its first row")
        prefix = files.free_prefix(about, self.devices)
        for attribute in about["columns"]:
            self._add_column(f"{prefix}.{attribute}")
        spec, facts = about.get("spec", {}), dict(about.get("facts") or {})
        self.devices[prefix] = about | {"spec": spec, "facts": facts}
        return prefix

    def add_other(self, source: str, attribute: str) -> None:
        """Add a last column for a neighbour's number, at any time. Earlier rows have NaN in it."""
        if self._held:
            self._save_rows()
        prefix = f"{source}.other"
        self._add_column(f"{prefix}.{attribute}")
        blank = Description(site=source, device="other", columns=[], spec={}, facts={})
        self.devices.setdefault(prefix, blank)["columns"].append(attribute)
        self.update_facts(prefix, {})
        if self._started:
            self._kept.append(f"{prefix}.{attribute}")
            self._fit_to_columns()

    def _add_column(self, column: str) -> None:
        if column in self._columns:
            raise InputError(f"two columns of the log are called {column!r}: rename a site")
        self._columns[column] = None

    def _fit_to_columns(self) -> None:
        self._schema, width = flows.flows_schema(self._kept), 2 + len(self._columns)
        self._rows = np.empty((flows.rows_per_group(width), width))
        self._narrow_parts = self._parts

    def update_facts(self, prefix: str, facts: Mapping[str, Any]) -> None:
        """Merge what has become known about a device into its facts."""
        self.devices[prefix]["facts"].update(facts)
        self._facts_changed = True
        for saved in self._devices_by_home.values():
            saved.pop(prefix, None)

    def append(self, time_s: float, duration_s: float, values: Floats | Sequence[float]) -> None:
        """Add one row, with its values in the order in which they were described."""
        if not self._started or self._closed:
            self._start()
        if len(values) != len(self._columns):
            raise RunError(
                f"a row of the log needs {len(self._columns)} numbers and got {len(values)}"
            )
        row = self._rows[self._held]
        row[0], row[1], row[2:] = time_s, duration_s, values
        self._held += 1
        if self._held == len(self._rows) or monotonic() >= self._save_at:
            self._save_rows()

    def extend(self, chunk: files.Chunk) -> files.Chunk:
        """Save many rows: "time_s", "duration_s" and every column, by name.

        Return them as a reader will get them. Contiguous arrays are not copied.
        """
        if not self._started or self._closed:
            self._start()
        if self._held:
            self._save_rows()
        return self._save(chunk)

    def close(self, complete: bool) -> None:
        """Save the rest. `complete` says whether the run reached its end."""
        if self._closed:
            return
        try:
            if self._started or complete:
                self._finish(complete)
            if complete and not self._is_lent:
                with self.publishing():
                    pass
        finally:
            self._closed = True
            if not self._is_lent:
                self._folder.release()

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yield a draft with the complete log. With what is added, it replaces earlier results."""
        with self._folder.publishing() as draft:
            parts, target = self._place / files.FLOWS, draft / files.FLOWS
            flows.gather_parts(parts, target, self._schema, self._saved, bool(self._averaged))
            self._write_run(draft, self._folder.path, complete=True)
            self._write_scenario(draft, self._folder.path)
            yield draft

    def _finish(self, complete: bool) -> None:
        if not self._started:
            self._start()
        if self._held or (complete and not self._parts):
            self._save_rows()
        self._rows = np.empty((0, 0))
        for number in range(self._narrow_parts):
            flows.widen_part(self._place / files.FLOWS, number, self._schema)
        if complete:
            (self._place / files.SUMMARY).unlink(missing_ok=True)
        self._write_run(self._place, self._place, complete)
        self.complete = complete

    def _start(self) -> None:
        if self._closed:
            raise RunError(f"the log in {self._folder.named} is closed")
        if not self._is_lent:
            self._folder = RunFolder(self._folder.path, self._overwrite)
            self._folder.check_inputs(files_in({"devices": self.devices}))
            with suppress(RuntimeError):
                self._loop = asyncio.get_running_loop()
                self._folder.release_when(self._close_if_stopped)
        self._versions = {"python": platform.python_version()} | library_versions()
        self._choose_columns()
        self._choose_charts()
        self._place = self._folder.start_log()
        # First, since it marks the other files as a run's.
        self._write_run(self._place, self._place, complete=False)
        self._write_scenario(self._place, self._place)
        (self._place / files.FLOWS).mkdir()
        self._fit_to_columns()
        first_save_s = _RUN_TIME_PER_SAVE_TIME * _LEAST_SAVE_S_PER_COLUMN * self._rows.shape[1]
        self._save_at = monotonic() + first_save_s if first_save_s > _SAVE_EVERY_S else 0.0
        self._started = True

    def _choose_columns(self) -> None:
        self._kept = list(self._columns)
        self._averaged: list[str] = []
        if self._lean:
            attributes, self._averaged = lean_columns(self.devices)
            self._kept = [f"{key}.{name}" for key, names in attributes.items() for name in names]
            for prefix, names in attributes.items():
                self.devices[prefix]["columns"] = names

    def _choose_charts(self) -> None:
        """A machine's chart takes 40 kB and 10 ms."""
        sites = self._scenario.sites if self._scenario else by_site(self.devices)
        plotted = plotted_sites(sites, self.devices)
        for about in self.devices.values():
            chart = about["facts"].pop("chart", None)
            if chart and about["site"] in plotted:
                about["facts"]["chart"] = chart() if callable(chart) else chart

    def _close_if_stopped(self) -> None:
        """A world that fails without `with` is never shut down, but its event loop stands still."""
        if not self._loop.is_running():
            self.close(complete=False)

    def _save_rows(self) -> None:
        names = ("time_s", "duration_s", *self._columns)
        rows = dict(zip(names, self._rows[: self._held].T, strict=True))
        self._save(with_inverters(rows, self.devices))

    def _save(self, given: files.Chunk) -> files.Chunk:
        began = monotonic()
        chunk = self._as_logged(given)
        # Saving the same part again is harmless, so Ctrl-C in here doubles no rows.
        flows.write_part(self._place / files.FLOWS, self._parts, self._schema, chunk)
        steps = self._saved + len(chunk["time_s"])
        self._parts, self._saved, self._held = self._parts + 1, steps, 0
        if self._facts_changed and began >= self._facts_due_at:
            self._write_run(self._place, self._place, complete=False)
            self._facts_due_at = monotonic() + _SAVE_EVERY_S
        note = "The run did not reach its end. `pumpstore report` evaluates the steps it logged."
        unfinished = {"format": files.FORMAT, "complete": False, "steps": self._saved}
        files.write_json(
            self._place / files.SUMMARY, unfinished | {"sites": {}, "warnings": [note]}
        )
        now = monotonic()
        self._save_at = now + max(_SAVE_EVERY_S, _RUN_TIME_PER_SAVE_TIME * (now - began))
        return chunk

    def _as_logged(self, given: files.Chunk) -> files.Chunk:
        count = len(given["time_s"])
        # All columns of the same constant share one array.
        constant = cache(lambda value: np.full(count, value, float))
        chunk = {}
        for name in ("time_s", "duration_s", *self._kept):
            values = np.asarray(given[name], float)
            is_constant = values.size and not any(values.strides)
            chunk[name] = constant(values.item(0)) if is_constant else np.ascontiguousarray(values)
        durations_s = chunk["duration_s"]
        shares = durations_s / durations_s.sum()
        return chunk | {name: np.array(integral(given[name], shares)) for name in self._averaged}

    def _write_scenario(self, folder: Path, home: Path) -> None:
        if self._scenario is not None:
            files.write_text(folder / files.SCENARIO, self._saved_scenario(self._scenario, home)[1])

    def _saved_scenario(self, scenario: Scenario, home: Path) -> tuple[dict[str, Any], str]:
        """Return its values and its TOML text, with the files named from `home`."""
        if home not in self._scenario_by_home:
            values = as_saved_in(home, self._folder.staying, scenario.plain())
            self._scenario_by_home[home] = values, scenario_toml(scenario, lambda _: values)
        return self._scenario_by_home[home]

    def _saved_devices(self, home: Path) -> files.Devices:
        """Only those that have changed are worked out again."""
        saved = self._devices_by_home.setdefault(home, {})
        new = {prefix: about for prefix, about in self.devices.items() if prefix not in saved}
        saved |= files.strict(as_saved_in(home, self._folder.staying, {"devices": new}))["devices"]
        return {prefix: saved[prefix] for prefix in self.devices}

    def _write_run(self, folder: Path, home: Path, complete: bool) -> None:
        """`home` is the folder in which the file will be read."""
        devices = self._saved_devices(home)
        run = {
            "format": files.FORMAT,
            "generator": files.GENERATOR,
            "complete": complete,
            "steps": self._saved,
            "log": "lean" if self._lean else "full",
            "scenario": self._scenario and self._saved_scenario(self._scenario, home)[0],
            "versions": self._versions,
            "inputs": _input_hashes(devices),
            "devices": devices,
        }
        files.write_text(folder / files.RUN, json.dumps(run, allow_nan=False) + "\n")
        self._facts_changed = False


def library_versions(*more: str) -> dict[str, str]:
    """Return the version of each installed library that results depend on, and of `more`."""
    versions = {}
    for library in (*_LIBRARIES.split(), *more):
        with suppress(metadata.PackageNotFoundError):
            # Both distributions hold the same package, and a study's workers may have either.
            versions[library.removesuffix("-core")] = metadata.version(library)
    return versions


def _input_hashes(devices: files.Devices) -> dict[str, str]:
    hashes = {}
    for about in devices.values():
        facts = about["facts"]
        for source in (facts, facts.get("input") or {}, *facts.get("inputs", ())):
            name = source.get("file") or source.get("network")
            if name and source.get("sha256"):
                hashes[name] = source["sha256"]
    return hashes
