"""Units of power, energy, price and wind speed, and how column names spell them."""

import re
from typing import Literal, NamedTuple

Quantity = Literal["power", "energy", "price", "speed"]


class Unit(NamedTuple):
    """A unit, and the factor that takes it to kW, kWh, EUR/MWh or m/s."""

    name: str
    quantity: Quantity
    factor: float
    per_kwp: bool = False


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_ABSOLUTE = [
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "energy", factor) for prefix, factor in _PREFIXES.items()),
]
_ALL = [
    *_ABSOLUTE,
    *(Unit(f"{unit.name}/kWp", unit.quantity, unit.factor, True) for unit in _ABSOLUTE),
    Unit("EUR/MWh", "price", 1.0),
    Unit("EUR/kWh", "price", 1000.0),
    Unit("ct/kWh", "price", 10.0),
    Unit("m/s", "speed", 1.0),
    Unit("km/h", "speed", 1 / 3.6),
]
UNITS = {unit.name.lower(): unit for unit in _ALL}
USUAL = "W, kW, MW, Wh, kWh, MWh, kW/kWp, EUR/MWh, EUR/kWh, ct/kWh, m/s"


def _plain(text: str) -> str:
    text = re.sub(r"[\s_]+", " ", text.lower()).strip()
    text = re.sub(r" ?/ ?| (?:per|pro|je) ", "/", text)
    text = re.sub(r"(?:\b(?:euro ?)?cents?|€ ?ct|€ ?c|\bc€|\bc|\bsnt|¢)(?=/kwh)", "ct", text)
    return re.sub(r"€|\beuros?\b", " eur", text).strip()


def parse_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, in any letter case."""
    return UNITS.get(_plain(text))


def checked_unit(text: str) -> str:
    """Return the usual spelling of a unit, or raise ValueError."""
    unit = parse_unit(text)
    if unit is None:
        raise ValueError(f"unknown unit {text!r}; use one like {USUAL}")
    return unit.name
