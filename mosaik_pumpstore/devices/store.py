"""A store with its strategy and its grid support."""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.catalogue import strategy_class
from mosaik_pumpstore.control.island import within_supply
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import Context, Situation
from mosaik_pumpstore.control.support import VoltWatt, overrule, reactive_kvar
from mosaik_pumpstore.devices.battery import BatteryBody
from mosaik_pumpstore.devices.plant import PumpedBody
from mosaik_pumpstore.devices.store_spec import BatterySpec, PumpStoreSpec
from mosaik_pumpstore.errors import RunError
from mosaik_pumpstore.kernel.command import Command
from mosaik_pumpstore.kernel.records import BATTERY_COLUMNS, Setpoint
from mosaik_pumpstore.time.clock import DAY_S

# Both kinds of row start with the same powers.
P_LOAD, P_GEN, Q_LOAD = map(BATTERY_COLUMNS.index, ("P_load[MW]", "P_gen[MW]", "Q_load[MVar]"))

# mosaik's cache keeps all outputs since the last step of the simulator that has slept longest.
LONGEST_SLEEP_S = DAY_S


class Store:
    """`step` may be called again for the same time: the state moves on only with `move_to`."""

    def __init__(
        self,
        spec: PumpStoreSpec | BatterySpec,
        site: str,
        start_s: float,
        timezone: str,
        outlook: SiteSeries | None = None,
        same_time: bool = False,
        twin: int = 0,
    ) -> None:
        """`twin` numbers plants that share a site's name, so that they trip apart."""
        self.spec, self.site = spec, site
        self.body: PumpedBody | BatteryBody
        if isinstance(spec, PumpStoreSpec):
            self.body = PumpedBody(spec, f"{site}/{twin}", start_s, timezone)
        else:
            self.body = BatteryBody(spec, start_s)
        context = Context(spec.control, self.body, timezone, outlook)
        self.strategy = strategy_class(spec.strategy)(context)
        self.gives_relief = "relief" in self.strategy.needs
        self._volt_watt = spec.volt_watt and VoltWatt(spec.volt_watt, same_time)
        self._island = outlook.spec.meter if outlook and context.is_island else None
        self.values: list[float] = []
        self.setpoint_kw = self.duration_s = self._relief = 0.0
        self._now: Situation | None = None

    @property
    def listens_to_grid(self) -> bool:
        return self.gives_relief or self.spec.reads_voltage

    @property
    def runs_at_once(self) -> bool:
        """Whether `run` can replace a loop over `step`."""
        return self.strategy.elementwise and not self.listens_to_grid

    def move_to(self, time_s: float) -> None:
        """Commit the step last tried, as far as it lies before `time_s`."""
        then = self._now
        if then is None or time_s <= then.time_s:
            return
        passed_s = time_s - then.time_s
        self.body.commit(passed_s / self.duration_s, time_s)
        if not self.strategy.elementwise:
            delivered_kw = 1000 * (self.values[P_LOAD] - self.values[P_GEN])
            self.strategy.remember(then._replace(duration_s=passed_s), delivered_kw, self._relief)
        self._now = None

    def step(self, now: Situation, vm_pu: float = 1.0, relief: float = 0.0) -> list[float]:
        """Try a step and return its row."""
        return self._try(now.time_s, now.duration_s, self._wish(now, vm_pu, relief), vm_pu)

    def horizon_s(self, time_s: float) -> float:
        """Return the longest that a store on events may sleep."""
        period_s = self.strategy.period_s
        to_decision_s = period_s - time_s % period_s if period_s < math.inf else math.inf
        return min(LONGEST_SLEEP_S, to_decision_s, self.body.steady_for_s(time_s))

    def step_to_event(self, now: Situation, vm_pu: float, relief: float, tick_s: float) -> int:
        """Try the whole ticks before the next event, or the one tick that holds it; count them.

        A step of several ticks is thus steady, so an input may cut it short without error.
        """
        wish = self._wish(now, vm_pu, relief)
        steady_s, _ = self.body.try_step(now.time_s, now.duration_s, wish, to_first_event=True)
        ticks = max(1, math.floor((steady_s + 1e-6) / tick_s))
        self._try(now.time_s, ticks * tick_s, wish, vm_pu)
        return ticks

    def run(self, edges_s: Floats, now: Situation, in_detail: bool) -> dict[str, Any]:
        """Commit many even steps, whose inputs `now` holds as arrays, and return the columns."""
        power_kw, rounding, soc_min, soc_max = self._command(now)
        setpoints = (
            np.full(len(edges_s) - 1, power_kw, float),
            np.array(rounding, np.int64, ndmin=1),
            np.array(soc_min, float, ndmin=1).clip(0, 1),
            np.array(soc_max, float, ndmin=1).clip(0, 1),
        )
        if math.isnan(setpoints[0].min() + setpoints[2].sum() + setpoints[3].sum()):
            raise self._no_number()
        columns = self.body.run(edges_s, setpoints, in_detail)
        if self.spec.reactive:
            power_mw = columns["P_load[MW]"] - columns["P_gen[MW]"]
            columns["Q_load[MVar]"] = self._reactive_mvar(power_mw, 1.0, columns.get("outage", 0))
        return columns

    def about(self, in_detail: bool = True) -> dict[str, Any]:
        """Describe the store to the log."""
        return {
            "site": self.site,
            "device": self.body.device,
            "columns": list(self.body.columns),
            "spec": self.spec.plain(),
            "facts": self.body.facts(in_detail),
        }

    def _command(self, now: Situation) -> Command:
        command = self.strategy.command(now)
        if self._island is None:
            return command
        spare_kw = now.generation_kw + self._island.backup_kw - now.load_kw
        return within_supply(command, spare_kw, self.body.least_charge_kw)

    def _wish(self, now: Situation, vm_pu: float, relief: float) -> Setpoint:
        command = self._command(now)
        urge = self._relief = relief if self.gives_relief else 0.0
        if self._volt_watt:
            urge += self._volt_watt.urge(vm_pu, first_trial=self._now is None)
        if urge:
            command = overrule(command, urge, self.body.bands(), now.soc)
        self._now = now
        power_kw, rounding, soc_min, soc_max = command
        self.setpoint_kw = power_kw = float(power_kw)
        if power_kw != power_kw or not (soc_min >= 0 and soc_max <= 1):
            if math.isnan(power_kw) or math.isnan(soc_min + soc_max):
                raise self._no_number()
            soc_min, soc_max = max(soc_min, 0), min(soc_max, 1)
        return power_kw, int(rounding), float(soc_min), float(soc_max)

    def _try(self, time_s: float, duration_s: float, wish: Setpoint, vm_pu: float) -> list[float]:
        self.duration_s = duration_s
        _, values = self.body.try_step(time_s, duration_s, wish)
        if self.spec.reactive:
            columns = self.body.columns
            outage = values[columns.index("outage")] if "outage" in columns else 0.0
            values[Q_LOAD] = float(
                self._reactive_mvar(values[P_LOAD] - values[P_GEN], vm_pu, outage)
            )
        self.values = values
        return values

    def _reactive_mvar(self, power_mw: Any, vm_pu: float, outage: Any) -> Any:
        assert self.spec.reactive is not None
        body = self.body
        kvar = reactive_kvar(
            self.spec.reactive, body.converter_kva, body.rated_kw, 1000 * power_mw, vm_pu
        )
        return kvar * (1 - outage) / 1000

    def _no_number(self) -> RunError:
        return RunError(
            f"the strategy {self.spec.strategy!r} of the {self.body.device} at {self.site!r} asked "
            "for NaN: is an input that it reads not connected?"
        )
