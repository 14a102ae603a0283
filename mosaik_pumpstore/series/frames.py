"""pandas objects as input: they enter a run as Parquet files."""

from os import PathLike

import pandas as pd
import pyarrow as pa

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import MAX_ROWS


def save_frame(data: pd.Series | pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a Series or DataFrame so that it reads back with its timestamps, zone and names.

    A unit is taken from a name such as "load [kW]". An index that only counts rows is left out.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"a series must be a pandas Series or DataFrame, not {type(data).__name__}"
        )
    frame = data.set_axis([_name(label) for label in data.columns], axis="columns")
    if frame.columns.has_duplicates:
        raise InputError("the DataFrame has columns of the same name; rename them")
    index = frame.index
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    frame = frame.reset_index(drop=True)
    counts_rows = pd.api.types.is_integer_dtype(index.dtype) and not (index > MAX_ROWS).any()
    if index.name is not None or not counts_rows:
        for level in reversed(range(index.nlevels)):
            name = _name(index.names[level] or ("time" if level == 0 else f"level {level}"))
            while name in frame.columns:
                name += " (index)"
            frame.insert(0, name, index.get_level_values(level))
    for name in frame.columns:
        # Timestamps with several offsets have no common type; as text each keeps its own.
        if pd.api.types.infer_dtype(frame[name]) == "datetime":
            frame[name] = frame[name].astype(str)
    frame.attrs = {}
    try:
        frame.to_parquet(path, index=False)
    except pa.ArrowException as error:
        raise InputError(f"the pandas object mixes types in a column: {error}") from None


def _name(label: object) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
