"""The summary's `warnings`: what a reader must know before trusting its figures."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.devices.registry import SERIES_KINDS
from mosaik_pumpstore.economics.demand import QUARTER_HOUR_S
from mosaik_pumpstore.results.money_cautions import dated_prices, money_cautions
from mosaik_pumpstore.results.store_figures import (
    BORROWED_SHARE,
    design_checks,
    has_old_water_hammer,
)
from mosaik_pumpstore.results.strategy_cautions import strategy_cautions
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.water_cautions import water_cautions
from mosaik_pumpstore.results.wording import number, span
from mosaik_pumpstore.scenario.loader import LOGGED_PART_NAME
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.clock import HOUR_S, utc_text

_MOST_NAMES = 4
_MOST_EUR_PER_KWH = 3.0
_TRACE_KW = 1e-3
_NEAR_PEAK_SHARE = 0.3  # above this, re-runs lose twice the estimated range or more
_OPEN_WATER_HAMMER = {
    True: "an earlier release estimated its water hammer, which can be far higher: run the "
    "scenario again.",
    False: "the peak of its water hammer is not known, and may burst the pipe. The design checks "
    "say why and what helps, such as an air vessel (penstock.air_vessel_m3).",
}


def cautions(scenario: Scenario, totals: Totals, summary: Mapping[str, Any]) -> list[str]:
    """Return the warnings. One that holds for several sites is given once."""
    found = [
        caution
        for name, site in summary["sites"].items()
        for caution in _of_site(scenario, totals, name, site)
    ]
    found += [
        (about["site"], text)
        for about in totals.devices.values()
        if about["device"] in SERIES_KINDS
        for text in about["facts"].get("warnings", ())
    ]
    dated = dated_prices(scenario, totals, summary)
    return [*_of_run(totals, summary), *dated, *map(": ".join, grouped(found))]


def grouped(remarks: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Join (name, remark) pairs into one for each remark."""
    names: dict[str, dict[str, None]] = {}
    for name, remark in remarks:
        names.setdefault(remark, {})[name] = None
    return [(listed(list(named)), remark) for remark, named in names.items()]


