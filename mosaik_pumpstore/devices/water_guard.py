"""Overrides setpoints so that a fleet's plants serve their withdrawals and keep their reserves.

Times count from the start of the run.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.plant_fleet import PlantFleet, PumpStore
from mosaik_pumpstore.devices.store import Columns, Fleet, Store, as_setpoints
from mosaik_pumpstore.devices.water_needs import SEASON_S
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import Command
from mosaik_pumpstore.kernel.lift import account_step
from mosaik_pumpstore.kernel.records import WATER_USER
from mosaik_pumpstore.kernel.water_first import put_water_first
from mosaik_pumpstore.kernel.water_needs import FIELDS
from mosaik_pumpstore.kernel.water_steps import commit_steps
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

# Both are assumed.
_KEEP_S = DAY_S
"""Water that is needed within this time is not moved to the other reservoir."""
_TOP_UP_S = 3 * HOUR_S
"""A forced run moves enough water for this time."""
_LOOK_S = 900.0
# An expected flow is rounded up to this many bits, since each new value needs a new table.
_BITS = 6


def water_user(
    store: PumpStore, plans: bool, place: int, first_span: int, spans: int
) -> tuple[float, ...]:
    """Return the fields of a `WATER_USER`. A planner that may not use the grid is topped up too."""
    keep_s = 0.0 if plans else _KEEP_S
    top_up_s = 0.0 if plans and store.spec.control.grid_charging else _TOP_UP_S
    return *store.best_kw, store.needs.restart_s, keep_s, top_up_s, place, first_span, spans


class WaterGuard:
    """Guards the plants whose water has other uses, set in their settings or by inputs."""

    def __init__(self, stores: Sequence[Store], fleet: Fleet) -> None:
        self._stores, self._fleet = cast(Sequence[PumpStore], stores), cast(PlantFleet, fleet)
        self._is_user = np.array([store.uses_water for store in self._stores])
        self._least_socs = np.zeros(len(stores))
        self._season, self._day, self._covered_s = -1, -1, -math.inf
        self._tables: dict[int, Floats] = {}
        self._expected_m3s = np.zeros((2, len(stores)))
        self._peaks_m3s = np.full((2, 2, len(stores)), -math.inf)
        """The highest use that the inputs gave yesterday and today, by reservoir and plant."""

    def take_inputs(self, index: int, given_m3s: Floats) -> None:
        """Read `given_m3s[input, plant]` from now on. They have begun to arrive for one plant."""
        self._fleet.take_water(index, given_m3s)

    def move_to(self, time_s: float, least_s: float) -> None:
        """Prepare a step that lasts at least `least_s`."""
        if time_s + least_s > self._covered_s:
            self._check_series(time_s, least_s)
        stale: list[int] = []
        if self._fleet.given_m3s is not None:
            stale = self._expect(time_s, self._fleet.given_m3s)
        if (season := int(time_s // SEASON_S)) != self._season:
            self._season, stale = season, list(range(len(self._stores)))
        elif not stale:
            return
        for place in filter(self._is_user.__getitem__, stale):
            needs = self._stores[place].needs
            self._tables[place] = needs.table(season, self._expected_m3s[:, place])
        users, first = [], 0
        for place, table in self._tables.items():
            store = self._stores[place]
            plans = getattr(store.strategy, "plans_water", False)
            users.append(water_user(store, plans, place, first, len(table)))
            first += len(table)
        tables = np.concatenate([np.empty((0, 3, FIELDS)), *self._tables.values()])
        self._kernel = np.array(users, WATER_USER), tables, *self._fleet.kernel

    def _check_series(self, time_s: float, least_s: float) -> None:
        """Check only a step's start: a hand-built world's end is unknown and may fall within it."""
        for store in self._stores:
            try:
                store.flows.require(time_s, time_s + min(least_s, 1e-3))
            except InputError as error:
                raise InputError(f"the {store.device} at {store.site!r}: {error}") from None
        self._covered_s = min(store.flows.covered_until_s(time_s) for store in self._stores)

    def _expect(self, time_s: float, given_m3s: Floats) -> list[int]:
        """Forecast the inputs as their peak since yesterday. Return the changed plants."""
        if (day := int(time_s // DAY_S)) != self._day:
            self._day, self._peaks_m3s[0], self._peaks_m3s[1] = day, self._peaks_m3s[1], -math.inf
        np.maximum(self._peaks_m3s[1], given_m3s[2:] - given_m3s[:2], out=self._peaks_m3s[1])
        shares, exponents = np.frexp(self._peaks_m3s.max(axis=0))
        expected_m3s = np.ldexp(np.ceil(shares * 2**_BITS), exponents - _BITS)
        is_new = given_m3s[2:].any(axis=0) & ~self._is_user
        is_stale = is_new | (expected_m3s != self._expected_m3s).any(axis=0)
        self._is_user |= is_new
        self._expected_m3s = expected_m3s
        return np.flatnonzero(is_stale & self._is_user).tolist()

    def shorten(self, clock_s: float, tick_s: float, durations_s: Floats) -> None:
        """Make event-driven plants check their water every quarter hour."""
        np.minimum(durations_s, max(_LOOK_S - clock_s % _LOOK_S, tick_s), out=durations_s)

    def keep(self, time_s: float, durations_s: Floats, setpoints: Floats) -> None:
        """Change `setpoints[field, store]`."""
        put_water_first(*self._kernel, time_s, durations_s, setpoints, self._least_socs)

    def run(self, times_s: Floats, step_s: float, command: Command) -> Columns:
        """Commit many steps of a fleet of one, whose strategy's setpoints are all known."""
        fleet, durations_s = self._fleet, np.array([step_s])
        setpoints = np.ascontiguousarray(as_setpoints(command).transpose(2, 0, 1))[..., np.newaxis]
        row = np.empty((1, 1, fleet.row_length))
        columns = np.empty((len(fleet.kind.columns), len(times_s)))
        seasons = (np.flatnonzero(np.diff(times_s // SEASON_S)) + 1).tolist()
        for first, last in pairwise([0, *seasons, len(times_s)]):
            from_s, to_s = float(times_s[first]), float(times_s[last - 1]) + step_s
            self.move_to(from_s, step_s)
            plant = self._kernel[0], self._kernel[1], *fleet.inputs(from_s, to_s), fleet.states
            steps = times_s[first:last], durations_s, setpoints[first:last]
            commit_steps(*plant, *steps, row, columns, first, self._least_socs)
            fleet.commit(to_s)
        return dict(zip(fleet.kind.columns, columns, strict=True))

    def hold_back(self, setpoints: Floats) -> None:
        """Keep needed water in the upper reservoir, even if an import limit is then exceeded."""
        np.maximum(setpoints[2], self._least_socs, out=setpoints[2])

    def account(self, time_s: float, durations_s: Floats, rows: Floats) -> None:
        """Complete `rows[store, 1]` of the step just tried."""
        account_step(*self._kernel, time_s, durations_s, rows)
