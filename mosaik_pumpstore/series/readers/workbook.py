"""An xlsx sheet to columns of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import islice, zip_longest
from typing import TYPE_CHECKING
from xml.parsers import expat

import pyarrow as pa

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import listed, option, quoted
from mosaik_pumpstore.series.readers.numerals import typed_text, with_plain_blanks

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet as Sheet

_SHEET_ROWS = 1_048_576
_SAMPLE_ROWS = 200


def cell_text(value: object) -> str:
    """Write a typed cell as text that reads back in only one way."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return typed_text(value)
    if isinstance(value, datetime):
        if value.date() <= date(1900, 1, 1):  # A time of 24:00 is stored as day 1.
            return cell_text(value - datetime(1899, 12, 31))
        # Timestamps filled down a sheet drift by microseconds.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return cell_text(datetime.combine(date.min, value) - datetime.min)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip().encode(errors="replace").decode()


def text_column(cells: Iterable[str]) -> pa.Array:
    """Turn cells into a column."""
    return with_plain_blanks(pa.array(cells, pa.string()))


def split_workbook(path: str, data: bytes, sheet: str | None) -> list[pa.Array]:
    """Return the cells of the named sheet, or of the only one with data, by column."""
    require("workbook")
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            _refuse_entities(path, data)
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            for each in book.worksheets:
                each.reset_dimensions()  # Exports often state a wrong size.
            rows = _rows(path, _choose_sheet(path, book.worksheets, sheet))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a malformed part.
        raise InputError(f"{path}: is not a readable workbook ({error}); save it as xlsx") from None
    if not any(rows):
        raise InputError(f"{path}: the sheet is empty")
    return [text_column(cells) for cells in zip_longest(*rows, fillvalue="")]


def _refuse_entities(path: str, data: bytes) -> None:
    """Reject a document type, whose entities can name other files or swell without bound."""

    def refuse(*_: object) -> None:
        raise InputError(
            f"{path}: declares XML entities, which no spreadsheet writes; save it again as xlsx"
        )

    def stop(*_: object) -> None:
        raise StopIteration  # A document type can only come before the first element.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            parser = expat.ParserCreate()
            parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
            with archive.open(member) as part, suppress(StopIteration):
                try:
                    parser.ParseFile(part)
                except expat.ExpatError:
                    if member.filename.endswith((".xml", ".rels")) and member.file_size:
                        raise


def _rows(path: str, sheet: "Sheet") -> list[list[str]]:
    rows: list[list[str]] = []
    width, letters = 1, 0
    for values in islice(sheet.iter_rows(values_only=True), _SHEET_ROWS):
        row = [cell_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        # Cells can share one long text, which the size of the file does not show.
        letters += sum(map(len, row))
        limits.check_bytes(path, letters)
        rows.append(row)
        width = max(width, len(row))
        limits.check_shape(path, len(rows), width)
    return rows


def _choose_sheet(path: str, sheets: list["Sheet"], name: str | None) -> "Sheet":
    for key, sheet in [*((sheet.title, sheet) for sheet in sheets), *enumerate(sheets, 1)]:
        if str(key).casefold() == (name or "").casefold():
            return sheet
    counts = [_rows_with_digits(sheet) for sheet in sheets]
    # A cover sheet has a few figures too, but far fewer than the data.
    least = min(max(counts) / 4, 12)
    with_data = [sheet for sheet, count in zip(sheets, counts, strict=True) if count > least]
    if len(with_data) > 1 or (name and with_data):
        fault = f"no sheet {quoted(name)}" if name else "several sheets contain data"
        titles = listed(quoted(sheet.title) for sheet in with_data)
        raise InputError(f"{path}: {fault}; set {option('sheet')} to:{titles}")
    return (with_data or sheets)[0]


def _rows_with_digits(sheet: "Sheet") -> int:
    rows = islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    return sum(any(cell_text(value).lstrip("-")[:1].isdigit() for value in row) for row in rows)
