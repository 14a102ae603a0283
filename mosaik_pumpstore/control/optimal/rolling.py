"""Rolling-horizon decisions from forecasts, with a new plan at each publication of prices."""

import math
from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.forecast import (
    History,
    expected_prices,
    publication,
    repeated_deficit_kw,
)
from mosaik_pumpstore.control.optimal import step_cost as column
from mosaik_pumpstore.control.optimal.decisions import PLAYED_KW, PLAYED_PLACE, PLAYED_SETPOINT_KW
from mosaik_pumpstore.control.optimal.peaks import ROUGH_TOLERANCE, least_of, peak_range_kw
from mosaik_pumpstore.control.optimal.planning import (
    Lattice,
    Member,
    Plan,
    at_rest_eur,
    copied,
    level_of,
    listed,
    pair_lattices,
    play,
    second_to_go,
    step_edges_s,
    usual_cells,
)
from mosaik_pumpstore.control.optimal.present import Present
from mosaik_pumpstore.control.optimal.site_rows import (
    share,
    sharing_premiums,
    site_rows,
    store_rows,
)
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.control.store_model import Kernel
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

_MOST_GUESSED_DAYS = 7
_DOUBT_PER_DAY, _MOST_DOUBT = 0.1, 0.5  # assumed
# A pair's cells for each store, in the plan and in the search for a peak.
_PAIR_CELLS, _PAIR_SEARCH_CELLS = 16, 6
# Replan only if the peak exceeds the planned peak by more than this share.
_PEAK_SLACK = 0.01
# The plan reserves energy for a deficit this much above the worst day's. Such a peak may not occur,
# so its penalty is weighted lower than that of an actual peak.
_FEARED_RISE, _FEARED_WEIGHT = 0.25, 0.5  # assumed


