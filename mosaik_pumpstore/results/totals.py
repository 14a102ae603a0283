"""From the flows to totals over the run, a chunk at a time. `summary` turns them into money."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.registry import SERIES_KINDS
from mosaik_pumpstore.economics.bill import Ledger, energy_kwh
from mosaik_pumpstore.economics.community_spec import CommunitySpec
from mosaik_pumpstore.economics.sharing import Pool, Shared
from mosaik_pumpstore.economics.tariff import prices
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.connection import Settlement, settle
from mosaik_pumpstore.grid.spec import CASES
from mosaik_pumpstore.results.curtailment import CurtailmentTotals
from mosaik_pumpstore.results.feeder_totals import FeederTotals
from mosaik_pumpstore.results.files import Chunk, Devices
from mosaik_pumpstore.results.import_limit import LimitTotals
from mosaik_pumpstore.results.inverter_flows import curtailment_column, turned_down
from mosaik_pumpstore.results.site_columns import (
    NO_POWERS,
    SiteColumns,
    by_site,
    first_of_kind,
    sites_with_powers,
)
from mosaik_pumpstore.results.store_totals import StoreTotals
from mosaik_pumpstore.scenario.schema import Scenario

if TYPE_CHECKING:
    from mosaik_pumpstore.series.sources import Source

_NOT_SUMMED = ("Q_load", "soc", "mode_code", "volume", "head", "point_", "speed")


class SiteTotals:
    """A site's totals. Its ledger's cases add one investment each, in this order:

    the load alone (if generation has a cost), the site without storage, then each store.
    """

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        devices: Devices,
        feeder: str | None,
        community: CommunitySpec | None,
    ) -> None:
        self._name = name
        self._turned_down = [curtailment_column(feeder, case, name) for case in CASES]
        site = scenario.sites[name]
        self.columns = SiteColumns(name, devices, [store for store, _ in site.stores()])
        self.stores = {
            store: StoreTotals(prefix, devices[prefix]["device"])
            for store, prefix in self.columns.stores.items()
        }
        self.with_load_alone = name in scenario.economics.generation_costs
        cases = self.with_load_alone + 1 + max(len(self.stores), 1)
        self.ledger = Ledger(site.tariff, scenario.time.timezone, cases, community)
        self.aside = (
            Ledger(site.tariff, scenario.time.timezone, 2, community) if community else None
        )
        """A member's two further cases: no member has storage, and nothing is shared."""
        self.limit = LimitTotals(site.meter, devices)
        self.load_kwh = self.generation_kwh = self.unexplained_kwh = 0.0
        self.lift_kwh, self.curtailment = 0.0, CurtailmentTotals()
        self._meter, self._timezone = site.meter, scenario.time.timezone
        self._price = first_of_kind(devices, "price")
        self._logged_tariff = devices[self._price]["spec"] if self._price else {}
        self._spot: Floats | Source | None = None

    def settle(self, chunk: Chunk) -> list[Settlement]:
        """Sum the chunk's energies, and return the flows of each case for `book`."""
        durations_s, columns = chunk["duration_s"], self.columns
        demand, generation = columns.demand_mw(chunk), columns.generation_mw(chunk)
        self.load_kwh += energy_kwh(demand, durations_s)
        self.generation_kwh += energy_kwh(generation, durations_s)
        lift_mw = sum((columns.lift_mw(chunk, prefix) for prefix in columns.metered_stores), 0.0)
        self.lift_kwh += (lift_kwh := energy_kwh(lift_mw, durations_s))
        for store in self.stores.values():
            store.add(chunk)
        cases = self._cases(chunk, demand + lift_mw if lift_kwh else demand, generation)
        self.limit.add(chunk, cases[-1], cases[self.with_load_alone])
        self.curtailment.add(columns.stopped(chunk), cases[-1].exported, durations_s)
        return cases

    def book(self, chunk: Chunk, cases: list[Settlement], pools: tuple[Pool, Pool] | None) -> None:
        """`pools` are a member's community as it ran, and without any storage."""
        times, prices = (chunk["time_s"], chunk["duration_s"]), self._prices(chunk)
        if pools is None or self.aside is None:
            self.ledger.add(*times, cases, prices)
            return
        self.ledger.add(*times, cases, prices, [pools[0].share_of(self._name, c) for c in cases])
        storeless, nothing = cases[self.with_load_alone], np.zeros(len(times[0]))
        shared = [pools[1].share_of(self._name, storeless), Shared(nothing, nothing)]
        self.aside.add(*times, [storeless, cases[-1]], prices, shared)

    def _cases(self, chunk: Chunk, demand: Floats, generation: Floats) -> list[Settlement]:
        """`demand` includes the baseline's pumping, which each plant's own power then replaces."""
        cases = [settle(self._meter, demand, 0.0, 0.0)] if self.with_load_alone else []
        net_demand = demand - generation
        if (unexplained := self.columns.unexplained_mw(chunk)) is not None:
            if self.columns.has_unlogged:
                net_demand = net_demand + unexplained
            else:
                self.unexplained_kwh += energy_kwh(np.abs(unexplained), chunk["duration_s"])
        with_mw, without_mw = map(chunk.get, self._turned_down)

        def settled(net_mw: Floats, less_mw: Floats | None) -> Settlement:
            flows = settle(self._meter, net_mw, generation, self.columns.stopped(chunk))
            return flows if less_mw is None else turned_down(flows, less_mw)

        cases.append(settled(net_demand, without_mw))
        metered = self.columns.metered(chunk)
        stores = list(self.columns.stores.values())
        for prefix in stores[:-1] if metered else stores:
            if prefix in self.columns.metered_stores:
                net_demand = net_demand + self.columns.charging_mw(chunk, prefix)
                net_demand -= self.columns.lift_mw(chunk, prefix)
            cases.append(settled(net_demand, with_mw))
        if metered or not stores:
            cases.append(metered or cases[-1])
        return cases

    def _prices(self, chunk: Chunk) -> tuple[Floats, Floats] | None:
        tariff = self.ledger.tariff
        if tariff.is_flat:
            return None
        if tariff.plain() == self._logged_tariff:
            buy, sell = (chunk[f"{self._price}.{side}[EUR_per_MWh]"] for side in ("buy", "sell"))
            return buy, sell
        if tariff.spot is not None and tariff.spot.plain() == self._logged_tariff.get("spot"):
            self._spot = chunk[f"{self._price}.spot[EUR_per_MWh]"]
        elif tariff.spot is not None and self._spot is None:
            from mosaik_pumpstore.series.sources import open_price

            self._spot = open_price(tariff.spot, self._timezone)
        edges_s = np.append(chunk["time_s"], chunk["time_s"][-1] + chunk["duration_s"][-1])
        return prices(tariff, edges_s, self._timezone, self._spot)


