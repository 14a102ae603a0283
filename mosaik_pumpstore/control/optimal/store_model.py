"""A plant or a battery as the planner sees it. Only this module reaches into a store's body."""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.cycle import cycle_of
from mosaik_pumpstore.control.optimal.transitions import tabulate
from mosaik_pumpstore.hydraulics.table import POWER_KW
from mosaik_pumpstore.kernel.battery import YEAR_S, capacity_kwh
from mosaik_pumpstore.kernel.command import MAINTENANCE
from mosaik_pumpstore.kernel.outages import NO_OUTAGES
from mosaik_pumpstore.time.calendar import month_number, month_start_s


class PlantModel:
    """`conditions` names all that a table of moves depends on, so that equal tables are shared."""

    modes = 3

    def __init__(self, body: Any, timezone: str) -> None:
        self._body, self._timezone, self.start_s = body, timezone, body._start_s
        hydraulics = body.hydraulics
        upper, lower = hydraulics.upper, hydraulics.lower
        natural_m3s = upper.natural_m3s + lower.natural_m3s
        self._gains_m3s = natural_m3s[:, 0] - natural_m3s[:, 1:].sum(axis=1)
        self._most_water_m3 = upper.capacity_m3 + lower.capacity_m3
        self._drifts = bool(natural_m3s.any()) and math.isfinite(self._most_water_m3)
        self.cycle = cycle_of(body, "full")
        socs = (0.0, 1.0) if natural_m3s.any() else (self.cycle.least_soc, self.cycle.most_soc)
        self.lowest, self.highest = (soc * body.capacity_m3 for soc in socs)
        self.standby_kw = body.spec.sequence.standby_kw
        powers_kw = hydraulics.points[..., POWER_KW]
        self.units = powers_kw.shape[1]
        self.has_one_power = self.units == 1 and not np.ptp(powers_kw, axis=-1).any()

    @property
    def level(self) -> float:
        return self._body.volumes_m3[0]

    def kernel(self) -> tuple[Any, Any]:
        """Return the true state for the compiled functions."""
        return (self._body._tables, self._body._states), None

    def month(self, time_s: float) -> int:
        return month_number(time_s, self._timezone) % 12 if self._body._has_seasons else 0

    def outages(self, until_s: float) -> Floats:
        """Return the outages that start up to a time, counted from the start of the run."""
        rows = self._body._outages(until_s - self.start_s)
        return (
            rows[: rows[:, 0].searchsorted(until_s - self.start_s, "right")] if len(rows) else rows
        )

    def is_down(self, edges_s: Floats, knows_trips: bool) -> Any:
        """Return which steps lie wholly in an outage."""
        down, since_s = np.zeros(len(edges_s) - 1, bool), edges_s - self.start_s
        rows = self.outages(edges_s[-1])
        for start_s, end_s, mode in rows[rows[:, 1] > since_s[0]]:
            if knows_trips or mode == MAINTENANCE:
                down |= (since_s[:-1] >= start_s) & (since_s[1:] <= end_s)
        return down

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Any]]:
        """Return each time from which new conditions hold, and these: the month and all water."""
        water_m3 = sum(self._body.volumes_m3) if self._drifts else self._body.hydraulics.water_m3
        if not (self._drifts or self._body._has_seasons):
            return [(start_s, (0, water_m3))]
        found, month, grain_m3 = [], month_number(start_s, self._timezone), self.highest / 200
        while start_s < end_s:
            until_s = min(month_start_s(month + 1, self._timezone), end_s)
            mean_m3 = water_m3
            if self._drifts:
                after_m3 = water_m3 + self._gains_m3s[month % 12] * (until_s - start_s)
                water_m3 = min(max(after_m3, 0.0), self._most_water_m3)
                mean_m3 = grain_m3 * round((mean_m3 + water_m3) / 2 / grain_m3)
            found.append((start_s, (self.month(start_s), mean_m3)))
            start_s, month = until_s, month + 1
        return found

    def moves(self, conditions: Any, step_s: float, levels: Floats, rungs: int) -> Floats:
        month, water_m3 = conditions
        plant = self._body._tables, np.zeros_like(self._body._states)
        when = (0.0, month, NO_OUTAGES)
        return tabulate(plant, None, when, step_s, levels, float(water_m3), self.modes, rungs)


class BatteryModel:
    """Has the methods of `PlantModel`."""

    modes = units = 1
    has_one_power = False
    lowest = 0.0

    def __init__(self, body: Any, end_s: float) -> None:
        self._body, self.start_s = body, body._start_s
        self.cycle, self.standby_kw = cycle_of(body, "full"), body.spec.standby_kw
        ages_s = [since_s for _, since_s in self.conditions(self.start_s, end_s)]
        self.highest = max(capacity_kwh(body._record, since_s) for since_s in ages_s)

    @property
    def level(self) -> float:
        return self._body._energy_kwh

    def kernel(self) -> tuple[Any, Any]:
        return None, (self._body._record, np.full(2, self.level))

    def month(self, time_s: float) -> int:
        return 0

    def outages(self, until_s: float) -> Floats:
        return NO_OUTAGES

    def is_down(self, edges_s: Floats, knows_trips: bool) -> Any:
        return np.zeros(len(edges_s) - 1, bool)

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Any]]:
        """The capacity changes on birthdays and with a new life; a time between stands for it."""
        spec = self._body.spec
        found: list[tuple[float, Any]] = []
        while not found or start_s < end_s:
            age_years = spec.age_years + (start_s + 1 - self.start_s) / YEAR_S
            lives, age_years = divmod(age_years, spec.life_years)
            years = np.array([age_years // 1, min(age_years // 1 + 1, spec.life_years)])
            since_s, until_s = (years + lives * spec.life_years - spec.age_years) * YEAR_S
            found.append((start_s, float(since_s + until_s) / 2))
            start_s = self.start_s + float(until_s)
        return found

    def moves(self, conditions: Any, step_s: float, levels: Floats, rungs: int) -> Floats:
        battery, when = (self._body._record, np.zeros(2)), (conditions, 0, NO_OUTAGES)
        return tabulate(None, battery, when, step_s, levels, 0.0, self.modes, rungs)


def model_of(body: Any, timezone: str, end_s: float) -> PlantModel | BatteryModel:
    return BatteryModel(body, end_s) if body.device == "battery" else PlantModel(body, timezone)
