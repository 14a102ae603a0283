"""Which keys of a scenario leave its flows unchanged."""

from collections.abc import Iterator
from typing import TypeAlias, cast

from mosaik_pumpstore.control.catalogue import PRICE_BLIND, weighs_wear
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec, StoreSpec
from mosaik_pumpstore.scenario.communities import community_of
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.time.calendar import years_covered

Key: TypeAlias = tuple[str, ...]


def money_keys(scenario: Scenario) -> Iterator[Key]:
    """Yield the keys that only price or name the flows, unless a strategy reads them."""
    yield from (("name",), ("description",), ("economics",), ("remedies",), ("communities",))
    run_years = years_covered(scenario.time.end_s - scenario.time.start_s)
    for name, site in scenario.sites.items():
        yield "sites", name, "tariff"
        places = site.store_keys()
        for store, spec in site.stores():
            yield from (("sites", name, *places[store], key) for key in spec.money_keys(run_years))


def price_followers(site: SiteSpec) -> dict[str, str]:
    """Return the strategy of each store that the tariff may steer."""
    return {name: s.strategy for name, s in site.stores() if s.strategy not in PRICE_BLIND}


def prices_seen(scenario: Scenario, site: str) -> list[str]:
    """Return the sites whose tariffs may steer this site's stores."""
    community, followers = community_of(scenario, site), price_followers(scenario.sites[site])
    if community and any(s == "optimal" or ":" in s for s in followers.values()):
        return community.members
    return [site] if followers else []


def may_run_twice(scenario: Scenario, name: str) -> bool:
    """Whether a site may need a second run to value its initial charge at its tariff.

    This requires that the direct engine can repeat the site's run alone, without the user's code.
    """
    site = scenario.sites[name]
    stores, followers = dict(site.stores()), price_followers(site)
    return (
        any(s.initial_soc and (n in followers or _is_withdrawn_from(s)) for n, s in stores.items())
        and not any(":" in spec.strategy for spec in stores.values())
        and not (scenario.time.events or site.depends_on_grid() or community_of(scenario, name))
    )


def _is_withdrawn_from(spec: StoreSpec) -> bool:
    return isinstance(spec, PumpStoreSpec) and bool(spec.upper and spec.upper.withdrawal_m3_per_day)


def flow_fingerprint(scenario: Scenario) -> str:
    """Return text that is equal for two scenarios only if their flows are."""
    steering, left_out = set(_steering_keys(scenario)), cast(dict, {})
    for key in money_keys(scenario):
        if steering.isdisjoint(key[:depth] for depth in range(1, len(key) + 1)):
            table = left_out
            for depth, part in enumerate(key[:-1]):
                table = table.setdefault(int(part) if depth == 3 else part, {})
            table[key[-1]] = True
    # The cost basis sets a battery's life, and so how it fades and what its wear costs.
    return scenario.model_dump_json(exclude=left_out) + scenario.economics.cost_basis


def _steering_keys(scenario: Scenario) -> Iterator[Key]:
    """Yield the tables within which money keys act on the flows."""
    yield ("communities",)
    for name, site in scenario.sites.items():
        yield from (("sites", seen, "tariff") for seen in prices_seen(scenario, name))
        if site.meter.curtail_below_eur_per_kwh is not None or may_run_twice(scenario, name):
            yield "sites", name, "tariff"
        for store, strategy in price_followers(site).items():
            place = site.store_keys()[store]
            if ":" in strategy:
                # A user's strategy can read any key of its site.
                yield "sites", name
            elif place[0] == "battery" and weighs_wear(strategy, site):
                yield "sites", name, *place
