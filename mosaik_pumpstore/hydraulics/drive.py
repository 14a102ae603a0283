"""The motor-generator and its converter: losses, reactive power, speeds and starting current."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.machine import Machine, file_stamp
from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec
from mosaik_pumpstore.hydraulics.motor_classes import class_efficiency, nearest_poles
from mosaik_pumpstore.hydraulics.table import PUMP
from mosaik_pumpstore.requirements import require

# The 30 kW induction machine of Morabito and Hendrick (2019) has an efficiency of 0.928 at full
# load and 0.921 at half load. That gives the share of its loss that does not depend on load.
MOTOR_FIXED_SHARE = 0.4
# One bridge's loss over its load, in rising powers: a fit to a Sinamics S120, measured by Schimpe
# et al. (2018) and published with SimSES (BSD-3). A converter that feeds back has two.
BRIDGE_LOSS = (0.00614, 0.00767, 0.01189)
# All of these are assumed.
DEFAULT_CLASSES = {"induction": "IE3", "synchronous": "IE4"}
MAGNETISING_SHARE = 0.6
SERVICE_FACTOR = 1.15
# Starting current over rated current, and its power factor.
STARTS = {"direct": (7.0, 0.35), "soft": (1.0, 1.0)}

LossMap = tuple[Callable[[Floats, Floats], Floats], ...]  # by direction, over load and speed


@dataclass(frozen=True)
class Drive:
    """One unit's drive."""

    spec: DriveSpec
    has_converter: bool
    rated_kw: float
    rated_rpm: float  # on the grid, that of the chosen pole count
    loss_map: LossMap | None

    @property
    def motor(self) -> str:
        return self.spec.motor or ("synchronous" if self.has_converter else "induction")

    @property
    def efficiency_class(self) -> str:
        return self.spec.efficiency_class or DEFAULT_CLASSES[self.motor]

    @property
    def poles(self) -> int:
        return nearest_poles(self.rated_rpm, self.spec.frequency_hz)

    @cached_property
    def rated_losses(self) -> tuple[float, float]:
        """The motor's and the converter's loss at rated load, as shares of the rating."""
        motor = 1 / class_efficiency(self.efficiency_class, self.rated_kw, self.poles) - 1
        converter = 2 * sum(BRIDGE_LOSS) * self.has_converter
        given = self.spec.efficiency
        factor = (1 / given - 1) / (motor + converter) if given else 1.0
        return factor * motor, factor * converter

    @property
    def assumption(self) -> str | None:
        """Say where the losses come from, unless a file gives them."""
        if self.loss_map:
            return None
        efficiency = f"{self.rated_kw / self.rated_input_kw:.3f}"
        if self.spec.efficiency and self.spec.constant_efficiency:
            return f"the drive's efficiency is taken as {efficiency} at every load"
        drive = f"the {self.rated_kw:g} kW drive"
        if self.spec.efficiency:
            return f"{drive}'s part-load losses are assumed (efficiency {efficiency} at rated load)"
        converter = ", and a converter whose losses follow a measured one" * self.has_converter
        return (
            f"{drive} is assumed to have a {self.poles}-pole {self.motor} motor at the limit of "
            f"{self.efficiency_class} (drive.efficiency_class){converter}: efficiency {efficiency} "
            f"at {'every' if self.spec.constant_efficiency else 'rated'} load"
        )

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

    def wound_for(self, synchronous_rpm: float) -> "Drive":
        """Return the drive with the pole count for a synchronous speed (0 with a converter)."""
        return replace(self, rated_rpm=synchronous_rpm) if synchronous_rpm else self

    def loss_kw(self, direction: int, shaft_kw: Floats, speed_rpm: Floats) -> Floats:
        """Iron and friction losses scale with speed, and copper losses with torque squared."""
        load = abs(shaft_kw) / self.rated_kw
        if self.loss_map:
            return self.rated_kw * self.loss_map[direction](load, speed_rpm)
        motor_loss, converter_loss = self.rated_losses
        if self.spec.constant_efficiency:
            loss = motor_loss + converter_loss
            return abs(shaft_kw) * (loss if direction == PUMP else loss / (1 + loss))
        if not self.has_converter:
            return self.rated_kw * motor_loss * _motor_part_load(1.0, load)
        speed = speed_rpm / self.rated_rpm
        torque = load / speed
        # The motor's bridge carries a current that goes with torque, the grid's one with power.
        converter = (_bridge_part_load(torque) + _bridge_part_load(load)) / 2
        motor = _motor_part_load(speed, torque)
        return self.rated_kw * (motor_loss * motor + converter_loss * converter)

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


def _motor_part_load(speed: Floats | float, torque: Floats) -> Floats:
    return MOTOR_FIXED_SHARE * speed + (1 - MOTOR_FIXED_SHARE) * torque**2


def _bridge_part_load(load: Floats) -> Floats:
    idle, linear, square = (part / sum(BRIDGE_LOSS) for part in BRIDGE_LOSS)
    return idle + load * (linear + load * square)


def build_drive(spec: DriveSpec, machine: Machine, regulation: str) -> Drive:
    rated_kw = float(spec.rated_kw or machine.motor_kw)
    loss_map = None
    if spec.efficiency_map:
        require("files")
        from mosaik_pumpstore.hydraulics.machines.drive_file import read_losses

        stamp = file_stamp(spec.efficiency_map)
        loss_map = read_losses(spec.efficiency_map, rated_kw, stamp)
    return Drive(spec, regulation == "speed", rated_kw, machine.rated.speed_rpm, loss_map)


def synchronous_speeds_rpm(spec: DriveSpec, machine: Machine) -> list[float]:
    """Return the speeds of 2 to 12 poles that the machine allows, the nearest to its own first."""
    if spec.synchronous_rpm:
        return [spec.synchronous_rpm]
    speeds = [60 * spec.frequency_hz / pole_pairs for pole_pairs in range(1, 7)]
    speeds.sort(key=lambda speed: abs(math.log(speed / machine.rated.speed_rpm)))
    allowed = [speed for speed in speeds if machine.min_speed_rpm <= speed <= machine.max_speed_rpm]
    return allowed or speeds[:1]
