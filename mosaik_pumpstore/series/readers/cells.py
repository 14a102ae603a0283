"""A CSV, TSV or xlsx file as cells, with packing, encoding and separator settled."""

from collections.abc import Sequence
from os import PathLike, fspath

import pyarrow as pa

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.readers import files, numerals
from mosaik_pumpstore.series.readers.delimited import split_text
from mosaik_pumpstore.series.readers.workbook import split_workbook


def split_cells(
    path: str, data: bytes, sheet: str | None, encoding: str | None
) -> tuple[list[pa.Array], str | None]:
    """Return the cells of unpacked bytes by column, and the separator if they were text."""
    if not data.startswith(b"PK\x03\x04"):
        return split_text(path, files.as_utf8(path, data, encoding))
    columns = split_workbook(path, data, sheet)
    if len(columns) == 1:
        lines = columns[0].to_pylist()
        if any(mark in lines[len(lines) // 2] for mark in ";,\t"):  # CSV pasted into one column
            return split_text(path, "\n".join(lines).encode())
    return columns, None


def read_cells(path: str | PathLike[str], sheet: str | None = None) -> list[list[str]]:
    """Return rows of trimmed text, all equally long. Row i is line i + 1; an empty cell is ""."""
    name = fspath(path)
    columns, _ = split_cells(name, files.unpack(name, files.read_bytes(name)), sheet, None)
    return [list(row) for row in zip(*(column.to_pylist() for column in columns), strict=True)]


def decimal_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """Return the decimal mark that all numbers in `rows` show, or None if they leave it open."""
    marks = numerals.marks_that_fit(cell for row in rows for cell in row)
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: Sequence[str], where: str, decimal: str | None = None, first_line: int = 1
) -> Floats:
    """Read a column's cells, with NaN for an empty one.

    Text, and a column that reads both ways (1,450) when `decimal` is None, raise an InputError
    that names `where` and the line. Pass `decimal_mark(rows)` to let the whole file decide.
    """
    column = pa.array(cells, pa.string())
    return numerals.column_numbers(column, lambda row: f"{where}, line {first_line + row}", decimal)
