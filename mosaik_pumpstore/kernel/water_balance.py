"""The water balance of the two reservoirs, compiled for the kernel.

`shapes` holds four rows: volumes and levels of the upper reservoir, then of the lower one.
`flows_m3s` is a row of the water input, which `records.py` describes.
"""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import PUMP
from mosaik_pumpstore.kernel.command import PUMP_RUN_UP, PUMPING
from mosaik_pumpstore.kernel.records import WATER_UNTIL_S, WITHDRAWALS, Setpoint

UPPER, LOWER = range(2)
TRACE_M3 = 1e-9
TRACE_S = 1e-6
# The minimum time between starts or head updates, so that a tiny reservoir cannot stall a run.
SHORTEST_CYCLE_S = 1.0


@inlined
def span_at(ends_s: Floats, time_s: float) -> int:
    """Return the first span that ends after a time, or else the last."""
    low, high = 0, len(ends_s) - 1
    while low < high:
        middle = (low + high) // 2
        if ends_s[middle] <= time_s + TRACE_S:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def level_m(shapes: Floats, basin: int, volume_m3: float) -> float:
    """Return a reservoir's level. An endless reservoir has one level for any volume."""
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
def steady_head_s(plant: Any, flow_m3s: float) -> float:
    """Return how long the head may be taken as steady at a flow."""
    return max(plant.move_m3 / flow_m3s, SHORTEST_CYCLE_S)


@inlined
def _floor_m3(plant: Any, state: Any) -> float:
    """Return the volume that must stay above because it does not fit into the lower reservoir."""
    if plant.has_natural_flows and plant.floor_m3 > 0.0:
        room_m3 = plant.lower_capacity_m3 - state.lower_volume_m3
        return min(plant.floor_m3, max(state.volume_m3 - room_m3, 0.0))
    return plant.floor_m3


@inlined
def movable_m3(plant: Any, state: Any, direction: int, soc_min: float, soc_max: float) -> float:
    """Return the water that the machine may still move in one direction."""
    if direction == PUMP:
        return min(soc_max * plant.capacity_m3 - state.volume_m3, state.lower_volume_m3)
    return state.volume_m3 - max(soc_min * plant.capacity_m3, _floor_m3(plant, state))


@inlined
def _basin_flows_m3s(
    flows_m3s: Floats, basin: int, volume_m3: float, capacity_m3: float, gain_m3s: float
) -> tuple[float, float, float, float]:
    """Return the net gain, the withdrawal, the share of the losses that occurs, and the spill.

    What runs into a dry reservoir serves the withdrawal first.
    """
    gain_m3s += flows_m3s[1 + 3 * basin]
    loss_m3s = flows_m3s[2 + 3 * basin] + flows_m3s[3 + 3 * basin]
    wanted_m3s = flows_m3s[WITHDRAWALS[0] + basin]
    if volume_m3 <= TRACE_M3 and wanted_m3s > gain_m3s >= 0.0:
        return 0.0, gain_m3s, 0.0, 0.0
    gain_m3s -= wanted_m3s
    if volume_m3 <= TRACE_M3 and loss_m3s > gain_m3s >= 0.0:
        return 0.0, wanted_m3s, gain_m3s / loss_m3s, 0.0
    if volume_m3 >= capacity_m3 - TRACE_M3 and gain_m3s > loss_m3s:
        return 0.0, wanted_m3s, 1.0, gain_m3s - loss_m3s
    return gain_m3s - loss_m3s, wanted_m3s, 1.0, 0.0


@inlined
def _time_to_s(volume_m3: float, gain_m3s: float, mark_m3: float) -> float:
    """Return when a volume reaches a mark that lies ahead of it, or infinity."""
    ahead_m3 = mark_m3 - volume_m3
    if ahead_m3 * gain_m3s > 0.0 and abs(ahead_m3) > TRACE_M3:
        return ahead_m3 / gain_m3s
    return math.inf


