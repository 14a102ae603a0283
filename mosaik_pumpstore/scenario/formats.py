"""Brings the values of a scenario of an earlier format to the present one."""

from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.economics.costs import DATED

FORMAT = 2

# Format 1 saved these defaults as if they had been given. In format 2 they follow the cost basis.
_FILLED_COSTS = {"reservoir_eur_per_m3": 40.0, "penstock_eur_per_m": 50.0, "other_eur": 5000.0}
_FILLED_BATTERY = {"life_years": 15.0}
_MARKS_OF_SAVING = {"upkeep_eur_per_kw", "degradation", "items", "only_items"}


def upgraded(values: Any) -> Any:
    """Return format 1 as format 2 with the same prices. Faults are left to validation."""
    if not _is_format_1(values):
        return values
    values = without_filled_prices(values) | {"format": FORMAT}
    terms = {} if values.get("economics") is None else values["economics"]
    if isinstance(terms, Mapping) and terms.get("cost_basis") is None:
        values["economics"] = {**terms, "cost_basis": DATED}
    return values


def without_filled_prices(values: Mapping[str, Any]) -> dict[str, Any]:
    """Take the old defaults out of a saved scenario, so that another cost basis can apply."""
    if not (_is_format_1(values) and isinstance(sites := values.get("sites"), Mapping)):
        return dict(values)
    return {**values, "sites": {name: _site(site) for name, site in sites.items()}}


def _is_format_1(values: Any) -> bool:
    return isinstance(values, Mapping) and values.get("format") in (1, "1")


def _site(site: Any) -> Any:
    if not isinstance(site, Mapping):
        return site
    return {k: _stores(v) if k in ("pumpstore", "battery") else v for k, v in site.items()}


def _stores(store: Any) -> Any:
    if isinstance(store, list):
        return [_stores(each) for each in store]
    costs = store.get("costs") if isinstance(store, Mapping) else None
    if not (isinstance(costs, Mapping) and costs.keys() >= _MARKS_OF_SAVING):
        return store
    # Remove one of the marks too, so that a price set later is not mistaken for a saved default.
    costs = _without(costs, _FILLED_COSTS | {"only_items": False})
    return _without(store, _FILLED_BATTERY) | {"costs": costs}


def _without(table: Mapping[str, Any], defaults: Mapping[str, object]) -> dict[str, Any]:
    return {k: value for k, value in table.items() if k not in defaults or value != defaults[k]}
