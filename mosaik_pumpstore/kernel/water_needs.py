"""The water that a reservoir must hold for its withdrawals and its reserve, worked out backwards.

`needs[span, basin, field]` has a row for each span of steady flows. Its third reservoir is both
together. The pump fills the upper reservoir and the turbine the lower one, so a reservoir's number
is also that of the direction that fills it.
"""

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.kernel.water_balance import span_at

BOTH = 2
UNTIL_S = 0
USE_M3S = 1  # withdrawal less inflow
LOSS_M3S = 2  # evaporation and leakage
RESERVE_M3 = 3
MACHINE_M3S = 4  # what the machine can be counted on to bring
LEAST_M3 = 5  # at the span's end, if the machine brings all of that from then on
FIELDS = 6


@inlined
def _earlier_m3(span: Floats, need_m3: float, duration_s: float, machine_m3s: float) -> float:
    """Return the need `duration_s` earlier in a span. A reservoir that may be dry has no losses."""
    need_m3 = max(need_m3, span[RESERVE_M3])
    if need_m3 > 0.0 or span[USE_M3S] > 0.0:
        need_m3 += (span[USE_M3S] + span[LOSS_M3S] - machine_m3s) * duration_s
    return max(need_m3, span[RESERVE_M3])


@inlined
def fill_least(needs: Floats, capacities_m3: Floats) -> None:
    """Fill in `LEAST_M3`. It is capped at the reservoir's capacity."""
    for basin in range(needs.shape[1]):
        need_m3 = 0.0
        for row in range(len(needs) - 1, -1, -1):
            span = needs[row, basin]
            span[LEAST_M3] = need_m3
            if row > 0:
                duration_s = span[UNTIL_S] - needs[row - 1, basin, UNTIL_S]
                need_m3 = _earlier_m3(span, need_m3, duration_s, span[MACHINE_M3S])
                need_m3 = min(need_m3, capacities_m3[basin])


@inlined
def least_m3(needs: Floats, basin: int, capacity_m3: float, time_s: float) -> float:
    """Return the minimum volume from which the machine can still serve all that follows."""
    span = needs[span_at(needs[:, 0, UNTIL_S], time_s), basin]
    left_s = max(span[UNTIL_S] - time_s, 0.0)
    return min(_earlier_m3(span, span[LEAST_M3], left_s, span[MACHINE_M3S]), capacity_m3)


@inlined
def before_m3(
    needs: Floats, basin: int, need_m3: float, from_s: float, to_s: float, machine_m3s: float
) -> float:
    """Return the volume at `from_s` that leaves `need_m3` at `to_s`, at a flow of the machine."""
    ends_s = needs[:, 0, UNTIL_S]
    first = span_at(ends_s, from_s)
    for row in range(span_at(ends_s, to_s), first - 1, -1):
        start_s = from_s if row == first else ends_s[row - 1]
        need_m3 = _earlier_m3(needs[row, basin], need_m3, max(to_s - start_s, 0.0), machine_m3s)
        to_s = start_s
    return need_m3


@inlined
def to_rest_m3(
    needs: Floats, basin: int, capacity_m3: float, time_s: float, rest_s: float
) -> float:
    """Return the volume with which the machine may stand still for `rest_s`."""
    end_s = time_s + rest_s
    return before_m3(needs, basin, least_m3(needs, basin, capacity_m3, end_s), time_s, end_s, 0.0)


@inlined
def to_stop_m3(
    needs: Floats, basin: int, capacity_m3: float, from_s: float, to_s: float, rest_s: float
) -> float:
    """Return the volume at which the machine may stop at any time of a span, and rest beyond it.

    That is more than is needed at the span's start if an inflow is counted on.
    """
    ends_s = needs[:, 0, UNTIL_S]
    first = span_at(ends_s, from_s)
    most_m3 = need_m3 = to_rest_m3(needs, basin, capacity_m3, to_s, rest_s)
    for row in range(span_at(ends_s, to_s), first - 1, -1):
        start_s = from_s if row == first else ends_s[row - 1]
        need_m3 = _earlier_m3(needs[row, basin], need_m3, max(to_s - start_s, 0.0), 0.0)
        most_m3, to_s = max(most_m3, need_m3), start_s
    return most_m3


@inlined
def mean_flows_m3s(
    needs: Floats, basin: int, from_s: float, to_s: float
) -> tuple[float, float, float]:
    """Return a reservoir's mean loss, mean net fall while it falls, and mean net rise."""
    ends_s, duration_s = needs[:, 0, UNTIL_S], to_s - from_s
    loss_m3, fall_m3, rise_m3 = 0.0, 0.0, 0.0
    for row in range(span_at(ends_s, from_s), span_at(ends_s, to_s) + 1):
        span, span_s = needs[row, basin], min(ends_s[row], to_s) - from_s
        net_m3 = (span[USE_M3S] + span[LOSS_M3S]) * span_s
        loss_m3 += span[LOSS_M3S] * span_s
        fall_m3, rise_m3 = fall_m3 + max(net_m3, 0.0), rise_m3 + max(-net_m3, 0.0)
        from_s += span_s
    return loss_m3 / duration_s, fall_m3 / duration_s, rise_m3 / duration_s


@inlined
def find_least(
    needs: Floats, capacities_m3: Floats, times_s: Floats, rest_s: float, found_m3: Floats
) -> None:
    """Fill `found_m3[basin, time]` with the volumes that allow a rest of `rest_s`."""
    for basin in range(len(found_m3)):
        capacity_m3 = capacities_m3[basin]
        for index in range(len(times_s)):
            need_m3 = to_rest_m3(needs, basin, capacity_m3, times_s[index], rest_s)
            found_m3[basin, index] = min(need_m3, capacity_m3)
