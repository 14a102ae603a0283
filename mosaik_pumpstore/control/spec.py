"""The settings of the strategies."""

from typing import Literal, Protocol, Self

from pydantic import Field, JsonValue, model_validator

from mosaik_pumpstore.inverter_spec import ReactiveSpec, VoltWattSpec
from mosaik_pumpstore.spec import Spec


class ControlSpec(Spec):
    """Settings of the strategy. Each key names the strategies that read it."""

    grid_charging: bool = True
    """Every strategy: if false, the store charges only from its site's surplus, except to serve a
    withdrawal or reserve."""
    grid_export: bool = True
    """Every strategy: if false, the store discharges at most its site's deficit."""
    charge_below_eur_per_kwh: float | None = None
    """price-threshold: charge at or below this price. If absent, each day's prices set it."""
    discharge_above_eur_per_kwh: float | None = None
    """price-threshold: discharge at or above this price. Give both thresholds or neither."""
    cycles_per_day: int = Field(1, ge=1, le=4)
    """price-threshold without given thresholds: number of equal parts of the day, each with
    thresholds for one cycle."""
    run_at: Literal["best", "full"] = "best"
    """price-threshold, time-of-use, buffer-cycling: run at best efficiency or at maximum power,
    where there is a choice."""
    night_charging: bool = True
    """time-of-use: also charge from the grid in the cheap hours, for the morning."""
    least_surplus: float | None = Field(None, ge=0, le=1)
    """time-of-use: minimum surplus for charging, as a share of the maximum charging power. If
    absent, 0.5 for a plant (Kosmopoulos 2024, section 3.1.1) and 0 for a battery."""
    peak_kw: float | None = Field(None, ge=0)
    """peak-shaving (required), optimal: the site's target peak import."""
    buffer_low_soc: float = Field(0.3, ge=0, le=1)
    """buffer-cycling: the battery's state of charge at which the turbine starts. Assumed."""
    buffer_high_soc: float = Field(0.9, ge=0, le=1)
    """buffer-cycling: the battery's state of charge at which the turbine stops. Assumed."""
    foresight: Literal["perfect", "day-ahead"] = "perfect"
    """optimal: plan with the whole run known, or with day-ahead prices and forecasts."""
    publication_hour: float = Field(13.0, ge=0, lt=24)
    """optimal with day-ahead foresight, time-of-use: clock time from which the next day's spot
    prices are known. Assumed."""
    forecast_days: int = Field(7, ge=1, le=60)
    """optimal with day-ahead foresight: number of past days whose mean profile forecasts load and
    generation. Assumed."""
    start_cost_eur: float = Field(0.0, ge=0, le=1e6)
    """optimal: wear cost of each plant start, on top of the energy, water and time it uses. It
    affects the schedule, not the bill."""
    reserve: float = Field(0.8, ge=0, le=1)
    """grid-relief: share of the capacity kept free for the midday peak. Assumed."""
    reserve_until_hour: float = Field(14.0, ge=0, le=24)
    """grid-relief: clock time until which the reserve is kept. Assumed."""
    reserve_days: float = Field(3.0, gt=0)
    """grid-relief: the reserve is kept only this long after the grid last needed it. Assumed."""
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    """Values for a strategy of your own to read."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.charge_below_eur_per_kwh, self.discharge_above_eur_per_kwh
        if low is not None and high is not None and low >= high:
            raise ValueError(
                f"charge_below_eur_per_kwh ({low:g}) must be below discharge_above_eur_per_kwh "
                f"({high:g})"
            )
        if self.buffer_low_soc >= self.buffer_high_soc:
            raise ValueError(
                f"buffer_low_soc ({self.buffer_low_soc:g}) must be below buffer_high_soc "
                f"({self.buffer_high_soc:g})"
            )
        return self


class ControlledSpec(Protocol):
    """The keys of a store that its control reads."""

    @property
    def strategy(self) -> str: ...

    @property
    def control(self) -> ControlSpec: ...

    @property
    def reactive(self) -> ReactiveSpec | None: ...

    @property
    def volt_watt(self) -> VoltWattSpec | None: ...
