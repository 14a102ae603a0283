"""Tables that come in blocks, each under a title or a header of its own."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import simple
from mosaik_pumpstore.series.readers.numerals import MISSING
from mosaik_pumpstore.series.readers.table import MOST_LABELS, Rows, Table, content_of, rows_of

Heading = list[list[str]]

_MOST_HEADING_ROWS = 100_000
_MOMENT = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{2,4}|\d\d?:\d\d(:\d\d)?")


def with_blocks(table: Table, key: int, above: Heading, by_date: bool) -> Table:
    """Give each name in the blocks' headers a column, and label rows with their block's title.

    `key` is the column of dates, or else the first of numbers. `above` heads the first block.
    """
    numeric = table.holding("number")
    inner = _heading_rows(table, key, numeric)
    if not 0 < len(inner) < min(len(table.lines), _MOST_HEADING_ROWS):
        return table
    runs = np.split(inner, np.flatnonzero(np.diff(inner) > 1) + 1)
    cells = iter(rows_of(table.columns, inner))
    headings = [[next(cells) for _ in run] for run in runs]
    # Without timestamps, a row of words that is dropped would move all later values.
    repeats = (heading[-1][key] == table.names[key] for heading in headings)
    if not (by_date or (len(numeric) > 1 and all(repeats))):
        return table
    headings.insert(0, above[-max(map(len, headings)) :])
    data = np.setdiff1d(np.arange(len(table.lines)), inner, assume_unique=True)
    block = np.searchsorted([run[0] for run in runs], data)
    table = _with_columns_by_name(table.take(data), key, numeric, headings, block)
    titles = _titles(headings)
    starts = table.columns[key].take(np.unique(block, return_index=True)[1])
    if len(pc.unique(starts)) == 1 and len(set(titles)) < len(starts) and not table.own_rows:
        titles = [f"block {number + 1}" for number in range(len(headings))]
    if not 1 < len(set(titles)) <= MOST_LABELS:
        return table
    return table.with_column("block", pa.array(titles).take(block))


def _first_bytes(column: pa.Array) -> NDArray[np.uint8]:
    """Return the first byte of each cell, 0 for an empty one."""
    _, offsets, data = column.buffers()
    bounds = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1]
    firsts = np.frombuffer(data or b"\0", np.uint8).take(bounds[:-1], mode="clip")
    return firsts * (bounds[1:] > bounds[:-1])


def _heading_rows(table: Table, key: int, numeric: list[int]) -> Rows:
    """Return the rows of words among the data. One with a value stays, to be reported."""
    if not numeric or not table.sample(key):
        return np.empty(0, np.intp)
    dates, values = table.columns[key], table.columns[numeric[-1]]
    firsts = _first_bytes(dates)
    undated = (firsts < ord("0")) | (firsts > ord("9"))
    if not table.sample(key)[0][0].isdigit():  # The dates begin with a month or a weekday.
        undated = ~pc.match_substring_regex(dates, r"^.{0,22}\d").to_numpy(zero_copy_only=False)
    rows = np.flatnonzero(undated)
    values = values.take(rows)
    is_blank = pc.is_in(pc.ascii_lower(values), pa.array(list(MISSING))).to_numpy(False)
    rows = rows[(firsts[rows] > 0) | (~is_blank & (_first_bytes(values) > ord("9")))]
    cells = rows_of([dates, *(table.columns[i] for i in numeric)], rows[:_MOST_HEADING_ROWS])
    is_words = [not {"date", "number"} & set(map(content_of, row)) for row in cells]
    return rows[: len(cells)][np.array(is_words, bool)]


def _with_columns_by_name(
    table: Table, key: int, numeric: list[int], headings: list[Heading], block: Rows
) -> Table:
    first = headings[0][-1] if headings[0] else table.names
    known = {simple(first[index]): index for index in numeric}
    names, header = list(table.names), first
    # For each column of the result and each block, where its cells stand in the file, or -1.
    sources = {index: np.full(len(headings), -1) for index in numeric}
    for number, heading in enumerate(headings):
        kinds = {content_of(cell) for row in heading[-1:] for cell in row} - {"empty"}
        is_named = kinds == {"text"} and any(heading[-1][index] for index in numeric)
        # A header calls the timestamps much as the first one does; a row of error messages does
        # not.
        if is_named and _words(heading[-1][key]) & _words(first[key]):
            header = heading[-1]
        for index in numeric:
            is_same = simple(header[index]) == simple(first[index])
            target = index if is_same else known.setdefault(simple(header[index]), len(names))
            if target == len(names):
                names.append(" ".join(header[index].split()))
                sources[target] = np.full(len(headings), -1)
                limits.check_shape(table.path, len(block), len(names))
            sources[target][number] = index
    columns = table.columns + [pa.repeat("", len(block))] * (len(names) - len(table.names))
    own_rows = {}
    for target, source in sources.items():
        if (source != target).any():
            own_rows[target], columns[target] = source[block] >= 0, pa.repeat("", len(block))
            for index in np.unique(source[source >= 0]):
                here = source[block] == index
                columns[target] = pc.if_else(here, table.columns[index], columns[target])
    return replace(table, names=names, columns=columns, own_rows=own_rows)


def _words(cell: str) -> set[str]:
    return set(simple(cell).split()) or {""}


def _titles(headings: list[Heading]) -> list[str]:
    """Return the words in which the headings differ, apart from dates."""
    texts = [
        [" ".join(_MOMENT.sub("", " ".join(row)).split())[:200] for row in reversed(heading)]
        for heading in headings
    ]
    by_row = [row for row in zip_longest(*texts, fillvalue="") if len(set(row) - {""}) > 1]
    return [" ".join(filter(None, reversed(parts))) for parts in zip(*by_row, strict=True)]
