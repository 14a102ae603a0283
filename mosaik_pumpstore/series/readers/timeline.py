"""Places a column's values on a UTC time axis."""

import re
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import FIRST_YEAR, LAST_YEAR
from mosaik_pumpstore.series.messages import Remarks, clock_text, option, quoted
from mosaik_pumpstore.series.readers import change_days, intervals, origins, statements
from mosaik_pumpstore.series.readers.instants import Clock, ClockContradicted, Rows, to_instants
from mosaik_pumpstore.series.readers.stamps import Stamps
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.readers.timecolumns import TimeColumn
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import COMMON_YEAR_S, DAY_S, HOUR_S, duration_s, utc_text


class Timeline(NamedTuple):
    """Intervals, and for each the row of the table that fills it, or -1."""

    edges_s: Floats
    rows: NDArray[np.intp]
    clock: Clock
    stamp: str
    stamp_offset_s: float = 0.0
    """How far into its hour a timestamp lay, for sources that record a moment inside it."""
    is_uneven: bool = False
    """Each row lasts until the next, with no regular step."""


def choose_clock(
    table: Table, origin: origins.Origin, time_name: str, options: FileOptions, zone: str | None
) -> Clock:
    """Return the zone for timestamps without an offset. `zone` is the run's, if any."""
    if options.timezone:
        return Clock(options.timezone, "option")
    if stated := statements.stated_zone(table, origin, time_name):
        return Clock(stated, "file")
    if origin.timezone:
        return Clock(origin.timezone, "language" if origin.zone_is_presumed else "file")
    return Clock(zone, "run") if zone else Clock("UTC", "nobody")


def counted_timeline(count: int, start: str, step: str, clock: Clock) -> Timeline:
    """Lay out rows without timestamps, evenly from a start."""
    moment = datetime.fromisoformat(start)
    if (offset := moment.utcoffset()) is not None:
        clock = Clock(zones.fixed_zone(offset.total_seconds()), "option")
    step_s = duration_s(step)
    if moment.year < FIRST_YEAR or moment.year + count * step_s / COMMON_YEAR_S > LAST_YEAR + 1:
        raise InputError(f"start and step must keep the series within {FIRST_YEAR} to {LAST_YEAR}")
    start_s = moment.replace(tzinfo=moment.tzinfo or zones.zone_info(clock.zone)).timestamp()
    return Timeline(start_s + step_s * np.arange(count + 1), np.arange(count), clock, "start")


