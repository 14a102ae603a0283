"""Varied keys and their values as text: linked by "+", shortened, and as --set reads them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

from mosaik_pumpstore.dotted import QUOTED, split_key
from mosaik_pumpstore.scenario.loader import parse_value

T = TypeVar("T")
_LINK = re.compile(rf"{QUOTED}|(\+)(?=(?:sites|economics|grid|time)\.)")


def linked_keys(name: str) -> list[str]:
    """Split `A+B` into the keys that take a value together."""
    cuts = [-1, *(match.start() for match in _LINK.finditer(name) if match[1]), len(name)]
    return [name[before + 1 : after] for before, after in pairwise(cuts)]


def unlinked(values: Mapping[str, T]) -> dict[str, T]:
    """Return overrides with one entry for each key."""
    return {key: value for name, value in values.items() for key in linked_keys(name)}


def sites_named(names: Iterable[str]) -> list[str]:
    """Return the sites that these keys belong to."""
    paths = [split_key(key) for name in names for key in linked_keys(name)]
    return list(dict.fromkeys(path[1] for path in paths if path[0] == "sites" and path[1:]))


def short_names(names: Sequence[str]) -> list[str]:
    """Return the shortest ends of the keys that still tell them apart, for headings."""
    paths = [[split_key(key) for key in linked_keys(name)] for name in names]
    every = [path for linked in paths for path in linked]

    def shortest(path: list[str]) -> str:
        ends = (path[-length:] for length in range(1, len(path) + 1))
        unique = (e for e in ends if sum(other[-len(e) :] == e for other in every) == 1)
        return ".".join(next((end for end in unique if not end[0].isdecimal()), path))

    return ["+".join(map(shortest, linked)) for linked in paths]


def value_text(value: object) -> str:
    """Write a value as --set reads it."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml_key(k)} = {_toml(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str) and parse_value(value) == value:
        return value
    return "none" if value is None else json.dumps(value, ensure_ascii=False).removesuffix(".0")


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value_text(value)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key)


def assignments(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in values.items())
