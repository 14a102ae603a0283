"""A site's Monte Carlo samples, and the figures that they give."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.reports.studies.risk import FIGURES
from mosaik_pumpstore.results.files import strict
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.goals import StoreName
from mosaik_pumpstore.studies.risk import uncertainty
from mosaik_pumpstore.studies.risk.uncertainty import Uncertain
from mosaik_pumpstore.studies.study import Study

_PERCENTILES = (10, 50, 90)


class Samples:
    """One site's samples. Sites get the same draws, so alternatives are compared like for like."""

    def __init__(
        self,
        study: Study,
        stores: list[StoreName],
        inputs: list[Uncertain],
        shares: Mapping[str, Floats],
        seed: int,
        design: Mapping[str, object] | None = None,
        response: Callable[[Mapping[str, object]], Mapping[str, object]] | None = None,
    ) -> None:
        """All samples share the overrides `design`. `response` adds more to each one's own."""
        self._study, self._site, self.inputs = study, stores[0].site, inputs
        self._design, self._response = dict(design or {}), response
        self._scenario = with_overrides(study.scenario, self._design)
        self._draws = {i.title: i.distribution.quantiles(shares[i.name]) for i in inputs}
        count = len(shares["investment"])
        self._plants = sorted(uncertainty.plants_of(self._scenario, self._site))
        self._seeds = {}
        for number, plant in enumerate(self._plants):
            key = join_key(*plant.key(self._scenario), "outages", "seed")
            self._seeds[key] = np.random.default_rng([seed, number]).integers(2**31, size=count)
        self._idle: dict[int, list[StoreName]] = {}
        self.values = {store: np.full((count, len(FIGURES)), np.nan) for store in stores}
        self.statuses = ["ok"] * count

        base = next(study.outcomes([{"set": self._design, "sites": [self._site]}]))
        self.base = study.summary(self._site, base)
        study.run(([self._case(sample)] for sample in range(count)), count)
        lost = {}
        for sample in range(count):
            if not self._take(sample, outcome := study.outcome(self._case(sample))):
                lost[sample] = outcome
        self._count_useless_turbines(lost)
        if lost:
            first = next(iter(lost.values()))
            if len(lost) == count:
                raise study.refuse(f"no sample of {self._site} can run. The first", first)
            study.warnings.append(
                f"{len(lost):,} of the {count:,} samples of {self._site} have no result and are "
                f"left out, which may make the figures too optimistic. The first: {first['error']}"
            )

    def _case(self, sample: int, idle: Sequence[StoreName] = ()) -> Case:
        overrides = self._design | {key: int(own[sample]) for key, own in self._seeds.items()}
        for each in self.inputs:
            overrides |= each.overrides(float(self._draws[each.title][sample]))
        for plant in idle:
            overrides |= uncertainty.standstill(self._scenario, plant)
        if self._response:
            overrides |= self._response(overrides)
        return {"set": overrides, "sites": [self._site]}

    def _take(self, sample: int, outcome: Outcome) -> bool:
        self.statuses[sample] = outcome["status"]
        for store, values in self.values.items() if "summary" in outcome else ():
            figures = store.figures(outcome["summary"])
            values[sample] = [math.inf if figures[f] is None else figures[f] for f in FIGURES]
        return "summary" in outcome

    def _count_useless_turbines(self, lost: dict[int, Outcome]) -> None:
        """Count samples whose turbine cannot run at this site as plants paid for but idle."""
        refused = [sample for sample, outcome in lost.items() if outcome["status"] == "infeasible"]
        idle: dict[int, list[StoreName]] = {sample: [] for sample in refused}
        for plant in self._plants:
            others = [other for other in self._plants if other != plant]
            alone = self._study.outcomes([self._case(sample, others) for sample in refused])
            for sample, outcome in zip(refused, alone, strict=True):
                idle[sample] += [plant] * (outcome["status"] == "infeasible")
        outcomes = self._study.outcomes([self._case(sample, idle[sample]) for sample in refused])
        for sample, outcome in zip(refused, outcomes, strict=True):
            if self._take(sample, outcome):
                self._idle[sample] = idle[sample]
                del lost[sample]

    def _status(self, store: StoreName, sample: int) -> str:
        """Return a sample's status. A battery shares the status of its site's plants."""
        idle = self._idle.get(sample)
        is_concerned = idle and (store in idle or store not in self._plants)
        return "stands still" if is_concerned else self.statuses[sample]

    def figures(self, store: StoreName) -> dict[str, object]:
        counted = np.array([status == "ok" for status in self.statuses])
        values, count = self.values[store][counted], int(counted.sum())
        paying = stats.binomtest(int(sum(values[:, list(FIGURES).index("npv_eur")] > 0)), count)
        # This method returns one of the samples, so a payback of never does not spoil the rest.
        points = np.percentile(values, _PERCENTILES, axis=0, method="inverted_cdf")
        return {
            "samples": count,
            "standing_still": sum(self._status(store, n) == "stands still" for n in self._idle),
            "chance_of_paying": paying.statistic,
            "chance_interval": list(map(float, paying.proportion_ci(method="wilson"))),
            **{
                name: {"base": store.figures(self.base)[name]}
                | {f"p{p}": strict(v) for p, v in zip(_PERCENTILES, column, strict=True)}
                for name, column in zip(FIGURES, points.T, strict=True)
            },
            "inputs": [
                {
                    "name": each.title,
                    "distribution": str(each.distribution),
                    "basis": each.basis,
                    "rank_correlation": _rank_correlation(
                        self._draws[each.title][counted], values[:, 0]
                    ),
                }
                for each in self.inputs
            ],
        }

    def rows(self, store: StoreName, names: Sequence[str]) -> Iterator[list[object]]:
        for sample, values in enumerate(self.values[store]):
            draws = [float(self._draws[n][sample]) if n in self._draws else None for n in names]
            yield [str(store), sample, *draws, self._status(store, sample), *map(strict, values)]


def _rank_correlation(draws: Floats, annuities: Floats) -> float | None:
    if np.ptp(draws) == 0 or np.ptp(annuities) == 0:
        return None
    return float(stats.spearmanr(draws, annuities).statistic)
