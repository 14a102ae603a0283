"""The plant's behaviour over time, written once for both engines.

`advance` cuts an interval into segments in which every power and flow is constant. A segment
ends at the exact time of the next event: a timer, a full or empty basin, an outage. So energy
does not depend on the step size.
"""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.plant import command, table
from mosaik_pumpstore.plant.basins import (
    TRACE_M3,
    UPPER,
    movable_m3,
    net_flows_m3s,
    static_head_m,
    time_to_s,
)
from mosaik_pumpstore.plant.command import GENERATING, PUMP_RUN_UP, PUMPING, TURBINE_RUN_UP
from mosaik_pumpstore.plant.kernel_records import Wish
from mosaik_pumpstore.plant.lookup import (
    band_kw,
    choose,
    flow_m3s,
    inlined,
    locate_head,
    locate_power,
    value_at,
    whole_band_kw,
)
from mosaik_pumpstore.plant.table import KW_PER_M3S_AND_M, PUMP, TURBINE

TRACE_S = 1e-6
# A start needs water for the least run time, but never more than this share of the basin.
MOST_START_SHARE = 0.005


@inlined
def _follow_outages(state: Any, outages: Floats, now_s: float) -> float:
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
def _water_to_start_m3(plant: Any, direction: int, running_m3s: float) -> float:
    run_up_m3 = plant.turbine_run_up_m3s * plant.run_up_s if direction == TURBINE else 0.0
    run_m3 = running_m3s * max(plant.least_run_s, 1.0)
    return run_up_m3 + min(run_m3, MOST_START_SHARE * plant.capacity_m3)


@inlined
def _why_idle(points: Floats, direction: int, row: int, weight: float) -> int:
    runs_at_this_head = whole_band_kw(points, direction, row, weight)[1] > 0.0
    return command.DEAD_BAND if runs_at_this_head else command.HEAD


@inlined
def _sequence(
    plant: Any,
    state: Any,
    points: Floats,
    row: int,
    weight: float,
    now_s: float,
    wish: Wish,
) -> tuple[int, float, int, float, float]:
    """Make the mode changes that are due.

    Return the stage (-1 unless it runs) and its power, why it deviates from the wish, the time
    until the next timer, and the water it waits for.
    """
    wish_kw, rounding, soc_min, soc_max = wish
    wanted = PUMP if wish_kw > 0.0 else TURBINE
    wanted_kw = abs(wish_kw) if abs(wish_kw) > command.LEAST_REQUEST_KW else 0.0
    while True:
        wait_s = state.due_s - now_s
        if state.mode == command.STANDBY:
            if wanted_kw == 0.0:
                return -1, 0.0, command.FOLLOWS, math.inf, 0.0
            no_water = command.FULL if wanted == PUMP else command.EMPTY
            water_m3 = movable_m3(plant, state, wanted, soc_min, soc_max)
            if water_m3 <= TRACE_M3 and not plant.has_natural_flows:
                return -1, 0.0, no_water, math.inf, 0.0
            margin = 1.0 + plant.hysteresis if rounding == command.AT_MOST else 1.0
            stage, power_kw = choose(points, wanted, row, weight, wanted_kw / margin, rounding)
            if stage < 0:
                return -1, 0.0, _why_idle(points, wanted, row, weight), math.inf, 0.0
            running_m3s = flow_m3s(points, wanted, stage, row, weight, power_kw)
            needed_m3 = _water_to_start_m3(plant, wanted, running_m3s)
            if water_m3 < needed_m3 - TRACE_M3:
                return -1, 0.0, no_water, math.inf, needed_m3
            if state.rested_s > now_s + TRACE_S:
                return -1, 0.0, command.RESTING, state.rested_s - now_s, 0.0
            state.due_s = now_s + plant.run_up_s
            if wanted == PUMP:
                state.mode = PUMP_RUN_UP
                state.pump_starts += 1
            else:
                state.mode = TURBINE_RUN_UP
                state.turbine_starts += 1
        elif state.mode == command.SHUT_DOWN:
            if wait_s > TRACE_S:
                return -1, 0.0, command.RESTING if wanted_kw else command.FOLLOWS, wait_s, 0.0
            state.mode = command.STANDBY
        else:
            direction = PUMP if state.mode <= PUMPING else TURBINE
            if movable_m3(plant, state, direction, soc_min, soc_max) > TRACE_M3:
                if state.mode == PUMP_RUN_UP or state.mode == TURBINE_RUN_UP:
                    if wait_s > TRACE_S:
                        return -1, 0.0, command.STARTING, wait_s, 0.0
                    state.mode = PUMPING if direction == PUMP else GENERATING
                    state.due_s = now_s + plant.least_run_s
                    continue
                if direction == wanted and wanted_kw > 0.0:
                    stage, power_kw = choose(points, direction, row, weight, wanted_kw, rounding)
                    if stage >= 0:
                        why = command.FOLLOWS
                        if abs(power_kw - wanted_kw) > command.LEAST_REQUEST_KW:
                            most_kw = whole_band_kw(points, direction, row, weight)[1]
                            why = command.POWER_LIMIT if wanted_kw > most_kw else command.DEAD_BAND
                        return stage, power_kw, why, math.inf, 0.0
                if wait_s > TRACE_S:
                    stage, power_kw = choose(
                        points, direction, row, weight, command.LEAST_REQUEST_KW, command.AT_LEAST
                    )
                    if stage >= 0:
                        return stage, power_kw, command.LEAST_RUN, wait_s, 0.0
            state.mode = command.SHUT_DOWN
            state.due_s = now_s + plant.shut_down_s
            state.rested_s = state.due_s + plant.least_rest_s


