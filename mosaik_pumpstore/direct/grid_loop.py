"""Sites and their feeder on the direct engine, with feedback where a store listens to the grid."""

from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.devices.meter import METER_OUTPUTS
from mosaik_pumpstore.devices.series import feeder_units
from mosaik_pumpstore.direct.lockstep import Lockstep
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.direct.turns import Turns
from mosaik_pumpstore.grid.connection import Power
from mosaik_pumpstore.grid.control.feedback import Signals, Trial
from mosaik_pumpstore.grid.draws import SiteDraws, after_curtailment, site_draws
from mosaik_pumpstore.grid.feeder import Feeder

_AS_DRAW = np.array([1, -1, 1j])
_STORED, _CURTAILMENT = (
    [list(METER_OUTPUTS).index(name) for name in names]
    for names in (("P_store[MW]", "Q_store[MVar]"), ("P_curtailed[MW]", "P_generation[MW]"))
)
_STEPS_AHEAD, _DOZEN = 256, 12


class GridLoop:
    """Goes through the same trials as mosaik's same-time loop, so the results are the same."""

    def __init__(
        self,
        feeder: Feeder,
        sites: list[SiteRun],
        positions: dict[str, int],
        store_positions: dict[str, int] | None = None,
    ) -> None:
        """With `store_positions`, stores serve their sites but are connected at those buses."""
        self._store_positions = of_stores = store_positions or positions
        self.feeder, self._sites, self._positions = feeder, sites, positions
        self._on_grid = [site for site in sites if site.name in positions]
        feeder.connect(
            [
                unit
                for site in self._on_grid
                for unit in feeder_units(site.series.sources, positions[site.name], site.name)
            ]
        )
        self._listeners = [site for site in sites if site.listens_to_grid]
        stores = [(of_stores[site.name], s) for site in self._listeners for s in site.stores]
        voltage_buses = sorted({bus for bus, store in stores if store.spec.reads_voltage})
        relief_buses = sorted({bus for bus, store in stores if "relief" in store.strategy.needs})
        self._feedback = feeder.feedback(voltage_buses, relief_buses)
        self._buses, self._store_buses = (
            np.array([each[site.name] for site in self._listeners], int)
            for each in (positions, of_stores)
        )
        self._is_moved = of_stores != positions
        # Where each listener finds its signals; -1 stands for one that it does not get.
        self._places = [
            np.array([buses.index(bus) if bus in buses else -1 for bus in self._store_buses], int)
            for buses in (voltage_buses, relief_buses)
        ]
        self._deaf = Turns([site for site in sites if not site.listens_to_grid])
        self._listening = Lockstep(self._listeners, feeder.spec.feedback == "same-time")
        is_simple = feeder.is_fixed and feeder.spec.feedback == "same-time"
        self._runs_ahead = is_simple and self._listening.can_run_ahead

    def run(self, edges_s: Floats) -> list[Sequence[Power]]:
        """Run a block that every site has begun, and return each device's columns."""
        columns, relief = self.run_sites(edges_s)
        return [*columns, list(self.feeder.run(edges_s, self.draws(), relief).values())]

    def run_sites(self, edges_s: Floats) -> tuple[list[Sequence[Power]], Power]:
        """Return the sites' columns and the relief, solving only the power flows they need."""
        finished = self._deaf.run(edges_s)
        relief = self._settle(edges_s) if self._listeners else 0.0
        finished |= {site.name: site.finish() for site in self._listeners}
        return [device for site in self._sites for device in finished[site.name]], relief

    def draws(self) -> SiteDraws:
        """Return what the sites draw, leaving out what those that are not finished will add."""
        each = {site.name: site.draw() for site in self._on_grid}
        return site_draws(each, self._positions, self._store_positions)

    def _settle(self, edges_s: Floats) -> Floats:
        feedback, feeder, listening = self._feedback, self.feeder, self._listening
        listening.begin(edges_s)
        vm_pu, relief = (np.ones(len(told) + 1) for told in feedback.signals)
        relief[-1], (vm_places, relief_places) = 0.0, self._places
        told: list[Floats | None] = [None, None]
        times_s, levels = edges_s.tolist(), np.zeros(len(edges_s) - 1)
        available_mw, owners = self._generators(len(levels))

        def trial(step: int, fixed: Complexes, signals: Signals) -> Trial:
            if signals.vm_pu is not told[0] or signals.relief is not told[1]:
                vm_pu[:-1], relief[:-1] = told[:] = signals
                listening.tell(vm_pu[vm_places], relief[relief_places])
            listening.try_step(step)
            rows, meters = fixed.copy(), listening.metered(step)
            if feeder.is_plain:
                self._add_listeners(rows[0], meters)
            else:
                by_bus = np.zeros((1, 1, feeder.buses), complex)
                self._add_listeners(by_bus[0, 0], meters)
                fed_mw = after_curtailment(available_mw[step], *meters[owners].T[_CURTAILMENT])
                nothing = np.zeros((1, 1, rows.shape[1] - len(owners)), complex)
                rows[0] += feeder.rows(nothing, by_bus, 0j - fed_mw.reshape(1, 1, -1))[0, 0]
            return feeder.trial(times_s[step], rows)

        next_step = next_try = pause = 0
        for steps, block in feeder.blocks(edges_s, self.draws()):
            for place, step in enumerate(steps.tolist()):
                if step >= next_try and self._runs_ahead:
                    kept = self._run_ahead(step, block[::2, place : place + _STEPS_AHEAD])
                    # Running ahead costs as much as a dozen steps, so back off while it fails.
                    pause = 0 if kept > _DOZEN else min(2 * pause + _DOZEN, _STEPS_AHEAD)
                    next_step = step + kept
                    next_try = next_step + pause
                if step < next_step:
                    continue
                fixed = block[::2, place]
                if feeder.spec.feedback == "time-shifted":
                    levels[step] = feedback.signals.strongest_relief
                    feedback.shift(trial(step, fixed, feedback.signals))
                    continue
                signals: Signals | None = feedback.begin(times_s[step])
                while signals is not None:
                    signals = feedback.settle(trial(step, fixed, signals))
                levels[step] = feedback.signals.strongest_relief
        return levels

    def _run_ahead(self, first: int, fixed: Complexes) -> int:
        """Take the steps before the next one that needs relief, and return their number."""
        meters = self._listening.try_ahead(first, fixed.shape[1])
        rows = fixed[:, : len(meters)].copy()
        self._add_listeners(rows[0], meters)
        if count := int(np.append(self.feeder.keeps_limits(rows), False).argmin()):
            self._listening.keep_ahead(first, count)
        return count

    def _add_listeners(self, by_bus: Complexes, meters: Floats) -> None:
        """Add the listening sites' power to `by_bus`. Both arrays may have a leading step axis."""
        np.add.at(by_bus.T, self._buses, (meters[..., :3] @ _AS_DRAW).T)
        if self._is_moved:
            stored_mva = (meters[..., _STORED] @ _AS_DRAW[::2]).T
            np.subtract.at(by_bus.T, self._buses, stored_mva)
            np.add.at(by_bus.T, self._store_buses, stored_mva)

    def _generators(self, steps: int) -> tuple[Floats, np.ndarray]:
        """Return the listening generators' available power by step, and their sites."""
        places = {site.name: place for place, site in enumerate(self._listeners)}
        units = [(site.name, mw) for site in self._on_grid for mw in site.units_mva]
        available_mw = np.zeros((steps, len(units)))
        for unit, (name, (generates, mva)) in enumerate(units):
            if generates and name in places:
                available_mw[:, unit] = -np.real(mva)
        return available_mw, np.array([places.get(name, 0) for name, _ in units], int)