class Rolling:
    """Plans for one store, or for a pair whose second store uses a `Second`."""

    def __init__(
        self,
        outlook: SiteSeries,
        members: Sequence[Member],
        present: Present,
        control: ControlSpec,
        step_s: float,
    ) -> None:
        self._outlook, self._control, self._step_s = outlook, control, step_s
        self.present, (model, terms, _) = present, members[0]
        if len(members) == 1:
            self.lattices = [Lattice(model, terms, step_s)]
            self._rough = [Lattice(model, terms, step_s, usual_cells(model, step_s) // 4, 2)]
        else:
            self.lattices = pair_lattices(members, step_s, _PAIR_CELLS)
            self._rough = pair_lattices(members, step_s, _PAIR_SEARCH_CELLS)
        self._history, self._others = History(control.forecast_days), History(control.forecast_days)
        self._stale_s, self._peak_kw = -math.inf, math.inf
        self.second_states: list[tuple[float, Kernel]] = [
            (-math.inf, copied(member.model.kernel())) for member in members[1:]
        ]
        """The second store's last two states, each with the time from which it holds.

        They cannot be read from that store: the engines commit its step only after the first store
        has decided the next step.
        """
        self.second_to_go = np.zeros(self.lattices[-1].states)

    def remember(self, then: Situation) -> None:
        self._history.add(then)
        if self._outlook.community:
            self._others.add(_of_others(then))

    def setpoint_kw(self, now: Situation, end_s: float) -> float:
        present, span_s = self.present, (now.time_s, end_s, now.time_s)
        if present.peak and present.peak.at(now.time_s)[1] > (1 + _PEAK_SLACK) * self._peak_kw:
            self._stale_s = now.time_s
        if now.time_s >= self._stale_s:
            self._plan = self._new_plan(now, end_s)
        if present.peak:
            present.keep_peak(now.time_s, self._peak_kw, self._step_s)
        to_go = self._plan.to_go(end_s)
        if len(self.lattices) == 1:
            return self.lattices[0].decide(span_s, present.row, to_go)
        present.row[column.LATER_KW] = 0.0
        kernels = copied(self.lattices[0].model.kernel()), self._second_at(now.time_s)
        rows, table = [present.row[np.newaxis]] * 2, np.array([to_go, to_go])
        first, second = play(self.lattices, kernels, span_s, end_s - now.time_s, rows, table)[:, 0]
        present.row[column.LATER_KW] = second[PLAYED_KW]
        self.second_to_go = second_to_go(self.lattices, to_go, first[PLAYED_PLACE])
        return float(first[PLAYED_SETPOINT_KW])

    def _second_at(self, time_s: float) -> Kernel:
        since_s, kernel = self.second_states[-1]
        return copied(kernel if since_s <= time_s else self.second_states[0][1])

    def _new_plan(self, now: Situation, start_s: float) -> Plan:
        """The present step is decided on its real inputs, so the plan starts at its end."""
        outlook, models = self._outlook, [lattice.model for lattice in self.lattices]
        if start_s >= outlook.end_s:
            start_s = max(outlook.end_s - self._step_s, models[0].start_s)
        hour = self._control.publication_hour
        published_s, self._stale_s = publication(now.time_s, hour, outlook.timezone)
        if not self._history.has_a_day:
            self._stale_s = min(self._stale_s, (now.time_s // HOUR_S + 1) * HOUR_S)
        # Estimated days after the published prices give a value to the remaining water.
        cycle_days = (
            max(each.cycle.charge.hours + each.cycle.discharge.hours for each in models) / 24
        )
        end_s = published_s + DAY_S * min(math.ceil(2 * cycle_days), _MOST_GUESSED_DAYS)
        span_s = start_s, min(max(end_s, start_s + DAY_S), outlook.end_s)
        edges_s = step_edges_s(*span_s, self._step_s)
        site = self._expected(now, edges_s, published_s)
        rows = [store_rows(site, model, edges_s, knows_trips=False) for model in models]
        if self.present.peak:
            self._choose_peak(now, edges_s, rows)
        return Plan(self.lattices, listed(rows, start_s, self._step_s), span_s, keeps=True)

    def _expected(self, now: Situation, edges_s: Floats, published_s: float) -> Floats:
        outlook = self._outlook
        deficit_kw = repeated_deficit_kw(self._history.day_kw(now), edges_s)
        rows = site_rows(
            outlook, edges_s, deficit_kw, *expected_prices(outlook, edges_s, published_s)
        )
        if outlook.community:
            others_kw = repeated_deficit_kw(self._others.day_kw(_of_others(now)), edges_s)
            # The other members' prices are expected to differ from the site's as they did a day
            # before.
            day_s = edges_s[: max(round(DAY_S / self._step_s), 1) + 1]
            is_first_day = day_s[0] - DAY_S < self.lattices[0].model.start_s
            premiums = sharing_premiums(outlook, day_s if is_first_day else day_s - DAY_S)
            share(rows, others_kw, premiums[:, np.arange(len(rows)) % (len(day_s) - 1)])
        return _doubted(rows, (edges_s[1:] - now.time_s) / DAY_S)

    def _choose_peak(self, now: Situation, edges_s: Floats, rows: Sequence[Floats]) -> None:
        """Enter the peak that is cheapest if the period goes on like the plan's days.

        Energy is planned for the mean day, but the peak must hold on the worst one.
        """
        assert self.present.peak is not None
        period, seen_kw = self.present.peak.at(now.time_s)
        worst_kw = repeated_deficit_kw(self._history.extreme_day_kw(now, 1), edges_s)
        margin_kw = np.maximum(worst_kw - rows[0][:, column.DEFICIT_KW], 0.0)
        series, span_s = listed(rows, edges_s[0], self._step_s), (edges_s[0], edges_s[-1])
        days_s = span_s[1] - span_s[0]
        eur_per_kw = period.eur_per_kw * days_s / max(period.end_s - span_s[0], days_s)
        levels = [self.lattices[0].model.level]
        levels += [level_of(self._second_at(now.time_s)) for _ in self.lattices[1:]]

        def enter(peak_kw: Floats | float) -> None:
            for each in rows:
                period.enter(each, peak_kw - margin_kw, self._step_s)

        def cost_eur(peak_kw: float) -> float:
            enter(peak_kw)
            to_go = Plan(self._rough, series, span_s, keeps=True).to_go(span_s[0])
            return at_rest_eur(self._rough, to_go, levels) + eur_per_kw * peak_kw

        low_kw, high_kw = peak_range_kw(self.lattices, worst_kw)
        self._peak_kw = least_of(cost_eur, max(low_kw, seen_kw), high_kw, ROUGH_TOLERANCE / 3)
        self._stale_s = min(self._stale_s, period.end_s)
        enter(self._peak_kw - _FEARED_RISE * np.maximum(worst_kw, 0.0))
        for each in rows:
            each[:, column.PEAK_PRICE] *= _FEARED_WEIGHT


class Second:
    """The second store of a pair. It responds to the first store's actual power."""

    def __init__(self, first: Rolling, present: Present) -> None:
        self._first, self._row = first, present.row

    def setpoint_kw(self, now: Situation, end_s: float) -> float:
        first, peak = self._first, [column.PEAK_KW, column.PEAK_PRICE]
        self._row[peak] = first.present.row[peak]
        kernel, table = copied(first.lattices[1].model.kernel()), np.array([first.second_to_go] * 2)
        span_s, rows = (now.time_s, end_s, now.time_s), [self._row[np.newaxis]]
        notes = play(first.lattices[1:], [kernel], span_s, end_s - now.time_s, rows, table)
        earlier = [each for each in first.second_states if each[0] < end_s]
        first.second_states = [*earlier[-1:], (end_s, kernel)]
        return float(notes[0, 0, PLAYED_SETPOINT_KW])


def _of_others(now: Situation) -> Situation:
    return now._replace(generation_kw=0.0, load_kw=now.community_kw)


def _doubted(rows: Floats, days_ahead: Floats) -> Floats:
    """Narrow the spread between buying and feed-in price the further ahead a step lies.

    The spread is earned only if the forecast deficit or surplus occurs. Without this, a plan would
    value tomorrow's forecast surplus as highly as today's actual surplus.
    """
    doubt = np.minimum(_DOUBT_PER_DAY * days_ahead, _MOST_DOUBT)
    shift = doubt * (rows[:, column.BUY] - rows[:, column.SELL]) / 2
    rows[:, column.BUY] -= shift
    rows[:, column.SELL] += shift
    rows[:, column.SHARED_PRICE] *= 1 - doubt
    return rows
