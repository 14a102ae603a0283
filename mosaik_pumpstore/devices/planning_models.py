"""A plant and a battery as the optimiser sees them: each is a `StoreModel`."""

import math
from collections.abc import Hashable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal.step_cost import Terms
from mosaik_pumpstore.control.optimal.transitions import tabulate
from mosaik_pumpstore.control.store_model import BatteryKernel, PlantKernel, WaterGuard, When
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.devices.battery_fleet import Battery
from mosaik_pumpstore.devices.controller import COMMUNITY, SELL, Controller
from mosaik_pumpstore.devices.plant_fleet import PumpStore, water_input
from mosaik_pumpstore.devices.store import Store, build_store
from mosaik_pumpstore.devices.water_flows import INFLOWS, WANTED
from mosaik_pumpstore.devices.water_guard import water_user
from mosaik_pumpstore.devices.water_needs import SEASON_S
from mosaik_pumpstore.hydraulics.table import POWER_KW
from mosaik_pumpstore.kernel.command import MAINTENANCE, Command
from mosaik_pumpstore.kernel.outages import NO_OUTAGES
from mosaik_pumpstore.kernel.records import COMMITTED, P_GEN, P_LOAD, WATER_USER
from mosaik_pumpstore.kernel.water_balance import UPPER
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.calendar import month_number, month_start_s
from mosaik_pumpstore.time.clock import LONGEST_YEAR_S


class _Model:
    _store: Store
    has_water = False

    def water(self, edges_s: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(edges_s) - 1), np.zeros(len(edges_s) - 1)

    def blind_spots(self) -> Iterator[str]:
        yield from ()

    def rehearse(self, edges_s: Floats, steps: Situation) -> Floats:
        known = self._store
        spec = known.spec.deaf_to_voltage()
        store = build_store(known.kind, spec, known.placement, known.strategy.context.outlook)
        store.later_standby_kw = known.later_standby_kw
        controller = Controller([store])
        if store.runs_at_once:
            columns = controller.run(edges_s, steps, in_detail=False)
            return 1000 * (columns["P_load[MW]"] - columns["P_gen[MW]"])
        powers_mw = np.array([steps.generation_kw, steps.load_kw, steps.community_kw]) / 1000
        prices = 1000 * np.array([steps.buy_eur_per_kwh, steps.sell_eur_per_kwh])
        draws_mw = np.empty(len(edges_s) - 1)
        for step, inputs in enumerate(np.vstack([powers_mw[:2], prices, powers_mw[2]]).T):
            controller.inputs[: SELL + 1, 0] = inputs[:-1]
            controller.inputs[COMMUNITY] = inputs[-1]
            controller.step(float(edges_s[step]), steps.duration_s)
            draws_mw[step] = controller.rows[0, P_LOAD] - controller.rows[0, P_GEN]
        return 1000 * draws_mw


