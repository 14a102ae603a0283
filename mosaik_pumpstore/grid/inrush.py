"""The voltage dip that a starting machine causes."""

import math


def voltage_dip_pu(
    start_kva: float, start_cos_phi: float, short_circuit_mva: float, r_over_x: float
) -> float:
    """Return the fall of the bus voltage during a start, as a share of the voltage before it.

    The machine at rest is an impedance that draws `start_kva` at nominal voltage, and forms a
    voltage divider with the grid's impedance. For small dips this is the planner's rule `S_start /
    S_k * cos(psi - phi)`, which overstates large ones.
    """
    grid_angle = math.atan2(1.0, r_over_x)
    between = grid_angle - math.acos(start_cos_phi)
    ratio = start_kva / 1000 / short_circuit_mva
    return 1 - 1 / math.hypot(1 + ratio * math.cos(between), ratio * math.sin(between))
