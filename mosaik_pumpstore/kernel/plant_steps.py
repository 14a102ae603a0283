"""The plant kernel's entry points: steps for a fleet, and sums over a run for the studies.

`tables` holds the operating points, heads and reservoir shapes of all plants of a fleet in a row,
so that plants of any kind and size are stepped in one call.
"""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import COLUMNS, PUMP, TURBINE
from mosaik_pumpstore.kernel.command import AT_MOST, STANDBY
from mosaik_pumpstore.kernel.lookup import locate_head, whole_band_kw
from mosaik_pumpstore.kernel.plant import Model, advance
from mosaik_pumpstore.kernel.records import (
    COMMITTED,
    PLANT_POWER_COUNT,
    PLANT_ROW,
    PLANT_SUM_COUNT,
    TRIAL,
    Setpoint,
)
from mosaik_pumpstore.kernel.setpoints import setpoint_at
from mosaik_pumpstore.kernel.water_balance import TRACE_M3, movable_m3, static_head_m


@inlined
def tables_of(plant: Any, tables: Floats) -> tuple[Floats, Floats, Floats]:
    """Return views of one plant's points, heads and shapes.

    No references to them are counted, so its callers must be `inlined` as well.
    """
    heads_start = plant.table_start + 2 * plant.stages * plant.heads * plant.nodes * COLUMNS
    shapes_start = heads_start + plant.heads
    points = tables[plant.table_start : heads_start]
    shapes = tables[shapes_start : shapes_start + 4 * plant.shape_points]
    return (
        points.reshape((2, plant.stages, plant.heads, plant.nodes, COLUMNS)),
        tables[heads_start:shapes_start],
        shapes.reshape((4, plant.shape_points)),
    )


@inlined
def _begin_row(values: Floats, row: Any, plant: Any, state: Any) -> None:
    for column in range(len(values)):
        values[column] = 0.0
    row.volume_m3, row.soc = state.volume_m3, state.volume_m3 / plant.capacity_m3


@inlined
def _finish_row(
    values: Floats, row: Any, state: Any, duration_s: float, drawn_kws: float, given_kws: float
) -> None:
    """Turn the sums of `row`, which `values` views as numbers, into means with powers in MW."""
    row.load_kw, row.gen_kw = drawn_kws, given_kws
    for index in range(PLANT_SUM_COUNT):
        values[index] /= duration_s * (1000.0 if index < PLANT_POWER_COUNT else 1.0)
    row.shaft_kw /= 1000.0 * duration_s
    row.machine_input_kw /= 1000.0 * duration_s
    row.pump_starts, row.turbine_starts = state.pump_starts, state.turbine_starts


@inlined
def take_step(
    model: Model,
    state: Any,
    time_s: float,
    duration_s: float,
    setpoint: Setpoint,
    values: Floats,
    to_first_event: bool,
) -> float:
    """Advance `state` by a step, fill `values` with its row, and return the time it covers."""
    row = values.view(PLANT_ROW)[0]
    _begin_row(values, row, model.plant, state)
    passed_s, drawn_kws, given_kws = advance(
        model, state, time_s, duration_s, setpoint, row, True, to_first_event
    )
    _finish_row(values, row, state, passed_s, drawn_kws, given_kws)
    return passed_s


@inlined
def try_steps(
    plants: Records,
    tables: Floats,
    water: Floats,
    outages: Floats,
    states: Records,
    time_s: float,
    durations_s: Floats,
    setpoints: Floats,
    rows: Floats,
    to_first_event: bool,
) -> None:
    """Do what `Fleet.try_steps` describes."""
    for index in range(len(plants)):
        plant, step_s = plants[index], durations_s[index]
        own_outages = outages[plant.first_outage : plant.first_outage + plant.outages]
        points, heads_m, shapes = tables_of(plant, tables)
        model = Model(plant, points, heads_m, shapes, water[index], own_outages)
        states[index, TRIAL] = states[index, COMMITTED]
        state = states[index, TRIAL]
        for step in range(rows.shape[1]):
            start_s, setpoint = time_s + step * step_s, setpoint_at(setpoints, index, step)
            passed_s = take_step(
                model, state, start_s, step_s, setpoint, rows[index, step], to_first_event
            )
            if to_first_event:
                durations_s[index] = passed_s


