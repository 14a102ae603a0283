"""The time series that saved controllers carry, mapped onto the run's time axis."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.saved_controllers import NotRun
from mosaik_pumpstore.grid.notes import Notes
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import duration_s, utc_text

Term = tuple[Source, complex]
# pandas saves timestamps as milliseconds since 1970. No row number reaches this (1973).
_LEAST_STAMP_MS = 1e11
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class SavedSource(Source):
    """A column of a controller's data source. The file options do not apply to it."""

    def __init__(self, edges_s: Floats, values: Floats, file: str, name: str, remedy: str) -> None:
        facts = {"file": file, "source": "saved controller", "column": name, "notes": []}
        span = {"start": utc_text(edges_s[0]), "end": utc_text(edges_s[-1])}
        super().__init__(edges_s, values, facts | span)
        self.file, self.name, self.remedy = file, name, remedy

    def require(self, start_s: float, end_s: float) -> None:
        try:
            super().require(start_s, end_s)
        except InputError:
            fault = f"has empty cells between {utc_text(start_s)} and {utc_text(end_s)}; fill them"
            if start_s < self.start_s or end_s > self.end_s:
                fault = (
                    f"lasts from {utc_text(self.start_s)} to {utc_text(self.end_s)}, but is needed "
                    f"from {utc_text(start_s)} to {utc_text(end_s)}; keep the run within it, "
                    f"{self.remedy}"
                )
            raise InputError(
                f"{self.file}: the series {self.name!r:.80} of a saved controller {fault}, or set "
                "grid.controllers = false"
            ) from None


class SavedSeries:
    """Opens each column once. `clock_s` is the run's start and step, if it has them."""

    def __init__(
        self, spec: GridSpec, timezone: str, clock_s: tuple[float, float] | None, notes: Notes
    ) -> None:
        self._spec, self._timezone, self._clock_s, self._notes = spec, timezone, clock_s, notes
        self._rows: dict[int, tuple[pd.DataFrame, Floats, str]] = {}
        self._opened: dict[tuple[object, ...], SavedSource] = {}

    def column(self, data_source: Any, name: object, least: float = -np.inf) -> SavedSource:
        """Return a column of a DFData, raised to `least`."""
        if not isinstance(data_source, dict) or data_source.get("kind") != "DFData":
            raise NotRun("its data source is not a DFData")
        key = id(data_source["df"]), str(name), least
        if key not in self._opened:
            if key[0] not in self._rows:
                self._rows[key[0]] = self._timed(data_source["df"])
            frame, edges_s, remedy = self._rows[key[0]]
            if str(name) not in frame:
                raise NotRun(f"its data source has no column {name!r:.60}")
            values = pd.to_numeric(frame[str(name)], errors="coerce").to_numpy(float)
            values = np.where(np.isfinite(values), np.maximum(values, least), np.nan)
            self._opened[key] = SavedSource(edges_s, values, self._spec.network, str(name), remedy)
        return self._opened[key]

    def product(self, first: SavedSource, second: SavedSource) -> SavedSource:
        """Multiply two series, over the time that both cover."""
        key = "product", id(first), id(second)
        if key not in self._opened:
            start_s, end_s = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
            if start_s >= end_s:
                second.require(first.start_s, first.end_s)
            both = first.steps, second.steps
            edges_s = np.unique(np.concatenate([s.edges_s for s in both]).clip(start_s, end_s))
            a, b = (s.values[s.edges_s.searchsorted(edges_s[:-1], "right") - 1] for s in both)
            name = f"{first.name} times {second.name}"
            self._opened[key] = SavedSource(edges_s, a * b, first.file, name, first.remedy)
        return self._opened[key]

    def one(self, beside: SavedSource) -> SavedSource:
        """Return a constant 1 over another series' span, for the constant part of a power."""
        key = "one", beside.start_s, beside.end_s
        if key not in self._opened:
            edges_s, name = np.array(key[1:]), "saved power, constant"
            self._opened[key] = SavedSource(edges_s, np.ones(1), beside.file, name, beside.remedy)
        return self._opened[key]

    def _timed(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Floats, str]:
        """Return the rows in order, their edges, and what to do if they do not cover the run."""
        index = frame.index
        if frame.empty:
            raise NotRun("its data source is empty, or has several levels of labels")
        if not pd.api.types.is_numeric_dtype(index):
            if not _ISO_DATE.match(str(index[0])):
                raise NotRun("its rows have neither numbers nor timestamps")
            stamps = pd.to_datetime(index, utc=True)
            index = (stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(milliseconds=1)
        frame = frame.set_axis(index, axis=0).rename(columns=str).sort_index()
        labels = frame.index.to_numpy(float)
        if not (np.diff(labels) > 0).all():
            raise NotRun("two of its rows have the same number or timestamp")
        if labels[0] >= _LEAST_STAMP_MS:
            remedy = "give its timestamps their time zone before saving (they are read as UTC)"
            return frame, self._stamped_s(labels / 1000), remedy
        return frame, self._numbered_s(labels), "set grid.controller_step to the length of a row"

    def _stamped_s(self, starts_s: Floats) -> Floats:
        if len(starts_s) < 2:
            raise NotRun("its series has one row, which does not say how long that lasts")
        text = "the timestamps of the saved controllers' series are read as UTC"
        offset_s = zones.offset_s(starts_s[0], self._timezone)
        # Timestamps that had a zone were turned into UTC when saved, and mostly start at its
        # midnight.
        if offset_s and (starts_s[0] + offset_s) % 86400:
            self._notes.warn(
                f"{text}; if they are clock times in {self._timezone}, give them that zone with "
                "tz_localize before saving"
            )
        else:
            self._notes.note(text)
        return np.append(starts_s, 2 * starts_s[-1] - starts_s[-2])

    def _numbered_s(self, labels: Floats) -> Floats:
        if self._clock_s is None:
            raise NotRun(
                "its rows are only numbered, and the run has no step_size to give them a length; "
                "set controller_step"
            )
        start_s, step_s = self._clock_s
        if self._spec.controller_step:
            step_s = duration_s(self._spec.controller_step)
        self._notes.note(
            "the numbered rows of the saved controllers' series are counted from the run's start, "
            f"{step_s / 60:g} min each"
            + ("" if self._spec.controller_step else " (assumed; see grid.controller_step)")
        )
        if (np.diff(labels) != 1).any():
            self._notes.warn(
                "the row numbers of a saved controller's series have gaps; its rows are still read "
                "consecutively"
            )
        return start_s + step_s * np.arange(len(labels) + 1.0)
