"""The plant's behaviour over time, written once for both engines.

`advance` cuts an interval into segments in which every power and flow is constant. A segment ends
at the exact time of the next event: a timer, a full or empty reservoir, an outage. So energy does
not depend on the step size.
"""

from typing import Any, NamedTuple

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, KW_PER_M3S_AND_M, PUMP, TURBINE
from mosaik_pumpstore.kernel import command
from mosaik_pumpstore.kernel.command import PUMP_RUN_UP, TURBINE_RUN_UP
from mosaik_pumpstore.kernel.lookup import (
    Place,
    band_kw,
    locate,
    locate_head,
    machine_loss_kw,
    value_at,
)
from mosaik_pumpstore.kernel.records import Setpoint
from mosaik_pumpstore.kernel.sequence import (
    Decision,
    decide,
    direction_of,
    follow_outages,
    standing,
)
from mosaik_pumpstore.kernel.water_balance import (
    fill,
    flow_naturally,
    movable_m3,
    static_head_m,
    steady_head_s,
)


class Model(NamedTuple):
    """What the kernel reads: a PLANT record, its tables, and the step's water and outages."""

    plant: Any
    points: Floats
    heads_m: Floats
    shapes: Floats
    water: Floats
    outages: Floats


@inlined
def advance(
    model: Model,
    state: Any,
    time_s: float,
    duration_s: float,
    setpoint: Setpoint,
    sums: Any,
    in_detail: bool,
    to_first_event: bool,
) -> tuple[float, float, float]:
    """Advance `state`, adding to `sums`. Return the time passed and the kW·s in and out."""
    passed_s, drawn_kws, given_kws, longest_deviation_s = 0.0, 0.0, 0.0, 0.0
    while True:
        now_s, left_s = time_s + passed_s, duration_s - passed_s
        head_m, row, weight = model.heads_m[0], 0, 0.0
        if len(model.heads_m) > 1:
            head_m = static_head_m(model.shapes, state.volume_m3, state.lower_volume_m3)
            row, weight = locate_head(model.heads_m, head_m)
        span_s = left_s
        if len(model.outages):
            span_s = min(span_s, follow_outages(state, model.outages, now_s))
        if state.mode >= command.TRIPPED:
            decision = standing(command.OUTAGE, span_s)
        else:
            decision = decide(model.plant, state, model.points, row, weight, now_s, setpoint)
            span_s = min(span_s, decision.wait_s)
        if in_detail and passed_s == 0.0:
            sums.mode, sums.head_m = state.mode, head_m

        if decision.stage < 0:
            span_s, power_kw = _stand(model, state, now_s, head_m, setpoint, decision, span_s, sums)
        else:
            direction = direction_of(state.mode)
            place = locate(model.points, direction, decision.stage, row, weight, decision.power_kw)
            if len(model.heads_m) > 1:
                place, span_s = _halfway(model, state, place, setpoint, decision, span_s)
            span_s, power_kw = _run(model, state, now_s, place, head_m, setpoint, span_s, sums)
            if in_detail:
                _note_point(model.points, place, sums)
        drawn_kws += max(power_kw, 0.0) * span_s
        given_kws += max(-power_kw, 0.0) * span_s
        if in_detail and decision.deviation != command.FOLLOWS and span_s > longest_deviation_s:
            sums.deviation, longest_deviation_s = decision.deviation, span_s

        if span_s >= left_s or to_first_event:
            return passed_s + span_s, drawn_kws, given_kws
        passed_s += span_s


@inlined
def _move_water(
    model: Model,
    state: Any,
    now_s: float,
    lifted_m3s: float,
    setpoint: Setpoint,
    awaited_m3: float,
    span_s: float,
    sums: Any,
) -> float:
    """Move water for at most `span_s`, and return for how long."""
    plant = model.plant
    if plant.has_natural_flows:
        return flow_naturally(
            plant, state, model.water, now_s, lifted_m3s, setpoint, awaited_m3, span_s, sums
        )
    if lifted_m3s != 0.0:
        water_m3 = movable_m3(
            plant, state, PUMP if lifted_m3s > 0 else TURBINE, setpoint[2], setpoint[3]
        )
        if abs(lifted_m3s) * span_s > water_m3:
            span_s = water_m3 / abs(lifted_m3s)
        fill(plant, state, lifted_m3s * span_s, -lifted_m3s * span_s)
    return span_s


@inlined
def _mean_head_m(model: Model, state: Any, start_m: float) -> float:
    """Return the mean static head of the segment that has just ended."""
    if len(model.heads_m) == 1:
        return start_m
    return 0.5 * (start_m + static_head_m(model.shapes, state.volume_m3, state.lower_volume_m3))


