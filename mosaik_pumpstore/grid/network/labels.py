"""Finding the rows of a network that a scenario names."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.topology import hint, name_of
from mosaik_pumpstore.spec import SpecT, each_of

Key = tuple[str, int]
"""A table and an index."""
_Entry = TypeVar("_Entry")


def label_of(key: Key) -> str:
    return f"{key[0]}:{key[1]}"


def titles(net: pandapowerNet, table: str, indices: Iterable[int]) -> list[str]:
    """Name rows for a message: by the label, and by the name if there is one."""
    names = ((number, name_of(net[table].name.get(number))) for number in indices)
    return [f"{table}:{number}" + f" ({name:.60})" * bool(name) for number, name in names]


def in_service(net: pandapowerNet, table: str) -> pd.DataFrame:
    """Return the rows in service of a table, which an older pandapower may lack."""
    rows = net.get(table, ())
    return rows[rows.in_service.astype(bool)] if len(rows) else pd.DataFrame()


def numbers(rows: pd.DataFrame, column: str) -> "pd.Series[float]":
    """Return a column as floats, NaN where it or a cell is empty."""
    cells = rows.reindex(columns=[column])[column]
    return pd.to_numeric(cells, errors="coerce").astype(float)


def set_cells(net: pandapowerNet, key: Key, **cells: Any) -> None:
    """Write into a row, whatever types its columns were saved with."""
    rows = net[key[0]]
    for column, value in cells.items():
        is_number = isinstance(value, float)
        rows[column] = (
            numbers(rows, column)
            if is_number
            else rows.reindex(columns=[column])[column].astype(object)
        )
        rows.at[key[1], column] = value


class Labels:
    """The rows of some tables by name, and by table and index as in "load:3"."""

    def __init__(self, net: pandapowerNet, tables: Iterable[str], what: str) -> None:
        self._what = what
        self._named: dict[str, list[Key]] = defaultdict(list)
        self._names: dict[str, None] = {}
        for table in tables:
            for number, cell in net[table].name.items():
                key = table, int(number)
                name = name_of(cell, label_of(key))
                self._names[name] = None
                for label in {name, label_of(key)}:
                    self._named[label].append(key)

    def find(self, label: str, setting: str) -> Key:
        found = self._named.get(label, [])
        if not found:
            known = hint(label, list(self._names)) if self._names else "it has none at all"
            raise InputError(f"{setting}: the network has no {self._what} {label!r}; {known}")
        if len(found) > 1:
            labels = ", ".join(repr(label_of(key)) for key in found)
            raise InputError(
                f"{setting}: several elements are named {label!r}; write one of {labels}"
            )
        return found[0]

    def each_once(self, pairs: Iterable[tuple[str, _Entry]], setting: str) -> dict[Key, _Entry]:
        """Find each label, and reject two for one row."""
        found: dict[Key, _Entry] = {}
        for label, entry in pairs:
            key = self.find(label, setting)
            if key in found:
                raise InputError(f"{setting}: {label_of(key)} is named twice; name it once")
            found[key] = entry
        return found

    def assign(
        self,
        entries: SpecT | list[SpecT] | None,
        labels: Callable[[SpecT], Sequence[str]],
        everything: Iterable[Key],
        setting: str,
    ) -> dict[Key, SpecT]:
        """Assign each row its entry. An entry that names no rows applies to all the rest."""
        listed = each_of(entries)
        general = [entry for entry in listed if not labels(entry)]
        if len(general) > 1:
            raise InputError(
                f"{setting}: {len(general)} entries apply to every {self._what}; name the elements "
                "in all but one of them"
            )
        named = self.each_once(((name, e) for e in listed for name in labels(e)), setting)
        return {key: entry for entry in general for key in everything} | named
