"""On an island, a store can charge only with power that is there."""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.kernel.command import AT_MOST

# A strategy that asks for exactly the spare power may be off by rounding.
_TRACE_KW = 1e-6


def within_supply(setpoints: Floats, spare_kw: Floats, least_kw: Floats) -> None:
    """Cut setpoints to the spare power. Below a pump's least power, stop it at once."""
    power_kw, rounding, _, soc_max = setpoints
    starved = spare_kw < least_kw - _TRACE_KW
    most_kw = np.where(starved, 0.0, spare_kw)
    too_much = power_kw > most_kw + _TRACE_KW
    np.copyto(power_kw, most_kw, where=too_much)
    rounding[too_much] = AT_MOST
    # Having no room is what ends a least run time.
    np.copyto(soc_max, 0.0, where=starved)
