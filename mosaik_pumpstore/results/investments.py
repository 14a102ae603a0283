"""A site's investments, each with its costs and its own effect on the bill."""

from itertools import pairwise
from operator import sub

from mosaik_pumpstore.devices.kind import Facts
from mosaik_pumpstore.economics import costs
from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.bill import Effect, effect
from mosaik_pumpstore.results.first_filling import REPEATED, Contribution, once_shares
from mosaik_pumpstore.results.store_figures import store_figures
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import years_covered

GENERATION = "generation"


def investments(scenario: Scenario, totals: Totals, name: str) -> dict[str, Investment]:
    """Return the generation, if it has a cost, then the stores in order of priority."""
    site, sums = scenario.sites[name], totals.sites[name]
    run_years = years_covered(totals.duration_s) or 1.0
    found = {}
    if item := scenario.economics.generation_costs.get(name):
        parts, (before, after, *_) = [costs.item_part(GENERATION, item)], sums.ledger.cases
        found[GENERATION] = Investment(parts, effect(before, after, site.tariff).per(run_years))
    for store, (run, repeating) in contributions(scenario, totals, name).items():
        flows = sums.stores[store]
        spec, facts = site.store(store), priced_facts(scenario, totals, flows.prefix)
        facts["released_kwh_per_year"] = repeating.released_kwh / run_years
        found[store] = Investment(
            flows.kind.parts(spec, facts),
            repeating.effect.per(run_years),
            repeating.given_kwh / run_years,
            spec.costs.degradation,
            flows.kind.throughput(spec, facts, scenario.economics.years, run_years),
            Effect._make(map(sub, run.effect, repeating.effect)),
            run.given_kwh - repeating.given_kwh,
        )
    return found


def contributions(
    scenario: Scenario, totals: Totals, name: str
) -> dict[str, tuple[Contribution, Contribution]]:
    """Return what each store did in the run, and what it does in each such run after that."""
    sums, tariff, found = totals.sites[name], scenario.sites[name].tariff, {}
    pairs = pairwise(sums.ledger.cases[sums.with_load_alone :])
    for (store, flows), cases in zip(sums.stores.items(), pairs, strict=False):
        facts = totals.devices[flows.prefix]["facts"]
        # Pumping that the plant shifts to other times counts as discharged energy.
        given_kwh = flows.kwh["out"] + flows.use.shifted_kwh
        run = Contribution(effect(*cases, tariff), given_kwh, flows.kwh["released"])
        if REPEATED in facts:
            found[store] = run, Contribution.read(facts[REPEATED])
            continue
        shares = once_shares(store_figures(flows, facts))
        if scenario.economics.cost_basis == costs.DATED:
            # Keeps published and saved figures unchanged unless the initial charge was used.
            shares = shares._replace(of_input=0.0)
        found[store] = run, shares.repeating(run)
    return found


def priced_facts(scenario: Scenario, totals: Totals, prefix: str) -> Facts:
    """Return a store's facts as its kind's cost functions take them."""
    return totals.devices[prefix]["facts"] | {"cost_basis": scenario.economics.cost_basis}
