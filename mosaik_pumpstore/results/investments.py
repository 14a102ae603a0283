"""A site's investments, each with its costs and its own effect on the bill."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from mosaik_pumpstore.economics import costs
from mosaik_pumpstore.economics.appraisal import Investment, battery_throughput
from mosaik_pumpstore.economics.bill import effect
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.calendar import years_covered

GENERATION = "generation"


def store_spec(site: SiteSpec, name: str, about: Mapping[str, Any]) -> Any:
    """Return a store's settings. A hand-built world can hold more stores than a scenario."""
    spec = dict(site.stores()).get(name)
    kind = about["device"]
    return spec or parse(type(getattr(site, kind)), about["spec"], f"{about['site']}.{name}")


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
        about = totals.devices[flows.prefix]
        spec, out_kwh = store_spec(site, store, about), flows.kwh["out"] / run_years
        facts = about["facts"]
        throughput: Any = 1.0
        if flows.kind == "pumpstore":
            parts = costs.pumpstore_parts(spec.costs, facts)
        else:
            size = facts["capacity_kwh"], facts["power_kw"]
            parts = costs.battery_parts(spec.costs, *size, spec.life_years)
            throughput = battery_throughput(
                scenario.economics.years,
                spec.life_years,
                spec.end_of_life_capacity,
                _simulated_age_years(spec, run_years),
            )
        found[store] = Investment(parts, yearly, out_kwh, spec.costs.degradation, throughput)
    return found


def _simulated_age_years(battery: Any, run_years: float) -> float:
    """Return the mean over the run of the whole years by which the battery had faded."""
    months = max(1, round(12 * run_years))
    ages = battery.age_years + (np.arange(months) + 0.5) * run_years / months
    return float(np.floor(ages % battery.life_years).mean())
