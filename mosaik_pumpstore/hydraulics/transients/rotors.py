"""A machine's head and torque at any flow and speed, and the inertia of its rotor.

Suter's curves give h / (n² + q²) and the torque likewise over the angle π + atan2(q, n), all as
shares of the pump's best point. A turbine runs below π/2, and a pump from π on.
"""

import math
from functools import lru_cache

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.machine import Machine
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP, TURBINE

ANGLES = np.linspace(0, 2 * math.pi, 1441)
# With no rotor in the way, the head goes with the square of the flow.
NOZZLE = np.sin(ANGLES), np.zeros_like(ANGLES)

# The radial, mixed-flow and axial pump of Wylie and Streeter (1993), in per cent at every 15°,
# resampled from the tables of ORNL-Modelica/TRANSFORM-Library (Apache-2.0).
_SPECIFIC_SPEEDS = (25, 147, 261)
# fmt: off
_HEADS = (
    (63, 63, 57, 50, 52, 59, 69, 80, 89, 100, 111, 124,
     129, 119, 91, 50, 5, -28, -56, -67, -63, -47, -20, 34, 63),
    (-69, -34, 0, 19, 52, 116, 218, 282, 299, 264, 235, 215,
     197, 143, 90, 50, -13, -85, -150, -233, -218, -190, -148, -94, -69),
    (-223, -116, -55, 6, 57, 71, 108, 167, 233, 323, 359, 342,
     275, 199, 125, 50, -24, -82, -96, -163, -234, -295, -316, -303, -223),
)
_TORQUES = (
    (-68, -22, 1, 23, 50, 75, 86, 87, 74, 52, 35, 34,
     45, 57, 61, 50, 24, -9, -37, -96, -141, -169, -154, -119, -68),
    (-142, -93, -47, 0, 53, 122, 208, 269, 264, 211, 167, 152,
     149, 96, 72, 50, 6, -65, -156, -275, -274, -244, -204, -188, -142),
    (-226, -132, -74, -7, 51, 54, 66, 128, 196, 277, 297, 250,
     195, 137, 81, 50, -16, -63, -73, -155, -234, -295, -316, -306, -226),
)
# fmt: on


@lru_cache(maxsize=128)
def suter_curves(machine: Machine) -> tuple[Floats, Floats]:
    """Return head and torque at `ANGLES`: the machine's own maps, and Suter's around them.

    A map's offset from Suter's curve is kept down to zero flow, and fades out towards zero speed.
    """
    rated = machine.rated
    weights = [np.interp(rated.specific_speed, _SPECIFIC_SPEEDS, unit) for unit in np.eye(3)]
    coarse = np.linspace(0, 2 * math.pi, len(_HEADS[0]))
    usual = [np.dot(weights, rows) / 100 for rows in (_HEADS, _TORQUES)]
    angles = [np.array([math.pi / 2, 3 * math.pi / 2])]
    gaps = [np.zeros((2, 2))]
    for direction, no_flow in ((PUMP, math.pi), (TURBINE, 0.0)):
        if curves := machine.map(direction):
            flows_m3s = curves.unit_flows_at(np.linspace(0, 1, 65))
            flows, speed = flows_m3s / rated.flow_m3s, curves.best.speed_rpm / rated.speed_rpm
            heads = curves.unit_head_m(flows_m3s, 1.0) / rated.head_m
            torques = curves.unit_shaft_kw(flows_m3s, 1.0) / rated_kw(machine) / speed
            at = no_flow + np.arctan2(flows, speed)
            gap = np.array([heads, torques]) / (flows**2 + speed**2)
            gap -= [np.interp(at, coarse, values) for values in usual]
            angles += [np.array([no_flow]), at]
            gaps += [gap[:, :1], gap]
    heads, torques = (
        np.interp(ANGLES, coarse, values)
        + np.interp(ANGLES, np.concatenate(angles), gap, period=2 * math.pi)
        for values, gap in zip(usual, np.hstack(gaps), strict=True)
    )
    return heads, torques


def rated_kw(machine: Machine) -> float:
    """Return the shaft power at `machine.rated`."""
    rated = machine.rated
    water_kw = KW_PER_M3S_AND_M * rated.flow_m3s * rated.head_m
    return water_kw / rated.efficiency if machine.runs(PUMP) else water_kw * rated.efficiency


def assumed_inertia_kg_m2(duty: Duty) -> float:
    """Return half of Thorley and Faithfull's (1992) estimate for impeller and motor.

    Real sets have half to twice the estimate, and a light rotor makes a trip worse. A displacement
    pump is credited with its motor's alone.
    """
    thousands = duty.machine.rated.speed_rpm / 1000
    impeller = 0.03768 * (rated_kw(duty.machine) / thousands**3) ** 0.9556
    motor = 0.0043 * (duty.drive.rated_kw / thousands) ** 1.48
    return float(motor + (impeller if duty.map else 0.0)) / 2


def run_down_s(duty: Duty, inertia_kg_m2: float | None) -> float:
    """Return the time in which the rated torque would stop the rotor from its rated speed."""
    radians_s = duty.machine.rated.speed_rpm * math.pi / 30
    inertia_kg_m2 = inertia_kg_m2 or assumed_inertia_kg_m2(duty)
    return inertia_kg_m2 * radians_s**2 / (1000 * rated_kw(duty.machine))
