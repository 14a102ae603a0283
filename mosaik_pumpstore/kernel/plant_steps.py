"""The plant kernel's entry points: one step for mosaik, a loop over steps for the direct engine.

`states` holds two records: the committed state, and the one that a trial of the step led to.
"""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled, inlined
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel.command import AT_MOST, STANDBY
from mosaik_pumpstore.kernel.lookup import locate_head, whole_band_kw
from mosaik_pumpstore.kernel.plant import Model, advance
from mosaik_pumpstore.kernel.records import (
    PLANT_COLUMNS,
    PLANT_POWER_COUNT,
    PLANT_ROW,
    PLANT_SUM_COUNT,
    Setpoint,
    Setpoints,
    setpoint_at,
)
from mosaik_pumpstore.kernel.water_balance import TRACE_M3, movable_m3, static_head_m

COMMITTED, TRIAL = range(2)


@inlined
def _finish_row(
    values: Floats, row: Any, state: Any, duration_s: float, drawn_kws: float, given_kws: float
) -> None:
    """Turn the sums of `row`, which `values` views as numbers, into means with powers in MW."""
    row.load_kw, row.gen_kw = drawn_kws, given_kws
    for index in range(PLANT_SUM_COUNT):
        values[index] /= duration_s * (1000.0 if index < PLANT_POWER_COUNT else 1.0)
    row.pump_starts, row.turbine_starts = state.pump_starts, state.turbine_starts


@compiled
def try_step(
    tables: Any,
    states: Any,
    outages: Floats,
    month: int,
    time_s: float,
    duration_s: float,
    wish: Setpoint,
    values: Floats,
    to_first_event: bool,
) -> float:
    """Fill `values` with one step from the committed state, and return the time it covers."""
    plant = tables[0][0]
    states[TRIAL] = states[COMMITTED]
    state = states[TRIAL]
    values[:] = 0.0
    row = values.view(PLANT_ROW)[0]
    row.volume_m3, row.soc = state.volume_m3, state.volume_m3 / plant.capacity_m3
    model = Model(plant, tables[1], tables[2], tables[3], tables[4], outages)
    passed_s, drawn_kws, given_kws = advance(
        model, state, month, time_s, duration_s, wish, row, True, to_first_event
    )
    _finish_row(values, row, state, passed_s, drawn_kws, given_kws)
    return passed_s


@compiled
def log_steps(
    tables: Any,
    states: Any,
    outages: Floats,
    months: Any,
    time_s: float,
    step_s: float,
    setpoints: Setpoints,
) -> Floats:
    """Commit many steps and return their rows."""
    rows = np.empty((len(setpoints[0]), len(PLANT_COLUMNS)))
    for step in range(len(rows)):
        month, wish = months[min(step, len(months) - 1)], setpoint_at(setpoints, step)
        start_s = time_s + step * step_s
        try_step(tables, states, outages, month, start_s, step_s, wish, rows[step], False)
        states[COMMITTED] = states[TRIAL]
    return rows


@inlined
def _sum_loop(
    model: Model,
    state: Any,
    months: Any,
    time_s: float,
    step_s: float,
    setpoints: Setpoints,
    sums: Any,
    powers_mw: Floats,
) -> None:
    plant, power_kw, steps = model.plant, setpoints[0], len(setpoints[0])
    mw_per_kws = 1 / (1000.0 * step_s)
    standby_mw = plant.standby_kw * step_s * mw_per_kws
    # Most steps are spent in standby, where nothing changes unless water or time acts by itself.
    can_skip = len(setpoints[1]) == len(setpoints[2]) == len(setpoints[3]) == 1
    can_skip = can_skip and not (plant.has_natural_flows or len(model.outages))
    step = 0
    while step < steps:
        month, wish = months[min(step, len(months) - 1)], setpoint_at(setpoints, step)
        _, drawn_kws, given_kws = advance(
            model, state, month, time_s + step * step_s, step_s, wish, sums, False, False
        )
        powers_mw[0, step], powers_mw[1, step] = drawn_kws * mw_per_kws, given_kws * mw_per_kws
        step += 1
        if can_skip and state.mode == STANDBY:
            first = step
            low_kw = -_no_start_below_kw(model, state, TURBINE, wish)
            high_kw = _no_start_below_kw(model, state, PUMP, wish)
            while step < steps and low_kw < power_kw[step] < high_kw:
                powers_mw[0, step], powers_mw[1, step] = standby_mw, 0.0
                step += 1
            sums.standby_kw += plant.standby_kw * step_s * (step - first)


@inlined
def _no_start_below_kw(model: Model, state: Any, direction: int, wish: Setpoint) -> float:
    if movable_m3(model.plant, state, direction, wish[2], wish[3]) <= TRACE_M3:
        return math.inf
    return (
        _band_now_kw(model.points, model.heads_m, model.shapes, state, direction)[0]
        if wish[1] == AT_MOST
        else 0.0
    )


@inlined
def _band_now_kw(
    points: Floats, heads_m: Floats, shapes: Floats, state: Any, direction: int
) -> tuple[float, float]:
    row, weight = locate_head(
        heads_m, static_head_m(shapes, state.volume_m3, state.lower_volume_m3)
    )
    return whole_band_kw(points, direction, row, weight)


@compiled
def sum_steps(
    tables: Any,
    states: Any,
    outages: Floats,
    months: Any,
    time_s: float,
    step_s: float,
    setpoints: Setpoints,
) -> tuple[Floats, Floats]:
    """Commit many steps. Return P_load and P_gen of each, and one row for all the rest."""
    plant, state = tables[0][0], states[COMMITTED]
    steps = len(setpoints[0])
    powers_mw = np.empty((2, steps))
    values = np.zeros(len(PLANT_COLUMNS))
    row = values.view(PLANT_ROW)[0]
    row.volume_m3, row.soc = state.volume_m3, state.volume_m3 / plant.capacity_m3
    model = Model(plant, tables[1], tables[2], tables[3], tables[4], outages)
    _sum_loop(model, state, months, time_s, step_s, setpoints, row, powers_mw)
    _finish_row(values, row, state, steps * step_s, 0.0, 0.0)
    return powers_mw, values


@compiled
def bands_kw(tables: Any, states: Any) -> tuple[float, float, float, float]:
    """Return the pump's and the turbine's least and most power in the committed state."""
    plant, state = tables[0][0], states[COMMITTED]
    pump_kw = turbine_kw = (0.0, 0.0)
    if movable_m3(plant, state, PUMP, 0.0, 1.0) > TRACE_M3:
        pump_kw = _band_now_kw(tables[1], tables[2], tables[3], state, PUMP)
    if movable_m3(plant, state, TURBINE, 0.0, 1.0) > TRACE_M3:
        turbine_kw = _band_now_kw(tables[1], tables[2], tables[3], state, TURBINE)
    return pump_kw[0], pump_kw[1], turbine_kw[0], turbine_kw[1]
