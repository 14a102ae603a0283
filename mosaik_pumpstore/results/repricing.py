"""A finished run at other prices and costs: what may change, and what no longer holds."""

from collections.abc import Iterator, Mapping

from mosaik_pumpstore.devices.store import PLANNED_TARIFF
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results.cautions import grouped
from mosaik_pumpstore.results.communities import BILL_ALONE
from mosaik_pumpstore.results.files import Devices
from mosaik_pumpstore.results.first_filling import REPEATED
from mosaik_pumpstore.scenario.communities import community_of
from mosaik_pumpstore.scenario.flow_keys import Key, money_keys, price_followers, prices_seen
from mosaik_pumpstore.scenario.schema import Scenario

_FACTS_AT_OLD_PRICES = (
    "optimal_saving_eur",
    "optimal_grid_error",
    "self_consumption_saving_eur",
    REPEATED,
    PLANNED_TARIFF,
)


def changes(ran: Scenario, wanted: Scenario) -> dict[str, object]:
    """Return the changed keys with their new values, or refuse those that need a new run."""
    changed = dict(_differences(ran.plain(), wanted.plain()))
    free = set(money_keys(ran))
    refused = [join_key(*k) for k in changed if free.isdisjoint(k[: n + 1] for n in range(len(k)))]
    if refused:
        raise InputError(
            f"{', '.join(refused)} would change the flows: simulate again with `pumpstore run`. "
            "A report can change economics.*, communities.*, sites.NAME.tariff.* and a store's "
            "costs, such as sites.NAME.pumpstore.costs.* or, in a list, "
            "sites.NAME.battery.1.costs.*"
        )
    return {join_key(*key): value for key, value in changed.items()}


def _differences(old: object, new: object, key: Key = ()) -> Iterator[tuple[Key, object]]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), (*key, name))
    elif len(key) == 3 and isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        # A site's devices of one kind. Any other list is one value.
        for place, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _differences(before, after, (*key, str(place)))
    elif old != new:
        yield key, new


def steering_warnings(ran: Scenario, wanted: Scenario) -> list[str]:
    """Name the stores and meters that may have followed prices that no longer hold."""
    remarks = [remark for name in ran.sites for remark in _steered(ran, wanted, name)]
    return [": ".join(pair) for pair in grouped(remarks)]


def _steered(ran: Scenario, wanted: Scenario, name: str) -> Iterator[tuple[str, str]]:
    def text(what: str, by: str) -> str:
        return (
            f"{what} was based on the old {by}. These are the old flows at the new {by}; run again "
            "to let it react to them."
        )

    site = ran.sites[name]
    if any(ran.sites[seen].tariff != wanted.sites[seen].tariff for seen in prices_seen(ran, name)):
        for store, strategy in price_followers(site).items():
            yield f"{name}.{store}", text(f"the strategy '{strategy}'", "prices")
    if (
        site.meter.curtail_below_eur_per_kwh is not None
        and site.tariff != wanted.sites[name].tariff
    ):
        yield name, text("the curtailment", "prices")
    old, new = community_of(ran, name), community_of(wanted, name)
    for store, spec in site.stores():
        read = {"community": {"members"}, "optimal": {"members", "fee_eur_per_kwh"}}
        keys = read.get(spec.strategy, ())
        if any(getattr(old, key, None) != getattr(new, key, None) for key in keys):
            yield f"{name}.{store}", text(f"the strategy '{spec.strategy}'", "terms of sharing")


def devices_for(devices: Devices, ran: Scenario, wanted: Scenario) -> Devices:
    """Return the devices without the facts that held only at a site's old tariff and terms."""
    current = {}
    for prefix, about in devices.items():
        current[prefix] = about = about.copy()
        if (site := ran.sites.get(about["site"])) is None:
            continue
        if about["device"] == "price":
            # File names are spelt as on this machine, which may not be the one of the run.
            about["spec"] = site.tariff.plain()
        dated: tuple[str, ...] = ()
        if site.tariff != wanted.sites[about["site"]].tariff:
            dated = (*_FACTS_AT_OLD_PRICES, BILL_ALONE)
        elif community_of(ran, about["site"]) != community_of(wanted, about["site"]):
            dated = _FACTS_AT_OLD_PRICES
        about["facts"] = {key: fact for key, fact in about["facts"].items() if key not in dated}
    return current
