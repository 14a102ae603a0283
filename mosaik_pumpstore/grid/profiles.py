"""The shapes that can drive a network's elements: columns of a wide file, or SimBench's tables."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import Source, open_power
from mosaik_pumpstore.series.spec import SeriesSpec

REACTIVE = " Q"
_TITLE = re.compile(r"(?P<name>.*?)\s*(?:\[(?P<unit>[^\[\]]*)\])?", re.DOTALL)
_SIMBENCH_ZONE = "Europe/Berlin"


class WideFile:
    """A file with one column for each element or profile, opened as they are asked for."""

    def __init__(self, spec: SeriesSpec, timezone: str) -> None:
        if spec.column is not None:
            raise InputError(
                "grid.profiles.column: columns are found by the elements' names, so leave it out; "
                "for one element use grid.element_profiles"
            )
        self._spec, self._timezone = spec, timezone
        self.titles: dict[str, tuple[str, str]] = {}
        for title in pd.read_csv(spec.file, nrows=0).columns:
            if match := _TITLE.fullmatch(title.strip()):
                self.titles[match["name"]] = title, match["unit"] or ""
        self._opened: dict[str, Source] = {}

    def get(self, name: str) -> Source | None:
        """Return the column of that name in kW or kvar, if there is one."""
        if name in self.titles and name not in self._opened:
            title, unit = self.titles[name]
            update = {"column": title}
            if unit.lower() in ("var", "kvar", "mvar"):
                update["unit"] = {"v": "W", "k": "kW", "m": "MW"}[unit[0].lower()]
            self._opened[name] = open_power(self._spec.model_copy(update=update), self._timezone)
        return self._opened.get(name)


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
                f"{self._network}: its profile tables lack SimBench's time column ({error!s:.100}); "
                "give the profiles as a file in grid.profiles"
            ) from error
