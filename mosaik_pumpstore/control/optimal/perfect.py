"""Decisions with perfect foresight: from a plan for the store alone, or from a site's schedule."""

from functools import cached_property, partial

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal import step_cost as column
from mosaik_pumpstore.control.optimal.decisions import PLAYED_KW, PLAYED_LEVEL, PLAYED_SETPOINT_KW
from mosaik_pumpstore.control.optimal.planning import Lattice, Member, Plan
from mosaik_pumpstore.control.optimal.present import Present
from mosaik_pumpstore.control.optimal.schedule import Schedule
from mosaik_pumpstore.control.optimal.site_rows import store_rows, true_rows
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import Situation

# Inputs and levels that differ by less than this differ by rounding.
_TRACE = 1e-6
_INPUTS = [column.DEFICIT_KW, column.BUY, column.SELL, column.SHARED_KW]


class Alone:
    """Plans for a site's only store if there is no demand charge, in constant memory."""

    def __init__(
        self, outlook: SiteSeries, member: Member, present: Present, step_s: float, start_s: float
    ) -> None:
        """The present step is decided on its real inputs, so the plan starts at its end."""
        self._lattice, self._row = Lattice(member.model, member.terms, step_s), present.row
        if start_s >= outlook.end_s:
            start_s = max(outlook.end_s - step_s, member.model.start_s)

        def series(edges_s: Floats) -> list[Floats]:
            return [store_rows(true_rows(outlook, edges_s), member.model, edges_s, True)]

        self._plan = Plan([self._lattice], series, (start_s, outlook.end_s))

    def setpoint_kw(self, now: Situation, end_s: float) -> float:
        return self._lattice.decide((now.time_s, end_s, end_s), self._row, self._plan.to_go(end_s))


class Scheduled:
    """Follows a schedule while the inputs match it, and otherwise replans for this store alone."""

    def __init__(self, schedule: Schedule, place: int, member: Member, present: Present) -> None:
        self.schedule, self._place, self._member, self._present = schedule, place, member, present
        self._notes, draws_kw = schedule.notes[place], schedule.notes[..., PLAYED_KW]
        self._inputs = schedule.site[:, _INPUTS]
        self._inputs[:, 0] += draws_kw[:place].sum(axis=0)
        self._later_kw = draws_kw[place + 1 :].sum(axis=0)
        self._peaks_kw = schedule.peaks_kw(schedule.notes)

    def setpoint_kw(self, now: Situation, end_s: float) -> float:
        present, edges_s, step_s = self._present, self.schedule.edges_s, self.schedule.step_s
        step = min(int((now.time_s - edges_s[0]) // step_s), len(self._notes) - 1)
        present.row[column.LATER_KW] = self._later_kw[step]
        if (
            (now.time_s, end_s) == (edges_s[step], edges_s[step + 1])
            and abs(self._member.model.level - self._notes[step, PLAYED_LEVEL]) < _TRACE
            and abs(present.row[_INPUTS] - self._inputs[step]).max() < _TRACE
        ):
            return float(self._notes[step, PLAYED_SETPOINT_KW])
        if present.peak:
            planned_kw = self._peaks_kw[present.peak.number_at(now.time_s)]
            present.keep_peak(now.time_s, planned_kw, step_s)
        span_s, plan = (now.time_s, end_s, end_s), self._own_plan
        return plan.lattices[0].decide(span_s, present.row, plan.to_go(end_s))

    @cached_property
    def _own_plan(self) -> Plan:
        schedule, (model, terms, _) = self.schedule, self._member
        series = partial(schedule.rows_between, self._place, self._peaks_kw)
        span_s = schedule.edges_s[0], schedule.edges_s[-1]
        return Plan([Lattice(model, terms, schedule.step_s)], series, span_s)
