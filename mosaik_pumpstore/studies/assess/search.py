"""The searches for the best plant, the best battery and the best pair."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from typing import NamedTuple

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, Table
from mosaik_pumpstore.studies.assess.choice import (
    Choice,
    OffLattice,
    Rank,
    RankOf,
    climb,
    polish,
    tuned,
)
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.execution.evaluator import Case
from mosaik_pumpstore.studies.study import Study

_REGULATIONS = ("speed", "throttle", "fixed")
_CANNOT_RUN: Rank = (math.inf, math.inf)
_PATIENCE = 3
# A design is dropped once it trails by this share of its plant's present cost: before each stride,
# and in the last steps.
_HOPELESS, _SLACK = (0.25, 0.06), 0.02


class Trial(NamedTuple):
    """`site` holds the site's figures, unless the design cannot run or be made safe."""

    tables: Table
    site: Summary | None
    reason: str = ""

    @property
    def shortfall_m3(self) -> float:
        plant = (self.site or {}).get(PLANT, {})
        return float(plant.get("water_shortfall_m3", 0) + plant.get("reserve_shortfall_m3", 0))

    @property
    def is_ok(self) -> bool:
        return self.site is not None and not self.shortfall_m3

    @property
    def rank(self) -> Rank:
        """Rank by the site's total cost: with a withdrawal, a worse pump shows a larger saving."""
        return (self.shortfall_m3, self.site["present_cost_eur"]) if self.site else _CANNOT_RUN

    @property
    def own_cost_eur(self) -> float:
        """The present cost of its stores."""
        assert self.site is not None
        return float(
            sum(self.site[s]["present_cost_eur"] for s in (PLANT, BATTERY) if s in self.site)
        )


