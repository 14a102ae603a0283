"""Why a plant cannot run at a head, and the heads at which it could."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.bands import SURVEY, bands, open_valve_points
from mosaik_pumpstore.hydraulics.duties import Duties, penstock_for, rated_flow_m3s
from mosaik_pumpstore.hydraulics.operating_points import DISPLACEMENT_MAX_HEAD, LIMITS, Duty, traces
from mosaik_pumpstore.hydraulics.penstock import Penstock, build_penstock
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec, PenstockSpec

VERBS = ("pump", "generate")


@lru_cache(maxsize=64)
def working_heads_m(
    pipes: PenstockSpec, rated_m3s: float, duties: Duties
) -> list[tuple[float, float]]:
    """Return the ranges of static head in which the plant both pumps and generates."""

    def works(head_m: float) -> bool:
        penstock = build_penstock(pipes, head_m, rated_m3s, duties[table.PUMP].units)
        return all(_runs(duty, penstock, head_m) for duty in duties)

    def edge(inside_m: float, outside_m: float) -> float:
        for _ in range(8):
            middle_m = (inside_m + outside_m) / 2
            inside_m, outside_m = (middle_m, outside_m) if works(middle_m) else (inside_m, middle_m)
        return inside_m

    pump = duties[table.PUMP]
    top_rpm = pump.synchronous_rpm or pump.machine.max_speed_rpm
    top_m = 2 * pump.machine.rated.at_speed(top_rpm).head_m
    if pump.map is None:
        top_m = 2 * pump.machine.rated.head_m
    step = 1.1 if all(duty.regulation == "speed" for duty in duties) else 1.04
    heads_m = top_m / step ** np.arange(64)[::-1]
    runs = [list(run) for working, run in groupby(heads_m.tolist(), works) if working]
    ranges = [(edge(run[0], run[0] / step), edge(run[-1], run[-1] * step)) for run in runs]
    return [(_rounded(low, math.ceil), _rounded(high, math.floor)) for low, high in ranges]


def _runs(duty: Duty, penstock: Penstock, static_m: float) -> bool:
    return bool(bands(duty, penstock, np.array([static_m]), duty.stages[0]).any())


def _rounded(value: float, inwards: Callable[[float], int]) -> float:
    digits = 2 - math.floor(math.log10(value))
    return round(inwards(value * 10**digits) / 10**digits, digits)


def obstacle(duty: Duty, penstock: Penstock, static_m: float) -> str:
    """Say what keeps the first stage from running at a head."""
    heads_m, running = np.array([static_m]), duty.stages[0]
    (line,) = traces(duty, penstock, heads_m, running, SURVEY)
    at_speed = f"at {duty.synchronous_rpm:.0f} rpm"
    if (line.margins[LIMITS.index("valve")] < 0).all():
        if duty.direction == table.PUMP:
            most_m = line.points[table.MACHINE_HEAD_M].max()
            return f"{at_speed} it lifts {most_m:.3g} m at most, pipe losses included"
        least_m = line.points[table.MACHINE_HEAD_M].min()
        return (
            f"{at_speed} it needs over {least_m:.3g} m of net head to generate any power "
            "(drive.turbine_synchronous_rpm sets a slower speed)"
        )
    if duty.regulation == "fixed":
        only = open_valve_points(duty, penstock, heads_m, running).get(0)
        if only is None:
            return f"{at_speed} its flow would run off the end of its curve"
        line = only

    # Apply the limits one by one, and name the one that leaves nothing.
    machine = duty.machine
    reasons = {
        "valve": "",
        "max_speed": f"it would have to turn faster than {machine.max_speed_rpm:.0f} rpm",
        "min_speed": f"it would have to turn slower than {machine.min_speed_rpm:.0f} rpm",
        "pressure": f"it is built for {DISPLACEMENT_MAX_HEAD * machine.rated.head_m:.3g} m at most",
        "drive": f"it would overload its drive of {duty.drive.rated_kw:g} kW (drive.rated_kw)",
    }
    allowed = np.ones(len(line.efficiency), dtype=bool)
    for limit, reason in reasons.items():
        allowed &= line.margins[LIMITS.index(limit)] >= 0
        if not allowed.any():
            return reason
    best = int(np.argmax(np.where(allowed, line.efficiency, -np.inf)))
    point = line.points[:, best]
    pipe_m = point[table.PIPE_LOSS_KW] / (table.KW_PER_M3S_AND_M * point[table.FLOW_M3S])
    return (
        f"within its limits its efficiency is {max(line.efficiency[best], 0):.2f} at best, below "
        f"min_efficiency = {duty.min_efficiency:g} (the penstock loses {pipe_m:.2g} m)"
    )


def obstacles(duties: Sequence[Duty], penstock: Penstock, low_m: float, high_m: float) -> list[str]:
    """Say for each direction that fails at either end of a range of heads why it does."""
    found = []
    for duty in duties:
        for head_m in dict.fromkeys((low_m, high_m)):
            if not _runs(duty, penstock, head_m):
                reason = obstacle(duty, penstock, head_m)
                found.append(f"cannot {VERBS[duty.direction]} at {head_m:.4g} m: {reason}")
                break
    return found


def refusal(spec: HydraulicSpec, choices: list[Duties], low_m: float, high_m: float) -> str:
    """Return the message for a plant that works at none of its heads."""
    duties = choices[0]
    reasons = obstacles(duties, penstock_for(spec, duties), low_m, high_m)
    ranges = [
        f"{low:g} to {high:g} m"
        + (f" at {choice[0].synchronous_rpm:.0f} rpm" if choice[0].synchronous_rpm else "")
        for choice in choices[:4]
        for low, high in working_heads_m(spec.penstock, rated_flow_m3s(spec, choice), choice)
        if low <= high
    ]
    remedy = (
        f"With this penstock and drive it works at static heads of {', or '.join(ranges)}"
        if ranges
        else "With this penstock and drive it works at no head: check penstock.diameter_m"
        + ("" if spec.regulation == "speed" else ', or try regulation = "speed"')
    )
    names = " with ".join(dict.fromkeys(f"'{duty.machine.name}'" for duty in duties))
    return (
        f"head_m = {spec.head_m:g}: {names} under {spec.regulation} regulation "
        f"{', and '.join(reasons) or 'pumps and generates at no common head'}. {remedy}; "
        "`pumpstore machine select` finds machines for a site"
    )
