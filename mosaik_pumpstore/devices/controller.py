"""A fleet of stores with their strategies and their grid support, as both engines step it."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.fleet_strategies import FleetStrategies, no_number
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.control.support import GridSupport
from mosaik_pumpstore.devices.kind import STORE_INPUTS
from mosaik_pumpstore.devices.store import Columns, Store, as_setpoints
from mosaik_pumpstore.devices.supply_guard import SupplyGuard
from mosaik_pumpstore.kernel.command import Command
from mosaik_pumpstore.kernel.records import P_GEN, P_LOAD, Q_LOAD
from mosaik_pumpstore.time.clock import DAY_S

if TYPE_CHECKING:
    from mosaik_pumpstore.devices.water_guard import WaterGuard

GENERATION, LOAD, BUY, SELL, SETPOINT, VM_PU, RELIEF, BUFFER_SOC, COMMUNITY = range(
    len(STORE_INPUTS)
)
UNCONNECTED = (0.0, 0.0, math.nan, math.nan, 0.0, 1.0, 0.0, math.nan, 0.0)

# mosaik's cache keeps all outputs since the last step of the simulator that has slept longest.
LONGEST_SLEEP_S = DAY_S


def unconnected(count: int) -> Floats:
    """Return the inputs of `count` stores before any value has arrived."""
    return np.repeat(np.array(UNCONNECTED)[:, np.newaxis], count, axis=1)


class Controller:
    """Set `inputs` and call `step`, again if needed. A step is committed when time advances."""

    def __init__(
        self, stores: Sequence[Store], same_time: bool = False, inputs: Floats | None = None
    ) -> None:
        self.stores, count = stores, len(stores)
        self.fleet = stores[0].FLEET(stores)
        self.inputs = unconnected(count) if inputs is None else inputs
        """Each of `STORE_INPUTS` for each store, in mosaik's units."""
        self._setpoints = np.zeros((len(Command._fields), count, 1))
        self._rows = np.zeros((count, 1, self.fleet.row_length))
        self.setpoints, self.rows = self._setpoints[..., 0], self._rows[:, 0]
        self._durations_s = np.zeros(count)
        self._start_s = stores[0].placement.start_s
        self._tried_s = self._step_s = math.nan

        self._support = None
        if any(store.listens_to_grid or store.spec.reactive for store in stores):
            self._support = GridSupport(stores, same_time)
        is_guarded = any(store.needs_supply_guard for store in stores)
        self.guard = SupplyGuard(stores, self.fleet) if is_guarded else None
        strategies, is_alone = [s.strategy for s in stores], not (self._support or self.guard)
        self.strategies = FleetStrategies(strategies, self.inputs, self.setpoints, is_alone)
        columns = self.fleet.kind.columns
        self._outage = columns.index("outage") if "outage" in columns else None
        self.water: WaterGuard | None = None
        if any(store.needs_water_guard for store in stores):
            self.guard_water()

    def guard_water(self) -> "WaterGuard":
        """From now on, let withdrawals and reserves overrule the strategies."""
        if self.water is None:
            # Batteries alone do not load the plant's kernel.
            from mosaik_pumpstore.devices.water_guard import WaterGuard

            self.water = WaterGuard(self.stores, self.fleet)
        return self.water

    def move_to(self, time_s: float) -> None:
        """Commit the step last tried, as far as it lies before `time_s`."""
        if not time_s > self._tried_s:
            return
        passed_s = time_s - self._tried_s
        self.fleet.commit(time_s - self._start_s, self._shares(passed_s))
        if self.strategies.remembers:
            delivered_kw = 1000 * (self.rows[:, P_LOAD] - self.rows[:, P_GEN])
            relief = self._support.relief if self._support else None
            self.strategies.remember(passed_s, delivered_kw, relief)
        self._tried_s = math.nan

    def ahead(self, time_s: float) -> AbstractContextManager[None]:
        """Within the block, the fleet is as the step last tried leaves it at `time_s`."""
        return self.fleet.ahead(time_s - self._start_s, self._shares(time_s - self._tried_s))

    def _shares(self, passed_s: float) -> Floats | None:
        return None if self._step_s > 0 else passed_s / self._durations_s

    def step(self, time_s: float, step_s: float) -> None:
        """Try a step, and fill `rows`."""
        self.move_to(time_s)
        if step_s != self._step_s:
            self._durations_s[:] = self._step_s = step_s
        self._decide(time_s, step_s)
        self._try(time_s)

    def step_to_event(self, time_s: float, tick_s: float) -> int:
        """Try the whole ticks before each store's next event, or the one tick that holds it.

        A step of several ticks is thus steady, so an input may cut it short without error. Return
        the number of ticks in the shortest step.
        """
        self.move_to(time_s)
        periods_s, durations_s = self.strategies.periods_s(), self._durations_s
        with np.errstate(invalid="ignore"):  # an endless period before 1970
            np.fmin(periods_s - time_s % periods_s, LONGEST_SLEEP_S, out=durations_s)
        if self.water:
            self.water.shorten(time_s, tick_s, durations_s)
        self._decide(time_s, tick_s)
        if self.guard:
            self.guard.shorten(time_s, durations_s)
        self.fleet.try_steps(time_s - self._start_s, durations_s, self._setpoints, self._rows, True)
        ticks = np.maximum(np.floor((durations_s + 1e-6) / tick_s), 1)
        np.multiply(ticks, tick_s, out=durations_s)
        self._try(time_s)
        return int(ticks.min())

    def run(self, edges_s: Floats, now: Situation, in_detail: bool) -> Columns:
        """Commit many even steps of a single store, whose inputs `now` holds as arrays."""
        power_kw, *limits = self.stores[0].strategy.command(now)
        command = Command(np.full(len(edges_s) - 1, power_kw, float), *limits)
        if any(math.isnan(np.min(field)) for field in command):
            raise no_number(self.stores[0].strategy)
        if self.guard:
            setpoints = as_setpoints(command)
            self.guard.keep_steps(setpoints, edges_s, now)
            command = Command(*setpoints[:, 0])
        times_s = edges_s[:-1] - self._start_s
        if self.water:
            columns = self.water.run(times_s, now.duration_s, command)
        else:
            columns = self.fleet.run(times_s[0], now.duration_s, command, in_detail)
        if self._support:
            power_mw = columns["P_load[MW]"] - columns["P_gen[MW]"]
            mvar = self._support.reactive_mvar(power_mw[np.newaxis], self.inputs[VM_PU])[0]
            columns["Q_load[MVar]"] = mvar * (1 - columns.get("outage", 0))
        return columns

    def _decide(self, time_s: float, least_s: float) -> None:
        fleet, setpoints = self.fleet, self.setpoints
        if self.water:
            # A strategy that has always left these fields alone does not write them.
            setpoints[1:].T[:] = Command(0.0)[1:]
        self.strategies.command(time_s, self._durations_s, fleet.socs)
        if self.guard:
            self.guard.move_to(time_s, time_s + least_s)
            self.guard.keep(self._setpoints, self.inputs)
        if self._support and self._support.overrules:
            signals, is_first = (self.inputs[VM_PU], self.inputs[RELIEF]), time_s != self._tried_s
            self._support.overrule(setpoints, *signals, fleet.bands_kw, fleet.socs(), is_first)
            if self.guard:
                # Grid support must also stay within the connection's limits.
                self.guard.keep(self._setpoints, self.inputs)
        if self.water:
            self.water.move_to(time_s - self._start_s, least_s)
            self.water.keep(time_s - self._start_s, self._durations_s, setpoints)
            if self.guard:
                self.guard.keep(self._setpoints, self.inputs, rules=False)
                self.water.hold_back(setpoints)
        self._tried_s = time_s

    def _try(self, time_s: float) -> None:
        self.fleet.try_steps(
            time_s - self._start_s, self._durations_s, self._setpoints, self._rows, False
        )
        if self.water:
            self.water.account(time_s - self._start_s, self._durations_s, self._rows)
        if self._support and self._support.gives_reactive:
            rows, gives = self.rows, self._support.reactive_stores
            power_mw = self._rows[..., P_LOAD] - self._rows[..., P_GEN]
            mvar = self._support.reactive_mvar(power_mw, self.inputs[VM_PU])[:, 0]
            if self._outage is not None:
                mvar *= 1 - rows[:, self._outage]
            np.copyto(rows[:, Q_LOAD], mvar, where=gives)
