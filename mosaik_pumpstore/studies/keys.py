"""Dotted keys: their types and values, and the text of --vary."""

import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from types import UnionType
from typing import Annotated, Any, TypeGuard, Union, get_args, get_origin

from mosaik_pumpstore.bounds import LARGEST, SMALLEST, check_size, is_within, shown, unwritable
from mosaik_pumpstore.dotted import QUOTED, join_key, split_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.scenario.key_text import linked_keys
from mosaik_pumpstore.scenario.loader import parse_value, with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import Spec

MOST_CASES = 100_000

_ASSIGNMENT = re.compile(rf"""((?:{QUOTED}|[^"'=])+)=(.+)""", re.DOTALL)
_TOKEN = re.compile(rf"{QUOTED}|.", re.DOTALL)


def value_at(values: Any, key: str) -> Any:
    """Return the value at a dotted key, or raise KeyError with the part that is missing."""
    for part in split_key(key):
        if isinstance(values, list) and part in map(str, range(len(values))):
            values = values[int(part)]
        elif isinstance(values, Mapping) and part in values:
            values = values[part]
        else:
            raise KeyError(part, list(values) if isinstance(values, Mapping) else [])
    return values


def is_number(value: object) -> TypeGuard[float]:
    return is_within(value, sys.float_info.max) and not isinstance(value, bool)


def takes_integers(name: str) -> bool:
    """Whether a scenario key holds whole numbers only."""
    return any(int in kinds and float not in kinds for kinds in map(_types_at, linked_keys(name)))


def _types_at(key: str) -> list[object]:
    kinds: list[Any] = [Scenario]
    for part in split_key(key):
        inner = []
        for kind in kinds:
            if get_origin(kind) is dict:
                inner.append(get_args(kind)[1])
            elif get_origin(kind) in (list, tuple) and part.isdecimal():
                inner.append(get_args(kind)[0])
            elif isinstance(kind, type) and issubclass(kind, Spec) and part in kind.model_fields:
                inner.append(kind.model_fields[part].annotation)
        kinds = [plain for kind in inner for plain in _alternatives(kind)]
    return kinds


def _alternatives(kind: object) -> Iterator[object]:
    if get_origin(kind) is Annotated:
        yield from _alternatives(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for member in get_args(kind):
            yield from _alternatives(member)
    else:
        yield kind


def check_keys(scenario: Scenario, tried: Mapping[str, Sequence[object]]) -> None:
    """Refuse a key that is unknown, given twice, or takes none of the values to be tried."""
    paths = [tuple(split_key(key)) for name in tried for key in linked_keys(name)]
    for place, path in enumerate(paths):
        if path in paths[:place]:
            raise InputError(f"{join_key(*path)} is varied twice: give it once")
    for name, values in tried.items():
        _check_savable(name, values)
        for key in linked_keys(name):
            faults = (_own_fault(scenario, key, value) for value in values)
            if (first := next(faults)) and all(faults):
                raise InputError(first)


def _check_savable(name: str, values: Sequence[object]) -> None:
    """Refuse a value that not even the row of a failed case could hold."""
    for _, problem in unwritable(values):
        raise InputError(f"{name}: {problem}")
    try:
        json.dumps(list(values), allow_nan=False, default=str)
    except ValueError:
        raise InputError(f"{name}: every value should be a finite number") from None


def _own_fault(scenario: Scenario, key: str, value: object) -> str | None:
    """Return an error in the key itself. Conflicts between keys may vanish in other cases."""
    try:
        with_overrides(scenario, {key: value})
    except InputError as error:
        path = join_key(*split_key(key))
        for line in map(str.strip, str(error).splitlines()):
            if line.startswith((f"{path}:", f"{key}:")) or ": unknown key;" in line:
                return line
    return None


def check_count(cases: int, remedy: str) -> None:
    if cases > MOST_CASES:
        raise InputError(f"{cases:,} cases are more than the limit of {MOST_CASES:,}: {remedy}")


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if type(value) is not int or not least <= value <= most:
        raise InputError(
            f"{name} should be a whole number from {least} to {most:,}, not {shown(value)}"
        )


def cell(value: object) -> object:
    """Return a key's value as one cell of a table."""
    return json.dumps(value) if isinstance(value, dict | list) else value


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, str]:
    """Read the arguments of --vary into the text for each key."""
    texts: dict[str, str] = {}
    for assignment in assignments or ():
        if not (match := _ASSIGNMENT.fullmatch(assignment)):
            raise InputError(
                f"--vary {assignment}: write KEY=VALUES, as in sites.farm.pumpstore.head_m=20:60"
            )
        if (key := match[1].strip()) in texts:
            raise InputError(f"{key} is varied twice: give it once")
        texts[key] = match[2].strip()
    return texts


def numbers_in(text: str) -> list[float] | None:
    """Read numbers between colons, or return None if the text is something else."""
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def looks_like_range(text: str) -> bool:
    """Whether text such as 20:60 or 20m:60m was meant as a range."""
    return bool(re.fullmatch(r"[-+.\d][^:/\\\"']*(:[^:/\\\"']*)+", text)) and not re.match(
        r"\d{4}-\d\d-", text
    )


def values_of(name: str, given: object) -> Sequence[object]:
    """Return the values in `A,B,C`, `LOW:HIGH:COUNT` or any sequence."""
    if isinstance(given, str):
        return _spaced(name, given) if looks_like_range(given) else _listed(name, given)
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f"{name}: give a list of values, not {shown(given)}")
    values = list(islice(given, MOST_CASES + 1))
    if not values:
        raise InputError(f"{name}: give at least one value")
    check_count(len(values), f"give fewer values for {name}")
    return values


def _spaced(name: str, text: str) -> Sequence[float]:
    numbers = numbers_in(text) or []
    if len(numbers) != 3 or numbers[2] % 1 or numbers[2] < 2:
        raise InputError(
            f"{name}={text}: write the values as A,B,C, or as LOW:HIGH:COUNT for evenly spaced "
            "ones, such as 20:60:5"
        )
    low, high, count = numbers
    check_count(int(count), f"give fewer values for {name}")
    check_sizes(name, low, high)
    values = [float(f"{low + (high - low) * n / (count - 1):.12g}") for n in range(int(count))]
    return list(dict.fromkeys(map(round, values))) if takes_integers(name) else values


def check_sizes(name: str, *numbers: float) -> None:
    """Refuse numbers between which no values could be spaced or drawn."""
    try:
        check_size(numbers, SMALLEST, LARGEST)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _listed(name: str, text: str) -> list[object]:
    """Read `A,B,C`. Commas between quotes or brackets belong to a value."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if not all(item.strip() for item in items):
        raise InputError(f"{name}={text}: a value is empty; write it like 20,30,40")
    return [parse_value(item.strip()) for item in items]


def number_range(name: str, given: object) -> tuple[float, float]:
    """Read "LOW:HIGH" or a pair."""
    pair = numbers_in(given) if isinstance(given, str) else given
    if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(is_number, pair))):
        raise InputError(f"{name}: {shown(given)} is not a range; write LOW:HIGH, as in 20:60")
    low, high = pair
    check_sizes(name, low, high)
    if low >= high:
        raise InputError(f"{name}: the range's low end, {low:g}, must be below its high end")
    if takes_integers(name):
        if low % 1 or high % 1:
            raise InputError(f"{name} takes whole numbers: give a range such as 1:4")
        return int(low), int(high)
    return float(low), float(high)
