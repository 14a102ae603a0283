"""The causes and times of water shortfalls that occur even if the machine runs whenever it can.

The restrictions are added one at a time. Each is the cause of the shortfalls that it adds.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.water_needs import WaterNeeds
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel.water_balance import LOWER, UPPER
from mosaik_pumpstore.kernel.water_needs import (
    BOTH,
    LOSS_M3S,
    MACHINE_M3S,
    RESERVE_M3,
    UNTIL_S,
    USE_M3S,
)

Spans = NDArray[np.bool_]
_TRACE_M3 = 1e-6


class _Basin:
    def __init__(self, table: Floats, basin: int, capacity_m3: float) -> None:
        own = table[:, basin]
        self._durations_s = np.diff(own[:, UNTIL_S], prepend=0.0)
        self._falls_m3s = own[:, USE_M3S] + own[:, LOSS_M3S]
        is_wanted = (own[:, USE_M3S] > 0) | (own[:, RESERVE_M3] > 0)
        self._allowed_m3 = np.where(is_wanted, capacity_m3 - own[:, RESERVE_M3], math.inf)

    def room_m3(self, machine_m3s: Floats | float, first_m3: float = 0.0) -> Floats:
        """Return the reservoir's free volume at each edge of a span."""
        sums_m3 = np.append(0.0, np.cumsum((self._falls_m3s - machine_m3s) * self._durations_s))
        return sums_m3 - np.minimum(np.minimum.accumulate(sums_m3), -first_m3)

    def is_short(self, room_m3: Floats) -> Spans:
        return np.maximum(room_m3[:-1], room_m3[1:]) > self._allowed_m3 + _TRACE_M3


def _blamed(needs: WaterNeeds, table: Floats, volumes_m3: Floats) -> Iterator[tuple[str, Spans]]:
    is_idle = needs.in_maintenance(table[:, 0, UNTIL_S])
    first_room_m3 = needs.capacities_m3 - volumes_m3
    for place, direction, name in ((UPPER, PUMP, "pump"), (LOWER, TURBINE, "turbine")):
        if math.isinf(needs.capacities_m3[place]):
            return
        basin, before = _Basin(table, place, needs.capacities_m3[place]), np.zeros(len(table), bool)
        most_m3s, left_m3s = needs.most_m3s(direction), table[:, place, MACHINE_M3S]
        for cause, flow_m3s in (
            (name, np.full(len(table), most_m3s)),
            ("maintenance", np.where(is_idle, 0.0, most_m3s)),
            ("power", left_m3s),
        ):
            room_m3 = basin.room_m3(flow_m3s)
            short = basin.is_short(room_m3)
            yield cause, short & ~before
            before = short
        # Do not blame the initial volume if the reservoir falls short anyway before it can fill.
        started_m3 = basin.room_m3(left_m3s, first_room_m3[place])
        if not (before & (started_m3 > room_m3 + _TRACE_M3)[1:]).any():
            yield f"{name}_start", basin.is_short(started_m3) & ~before
    both = _Basin(table, BOTH, needs.capacities_m3[BOTH])
    yield "water", both.is_short(both.room_m3(0.0, first_room_m3[BOTH]))


def bottlenecks(
    needs: WaterNeeds, upper_m3: float, lower_m3: float, until_s: float
) -> dict[str, list[float]]:
    """Return the first and the last time of each cause, in seconds since the start of the run."""
    table = needs.flows_over(0.0, until_s)
    edges_s = np.append(0.0, table[:, 0, UNTIL_S])
    lower_m3 = lower_m3 if math.isfinite(lower_m3) else 0.0
    spans: dict[str, Spans] = {}
    for cause, short in _blamed(needs, table, np.array([upper_m3, lower_m3, upper_m3 + lower_m3])):
        spans[cause] = spans.get(cause, False) | short
    return {
        cause: [float(edges_s[:-1][short][0]), float(edges_s[1:][short][-1])]
        for cause, short in spans.items()
        if short.any()
    }
