"""Several series stacked in one column of values, and the labels that tell their rows apart."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, listed, option, quoted, simple
from mosaik_pumpstore.series.readers import registers
from mosaik_pumpstore.series.readers.column_units import table_unit
from mosaik_pumpstore.series.readers.columns import is_bookkeeping
from mosaik_pumpstore.series.readers.instants import usual_changes
from mosaik_pumpstore.series.readers.stamps import Stamps
from mosaik_pumpstore.series.readers.table import MOST_LABELS, Rows, Table
from mosaik_pumpstore.series.units import Unit
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

Offers = dict[str, Bools]
"""Texts for `select`, each with the rows that it keeps."""


def _labels(table: Table) -> dict[int, list[str]]:
    """Return the different cells of each column of text."""
    return {
        i: cells for i in table.holding("text") if len(cells := table.distinct(i)) <= MOST_LABELS
    }


def _holding(table: Table, index: int, cells: Collection[str]) -> Bools:
    return pc.is_in(table.texts(index), pa.array(list(cells), pa.string())).to_numpy(False)


def _find(table: Table, wanted: str) -> tuple[int, list[str]] | None:
    """Return a column and those of its labels that `wanted` stands for."""
    word, labels = simple(wanted), _labels(table)
    shared = {simple(name) for own in labels.values() for name in registers.named_by(wanted, own)}
    name, _, value = (part.strip() for part in wanted.partition("="))
    if name in table.names and value in table.distinct(table.names.index(name)):
        return table.names.index(name), [value]
    tests: list[Callable[[str], object]] = [
        lambda cell: cell == word,
        lambda cell: cell in shared,
        lambda cell: re.search(rf"(?<!\w){re.escape(word)}(?!\w)", cell),
        lambda cell: word in cell,
    ]
    for test in tests:
        for index in sorted(labels, key=lambda index: len(labels[index]) < 2):
            if hits := [cell for cell in labels[index] if test(simple(cell))]:
                return index, hits
        if test is tests[0]:  # A whole cell may also be a number, such as that of a meter.
            held = [i for i in range(len(table.names)) if _holding(table, i, [wanted]).any()]
            if held := [index for index in held if index != table.value_index]:
                return min(held, key=lambda index: len(table.distinct(index))), [wanted]
    return None


def selected(table: Table, wanted: str) -> Table:
    """Keep the rows whose label matches `wanted`, or each of its comma-separated parts."""
    for part in [wanted] if _find(table, wanted) else map(str.strip, wanted.split(",")):
        found = _find(table, part) if part else None
        if found is None:
            raise _no_such_rows(table, part)
        (index, hits), word = found, re.escape(simple(part))
        siblings = registers.by_stem(table.distinct(index))
        table = table.take(np.flatnonzero(_holding(table, index, hits)))
        if len(hits) == 1 and re.search(rf"[^\W_]{word}|{word}\d", simple(hits[0])):
            table.remarks.doubt(
                f"{quoted(part)} selects {quoted(hits[0])}, where it is not a whole word"
            )
        if len(hits) > 1:
            table.remarks.note(f"the rows of {' and '.join(map(quoted, hits))} are read together")
        for stem, names in siblings.items():
            if set(hits) < set(names):
                table.remarks.doubt(
                    f"{quoted(hits[0])} covers only the hours of one tariff; for all, "
                    + (f"set {option('select')} to {quoted(stem)}" if stem else "leave out select")
                )
    return table


def _no_such_rows(table: Table, wanted: str) -> InputError:
    choices = [cell for cells in _labels(table).values() if len(cells) > 1 for cell in cells]
    remedy = f"the rows have no labels, so leave out {option('select')}"
    if choices:
        remedy = f"set {option('select')} to one of:{listed(map(quoted, choices))}"
    return InputError(f"{table.path}: no row contains {quoted(wanted)}; {remedy}")


def _codes(table: Table, index: int) -> Rows:
    return table.texts(index).dictionary_encode().indices.to_numpy().astype(np.intp)


def _moments_s(stamps: Stamps, zone: str) -> Floats:
    """Return each row's time, unique within one series; NaN in an hour that may repeat."""
    clock_s = stamps.clock_s
    moments_s = clock_s - np.nan_to_num(stamps.offset_s)
    if (moments_s[1:] > moments_s[:-1]).all():
        return moments_s
    is_open = np.isnan(stamps.offset_s)
    if stamps.end_clock_s is not None:  # A total that begins in that hour does not repeat it.
        is_open &= ~(stamps.end_clock_s - clock_s > 2 * HOUR_S)
    span_s = clock_s.min(), clock_s.max()
    for change in {*zones.changes(*span_s, zone), *(c for _, c in usual_changes(*span_s))}:
        if change.repeats:
            near = (clock_s >= change.low_s - HOUR_S) & (clock_s <= change.high_s + HOUR_S)
            moments_s[near & is_open] = np.nan
    if stamps.day_s is not None:
        moments_s[clock_s - stamps.day_s > DAY_S] = np.nan
    return moments_s


