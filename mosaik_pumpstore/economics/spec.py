"""Settings for prices, costs and the appraisal. Money is in the scenario's currency."""

import math
import re
from collections.abc import Mapping
from datetime import time
from numbers import Real
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.spec import Spec

Existing = Literal["upper", "lower", "penstock", "machine", "drive", "valve"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _clock_text(value: object) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value)
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d)(?::00)?)?", text)
    if not match or int(match[1]) * 60 + int(match[2] or 0) > 24 * 60:
        raise ValueError(f'{value!r} is not a time of day: write it like "06:00", up to "24:00"')
    return f"{int(match[1]):02}:{match[2] or '00'}"


def _number_or_spot(value: object) -> object:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number and value != "spot":
        raise ValueError(f'should be a number such as 0.32, or "spot", not {value!r:.60}')
    return value


def _fraction(value: object) -> object:
    if isinstance(value, int | float) and abs(value) >= 1:
        raise ValueError(f"must be a fraction below 1: write {value:g} % as {value / 100:g}")
    return value


def _year_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


ClockTime = Annotated[str, BeforeValidator(_clock_text)]
Price = Annotated[float | Literal["spot"], BeforeValidator(_number_or_spot)]
Rate = Annotated[float, BeforeValidator(_fraction), Field(ge=-0.5, lt=1)]
Share = Annotated[float, BeforeValidator(_fraction), Field(ge=0, lt=1)]
Life = Annotated[float, Field(ge=1, le=200)]
Money = Annotated[float, Field(ge=0, le=1e15)]


class TariffPeriod(Spec):
    """Prices that apply at certain clock times, in the run's time zone."""

    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(None, min_length=1)
    """Months from 1 to 12; all if absent."""
    weekdays: list[Weekday] | None = Field(None, min_length=1)
    """Days such as ["sat", "sun"]; all if absent. The day changes at midnight."""
    start: ClockTime = "00:00"
    """Time of day at which the period starts."""
    end: ClockTime = "24:00"
    """Time of day at which it ends, not included. Before `start`, it spans midnight."""
    buy_eur_per_kwh: float | None = None
    """Replaces the tariff's buying price."""
    sell_eur_per_kwh: float | None = None
    """Replaces the tariff's feed-in price."""
    surcharge_eur_per_kwh: float | None = None
    """Replaces the tariff's surcharge, as for a network fee that varies over the day."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end or (self.start, self.end) == ("24:00", "00:00"):
            raise ValueError("start and end are the same time; leave both out for the whole day")
        if self.buy_eur_per_kwh is self.sell_eur_per_kwh is self.surcharge_eur_per_kwh is None:
            raise ValueError("needs buy_eur_per_kwh, sell_eur_per_kwh or surcharge_eur_per_kwh")
        return self


class TariffSpec(Spec):
    """A site's buying and feed-in prices. A kWh bought costs (price + surcharge) × (1 + VAT)."""

    buy_eur_per_kwh: Price = 0.319
    """Price of energy bought, or "spot" (the default where `spot` is given). Otherwise assumed:
    the German household price of April 2019 with all taxes (Lugauer 2021)."""
    sell_eur_per_kwh: Price = 0.0366
    """Price of energy fed in, or "spot" (the default where `spot` is given). Otherwise assumed:
    the German spot price of summer 2019 (Lugauer 2021)."""
    periods: list[TariffPeriod] = Field(default_factory=list, max_length=1000)
    """Time-of-use prices. Where periods overlap, the later one in the list applies."""
    spot: SeriesSpec | None = None
    """A series of market prices."""
    surcharge_eur_per_kwh: float = 0.0
    """Fees and levies added to each kWh bought, before VAT."""
    vat: Share = 0.0
    """VAT on energy bought and on the demand charge, as a fraction."""
    sell_fee_eur_per_kwh: float = 0.0
    """Marketing fee taken off each kWh fed in."""
    demand_charge_eur_per_kw: Money = 0.0
    """Charge on the highest quarter-hour mean import of each `demand_period`."""
    demand_period: Literal["month", "year"] = "year"
    """Calendar period for which the demand charge is due."""
    backup_eur_per_kwh: Money = 0.5
    """Fuel cost of a kWh from an island's backup generator. The default is assumed."""
    unserved_eur_per_kwh: Money = 0.0
    """Price put on demand that an island leaves unserved; it is added to the bill."""

    @model_validator(mode="before")
    @classmethod
    def _follow_spot(cls, values: object) -> object:
        if isinstance(values, Mapping) and values.get("spot") is not None:
            return {"buy_eur_per_kwh": "spot", "sell_eur_per_kwh": "spot", **values}
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        follows = "spot" in (self.buy_eur_per_kwh, self.sell_eur_per_kwh)
        if follows and self.spot is None:
            raise ValueError('a price is "spot", so spot = { file = "..." } is required')
        if self.spot is not None and not follows:
            raise ValueError(
                'spot is given but unused: set buy_eur_per_kwh or sell_eur_per_kwh to "spot"'
            )
        return self

    @property
    def is_flat(self) -> bool:
        """Whether the prices of energy are the same at all times."""
        return self.spot is None and not self.periods


