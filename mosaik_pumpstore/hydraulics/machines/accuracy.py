"""How far each prediction method is off on the machines whose turbine BEP is known."""

import math
from functools import cache

from mosaik_pumpstore.hydraulics.machines.catalogue import BEST_POINT_KEYS, CATALOGUE
from mosaik_pumpstore.hydraulics.machines.prediction import METHODS, BestPoint

# One of each design: the HPT 4910 with four stages has the same impellers as that with five.
KNOWN_MACHINES = (
    "herborner-f065-200a",
    "andritz-est-65-160",
    "herborner-fl080-210",
    "andritz-hpt-4910-5",
)
QUANTITIES = ("flow", "head", "efficiency")


def _known_point(name: str, prefix: str) -> BestPoint:
    values = CATALOGUE[name].values
    flow_m3h, head_m, efficiency, rpm = (float(values[prefix + key]) for key in BEST_POINT_KEYS)
    return BestPoint(flow_m3h / 3600, head_m, efficiency, rpm, int(values.get("stages", 1)))


@cache
def relative_errors(name: str, method: str) -> tuple[float, ...]:
    """Return predicted over known, less one, for each of the `QUANTITIES`."""
    known = _known_point(name, "turbine_")
    predicted = METHODS[method](_known_point(name, "")).at_speed(known.speed_rpm)
    return tuple(ours / theirs - 1 for ours, theirs in zip(predicted[:3], known[:3], strict=True))


def error_summary(method: str) -> dict[str, float]:
    """Return the root mean square and the worst of each quantity's relative error."""
    summary: dict[str, float] = {"machines": len(KNOWN_MACHINES)}
    by_quantity = zip(*(relative_errors(name, method) for name in KNOWN_MACHINES), strict=True)
    for quantity, errors in zip(QUANTITIES, by_quantity, strict=True):
        summary[f"{quantity}_rms"] = math.hypot(*errors) / math.sqrt(len(errors))
        summary[f"{quantity}_worst"] = max(errors, key=abs)
    return summary


def error_sentence(method: str) -> str:
    errors = error_summary(method)
    parts = ", ".join(
        f"{quantity} {errors[f'{quantity}_rms']:.0%} (worst {errors[f'{quantity}_worst']:+.0%})"
        for quantity in QUANTITIES
    )
    return (
        f"on the only {errors['machines']} machines with known turbine data, the method "
        f"'{method}' is off by (root mean square): {parts}"
    )
