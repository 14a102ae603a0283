"""Separated text to columns of cells."""

import csv
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.readers import numerals

_SEPARATORS = ("\t", ";", "|", ",")
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 400
# Blanks separate cells, except before a unit in brackets and inside a timestamp.
_BLANKS = re.compile(rb"(?<=\S) +(?![ \[(]|[AP]M\b|\d\d?:\d\d)")
_LONE_TAB = re.compile(rb"(?<=[^\t\n])\t(?=[^\t\n])")


def split_text(path: str, data: bytes, unwrap: bool = True) -> tuple[list[pa.Array], str]:
    """Return the trimmed cells of UTF-8 text by column, one row a line, and the separator."""
    line_count = data.count(b"\n") + (not data.endswith(b"\n"))
    limits.check_shape(path, line_count)
    head = data[: 4 * limits.MAX_LINE_BYTES].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if max(map(len, head)) > limits.MAX_LINE_BYTES:
        raise _too_long(path)
    lines = [line.decode(errors="ignore") for line in head]
    separator = _find_separator(lines)
    if separator == " ":
        data = _BLANKS.sub(b"\t", data)
        lines = [_BLANKS.sub(b"\t", line).decode(errors="ignore") for line in head]
        separator = "\t"
    elif separator == "\t" and _is_padded(lines):
        data = _LONE_TAB.sub(b"\t\t", data)
        lines = [_LONE_TAB.sub(b"\t\t", line).decode(errors="ignore") for line in head]
    if any(f'{separator} "' in line for line in lines):
        data = re.sub(re.escape(separator.encode()) + b' +"', separator.encode() + b'"', data)
    widths = Counter(len(_split(path, line, separator)) for line in lines if line.strip())
    width = widths.most_common(1)[0][0] if widths else 1
    limits.check_shape(path, line_count, width)
    columns = _read_columns(path, data, separator, width)

    # A spreadsheet that did not know the separator saves each whole line as its first cell.
    if unwrap and len(columns) == 1:
        inner = _find_separator(columns[0][:_SAMPLE_LINES].to_pylist())
        if inner in _SEPARATORS:
            return split_text(path, "\n".join(columns[0].to_pylist()).encode(), unwrap=False)
    return columns, separator


def _too_long(path: str) -> InputError:
    return InputError(
        f"{path}: a line or a quoted cell is longer than the limit of "
        f"{limits.MAX_LINE_BYTES // 10**6} MB; look for a quotation mark that is never closed"
    )


def _split(path: str, line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        raise _too_long(path) from None


def _find_separator(lines: list[str]) -> str:
    stated = re.findall(r'^"?sep=([;,|\t])', lines[0], re.IGNORECASE)
    text = [line for line in lines if line.strip() and not line.startswith("#")]
    # Rows of data hold many digits; titles and footnotes must not outvote them.
    rows = [line for line in text if _is_mostly_digits(line)] or text
    if not rows:
        return _NO_SEPARATOR
    # Neither quoted text nor an area code such as BZN|FI separates cells.
    bare = [re.sub(r'"[^"]*"|\b[A-Z]{3}\|', "", line) for line in rows]
    for separator in (*stated, *_SEPARATORS):
        parted = sum(separator in line for line in bare)
        if parted > (0.6 if separator == "," else 0.4) * len(rows):
            if separator == "," and _is_one_column(text, rows):
                return _NO_SEPARATOR
            return separator
    rows = [line.translate(str.maketrans(numerals.PLAIN_BLANKS)) for line in rows]
    spaced = [line.split() for line in rows if not numerals.looks_like_number(line.strip())]
    parted = sum(len(cells) > 1 and numerals.looks_like_number(cells[-1]) for cells in spaced)
    return " " if parted > 0.6 * len(rows) and '"' not in rows[-1] else _NO_SEPARATOR


def _is_padded(lines: list[str]) -> bool:
    """Whether pairs of tabs separate all numbers, to align them with single-tab headers."""
    rows = [line.strip() for line in lines if _is_mostly_digits(line)]
    padded = [row for row in rows if row.count("\t") == 2 * row.count("\t\t") > 2]
    if len(padded) <= 0.9 * len(rows):
        return False
    widths = {len(re.split("\t+", line.strip())) for line in lines if not _is_mostly_digits(line)}
    return len(padded[0].split("\t\t")) in widths


def _is_mostly_digits(line: str) -> bool:
    line = line[:200]
    digits = sum(map(str.isdigit, line))
    return digits >= 8 or digits > sum(map(str.isalpha, line))


def _is_one_column(text: list[str], rows: list[str]) -> bool:
    """Whether lines such as 0,45 are numbers with a decimal comma, not two cells."""
    if not all(re.fullmatch(r"\s*-?[\d.]+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in rows):
        return False
    first = text.index(rows[0])
    if first:
        return "," not in text[first - 1]
    wholes = [line.partition(",")[0].strip() for line in rows]
    if not all(re.fullmatch(r"-?\d{1,7}|-?\d{1,3}(\.\d{3})+", whole) for whole in wholes):
        return False
    counts = [int(whole.replace(".", "")) for whole in wholes]
    return len(rows) < 8 or any(b - a != 1 for a, b in pairwise(counts))


def _read_columns(path: str, data: bytes, separator: str, width: int) -> list[pa.Array]:
    odd_rows: dict[int, str] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data if data.endswith(b"\n") else data + b"\n"),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=2 * limits.MAX_LINE_BYTES
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=keep,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise _too_long(path) from None
    columns = table.columns
    del table  # So that each column's pieces are freed once they are joined.
    for index in range(width):
        columns[index] = columns[index].combine_chunks()
    if odd_rows:
        columns = _with_odd_rows(path, columns, odd_rows, separator)
    _refuse_open_quote(path, columns)
    if b'="' in data:
        # ="01.01.2024" is how exports keep a spreadsheet from converting a cell.
        columns = [pc.replace_substring_regex(column, '^="(.*)"$', r"\1") for column in columns]
    return [_trimmed(numerals.with_plain_blanks(column)) for column in columns]


def _trimmed(column: pa.Array) -> pa.Array:
    """Return cells without blanks around them, and without a copy if they have none."""
    blocks = (column[rows] for rows in limits.blocks(len(column)))
    is_trim = all(pc.utf8_trim_whitespace(block).equals(block) for block in blocks)
    return column if is_trim else pc.utf8_trim_whitespace(column)


def _with_odd_rows(
    path: str, columns: list[pa.Array], odd_rows: dict[int, str], separator: str
) -> list[pa.Array]:
    """Put the rows that are shorter or longer than most back in their places."""
    rows = [_split(path, text, separator) for text in odd_rows.values()]
    count = len(columns[0]) + len(rows)
    width = max(len(columns), *map(len, rows))
    limits.check_shape(path, count, width)
    is_odd = np.zeros(count, bool)
    is_odd[list(odd_rows)] = True
    order = np.where(is_odd, len(columns[0]) + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    columns = columns + [pa.repeat("", len(columns[0]))] * (width - len(columns))
    return [
        pa.concat_arrays(
            [column, pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())]
        ).take(order)
        for i, column in enumerate(columns)
    ]


def _refuse_open_quote(path: str, columns: list[pa.Array]) -> None:
    if any(column[-1].as_py().count("\n") > 1 for column in columns):
        raise InputError(
            f"{path}, line {len(columns[0])}: a quotation mark is never closed; remove it"
        )
