"""The motor-generator and its converter: losses, reactive power, speeds and starting current."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.machine import Machine, file_stamp
from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec
from mosaik_pumpstore.hydraulics.table import PUMP
from mosaik_pumpstore.requirements import require

# The 30 kW induction machine of Morabito and Hendrick (2019) has an efficiency of 0.928 at full
# load and 0.921 at half load. That gives its loss, and the share that does not depend on load.
INDUCTION_LOSS_AT_30_KW = 1 / 0.928 - 1
MOTOR_FIXED_SHARE = 0.4
# All of these are assumed.
SIZE_EXPONENT = -0.23
SYNCHRONOUS_LOSS_RATIO = 0.64  # two efficiency classes better, each with a fifth less loss
CONVERTER_LOSS = 1 / 0.965 - 1  # two active bridges, since it must feed back
CONVERTER_FIXED_SHARE = 0.25
MAGNETISING_SHARE = 0.6
SERVICE_FACTOR = 1.15
# Starting current over rated current, and its power factor.
STARTS = {"direct": (7.0, 0.35), "soft": (1.0, 1.0)}

LossMap = tuple[Callable[[Floats, Floats], Floats], ...]  # by direction, over load and speed


@dataclass(frozen=True)
class Drive:
    """One unit's drive. The two losses are those at rated load, as shares of the rating."""

    spec: DriveSpec
    has_converter: bool
    rated_kw: float
    rated_rpm: float
    motor_loss: float
    converter_loss: float
    loss_map: LossMap | None

    @property
    def max_shaft_kw(self) -> float:
        """A converter limits the current; a motor on the grid has a thermal reserve."""
        return self.rated_kw * (1.0 if self.has_converter else SERVICE_FACTOR)

    @cached_property
    def rated_input_kw(self) -> float:
        loss_kw = self.loss_kw(PUMP, np.array(self.rated_kw), np.array(self.rated_rpm))
        return self.rated_kw + float(loss_kw)

    @property
    def converter_kva(self) -> float:
        return (self.spec.converter_kva or 1.1 * self.rated_input_kw) if self.has_converter else 0.0

    @property
    def start_kva(self) -> float:
        rated_kva = self.rated_input_kw / (1.0 if self.has_converter else self.spec.cos_phi)
        return (self.spec.start_current_ratio or self._start[0]) * rated_kva

    @property
    def start_cos_phi(self) -> float:
        return self._start[1]

    @property
    def _start(self) -> tuple[float, float]:
        return STARTS["soft" if self.has_converter else "direct"]

    def loss_kw(self, direction: int, shaft_kw: Floats, speed_rpm: Floats) -> Floats:
        """Iron and friction losses go with the speed, copper losses with the torque squared."""
        load = abs(shaft_kw) / self.rated_kw
        if self.loss_map:
            return self.rated_kw * self.loss_map[direction](load, speed_rpm)
        if self.spec.constant_efficiency:
            loss = self.motor_loss + self.converter_loss
            return abs(shaft_kw) * (loss if direction == PUMP else loss / (1 + loss))
        speed = speed_rpm / self.rated_rpm if self.has_converter else 1.0
        torque = load / speed
        motor = MOTOR_FIXED_SHARE * speed + (1 - MOTOR_FIXED_SHARE) * torque**2
        # The motor's bridge carries a current that goes with torque, the grid's one with power.
        converter = CONVERTER_FIXED_SHARE + (1 - CONVERTER_FIXED_SHARE) / 2 * (torque + load)
        return self.rated_kw * (self.motor_loss * motor + self.converter_loss * converter)

    def reactive_kvar(self, shaft_kw: Floats) -> Floats:
        """An induction machine draws its magnetising power in both directions."""
        if self.has_converter:
            return 0.0 * shaft_kw
        rated_kvar = self.rated_input_kw * math.tan(math.acos(self.spec.cos_phi))
        load = shaft_kw / self.rated_kw
        return rated_kvar * (MAGNETISING_SHARE + (1 - MAGNETISING_SHARE) * load**2)

    def grid_speed_rpm(self, direction: int, synchronous_rpm: float, shaft_kw: Floats) -> Floats:
        """A motor lags the field and a generator leads it, in proportion to the load."""
        slip = self.spec.slip * np.minimum(shaft_kw / self.rated_kw, 3.0)
        return synchronous_rpm * (1 - slip if direction == PUMP else 1 + slip)


def build_drive(spec: DriveSpec, machine: Machine, regulation: str) -> Drive:
    has_converter = regulation == "speed"
    rated_kw = float(spec.rated_kw or machine.motor_kw)
    motor_loss = INDUCTION_LOSS_AT_30_KW * (rated_kw / 30) ** SIZE_EXPONENT
    if has_converter and spec.motor != "induction":
        motor_loss *= SYNCHRONOUS_LOSS_RATIO
    converter_loss = CONVERTER_LOSS if has_converter else 0.0
    if spec.efficiency:
        factor = (1 / spec.efficiency - 1) / (motor_loss + converter_loss)
        motor_loss, converter_loss = factor * motor_loss, factor * converter_loss
    loss_map = None
    if spec.efficiency_map:
        require("files")
        from mosaik_pumpstore.hydraulics.machines.drive_file import read_losses

        stamp = file_stamp(spec.efficiency_map)
        loss_map = read_losses(spec.efficiency_map, rated_kw, stamp)
    rated_rpm = machine.rated.speed_rpm
    return Drive(spec, has_converter, rated_kw, rated_rpm, motor_loss, converter_loss, loss_map)


def synchronous_speeds_rpm(spec: DriveSpec, machine: Machine) -> list[float]:
    """Return the speeds of 2 to 12 poles that the machine allows, the nearest to its own first."""
    if spec.synchronous_rpm:
        return [spec.synchronous_rpm]
    speeds = [60 * spec.frequency_hz / pole_pairs for pole_pairs in range(1, 7)]
    speeds.sort(key=lambda speed: abs(math.log(speed / machine.rated.speed_rpm)))
    allowed = [speed for speed in speeds if machine.min_speed_rpm <= speed <= machine.max_speed_rpm]
    return allowed or speeds[:1]