def stamped_timeline(
    table: Table,
    column: TimeColumn,
    stamps: Stamps,
    values: Floats,
    clock: Clock,
    options: FileOptions,
    origin: origins.Origin,
    kind: Literal["level", "counter", "amount"],
    remarks: Remarks,
) -> Timeline:
    """Lay out rows that all have a readable timestamp.

    Timestamps may be uneven for a counter, and for a held value such as a power (not an amount per
    interval).
    """
    rows = np.arange(len(values))
    earlier, later = stamps.clock_s[:-1], stamps.clock_s[1:]
    if (later < earlier).sum() > (later > earlier).sum():
        rows, stamps = rows[::-1], stamps.take(rows[::-1])
    clock_s = intervals.without_jitter(_past_midnight(stamps.clock_s, remarks), remarks)
    inside_s = 0.0
    if origin.on_the_hour and (inside_s := float(clock_s[0] % HOUR_S)):
        clock_s = clock_s - inside_s
        remarks.note(f"timestamps at minute {inside_s / 60:g} represent the whole hour around them")
    known = _numbered_stamp(stamps) or column.marks or statements.stated_stamp(table, origin)
    stamp = _stated_stamp(known, stamps, clock_s, options, remarks) or _shown_stamp(
        table.path, stamps, clock_s, clock.zone, remarks
    )
    if np.isfinite(stamps.offset_s).all() and clock.is_assumed:
        clock = Clock("UTC", "file")
    elif np.isfinite(stamps.offset_s).all() and clock.by == "option":
        remarks.note("the timestamps state their own offsets from UTC, which override timezone")
    elif np.isnan(stamps.offset_s).all():
        _question_clock(table, column, origin, clock_s, clock, remarks)

    def in_rows(rows: NDArray[np.intp], clock_s: Floats, offset_s: Floats) -> Rows:
        return Rows(clock_s, offset_s, values[rows], stamp == "end", lambda r: table.place(rows[r]))

    ordered = in_rows(rows, clock_s, stamps.offset_s)
    clock_s = change_days.on_the_clock(ordered, stamps.day_s, clock, remarks)
    if clock_s is not ordered.clock_s:
        real = np.flatnonzero(np.isfinite(clock_s))
        rows, stamps, clock_s = rows[real], stamps.take(real), clock_s[real]
        ordered = in_rows(rows, clock_s, stamps.offset_s)

    holds = kind == "level" and (options.gaps == "hold" or origin.logs_changes)
    may_be_uneven = (holds or kind == "counter") and stamps.end_clock_s is None
    grid = None
    if _by_calendar(ordered) and not origin.logs_changes:
        try:
            grid = _calendar_grid(ordered, stamps, clock.zone)
        except InputError:
            if not may_be_uneven:
                raise
    is_uneven = False
    if grid is None:
        times_s, clock = _instants(ordered, clock, column, remarks)
        is_uneven = may_be_uneven and intervals.are_uneven(times_s, origin.logs_changes)
        or_hold = (
            f', or set {option("gaps")} to "hold" if each value holds until the next timestamp'
        )
        or_hold *= kind == "level" and stamps.end_clock_s is None
        kept = _in_order(table, ordered, times_s, stamps, rows, is_uneven, or_hold, remarks)
        lengths_s = _lengths(stamps, clock_s, clock.zone)
        rows, times_s = rows[kept], times_s[kept]
        if is_uneven:
            grid = intervals.uneven_grid(times_s, ordered.mark_ends)
        else:
            lengths_s = None if lengths_s is None else lengths_s[kept]
            grid = intervals.build_grid(
                times_s, lengths_s, ordered.mark_ends, lambda row: table.place(rows[row]), or_hold
            )
    filled_by = np.full(len(grid.edges_s) - 1, -1)
    filled_by[grid.slots] = rows
    return Timeline(grid.edges_s, filled_by, clock, stamp, inside_s, is_uneven)


def _by_calendar(rows: Rows) -> bool:
    """Whether steps are even on the clock rather than in UTC, as days and months are."""
    least_s = 23 * HOUR_S if np.isfinite(rows.offset_s).all() else HOUR_S + 1
    heads = (rows.clock_s[:100], rows.clock_s)
    return len(rows.clock_s) > 1 and all(np.diff(head).min() >= least_s for head in heads)


def _calendar_grid(rows: Rows, stamps: Stamps, zone: str) -> intervals.Grid:
    lengths_s = _lengths(stamps, rows.clock_s, "UTC")
    grid = intervals.calendar_grid(rows.clock_s, lengths_s, rows.mark_ends, rows.place)
    own_s = rows.clock_s - zones.to_utc(rows.clock_s, zone)
    if np.isnan(rows.offset_s).any() or np.array_equal(rows.offset_s, own_s):
        return grid._replace(edges_s=zones.to_utc(grid.edges_s, zone))
    offsets_s = intervals.at_edges(rows.offset_s, grid, rows.mark_ends)
    return grid._replace(edges_s=grid.edges_s - offsets_s)


def _numbered_stamp(stamps: Stamps) -> str | None:
    """Return what the numbers of whole days mark: hour 0 starts at 00:00, hour 1 ends at 01:00."""
    if stamps.day_s is None or len(stamps.day_s) < 23:
        return None
    into_s = stamps.clock_s - stamps.day_s
    if (into_s == 0).sum() > (into_s >= DAY_S).sum():
        return "start"
    return "end" if 0 < into_s.min() <= HOUR_S and into_s.max() >= 23 * HOUR_S else None


