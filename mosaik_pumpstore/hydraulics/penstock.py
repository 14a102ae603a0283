"""Head lost in the penstock, by Darcy and Weisbach (Lugauer et al. 2021, eq. 6 and 7)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from fluids.friction import friction_factor

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.maps import VISCOSITY_M2_S
from mosaik_pumpstore.hydraulics.spec import PenstockSpec, PipeSpec
from mosaik_pumpstore.hydraulics.table import GRAVITY_M_S2, WATER_DENSITY_KG_M3

DEFAULT_LOSS_COEFFICIENT = 0.5
# Assumed: a pipe of no given diameter keeps within both at the rated flow.
DESIGN_VELOCITY_M_S = 2.0
DESIGN_LOSS_SHARE = 0.05
WATER_BULK_MODULUS_PA = 2.15e9
DIAMETERS_MM = (
    *(15, 20, 25, 32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450),
    *range(500, 10_001, 100),
)


class Wall(NamedTuple):
    roughness_mm: float
    modulus_pa: float
    stress_mpa: float
    allowance_m: float
    """Wall beyond what the pressure needs, for handling and corrosion."""
    classes_bar: tuple[float, ...]


# Assumed: usual values for pipes after some years of use, and for open fittings. The stresses of
# PE 100 and PVC-U give their SDR series.
MATERIALS = {
    "pe": Wall(0.02, 1.0e9, 8.0, 0.0, (6, 10, 16, 20, 25)),
    "pvc": Wall(0.02, 3.0e9, 12.5, 0.0, (6, 10, 16, 20, 25)),
    "grp": Wall(0.03, 12e9, 40, 0.003, (6, 10, 16, 20, 25, 32)),
    "steel": Wall(0.15, 210e9, 120, 0.003, (10, 16, 25, 40, 63, 100)),
    "stainless-steel": Wall(0.03, 195e9, 130, 0.002, (10, 16, 25, 40, 63, 100)),
    "ductile-iron": Wall(0.1, 170e9, 140, 0.0035, (25, 30, 40, 50, 64, 100)),
    "concrete": Wall(1.0, 30e9, 10, 0.04, (6, 10, 16)),
}
FITTINGS = {
    "entrance": 0.5,
    "exit": 1.0,
    "bend-45": 0.15,
    "bend-90": 0.3,
    "tee": 1.0,
    "reducer": 0.2,
    "screen": 1.5,
    "gate-valve": 0.15,
    "butterfly-valve": 0.4,
}
UNFAVOURABLE_VALVE = "gate"
ValveLosses = tuple[tuple[float, float], ...]
# Pairs of opening and loss coefficient. The gate is TSNet's default valve. The others are from a
# handbook's table by angle or lift, with a plug cock for the ball, assumed to be shut at 82°.
VALVE_LOSSES = {
    "gate": (
        *((0.1, 60), (0.2, 32), (0.3, 18), (0.4, 10), (0.5, 5.9)),
        *((0.6, 3), (0.7, 1.6), (0.8, 0.8), (0.9, 0.4), (1, 0.2)),
    ),
    "butterfly": ((30 / 90, 118), (50 / 90, 10.8), (70 / 90, 1.54), (80 / 90, 0.52), (1, 0.24)),
    "ball": ((22 / 82, 206), (42 / 82, 17.3), (62 / 82, 1.56), (72 / 82, 0.29), (1, 0.05)),
    "globe": ((0.25, 112), (0.5, 36), (0.75, 13), (1, 9)),
}

_REYNOLDS = np.geomspace(1e2, 1e8, 121)
_LOG_REYNOLDS = np.log(_REYNOLDS)


@lru_cache(maxsize=256)
def _friction_factors(relative_roughness: float) -> Floats:
    return np.array([friction_factor(number, relative_roughness) for number in _REYNOLDS.tolist()])


class Pipe(NamedTuple):
    diameter_m: float
    length_m: float
    roughness_m: float
    loss_coefficient: float
    wave_speed_m_s: float
    pressure_rating_bar: float

    @property
    def area_m2(self) -> float:
        return math.pi * self.diameter_m**2 / 4

    def resistance(self, flow_m3s: Floats) -> Floats:
        """Return the head loss over the square of the flow."""
        log_reynolds = np.log(flow_m3s * (self.diameter_m / self.area_m2 / VISCOSITY_M2_S))
        factors = _friction_factors(self.roughness_m / self.diameter_m)
        friction = np.interp(log_reynolds, _LOG_REYNOLDS, factors)
        per_velocity_head = 1 / (2 * GRAVITY_M_S2 * self.area_m2**2)
        along = self.length_m / self.diameter_m
        return (friction * along + self.loss_coefficient) * per_velocity_head


@dataclass(frozen=True)
class Penstock:
    pipes: tuple[Pipe, ...]  # from the upper reservoir down to the machine

    @property
    def length_m(self) -> float:
        return sum(pipe.length_m for pipe in self.pipes)

    def resistance(self, flow_m3s: Floats) -> Floats:
        """Return the head loss over the square of the flow, which must be above zero."""
        first, *others = [pipe.resistance(flow_m3s) for pipe in self.pipes]
        return sum(others, first)

    def loss_m(self, flow_m3s: Floats) -> Floats:
        return self.resistance(flow_m3s) * flow_m3s**2


def build_penstock(
    spec: PenstockSpec, head_m: float, rated_flow_m3s: float, units: int = 1
) -> Penstock:
    """`head_m` sets the length of a pipe given by its slope; head and flow a missing diameter."""
    pipes = []
    if spec.has_own_pipe:
        length_m = spec.own_length_m(head_m)
        unnamed = 0.0 if spec.fittings else DEFAULT_LOSS_COEFFICIENT
        for diameter_m in [spec.diameter_m] if spec.diameter_m else _wide_enough_m(rated_flow_m3s):
            pipe = _pipe(spec, diameter_m, length_m, unnamed)
            if spec.diameter_m or _loss_m(pipe, rated_flow_m3s) <= DESIGN_LOSS_SHARE * head_m:
                break
        pipes.append(pipe)
    for section in spec.sections:
        assert section.diameter_m is not None and section.length_m is not None
        pipes.append(_pipe(section, section.diameter_m, section.length_m, 0.0))
    last = pipes.pop()
    losses = last.loss_coefficient + _open_valve(spec, last.diameter_m, units)
    return Penstock((*pipes, last._replace(loss_coefficient=losses)))


def valve_losses(spec: PenstockSpec) -> ValveLosses:
    return spec.valve_losses or VALVE_LOSSES[spec.valve or UNFAVOURABLE_VALVE]


def _open_valve(spec: PenstockSpec, pipe_m: float, units: int) -> float:
    """Return what the valves add to the last pipe's loss coefficient while all units run."""
    if not (spec.valve or spec.valve_losses or spec.valve_diameter_m):
        return 0.0
    narrowing = (pipe_m / spec.valve_diameter_m) ** 2 / units if spec.valve_diameter_m else 1.0
    fitting = f"{spec.valve or UNFAVOURABLE_VALVE}-valve"
    is_listed = fitting in (spec.sections[-1] if spec.sections else spec).fittings
    listed = FITTINGS[fitting] if is_listed else 0.0
    return max(valve_losses(spec)[-1][1] * narrowing**2 - listed, 0.0)


