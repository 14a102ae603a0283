"""Parses timestamps in any usual format into clock times.

A column has few shapes once every digit is replaced by 0. Each shape is matched once, and the
digits of all its rows are then picked from their fixed places, which keeps long files fast.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import FIRST_YEAR, LAST_YEAR, blocks
from mosaik_pumpstore.series.messages import option, quoted
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

_MONTH_NAMES = (
    "jan|jän|gen|ene", "feb|fév|fev", "mar|mär|mrz|mae|maa|mrt", "apr|avr|abr",
    "may|mai|mei|mag|maj", "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set",
    "oct|okt|ott|out", "nov", "dec|dez|déc|dic|des",
)  # fmt: skip
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "jst": 9}
_ZONE_HOURS |= {"nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7}  # Not CST and IST, which several countries use.
MONTH = rf"(?P<month>(?:{'|'.join(_MONTH_NAMES)})[^\W\d]*)\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lun|[mjgv][aeiru]|wo|z[ao])[^\W\d]*\.?,? +)?"
_DATES = [
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        r"(?P<year>0000)[-/.年] ?(?P<m>00?)[-/.月] ?(?P<d>00?)(?:日|\.(?!0))?",
        r"(?P<year>0000)[-/ ]" + MONTH + r"[-/ ](?P<d>00?)",
        r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<year>0000|00)(?!0)\.?",
        MONTH + r" (?P<d>00?)(?:st|nd|rd|th)?,? (?P<year>0000)",
        r"(?P<d>00?)\.?[-/ ]?" + MONTH + r"[-/, ] ?(?P<year>0000|00)(?!0)",
        r"(?P<year>0000)(?P<m>00)(?P<d>00)(?![.,])",
    )
]
_O_CLOCK = r"(?:uhr|uur|u|h|hrs?|hs|hod|godz|heures?|horas?|ore|o['’]?clock|[時时])\.?"
_HOUR_OF = r"(?:klo?|ore|godz|hod)\.? ?"
_STARTS_LIKE_TIME = re.compile(rf"(?:{_HOUR_OF})?\d", re.IGNORECASE)
_AT = rf"\s*[t_,:;-]?\s*(?:(?:um|at|om|à|alle|às|a las) )?(?:{_HOUR_OF})?"
_TIMES = [
    re.compile(rf"{_AT}{pattern}(?: ?(?P<half>[ap])\.? ?m\.?)?(?: ?{_O_CLOCK}(?![^\W\d]))?")
    for pattern in (
        r"(?P<h>00?)(?P<mark>[:.hu])(?P<min>00)(?:(?P=mark)(?P<s>00)(?:[.,](?P<tenth>0)0*)?)?",
        r"(?P<h>00)(?P<min>00)(?P<s>00)?(?![0:.])",
        r"(?P<h>00?)(?![0:.])",
    )
]
_ZONE = re.compile(
    rf"\s*\(?(?P<zone>{'|'.join(sorted(_ZONE_HOURS, key=len, reverse=True))})?"
    r"(?:(?P<sign>[-+])(?P<oh>00?)(?::?(?P<om>00))?(?![0:./]|-0))?\)?(?:\[[\w/]+\])?"
    r"(?: ?\(?dst\)?| ?\*)?"  # Marks of the repeated hour, whose passes come in their order.
)
_RANGE = re.compile(r"\s*(?:[-–—−/~>→]+|bis|to|tot|till?|à|a|do)\s*")
_MOST_SHAPES = 3000
_ZEROS = str.maketrans("123456789", "000000000")

# A field of a timestamp: the byte span of its digits, or a value that its letters give.
Fields = dict[str, tuple[int, int] | int]
Columns = dict[str, NDArray[np.int16]]


@dataclass(frozen=True)
class Stamps:
    """A column's clock times (NaN where unreadable) and the offsets from UTC that it states."""

    clock_s: Floats
    offset_s: Floats
    end_clock_s: Floats | None = None
    end_offset_s: Floats | None = None
    has_hour_24: bool = False
    mixed_forms: bool = False
    day_s: Floats | None = None
    """Where rows are numbered within their day, its midnight on the clock."""

    def take(self, rows: NDArray[np.intp]) -> "Stamps":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def month_of_name(name: str) -> int:
    """Return the number of a month whose name matches `MONTH`."""
    return next(number for number, start in enumerate(_MONTH_NAMES, 1) if re.match(start, name))


def _fields(shape: str, match: re.Match[str]) -> Fields:
    fields: Fields = {}
    for name, text in match.groupdict().items():
        if text and text[0] == "0":
            start = len(shape[: match.start(name)].encode())
            fields[name] = (start, start + len(text))
        elif text and name == "month":
            fields["m"] = month_of_name(text)
        elif text and name == "zone":
            fields[name] = _ZONE_HOURS[text]
        elif text and name in ("half", "sign"):
            fields[name] = int(text in "p+")
    if "a" in fields:
        fields["dotted"] = int(match["mark"] == ".")
    return fields


