"""A plan over any span in flat memory, and the bound that perfect foresight sets."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal import dynamic_program
from mosaik_pumpstore.control.optimal.dynamic_program import NO_LIMIT, Terms
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.store_model import StoreModel
from mosaik_pumpstore.control.strategy import ControlledStore
from mosaik_pumpstore.time.clock import HOUR_S

_BLOCK_STEPS = 512
# A step at full power should cross several cells, or interpolation smears the levels.
_CELLS_PER_MOVE, _LEAST_CELLS, _MOST_CELLS = 6, 96, 384
_POWER_LEVELS_PER_CHOICE = 6
_COARSER = 4

Series = Callable[[Floats], Floats]
"""From the edges of steps to their rows for the programme."""


def site_terms(outlook: SiteSeries, standby_kw: float) -> Terms:
    """Return the connection as the bill sees it."""
    meter, tariff = outlook.spec.meter, outlook.spec.tariff
    if meter.island:
        excess_price = tariff.unserved_eur_per_kwh - tariff.backup_eur_per_kwh
        return Terms(meter.backup_kw, excess_price, 0.0, NO_LIMIT, standby_kw, 0.0)
    limit_kw = min(meter.most_export_kw, NO_LIMIT)
    return Terms(NO_LIMIT, 0.0, limit_kw, 0.0, standby_kw, 0.0)


def series_rows(outlook: SiteSeries, deficit_kw: Floats, buy: Any, sell: Any, down: Any) -> Floats:
    """Return the programme's rows. An island buys from its backup generator."""
    if outlook.spec.meter.island:
        buy, sell = outlook.spec.tariff.backup_eur_per_kwh, 0.0
    return np.column_stack(np.broadcast_arrays(deficit_kw, buy, sell, down))


def true_series(outlook: SiteSeries, model: StoreModel, edges_s: Floats) -> Floats:
    generation_kw, load_kw = outlook.powers_kw(edges_s)
    buy, sell, _ = outlook.prices(edges_s)
    down = model.is_down(edges_s, knows_trips=True)
    return series_rows(outlook, load_kw - generation_kw, buy / 1000, sell / 1000, down)


class Lattice:
    """The levels and powers that plans for a store try, and their tables of transitions."""

    def __init__(self, model: StoreModel, step_s: float, coarse: bool = False) -> None:
        self.model, self.step_s = model, step_s
        steps_to_cross = (
            min(model.cycle.charge.hours, model.cycle.discharge.hours) * HOUR_S / step_s
        )
        cells = min(max(round(_CELLS_PER_MOVE * steps_to_cross), _LEAST_CELLS), _MOST_CELLS)
        self.levels = np.linspace(
            model.lowest, model.highest, cells // (_COARSER if coarse else 1) + 1
        )
        gaps = 0 if model.has_one_power else min(4 + 4 * model.units, 24)
        self.stride = _POWER_LEVELS_PER_CHOICE * (2 if coarse else 1)
        self.choices = gaps + 1
        power_levels = gaps * _POWER_LEVELS_PER_CHOICE + 1
        self.transitions = lru_cache(maxsize=2)(
            lambda key: model.transitions(key, step_s, self.levels, power_levels)
        )


