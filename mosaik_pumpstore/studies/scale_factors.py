"""Prices and costs as factors on the scenario's own values, for sensitivity and risk."""

import warnings
from collections.abc import Iterator

import numpy as np

from mosaik_pumpstore.devices.store_spec import BatterySpec, PumpStoreSpec
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.economics.battery_costs import CELLS, battery_parts
from mosaik_pumpstore.economics.plant_costs import LOWER_RESERVOIR, pumpstore_parts, reservoir_quote
from mosaik_pumpstore.economics.tariff import flat_prices, prices
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.hydraulics.solution import Hydraulics, build_hydraulics
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import Spec
from mosaik_pumpstore.studies.goals import StoreName

Scalable = dict[str, float]
"""Keys with their current values, all scaled by one factor. Empty if there are none."""

_MOST_PRICE_STEPS = 200_000


def scaled(scalable: Scalable, factor: float) -> dict[str, float]:
    return {key: value * factor for key, value in scalable.items()}


def scalable_keys(stem: tuple[str, ...], table: Spec | None, *names: str) -> Scalable:
    """Return those of a table's keys that hold a number other than 0."""
    found = {name: vars(table).get(name) for name in names} if table else {}
    return {join_key(*stem, n): v for n, v in found.items() if isinstance(v, float | int) and v}


def tariff_prices(scenario: Scenario, site: str) -> dict[str, Scalable]:
    """Return the fixed "buying" and "selling" prices and the "spot" price.

    An island buys backup and unserved energy, and sells nothing.
    """
    spot, island = scenario.sites[site].tariff.spot, scenario.sites[site].meter.island
    bought = ("backup", "unserved") if island else ("buy", "surcharge")
    return {
        "buying": _tariff(scenario, site, *(f"{name}_eur_per_kwh" for name in bought)),
        "selling": {} if island else _tariff(scenario, site, "sell_eur_per_kwh"),
        "spot": scalable_keys(("sites", site, "tariff", "spot"), spot, "scale"),
    }


def _tariff(scenario: Scenario, site: str, *names: str) -> Scalable:
    stem, tariff = ("sites", site, "tariff"), scenario.sites[site].tariff
    scalable = scalable_keys(stem, tariff, *names)
    for number, period in enumerate(tariff.periods):
        scalable |= scalable_keys((*stem, "periods", str(number)), period, *names)
    return scalable


def electricity_price(scenario: Scenario, site: str) -> tuple[Scalable, float]:
    """Return all that makes up the buying price, and that price's mean over time."""
    spec, time = scenario.sites[site], scenario.time
    tariff, parts = spec.tariff, tariff_prices(scenario, site)
    scalable = parts["buying"]
    if spec.meter.island:
        has_backup = spec.meter.backup_kw > 0
        return scalable, tariff.backup_eur_per_kwh if has_backup else tariff.unserved_eur_per_kwh
    if tariff.is_flat:
        return scalable, flat_prices(tariff)[0]
    if tariff.buy_eur_per_kwh == "spot":
        scalable |= parts["spot"]
    edges_s = np.linspace(time.start_s, time.end_s, min(time.steps, _MOST_PRICE_STEPS) + 1)
    return scalable, float(prices(tariff, edges_s, time.timezone)[0].mean()) / 1000


def hydraulics_of(spec: PumpStoreSpec) -> Hydraulics:
    with warnings.catch_warnings():
        # The scenario's check has already issued these warnings.
        warnings.simplefilter("ignore", PumpstoreWarning)
        return build_hydraulics(spec)


def part_prices(scenario: Scenario, store: StoreName) -> dict[str, Scalable]:
    """Return the price of each part of a store, be it given or a default."""
    spec, stem = store.spec(scenario), (*store.key(scenario), "costs")
    given, by_part = spec.costs, {}
    if not given.only_items:
        if not isinstance(spec, BatterySpec | PumpStoreSpec):
            raise InputError(
                f"{store}: its default prices cannot be scaled; list them as costs.items, and set "
                "costs.only_items = true"
            )
        for name, key, value in _standard_prices(spec, scenario.economics.cost_basis):
            by_part[name] = {join_key(*stem, key): getattr(given, key) or value}
    for name, item in given.items.items():
        if item.price_eur > 0:
            by_part[f"item {name}"] = {join_key(*stem, "items", name, "price_eur"): item.price_eur}
    return by_part


def _standard_prices(
    spec: BatterySpec | PumpStoreSpec, basis: str
) -> Iterator[tuple[str, str, float]]:
    """Yield each part's name, the key of its price, and that key's current value."""
    bare: dict[str, object] = {"items": {}, "upkeep_eur_per_kw": 0.0}
    if isinstance(spec, BatterySpec):
        costs, sizes = spec.costs.model_copy(update=bare), (spec.capacity_kwh, spec.rated_kw)
        for name, price_eur, *_ in battery_parts(costs, *sizes, spec.calendar_years(basis), basis):
            if name == CELLS:
                yield name, "battery_eur_per_kwh", price_eur / spec.capacity_kwh
            else:
                yield name, f"{name}_eur", price_eur
        return
    facts = hydraulics_of(spec).facts()
    for name, price_eur, *_ in pumpstore_parts(spec.costs.model_copy(update=bare), facts, basis):
        if name in ("reservoir", LOWER_RESERVOIR):
            yield "reservoir", "reservoir_eur_per_m3", reservoir_quote(spec.costs, basis).price_eur
        elif name == "penstock":
            yield name, "penstock_eur_per_m", price_eur / facts["penstock_length_m"]
        else:
            yield name, f"{name.replace(' ', '_')}_eur", price_eur


def series_size(scenario: Scenario, site: str, kind: str) -> Scalable:
    """Return the scale of all of a site's loads, PV arrays or wind turbines."""
    given = getattr(scenario.sites[site], kind)
    stem = "sites", site, kind
    if not isinstance(given, list):
        return scalable_keys(stem, given, "scale")
    return {join_key(*stem, str(n), "scale"): s.scale for n, s in enumerate(given) if s.scale}
