"""The water balance of the two basins, compiled for the kernel.

`shapes` holds four rows: volumes and levels of the upper basin, then of the lower one.
`natural_m3s` holds inflow, evaporation and leakage for the upper basin, then for the lower one.
"""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.plant.lookup import inlined
from mosaik_pumpstore.plant.table import PUMP

UPPER, LOWER = range(2)
TRACE_M3 = 1e-9


@inlined
def level_m(shapes: Floats, basin: int, volume_m3: float) -> float:
    """Return a basin's level. An endless basin has one level for any volume."""
    volumes, levels = 2 * basin, 2 * basin + 1
    for above in range(1, shapes.shape[1]):
        if volume_m3 < shapes[volumes, above]:
            below = above - 1
            share = (volume_m3 - shapes[volumes, below]) / (
                shapes[volumes, above] - shapes[volumes, below]
            )
            return shapes[levels, below] + share * (shapes[levels, above] - shapes[levels, below])
    return shapes[levels, shapes.shape[1] - 1]


@inlined
def static_head_m(shapes: Floats, volume_m3: float, lower_volume_m3: float) -> float:
    return level_m(shapes, UPPER, volume_m3) - level_m(shapes, LOWER, lower_volume_m3)


@inlined
def movable_m3(plant: Any, state: Any, direction: int, soc_min: float, soc_max: float) -> float:
    """Return the water that the machine may still move in one direction."""
    if direction == PUMP:
        return min(soc_max * plant.capacity_m3 - state.volume_m3, state.lower_volume_m3)
    return state.volume_m3 - max(soc_min * plant.capacity_m3, plant.floor_m3)


@inlined
def _basin_flows_m3s(
    natural_m3s: Floats, basin: int, volume_m3: float, capacity_m3: float, gain_m3s: float
) -> tuple[float, float, float]:
    """Return the net gain, the share of the natural losses that finds water, and the spill."""
    gain_m3s += natural_m3s[basin, 0]
    loss_m3s = natural_m3s[basin, 1] + natural_m3s[basin, 2]
    if volume_m3 <= TRACE_M3 and loss_m3s > gain_m3s >= 0.0:
        return 0.0, gain_m3s / loss_m3s, 0.0
    if volume_m3 >= capacity_m3 - TRACE_M3 and gain_m3s > loss_m3s:
        return 0.0, 1.0, gain_m3s - loss_m3s
    return gain_m3s - loss_m3s, 1.0, 0.0


@inlined
def net_flows_m3s(
    plant: Any, state: Any, natural_m3s: Floats, lifted_m3s: float
) -> tuple[float, float, float, float]:
    """Return both basins' net gains, then the upper one's share of losses and its spill.

    The upper basin spills into the lower one; all other losses leave the plant.
    """
    upper_m3s, wet_share, spill_m3s = _basin_flows_m3s(
        natural_m3s, UPPER, state.volume_m3, plant.capacity_m3, lifted_m3s
    )
    if math.isinf(plant.lower_capacity_m3):
        return upper_m3s, spill_m3s - lifted_m3s, wet_share, spill_m3s
    lower_m3s, _, _ = _basin_flows_m3s(
        natural_m3s, LOWER, state.lower_volume_m3, plant.lower_capacity_m3, spill_m3s - lifted_m3s
    )
    return upper_m3s, lower_m3s, wet_share, spill_m3s


@inlined
def time_to_s(volume_m3: float, gain_m3s: float, mark_m3: float) -> float:
    """Return when a volume reaches a mark that lies ahead of it, or infinity."""
    ahead_m3 = mark_m3 - volume_m3
    if ahead_m3 * gain_m3s > 0.0 and abs(ahead_m3) > TRACE_M3:
        return ahead_m3 / gain_m3s
    return math.inf