class Plan:
    """The cost to go at every step up to `end_s`, where what is left in the store counts nothing.

    It is kept only at the ends of blocks, and worked out again for the block that is asked for.
    """

    def __init__(
        self, lattice: Lattice, terms: Terms, series: Series, start_s: float, end_s: float
    ) -> None:
        self.lattice, self._terms, self._series = lattice, terms, series
        self.start_s, self._end_s = start_s, end_s
        self._steps = max(self._step_at(end_s), 1)
        changes = lattice.model.conditions(start_s, end_s)
        self._changes = [self._step_at(time_s) for time_s, _ in changes]
        self._conditions = [conditions for _, conditions in changes]
        self._bounds = sorted({*range(0, self._steps, _BLOCK_STEPS), *self._changes, self._steps})
        self.blocks = len(self._bounds) - 1
        self._ends = np.zeros((self.blocks, lattice.model.modes * len(lattice.levels)))
        self._held = -1
        for block in range(self.blocks - 1, 0, -1):
            self._ends[block - 1] = self.block(block)[1][0]

    def _step_at(self, time_s: float) -> int:
        return math.ceil((time_s - self.start_s) / self.lattice.step_s - 1e-9)

    def edges_s(self, block: int) -> Floats:
        steps = np.arange(self._bounds[block], self._bounds[block + 1] + 1)
        return np.minimum(self.start_s + self.lattice.step_s * steps, self._end_s)

    def block(self, block: int) -> tuple[Floats, Floats]:
        """Return a block's series, and the cost to go at its edges."""
        if block != self._held:
            lattice, series = self.lattice, self._series(self.edges_s(block))
            change = bisect_right(self._changes, self._bounds[block]) - 1
            transitions = lattice.transitions(self._conditions[change])
            table = dynamic_program.step_back(
                transitions, lattice.stride, self._terms, series, lattice.step_s, self._ends[block]
            )
            self._held, self._block = block, (series, table)
        return self._block

    def to_go(self, time_s: float) -> Floats:
        """Return the cost to go at any time; between two edges it is interpolated."""
        place = min(max((time_s - self.start_s) / self.lattice.step_s, 0.0), self._steps)
        edge = max(math.ceil(place), 1)
        block = bisect_right(self._bounds, edge - 1) - 1
        table, row = self.block(block)[1], edge - self._bounds[block]
        if place == edge:
            return table[row]
        return table[row] + (edge - place) * (table[row - 1] - table[row])

    def cost_from_rest_eur(self) -> float:
        levels = self.lattice.levels
        to_go = self.to_go(self.start_s)[: len(levels)]
        return float(np.interp(self.lattice.model.level, levels, to_go))


class Bound(NamedTuple):
    """What perfect foresight saves on the bill, worked out in three ways."""

    played_eur: float
    """The plan, run on the store's kernel. This can be had, so the optimum is no less."""
    planned_eur: float
    coarse_eur: float
    """The plan on a grid with a quarter of the levels and half of the powers."""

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
    others_kw: Callable[[Floats], Floats] | None = None,
) -> Bound:
    """Return the bound for a store that has not run yet, and is used up by this.

    `others_kw` gives the mean draw, between edges, of the stores that act before it.
    """
    model = store.planning_model(outlook.end_s)
    terms = site_terms(outlook, model.standby_kw)

    def series(edges_s: Floats) -> Floats:
        rows = true_series(outlook, model, edges_s)
        rows[:, dynamic_program.DEFICIT_KW] += others_kw(edges_s) if others_kw else 0.0
        return rows

    coarse, plan = (
        Plan(Lattice(model, step_s, coarse), terms, series, model.start_s, outlook.end_s)
        for coarse in (True, False)
    )
    coarse_eur, planned_eur = coarse.cost_from_rest_eur(), plan.cost_from_rest_eur()
    without_eur = played_eur = 0.0
    (plant, battery), lattice = model.kernel(), plan.lattice
    for block in range(plan.blocks):
        edges_s, (rows, table) = plan.edges_s(block), plan.block(block)
        when = model.when(edges_s[0], edges_s[-1], edges_s[-1])
        store_kw = dynamic_program.play(
            plant, battery, when, step_s, lattice.levels, lattice.choices, tuple(terms), rows, table
        )
        played_eur += dynamic_program.total_cost_eur(terms, rows, step_s, store_kw)
        without_eur += dynamic_program.total_cost_eur(terms, rows, step_s, 0 * store_kw)
    return Bound(*(without_eur - cost_eur for cost_eur in (played_eur, planned_eur, coarse_eur)))
