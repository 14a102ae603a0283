"""The reservoirs of a design: what exists, what is built, and the initial volume."""

import math
from functools import cached_property

import numpy as np

from mosaik_pumpstore.economics.plant_costs import reservoir_quote
from mosaik_pumpstore.hydraulics.reservoirs import BASINS, usable_m3
from mosaik_pumpstore.hydraulics.spec import ReservoirSpec
from mosaik_pumpstore.series.sources import open_flow
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.studies.assess.brief import PLANT, Brief, Table, merged
from mosaik_pumpstore.studies.assess.choice import rounded
from mosaik_pumpstore.time.clock import DAY_S, local_time

_STEP = 1.05
_LEAST_M3, _MOST_M3 = 5.0, 2e6
# Both are assumed. The days only size the largest pump that is tried.
_DAYS_IN_HAND, _DAYS_TO_FILL = 2, 20


class Basins:
    def __init__(self, brief: Brief) -> None:
        self._brief, terrain = brief, brief.terrain
        lower_m3 = math.inf if terrain.lower_m3 == "lake" else terrain.lower_m3
        self.existing_m3 = {"upper": terrain.upper_m3, "lower": lower_m3}
        self._specs = [getattr(brief.plant, name) or ReservoirSpec() for name in BASINS]
        self.has_shape = any(spec.has_shape for spec in self._specs)
        upper, time = brief.plant.upper, brief.scenario.time
        month = local_time(time.start_s, time.timezone).month - 1
        if isinstance(wanted := upper.withdrawal_m3_per_day, SeriesSpec):
            days_s = np.append(np.arange(time.start_s, time.end_s, DAY_S), time.end_s)
            daily_m3 = 24 * open_flow(wanted, time.timezone).means(days_s)
            first_m3 = daily_m3[:_DAYS_IN_HAND].sum()
        else:
            daily_m3 = np.zeros(12) + wanted
            first_m3 = _DAYS_IN_HAND * daily_m3[month]
        reserves_m3 = np.zeros(12) + upper.reserve_m3
        self.reserve_m3 = float(reserves_m3.max())
        self.first_m3 = float(reserves_m3[month] + first_m3)
        """The initial volume: little above the reserve, so that no design lives off it."""
        self.lift_m3s = float(daily_m3.max() + self.reserve_m3 / _DAYS_TO_FILL) / DAY_S

    @cached_property
    def volumes_m3(self) -> list[float]:
        """The volumes that a cycle may move. Less than what exists would save nothing."""
        shaped_m3 = (usable_m3(spec) for spec in self._specs if spec.has_own_capacity)
        low_m3 = max(min(self.existing_m3.values()), self.reserve_m3, _LEAST_M3)
        high_m3 = min([max(_MOST_M3, low_m3), *shaped_m3])
        low_m3 = min(low_m3, high_m3)
        kinks_m3 = {
            low_m3,
            high_m3,
            *(m for m in self.existing_m3.values() if low_m3 < m < high_m3),
        }
        steps = range(1, math.ceil(math.log(high_m3 / low_m3, _STEP)))
        steps_m3 = (rounded(low_m3 * _STEP**step) for step in steps)
        apart = (m3 for m3 in steps_m3 if all(abs(m3 / kink - 1) > 0.02 for kink in kinks_m3))
        return sorted({*kinks_m3, *apart})

    def place_of(self, volume_m3: float) -> int:
        return min(int(np.searchsorted(self.volumes_m3, volume_m3)), len(self.volumes_m3) - 1)

    def keys(self, volume_m3: float) -> Table:
        """Return the user's keys with reservoirs of at least this volume, and any extra cost."""
        brief, costs = self._brief, self._brief.plant.costs
        had_m3 = {name: m3 for name, m3 in self.existing_m3.items() if math.isfinite(m3)}
        upper_m3 = max(volume_m3, had_m3["upper"])
        table: Table = {"head_m": brief.terrain.head_m, "volume_m3": upper_m3}
        if "lower" in had_m3:
            table["lower"] = {"volume_m3": max(volume_m3, had_m3["lower"])}
        if self.first_m3 and "initial_soc" not in brief.tables[PLANT]:
            table["initial_soc"] = min(math.ceil(1e4 * self.first_m3 / upper_m3) / 1e4, 1.0)
        others = [part for part in costs.existing if part not in BASINS]
        table["costs"] = {"existing": [*filter(had_m3.get, had_m3), *others]}
        eur_per_m3 = reservoir_quote(costs, brief.scenario.economics.cost_basis).price_eur
        for name, m3 in had_m3.items():
            if 0 < m3 < volume_m3:
                table["costs"].setdefault("items", {})[enlargement(name)] = {
                    "price_eur": round(eur_per_m3 * (volume_m3 - m3), 2),
                    "life_years": costs.life_years.reservoir,
                    "upkeep": costs.upkeep.reservoir,
                }
        return merged(brief.tables[PLANT], table)


def enlargement(basin: str) -> str:
    return f"larger {basin} basin"
