"""Payments over the years after VDI 2067, as set out in the appendix of Lugauer (2021).

Its factors are sums of discounted payments. Summing the payments themselves gives the same
numbers, and needs no special case where interest is zero or equals the price change.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.costs import Part


class CashFlow(NamedTuple):
    """Payments, with income positive, and when they are due in years from the start."""

    times: Floats
    amounts_eur: Floats


def combined(flows: Iterable[CashFlow]) -> CashFlow:
    times, amounts = zip(*flows, strict=True)
    return CashFlow(np.concatenate(times), np.concatenate(amounts))


def yearly(amounts_eur: Floats, price_change: float) -> CashFlow:
    """Return payments at the end of each year, from their amounts at the first year's prices."""
    elapsed = np.arange(float(len(amounts_eur)))
    return CashFlow(elapsed + 1, amounts_eur * (1 + price_change) ** elapsed)


def purchases(parts: Iterable[Part], years: int, price_change: float) -> CashFlow:
    """Return the investment, the replacements (eq. A4) and the residual values (eq. A5)."""
    times, amounts = [0.0], [0.0]
    for _, price_eur, life_years, *_ in parts:
        amounts[0] -= price_eur
        if life_years is None:
            continue
        bought = math.ceil(years / life_years - 1e-9)
        paid_eur = price_eur
        for number in range(1, bought):
            paid_eur = price_eur * (1 + price_change) ** (number * life_years)
            times.append(number * life_years)
            amounts.append(-paid_eur)
        times.append(years)
        amounts.append(paid_eur * (bought - years / life_years))
    return CashFlow(np.array(times), np.array(amounts))


def present_value(flow: CashFlow, interest: float) -> float:
    return float((flow.amounts_eur * (1 + interest) ** -flow.times).sum())


def annuity_factor(interest: float, years: int) -> float:
    """Return the yearly payment that repays 1 with interest (eq. A1)."""
    if abs(interest) < 1e-12:
        return 1 / years
    return interest / -math.expm1(-years * math.log1p(interest))


def by_year(flow: CashFlow, years: int, interest: float = 0.0) -> Floats:
    """Return the discounted sum of each year's payments, with those of the start first."""
    values = flow.amounts_eur * (1 + interest) ** -flow.times
    return np.bincount(np.ceil(flow.times - 1e-9).astype(int), values, years + 1).astype(float)


def discounted_payback_years(flow: CashFlow, years: int, interest: float) -> float | None:
    """Return when the discounted balance turns positive and stays so, or None if it does not."""
    balance = np.cumsum(by_year(flow, years, interest))
    in_debt = np.flatnonzero(balance < 0)
    if not len(in_debt):
        return 0.0
    last = int(in_debt[-1])
    if last == years:
        return None
    return last + float(balance[last] / (balance[last] - balance[last + 1]))


_TRIAL_RATES = np.expm1(np.linspace(math.log(0.5), math.log(11.0), 64))


def internal_rate_of_return(flow: CashFlow) -> float | None:
    """Return the interest, from -50 % to 1000 %, above which the present value is negative.

    Replacements can give the present value several zeros. This is the highest of them.
    """
    times, place = np.unique(flow.times, return_inverse=True)
    amounts = np.bincount(place, flow.amounts_eur)
    rates = _TRIAL_RATES
    for _ in range(3):
        values = (np.exp(np.outer(-np.log1p(rates), times)) * amounts).sum(axis=1)
        paying = np.flatnonzero(values > 0)
        if not len(paying) or paying[-1] == len(rates) - 1:
            return None if rates is _TRIAL_RATES else float(rates[-1 if len(paying) else 0])
        at = paying[-1]
        low, high = rates[at], rates[at + 1]
        rates = np.linspace(low, high, 32)
    return float(low + (high - low) * values[at] / (values[at] - values[at + 1]))
