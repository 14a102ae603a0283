"""A store's cycle in a few numbers, which is all that the rules know of its machine."""

import math
from typing import Any, NamedTuple

import numpy as np

from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST
from mosaik_pumpstore.time.clock import HOUR_S

# A wish this far below a limit may be rounded to a feasible power without passing the limit.
_ROOM_TO_ROUND = 1.15


class Leg(NamedTuple):
    """Charging or discharging, in the middle of the range of heads."""

    setpoint_kw: float
    """What to ask for where the power is free to choose."""
    power_kw: float
    """The power that this wish gives."""
    least_kw: float
    most_kw: float
    hours: float
    """Time from empty to full, or back."""

    @property
    def energy_kwh(self) -> float:
        return self.power_kw * self.hours


class Cycle(NamedTuple):
    charge: Leg
    discharge: Leg
    least_soc: float = 0.0
    """The share that stays in the upper basin because the lower one has no room for it."""
    most_soc: float = 1.0

    @property
    def round_trip(self) -> float:
        return self.discharge.energy_kwh / self.charge.energy_kwh

    def soc_for(self, output_kwh: float) -> float:
        """Return the state of charge from which the store can give this much."""
        share = min(output_kwh / self.discharge.energy_kwh, 1.0)
        return self.least_soc + share * (self.most_soc - self.least_soc)


def cycle_of(store: Any, run_at: str) -> Cycle:
    """Return the cycle of a plant or a battery at its "best" efficiency or at "full" power."""
    if store.device == "battery":
        spec, kw, kwh = store.spec, store.rated_kw, store.usable_kwh
        return Cycle(
            Leg(kw, kw, 0.0, kw, kwh / spec.charge_efficiency / kw),
            Leg(kw, kw, 0.0, kw, kwh * spec.discharge_efficiency / kw),
        )
    hydraulics = store.hydraulics
    water_m3, room_m3 = hydraulics.water_m3, hydraulics.lower.capacity_m3
    least_m3 = max(water_m3 - room_m3, 0.0) if math.isfinite(room_m3) else 0.0
    most_m3 = min(store.capacity_m3, water_m3)
    legs = []
    for direction in (PUMP, TURBINE):
        points = hydraulics.points[direction]
        rows = np.flatnonzero(points[:, :, 0, POWER_KW].any(axis=0))
        at_head = points[:, rows[len(rows) // 2]].reshape(-1, points.shape[-1])
        powers_kw, flows_m3s = at_head[at_head[:, POWER_KW] > 0][:, [POWER_KW, FLOW_M3S]].T
        setpoint_kw = store.best_kw[direction] if run_at == "best" else points[..., POWER_KW].max()
        node = np.abs(powers_kw - setpoint_kw).argmin()
        hours = (most_m3 - least_m3) / flows_m3s[node] / HOUR_S
        figures = (setpoint_kw, powers_kw[node], powers_kw.min(), powers_kw.max(), hours)
        legs.append(Leg(*map(float, figures)))
    return Cycle(legs[0], legs[1], least_m3 / store.capacity_m3, most_m3 / store.capacity_m3)


def within(setpoint_kw: Any, limit_kw: Any) -> tuple[Any, Any]:
    """Return the power and the rounding for a wish that must not pass a limit.

    A fixed machine starts only if its one power may be rounded to, or lies well below the wish.
    """
    has_room = setpoint_kw * _ROOM_TO_ROUND <= limit_kw
    return np.where(has_room, setpoint_kw, limit_kw), np.where(has_room, NEAREST, AT_MOST)
