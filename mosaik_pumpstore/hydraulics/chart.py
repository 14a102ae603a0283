"""The numbers behind a hill chart: one unit's maps, and the site's system curves on them."""

from functools import lru_cache
from typing import TypeAlias, TypedDict

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.machines.machine import Machine
from mosaik_pumpstore.hydraulics.machines.maps import Map
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, MODES, PUMP, TURBINE

_SAMPLES = 41
_STEPS_RPM = (5, 10, 20, 50, 100, 200, 250, 500, 1000, 2000, 5000)

Line: TypeAlias = dict[str, float | list[float]]  # flows and heads, and what labels them


class Panel(TypedDict):
    machine: str
    units: int
    best: dict[str, float]
    speeds: list[Line]
    contours: list[Line]
    runaway: Line | None
    system: list[Line]
    bands: list[Line]


def machine_chart(machine: Machine) -> dict[str, Panel]:
    """Return the chart of a machine without a site."""
    top_rpm = min(machine.max_speed_rpm, 1.2 * machine.rated.speed_rpm)
    return {
        MODES[direction]: _panel(machine, direction, top_rpm)
        for direction in (PUMP, TURBINE)
        if machine.runs(direction)
    }


def site_panel(duty: Duty, penstock: Penstock, heads_m: Floats, points: Floats) -> Panel:
    """Flows are the penstock's: with several units, the map is that of one."""
    top_rpm = min(1.15 * points[..., table.SPEED_RPM].max(), duty.machine.max_speed_rpm)
    panel = _panel(duty.machine, duty.direction, max(top_rpm, duty.synchronous_rpm)).copy()
    flows_m3s = np.linspace(1e-3, 1.3, _SAMPLES) * points[..., FLOW_M3S].max()
    loss_m = duty.sign * penstock.loss_m(flows_m3s)
    ends = sorted({0, len(heads_m) - 1})
    panel["units"] = duty.units
    panel["system"] = [
        _line(flows_m3s, heads_m[row] + loss_m, static_head_m=float(heads_m[row])) for row in ends
    ]
    panel["bands"] = [
        _line(nodes[:, FLOW_M3S], nodes[:, table.MACHINE_HEAD_M], units=running)
        for stage, running in enumerate(duty.stages)
        for nodes in points[stage, ends]
        if nodes[0, FLOW_M3S] > 0
    ]
    return panel


@lru_cache(maxsize=64)
def _panel(machine: Machine, direction: int, top_rpm: float) -> Panel:
    """Return the machine's part of a chart, which plants share: copy it to change it."""
    best = machine.best(direction)
    panel: Panel = {
        "machine": machine.name,
        "units": 1,
        "best": {key: float(value) for key, value in best._asdict().items()},
        "speeds": [],
        "contours": [],
        "runaway": None,
        "system": [],
        "bands": [],
    }
    curves = machine.map(direction)
    if curves is None:
        return panel
    low_rpm = min(max(machine.min_speed_rpm, 0.45 * top_rpm), 0.8 * top_rpm)
    step_rpm = next(step for step in _STEPS_RPM if (top_rpm - low_rpm) / step <= 8)
    speeds_rpm = step_rpm * np.arange(np.ceil(low_rpm / step_rpm), top_rpm // step_rpm + 1)
    unit_m3s = np.linspace(curves.unit_flows_m3s[0], curves.unit_flows_m3s[-1], _SAMPLES)
    for speed_rpm in speeds_rpm.tolist():
        flows_m3s = unit_m3s * speed_rpm / best.speed_rpm
        line = _line(flows_m3s, curves.head_m(flows_m3s, speed_rpm), speed_rpm=speed_rpm)
        line["efficiency"] = _short(curves.efficiency(flows_m3s, speed_rpm))
        line["shaft_kw"] = _short(curves.shaft_kw(flows_m3s, speed_rpm))
        panel["speeds"].append(line)
    panel["contours"] = _contours(curves, np.linspace(low_rpm, top_rpm, 17))
    if direction == TURBINE and (runaway := curves.runaway()):
        ratios = np.linspace(0, top_rpm / best.speed_rpm, _SAMPLES)
        panel["runaway"] = _line(runaway[0] * ratios, runaway[1] * ratios**2)
    return panel


def _contours(curves: Map, speeds_rpm: Floats) -> list[Line]:
    """Outline where the efficiency exceeds each level, clockwise in four sides of equal length."""
    flows_m3s = np.outer(speeds_rpm / curves.best.speed_rpm, curves.unit_flows_m3s)
    efficiencies = curves.efficiency(flows_m3s, speeds_rpm[:, None])
    top = np.floor(100 * efficiencies.max(axis=1).min())
    levels = np.append(np.arange(30, top - 5, 10), [top - 4, top - 1]) / 100
    rows = np.arange(len(speeds_rpm))
    around = np.concatenate([rows, np.full_like(rows, -1), rows[::-1], np.zeros_like(rows)])
    outlines = []
    for level in levels[levels > efficiencies.min()]:
        inside = efficiencies >= level
        left = flows_m3s[rows, inside.argmax(axis=1)]
        right = flows_m3s[rows, -1 - inside[:, ::-1].argmax(axis=1)]
        fastest = np.linspace(left[-1], right[-1], len(rows))
        slowest = np.linspace(right[0], left[0], len(rows))
        edge_m3s = np.concatenate([left, fastest, right[::-1], slowest])
        edge_m = curves.head_m(edge_m3s, speeds_rpm[around])
        outlines.append(_line(edge_m3s, edge_m, efficiency=round(float(level), 2)))
    return outlines


def _line(flows_m3s: Floats, heads_m: Floats, **labels: float) -> Line:
    return {"flow_m3s": _short(flows_m3s), "head_m": _short(heads_m), **labels}


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
