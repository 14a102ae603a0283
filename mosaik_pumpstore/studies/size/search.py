"""A search that needs no gradients, only the best point so far.

A plant's figures are jagged in head and volume, have holes where the machine cannot run, and a
constraint on the feeder costs a hundred times more than the objective. So the search proposes
points in batches and only ranks them, and a point that cannot win need not be judged in full.

SciPy's differential evolution does as well or better (benchmarks/studies.py), but would give other
results for the seeds of saved studies.
"""

import math
from collections.abc import Generator, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from mosaik_pumpstore.arrays import Floats

Point: TypeAlias = tuple[float, ...]
Search: TypeAlias = Generator[list[Point], Point | None, Point | None]
"""Yields points to try, and is sent the best of all so far, or None while none can run."""

LINE_POINTS = 25
_LOG_FROM_RATIO = 30
_FURTHER_SAMPLES = 4
_SHRINK, _GROW, _FAN = 0.6, 1.6, 0.3
_LEAST_RADIUS, _MOST_ROUNDS = 1e-3, 80
_USUAL_ROUNDS = 14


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
    if not dimensions:
        return 1
    first = points**2 * (1 + (dimensions > 2)) if dimensions > 1 else 3 * points
    return first + dimensions * (9 * _USUAL_ROUNDS + LINE_POINTS)


def plane(axes: Sequence[Axis], centre: Point, points: int) -> list[Point]:
    """Return a grid over the first two axes, with the others as in `centre`."""
    return [(*pair, *centre[2:]) for pair in product(*(axis.spaced(points) for axis in axes[:2]))]


def line(axes: Sequence[Axis], centre: Point, along: int) -> list[Point]:
    """Return points along one axis, through `centre`."""
    values = sorted({*axes[along].spaced(LINE_POINTS), centre[along]})
    return [(*centre[:along], value, *centre[along + 1 :]) for value in values]


def search(axes: Sequence[Axis], points: int, seed: int, start: Point | None = None) -> Search:
    """Sample the whole range, close in on the best point, and check it along each axis."""
    random, dimensions = np.random.default_rng(seed), len(axes)
    if dimensions == 0:
        return (yield [()])
    first: list[Point]
    if dimensions == 1:
        first = [(value,) for value in axes[0].spaced(3 * points)]
    elif dimensions == 2:
        first = plane(axes, (), points)
    else:
        first = _at(axes, _latin(random, points**2, dimensions))
    best = yield first + ([start] if start else [])
    for _ in range(_FURTHER_SAMPLES):
        if best is None:
            best = yield _at(axes, _latin(random, len(first), dimensions))
    if best is None:
        return None

    radius = 1.5 / (points - 1) if dimensions <= 2 else 0.4
    while True:
        centre = yield from _close_in(axes, best, radius, random)
        cuts = [point for along in range(dimensions) for point in line(axes, centre, along)]
        best = yield cuts + (plane(axes, centre, points) if dimensions > 2 else [])
        if best is None or best == centre:
            return centre
        radius = 1 / LINE_POINTS


def _close_in(
    axes: Sequence[Axis], best: Point, radius: float, random: np.random.Generator
) -> Generator[list[Point], Point | None, Point]:
    """Try a box around the best point, which shrinks unless that point moves far."""
    dimensions = len(axes)
    # An integer moves by at least 1, or a small box would never leave it.
    least = [isinstance(a.low, int) / (a.high - a.low) for a in axes]
    compass = np.vstack([np.eye(dimensions), -np.eye(dimensions)])
    centre, last_move, widest = _shares(axes, best), np.zeros(dimensions), radius
    for _ in range(_MOST_ROUNDS):
        steps = [compass * np.maximum(radius, least), radius * _box(random, 4, dimensions)]
        if last_move.any():
            # Along a constraint few directions gain, and they lie near the last one that did.
            ahead = last_move / abs(last_move).max() + _FAN * _box(random, 3, dimensions)
            steps += [radius * ahead, 2 * last_move]
        best = (yield _at(axes, centre + np.vstack(steps))) or best
        moved = _shares(axes, best) - centre
        centre, last_move = _shares(axes, best), moved if moved.any() else last_move
        radius = radius * _SHRINK if abs(moved).max() < radius / 2 else min(radius * _GROW, widest)
        if radius < _LEAST_RADIUS:
            break
    return best


def _box(random: np.random.Generator, per_axis: int, dimensions: int) -> Floats:
    return 2 * _latin(random, per_axis * dimensions, dimensions) - 1


def _latin(random: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Return points in the unit cube with one in each slice of each axis."""
    slices = np.column_stack([random.permutation(count) for _ in range(dimensions)])
    return np.asarray((slices + random.random((count, dimensions))) / count)


def _at(axes: Sequence[Axis], shares: Floats) -> list[Point]:
    return [tuple(map(Axis.value, axes, row)) for row in shares.tolist()]


def _shares(axes: Sequence[Axis], point: Point) -> Floats:
    return np.array(list(map(Axis.share, axes, point)))
