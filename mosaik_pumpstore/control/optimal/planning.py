"""A plan for one store or a pair, over any span in constant memory."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal import decisions, dynamic_program
from mosaik_pumpstore.control.optimal.step_cost import Terms
from mosaik_pumpstore.control.store_model import Kernel, StoreModel
from mosaik_pumpstore.kernel.records import COMMITTED
from mosaik_pumpstore.time.clock import HOUR_S

_BLOCK_STEPS = 512
# A plan that is to be simulated keeps its tables if they have no more values than this.
_MOST_KEPT_VALUES = 5_000_000
# A step at full power should cross several cells, or interpolation smears the levels.
_CELLS_PER_MOVE, _LEAST_CELLS, _MOST_CELLS = 6, 96, 384
_POWER_LEVELS_PER_CHOICE = 6

Series = Callable[[Floats], Sequence[Floats]]
"""Maps step edges to each store's rows."""


class Member(NamedTuple):
    """One of a site's stores. One that is not planned runs on its own strategy."""

    model: StoreModel
    terms: Terms
    is_planned: bool = True


class Lattice:
    """The discrete levels and powers of a store's plan, with their transition tables."""

    def __init__(
        self, model: StoreModel, terms: Terms, step_s: float, cells: int = 0, thinning: int = 1
    ) -> None:
        """The plan tries every `thinning`-th of the powers that `decide` chooses among."""
        self.model, self.terms, self.step_s = model, terms, step_s
        self.levels = np.linspace(
            model.lowest, model.highest, (cells or usual_cells(model, step_s)) + 1
        )
        gaps = 0 if model.has_one_power else min(4 + 4 * model.units, 24)
        self.stride = _POWER_LEVELS_PER_CHOICE * thinning
        self.choices = gaps + 1
        self.limits = tuple(terms)
        self.states = model.modes * len(self.levels)
        power_levels = gaps * _POWER_LEVELS_PER_CHOICE + 1
        self.transitions = lru_cache(maxsize=2)(
            lambda key: model.transitions(key, step_s, self.levels, power_levels, terms)
        )

    def decide(self, span_s: tuple[float, float, float], row: Floats, to_go: Floats) -> float:
        """Return the best setpoint from the store's true state. `span_s` is as for `play`."""
        (plant, battery), when = self.model.kernel(), self.model.when(*span_s)
        grid = span_s[1] - span_s[0], self.levels, self.choices, self.limits
        return decisions.decide(plant, battery, when, *grid, row, to_go)


def usual_cells(model: StoreModel, step_s: float) -> int:
    steps_to_cross = min(model.cycle.charge.hours, model.cycle.discharge.hours) * HOUR_S / step_s
    return min(max(round(_CELLS_PER_MOVE * steps_to_cross), _LEAST_CELLS), _MOST_CELLS)


def pair_lattices(members: Sequence[Member], step_s: float, cells: int) -> list[Lattice]:
    """A pair has so many states that each store gets few cells, and the plan tries few powers."""
    return [Lattice(model, terms, step_s, cells, thinning=2) for model, terms, _ in members]


def step_edges_s(start_s: float, end_s: float, step_s: float) -> Floats:
    steps = max(math.ceil((end_s - start_s) / step_s - 1e-9), 1)
    return np.minimum(start_s + step_s * np.arange(steps + 1), end_s)


def listed(rows: Sequence[Floats], start_s: float, step_s: float) -> Series:
    """Return a `Series` that slices precomputed rows."""

    def series(edges_s: Floats) -> list[Floats]:
        first = round((edges_s[0] - start_s) / step_s)
        return [each[first : first + len(edges_s) - 1] for each in rows]

    return series


