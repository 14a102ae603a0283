"""The volumes that a plant must hold over time for its withdrawals and reserves.

Times count from the start of the run.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.devices.water_flows import WaterFlows, up_to, uses_and_losses_m3s
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.kernel import water_needs
from mosaik_pumpstore.kernel.water_balance import LOWER, UPPER
from mosaik_pumpstore.kernel.water_needs import BOTH, LOSS_M3S, MACHINE_M3S, RESERVE_M3, USE_M3S
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.clock import DAY_S, LONGEST_YEAR_S

COUNTED_SHARE = 0.95
"""The share of the machine's flow, and of a net inflow, that is relied on. The rest is an assumed
margin for starts and steps."""
SEASON_S = 92 * DAY_S
"""Each table is used for this long, and looks a further year ahead."""


@dataclass(eq=False)
class WaterNeeds:
    """Builds the tables that `kernel/water_needs.py` describes."""

    hydraulics: Hydraulics
    flows: WaterFlows
    record: Records
    maintenance: Callable[[float], Floats]
    """Returns the start and end of each maintenance that starts up to a given time."""
    spare_kw: Callable[[float, float], Steps | None]
    """Returns the power available to the pump over a span, or None if it is unlimited."""
    _last: tuple[int, Floats] = field(default_factory=lambda: (-1, np.empty(0)))

    def __post_init__(self) -> None:
        upper_m3, lower_m3 = self.hydraulics.upper.capacity_m3, self.hydraulics.lower.capacity_m3
        self.capacities_m3 = np.array([upper_m3, lower_m3, upper_m3 + lower_m3])
        timers_s = self.record[["shut_down_s", "least_rest_s", "run_up_s"]]
        self.restart_s = float(sum(timers_s.item()))
        """The longest that the machine takes from a stop until water flows again."""

    def table(self, season: int, more_use_m3s: Floats | None = None) -> Floats:
        """Return a season's needs. `more_use_m3s` adds a constant net withdrawal by reservoir."""
        if season != self._last[0]:
            self._last = season, self._build(season * SEASON_S)
        needs = self._last[1]
        if more_use_m3s is not None and more_use_m3s.any():
            needs = needs.copy()
            needs[..., USE_M3S] += [*more_use_m3s, more_use_m3s.sum()]
            water_needs.fill_least(needs, self.capacities_m3)
        return needs

    def least_m3(self, times_s: Floats) -> Floats:
        """Return `least[basin, time]`: the minimum volume at which the machine may stop."""
        found = []
        for needs, part in self._by_season(times_s):
            found.append(np.empty((2, len(times_s[part]))))
            own_s = np.array(times_s[part], float)
            water_needs.find_least(needs, self.capacities_m3, own_s, self.restart_s, found[-1])
        return np.hstack(found)

    def _by_season(self, times_s: Floats) -> Iterator[tuple[Floats, slice]]:
        seasons, firsts = np.unique(np.maximum(times_s, 0) // SEASON_S, return_index=True)
        for season, first, stop in zip(seasons, firsts, [*firsts[1:], len(times_s)], strict=True):
            yield self.table(int(season)), slice(first, stop)

    def _build(self, from_s: float) -> Floats:
        needs = self.flows_over(from_s, from_s + SEASON_S + LONGEST_YEAR_S)
        water_needs.fill_least(needs, self.capacities_m3)
        return needs

    def flows_over(self, from_s: float, to_s: float) -> Floats:
        """Return a table that is complete except for its minimum volumes."""
        reserves_m3 = np.array([self.hydraulics.upper.reserve_m3, self.hydraulics.lower.reserve_m3])
        months = Steps(np.array([from_s, to_s]), np.zeros(1))
        if np.ptp(reserves_m3, axis=1).any():
            months = self.flows.months(from_s, to_s)
        water, stops_s = self.flows.spans(from_s, to_s), self.maintenance(to_s)
        pump = self._pump_m3s(from_s, to_s)
        cuts_s = [water[:, 0], months.edges_s, stops_s.ravel(), pump.edges_s]
        ends_s = np.unique(np.concatenate(cuts_s))
        ends_s = np.append(ends_s[(ends_s > from_s) & (ends_s < to_s)], to_s)

        needs = np.zeros((len(ends_s), 3, water_needs.FIELDS))
        by_field = needs.T
        by_field[water_needs.UNTIL_S] = ends_s
        flows_m3s = water[water[:, 0].searchsorted(ends_s).clip(max=len(water) - 1), 1:]
        by_field[USE_M3S, :BOTH], by_field[LOSS_M3S, :BOTH] = uses_and_losses_m3s(flows_m3s)
        by_field[RESERVE_M3, :BOTH] = reserves_m3[:, up_to(months, ends_s).astype(int)]
        by_field[USE_M3S:, BOTH] = by_field[USE_M3S:, :BOTH].sum(axis=1)
        by_field[USE_M3S, BOTH] *= np.where(by_field[USE_M3S, BOTH] < 0, COUNTED_SHARE, 1.0)

        by_field[MACHINE_M3S, UPPER] = up_to(pump, ends_s)
        by_field[MACHINE_M3S, LOWER] = self.most_m3s(TURBINE)
        by_field[MACHINE_M3S, :, self.in_maintenance(ends_s)] = 0.0
        return needs

    def in_maintenance(self, ends_s: Floats) -> NDArray[np.bool_]:
        """Return whether the machine is in maintenance just before each time."""
        is_idle = np.zeros(len(ends_s), bool)
        for stop_s in self.maintenance(ends_s[-1]):
            is_idle[slice(*ends_s.searchsorted(stop_s, "right"))] = True
        return is_idle

    def most_m3s(self, direction: int) -> float:
        """Return the flow that is counted on if nothing limits the power."""
        return float(self._sure_m3s(direction, np.array([math.inf]))[0])

    def _pump_m3s(self, from_s: float, to_s: float) -> Steps:
        """Return the flow that is counted on within the power that is left for the pump."""
        spare = self.spare_kw(from_s, to_s)
        if spare is None:
            return Steps(np.array([from_s, to_s]), np.array([self.most_m3s(PUMP)]))
        flows_m3s = self._sure_m3s(PUMP, spare.values)
        changes = np.diff(flows_m3s, prepend=np.nan) != 0
        starts_s, flows_m3s = spare.edges_s[:-1][changes], flows_m3s[changes]
        # A pump that lost its power must rest, and run up once the power is back.
        waits_s = np.where(flows_m3s > 0, -math.inf, self.restart_s)
        waits_s[1:][flows_m3s[:-1] == 0] = self.record["run_up_s"].item()
        ready = Steps(np.append(starts_s, math.inf), np.maximum.accumulate(starts_s + waits_s))
        edges_s = np.union1d(ready.edges_s, ready.values[np.isfinite(ready.values)])
        is_ready = up_to(ready, edges_s[1:]) <= edges_s[:-1]
        return Steps(edges_s, up_to(Steps(ready.edges_s, flows_m3s), edges_s[1:]) * is_ready)

    def _sure_m3s(self, direction: int, most_kw: Floats) -> Floats:
        """Return the flow within each power at the worst head at which the machine runs."""
        starting = 1 + self.record["hysteresis"].item()
        flows_m3s = []
        for at_head in self.hydraulics.points[direction].swapaxes(0, 1):
            points = at_head[at_head[..., POWER_KW] > 0]
            if len(points):
                points = points[points[:, POWER_KW].argsort()]
                best_m3s = np.append(0.0, np.maximum.accumulate(points[:, FLOW_M3S]))
                reached = points[:, POWER_KW].searchsorted(most_kw, "right")
                flows_m3s.append(best_m3s[reached] * (most_kw >= starting * points[0, POWER_KW]))
        return COUNTED_SHARE * np.min(flows_m3s, axis=0)
