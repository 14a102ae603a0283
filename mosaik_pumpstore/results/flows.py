"""flows.parquet: a folder of parts while a run lasts, one file afterwards."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import is_real_folder, own_file, replacing
from mosaik_pumpstore.results.files import Chunk

_TIME = pa.timestamp("ns", tz="UTC")
_MOST_ROWS = 8192
_MOST_VALUES = 8_000_000
# A Parquet file's index is held in memory, at about 1 kB for each column of each row group.
_MOST_COLUMN_CHUNKS = 50_000
_OPTIONS = {
    "compression": "zstd",
    "use_dictionary": False,
    "write_statistics": ["time"],
    "write_page_checksum": True,
}


def rows_per_chunk(columns: int) -> int:
    """Return how many rows are held in memory at a time."""
    return max(1, min(_MOST_ROWS, _MOST_VALUES // columns))


def flows_schema(columns: list[str]) -> pa.Schema:
    return pa.schema(
        [("time", _TIME), *((name, pa.float64()) for name in ["duration_s", *columns])]
    )


def write_part(path: Path, number: int, schema: pa.Schema, rows: Floats) -> None:
    """Add rows of time, duration and values to the folder of parts, all or nothing."""
    times_ns = np.round(rows[:, 0] * 1e6).astype(np.int64) * 1000
    arrays = [_wrap(times_ns, _TIME)]
    arrays += [_wrap(values, pa.float64()) for values in np.ascontiguousarray(rows[:, 1:].T)]
    with replacing(path / f"part-{number:07}.parquet") as draft:
        pq.write_table(pa.Table.from_arrays(arrays, schema=schema), draft, **_OPTIONS)


def _wrap(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def merge_parts(path: Path, target: Path, schema: pa.Schema, rows: int) -> None:
    """Copy the folder of parts into one file, unless its index would outgrow the memory."""
    group_rows = rows_per_chunk(len(schema))
    if len(schema) * (rows // group_rows + 1) > _MOST_COLUMN_CHUNKS:
        shutil.copytree(path, target, copy_function=shutil.copyfile)
        return
    with replacing(target) as draft, pq.ParquetWriter(draft, schema, **_OPTIONS) as writer:
        waiting = schema.empty_table()
        for part in parts(path):
            with pq.ParquetFile(part) as file:
                waiting = pa.concat_tables([waiting, file.read(use_threads=False)])
            if len(waiting) >= group_rows:
                writer.write_table(waiting.slice(0, group_rows))
                waiting = waiting.slice(group_rows)
        if len(waiting):
            writer.write_table(waiting)


def parts(path: Path) -> list[Path]:
    """Return the files that hold the rows, in order."""
    found = sorted(path.glob("part-*.parquet")) if is_real_folder(path) else [path]
    return [own_file(part) for part in found]


def read_chunks(path: Path, columns: list[str] | None = None) -> Iterator[Chunk]:
    """Yield the rows a chunk at a time, with all columns or the ones named."""
    return (_chunk(table) for table in read_tables(path, columns) if len(table))


def read_tables(path: Path, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """Yield each row group as times and numbers, without the metadata that could ask for more."""
    wanted = None if columns is None else ["time", "duration_s", *columns]
    for part in parts(path):
        try:
            with (
                # Opened here, since pyarrow takes a missing file's name for an address.
                pa.OSFile(str(part)) as source,
                pq.ParquetFile(source, page_checksum_verification=True) as file,
            ):
                _check_columns(file.schema_arrow, wanted or ["time", "duration_s"])
                for group in range(file.num_row_groups):
                    table = file.read_row_group(group, wanted, use_threads=False)
                    yield table.replace_schema_metadata()
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{part} cannot be read ({error}): run the scenario again") from None


def _check_columns(schema: pa.Schema, wanted: list[str]) -> None:
    if missing := set(wanted) - set(schema.names):
        raise ValueError(f"no column {min(missing)}")
    for name, kind in zip(schema.names, schema.types, strict=True):
        is_number = pa.types.is_floating(kind) or pa.types.is_integer(kind)
        if not (pa.types.is_timestamp(kind) if name == "time" else is_number):
            raise ValueError(f"the column {name} holds {kind}")


def _chunk(table: pa.Table) -> Chunk:
    arrays = zip(table.column_names, table.columns, strict=True)
    chunk = {name: column.to_numpy() for name, column in arrays}
    chunk["time_s"] = chunk.pop("time").astype("datetime64[us]").astype(np.int64) / 1e6
    return chunk
