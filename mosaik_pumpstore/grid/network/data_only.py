"""Lets only data through to pandapower's decoder, which imports any module that a file names.

pandapower and pandas never receive the file's own text, only the parsed and checked data,
serialised again. So they cannot interpret anything that was not checked.
"""

import functools
import json
import re
from collections import Counter
from typing import Any

import pandapower

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.requirements import release

# These hold objects that act on a network. pandapower never sees them, so their classes need
# not be installed.
IDLE_TABLES = ("controller", "output_writer", "protection")

_NET = ("pandapower.auxiliary", "pandapowerNet")
_TABLES = {
    ("pandas", "DataFrame"),
    ("pandas.core.frame", "DataFrame"),
    ("pandas", "Series"),
    ("pandas.core.series", "Series"),
}
_GEO_TABLE = ("geopandas.geodataframe", "GeoDataFrame")
_SCALARS = "bool bool_ float16 float32 float64 intc uintc longlong ulonglong"
_INDEXES = "Index RangeIndex Int64Index Float64Index DatetimeIndex MultiIndex"
_VALUES = {
    ("networkx", "MultiGraph"),
    *(("builtins", name) for name in ("complex", "tuple", "set", "frozenset")),
    *(("numpy", name) for name in ("array", *_SCALARS.split())),
    *(("numpy", f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(("pandas", name) for name in _INDEXES.split()),
    *(("shapely", name) for name in ("Point", "LineString", "Polygon")),
}
_SIGNATURE = {"_module", "_class", "_object", "dtype"}
_TABLE_KEYS = {"orient", "typ", "is_multiindex", "is_multicolumn"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
_ORIENTS = ("split", "columns", "index", "records")
_DTYPE = re.compile(
    r"(u?int|float|complex)\d{0,3}|bool(ean)?|object|str(ing)?(\[(python|pyarrow)\])?|category"
    r"|(double|float|u?int\d\d?|bool|large_string)\[pyarrow\]"
    r"|sparse\[(float|int|bool)\d{0,2}, \w+\]"
    r"|geometry|[<|][US]\d{1,3}|(datetime|timedelta)64(\[\w{1,2}(, [\w+:-]+(/[\w+-]+)*)?\])?",
    re.IGNORECASE,
)


class NotData(InputError):
    """Content of a file that is not plain data. The loader adds the file's name and the remedy."""


def parsed(text: str) -> Any:
    """Read JSON in which no key comes twice."""
    return json.loads(text, object_pairs_hook=_unique)


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise NotData(f"has the key {key!r:.60} twice in one object")
    return table


def rewritten(text: Any, place: str) -> str:
    """Return JSON text as it was understood here, if it holds only data."""
    return json.dumps(data_only(inner_json(text, place), place))


def inner_json(text: Any, place: str) -> Any:
    """Read text that pandapower would read as JSON."""
    try:
        return parsed(text)
    except (json.JSONDecodeError, TypeError):
        raise NotData(f"has {text!r:.60} in {place!r:.60}, where valid JSON is expected") from None


def data_only(value: Any, place: str = "") -> Any:
    """Return parsed JSON with its inner JSON texts written anew, or raise NotData."""
    if isinstance(value, str):
        _check_text(value, place)
    elif isinstance(value, list):
        return [data_only(v, place) if isinstance(v, str | list | dict) else v for v in value]
    elif isinstance(value, dict):
        return _object(value, place) if "_module" in value else _members(value, place)
    return value


def check_dtype(dtype: object, place: str) -> None:
    """Reject a type for which pandas would open a file, or take any amount of memory."""
    for name in dtype.values() if isinstance(dtype, dict) else [dtype]:
        if not (isinstance(name, str) and _DTYPE.fullmatch(name)):
            raise NotData(f"gives {place!r:.60} the unknown column type {name!r:.60}")


def _members(table: dict[str, object], place: str) -> dict[str, object]:
    for key in table:
        _check_text(key, place)
    return {key: data_only(value, place or key) for key, value in table.items()}


def _check_text(text: str, place: str) -> None:
    # The decoder takes a series with this label for an object, and pandas' parser drops some
    # characters, after which other text could turn into the label.
    if text == "_module" or (not text.isprintable() and re.search("[\0\ud800-\udfff]", text)):
        raise NotData(f"has the text {text!r:.60} in {place!r:.60}, which cannot be read safely")
    if text.lstrip()[:1] in ("{", "[") and ('"_module"' in text or "\\u00" in text):
        rewritten(text, place)


def _object(saved: dict[str, Any], place: str) -> dict[str, Any] | None:
    kind = str(saved["_module"]), str(saved.get("_class"))
    content = saved.get("_object")
    options = {key: value for key, value in saved.items() if key not in ("_module", "_object")}
    if kind == _NET and "_object" not in saved:  # Early versions put the tables beside the class.
        return {"_module": kind[0], **_members(options, place)}

    if kind in _TABLES:
        known = _SIGNATURE | _TABLE_KEYS
        if saved.get("orient", "split") not in _ORIENTS:
            raise NotData(f"lays out {place!r:.60} in the unknown way {saved['orient']!r:.60}")
    elif kind == _GEO_TABLE:
        known = _SIGNATURE | {"crs", "columns"}
        options["crs"] = None  # It can name a file, and nothing is projected.
    elif kind == _NET or kind in _VALUES or kind in _pandapower_classes():
        known = _SIGNATURE
    else:
        raise NotData(
            f"asks in {place!r:.60} for code from the module {kind[0]!r:.80} ({kind[1]!r:.60})"
        )
    if unknown := sorted(saved.keys() - known):
        raise NotData(f"gives {place!r:.60} the unknown option {unknown[0]!r:.60}")
    check_dtype(saved.get("dtype", {}), place)

    if kind in _VALUES or (isinstance(content, dict) and kind not in _TABLES):
        if kind[0] == "pandas" and not isinstance(content, list):
            raise NotData(f"has an index without labels in {place!r:.60}")
        content = data_only(content, place)
    else:
        content = rewritten(content, place)
    if kind == _GEO_TABLE and release(pandapower.__version__) < (3,):
        return None  # It would hand the text to GDAL, which opens files and addresses.
    return {"_module": kind[0], "_object": content, **_members(options, place)}


@functools.cache
def _pandapower_classes() -> set[tuple[str, str]]:
    """Return its own characteristics, data sources and controllers. They are imported already."""
    import pandapower.control
    import pandapower.timeseries

    classes = [pandapower.io_utils.JSONSerializableClass]
    for known in classes:
        classes += known.__subclasses__()
    return {(c.__module__, c.__name__) for c in classes if c.__module__.startswith("pandapower.")}
