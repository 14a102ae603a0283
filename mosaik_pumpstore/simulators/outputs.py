"""Answers to mosaik's requests for outputs, read for all entities at once by a plan."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.time.clock import HOUR_S

Request: TypeAlias = dict[str, list[str]]
Reader: TypeAlias = Callable[[], Sequence[object]]
"""Gives one output of some entities."""
Picks: TypeAlias = Ints | slice
Group = TypeVar("Group")


class Outputs(Generic[Group]):
    """`find` gives an eid's group and its place in it. `reader` reads an output at such places."""

    def __init__(
        self,
        find: Callable[[str], tuple[Group, int]],
        reader: Callable[[Group, str, Picks], Reader],
        events: Collection[str] = (),
    ) -> None:
        """An output among `events` is left out where it is None."""
        self._find, self._reader, self._events = find, reader, events
        self._request: Request | None = None
        self._plan: list[tuple[str, Reader, list[int]]] = []

    def answer(self, request: Request) -> dict[str, Any]:
        if request is not self._request and request != self._request:
            self._make_plan(request)
        answers: list[dict[str, object]] = [{} for _ in request]
        for name, read, places in self._plan:
            for place, value in zip(places, read()):  # noqa: B905 (the keyword costs time)
                answers[place][name] = value
            if name in self._events:
                for place in places:
                    if answers[place][name] is None:
                        del answers[place][name]
        return dict(zip(self._eids, answers))  # noqa: B905

    def _make_plan(self, request: Request) -> None:
        wanted: dict[tuple[Group, str], list[tuple[int, int]]] = {}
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
    """Sums of powers over time, from which a neighbour with any step size reads exact energy."""

    def __init__(self, powers_mw: Floats, start_s: float) -> None:
        self.mwh, self._powers_mw, self._since_s = np.zeros(powers_mw.shape), powers_mw, start_s

    def move_to(self, time_s: float) -> None:
        """Call it before the powers change."""
        self.mwh += self._powers_mw * ((time_s - self._since_s) / HOUR_S)
        self._since_s = time_s
