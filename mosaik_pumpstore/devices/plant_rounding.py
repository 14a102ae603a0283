"""The feasible power that a plant's setpoint rounds to, computed before the step is tried."""

import math

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.kernel.command import LEAST_REQUEST_KW
from mosaik_pumpstore.kernel.lookup import choose, locate_head, whole_band_kw
from mosaik_pumpstore.kernel.plant_steps import tables_of
from mosaik_pumpstore.kernel.records import COMMITTED
from mosaik_pumpstore.kernel.water_balance import static_head_m


@inlined
def find_feasible(
    plants: Records, tables: Floats, states: Records, setpoints: Floats, feasible_kw: Floats
) -> None:
    """Fill in what `Fleet.feasible_kw` describes."""
    for index in range(len(plants)):
        points, heads_m, shapes = tables_of(plants[index], tables)
        state = states[index, COMMITTED]
        head_m = static_head_m(shapes, state.volume_m3, state.lower_volume_m3)
        row, weight = locate_head(heads_m, head_m)
        least_kw = whole_band_kw(points, PUMP, row, weight)[0]
        for step in range(setpoints.shape[2]):
            wanted_kw, rounding = setpoints[0, index, step], int(setpoints[1, index, step])
            power_kw = 0.0
            if abs(wanted_kw) > LEAST_REQUEST_KW:
                direction = PUMP if wanted_kw > 0 else TURBINE
                power_kw = choose(points, direction, row, weight, abs(wanted_kw), rounding)[1]
            feasible_kw[0, index, step] = least_kw
            feasible_kw[1, index, step] = math.copysign(power_kw, wanted_kw)
