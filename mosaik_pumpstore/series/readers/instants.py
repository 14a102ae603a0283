"""From clock times to instants: zones, offsets and both clock changes."""

from collections.abc import Callable
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, clock_text, option
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import HOUR_S

_USUAL_ZONES = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip


class Clock(NamedTuple):
    """The time zone in which timestamps are read, and the source of that choice."""

    zone: str
    by: Literal["option", "file", "language", "run", "nobody"]

    @property
    def is_assumed(self) -> bool:
        return self.by in ("language", "run", "nobody")


class Rows(NamedTuple):
    """Rows in the order of time."""

    clock_s: Floats
    offset_s: Floats
    values: Floats
    mark_ends: bool
    place: Callable[[int], str]


class ClockContradicted(InputError):
    """The timestamps run through a clock change as if there were none."""


def usual_changes(first_s: float, last_s: float) -> list[tuple[str, zones.Change]]:
    """Return the clock changes around a span in the zones that messages suggest."""
    return [(zone, c) for zone in _USUAL_ZONES for c in zones.changes(first_s, last_s, zone)]


def to_instants(rows: Rows, clock: Clock, remarks: Remarks) -> Floats:
    """Return each timestamp in UTC, and NaN for a filler row in an hour that does not exist."""
    try:
        return _to_instants(rows, clock, remarks)
    except ClockContradicted as error:
        raise ClockContradicted(f"{error}{_remedy(rows, clock, 'twice' in str(error))}") from None


def _remedy(rows: Rows, clock: Clock, may_be_gap: bool) -> str:
    """Name only zones in which the timestamps can be read."""

    def fits(zone: str) -> bool:
        remarks = Remarks()
        try:
            _to_instants(rows, Clock(zone, "option"), remarks)
        except InputError:
            return False
        return not remarks.doubts

    fixed = zones.fixed_zone(zones.standard_offset_s(zones.year_of(rows.clock_s[0]), clock.zone))
    gap = f'; if this hour is a gap, set {option("timezone")} to "{clock.zone}"' * may_be_gap
    if fits(fixed):
        return (
            f', so the file\'s clock does not seem to change. Set {option("timezone")} to "UTC", '
            f'or to "{fixed}" for standard time all year{gap}'
        )
    if other := next(filter(fits, _USUAL_ZONES), None):
        return f'; set {option("timezone")} to the zone of the file, which changes like "{other}"'
    return f", but the timestamps show other clock changes; correct that day's timestamps{gap}"


def _to_instants(rows: Rows, clock: Clock, remarks: Remarks) -> Floats:
    marked = np.isfinite(rows.offset_s)
    if not marked.any():
        return _by_zone(rows, marked, clock, remarks)
    stated_s = rows.clock_s - rows.offset_s
    if not marked.all():
        return np.where(marked, stated_s, _by_zone(rows, marked, clock, remarks))
    if (stated_s[1:] <= stated_s[:-1]).any() and not clock.is_assumed:
        try:
            zoned_s = _by_zone(rows, ~marked, clock, Remarks())
        except InputError:
            return stated_s
        # A zone that most offsets disagree with is not that of the file's clock.
        fits = np.isfinite(zoned_s).all() and (zoned_s == stated_s).mean() > 0.25
        if fits and _irregular(zoned_s) < _irregular(stated_s):
            wrong = np.flatnonzero(zoned_s != stated_s)
            remarks.note(
                f"{len(wrong)} offsets from UTC are wrong, the first at "
                f"{clock_text(rows.clock_s[wrong[0]])}; the clock time is read in {clock.zone}"
            )
            return zoned_s
    return stated_s


def _irregular(times_s: Floats) -> int:
    steps = np.diff(times_s)
    return int((steps[1:] != steps[:-1]).sum())


