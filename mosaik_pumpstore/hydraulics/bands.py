"""A plant's power bands, tabulated over heads and numbers of running units."""

from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.operating_points import LIMITS, Duty, Trace, traces
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW

NODES = 49
HEAD_COUNTS = (17, 33, 65, 129)
HEAD_TOLERANCE = 0.002

SURVEY = np.linspace(0, 1, 161)
_REFINED = table.node_shares(161)
_SHARES = table.node_shares(NODES)
_VALVE = LIMITS.index("valve")


def bands(duty: Duty, penstock: Penstock, heads_m: Floats, running: int) -> Floats:
    """Return the points [head, node, column] from minimum to maximum power, or zeros for none."""
    rows = np.zeros((len(heads_m), NODES, table.COLUMNS))
    if duty.regulation == "fixed":
        for at, point in open_valve_points(duty, penstock, heads_m, running).items():
            if (point.margins >= 0).all():
                rows[at] = point.points.T
        return rows
    surveys = enumerate(traces(duty, penstock, heads_m, running, SURVEY))
    throttled = duty.regulation == "throttle" and duty.direction == table.PUMP
    ends = {at: found for at, line in surveys if (found := working_branch(line, throttled))}
    if not ends:
        return rows
    settings = np.array([low + (high - low) * _REFINED for low, high in ends.values()])
    lines = traces(duty, penstock, heads_m[list(ends)], running, settings)
    for at, line in zip(ends, lines, strict=True):
        points = _rising(line)
        np.maximum(points[table.VALVE_LOSS_KW], 0.0, out=points[table.VALVE_LOSS_KW])
        powers_kw = points[POWER_KW]
        nodes_kw = powers_kw[0] + (powers_kw[-1] - powers_kw[0]) * _SHARES
        rows[at].T[:] = [np.interp(nodes_kw, powers_kw, column) for column in points]
    return rows


def open_valve_points(
    duty: Duty, penstock: Penstock, heads_m: Floats, running: int
) -> dict[int, Trace]:
    """Return an unregulated machine's one point by row of head, within its limits or not."""
    settings = dict.fromkeys(range(len(heads_m)), 1.0)
    if duty.map is not None:
        settings = {}
        for row, line in enumerate(traces(duty, penstock, heads_m, running, SURVEY)):
            if (setting := open_valve_setting(line)) is not None:
                settings[row] = setting
    column = np.array(list(settings.values()))[:, None]
    points = traces(duty, penstock, heads_m[list(settings)], running, column)
    for point in points:
        point.points[table.VALVE_LOSS_KW] = point.margins[_VALVE] = 0.0
    return dict(zip(settings, points, strict=True))


def open_valve_setting(survey: Trace) -> float | None:
    """Return the setting at which the valve takes no head, if there is one."""
    spare_m = survey.margins[_VALVE]
    # Of two crossings on a drooping curve, only that with more flow is stable.
    for at in np.flatnonzero((spare_m[:-1] >= 0) & (spare_m[1:] < 0))[-1:]:
        return float(SURVEY[at] + SURVEY[1] * spare_m[at] / (spare_m[at] - spare_m[at + 1]))
    return None


def working_branch(line: Trace, throttled_pump: bool) -> tuple[float, float] | None:
    """Return the settings of minimum and maximum power, on the peak's side with less flow.

    That is the side with the best efficiency, since the head is the same on both.
    """
    allowed = (line.margins >= 0).all(axis=0)
    if not allowed.any():
        return None
    best = int(np.where(allowed, line.efficiency, -np.inf).argmax())
    (barred,) = np.nonzero(~allowed)
    first = int(barred[barred < best].max(initial=-1)) + 1
    last = int(barred[barred > best].min(initial=len(SURVEY))) - 1
    start, end = _edge(line, first, -1), _edge(line, last, +1)

    powers_kw = line.points[POWER_KW]
    peak = first + int(powers_kw[first : last + 1].argmax())
    if first == last:
        neighbours_kw = powers_kw[max(peak - 1, 0) : peak + 2]
        return (start, end) if neighbours_kw[0] <= neighbours_kw[-1] else (end, start)
    if throttled_pump and peak < best == last and powers_kw[first] < powers_kw[last]:
        return start, end  # Its power has a hump, beyond which the valve saves some again.
    top = start if peak == first else end if peak == last else SURVEY[peak]
    if 0 < peak < len(SURVEY) - 1:
        before, at, after = powers_kw[peak - 1 : peak + 2]
        if at > max(before, after):
            vertex = SURVEY[peak] + SURVEY[1] * (after - before) / (2 * (2 * at - before - after))
            top = min(max(vertex, start), end)
    flows_m3s = line.points[FLOW_M3S]
    from_start = best < peak if best != peak else flows_m3s[first] <= flows_m3s[last]
    return (start if from_start else end), top