class CostItem(Spec):
    """A cost item with a price, a lifetime and upkeep."""

    price_eur: float = Field(0.0, ge=-1e15, le=1e15)
    """Investment. A grant is a negative price."""
    life_years: Life | None = None
    """Years until it is replaced. If absent it is paid once and leaves no residual value."""
    upkeep: Share = 0.0
    """Yearly upkeep as a fraction of the price."""
    upkeep_eur_per_year: float = Field(0.0, ge=-1e15, le=1e15)
    """Further yearly cost. An income is negative."""


class PartLives(Spec):
    """Years until each part is replaced (Lugauer 2024, table 16)."""

    reservoir: Life = 50.0
    """Each reservoir."""
    penstock: Life = 30.0
    """The pipe."""
    machine: Life = 20.0
    """The pump or turbine."""
    drive: Life = 20.0
    """Motor and converter."""
    valve: Life = 20.0
    """The valve; assumed to last as long as the other parts."""
    air_vessel: Life = 20.0
    """The air vessel, if there is one; assumed likewise."""
    other: Life = 20.0
    """Everything else."""


class PartUpkeep(Spec):
    """Yearly upkeep of each part as a fraction of its price (Lugauer 2024, table 16)."""

    reservoir: Share = 0.01
    """Each reservoir."""
    penstock: Share = 0.01
    """The pipe."""
    machine: Share = 0.03
    """The pump or turbine."""
    drive: Share | None = None
    """If absent, 0.03 for a plain motor and 0.04 with a converter (the mean of 0.03 and 0.05)."""
    valve: Share = 0.02
    """The valve; assumed to need as much as the other parts."""
    air_vessel: Share = 0.02
    """The air vessel, if there is one; assumed likewise."""
    other: Share = 0.02
    """Everything else."""


class StoreCosts(Spec):
    """What the costs of all stores have in common."""

    other_eur: Money | None = None
    """Control, installation and the rest. If absent, from the cost basis."""
    vat: Share | None = None
    """VAT to add to the default prices of the cost basis "2026", for an owner who cannot reclaim
    it. If absent, none. Given prices are not changed."""
    upkeep_eur_per_kw: Money = 0.0
    """Further yearly upkeep for each kW of rated power."""
    degradation: Share = 0.0
    """Fraction of its output that the store loses each year, at the same input."""
    items: dict[str, CostItem] = Field(default_factory=dict, max_length=1000)
    """Further costs, by name."""
    only_items: bool = False
    """Count only `items`, not the standard parts, as for a supplier's quotation."""


class PumpStoreCosts(StoreCosts):
    """Costs of a plant. Absent prices come from `economics.cost_basis`."""

    existing: list[Existing] = Field(default_factory=list)
    """Parts that exist already and cost nothing, such as ["upper", "penstock"]: the reservoirs
    "upper" and "lower", "penstock", "machine", "drive" and "valve". A separate turbine is still
    priced."""
    reservoir_eur_per_m3: Money | None = None
    """For each reservoir that must be built. A lake is free, as is any lower reservoir on the cost
    basis "2020"."""
    penstock_eur_per_m: Money | None = None
    """Pipe and trench. If absent, by diameter, pressure class and material."""
    machine_eur: Money | None = None
    """All pumps and turbines. If absent, from the catalogue or a cost formula."""
    drive_eur: Money | None = None
    """All motors and converters. If absent, from the catalogue or a cost formula."""
    valve_eur: Money | None = None
    """All valves. If absent, from the cost basis."""
    air_vessel_eur: Money | None = None
    """The vessel of `penstock.air_vessel_m3`. If absent, assumed by volume and pressure class."""
    life_years: PartLives = PartLives()
    """Life of each part."""
    upkeep: PartUpkeep = PartUpkeep()
    """Yearly upkeep of each part."""


class BatteryCosts(StoreCosts):
    """Costs of a battery. Absent prices come from `economics.cost_basis`."""

    battery_eur_per_kwh: Money | None = None
    """Cells and inverter, per usable kWh. If absent, by capacity and power."""
    upkeep: Share = 0.02
    """Yearly upkeep as a fraction of the price (Lugauer 2024, table 13)."""


class EconomicsSpec(Spec):
    """The terms of the appraisal after VDI 2067."""

    cost_basis: Annotated[Literal["2020", "2026"], BeforeValidator(_year_as_text)] = "2026"
    """The price list for all costs that the scenario does not give. "2020" has the dated prices of
    the publications, and is the default in a file with `format = 1`."""
    years: int = Field(30, ge=1, le=200)
    """Appraisal period (Lugauer 2021)."""
    interest: Rate = 0.02
    """Yearly interest, as a fraction (Lugauer 2021)."""
    price_change: Rate = 0.02
    """Yearly change of all prices and costs, as a fraction (Lugauer 2021)."""
    currency: str = Field("EUR", min_length=1, max_length=8)
    """Label for all money. Nothing is converted, and keys keep `_eur`."""
    generation_costs: dict[str, CostItem] = Field(default_factory=dict)
    """Cost of a site's PV and wind, by site name. It adds figures for the whole system beside
    those of each store."""
