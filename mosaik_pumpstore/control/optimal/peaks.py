"""Finds the cheapest peak import for each billing period of a demand charge."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal.decisions import PLAYED_KW, PLAYED_WEAR_EUR
from mosaik_pumpstore.control.optimal.planning import (
    Lattice,
    Plan,
    at_rest_eur,
    copied,
    level_of,
    listed,
)
from mosaik_pumpstore.control.optimal.site_rows import means_between
from mosaik_pumpstore.control.optimal.step_cost import (
    DEFICIT_KW,
    LATER_KW,
    NO_LIMIT,
    PEAK_KW,
    PEAK_PRICE,
    total_bill_eur,
)
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.store_model import Kernel
from mosaik_pumpstore.economics.demand import QUARTER_HOUR_S
from mosaik_pumpstore.time.calendar import month_number, month_start_s
from mosaik_pumpstore.time.clock import HOUR_S

# A pump's minimum power can give the cost several local minima, so scan the range first.
_SCANNED = 6
# Shares of the range of peaks.
TOLERANCE, ROUGH_TOLERANCE = 2e-4, 3e-2


class Period(NamedTuple):
    """The part of a month or a year that lies in the run."""

    start_s: float
    end_s: float
    eur_per_kw: float

    def steps(self, edges_s: Floats) -> slice:
        return slice(*edges_s[:-1].searchsorted((self.start_s, self.end_s)))

    def price_eur_per_kwh(self, step_s: float) -> float:
        """Return the price at which one step beyond the peak costs what it adds to the bill."""
        return self.eur_per_kw * HOUR_S / max(step_s, QUARTER_HOUR_S)

    def enter(self, rows: Floats, peak_kw: Floats | float, step_s: float) -> None:
        rows[..., PEAK_KW], rows[..., PEAK_PRICE] = peak_kw, self.price_eur_per_kwh(step_s)


def demand_periods(outlook: SiteSeries, start_s: float) -> list[Period]:
    """Return the periods of the site's demand charge, if it has one."""
    tariff, zone = outlook.spec.tariff, outlook.timezone
    if not tariff.demand_charge_eur_per_kw or outlook.spec.meter.island:
        return []
    months = 1 if tariff.demand_period == "month" else 12
    month, periods = month_number(start_s, zone) // months * months, []
    while (from_s := month_start_s(month, zone)) < outlook.end_s:
        month += months
        until_s = month_start_s(month, zone)
        span_s = max(from_s, start_s), min(until_s, outlook.end_s)
        eur_per_kw = tariff.demand_charge_eur_per_kw * (1 + tariff.vat)
        periods.append(Period(*span_s, eur_per_kw * (span_s[1] - span_s[0]) / (until_s - from_s)))
    return periods


def billed_peak_kw(edges_s: Floats, net_kw: Floats) -> float:
    """Return the highest mean import of a quarter hour."""
    first, last = edges_s[0] // QUARTER_HOUR_S, -(-edges_s[-1] // QUARTER_HOUR_S)
    quarters_s = QUARTER_HOUR_S * np.arange(first, last + 1)
    return float(means_between(edges_s, np.maximum(net_kw, 0.0), quarters_s).max())


