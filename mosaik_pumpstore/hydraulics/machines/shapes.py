"""Whole curves from a best efficiency point. Flow, head and power are shares of their BEP values.

Every curve has the efficiency's peak at the BEP. `scripts/fit_machine_data.py` derives the figures
that come from data, and docs/model/hydraulics.md credits their sources.
"""

import numpy as np
from numpy.polynomial import Polynomial

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines.maps import CURVE_SAMPLES, Map
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP, TURBINE

# All assumed: how far the curves are trusted, and how far the formulas in n_q are followed.
PUMP_FLOWS = (0.3, 1.4)
TURBINE_MAX_FLOW = 1.6
MAX_RUNAWAY_FLOW = 0.85
MAX_SHAPE_SPECIFIC_SPEED = 190
LEAST_HEAD = LEAST_EFFICIENCY = 0.3
RUNAWAY_TOLERANCE = 0.1

# Suter's radial, mixed-flow and axial pump (Wylie and Streeter 1993). The pump's curves are also
# fitted to 81 catalogue curves. Each row below belongs to one of these specific speeds.
SPECIFIC_SPEEDS = (25, 147, 261)
HEAD_TERMS = ((0.029, 0.147, 0.122), (2.691, -3.07, 1.417), (2.65, -2.026, 1.111))
EFFICIENCY_TERMS = ((0.738, -0.543), (-0.691, 0.515), (-0.167, 0.006))
RUNAWAY_FLOWS = (0.364, 0.733, 0.699)

ROSSI_HEAD = Polynomial([0, 0.769, 0.2394])  # Kosmopoulos et al. (2024), eq. 2


def pump_map(best: BestPoint, shutoff: float | None = None) -> Map:
    """Return the curves from shut-off to where head or efficiency has fallen to 0.3."""
    (a, b, c), (k, m) = (
        [np.interp(best.specific_speed, SPECIFIC_SPEEDS, term) for term in np.transpose(rows)]
        for rows in (HEAD_TERMS, EFFICIENCY_TERMS)
    )
    usual = a + b + c
    rise = shutoff - 1 if shutoff else usual

    def curves(q: Floats) -> tuple[Floats, Floats]:
        """Return the head, and the efficiency over the flow."""
        above = a * (1 - q) + b * (1 - q**2) + c * (1 - q**3)
        # Steeper catalogue curves are straighter. A flatter one is scaled, so that it cannot droop.
        above = above + (rise - usual) * (1 - q) if rise > usual else above * rise / usual
        return 1 + above, 2 - q + (1 - q) ** 2 * (k + m * q)

    beyond = np.linspace(1, 2, CURVE_SAMPLES)
    heads, per_flow = curves(beyond)
    ended = (heads < LEAST_HEAD) | (beyond * per_flow < LEAST_EFFICIENCY)
    flows = np.linspace(0, beyond[ended].min(initial=2.0), CURVE_SAMPLES)
    heads, per_flow = curves(flows)
    return _to_map(PUMP, best, flows, heads, heads / per_flow)


def runaway_point(pump_specific_speed: float, method: str) -> tuple[float, float]:
    """Return flow and head at zero torque and the BEP's speed.

    Lugauer (2024), eq. 4.16 and 4.17, or Morabito and Hendrick (2019), eq. 7 and 8.
    """
    n_q = min(pump_specific_speed, MAX_SHAPE_SPECIFIC_SPEED)
    flow = 0.45 + 0.0067 * n_q if method == "morabito" else 0.3 + n_q / 400
    return min(flow, MAX_RUNAWAY_FLOW), 0.55 - 0.002 * n_q


def runaway_warnings(pump_specific_speed: float, method: str) -> list[str]:
    flow = runaway_point(pump_specific_speed, method)[0]
    measured = np.interp(pump_specific_speed, SPECIFIC_SPEEDS, RUNAWAY_FLOWS)
    if abs(flow - measured) <= RUNAWAY_TOLERANCE:
        return []
    return [
        f"the method '{method}' puts the turbine's runaway at {flow:.2f} of its best flow, where "
        f"Suter's measured pumps give {measured:.2f}: its part load and runaway speed may be far "
        "off, and the default method is nearer"
    ]


def turbine_map(best: BestPoint, pump_specific_speed: float, method: str) -> Map:
    """Return the curves from the runaway point upwards.

    The head is Rossi's curve for the method "yang", otherwise the parabola of Lugauer (2024),
    eq. 4.18. The power is Euler's q (q - q_runaway) times a straight line (assumed).
    """
    runaway_flow, runaway_head = runaway_point(pump_specific_speed, method)
    curvature = (1 - runaway_head) / (1 - runaway_flow**2)
    head = ROSSI_HEAD if method == "yang" else Polynomial([1 - curvature, 0, curvature])
    tilt = head.deriv()(1) / head(1) - 1 / (1 - runaway_flow)
    # Beyond the top of the torque's parabola, more water would give less torque.
    top = (runaway_flow + 1 - 1 / tilt) / 2 if tilt < 0 else np.inf
    flows = np.linspace(runaway_flow, min(TURBINE_MAX_FLOW, top), CURVE_SAMPLES)
    euler = flows * (flows - runaway_flow) / (1 - runaway_flow)
    return _to_map(TURBINE, best, flows, head(flows), head(1) * euler * (1 + tilt * (flows - 1)))


def npsh_m(best: BestPoint, flows_m3s: Floats, at_best_m: float | None) -> Floats:
    """Return a pump's required NPSH. The shape and a suction specific speed of 200 are assumed."""
    at_best_m = at_best_m or (best.speed_rpm * best.flow_m3s**0.5 / 200) ** (4 / 3)
    return at_best_m * (0.6 + 0.4 * (flows_m3s / best.flow_m3s) ** 3)


def _to_map(direction: int, best: BestPoint, flows: Floats, heads: Floats, powers: Floats) -> Map:
    water_kw = KW_PER_M3S_AND_M * best.flow_m3s * best.head_m
    shaft_kw = water_kw / best.efficiency if direction == PUMP else water_kw * best.efficiency
    return Map(
        direction,
        best,
        unit_flows_m3s=flows * best.flow_m3s,
        speed_ratios=np.ones(1),
        heads_m=np.array([heads * best.head_m]),
        shafts_kw=np.array([powers * shaft_kw]),
    )
