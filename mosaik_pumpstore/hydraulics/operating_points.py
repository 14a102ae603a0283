"""Where a machine's map meets the system curve (Lugauer et al. 2021, eq. 4 to 9).

At one static head, all that a regulation can reach lies on one line. It is traced by a setting
from 0 to 1 that needs no root finding: the unit flow, a needle's opening or a piston's speed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.drive import Drive
from mosaik_pumpstore.hydraulics.machines.machine import Machine
from mosaik_pumpstore.hydraulics.machines.maps import Map, between_speeds
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP

# Lugauer (2024), 6.2.7: 0.72 at a quarter of the flow against 0.90, read as a constant loss.
PELTON_IDLE_FLOW = 1 / 16
DISPLACEMENT_MAX_HEAD = 1.25  # of the rated head (assumed)
MAX_STAGES = 16

LIMITS = ("valve", "efficiency", "drive", "min_speed", "max_speed", "pressure")


@dataclass(frozen=True)
class Duty:
    """The machines that work in one direction, and how they are run."""

    direction: int
    machine: Machine
    drive: Drive
    regulation: str
    units: int
    min_efficiency: float
    synchronous_rpm: float  # 0 behind a converter

    @property
    def sign(self) -> int:
        """Losses add to the head and the power that a pump needs, and take from a turbine's."""
        return 1 if self.direction == PUMP else -1

    @cached_property
    def stages(self) -> list[int]:
        """How many units run in each stage. Very many are switched in near-equal banks."""
        count = min(self.units, MAX_STAGES)
        return [round(self.units * stage / count) for stage in range(1, count + 1)]

    @property
    def is_predicted(self) -> bool:
        return self.direction != PUMP and self.machine.turbine_data == "predicted"

    @property
    def map(self) -> Map | None:
        return self.machine.map(self.direction)


class Trace(NamedTuple):
    points: Floats  # [column of the table, setting]
    margins: Floats  # [limit, setting], negative where the limit is broken
    efficiency: Floats  # between the terminals and the static head


class _State(NamedTuple):
    """One unit's flow, head, power and speed, and the head lost on the way to it."""

    flow_m3s: Floats
    head_m: Floats
    shaft_kw: Floats
    speed_rpm: Floats
    pipe_m: Floats
    valve_m: Floats | None = None


def traces(
    duty: Duty, penstock: Penstock, heads_m: Floats, running: int, settings: Floats
) -> list[Trace]:
    """Return the operating points at each static head, when `running` units run alike.

    `settings` has a row for each head, or one for all. numpy's calls cost more than their
    arithmetic here, so the heads are solved together.
    """
    static_m = heads_m[:, None]
    if duty.machine.kind == "pelton":
        state = _pelton(duty, penstock, static_m, running, settings)
    elif duty.machine.kind == "displacement":
        state = _displacement(duty, penstock, static_m, running, settings)
    elif duty.regulation == "speed":
        state = _speed_controlled(duty, penstock, static_m, running, settings)
    else:
        state = _on_the_grid(duty, penstock, static_m, running, settings)

    drive, machine = duty.drive, duty.machine
    flow_m3s = running * state.flow_m3s
    kw_per_m = KW_PER_M3S_AND_M * flow_m3s
    drive_kw = drive.loss_kw(duty.direction, state.shaft_kw, state.speed_rpm)
    power_kw = running * (state.shaft_kw + duty.sign * drive_kw)
    water_kw = kw_per_m * static_m
    efficiency = water_kw / power_kw if duty.direction == PUMP else power_kw / water_kw

    points = np.empty((table.COLUMNS, *efficiency.shape))
    points[table.POWER_KW] = power_kw
    points[table.FLOW_M3S] = flow_m3s
    points[table.PIPE_LOSS_KW] = kw_per_m * state.pipe_m
    points[table.VALVE_LOSS_KW] = 0.0 if state.valve_m is None else kw_per_m * state.valve_m
    points[table.DRIVE_LOSS_KW] = running * drive_kw
    points[table.REACTIVE_KVAR] = running * drive.reactive_kvar(state.shaft_kw)
    points[table.SPEED_RPM] = state.speed_rpm
    points[table.MACHINE_HEAD_M] = state.head_m

    margins = np.ones((len(LIMITS), *efficiency.shape))
    if state.valve_m is not None:
        margins[0] = state.valve_m
    margins[1] = efficiency - duty.min_efficiency
    margins[2] = drive.max_shaft_kw - state.shaft_kw
    if drive.has_converter:
        margins[2] = np.minimum(margins[2], drive.converter_kva - power_kw / running)
        margins[3] = state.speed_rpm - machine.min_speed_rpm
        margins[4] = machine.max_speed_rpm - state.speed_rpm
    if machine.kind == "displacement":
        margins[5] = DISPLACEMENT_MAX_HEAD * machine.rated.head_m - state.head_m
    return [Trace(points[:, at], margins[:, at], efficiency[at]) for at in range(len(heads_m))]


