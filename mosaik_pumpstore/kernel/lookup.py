"""Compiled look-ups in the table of operating points that `table.py` lays out.

A place on the head axis is a `row` and the `weight` of the next row.
"""

import math
from typing import NamedTuple

from numba import uint64

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP
from mosaik_pumpstore.kernel.command import AT_LEAST, NEAREST


class Place(NamedTuple):
    """An operating point's place in the table: between two rows, and between two nodes."""

    direction: int
    stage: int
    row: int
    weight: float
    node: int
    share: float
    power_kw: float


@inlined
def locate_head(heads_m: Floats, head_m: float) -> tuple[int, float]:
    """Return the row below a static head, and the weight of the row above."""
    cells = len(heads_m) - 1
    if cells == 0:
        return 0, 0.0
    position = min(max((head_m - heads_m[0]) / (heads_m[cells] - heads_m[0]), 0.0), 1.0) * cells
    row = min(int(position), cells - 1)
    return row, position - row


@inlined
def band_kw(
    points: Floats, direction: int, stage: int, row: int, weight: float
) -> tuple[float, float]:
    """Return the minimum and maximum power of a stage, or zeros if it cannot run."""
    top = points.shape[3] - 1
    least_kw = points[direction, stage, row, 0, POWER_KW]
    most_kw = points[direction, stage, row, top, POWER_KW]
    if weight == 0.0:
        return least_kw, most_kw
    next_least_kw = points[direction, stage, row + 1, 0, POWER_KW]
    next_most_kw = points[direction, stage, row + 1, top, POWER_KW]
    if most_kw == 0.0 or next_most_kw == 0.0:
        return 0.0, 0.0
    return (
        least_kw + weight * (next_least_kw - least_kw),
        most_kw + weight * (next_most_kw - most_kw),
    )


@inlined
def locate(
    points: Floats, direction: int, stage: int, row: int, weight: float, power_kw: float
) -> Place:
    """Return the place of the power in a stage's band that is nearest to `power_kw`."""
    least_kw, most_kw = band_kw(points, direction, stage, row, weight)
    cells = points.shape[3] - 1
    if power_kw >= most_kw or least_kw == most_kw:
        return Place(direction, stage, row, weight, cells - 1, 1.0, most_kw)
    power_kw = max(power_kw, least_kw)
    # In these units node k lies (cells - k)² below the top of the band.
    below_top = (most_kw - power_kw) / (most_kw - least_kw) * cells * cells
    above = min(int(math.sqrt(below_top)), cells - 1)
    share = ((above + 1) * (above + 1) - below_top) / (2 * above + 1)
    return Place(direction, stage, row, weight, cells - 1 - above, share, power_kw)


@inlined
def value_at(points: Floats, place: Place, column: int) -> float:
    """Interpolate one column."""
    # Unsigned indices spare the checks for negative ones.
    direction, stage = uint64(place.direction), uint64(place.stage)
    row, node, one = uint64(place.row), uint64(place.node), uint64(1)
    value = points[direction, stage, row, node, column]
    value += place.share * (points[direction, stage, row, node + one, column] - value)
    if place.weight == 0.0:
        return value
    upper = points[direction, stage, row + one, node, column]
    upper += place.share * (points[direction, stage, row + one, node + one, column] - upper)
    return value + place.weight * (upper - value)


@inlined
def machine_loss_kw(
    place: Place, water_kw: float, pipe_kw: float, valve_kw: float, drive_kw: float
) -> float:
    """Return the machine's loss: the total loss minus the pipe, valve and drive losses."""
    sign = 1.0 if place.direction == PUMP else -1.0
    return sign * (place.power_kw - water_kw) - pipe_kw - valve_kw - drive_kw


@inlined
def flow_m3s(
    points: Floats, direction: int, stage: int, row: int, weight: float, power_kw: float
) -> float:
    """Return the flow at a power inside the stage's band."""
    return value_at(points, locate(points, direction, stage, row, weight, power_kw), FLOW_M3S)


@inlined
def whole_band_kw(points: Floats, direction: int, row: int, weight: float) -> tuple[float, float]:
    """Return the minimum and maximum power over all stages, or zeros if none can run."""
    lowest_kw, highest_kw = 0.0, 0.0
    for stage in range(points.shape[1]):
        least_kw, most_kw = band_kw(points, direction, stage, row, weight)
        if most_kw > 0.0:
            lowest_kw = least_kw if highest_kw == 0.0 else min(lowest_kw, least_kw)
            highest_kw = max(highest_kw, most_kw)
    return lowest_kw, highest_kw


@inlined
def choose(
    points: Floats, direction: int, row: int, weight: float, wanted_kw: float, rounding: int
) -> tuple[int, float]:
    """Return the stage and feasible power for a setpoint. Stage -1 means standstill.

    If several stages can run at the setpoint, the most efficient one is chosen.
    """
    below_stage, below_kw = -1, 0.0
    above_stage, above_kw = -1, math.inf
    for stage in range(points.shape[1]):
        least_kw, most_kw = band_kw(points, direction, stage, row, weight)
        if most_kw == 0.0:
            continue
        if least_kw > wanted_kw:
            if least_kw < above_kw:
                above_stage, above_kw = stage, least_kw
            continue
        power_kw = min(wanted_kw, most_kw)
        better = power_kw > below_kw
        if power_kw == below_kw:
            more_m3s = flow_m3s(points, direction, stage, row, weight, power_kw)
            more_m3s -= flow_m3s(points, direction, below_stage, row, weight, power_kw)
            better = (more_m3s > 0.0) == (direction == PUMP)
        if better:
            below_stage, below_kw = stage, power_kw
    round_up = (rounding == AT_LEAST and below_kw < wanted_kw) or (
        rounding == NEAREST and above_kw - wanted_kw < wanted_kw - below_kw
    )
    if round_up and above_stage >= 0:
        return above_stage, above_kw
    return below_stage, below_kw