class Search:
    """`site_keys` are set in every case, beside the design's."""

    def __init__(self, study: Study, designs: Designs, site_keys: Table | None = None) -> None:
        self._study, self.designs, self._site_keys = study, designs, site_keys or {}
        self.tried: dict[Choice, Trial] = {}

    def overrides(self, tables: Mapping[str, object]) -> dict[str, object]:
        keys = {**self._site_keys, **tables}
        return {self.designs.brief.key(name): value for name, value in keys.items()}

    def case(self, tables: Mapping[str, object]) -> Case:
        return {"set": self.overrides(tables), "sites": [self.designs.brief.site]}

    def run(self, tables: Table, scenario_keys: Table | None = None) -> Trial:
        case = self.case(tables)
        case["set"] = {**case["set"], **(scenario_keys or {})}
        outcome = next(self._study.outcomes([case]))
        if outcome["status"] != "ok":
            return Trial(tables, None, outcome["error"])
        trial = Trial(tables, outcome["summary"]["sites"][self.designs.brief.site])
        short = f"it leaves {trial.shortfall_m3:,.3g} m3 of water short"
        return trial._replace(reason=short * bool(trial.shortfall_m3))

    def trial(self, choice: Choice) -> Trial:
        if choice not in self.tried:
            try:
                self.tried[choice] = self.run(self.designs.tables(choice))
            except OffLattice:
                return Trial({}, None)
            except InputError as error:
                self.tried[choice] = Trial({}, None, str(error))
        return self.tried[choice]

    def rank(self, choice: Choice) -> Rank:
        return self.trial(choice).rank

    def plants_alone(self) -> list[Choice]:
        """Return the designs tried that work and have no battery."""
        return [c for c, trial in self.tried.items() if trial.is_ok and c.capacity is None]

    def best_plant(self) -> Choice:
        """Search each regulation from its best size, for as long as it could still win."""
        starts = list(filter(None, (list(self.designs.first_plants(r)) for r in _REGULATIONS)))
        rule = self._first_rule(PLANT, starts[0])
        leaders = [one for sizes in starts for one in self._best_sizes(PLANT, sizes, rule)]
        for stride, hopeless in zip((4, 2), _HOPELESS, strict=True):
            leaders = [self.improved(one, [stride]) for one in self._contenders(leaders, hopeless)]
        return min(map(self.finished, self._contenders(leaders, _SLACK)), key=self.rank)

    def best_battery(self) -> Choice:
        sizes = list(self.designs.first_batteries())
        start = self._best_sizes(BATTERY, sizes, self._first_rule(BATTERY, sizes))[0]
        return self.finished(self.improved(start, [4, 2]))

    def best_pair(self, plant: Choice, battery: Choice) -> Choice:
        """Search for the best pair, whose regulation and sizes may differ from single stores'."""
        alone = self.plants_alone()
        plants = {c.regulation: c for c in sorted(alone, key=self.rank, reverse=True)}
        plants[plant.regulation] = plant
        cheapest = min(alone, key=lambda choice: self.tried[choice].own_cost_eur)
        assert battery.capacity is not None
        capacities = (battery.capacity, max(battery.capacity - 24, 0), 0)
        leaders = []
        for each in (*plants.values(), cheapest):
            pair = each.with_rule(BATTERY, *battery.rule(BATTERY))._replace(rate=battery.rate)
            sized = product(capacities if each == plant else capacities[:1], (PLANT, BATTERY))
            start = min((pair._replace(capacity=c, priority=p) for c, p in sized), key=self.rank)
            leaders.append(min([tuned(start, self.rank), start.with_rule(PLANT)], key=self.rank))
        # The best plant alone is too large beside a battery, and shows its worth only when resized.
        starts = {min(leaders, key=self.rank), leaders[list(plants).index(plant.regulation)]}
        best = min((self.improved(one, [4]) for one in leaders if one in starts), key=self.rank)
        return self.finished(self.improved(best, [2]))

    def improved(self, start: Choice, strides: list[int], rank: RankOf | None = None) -> Choice:
        rank = rank or self.rank
        return min(
            [best := climb(start, rank, strides), *self.designs.alternatives(best)], key=rank
        )

    def finished(self, start: Choice) -> Choice:
        return polish(start, self.rank, _SLACK * self._plant_eur(start))

    def _plant_eur(self, choice: Choice) -> float:
        """Return the present cost of a design's plant."""
        return float((self.trial(choice).site or {}).get(PLANT, {}).get("present_cost_eur", 0.0))

    def _first_rule(self, store: str, sizes: list[Choice]) -> list[int | None]:
        middle = sizes[len(sizes) // 2]
        return min([middle, *self.designs.rules_for(middle)], key=self.rank).rule(store)

    def _best_sizes(self, store: str, sizes: list[Choice], rule: list[int | None]) -> list[Choice]:
        """Go up through the sizes until they get worse.

        Where stores lose money, the smallest loses least. So the size that saves most for its
        cost is a second start.
        """
        tried: list[Choice] = []
        for size in sizes:
            tried.append(size.with_rule(store, *rule))
            best, thriftiest = min(tried, key=self.rank), max(tried, key=self.gain_for_cost)
            if self.trial(best).is_ok and {best, thriftiest}.isdisjoint(tried[-_PATIENCE:]):
                break
        return [best] if self.gain_for_cost(best) > 0 else list(dict.fromkeys([best, thriftiest]))

    def gain_for_cost(self, choice: Choice) -> float:
        if not (trial := self.trial(choice)).is_ok or trial.own_cost_eur <= 0:
            return -math.inf
        assert trial.site is not None
        gain_eur = trial.site["present_cost_without_storage_eur"] - trial.site["present_cost_eur"]
        return float(gain_eur / trial.own_cost_eur)

    def _contenders(self, leaders: Iterable[Choice], hopeless: float) -> list[Choice]:
        first, *others = sorted(dict.fromkeys(leaders), key=self.rank)
        if not (best := self.trial(first)).is_ok:
            return [first, *others]
        running = (one for one in others if self.trial(one).is_ok)
        return [
            first,
            *(c for c in running if self.rank(c)[1] - best.rank[1] < hopeless * self._plant_eur(c)),
        ]
