"""The effect of one step on a store, computed by the store's own kernel. Compiled.

Of `plant` and `battery`, which `store_model.py` describes, one is None.
"""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled, inlined
from mosaik_pumpstore.control.optimal.step_cost import Terms
from mosaik_pumpstore.control.store_model import BatteryKernel, PlantKernel, WaterGuard, When
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel import command
from mosaik_pumpstore.kernel.battery import advance
from mosaik_pumpstore.kernel.plant import Model
from mosaik_pumpstore.kernel.plant_steps import band_now_kw, tables_of, take_step
from mosaik_pumpstore.kernel.records import (
    BATTERY_COLUMNS,
    COMMITTED,
    P_GEN,
    P_LOAD,
    PLANT_ROW_LENGTH,
    TRIAL,
    Setpoint,
)
from mosaik_pumpstore.kernel.water_first import put_water_first
from mosaik_pumpstore.time.clock import HOUR_S

# The modes that a plan tells apart. A battery has only the first.
AT_REST, PUMPING, GENERATING = range(3)
_KERNEL_MODES = (command.STANDBY, command.PUMPING, command.GENERATING)

# The columns of a table of transitions. PLACE is the level at the step's end, counted in nodes.
SETPOINT_KW, MEAN_KW, PLACE, END_MODE, WEAR_EUR = range(5)
CHARGE, DISCHARGE, REST = range(3)

ROW_LENGTH = PLANT_ROW_LENGTH
_BATTERY_ROW_LENGTH = len(BATTERY_COLUMNS)
_RELEASED = BATTERY_COLUMNS.index("P_released[MW]")


@inlined
def attempt(
    plant: PlantKernel | None,
    battery: BatteryKernel | None,
    when: When,
    duration_s: float,
    setpoint: Setpoint,
    terms: Terms,
    row: Floats,
) -> tuple[float, float, int, float]:
    """Return a step's mean power, the level and mode at its end, and its wear in EUR."""
    time_s, water, outages, _ = when
    level, mode, starts = 0.0, AT_REST, 0
    if plant is not None:
        records, tables, states = plant
        states[TRIAL] = states[COMMITTED]
        points, heads_m, shapes = tables_of(records[0], tables)
        model = Model(records[0], points, heads_m, shapes, water, outages)
        take_step(model, states[TRIAL], time_s, duration_s, setpoint, row, False)
        before, after = states[COMMITTED], states[TRIAL]
        level = after.volume_m3
        starts = after.pump_starts + after.turbine_starts
        starts -= before.pump_starts + before.turbine_starts
        if command.PUMP_RUN_UP <= after.mode <= command.GENERATING:
            mode = PUMPING if after.mode <= command.PUMPING else GENERATING
    if battery is not None:
        record, energies = battery
        values = row[:_BATTERY_ROW_LENGTH]
        _, level = advance(
            record[0], energies[COMMITTED], time_s, duration_s, setpoint, values, False
        )
        energies[TRIAL] = level
    released_kwh = 1000 * row[_RELEASED] * duration_s / HOUR_S
    wear_eur = starts * terms.start_cost_eur + released_kwh * terms.wear_eur_per_kwh
    return 1000 * (row[P_LOAD] - row[P_GEN]), level, mode, wear_eur


@inlined
def guarded(
    guard: WaterGuard | None, plant: Any, time_s: float, duration_s: float, setpoint_kw: float
) -> Setpoint:
    """Return a setpoint as modified by the water guard for withdrawals and reserves."""
    if guard is None:
        return setpoint_kw, command.NEAREST, 0.0, 1.0
    users, needs, setpoints, work = guard
    own, work[0, 0] = setpoints[:, 0], duration_s
    own[0], own[1], own[2], own[3] = setpoint_kw, command.NEAREST, 0.0, 1.0
    records, tables, states = plant
    fleet = states.reshape((1, 2))
    put_water_first(users, needs, records, tables, fleet, time_s, work[0], setpoints, work[1])
    return own[0], int(own[1]), own[2], own[3]


@compiled
def commit(plant: PlantKernel | None, battery: BatteryKernel | None) -> float:
    """Keep the step last tried, and return the level at its start."""
    level = 0.0
    if plant is not None:
        level = plant[2][COMMITTED].volume_m3
        plant[2][COMMITTED] = plant[2][TRIAL]
    if battery is not None:
        level = battery[1][COMMITTED]
        battery[1][COMMITTED] = battery[1][TRIAL]
    return level


@inlined
def signed_bands_kw(
    plant: PlantKernel | None, battery: BatteryKernel | None
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the minimum and maximum charging power, then both for discharging, negative."""
    bands = (0.0, 0.0, 0.0, 0.0)
    if plant is not None:
        record, state = plant[0][0], plant[2][COMMITTED]
        own = tables_of(record, plant[1])
        bands = band_now_kw(record, own, state, PUMP) + band_now_kw(record, own, state, TURBINE)
    if battery is not None:
        bands = (0.0, battery[0][0].power_kw, 0.0, battery[0][0].power_kw)
    return (bands[0], bands[1]), (-bands[2], -bands[3])


@compiled
def power_level_kw(band_kw: tuple[float, float], power_level: int, power_levels: int) -> float:
    """Return a power level, counted from the top of the band.

    A turbine's power levels crowd towards the top, where the last kW takes ever more water.
    """
    least_kw, most_kw = band_kw
    share = power_level / max(power_levels - 1, 1)
    return most_kw + (least_kw - most_kw) * (share * share if most_kw < 0 else share)


@compiled
def tabulate(
    plant: PlantKernel | None,
    battery: BatteryKernel | None,
    when: When,
    step_s: float,
    levels: Floats,
    water_m3: float,
    socs: tuple[float, float],
    modes: int,
    power_levels: int,
    terms: Terms,
) -> Floats:
    """Return `transitions[mode, direction, power_level, column, node]`. This overwrites the state.

    Rest has only the first power level. The machine stops at the lowest and highest of `socs`.
    """
    nodes = len(levels)
    transitions = np.zeros((modes, 3, power_levels, 5, nodes))
    row = np.zeros(ROW_LENGTH)
    for mode in range(modes):
        for node in range(nodes):
            if plant is not None:
                state = plant[2][COMMITTED]
                room_m3 = plant[0][0].lower_capacity_m3
                state.volume_m3, state.mode = levels[node], _KERNEL_MODES[mode]
                state.lower_volume_m3 = min(max(water_m3 - levels[node], 0.0), room_m3)
            if battery is not None:
                battery[1][COMMITTED] = levels[node]
            bands = (*signed_bands_kw(plant, battery), (0.0, 0.0))
            for direction in range(3):
                for power_level in range(power_levels if direction != REST else 1):
                    setpoint_kw = power_level_kw(bands[direction], power_level, power_levels)
                    setpoint = setpoint_kw, command.NEAREST, socs[0], socs[1]
                    mean_kw, level, end_mode, wear_eur = attempt(
                        plant, battery, when, step_s, setpoint, terms, row
                    )
                    transition = transitions[mode, direction, power_level, :, node]
                    transition[SETPOINT_KW], transition[MEAN_KW] = setpoint_kw, mean_kw
                    transition[PLACE], transition[END_MODE] = place_of(levels, level), end_mode
                    transition[WEAR_EUR] = wear_eur
    return transitions


@compiled
def place_of(levels: Floats, level: float) -> float:
    """Return a level's fractional node index, kept below the last node for interpolation."""
    cells = len(levels) - 1
    place = (level - levels[0]) / (levels[cells] - levels[0]) * cells
    return min(max(place, 0.0), cells - 1e-9)