@inlined
def fill(plant: Any, state: Any, upper_m3: float, lower_m3: float) -> None:
    """Add water to both reservoirs. The limits only catch rounding: segments end at them."""
    state.volume_m3 = min(max(state.volume_m3 + upper_m3, 0.0), plant.capacity_m3)
    state.lower_volume_m3 = min(max(state.lower_volume_m3 + lower_m3, 0.0), plant.lower_capacity_m3)


@inlined
def flow_naturally(
    plant: Any,
    state: Any,
    water: Floats,
    now_s: float,
    lifted_m3s: float,
    setpoint: Setpoint,
    awaited_m3: float,
    span_s: float,
    sums: Any,
) -> float:
    """Move the machine's and the natural flows for at most `span_s`, and return for how long.

    The segment ends when the water input changes, or when a reservoir runs dry, spills, stops the
    machine or has enough water for a start. The upper reservoir spills into the lower one, and all
    other losses leave the plant. If the upper reservoir is dry during the pump's run-up, the
    withdrawal is deferred and then served first.
    """
    row, last = span_at(water[:, WATER_UNTIL_S], now_s), len(water) - 1
    if row < last and water[row, WATER_UNTIL_S] - now_s < span_s - TRACE_S:
        span_s = water[row, WATER_UNTIL_S] - now_s
    flows_m3s = water[row]
    upper_m3s, withdrawn_m3s, wet_share, spill_m3s = _basin_flows_m3s(
        flows_m3s, UPPER, state.volume_m3, plant.capacity_m3, lifted_m3s
    )
    waits = state.mode == PUMP_RUN_UP
    if state.owed_m3 > TRACE_M3 and state.mode == PUMPING and upper_m3s > 0.0:
        span_s = min(span_s, state.owed_m3 / upper_m3s)
        upper_m3s, withdrawn_m3s, waits = 0.0, withdrawn_m3s + upper_m3s, True
    low_m3 = setpoint[2] * plant.capacity_m3 + awaited_m3
    high_m3 = setpoint[3] * plant.capacity_m3 - awaited_m3
    for mark_m3 in (0.0, low_m3, plant.floor_m3 + awaited_m3, high_m3, plant.capacity_m3):
        span_s = min(span_s, _time_to_s(state.volume_m3, upper_m3s, mark_m3))

    lower_m3s = from_above_m3s = spill_m3s - lifted_m3s
    lower_withdrawn_m3s = 0.0
    if math.isfinite(plant.lower_capacity_m3):
        lower_m3s, lower_withdrawn_m3s, _, _ = _basin_flows_m3s(
            flows_m3s, LOWER, state.lower_volume_m3, plant.lower_capacity_m3, from_above_m3s
        )
        brim_m3 = plant.lower_capacity_m3
        for mark_m3 in (0.0, awaited_m3, brim_m3 - awaited_m3, brim_m3):
            span_s = min(span_s, _time_to_s(state.lower_volume_m3, lower_m3s, mark_m3))
    span_s = min(span_s, steady_head_s(plant, max(abs(upper_m3s), abs(lower_m3s), 1e-300)))

    fill(plant, state, upper_m3s * span_s, lower_m3s * span_s)
    unserved_m3 = (flows_m3s[WITHDRAWALS[UPPER]] - withdrawn_m3s) * span_s
    state.owed_m3 = state.owed_m3 + unserved_m3 if waits else 0.0
    sums.withdrawn_m3s += withdrawn_m3s * span_s
    sums.lower_withdrawn_m3s += lower_withdrawn_m3s * span_s
    sums.shortfall_m3s += unserved_m3
    sums.shortfall_m3s += (flows_m3s[WITHDRAWALS[LOWER]] - lower_withdrawn_m3s) * span_s
    sums.inflow_m3s += flows_m3s[1] * span_s
    sums.evaporation_m3s += flows_m3s[2] * wet_share * span_s
    sums.leakage_m3s += flows_m3s[3] * wet_share * span_s
    sums.spill_m3s += spill_m3s * span_s
    sums.lower_gain_m3s += (lower_m3s - from_above_m3s) * span_s
    return span_s
