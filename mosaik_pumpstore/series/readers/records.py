"""JSON and Parquet files as tables."""

import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.readers.numerals import with_plain_blanks
from mosaik_pumpstore.series.readers.stamps import looks_like_date
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.readers.workbook import cell_text, text_column

_DEEPEST = 8
_MOST_FACTS = 300

Found = dict[str, list[object]]


def parquet_table(path: str, data: bytes) -> Table:
    """Read a Parquet file. A pandas index is one of its columns."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.check_shape(path, about.num_rows, about.num_columns)
        sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_bytes(path, sum(sizes))
        # Rows can share one long text, which the stated sizes do not show.
        texts = [i for i, column in enumerate(file.schema) if column.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(io.BytesIO(data), read_dictionary=texts).read(use_threads=False)
        chunks = [chunk for column in table.columns for chunk in column.chunks]
        limits.check_bytes(path, sum(map(_bytes_written_out, chunks)))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path}: is not a readable Parquet file ({error}); save it again"
        ) from None
    if not table.num_rows:
        raise InputError(f"{path}: has no rows")
    names = ["index" if name.startswith("__index_level_") else name for name in table.column_names]
    columns = [_plain_column(column.combine_chunks()) for column in table.columns]
    return Table(path, names, columns, np.arange(1, table.num_rows + 1), row_word="row")


def _bytes_written_out(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _plain_column(column: pa.Array) -> pa.Array:
    """Return a column as timestamps, floats or text."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        return column
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return pc.cast(column, pa.float64(), safe=False)
    try:
        texts = pc.cast(column, pa.string()).fill_null("")
        return pc.utf8_trim_whitespace(with_plain_blanks(texts))
    except pa.ArrowException:
        return pa.nulls(len(column), pa.float64())


def json_table(path: str, data: bytes) -> Table:
    """Read the longest list of records, pairs or parallel lists, wherever the JSON holds it."""
    limits.check_bytes(path, len(data), limits.MAX_JSON_BYTES)
    facts: list[list[str]] = []
    tables: dict[tuple[str, ...], Found] = {}
    for found in _tables(path, _load(path, data), facts, "", 0):
        # Lists with the same keys, such as today's and tomorrow's prices, are one series.
        whole = tables.setdefault(tuple(found), {name: [] for name in found})
        for name, cells in found.items():
            whole[name] += cells
    if not tables:
        raise InputError(
            f"{path}: contains no list of values; a time series in JSON is a list of records such "
            'as {"start": "2024-01-01T00:00Z", "price [EUR/MWh]": 61.5}'
        )
    longest = max(tables.values(), key=lambda found: len(next(iter(found.values()))))
    columns = [text_column(map(cell_text, cells)) for cells in longest.values()]
    units = {row[0].removeprefix("units."): row[1] for row in facts if row[0].startswith("units.")}
    names = [cell_text(f"{name} [{units[name]}]" if name in units else name) for name in longest]
    return Table(path, names, columns, np.arange(1, len(columns[0]) + 1), facts, None, "record")


def _load(path: str, data: bytes) -> Any:
    try:
        try:
            return json.loads(data, parse_int=float)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = b",".join(line for line in data.split(b"\n") if line.strip())
            return json.loads(b"[" + lines + b"]", parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not valid JSON ({error.msg}); download it again"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a time series") from None


def _is_scalar(value: object) -> bool:
    return not isinstance(value, dict | list)


def _flat(record: Any, prefix: str = "", depth: int = 0) -> dict[str, object]:
    if _is_scalar(record) or depth > 2:
        return {prefix.rstrip(".") or "value": record if _is_scalar(record) else None}
    items = record.items() if isinstance(record, dict) else enumerate(record, 1)
    return {
        k: v for key, part in items for k, v in _flat(part, f"{prefix}{key}.", depth + 1).items()
    }


def _by_column(path: str, records: list[dict[str, object]]) -> Found:
    names = dict.fromkeys(name for record in records for name in record)
    limits.check_shape(path, len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _is_keyed_by_time(node: object) -> bool:
    key = next(iter(node), "") if isinstance(node, dict) else ""
    return looks_like_date(key) or (key.isdigit() and len(key) >= 9)


def _longest_list(node: dict[str, object], depth: int = 0) -> int:
    lengths = [len(part) for part in node.values() if isinstance(part, list)]
    inner = [part for part in node.values() if isinstance(part, dict) and depth < _DEEPEST]
    return max(lengths + [_longest_list(part, depth + 1) for part in inner], default=0)


def _tables(path: str, node: Any, facts: list[list[str]], key: str, depth: int) -> Iterator[Found]:
    """Yield the tables in a JSON value, and add its single values to `facts`."""
    if _is_scalar(node):
        if len(facts) < _MOST_FACTS:
            facts.append([cell_text(key), cell_text(node)])
    elif depth > _DEEPEST or not node:
        return
    elif _is_keyed_by_time(node):
        yield _by_column(path, [{"time": time, **_flat(part)} for time, part in node.items()])
    elif isinstance(node, list):
        if isinstance(node[0], dict) and _longest_list(node[0]) > len(node):
            for part in node:
                yield from _tables(path, part, facts, key, depth + 1)
        elif found := _by_column(path, [_flat(part) for part in node]):
            yield found
    elif all(map(_is_keyed_by_time, node.values())):
        times = dict.fromkeys(time for column in node.values() for time in column)
        limits.check_shape(path, len(times), len(node))
        yield {"time": list(times)} | {k: [v.get(t) for t in times] for k, v in node.items()}
    else:
        lists = {k: v for k, v in node.items() if isinstance(v, list) and v and _is_scalar(v[0])}
        if lists:
            length = max(map(len, lists.values()))
            if any(length / 2 < len(cells) < length for cells in lists.values()):
                raise InputError(f"{path}: the lists {', '.join(lists)} differ in length")
            yield {name: cells for name, cells in lists.items() if len(cells) == length}
        for name, part in node.items():
            if name not in lists:
                label = f"units.{name}" if key.endswith("units") else name
                yield from _tables(path, part, facts, label, depth + 1)
