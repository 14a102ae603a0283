"""Reading a scenario file, overriding its keys, and writing it back."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from mosaik_pumpstore.dotted import HOW_TO_QUOTE, KEY, split_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.scenario.examples import examples
from mosaik_pumpstore.scenario.formats import without_filled_prices
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.scenario.toml_text import loads, read_toml
from mosaik_pumpstore.spec import FILE_KEYS, parse

Completion: TypeAlias = Callable[[dict[str, Any]], dict[str, Any]]
"""Fills in, before validation, the scenario's values that a study lets its user omit."""

# A hand-built world's log saves a scenario of only our devices. Loading renames that scenario, and
# its results then carry a warning.
WORLD_NAME = "A mosaik world"
LOGGED_PART_NAME = "The logged devices of a mosaik world"


def scenario_path(name: str | os.PathLike[str]) -> Path:
    """Return the file that a path or an example's name stands for."""
    path = user_path(name)
    # Unlike Path's, this test does not raise for a name that is too long.
    if os.path.isfile(path):  # noqa: PTH113
        return path
    if str(name) in examples():
        return examples()[str(name)]
    if os.path.isfile(path / "scenario.toml"):  # noqa: PTH113
        return path / "scenario.toml"
    hint = nearest(str(name), list(examples()))
    raise InputError(f"{name} is neither a scenario file nor a bundled example; {hint}")


def load_scenario(
    name: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    complete: Completion = dict,
) -> Scenario:
    """Read and validate a scenario. Paths in `overrides` are relative to the working folder."""
    path = scenario_path(name)
    values = overridden(without_filled_prices(read_toml(path)), overrides or {})
    if values.get("name") == WORLD_NAME and os.path.lexists(path.with_name("run.json")):
        values["name"] = LOGGED_PART_NAME
    return parse(Scenario, complete(values), str(name), path.absolute().parent)


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return a copy of a scenario with some keys set by their dotted paths."""
    if not overrides:
        return scenario
    return parse(Scenario, overridden(scenario.plain(), overrides), scenario.name)


def scenario_toml(scenario: Scenario, respell: Callable[[Any], dict[str, Any]] = dict) -> str:
    """Write a scenario with every default filled in. `respell` may rename its files."""
    return tomli_w.dumps(respell(scenario.plain()))


def parse_value(text: str) -> Any:
    """Read a value as TOML, or else as plain text. `none` removes a key."""
    if text.strip() == "none":
        return None
    try:
        return loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def parse_overrides(assignments: Iterable[str] | None) -> dict[str, Any]:
    """Read the arguments of --set."""
    overrides = {}
    for assignment in assignments or ():
        match = re.fullmatch(rf"(?P<key>{KEY})=(?P<value>.*)", assignment, re.DOTALL)
        if not match:
            raise InputError(
                f"--set {assignment}: write KEY=VALUE, as in economics.interest=0.04; "
                f"{HOW_TO_QUOTE}"
            )
        overrides[match["key"].strip()] = parse_value(match["value"].strip())
    return overrides


def overridden(values: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Set keys in a scenario's plain values, in place."""
    for dotted, value in overrides.items():
        *parents, last = split_key(dotted)
        table: Any = values
        for depth, part in enumerate(parents):
            if depth == 1 and parents[0] == "sites" and part not in table:
                raise InputError(f"{dotted}: no site is called {part!r}; {nearest(part, [*table])}")
            if isinstance(table, dict):
                table.setdefault(part, {})
            table = table[_place(table, part, dotted)]
        place = _place(table, last, dotted)
        table[place] = _from_working_folder(last, copy.deepcopy(value))
        # An unknown key stays, so that validation names it.
        if value is None and (isinstance(table, list) or parents == ["sites"]):
            del table[place]
    return values


def _place(table: Any, part: str, dotted: str) -> Any:
    if isinstance(table, dict):
        return part
    if not isinstance(table, list):
        raise InputError(f"{dotted}: the key before {part!r} is a value, not a table")
    if not (part.isdecimal() and len(part) < 10 and int(part) < len(table)):
        raise InputError(
            f"{dotted}: the key before {part!r} is a list; give an index from 0 to {len(table) - 1}"
        )
    return int(part)


def _from_working_folder(key: str, value: Any) -> Any:
    """Make a path absolute if it exists in the working folder, else leave it as given."""
    if isinstance(value, Mapping):
        return {name: _from_working_folder(name, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_from_working_folder(key, inner) for inner in value]
    if key in FILE_KEYS and isinstance(value, str | os.PathLike) and os.path.isfile(value):  # noqa: PTH113
        return str(Path(value).absolute())
    return value
