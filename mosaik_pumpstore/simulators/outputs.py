"""Answers to mosaik's requests for outputs, read for all entities at once by a plan."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.time.clock import HOUR_S

Request: TypeAlias = dict[str, list[str]]
Reader: TypeAlias = Callable[[], Sequence[object]]
"""Returns one output of some entities; None for an event that has not happened."""
Picks: TypeAlias = Ints | slice


class Outputs:
    """`find` returns an eid's group and its index in it. `reader` reads outputs at such indices."""

    def __init__(
        self,
        find: Callable[[str], tuple[Hashable, int]],
        reader: Callable[[Any, str, Picks], Reader],
    ) -> None:
        self._find, self._reader = find, reader
        self._request: Request | None = None
        self._plan: list[tuple[str, Reader, list[int]]] = []

    def answer(self, request: Request) -> dict[str, Any]:
        if request is not self._request and request != self._request:
            self._make_plan(request)
        answers: list[dict[str, object]] = [{} for _ in request]
        for name, read, places in self._plan:
            for place, value in zip(places, read()):  # noqa: B905 (the keyword costs time)
                if value is not None:
                    answers[place][name] = value
        return dict(zip(self._eids, answers))  # noqa: B905

    def _make_plan(self, request: Request) -> None:
        wanted: dict[tuple[Hashable, str], list[tuple[int, int]]] = {}
        for place, (eid, names) in enumerate(request.items()):
            group, index = self._find(eid)
            for name in dict.fromkeys(names):
                wanted.setdefault((group, name), []).append((index, place))
        self._request, self._eids, self._plan = request, list(request), []
        for (group, name), pairs in wanted.items():
            indices, places = np.array(sorted(pairs)).T
            is_run = (np.diff(indices) == 1).all()
            picks = slice(indices[0], indices[-1] + 1) if is_run else indices
            self._plan.append((name, self._reader(group, name, picks), places.tolist()))


def reading(values: Floats, picks: Picks) -> Reader:
    """Return a reader of an array whose values change in place."""
    return values[picks].tolist if isinstance(picks, slice) else lambda: values[picks].tolist()


class EnergyCounters:
    """Cumulative energy, so that a simulator with any step size can read exact energies."""

    def __init__(self, powers_mw: Floats, start_s: float) -> None:
        self.mwh, self._powers_mw, self._since_s = np.zeros(powers_mw.shape), powers_mw, start_s

    def move_to(self, time_s: float) -> None:
        """Call it before the powers change."""
        self.mwh += self._powers_mw * ((time_s - self._since_s) / HOUR_S)
        self._since_s = time_s