class PeakSoFar:
    """The highest mean import of a quarter hour that the present period has seen."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self._periods, self._peaks_kw = periods, [0.0] * len(periods)
        self._starts_s, self._open_kws = [period.start_s for period in periods], 0.0

    def number_at(self, time_s: float) -> int:
        return max(bisect_right(self._starts_s, time_s) - 1, 0)

    def at(self, time_s: float) -> tuple[Period, float]:
        number = self.number_at(time_s)
        return self._periods[number], self._peaks_kw[number]

    def add(self, start_s: float, duration_s: float, net_kw: float) -> None:
        end_s = start_s + duration_s
        while start_s < end_s:
            quarter_end_s = (start_s // QUARTER_HOUR_S + 1) * QUARTER_HOUR_S
            self._open_kws += max(net_kw, 0.0) * (min(quarter_end_s, end_s) - start_s)
            number = self.number_at(start_s)
            self._peaks_kw[number] = max(self._peaks_kw[number], self._open_kws / QUARTER_HOUR_S)
            start_s, self._open_kws = quarter_end_s, self._open_kws * (end_s < quarter_end_s)


def least_of(
    cost_eur: Callable[[float], float], low_kw: float, high_kw: float, tolerance: float
) -> float:
    """Return the cheapest peak of a range."""
    from scipy.optimize import minimize_scalar

    if high_kw <= low_kw:
        high_kw = low_kw + 1e-6
    peaks_kw = np.linspace(low_kw, high_kw, _SCANNED)
    costs_eur = [cost_eur(float(peak_kw)) for peak_kw in peaks_kw]
    best = int(np.argmin(costs_eur))
    bounds = peaks_kw[max(best - 1, 0)], peaks_kw[min(best + 1, _SCANNED - 1)]
    options = {"xatol": tolerance * (high_kw - low_kw)}
    found = minimize_scalar(cost_eur, bounds=bounds, method="bounded", options=options)
    return float(found.x if found.fun < costs_eur[best] else peaks_kw[best])


def peak_range_kw(lattices: Sequence[Lattice], deficit_kw: Floats) -> tuple[float, float]:
    cycles, highest_kw = [each.model.cycle for each in lattices], float(deficit_kw.max())
    return (
        max(highest_kw - sum(cycle.discharge.most_kw for cycle in cycles), 0.0),
        max(highest_kw + sum(cycle.charge.most_kw for cycle in cycles), 0.0),
    )


class PeakSearch:
    """Finds the peaks for the stores of one or two lattices, with perfect foresight.

    A plan for a given peak pays a penalty for each kWh above it. The best peak minimises that cost
    plus the demand charge. Each candidate is simulated, so the peaks found are achievable.
    """

    def __init__(
        self, lattices: Sequence[Lattice], rows: Sequence[Floats], edges_s: Floats
    ) -> None:
        self._lattices, self._edges_s, self._step_s = lattices, edges_s, lattices[0].step_s
        self._rows = [each.copy() for each in rows]
        self._deficit_kw = rows[0][:, DEFICIT_KW] + rows[0][:, LATER_KW]

    def play(self, periods: Sequence[Period]) -> Floats:
        """Return the notes of `Plan.play`, with the best peak of each period in turn."""
        periods = [
            period for period in periods if len(self._deficit_kw[period.steps(self._edges_s)])
        ]
        lasts = [np.zeros(np.prod([each.states for each in self._lattices]))]
        for period in periods[:0:-1]:
            lasts.insert(0, self._to_go_before(period, lasts[0]))
        kernels, notes = [each.model.kernel() for each in self._lattices], []
        for period, last in zip(periods, lasts, strict=True):
            played, kernels = self._best_play(period, last, kernels)
            notes.append(played)
        return np.concatenate(notes, axis=1)

    def _plan(self, period: Period, peak_kw: float, last: Floats) -> Plan:
        steps, edges_s = period.steps(self._edges_s), self._edges_s
        for rows in self._rows:
            period.enter(rows[steps], peak_kw, self._step_s)
        series = listed(self._rows, edges_s[0], self._step_s)
        span_s = edges_s[steps.start], edges_s[steps.stop]
        return Plan(self._lattices, series, span_s, last, edges_s[0], keeps=True)

    def _range_kw(self, period: Period) -> tuple[float, float]:
        return peak_range_kw(self._lattices, self._deficit_kw[period.steps(self._edges_s)])

    def _to_go_before(self, period: Period, last: Floats) -> Floats:
        """Return the cost to go at a period's start: at each state, that of its best peak."""
        tried, fullest = [], [each.model.highest for each in self._lattices]

        def cost_eur(peak_kw: float) -> float:
            plan = self._plan(period, peak_kw, last)
            tried.append(plan.to_go(plan.start_s) + period.eur_per_kw * peak_kw)
            return at_rest_eur(self._lattices, tried[-1], fullest)

        least_of(cost_eur, *self._range_kw(period), ROUGH_TOLERANCE)
        return np.min(tried, axis=0)

    def _best_play(
        self, period: Period, last: Floats, starts: Sequence[Kernel]
    ) -> tuple[Floats, list[Kernel]]:
        steps, terms, step_s = period.steps(self._edges_s), self._lattices[0].terms, self._step_s
        edges_s, rows = self._edges_s[steps.start : steps.stop + 1], self._rows[0][steps]
        best: list[tuple[float, Floats, list[Kernel]]] = []

        def cost_eur(peak_kw: float) -> float:
            kernels = [copied(kernel) for kernel in starts]
            notes = self._plan(period, peak_kw, last).play(kernels)
            stores_kw = notes[..., PLAYED_KW].sum(axis=0)
            rest_eur = at_rest_eur(self._lattices, last, [level_of(each) for each in kernels])
            rest_eur += notes[..., PLAYED_WEAR_EUR].sum()
            planned_eur = (
                total_bill_eur(terms, rows, step_s, stores_kw) + period.eur_per_kw * peak_kw
            )
            rows[:, PEAK_KW] = NO_LIMIT
            billed_kw = billed_peak_kw(edges_s, self._deficit_kw[steps] + stores_kw)
            billed_eur = total_bill_eur(terms, rows, step_s, stores_kw)
            billed_eur += period.eur_per_kw * billed_kw + rest_eur
            if not best or billed_eur < best[0][0]:
                best[:] = [(billed_eur, notes, kernels)]
            return float(planned_eur + rest_eur)

        least_of(cost_eur, *self._range_kw(period), TOLERANCE)
        return best[0][1:]
