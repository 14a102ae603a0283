"""How a valve's loss grows as it shuts."""

import math
from functools import lru_cache

import numpy as np

from mosaik_pumpstore.hydraulics.penstock import ValveLosses
from mosaik_pumpstore.hydraulics.table import GRAVITY_M_S2
from mosaik_pumpstore.hydraulics.transients.solver import Stroke


@lru_cache(maxsize=256)
def valve_stroke(losses: ValveLosses, closing_s: float, area_m2: float, throttled: float) -> Stroke:
    """Return the closing stroke, starting where the valve adds the resistance `throttled`.

    The flow that passes at a given head is linear between the table's rows, and to 0 when shut.
    """
    per_root = area_m2 * math.sqrt(2 * GRAVITY_M_S2)
    openings = [0.0, *(opening for opening, _ in losses)]
    conductances = [0.0, *(per_root / math.sqrt(loss) for _, loss in losses)]
    open_resistance = conductances[-1] ** -2
    first = (open_resistance + throttled) ** -0.5
    start = float(np.interp(first, conductances, openings))
    ahead = sum(opening < start for opening in openings)
    times_s = [(start - opening) * closing_s for opening in openings[:ahead][::-1]]
    return Stroke(
        np.array([0.0, *times_s]), np.array([first, *conductances[:ahead][::-1]]), open_resistance
    )


def needle_stroke(closing_s: float, resistance: float) -> Stroke:
    """Return the stroke of a needle whose jet narrows evenly (assumed)."""
    return Stroke(np.array([0.0, closing_s]), np.array([resistance**-0.5, 0.0]), resistance)
