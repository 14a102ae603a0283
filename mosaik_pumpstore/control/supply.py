"""Limits charging to the power available on an island or below an import limit."""

import numpy as np

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, NEAREST

# A setpoint of exactly the spare power may be off by rounding.
TRACE_KW = 1e-6
_TRACE_SOC = 1e-9

SUPPLIED = np.dtype([("least_kw", "f8"), ("holds_limit", "?"), ("reads_soc", "?")], align=True)
"""A store's minimum charging power at any state of charge, whether its site has an import limit,
and whether its strategy receives the state of charge."""


@inlined
def within_supply(
    stores: Records, setpoints: Floats, spare_kw: Floats, feasible_kw: Floats, socs: Floats
) -> None:
    """Limit `setpoints[field, store or step]` to the spare power. Stop a pump below its minimum.

    A store behind an import limit also discharges if the spare power is negative. `socs` and
    `feasible_kw` (see `Fleet.feasible_kw`) are read only for such stores.
    """
    for index in range(len(spare_kw)):
        place = min(index, len(stores) - 1)
        store, command, most_kw = stores[place], setpoints[:, index], spare_kw[index]
        least_kw, rounded_kw = store.least_kw, command[0]
        if store.holds_limit:
            least_kw, rounded_kw = feasible_kw[0, index], feasible_kw[1, index]
        if most_kw < least_kw - TRACE_KW:
            # Report the store as full, so that the pump stops even within its minimum run time.
            most_kw = command[3] = 0.0
        if max(command[0], rounded_kw) > most_kw + TRACE_KW:
            command[0], command[1] = min(command[0], most_kw), AT_MOST
        if store.holds_limit and spare_kw[index] < -TRACE_KW:
            above_reserve = store.reads_soc and socs[place] > command[2] + _TRACE_SOC
            if rounded_kw <= spare_kw[index] and (command[2] <= 0 or above_reserve):
                # Unlike `AT_MOST`, this starts a turbine without waiting for its hysteresis.
                command[0], command[1] = rounded_kw, NEAREST
            else:
                command[0], command[1] = spare_kw[index], AT_LEAST
            command[2] = 0.0
