"""A map from a user's points: checked for the impossible, smoothed, and reduced to one speed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_lsq_spline

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines.curve_file import Points, read_points
from mosaik_pumpstore.hydraulics.machines.maps import CURVE_SAMPLES, Map
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint
from mosaik_pumpstore.hydraulics.machines.spec import CurveSpec
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP

# Printed curves, read off by hand, disagree among themselves by a few points.
MAX_EFFICIENCY_GAP = 0.05
# Both as shares of a curve's greatest value.
MAX_SCATTER = 0.03
MAX_OUTLIER = 0.15
LEAST_POINTS = 3
MAX_SPEEDS = 30


class _Curve(NamedTuple):
    """Smooth head and shaft power at one speed."""

    speed_rpm: float
    low_m3s: float
    high_m3s: float
    head_m: Callable[[Floats], Floats]
    shaft_kw: Callable[[Floats], Floats]


def read_map(
    spec: CurveSpec, direction: int, rated_rpm: float | None, stages: int, warnings: list[str]
) -> Map:
    """Return a file's map. Without `rated_rpm`, the highest speed in it is the rated one."""
    by_speed = dict(sorted(read_points(spec, direction, rated_rpm).items()))
    if len(by_speed) > MAX_SPEEDS:
        raise InputError(f"{spec.file}: has {len(by_speed)} speeds; it may have {MAX_SPEEDS}")
    curves = [
        _curve(spec.file, direction, speed_rpm, points, warnings)
        for speed_rpm, points in by_speed.items()
    ]
    rated_rpm = rated_rpm or curves[-1].speed_rpm
    ratios = np.array([curve.speed_rpm / rated_rpm for curve in curves])
    flows_m3s, heads_m, shafts_kw = _on_common_flows(spec.file, curves, ratios)

    nearest = int(np.argmin(np.abs(np.log(ratios))))
    working = (shafts_kw[nearest] > 0) & (flows_m3s > 0)
    water_kw = KW_PER_M3S_AND_M * flows_m3s * heads_m
    efficiencies = _efficiency(direction, water_kw, shafts_kw)
    if not 0.1 <= efficiencies.max() <= 1:
        raise InputError(
            f"{spec.file}: its best efficiency comes out at {efficiencies.max():.3g}: check the "
            "units, and that the curves are those of this mode"
        )
    at = int(np.argmax(efficiencies[nearest]))
    flow_m3s, head_m = float(flows_m3s[at]), float(heads_m[nearest, at])
    best = BestPoint(flow_m3s, head_m, float(efficiencies[nearest, at]), rated_rpm, stages)
    if at in (0, CURVE_SAMPLES - 1):
        warnings.append(
            f"{spec.file}: the efficiency is highest at an end of the curve, so the true best "
            "point may lie beyond it"
        )
    npshs_m = None
    with_npsh = [speed for speed, points in by_speed.items() if _has(points, "npsh")]
    if with_npsh and direction == PUMP:
        ratio, npsh = with_npsh[-1] / rated_rpm, by_speed[with_npsh[-1]]["npsh"]
        npshs_m = np.interp(flows_m3s * ratio, npsh.flows_m3s, npsh.values) / ratio**2
    found = Map(direction, best, flows_m3s, ratios, heads_m, shafts_kw, npshs_m)
    return found.between(flows_m3s[working][0], flows_m3s[working][-1])


def _has(points: dict[str, Points], quantity: str) -> bool:
    return quantity in points and len(points[quantity].values) > 0


def _efficiency(direction: int, water_kw: Floats, shaft_kw: Floats) -> Floats:
    gained, spent = (water_kw, shaft_kw) if direction == PUMP else (shaft_kw, water_kw)
    return np.divide(gained, spent, out=np.zeros_like(spent), where=spent > 0)


def _refuse(path: str, points: Points, wrong: Bools, problem: Callable[[int], str]) -> None:
    if wrong.any():
        at = int(np.flatnonzero(wrong)[np.argmin(points.lines[wrong])])
        raise InputError(f"{path}, line {points.lines[at]:.0f}: {problem(at)}")


