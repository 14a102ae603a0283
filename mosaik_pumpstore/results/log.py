"""Writes a run's flows to its results folder as they arrive."""

import asyncio
import os
import platform
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.results import files, flows
from mosaik_pumpstore.results.run_folder import RunFolder
from mosaik_pumpstore.scenario.file_names import as_saved_in, files_in
from mosaik_pumpstore.scenario.loader import scenario_toml
from mosaik_pumpstore.scenario.schema import Scenario

_LIBRARIES = (
    "mosaik-pumpstore mosaik mosaik-api-v3 simpy numpy scipy numba pandas pyarrow pandapower "
    "lightsim2grid fluids pvlib demandlib simbench"
)
_SAVE_EVERY_S = 2.0
# A machine map takes 40 kB, and the report draws only the first few.
_MOST_CHARTS = 50


class LogWriter:
    """Describe every device, add rows, then close.

    From the first row on, there is a readable log that is marked incomplete. Given a path, the
    writer locks it from then on, and publishes the log when it is complete. Given a `RunFolder`,
    it leaves both to the caller.
    """

    def __init__(
        self,
        folder: RunFolder | str | os.PathLike[str],
        overwrite: bool = False,
        scenario: Scenario | None = None,
    ) -> None:
        self._is_lent = isinstance(folder, RunFolder)
        if isinstance(folder, RunFolder):
            self._folder = folder
        else:
            # Not held yet: a world that is built and never run would block the folder.
            with RunFolder(folder, overwrite) as self._folder:
                pass
        self.devices: dict[str, dict[str, Any]] = {}
        self._overwrite = overwrite
        self._scenario = scenario
        self._columns: dict[str, None] = {}
        self._started = self._closed = self._facts_changed = False
        self._held = self._saved = self._parts = self._charts = 0
        self._save_at = 0.0
        self.complete = False
        if scenario is not None:
            self._folder.check_inputs(files_in(scenario.plain()))

    @property
    def kept_in(self) -> Path | None:
        """The folder in which the rows are, if there are any and they are not published yet."""
        claim = self._folder.log_claim
        return claim.named if self._parts and (claim.path / files.FLOWS).is_dir() else None

    def describe(self, about: Mapping[str, Any]) -> str:
        """Add a device's columns and return their prefix, `<site>.<device>`."""
        if self._started:
            raise RunError(f"{about['site']}.{about['device']} joined the log after its first row")
        prefix = files.free_prefix(about, self.devices)
        for column in (f"{prefix}.{attribute}" for attribute in about["columns"]):
            if column in self._columns:
                raise InputError(f"two columns of the log are called {column!r}: rename a site")
            self._columns[column] = None
        self.devices[prefix] = {"spec": {}, **about, "facts": dict(about.get("facts") or {})}
        if "chart" in self.devices[prefix]["facts"]:
            self._charts += 1
            if self._charts > _MOST_CHARTS:
                del self.devices[prefix]["facts"]["chart"]
        return prefix

    def update_facts(self, prefix: str, facts: Mapping[str, Any]) -> None:
        """Merge what has become known about a device into its facts."""
        self.devices[prefix]["facts"].update(facts)
        self._facts_changed = True

    def append(self, time_s: float, duration_s: float, values: Sequence[float]) -> None:
        """Add one row, with its values in the order in which they were described."""
        if not self._started or self._closed:
            self._start()
        try:
            self._pack(self._rows.data, self._held * self._row_bytes, time_s, duration_s, *values)
        except struct.error as error:
            raise RunError(
                f"a row of the log needs {len(self._columns)} numbers and got {len(values)} "
                f"values ({error})"
            ) from None
        self._held += 1
        if self._held == len(self._rows) or monotonic() >= self._save_at:
            self._save()

    def extend(self, chunk: files.Chunk) -> None:
        """Add many rows: "time_s", "duration_s" and every column, by name."""
        if not self._started or self._closed:
            self._start()
        count = len(chunk["time_s"])
        names = ("time_s", "duration_s", *self._columns)
        arrays = [np.broadcast_to(chunk[name], count) for name in names]
        done = 0
        while done < count:
            taken = min(count - done, len(self._rows) - self._held)
            for place, values in enumerate(arrays):
                self._rows[self._held : self._held + taken, place] = values[done : done + taken]
            self._held += taken
            done += taken
            if self._held == len(self._rows) or monotonic() >= self._save_at:
                self._save()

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
            merged = draft / files.FLOWS
            flows.merge_parts(self._place / files.FLOWS, merged, self._schema, self._saved)
            self._write_run(draft, self._folder.path, complete=True)
            self._write_scenario(draft, self._folder.path)
            yield draft

    def _finish(self, complete: bool) -> None:
        if not self._started:
            self._start()
        self._save()
        self._rows = np.empty((0, 0))
        if complete:
            (self._place / files.SUMMARY).unlink()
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
        self._place = self._folder.start_log()
        # First, since it marks the other files as a run's.
        self._write_run(self._place, self._place, complete=False)
        self._write_scenario(self._place, self._place)
        (self._place / files.FLOWS).mkdir()
        width = 2 + len(self._columns)
        self._schema = flows.flows_schema(list(self._columns))
        self._rows = np.empty((flows.rows_per_chunk(width), width))
        self._pack = struct.Struct(f"{width}d").pack_into
        self._row_bytes = 8 * width
        self._started = True

    def _close_if_stopped(self) -> None:
        """A world that fails without `with` is never shut down, but its event loop stands still."""
        if not self._loop.is_running():
            self.close(complete=False)

    def _save(self) -> None:
        began = monotonic()
        if self._held or not self._parts:
            rows = self._rows[: self._held]
            # Saving the same part again is harmless, so Ctrl-C in here doubles no rows.
            flows.write_part(self._place / files.FLOWS, self._parts, self._schema, rows)
            self._parts, self._saved, self._held = self._parts + 1, self._saved + len(rows), 0
        if self._facts_changed:
            self._write_run(self._place, self._place, complete=False)
        note = "The run did not reach its end. `pumpstore report` evaluates the steps it logged."
        unfinished = {"format": files.FORMAT, "complete": False, "steps": self._saved}
        files.write_json(
            self._place / files.SUMMARY, unfinished | {"sites": {}, "warnings": [note]}
        )
        # A wide log is slow to save: spend at most a fiftieth of the run on early saves.
        self._save_at = monotonic() + max(_SAVE_EVERY_S, 50 * (monotonic() - began))

    def _write_scenario(self, folder: Path, home: Path) -> None:
        if self._scenario is not None:
            text = scenario_toml(self._scenario, partial(as_saved_in, home, self._folder.staying))
            files.write_text(folder / files.SCENARIO, text)

    def _write_run(self, folder: Path, home: Path, complete: bool) -> None:
        """`home` is the folder in which the file will be read."""
        scenario = self._scenario and self._scenario.plain()
        saved = as_saved_in(
            home, self._folder.staying, {"scenario": scenario, "devices": self.devices}
        )
        run = {
            "format": files.FORMAT,
            "generator": files.GENERATOR,
            "complete": complete,
            "steps": self._saved,
            "scenario": saved["scenario"],
            "versions": self._versions,
            "inputs": _input_hashes(saved["devices"]),
            "devices": saved["devices"],
        }
        files.write_json(folder / files.RUN, run, indent=None)
        self._facts_changed = False


def library_versions(*more: str) -> dict[str, str]:
    """Return the version of each installed library that results depend on, and of `more`."""
    versions = {}
    for library in (*_LIBRARIES.split(), *more):
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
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
