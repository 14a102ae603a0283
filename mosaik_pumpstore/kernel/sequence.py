"""The plant's sequence (standby, run-up, running, shut-down), compiled for the kernel."""

import math
from typing import Any, NamedTuple

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel import command
from mosaik_pumpstore.kernel.command import (
    GENERATING,
    LEAST_REQUEST_KW,
    PUMP_RUN_UP,
    PUMPING,
    TURBINE_RUN_UP,
)
from mosaik_pumpstore.kernel.lookup import choose, flow_m3s, whole_band_kw
from mosaik_pumpstore.kernel.records import Setpoint
from mosaik_pumpstore.kernel.water_balance import SHORTEST_CYCLE_S, TRACE_M3, TRACE_S, movable_m3

# A start needs water for the minimum run time, but never more than this share of the reservoir.
MOST_START_SHARE = 0.005


class Decision(NamedTuple):
    """What the plant does until `wait_s` has passed or `awaited_m3` of water can be moved."""

    stage: int  # -1 unless it runs
    power_kw: float
    deviation: int
    wait_s: float
    awaited_m3: float


@inlined
def standing(deviation: int, wait_s: float) -> Decision:
    return Decision(-1, 0.0, deviation, wait_s, 0.0)


@inlined
def direction_of(mode: int) -> int:
    return PUMP if mode <= PUMPING else TURBINE


@inlined
def start_water_m3(plant: Any, direction: int, running_m3s: float) -> float:
    """Return the water that the machine must be able to move if it is to start."""
    run_m3 = min(running_m3s * max(plant.least_run_s, 1.0), MOST_START_SHARE * plant.capacity_m3)
    return run_m3 + (plant.turbine_run_up_m3s * plant.run_up_s if direction == TURBINE else 0.0)


@inlined
def follow_outages(state: Any, outages: Floats, now_s: float) -> float:
    """Enter or leave an outage, and return the time until that next changes."""
    while state.next_outage < len(outages) and outages[state.next_outage, 1] <= now_s + TRACE_S:
        state.next_outage += 1
    if state.mode >= command.TRIPPED:
        state.mode = command.STANDBY
    if state.next_outage == len(outages):
        return math.inf
    if outages[state.next_outage, 0] > now_s + TRACE_S:
        return outages[state.next_outage, 0] - now_s
    state.mode = int(outages[state.next_outage, 2])
    return outages[state.next_outage, 1] - now_s


@inlined
def decide(
    plant: Any,
    state: Any,
    points: Floats,
    row: int,
    weight: float,
    now_s: float,
    setpoint: Setpoint,
) -> Decision:
    """Make every change of mode that is due now, and return what the plant then does."""
    while True:
        mode = state.mode
        if mode == command.STANDBY:
            decision = _stand_by(plant, state, points, row, weight, now_s, setpoint)
        elif mode in (PUMPING, GENERATING):
            decision = _run(plant, state, points, row, weight, now_s, setpoint)
        else:
            decision = _wait(plant, state, now_s, setpoint)
        if state.mode == mode:
            return decision