@inlined
def _stand(
    model: Model,
    state: Any,
    now_s: float,
    head_m: float,
    setpoint: Setpoint,
    decision: Decision,
    span_s: float,
    sums: Any,
) -> tuple[float, float]:
    """Book a segment in which the machine does not run. Return its length and the power drawn."""
    plant, mode = model.plant, state.mode
    used_m3s = plant.turbine_run_up_m3s if mode == TURBINE_RUN_UP else 0.0
    span_s = _move_water(
        model, state, now_s, -used_m3s, setpoint, decision.awaited_m3, span_s, sums
    )
    sums.standby_kw += plant.standby_kw * span_s
    if mode in (PUMP_RUN_UP, TURBINE_RUN_UP):
        run_up_kw = plant.pump_run_up_kw if mode == PUMP_RUN_UP else plant.turbine_run_up_kw
        water_kw = KW_PER_M3S_AND_M * used_m3s * _mean_head_m(model, state, head_m)
        sums.released_kw += water_kw * span_s
        sums.turbine_m3s += used_m3s * span_s
        sums.startup_kw += (run_up_kw + water_kw) * span_s
        return span_s, plant.standby_kw + run_up_kw
    if mode >= command.TRIPPED:
        sums.outage += span_s
    return span_s, plant.standby_kw


@inlined
def _halfway(
    model: Model,
    state: Any,
    place: Place,
    setpoint: Setpoint,
    decision: Decision,
    span_s: float,
) -> tuple[Place, float]:
    """Return the operating point halfway through a segment short enough for a moving head."""
    direction, stage = place.direction, place.stage
    running_m3s = value_at(model.points, place, FLOW_M3S)
    span_s = min(span_s, steady_head_s(model.plant, running_m3s))
    moved_m3 = min(
        running_m3s * span_s, movable_m3(model.plant, state, direction, setpoint[2], setpoint[3])
    )
    half_m3 = 0.5 * moved_m3 if direction == PUMP else -0.5 * moved_m3
    head_m = static_head_m(model.shapes, state.volume_m3 + half_m3, state.lower_volume_m3 - half_m3)
    row, weight = locate_head(model.heads_m, head_m)
    if band_kw(model.points, direction, stage, row, weight)[1] > 0.0:
        wanted_kw = 0.0 if decision.deviation == command.LEAST_RUN else abs(setpoint[0])
        place = locate(model.points, direction, stage, row, weight, wanted_kw)
    return place, span_s


@inlined
def _run(
    model: Model,
    state: Any,
    now_s: float,
    place: Place,
    head_m: float,
    setpoint: Setpoint,
    span_s: float,
    sums: Any,
) -> tuple[float, float]:
    """Book a segment at an operating point. Return its length and the power drawn."""
    points = model.points
    sign = 1.0 if place.direction == PUMP else -1.0
    running_m3s = value_at(points, place, FLOW_M3S)
    pipe_kw = value_at(points, place, table.PIPE_LOSS_KW)
    valve_kw = value_at(points, place, table.VALVE_LOSS_KW)
    drive_kw = value_at(points, place, table.DRIVE_LOSS_KW)
    reactive_kvar = value_at(points, place, table.REACTIVE_KVAR)

    span_s = _move_water(model, state, now_s, sign * running_m3s, setpoint, 0.0, span_s, sums)
    water_kw = KW_PER_M3S_AND_M * running_m3s * _mean_head_m(model, state, head_m)
    machine_kw = machine_loss_kw(place, water_kw, pipe_kw, valve_kw, drive_kw)
    shaft_kw = sign * place.power_kw - drive_kw
    if place.direction == PUMP:
        sums.stored_kw += water_kw * span_s
        sums.pump_m3s += running_m3s * span_s
        sums.machine_input_kw += shaft_kw * span_s
    else:
        sums.released_kw += water_kw * span_s
        sums.turbine_m3s += running_m3s * span_s
        sums.machine_input_kw += (machine_kw - shaft_kw) * span_s
    sums.shaft_kw += shaft_kw * span_s
    sums.pipe_kw += pipe_kw * span_s
    sums.valve_kw += valve_kw * span_s
    sums.drive_kw += drive_kw * span_s
    sums.machine_kw += machine_kw * span_s
    sums.reactive_kvar += reactive_kvar * span_s
    sums.running += span_s
    return span_s, sign * place.power_kw


@inlined
def _note_point(points: Floats, place: Place, sums: Any) -> None:
    running_m3s = value_at(points, place, FLOW_M3S)
    sums.point_m3s = running_m3s if place.direction == PUMP else -running_m3s
    sums.point_head_m = value_at(points, place, table.MACHINE_HEAD_M)
    sums.speed_rpm = value_at(points, place, table.SPEED_RPM)
