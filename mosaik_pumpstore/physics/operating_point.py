"""One steady operating point, read from a plant's table as the kernel reads it."""

import math
from dataclasses import dataclass

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, MODES, PUMP, TURBINE
from mosaik_pumpstore.kernel import lookup
from mosaik_pumpstore.kernel.command import LEAST_REQUEST_KW


@dataclass(frozen=True)
class OperatingPoint:
    """A plant's steady operating point. Powers and flows are totals over all running units.

    Powers and the flow are positive when pumping and negative when generating, as in a run.
    Losses are always positive, so in both modes `power_kw` equals `water_kw` plus the four losses.
    """

    mode: str
    """One of "pump", "turbine" and "standby"."""
    power_kw: float = 0.0
    """Electric power at the terminals in kW; negative when generating."""
    flow_m3h: float = 0.0
    """Flow in the penstock in m³/h; negative when generating."""
    speed_rpm: float = 0.0
    """Speed of the machines in rpm; positive in both modes."""
    efficiency: float = 0.0
    """Overall efficiency between `power_kw` and `water_kw`, from 0 to 1; 0 in standby."""
    machine_efficiency: float = 0.0
    """Efficiency between shaft and water, from 0 to 1. It is the mosaik output `efficiency`."""
    static_head_m: float = 0.0
    """Difference between the two water levels in m."""
    machine_head_m: float = 0.0
    """Head across the machine in m; positive in both modes."""
    shaft_kw: float = 0.0
    """Shaft power in kW; negative when generating."""
    water_kw: float = 0.0
    """Rate of gain in potential energy (ρ g Q × static head) in kW; negative when generating."""
    loss_pipe_kw: float = 0.0
    """Loss in the penstock and its fittings in kW."""
    loss_valve_kw: float = 0.0
    """Loss in the throttle valve in kW."""
    loss_machine_kw: float = 0.0
    """Loss in the pump or turbine in kW."""
    loss_drive_kw: float = 0.0
    """Loss in the motor and its frequency converter in kW."""
    reactive_kvar: float = 0.0
    """Reactive power drawn by an induction machine in kvar: positive, or 0 with a converter."""
    units: int = 0
    """Number of running machines."""
    predicted: bool = False
    """Whether the point is based on turbine data that were predicted from the pump's data."""


def point_at(plant: Hydraulics, head_m: float, wanted_kw: float, rounding: int) -> OperatingPoint:
    """Return the operating point of a running plant for a setpoint."""
    direction = PUMP if wanted_kw > 0 else TURBINE
    stage, found, machine_kw = _look_up(
        plant.points, plant.heads_m, direction, head_m, abs(wanted_kw), rounding
    )
    if stage < 0 or abs(wanted_kw) <= LEAST_REQUEST_KW:
        return OperatingPoint("standby", static_head_m=head_m)
    duty, values = plant.duties[direction], found.tolist()
    power_kw, flow_m3s = duty.sign * values[table.POWER_KW], duty.sign * values[table.FLOW_M3S]
    water_kw = KW_PER_M3S_AND_M * flow_m3s * head_m
    shaft_kw = power_kw - values[table.DRIVE_LOSS_KW]
    return OperatingPoint(
        mode=MODES[direction],
        power_kw=power_kw,
        flow_m3h=3600 * flow_m3s,
        speed_rpm=values[table.SPEED_RPM],
        efficiency=(water_kw / power_kw) ** duty.sign,
        machine_efficiency=(1 - machine_kw / shaft_kw) ** duty.sign,
        static_head_m=head_m,
        machine_head_m=values[table.MACHINE_HEAD_M],
        shaft_kw=shaft_kw,
        water_kw=water_kw,
        loss_pipe_kw=values[table.PIPE_LOSS_KW],
        loss_valve_kw=values[table.VALVE_LOSS_KW],
        loss_machine_kw=machine_kw,
        loss_drive_kw=values[table.DRIVE_LOSS_KW],
        reactive_kvar=values[table.REACTIVE_KVAR],
        units=duty.stages[stage],
        predicted=duty.is_predicted,
    )


def bands_kw(plant: Hydraulics, direction: int, head_m: float) -> list[tuple[float, float]]:
    """Return one direction's power bands at a head, as magnitudes in rising order."""
    bands: list[tuple[float, float]] = []
    by_stage = _stage_bands_kw(plant.points, plant.heads_m, direction, head_m)
    for least_kw, most_kw in sorted(by_stage):
        if bands and least_kw <= bands[-1][1]:
            bands[-1] = bands[-1][0], max(most_kw, bands[-1][1])
        elif most_kw > 0:
            bands.append((least_kw, most_kw))
    return bands


@compiled
def _stage_bands_kw(
    points: Floats, heads_m: Floats, direction: int, head_m: float
) -> list[tuple[float, float]]:
    row, weight = lookup.locate_head(heads_m, head_m)
    return [
        lookup.band_kw(points, direction, stage, row, weight) for stage in range(points.shape[1])
    ]


@compiled
def _look_up(
    points: Floats, heads_m: Floats, direction: int, head_m: float, wanted_kw: float, rounding: int
) -> tuple[int, Floats, float]:
    """Return the stage, the table's columns and the machine's loss."""
    values = np.zeros(table.COLUMNS)
    row, weight = lookup.locate_head(heads_m, head_m)
    stage, power_kw = lookup.choose(points, direction, row, weight, wanted_kw, rounding)
    if stage < 0:
        return stage, values, math.nan
    place = lookup.locate(points, direction, stage, row, weight, power_kw)
    for column in range(table.COLUMNS):
        values[column] = lookup.value_at(points, place, column)
    values[table.POWER_KW] = place.power_kw
    machine_kw = lookup.machine_loss_kw(
        place,
        KW_PER_M3S_AND_M * values[table.FLOW_M3S] * head_m,
        values[table.PIPE_LOSS_KW],
        values[table.VALVE_LOSS_KW],
        values[table.DRIVE_LOSS_KW],
    )
    return stage, values, machine_kw
