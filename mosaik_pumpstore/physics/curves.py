"""One machine's characteristic curves at a speed, as columns."""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import operating_points
from mosaik_pumpstore.hydraulics.operating_points import Duty, pelton_part_load
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M

_SHARES = np.linspace(0, 1, 101)


def curve_columns(duty: Duty, speed_rpm: float) -> dict[str, Floats]:
    """Return flow, head, shaft power, efficiency and required NPSH, all positive."""
    best, curves = duty.machine.best(duty.direction), duty.map
    ratio = speed_rpm / best.speed_rpm
    npsh_m = np.full_like(_SHARES, np.nan)
    if curves is not None:
        unit_m3s = curves.unit_flows_at(_SHARES)
        flow_m3s = ratio * unit_m3s
        head_m = curves.head_m(flow_m3s, speed_rpm)
        efficiency = curves.efficiency(flow_m3s, speed_rpm)
        if curves.npshs_m is not None:
            npsh_m = curves.required_npsh_m(flow_m3s, speed_rpm)
    elif duty.machine.kind == "pelton":
        opening = np.linspace(operating_points.PELTON_IDLE_FLOW, 1, len(_SHARES))
        flow_m3s = ratio * best.flow_m3s * opening
        head_m = np.full_like(_SHARES, ratio**2 * best.head_m)
        efficiency = best.efficiency * pelton_part_load(opening)
    else:
        flow_m3s = np.full_like(_SHARES, ratio * best.flow_m3s)
        head_m = operating_points.DISPLACEMENT_MAX_HEAD * best.head_m * _SHARES
        efficiency = np.full_like(_SHARES, best.efficiency)
    return {
        "flow_m3h": 3600 * flow_m3s,
        "head_m": head_m,
        "shaft_kw": KW_PER_M3S_AND_M * flow_m3s * head_m * efficiency**-duty.sign,
        "efficiency": efficiency,
        "npsh_m": npsh_m,
    }
