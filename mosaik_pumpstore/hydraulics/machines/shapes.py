"""Whole curves from a best efficiency point. Flow, head and power are shares of their BEP values.

Every power curve has the slope 1 + dh/dq at the BEP, which puts the efficiency's peak there.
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

ROSSI_HEAD = Polynomial([0, 0.769, 0.2394])  # Kosmopoulos et al. (2024), eq. 2


def shutoff_head(specific_speed: float) -> float:
    """Assumed: radial pumps have flat curves, and mixed-flow pumps steep ones."""
    return min(1.05 + 0.005 * specific_speed, 1.7)


def pump_map(best: BestPoint, shutoff: float | None = None) -> Map:
    """Return parabolas of head and power, up to where the head has fallen to 0.3."""
    shutoff = shutoff or shutoff_head(best.specific_speed)
    flows = np.linspace(0, min(2, np.sqrt((shutoff - 0.3) / (shutoff - 1))), CURVE_SAMPLES)
    heads = shutoff - (shutoff - 1) * flows**2
    shutoff_power = 0.45 + 0.6 * (shutoff - 1.2)  # assumed: it rises with the curve's steepness
    slope = 1 - 2 * (shutoff - 1)
    powers = 1 + slope * (flows - 1) + (shutoff_power - 1 + slope) * (flows - 1) ** 2
    return _to_map(PUMP, best, flows, heads, powers)


def runaway_point(pump_specific_speed: float, method: str) -> tuple[float, float]:
    """Return flow and head at zero torque and the BEP's speed.

    Lugauer (2024), eq. 4.16 and 4.17, or Morabito and Hendrick (2019), eq. 7 and 8.
    """
    n_q = min(pump_specific_speed, MAX_SHAPE_SPECIFIC_SPEED)
    flow = 0.45 + 0.0067 * n_q if method == "morabito" else 0.3 + n_q / 400
    return min(flow, MAX_RUNAWAY_FLOW), 0.55 - 0.002 * n_q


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
