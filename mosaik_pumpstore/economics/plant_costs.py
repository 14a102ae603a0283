"""A plant's cost items, and the parts that are assumed to exist."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.economics import pipe_prices
from mosaik_pumpstore.economics.costs import DATED, GIVEN, Part, Quote, current, given_or, own_parts
from mosaik_pumpstore.economics.spec import PumpStoreCosts

LOWER_RESERVOIR = "lower reservoir"
AIR_VESSEL = "air vessel"

_LISTED_YEAR = 2020
_LISTED = "German list price of 2020, with VAT (Lugauer 2021, table 2)"
# The size of plant for which the listed valve and other costs are taken to hold.
_LISTED_DIAMETER_M, _LISTED_KW = 0.15, 22.0
_OTHER_EXPONENT = 0.6  # assumed: the six-tenths rule of plant costing
_NOUNS = {
    "upper": "the upper basin",
    "lower": "the lower basin",
    "penstock": "the pipe",
    "machine": "the pump",
    "drive": "the pump's drive",
    "valve": "the valve",
}


def pumpstore_parts(costs: PumpStoreCosts, facts: Mapping[str, Any], basis: str) -> list[Part]:
    """List what must be built, from the plant's facts where `costs` gives no price."""
    parts = []
    for name, (price_eur, source) in () if costs.only_items else _quotes(costs, facts, basis):
        key = {LOWER_RESERVOIR: "reservoir", AIR_VESSEL: "air_vessel"}.get(name, name)
        upkeep = getattr(costs.upkeep, key)
        if upkeep is None:
            upkeep = 0.04 if facts["regulation"] == "speed" else 0.03
        if price_eur:
            life_years = getattr(costs.life_years, key)
            parts.append(Part(name, price_eur, life_years, upkeep * price_eur, source))
    return parts + own_parts(costs, facts["rated_kw"])


def taken_to_exist(costs: PumpStoreCosts, has_lake: bool, basis: str) -> list[str]:
    """List the parts that are assumed to exist. With `only_items`, only `existing` ones count."""
    free = set(costs.existing)
    if not costs.only_items:
        free -= {key for key in ("machine", "drive", "valve") if getattr(costs, f"{key}_eur")}
        free |= {key for key in ("machine", "drive", "valve") if getattr(costs, f"{key}_eur") == 0}
        if costs.reservoir_eur_per_m3 == 0:
            free |= {"upper", "lower"}
        if costs.penstock_eur_per_m == 0:
            free.add("penstock")
        if basis == DATED:
            free.add("lower")
    nouns = _NOUNS | ({"lower": "a lake as the lower basin"} if has_lake else {})
    return [noun for key, noun in nouns.items() if key in free or (key == "lower" and has_lake)]


def reservoir_quote(costs: PumpStoreCosts, basis: str) -> Quote:
    """Return the price of a m³ of reservoir."""
    return given_or(costs.reservoir_eur_per_m3, _listed(40.0, costs, basis))


def _quotes(
    costs: PumpStoreCosts, facts: Mapping[str, Any], basis: str
) -> Iterator[tuple[str, Quote]]:
    eur_per_m3, source = reservoir_quote(costs, basis)
    if "upper" not in costs.existing:
        yield "reservoir", Quote(eur_per_m3 * facts["volume_m3"], source)
    if "lower" not in costs.existing and basis != DATED:
        yield LOWER_RESERVOIR, Quote(eur_per_m3 * (facts["lower_volume_m3"] or 0.0), source)
    if "penstock" not in costs.existing:
        if basis == DATED or costs.penstock_eur_per_m is not None:
            length_m, default = facts["penstock_length_m"], _listed(50.0, costs, basis)
            yield "penstock", given_or(costs.penstock_eur_per_m, default, length_m)
        else:
            yield "penstock", _pipes(facts["pipes"], costs)
    for name in ("machine", "drive"):
        yield name, given_or(getattr(costs, f"{name}_eur"), _machines(name, facts, costs, basis))
    units = facts["units"] * ("valve" not in costs.existing)
    valve_eur = units * (2500.0 if facts["regulation"] == "throttle" else 1000.0)
    valve_size = other_size = 1.0
    if basis != DATED:
        bore_m = facts["penstock_diameter_m"] / math.sqrt(facts["units"])
        valve_size = bore_m / _LISTED_DIAMETER_M
        other_size = (facts["rated_kw"] / _LISTED_KW) ** _OTHER_EXPONENT
    yield "valve", given_or(costs.valve_eur, _listed(valve_eur, costs, basis, valve_size))
    if facts.get("air_vessel_m3"):
        yield AIR_VESSEL, given_or(costs.air_vessel_eur, _air_vessel(facts, costs, basis))
    yield "other", given_or(costs.other_eur, _listed(5000.0, costs, basis, other_size))


def _listed(price_eur: float, costs: PumpStoreCosts, basis: str, size: float = 1.0) -> Quote:
    """Scale a list price up with size. Parts for smaller plants are assumed to cost no less."""
    if basis == DATED:
        return Quote(price_eur, _LISTED)
    source = _LISTED + ", with an assumed rise by size" * (size > 1)
    return current(Quote(price_eur * max(size, 1.0), source), costs, _LISTED_YEAR, has_vat=True)


def _air_vessel(facts: Mapping[str, Any], costs: PumpStoreCosts, basis: str) -> Quote:
    """All figures are assumed. The vessel has the class of the pipe beside it, from PN 10 up."""
    strength = max(facts["pipes"][-1]["pressure_rating_bar"] / 10, 1.0)
    price_eur = 500 + 4000 * facts["air_vessel_m3"] ** 0.75 * strength**0.5
    quote = Quote(price_eur, "assumed, by volume and pressure class")
    return quote if basis == DATED else current(quote, costs, _LISTED_YEAR)


def _pipes(pipes: list[Mapping[str, Any]], costs: PumpStoreCosts) -> Quote:
    laid_eur = trench_eur = 0.0
    for pipe in pipes:
        keys = ("material", "diameter_m", "pressure_rating_bar", "wall_mm")
        price = pipe_prices.pipe_price(*(pipe[key] for key in keys))
        laid_eur += pipe["length_m"] * price.laid_eur
        trench_eur += pipe["length_m"] * price.trench_eur
    trench_share = trench_eur / (laid_eur + trench_eur or 1.0)
    source = (
        f"by diameter, pressure class and material, {trench_share:.0%} of it for a trench in soil, "
        f"fitted to Spanish prices of {pipe_prices.YEAR} (Giswater)"
    )
    assumed = {p["material"]: None for p in pipes if not pipe_prices.is_fitted(p["material"])}
    source += "".join(f", but assumed for {material}" for material in assumed)
    return current(Quote(laid_eur + trench_eur, source), costs, pipe_prices.YEAR)


def _machines(part: str, facts: Mapping[str, Any], costs: PumpStoreCosts, basis: str) -> Quote:
    """Return the price of all machines, or of all drives."""
    if "machine_prices" not in facts:
        return Quote(facts[f"{part}_price_eur"], facts.get("price_source", ""))
    total_eur = 0.0
    sources: dict[str, None] = {}
    for price in facts["machine_prices"]:
        if price["part"] != part or (part in costs.existing and price["pumps"]):
            continue
        quote = Quote(price["eur"], price["source"])
        if basis != DATED and price["year"]:
            quote = current(quote, costs, price["year"], price["has_vat"])
        total_eur += quote.price_eur
        sources[quote.source] = None
    return Quote(total_eur, "; ".join(sources) or GIVEN)
