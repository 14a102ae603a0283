"""The investment appraisal: NPV, payback and other figures from costs and one year's effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics import cash_flow
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.economics.cash_flow import CashFlow, combined, present_value, yearly
from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.economics.spec import EconomicsSpec

_LEAST_KWH = 1e-6
_NO_EFFECT = Effect()


@dataclass(frozen=True)
class Investment:
    """An investment's cost items and its effect in one simulated year.

    `throughput` scales both input and output in each year of the appraisal period, as a fading
    capacity does. `degradation` is the yearly loss of output at the same input. `once` and
    `once_out_kwh` are the effect of the initial charge, which is added in the first year only.
    """

    parts: Sequence[Part]
    effect: Effect
    out_kwh: float = 0.0
    degradation: float = 0.0
    throughput: Floats | float = 1.0
    once: Effect = _NO_EFFECT
    once_out_kwh: float = 0.0

    @property
    def price_eur(self) -> float:
        return float(sum(part.price_eur for part in self.parts))

    @property
    def upkeep_eur(self) -> float:
        return float(sum(part.upkeep_eur_per_year for part in self.parts))

    def input_shares(self, years: int) -> Floats:
        return np.ones(years) * self.throughput

    def output_shares(self, years: int) -> Floats:
        return (1 - self.degradation) ** np.arange(float(years)) * self.throughput

    def savings_eur(self, years: int) -> Floats:
        """Return each year's saving on the bill, at the first year's prices."""
        proceeds = self.effect.proceeds_eur * self.output_shares(years)
        savings_eur = proceeds - self.effect.charging_eur * self.input_shares(years)
        savings_eur[0] += self.once.saving_eur
        return savings_eur

    def costs(self, years: int, price_change: float) -> CashFlow:
        """Return the purchases, residual values and upkeep."""
        upkeep = yearly(np.full(years, -self.upkeep_eur), price_change)
        return combined([cash_flow.purchases(self.parts, years, price_change), upkeep])


def battery_throughput(
    years: int, life_years: float, end_of_life_capacity: float, simulated_age_years: float = 0.0
) -> Floats:
    """Return each year's capacity over the simulated one. It fades linearly until replaced."""
    fade_per_year = (1 - end_of_life_capacity) / life_years
    ages = np.floor(np.arange(float(years)) % life_years)
    return (1 - fade_per_year * ages) / (1 - fade_per_year * min(simulated_age_years, life_years))


def appraise(investments: Sequence[Investment], terms: EconomicsSpec) -> dict[str, Any]:
    """Return the figures of one investment, or of several as a whole."""
    years, interest, price_change = terms.years, terms.interest, terms.price_change
    costs = combined(each.costs(years, price_change) for each in investments)
    savings_eur = np.sum([each.savings_eur(years) for each in investments], axis=0)
    flow = combined([costs, yearly(savings_eur, price_change)])
    price_eur = sum(each.price_eur for each in investments)
    upkeep_eur = sum(each.upkeep_eur for each in investments)
    once_eur = sum(each.once.saving_eur for each in investments)
    saving_eur = float(savings_eur[0]) - once_eur
    npv_eur = present_value(flow, interest)
    return {
        "investment_eur": price_eur,
        "yearly_saving_eur": saving_eur,
        "first_filling_eur": once_eur,
        "yearly_upkeep_eur": upkeep_eur,
        "present_cost_eur": -present_value(costs, interest),
        "annuity_eur": npv_eur * cash_flow.annuity_factor(interest, years),
        "yearly_gain_eur": npv_eur / present_bill_eur(1.0, terms),
        "npv_eur": npv_eur,
        "payback_years": payback_years(price_eur - once_eur, saving_eur - upkeep_eur),
        "discounted_payback_years": cash_flow.discounted_payback_years(flow, years, interest),
        "irr": cash_flow.internal_rate_of_return(flow),
    }


def payback_years(outlay_eur: float, surplus_eur_per_year: float) -> float | None:
    return max(outlay_eur, 0.0) / surplus_eur_per_year if surplus_eur_per_year > 1e-9 else None


def lcoe_eur_per_kwh(store: Investment, terms: EconomicsSpec) -> float | None:
    """Return the cost of a discharged kWh, at constant prices (Lugauer 2021, eq. 12 and 13).

    It includes the feed-in forgone and the energy bought for charging.
    """
    if store.out_kwh + store.once_out_kwh < _LEAST_KWH:
        return None
    charging = yearly(-store.effect.charging_eur * store.input_shares(terms.years), 0.0)
    cost_eur = -present_value(combined([store.costs(terms.years, 0.0), charging]), terms.interest)
    output = yearly(store.out_kwh * store.output_shares(terms.years), 0.0)
    first = 1 / (1 + terms.interest)
    output_kwh = present_value(output, terms.interest) + first * store.once_out_kwh
    return (cost_eur + first * store.once.charging_eur) / output_kwh


def break_even(
    store: Investment,
    npv_eur: float,
    terms: EconomicsSpec,
    mean_buy_eur_per_kwh: float,
    flat: bool,
    shared_eur_per_kwh: float = 0.0,
) -> tuple[str, float | None, float | None]:
    """Return the price that drives the store's income, its current and its break-even value.

    - "buy": the mean buying price over time, with all buying prices scaled alike;
    - "sell": the mean price of each kWh that it feeds in, if most of its output goes there;
    - "island": the worth of each kWh of backup or unserved energy that it replaces;
    - "community": the price between members, if most of its output goes to them.

    Both values are None if a higher price does not help. The break-even value, at which the NPV is
    zero, is 0 if the store pays at any price.
    """
    gained, spent = (
        _present_effect(store, shares, terms)
        for shares in (store.output_shares(terms.years), store.input_shares(terms.years))
    )
    shared_kwh = gained.community_gain_kwh - spent.community_cost_kwh
    # The NPV is linear in each of these prices: `slope_kwh` is its slope.
    if abs(gained.shortfall_less_kwh) > _LEAST_KWH:
        basis, slope_kwh, worth_eur = "island", gained.shortfall_less_kwh, gained.shortfall_less_eur
    elif shared_kwh > max(gained.sold_more_kwh, gained.bought_less_kwh, _LEAST_KWH):
        basis, slope_kwh, worth_eur = "community", shared_kwh, shared_kwh * shared_eur_per_kwh
    elif gained.sold_more_kwh > gained.bought_less_kwh:
        basis, slope_kwh, worth_eur = "sell", gained.sold_more_kwh, gained.sold_more_eur
    else:
        basis, worth_eur = "buy", gained.bought_less_eur - spent.bought_more_eur
        if flat:
            slope_kwh = gained.bought_less_kwh - spent.bought_more_kwh
        else:
            slope_kwh = worth_eur / mean_buy_eur_per_kwh if mean_buy_eur_per_kwh > 0 else 0.0
    if slope_kwh < _LEAST_KWH:
        return basis, None, None
    return basis, worth_eur / slope_kwh, max((worth_eur - npv_eur) / slope_kwh, 0.0)


def _present_effect(store: Investment, shares: Floats, terms: EconomicsSpec) -> Effect:
    factor = present_value(yearly(shares, terms.price_change), terms.interest)
    pairs = zip(store.effect, store.once, strict=True)
    return Effect._make(each * factor + once / (1 + terms.interest) for each, once in pairs)


def present_bill_eur(yearly_bill_eur: float, terms: EconomicsSpec) -> float:
    """Return the present value of a bill that is paid every year."""
    bills = yearly(np.full(terms.years, yearly_bill_eur), terms.price_change)
    return present_value(bills, terms.interest)
