"""On an island, a store can charge only with power that is there."""

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.kernel.command import AT_MOST

# A strategy that asks for exactly the spare power may be off by rounding.
_TRACE_KW = 1e-6


@inlined
def within_supply(setpoints: Floats, spare_kw: Floats, least_kw: Floats) -> None:
    """Cut `setpoints[field, store or step]` to the spare power. Below a pump's least, stop it."""
    for index in range(len(spare_kw)):
        most_kw = spare_kw[index]
        if most_kw < least_kw[min(index, len(least_kw) - 1)] - _TRACE_KW:
            # Having no room is what ends a least run time.
            most_kw = setpoints[3, index] = 0.0
        if setpoints[0, index] > most_kw + _TRACE_KW:
            setpoints[0, index], setpoints[1, index] = most_kw, AT_MOST
