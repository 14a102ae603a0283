"""Limits a store to its site's surplus or deficit if grid charging or export is forbidden."""

import numpy as np

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.control.supply import TRACE_KW
from mosaik_pumpstore.grid.connection import TRACE_EUR_PER_MWH
from mosaik_pumpstore.kernel.command import AT_MOST

RULES = np.dtype(
    [("grid_charging", "?"), ("grid_export", "?"), ("curtail_below_eur_per_mwh", "f8")], align=True
)


@inlined
def within_rules(
    stores: Records,
    setpoints: Floats,
    surplus_kw: Floats,
    sell_eur_per_mwh: Floats,
    rounded_kw: Floats,
    bands_kw: Floats,
    must_charge: bool,
) -> None:
    """Limit `setpoints[field, store or step]`, and stop a machine below its minimum power.

    `rounded_kw` is the feasible power that each setpoint rounds to. `must_charge` lifts the ban on
    charging from the grid.
    """
    for index in range(len(surplus_kw)):
        place = min(index, len(stores) - 1)
        store, command = stores[place], setpoints[:, index]
        if not (store.grid_charging or must_charge):
            most_kw = max(surplus_kw[index], 0.0)
            if most_kw < bands_kw[place, 0] - TRACE_KW:
                # Report the store as full, so that the pump stops even within its minimum run time.
                most_kw = command[3] = 0.0
            if max(command[0], rounded_kw[index]) > most_kw + TRACE_KW:
                command[0], command[1] = min(command[0], most_kw), AT_MOST
        curtails = sell_eur_per_mwh[index] < store.curtail_below_eur_per_mwh - TRACE_EUR_PER_MWH
        if curtails or not store.grid_export:
            most_kw = max(-surplus_kw[index], 0.0)
            if most_kw < bands_kw[place, 2] - TRACE_KW:
                most_kw, command[2] = 0.0, 1.0
            if min(command[0], rounded_kw[index]) < -most_kw - TRACE_KW:
                command[0], command[1] = max(command[0], -most_kw), AT_MOST
