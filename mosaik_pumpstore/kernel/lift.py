"""The baseline without storage: the same reservoir, pump and pipe, pumping only on demand.

Its reservoir has the plant's initial volume, inflow and losses. It delivers the water that the
plant delivered, and holds no more of a reserve than the plant does.
"""

import math
from typing import Any

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP
from mosaik_pumpstore.kernel.lookup import locate_head
from mosaik_pumpstore.kernel.plant_steps import tables_of
from mosaik_pumpstore.kernel.records import COMMITTED, PLANT_ROW, TRIAL
from mosaik_pumpstore.kernel.water_balance import LOWER, TRACE_M3, UPPER, span_at, static_head_m
from mosaik_pumpstore.kernel.water_needs import (
    MACHINE_M3S,
    RESERVE_M3,
    UNTIL_S,
    least_m3,
    mean_flows_m3s,
)


@inlined
def _power_at_row_kw(points: Floats, row: int, flow_m3s: float) -> float:
    """Return the minimum mean power for a mean flow, or 0 if the pump cannot run at this head.

    The pump runs for a part of the time. Beyond its largest flow, a m³ costs what it does there.
    """
    least_kw, top_m3s, top_kw = math.inf, 0.0, 0.0
    for stage in range(points.shape[1]):
        for node in range(points.shape[3]):
            point = points[PUMP, stage, row, node]
            if point[FLOW_M3S] > 0.0:
                mean_kw = point[POWER_KW] * flow_m3s / point[FLOW_M3S]
                if point[FLOW_M3S] >= flow_m3s:
                    least_kw = min(least_kw, mean_kw)
                if point[FLOW_M3S] > top_m3s:
                    top_m3s, top_kw = point[FLOW_M3S], mean_kw
    return least_kw if least_kw < math.inf else top_kw


@inlined
def _power_kw(points: Floats, heads_m: Floats, head_m: float, flow_m3s: float) -> float:
    """Interpolate over head. If the pump cannot run there, use the nearest head where it can."""
    row, weight = locate_head(heads_m, head_m)
    for away in range(len(heads_m)):
        below_kw = _power_at_row_kw(points, max(row - away, 0), flow_m3s)
        above_kw = _power_at_row_kw(points, min(row + 1 + away, len(heads_m) - 1), flow_m3s)
        if below_kw > 0.0 and above_kw > 0.0:
            return below_kw + weight * (above_kw - below_kw)
        if below_kw > 0.0 or above_kw > 0.0:
            return below_kw + above_kw
    return 0.0


@inlined
def _lift_step(
    plant: Any,
    tables: Floats,
    needs: Floats,
    span: tuple[float, float],
    volume_m3: float,
    water_m3: float,
    use_m3s: float,
    most_m3: float,
) -> tuple[float, float]:
    """Return the mean power over a span, and the volume at its end.

    `water_m3` is the total in both reservoirs, and `most_m3` caps the volume aimed for at the end.
    """
    (start_s, end_s), capacity_m3 = span, plant.capacity_m3
    duration_s = end_s - start_s
    wanted_m3 = min(least_m3(needs, UPPER, capacity_m3, end_s), most_m3)
    left_m3 = volume_m3 - use_m3s * duration_s
    lost_m3 = mean_flows_m3s(needs, UPPER, start_s, end_s)[0] * duration_s
    if wanted_m3 <= TRACE_M3:
        lost_m3 = min(lost_m3, max(left_m3, 0.0))
    left_m3 -= lost_m3
    # It catches up no faster than its pump can, but what was delivered must have been lifted.
    able_m3 = needs[span_at(needs[:, 0, UNTIL_S], start_s), UPPER, MACHINE_M3S] * duration_s
    lifted_m3 = max(min(wanted_m3 - left_m3, able_m3), -left_m3, 0.0)
    end_m3 = min(left_m3 + lifted_m3, capacity_m3)
    if lifted_m3 <= TRACE_M3:
        return 0.0, end_m3
    points, heads_m, shapes = tables_of(plant, tables)
    mean_m3 = 0.5 * (volume_m3 + end_m3)
    head_m = static_head_m(shapes, mean_m3, max(water_m3 - mean_m3, 0.0))
    return _power_kw(points, heads_m, head_m, lifted_m3 / duration_s), end_m3


@inlined
def account_step(
    users: Records,
    needs: Floats,
    plants: Records,
    tables: Floats,
    states: Records,
    time_s: float,
    durations_s: Floats,
    rows: Floats,
) -> None:
    """Add to the rows of a tried step the reserve shortfall and the baseline's pumping power."""
    for user in users:
        index, own = user.plant, needs[user.first_span : user.first_span + user.spans]
        before, after = states[index, COMMITTED], states[index, TRIAL]
        row = rows[index, 0].view(PLANT_ROW)[0]
        now = own[span_at(own[:, 0, UNTIL_S], time_s)]
        lack_m3 = max(now[UPPER, RESERVE_M3] - before.volume_m3, 0.0)
        lack_m3 += max(now[LOWER, RESERVE_M3] - before.lower_volume_m3, 0.0)
        row.reserve_shortfall_m3 = lack_m3 if lack_m3 > 1000 * TRACE_M3 else 0.0
        lift_kw, after.unstored_m3 = _lift_step(
            plants[index],
            tables,
            own,
            (time_s, time_s + durations_s[index]),
            before.unstored_m3,
            before.volume_m3 + before.lower_volume_m3,
            row.withdrawn_m3s - row.inflow_m3s,
            after.volume_m3,
        )
        row.lift_mw = lift_kw / 1000
        row.unstored_gain_m3s = (after.unstored_m3 - before.unstored_m3) / durations_s[index]
