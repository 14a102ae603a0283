"""Keys that a study varies at no cost, so that more of them always looks better."""

from collections.abc import Iterable, Iterator

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.dotted import join_key, split_key
from mosaik_pumpstore.economics.costs import DATED
from mosaik_pumpstore.scenario.schema import Scenario

_PARTS = {
    "upper": (("volume_m3",), ("upper", "area_m2"), ("upper", "max_level_m")),
    "lower": (("lower", "volume_m3"), ("lower", "area_m2"), ("lower", "max_level_m")),
    "penstock": (("penstock", "diameter_m"), ("head_m",)),
    "machine": (("machine",), ("units",)),
}


def free_size_warnings(scenario: Scenario, keys: Iterable[str]) -> Iterator[str]:
    plants = {
        ("sites", name, *site.store_keys()[store]): spec
        for name, site in scenario.sites.items()
        for store, spec in site.stores()
        if isinstance(spec, PumpStoreSpec)
    }
    for path in map(tuple, map(split_key, keys)):
        for place, spec in plants.items():
            if path[: len(place)] == place and (
                reason := _why_free(spec, path[len(place) :], scenario.economics.cost_basis)
            ):
                yield f"{join_key(*path)} is varied at no cost, as {reason}."


def _why_free(spec: PumpStoreSpec, key: tuple[str, ...], basis: str) -> str | None:
    costs = spec.costs
    part = next((part for part, sizes in _PARTS.items() if key in sizes), None)
    if part is None:
        return None
    if costs.only_items:
        return "costs.only_items fixes the price"
    if part in costs.existing:
        return f'costs.existing names "{part}": stay within its size, or take it off that list'
    if part == "lower" and basis == DATED:
        return 'the cost basis "2020" does not price the lower reservoir'
    if key[-1] == "diameter_m" and (basis == DATED or costs.penstock_eur_per_m is not None):
        return "a metre of pipe has the same price for all diameters here"
    return None
