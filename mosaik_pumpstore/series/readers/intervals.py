"""From timestamps to intervals without holes: the step, changes of step, and missing rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import Remarks, step_text
from mosaik_pumpstore.series.steps import carried
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, utc_text

# This many equal distances in a row indicate a different step, not missing rows.
_RUN = 22
_SAMPLE_ROWS = 50_000
_USUAL_STEPS_S = (10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)


class Grid(NamedTuple):
    """Edges of all intervals, and the interval that each row of the file fills."""

    edges_s: Floats
    slots: NDArray[np.intp]


def commonest(values: Floats) -> float:
    """Return the most frequent value, the smallest if there are several."""
    if (values == values[0]).all():
        return float(values[0])
    unique, counts = np.unique(values, return_counts=True)
    return float(unique[counts.argmax()])


def without_jitter(clock_s: Floats, remarks: Remarks) -> Floats:
    """Round the timestamps of a logger that is a little early or late."""
    steps = np.abs(np.diff(clock_s[:_SAMPLE_ROWS]))
    if not steps.any():
        return clock_s
    usual = float(np.median(steps[steps > 0]))
    step_s = min(_USUAL_STEPS_S, key=lambda step_s: abs(step_s - usual))
    if abs(usual - step_s) > 0.05 * step_s or not (clock_s % step_s).any():
        return clock_s
    rounded = (clock_s / step_s).round() * step_s
    errors = np.abs(rounded - clock_s)
    if not 0 < errors.max() <= min(0.1 * step_s, 60):
        return clock_s
    remarks.note(f"timestamps are rounded to {step_text(step_s)}, by {errors.max():g} s at most")
    return rounded


def stated_lengths(starts_s: Floats, ends_s: Floats) -> Floats:
    """Return the lengths of ranges on the clock; 00:00 to 00:14 or 00:14:59 is a quarter hour."""
    lengths = ends_s - starts_s
    lengths = np.where((lengths <= 0) & (ends_s % DAY_S == 0), lengths + DAY_S, lengths)
    lengths = lengths + (lengths % 60 == 59)
    return lengths + 60 * (lengths % 300 == 240) * (ends_s % 300 == 240)


def _own_steps(distances: Floats) -> Floats:
    """Return the step in force at each distance between rows."""
    firsts = np.flatnonzero(np.diff(distances, prepend=np.nan))
    counts = np.diff(firsts, append=len(distances))
    long = (counts >= _RUN) & (counts * distances[firsts] >= _RUN * HOUR_S)
    if len(np.unique(distances[firsts[long]])) < 2:
        return np.full(len(distances), commonest(distances))
    own = np.where(np.repeat(long, counts), distances, np.nan)
    before, after = carried(own), carried(own[::-1])[::-1]
    return np.where(distances % before == 0, before, after)


def are_uneven(times_s: Floats, none_missing: bool = False) -> bool:
    """Whether timestamps follow no regular step. Rows may be missing, unless `none_missing`."""
    distances = np.diff(times_s)
    if not len(distances) or (distances == distances[0]).all():
        return False
    distances = np.diff(np.unique(times_s[np.isfinite(times_s)]))
    if not len(distances):
        return False
    if none_missing:
        return True
    steps = _own_steps(distances)
    # Any whole-second timestamps fit a step of one second.
    is_chance = steps.min() < 10 and (distances == steps).mean() < 0.5
    return bool((distances % steps).any() or is_chance)


def uneven_grid(times_s: Floats, mark_ends: bool) -> Grid:
    """Let each row last until its neighbour. The one without a neighbour gets the finest step."""
    last_s = next(step_s for step_s in (HOUR_S, 900, 1) if not (times_s % step_s).any())
    edges_s = (times_s[0] - last_s, times_s) if mark_ends else (times_s, times_s[-1] + last_s)
    return Grid(np.hstack(edges_s), np.arange(len(times_s)))


def build_grid(
    times_s: Floats,
    lengths_s: Floats | None,
    mark_ends: bool,
    place: Callable[[int], str],
    or_else: str = "",
) -> Grid:
    """Lay out intervals for ascending timestamps. `lengths_s` is NaN where a row states none.

    `or_else` ends the message about uneven timestamps.
    """
    if mark_ends:  # Seen backwards in time, ends are starts.
        last = len(times_s) - 1
        edges_s, slots = build_grid(-times_s[::-1], None, False, lambda r: place(last - r), or_else)
        return Grid(-edges_s[::-1], len(edges_s) - 2 - slots[::-1])
    distances = np.diff(times_s)
    if lengths_s is None and len(distances) and (distances == distances[0]).all():
        return Grid(np.append(times_s, times_s[-1] + distances[0]), np.arange(len(times_s)))
    if lengths_s is not None and np.isfinite(lengths_s).any():
        before, after = carried(lengths_s), carried(lengths_s[::-1])[::-1]
        steps = np.where(np.append(distances, np.inf) >= before, before, after)
    elif len(distances):
        steps = _own_steps(distances)
        steps = np.append(steps, steps[-1])
    else:
        raise InputError(f"{place(0)}: a single row does not show how long its interval is")

    counts = np.append(distances, steps[-1]) / steps
    if lengths_s is not None:
        counts = np.where(counts > 1, np.ceil(counts), counts)
    if (odd := counts != counts.round()).any():
        row = int(odd.argmax())
        raise InputError(
            f"{place(row + 1)}: the timestamp {utc_text(abs(times_s[row + 1]))} is "
            f"{step_text(distances[row])} from its neighbour, but the step is "
            f"{step_text(steps[row])}; correct the timestamp{or_else}"
        )
    if counts.sum() > min(limits.MAX_ROWS, 1000 * len(counts) + 100_000):
        row = int(counts.argmax())
        raise InputError(
            f"{place(min(row + 1, len(counts) - 1))}: the timestamps jump by "
            f"{counts[row] * steps[row] / DAY_S:,.0f} days, which would make {counts.sum():,.0f} "
            f"intervals of {len(counts):,} rows; correct the timestamp or split the file"
        )
    whole = counts.astype(np.intp)
    slots = whole.cumsum() - whole
    if slots[-1] == len(slots) - 1:
        return Grid(np.append(times_s, times_s[-1] + steps[-1]), slots)
    owner = np.repeat(np.arange(len(slots)), whole)
    starts_s = times_s[owner] + (np.arange(len(owner)) - slots[owner]) * steps[owner]
    return Grid(np.append(starts_s, times_s[-1] + steps[-1]), slots)


def calendar_grid(
    clock_s: Floats, lengths_s: Floats | None, mark_ends: bool, place: Callable[[int], str]
) -> Grid:
    """Lay out steps of over an hour on the clock, where days and months are even.

    Local midnights that are written in UTC move by an hour with the seasons.
    """
    drift_s = (clock_s - clock_s[0] + DAY_S / 2) % DAY_S - DAY_S / 2
    if np.diff(clock_s).min() < 23 * HOUR_S or not np.isin(drift_s, (-HOUR_S, 0, HOUR_S)).all():
        return build_grid(clock_s, lengths_s, mark_ends, place)
    midnights_s = ((clock_s - drift_s) / DAY_S).round() * DAY_S
    lengths_s = None if lengths_s is None else (lengths_s / DAY_S).round() * DAY_S
    if lengths_s is not None and not (lengths_s > 0).any():
        lengths_s = None
    edges_s, slots = _month_grid(midnights_s, mark_ends) or build_grid(
        midnights_s, lengths_s, mark_ends, place
    )
    return Grid(edges_s + at_edges(clock_s - midnights_s, Grid(edges_s, slots), mark_ends), slots)


def at_edges(values: Floats, grid: Grid, mark_ends: bool) -> Floats:
    """Give each edge the value of the row that is stamped there, or of the last such row."""
    spread = np.full(len(grid.edges_s), np.nan)
    spread[grid.slots + mark_ends] = values
    return carried(spread)


def _month_grid(clock_s: Floats, mark_ends: bool) -> Grid | None:
    """Lay out calendar months on the clock, if every timestamp is the first of one."""
    months = clock_s.astype("M8[s]").astype("M8[M]")
    if len(clock_s) < 2 or (months.astype("M8[s]").astype(float) != clock_s).any():
        return None
    edges = np.arange(months[0], months[-1] + 2) - int(mark_ends)
    return Grid(edges.astype("M8[s]").astype(float), (months - months[0]).astype(np.intp))
