"""A site's investments, each with its costs and its own effect on the bill."""

from itertools import pairwise

from mosaik_pumpstore.economics import costs
from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.bill import effect
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import years_covered

GENERATION = "generation"


def investments(scenario: Scenario, totals: Totals, name: str) -> dict[str, Investment]:
    """Return the generation, if it has a cost, then the stores in order of priority."""
    site, sums = scenario.sites[name], totals.sites[name]
    run_years = years_covered(totals.duration_s) or 1.0
    effects = [effect(*pair, site.tariff).per(run_years) for pair in pairwise(sums.ledger.cases)]
    found = {}
    if item := scenario.economics.generation_costs.get(name):
        found[GENERATION] = Investment([costs.item_part(GENERATION, item)], effects[0])
    for (store, flows), yearly in zip(
        sums.stores.items(), effects[sums.with_load_alone :], strict=False
    ):
        spec, out_kwh = site.store(store), flows.kwh["out"] / run_years
        parts = flows.kind.parts(spec, totals.devices[flows.prefix]["facts"])
        throughput = flows.kind.throughput(spec, scenario.economics.years, run_years)
        found[store] = Investment(parts, yearly, out_kwh, spec.costs.degradation, throughput)
    return found
