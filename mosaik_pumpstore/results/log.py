"""Writes a run's flows to its results folder as they arrive."""

import os
import platform
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.results import files, flows

if TYPE_CHECKING:
    from mosaik_pumpstore.scenario.schema import Scenario

_OWN_FILES = (files.FLOWS, files.SCENARIO, files.SUMMARY, files.REPORT, files.RUN)
_LIBRARIES = (
    "mosaik-pumpstore mosaik mosaik-api-v3 simpy numpy scipy numba pandas pyarrow pandapower "
    "lightsim2grid fluids pvlib demandlib simbench"
)
_SAVE_EVERY_S = 2.0
# A machine map takes 40 kB, and the report draws only the first few.
_MOST_CHARTS = 50


def check_folder(folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Refuse a folder in which a run would replace something that it must not."""
    folder = Path(folder)
    files.check_is_folder(folder)
    taken = [name for name in _OWN_FILES if os.path.lexists(folder / name)]
    if taken and not files.holds_run(folder):
        raise InputError(
            f"{folder} holds {', '.join(taken)} from something other than a run, which the "
            "results would replace: choose another folder"
        )
    if taken and not overwrite:
        raise InputError(
            f"{folder} holds earlier results: choose another folder, or replace them with "
            "--overwrite (overwrite=True in Python)"
        )


class LogWriter:
    """Describe every device, add rows, then close.

    From the first row on, the folder is a readable result that is marked incomplete. Until then
    nothing is touched, so a run that fails to start leaves earlier results as they were.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        overwrite: bool = False,
        scenario: "Scenario | None" = None,
    ) -> None:
        self.folder = Path(folder).absolute()
        check_folder(folder, overwrite)
        self.devices: dict[str, dict[str, Any]] = {}
        self._overwrite = overwrite
        self._scenario = scenario
        self._columns: dict[str, None] = {}
        self._started = self._closed = self._facts_changed = False
        self._held = self._saved = self._parts = self._charts = 0
        self._save_at = 0.0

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

    def close(self, complete: bool, scenario: "Scenario | None" = None) -> None:
        """Save the rest. `complete` says whether the run reached its end."""
        if self._closed or not (self._started or complete):
            self._closed = True
            return
        if not self._started:
            self._start()
        self._closed = True
        if scenario is not None:
            self._scenario = scenario
            self._write_scenario()
        self._save()
        self._rows = np.empty((0, 0))
        flows.merge_parts(self.folder / files.FLOWS, self._schema, self._saved)
        self._write_run(complete)
        if complete:
            (self.folder / files.SUMMARY).unlink()

    def _start(self) -> None:
        if self._closed:
            raise RunError(f"the log in {self.folder} is closed")
        check_folder(self.folder, self._overwrite)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._versions = {"python": platform.python_version()} | library_versions()
        if files.holds_run(self.folder):
            for name in (files.SUMMARY, files.REPORT, files.SCENARIO):
                (self.folder / name).unlink(missing_ok=True)
        self._write_run(complete=False)
        flows.remove_flows(self.folder / files.FLOWS)
        flows.remove_flows(self.folder / f".{files.FLOWS}.parts")
        self._write_scenario()
        (self.folder / files.FLOWS).mkdir()
        width = 2 + len(self._columns)
        self._schema = flows.flows_schema(list(self._columns))
        self._rows = np.empty((flows.rows_per_chunk(width), width))
        self._pack = struct.Struct(f"{width}d").pack_into
        self._row_bytes = 8 * width
        self._started = True

    def _save(self) -> None:
        began = monotonic()
        if self._held or not self._parts:
            rows = self._rows[: self._held]
            # Saving the same part again is harmless, so Ctrl-C in here doubles no rows.
            flows.write_part(self.folder / files.FLOWS, self._parts, self._schema, rows)
            self._parts, self._saved, self._held = self._parts + 1, self._saved + len(rows), 0
        if self._facts_changed:
            self._write_run(complete=False)
        note = "The run did not reach its end. `pumpstore report` evaluates the steps it logged."
        unfinished = {"format": files.FORMAT, "complete": False, "steps": self._saved}
        files.write_json(
            self.folder / files.SUMMARY, unfinished | {"sites": {}, "warnings": [note]}
        )
        # A wide log is slow to save: spend at most a fiftieth of the run on early saves.
        self._save_at = monotonic() + max(_SAVE_EVERY_S, 50 * (monotonic() - began))

    def _write_scenario(self) -> None:
        if self._scenario is not None:
            from mosaik_pumpstore.scenario.loader import scenario_toml

            files.write_text(self.folder / files.SCENARIO, scenario_toml(self._scenario))

    def _write_run(self, complete: bool) -> None:
        run = {
            "format": files.FORMAT,
            "generator": files.GENERATOR,
            "complete": complete,
            "steps": self._saved,
            "scenario": self._scenario and self._scenario.plain(),
            "versions": self._versions,
            "inputs": _input_hashes(self.devices),
            "devices": self.devices,
        }
        files.write_json(self.folder / files.RUN, run, indent=None)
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
