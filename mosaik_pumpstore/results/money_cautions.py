"""Warnings on the prices and market rules that a store's verdict rests on."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.control.catalogue import weighs_wear
from mosaik_pumpstore.devices.store_spec import BatterySpec
from mosaik_pumpstore.economics.costs import DATED, GIVEN
from mosaik_pumpstore.economics.spec import TariffPeriod, TariffSpec
from mosaik_pumpstore.hydraulics.price_index import GERMAN_VAT
from mosaik_pumpstore.results.first_filling import REPEATED
from mosaik_pumpstore.results.store_summary import wears_as_in_run
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.schema import Scenario

# Of a store's input or output. Starts and minimum run times alone can cause smaller shares.
_LEAST_SHARE = 0.05


def dated_prices(scenario: Scenario, totals: Totals, summary: Mapping[str, Any]) -> list[str]:
    stores = (
        site[store]
        for name, site in summary["sites"].items()
        for store in totals.sites[name].stores
    )
    if scenario.economics.cost_basis != DATED or not any(map(_has_default_prices, stores)):
        return []
    return [
        "The default prices are dated: they are of 2020 to 2022, when batteries cost about three "
        'times what they did in 2025. For today\'s, set economics.cost_basis = "2026".'
    ]


def money_cautions(
    scenario: Scenario, site: str, name: str, store: Mapping[str, Any], facts: Mapping[str, Any]
) -> Iterator[str]:
    terms, spec = scenario.economics, scenario.sites[site].store(name)
    if terms.currency not in ("EUR", "€") and _has_default_prices(store):
        yield "some costs are defaults in EUR, and are not converted."
    tariff = scenario.sites[site].tariff
    if terms.cost_basis == DATED:
        if spec.costs.vat is not None:
            yield 'costs.vat has no effect, as the prices of the cost basis "2020" include VAT.'
    elif spec.costs.vat is None and _has_default_prices(store):
        yield from _of_vat(tariff, store)
    yield from _of_grid_energy(tariff, store)
    if not isinstance(spec, BatterySpec):
        yield from _of_a_ponds_filling(store, facts)
        return
    if spec.age_years >= 1:
        yield (
            "it is appraised as a new battery, by scaling this aged one's saving up with the "
            "capacity, which overstates it; for a verdict, leave out age_years."
        )
    is_steered = weighs_wear(spec.strategy, scenario.sites[site])
    if is_steered and not wears_as_in_run(store, facts):
        yield (
            f"the strategy {spec.strategy!r} planned with the old cost of wear. These are the old "
            "flows at the new costs; run again to let it react to them."
        )
    has_cycle_life = spec.cycle_life or terms.cost_basis != DATED
    if has_cycle_life and spec.costs.only_items and not store["wear_eur_per_kwh"]:
        yield (
            "none of costs.items wears with cycling, so wear costs nothing; name the item that "
            'wears "battery", and give it life_years.'
        )


def _of_vat(tariff: TariffSpec, store: Mapping[str, Any]) -> Iterator[str]:
    # The default buying price includes German VAT.
    is_default = tariff.buy_eur_per_kwh == TariffSpec().buy_eur_per_kwh
    if vat := tariff.vat or GERMAN_VAT * is_default:
        yield (
            "its savings include VAT and its default costs do not, which favours it; in the "
            f"store's table, set costs.vat = {vat:g}, or 0 if it is bought free of VAT."
        )
    elif 0 < store["npv_eur"] < GERMAN_VAT * store["present_cost_eur"]:
        yield (
            f"it pays at costs without VAT, and would not if they were {100 * GERMAN_VAT:g} % "
            "higher. If the tariff's prices include VAT, set costs.vat."
        )


def _of_a_ponds_filling(store: Mapping[str, Any], facts: Mapping[str, Any]) -> Iterator[str]:
    withdrawn_m3 = store.get("withdrawn_m3", 0.0) - store.get("lower_withdrawn_m3", 0.0)
    drawn_m3 = min(-store.get("volume_change_without_storage_m3", 0.0), withdrawn_m3)
    if REPEATED not in facts and drawn_m3 > _LEAST_SHARE * withdrawn_m3:
        yield (
            f"the baseline without storage takes {number(drawn_m3)} m³ from the initial charge, "
            "which it would have to pump in later years, so the yearly saving is too low; start "
            "the run with less water, or let it span several years."
        )


def _has_default_prices(store: Mapping[str, Any]) -> bool:
    return any(
        not source.startswith(GIVEN)
        for part in store["costs"]
        for source in part["source"].split("; ")
    )


def _of_grid_energy(tariff: TariffSpec, store: Mapping[str, Any]) -> Iterator[str]:
    charged_kwh, resold_kwh = store["charged_from_grid_kwh"], store["resold_kwh"]
    if charged_kwh <= _LEAST_SHARE * store["in_kwh"]:
        return
    tables: list[TariffSpec | TariffPeriod] = [tariff, *tariff.periods]
    has_fees = any((table.surcharge_eur_per_kwh or 0.0) > 0 for table in tables)
    # Equal buying and feed-in prices indicate a market tariff.
    is_market = all(table.buy_eur_per_kwh == table.sell_eur_per_kwh for table in tables)
    if (is_market or tariff.buy_eur_per_kwh == "spot") and not has_fees:
        yield (
            f"it charges {number(charged_kwh)} kWh from the grid at the bare market price, with no "
            "network fees or levies. Unless it is exempt, give them as "
            "tariff.surcharge_eur_per_kwh, or set control.grid_charging = false."
        )
    sold_at = (table.sell_eur_per_kwh for table in tables)
    has_feed_in_tariff = any(isinstance(price, float) and price > 0 for price in sold_at)
    if has_feed_in_tariff and not is_market and resold_kwh > _LEAST_SHARE * store["out_kwh"]:
        yield (
            f"about {number(resold_kwh)} kWh of energy from the grid are resold at the feed-in "
            "tariff, which is usually paid only for a site's own generation. To rule that out, set "
            "control.grid_charging = false or control.grid_export = false."
        )
