"""The two reservoirs: levels over usable volume, natural flows, and the heads that they give."""

import calendar
import math
from dataclasses import dataclass

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.spec import Flow, HydraulicSpec, ReservoirSpec
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.time.clock import DAY_S

INFLOW, EVAPORATION, LEAKAGE = range(3)
BASINS = ("upper", "lower")


@dataclass(frozen=True, eq=False)
class Reservoir:
    """Levels count from the lower reservoir's floor, volumes from the lowest level in use."""

    capacity_m3: float
    volumes_m3: Floats
    levels_m: Floats
    natural_m3s: Floats  # [month, (inflow with rain, evaporation, leakage)]
    withdrawal_m3s: Floats  # by month; like the inflow, without what a series gives
    reserve_m3: Floats  # by month
    has_flows: bool

    def level_m(self, volume_m3: Floats) -> Floats:
        return np.interp(volume_m3, self.volumes_m3, self.levels_m)


@dataclass(frozen=True, eq=False)
class Site:
    """`volume_m3` is the water that one cycle moves, `capacity_kwh` its potential energy."""

    upper: Reservoir
    lower: Reservoir
    water_m3: float
    floor_m3: float  # the water that does not fit into the lower reservoir
    volume_m3: float
    capacity_kwh: float
    head_min_m: float
    head_max_m: float


def build_site(spec: HydraulicSpec) -> Site:
    upper = _reservoir(spec.upper, spec.volume_m3, spec.head_m, "volume_m3")
    if spec.lower is None:
        shape, none = (np.array([0.0, 1.0]), np.zeros(2)), np.zeros(12)
        lower = Reservoir(math.inf, *shape, np.zeros((12, 3)), none, none, False)
    else:
        like_upper = None if spec.lower.has_own_capacity else upper.capacity_m3
        lower = _reservoir(spec.lower, spec.lower.volume_m3 or like_upper, 0.0, "lower.volume_m3")
    water_m3 = spec.water_m3 or lower.capacity_m3
    room_m3 = upper.capacity_m3 + lower.capacity_m3
    if spec.water_m3 and water_m3 >= room_m3:
        raise InputError(
            f"water_m3 = {water_m3:g} leaves no free volume to move water: the reservoirs hold "
            f"{room_m3:g} m3"
        )
    _check_reserves(upper, lower, water_m3)

    # The head is straight between the corners of both tables, so the trapezoid rule is exact.
    floor_m3 = 0.0 if spec.lower is None else max(water_m3 - lower.capacity_m3, 0.0)
    most_m3 = min(water_m3, upper.capacity_m3)
    corners_m3 = np.concatenate([upper.volumes_m3, water_m3 - lower.volumes_m3])
    above_m3 = np.sort(np.clip(corners_m3, floor_m3, most_m3))
    heads_m = upper.level_m(above_m3) - lower.level_m(water_m3 - above_m3)
    # NumPy 1 and 2 have no name in common for the trapezoid rule.
    lift_m4 = (np.diff(above_m3) * (heads_m[1:] + heads_m[:-1]) / 2).sum()
    capacity_kwh = KW_PER_M3S_AND_M * float(lift_m4) / 3600

    head_min_m, head_max_m = float(heads_m[0]), float(heads_m[-1])
    if upper.has_flows or lower.has_flows:
        # The amount of water changes, so any pair of levels can occur.
        head_min_m = float(upper.levels_m[0] - lower.levels_m[-1])
        head_max_m = float(upper.levels_m[-1] - lower.levels_m[0])
    if head_min_m <= 0:
        raise InputError(
            f"the lower reservoir's water rises to the upper one's: head_m = {spec.head_m:g} is "
            f"measured between their floors, and must be above {spec.head_m - head_min_m:.4g} m"
        )
    volume_m3 = most_m3 - floor_m3
    return Site(upper, lower, water_m3, floor_m3, volume_m3, capacity_kwh, head_min_m, head_max_m)


