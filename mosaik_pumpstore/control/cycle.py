"""A summary of a store's cycle: all that rule-based strategies know about its machine."""

from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST

# A setpoint this far below a limit may be rounded to a feasible power without passing the limit.
_ROOM_TO_ROUND = 1.15


class Leg(NamedTuple):
    """Charging or discharging, in the middle of the range of heads."""

    setpoint_kw: float
    """The setpoint to use when the strategy is free to choose the power."""
    power_kw: float
    """The actual power at that setpoint."""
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
    """The minimum state of charge, above 0 if the lower reservoir cannot hold all the water."""
    most_soc: float = 1.0
    outward: float = 1.0
    """The discharge efficiency, from the cells to the terminals, of a store that wears."""

    @property
    def round_trip(self) -> float:
        return self.discharge.energy_kwh / self.charge.energy_kwh

    def soc_for(self, output_kwh: float) -> float:
        """Return the state of charge needed to discharge this energy."""
        share = min(output_kwh / self.discharge.energy_kwh, 1.0)
        return self.least_soc + share * (self.most_soc - self.least_soc)


def steady_cycle(power_kw: float, capacity_kwh: float, inward: float, outward: float) -> Cycle:
    """Return the cycle of a store with constant efficiencies that runs at any power."""
    return Cycle(
        Leg(power_kw, power_kw, 0.0, power_kw, capacity_kwh / inward / power_kw),
        Leg(power_kw, power_kw, 0.0, power_kw, capacity_kwh * outward / power_kw),
        outward=outward,
    )


def within(setpoint_kw: Floats | float, limit_kw: Floats | float) -> tuple[Floats, Floats]:
    """Return the power and the rounding for a setpoint that must not exceed a limit.

    A machine with a single power starts only if rounding is allowed or the setpoint is well above
    that power.
    """
    has_room = setpoint_kw * _ROOM_TO_ROUND <= limit_kw
    return np.where(has_room, setpoint_kw, limit_kw), np.where(has_room, NEAREST, AT_MOST)
