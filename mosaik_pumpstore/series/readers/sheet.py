"""Where the data of a sheet of cells begin and end, and what its columns are called."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.readers.blocks import with_blocks
from mosaik_pumpstore.series.readers.numerals import looks_like_number
from mosaik_pumpstore.series.readers.table import Content, Table, content_of, rows_of
from mosaik_pumpstore.series.readers.unfolding import unfolded
from mosaik_pumpstore.series.units import is_only_a_unit

_HEAD_ROWS = 400
_FOOT_ROWS = 40
_LONGEST_NAME = 500


def find_table(path: str, columns: list[pa.Array], separator: str | None, unfold: bool) -> Table:
    """Split a sheet of cells into title lines, header, data and footer.

    With `unfold`, times or days in the column headers are turned into rows.
    """
    row_word = "line" if separator else "row"
    lines = np.arange(1, len(columns[0]) + 1)
    sheet = Table(path, [""] * len(columns), columns, lines, [], separator, row_word)
    if unfold and (table := unfolded(sheet)):
        return table
    filled = np.zeros(len(columns[0]), bool)
    for column in columns:
        filled |= pc.binary_length(column).to_numpy() > 0
    filled &= ~pc.starts_with(columns[0], "#").to_numpy(zero_copy_only=False) | _is_error(columns)
    kept = np.flatnonzero(filled)
    head = rows_of(columns, kept[:_HEAD_ROWS])
    first, key, by_date = _first_data_row(path, head)
    foot = rows_of(columns, kept[first:][-_FOOT_ROWS:])
    last = len(kept) - 1 - _footer_length(foot, key, by_date)

    above = rows_of(columns, np.arange(max(kept[first] - _HEAD_ROWS, 0), kept[first]))
    above = [row for row in above if any(row)]
    rows = kept[first : last + 1]
    if not by_date and sum(bool(cell) for cell in head[first]) == 1:
        rows = np.arange(rows[0], rows[-1] + 1)  # In a bare column a blank line is a lost value.
    whole = len(rows) == rows[-1] - rows[0] + 1
    data = [c.slice(rows[0], len(rows)) if whole else c.take(rows) for c in columns]
    names, header_rows = _names(above, head[first : first + 20], key)
    around = above[: len(above) - header_rows] + rows_of(columns, kept[last + 1 :])
    table = Table(path, names, data, rows + 1, around, separator, row_word)
    return with_blocks(table, key, above, by_date)


def _is_error(columns: list[pa.Array]) -> NDArray[np.bool_]:
    """Mark what a spreadsheet shows for a cell that it cannot compute or fit."""
    if not pc.any(pc.starts_with(columns[0], "#")).as_py():
        return np.zeros(len(columns[0]), bool)
    found = pc.match_substring_regex(columns[0], r"^#(N/A|NV|[A-Z/0]+[!?])$")
    return found.to_numpy(zero_copy_only=False)


def _first_data_row(path: str, head: list[list[str]]) -> tuple[int, int, bool]:
    """Return the first row of data, the column that marks such rows, and whether by a date."""
    kinds = [[content_of(cell) for cell in row[:120]] for row in head]
    if not any("number" in row or "date" in row for row in kinds):
        raise InputError(
            f"{path}: no rows of numbers in the first {_HEAD_ROWS} lines; give a table with a "
            "column of timestamps and a column of values"
        )
    by_column = list(zip(*kinds, strict=True))
    dates = [column.count("date") for column in by_column]
    numbers = [column.count("number") for column in by_column]
    key = next(i for i, count in enumerate(dates) if count >= 0.8 * max(dates))
    numeric = [i for i, count in enumerate(numbers) if count > max(numbers) / 2]
    dated = [i for i, row in enumerate(kinds) if row[key] == "date"]
    full = [i for i in dated if any(kinds[i][column] == "number" for column in numeric)]
    if not full and numeric and (len(dated) < 3 or max(numbers) > 3 * len(dated)):
        return _first_row_of_numbers(kinds, numeric), numeric[0], False

    first = full[0] if full else dated[len(dated) // 2]
    width = len(head[first][key])
    while first and (
        (kinds[first - 1][key] == "date" and abs(len(head[first - 1][key]) - width) < 10)
        or _is_damaged_row(head[first - 1], key, numeric)
        or _is_no_header(head[first - 1], head[first], numeric)
    ):
        first -= 1
    return first, key, True


def _is_damaged_row(row: list[str], key: int, numeric: list[int]) -> bool:
    """Whether a row is data although its timestamp is unreadable, so that it gets a message."""
    stamp = row[key]
    return (
        bool(re.match(r"\d|###", stamp))
        and sum(map(str.isalpha, stamp)) < 6
        and any(looks_like_number(row[column]) for column in numeric)
    )


def _is_no_header(row: list[str], below: list[str], numeric: list[int]) -> bool:
    """Whether a row has the cells of the data below it, with fractions where names would be."""
    fractions = (looks_like_number(row[i]) and re.search("[.,]", row[i]) for i in numeric)
    return any(fractions) and sum(map(bool, row)) == sum(map(bool, below))


def _first_row_of_numbers(kinds: list[list[Content]], numeric: list[int]) -> int:
    most = max(sum(row[column] == "number" for column in numeric) for row in kinds)
    is_data = [
        any(row[column] == "number" for column in numeric)
        and not any(row[column] == "text" for column in numeric)
        and sum(kind != "empty" for kind in row) > most / 2
        for row in kinds
    ]
    # Title lines can hold numbers too, but not in three rows running.
    runs = (i for i in range(len(kinds)) if all(is_data[i : i + 3]))
    first = next(runs, is_data.index(True) if any(is_data) else 0)
    if len(numeric) == 1 and any(is_data[:first]):
        return is_data.index(True)
    while first and all(kind == "empty" for kind in kinds[first - 1]):
        first -= 1
    return first


def _footer_length(foot: list[list[str]], key: int, by_date: bool) -> int:
    for length, row in enumerate(reversed(foot)):
        kinds = [content_of(cell) for cell in row]
        if by_date:
            others = [i for i in range(len(row)) if i != key]
            timed = "time" in kinds and "number" in kinds
            if kinds[key] == "date" or timed or _is_damaged_row(row, key, others):
                return length
        elif kinds[key] in ("number", "empty") and kinds[0] != "text":
            return length
    return 0


def _names(above: list[list[str]], data: list[list[str]], key: int) -> tuple[list[str], int]:
    """Return the columns' names, and how many rows they take up."""
    width = len(data[0])
    used = [i for i in range(width) if any(row[i] for row in data)]
    header: list[list[str]] = []
    for row in reversed(above[-8:]):
        cells = [row[i] for i in used if i != key or len(used) == 1]
        if row[0].startswith("#") and sum(map(bool, row)) < len(used):
            continue
        if not any(cells) or (not header and content_of(row[key]) == "date"):
            break
        if all(re.fullmatch(r"[-=_+ :]*", cell) for cell in row):
            continue
        # More rows belong to the header as long as those below only give units or kinds.
        if header and not _needs_names(header, used, key):
            break
        header.insert(0, row)
    names = [_join([row[i] for row in header]) for i in range(width)]
    return names, above[::-1].index(header[0]) + 1 if header else 0


def _needs_names(header: list[list[str]], used: list[int], key: int) -> bool:
    values = [i for i in used if i != key] or used
    only_units = all(not row[i] or is_only_a_unit(row[i]) for row in header for i in values)
    stamp_name = header[0][key] if len(used) > 1 else ""
    stamp_name = re.sub(r"(?i)(date|datum) ?/ ?", "", stamp_name)
    unnamed = not stamp_name or bool(
        re.search(r"(?i)yy|jj|hh|^[\[(]|/|^(utc|-|units?|einheit)$", stamp_name)
    )
    names = [tuple(row[i] for row in header) for i in values]
    return unnamed and (only_units or (not stamp_name and len(set(names)) < len(names)))


def _join(cells: list[str]) -> str:
    parts = [" ".join(cell.lstrip("# ").split())[:_LONGEST_NAME] for cell in cells if cell]
    parts = [part for part in parts if part not in ("Analog", "Status") or len(parts) == 1]
    if len(parts) > 1 and is_only_a_unit(parts[-1]) and not re.search(r"[\[(]", parts[-1]):
        parts[-1] = f"[{parts[-1]}]"
    return " ".join(dict.fromkeys(parts))
