"""Clock time for arrays of moments, without pandas."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, local_time

YEAR_S = 365 * DAY_S
_BLOCK_S = 400 * DAY_S


def clock_s(times_s: Floats, timezone: str) -> Floats:
    """Return what the clock shows at ascending times, in seconds since 1970."""
    blocks = range(int(times_s[0] // _BLOCK_S), int(times_s[-1] // _BLOCK_S) + 1)
    since_s, offsets_s = np.array([row for block in blocks for row in _offsets(timezone, block)]).T
    return times_s + offsets_s[np.searchsorted(since_s, times_s, side="right") - 1]


@lru_cache(maxsize=256)
def _offsets(timezone: str, block: int) -> list[tuple[float, float]]:
    """Return each offset from UTC in a block of days, with the time from which it holds."""

    def offset_s(time_s: float) -> float:
        offset = local_time(time_s, timezone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    found = [(block * _BLOCK_S, offset_s(block * _BLOCK_S))]
    for day_s in np.arange(block * _BLOCK_S + DAY_S, (block + 1) * _BLOCK_S + 1, DAY_S).tolist():
        if offset_s(day_s) != found[-1][1]:
            quarters_s = (day_s - DAY_S + 900 * quarter for quarter in range(1, 97))
            change_s = next(time_s for time_s in quarters_s if offset_s(time_s) != found[-1][1])
            found.append((change_s, offset_s(change_s)))
    return found


def month_number(time_s: float, timezone: str) -> int:
    """Count the months from January of the year 0 to the one that holds `time_s`."""
    moment = local_time(time_s, timezone)
    return 12 * moment.year + moment.month - 1


def month_start_s(month: int, timezone: str) -> float:
    """Return when a month, counted as by `month_number`, starts."""
    return datetime(month // 12, month % 12 + 1, 1, tzinfo=ZoneInfo(timezone)).timestamp()


def years_covered(duration_s: float) -> float:
    """Return a duration in years: whole for whole years, whatever leap days they hold."""
    whole = round(duration_s / (365.25 * DAY_S))
    leap_days_s = duration_s - whole * YEAR_S
    if whole and -HOUR_S <= leap_days_s <= (whole + 3) // 4 * DAY_S + HOUR_S:
        return float(whole)
    return duration_s / YEAR_S
