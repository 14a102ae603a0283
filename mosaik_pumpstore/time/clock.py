"""Time as users write it and as the project holds it: seconds since 1970 in UTC."""

import re
from datetime import UTC, date, datetime
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
COMMON_YEAR_S = 365 * DAY_S
"""For scaling a figure to a year, as tariffs and load profiles do."""
MEAN_YEAR_S = 365.25 * DAY_S
"""For rates and counts over many years."""
LONGEST_YEAR_S = 366 * DAY_S
"""For limits and ages: no calendar year counts as more than one of these."""

# The log holds nanoseconds since 1970 in 64 bits, which reach from 1677 to 2262.
FIRST_YEAR, LAST_YEAR = 1680, 2259
FIXED_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_SHORTEST_S, _LONGEST_S = 1e-6, 1e6 * DAY_S
_SECONDS_PER_UNIT = {"s": 1.0, "min": 60.0, "h": HOUR_S, "d": DAY_S}


def duration_s(text: str) -> float:
    """Read a duration such as "15min", "1h" or "30s"."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|min|h|d)", text.strip().lower())
    if not match or float(match[1]) == 0:
        raise InputError(f'{text!r} is not a duration: write it like "30s", "15min", "1h" or "1d"')
    seconds = float(match[1]) * _SECONDS_PER_UNIT[match[2]]
    if not _SHORTEST_S <= seconds <= _LONGEST_S:
        raise InputError(f"{text!r:.40} should last from a microsecond to a million days")
    return seconds


def check_loggable(time_s: float, what: str) -> None:
    """Reject a time outside the range that the log can store."""
    first, last = (datetime(year, 1, 1, tzinfo=UTC) for year in (FIRST_YEAR, LAST_YEAR + 1))
    if not first.timestamp() <= time_s <= last.timestamp():
        raise InputError(
            f"{what} is outside the years that the log can hold, {FIRST_YEAR} to {LAST_YEAR}"
        )


def moment_s(text: str, timezone: str) -> float:
    """Read an ISO date or time. Without an offset it is clock time in `timezone`."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is not None:
        return moment.timestamp()
    early, late = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
    if early.utcoffset() != late.utcoffset():
        raise InputError(
            f"{text} falls into a clock change in {timezone}: "
            f"add the offset, as in {early.isoformat()}"
        )
    return early.timestamp()


def utc_text(time_s: float) -> str:
    """Write a time as in 2016-01-01T00:00:00Z."""
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def local_time(time_s: float, timezone: str) -> datetime:
    """Return the clock time in `timezone`."""
    return datetime.fromtimestamp(time_s, ZoneInfo(timezone))


def _iso_text(value: object) -> object:
    if isinstance(value, date):
        value = value.isoformat()
    if isinstance(value, str):
        try:
            datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(
                f'{value!r} is not a date: write it like "2016-01-31" or "2016-01-31 06:00"'
            ) from None
    return value


def _loggable(text: str) -> str:
    check_loggable(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp(), text)
    return text


def _loggable_or_later(text: str) -> str:
    return text if datetime.fromisoformat(text).year > LAST_YEAR else _loggable(text)


def _duration_text(value: object) -> str:
    if type(value) in (int, float):
        raise ValueError(f'needs a unit: write "{value:g}s", "{value:g}min" or "{value:g}h"')
    duration_s(str(value))
    return str(value)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = nearest(name, sorted(zone for zone in available_timezones() if "/" in zone))
        # The nearest abbreviation, such as EST for CEST, is a zone far away.
        is_near = hint.startswith("did") and not name.isupper()
        hint = hint if is_near else 'write it like "Europe/Berlin"'
        raise ValueError(f"unknown time zone {name!r}; {hint}") from None
    return name


Moment = Annotated[str, BeforeValidator(_iso_text), AfterValidator(_loggable)]
Appointment = Annotated[str, BeforeValidator(_iso_text), AfterValidator(_loggable_or_later)]
"""A date and time that may be later than any run can reach."""
Duration = Annotated[str, BeforeValidator(_duration_text)]
Zone = Annotated[str, AfterValidator(_known_zone)]
