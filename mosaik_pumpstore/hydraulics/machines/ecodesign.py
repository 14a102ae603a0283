"""The pumps that suppliers sell, with the efficiency that EU regulation 547/2012 demands."""

import math
from collections.abc import Iterator
from itertools import zip_longest

from mosaik_pumpstore.hydraulics.machines.prediction import DEFAULT_METHOD, METHODS, BestPoint
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M

# Annex III at a minimum efficiency index of 0.4: end-suction pumps with their own bearings at 1450
# and 2900 rpm, and vertical multi-stage pumps. Article 2 has the limits of these types.
_C_SLOW, _C_FAST, _C_MULTI_STAGE = 128.07, 130.27, 133.95
_FAST_RPM = 2200
_MOST_STAGE_HEAD_M = {False: 90.0, True: 140.0}  # by whether it is fast
_SCOPE_SPECIFIC_SPEEDS = (6, 80)
# All of these are assumed.
_FORMULA_FLOWS_M3H = (2.0, 1000.0)  # beyond them, the size no longer counts
_MOST_SPECIFIC_SPEED = 110  # where the turbine's prediction ends
_GEARED_SPECIFIC_SPEED = 70
_MOST_STAGES = (60, 12)  # at 2 and 4 poles; slower pumps have one
_MULTI_STAGE_SPECIFIC_SPEED = 33  # from here on, no further stage is added
_GAIN_PER_STAGE = 0.005  # a stage's price is not known, so it must add this much efficiency
_SPEEDS_PER_HZ = (58.0, 29.0, 19.4, 14.6, 11.7, 9.7)  # induction motors of 2 to 12 poles


def ecodesign_efficiency(pump: BestPoint) -> float:
    """Return the minimum efficiency with which a pump of this flow, head and speed may be sold."""
    low_m3h, high_m3h = _FORMULA_FLOWS_M3H
    x = math.log(max(pump.specific_speed, _SCOPE_SPECIFIC_SPEEDS[0]))
    y = math.log(min(max(3600 * pump.flow_m3s, low_m3h), high_m3h))
    c = _C_MULTI_STAGE if pump.stages > 1 else _C_FAST if pump.speed_rpm > _FAST_RPM else _C_SLOW
    percent = 88.59 * x + 13.46 * y - 11.48 * x**2 - 0.85 * y**2 - 0.38 * x * y - c
    return max(percent / 100, 0.1)


def beyond_scope(pump: BestPoint) -> list[str]:
    """Name the ways in which a pump is unlike those that the regulation covers."""
    flow_m3h, (low, high) = 3600 * pump.flow_m3s, _SCOPE_SPECIFIC_SPEEDS
    shaft_kw = KW_PER_M3S_AND_M * pump.flow_m3s * pump.head_m / pump.efficiency
    is_single = pump.stages == 1
    found = {
        f"a specific speed outside {low} to {high}": not low <= pump.specific_speed <= high,
        "a flow under 6 m3/h": is_single and flow_m3h < 6,
        "over 150 kW": is_single and shaft_kw > 150,
        "fewer than 1450 rpm": is_single and pump.speed_rpm < 1450,
        "several stages for over 100 m3/h": not is_single and flow_m3h > 100,
        "over 25 bar": not is_single and pump.head_m > 255,
        "several stages under 2900 rpm": not is_single and pump.speed_rpm < _FAST_RPM,
    }
    return [text for text, applies in found.items() if applies]


def is_geared(speed_rpm: float, frequency_hz: float) -> bool:
    return speed_rpm < round(_SPEEDS_PER_HZ[-1] * frequency_hz)


def ordinary_pumps(shaft_kw: float, head_m: float, frequency_hz: float = 50.0) -> list[BestPoint]:
    """Return a pump of this power and head for each usual speed, the best in both directions first.

    Where no motor turns slowly enough, there is one that needs a gearbox.
    """
    pumps = []
    for per_hz, most_stages in zip_longest(_SPEEDS_PER_HZ, _MOST_STAGES, fillvalue=1):
        speed_rpm = float(round(per_hz * frequency_hz))
        if options := list(_stage_counts(shaft_kw, head_m, speed_rpm, int(most_stages))):
            pumps.append(max(options, key=_merit))
    if not pumps:
        flow_m3s = _sized(shaft_kw, head_m, speed_rpm, 1).flow_m3s
        for _ in range(3):
            speed_rpm = _rounded(_GEARED_SPECIFIC_SPEED * head_m**0.75 / flow_m3s**0.5, 2)
            flow_m3s = (pump := _sized(shaft_kw, head_m, speed_rpm, 1)).flow_m3s
        pumps.append(pump)
    return sorted(pumps, key=_merit, reverse=True)


def _stage_counts(
    shaft_kw: float, head_m: float, speed_rpm: float, most: int
) -> Iterator[BestPoint]:
    """Each stage more raises the specific speed."""
    fewest = math.ceil(head_m / _MOST_STAGE_HEAD_M[speed_rpm > _FAST_RPM])
    for stages in range(fewest, most + 1):
        pump = _sized(shaft_kw, head_m, speed_rpm, stages)
        if pump.specific_speed > _MOST_SPECIFIC_SPEED:
            return
        yield pump
        if pump.specific_speed > _MULTI_STAGE_SPECIFIC_SPEED:
            return


def _sized(shaft_kw: float, head_m: float, speed_rpm: float, stages: int) -> BestPoint:
    """The flow and the efficiency depend on each other."""
    pump = BestPoint(0.0, _rounded(head_m, 3), 0.7, speed_rpm, stages)
    for _ in range(8):
        flow_m3s = shaft_kw * pump.efficiency / (KW_PER_M3S_AND_M * pump.head_m)
        pump = BestPoint(flow_m3s, *pump[1:])
        pump = BestPoint(flow_m3s, pump.head_m, ecodesign_efficiency(pump), speed_rpm, stages)
    pump = pump._replace(flow_m3s=_rounded(3600 * pump.flow_m3s, 3) / 3600)
    return pump._replace(efficiency=round(ecodesign_efficiency(pump), 3))


def _merit(pump: BestPoint) -> tuple[float, float]:
    """Among pumps that are useless as turbines, the highest specific speed is the least odd."""
    round_trip = pump.efficiency * max(METHODS[DEFAULT_METHOD](pump).efficiency, 0.0)
    return round_trip * (1 - _GAIN_PER_STAGE) ** pump.stages, pump.specific_speed


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
