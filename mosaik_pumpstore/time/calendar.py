"""Months and years of the calendar."""

from datetime import datetime
from zoneinfo import ZoneInfo

from mosaik_pumpstore.time.clock import COMMON_YEAR_S, DAY_S, HOUR_S, MEAN_YEAR_S, local_time


def month_number(time_s: float, timezone: str) -> int:
    """Count the months from January of the year 0 to the one that holds `time_s`."""
    moment = local_time(time_s, timezone)
    return 12 * moment.year + moment.month - 1


def month_start_s(month: int, timezone: str) -> float:
    """Return when a month, counted as by `month_number`, starts."""
    return datetime(month // 12, month % 12 + 1, 1, tzinfo=ZoneInfo(timezone)).timestamp()


def years_covered(duration_s: float) -> float:
    """Return a duration in years. Whole calendar years give a whole number, despite leap days."""
    whole = round(duration_s / MEAN_YEAR_S)
    leap_days_s = duration_s - whole * COMMON_YEAR_S
    if whole and -HOUR_S <= leap_days_s <= (whole + 3) // 4 * DAY_S + HOUR_S:
        return float(whole)
    return duration_s / COMMON_YEAR_S
