"""Readings of a counter of energy or water: telling them from amounts per interval."""

import re
from collections.abc import Callable

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import option
from mosaik_pumpstore.time.clock import DAY_S

_COUNTER_NAME = re.compile(
    r"z(ä|ae|.{1,2})hlerst|counter|[ck]umul|meter.?(reading|stand)|lifetime|totwh|register"
    r"|total.?yield|gesamtertrag"
)
_DAY_COUNTER_NAME = re.compile(r"(day|daily).?yield|tagesertrag|today")
# Amounts per interval go by these names too.
_METER_NAME = re.compile(
    r"(?<!cubic.)(?<!kubik)meter|z(ä|ae)hler|wasseruhr|compteur|conta[dt]or|reading|totali[sz]er"
)


def is_counter(name: str, values: Floats, step_s: float, where: str, is_water: bool) -> bool:
    """Whether energy or water values are cumulative. Raise InputError if that is ambiguous."""
    readings = values[np.isfinite(values)]
    changes = np.diff(readings)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    named = bool(_COUNTER_NAME.search(name.lower()))
    if _DAY_COUNTER_NAME.search(name.lower()):
        if step_s >= DAY_S / 2:
            return False  # Read once a day, it is that day's energy.
        named = True
    if not len(rises):
        return named and not falls
    if falls > len(rises) / 4:
        return False
    towers = np.median(readings) > 200 * np.median(rises)
    if named or (towers and falls <= len(rises) / 100 and len(rises) > 1):
        return True
    is_meter = is_water and bool(_METER_NAME.search(name.lower()))
    if is_meter and not falls:
        return len(rises) >= 8 or _ask(where, is_water)
    if towers and falls and falls <= len(rises) / 8:
        return _ask(where, is_water)
    if not falls and len(rises) >= 48 and len(changes) * step_s >= 2 * DAY_S:
        return len(set(rises.round(9))) > 1 or _ask(where, is_water)
    # Water is often read only once a month, and stands still for half of the year.
    if is_water and not falls and len(rises) >= 3:
        return _ask(where, is_water)
    # A counter of the day's yield stands still all night, then drops to zero.
    drops = np.flatnonzero(changes < 0)
    daily = falls and (readings[drops + 1] == 0).all() and (changes[drops - 1] == 0).all()
    # Energy per interval falls about as often as it rises.
    if len(rises) >= 8 and (falls <= len(rises) / 16 or daily):
        return _ask(where, is_water)
    return False


def _ask(where: str, is_water: bool) -> bool:
    amounts = "water" if is_water else "energy"
    raise InputError(
        f"{where} keeps rising, like the readings of a counter; set cumulative to true "
        f"(--cumulative) if it is one, or to false (--no-cumulative) for {amounts} per interval"
    )


def increments(
    times_s: Floats, readings: Floats, place: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Return the energy between readings twice: with NaN in gaps, and with gaps spread evenly.

    A counter may start again from zero each day. Any other fall is an error.
    """
    known = np.flatnonzero(np.isfinite(readings))
    if len(known) < 2:
        raise InputError(f"{place(0)}: a counter needs at least two readings")
    rises = np.diff(readings[known])
    falls = np.flatnonzero(rises < 0)
    total = np.append(0, np.maximum(rises, 0).cumsum())
    a_day_before = np.interp(times_s[known[falls]] - 1.1 * DAY_S, times_s[known], total)
    before, after = readings[known[falls]], readings[known[falls + 1]]
    first_day = times_s[known[falls]] - times_s[known[0]] < DAY_S
    counted = total[falls] - a_day_before + first_day * readings[known[0]]
    returns = readings[known[np.minimum(falls + 2, len(known) - 1)]] >= before
    resets = (after < before / 4) & (before <= 1.3 * counted) & ~returns
    resets &= before < 2000 * np.median(rises[rises > 0]) if (rises > 0).any() else False
    if not resets.all():
        at = int(resets.argmin())
        raise InputError(
            f"{place(int(known[falls[at] + 1]))}: the counter falls from {before[at]:.10g} to "
            f"{after[at]:.10g}; clear a wrong reading, split the file at a change of meter, or set "
            f"{option('cumulative')} to false if this is not a counter"
        )
    rises[falls] = after
    spread = np.diff(np.interp(times_s, times_s[known], np.append(0, rises.cumsum())))
    exact = np.full(len(spread), np.nan)
    adjacent = np.diff(known) == 1
    exact[known[:-1][adjacent]] = rises[adjacent]
    spread[: known[0]] = spread[known[-1] :] = np.nan
    return exact, np.where(np.isnan(exact), spread, exact)
