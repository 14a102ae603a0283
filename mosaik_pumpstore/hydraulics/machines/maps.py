"""A centrifugal machine's maps H(Q, n) and P(Q, n) in one direction.

The affinity laws reduce a map to one curve over the unit flow: the flow divided by the speed
ratio, which is the flow that the same velocity triangles give at the rated speed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint, impeller_diameter_m
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP

CURVE_SAMPLES = 1025
VISCOSITY_M2_S = 1.14e-6  # water at 15 °C

# Fitted: the friction that makes the bare FL080-210 lose 6.2 points as a turbine from 1500 to
# 1000 rpm (Lugauer 2024, 4.1.6), and the torque at that pump's best point.
TESTED_FRICTION_NM, TESTED_TORQUE_NM = 1.61, 26.9
MAX_FRICTION_SHARE = 0.5  # of all losses at the best point (assumed)

_Ratio = TypeVar("_Ratio", float, Floats)


def reynolds_step_up(best: BestPoint, direction: int, reynolds_ratio: _Ratio) -> _Ratio:
    """Return the efficiency gained when the Reynolds number changes by `reynolds_ratio`.

    IEC 60193 as given by Morabito and Hendrick (2019), eq. 6.
    """
    reynolds = math.pi * impeller_diameter_m(best) ** 2 * best.speed_rpm / 60 / VISCOSITY_M2_S
    scalable = 0.6 if direction == PUMP else 0.7
    friction = (7e6 / reynolds) ** 0.16
    delta = (1 - best.efficiency) / (friction + (1 - scalable) / scalable)
    return delta * friction * (1 - reynolds_ratio**-0.16)


def usual_friction_nm(shaft_kw: float, speed_rpm: float) -> float:
    """Return the torque of bearings and seals in a machine with this best point.

    Assumed: it grows like the shaft's diameter, but is never a larger share than the tested one.
    """
    size = shaft_kw / _kw_per_nm(speed_rpm) / TESTED_TORQUE_NM
    return TESTED_FRICTION_NM * min(size, math.cbrt(size))


def _kw_per_nm(speed_rpm: float) -> float:
    return speed_rpm * math.pi / 30_000


def between_speeds(speed: Floats | float, known_speeds: Floats, values: list[Floats]) -> Floats:
    """Interpolate between values at the known speeds. Beyond those, the nearest holds."""
    if len(values) == 1:
        return values[0]
    weights = (np.interp(speed, known_speeds, unit) for unit in np.eye(len(values)))
    return np.sum([weight * value for weight, value in zip(weights, values, strict=True)], axis=0)


@dataclass(frozen=True, eq=False)
class Map:
    """Curves at one speed or several, each reduced to the speed of `best`."""

    direction: int
    best: BestPoint
    unit_flows_m3s: Floats
    speed_ratios: Floats
    heads_m: Floats  # [speed, flow]
    shafts_kw: Floats  # [speed, flow]
    npshs_m: Floats | None = None  # [flow]
    friction_nm: float = 0.0  # of bearings and seals, which the curves include

    @cached_property
    def most_friction_nm(self) -> float:
        """The maximum friction torque. More would leave too little loss for the impeller itself."""
        best = self.best
        water_kw = KW_PER_M3S_AND_M * best.flow_m3s * best.head_m
        lost_kw = (
            water_kw * (1 - best.efficiency) / (best.efficiency if self.direction == PUMP else 1)
        )
        known = min(float(self.speed_ratios[-1]), 1.0)
        return MAX_FRICTION_SHARE * lost_kw * known**2 / _kw_per_nm(best.speed_rpm)

    def head_m(self, flow_m3s: Floats, speed_rpm: Floats | float) -> Floats:
        ratio = speed_rpm / self.best.speed_rpm
        return self.unit_head_m(flow_m3s / ratio, ratio) * ratio**2

    def shaft_kw(self, flow_m3s: Floats, speed_rpm: Floats | float) -> Floats:
        ratio = speed_rpm / self.best.speed_rpm
        return self.unit_shaft_kw(flow_m3s / ratio, ratio) * ratio**3

    def efficiency(self, flow_m3s: Floats, speed_rpm: Floats | float) -> Floats:
        water_kw = KW_PER_M3S_AND_M * flow_m3s * self.head_m(flow_m3s, speed_rpm)
        shaft_kw = self.shaft_kw(flow_m3s, speed_rpm)
        # At low speed, friction stalls a turbine before it reaches the rated speed's runaway flow.
        return water_kw / shaft_kw if self.direction == PUMP else np.maximum(shaft_kw / water_kw, 0)

    def required_npsh_m(self, flow_m3s: Floats, speed_rpm: Floats | float) -> Floats:
        assert self.npshs_m is not None
        ratio = speed_rpm / self.best.speed_rpm
        return np.interp(flow_m3s / ratio, self.unit_flows_m3s, self.npshs_m) * ratio**2

    def unit_flows_at(self, shares: Floats) -> Floats:
        """Return the unit flows at shares of the map's range, from 0 to 1."""
        low_m3s, high_m3s = self.unit_flows_m3s[0], self.unit_flows_m3s[-1]
        return low_m3s + shares * (high_m3s - low_m3s)

    def unit_head_m(self, unit_flow_m3s: Floats, ratio: Floats | float) -> Floats:
        return between_speeds(ratio, self.speed_ratios, self.unit_heads_m(unit_flow_m3s))

    def unit_heads_m(self, unit_flow_m3s: Floats) -> list[Floats]:
        """Return the head at each known speed, over the square of its ratio."""
        return [np.interp(unit_flow_m3s, self.unit_flows_m3s, curve) for curve in self.heads_m]

    def unit_shaft_kw(self, unit_flow_m3s: Floats, ratio: Floats | float) -> Floats:
        """Return the shaft power over the cube of the speed ratio.

        Both corrections apply only beyond the known speeds. That for the Reynolds number is a
        factor. Friction keeps its torque, while the water's goes with the speed squared.
        """
        known = np.minimum(np.maximum(ratio, self.speed_ratios[0]), self.speed_ratios[-1])
        gain = reynolds_step_up(self.best, self.direction, ratio / known) / self.best.efficiency
        factor = np.maximum(1 + gain, 0.1)
        powers_kw = [np.interp(unit_flow_m3s, self.unit_flows_m3s, row) for row in self.shafts_kw]
        shaft_kw = between_speeds(ratio, self.speed_ratios, powers_kw)
        friction_kw = min(self.friction_nm, self.most_friction_nm) * _kw_per_nm(self.best.speed_rpm)
        more_kw = friction_kw * (1 / ratio**2 - 1 / known**2)
        return (
            shaft_kw / factor + more_kw if self.direction == PUMP else shaft_kw * factor - more_kw
        )

    def runaway(self) -> tuple[float, float] | None:
        """Return a turbine's flow and head at zero torque and rated speed.

        A curve that stops short of it is continued in a straight line, if it comes near.
        """
        flows = self.unit_flows_m3s[0] + np.array([0, 0.1 * np.ptp(self.unit_flows_m3s)])
        shafts, heads = self.unit_shaft_kw(flows, 1.0), self.unit_head_m(flows, 1.0)
        if shafts[1] <= shafts[0]:
            return None
        reach = shafts[0] / (shafts[1] - shafts[0])
        flow, head = (float(ends[0] - reach * (ends[1] - ends[0])) for ends in (flows, heads))
        return (flow, head) if flow > 0 and head > 0 else None

    def times(self, flow: float, head: float, efficiency: float = 1.0) -> "Map":
        """Return the map with all flows, heads and efficiencies multiplied."""
        power = flow * head * (1 / efficiency if self.direction == PUMP else efficiency)
        return replace(
            self,
            best=self.best.times(flow, head, efficiency),
            unit_flows_m3s=self.unit_flows_m3s * flow,
            heads_m=self.heads_m * head,
            shafts_kw=self.shafts_kw * power,
        )

    def between(self, low_m3s: float, high_m3s: float) -> "Map":
        """Return the part of the map between two unit flows."""
        old = self.unit_flows_m3s
        new = np.linspace(max(low_m3s, old[0]), min(high_m3s, old[-1]), CURVE_SAMPLES)
        return replace(
            self,
            unit_flows_m3s=new,
            heads_m=np.array([np.interp(new, old, curve) for curve in self.heads_m]),
            shafts_kw=np.array([np.interp(new, old, curve) for curve in self.shafts_kw]),
            npshs_m=None if self.npshs_m is None else np.interp(new, old, self.npshs_m),
        )
