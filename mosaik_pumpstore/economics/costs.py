"""The lines of a cost list, and those that every kind of store has."""

from typing import NamedTuple

from mosaik_pumpstore.economics.spec import CostItem, StoreCosts
from mosaik_pumpstore.hydraulics.machines import prices
from mosaik_pumpstore.hydraulics.price_index import LAST_YEAR, index_factor

GIVEN = prices.GIVEN.source
DATED = "2020"
"""The cost basis that keeps the prices of the publications."""


class Part(NamedTuple):
    """One line of a cost list. Without a life it is never replaced."""

    name: str
    price_eur: float
    life_years: float | None
    upkeep_eur_per_year: float
    source: str = ""
    """`GIVEN`, or where the default price is from, with its year and whether it has VAT."""


class Quote(NamedTuple):
    price_eur: float
    source: str = GIVEN


def given_or(price_eur: float | None, default: Quote, count: float = 1.0) -> Quote:
    """Return the price of `count` units. A price given by the user overrides the default."""
    unit = default if price_eur is None else Quote(price_eur)
    return Quote(unit.price_eur * count, unit.source)


def current(quote: Quote, costs: StoreCosts, year: int = LAST_YEAR, has_vat: bool = False) -> Quote:
    """Convert a price to the cost basis "2026": index it, and apply the owner's VAT."""
    vat = costs.vat or 0.0
    indexed = f", indexed to {LAST_YEAR}" * (year < LAST_YEAR)
    taxed = f"with {100 * vat:g} % VAT" if vat else "without VAT"
    price_eur = quote.price_eur * index_factor(year, has_vat) * (1 + vat)
    return Quote(price_eur, f"{quote.source}{indexed}, counted {taxed}")


def item_part(name: str, item: CostItem) -> Part:
    upkeep_eur = item.upkeep * item.price_eur + item.upkeep_eur_per_year
    return Part(name, item.price_eur, item.life_years, upkeep_eur, GIVEN)


def own_parts(costs: StoreCosts, rated_kw: float) -> list[Part]:
    """Return what the user adds to the standard parts."""
    parts = [item_part(name, item) for name, item in costs.items.items()]
    if costs.upkeep_eur_per_kw:
        parts.append(Part("upkeep by power", 0.0, None, costs.upkeep_eur_per_kw * rated_kw, GIVEN))
    return parts
