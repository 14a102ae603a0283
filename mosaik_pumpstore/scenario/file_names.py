"""The file names among a scenario's values, and how a results folder records them."""

import os
from collections.abc import Callable, Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.scenario.examples import BUNDLED
from mosaik_pumpstore.spec import FILE_KEYS

Rename = Callable[[str], str]
_BUILT_IN = ("pandapower:", "simbench:")


def map_files(
    values: Mapping[str, Any], rename: Rename, module: Rename = str, parameters: bool = True
) -> dict[str, Any]:
    """Copy a scenario's values or its overrides, passing each file's name through `rename`.

    `module` is applied to the module of a strategy that is imported by name. `parameters` says
    whether to include the parameters of a user's strategy, whose file names a scenario does not
    resolve.
    """

    def mapped(key: str, value: Any, parent: str = "") -> Any:
        if type(value) is float or ((parent, key) == ("control", "parameters") and not parameters):
            return value
        if isinstance(value, Mapping):
            return {name: mapped(name, inner, key) for name, inner in value.items()}
        if isinstance(value, list | tuple):
            return [mapped(key, inner) for inner in value]
        if key in FILE_KEYS and isinstance(value, os.PathLike):
            value = os.fspath(value)
        if not isinstance(value, str):
            return value
        if key == "strategy" and ":" in value:
            home, _, attribute = value.rpartition(":")
            return f"{(rename if home.endswith('.py') else module)(home)}:{attribute}"
        return rename(value) if key in FILE_KEYS and not value.startswith(_BUILT_IN) else value

    return {key: mapped(split_key(key)[-1], value) for key, value in values.items()}


def files_in(values: Mapping[str, Any]) -> list[str]:
    """Return the name of each file that a scenario's values or its overrides read."""
    found: dict[str, str] = {}
    map_files(values, lambda name: found.setdefault(name, name), parameters=False)
    return list(found)


def as_saved_in(
    folder: Path, staying: Collection[str], values: Mapping[str, Any]
) -> dict[str, Any]:
    """Copy values, making their file names relative to the folder's real path.

    The names in `staying` remain absolute.
    """
    home = Path(os.path.realpath(folder))
    rename = cache(lambda name: name if name in staying else _saved_name(Path(name), home))
    return map_files(values, rename, parameters=False)


def _saved_name(path: Path, home: Path) -> str:
    """A file that would not move along with the folder keeps its absolute name."""
    if not path.is_absolute() or _is_installed(path, home):
        return str(path)
    # A symlink may lead to the project or be inside it, so take the path with the fewest "..".
    spellings = [Path(os.path.realpath(up), path.relative_to(up)) for up in reversed(path.parents)]
    near = [each for each in spellings if each.parts[:2] == home.parts[:2] or not home.name]
    if not near:
        return str(path)
    names = [Path(os.path.relpath(each, home)) for each in near]
    name = min(names, key=lambda name: name.parts.count("..")).as_posix()
    return f"./{name}" if name.startswith(("~", *_BUILT_IN)) else name


def _is_installed(path: Path, home: Path) -> bool:
    is_bundled = any(path.is_relative_to(BUNDLED / part) for part in ("grid_scenarios", "profiles"))
    return is_bundled and not home.is_relative_to(BUNDLED)
