"""A store's part of the summary: its technical figures and its appraisal."""

import math
from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.economics import appraisal
from mosaik_pumpstore.economics.appraisal import Investment, appraise
from mosaik_pumpstore.results.band import band_figures
from mosaik_pumpstore.results.investments import priced_facts
from mosaik_pumpstore.results.store_figures import ratio, start_figures, store_figures
from mosaik_pumpstore.results.strategy_cautions import has_perfect_foresight
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import years_covered


def store_summary(
    scenario: Scenario,
    totals: Totals,
    site: str,
    name: str,
    investment: Investment,
    bus: Mapping[str, Any],
) -> dict[str, Any]:
    sums, tariff, terms = totals.sites[site], scenario.sites[site].tariff, scenario.economics
    flows = sums.stores[name]
    spec, facts = scenario.sites[site].store(name), priced_facts(scenario, totals, flows.prefix)
    run_years = years_covered(totals.duration_s)
    saving_eur = investment.effect.saving_eur * run_years + investment.once.saving_eur
    wear_eur_per_kwh = flows.kind.wear_eur_per_kwh(spec, facts)
    wear_eur = wear_eur_per_kwh * flows.kwh["released"]
    figures = store_figures(flows, facts) | {"saving_eur": saving_eur, "wear_eur": wear_eur}
    figures |= appraise([investment], terms)
    basis, current_price, price = appraisal.break_even(
        investment,
        figures["npv_eur"],
        terms,
        sums.ledger.mean_buy_eur_per_kwh(tariff),
        tariff.is_flat,
        community.price_eur_per_kwh if (community := sums.ledger.community) else 0.0,
    )
    figures |= {
        "lcoe_eur_per_kwh": appraisal.lcoe_eur_per_kwh(investment, terms),
        "break_even_price_eur_per_kwh": price,
        "break_even_basis": basis,
        "current_price_eur_per_kwh": current_price,
        "wear_eur_per_kwh": wear_eur_per_kwh,
        **_grid_energy(investment, figures, run_years),
        "costs": [
            part._asdict() | {"source": part.source or flows.kind.default_costs}
            for part in investment.parts
        ],
        "taken_to_exist": flows.kind.taken_to_exist(spec, terms.cost_basis),
    }
    if has_perfect_foresight(spec):
        figures["perfect_foresight"] = True
    if community:
        figures["community"] = next(n for n, c in totals.communities.items() if site in c.members)
    if isinstance(spec, PumpStoreSpec):
        figures |= start_figures(spec.drive, facts, bus)
        figures |= band_figures(figures, facts, investment, terms)
    # These comparisons were simulated at the prices of the run, and hold at no others.
    if tariff == sums.ledger.tariff:
        bound_eur = facts.get("optimal_saving_eur")
        if bound_eur is not None and wears_as_in_run(figures, facts):
            figures["optimal_saving_eur"] = bound_eur
            figures["optimal_grid_error"] = facts.get("optimal_grid_error")
            figures["share_of_optimal"] = ratio(saving_eur - wear_eur, bound_eur)
        if (plain_eur := facts.get("self_consumption_saving_eur")) is not None:
            figures["grid_relief_cost_eur_per_year"] = (plain_eur - saving_eur) / run_years
    return figures


def wears_as_in_run(figures: Mapping[str, Any], facts: Mapping[str, Any]) -> bool:
    """Whether wear has the price that a planner saw in the run."""
    return math.isclose(figures["wear_eur_per_kwh"], facts.get("wear_eur_per_kwh", 0.0))


def _grid_energy(store: Investment, figures: Mapping[str, Any], years: float) -> dict[str, float]:
    """Assume that the grid's share of a store's export equals its share of the charging."""
    bought_kwh = store.effect.bought_more_kwh * years + store.once.bought_more_kwh
    sold_kwh = store.effect.sold_more_kwh * years + store.once.sold_more_kwh
    standby_kwh = figures["losses_kwh"].get("standby", 0.0)
    charged_kwh = max(bought_kwh - standby_kwh, 0.0)
    share = min(ratio(charged_kwh, figures["in_kwh"] - standby_kwh) or 0.0, 1.0)
    return {"charged_from_grid_kwh": charged_kwh, "resold_kwh": share * sold_kwh}
