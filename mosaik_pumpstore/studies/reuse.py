"""Which parts of a scenario a result needs, and which of their keys can move the flows."""

from collections.abc import Collection
from typing import Any

from mosaik_pumpstore.control.catalogue import PRICE_BLIND
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.time.clock import LONGEST_YEAR_S


def needed_part(scenario: Scenario, sites: Collection[str] | None, feeder: bool) -> Scenario:
    """Leave out the feeder and the other sites, unless they are asked for or act on `sites`."""
    kept = {name: s for name, s in scenario.sites.items() if sites is None or name in sites}
    if scenario.grid is not None and (feeder or any(map(SiteSpec.listens_to_grid, kept.values()))):
        return scenario
    costs = {name: c for name, c in scenario.economics.generation_costs.items() if name in kept}
    economics = scenario.economics.model_copy(update={"generation_costs": costs})
    return scenario.model_copy(update={"sites": kept, "grid": None, "economics": economics})


def flow_key(scenario: Scenario) -> str:
    """Return text that is equal for two scenarios only if their flows are."""
    sites = {name: _idle_keys(scenario, site) for name, site in scenario.sites.items()}
    idle: Any = {"name": True, "description": True, "economics": True, "sites": sites}
    return scenario.model_dump_json(exclude=idle)


def _idle_keys(scenario: Scenario, site: SiteSpec) -> dict[str, Any]:
    stores = dict(site.stores())
    # A user's strategy can read any key of its site.
    idle: dict[str, Any] = {
        name: {"costs"} for name, spec in stores.items() if ":" not in spec.strategy
    }
    if all(spec.strategy in PRICE_BLIND for spec in stores.values()):
        idle["tariff"] = True
    if site.battery and "battery" in idle:
        run_years = (scenario.time.end_s - scenario.time.start_s) / LONGEST_YEAR_S
        # A battery does not fade before its first birthday.
        if site.battery.age_years + run_years <= 1:
            idle["battery"] |= {"life_years", "end_of_life_capacity"}
    return idle
