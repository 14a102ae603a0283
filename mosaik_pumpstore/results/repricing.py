"""Which changes to a scenario leave its flows as they are."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.control.catalogue import PRICE_BLIND
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results.cautions import grouped
from mosaik_pumpstore.results.files import Devices
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import years_covered

_FACTS_AT_OLD_PRICES = ("optimal_saving_eur", "optimal_grid_error", "self_consumption_saving_eur")


def changes(ran: Scenario, wanted: Scenario) -> dict[str, Any]:
    """Return the changed keys with their new values, or refuse those that need a new run."""
    changed = dict(_differences(ran.plain(), wanted.plain()))
    refused = [join_key(*key) for key in changed if not _keeps_flows(key, ran)]
    if refused:
        raise InputError(
            f"{', '.join(refused)} would change the flows: simulate again with `pumpstore run`. "
            "A report can change economics.*, sites.NAME.tariff.*, sites.NAME.pumpstore.costs.* "
            "and sites.NAME.battery.costs.*"
        )
    return {join_key(*key): value for key, value in changed.items()}


def _differences(old: Any, new: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[Any, Any]]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), (*key, name))
    elif old != new:
        yield key, new


def _keeps_flows(key: tuple[str, ...], ran: Scenario) -> bool:
    match key:
        case ("economics" | "name" | "description", *_):
            return True
        case ("sites", _, "tariff", *_) | ("sites", _, "pumpstore" | "battery", "costs", *_):
            return True
        case ("sites", site, "battery", "life_years" | "end_of_life_capacity"):
            # A battery does not fade before its first birthday.
            battery = ran.sites[site].battery
            run_years = years_covered(ran.time.end_s - ran.time.start_s)
            return battery is not None and battery.age_years + run_years <= 1
    return False


def steering_warnings(ran: Scenario, wanted: Scenario) -> list[str]:
    """Name the stores whose strategy may have followed prices that no longer hold."""
    remarks = [
        (
            f"{name}.{store}",
            f"the strategy '{spec.strategy}' was steered by the old prices. These are the old "
            "flows at the new prices; run again to let it react to them.",
        )
        for name, site in ran.sites.items()
        for store, spec in site.stores()
        if site.tariff != wanted.sites[name].tariff and spec.strategy not in PRICE_BLIND
    ]
    return [": ".join(pair) for pair in grouped(remarks)]


def devices_for(devices: Devices, ran: Scenario, wanted: Scenario) -> Devices:
    """Return the devices without the facts that held only at a site's old tariff."""
    current = {}
    for prefix, about in devices.items():
        current[prefix] = about = dict(about)
        if (site := ran.sites.get(about["site"])) is None:
            continue
        if about["device"] == "price":
            # File names are spelt as on this machine, which may not be the one of the run.
            about["spec"] = site.tariff.plain()
        if site.tariff != wanted.sites[about["site"]].tariff:
            facts = about["facts"].items()
            about["facts"] = {key: fact for key, fact in facts if key not in _FACTS_AT_OLD_PRICES}
    return current
