"""What a store is made of, and what each part costs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mosaik_pumpstore.economics.spec import BatteryCosts, CostItem, PumpStoreCosts, StoreCosts
from mosaik_pumpstore.errors import InputError


class Part(NamedTuple):
    """One line of a cost list. Without a life it is never replaced."""

    name: str
    price_eur: float
    life_years: float | None
    upkeep_eur_per_year: float


def item_part(name: str, item: CostItem) -> Part:
    upkeep_eur = item.upkeep * item.price_eur + item.upkeep_eur_per_year
    return Part(name, item.price_eur, item.life_years, upkeep_eur)


def pumpstore_parts(costs: PumpStoreCosts, facts: Mapping[str, Any]) -> list[Part]:
    """List a pumped store's costs, from the plant's facts where `costs` gives no price."""
    if costs.only_items:
        return _own_parts(costs, facts["rated_kw"])
    valve_eur = facts["units"] * (2500.0 if facts["regulation"] == "throttle" else 1000.0)
    prices_eur = {
        "reservoir": costs.reservoir_eur_per_m3 * facts["volume_m3"],
        "penstock": costs.penstock_eur_per_m * facts["penstock_length_m"],
        "machine": facts["machine_price_eur"] if costs.machine_eur is None else costs.machine_eur,
        "drive": facts["drive_price_eur"] if costs.drive_eur is None else costs.drive_eur,
        "valve": valve_eur if costs.valve_eur is None else costs.valve_eur,
        "other": costs.other_eur,
    }
    parts = []
    for name, price_eur in prices_eur.items():
        if price_eur is None:
            raise InputError(f"no price is known for the plant's {name}: give costs.{name}_eur")
        upkeep = getattr(costs.upkeep, name)
        if upkeep is None:
            upkeep = 0.04 if facts["regulation"] == "speed" else 0.03
        parts.append(Part(name, price_eur, getattr(costs.life_years, name), upkeep * price_eur))
    return [part for part in parts if part.price_eur] + _own_parts(costs, facts["rated_kw"])


def battery_price_eur_per_kwh(capacity_kwh: float) -> float:
    """Return the German market price of 2022 with inverter and VAT (Lugauer 2024, table 14)."""
    if capacity_kwh < 50:
        return 1276.0 if capacity_kwh < 30 else 1006.0
    return 956.0 if capacity_kwh <= 80 else 931.0


def battery_parts(
    costs: BatteryCosts, capacity_kwh: float, power_kw: float, life_years: float
) -> list[Part]:
    """List a battery's costs. The other costs last 20 years (Lugauer 2024, table 16)."""
    if costs.only_items:
        return _own_parts(costs, power_kw)
    eur_per_kwh = costs.battery_eur_per_kwh
    if eur_per_kwh is None:
        eur_per_kwh = battery_price_eur_per_kwh(capacity_kwh)
    price_eur = eur_per_kwh * capacity_kwh
    parts = [
        Part("battery", price_eur, life_years, costs.upkeep * price_eur),
        Part("other", costs.other_eur, 20.0, costs.upkeep * costs.other_eur),
    ]
    return [part for part in parts if part.price_eur] + _own_parts(costs, power_kw)


def _own_parts(costs: StoreCosts, rated_kw: float) -> list[Part]:
    parts = [item_part(name, item) for name, item in costs.items.items()]
    if costs.upkeep_eur_per_kw:
        parts.append(Part("upkeep by power", 0.0, None, costs.upkeep_eur_per_kw * rated_kw))
    return parts