@inlined
def _book_running(
    sums: Any,
    points: Floats,
    place: tuple[int, int, int, float, int, float],
    power_kw: float,
    running_m3s: float,
    head_m: float,
    span_s: float,
) -> None:
    direction, stage, row, weight, node, share = place
    pipe_kw = value_at(points, direction, stage, row, weight, node, share, table.PIPE_LOSS_KW)
    valve_kw = value_at(points, direction, stage, row, weight, node, share, table.VALVE_LOSS_KW)
    drive_kw = value_at(points, direction, stage, row, weight, node, share, table.DRIVE_LOSS_KW)
    kvar = value_at(points, direction, stage, row, weight, node, share, table.REACTIVE_KVAR)
    water_kw = KW_PER_M3S_AND_M * running_m3s * head_m
    if direction == PUMP:
        lost_kw = power_kw - water_kw
        sums.stored_kw += water_kw * span_s
        sums.pump_m3s += running_m3s * span_s
    else:
        lost_kw = water_kw - power_kw
        sums.released_kw += water_kw * span_s
        sums.turbine_m3s += running_m3s * span_s
    sums.pipe_kw += pipe_kw * span_s
    sums.valve_kw += valve_kw * span_s
    sums.drive_kw += drive_kw * span_s
    sums.machine_kw += (lost_kw - pipe_kw - valve_kw - drive_kw) * span_s
    sums.reactive_kvar += kvar * span_s
    sums.running += span_s


