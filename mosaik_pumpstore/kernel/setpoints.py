"""Reading one step's setpoint from an array of many, compiled for the kernels."""

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.kernel.records import Setpoint


@inlined
def setpoint_at(setpoints: Floats, store: int, step: int) -> Setpoint:
    return (
        setpoints[0, store, step],
        int(setpoints[1, store, step]),
        max(setpoints[2, store, step], 0.0),
        min(setpoints[3, store, step], 1.0),
    )