def _speed_controlled(
    duty: Duty, penstock: Penstock, static_m: Floats, running: int, settings: Floats
) -> _State:
    """Both heads go with the speed squared, but for the slow drift of the friction factor."""
    curves = duty.map
    assert curves is not None
    unit_m3s = curves.unit_flows_at(settings)
    total_m3s = running * unit_m3s
    ratio = np.sqrt(static_m / curves.best.head_m)
    too_fast = 3 * duty.machine.max_speed_rpm / curves.best.speed_rpm
    heads_m, squared, least_m = curves.unit_heads_m(unit_m3s), total_m3s**2, static_m / too_fast**2
    for _ in range(4):
        unit_head_m = between_speeds(ratio, curves.speed_ratios, heads_m)
        unit_pipe_m = penstock.resistance(total_m3s * ratio) * squared
        left_m = np.maximum(unit_head_m - duty.sign * unit_pipe_m, least_m)
        ratio = np.sqrt(static_m / left_m)
    return _State(
        flow_m3s=unit_m3s * ratio,
        head_m=unit_head_m * ratio**2,
        shaft_kw=curves.unit_shaft_kw(unit_m3s, ratio) * ratio**3,
        speed_rpm=curves.best.speed_rpm * ratio,
        pipe_m=unit_pipe_m * ratio**2,
    )


def _on_the_grid(
    duty: Duty, penstock: Penstock, static_m: Floats, running: int, settings: Floats
) -> _State:
    """The speed is set by the slip, and a valve takes whatever head is left over."""
    curves = duty.map
    assert curves is not None
    unit_m3s = curves.unit_flows_at(settings)
    ratio = np.full_like(settings, duty.synchronous_rpm / curves.best.speed_rpm)
    shaft_kw = curves.unit_shaft_kw(unit_m3s, ratio) * ratio**3
    for _ in range(3):
        speed_rpm = duty.drive.grid_speed_rpm(duty.direction, duty.synchronous_rpm, shaft_kw)
        ratio = speed_rpm / curves.best.speed_rpm
        shaft_kw = curves.unit_shaft_kw(unit_m3s, ratio) * ratio**3
    flow_m3s = unit_m3s * ratio
    head_m = curves.unit_head_m(unit_m3s, ratio) * ratio**2
    pipe_m = penstock.loss_m(running * flow_m3s)
    valve_m = duty.sign * (head_m - static_m) - pipe_m
    return _State(flow_m3s, head_m, shaft_kw, speed_rpm, pipe_m, valve_m)


def pelton_part_load(opening: Floats) -> Floats:
    """Return a Pelton turbine's efficiency as a share of that at full flow."""
    return (1 - PELTON_IDLE_FLOW / opening) / (1 - PELTON_IDLE_FLOW)


def _pelton(
    duty: Duty, penstock: Penstock, static_m: Floats, running: int, settings: Floats
) -> _State:
    """The needle narrows the jet without loss. A wheel off half the jet's speed gives less."""
    rated = duty.machine.rated
    opening = PELTON_IDLE_FLOW + settings * (1 - PELTON_IDLE_FLOW)
    flow_per_root_m = opening * rated.flow_m3s / rated.head_m**0.5
    head_m = static_m
    for _ in range(4):
        resistance = penstock.resistance(running * flow_per_root_m * np.sqrt(head_m))
        head_m = static_m / (1 + resistance * (running * flow_per_root_m) ** 2)
    flow_m3s = flow_per_root_m * np.sqrt(head_m)
    part_load = pelton_part_load(opening)
    shaft_kw = KW_PER_M3S_AND_M * flow_m3s * head_m * rated.efficiency * part_load
    speed_rpm = best_rpm = rated.speed_rpm * np.sqrt(head_m / rated.head_m)
    if not duty.drive.has_converter:
        speed_rpm = duty.drive.grid_speed_rpm(duty.direction, duty.synchronous_rpm, shaft_kw)
        shaft_kw = shaft_kw * (1 - (1 - speed_rpm / best_rpm) ** 2)
    return _State(flow_m3s, head_m, shaft_kw, speed_rpm, static_m - head_m)


def _displacement(
    duty: Duty, penstock: Penstock, static_m: Floats, running: int, settings: Floats
) -> _State:
    """The flow goes with the speed whatever the head, at one efficiency."""
    machine, rated = duty.machine, duty.machine.rated
    if duty.drive.has_converter:
        span_rpm = machine.max_speed_rpm - machine.min_speed_rpm
        speed_rpm = machine.min_speed_rpm + settings * span_rpm
    else:
        lifting_kw = KW_PER_M3S_AND_M * rated.flow_m3s * static_m / rated.efficiency
        shaft_kw = lifting_kw * np.full_like(settings, duty.synchronous_rpm / rated.speed_rpm)
        speed_rpm = duty.drive.grid_speed_rpm(PUMP, duty.synchronous_rpm, shaft_kw)
    flow_m3s = rated.flow_m3s * speed_rpm / rated.speed_rpm
    pipe_m = penstock.loss_m(running * flow_m3s)
    shaft_kw = KW_PER_M3S_AND_M * flow_m3s * (static_m + pipe_m) / rated.efficiency
    return _State(flow_m3s, static_m + pipe_m, shaft_kw, speed_rpm, pipe_m)
