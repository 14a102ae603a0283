"""A design as a point on a lattice, and the search that walks on it.

Simulating a year takes up to 0.1 s, so a search can afford a few hundred runs: too few for SciPy's
differential evolution. Sizes come in discrete steps anyway, and their figures are not smooth.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias


class Choice(NamedTuple):
    """Numbers count steps, which `Designs` turns into sizes. None leaves a part out."""

    size: int | None = None
    """The index of the total motor power among the standard ratings."""
    load: float | None = None
    """The pump's power at its best efficiency point, relative to the motor's rating."""
    head: float | None = None
    """The pump's head at its best efficiency point, relative to the site's head."""
    bore: int | None = None
    """The pipe's diameter, relative to a typical diameter for the flow."""
    volume: int | None = None
    more_units: int = 0
    regulation: str = "speed"
    material: str = "pe"
    pumpstore_low: int | None = None
    """The index of the charging threshold among the tariff's prices."""
    pumpstore_gap: int | None = None
    """The number of price levels from the charging to the discharging threshold.

    Without `pumpstore_low`, each day's prices set both, and this is the number of cycles a day.
    """
    pumpstore_peak: int | None = None
    """How far below the site's peak the import is held."""
    capacity: int | None = None
    rate: int | None = None
    """The battery's power, relative to its capacity."""
    battery_low: int | None = None
    battery_gap: int | None = None
    battery_peak: int | None = None
    priority: str = "pumpstore"

    def rule(self, store: str) -> list[Any]:
        return [getattr(self, f"{store}_{axis}") for axis in _RULE_AXES]

    def with_rule(
        self, store: str, low: int | None = None, gap: int | None = None, peak: int | None = None
    ) -> "Choice":
        steps: dict[str, Any] = {f"{store}_low": low, f"{store}_gap": gap, f"{store}_peak": peak}
        return self._replace(**steps)

    def moved(self, **steps: float) -> "Choice":
        return self._replace(**{name: getattr(self, name) + n for name, n in steps.items()})


class OffLattice(Exception):
    """A step that leaves the range of the search."""


def rounded(size: float) -> float:
    return float(f"{size:.3g}")


Rank: TypeAlias = tuple[float, ...]
"""Less is better."""
RankOf: TypeAlias = Callable[[Choice], Rank]
Move: TypeAlias = Mapping[str, float]

_RULE_AXES = ("low", "gap", "peak")
_AXES = (
    *("size", "volume", "head", "load", "bore", "capacity", "rate"),
    *(f"{store}_{axis}" for store in ("pumpstore", "battery") for axis in _RULE_AXES),
)
_PUMP_AXES = ("load", "head")
_FINE_AXES = ("volume", "capacity")  # their steps are small, so a stride takes two
# Move the upper threshold alone, or the lower one alone. These cheap moves need no new hardware and
# go first: otherwise a plant with poor thresholds would be dropped, or sized to suit them.
_THRESHOLDS: tuple[Move, ...] = (
    {"pumpstore_gap": 2},
    *({"pumpstore_low": n, "pumpstore_gap": -n} for n in (2, 1)),
)
# Combined moves, for ridges on which no single axis improves the rank.
_RIDGES: tuple[Move, ...] = (
    *({"head": 1, "load": 1}, {"head": 1, "load": -1}),
    *({"head": 1, "load": 4, "bore": -1}, {"head": 1, "load": 2}),
    *({"load": 1, "bore": -1}, {"bore": 2}, {"capacity": 2, "rate": -1}),
    *({f"{s}_low": n, f"{s}_gap": -n} for s in ("pumpstore", "battery") for n in (1, 2)),
    *({"capacity": 2, "battery_peak": 1}, {"rate": 1, "battery_peak": 1}),
)
_FOR_A_MOTOR: tuple[Move, ...] = (
    *({"head": 1}, {"load": 1}, {"head": 1, "load": -1}, {"bore": 1}, {"volume": 2}),
    {"pumpstore_low": 2, "pumpstore_gap": -2},
)


def climb(start: Choice, rank: RankOf, strides: Sequence[int]) -> Choice:
    """Move along each axis while the rank improves, in ever shorter strides."""
    best = start
    for stride in strides:
        moves = [*_THRESHOLDS, *({axis: _steps(axis, stride)} for axis in _AXES)]
        best = _settle(best, rank, moves)
    return best


def tuned(start: Choice, rank: RankOf) -> Choice:
    """Move only the plant's thresholds."""
    return _settle(start, rank, _THRESHOLDS)


def polish(start: Choice, rank: RankOf, slack: float) -> Choice:
    """Climb until no step, ridge move or neighbouring motor size improves the rank.

    A motor size is dropped if its first pumps trail by more than `slack` in the rank's last figure.
    """
    best, centre = start, None
    while best != centre:
        centre = best = _settle(best, rank, [*({axis: 1} for axis in _AXES), *_RIDGES])
        for step in (1, -1) if best.size is not None else ():
            # Try the same pump, one that loads the new motor equally, and one in between.
            pumps = [
                best.moved(size=step, load=-step * load, head=step * head)
                for load, head in product((0, 3, 6), (0, 2))
            ]
            if best.pumpstore_low is not None:
                # A larger pump stores more water, so discharging can start at a lower price.
                pumps += [pump.moved(pumpstore_gap=-step) for pump in pumps]
            other, (*first, last) = min(pumps, key=rank), rank(best)
            if rank(other) < (*first, last + slack):
                best = min(best, _settle(other, rank, _FOR_A_MOTOR), key=rank)
    # The best pump often lies just before a jump in cost, such as the next air vessel.
    for share in (0.5, 0.25):
        best = _settle(best, rank, [{axis: share} for axis in _PUMP_AXES])
    return best


def _steps(axis: str, stride: int) -> int:
    return max(stride // 2, 1) if axis == "size" else stride * (1 + (axis in _FINE_AXES))


def _settle(start: Choice, rank: RankOf, moves: Sequence[Move]) -> Choice:
    """Repeat each move in both directions until none improves the rank. Skip absent axes."""
    moves = [move for move in moves if all(getattr(start, axis) is not None for axis in move)]
    best, centre = start, None
    while best != centre:
        centre = best
        for move, sign in product(moves, (1, -1)):
            steps = {axis: sign * count for axis, count in move.items()}
            while rank(other := best.moved(**steps)) < rank(best):
                best = other
    return best
