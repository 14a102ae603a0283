"""The grid-support settings of a store's or a generator's inverter."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from mosaik_pumpstore.spec import Spec


def _rising_voltages(voltages: tuple[float, ...]) -> tuple[float, ...]:
    a, b, c, d = voltages
    if not 0.5 <= a < b <= c < d <= 1.5:
        raise ValueError(
            f"needs four rising voltages in pu from 0.5 to 1.5, such as [0.93, 0.97, 1.03, 1.07], "
            f"not {list(voltages)}"
        )
    return voltages


Voltages = Annotated[tuple[float, float, float, float], AfterValidator(_rising_voltages)]
Phase = Literal["a", "b", "c"]


class ReactiveSpec(Spec):
    """Reactive power from the converter, always within its apparent power."""

    mode: Literal["cos-phi", "cos-phi-p", "q-u"]
    """A fixed power factor; cos φ(P), falling from 1 at half power to `cos_phi` at full power; or
    Q(U), by the bus voltage."""
    cos_phi: float = Field(0.9, gt=0, le=1)
    """The power factor. For "q-u", the one at full load and maximum reactive power."""
    direction: Literal["support", "inductive", "capacitive"] = "support"
    """For the power-factor modes. "support" draws reactive power while feeding in and supplies it
    while charging, which offsets the store's effect on the voltage."""
    voltages_pu: Voltages = (0.93, 0.97, 1.03, 1.07)
    """For "q-u": maximum supply below the first, none between the middle two, maximum draw above
    the last. Assumed: ask the grid operator."""


class VoltWattSpec(Spec):
    """P(U): the voltage overrides a store's strategy, or curtails a generator."""

    voltages_pu: Voltages = (0.9, 0.93, 1.07, 1.1)
    """A store discharges fully below the first, follows its strategy between the middle two, and
    charges fully above the last. A generator's power falls to 0 from the third to the last.
    Assumed."""
    hysteresis_pu: float = Field(0.02, ge=0, le=0.2)
    """With time-shifted feedback, a machine started by P(U) runs until the voltage is this far back
    inside the dead band. Choose more than the voltage step that the machine causes."""


class InverterSpec(Spec):
    """The grid support of a generator's inverter."""

    reactive: ReactiveSpec | None = None
    """Reactive power from the inverter; none if absent."""
    volt_watt: VoltWattSpec | None = None
    """Curtailment at high bus voltage, P(U); none if absent."""

    @property
    def has_law(self) -> bool:
        return bool(self.reactive or self.volt_watt)

    @property
    def reads_voltage(self) -> bool:
        """Whether it reacts to the voltage of its bus."""
        return bool(self.volt_watt or (self.reactive and self.reactive.mode == "q-u"))