def _edge(line: Trace, inside: int, step: int) -> float:
    """Return the setting at which the first limit is met, going on from an allowed sample."""
    if not 0 <= inside + step < len(SURVEY):
        return float(SURVEY[inside])
    here, there = line.margins[:, inside], line.margins[:, inside + step]
    broken = there < 0
    reach = (here[broken] / (here[broken] - there[broken])).min()
    return float(SURVEY[inside] + step * SURVEY[1] * reach)


def _rising(line: Trace) -> Floats:
    """Keep the points through which power and flow both rise, outwards from the best one."""
    power_and_flow = line.points[[POWER_KW, FLOW_M3S]]
    if (power_and_flow[:, 1:] > power_and_flow[:, :-1]).all():
        return line.points
    best = int(np.argmax(line.efficiency))
    keep = np.ones(len(line.efficiency), dtype=bool)
    for values in power_and_flow:
        upwards, downwards = values[best:], values[best::-1]
        keep[best + 1 :] &= upwards[1:] > np.maximum.accumulate(upwards)[:-1]
        keep[:best] &= (downwards[1:] < np.minimum.accumulate(downwards)[:-1])[::-1]
    return line.points[:, keep]


def tabulate(
    duties: Sequence[Duty], penstock: Penstock, low_m: float, high_m: float
) -> tuple[Floats, Floats]:
    """Return the heads and the table. The heads are refined until interpolation is accurate."""
    heads_m = np.linspace(low_m, high_m, HEAD_COUNTS[0] if high_m > low_m else 1)
    points = _rows(duties, penstock, heads_m)
    for count in HEAD_COUNTS[1:] if high_m > low_m else ():
        # Halving the spacing quarters the error that dropping every second head would make.
        smooth = _error_of_every_second_head(points) / 4 < HEAD_TOLERANCE
        # Where the plant stops working between two heads, that whole cell is lost.
        if smooth and (points[:, 0, :, 0, POWER_KW].all() or len(heads_m) >= HEAD_COUNTS[-2]):
            break
        heads_m = np.linspace(low_m, high_m, count)
        between = _rows(duties, penstock, heads_m[1::2])
        points = np.insert(points, np.arange(1, points.shape[2]), between, axis=2)
    if all(duty.regulation == "fixed" for duty in duties):
        points = points[:, :, :, :2]
    return heads_m, np.ascontiguousarray(points)


def _rows(duties: Sequence[Duty], penstock: Penstock, heads_m: Floats) -> Floats:
    stages = max(len(duty.stages) for duty in duties)
    points = np.zeros((len(duties), stages, len(heads_m), NODES, table.COLUMNS))
    for duty in duties:
        for stage, running in enumerate(duty.stages):
            points[duty.direction, stage] = bands(duty, penstock, heads_m, running)
    return points


def _error_of_every_second_head(points: Floats) -> float:
    values = points[..., [POWER_KW, FLOW_M3S]]
    below, between, above = values[:, :, :-1:2], values[:, :, 1::2], values[:, :, 2::2]
    runs = (below > 0) & (between > 0) & (above > 0)
    return float(np.abs((below + above)[runs] / (2 * between[runs]) - 1).max(initial=0.0))
