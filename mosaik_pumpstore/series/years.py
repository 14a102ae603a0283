"""Mapping a time series onto other years, and how many years it lasts."""

import calendar
from datetime import UTC, datetime

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.steps import Steps, joined
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S

# Every zone's offset and every clock change is a multiple of this.
_CELL_S = 900.0
SHORTEST_S = 364 * DAY_S


def years_lasted(start_s: float, end_s: float, zone: str) -> float:
    """Return the length of a span in years, counted from anniversary to anniversary."""
    start = datetime.fromtimestamp(start_s, UTC).astimezone(zones.zone_info(zone))

    def anniversary_s(count: int) -> float:
        year = start.year + count
        day = min(start.day, calendar.monthrange(year, start.month)[1])
        return start.replace(year=year, day=day).timestamp()

    whole = 0
    while anniversary_s(whole + 1) <= end_s:
        whole += 1
    low_s, high_s = anniversary_s(whole), anniversary_s(whole + 1)
    return whole + (end_s - low_s) / (high_s - low_s)


def is_leap_day(gap: Floats) -> bool:
    """Whether a gap is one whole 29 February, which many yearly profiles leave out."""
    noon = datetime.fromtimestamp(gap.mean(), UTC)
    return bool(gap[1] - gap[0] == DAY_S) and (noon.month, noon.day) == (2, 29)


def _days_back(days: np.ndarray, years: int) -> np.ndarray:
    """Return how many days before each date the same date lies, `years` earlier."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    earlier = months - 12 * years
    same = earlier.astype("M8[D]") + (dates - months.astype("M8[D]"))
    return days - np.minimum(same, (earlier + 1).astype("M8[D]") - 1).astype(int)


def mapping_note(keep_weekdays: bool) -> str:
    kept = "weekdays and clock time" if keep_weekdays else "dates and solar time"
    return f"the series is mapped onto the years of the run, keeping {kept}"


def mapped_year(steps: Steps, year: int, zone: str, keep_weekdays: bool) -> Steps:
    """Return a calendar year of `zone`, made of the nearest year of `steps`.

    With `keep_weekdays`, each day is the nearest one with the same weekday, at the same clock
    time. Without, it is the same date at the same solar time; 29 February repeats the 28th.
    """
    cells_s = np.arange(zones.new_year_s(year, zone), zones.new_year_s(year + 1, zone), _CELL_S)
    clock_zone = zone if keep_weekdays else zones.fixed_zone(zones.standard_offset_s(year, zone))
    clock_s = zones.to_clock(cells_s, clock_zone)
    days = (clock_s // DAY_S).astype(int)
    first_s, last_s = steps.edges_s[[0, -1]]
    held = range(zones.year_of(first_s) - 1, zones.year_of(last_s) + 2)
    # Years that the series only touches come last, and only fill its missing first or last hours.
    order = sorted(held, key=lambda y: (not _covers_half(steps, y), abs(year - y)))
    if year in held:
        order.insert(0, year)
    stride = 7 if keep_weekdays else 1
    gaps = steps.gaps()

    shifts_s = np.full(len(cells_s), np.nan)
    for nudge, source_year in ((n, y) for n in (0, 1, -1, 2, -2) for y in order):
        open_cells = np.flatnonzero(np.isnan(shifts_s))
        if not len(open_cells):
            break
        back = _days_back(days[open_cells], year - source_year)
        back = ((back / stride).round() + nudge) * stride
        taken_s = zones.to_utc(clock_s[open_cells] - back * DAY_S, clock_zone)
        taken_s = np.where(back == 0, cells_s[open_cells], taken_s)
        usable = (taken_s >= first_s) & (taken_s + _CELL_S <= last_s)
        for low_s, high_s in gaps:
            usable &= (taken_s + _CELL_S <= low_s) | (taken_s >= high_s)
        shifts_s[open_cells[usable]] = (cells_s[open_cells] - taken_s)[usable]
    return _shifted(steps, cells_s, shifts_s)


def _covers_half(steps: Steps, year: int) -> bool:
    return bool(steps.edges_s[0] <= zones.new_year_s(year) + 182 * DAY_S <= steps.edges_s[-1])


def _shifted(steps: Steps, cells_s: Floats, shifts_s: Floats) -> Steps:
    """Fill each quarter hour of `cells_s` with the values of `steps` from `shifts_s` earlier."""
    firsts = np.flatnonzero(np.diff(shifts_s, prepend=np.inf))
    bounds_s = np.append(cells_s[firsts], cells_s[-1] + _CELL_S)
    parts = []
    for low_s, high_s, shift_s in zip(bounds_s, bounds_s[1:], shifts_s[firsts], strict=False):
        edges_s, values = steps.cut(low_s - shift_s, high_s - shift_s)
        parts.append(Steps(edges_s + shift_s, values))
    return joined(parts)