@dataclass
class Totals:
    """All that the summary needs from the flows."""

    devices: Devices
    sites: Mapping[str, SiteTotals]
    feeder: FeederTotals | None = None
    steps: int = 0
    start_s: float | None = None
    duration_s: float = 0.0
    longest_step_s: float = 0.0
    communities: Mapping[str, CommunitySpec] = field(default_factory=dict)

    @classmethod
    def blank(cls, scenario: Scenario, devices: Devices) -> Self:
        """Return the totals before the first row."""
        grouped, feeder = by_site(devices), first_of_kind(devices, "feeder")
        names = (name for name in scenario.sites if name in grouped)
        communities = _logged_communities(scenario, devices)
        homes = {member: spec for spec in communities.values() for member in spec.members}
        return cls(
            devices,
            {n: SiteTotals(n, scenario, grouped[n], feeder, homes.get(n)) for n in names},
            FeederTotals(feeder, scenario.grid) if feeder and scenario.grid else None,
            communities=communities,
        )

    def add(self, chunk: Chunk) -> None:
        if not len(chunk["time_s"]):
            return
        if self.start_s is None:
            self.start_s = float(chunk["time_s"][0])
        self.steps += len(chunk["time_s"])
        self.duration_s += float(chunk["duration_s"].sum())
        self.longest_step_s = max(self.longest_step_s, float(chunk["duration_s"].max()))
        for site in self.sites.values():
            if site.aside is None:
                site.book(chunk, site.settle(chunk), None)
        for spec in self.communities.values():
            self._add_members(spec, chunk)
        if self.feeder:
            self.feeder.add(chunk)

    def _add_members(self, spec: CommunitySpec, chunk: Chunk) -> None:
        cases = {name: self.sites[name].settle(chunk) for name in spec.members}
        storeless = {name: own[self.sites[name].with_load_alone] for name, own in cases.items()}
        pools = Pool(spec, {name: own[-1] for name, own in cases.items()}), Pool(spec, storeless)
        for name, own in cases.items():
            self.sites[name].book(chunk, own, pools)

    def can_price(self, scenario: Scenario) -> bool:
        """Whether these totals are enough for a scenario with other costs and prices.

        They are for any costs and any flat tariff. Other varying prices, a first demand charge,
        a first cost of generation and another community need the flows again.
        """
        return self.communities == _logged_communities(scenario, self.devices) and all(
            site.ledger.can_price(scenario.sites[name].tariff)
            and (site.with_load_alone or name not in scenario.economics.generation_costs)
            for name, site in self.sites.items()
        )


def _logged_communities(scenario: Scenario, devices: Devices) -> dict[str, CommunitySpec]:
    if not scenario.communities:
        return {}
    found, sites = {}, sites_with_powers(devices)
    for name, spec in scenario.communities.items():
        missing = [member for member in spec.members if member not in sites]
        if 0 < len(missing) < len(spec.members):
            raise InputError(f"{missing[0]!r} is a member of {name!r}, but {NO_POWERS}")
        if not missing:
            found[name] = spec
    return found


def summed_columns(devices: Devices) -> list[str]:
    """Return the columns that `tally` may read. In a wide log, each one read takes time."""
    metered = {about["site"] for about in devices.values() if about["device"] == "meter"}
    return [
        f"{prefix}.{attribute}"
        for prefix, about in devices.items()
        if about["device"] != "other"
        and not (about["device"] in SERIES_KINDS and about["site"] in metered)
        for attribute in about["columns"]
        if not attribute.startswith(_NOT_SUMMED)
    ]


def tally(scenario: Scenario, devices: Devices, chunks: Iterable[Chunk]) -> Totals:
    """Sum the flows, holding one chunk at a time."""
    totals = Totals.blank(scenario, devices)
    for chunk in chunks:
        totals.add(chunk)
    return totals
