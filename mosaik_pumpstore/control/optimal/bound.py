"""The perfect-foresight baseline: an upper bound on a store's saving, net of wear."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal.decisions import PLAYED_KW
from mosaik_pumpstore.control.optimal.planning import Member
from mosaik_pumpstore.control.optimal.schedule import Schedule
from mosaik_pumpstore.control.optimal.site_rows import site_terms
from mosaik_pumpstore.control.optimal.step_cost import Terms
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import ControlledStore

Draw = Callable[[Floats], Floats]
"""Maps step edges to the mean power consumed in each step, in kW."""


class Bound(NamedTuple):
    """The saving with perfect foresight, net of wear, computed in three ways."""

    played_eur: float
    """The plan simulated on the store's kernel. It is achievable, so the optimum is no lower."""
    planned_eur: float
    coarse_eur: float
    """The plan on a coarser grid of levels and powers."""

    @property
    def saving_eur(self) -> float:
        return max(self.played_eur, self.planned_eur)

    @property
    def error_eur(self) -> float:
        return abs(self.planned_eur - self.coarse_eur) + abs(self.planned_eur - self.played_eur)


def perfect_bound(
    store: ControlledStore,
    outlook: SiteSeries,
    step_s: float,
    others_kw: Draw | None = None,
    lift_kw: Draw | None = None,
) -> Bound:
    """Return the bound for a store that has not run yet.

    `others_kw` is the power of the stores of higher priority, and `lift_kw` the pumping power of
    the baseline without storage. Like every store, the plan respects an import limit, but it
    reserves no energy for that limit.
    """
    terms = _billed(outlook, store)
    schedule = _schedule(store, outlook, terms, step_s, others_kw)
    played_eur = schedule.cost_eur(terms, schedule.notes)
    if schedule.periods:
        # The planned cost includes the penalty for exceeding a peak, so use simulated costs.
        costs_eur = played_eur, played_eur, schedule.cost_eur(terms, schedule.runner_up)
    else:
        costs_eur = played_eur, schedule.planned_eur, schedule.coarse_plan().cost_from_rest_eur()
    without_eur = schedule.cost_eur(terms, _drawing(schedule, lift_kw))
    return Bound(*(without_eur - cost_eur for cost_eur in costs_eur))


def holding_bound(
    store: ControlledStore,
    outlook: SiteSeries,
    step_s: float,
    others_kw: Draw | None,
    lift_kw: Draw | None,
    own_kw: Draw,
) -> Bound:
    """Return the bound for a store that keeps an import limit as well as it did with `own_kw`.

    The bound is the saving of the plan that puts the limit first, plus the penalty for the excess
    import that the store left and the plan avoided. The planned cost mixes that penalty with the
    bill, so the plans on both grids are simulated.
    """
    terms, billed = site_terms(outlook, store), _billed(outlook, store)
    schedule = _schedule(store, outlook, terms, step_s, others_kw)
    coarse = schedule.runner_up
    if not schedule.periods:
        coarse = schedule.coarse_plan().play(schedule.kernels([0]))

    def excess_eur(notes: Floats) -> float:
        return schedule.cost_eur(terms, notes) - schedule.cost_eur(billed, notes)

    without_eur = schedule.cost_eur(billed, _drawing(schedule, lift_kw))
    own_eur = excess_eur(_drawing(schedule, own_kw))
    fine_eur, coarse_eur = (
        without_eur - schedule.cost_eur(billed, notes) + max(own_eur - excess_eur(notes), 0.0)
        for notes in (schedule.notes, coarse)
    )
    return Bound(fine_eur, fine_eur, coarse_eur)


def _billed(outlook: SiteSeries, store: ControlledStore) -> Terms:
    terms = site_terms(outlook, store)
    return terms if outlook.spec.meter.island else terms._replace(excess_price=0.0)


def _schedule(
    store: ControlledStore, outlook: SiteSeries, terms: Terms, step_s: float, others_kw: Draw | None
) -> Schedule:
    member = Member(store.planning_model(outlook.end_s), terms)
    schedule = Schedule(outlook, [member], step_s, others_kw)
    schedule.optimise()
    return schedule


def _drawing(schedule: Schedule, draw_kw: Draw | None) -> Floats:
    """Return the notes of a store that consumes `draw_kw` and has no wear."""
    notes = np.zeros_like(schedule.notes)
    notes[0, :, PLAYED_KW] = draw_kw(schedule.edges_s) if draw_kw else 0.0
    return notes
