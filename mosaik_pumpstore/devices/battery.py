"""A battery's body: its data and its state, ready for the kernel."""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.store_spec import BatterySpec
from mosaik_pumpstore.kernel import battery
from mosaik_pumpstore.kernel.command import BATTERY_MODES, Bands
from mosaik_pumpstore.kernel.records import BATTERY, BATTERY_COLUMNS, Setpoint, Setpoints

_ASSUMED_COS_PHI = 0.9


class BatteryBody:
    """Has the methods of `PumpedBody`."""

    device = "battery"
    columns = BATTERY_COLUMNS
    modes: Any = BATTERY_MODES
    needs_calendar = False
    least_charge_kw = 0.0

    def __init__(self, spec: BatterySpec, start_s: float) -> None:
        self.spec, self._start_s = spec, start_s
        self.capacity_kwh, self.rated_kw = spec.capacity_kwh, spec.rated_kw
        self.converter_kva = spec.converter_kva or spec.rated_kw / _ASSUMED_COS_PHI
        self.best_kw = (self.rated_kw, self.rated_kw)
        fields = spec.plain() | {"power_kw": self.rated_kw}
        self._record = np.array([tuple(fields[name] for name in BATTERY.names or ())], BATTERY)
        self._usable_kwh = battery.capacity_kwh(self._record, 0.0)
        self._energy_kwh = self._end_kwh = spec.initial_soc * self._usable_kwh
        self._values = np.zeros(len(BATTERY_COLUMNS))

    @property
    def usable_kwh(self) -> float:
        """The capacity at its present age."""
        return self._usable_kwh

    @property
    def soc(self) -> float:
        return min(self._energy_kwh / self._usable_kwh, 1.0)

    @property
    def soc_end(self) -> float:
        return min(self._end_kwh / self._usable_kwh, 1.0)

    def bands(self) -> Bands:
        has_room = self._energy_kwh < self._usable_kwh - battery.TRACE_KWH
        has_charge = self._energy_kwh > battery.TRACE_KWH
        return Bands(0.0, self.rated_kw * has_room, 0.0, self.rated_kw * has_charge)

    def steady_for_s(self, time_s: float) -> float:
        return math.inf

    def try_step(
        self, time_s: float, duration_s: float, wish: Setpoint, to_first_event: bool = False
    ) -> tuple[float, list[float]]:
        since_s = time_s - self._start_s
        covered_s, self._end_kwh = battery.advance(
            self._record, self._energy_kwh, since_s, duration_s, wish, self._values, to_first_event
        )
        return covered_s, self._values.tolist()

    def commit(self, share: float, time_s: float) -> None:
        if share < 1:
            self._end_kwh = self._energy_kwh + share * (self._end_kwh - self._energy_kwh)
        self._energy_kwh = self._end_kwh
        self._usable_kwh = battery.capacity_kwh(self._record, time_s - self._start_s)

    def run(self, edges_s: Floats, setpoints: Setpoints, in_detail: bool) -> dict[str, Any]:
        since_s, step_s = edges_s[0] - self._start_s, edges_s[1] - edges_s[0]
        rows, self._end_kwh = battery.log_steps(
            self._record, self._energy_kwh, since_s, step_s, setpoints
        )
        self.commit(1.0, edges_s[-1])
        return dict(zip(self.columns, rows.T, strict=True))

    def facts(self, in_detail: bool) -> dict[str, Any]:
        return {
            "capacity_kwh": self.capacity_kwh,
            "power_kw": self.rated_kw,
            "converter_kva": self.converter_kva,
        }
