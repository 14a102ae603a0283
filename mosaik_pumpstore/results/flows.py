"""flows.parquet: a folder of parts while a run lasts, one file afterwards."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import is_real_folder, own_file, replacing
from mosaik_pumpstore.results.files import Chunk

_TIME = pa.timestamp("ns", tz="UTC")
# Starting a column in a row group costs as much as over 1,000 of its values, so a wide log needs
# long chunks too. They shrink only where they would take over 880 MB.
_MOST_CHUNK_ROWS, _LEAST_CHUNK_ROWS = 3000, 1000
_MOST_CHUNK_VALUES = 110_000_000
_NARROW_COLUMNS = 1000
# A Parquet file's index is held in memory, at about 1 kB for each column of each row group.
_MOST_COLUMN_CHUNKS = 36_000
_BUFFER_BYTES = 1 << 20
_MEANS = b"mosaik-pumpstore.means"


def rows_per_chunk(columns: int) -> int:
    """Return how many rows are computed and summed at a time.

    A sum's last bits depend on this, so a run and a later report cut the rows alike.
    """
    return max(min(_MOST_CHUNK_ROWS, _MOST_CHUNK_VALUES // columns), _LEAST_CHUNK_ROWS)


def rows_per_group(columns: int) -> int:
    """Return how many rows are stored together: a whole number of chunks."""
    return rows_per_chunk(columns) * (3 if columns <= _NARROW_COLUMNS else 1)


def flows_schema(columns: list[str]) -> pa.Schema:
    kinds = {"time": _TIME} | dict.fromkeys(["duration_s", *columns], pa.float64())
    return pa.schema(pa.field(name, kind, nullable=False) for name, kind in kinds.items())


@contextmanager
def _writing(path: Path, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    with (
        replacing(path) as draft,
        pa.BufferedOutputStream(pa.OSFile(str(draft), "wb"), _BUFFER_BYTES) as file,
        pq.ParquetWriter(
            file,
            schema,
            # Writing is most of a fleet's run, and LZ4 saves 40 % of it for 12 % more bytes.
            compression="zstd" if len(schema) <= _NARROW_COLUMNS else "lz4",
            use_dictionary=False,
            write_statistics=["time"],
            write_page_checksum=True,
            store_schema=False,
        ) as writer,
    ):
        yield writer


def write_part(path: Path, number: int, schema: pa.Schema, chunk: Chunk) -> None:
    """Add a chunk of contiguous arrays and of means to the folder of parts, all or nothing."""
    times_ns = np.round(chunk["time_s"] * 1e6).astype(np.int64) * 1000
    arrays, number_type = [_wrap(times_ns, _TIME)], pa.float64()
    arrays += [_wrap(chunk[name], number_type) for name in schema.names[1:]]
    means = {name: float(values) for name, values in chunk.items() if not values.ndim}
    with _writing(_part(path, number), schema) as writer:
        writer.write_table(pa.Table.from_arrays(arrays, schema=schema))
        if means:
            writer.add_key_value_metadata({_MEANS: json.dumps(means)})


def widen_part(path: Path, number: int, schema: pa.Schema) -> None:
    """Write a part again, with NaN in the columns that have joined since."""
    tables, means = zip(*read_tables(_part(path, number)), strict=True)
    chunk = _arrays(pa.concat_tables(tables))
    blank = np.full(len(chunk["time_s"]), np.nan)
    write_part(path, number, schema, dict.fromkeys(schema.names[1:], blank) | means[0] | chunk)


def _part(path: Path, number: int) -> Path:
    return path / f"part-{number:07}.parquet"


def _wrap(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def gather_parts(path: Path, target: Path, schema: pa.Schema, rows: int, has_means: bool) -> None:
    """Put the parts at `target` too: as one file, unless they are too large or each has means."""
    found, group_rows = parts(path), rows_per_group(len(schema))
    is_large = len(schema) * (rows // group_rows + 1) > _MOST_COLUMN_CHUNKS
    if is_large or (has_means and len(found) > 1):
        target.mkdir()
        for part in found:
            _link(part, target / part.name)
    elif len(found) == 1:
        _link(found[0], target)
    else:
        _merge(found, target, schema, group_rows)


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _merge(found: list[Path], target: Path, schema: pa.Schema, group_rows: int) -> None:
    with _writing(target, schema) as writer:
        waiting = schema.empty_table()
        for part in found:
            with pq.ParquetFile(part) as file:
                waiting = pa.concat_tables([waiting, file.read(use_threads=False)])
            while len(waiting) >= group_rows:
                writer.write_table(waiting.slice(0, group_rows))
                waiting = waiting.slice(group_rows)
        if len(waiting):
            writer.write_table(waiting)


def parts(path: Path) -> list[Path]:
    """Return the files that hold the rows, in order."""
    found = sorted(path.glob("part-*.parquet")) if is_real_folder(path) else [path]
    return [own_file(part) for part in found]


def read_chunks(path: Path, columns: list[str] | None = None) -> Iterator[Chunk]:
    """Yield the rows a chunk at a time, with all columns or the ones named, and all means."""
    for table, means in read_tables(path, columns):
        for first in range(0, len(table), _MOST_CHUNK_ROWS):
            yield means | _arrays(table.slice(first, _MOST_CHUNK_ROWS))


def read_tables(
    path: Path, columns: list[str] | None = None
) -> Iterator[tuple[pa.Table, dict[str, Floats]]]:
    """Yield each row group and its means, without the metadata that could ask for more."""
    wanted = None if columns is None else ["time", "duration_s", *columns]
    for part in parts(path):
        try:
            with (
                # Opened here, since pyarrow takes a missing file's name for an address.
                pa.OSFile(str(part)) as source,
                pq.ParquetFile(source, page_checksum_verification=True) as file,
            ):
                _check_columns(file.schema_arrow, wanted or ["time", "duration_s"])
                saved = json.loads((file.metadata.metadata or {}).get(_MEANS, "{}"))
                means = {name: np.array(float(mean)) for name, mean in saved.items()}
                for group in range(file.num_row_groups):
                    table = file.read_row_group(group, wanted, use_threads=False)
                    yield table.replace_schema_metadata(), means
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{part} cannot be read ({error}): run the scenario again") from None


def _check_columns(schema: pa.Schema, wanted: list[str]) -> None:
    if missing := set(wanted) - set(schema.names):
        raise ValueError(f"no column {min(missing)}")
    for name, kind in zip(schema.names, schema.types, strict=True):
        is_number = pa.types.is_floating(kind) or pa.types.is_integer(kind)
        if not (pa.types.is_timestamp(kind) if name == "time" else is_number):
            raise ValueError(f"the column {name} holds {kind}")


def _arrays(table: pa.Table) -> dict[str, Floats]:
    arrays = zip(table.column_names, table.columns, strict=True)
    chunk = {name: column.to_numpy() for name, column in arrays}
    chunk["time_s"] = chunk.pop("time").astype("datetime64[us]").astype(np.int64) / 1e6
    return chunk
