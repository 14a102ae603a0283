"""Strategies by name."""

from importlib import import_module
from typing import TYPE_CHECKING

from mosaik_pumpstore.spec import nearest

if TYPE_CHECKING:
    from mosaik_pumpstore.control.strategy import Strategy

_BUILT_IN = {
    "self-consumption": "rules:SelfConsumption",
    "external": "rules:External",
    "grid-relief": "grid_relief:GridRelief",
}


def checked_name(name: str) -> str:
    """Refuse a name that is no strategy."""
    if name not in _BUILT_IN:
        raise ValueError(f"unknown strategy {name!r}; {nearest(name, list(_BUILT_IN))}")
    return name


def strategy_class(name: str) -> "type[Strategy]":
    module, _, attribute = _BUILT_IN[name].partition(":")
    return getattr(import_module(f"mosaik_pumpstore.control.{module}"), attribute)
