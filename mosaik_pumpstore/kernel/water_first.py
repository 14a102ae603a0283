"""Changes a step's setpoints so that withdrawals are served and reserves reached. Compiled."""

import math
from typing import Any, NamedTuple

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel import command
from mosaik_pumpstore.kernel.lookup import choose, flow_m3s, locate_head, whole_band_kw
from mosaik_pumpstore.kernel.plant_steps import tables_of
from mosaik_pumpstore.kernel.records import COMMITTED
from mosaik_pumpstore.kernel.sequence import direction_of, start_water_m3
from mosaik_pumpstore.kernel.water_balance import LOWER, TRACE_M3, UPPER, static_head_m
from mosaik_pumpstore.kernel.water_needs import (
    BOTH,
    before_m3,
    least_m3,
    mean_flows_m3s,
    to_rest_m3,
    to_stop_m3,
)

_SLACK_M3 = 100 * TRACE_M3
_POWER_LEVELS = 4


class _Step(NamedTuple):
    """One plant at the start of a step. `row` and `weight` place its head in `points`."""

    user: Any
    plant: Any
    state: Any
    needs: Floats
    points: Floats
    row: int
    weight: float
    time_s: float
    duration_s: float


@inlined
def _volume_m3(step: _Step, basin: int) -> float:
    return step.state.volume_m3 if basin == UPPER else step.state.lower_volume_m3


@inlined
def _capacity_m3(step: _Step, basin: int) -> float:
    return step.plant.capacity_m3 if basin == UPPER else step.plant.lower_capacity_m3


@inlined
def _against_spill_m3(step: _Step, rest_s: float) -> float:
    """Return the upper volume needed so that the lower reservoir spills no water needed later."""
    room_m3, end_s = step.plant.lower_capacity_m3, step.time_s + rest_s
    if math.isinf(room_m3):
        return 0.0
    both_m3 = step.plant.capacity_m3 + room_m3
    rise_m3 = mean_flows_m3s(step.needs, LOWER, step.time_s, end_s)[2] * rest_s
    needed_m3 = max(
        least_m3(step.needs, BOTH, both_m3, step.time_s), least_m3(step.needs, BOTH, both_m3, end_s)
    )
    return min(needed_m3, step.state.volume_m3 + step.state.lower_volume_m3 + rise_m3) - room_m3


@inlined
def _need_m3(step: _Step, basin: int, longer_s: float) -> float:
    """Return the volume needed to stop for this step, a restart and a further `longer_s`."""
    end_s, rest_s = step.time_s + step.duration_s, step.user.restart_s + longer_s
    need_m3 = to_stop_m3(step.needs, basin, _capacity_m3(step, basin), step.time_s, end_s, rest_s)
    if basin == UPPER:
        return max(need_m3, _against_spill_m3(step, step.duration_s + rest_s))
    return need_m3


@inlined
def _flow_m3s(step: _Step, direction: int, power_kw: float, rounding: int) -> float:
    stage, power_kw = choose(step.points, direction, step.row, step.weight, power_kw, rounding)
    if stage < 0:
        return 0.0
    return flow_m3s(step.points, direction, stage, step.row, step.weight, power_kw)


@inlined
def _start_m3(step: _Step, direction: int) -> float:
    """Return enough water for a start at any power."""
    most_m3s = _flow_m3s(step, direction, math.inf, command.AT_MOST)
    return 1.01 * start_water_m3(step.plant, direction, most_m3s)


@inlined
def _is_under_way(step: _Step, direction: int) -> bool:
    mode = step.state.mode
    return command.PUMP_RUN_UP <= mode <= command.GENERATING and direction_of(mode) == direction


@inlined
def _is_enough(step: _Step, basin: int, machine_m3s: float) -> bool:
    """Whether this flow in this step leaves the reservoir with what it needs."""
    state, now_s, end_s = step.state, step.time_s, step.time_s + step.duration_s
    wait_s = step.user.restart_s
    if _is_under_way(step, basin):
        is_running = state.mode in (command.PUMPING, command.GENERATING)
        wait_s = 0.0 if is_running else state.due_s - now_s
    elif state.mode == command.STANDBY:
        wait_s = max(state.rested_s - now_s, 0.0) + step.plant.run_up_s
    from_s = min(now_s + wait_s, end_s)
    need_m3 = to_rest_m3(step.needs, basin, _capacity_m3(step, basin), end_s, step.user.restart_s)
    need_m3 = before_m3(step.needs, basin, need_m3, from_s, end_s, machine_m3s)
    need_m3 = before_m3(step.needs, basin, need_m3, now_s, from_s, 0.0)
    if basin == UPPER:
        spill_m3 = _against_spill_m3(step, step.duration_s + step.user.restart_s)
        need_m3 = max(need_m3, spill_m3 - machine_m3s * (end_s - from_s))
    return _volume_m3(step, basin) >= need_m3 - _SLACK_M3


@inlined
def _kept_m3(step: _Step, basin: int, need_m3: float) -> float:
    """Return the volume that a strategy may not use, as it would soon have to be moved back."""
    kept_m3 = _need_m3(step, basin, step.user.keep_s)
    if kept_m3 > need_m3 + _SLACK_M3:
        return max(kept_m3, need_m3 + _start_m3(step, basin))
    return need_m3