class PlantModel(_Model):
    _store: PumpStore
    modes = 3

    def __init__(self, store: PumpStore, end_s: float) -> None:
        self._store, self._timezone = store, store.placement.timezone
        self.start_s, self._water_span_s = store.placement.start_s, (0.0, -math.inf)
        hydraulics = store.hydraulics
        upper, lower = hydraulics.upper, hydraulics.lower
        self._most_water_m3 = upper.capacity_m3 + lower.capacity_m3
        self._drifts = store.flows.any and math.isfinite(self._most_water_m3)
        self._has_seasons = store.has_seasons or any(np.ptp(b.reserve_m3) for b in (upper, lower))
        self.has_water = store.needs_water_guard
        self._guard: tuple[int, WaterGuard | None] = -1, None
        self.cycle = store.cycle("full")
        socs = (0.0, 1.0) if store.flows.any else (self.cycle.least_soc, self.cycle.most_soc)
        self.lowest, self.highest = (soc * store.capacity_m3 for soc in socs)
        self.standby_kw = store.standby_kw
        powers_kw = hydraulics.points[..., POWER_KW]
        self.units = powers_kw.shape[1]
        self.has_one_power = self.units == 1 and not np.ptp(powers_kw, axis=-1).any()

    @property
    def level(self) -> float:
        return float(self._store.states[COMMITTED]["volume_m3"])

    def kernel(self) -> tuple[PlantKernel, None]:
        store = self._store
        return (store.record, store.tables, store.states), None

    def when(self, start_s: float, end_s: float, known_s: float) -> When:
        since_s, until_s = start_s - self.start_s, end_s - self.start_s
        if not self._water_span_s[0] <= since_s <= until_s <= self._water_span_s[1]:
            (self._water,), holds_s = water_input([self._store], since_s, until_s)
            self._water_span_s = since_s, holds_s
        if self._store.uses_water and self._guard[0] != (season := int(since_s // SEASON_S)):
            needs = self._store.needs.table(season)
            user = np.array([water_user(self._store, True, 0, 0, len(needs))], WATER_USER)
            self._guard = (
                season,
                (user, needs, np.empty((len(Command._fields), 1)), np.empty((2, 1))),
            )
        return since_s, self._water, self._outages(known_s), self._guard[1]

    def water(self, edges_s: Floats) -> tuple[Floats, Floats]:
        """The transitions include monthly inflow and losses, but no withdrawals or time series."""
        store, since_s, inflow = self._store, edges_s - self.start_s, INFLOWS[UPPER]
        flows_m3s, months = store.flows.means_m3s(since_s), store.flows.months(*since_s[[0, -1]])
        monthly = Steps(months.edges_s, store.natural_m3s[months.values.astype(int), inflow])
        gain_m3s = flows_m3s[:, inflow] - monthly.means(since_s) - flows_m3s[:, WANTED[UPPER]]
        least_m3 = store.needs.least_m3(since_s[1:])[UPPER] if store.uses_water else 0 * gain_m3s
        return gain_m3s * np.diff(since_s), least_m3

    def blind_spots(self) -> Iterator[str]:
        store = self._store
        if self._drifts and self.has_water:
            yield (
                "assumes a constant total of water within each month, and so may not foresee that "
                "the lower reservoir runs dry or spills."
            )
        if store.lifts_water and not store.spec.control.grid_charging:
            yield (
                "pumps from the grid only when the water is due, not in the cheapest hours, "
                "because control.grid_charging is false."
            )
        if getattr(vars(store).get("fleet"), "given_m3s", None) is not None:
            yield "does not foresee the withdrawals and inflows that arrive as inputs."

    def _outages(self, until_s: float) -> Floats:
        rows = self._store.outages(until_s - self.start_s)
        return (
            rows[: rows[:, 0].searchsorted(until_s - self.start_s, "right")] if len(rows) else rows
        )

    def is_down(self, edges_s: Floats, knows_trips: bool) -> NDArray[np.bool_]:
        down, since_s = np.zeros(len(edges_s) - 1, bool), edges_s - self.start_s
        rows = self._outages(edges_s[-1])
        for start_s, end_s, mode in rows[rows[:, 1] > since_s[0]]:
            if knows_trips or mode == MAINTENANCE:
                down |= (since_s[:-1] >= start_s) & (since_s[1:] <= end_s)
        return down

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Hashable]]:
        """The conditions are the month and the total water in both reservoirs."""
        water_m3 = self._store.hydraulics.water_m3
        if self._drifts:
            water_m3 = self.level + float(self._store.states[COMMITTED]["lower_volume_m3"])
        if not (self._drifts or self._has_seasons):
            return [(start_s, (0, water_m3))]
        found: list[tuple[float, Hashable]] = []
        month, grain_m3 = month_number(start_s, self._timezone), self.highest / 200
        while start_s < end_s:
            until_s = min(month_start_s(month + 1, self._timezone), end_s)
            mean_m3 = water_m3
            if self._drifts:
                gains_m3s = self._store.flows.gains_m3s(np.array([start_s, until_s]) - self.start_s)
                after_m3 = water_m3 + gains_m3s.sum() * (until_s - start_s)
                water_m3 = min(max(after_m3, 0.0), self._most_water_m3)
                mean_m3 = grain_m3 * round((mean_m3 + water_m3) / 2 / grain_m3)
            found.append((start_s, (month % 12 if self._has_seasons else 0, mean_m3)))
            start_s, month = until_s, month + 1
        return found

    def transitions(
        self, conditions: Hashable, step_s: float, levels: Floats, powers: int, terms: Terms
    ) -> Floats:
        store, (month, water_m3) = self._store, cast(tuple[int, float], conditions)
        plant = store.record, store.tables, np.zeros_like(store.states)
        flows_m3s, socs = store.natural_m3s[month].copy(), (0.0, 1.0)
        if store.uses_water:
            # The guard stops the machine where a reservoir keeps its reserve and a step's
            # withdrawal.
            basins = store.hydraulics.upper, store.hydraulics.lower
            kept_m3 = flows_m3s[list(WANTED)] * (step_s + store.needs.restart_s)
            above_m3, below_m3 = kept_m3 + [basin.reserve_m3[month] for basin in basins]
            most_m3 = water_m3 - below_m3 if below_m3 else math.inf
            low, high = np.clip(np.array([above_m3, most_m3]) / store.capacity_m3, 0.0, 1.0)
            socs = float(low), float(high)
        flows_m3s[WANTED[UPPER]] = 0.0
        when = 0.0, np.array([[math.inf, *flows_m3s]]), NO_OUTAGES, None
        grid = step_s, levels, float(water_m3), socs, self.modes, powers
        return tabulate(plant, None, when, *grid, terms)