def listed(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"


def _of_run(totals: Totals, summary: Mapping[str, Any]) -> Iterator[str]:
    if not summary["complete"]:
        reached = f"at {summary['end']}" if totals.steps else "before its first step"
        yield f"The run is incomplete: it stopped {reached}."
    for about in totals.devices.values():
        yield from about["facts"].get("world_warnings", ())
    grid = summary.get("grid")
    stores = [store for site in totals.sites.values() for store in site.stores.values()]
    is_wired_by_hand = any("timezone" in about["facts"] for about in totals.devices.values())
    if summary["name"] == LOGGED_PART_NAME:
        yield (
            "This scenario was saved from the log of a hand-built world. It lacks any loads, "
            "generators and controllers of other packages, so its figures may be far from that "
            "world's. Add them to scenario.toml, and change its name to end this warning."
        )
    is_unchanged = grid and grid["with_storage"] == grid["without_storage"]
    if is_wired_by_hand and is_unchanged and any(store.kwh["out"] for store in stores):
        yield (
            "The feeder saw no storage, so its figures with and without are the same: connect the "
            "stores to their buses, or each Meter's P_store[MW] beside its power."
        )
    logged = totals.devices[totals.feeder.prefix]["columns"] if totals.feeder else ()
    for column in logged:
        site = column.partition("with_storage.P_curtailed[MW].")[2]
        if site and site not in totals.sites:
            yield (
                f"An Inverter has the site {site!r}, which is not in the log, so its curtailment "
                "is missing from all figures and bills: give it the same site as its Meter, and "
                "log that Meter."
            )
    years = summary["years"]
    if 0 < years < 1:
        yield (
            f"The run covers {span(totals.duration_s)}, less than a year. The economics are "
            f"scaled up to a year by a factor of {number(1 / years)} and ignore the seasons."
        )
    elif years % 1:
        yield (
            f"The run covers {number(years)} years. The economics use the yearly mean, in which "
            "some seasons count more than others."
        )


def _of_site(
    scenario: Scenario, totals: Totals, name: str, site: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    tariff, stores = scenario.sites[name].tariff, totals.sites[name].stores
    prices = [
        getattr(part, key)
        for part in (tariff, *tariff.periods)
        for key in ("buy_eur_per_kwh", "sell_eur_per_kwh", "surcharge_eur_per_kwh")
    ]
    highest = max((abs(price) for price in prices if isinstance(price, float)), default=0.0)
    if highest > _MOST_EUR_PER_KWH and scenario.economics.currency in ("EUR", "USD", "CHF", "GBP"):
        yield name, f"a price of {highest:g} for a kWh looks like cents, or like a price per MWh."
    step_s = min(totals.longest_step_s, scenario.time.step_s)
    if step_s > HOUR_S and site["load_kwh"] and site["generation_kwh"]:
        effect = "so self-sufficiency is too high, and storage is used too little"
        yield name, f"steps of over an hour average out surplus and deficit, {effect}."
    terrain = scenario.sites[name].terrain
    if terrain and (terrain.withdrawal_m3_per_day or terrain.reserve_m3 or terrain.inflow_m3h):
        yield name, "only assess reads the terrain's water; for a run, give it in pumpstore.upper."
    if totals.feeder and totals.sites[name].columns.has_unlogged is not None:
        yield from ((name, text) for text in _of_own_reactive_power(scenario, totals, name))
    unexplained_kwh = totals.sites[name].unexplained_kwh
    if unexplained_kwh > _TRACE_KW * totals.duration_s / HOUR_S:
        yield (
            name,
            f"the Meter and its stores' own records differ by {number(unexplained_kwh)} kWh, so "
            "the bill and the savings are wrong: connect each store's P_net to the Meter's, in the "
            "same unit, sign and step.",
        )
    limit_kw = scenario.sites[name].meter.most_export_kw
    if site["peak_export_kw"] > limit_kw + _TRACE_KW:
        excess = f"up to {number(site['peak_export_kw'])} kW against {number(limit_kw)} kW"
        yield name, f"a store feeds in beyond the export limit, {excess}, and is paid for it."
    for remark in _of_import_limit(totals, name, site):
        yield name, remark
    if tariff.demand_charge_eur_per_kw and step_s > QUARTER_HOUR_S:
        yield name, "steps longer than 15 minutes hide peaks, so the demand charge may be too low."
    if stores and site["unserved_without_storage_kwh"] > 1e-6 and not tariff.unserved_eur_per_kwh:
        remedy = "set tariff.unserved_eur_per_kwh"
        yield (
            name,
            f"unserved energy has no price, so storage earns nothing for avoiding it; {remedy}.",
        )
    for store, flows in stores.items():
        about = totals.devices[flows.prefix]
        for check in design_checks(flows, about["facts"]):
            if check["ok"] is False:
                value, limit = (f"{number(check[k])} {check['unit']}" for k in ("value", "limit"))
                yield flows.prefix, f"fails the check on {check['name']}: {value}, limit {limit}."
            elif check["name"] == "water hammer" and check["ok"] is None:
                yield flows.prefix, _OPEN_WATER_HAMMER[has_old_water_hammer(about["facts"])]
        for remark in _of_store(site[store], about["facts"]):
            yield flows.prefix, remark
        if _band_is_too_narrow(site, site[store], about["facts"]):
            yield (
                flows.prefix,
                "its turbine's minimum power is high for the site's load, so a slightly different "
                "turbine may hardly run. The uncertainty range of the NPV omits this risk; "
                "pumpstore risk includes it.",
            )
        for remark in strategy_cautions(scenario.sites[name].store(store), tariff, about["facts"]):
            yield flows.prefix, remark
        for remark in water_cautions(flows, about, scenario.time.timezone):
            yield flows.prefix, remark
        for remark in money_cautions(scenario, name, store, site[store], about["facts"]):
            yield flows.prefix, remark


def _band_is_too_narrow(
    site: Mapping[str, Any], store: Mapping[str, Any], facts: Mapping[str, Any]
) -> bool:
    """With a converter, the uncertainty range assumes a load of the turbine's own size."""
    if "npv_low_eur" not in store or facts["turbine_synchronous_rpm"] or not site["load_kwh"]:
        return False
    return facts["turbine_min_kw"] > _NEAR_PEAK_SHARE * site["peak_import_without_storage_kw"]


def _of_import_limit(totals: Totals, name: str, site: Mapping[str, Any]) -> Iterator[str]:
    sums = totals.sites[name]
    if site.get("over_limit_hours"):
        is_wired_by_hand = bool(sums.stores) and sums.columns.has_unlogged is not None
        hint = " A store keeps the limit only if its outlook has the meter." * is_wired_by_hand
        yield (
            f"{number(site['over_limit_kwh'])} kWh are imported beyond the import limit, in "
            f"{number(site['over_limit_hours'])} h; no load is shed.{hint}"
        )
    held_kwh = site.get("over_limit_without_storage_kwh", 0.0) - site.get("over_limit_kwh", 0.0)
    if held_kwh > _TRACE_KW * totals.duration_s / HOUR_S:
        yield (
            f"storage keeps {number(held_kwh)} kWh within the import limit. The limit takes "
            "priority over the bill, and the saving does not include this benefit."
        )
    facts = totals.devices[sums.limit.meter]["facts"] if sums.limit.meter else {}
    change_s = facts.get("limit_changes_in_step_s")
    if change_s is not None and change_s < (totals.start_s or 0.0) + totals.duration_s:
        yield (
            f"the import limit changes within a step, first at {utc_text(change_s)}, and the "
            "lowest limit counts for the whole step: take a shorter step, or set time.events."
        )


def _of_own_reactive_power(scenario: Scenario, totals: Totals, name: str) -> Iterator[str]:
    """In a world wired by hand, a Meter cannot tell a generator's reactive power from a load's."""
    reactive = (getattr(spec, "reactive", None) for _, spec in scenario.sites[name].devices())
    if totals.feeder and any(each and each.mode != "q-u" for each in reactive):
        logged = totals.devices[totals.feeder.prefix]["columns"]
        twice = f"with_storage.Q_inverters[MVar].{name}" in logged
        effect = "counts twice" if twice else "counts as demand, which falsifies the voltage rise"
        yield (
            f"if a generator's Q_load[MVar] goes to the Meter, it {effect}; give `reactive` to a "
            "Feeder's Inverter alone."
        )


def ends_fuller(store: Mapping[str, Any]) -> bool:
    """Whether a store ends with much of its charged energy, and had no spill or other outflow."""
    flows = (store.get(f"{name}_m3") for name in ("evaporation", "leakage", "spill", "withdrawn"))
    return store["stored_kwh"] > (1 + BORROWED_SHARE) * store["released_kwh"] and not any(flows)


def _of_store(store: Mapping[str, Any], facts: Mapping[str, Any]) -> Iterator[str]:
    yield from facts.get("warnings", ())
    if store["out_kwh"] <= 0:
        yield "it never discharged."
    elif store["round_trip_efficiency"] is None:
        source = "from natural inflow or " if store.get("inflow_m3") else ""
        yield (
            f"some of its output came {source}from its initial charge, so it has no round-trip "
            "efficiency."
        )
    elif ends_fuller(store):
        saving = "" if store["first_filling_eur"] else " and its saving"
        yield (
            "it ends at a higher state of charge than it began, which lowers its round-trip "
            f"efficiency{saving}."
        )
