"""The designs that a sizing has tried, ranked. The feeder is solved only for possible winners."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.scenario.key_text import unlinked
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.goals import Constraint, Objective, StoreName, annuity_eur, sites_of
from mosaik_pumpstore.studies.size.search import CANNOT_RUN, Axis, Point, Rank, RankOf, Search
from mosaik_pumpstore.studies.study import Study

Design = tuple[int, Point]
"""The number of a choice, and the values of the axes."""

_PATIENCE = 4


class Trial(NamedTuple):
    rank: Rank
    status: Literal["ok", "unchecked", "violates", "undefined", "infeasible", "failed"]
    """"unchecked" is "ok" as far as can be told without the feeder."""
    objective: float | None = None
    reason: str = ""


class Trials:
    """`choices` are the combinations of the keys that are not ranges, such as the machine."""

    def __init__(
        self,
        study: Study,
        choices: Sequence[Mapping[str, object]],
        axes: list[Axis],
        goal: tuple[Objective, Sequence[StoreName], Sequence[Constraint]],
    ) -> None:
        self._study, self.choices, self.axes = study, choices, axes
        self.objective, self.stores, self.constraints = goal
        self.needs_feeder = any(each.needs_feeder for each in self.constraints)
        paths = [split_key(each.figure) for each in self.constraints]
        limited = [path[1] for path in paths if path[0] == "sites" and path[1:]]
        self.sites = list(dict.fromkeys([*sites_of(self.stores), *limited]))
        self._in_detail = any(path[-1] == "most_starts_in_an_hour" for path in paths)
        self.tried: dict[Design, Trial] = {}
        self.best: dict[int, Point] = {}
        self._with_feeder: set[Design] = set()

    def values(self, design: Design) -> dict[str, object]:
        names = (axis.name for axis in self.axes)
        return {**self.choices[design[0]], **dict(zip(names, design[1], strict=True))}

    def case(self, design: Design, feeder: bool) -> Case:
        overrides = unlinked(self.values(design))
        return {"set": overrides, "sites": self.sites, "feeder": feeder, "detail": self._in_detail}

    def rank(self, choice: int, point: Point) -> Rank:
        return self.tried[choice, point].rank

    def run(self, choices: Iterable[int], search: Callable[[RankOf], Search], feeder: bool) -> None:
        """Drive the searches of several choices side by side, so that batches are large."""
        searches = {choice: search(partial(self.rank, choice)) for choice in choices}
        for choice in searches:
            self.best.pop(choice, None)
        asked = {choice: next(search) for choice, search in searches.items()}
        excesses: dict[int, list[float]] = {choice: [] for choice in searches}
        while asked:
            self.try_out([(choice, point) for choice, points in asked.items() for point in points])
            for choice in list(asked):
                self._promote([(choice, point) for point in asked[choice]], feeder)
                if feeder and choice in self.best:
                    excesses[choice].append(self.rank(choice, self.best[choice])[0])
                if _has_stalled(excesses[choice]):
                    del asked[choice]
                    continue
                try:
                    asked[choice] = searches[choice].send(self.best.get(choice))
                except StopIteration:
                    del asked[choice]

    def try_out(self, designs: Sequence[Design]) -> None:
        """Judge the designs that are new, without the feeder."""
        new = [design for design in dict.fromkeys(designs) if design not in self.tried]
        outcomes = self._study.outcomes([self.case(design, False) for design in new])
        for design, outcome in zip(new, outcomes, strict=True):
            self.tried[design] = self._judged(outcome, False)

    def on_feeder(self, design: Design, next_up: Sequence[Design] = ()) -> Trial:
        """Judge a design in full. Idle workers start on those that may be needed next."""
        if design not in self._with_feeder:
            ahead = [design, *next_up[: self._study.width - 1]]
            cases = [self.case(each, True) for each in ahead]
            outcomes = self._study.outcomes(cases[:1] if self._study.has(cases[0]) else cases)
            self.tried[design] = self._judged(next(outcomes), True)
            self._with_feeder.add(design)
        return self.tried[design]

    def _promote(self, designs: list[Design], feeder: bool) -> None:
        choice = designs[0][0]
        ranked = sorted(dict.fromkeys(designs), key=lambda design: self.tried[design].rank)
        for place, design in enumerate(ranked):
            leader = self.best.get(choice)
            to_beat = CANNOT_RUN if leader is None else self.rank(choice, leader)
            # The feeder can only make a rank worse.
            if self.tried[design].rank >= to_beat:
                return
            trial = self.on_feeder(design, ranked[place + 1 :]) if feeder else self.tried[design]
            if trial.rank < to_beat:
                self.best[choice] = design[1]

    def _judged(self, outcome: Outcome, feeder: bool) -> Trial:
        if outcome["status"] != "ok":
            return Trial(CANNOT_RUN, outcome["status"], None, outcome["error"])
        summary = outcome["summary"]
        value = self.objective.value(summary, self.stores)
        limits = [each for each in self.constraints if feeder or not each.needs_feeder]
        missed = [each for each in limits if each.excess(summary)]
        # The annuity leads towards a payback where there is none yet, and settles ties.
        rank = (
            sum(min(each.excess(summary), 1e9) for each in missed),
            math.inf if value is None else self.objective.sign * value,
            -annuity_eur(summary, self.stores),
        )
        if missed:
            reasons = (
                f"{each.text} is missed with {_shown(each.value(summary))}" for each in missed
            )
            return Trial(rank, "violates", value, "; ".join(reasons))
        if value is None:
            return Trial(rank, "undefined", None, self.objective.undefined)
        return Trial(rank, "unchecked" if self.needs_feeder and not feeder else "ok", value)


def _has_stalled(excesses: Sequence[float]) -> bool:
    """Whether a constraint stays out of reach. Until it is met, every design needs the feeder."""
    return len(excesses) > _PATIENCE and excesses[-1] > 0.9 * excesses[-1 - _PATIENCE]


def _shown(value: float | None) -> str:
    return "no value" if value is None else f"{value:.6g}"