class BatteryModel(_Model):
    _store: Battery
    modes = units = 1
    has_one_power = False
    lowest = 0.0

    def __init__(self, store: Battery, end_s: float) -> None:
        self._store, self.start_s = store, store.placement.start_s
        self.cycle, self.standby_kw = store.cycle("full"), store.standby_kw
        ages_s = [since_s for _, since_s in self.conditions(self.start_s, end_s)]
        self.highest = max(store.usable_kwh(cast(float, since_s)) for since_s in ages_s)

    @property
    def level(self) -> float:
        return float(self._store.states[COMMITTED])

    def kernel(self) -> tuple[None, BatteryKernel]:
        return None, (self._store.record, np.full(2, self.level))

    def when(self, start_s: float, end_s: float, known_s: float) -> When:
        return start_s - self.start_s, NO_OUTAGES, NO_OUTAGES, None

    def is_down(self, edges_s: Floats, knows_trips: bool) -> NDArray[np.bool_]:
        return np.zeros(len(edges_s) - 1, bool)

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Hashable]]:
        """Capacity changes yearly and on replacement. Each period is keyed by its midpoint."""
        spec = self._store.spec
        life_years = spec.calendar_years(self._store.placement.cost_basis)
        found: list[tuple[float, Hashable]] = []
        while not found or start_s < end_s:
            age_years = spec.age_years + (start_s + 1 - self.start_s) / LONGEST_YEAR_S
            lives, age_years = divmod(age_years, life_years)
            years = np.array([age_years // 1, min(age_years // 1 + 1, life_years)])
            since_s, until_s = (years + lives * life_years - spec.age_years) * LONGEST_YEAR_S
            found.append((start_s, float(since_s + until_s) / 2))
            start_s = self.start_s + float(until_s)
        return found

    def transitions(
        self, conditions: Hashable, step_s: float, levels: Floats, powers: int, terms: Terms
    ) -> Floats:
        battery, when = (
            (self._store.record, np.zeros(2)),
            (cast(float, conditions), NO_OUTAGES, NO_OUTAGES, None),
        )
        return tabulate(
            None, battery, when, step_s, levels, 0.0, (0.0, 1.0), self.modes, powers, terms
        )
