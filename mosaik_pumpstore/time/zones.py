"""Clock time and UTC for whole arrays. Clock time is held as seconds since 1970 on that clock."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.time.clock import DAY_S, FIXED_OFFSET


class Change(NamedTuple):
    """A clock change: its instant, and the offsets from UTC on either side."""

    time_s: float
    before_s: float
    after_s: float

    @property
    def low_s(self) -> float:
        """Start of the clock times that are skipped or repeated."""
        return self.time_s + min(self.before_s, self.after_s)

    @property
    def high_s(self) -> float:
        """End of the clock times that are skipped or repeated."""
        return self.time_s + max(self.before_s, self.after_s)

    @property
    def repeats(self) -> bool:
        return self.after_s < self.before_s


def zone_info(zone: str) -> tzinfo:
    """Return the zone for an IANA name or a fixed offset such as "UTC+1"."""
    if fixed := FIXED_OFFSET.fullmatch(zone):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    return ZoneInfo(zone)


def offset_s(time_s: float, zone: str) -> float:
    """Return how far the clock is ahead of UTC at an instant."""
    offset = datetime.fromtimestamp(time_s, zone_info(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


def standard_offset_s(year: int, zone: str) -> float:
    """Return the offset without summer time."""
    return min(offset_s(new_year_s(year) + days * DAY_S, zone) for days in (10, 190))


def fixed_zone(offset_s: float) -> str:
    """Name a time zone with a fixed offset, such as "UTC+1"."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    name = f"UTC{'-' if offset_s < 0 else '+'}{hours}{f':{minutes:02}' if minutes else ''}"
    return name.removesuffix("+0")


def new_year_s(year: int, zone: str = "UTC") -> float:
    """Return the instant at which a year begins."""
    return datetime(year, 1, 1, tzinfo=zone_info(zone)).timestamp()


def year_of(time_s: float, zone: str = "UTC") -> int:
    """Return the year that the calendar in `zone` shows at an instant."""
    return datetime.fromtimestamp(time_s, UTC).astimezone(zone_info(zone)).year


@lru_cache(maxsize=4096)
def _changes_in(year: int, zone: str) -> tuple[Change, ...]:
    probes = np.linspace(new_year_s(year), new_year_s(year + 1), 74).round()
    found = []
    for (low, before), (high, after) in pairwise((t, offset_s(t, zone)) for t in probes.tolist()):
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_s(middle, zone) == before else (low, middle)
            found.append(Change(high, before, after))
    return tuple(found)


def changes(first_s: float, last_s: float, zone: str) -> list[Change]:
    """Return the clock changes from a day before `first_s` to a day after `last_s`."""
    low, high = first_s - DAY_S, last_s + DAY_S
    years = range(year_of(low), year_of(high) + 1)
    return [c for year in years for c in _changes_in(year, zone) if low <= c.time_s <= high]


def _offsets_s(times_s: Floats, zone: str, limit: str) -> Floats:
    found = changes(times_s.min(), times_s.max(), zone)
    first = found[0].before_s if found else offset_s(times_s.min(), zone)
    offsets = np.array([first, *(change.after_s for change in found)])
    return offsets[np.searchsorted([getattr(c, limit) for c in found], times_s, "right")]


def to_clock(times_s: Floats, zone: str) -> Floats:
    """Return what the clock shows at each instant."""
    return times_s + _offsets_s(times_s, zone, "time_s")


def to_utc(clock_s: Floats, zone: str) -> Floats:
    """Return instants; a repeated or skipped clock time takes the offset before the change."""
    return clock_s - _offsets_s(clock_s, zone, "high_s")