def _clashes(moments_s: Floats, cells: Rows, series: Rows) -> int:
    """Count the rows that give another value for a moment that their series already has."""
    order = np.lexsort((moments_s, series))
    moments_s, cells, series = moments_s[order], cells[order], series[order]
    return int(((np.diff(moments_s) == 0) & (np.diff(series) == 0) & (np.diff(cells) != 0)).sum())


def _telling_columns(table: Table, among: list[int], moments_s: Floats, cells: Rows) -> list[int]:
    """Return the fewest label columns that best separate rows with the same timestamp."""
    series = np.zeros(len(cells), np.intp)
    clashes = first = _clashes(moments_s, cells, series)
    codes = {index: _codes(table, index) for index in among} if clashes else {}
    chosen: list[int] = []
    while clashes and codes and len(chosen) < 3:
        tried = {i: series * (MOST_LABELS + 2) + code for i, code in codes.items()}
        left = {index: _clashes(moments_s, cells, split) for index, split in tried.items()}
        best = min(left, key=left.__getitem__)
        if left[best] == clashes:
            break
        chosen.append(best)
        series, clashes = tried[best], left[best]
        del codes[best]
    return sorted(chosen) if clashes <= first / 50 else []


def _label_columns(table: Table, used: Collection[int]) -> list[int]:
    """Return the columns that could name series: words first, and no times of day."""
    found = []
    for index, kind in enumerate(table.contents):
        if index in used or kind not in ("text", "number"):
            continue
        if kind == "number" and any(re.search("[.,]", cell) for cell in table.sample(index)):
            continue
        cells = table.distinct(index)
        if 1 < len(cells) <= MOST_LABELS:
            found.append((kind != "text", len(cells), index))
    return [index for *_, index in sorted(found)]


def _offers(table: Table, telling: list[int], is_one: Callable[[Bools], bool]) -> Offers:
    """Return the texts for `select` that each give one series, with their rows."""
    codes = np.column_stack([_codes(table, index) for index in telling])
    offers: Offers = {}
    for first in np.sort(np.unique(codes, axis=0, return_index=True)[1])[:MOST_LABELS]:
        cells = {index: table.texts(index)[first].as_py() for index in telling}
        parts = [
            cell if _find(table, cell) == (index, [cell]) else f"{table.names[index]}={cell}"
            for index, cell in cells.items()
        ]
        if all(cells.values()):
            offers[", ".join(parts)] = (codes == codes[first]).all(axis=1)
    for stem, names in registers.by_stem(offers).items() if len(telling) == 1 else ():
        rows = np.any([offers[name] for name in names], axis=0)
        if stem and is_one(rows):
            offers = {k: v for k, v in offers.items() if k not in names} | {stem: rows}
    return offers


def _those(table: Table, offers: Offers, test: Callable[[Table], bool]) -> Offers:
    return {text: mask for text, mask in offers.items() if test(table.take(np.flatnonzero(mask)))}


def _several(table: Table, offers: Collection[str]) -> InputError:
    return InputError(
        f"{table.path}: contains several time series; set {option('select')} to one of:"
        + listed(map(quoted, offers))
    )