def _question_clock(
    table: Table,
    column: TimeColumn,
    origin: origins.Origin,
    clock_s: Floats,
    clock: Clock,
    remarks: Remarks,
) -> None:
    """Warn or raise where text in the file casts doubt on the time zone."""
    if clock.is_assumed and (words := statements.mentioned_clock(table, column.name, clock.zone)):
        raise InputError(
            f"{table.path}: {quoted(words)} may state the time zone of the timestamps; set "
            f'{option("timezone")} to it: a name such as "Europe/Berlin" for a clock with summer '
            'time, "UTC", or an offset such as "UTC+1" for one without'
        )
    if clock.by != "file" or origin.name in ("ENTSO-E", "Energy-Charts"):
        return
    if not _names_standard_time(column) or zones.changes(clock_s[0], clock_s[-1], clock.zone):
        return
    if zones.offset_s(clock_s[0], clock.zone) > HOUR_S:
        remarks.doubt(
            f"{quoted(column.name)} is taken to include summer time; set {option('timezone')} "
            f'to "{clock.zone}" to confirm that, or to "UTC+1" for standard time all year'
        )


def _names_standard_time(column: TimeColumn) -> bool:
    return bool(re.search(r"(?i)\b(cet|mez)\b(?!/)", column.name))


def _past_midnight(clock_s: Floats, remarks: Remarks) -> Floats:
    """Fix days that run from 00:15 to 00:00, or from 06:00 to 05:00, under one date."""
    steps = np.diff(clock_s)
    back = np.flatnonzero((steps <= -23 * HOUR_S) & (steps > -DAY_S)) + 1
    back = back[clock_s[back] % DAY_S == 0]
    if not len(back):
        return clock_s
    starts = np.flatnonzero(np.diff(clock_s // DAY_S, prepend=np.inf, append=np.inf))
    mended_s = clock_s.copy()
    for row, run in zip(back, starts.searchsorted(back, "right"), strict=True):
        rest = slice(row + 1, starts[run])
        mended_s[rest] += DAY_S * (clock_s[rest] < clock_s[starts[run - 1]])
    if (mended_s != clock_s).any():
        remarks.doubt(
            "each day's times run past midnight; the date is taken to be that of the day's first "
            "row"
        )
    mended_s[back] += DAY_S
    return mended_s


def _stated_stamp(
    known: str | None, stamps: Stamps, clock_s: Floats, options: FileOptions, remarks: Remarks
) -> str | None:
    """Return what a timestamp marks, if an option, the header or the source says so."""
    if stamps.end_clock_s is not None:
        if options.stamp == "end":
            remarks.note("stamp is not used: the file gives both ends of each interval")
        return "start"
    if len(clock_s) < 2 or (np.diff(clock_s) >= 23 * HOUR_S).mean() > 0.5:
        return options.stamp or "start"
    if options.stamp and known and known != options.stamp:
        remarks.doubt(f"stamp is '{options.stamp}', but timestamps in such a file mark the {known}")
    return options.stamp or known


def _shown_stamp(path: str, stamps: Stamps, clock_s: Floats, zone: str, remarks: Remarks) -> str:
    """Take timestamps as ends if they run from one step after midnight to midnight."""
    step_s = intervals.commonest(np.diff(clock_s))
    late = step_s > 0 and clock_s[0] % DAY_S == step_s
    whole_days = late and clock_s[-1] % DAY_S == 0
    span = f"the timestamps run from {clock_text(clock_s[0])} to {clock_text(clock_s[-1])}"
    stated_s = stamps.offset_s[0]
    # Hours that start with a day of UTC look the same on a clock that is an hour ahead.
    either = np.isnan(stated_s) and zones.offset_s(clock_s[0], zone) == step_s
    if whole_days and either and not stamps.has_hour_24:
        raise InputError(
            f"{path}: {span}: these are the ends of the hours of local days, or the starts of "
            f"the hours of days in UTC; set {option('stamp')} to 'end' or 'start'"
        )
    if stamps.has_hour_24 or (whole_days and stated_s != step_s):
        remarks.doubt(
            f"{span}, so they are taken as the ends of intervals; "
            f"set {option('stamp')} to confirm or change that"
        )
        return "end"
    midway = 0 < step_s <= HOUR_S and clock_s[0] % step_s == step_s / 2
    if midway:
        remarks.doubt(
            f"the first timestamp, {clock_text(clock_s[0])}, may mark the middle of its interval "
            f"but is taken as the start; move the timestamps, or set {option('stamp')} to confirm"
        )
    elif whole_days or (late and np.isnan(stated_s)):
        remarks.doubt(
            f"the first timestamp is {clock_text(clock_s[0])} and is taken as the start of its "
            f"interval; set {option('stamp')} to 'start', or to 'end' if it is the end"
        )
    return "start"


def _instants(
    rows: Rows, clock: Clock, column: TimeColumn, remarks: Remarks
) -> tuple[Floats, Clock]:
    try:
        return to_instants(rows, clock, remarks), clock
    except ClockContradicted:
        if clock.by != "file" or not _names_standard_time(column):
            raise
    remarks.note("the timestamps show no clock change, so CET is read as UTC+1 all year")
    clock = Clock("UTC+1", "file")
    return to_instants(rows, clock, remarks), clock


def _lengths(stamps: Stamps, clock_s: Floats, zone: str) -> Floats | None:
    """Return the lengths that rows state, NaN where the clock changes or they make no sense."""
    if stamps.end_clock_s is None or stamps.end_offset_s is None:
        return None
    lengths_s = intervals.stated_lengths(stamps.clock_s, stamps.end_clock_s)
    lengths_s -= np.nan_to_num(stamps.end_offset_s - stamps.offset_s)
    unsure = ~(lengths_s > 0)
    for change in zones.changes(clock_s.min(), clock_s.max(), zone):
        unsure |= (clock_s >= change.low_s - HOUR_S) & (clock_s < change.high_s)
    return np.where(unsure, np.nan, lengths_s)


def _in_order(
    table: Table,
    rows: Rows,
    times_s: Floats,
    stamps: Stamps,
    table_rows: NDArray[np.intp],
    last_counts: bool,
    or_hold: str,
    remarks: Remarks,
) -> NDArray[np.intp] | slice:
    """Return the rows to use, ascending, without fillers and exact copies."""
    if np.isfinite(times_s[0]) and (times_s[1:] > times_s[:-1]).all():
        return slice(None)
    kept = np.flatnonzero(np.isfinite(times_s))
    if not len(kept):
        raise InputError(f"{rows.place(0)}: the only rows are in an hour that the clock skips")
    steps = np.diff(times_s[kept])
    if (steps > 0).all():
        return kept
    if stamps.mixed_forms and (steps < 0).any():
        raise InputError(
            f"{rows.place(kept[(steps < 0).argmax() + 1])}: the dates are written in two ways and "
            "are out of order, as when a spreadsheet swaps day and month; use the original file"
        )
    kept = kept[np.argsort(times_s[kept], kind="stable")]
    again = np.flatnonzero(np.diff(times_s[kept]) == 0)
    if last_counts:  # Changes within one second.
        kept, again = np.delete(kept, again), again[:0]
    first, second = kept[again], kept[again + 1]
    if not np.array_equal(rows.values[first], rows.values[second], equal_nan=True):
        at = int((np.nan_to_num(rows.values[first] - rows.values[second], nan=1) != 0).argmax())
        pair = table_rows[[first[at], second[at]]]
        raise InputError(
            f"{rows.place(second[at])}: {utc_text(times_s[second[at]])} is already in "
            f"{table.row_word} {table.lines[pair[0]]} with another value; "
            + (f"remove one{or_hold}" if intervals.are_uneven(times_s) else _remedy(table, rows))
        )
    if len(again):
        remarks.doubt(f"{len(again)} rows repeat an earlier timestamp and value and are dropped")
    # The interleaved passes of a repeated hour are in order, as far as the file can know.
    if (np.diff(rows.clock_s) < -HOUR_S).any() or (steps < 0).sum() > 4:
        remarks.note("the rows are not in chronological order and were sorted")
    return np.delete(kept, again + 1)


def _remedy(table: Table, rows: Rows) -> str:
    if not (rows.clock_s % DAY_S).any():
        many = [i for i in range(len(table.names)) if 23 <= len(table.distinct(i)) <= 100]
        where = next((table.label(i) for i in many if table.contents[i] == "text"), None)
        unread = f"if the column {where} contains it, write it like 13:15" if where else "export it"
        return f"the timestamps have no time of day: {unread}"
    if np.isfinite(rows.offset_s).all():
        return f"remove one, or set {option('timezone')} if the clock is right and offsets are not"
    return "remove one of them"
