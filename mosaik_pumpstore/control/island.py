"""On an island, a store can charge only with power that is there."""

from typing import Any

import numpy as np

from mosaik_pumpstore.kernel.command import AT_MOST, Command

# A strategy that asks for exactly the spare power may be off by rounding.
_TRACE_KW = 1e-6


def within_supply(command: Command, spare_kw: Any, least_kw: float) -> Command:
    """Cut a wish to the spare power. Below a pump's least power, stop it at once."""
    power_kw, rounding, soc_min, soc_max = command
    starved = spare_kw < least_kw - _TRACE_KW
    most_kw = np.where(starved, 0.0, spare_kw)
    too_much = power_kw > most_kw + _TRACE_KW
    return Command(
        np.where(too_much, most_kw, power_kw),
        np.where(too_much, AT_MOST, rounding),
        soc_min,
        # Having no room is what ends a least run time.
        np.where(starved, 0.0, soc_max),
    )