@inlined
def advance(
    model: Any,
    state: Any,
    outages: Floats,
    month: int,
    time_s: float,
    duration_s: float,
    wish: Wish,
    sums: Any,
    in_detail: bool,
    to_first_event: bool,
) -> tuple[float, float, float]:
    """Advance `state`, adding to `sums`. Return the time passed and the kW·s drawn and given."""
    plant, points, heads_m, shapes, natural_m3s = model
    moving_head = len(heads_m) > 1
    passed_s, drawn_kws, given_kws, longest_deviation_s = 0.0, 0.0, 0.0, 0.0
    while True:
        now_s = time_s + passed_s
        left_s = duration_s - passed_s
        span_s = left_s
        head_m, row, weight = heads_m[0], 0, 0.0
        if moving_head:
            head_m = static_head_m(shapes, state.volume_m3, state.lower_volume_m3)
            row, weight = locate_head(heads_m, head_m)
        if len(outages):
            span_s = min(span_s, _follow_outages(state, outages, now_s))
        stage, power_kw, why, needed_m3 = -1, 0.0, command.OUTAGE, 0.0
        if state.mode < command.TRIPPED:
            stage, power_kw, why, wait_s, needed_m3 = _sequence(
                plant, state, points, row, weight, now_s, wish
            )
            span_s = min(span_s, wait_s)
        if in_detail and passed_s == 0.0:
            sums.mode = state.mode
            sums.head_m = head_m

        direction = PUMP if state.mode <= PUMPING else TURBINE
        sign = 1.0 if direction == PUMP else -1.0
        node, share, running_m3s = 0, 0.0, 0.0
        if stage >= 0:
            least_kw, most_kw = band_kw(points, direction, stage, row, weight)
            node, share = locate_power(points.shape[3], least_kw, most_kw, power_kw)
            running_m3s = value_at(
                points, direction, stage, row, weight, node, share, table.FLOW_M3S
            )
        elif state.mode == TURBINE_RUN_UP:
            running_m3s = plant.turbine_run_up_m3s

        if moving_head and running_m3s > 0.0:
            # The head halfway through the segment makes the water's energy exact to second order.
            span_s = min(span_s, plant.move_m3 / running_m3s)
            water_m3 = movable_m3(plant, state, direction, wish[2], wish[3])
            half_m3 = 0.5 * sign * min(running_m3s * span_s, water_m3)
            mid_m = static_head_m(
                shapes, state.volume_m3 + half_m3, state.lower_volume_m3 - half_m3
            )
            mid_row, mid_weight = locate_head(heads_m, mid_m)
            least_kw, most_kw = band_kw(points, direction, max(stage, 0), mid_row, mid_weight)
            if stage >= 0 and most_kw > 0.0:
                head_m, row, weight = mid_m, mid_row, mid_weight
                power_kw = min(max(abs(wish[0]), least_kw), most_kw)
                if why == command.LEAST_RUN:
                    power_kw = least_kw
                node, share = locate_power(points.shape[3], least_kw, most_kw, power_kw)
                running_m3s = value_at(
                    points, direction, stage, row, weight, node, share, table.FLOW_M3S
                )

        upper_m3s, lower_m3s, wet_share, spill_m3s = (
            sign * running_m3s,
            -sign * running_m3s,
            0.0,
            0.0,
        )
        if plant.has_natural_flows:
            upper_m3s, lower_m3s, wet_share, spill_m3s = net_flows_m3s(
                plant, state, natural_m3s[month], sign * running_m3s
            )
            span_s = min(
                span_s, _time_to_mark_s(plant, state, upper_m3s, lower_m3s, wish, needed_m3)
            )
            if moving_head and (upper_m3s != 0.0 or lower_m3s != 0.0):
                span_s = min(span_s, plant.move_m3 / max(abs(upper_m3s), abs(lower_m3s)))
        elif running_m3s > 0.0:
            water_m3 = movable_m3(plant, state, direction, wish[2], wish[3])
            if running_m3s * span_s > water_m3:
                span_s = water_m3 / running_m3s

        if upper_m3s != 0.0 or lower_m3s != 0.0:
            volume_m3 = state.volume_m3 + upper_m3s * span_s
            state.volume_m3 = min(max(volume_m3, 0.0), plant.capacity_m3)
            lower_volume_m3 = state.lower_volume_m3 + lower_m3s * span_s
            state.lower_volume_m3 = min(max(lower_volume_m3, 0.0), plant.lower_capacity_m3)
        if plant.has_natural_flows:
            sums.inflow_m3s += natural_m3s[month, UPPER, 0] * span_s
            sums.evaporation_m3s += natural_m3s[month, UPPER, 1] * wet_share * span_s
            sums.leakage_m3s += natural_m3s[month, UPPER, 2] * wet_share * span_s
            sums.spill_m3s += spill_m3s * span_s
            sums.lower_gain_m3s += (lower_m3s + sign * running_m3s - spill_m3s) * span_s

        if stage >= 0:
            if direction == PUMP:
                drawn_kws += power_kw * span_s
            else:
                given_kws += power_kw * span_s
            place = (direction, stage, row, weight, node, share)
            _book_running(sums, points, place, power_kw, running_m3s, head_m, span_s)
            if in_detail:
                sums.point_m3s = sign * running_m3s
                sums.point_head_m = value_at(
                    points, direction, stage, row, weight, node, share, table.MACHINE_HEAD_M
                )
                sums.speed_rpm = value_at(
                    points, direction, stage, row, weight, node, share, table.SPEED_RPM
                )
        else:
            drawn_kws += plant.standby_kw * span_s
            sums.standby_kw += plant.standby_kw * span_s
            if state.mode == PUMP_RUN_UP or state.mode == TURBINE_RUN_UP:
                run_up_kw = plant.pump_run_up_kw if direction == PUMP else plant.turbine_run_up_kw
                water_kw = KW_PER_M3S_AND_M * running_m3s * head_m
                drawn_kws += run_up_kw * span_s
                sums.released_kw += water_kw * span_s
                sums.turbine_m3s += running_m3s * span_s
                sums.startup_kw += (run_up_kw + water_kw) * span_s
            elif state.mode >= command.TRIPPED:
                sums.outage += span_s
        if in_detail and why != command.FOLLOWS and span_s > longest_deviation_s:
            sums.deviation, longest_deviation_s = why, span_s

        if span_s >= left_s or to_first_event:
            return passed_s + span_s, drawn_kws, given_kws
        passed_s += span_s


@inlined
def _time_to_mark_s(
    plant: Any,
    state: Any,
    upper_m3s: float,
    lower_m3s: float,
    wish: Wish,
    needed_m3: float,
) -> float:
    """Return when a basin next runs dry or over, stops the machine, or lets it start."""
    floor_m3 = max(wish[2] * plant.capacity_m3, plant.floor_m3)
    ceiling_m3 = wish[3] * plant.capacity_m3
    soonest_s = math.inf
    for mark_m3 in (0.0, floor_m3 + needed_m3, ceiling_m3 - needed_m3, plant.capacity_m3):
        soonest_s = min(soonest_s, time_to_s(state.volume_m3, upper_m3s, mark_m3))
    if math.isfinite(plant.lower_capacity_m3):
        for mark_m3 in (0.0, needed_m3, plant.lower_capacity_m3):
            soonest_s = min(soonest_s, time_to_s(state.lower_volume_m3, lower_m3s, mark_m3))
    return soonest_s
