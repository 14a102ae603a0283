"""summary.json: `tally` sums the flows, and `summarise_totals` prices the sums."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from mosaik_pumpstore.economics import appraisal
from mosaik_pumpstore.economics.appraisal import appraise
from mosaik_pumpstore.economics.bill import Case, bill
from mosaik_pumpstore.results.band import system_band
from mosaik_pumpstore.results.cautions import cautions, grouped
from mosaik_pumpstore.results.communities import community_cautions, community_summaries
from mosaik_pumpstore.results.feeder_summary import grid_summary, grid_warnings
from mosaik_pumpstore.results.files import FORMAT, Chunk, Devices, strict
from mosaik_pumpstore.results.investments import GENERATION, investments
from mosaik_pumpstore.results.store_figures import ratio
from mosaik_pumpstore.results.store_summary import store_summary
from mosaik_pumpstore.results.totals import Totals, tally
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import years_covered
from mosaik_pumpstore.time.clock import utc_text

Summary: TypeAlias = Mapping[str, Any]
"""The JSON of summary.json or study.json, or a table within it."""
KnownSites: TypeAlias = dict[str, tuple[object, Summary]]
"""The inputs of each site's last summary, and that summary."""


def summarise(
    scenario: Scenario, devices: Devices, chunks: Iterable[Chunk], complete: bool = True
) -> dict[str, Any]:
    """Return the summary of a run from its flows."""
    return summarise_totals(scenario, tally(scenario, devices, chunks), complete)


def summarise_totals(
    scenario: Scenario, totals: Totals, complete: bool = True, known: KnownSites | None = None
) -> dict[str, Any]:
    """Return the summary at the scenario's costs and prices, for which `totals.can_price`.

    A caller whose totals no longer change may keep `known`, to skip unchanged sites.
    """
    if not totals.can_price(scenario):
        raise ValueError("these totals were summed for other prices: tally the flows again")
    start_s = totals.start_s
    summary: dict[str, Any] = {
        "format": FORMAT,
        "complete": complete,
        "steps": totals.steps,
        "name": scenario.name,
        "start": None if start_s is None else utc_text(start_s),
        "end": None if start_s is None else utc_text(start_s + totals.duration_s),
        "years": years_covered(totals.duration_s),
        "currency": scenario.economics.currency,
        "cost_basis": scenario.economics.cost_basis,
        "warnings": [],
        "sites": {},
    }
    if totals.steps:
        buses, known = _site_buses(totals), {} if known is None else known
        for name, sums in totals.sites.items():
            basis = sums, scenario.sites[name], scenario.economics
            if name not in known or known[name][0] != basis:
                known[name] = basis, _site(scenario, totals, name, buses.get(name, {}))
            summary["sites"][name] = known[name][1]
        if totals.communities:
            summary["communities"] = community_summaries(scenario, totals)
    of_grid: list[str] = []
    if totals.feeder and start_s is not None:
        facts, zone = totals.devices[totals.feeder.prefix]["facts"], scenario.time.timezone
        span_s = start_s, start_s + totals.duration_s
        summary["grid"] = strict(grid_summary(totals.feeder, facts, summary["sites"], span_s, zone))
        of_grid += grid_warnings(totals.feeder, facts)
    # Only the first few are shown, so the network's come first, after that of an incomplete run.
    others, first = cautions(scenario, totals, summary), int(not complete)
    on_curtailment = [
        (name, text)
        for name in summary["sites"]
        for text in totals.sites[name].curtailment.cautions(scenario.sites[name])
    ]
    others += map(": ".join, grouped(on_curtailment))
    others += community_cautions(scenario, totals, summary.get("communities", {}))
    summary["warnings"] = [*others[:first], *of_grid, *others[first:]]
    return dict(strict(summary))


def _site(scenario: Scenario, totals: Totals, name: str, bus: Mapping[str, Any]) -> dict[str, Any]:
    sums, tariff, terms = totals.sites[name], scenario.sites[name].tariff, scenario.economics
    run_years = years_covered(totals.duration_s)
    actual, without = sums.ledger.cases[-1], sums.ledger.cases[sums.with_load_alone]
    actual_bill, bill_without = bill(actual, tariff), bill(without, tariff)
    owned = investments(scenario, totals, name)
    stores = {
        store: store_summary(scenario, totals, name, store, owned[store], bus)
        for store in sums.stores
    }
    generation_eur = 0.0
    if GENERATION in owned:
        generation_eur = appraise([owned[GENERATION]], terms)["present_cost_eur"]
    bills_eur = appraisal.present_bill_eur(bill_without.total_eur / run_years, terms)
    site: dict[str, Any] = {
        "load_kwh": sums.load_kwh,
        "generation_kwh": sums.generation_kwh,
        **_exchange(actual, sums.load_kwh + sums.lift_kwh, ""),
        **_exchange(without, sums.load_kwh + sums.lift_kwh, "_without_storage"),
        **sums.limit.figures,
        "curtailment_avoided_kwh": without.curtailed_kwh - actual.curtailed_kwh,
        "bill_eur": actual_bill.total_eur,
        "bill_without_storage_eur": bill_without.total_eur,
        "demand_charge_eur": actual_bill.demand_charge_eur,
        "demand_charge_without_storage_eur": bill_without.demand_charge_eur,
        "present_cost_eur": bills_eur + generation_eur - sum(s["npv_eur"] for s in stores.values()),
        "present_cost_without_storage_eur": bills_eur + generation_eur,
        **stores,
    }
    if scenario.sites[name].meter.curtail_below_eur_per_kwh is not None:
        site["feed_in_stopped_hours"] = sums.curtailment.hours
    if GENERATION in owned:
        site["system"] = appraise(list(owned.values()), terms)
        site["system"]["bill_without_system_eur"] = bill(sums.ledger.cases[0], tariff).total_eur
        site["system"] |= system_band(site["system"]["npv_eur"], stores.values())
    return site


def _exchange(case: Case, load_kwh: float, which: str) -> dict[str, float | None]:
    import_kwh = case.bought.kwh + case.received_kwh
    uncovered = ratio(import_kwh + case.backup_kwh + case.unserved_kwh, load_kwh)
    return {
        f"import{which}_kwh": import_kwh,
        f"export{which}_kwh": case.sold.kwh + case.given_kwh,
        f"curtailed{which}_kwh": case.curtailed_kwh,
        f"unserved{which}_kwh": case.unserved_kwh,
        f"backup{which}_kwh": case.backup_kwh,
        f"peak_import{which}_kw": case.peak_import_kw,
        f"peak_export{which}_kw": case.peak_export_kw,
        f"self_sufficiency{which}": None
        if uncovered is None
        else min(max(1 - uncovered, 0.0), 1.0),
    }


def _site_buses(totals: Totals) -> dict[str, Mapping[str, Any]]:
    facts = totals.devices[totals.feeder.prefix]["facts"] if totals.feeder else {}
    buses = {bus["index"]: bus for bus in facts.get("buses", ())}
    return {site: buses.get(index, {}) for site, index in facts.get("site_buses", {}).items()}