@inlined
def _sum_loop(
    model: Model,
    state: Any,
    time_s: float,
    step_s: float,
    power_kw: Floats,
    limits: Floats,
    sums: Any,
    powers_mw: Floats,
) -> None:
    plant, steps, only_power_changes = model.plant, len(power_kw), limits.shape[2] == 1
    mw_per_kws = 1 / (1000.0 * step_s)
    standby_mw = plant.standby_kw * step_s * mw_per_kws
    # Most steps are spent in standby, where nothing changes unless water or time acts by itself.
    can_skip = only_power_changes and not (plant.has_natural_flows or len(model.outages))
    step = 0
    while step < steps:
        _, rounding, soc_min, soc_max = setpoint_at(limits, 0, 0 if only_power_changes else step)
        setpoint = power_kw[step], rounding, soc_min, soc_max
        _, drawn_kws, given_kws = advance(
            model, state, time_s + step * step_s, step_s, setpoint, sums, False, False
        )
        powers_mw[0, step], powers_mw[1, step] = drawn_kws * mw_per_kws, given_kws * mw_per_kws
        step += 1
        if can_skip and state.mode == STANDBY:
            first = step
            low_kw = -_no_start_below_kw(model, state, TURBINE, setpoint)
            high_kw = _no_start_below_kw(model, state, PUMP, setpoint)
            while step < steps and low_kw < power_kw[step] < high_kw:
                powers_mw[0, step], powers_mw[1, step] = standby_mw, 0.0
                step += 1
            sums.standby_kw += plant.standby_kw * step_s * (step - first)


@inlined
def _no_start_below_kw(model: Model, state: Any, direction: int, setpoint: Setpoint) -> float:
    if movable_m3(model.plant, state, direction, setpoint[2], setpoint[3]) <= TRACE_M3:
        return math.inf
    own = model.points, model.heads_m, model.shapes
    return band_now_kw(model.plant, own, state, direction)[0] if setpoint[1] == AT_MOST else 0.0


@inlined
def band_now_kw(
    plant: Any, own: tuple[Floats, Floats, Floats], state: Any, direction: int
) -> tuple[float, float]:
    """Return the minimum and maximum power at this head, or zeros if no water can move."""
    if movable_m3(plant, state, direction, 0.0, 1.0) <= TRACE_M3:
        return 0.0, 0.0
    points, heads_m, shapes = own
    head_m = static_head_m(shapes, state.volume_m3, state.lower_volume_m3)
    row, weight = locate_head(heads_m, head_m)
    return whole_band_kw(points, direction, row, weight)


@inlined
def sum_steps(
    plants: Records,
    tables: Floats,
    water: Floats,
    outages: Floats,
    states: Records,
    time_s: float,
    step_s: float,
    power_kw: Floats,
    limits: Floats,
    powers_mw: Floats,
    values: Floats,
) -> None:
    """Try many steps of one plant. Fill in P_load and P_gen of each, and one row for the rest.

    `limits` holds the setpoints' other fields, for each step or once for all.
    """
    states[0, TRIAL] = states[0, COMMITTED]
    points, heads_m, shapes = tables_of(plants[0], tables)
    model, state = Model(plants[0], points, heads_m, shapes, water[0], outages), states[0, TRIAL]
    row = values.view(PLANT_ROW)[0]
    _begin_row(values, row, model.plant, state)
    _sum_loop(model, state, time_s, step_s, power_kw, limits, row, powers_mw)
    _finish_row(values, row, state, len(power_kw) * step_s, 0.0, 0.0)


@inlined
def find_bands(plants: Records, tables: Floats, states: Records, bands_kw: Floats) -> None:
    """Fill in the fields of `Bands` for each plant in its committed state."""
    for index in range(len(plants)):
        plant, state = plants[index], states[index, COMMITTED]
        for direction in range(2):
            least_kw, most_kw = band_now_kw(plant, tables_of(plant, tables), state, direction)
            bands_kw[index, 2 * direction], bands_kw[index, 2 * direction + 1] = least_kw, most_kw