class Plan:
    """The cost to go at every step up to `end_s`, for the stores of one or two lattices in order.

    Only the values at the ends of blocks are stored. A block is recomputed on demand.
    """

    def __init__(
        self,
        lattices: Sequence[Lattice],
        series: Series,
        span_s: tuple[float, float],
        last: Floats | None = None,
        state_s: float | None = None,
        keeps: bool = False,
    ) -> None:
        """`last` is the cost to go at the end, by default zero.

        The stores' states are those of `state_s`, by default the start.
        """
        self.lattices, self._series, self._step_s = lattices, series, lattices[0].step_s
        self.start_s, self._end_s = span_s
        self._order = _outer_first(lattices)
        self._steps = max(self._step_at(self._end_s), 1)
        since_s = self.start_s if state_s is None else state_s
        found = [lattice.model.conditions(since_s, self._end_s) for lattice in lattices]
        self._changes = [[max(self._step_at(time_s), 0) for time_s, _ in each] for each in found]
        self._conditions = [[conditions for _, conditions in each] for each in found]
        changes = (step for each in self._changes for step in each)
        self._bounds = sorted({*range(0, self._steps, _BLOCK_STEPS), *changes, self._steps})
        self.blocks, states = len(self._bounds) - 1, math.prod(each.states for each in lattices)
        self._ends = np.zeros((self.blocks, states))
        self._ends[-1] = 0.0 if last is None else last
        self._keeps = keeps and states * self._steps <= _MOST_KEPT_VALUES
        self._held: dict[int, tuple[Sequence[Floats], Floats]] = {}
        for block in range(self.blocks - 1, 0, -1):
            self._ends[block - 1] = self.block(block)[1][0]

    def _step_at(self, time_s: float) -> int:
        return math.ceil((time_s - self.start_s) / self._step_s - 1e-9)

    def edges_s(self, block: int) -> Floats:
        steps = np.arange(self._bounds[block], self._bounds[block + 1] + 1)
        return np.minimum(self.start_s + self._step_s * steps, self._end_s)

    def block(self, block: int) -> tuple[Sequence[Floats], Floats]:
        """Return a block's series, and the cost to go at its edges."""
        if block not in self._held:
            series, sides = self._series(self.edges_s(block)), []
            for place in self._order:
                lattice = self.lattices[place]
                change = bisect_right(self._changes[place], self._bounds[block]) - 1
                moves = lattice.transitions(self._conditions[place][change])
                sides.append((moves, lattice.stride, lattice.levels, lattice.terms, series[place]))
            if len(sides) == 1:
                table = dynamic_program.step_back(sides[0], self._step_s, self._ends[block])
            else:
                table = dynamic_program.step_pair_back(
                    sides[0], sides[1], self._order[0] == 0, self._step_s, self._ends[block]
                )
            self._held = (self._held if self._keeps else {}) | {block: (series, table)}
        return self._held[block]

    def to_go(self, time_s: float) -> Floats:
        """Return the cost to go at any time; between two edges it is interpolated."""
        place = min(max((time_s - self.start_s) / self._step_s, 0.0), self._steps)
        edge = max(math.ceil(place), 1)
        block = bisect_right(self._bounds, edge - 1) - 1
        table, row = self.block(block)[1], edge - self._bounds[block]
        if place == edge:
            return table[row]
        return table[row] + (edge - place) * (table[row - 1] - table[row])

    def cost_from_rest_eur(self) -> float:
        levels = [each.model.level for each in self.lattices]
        return at_rest_eur(self.lattices, self.to_go(self.start_s), levels)

    def play(self, kernels: Sequence[Kernel]) -> Floats:
        """Run the plan on these states, and return `notes[store, step]` of `decisions.py`."""
        notes = []
        for block in range(self.blocks):
            edges_s = self.edges_s(block)
            span_s = edges_s[0], edges_s[-1], edges_s[-1]
            notes.append(play(self.lattices, kernels, span_s, self._step_s, *self.block(block)))
        return np.concatenate(notes, axis=1)


def play(
    lattices: Sequence[Lattice],
    kernels: Sequence[Kernel],
    span_s: tuple[float, float, float],
    step_s: float,
    series: Sequence[Floats],
    table: Floats,
) -> Floats:
    """Like `Plan.play`, for some steps. `span_s` holds the arguments of `StoreModel.when`."""
    order, players = _outer_first(lattices), []
    for place in order:
        each, (plant, battery) = lattices[place], kernels[place]
        player = each.model.when(*span_s), each.levels, each.choices, each.limits, series[place]
        players.append((plant, battery, player))
    if len(kernels) == 1:
        return decisions.play(*players[0], step_s, table)[np.newaxis]
    pair = *players[0], *players[1], order[0] == 0
    return decisions.play_pair(*pair, step_s, table, each.states)[order]


def second_to_go(lattices: Sequence[Lattice], to_go: Floats, first_place: float) -> Floats:
    """Return the second store's cost to go, given where the first one ends."""
    order, below = _outer_first(lattices), int(first_place)
    by_first = to_go.reshape([lattices[place].states for place in order]).transpose(order)
    return by_first[below] + (first_place - below) * (by_first[below + 1] - by_first[below])


def _outer_first(lattices: Sequence[Lattice]) -> list[int]:
    """Order a pair. The inner store needs exact powers, so prefer a battery or a rule for it."""
    if len(lattices) == 1:
        return [0]
    first, second = lattices
    follows = second.terms.follows_kw != Terms._field_defaults["follows_kw"]
    return [1, 0] if first.model.modes < second.model.modes and not follows else [0, 1]


def at_rest_eur(lattices: Sequence[Lattice], to_go: Floats, levels: Sequence[float]) -> float:
    """Return a cost to go for stores that rest at these levels."""
    for place in _outer_first(lattices):
        nodes = lattices[place].levels
        by_node = to_go.reshape(lattices[place].states, -1)[: len(nodes)]
        to_go = np.array([np.interp(levels[place], nodes, each) for each in by_node.T])
    return float(to_go[0])


def copied(kernel: Kernel) -> Kernel:
    """Return a kernel with copied states, for a trial simulation."""
    plant, battery = kernel
    return plant and (*plant[:2], plant[2].copy()), battery and (battery[0], battery[1].copy())


def level_of(kernel: Kernel) -> float:
    plant, battery = kernel
    if plant is not None:
        return float(plant[2][COMMITTED]["volume_m3"])
    assert battery is not None
    return float(battery[1][COMMITTED])
