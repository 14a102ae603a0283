"""Reading a scenario file, overriding its keys, and writing it back."""

import codecs
import copy
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.scenario.examples import examples
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import FILE_KEYS, nearest, parse

MOST_BYTES = 20_000_000
_KEY_PART = r"""(?:"([^"]*)"|'([^']*)'|([^."'=]+))"""
_KEY = rf"{_KEY_PART}(?:\.{_KEY_PART})*"


def scenario_path(name: str | os.PathLike[str]) -> Path:
    """Return the file that a path or an example's name stands for."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if str(name) in examples():
        return examples()[str(name)]
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    hint = nearest(str(name), list(examples()))
    raise InputError(f"{name} is neither a scenario file nor a bundled example; {hint}")


def load_scenario(
    name: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read and validate a scenario. Paths in `overrides` count from the working folder."""
    path = scenario_path(name)
    values = overridden(read_toml(path), overrides or {})
    return parse(Scenario, values, str(name), path.absolute().parent)


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return a copy of a scenario with some keys set by their dotted paths."""
    if not overrides:
        return scenario
    return parse(Scenario, overridden(scenario.plain(), overrides), scenario.name)


def scenario_toml(scenario: Scenario) -> str:
    """Write a scenario with every default filled in."""
    return tomli_w.dumps(scenario.plain())


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES // 10**6} MB for a scenario")
    text = _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a scenario") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, error)}") from None


def _decode(raw: bytes, path: Path) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the encoding is not UTF-8; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; a scenario is a TOML file saved as UTF-8")
    return text


def _toml_hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hints = {
        r"\\": "between double quotes a backslash starts an escape: write paths with / or "
        "between single quotes",
        r"[“”„‘’]": 'use straight quotes (")',
        r"\xa0": "the line holds a no-break space: type a plain one",
        r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point",
        r"=[^\"'\[{#]*[A-Za-z%]": "text needs quotes, and a number takes no unit: "
        "the unit is in the key",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return "".join(f"\n  {part}" for part in (line[:200], hint) if part)


def split_key(dotted: str) -> list[str]:
    """Split `a."b.c".d` into its three parts."""
    if not re.fullmatch(_KEY, dotted):
        raise InputError(f"{dotted!r} is no key: write it like sites.farm.pumpstore.head_m")
    return ["".join(groups) for groups in re.findall(_KEY_PART, dotted)]


def parse_value(text: str) -> Any:
    """Read a value as TOML does; what is no TOML value is text, and `none` removes a key."""
    if text.strip() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_overrides(assignments: Iterable[str] | None) -> dict[str, Any]:
    """Read the arguments of --set."""
    overrides = {}
    for assignment in assignments or ():
        match = re.fullmatch(rf"(?P<key>{_KEY})=(?P<value>.*)", assignment, re.DOTALL)
        if not match:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in economics.interest=0.04")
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
        raise InputError(f"{dotted}: what stands before {part!r} is a value, not a table")
    if not (part.isdecimal() and int(part) < len(table)):
        raise InputError(
            f"{dotted}: what stands before {part!r} is a list; "
            f"give a place in it, from 0 to {len(table) - 1}"
        )
    return int(part)


def _from_working_folder(key: str, value: Any) -> Any:
    """Anchor a path that exists from here; any other stays relative to the scenario file."""
    if isinstance(value, Mapping):
        return {name: _from_working_folder(name, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_from_working_folder(key, inner) for inner in value]
    if key in FILE_KEYS and isinstance(value, str | os.PathLike) and os.path.isfile(value):  # noqa: PTH113
        return str(Path(value).absolute())
    return value
