"""Days of 23 and 25 hours whose rows are not labelled with the local clock time."""

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, clock_text, option
from mosaik_pumpstore.series.readers.instants import Clock, Rows, usual_changes
from mosaik_pumpstore.series.readers.intervals import commonest
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S


def on_the_clock(rows: Rows, day_s: Floats | None, clock: Clock, remarks: Remarks) -> Floats:
    """Return the rows' clock times, NaN for an empty period beyond the end of its day.

    `day_s` is each row's midnight, if the rows are numbered within their day.
    """
    clock_s = rows.clock_s
    if len(clock_s) < 2 or np.isfinite(rows.offset_s).any():
        return clock_s
    changes = zones.changes(clock_s.min(), clock_s.max(), clock.zone)
    if not changes and day_s is None:
        return clock_s
    clock_s, step_s = clock_s.copy(), abs(commonest(np.diff(clock_s[:5000])))
    if not 0 < step_s <= HOUR_S:
        return clock_s
    late_s = step_s * rows.mark_ends
    starts_s = rows.clock_s - late_s
    is_mended = np.zeros(len(clock_s), bool)
    for change in changes:
        midnight_s = change.low_s // DAY_S * DAY_S
        length_s = DAY_S + change.before_s - change.after_s
        if day_s is None:
            day = np.flatnonzero((starts_s >= midnight_s) & (starts_s < midnight_s + DAY_S))
        else:
            # A blank 25th hour is a gap, unless every day has one.
            has_25 = change.repeats and (starts_s - day_s == DAY_S).sum() <= len(changes)
            day = np.flatnonzero((day_s == midnight_s) & (np.isfinite(rows.values) | has_25))
        into_s = starts_s[day] - midnight_s
        is_whole = len(day) * step_s == length_s
        if day_s is not None and _counts_from_midnight(into_s, change, midnight_s, length_s):
            remarks.note("on the day of a clock change, the periods count on from midnight")
            clock_s[(day_s == midnight_s) & np.isnan(rows.values)] = np.nan
        elif is_whole and _misses_change(into_s, step_s, change, late_s, clock):
            into_s = np.arange(0.0, length_s, step_s)
            remarks.doubt(
                f"the timestamps of {clock_text(midnight_s)[:10]} change at another hour than the "
                f"clock of {clock.zone}; as that day has all its rows, they are read in file order"
            )
        else:
            continue
        times_s = midnight_s - change.before_s + into_s + late_s
        clock_s[day], is_mended[day] = zones.to_clock(times_s, clock.zone), True
    if day_s is not None:
        beyond = (starts_s - day_s >= DAY_S) & ~is_mended
        is_filler = np.isnan(rows.values) | ((rows.values == 0) & (len(set(day_s[beyond])) > 2))
        clock_s[beyond & is_filler] = np.nan
        _refuse_foreign_days(rows, day_s, late_s, beyond & ~is_filler, clock)
    return clock_s


def _counts_from_midnight(
    into_s: Floats, change: zones.Change, midnight_s: float, length_s: float
) -> bool:
    """Whether numbers run to 23 or 25 without a break, where the clock would skip or repeat."""
    if not len(into_s) or (np.diff(into_s) <= 0).any() or into_s[-1] >= length_s:
        return False
    if change.repeats:
        return bool(into_s[-1] >= DAY_S)
    skipped_s = change.low_s - midnight_s
    return bool(np.isin([max(skipped_s - HOUR_S, 0), skipped_s, skipped_s + HOUR_S], into_s).all())


def _misses_change(
    into_s: Floats, step_s: float, change: zones.Change, late_s: float, clock: Clock
) -> bool:
    """Whether a whole day's rows run in order, but jump at another hour than the clock."""
    jumps = np.flatnonzero(np.diff(into_s) != step_s)
    if into_s[0] != 0:
        return False
    if len(jumps) == 2 and change.repeats:  # The repeated hour is numbered 25, in its place.
        return bool(into_s.max() >= DAY_S)
    if len(jumps) != 1:
        return not len(jumps) and not clock.is_assumed
    before_s = change.time_s + change.before_s - change.low_s // DAY_S * DAY_S
    off_s = into_s[jumps[0]] + step_s - before_s
    others = (other for _, other in usual_changes(change.time_s, change.time_s))
    if clock.is_assumed and any(c.low_s - change.low_s in (off_s, off_s + late_s) for c in others):
        return False  # The file may as well be from the neighbouring zone.
    # An interval that ends with the change may be stamped by either clock.
    return bool(off_s not in (0, -late_s) and abs(off_s) <= HOUR_S)


def _refuse_foreign_days(
    rows: Rows, day_s: Floats, late_s: float, beyond: NDArray[np.bool_], clock: Clock
) -> None:
    """Reject a day of 25 hours, or of 23 on a clock change, if the zone has no such change."""
    span_s = day_s.min(), day_s.max() + DAY_S
    own = {c.low_s // DAY_S for c in zones.changes(*span_s, clock.zone)}
    for zone, change in usual_changes(*span_s):
        day = (day_s == change.low_s // DAY_S * DAY_S) & np.isfinite(rows.values)
        if change.low_s // DAY_S in own or not day.any():
            continue
        last_h = (rows.clock_s - late_s - day_s)[day].max() // HOUR_S + 1
        is_short = clock.is_assumed and day.sum() > 22 and day_s.max() > day_s[day][0]
        if last_h == (25 if change.repeats else 23) and (change.repeats or is_short):
            raise InputError(
                f"{rows.place(int(day.argmax()))}: the day has {last_h:g} hours, so the clock "
                f'changes; set {option("timezone")} to the file\'s zone, such as "{zone}"'
            )
    if beyond.any():
        raise InputError(
            f"{rows.place(int(beyond.argmax()))}: the period is past the end of its day; correct it"
        )