def _curve(
    path: str, direction: int, speed_rpm: float, points: dict[str, Points], warnings: list[str]
) -> _Curve:
    if not (_has(points, "head") and (_has(points, "power") or _has(points, "efficiency"))):
        raise InputError(
            f"{path}: needs the head, and the shaft power or the efficiency, at {speed_rpm:g} rpm"
        )
    for quantity, given in points.items():
        _refuse_signs(path, direction, quantity, given)
    head = points["head"]
    head_m = _smooth(path, "head", speed_rpm, head, warnings)
    shaft = _shaft_points(path, direction, points, head_m)
    shaft_kw = _smooth(path, "power", speed_rpm, shaft, warnings)
    low_m3s = max(head.flows_m3s[0], shaft.flows_m3s[0])
    high_m3s = min(head.flows_m3s[-1], shaft.flows_m3s[-1])
    if (head.values[-1] > head.values[0]) == (direction == PUMP):
        mode, trend = ("pump", "fall") if direction == PUMP else ("turbine", "rise")
        raise InputError(
            f"{path}: a {mode}'s head should {trend} with the flow, but it goes from "
            f"{head.values[0]:.4g} to {head.values[-1]:.4g} m: is this the other mode's curve?"
        )
    return _Curve(speed_rpm, low_m3s, high_m3s, head_m, shaft_kw)


def _refuse_signs(path: str, direction: int, quantity: str, points: Points) -> None:
    flows_m3s, values, _ = points
    # A digitised shut-off point can land a little left of the axis.
    backwards = flows_m3s < -0.01 * flows_m3s.max(initial=0)
    _refuse(path, points, backwards, lambda _: "the flow is negative")
    if direction == PUMP or quantity in ("head", "npsh"):
        _refuse(path, points, values < 0, lambda _: f"the {quantity} is negative")
    if quantity == "efficiency":
        _refuse(
            path, points, values > 1, lambda at: f"an efficiency of {values[at]:.1%} is impossible"
        )


def _shaft_points(
    path: str, direction: int, points: dict[str, Points], head_m: Callable[[Floats], Floats]
) -> Points:
    """Return the shaft power. Given both, the efficiency decides and the power checks it."""
    known_m3s = points["head"].flows_m3s
    low_m3s, high_m3s = known_m3s[[0, -1]] + np.array([-0.02, 0.02]) * np.ptp(known_m3s)

    def water_kw(given: Points) -> tuple[Points, Floats]:
        inside = (given.flows_m3s >= low_m3s) & (given.flows_m3s <= high_m3s)
        kept = Points(*(part[inside] for part in given))
        return kept, KW_PER_M3S_AND_M * kept.flows_m3s * head_m(kept.flows_m3s)

    if _has(points, "power"):
        power, hydraulic_kw = water_kw(points["power"])
        implied = _efficiency(direction, hydraulic_kw, power.values)
        _refuse(
            path,
            power,
            (implied > 1) | ((power.values == 0) & (direction == PUMP)),
            lambda at: (
                f"a shaft power of {power.values[at]:.4g} kW is impossible with "
                f"{hydraulic_kw[at]:.4g} kW in the water: check the value and the units"
            ),
        )
        if not _has(points, "efficiency"):
            return power

    stated, hydraulic_kw = water_kw(points["efficiency"])
    if _has(points, "power") and len(power.values):
        shafts_kw = np.interp(stated.flows_m3s, power.flows_m3s, power.values, np.nan, np.nan)
        implied = _efficiency(direction, hydraulic_kw, shafts_kw)
        _refuse(
            path,
            stated,
            ~np.isnan(shafts_kw) & (np.abs(implied - stated.values) > MAX_EFFICIENCY_GAP),
            lambda at: (
                f"the efficiency is {stated.values[at]:.1%}, but flow, head and a power of "
                f"{shafts_kw[at]:.4g} kW give {implied[at]:.1%}: check values and units, or set "
                '`ignore` to "power" or "efficiency"'
            ),
        )
    if direction != PUMP:
        return stated._replace(values=hydraulic_kw * stated.values)
    lifting = (stated.values > 0) & (stated.flows_m3s > 0)  # shut-off tells nothing of the power
    shafts_kw = hydraulic_kw[lifting] / stated.values[lifting]
    return Points(stated.flows_m3s[lifting], shafts_kw, stated.lines[lifting])


