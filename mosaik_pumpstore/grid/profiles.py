"""The shapes that can drive a network's elements: columns of a wide file, or SimBench's tables."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import files
from mosaik_pumpstore.series.cells import split_cells
from mosaik_pumpstore.series.sources import Source, open_power
from mosaik_pumpstore.series.spec import SeriesSpec

REACTIVE = " Q"
_WITH_UNIT = re.compile(r"(?P<name>.*?) *[\[(](?P<unit>[^\[\]()]*)[\])]")
_READ_AS = {"var": "W", "kvar": "kW", "mvar": "MW"}
_TITLE_ROWS = 50
_SIMBENCH_ZONE = "Europe/Berlin"


class WideFile:
    """A file with one column for each element or profile, opened as they are asked for."""

    def __init__(self, spec: SeriesSpec, timezone: str, wanted: set[str]) -> None:
        if spec.column is not None:
            raise InputError(
                "grid.profiles.column: columns are found by the elements' names, so leave it out; "
                "for one element use grid.element_profiles"
            )
        self._spec, self._timezone = spec, timezone
        self._titles: dict[str, list[tuple[str, str]]] = defaultdict(list)
        header = next((row for row in _top_rows(spec) if wanted & _names_in(row)), [])
        for number, title in enumerate(header, start=1):
            column = str(number) if title.isdecimal() else title
            name, unit = _split(title)
            for key in {name, title}:
                self._titles[key].append((column, unit.lower()))
        self._opened: dict[str, Source] = {}

    def get(self, name: str) -> Source | None:
        """Return the column of that name in kW or kvar, if there is one."""
        if name in self._titles and name not in self._opened:
            (column, unit), *others = self._titles[name]
            if others:
                raise InputError(
                    f"{self._spec.file}: several columns are named {name!r}; keep one, and name "
                    f"one of reactive power {name + REACTIVE!r}"
                )
            update = {"column": column}
            if name.endswith(REACTIVE) and unit in _READ_AS:
                update["unit"] = _READ_AS[unit]
            self._opened[name] = open_power(self._spec.model_copy(update=update), self._timezone)
        return self._opened.get(name)

    def is_used(self) -> bool:
        """Whether any column has been opened."""
        return bool(self._opened)


def _split(title: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(title)
    return (match["name"], match["unit"]) if match else (title, "")


def _names_in(row: list[str]) -> set[str]:
    return {*row, *(_split(title)[0] for title in row)}


def _top_rows(spec: SeriesSpec) -> list[list[str]]:
    data = files.unpack(spec.file, files.read_bytes(spec.file))
    if data.startswith(b"PAR1"):
        try:
            return [pq.read_schema(pa.BufferReader(data)).names]
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{spec.file}: is a damaged Parquet file ({error})") from None
    columns, _ = split_cells(spec.file, data, spec.sheet, spec.encoding)
    tops = [column[:_TITLE_ROWS].to_pylist() for column in columns]
    return [list(row) for row in zip(*tops, strict=True)]


class SimbenchTables:
    """The profiles that a SimBench network carries, under the names that a wide file would use."""

    def __init__(self, net: Any, network: str) -> None:
        self._network = network
        self._columns: dict[str, tuple[str, Any]] = {}
        self._edges_s: dict[str, Any] = {}
        self._opened: dict[str, Source] = {}
        self._tables = net.get("profiles") or {}
        for key, table in self._tables.items():
            for column in table.columns.drop("time", errors="ignore"):
                name = str(column).removesuffix("_pload").replace("_qload", REACTIVE)
                self._columns[name] = key, column

    def get(self, name: str) -> Source | None:
        """Return the profile of that name as a share of the rating, if there is one."""
        if name in self._columns and name not in self._opened:
            key, column = self._columns[name]
            if key not in self._edges_s:
                self._edges_s[key] = self._read_edges_s(self._tables[key])
            values = self._tables[key][column].to_numpy(float)
            facts = {"file": self._network, "source": "SimBench", "column": name, "notes": []}
            self._opened[name] = Source(self._edges_s[key], values, facts)
        return self._opened.get(name)

    def _read_edges_s(self, table: Any) -> Any:
        try:
            clock = pd.DatetimeIndex(pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M"))
            starts_s = clock.tz_localize(_SIMBENCH_ZONE, ambiguous="infer").as_unit("s").asi8
            return np.append(starts_s, 2 * starts_s[-1] - starts_s[-2]).astype(float)
        except Exception as error:  # Errors of the clock change are pytz's own.
            raise InputError(
                f"{self._network}: its profiles lack SimBench's time column ({error!s:.100}); "
                "give the profiles as a file in grid.profiles"
            ) from error
