"""Risk: Monte Carlo over the turbine's prediction, costs, prices and outages."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.reports.studies.risk import FIGURES, RiskPage
from mosaik_pumpstore.results.files import strict
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.studies import goals, keys
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.goals import StoreName
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.risk import uncertainty
from mosaik_pumpstore.studies.risk.distributions import sobol_shares
from mosaik_pumpstore.studies.risk.uncertainty import Uncertain
from mosaik_pumpstore.studies.study import Out, Progress, Study

_PERCENTILES = (10, 50, 90)


def risk(
    scenario: ScenarioLike,
    vary: Mapping[str, object] | None = None,
    out: Out = None,
    *,
    samples: int = 500,
    seed: int = 0,
    store: str | None = None,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Draw uncertain inputs, and give each store's P10, P50, P90 and its chance of paying.

    `vary` replaces the distribution of a named input, such as "investment", or adds one for any
    scenario key: "normal:MEAN:SD", "lognormal:MEDIAN:SIGMA", "triangular:LOW:MODE:HIGH", a pair
    for a uniform one, or a fixed number.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        keys.check_whole("samples", samples, 10, keys.MOST_CASES)
        keys.check_whole("seed", seed, 0, 2**63)
        given = uncertainty.read_distributions(study.scenario, vary or {})
        stores = goals.chosen_stores(study.scenario, store)
        sites = goals.sites_of(stores)
        study.expected = (1 + samples) * len(sites)
        keys.check_count(samples * len(sites), "take fewer samples, or name one store")
        study.begin("risk", [given, samples, seed, stores], sites=sites)

        shares = sobol_shares([*uncertainty.NAMES, *given], seed, samples)
        sampled = {}
        for site in sites:
            own = [each for each in stores if each.site == site]
            inputs = uncertainty.uncertain_inputs(study.scenario, site, own, given)
            sampled[site] = _Samples(study, own, inputs, shares, seed)
        used = {each.name for site in sampled.values() for each in site.inputs}
        study.warnings += [
            f"{name} applies to no store here." for name in given if name not in used
        ]
        figures = {str(each): sampled[each.site].figures(each) for each in stores}
        summary = {"samples": samples, "seed": seed, "stores": figures}

        names = list(dict.fromkeys(each.title for site in sampled.values() for each in site.inputs))
        header = ["store", "sample", *names, "status", *FIGURES]
        rows = (row for each in stores for row in sampled[each.site].rows(each, names))
        annuities = {str(each): sampled[each.site].values[each][:, 0] for each in stores}
        return study.finish(RiskPage(summary, study.currency, annuities), header, rows)


class _Samples:
    """One site's samples. Sites get the same draws, so alternatives are compared like for like."""

    def __init__(
        self,
        study: Study,
        stores: list[StoreName],
        inputs: list[Uncertain],
        shares: Mapping[str, Floats],
        seed: int,
    ) -> None:
        self._study, self._site, self.inputs = study, stores[0].site, inputs
        self._draws = {i.title: i.distribution.quantiles(shares[i.name]) for i in inputs}
        count = len(shares["investment"])
        self._plants = sorted(uncertainty.plants_of(study.scenario, self._site))
        self._seeds = {}
        for number, plant in enumerate(self._plants):
            key = join_key(*plant.key(study.scenario), "outages", "seed")
            self._seeds[key] = np.random.default_rng([seed, number]).integers(2**31, size=count)
        self._idle: dict[int, list[StoreName]] = {}
        self.values = {store: np.full((count, len(FIGURES)), np.nan) for store in stores}
        self.statuses = ["ok"] * count

        base = next(study.outcomes([{"set": {}, "sites": [self._site]}]))
        self._base = study.summary(self._site, base)
        study.warnings += self._base["warnings"]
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
                f"left out, which may flatter the figures. The first: {first['error']}"
            )

    def _case(self, sample: int, idle: Sequence[StoreName] = ()) -> Case:
        overrides: dict[str, object] = {key: int(own[sample]) for key, own in self._seeds.items()}
        for each in self.inputs:
            overrides |= each.overrides(float(self._draws[each.title][sample]))
        for plant in idle:
            overrides |= uncertainty.standstill(self._study.scenario, plant)
        return {"set": overrides, "sites": [self._site]}

    def _take(self, sample: int, outcome: Outcome) -> bool:
        self.statuses[sample] = outcome["status"]
        for store, values in self.values.items() if "summary" in outcome else ():
            figures = store.figures(outcome["summary"])
            values[sample] = [math.inf if figures[f] is None else figures[f] for f in FIGURES]
        return "summary" in outcome

    def _count_useless_turbines(self, lost: dict[int, Outcome]) -> None:
        """A turbine that turns out not to work at this site has been paid for all the same."""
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
        """A store that is no plant shares the status of its site's plants."""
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
                name: {"base": store.figures(self._base)[name]}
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
