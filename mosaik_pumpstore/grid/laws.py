"""The settings of a network's controllers, as plain values."""

import math
from typing import NamedTuple

from mosaik_pumpstore.inverter_spec import InverterSpec, ReactiveSpec

Curve = tuple[tuple[float, float], ...]
"""Points (x, y) with rising x. Linear between them, constant beyond; without points, absent."""


class Law(NamedTuple):
    """How an inverter reacts to its voltage and its own power. Powers are positive when fed in.

    The three kinds of reactive power add up. A curve of cos φ holds 1 - cos φ, negative where
    reactive power is drawn, so that it is continuous through cos φ = 1.
    """

    nominal_mw: float
    """The unit of the powers in the curves."""
    share_by_voltage: Curve = ()
    """P(U): the share of the available power that it feeds in."""
    q_by_voltage: Curve = ()
    cos_phi_by_voltage: Curve = ()
    cos_phi_by_power: Curve = ()
    least_q_by_power: Curve = ()
    most_q_by_power: Curve = ()
    least_q_by_voltage: Curve = ()
    most_q_by_voltage: Curve = ()
    most_mva: float = math.inf
    q_first: bool = False
    """Whether reactive power has priority over active power at `most_mva`."""
    damping: float = 0.0
    """For pandapower's controllers, which move 1 / damping of the way in each control round."""

    @property
    def reads_voltage(self) -> bool:
        return any(getattr(self, name) for name in self._fields if name.endswith("_by_voltage"))

    @property
    def sets_q(self) -> bool:
        """Whether the law sets reactive power. If not, the profile's reactive power is kept."""
        return bool(self.q_by_voltage or self.cos_phi_by_voltage or self.cos_phi_by_power)


class TapChanger(NamedTuple):
    """An on-load tap changer that keeps a bus within a voltage band."""

    table: str
    number: int
    bus: int
    lower_pu: float
    upper_pu: float
    position: float
    """At the start of a run."""
    lowest: float
    highest: float
    step_pu: float
    """About how far one position up raises the bus's voltage; negative if it lowers it."""
    continuous_to_pu: float | None = None
    """For a continuous tap changer, its target voltage once the bus leaves the voltage band."""

    @property
    def label(self) -> str:
        return f"{self.table}:{self.number}"


def law_of(spec: InverterSpec, nominal_mw: float) -> Law:
    """Return a generator's law. Its inverter is large enough for the reactive power too."""
    law = reactive_law(spec.reactive, nominal_mw) if spec.reactive else Law(nominal_mw)
    if spec.volt_watt is None:
        return law
    *_, high_pu, highest_pu = spec.volt_watt.voltages_pu
    return law._replace(share_by_voltage=((high_pu, 1.0), (highest_pu, 0.0)))


def reactive_law(spec: ReactiveSpec, nominal_mw: float) -> Law:
    """Return a law that also holds for a store while it charges."""
    if spec.mode == "q-u":
        most = math.sqrt(1 / spec.cos_phi**2 - 1)
        points = zip(spec.voltages_pu, (most, 0.0, 0.0, -most), strict=True)
        return Law(nominal_mw, q_by_voltage=tuple(points))
    from_one = 1 - spec.cos_phi
    charging = -from_one if spec.direction == "inductive" else from_one
    feeding = from_one if spec.direction == "capacitive" else -from_one
    if spec.mode == "cos-phi":
        return Law(nominal_mw, cos_phi_by_power=((0.0, charging), (0.0, feeding)))
    curve = (-1.0, charging), (-0.5, 0.0), (0.5, 0.0), (1.0, feeding)
    return Law(nominal_mw, cos_phi_by_power=curve)
