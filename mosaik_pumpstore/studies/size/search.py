"""The search for the best point in some ranges, by SciPy's differential evolution.

A plant's figures are not smooth in head and volume, and have gaps where the machine cannot run.
A constraint on the feeder takes a hundred times longer to evaluate than the objective. So the
search proposes points in batches and only ranks them, and skips the feeder for hopeless points.
"""

import math
from collections.abc import Callable, Generator, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from mosaik_pumpstore.arrays import Floats

Point: TypeAlias = tuple[float, ...]
Rank: TypeAlias = tuple[float, ...]
"""Less is better."""
RankOf: TypeAlias = Callable[[Point], Rank]
Search: TypeAlias = Generator[list[Point], Point | None, None]
"""Yields points to try, and is sent the best of all so far, or None while none can run."""

CANNOT_RUN: Rank = (math.inf,)
LINE_POINTS = 25
_LOG_FROM_RATIO = 30
_FURTHER_SAMPLES = 4
# All per axis. The random sample has _SCATTERED points for each of the grid's `points`.
_MEMBERS, _MOST_GENERATIONS, _SCATTERED = 5, 15, 3
_SETTLED_SHARE = 0.003
# Points beyond a range are clipped to its end, so that the search can reach the end exactly.
_SHARES = (-0.02, 1.02)


class Axis(NamedTuple):
    """A key's range. A wide one is searched on a logarithmic scale."""

    name: str
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high >= _LOG_FROM_RATIO * self.low

    def value(self, share: float) -> float:
        """Return the value at a share of the range, with no more digits than the search needs."""
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        width = self.high - self.low
        value = self.low + share * width
        if self.is_log:
            value = width = self.low * (self.high / self.low) ** share
        if isinstance(self.low, int):
            return round(value)
        return min(max(round(value, 3 - math.floor(math.log10(width))), self.low), self.high)

    def share(self, value: float) -> float:
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> list[float]:
        return list(dict.fromkeys(map(self.value, np.linspace(0, 1, count).tolist())))


def usual_count(dimensions: int, points: int) -> int:
    """Return about how many points a search tries."""
    per_axis = _SCATTERED * points + _MEMBERS * 10 * dimensions + LINE_POINTS
    return points ** min(dimensions, 2) + dimensions * per_axis


def plane(axes: Sequence[Axis], centre: Point, points: int) -> list[Point]:
    """Return a grid over the first two axes, with the others as in `centre`."""
    return [(*pair, *centre[2:]) for pair in product(*(axis.spaced(points) for axis in axes[:2]))]


def line(axes: Sequence[Axis], centre: Point, along: int) -> list[Point]:
    """Return points along one axis, through `centre`."""
    values = sorted({*axes[along].spaced(LINE_POINTS), centre[along]})
    return [(*centre[:along], value, *centre[along + 1 :]) for value in values]


def search(axes: list[Axis], points: int, seed: int, start: Point | None, rank: RankOf) -> Search:
    """Sample the whole range, evolve the best samples, and check the winner along each axis."""
    random, dimensions = np.random.default_rng(seed), len(axes)
    if dimensions == 0:
        yield [()]
        return
    first = (plane(axes, (), points) if dimensions <= 2 else []) + ([start] if start else [])
    for _ in range(1 + _FURTHER_SAMPLES):
        samples = _proposed(axes, random, popsize=_SCATTERED * points, maxiter=0)
        if best := (yield first + samples):
            break
    members, centre = samples, None
    while best and best != centre:
        # Only the best grid point joins the population: its neighbours would crowd out other
        # optima.
        members = list(dict.fromkeys([best, *members, *samples]))
        for _ in range(_MOST_GENERATIONS * dimensions):
            members = sorted(members, key=rank)[: _MEMBERS * max(dimensions, 2)]
            shares = np.array([list(map(Axis.share, axes, each)) for each in members])
            if np.ptp(shares, axis=0).max() < _SETTLED_SHARE:
                break
            children = _proposed(axes, random, init=shares, maxiter=1)
            best = (yield children) or best
            members = [min(pair, key=rank) for pair in zip(children, members, strict=True)]
        centre = best
        best = yield _cross(axes, centre) + plane(axes, centre, points)
        # A machine can run in separate ranges of head, and a population settles in only one.
        holes = np.array([p for p in _cross(axes, centre) if rank(p) == CANNOT_RUN], ndmin=2)
        beyond = [p for p in samples if holes.size and ((holes - p) * (holes - centre) < 0).any()]
        if beyond and rank(other := min(beyond, key=rank)) < CANNOT_RUN:
            best = yield _cross(axes, other)


def _cross(axes: Sequence[Axis], centre: Point) -> list[Point]:
    return [point for along in range(len(axes)) for point in line(axes, centre, along)]


def _proposed(axes: Sequence[Axis], random: np.random.Generator, **options: object) -> list[Point]:
    """Return the last points that SciPy asks for: a Latin hypercube, or each member's child.

    SciPy runs one generation at a time, best first, as ranks are tuples and choices share batches.
    """
    from scipy.optimize import differential_evolution

    asked: list[Floats] = []

    def places(shares: Floats) -> Floats:
        asked.append(shares.T)
        return np.arange(shares.shape[1], dtype=float)

    options |= {"rng": random, "polish": False, "vectorized": True, "updating": "deferred"}
    differential_evolution(places, [_SHARES] * len(axes), **options)
    return [tuple(map(Axis.value, axes, row)) for row in asked[-1].tolist()]
