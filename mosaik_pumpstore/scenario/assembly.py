"""Builds a scenario's parts, and finds what would stop a run before it starts."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from mosaik_pumpstore.control.catalogue import BUFFER_CYCLING_NEEDS
from mosaik_pumpstore.control.import_limit import ImportLimit
from mosaik_pumpstore.control.site_series import OPENERS, SiteSeries
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.series import nominal_doubt
from mosaik_pumpstore.devices.store import Placement, Store, build_store
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.scenario.communities import OtherMembers, community_of, note_unseen
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.series.sources import open_price

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder

SiteStores = dict[str, list[Store]]
"""Each site's stores in order of priority. They can be used for one run only."""


def site_series(scenario: Scenario, name: str) -> SiteSeries:
    series = SiteSeries(scenario.sites[name], scenario.time.timezone, scenario.time.end_s)
    if community := community_of(scenario, name):
        series.community = OtherMembers(community, name, partial(site_series, scenario))
    return series


def site_stores(scenario: Scenario, name: str, series: SiteSeries) -> list[Store]:
    """Return a site's stores in order of priority."""
    time, site, stores = scenario.time, scenario.sites[name], []
    for (_, spec), key in zip(site.stores(), site.store_keys().values(), strict=True):
        kind, *place = key
        number, basis = int(place[0]) if place else 0, scenario.economics.cost_basis
        placement = Placement(name, time.start_s, time.timezone, number, basis, time.step_s)
        try:
            stores.append(build_store(STORE_KINDS[kind], spec, placement, series))
        except InputError as error:
            raise InputError(f"{join_key('sites', name, *key)}: {error}") from None
        series.stores.append(stores[-1])
    for rank, store in enumerate(stores):
        store.later_standby_kw = sum(later.standby_kw for later in stores[rank + 1 :])
    return stores


def site_alone(scenario: Scenario, name: str, site: SiteSpec) -> Scenario:
    """Return the scenario in which the direct engine runs `site` by itself, in place of `name`."""
    alone = {
        "time": scenario.time.model_copy(update={"events": False}),
        "grid": None,
        "communities": None,
        "sites": {name: site},
        "economics": scenario.economics.model_copy(update={"generation_costs": {}}),
    }
    return scenario.model_copy(update=alone)


def site_buses(scenario: Scenario, feeder: "Feeder") -> dict[str, int]:
    """Attach the sites to the feeder, and return the position of each one's bus."""
    positions = {}
    for name, site in scenario.sites.items():
        if site.bus is not None and not site.meter.island:
            positions[name] = feeder.bus(site.bus)
            feeder.watch(positions[name], name)
    return positions


class _Faults(list[str]):
    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(str(error) if str(error).startswith(key) else f"{key}: {error}")


class Built(NamedTuple):
    """What the check has built, for one run to use."""

    stores: SiteStores
    feeder: "Feeder | None"


def check(scenario: Scenario, where: str) -> Built:
    """Open every file and build every store and the feeder, or list all faults in one error."""
    faults = _Faults()
    with faults.at("time"):
        scenario.time.check_steps()
    if not scenario.sites:
        faults.append("sites: the scenario has no site; add a table such as [sites.farm.load]")
    stores = {name: _check_site(scenario, name, faults) for name in scenario.sites}
    feeder = _check_grid(scenario, faults)
    if faults:
        raise InputError(f"{where}:\n" + "\n".join(f"  {fault}" for fault in faults))
    note_unseen(scenario, stores)
    return Built(stores, feeder)


def _check_site(scenario: Scenario, name: str, faults: _Faults) -> list[Store]:
    site, time = scenario.sites[name], scenario.time
    found = len(faults)
    series = [(kind, OPENERS[kind], spec) for kind, spec in site.devices()]
    series += [("tariff.spot", open_price, site.tariff.spot)] if site.tariff.spot else []
    series += [("meter.import_limit_kw", ImportLimit, site.meter.import_limit_kw)]
    for key, opener, spec in series:
        with faults.at(f"{join_key('sites', name)}.{key}"):
            (source := opener(spec, time.timezone)).require(time.start_s, time.end_s)
            # Warn before the run too, since a far too large nominal power can abort the run.
            if getattr(spec, "nominal_kw", None) and (doubt := nominal_doubt(spec, source)):
                warnings.warn(f"{name}: {doubt}", PumpstoreWarning, stacklevel=1)
    for kind, spec in site.devices():
        if getattr(spec, "reads_voltage", False) and (scenario.grid is None or site.meter.island):
            faults.append(f"{join_key('sites', name, kind)}: Q(U) and P(U) need a [grid] and a bus")
    stores: list[Store] = []
    try:
        stores = site_stores(scenario, name, site_series(scenario, name))
    except InputError as error:
        # A planner fails again on a series that is listed already.
        if not any(fault.partition(": ")[2] in str(error) for fault in faults[found:]):
            faults.append(str(error))
    for rank, (store, path) in enumerate(zip(stores, site.store_keys().values(), strict=False)):
        key, needs = join_key("sites", name, *path), store.strategy.needs
        has_buffer = any(buffer.device != "pumpstore" for buffer in stores[rank + 1 : rank + 2])
        if store.spec.strategy == "buffer-cycling" and len(stores) > 1 and not has_buffer:
            faults.append(f"{key}: {BUFFER_CYCLING_NEEDS}")
        if "setpoint" in needs:
            faults.append(
                f"{key}.strategy: {store.spec.strategy!r} needs a controller that sends P_set[MW], "
                "and a scenario file has none; use it in a mosaik script of your own"
            )
        if "community" in needs and not community_of(scenario, name):
            faults.append(
                f"{key}.strategy: {store.spec.strategy!r} serves a community, and {name!r} is a "
                "member of none: add a table such as [communities.valley] with its members"
            )
        if "buffer" in needs and (len(stores) < 2 or time.events):
            faults.append(
                f"{key}.strategy: {store.spec.strategy!r} needs both a pumpstore and a battery on "
                "the site, and fixed steps"
            )
        if store.listens_to_grid and (scenario.grid is None or site.meter.island):
            faults.append(f"{key}: the relief signal and voltage control need a [grid] and a bus")
    return stores


def _check_grid(scenario: Scenario, faults: _Faults) -> "Feeder | None":
    feeder = None
    if scenario.grid is not None:
        from mosaik_pumpstore.grid.feeder import Feeder

        with faults.at("grid"):
            feeder = Feeder(scenario.grid, scenario.time.timezone, clock_s=scenario.time.clock_s)
            feeder.check_covers(scenario.time.start_s, scenario.time.end_s)
    for name, site in scenario.sites.items():
        with faults.at(join_key("sites", name, "bus")):
            if site.bus is not None and site.meter.island:
                raise InputError("an island has no bus: remove one of bus and meter.island")
            if scenario.grid is not None and site.bus is None and not site.meter.island:
                raise InputError("is required with a [grid]: give the bus's name or index")
            if feeder is not None and site.bus is not None:
                feeder.bus(site.bus)
    return feeder