@inlined
def _stand_by(
    plant: Any,
    state: Any,
    points: Floats,
    row: int,
    weight: float,
    now_s: float,
    setpoint: Setpoint,
) -> Decision:
    setpoint_kw, rounding, soc_min, soc_max = setpoint
    if abs(setpoint_kw) <= LEAST_REQUEST_KW:
        return standing(command.FOLLOWS, math.inf)
    direction = PUMP if setpoint_kw > 0.0 else TURBINE
    no_water = command.FULL if direction == PUMP else command.EMPTY
    water_m3 = movable_m3(plant, state, direction, soc_min, soc_max)
    if water_m3 <= TRACE_M3 and not plant.has_natural_flows:
        return standing(no_water, math.inf)

    margin = 1.0 + plant.hysteresis if rounding == command.AT_MOST else 1.0
    stage, power_kw = choose(points, direction, row, weight, abs(setpoint_kw) / margin, rounding)
    if stage < 0:
        runs_at_this_head = whole_band_kw(points, direction, row, weight)[1] > 0.0
        return standing(command.DEAD_BAND if runs_at_this_head else command.HEAD, math.inf)
    running_m3s = flow_m3s(points, direction, stage, row, weight, power_kw)
    needed_m3 = start_water_m3(plant, direction, running_m3s)
    if water_m3 < needed_m3 - TRACE_M3:
        return Decision(-1, 0.0, no_water, math.inf, needed_m3)
    if state.rested_s > now_s + TRACE_S:
        return standing(command.RESTING, state.rested_s - now_s)

    state.due_s, state.rested_s = now_s + plant.run_up_s, now_s + SHORTEST_CYCLE_S
    if direction == PUMP:
        state.mode = PUMP_RUN_UP
        state.pump_starts += 1
    else:
        state.mode = TURBINE_RUN_UP
        state.turbine_starts += 1
    return standing(command.STARTING, 0.0)


@inlined
def _run(
    plant: Any,
    state: Any,
    points: Floats,
    row: int,
    weight: float,
    now_s: float,
    setpoint: Setpoint,
) -> Decision:
    setpoint_kw, rounding, soc_min, soc_max = setpoint
    direction = direction_of(state.mode)
    if movable_m3(plant, state, direction, soc_min, soc_max) > TRACE_M3:
        wanted_kw = setpoint_kw if direction == PUMP else -setpoint_kw
        if wanted_kw > LEAST_REQUEST_KW:
            stage, power_kw = choose(points, direction, row, weight, wanted_kw, rounding)
            if stage >= 0:
                deviation = command.FOLLOWS
                if abs(power_kw - wanted_kw) > LEAST_REQUEST_KW:
                    too_much = wanted_kw > whole_band_kw(points, direction, row, weight)[1]
                    deviation = command.POWER_LIMIT if too_much else command.DEAD_BAND
                return Decision(stage, power_kw, deviation, math.inf, 0.0)
        if state.due_s > now_s + TRACE_S:
            stage, power_kw = choose(
                points, direction, row, weight, LEAST_REQUEST_KW, command.AT_LEAST
            )
            if stage >= 0:
                return Decision(stage, power_kw, command.LEAST_RUN, state.due_s - now_s, 0.0)
    _shut_down(plant, state, now_s)
    return standing(command.RESTING, 0.0)


@inlined
def _wait(plant: Any, state: Any, now_s: float, setpoint: Setpoint) -> Decision:
    """Sit out a run-up or a shut-down."""
    wait_s = state.due_s - now_s
    if state.mode == command.SHUT_DOWN:
        if wait_s <= TRACE_S:
            state.mode = command.STANDBY
        if abs(setpoint[0]) <= LEAST_REQUEST_KW:
            return standing(command.FOLLOWS, wait_s)
        wanted = PUMP if setpoint[0] > 0.0 else TURBINE
        if movable_m3(plant, state, wanted, setpoint[2], setpoint[3]) <= TRACE_M3:
            return standing(command.FULL if wanted == PUMP else command.EMPTY, wait_s)
        return standing(command.RESTING, wait_s)
    direction = direction_of(state.mode)
    if movable_m3(plant, state, direction, setpoint[2], setpoint[3]) <= TRACE_M3:
        _shut_down(plant, state, now_s)
    elif wait_s <= TRACE_S:
        state.mode = PUMPING if direction == PUMP else GENERATING
        state.due_s = now_s + plant.least_run_s
    return standing(command.STARTING, wait_s)


@inlined
def _shut_down(plant: Any, state: Any, now_s: float) -> None:
    state.mode = command.SHUT_DOWN
    state.due_s = now_s + plant.shut_down_s
    state.rested_s = max(state.rested_s, state.due_s + plant.least_rest_s)
