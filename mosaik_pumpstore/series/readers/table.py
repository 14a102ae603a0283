"""A file as a table: named columns of data, and the text lines around them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mosaik_pumpstore.series.messages import Remarks, listed, quoted
from mosaik_pumpstore.series.readers.numerals import MISSING, looks_like_number
from mosaik_pumpstore.series.readers.stamps import looks_like_date, looks_like_time

Content = Literal["date", "time", "number", "text", "empty"]
Rows = NDArray[np.intp]

MOST_LABELS = 200
_SAMPLE_CELLS = 60
_ZEROS = bytes.maketrans(b"123456789", b"000000000")


@dataclass
class Table:
    """Columns of data (text or typed), with the text lines around them."""

    path: str
    names: list[str]
    columns: list[pa.Array]
    lines: Rows
    around: list[list[str]] = field(default_factory=list)
    """Rows above and below the data."""
    separator: str | None = None
    row_word: str = "line"
    value_index: int | None = None
    """The column of values, where the layout leaves no choice."""
    own_rows: dict[int, NDArray[np.bool_]] = field(default_factory=dict)
    """For a column that only some blocks of the file have, the rows of those blocks."""
    remarks: Remarks = field(default_factory=Remarks)
    """What was decided to get from the file to this table."""
    _distinct: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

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

    def holding(self, content: Content) -> list[int]:
        """Return the columns in which most cells hold this."""
        return [index for index, kind in enumerate(self.contents) if kind == content]

    @cached_property
    def words(self) -> list[str]:
        """The rows around the data, each as one text."""
        return [" ".join(filter(None, row))[:5000] for row in self.around]

    def facts(self, key: str) -> Iterator[str]:
        """Yield what follows, and what stands under, each label that matches the pattern `key`."""
        label = re.compile(rf"[#\s]*(?:{key})\s*(?:[:=]\s*(.*))?$", re.IGNORECASE)
        for row, below in zip(self.around, [*self.around[1:], []], strict=False):
            for index, cell in enumerate(row):
                if match := label.match(cell[:300]):
                    beside = [cell for cell in row[index + 1 :] if cell][:1]
                    under = below[index : index + 1] if sum(map(bool, row)) > 1 else []
                    yield from filter(None, [match[1]] if match[1] else beside + under)

    def texts(self, index: int) -> pa.Array:
        """Return any column as text."""
        return pc.cast(self.columns[index], pa.string()).fill_null("")

    def distinct(self, index: int) -> list[str]:
        """Return the first different cells of a column, without its name."""
        if index not in self._distinct:
            cells = pc.unique(self.texts(index))[: MOST_LABELS + 1].to_pylist()
            self._distinct[index] = [cell for cell in cells if cell and cell != self.names[index]]
        return self._distinct[index]

    def take(self, rows: Rows) -> "Table":
        """Return the table with only these rows."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            own_rows={index: own[rows] for index, own in self.own_rows.items()},
            remarks=self.remarks.copy(),
        )

    def with_column(self, name: str, cells: pa.Array) -> "Table":
        """Return the table with one more column."""
        names, columns = [*self.names, name], [*self.columns, cells]
        return replace(self, names=names, columns=columns, remarks=self.remarks.copy())


def rows_of(columns: list[pa.Array], rows: Rows) -> list[list[str]]:
    """Return some rows of a sheet."""
    return [list(row) for row in zip(*(c.take(rows).to_pylist() for c in columns), strict=True)]


def content_of(cell: str) -> Content:
    """Say what a cell holds."""
    return _content_of_shape(cell[:120].encode(errors="replace").translate(_ZEROS))


@lru_cache(maxsize=4096)
def _content_of_shape(shape: bytes) -> Content:
    """A column has few shapes once every digit is 0, and the shape decides."""
    cell = shape.decode()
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
    if not sample:
        return "empty"
    counts = Counter(map(content_of, sample))
    # A few words among numbers are faults to report, not a reason to overlook the column.
    counts["text"] //= 3
    return max(counts, key=lambda content: (counts[content], content != "text"))
