"""Finds the time columns of a table, and reads their timestamps."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import FIRST_YEAR, LAST_YEAR
from mosaik_pumpstore.series.messages import option, quoted
from mosaik_pumpstore.series.readers import daytimes, origins, statements
from mosaik_pumpstore.series.readers.columns import named_columns
from mosaik_pumpstore.series.readers.numerals import column_numbers
from mosaik_pumpstore.series.readers.stamps import Stamps, is_zone_mark, parse_stamps
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.units import unit_in
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

TYPICAL_YEAR = 2001
_TIME_NAME = (
    r"time|zeit|tijd|dat[eu]|stamp|epoch|unix|start|begin|fecha|yymmdd"
    r"|^(ende?|ts?|utc|index|from|to|von|bis|day|tag|dat[ao]|giorno|jour|d[ií]a|dag)$"
)
_END_NAME = (
    r"\b(end|ende|ending|bis|to|until|till?|tot|fin|fine|fim|hasta|slut|eind)\b"
    r"|\b(end|slut|eind)(e?dat|e?zeit|uhr|time|t?id|tijd)|\wende\b"
)
_START_NAME = r"start|begin|anfang|d[eé]but|inizio|in[ií]cio|\b(von|ab|from|van|fra|från|desde)\b"
PARTS = {
    "year": "year|jahr|yyyy|yr|a[nñ]n?o|année|jaar|år|rok",
    "month": "month|monat|mo|mon|m[eê]se?|mois|maand",
    "day": "day|tag|dy|dd|d[ií]a|giorno|jour|dag",
    "hour": daytimes.HOUR_WORDS,
    "minute": "minute|minut[oi]?|min|mi|mn",
}
_NUMBER_FORMS = {
    "compact": re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?"),
    "epoch": re.compile(r"[1-4]?\d{9}(\d{3}){0,3}([.,]\d+(e0)?)?"),
    "serial": re.compile(r"[2-6]\d{4}([.,]\d+(e0)?)?"),
}
_EXCEL_DAYS_TO_1970 = 25569


@dataclass(frozen=True)
class TimeColumn:
    """The columns of one timestamp: a single one, a date and a time, or more parts."""

    indices: tuple[int, ...]
    name: str
    period_s: float | None = None
    """If the last column numbers the periods of each day, how long one is."""

    @property
    def marks(self) -> str | None:
        """Whether the name speaks of the "start" or the "end" of intervals."""
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.name).lower()
        start, end = re.search(_START_NAME, words), re.search(_END_NAME, words)
        return "start" if start else "end" if end else None


def _part(table: Table, index: int) -> str | None:
    name = table.names[index].lower()
    found = (part for part, names in PARTS.items() if re.fullmatch(names, name))
    return next(found, None) if table.contents[index] == "number" else None


def _numbers(table: Table, index: int) -> Floats:
    return column_numbers(table.columns[index], table.place, hint=lambda: ".")


def _number_form(table: Table, index: int) -> str | None:
    """Say how a column of numbers tells the time, if it does."""
    if table.contents[index] != "number":
        return None
    name = table.names[index].lower().replace("_", " ")
    leads = index == 0 and len(table.names) > 1 and name in ("", "1", "x")
    column = table.columns[index]
    cells = table.sample(index) or [f"{v:.0f}" for v in column.drop_null()[:50].to_pylist()]
    for form, pattern in _NUMBER_FORMS.items():
        fitting = sum(bool(pattern.fullmatch(cell)) for cell in cells)
        # Digits that all spell a date need no name to say so.
        is_plain = form == "compact" and fitting == len(cells) and len(set(cells)) > 2
        if fitting > 0.8 * len(cells) and (is_plain or leads or re.search(_TIME_NAME, name)):
            return None if unit_in(name) else form
    return None


def find_time_columns(table: Table) -> list[TimeColumn]:
    """Return every timestamp that a row of the table holds, from left to right."""
    count = len(table.names)
    parts = {_part(table, index): index for index in reversed(range(count))}
    forms = {i: daytimes.time_form(table, i) for i in range(count) if i != table.value_index}
    times = [index for index, form in forms.items() if form not in (None, "numbered")]
    dates = [i for i in forms if table.contents[i] == "date" and i not in times]
    dates = dates or [i for i in forms if _number_form(table, i)]
    plain = [index for index in dates if not _has_time_of_day(table, index)]
    days: list[tuple[int, ...]] = [(index,) for index in plain]
    if not dates and {"year", "month", "day"} <= parts.keys():
        days = [(parts["year"], parts["month"], parts["day"])]
    found = [_time_column(table, (index,)) for index in dates if index not in plain]
    for place, day in enumerate(days):
        own = [t for t in times if day == max([d for d in days if d[0] < t] or days[:1])]
        own = times[place : place + 1] if len(days) == len(times) or len(day) > 1 else own
        found += [_time_column(table, (*day, time)) for time in own]
        if not own and {"hour", "minute"} <= parts.keys():
            found.append(_time_column(table, (*day, parts["hour"], parts["minute"])))
        elif not times and (numbered := _numbered(table, day, forms, parts.get("hour"))):
            found.append(numbered)
    # A date alone beside a full timestamp only repeats it, and so do the periods of a day.
    found = [column for column in found if not column.period_s] or found
    return sorted(found, key=lambda c: c.indices) or [_time_column(table, day) for day in days]


def _time_column(
    table: Table, indices: tuple[int, ...], period_s: float | None = None
) -> TimeColumn:
    return TimeColumn(indices, " ".join(filter(None, (table.names[i] for i in indices))), period_s)


def _numbered(
    table: Table, day: tuple[int, ...], forms: dict[int, str | None], hour: int | None
) -> TimeColumn | None:
    """Return the timestamp of a day and the finest column that numbers its periods."""
    lengths_s = {i: HOUR_S for i, form in forms.items() if form == "numbered" or i == hour}
    dates = table.texts(day[-1])[:5000]
    if len(pc.unique(dates)) == len(dates) > 3:
        return None  # With a row for each day, hours are those of sunshine or of running.
    if len(pc.unique(dates)) < len(dates) / 4:
        counting = {i: daytimes.numbered_period_s(table, i) for i in forms if i not in day}
        lengths_s |= {index: length_s for index, length_s in counting.items() if length_s}
    if not lengths_s:
        return None
    index = min(lengths_s, key=lengths_s.__getitem__)
    return _time_column(table, (*day, index), lengths_s[index])


def with_stated_date(table: Table) -> Table:
    """Give a table of one day, whose rows have only times, the date that its title states."""
    date = statements.stated_date(table)
    if date is None:
        return table
    dated = table.with_column("", pa.repeat(date, len(table.lines)))
    stands_alone = any(date in row for row in (*table.around, table.names))
    tell = dated.remarks.note if stands_alone else dated.remarks.doubt
    tell(f"the rows have no date, and {quoted(date)} is taken from the title")
    return dated if any(len(c.indices) > 1 for c in find_time_columns(dated)) else table


def named(table: Table, found: list[TimeColumn], wanted: str) -> list[TimeColumn]:
    """Keep the timestamps that include the column which the key `time_column` names."""
    timed = sorted({index for column in found for index in column.indices})
    indices = named_columns(table, wanted, timed)
    if len(indices) != 1 and timed:
        raise InputError(
            f"{table.path}: {quoted(wanted)} names {'several columns' if indices else 'no column'} "
            f"of timestamps; set {option('time_column')} to one "
            f"of:{table.listing(indices or timed)}"
        )
    return [column for column in found if indices[0] in column.indices]


def _has_time_of_day(table: Table, index: int) -> bool:
    column = table.columns[index]
    if pa.types.is_timestamp(column.type):
        return bool(column.type.tz) or bool(np.nanmax(_typed_stamps(column).clock_s % DAY_S))
    if table.contents[index] == "number":
        form = _number_form(table, index)
        values = _numbers(table, index)
        return bool(np.nanmax(values) > 1e8 or (form == "serial" and np.nanmax(values % 1)))
    head = pa.concat_arrays([column[:50], pa.array(table.sample(index), pa.string())])
    stamps = parse_stamps(head, table.place, order_hint="dmy")
    return stamps.end_clock_s is not None or bool(np.any(stamps.clock_s % DAY_S > 0))


def _typed_stamps(column: pa.Array) -> Stamps:
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
    counts = pc.cast(pc.cast(column, pa.int64()), pa.float64(), safe=False)
    return _from_seconds(counts.to_numpy(zero_copy_only=False) / per_second, bool(column.type.tz))


def _from_seconds(seconds: Floats, is_utc: bool) -> Stamps:
    inside = (seconds >= zones.new_year_s(FIRST_YEAR)) & (seconds < zones.new_year_s(LAST_YEAR + 1))
    offsets = np.full(len(seconds), 0.0 if is_utc else np.nan)
    return Stamps(np.where(inside, seconds.round(), np.nan), offsets)


def _stamp_texts(table: Table, column: TimeColumn) -> pa.Array:
    """Join a date with its time of day."""
    indices = column.indices
    if _part(table, indices[0]) == "year":
        date = pc.binary_join_element_wise(*map(table.texts, indices[:3]), "-")
    else:
        date = table.texts(indices[0])
    if len(indices) == 1:
        return date
    if _number_form(table, indices[0]) == "serial":
        days = pa.array(_numbers(table, indices[0]) - _EXCEL_DAYS_TO_1970, from_pandas=True)
        date = days.cast(pa.int32()).cast(pa.date32()).cast(pa.string()).fill_null("")
    if re.search(r"[ T]0?0:00", date[len(date) // 2].as_py()):
        date = pc.replace_substring_regex(date, r"[ T]0?0:00(:00(\.0+)?)?$", "")
    if not pc.min(pc.binary_length(date)).as_py():
        # Some tables write the date only in the first row of each day.
        nulls = pa.nulls(len(date), date.type)  # With None, older pyarrow garbles the last text.
        date = pc.fill_null_forward(pc.if_else(pc.equal(date, ""), nulls, date)).fill_null("")
    if column.period_s or _part(table, indices[-1]) in ("day", "minute"):
        return date
    time = daytimes.clock_texts(table, indices[-1])
    return pc.if_else(pc.equal(time, ""), "", pc.binary_join_element_wise(date, time, " "))


def _zone_column(table: Table, column: TimeColumn) -> pa.Array | None:
    """Return the column that gives each timestamp's zone, such as CET or +01:00: the next one."""
    for index in range(max(column.indices) + 1, len(table.names)):
        cells = table.sample(index)
        if cells and all(is_zone_mark(cell) for cell in cells):
            return table.columns[index]
    return None


