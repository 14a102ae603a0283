"""The series that can drive a network's elements: columns of a wide file, or SimBench's tables."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.series import years
from mosaik_pumpstore.series.source import Source, YearlySource
from mosaik_pumpstore.series.sources import open_power
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.time.clock import utc_text

REACTIVE = " Q"
_WITH_UNIT = re.compile(r"(?P<name>.*?) *[\[(](?P<unit>[^\[\]()]*)[\])]")
_READ_AS = {"var": "W", "kvar": "kW", "mvar": "MW"}
_SIMBENCH_ZONE = "Europe/Berlin"


def open_profile(spec: SeriesSpec, timezone: str, kind: str, reactive: bool = False) -> Source:
    """Open the power of an element of the kind "load", "storage" or "generation".

    Generation keeps its dates in other years, as a site's PV does.
    """
    source = open_power(spec, timezone)
    if kind == "generation" and not reactive and (facts := source.describe())["mean"] < 0:
        warnings.warn(
            f"{spec.file}: the column {facts['column']!r} is mostly negative, so its generator "
            "draws power; write feed-in as positive",
            PumpstoreWarning,
            stacklevel=2,
        )
    return (
        _on_every_year(source, timezone, kind) if spec.map_year and kind == "generation" else source
    )


def describe_profile(source: Source) -> dict[str, Any]:
    """Describe an input. A kvar column was read as kW, so restore its unit."""
    described = source.describe()
    notes = [note for note in described["notes"] if not re.search("(?i)file says [km]?var,", note)]
    if notes != described["notes"]:
        described |= {"unit": "kvar", "notes": notes}
        if file_unit := described.get("file_unit"):
            described["file_unit"] = file_unit.replace("W", "var")
        described.pop("energy_kwh", None)
    return described


def _on_every_year(source: Source, timezone: str, kind: str) -> Source:
    described, keep_weekdays = source.describe(), kind != "generation"
    outdated = years.mapping_note(True), years.mapping_note(False)
    notes = [note for note in described["notes"] if note not in outdated]
    described["notes"] = [*notes, years.mapping_note(keep_weekdays)]
    year = partial(years.mapped_year, source.steps, zone=timezone, keep_weekdays=keep_weekdays)
    return YearlySource(source.steps, described, year, timezone)


def _composed(name: str) -> str:
    """Give an ä one spelling, whichever system wrote it."""
    return unicodedata.normalize("NFC", name)


class WideFile:
    """A file with one column for each element or profile, opened as they are asked for."""

    def __init__(self, spec: SeriesSpec, timezone: str) -> None:
        if spec.column is not None:
            raise InputError(
                "grid.profiles.column: columns are found by the elements' names, so leave it out; "
                "for one element use grid.element_profiles"
            )
        self._spec, self._timezone = spec, timezone
        self._titles: dict[str, list[tuple[str, str]]] = defaultdict(list)
        require("files")
        from mosaik_pumpstore.series.readers import cache

        table = cache.load_table(spec.file, cache.file_digest(spec.file), spec.sheet, spec.encoding)
        for title in table.names:
            match = _WITH_UNIT.fullmatch(title)
            name, unit = (match["name"], match["unit"]) if match else (title, "")
            for key in {name, title}:
                self._titles[_composed(key)].append((title, unit.lower()))
        self.opened: dict[str, Source] = {}

    def get(self, name: str, kind: str) -> Source | None:
        """Return the column of that name in kW or kvar, if there is one."""
        name = _composed(name)
        if name in self._titles and name not in self.opened:
            (title, unit), *others = self._titles[name]
            if others:
                raise InputError(
                    f"{self._spec.file}: several columns are named {name!r}; keep one, and name "
                    f"one of reactive power {name + REACTIVE!r}"
                )
            update = {"column": title}
            if name.endswith(REACTIVE) and unit in _READ_AS:
                update["unit"] = _READ_AS[unit]
            spec = self._spec.model_copy(update=update)
            self.opened[name] = open_profile(spec, self._timezone, kind, name.endswith(REACTIVE))
        return self.opened.get(name)


class SimbenchTables:
    """The profiles that a SimBench network carries, under the names that a wide file would use."""

    def __init__(self, net: pandapowerNet, network: str, timezone: str, map_year: bool) -> None:
        self._network, self._timezone, self._map_year = network, timezone, map_year
        # Aggregated feeders use one name for their load, generation and storage.
        self._columns: dict[tuple[str, str], tuple[str, Hashable]] = {}
        self._edges_s: dict[str, Floats] = {}
        self._opened: dict[tuple[str, str], Source] = {}
        self._tables = net.get("profiles") or {}
        for key, table in self._tables.items():
            kind = "generation" if key in ("renewables", "powerplants") else key
            for column in table.columns.drop("time", errors="ignore"):
                name = str(column).removesuffix("_pload").replace("_qload", REACTIVE)
                self._columns[name, kind] = key, column

    def get(self, name: str, kind: str) -> Source | None:
        """Return the profile of that name as a share of the rating, if there is one."""
        wanted = name, kind
        if wanted in self._columns and wanted not in self._opened:
            key, column = self._columns[wanted]
            if key not in self._edges_s:
                self._edges_s[key] = self._read_edges_s(self._tables[key])
            edges_s, values = self._edges_s[key], self._tables[key][column].to_numpy(float)
            facts = {"file": self._network, "source": "SimBench", "column": name, "notes": []}
            span = {"start": utc_text(edges_s[0]), "end": utc_text(edges_s[-1])}
            source = Source(edges_s, values, facts | span)
            if self._map_year:
                source = _on_every_year(source, self._timezone, kind)
            self._opened[wanted] = source
        return self._opened.get(wanted)

    def _read_edges_s(self, table: pd.DataFrame) -> Floats:
        try:
            clock = pd.DatetimeIndex(pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M"))
            starts = clock.tz_localize(_SIMBENCH_ZONE, ambiguous="infer").tz_convert(None)
            starts_s = starts.to_numpy("datetime64[s]").astype(np.int64)
            return np.append(starts_s, 2 * starts_s[-1] - starts_s[-2]).astype(float)
        except Exception as error:  # Errors of the clock change are pytz's own.
            raise InputError(
                f"{self._network}: its profiles lack SimBench's time column ({error!s:.100}); "
                "give the profiles as a file in grid.profiles"
            ) from error
