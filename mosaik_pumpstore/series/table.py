"""A file as a table: where its data begin, what its columns are called, what else it says."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import listed, quoted
from mosaik_pumpstore.series.numerals import MISSING, looks_like_number
from mosaik_pumpstore.series.stamps import looks_like_date, looks_like_time
from mosaik_pumpstore.series.units import is_only_a_unit

Content = Literal["date", "time", "number", "text", "empty"]

_HEAD_ROWS = 400
_FOOT_ROWS = 40
_SAMPLE_CELLS = 60
_LONGEST_NAME = 500


@dataclass
class Table:
    """Columns of data (text or typed), with the words that stand around them."""

    path: str
    names: list[str]
    columns: list[pa.Array]
    lines: NDArray[np.intp]
    around: list[list[str]] = field(default_factory=list)
    """Rows above and below the data."""
    separator: str | None = None
    row_word: str = "line"

    def place(self, row: int) -> str:
        """Name a row in a message."""
        return f"{self.path}, {self.row_word} {self.lines[row]}"

    def label(self, index: int) -> str:
        """Name a column in a message."""
        return quoted(self.names[index]) if self.names[index] else "(no name)"

    def listing(self, indices: list[int]) -> str:
        """List columns with their numbers."""
        return listed(f"{index + 1}: {self.label(index)}" for index in indices)

    def sample(self, index: int) -> list[str]:
        """Return cells that are not missing, from all along a column of text."""
        return self._samples[index]

    @cached_property
    def _samples(self) -> list[list[str]]:
        return [_sample(column) for column in self.columns]

    @cached_property
    def contents(self) -> list[Content]:
        """What most cells of each column hold."""
        return [_column_content(c, s) for c, s in zip(self.columns, self._samples, strict=True)]

    @cached_property
    def words(self) -> list[str]:
        """The rows around the data, each as one text."""
        return [" ".join(filter(None, row))[:5000] for row in self.around]

    def fact(self, key: str) -> str | None:
        """Return what follows, or stands under, a label that matches the pattern `key`."""
        for row, below in zip(self.around, [*self.around[1:], []], strict=False):
            for index, cell in enumerate(row):
                match = re.match(rf"[#\s]*(?:{key})\s*(?:[:=]\s*(.*))?$", cell[:300], re.I)
                if not match:
                    continue
                beside = [cell for cell in row[index + 1 :] if cell]
                under = below[index : index + 1] if sum(map(bool, row)) > 3 else []
                return match[1] or next(iter(under + beside), None)
        return None

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """Return the table with only these rows."""
        columns = [column.take(rows) for column in self.columns]
        return Table(
            self.path, self.names, columns, self.lines[rows], self.around, self.separator,
            self.row_word,
        )  # fmt: skip


def content_of(cell: str) -> Content:
    """Say what a cell holds."""
    if cell.lower() in MISSING:
        return "empty"
    if looks_like_number(cell):
        return "number"
    if looks_like_date(cell):
        return "date"
    return "time" if looks_like_time(cell) else "text"


def _sample(column: pa.Array) -> list[str]:
    if not pa.types.is_string(column.type) or not len(column):
        return []
    for _ in range(2):
        rows = np.unique(np.linspace(0, len(column) - 1, _SAMPLE_CELLS).astype(int))
        cells = [cell for cell in column.take(rows).to_pylist() if cell.lower() not in MISSING]
        if len(cells) > len(rows) / 2:
            break
        column = column.filter(pc.invert(pc.is_in(pc.ascii_lower(column), pa.array(list(MISSING)))))
        if not len(column):
            return []
    return cells


def _column_content(column: pa.Array, sample: list[str]) -> Content:
    if column.null_count == len(column):
        return "empty"
    if not pa.types.is_string(column.type):
        return "date" if pa.types.is_timestamp(column.type) else "number"
    counts = Counter(map(content_of, sample))
    # A few words among numbers are faults to report, not a reason to overlook the column.
    counts["text"] //= 3
    return (
        max(counts, key=lambda content: (counts[content], content != "text")) if sample else "empty"
    )


def find_table(path: str, columns: list[pa.Array], separator: str | None) -> Table:
    """Part a sheet of cells into title lines, header, data and footer."""
    filled = np.zeros(len(columns[0]), bool)
    for column in columns:
        filled |= pc.binary_length(column).to_numpy() > 0
    filled &= ~pc.starts_with(columns[0], "#").to_numpy(zero_copy_only=False) | _is_error(columns)
    kept = np.flatnonzero(filled)
    head = _rows(columns, kept[:_HEAD_ROWS])
    first, key, by_date = _first_data_row(path, head)
    foot = _rows(columns, kept[first:][-_FOOT_ROWS:])
    last = len(kept) - 1 - _footer_length(foot, key, by_date)

    above = _rows(columns, np.arange(max(kept[first] - _HEAD_ROWS, 0), kept[first]))
    above = [row for row in above if any(row)]
    rows = kept[first : last + 1]
    if not by_date and sum(bool(cell) for cell in head[first]) == 1:
        rows = np.arange(rows[0], rows[-1] + 1)  # In a bare column a blank line is a lost value.
    whole = len(rows) == rows[-1] - rows[0] + 1
    data = [c.slice(rows[0], len(rows)) if whole else c.take(rows) for c in columns]
    names, header_rows = _names(above, head[first : first + 20], key)
    around = above[: len(above) - header_rows] + _rows(columns, kept[last + 1 :])
    table = Table(path, names, data, rows + 1, around, separator, "line" if separator else "row")
    return _one_row_per_stamp(table, key) if by_date else table


def _is_error(columns: list[pa.Array]) -> NDArray[np.bool_]:
    """Mark what a spreadsheet shows for a cell that it cannot compute or fit."""
    if not pc.any(pc.starts_with(columns[0], "#")).as_py():
        return np.zeros(len(columns[0]), bool)
    found = pc.match_substring_regex(columns[0], r"^#(N/A|NV|[A-Z/0]+[!?])$")
    return found.to_numpy(zero_copy_only=False)


def _rows(columns: list[pa.Array], rows: NDArray[np.intp]) -> list[list[str]]:
    return [list(row) for row in zip(*(c.take(rows).to_pylist() for c in columns), strict=True)]


def _first_data_row(path: str, head: list[list[str]]) -> tuple[int, int, bool]:
    """Return the first row of data, the column that marks such rows, and whether by a date."""
    kinds = [[content_of(cell) for cell in row[:120]] for row in head]
    if not any("number" in row or "date" in row for row in kinds):
        raise InputError(
            f"{path}: no rows of numbers in the first {_HEAD_ROWS} lines; "
            "give a table with a column of stamps and a column of values"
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
    """Whether a row is data although its stamp is unreadable, so that it gets a message."""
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


def _one_row_per_stamp(table: Table, key: int) -> Table:
    """Unfold a table with a row for each day and a column for each time of day."""
    times = [i for i, name in enumerate(table.names) if looks_like_time(name)]
    if len(times) < 23:
        return table
    days = len(table.lines)
    day, slot = np.repeat(np.arange(days), len(times)), np.tile(np.arange(len(times)), days)
    values = pa.concat_arrays([table.columns[i] for i in times]).take(slot * days + day)
    clock = pa.array([table.names[i] for i in times]).take(slot)
    return Table(
        table.path, [table.names[key], "time of day", "value"],
        [table.columns[key].take(day), clock, values], table.lines[day], table.around,
        table.separator, table.row_word,
    )  # fmt: skip