def read_stamps(
    table: Table, column: TimeColumn, options: FileOptions, origin: origins.Origin
) -> Stamps:
    """Read the timestamps of all rows."""
    first, *rest = column.indices
    if not rest and pa.types.is_timestamp(table.columns[first].type):
        return _typed_stamps(table.columns[first])
    form = None if rest else _number_form(table, first)
    if form == "serial":
        return _from_seconds((_numbers(table, first) - _EXCEL_DAYS_TO_1970) * DAY_S, False)
    if form == "epoch":
        counts = _numbers(table, first)
        thousands = (np.log10(np.nanmedian(counts)) - 8) // 3
        return _from_seconds(counts / 1000**thousands, True)
    hint = statements.stated_date_order(table, column.name) or origin.date_order
    year = TYPICAL_YEAR if origin.typical_year else None
    texts = _stamp_texts(table, column)
    if form == "compact" and not pa.types.is_string(table.columns[first].type):
        texts = table.columns[first].cast(pa.int64()).cast(pa.string()).fill_null("")
    stamps = parse_stamps(texts, table.place, options.date_order, hint, year)
    zone = _zone_column(table, column)
    if zone is not None and np.isnan(stamps.offset_s).all():
        texts = pc.utf8_trim_whitespace(pc.binary_join_element_wise(texts, zone, " "))
        stamps = parse_stamps(texts, table.place, options.date_order, hint, year)
    if column.period_s:
        seconds = daytimes.period_numbers(table, rest[-1]) * column.period_s
        seconds[seconds > DAY_S + HOUR_S] = np.nan
        clock_s, has_24 = stamps.clock_s + seconds, DAY_S in seconds
        return replace(stamps, clock_s=clock_s, has_hour_24=has_24, day_s=stamps.clock_s)
    if not rest or _part(table, rest[-1]) != "minute":
        return stamps
    seconds = _numbers(table, rest[-2]) * HOUR_S + _numbers(table, rest[-1]) * 60
    seconds[(seconds < 0) | (seconds > DAY_S)] = np.nan
    return replace(stamps, clock_s=stamps.clock_s + seconds, has_hour_24=DAY_S in seconds)


