"""What can happen to a plant, and the operating points from which it does most harm."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.duties import Duties
from mosaik_pumpstore.hydraulics.machines.machine import Machine
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, PUMP, TURBINE
from mosaik_pumpstore.hydraulics.transients.rotors import run_down_s

TRIP = "after a pump trip"
REJECTION = "after the turbine loses its load"
PUMP_CLOSING = "as the valve shuts while pumping"
TURBINE_CLOSING = "as the valve shuts while generating"
NEEDLE_CLOSING = "as the needle shuts"
_RESISTANCE_STEP = 2.0


class Case(NamedTuple):
    """Flow and speed are negative when generating. Levels are measured from the machines."""

    event: str
    machine: Machine
    units: int
    running: int
    flow_m3s: float
    speed_rpm: float
    head_m: float
    throttled_m: float
    basin_m: float
    tail_m: float
    run_down_s: float
    one_way: bool


def worst_cases(
    spec: HydraulicSpec, site: Site, duties: Duties, points: Floats
) -> tuple[Case, ...]:
    heads_m = np.linspace(site.head_min_m, site.head_max_m, points.shape[2])
    levels_m = np.linspace(site.upper.levels_m[0], site.upper.levels_m[-1], len(heads_m))
    flap = spec.penstock.non_return_valve
    has_flap = spec.turbine is not None if flap is None else flap
    cases = []
    for duty in duties:
        # Water that runs back meets the turbine's map, with any factors on it.
        machine = duty.machine if spec.turbine else duties[TURBINE].machine
        one_way = duty.direction == PUMP and (has_flap or duty.map is None)
        events = _events(spec, duty)
        for stage, head, node, every_event in _worst_points(duty, points[duty.direction]):
            point = points[duty.direction, stage, head, node].tolist()
            basin_m = float(levels_m[head]) + spec.submergence_m
            state = (
                duty.units,
                duty.stages[stage],
                duty.sign * point[FLOW_M3S],
                duty.sign * point[table.SPEED_RPM],
                point[table.MACHINE_HEAD_M],
                max(point[table.VALVE_LOSS_KW], 0.0) / (table.KW_PER_M3S_AND_M * point[FLOW_M3S]),
                basin_m,
                basin_m - float(heads_m[head]),
            )
            for event, rotor_s in events if every_event else events[:1]:
                cases.append(Case(event, machine, *state, rotor_s, one_way))
    return tuple(dict.fromkeys(cases))


def _events(spec: HydraulicSpec, duty: Duty) -> list[tuple[str, float]]:
    """Return each event with the rotor's run-down time, which is infinite while it is driven."""
    if duty.direction == PUMP:
        trip = [(TRIP, run_down_s(duty, spec.inertia_kg_m2))]
        # No valve may shut against a displacement pump.
        return [*trip, (PUMP_CLOSING, math.inf)] if duty.map else trip
    if duty.map is None:
        # A Pelton wheel's speed does not act on the jet.
        return [(NEEDLE_CLOSING, math.inf), (TURBINE_CLOSING, math.inf)]
    inertia_kg_m2 = spec.turbine_inertia_kg_m2 if spec.turbine else spec.inertia_kg_m2
    return [(REJECTION, run_down_s(duty, inertia_kg_m2)), (TURBINE_CLOSING, math.inf)]


def _worst_points(duty: Duty, points: Floats) -> Iterator[tuple[int, int, int, bool]]:
    """Yield stage, head and node, and whether every event or only the first is to start there.

    The greatest flow is the worst, at the lowest or the highest head. But a throttle or a needle
    that is partly shut has a shorter stroke, and may shut just as the flow swings highest. And a
    pump that trips at a low flow, or alone, lets the water turn back sooner.
    """
    flows_m3s = points[..., FLOW_M3S]
    reached = np.flatnonzero(flows_m3s.max(axis=(0, 2)))
    for head in dict.fromkeys([*reached[:1], *reached[-1:]]):
        most, node = divmod(int(flows_m3s[:, head].argmax()), flows_m3s.shape[2])
        yield most, head, node, True
        if duty.regulation == "throttle" or duty.machine.kind == "pelton":
            for stage in {0, most}:
                for place, node in enumerate(_part_openings(duty, points[stage, head])):
                    yield stage, head, node, place == 0
        elif duty.direction == PUMP:
            for stage in {0, most}:
                nodes = np.flatnonzero(flows_m3s[stage, head])
                for node in (*nodes[:1], *nodes[-1:]):
                    yield stage, head, node, False


def _part_openings(duty: Duty, band: Floats) -> list[int]:
    """Return the nodes, from the least flow up, at which the throttle's resistance has halved."""
    nodes = np.flatnonzero(band[:, FLOW_M3S])
    flows_m3s = band[nodes, FLOW_M3S]
    losses_kw = band[nodes, table.VALVE_LOSS_KW] if duty.map else flows_m3s
    resistances = np.maximum(losses_kw / flows_m3s**3, 1e-9)
    steps = np.floor(np.log(resistances) / math.log(_RESISTANCE_STEP))
    return sorted(nodes[np.unique(steps, return_index=True)[1]].tolist())
