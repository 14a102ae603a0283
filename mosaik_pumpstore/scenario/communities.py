"""What the stores of a community's members know of the other members."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.devices.store import Store
from mosaik_pumpstore.economics.community_spec import CommunitySpec
from mosaik_pumpstore.scenario.schema import Scenario


def community_of(scenario: Scenario, site: str) -> CommunitySpec | None:
    return next((c for c in (scenario.communities or {}).values() if site in c.members), None)


def with_members(scenario: Scenario, sites: Collection[str]) -> tuple[str, ...]:
    """Return these sites and the other members of their communities, in the scenario's order."""
    wanted = set(sites)
    for community in (scenario.communities or {}).values():
        if not wanted.isdisjoint(community.members):
            wanted.update(community.members)
    return tuple(filter(wanted.__contains__, scenario.sites)) if len(wanted) > 1 else tuple(wanted)


def serves_community(store: Store) -> bool:
    return "community" in store.strategy.needs


class View(NamedTuple):
    """What a site sees of its community. It acts after all sites with a lower `turn`."""

    turn: int
    """From 1 on. All other sites have the turn 0."""
    metered: list[str]
    """The members that act before this site. It sees their meters."""
    unmetered: list[str]
    """The other members. It sees only their loads and generators."""


def views(scenario: Scenario, stores: Mapping[str, Sequence[Store]]) -> dict[str, View]:
    """Sites take turns in the order of `members`.

    A site that reacts to the feeder's signals is solved with the feeder, and so acts after the
    others.
    """
    found = {}
    for spec in (scenario.communities or {}).values():
        deaf = [m for m in spec.members if not any(s.listens_to_grid for s in stores[m])]
        serving = [m for m in spec.members if any(map(serves_community, stores[m]))]
        done = [member for member in deaf if member not in serving]
        for turn, name in enumerate(sorted(serving, key=lambda m: m not in deaf), 1):
            later = [member for member in spec.members if member not in (*done, name)]
            found[name] = View(turn, done, later)
            done = [*done, name] if name in deaf else done
    return found


def note_unseen(scenario: Scenario, stores: Mapping[str, Sequence[Store]]) -> None:
    """Add a warning to each store that cannot see part of its community."""
    for name, view in views(scenario, stores).items():
        hidden = [
            member
            for member in view.unmetered
            if any(s.listens_to_grid or not serves_community(s) for s in stores[member])
            or scenario.sites[member].meter.export_limit_kw is not None
            or scenario.sites[member].meter.curtail_below_eur_per_kwh is not None
        ]
        storing = [member for member in (*view.metered, *view.unmetered) if stores[member]]
        for store in filter(serves_community, stores[name]):
            store.strategy.warnings = [*store.strategy.warnings, *_unseen(store, hidden, storing)]


def _unseen(store: Store, hidden: Sequence[str], storing: Sequence[str]) -> Iterator[str]:
    if hidden:
        yield (
            f"it acts before {', '.join(hidden)}, and so serves the community as if there were no "
            "storage and no curtailment there."
        )
    if storing and store.spec.strategy == "optimal":
        yield (
            "the strategy 'optimal' does not plan the other members' stores, and only reacts to "
            "them in each step. A joint plan could save more."
        )


class OtherMembers:
    """A `CommunityOutlook` from the other members' series."""

    def __init__(
        self, spec: CommunitySpec, site: str, series_of: Callable[[str], SiteSeries]
    ) -> None:
        self._spec, self._site, self._series_of = spec, site, series_of

    @cached_property
    def _series(self) -> list[SiteSeries]:
        return [self._series_of(name) for name in self._spec.members if name != self._site]

    def net_kw(self, edges_s: Floats) -> Floats:
        return self._balance(edges_s)[0]

    def prices_eur_per_kwh(self, edges_s: Floats) -> tuple[Floats, Floats]:
        return self._balance(edges_s)[1:]

    def _balance(self, edges_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Shared energy is split pro rata, so its price is the members' weighted mean."""
        net_kw, buy, sell = np.empty((3, len(self._series), len(edges_s) - 1))
        for place, series in enumerate(self._series):
            generation_kw, load_kw = series.powers_kw(edges_s)
            buy[place], sell[place] = np.divide(series.prices(edges_s)[:2], 1000)
            most_kw = series.export_limits_kw(sell[place])
            net_kw[place] = np.maximum(load_kw - generation_kw, -most_kw)
        # The tiny weight gives the plain mean where no member imports, or none exports.
        mean_buy = np.average(buy, axis=0, weights=np.maximum(net_kw, 1e-12))
        mean_sell = np.average(sell, axis=0, weights=np.maximum(-net_kw, 1e-12))
        fee = self._spec.fee_eur_per_kwh
        return net_kw.sum(axis=0), mean_buy - fee, mean_sell + fee
