"""Wires a scenario into a mosaik world, with no connection that its results do not need."""

from collections.abc import Hashable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mosaik.async_scenario import AsyncModelFactory, AsyncWorld, Entity

from mosaik_pumpstore.devices.kind import DeviceKind
from mosaik_pumpstore.devices.meter import METER
from mosaik_pumpstore.devices.registry import SERIES_KINDS
from mosaik_pumpstore.devices.series import PRICE, is_unit, nominal_kw, own_reactive, reactive_ratio
from mosaik_pumpstore.devices.store import Store
from mosaik_pumpstore.scenario.assembly import SiteStores, site_series
from mosaik_pumpstore.scenario.communities import serves_community, views
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec, buffer_rank
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.series.spec import GeneratorSpec, LoadSpec
from mosaik_pumpstore.simulators.config import SIM_CONFIG
from mosaik_pumpstore.simulators.feeder_models import CURTAILMENT

SCENARIO_CONFIG = {
    **{
        name: {"python": f"mosaik_pumpstore.simulators.scenario_simulators:All{name}"}
        for name in ("Series", "Stores", "Meters")
    },
    "Feeder": {"python": "mosaik_pumpstore.simulators.scenario_simulators:ScenarioFeeder"},
    "FlowLog": SIM_CONFIG["FlowLog"],
}
_POWERS = ("P_load[MW]", "P_gen[MW]")
_PRICES = ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]")


def until_ticks(scenario: Scenario) -> int:
    """Return the length of the run in the world's ticks, which are seconds."""
    return round(scenario.time.end_s - scenario.time.start_s)


