"""The share of each calendar week in which the voltage was within its band."""

from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.time.clock import local_time

# Rows' durations need not add up to the run's end exactly.
_SLACK_S = 1e-3


def weekly_shares(
    off_band_s: Floats, span_s: tuple[float, float], timezone: str
) -> list[dict[str, Any]]:
    """Return each week from Monday in `timezone`. `off_band_s` alternates starts and ends."""
    start_s, end_s = span_s
    first = local_time(start_s, timezone)
    mondays = [datetime.combine(first - timedelta(first.weekday()), time(), first.tzinfo)]
    while mondays[-1].timestamp() < end_s - _SLACK_S:
        mondays.append(mondays[-1] + timedelta(weeks=1))
    starts_s, ends_s = off_band_s[::2], off_band_s[1::2]
    weeks = []
    for monday, following in pairwise(mondays):
        from_s, to_s = monday.timestamp(), following.timestamp()
        covered_s = min(to_s, end_s) - max(from_s, start_s)
        outside_s = np.sum(ends_s.clip(from_s, to_s) - starts_s.clip(from_s, to_s))
        weeks.append(
            {
                "monday": monday.date().isoformat(),
                "share_in_band": max(1 - float(outside_s) / covered_s, 0.0),
                "partial": covered_s < to_s - from_s - _SLACK_S,
            }
        )
    return weeks