def _reservoir(spec: ReservoirSpec, volume_m3: float | None, floor_m: float, key: str) -> Reservoir:
    volumes_m3, depths_m = _shape(spec, volume_m3)
    if volume_m3 is not None:
        if volume_m3 > volumes_m3[-1] * (1 + 1e-9):
            raise InputError(
                f"{key} = {volume_m3:g} is more than the {volumes_m3[-1]:g} m3 that the reservoir "
                "holds between its levels: lower it or leave it out"
            )
        kept_m3 = np.append(volumes_m3[volumes_m3 < volume_m3 * (1 - 1e-9)], volume_m3)
        volumes_m3, depths_m = kept_m3, np.interp(kept_m3, volumes_m3, depths_m)
    capacity_m3 = float(volumes_m3[-1])
    surface_m2 = capacity_m3 / (depths_m[-1] - depths_m[0]) if spec.has_shape else 0.0

    natural_m3s = np.empty((12, 3))
    rain_m3s = np.array(spec.rain_mm_per_day) * (spec.catchment_m2 or surface_m2) / 1000 / DAY_S
    natural_m3s[:, INFLOW] = _by_month(spec.inflow_m3h) / 3600 + rain_m3s
    natural_m3s[:, EVAPORATION] = np.array(spec.evaporation_mm_per_day) * surface_m2 / 1000 / DAY_S
    natural_m3s[:, LEAKAGE] = np.array(spec.leakage_m3_per_day) / DAY_S
    withdrawal_m3s = _by_month(spec.withdrawal_m3_per_day) / DAY_S
    has_flows = bool(natural_m3s.any() or withdrawal_m3s.any()) or any(
        isinstance(flow, SeriesSpec) for flow in (spec.inflow_m3h, spec.withdrawal_m3_per_day)
    )
    water = natural_m3s, withdrawal_m3s, _by_month(spec.reserve_m3), has_flows
    return Reservoir(capacity_m3, volumes_m3, floor_m + depths_m, *water)


def _by_month(given: Flow) -> Floats:
    return np.zeros(12) + (0.0 if isinstance(given, SeriesSpec) else given)


def _check_reserves(upper: Reservoir, lower: Reservoir, water_m3: float) -> None:
    for name, basin in zip(BASINS, (upper, lower), strict=True):
        if basin.reserve_m3.max() > basin.capacity_m3 * (1 + 1e-9):
            raise InputError(
                f"{name}.reserve_m3 is {_largest(basin.reserve_m3)}, but the reservoir holds only "
                f"{basin.capacity_m3:g} m3: lower the reserve or enlarge the reservoir"
            )
    both_m3 = upper.reserve_m3 + lower.reserve_m3
    if both_m3.max() > water_m3 * (1 + 1e-9) and not (upper.has_flows or lower.has_flows):
        raise InputError(
            f"reserve_m3 asks for {_largest(both_m3)}, but both reservoirs together have only "
            f"{water_m3:g} m3 of water and no inflow: lower it, raise water_m3, or add an inflow"
        )


def _largest(monthly_m3: Floats) -> str:
    month = f" in {calendar.month_name[int(monthly_m3.argmax()) + 1]}" if np.ptp(monthly_m3) else ""
    return f"{monthly_m3.max():g} m3{month}"


def usable_m3(spec: ReservoirSpec) -> float:
    """Return what a reservoir holds between its levels, for one that `has_own_capacity`."""
    return float(_shape(spec, None)[0][-1])


def _shape(spec: ReservoirSpec, volume_m3: float | None) -> tuple[Floats, Floats]:
    """Return usable volumes, and depths above the floor, between the level limits."""
    if spec.level_volume:
        levels_m, volumes_m3 = np.array(spec.level_volume, dtype=float).T
        low_m = levels_m[0] if spec.min_level_m is None else spec.min_level_m
        high_m = levels_m[-1] if spec.max_level_m is None else spec.max_level_m
        used_m = np.unique(np.clip(levels_m, low_m, high_m))
        held_m3 = np.interp(used_m, levels_m, volumes_m3)
        return held_m3 - held_m3[0], used_m - levels_m[0]
    low_m = spec.min_level_m or 0.0
    if spec.area_m2 and spec.max_level_m:
        volume_m3 = spec.area_m2 * (spec.max_level_m - low_m)
    assert volume_m3 is not None
    rise_m = volume_m3 / spec.area_m2 if spec.area_m2 else 0.0
    return np.array([0.0, volume_m3]), np.array([low_m, low_m + rise_m])
