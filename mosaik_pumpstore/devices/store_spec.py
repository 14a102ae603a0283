"""The settings of a plant and of a battery, in a scenario file and as mosaik parameters."""

import math
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mosaik_pumpstore.control.catalogue import checked_name
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.economics.costs import DATED
from mosaik_pumpstore.economics.spec import BatteryCosts, PumpStoreCosts, StoreCosts
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.inverter_spec import ReactiveSpec, VoltWattSpec
from mosaik_pumpstore.kernel.outage_spec import OutageSpec
from mosaik_pumpstore.spec import Spec


class StoreSpec(Spec):
    """What plants and batteries have in common."""

    initial_soc: float = Field(0.0, ge=0, le=1)
    """State of charge at the start, from 0 to 1."""
    strategy: Annotated[str, AfterValidator(checked_name)] = "self-consumption"
    """The strategy that chooses the setpoint; see the page on strategies."""
    control: ControlSpec = ControlSpec()
    """Settings of the strategy."""
    reactive: ReactiveSpec | None = None
    """Reactive power from the converter; none if absent."""
    volt_watt: VoltWattSpec | None = None
    """Active power by the bus voltage, P(U); none if absent."""

    if TYPE_CHECKING:
        # Each kind declares this key with a class of its own.
        @property
        def costs(self) -> StoreCosts: ...

    @property
    def reads_voltage(self) -> bool:
        """Whether the store reacts to the voltage of its bus."""
        return bool(self.volt_watt or (self.reactive and self.reactive.mode == "q-u"))

    def deaf_to_voltage(self) -> Self:
        """Return the settings for a run without a feeder."""
        return self.model_copy(update={"reactive": None, "volt_watt": None})

    def money_keys(self, run_years: float) -> tuple[str, ...]:
        """Return the keys that do not affect the flows in a run of this length."""
        return ("costs",)


class SequenceSpec(Spec):
    """Times and thresholds of starting and stopping. The papers give none: all are assumed."""

    run_up_s: float = Field(30.0, ge=0, le=3600)
    """Time from standby until power flows. Meanwhile a pump uses power, a turbine water."""
    shut_down_s: float = Field(30.0, ge=0, le=3600)
    """Time from running to standby, in which the valve closes."""
    least_run_s: float = Field(300.0, ge=0, le=86400)
    """Minimum run time, unless a reservoir becomes full or empty."""
    least_rest_s: float = Field(300.0, ge=0, le=86400)
    """Minimum rest time between two runs."""
    hysteresis: float = Field(0.1, ge=0, le=10)
    """The machine starts this fraction above its minimum power, and stops below the minimum."""
    standby_kw: float = Field(0.02, ge=0)
    """Consumption of the controller and the idle drive while the machine is stopped."""

    @property
    def most_starts_per_hour(self) -> float:
        """The maximum that the timers allow, even if every run stops at once for lack of water."""
        return 3600 / max(self.run_up_s + self.shut_down_s + self.least_rest_s, 1.0)


class PumpStoreSpec(StoreSpec, HydraulicSpec):
    """A pumped-storage plant."""

    sequence: SequenceSpec = SequenceSpec()
    """Starting and stopping."""
    outages: OutageSpec = OutageSpec()
    """Trips and maintenance."""
    costs: PumpStoreCosts = PumpStoreCosts()
    """Prices, lifetimes and upkeep."""

    @model_validator(mode="after")
    def _has_a_converter(self) -> Self:
        for key in ("regulation", "turbine_regulation"):
            if self.reactive and (regulation := getattr(self, key)) not in ("speed", None):
                raise ValueError(
                    f'reactive needs a converter ({key} = "speed"): with "{regulation}" the '
                    "induction machine's reactive power cannot be controlled"
                )
        return self


class BatterySpec(StoreSpec):
    """A battery with its inverter."""

    capacity_kwh: float = Field(gt=0, le=1e7)
    """Usable energy in the cells when new."""
    power_kw: float | None = Field(None, gt=0)
    """Maximum charging and discharging power. Assumed if absent: 0.5 kW per kWh."""
    converter_kva: float | None = Field(None, gt=0)
    """Apparent power of the inverter. Assumed if absent: the power at cos φ 0.9."""
    charge_efficiency: float = Field(0.96, gt=0, le=1)
    """From the terminals into the cells (Lugauer 2024, table 13)."""
    discharge_efficiency: float = Field(0.96, gt=0, le=1)
    """From the cells to the terminals (Lugauer 2024, table 13)."""
    standby_kw: float = Field(0.0, ge=0)
    """Consumption while idle."""
    life_years: float | None = Field(None, ge=1, le=100)
    """Calendar life, which cycling shortens. If absent, 20 (Danish Energy Agency), or an assumed 15
    on the cost basis "2020"."""
    cycle_life: float | None = Field(None, ge=100, le=1e9)
    """Cycle life in full cycles. If absent, 14,000 (Danish Energy Agency), or unlimited on the cost
    basis "2020"."""
    end_of_life_capacity: float = Field(0.8, gt=0, le=1)
    """Share of the capacity that is left at the end of its life (Lugauer 2024, section 6.3.1)."""
    age_years: float = Field(0.0, ge=0)
    """Age at the start of the run."""
    costs: BatteryCosts = BatteryCosts()
    """Prices and upkeep."""

    @property
    def rated_kw(self) -> float:
        """The power limit, given or assumed."""
        return self.power_kw or min(self.capacity_kwh / 2, self.converter_kva or self.capacity_kwh)

    def calendar_years(self, cost_basis: str) -> float:
        """Return `life_years`, given or by default."""
        return self.life_years or (15.0 if cost_basis == DATED else 20.0)

    def cycles(self, cost_basis: str) -> float:
        """Return `cycle_life`, given or by default."""
        return self.cycle_life or (math.inf if cost_basis == DATED else 14_000.0)

    def money_keys(self, run_years: float) -> tuple[str, ...]:
        # A battery does not fade in its first year.
        stays_new = self.age_years + run_years <= 1
        return ("costs", "cycle_life", *("life_years", "end_of_life_capacity") * stays_new)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.converter_kva and self.converter_kva < self.rated_kw:
            raise ValueError(f"converter_kva must be at least power_kw, {self.rated_kw:g}")
        if self.life_years and self.age_years >= self.life_years:
            raise ValueError(f"age_years must be below life_years, {self.life_years:g}")
        return self
