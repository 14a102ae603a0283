"""Bounds on the magnitude of every numeric key, so that no product of them overflows.

They are far beyond any real plant, so that 1e12 can still stand for "no limit".
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any

LARGEST = 1e15
# A rounding residue of about 1e-17 is still accepted.
SMALLEST = 1e-30
SMALLEST_POSITIVE = 1e-9
"""The bound for keys that must be positive because they are divisors."""
# Keys in which a huge number is a usual way to say "none", and is only ever compared.
_NO_LIMIT = re.compile(r"_limit_kw$|_max_percent$|^max_starts_per_hour$|^days_between_trips$")
_LARGEST_LIMIT = 1e100
_LARGEST_BY_UNIT = {"_m": 1e5, "_mm": 1e4, "_mm_per_day": 1e4}
_MOST_DIGITS = 40
_saved: ContextVar[frozenset[float]] = ContextVar("saved", default=frozenset())


@contextmanager
def accepting(values: Any) -> Iterator[None]:
    """Exempt saved numbers from the bounds, since an earlier release may have accepted them."""
    token = _saved.set(frozenset(_numbers_in(values)))
    try:
        yield
    finally:
        _saved.reset(token)


def _numbers_in(value: Any) -> Iterator[float]:
    if isinstance(value, Mapping | list):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _numbers_in(inner)
    elif isinstance(value, int | float):
        yield value


def largest_for(key: str) -> float:
    """Return the default upper bound of a key, chosen by its unit."""
    if _NO_LIMIT.search(key):
        return _LARGEST_LIMIT
    unit = re.search(r"(?<!_per)_mm?(_per_day)?$", key)
    return _LARGEST_BY_UNIT.get(unit[0], LARGEST) if unit else LARGEST


def is_within(value: Any, largest: float) -> bool:
    """Whether a value is a number up to this size. `math.isfinite` fails on a long integer."""
    number: Any = value
    # A float32 would overflow the bound.
    return isinstance(value, Real) and bool(
        abs(number if isinstance(value, int) else float(number)) <= largest
    )


def check_size(value: Any, smallest: float, largest: float) -> None:
    """Reject a number, also within a list, whose magnitude is too large or too small."""
    if isinstance(value, (int, float)):
        if abs(value) > largest and value not in _saved.get():
            raise ValueError(f"{value:g} is too large: the limit is {largest:g}")
        if 0 < abs(value) < smallest and value not in _saved.get():
            raise ValueError(f"{value:g} is too near to 0: the limit is {smallest:g}")
    elif isinstance(value, (list, tuple)):
        for inner in value:
            check_size(inner, smallest, largest)


def unwritable(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yield the key path and the error for each value that cannot be printed or saved."""
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            yield path, f"{value!a:.60} is not valid Unicode text"
    elif isinstance(value, int):
        if abs(value) >= 10**_MOST_DIGITS:
            yield path, f"a number of over {_MOST_DIGITS} digits is too large"
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            if isinstance(inner, float) and isinstance(key, str) and key.isascii():
                continue  # A shortcut for most keys, since a study checks every case.
            yield from list(unwritable(key, path)) or unwritable(inner, (*path, str(key)))
    elif isinstance(value, list | tuple):
        for place, inner in enumerate(value):
            yield from unwritable(inner, (*path, str(place)))


def shown(value: Any) -> str:
    """Return the start of a value for a message. Python refuses to print 5000 digits."""
    try:
        return f"{value!r:.60}"
    except ValueError:
        return "a number with thousands of digits"