class Wiring:
    """Builds the world. `world` must know the simulators of `SCENARIO_CONFIG`."""

    def __init__(self, world: AsyncWorld, scenario: Scenario, stores: SiteStores) -> None:
        self._world, self._scenario, self._stores = world, scenario, stores
        self._simulators: dict[Hashable, AsyncModelFactory] = {}
        self._step_ticks = round(scenario.time.step_s)
        self._same_time = scenario.grid is not None and scenario.grid.feedback == "same-time"
        self._listeners = {site for site in stores if any(s.listens_to_grid for s in stores[site])}
        self._loops = self._same_time and bool(self._listeners)
        self._views = views(scenario, stores)
        self._seen = {member for view in self._views.values() for member in view.metered}
        self._meters: dict[str, Entity] = {}
        self._devices: dict[str, list[Entity]] = {name: [] for name in stores}
        self._serving: list[tuple[str, Entity]] = []

    async def build(self, folder: Path) -> None:
        scenario, world = self._scenario, self._world
        await self._start_simulators()
        self._log = await self._simulators["FlowLog"].FlowLog(
            folder=str(folder),
            until=until_ticks(scenario),
            scenario=scenario.plain(),
        )
        buses = {}
        if scenario.grid is not None:
            sites = {
                name: site.bus for name, site in scenario.sites.items() if site.bus is not None
            }
            grid = await self._simulators["Feeder"].Grid(
                sites=sites, until=until_ticks(scenario), **scenario.grid.plain()
            )
            world.connect(grid, self._log, "record")
            parts = {child.eid: child for child in grid.children}
            buses = {name: parts[eid] for name, eid in grid.extra_info["sites"].items()}
        for name, site in scenario.sites.items():
            await self._add_site(name, site, buses.get(name))
        self._connect_members()
        for key, simulator in self._simulators.items():
            if key not in ("Feeder", "FlowLog"):
                world.connect(await simulator.All(), self._log, "record")

    async def _start_simulators(self) -> None:
        time = self._scenario.time
        # A time-shifted signal does not wake an event-based store, so the time series must.
        skip = time.events and (self._same_time or not self._listeners)
        await self._start("Series", "Series", step_size=self._step_ticks, skip_unchanged=skip)
        # The stores of each rank have simulators of their own, or two sites with opposite
        # priorities would make each simulator wait for the other.
        groups = {
            self._store_group(site, rank)
            for site, stores in self._stores.items()
            for rank in range(len(stores))
        }
        step_size = None if time.events else self._step_ticks
        with self._world.group() if self._loops else nullcontext():
            for group in sorted(groups):
                await self._start(group, "Stores", step_size=step_size, same_time_feedback=group[1])
            follow = time.events or self._loops
            for key in sorted(set(map(self._meter_group, self._stores))):
                await self._start(key, "Meters", step_size=step_size, follow_inputs=follow)
            if self._scenario.grid is not None:
                await self._start(
                    "Feeder", "Feeder", step_size=self._step_ticks, follow_inputs=follow
                )
        await self._start("FlowLog", "FlowLog", step_size=step_size, follow_inputs=time.events)

    async def _start(self, key: Hashable, model: str, **params: Any) -> None:
        time = self._scenario.time
        self._simulators[key] = await self._world.start(
            model, start=time.start, timezone=time.timezone, **params
        )

    def _store_group(self, site: str, rank: int) -> tuple[int, bool, int]:
        return rank, self._loops and site in self._listeners, self._turn(site)

    def _meter_group(self, site: str) -> str:
        """A meter that a store of another site reads must not wait for that store."""
        return f"Meters of turn {self._turn(site)}" if site in self._seen else "Meters"

    def _turn(self, site: str) -> int:
        return self._views[site].turn if site in self._views else 0

    async def _create(self, key: Hashable, kind: DeviceKind, **params: Any) -> Entity:
        return await getattr(self._simulators[key], kind.model_name)(**params)

    async def _add_site(self, name: str, site: SiteSpec, bus: Entity | None) -> None:
        connect = self._world.connect
        meter = await self._create(self._meter_group(name), METER, site=name, **site.meter.plain())
        self._meters[name] = meter
        price = await self._create("Series", PRICE, site=name, **site.tariff.plain())
        seen: list[tuple[Entity, str, str]] = []
        has_reactive, curtails = False, site.meter.curtail_below_eur_per_kwh is not None
        if curtails:
            connect(price, meter, _PRICES[1])
        sources = site_series(self._scenario, name).sources
        for kind, spec, series in sources:
            device = await self._create("Series", SERIES_KINDS[kind], site=name, **spec.plain())
            (power,) = SERIES_KINDS[kind].columns
            seen.append((device, power, power.replace("P_", "P_site_")))
            connect(device, meter, power)
            self._devices[name].append(device)
            if reactive_ratio(spec) or (bus is None and own_reactive(spec, series)):
                connect(device, meter, "Q_load[MVar]")
                has_reactive = True
            if bus is not None and is_unit(spec):
                await self._add_unit(name, spec, series, device, meter)

        stores: list[tuple[Entity, Store]] = []
        for rank, store in enumerate(self._stores[name]):
            entity = await self._create(self._store_group(name, rank), store.kind, store=store)
            for source, output, received in seen:
                connect(source, entity, (output, received))
            seen += [(entity, power, power.replace("P_", "P_site_")) for power in _POWERS]
            connect(entity, meter, *_POWERS)
            if store.spec.reactive or store.draws_reactive_power:
                connect(entity, meter, "Q_load[MVar]")
                has_reactive = True
            if bus is not None and store.lifts_water:
                connect(entity, meter, "P_lift[MW]")
            if curtails or "prices" in store.strategy.needs:
                connect(price, entity, *_PRICES)
            if serves_community(store):
                self._serving.append((name, entity))
            stores.append((entity, store))
        self._connect_buffers(stores)

        if bus is not None:
            connect(meter, bus, *_POWERS)
            for attribute, wanted in (
                ("Q_load[MVar]", has_reactive),
                ("P_store[MW]", stores),
                ("Q_store[MVar]", stores and has_reactive),
                ("P_demand[MW]", True),
            ):
                if wanted:
                    connect(meter, bus, attribute)
            self._connect_feedback(bus, stores)

    async def _add_unit(
        self,
        name: str,
        spec: LoadSpec | GeneratorSpec,
        series: Source,
        device: Entity,
        meter: Entity,
    ) -> None:
        site, feeder, connect = (
            self._scenario.sites[name],
            self._simulators["Feeder"],
            self._world.connect,
        )
        params = {"bus": site.bus, "site": name, "phase": spec.phase}
        if isinstance(spec, LoadSpec):
            connect(device, await feeder.PhaseLoad(**params), "P_load[MW]", "Q_load[MVar]")
            return
        params |= spec.model_dump(mode="json", include={"reactive", "volt_watt"})
        inverter = await feeder.Inverter(nominal_kw=nominal_kw(spec, series), **params)
        connect(device, inverter, "P_gen[MW]")
        connect(meter, inverter, *CURTAILMENT)

    def _connect_members(self) -> None:
        for name, store in self._serving:
            _, metered, unmetered = self._views[name]
            sources = [self._meters[member] for member in metered]
            sources += [device for member in unmetered for device in self._devices[member]]
            for source in sources:
                self._world.connect(source, store, ("P_net[MW]", "P_community[MW]"))

    def _connect_buffers(self, stores: list[tuple[Entity, Store]]) -> None:
        for rank, (entity, store) in enumerate(stores):
            if "buffer" in store.strategy.needs:
                other, buffer = stores[buffer_rank(rank, len(stores))]
                pair, first = ("soc_end", "buffer_soc"), {"soc_end": buffer.spec.initial_soc}
                self._world.connect(other, entity, pair, time_shifted=True, initial_data=first)

    def _connect_feedback(self, bus: Entity, stores: list[tuple[Entity, Store]]) -> None:
        # All stores of the site get the signals, since a later store depends on the earlier ones.
        signals = (
            ("Vm[pu]", "Vm_trial[pu]", 1.0, any(s.spec.reads_voltage for _, s in stores)),
            ("relief", "relief_trial", 0.0, any("relief" in s.strategy.needs for _, s in stores)),
        )
        for store, _ in stores:
            for name, trial, first, wanted in signals:
                if wanted and self._same_time:
                    self._world.connect(bus, store, (trial, name), weak=True)
                elif wanted:
                    self._world.connect(
                        bus, store, name, time_shifted=True, initial_data={name: first}
                    )