@inlined
def _upper_after_m3(step: _Step, lifted_m3: float) -> float:
    """Return an upper volume at which the machine has pumped at most `lifted_m3`."""
    end_s = step.time_s + step.duration_s
    fall_m3s = mean_flows_m3s(step.needs, UPPER, step.time_s, end_s)[1]
    return step.state.volume_m3 + lifted_m3 - fall_m3s * step.duration_s


@inlined
def _fill(step: _Step, basin: int, setpoint: Floats) -> None:
    """Set the setpoint to fill a reservoir, unless the strategy's setpoint already suffices."""
    sign, capacity_m3 = 1.0 if basin == UPPER else -1.0, step.plant.capacity_m3
    is_under_way, volume_m3 = _is_under_way(step, basin), _volume_m3(step, basin)
    goal_m3 = _need_m3(step, basin, step.user.top_up_s)
    if not is_under_way:
        goal_m3 = max(goal_m3, volume_m3 + _start_m3(step, basin))
    stop_m3 = goal_m3 if basin == UPPER else _upper_after_m3(step, volume_m3 - goal_m3)
    stop_soc = min(max((stop_m3 + sign * _SLACK_M3) / capacity_m3, 0.0), 1.0)
    limit = 3 if basin == UPPER else 2

    own_kw, rounding, own_m3s = sign * setpoint[0], int(setpoint[1]), 0.0
    if own_kw > command.LEAST_REQUEST_KW and sign * (setpoint[limit] - stop_soc) >= 0.0:
        waits = rounding == command.AT_MOST and not is_under_way
        if _flow_m3s(step, basin, own_kw / (1.0 + waits * step.plant.hysteresis), rounding) > 0.0:
            own_m3s = _flow_m3s(step, basin, own_kw, rounding)
    if own_m3s > 0.0 and _is_enough(step, basin, own_m3s):
        return

    most_kw = whole_band_kw(step.points, basin, step.row, step.weight)[1]
    best_kw = step.user.best_pump_kw if basin == UPPER else step.user.best_turbine_kw
    power_kw = first_kw = min(own_kw if own_m3s > 0.0 else best_kw, most_kw)
    for level in range(1, _POWER_LEVELS + 1):
        if _is_enough(step, basin, _flow_m3s(step, basin, power_kw, command.AT_LEAST)):
            break
        power_kw = first_kw + (most_kw - first_kw) * level / _POWER_LEVELS
    setpoint[0], setpoint[1], setpoint[limit] = sign * power_kw, command.AT_LEAST, stop_soc


@inlined
def _is_short(step: _Step, basin: int) -> bool:
    """Whether a reservoir needs water. A running machine tops it up, to avoid frequent starts."""
    if _is_under_way(step, basin):
        need_m3 = _need_m3(step, basin, step.user.top_up_s)
    else:
        rest_s = step.duration_s + step.user.restart_s
        need_m3 = to_rest_m3(step.needs, basin, _capacity_m3(step, basin), step.time_s, rest_s)
        if basin == UPPER:
            need_m3 = max(need_m3, _against_spill_m3(step, rest_s))
    return _volume_m3(step, basin) < need_m3 - _SLACK_M3


@inlined
def put_water_first(
    users: Records,
    needs: Floats,
    plants: Records,
    tables: Floats,
    states: Records,
    time_s: float,
    durations_s: Floats,
    setpoints: Floats,
    least_socs: Floats,
) -> None:
    """Change `setpoints[field, plant]`. Below `least_socs`, nothing may make a turbine run.

    Neither reservoir is filled with what the other one needs.
    """
    for user in users:
        index, own = user.plant, needs[user.first_span : user.first_span + user.spans]
        plant, state, setpoint = plants[index], states[index, COMMITTED], setpoints[:, index]
        points, heads_m, shapes = tables_of(plant, tables)
        head_m = static_head_m(shapes, state.volume_m3, state.lower_volume_m3)
        row, weight = locate_head(heads_m, head_m)
        step = _Step(user, plant, state, own, points, row, weight, time_s, durations_s[index])

        upper_m3, is_lake = _need_m3(step, UPPER, 0.0), math.isinf(plant.lower_capacity_m3)
        kept_above_m3 = _kept_m3(step, UPPER, upper_m3)
        lower_m3 = 0.0 if is_lake else _need_m3(step, LOWER, 0.0)
        kept_below_m3 = 0.0 if is_lake else _kept_m3(step, LOWER, lower_m3)
        if _is_short(step, UPPER) and (state.lower_volume_m3 > lower_m3 or not lower_m3):
            _fill(step, PUMP, setpoint)
            kept_below_m3 = lower_m3
        elif not is_lake and _is_short(step, LOWER) and state.volume_m3 > upper_m3:
            _fill(step, TURBINE, setpoint)
            kept_above_m3 = upper_m3

        least_socs[index] = _soc_above(plant, upper_m3)
        setpoint[2] = max(setpoint[2], _soc_above(plant, kept_above_m3))
        if kept_below_m3 <= 0.0:
            continue
        spare_m3 = state.lower_volume_m3 - kept_below_m3
        if spare_m3 < 1.1 * _flow_m3s(step, PUMP, math.inf, command.AT_MOST) * step.duration_s:
            ceiling_m3 = max(_upper_after_m3(step, spare_m3 - _SLACK_M3), 0.0)
            setpoint[3] = min(setpoint[3], ceiling_m3 / plant.capacity_m3)


@inlined
def _soc_above(plant: Any, volume_m3: float) -> float:
    return min((volume_m3 + _SLACK_M3) / plant.capacity_m3, 1.0) if volume_m3 > 0.0 else 0.0
