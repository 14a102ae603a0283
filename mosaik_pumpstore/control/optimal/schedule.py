"""A schedule for the whole run, needed for a demand charge or for several stores at a site."""

from collections.abc import Callable, Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal.decisions import NOTES, PLAYED_KW, PLAYED_WEAR_EUR
from mosaik_pumpstore.control.optimal.peaks import PeakSearch, billed_peak_kw, demand_periods
from mosaik_pumpstore.control.optimal.planning import (
    Lattice,
    Member,
    Plan,
    copied,
    listed,
    pair_lattices,
    step_edges_s,
    usual_cells,
)
from mosaik_pumpstore.control.optimal.site_rows import means_between, store_rows, true_rows
from mosaik_pumpstore.control.optimal.step_cost import (
    BUY,
    DEFICIT_KW,
    LATER_KW,
    NO_LIMIT,
    SELL,
    Terms,
    total_bill_eur,
)
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.store_model import Kernel
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.time.clock import HOUR_S

# A month of quarter hours. Up to this, a run can afford finer lattices.
_SHORT_RUN_STEPS = 3000
_FINEST_CELLS = 768
# A short run also chooses among this many times more powers in each step.
_SHORT_RUN_CHOICES = 4
# A pair's cells for each store, in the search for peaks and in the plan: short runs, long runs.
_PAIR_CELLS = ((24, 48), (8, 20))