def _by_zone(rows: Rows, marked: NDArray[np.bool_], clock: Clock, remarks: Remarks) -> Floats:
    clock_s = rows.clock_s
    times_s = zones.to_utc(clock_s, clock.zone)
    changes = zones.changes(clock_s.min(), clock_s.max(), clock.zone)
    near = [np.flatnonzero((clock_s >= c.low_s) & (clock_s <= c.high_s) & ~marked) for c in changes]
    shown = False
    unrepeated, zero_fillers = [], []
    for change, found in zip(changes, near, strict=True):
        inside = _inside(rows, found, change)
        ends = np.setdiff1d(found, inside)
        is_low = clock_s[ends] == change.low_s
        times_s[ends] = clock_s[ends] - np.where(is_low, change.before_s, change.after_s)
        if change.repeats:
            second = _second_pass(clock_s[inside])
            times_s[inside] = clock_s[inside] - np.where(second, change.after_s, change.before_s)
            shown |= bool(second.any())
            if len(inside) and not second.any() and clock_s.max() >= change.high_s:
                unrepeated.append(int(inside[0]))
        elif len(inside):
            readings = np.nan_to_num(rows.values[inside]) != 0
            if readings.any():
                raise _contradiction(rows, int(inside[readings.argmax()]), clock, "does not exist")
            times_s[inside] = np.nan
            zero_fillers += inside[rows.values[inside] == 0].tolist()
            shown |= bool(np.isnan(rows.values[inside]).all())
            remarks.note(f"rows for the hour that the clock skips are dropped: {len(inside)}")
        else:
            shown |= clock_s.min() < change.low_s and clock_s.max() >= change.high_s

    # Zeros in the skipped hour are also what PV on a clock without changes looks like.
    if zero_fillers and (unrepeated or (clock.is_assumed and not shown)):
        raise _contradiction(rows, zero_fillers[0], clock, "does not exist")
    if unrepeated and clock.by != "option" and not shown and not marked.any():
        raise _contradiction(rows, unrepeated[0], clock, "should come twice")
    if unrepeated and not marked.any():
        remarks.doubt(
            f"the hour from {clock_text(clock_s[unrepeated[0]])} should come twice in {clock.zone} "
            "but appears once; the repeated hour is treated as a gap"
        )
    if not changes or clock.is_assumed:
        _check_for_foreign_changes(rows, marked, clock, changes, remarks)
    return times_s


def _inside(rows: Rows, near: NDArray[np.intp], change: zones.Change) -> NDArray[np.intp]:
    """Return the rows that lie in the skipped or repeated span.

    An interval that ends with the change is stamped by the new clock or by the old one.
    """
    clock_s = rows.clock_s[near]
    at_low, at_high = clock_s == change.low_s, clock_s == change.high_s
    if change.repeats:
        by_old_clock = at_high.sum() > at_low.sum() > 0
    else:
        has_value = np.nan_to_num(rows.values[near]) != 0
        by_old_clock = at_low.any() and not at_high.any()
        by_old_clock |= has_value[at_low].any() and not has_value[at_high].any()
    return near[~at_low] if rows.mark_ends and by_old_clock else near[~at_high]


def _second_pass(clock_s: Floats) -> NDArray[np.bool_]:
    """Mark the rows of a repeated hour that come after the clock was put back."""
    if (back := np.diff(clock_s) < 0).any():
        return np.arange(len(clock_s)) > back.argmax()
    # A table sorted by clock time has the two passes interleaved.
    return np.diff(clock_s, prepend=np.nan) == 0


def _contradiction(rows: Rows, row: int, clock: Clock, fault: str) -> ClockContradicted:
    whose = " (the zone of the run)" if clock.by == "run" else ""
    return ClockContradicted(
        f"{rows.place(row)}: {clock_text(rows.clock_s[row])} {fault} in {clock.zone}{whose}"
    )


def _check_for_foreign_changes(
    rows: Rows, marked: NDArray[np.bool_], clock: Clock, own: list[zones.Change], remarks: Remarks
) -> None:
    """Warn or raise if the timestamps skip or repeat an hour as another zone's clock does."""
    clock_s = rows.clock_s
    steps = np.diff(clock_s)
    usual = float(np.median(steps)) if len(steps) else 0.0
    jumps = np.flatnonzero((np.abs(steps - usual) == HOUR_S) & ~marked[1:])
    for change in own:
        late_s = clock_s[jumps + 1] - (change.low_s if change.repeats else change.high_s)
        jumps = jumps[~((late_s == 0) | ((late_s == usual) & rows.mark_ends))]
    if not len(jumps) or not 0 < usual <= HOUR_S:
        return
    known = usual_changes(clock_s.min(), clock_s.max())
    # Some sources leave out the hour after the one that the clock skips.
    for off_s, (zone, change) in product((0, HOUR_S), known):
        lands_s = (change.low_s if change.repeats else change.high_s) + off_s
        late_s = clock_s[jumps + 1] - lands_s
        fits = (late_s == 0) | ((late_s == usual) & rows.mark_ends)
        fits &= (steps[jumps] < usual) == change.repeats
        if not fits.any():
            continue
        but = f"but the clock in {clock.zone} does not change then"
        if clock.by == "nobody":
            but = "and the file names no zone"
        text = (
            f"the timestamps {'repeat' if change.repeats else 'skip'} the hour from "
            f"{clock_text(change.low_s + off_s)}, like a clock that changes, {but}; set "
            f'{option("timezone")} to the file\'s zone, such as "{zone}"'
        )
        if (clock.by == "option" or (off_s and not clock.is_assumed)) and not change.repeats:
            remarks.doubt(text)
            return
        raise InputError(f"{rows.place(int(jumps[fits.argmax()]) + 1)}: {text}")