def choose_stamps(
    table: Table,
    found: list[TimeColumn],
    value_index: int,
    options: FileOptions,
    origin: origins.Origin,
) -> tuple[TimeColumn, Stamps]:
    """Return the timestamps of a value column, with their ends if the table has any."""
    read = {c: read_stamps(table, c, options, origin) for c in _beside(table, found, value_index)}
    # The date of the export, repeated in every row, is no timestamp.
    read = {c: s for c, s in read.items() if np.ptp(np.nan_to_num(s.clock_s[:2000]))} or read
    ends = [column for column in read if column.marks == "end"]
    starts = [column for column in read if column not in ends] or ends[:]
    if len(starts) == 2 and not ends and _follows(*(read[column] for column in starts)):
        ends = [starts.pop()]
    stating = [column for column in starts if np.isfinite(read[column].offset_s).mean() > 0.9]
    zoned = [c for c in starts if c in stating or statements.zone_in(c.name) == "UTC"]
    starts = zoned[:1] or starts
    same = all(np.array_equal(read[starts[0]].clock_s, read[c].clock_s, True) for c in starts[1:])
    if not same and origin.name != "renewables.ninja":
        raise InputError(
            f"{table.path}: several columns could hold the timestamps; set {option('time_column')} "
            f"to one of:{table.listing([column.indices[-1] for column in starts])}"
        )
    start = starts[0]
    zone = statements.zone_in(start.name)
    ends = [end for end in ends if end != start and statements.zone_in(end.name) in (zone, None)]
    if not ends or read[start].end_clock_s is not None:
        return start, read[start]
    end = read[ends[0]]
    return start, replace(read[start], end_clock_s=end.clock_s, end_offset_s=end.offset_s)


def _follows(first: Stamps, second: Stamps) -> bool:
    """Whether each row's second timestamp is the next row's first."""
    meets = first.clock_s[1:] == second.clock_s[:-1]
    return len(meets) > 0 and bool(meets.mean() > 0.9)


def _beside(table: Table, found: list[TimeColumn], value_index: int) -> list[TimeColumn]:
    """Of tables that stand side by side, keep the timestamps of the one with the values."""
    timed = {index for column in found for index in column.indices}
    values = [index for index in table.holding("number") if index not in timed]
    blocks: dict[int, list[TimeColumn]] = {}
    for column in found:
        blocks.setdefault(sum(i < min(column.indices) for i in values), []).append(column)
    before = [block for block in blocks.values() if min(block[0].indices) < value_index]
    return before[-1] if before else next(iter(blocks.values()))
