"""A battery as in Lugauer (2024, section 5.5), with a power limit and a capacity that fades."""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.kernel import command
from mosaik_pumpstore.kernel.records import BATTERY_ROW, COMMITTED, TRIAL, Setpoint
from mosaik_pumpstore.kernel.setpoints import setpoint_at
from mosaik_pumpstore.time.clock import HOUR_S, LONGEST_YEAR_S

TRACE_KWH = 1e-12


@inlined
def _capacity_kwh(battery: Any, time_s: float) -> float:
    """Return the usable capacity. It falls once a year, and is restored on replacement."""
    # With the longest year, a new battery stays new through any run of one calendar year.
    whole_years = math.floor((battery.age_years + time_s / LONGEST_YEAR_S) % battery.life_years)
    faded = (1 - battery.end_of_life_capacity) * whole_years / battery.life_years
    return battery.capacity_kwh * (1 - faded)


@inlined
def find_capacities(batteries: Records, time_s: float, capacities_kwh: Floats) -> None:
    for index in range(len(batteries)):
        capacities_kwh[index] = _capacity_kwh(batteries[index], time_s)


@inlined
def advance(
    battery: Any,
    energy_kwh: float,
    time_s: float,
    duration_s: float,
    setpoint: Setpoint,
    values: Floats,
    to_first_event: bool,
) -> tuple[float, float]:
    """Fill `values` with one step. Return the time it covers and the energy held at its end."""
    row = values.view(BATTERY_ROW)[0]
    setpoint_kw, _, soc_min, soc_max = setpoint
    usable_kwh = _capacity_kwh(battery, time_s)
    power_kw = min(abs(setpoint_kw), battery.power_kw)
    if setpoint_kw > 0.0:
        mode, when_stopped = command.PUMPING, command.FULL
        cells_kw = power_kw * battery.charge_efficiency
        movable_kwh = soc_max * usable_kwh - energy_kwh
    else:
        mode, when_stopped = command.GENERATING, command.EMPTY
        cells_kw = power_kw / battery.discharge_efficiency
        movable_kwh = energy_kwh - soc_min * usable_kwh

    why = command.POWER_LIMIT if abs(setpoint_kw) > battery.power_kw else command.FOLLOWS
    running_s = 0.0
    if power_kw > command.LEAST_REQUEST_KW:
        if movable_kwh > TRACE_KWH:
            running_s = min(duration_s, movable_kwh / cells_kw * HOUR_S)
            duration_s = running_s if to_first_event else duration_s
        why = when_stopped if running_s < duration_s else why

    to_mean_mw = running_s / duration_s / 1000
    standby_mw = battery.standby_kw * (1 - running_s / duration_s) / 1000
    for column in range(len(values)):
        values[column] = 0.0
    row.soc = min(energy_kwh / usable_kwh, 1.0)
    row.mode, row.deviation = mode if running_s else command.STANDBY, why
    row.load_kw = row.standby_kw = standby_mw
    row.drive_kw = abs(power_kw - cells_kw) * to_mean_mw
    moved_kwh = cells_kw * running_s / HOUR_S
    if mode == command.PUMPING:
        row.load_kw += power_kw * to_mean_mw
        row.stored_kw = cells_kw * to_mean_mw
        return duration_s, energy_kwh + moved_kwh
    row.gen_kw, row.released_kw = power_kw * to_mean_mw, cells_kw * to_mean_mw
    return duration_s, max(energy_kwh - moved_kwh, 0.0)


@inlined
def try_steps(
    batteries: Records,
    energies_kwh: Floats,
    time_s: float,
    durations_s: Floats,
    setpoints: Floats,
    rows: Floats,
    to_first_event: bool,
) -> None:
    """Do what `Fleet.try_steps` describes."""
    for index in range(len(batteries)):
        battery, energy_kwh = batteries[index], energies_kwh[index, COMMITTED]
        step_s = durations_s[index]
        for step in range(rows.shape[1]):
            start_s, setpoint = time_s + step * step_s, setpoint_at(setpoints, index, step)
            durations_s[index], energy_kwh = advance(
                battery, energy_kwh, start_s, step_s, setpoint, rows[index, step], to_first_event
            )
        energies_kwh[index, TRIAL] = energy_kwh