def _wide_enough_m(flow_m3s: float) -> Iterator[float]:
    """Yield the standard diameters that keep the design velocity, or else the one that does."""
    needed_mm = 1000 * math.sqrt(4 * flow_m3s / (math.pi * DESIGN_VELOCITY_M_S))
    yield from (size / 1000 for size in DIAMETERS_MM if size >= needed_mm)
    if needed_mm > DIAMETERS_MM[-1]:
        yield math.ceil(needed_mm / 100) / 10


def _loss_m(pipe: Pipe, flow_m3s: float) -> float:
    return float(pipe.resistance(np.array(flow_m3s))) * flow_m3s**2


def wall_m(material: str, diameter_m: float, rating_bar: float, wall_mm: float | None) -> float:
    """Return a pipe's wall thickness, from Barlow's formula if it is not given."""
    if wall_mm:
        return wall_mm / 1000
    wall = MATERIALS[material]
    return wall.allowance_m + diameter_m * rating_bar / 10 / (2 * wall.stress_mpa)


def korteweg_m_s(modulus_pa: float, diameter_over_thickness: float) -> float:
    """Return the speed of pressure waves in a thin elastic pipe."""
    give = 1 / WATER_BULK_MODULUS_PA + diameter_over_thickness / modulus_pa
    return 1 / math.sqrt(WATER_DENSITY_KG_M3 * give)


def _pipe(spec: PipeSpec, diameter_m: float, length_m: float, default_unnamed: float) -> Pipe:
    wall = MATERIALS[spec.material]
    roughness_mm = wall.roughness_mm if spec.roughness_mm is None else spec.roughness_mm
    unnamed = default_unnamed if spec.loss_coefficient is None else spec.loss_coefficient
    thickness_m = wall_m(spec.material, diameter_m, spec.pressure_rating_bar, spec.wall_mm)
    bearable_bar = round(10 * 2 * wall.stress_mpa * thickness_m / diameter_m, 2)
    return Pipe(
        diameter_m,
        length_m,
        roughness_mm / 1000,
        unnamed + sum(FITTINGS[name] for name in spec.fittings),
        korteweg_m_s(wall.modulus_pa, diameter_m / thickness_m),
        min(spec.pressure_rating_bar, bearable_bar if spec.wall_mm else math.inf),
    )