def _match_moment(shape: str, at: int, patterns: list[list[re.Pattern[str]]]) -> tuple[Fields, int]:
    fields: Fields = {}
    for choices in patterns:
        if match := next(filter(None, (p.match(shape, at) for p in choices)), None):
            fields |= _fields(shape, match)
            at = match.end()
        elif not fields:
            break
    return fields, at


@lru_cache(maxsize=4096)
def _match(shape: str, dash_is_range: bool = False) -> tuple[Fields, Fields] | None:
    """Return the fields of a timestamp and, if it is a range, of its end."""
    shape = shape.lower()
    for zone in [[]] if dash_is_range else [[_ZONE], []]:
        start, at = _match_moment(shape, 0, [_DATES, _TIMES, zone])
        if start and at == len(shape):
            return start, {}
        if start and (dash := _RANGE.match(shape, at)):
            for patterns in ([_DATES, _TIMES, [_ZONE]], [_TIMES, [_ZONE]]):
                end, end_at = _match_moment(shape, dash.end(), patterns)
                if end and end_at == len(shape):
                    return start, end
    return None


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time. Bare digits are not."""
    return 5 < len(cell) < 100 and not cell.isdigit() and bool(_match(cell.translate(_ZEROS)))


def looks_like_time(cell: str) -> bool:
    """Whether a cell is a time of day, or a range of two."""
    if not _STARTS_LIKE_TIME.match(cell) or re.fullmatch(r"[\d.,]*", cell):
        return False  # 13, 13.15 and 13.15.30 are more often a number or a date.
    return looks_like_date(f"2000-01-01 {cell}")


def is_zone_mark(cell: str) -> bool:
    """Whether a cell holds only what can follow a timestamp, such as CEST or +01:00."""
    mark = _ZONE.fullmatch(cell.lower().translate(_ZEROS))
    return bool(mark and (len(mark["zone"] or "") > 1 or ":" in cell))


def _pick_fields(texts: pa.Array, dash_is_range: bool) -> tuple[Columns, Columns]:
    """Return each field for all rows, -1 where a row lacks it."""
    sides: tuple[Columns, Columns] = ({}, {})
    for block in blocks(len(texts)):
        for side, picked in zip(sides, _pick_block(texts[block], dash_is_range), strict=True):
            for name, values in picked.items():
                if name not in side:
                    side[name] = np.full(len(texts), -1, np.int16)
                side[name][block] = values
    return sides


def _pick_block(texts: pa.Array, dash_is_range: bool) -> tuple[Columns, Columns]:
    count = len(texts)
    _, offsets, buffer = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + count + 1]
    data = np.frombuffer(buffer or b"", np.uint8)[bounds[0] : bounds[-1]]
    starts = bounds - bounds[0]
    digits = data - np.uint8(48)
    zeroed = pa.py_buffer(data - digits * (digits < 10))
    shapes = pa.Array.from_buffers(pa.string(), count, [None, pa.py_buffer(starts), zeroed])
    coded = shapes.dictionary_encode()
    codes = np.minimum(coded.indices.to_numpy(), _MOST_SHAPES).astype(np.int16)
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
    sides: tuple[Columns, Columns] = ({}, {})
    for shape, rows in zip(coded.dictionary[:_MOST_SHAPES].to_pylist(), groups, strict=False):
        first = starts[rows].astype(np.intp)
        matched = _match(shape, dash_is_range) if len(shape) < 100 else None
        for side, fields in zip(sides, matched or (), strict=False):
            for name, where in fields.items():
                if name not in side:
                    side[name] = np.full(count, -1, np.int16)
                if isinstance(where, int):
                    side[name][rows] = where
                    continue
                value = np.zeros(len(rows), np.int16)
                for place in range(*where):
                    value = value * 10 + digits[place:].take(first)
                side[name][rows] = value
    return sides


def _in_blocks(work: Callable[[Columns], Floats | float], side: Columns) -> Floats:
    result = np.empty(len(next(iter(side.values()))))
    for rows in blocks(len(result)):
        result[rows] = work({name: values[rows] for name, values in side.items()})
    return result


def _days(side: Columns, order: str, year: int | None) -> Floats:
    """Return days since 1970, NaN for a date that does not exist."""
    return _in_blocks(lambda block: _block_days(block, order, year), side)


def _block_days(side: Columns, order: str, year: int | None) -> Floats:
    absent = np.full(len(side["year"]), -1, np.int16)
    years, months, days = (side.get(name, absent) for name in ("year", "m", "d"))
    if "a" in side:
        a, b, open_order = side["a"], side["b"], side["a"] >= 0
        y, m, d = {"dmy": (years, b, a), "mdy": (years, a, b), "ymd": (a, b, years)}[order]
        years, months, days = np.where(open_order, (y, m, d), (years, months, days))
    years = np.where((years >= 0) & (years < 100), years + np.where(years < 70, 2000, 1900), years)
    valid = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12)
    calendar = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]")
    firsts = calendar.astype("M8[D]").astype(float)
    index = np.where(valid, ((year or years) - FIRST_YEAR) * 12 + months - 1, 0).astype(np.intp)
    result = firsts[index] + (days - 1)
    return np.where(valid & (days >= 1) & (result < firsts[1:][index]), result, np.nan)


def _seconds(side: Columns) -> Floats | float:
    """Return seconds since midnight, NaN for a time that does not exist."""
    if "h" not in side:
        return 0.0
    hours, minutes, seconds = (np.maximum(side.get(name, 0), 0) for name in ("h", "min", "s"))
    valid = (minutes < 60) & (seconds < 60)
    if "half" in side:
        valid = valid & ((side["half"] < 0) | (hours <= 12))
        hours = np.where(side["half"] < 0, hours, hours % 12 + 12 * side["half"])
    total = hours * HOUR_S + (minutes * 60.0 + seconds + (side.get("tenth", 0) >= 5))
    return np.where(valid & (total <= DAY_S), total, np.nan)


def _offsets(side: Columns) -> Floats | float:
    offsets: Floats | float = np.nan
    if "zone" in side:
        offsets = np.where(side["zone"] < 0, np.nan, side["zone"] * HOUR_S)
    if "sign" in side:
        size = side["oh"] * HOUR_S + np.maximum(side.get("om", 0), 0) * 60.0
        offsets = np.where(side["sign"] < 0, offsets, np.where(side["sign"], size, -size))
    return offsets


def _choose_order(side: Columns, hint: str | None) -> str | None:
    """Return the order of day and month that the whole column shows, or None."""
    if "a" not in side:
        return "dmy"
    days = {order: _days(side, order, None) for order in ("dmy", "mdy")}
    if _is_year_first(side, days["dmy"]):
        return "ymd"
    faults = {order: int(np.isnan(found).sum()) for order, found in days.items()}
    if faults["dmy"] != faults["mdy"]:
        return min(faults, key=lambda order: faults[order])
    if np.array_equal(days["dmy"], days["mdy"], equal_nan=True) or side["dotted"].max() == 1:
        return "dmy"
    # Days that follow each other in one order lie a month apart in the other.
    spans = {order: np.nanmax(found) - np.nanmin(found) for order, found in days.items()}
    if "h" in side and side["h"].max() > 0 and max(spans.values()) > 4 * min(spans.values()):
        return min(spans, key=lambda order: spans[order])
    return hint


def _is_year_first(side: Columns, day_first: Floats) -> bool:
    """Whether dates such as 24-07-01 follow each other only if the year comes first."""
    if side["year"].max() > 31 or np.isnan(day_first).all():
        return False
    days = _days(side, "ymd", None)
    if np.isnan(days).sum() > np.isnan(day_first).sum():
        return False
    known = days[np.isfinite(days)]
    return bool(0 < np.ptp(known) < 1.1 * len(np.unique(known)))


def _dash_is_range(side: Columns) -> bool:
    """Whether the -01:00 in 00:00-01:00 ends a range. An offset does not change row by row."""
    if "sign" not in side or side["sign"].max() == 1:
        return False
    offsets = _in_blocks(_offsets, side)
    return len(np.unique(offsets[:50][side["sign"][:50] == 0])) > 2


def parse_stamps(
    texts: pa.Array,
    place: Callable[[int], str],
    order: str | None = None,
    order_hint: str | None = None,
    year: int | None = None,
) -> Stamps:
    """Read a column of timestamps or ranges. `year` replaces the years of a typical year."""
    count = len(texts)
    start, end = _pick_fields(texts, dash_is_range=False)
    if _dash_is_range(start):
        start, end = _pick_fields(texts, dash_is_range=True)
    if "year" not in start:
        return Stamps(np.full(count, np.nan), np.full(count, np.nan))
    order = order or _choose_order(start, order_hint)
    if order is None:
        row = int((start["a"] != start["b"]).argmax())
        raise InputError(
            f"{place(row)}: {quoted(texts[row].as_py())} can be day/month or month/day, and no "
            f"other row shows which; set {option('date_order')} to 'dmy' or 'mdy'"
        )
    midnight_s, seconds = _days(start, order, year), _in_blocks(_seconds, start)
    midnight_s *= DAY_S
    stamps = Stamps(
        midnight_s + seconds,
        _in_blocks(_offsets, start),
        has_hour_24=bool(np.any(seconds == DAY_S)),
        mixed_forms="a" in start and "d" in start,
    )
    if not end:
        return stamps
    end_s = (_days(end, order, year) * DAY_S if "year" in end else midnight_s) + _seconds(end)
    return replace(stamps, end_clock_s=end_s, end_offset_s=_in_blocks(_offsets, end))