def one_series(
    table: Table,
    stamps: Stamps,
    used: list[int],
    zone: str,
    quantities: Collection[str],
    values_of: Callable[[Table], Floats],
    remarks: Remarks,
) -> tuple[Rows, Floats] | None:
    """Where several series share timestamps, return the rows and values of the intended one.

    `used` lists the value column and the timestamp columns. Raise InputError if it is ambiguous.
    """
    moments_s = _moments_s(stamps, zone)
    known_s = np.diff(moments_s[np.isfinite(moments_s)])
    if (known_s > 0).all() or (known_s < 0).all() or not (among := _label_columns(table, used)):
        return None
    cells = _codes(table, used[0])
    # Numbers are labels only if there is one for each series, not a handful of other values.
    most = np.unique(moments_s[np.isfinite(moments_s)], return_counts=True)[1].max()
    among = [i for i in among if table.contents[i] == "text" or len(table.distinct(i)) <= most + 1]
    telling = _telling_columns(table, among, moments_s, cells)
    if not telling or _hides_times(table, telling, stamps):
        return None

    def added(mask: Bools) -> tuple[Rows, Floats] | None:
        """Return the sum of these rows if they are registers with the same timestamps."""
        labels = pc.unique(table.texts(telling[0]).filter(mask)).to_pylist()
        rows = {name: np.flatnonzero(_holding(table, telling[0], [name])) for name in labels}
        first = rows[labels[0]]
        if len(telling) > 1 or labels not in registers.by_stem(labels).values():
            return None
        if not all(np.array_equal(stamps.clock_s[r], stamps.clock_s[first]) for r in rows.values()):
            return None
        parts = [table.take(own) for own in rows.values()]
        if len({_unit(part, used[0]) for part in parts}) > 1:
            return None
        is_daily = not (stamps.clock_s % DAY_S).any()  # Then both count on every row.
        if not (is_daily or registers.take_turns(map(values_of, parts))):
            return None
        return first, registers.total(np.array([values_of(part) for part in parts]))

    def is_one(mask: Bools) -> bool:
        return not _clashes(moments_s[mask], cells[mask], 0 * cells[mask]) or bool(added(mask))

    if total := added(np.ones(len(cells), bool)):
        names = " and ".join(map(quoted, table.distinct(telling[0])))
        remarks.note(f"the registers {names} are added up")
        return total
    offers = _offers(table, telling, is_one)
    usable = _those(table, offers, lambda part: _could_be(part, used[0], quantities))
    if len(usable) == 1 < len(offers):
        ((text, mask),) = usable.items()
        remarks.note(
            f"only the rows of {quoted(text)} contain such values; the others are left out"
        )
        rows = np.flatnonzero(mask)
        return added(mask) or (rows, values_of(table.take(rows)))
    if offers:
        raise _several(table, usable or offers)
    return None


def _hides_times(table: Table, telling: list[int], stamps: Stamps) -> bool:
    """Whether labels are rather the times of day, in a form that was not understood."""
    numbered = (sum(bool(re.search(r"\d", c)) for c in table.distinct(i)) for i in telling)
    return max(numbered) >= 23 and not (stamps.clock_s % DAY_S).any()


def _unit(table: Table, index: int) -> Unit | None:
    with suppress(InputError):
        said = table_unit(table, index)
        return said[0] if said else None
    return None


def _could_be(table: Table, index: int, quantities: Collection[str]) -> bool:
    unit = _unit(table, index)
    return table.contents[index] == "number" and (unit is None or unit.quantity in quantities)


def refuse_mixed(table: Table, used: Collection[int]) -> None:
    """Reject rows with several labels. Two series with uneven timestamps mix without a clash."""
    for index in _label_columns(table, used):
        is_remark = re.search("(?i)status|quali|flag|note|comment", table.names[index])
        if not is_remark and (table.contents[index] == "text" or is_bookkeeping(table, index)):
            offers = _offers(table, [index], lambda _: False)
            usable = _those(table, offers, lambda part: "number" in part.contents)
            raise _several(table, usable or offers)
