"""How far each prediction method is off on the machines whose turbine BEP is known."""

import math
from collections.abc import Sequence
from functools import cache

from mosaik_pumpstore.hydraulics.machines.catalogue import BEST_POINT_KEYS, CATALOGUE
from mosaik_pumpstore.hydraulics.machines.four_quadrant import CURVES, TurbineCurve
from mosaik_pumpstore.hydraulics.machines.prediction import METHODS, BestPoint

# One of each design: the HPT 4910 with four stages has the same impellers as that with five.
CHOSEN_ON = (
    "herborner-f065-200a",
    "andritz-est-65-160",
    "herborner-fl080-210",
    "andritz-hpt-4910-5",
)
FROYENNES = "ensival-moret-296"
HELD_OUT = (*CURVES, FROYENNES)
KNOWN_MACHINES = (*CHOSEN_ON, *HELD_OUT)
QUANTITIES = ("flow", "head", "efficiency")


def _known_point(name: str, prefix: str) -> BestPoint:
    values = CATALOGUE[name].values
    flow_m3h, head_m, efficiency, rpm = (float(values[prefix + key]) for key in BEST_POINT_KEYS)
    return BestPoint(flow_m3h / 3600, head_m, efficiency, rpm, int(values.get("stages", 1)))


def curve_errors(
    curve: TurbineCurve, method: str, pump_efficiency: float | None = None
) -> dict[str, float]:
    """A curve tells only the product of both efficiencies, which are assumed to be equal."""
    if method == "morabito" and curve.specific_speed is None:
        return {}
    flow, head, product = curve.best()
    # At a flow and a head of 1, the speed is n_q. The other methods' flow and head ignore it.
    pump = BestPoint(1, 1, pump_efficiency or math.sqrt(product), curve.specific_speed or 1)
    predicted = METHODS[method](pump)
    return {"flow": predicted.flow_m3s / flow - 1, "head": predicted.head_m / head - 1}


def relative_errors(name: str, method: str) -> dict[str, float]:
    """Return predicted over known, less one, for those `QUANTITIES` that the machine can test."""
    if name in CURVES:
        return curve_errors(CURVES[name], method)
    known = _known_point(name, "turbine_")
    predicted = METHODS[method](_known_point(name, "")).at_speed(known.speed_rpm)
    errors = {key: predicted[at] / known[at] - 1 for at, key in enumerate(QUANTITIES)}
    if name == FROYENNES:
        # Only its efficiencies are measured, and the method "morabito" takes its own from them.
        return {} if method == "morabito" else {"efficiency": errors["efficiency"]}
    return errors


@cache
def _summary(method: str, machines: Sequence[str]) -> dict[str, float]:
    tested = [errors for name in machines if (errors := relative_errors(name, method))]
    summary: dict[str, float] = {"machines": len(tested)}
    for quantity in QUANTITIES:
        if errors_of := [errors[quantity] for errors in tested if quantity in errors]:
            summary[f"{quantity}_rms"] = math.hypot(*errors_of) / math.sqrt(len(errors_of))
            summary[f"{quantity}_worst"] = max(errors_of, key=abs)
            summary[f"{quantity}_machines"] = len(errors_of)
    return summary


def error_summary(method: str, machines: Sequence[str] = KNOWN_MACHINES) -> dict[str, float]:
    """Return the root mean square and the worst of each quantity's error, and on how many."""
    return dict(_summary(method, tuple(machines)))


def error_sentence(method: str) -> str:
    errors = error_summary(method)
    parts = ", ".join(
        f"{quantity} {errors[f'{quantity}_rms']:.0%} (worst of {errors[f'{quantity}_machines']} "
        f"machines: {errors[f'{quantity}_worst']:+.0%})"
        for quantity in QUANTITIES
    )
    return (
        f"on only {errors['machines']} machines with known turbine data, the method "
        f"'{method}' is off by (root mean square): {parts}"
    )
