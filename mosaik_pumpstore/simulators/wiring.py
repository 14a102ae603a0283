"""Wires a scenario into a mosaik world, with no connection that its results do not need."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mosaik_pumpstore.control.catalogue import strategy_class
from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.simulators.config import SIM_CONFIG

# Each of mosaik's steps costs time for every simulator, so models of a kind share one.
SCENARIO_CONFIG = {
    "Series": {"python": "mosaik_pumpstore.simulators.sources:AllSeriesSimulator"},
    "Stores": {"python": "mosaik_pumpstore.simulators.stores:AllStoresSimulator"},
    **{name: SIM_CONFIG[name] for name in ("Meter", "Feeder", "FlowLog")},
}

_MODELS = {
    "load": "Load",
    "pv": "PV",
    "wind": "Wind",
    "pumpstore": "PumpStore",
    "battery": "Battery",
}
_POWERS = ("P_load[MW]", "P_gen[MW]")
_PRICES = ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]")


def until_ticks(scenario: Scenario) -> int:
    """Return the length of the run in the world's ticks, which are seconds."""
    return round(scenario.time.end_s - scenario.time.start_s)


def _needs(spec: Any) -> frozenset[str]:
    return strategy_class(spec.strategy).needs


class Wiring:
    """`world` is a `mosaik.AsyncWorld` that knows the simulators of `SCENARIO_CONFIG`."""

    def __init__(self, world: Any, scenario: Scenario) -> None:
        self._world, self._scenario = world, scenario
        self._simulators: dict[Any, Any] = {}
        self._step_ticks = round(scenario.time.step_s)
        self._same_time = scenario.grid is not None and scenario.grid.feedback == "same-time"
        self._loops = self._same_time and any(
            map(SiteSpec.listens_to_grid, scenario.sites.values())
        )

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
            grid = await self._simulators["Feeder"].Grid(sites=sites, **scenario.grid.plain())
            world.connect(grid, self._log, "record")
            buses = {
                name: grid.children_dict[eid] for name, eid in grid.extra_info["sites"].items()
            }
        for name, site in scenario.sites.items():
            await self._add_site(name, site, buses.get(name))

    async def _start_simulators(self) -> None:
        sites, time = self._scenario.sites.values(), self._scenario.time
        # A time-shifted signal wakes no store on events, so the series must.
        skip = time.events and (self._same_time or not any(map(SiteSpec.listens_to_grid, sites)))
        await self._start("Series", "Series", step_size=self._step_ticks, skip_unchanged=skip)
        # The stores of each rank have simulators of their own, or two sites with opposite
        # priorities would make each simulator wait for the other.
        groups = {
            self._store_group(site, rank) for site in sites for rank in range(len(site.stores()))
        }
        step_size = None if time.events else self._step_ticks
        with self._world.group() if self._loops else nullcontext():
            for group in sorted(groups):
                await self._start(group, "Stores", step_size=step_size, same_time_feedback=group[1])
            follow = time.events or self._loops
            await self._start("Meter", "Meter", step_size=step_size, follow_inputs=follow)
            if self._scenario.grid is not None:
                await self._start(
                    "Feeder", "Feeder", step_size=self._step_ticks, follow_inputs=follow
                )
        await self._start("FlowLog", "FlowLog", step_size=step_size, follow_inputs=time.events)

    async def _start(self, key: Any, model: str, **params: Any) -> None:
        time = self._scenario.time
        self._simulators[key] = await self._world.start(
            model, start=time.start, timezone=time.timezone, **params
        )

    def _store_group(self, site: SiteSpec, rank: int) -> tuple[int, bool]:
        return rank, self._loops and site.listens_to_grid()

    async def _create(self, key: Any, model: str, site: str, **params: Any) -> Any:
        entity = await getattr(self._simulators[key], model)(site=site, **params)
        self._world.connect(entity, self._log, "record")
        return entity

    async def _add_site(self, name: str, site: SiteSpec, bus: Any) -> None:
        connect = self._world.connect
        meter = await self._create("Meter", "Meter", name, **site.meter.plain())
        price = await self._create("Series", "Price", name, **site.tariff.plain())
        seen: list[tuple[Any, str, str]] = []
        has_reactive = False
        for kind, spec in site.devices():
            device = await self._create("Series", _MODELS[kind], name, **spec.plain())
            power = "P_load[MW]" if kind == "load" else "P_gen[MW]"
            seen.append((device, power, power.replace("P_", "P_site_")))
            connect(device, meter, power)
            if getattr(spec, "cos_phi", 1) < 1:
                connect(device, meter, "Q_load[MVar]")
                has_reactive = True

        outlook = {k: v for k, v in site.plain().items() if k in BaseSiteSpec.model_fields}
        outlook["end"] = self._scenario.time.end
        stores = []
        for rank, (kind, spec) in enumerate(site.stores()):
            group = self._store_group(site, rank)
            store = await self._create(group, _MODELS[kind], name, outlook=outlook, **spec.plain())
            for source, output, received in seen:
                connect(source, store, (output, received))
            seen += [(store, power, power.replace("P_", "P_site_")) for power in _POWERS]
            connect(store, meter, *_POWERS)
            if spec.reactive or (kind == "pumpstore" and not _all_behind_converters(spec)):
                connect(store, meter, "Q_load[MVar]")
                has_reactive = True
            if "prices" in _needs(spec):
                connect(price, store, *_PRICES)
            stores.append((store, spec))
        self._connect_buffers(stores)

        if bus is not None:
            connect(meter, bus, *_POWERS)
            for attribute, wanted in (
                ("Q_load[MVar]", has_reactive),
                ("P_store[MW]", stores),
                ("Q_store[MVar]", stores and has_reactive),
            ):
                if wanted:
                    connect(meter, bus, attribute)
            self._connect_feedback(bus, stores)

    def _connect_buffers(self, stores: list[tuple[Any, Any]]) -> None:
        for (store, spec), (other, other_spec) in zip(stores, stores[::-1], strict=True):
            if "buffer" in _needs(spec):
                first = {"soc_end": other_spec.initial_soc}
                pair = ("soc_end", "buffer_soc")
                self._world.connect(other, store, pair, time_shifted=True, initial_data=first)

    def _connect_feedback(self, bus: Any, stores: list[tuple[Any, Any]]) -> None:
        # Every store of the site gets the signals: one that follows another must be tried again.
        signals = (
            ("Vm[pu]", "Vm_trial[pu]", 1.0, any(spec.reads_voltage for _, spec in stores)),
            ("relief", "relief_trial", 0.0, any("relief" in _needs(spec) for _, spec in stores)),
        )
        for store, _ in stores:
            for name, trial, first, wanted in signals:
                if wanted and self._same_time:
                    self._world.connect(bus, store, (trial, name), weak=True)
                elif wanted:
                    self._world.connect(
                        bus, store, name, time_shifted=True, initial_data={name: first}
                    )


def _all_behind_converters(spec: Any) -> bool:
    return spec.regulation == "speed" and spec.turbine_regulation in (None, "speed")