def _smooth(
    path: str, quantity: str, speed_rpm: float, points: Points, warnings: list[str]
) -> Callable[[Floats], Floats]:
    """Fit a cubic spline with few knots: it passes through five points, and evens out more."""
    flows_m3s = points.flows_m3s
    span_m3s = np.ptp(flows_m3s) if len(flows_m3s) else 0.0
    # Repeated readings at nearly one flow give the spline no further freedom.
    apart = np.unique(np.round(flows_m3s / (span_m3s or 1.0) * 40), return_index=True)[1]
    if len(apart) < LEAST_POINTS:
        raise InputError(
            f"{path}: the {quantity} at {speed_rpm:g} rpm is known at {len(apart)} flows, and a "
            f"curve needs {LEAST_POINTS}"
        )
    degree = min(3, len(apart) - 1)
    freedom = min(len(apart), 5 + len(apart) // 12)
    inner = np.quantile(flows_m3s[apart], np.linspace(0, 1, freedom - degree + 1)[1:-1])
    knots = np.concatenate([[flows_m3s[0]] * (degree + 1), inner, [flows_m3s[-1]] * (degree + 1)])
    spline = make_lsq_spline(flows_m3s, points.values, knots, degree)

    gaps = np.abs(spline(flows_m3s) - points.values) / (np.abs(points.values).max() or 1.0)
    worst = int(np.argmax(gaps))
    if gaps[worst] > MAX_SCATTER:
        message = (
            f"{path}, line {points.lines[worst]:.0f}: the {quantity} lies {gaps[worst]:.0%} off a "
            "smooth curve through the other points"
        )
        if gaps[worst] > MAX_OUTLIER:
            raise InputError(f"{message}: correct it, or separate the curves by speed or `curve`")
        warnings.append(message)
    return spline


def _on_common_flows(
    path: str, curves: list[_Curve], ratios: Floats
) -> tuple[Floats, Floats, Floats]:
    """Reduce all curves to the rated speed. Where one ends, its nearest neighbour carries on."""
    lows = np.array([curve.low_m3s for curve in curves]) / ratios
    highs = np.array([curve.high_m3s for curve in curves]) / ratios
    if lows.max() >= highs.min():
        raise InputError(
            f"{path}: its curves share no range of flow over speed: check flows and speeds"
        )
    flows_m3s = np.linspace(max(lows.min(), 0.0), highs.max(), CURVE_SAMPLES)
    known = (flows_m3s >= lows[:, None]) & (flows_m3s <= highs[:, None])
    pairs = list(zip(curves, ratios, strict=True))
    heads_m = np.array([curve.head_m(flows_m3s * ratio) / ratio**2 for curve, ratio in pairs])
    shafts_kw = np.array([curve.shaft_kw(flows_m3s * ratio) / ratio**3 for curve, ratio in pairs])
    return flows_m3s, _filled(heads_m, known, ratios), _filled(shafts_kw, known, ratios)


def _filled(values: Floats, known: Bools, ratios: Floats) -> Floats:
    """Continue each curve beyond its ends with the slopes of the nearest speed that has some."""
    steps, has_step = np.diff(values), known[:, 1:] & known[:, :-1]
    filled = np.empty_like(values)
    for row, ratio in enumerate(ratios):
        donors = np.where(has_step, np.abs(ratios - ratio)[:, None], np.inf).argmin(axis=0)
        shape = np.append(0.0, np.cumsum(steps[donors, np.arange(len(donors))]))
        anchor = int(np.argmax(known[row]))
        filled[row] = shape + values[row, anchor] - shape[anchor]
    return filled