class Schedule:
    """What each store does in each step, as `notes[store, step]` of `decisions.py`.

    The stores are planned in order, one or two at a time, with the others' schedules fixed. Of
    several such rounds, the one with the lowest bill plus wear is kept.
    """

    def __init__(
        self,
        outlook: SiteSeries,
        members: Sequence[Member],
        step_s: float,
        before_kw: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """`before_kw` is the power of the stores of higher priority than all of these."""
        self._outlook, self._members, self.step_s = outlook, members, step_s
        self.edges_s = step_edges_s(members[0].model.start_s, outlook.end_s, step_s)
        self.site = true_rows(outlook, self.edges_s)
        self.site[:, DEFICIT_KW] += before_kw(self.edges_s) if before_kw else 0.0
        self.periods = demand_periods(outlook, members[0].model.start_s)
        self.notes = np.zeros((len(members), len(self.site), NOTES))
        self._is_short = len(self.site) <= _SHORT_RUN_STEPS
        self._terms = next(member.terms for member in members if member.is_planned)
        self.runner_up = self.notes
        """The notes of the last peak search or of the finer plan after it, whichever cost more."""
        self.planned_eur = np.nan
        """The last plan's expected cost, excluding the demand charge."""

    def optimise(self) -> None:
        count, planned = len(self._members), [member.is_planned for member in self._members]
        rounds = [self._groups(0)]
        if count > 2:
            rounds += [self._groups(1), self._groups(0)]
        # A last round plans each store singly, on a finer lattice, given the later stores'
        # response.
        if count > 1 and planned.index(True) < count - 1:
            rounds.append([[place] for place in range(count)])
        best_eur, best = np.inf, self.notes
        for number, groups in enumerate(rounds):
            self.notes = best.copy()
            for group in groups:
                searches = number == 0 or (count > 2 and len(group) > 1)
                if planned[group[0]]:
                    self.notes[group] = self._planned(group, searches)
                for place in group:
                    if not planned[place]:
                        self._rehearse(place)
            if (cost_eur := self.cost_eur(self._terms, self.notes)) < best_eur:
                best_eur, best = cost_eur, self.notes
        self.notes = best

    def cost_eur(self, terms: Terms, notes: Floats) -> float:
        """Return the bill and the wear for these notes."""
        stores_kw = notes[..., PLAYED_KW].sum(axis=0)
        peaks = zip(self.periods, self.peaks_kw(notes), strict=True)
        demand_eur = sum(period.eur_per_kw * peak_kw for period, peak_kw in peaks)
        bill_eur = total_bill_eur(terms, self.site, self.step_s, stores_kw) + demand_eur
        return float(bill_eur + notes[..., PLAYED_WEAR_EUR].sum())

    def peaks_kw(self, notes: Floats) -> list[float]:
        net_kw = self.site[:, DEFICIT_KW] + notes[..., PLAYED_KW].sum(axis=0)
        spans = [period.steps(self.edges_s) for period in self.periods]
        return [
            billed_peak_kw(self.edges_s[s.start : s.stop + 1], net_kw[s]) if s.stop > s.start else 0
            for s in spans
        ]

    def rows_between(self, place: int, peaks_kw: Sequence[float], edges_s: Floats) -> list[Floats]:
        """Return a store's rows given the other stores' schedules, for any steps."""
        rows = store_rows(
            true_rows(self._outlook, edges_s), self._members[place].model, edges_s, True
        )
        for column, others in (
            (DEFICIT_KW, self.notes[:place]),
            (LATER_KW, self.notes[place + 1 :]),
        ):
            if len(others):
                others_kw = others[..., PLAYED_KW].sum(axis=0)
                rows[:, column] += means_between(self.edges_s, others_kw, edges_s)
        for period, peak_kw in zip(self.periods, peaks_kw, strict=True):
            period.enter(rows[period.steps(edges_s)], peak_kw, self.step_s)
        return [rows]

    def _groups(self, first: int) -> list[list[int]]:
        """Pair each planned store from `first` on with the next, if a plan can model it."""
        groups: list[list[int]] = []
        for place, member in enumerate(self._members):
            can_join = member.is_planned or member.terms.follows_kw < NO_LIMIT
            before = groups[-1] if place > first else []
            if can_join and len(before) == 1 and self._members[before[0]].is_planned:
                before.append(place)
            else:
                groups.append([place])
        return groups

    def coarse_plan(self) -> Plan:
        """Return a plan for the first store alone, with a quarter of the levels."""
        return self._plan([0], self._rows([0]), is_coarse=True)

    def kernels(self, group: Sequence[int]) -> list[Kernel]:
        return [copied(self._members[place].model.kernel()) for place in group]

    def _rows(self, group: list[int]) -> list[Floats]:
        site, draws_kw = self.site.copy(), self.notes[..., PLAYED_KW]
        site[:, DEFICIT_KW] += draws_kw[: group[0]].sum(axis=0)
        site[:, LATER_KW] = draws_kw[group[-1] + 1 :].sum(axis=0)
        return [store_rows(site, self._members[each].model, self.edges_s, True) for each in group]

    def _plan(self, group: list[int], rows: list[Floats], is_coarse: bool) -> Plan:
        span_s = self.edges_s[0], self.edges_s[-1]
        series = listed(rows, span_s[0], self.step_s)
        return Plan(self._lattices(group, is_coarse), series, span_s, keeps=True)

    def _planned(self, group: list[int], searches: bool) -> Floats:
        rows, tried = self._rows(group), []
        if self.periods and searches:
            search = PeakSearch(self._lattices(group, is_coarse=True), rows, self.edges_s)
            self.notes[group] = notes = search.play(self.periods)
            tried.append((self.cost_eur(self._terms, self.notes), notes))
        for period, peak_kw in zip(self.periods, self.peaks_kw(self.notes), strict=True):
            for each in rows:
                period.enter(each[period.steps(self.edges_s)], peak_kw, self.step_s)
        plan = self._plan(group, rows, is_coarse=False)
        self.planned_eur = plan.cost_from_rest_eur()
        self.notes[group] = notes = plan.play(self.kernels(group))
        tried.append((self.cost_eur(self._terms, self.notes), notes))
        self.runner_up = max(tried, key=lambda each: each[0])[1]
        return min(tried, key=lambda each: each[0])[1]

    def _lattices(self, group: list[int], is_coarse: bool) -> list[Lattice]:
        lattices = self._levels(group, is_coarse)
        if self._is_short and (self.periods or len(self._members) > 1):
            for each in lattices:
                each.choices = _SHORT_RUN_CHOICES * (each.choices - 1) + 1
        return lattices

    def _levels(self, group: list[int], is_coarse: bool) -> list[Lattice]:
        members, step_s = [self._members[place] for place in group], self.step_s
        if len(members) == 2:
            return pair_lattices(members, step_s, _PAIR_CELLS[not self._is_short][not is_coarse])
        ((model, terms, _),) = members
        cells = usual_cells(model, step_s)
        # The penalty above a peak is so steep that a coarse lattice would reserve too much.
        finer = 1 if not self.periods else 4 if self._is_short else 2
        if is_coarse and finer < 4:
            return [Lattice(model, terms, step_s, cells // 4, thinning=2)]
        return [
            Lattice(model, terms, step_s, min(cells * (1 if is_coarse else finer), _FINEST_CELLS))
        ]

    def _rehearse(self, place: int) -> None:
        """Simulate a store on its own strategy, after the stores of higher priority."""
        edges_s, community = self.edges_s, self._outlook.community
        generation_kw, load_kw = self._outlook.powers_kw(edges_s)
        before_kw = self.notes[:place, :, PLAYED_KW]
        steps = Situation(
            edges_s[:-1],
            self.step_s,
            generation_kw + np.maximum(-before_kw, 0.0).sum(axis=0),
            load_kw + np.maximum(before_kw, 0.0).sum(axis=0),
            self.site[:, BUY],
            self.site[:, SELL],
            community_kw=community.net_kw(edges_s) if community else 0 * load_kw,
        )
        model, terms, _ = self._members[place]
        draw_kw = model.rehearse(edges_s, steps)
        released_kwh = np.maximum(-draw_kw, 0.0) * self.step_s / HOUR_S / model.cycle.outward
        self.notes[place, :, PLAYED_KW] = draw_kw
        self.notes[place, :, PLAYED_WEAR_EUR] = terms.wear_eur_per_kwh * released_kwh
