"""Runs each remedy, finds its hosting capacity, and makes its row."""

import math
import shlex
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from mosaik_pumpstore.reports.studies.remedies import limit_text
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import RISE_RULE, fixed
from mosaik_pumpstore.scenario.key_text import value_text
from mosaik_pumpstore.studies import scale_factors
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.hosting.capacity import (
    as_list,
    capacity_of,
    gain_kw_of,
    growing_sites,
    peak_kw_of,
    rank,
)
from mosaik_pumpstore.studies.hosting.draws import without_storage
from mosaik_pumpstore.studies.hosting.limit import TOLERANCE
from mosaik_pumpstore.studies.remedies import at_sites
from mosaik_pumpstore.studies.remedies.costs import OPERATOR, OWNERS, Pricing
from mosaik_pumpstore.studies.remedies.remedy import Remedy
from mosaik_pumpstore.studies.study import Study

# If the limits already hold, reinforcement aims at this multiple of the hosting capacity or more.
_LEAST_GROWTH = 1.1
_FIGURES = (
    "limits_hold factor added_kw gain_kw capacity_status breach limited_by violation_hours "
    "breaches curtailed_kwh_per_year losses_kwh_per_year cost_eur_per_year cost_eur_per_kw_year "
    "investment_eur voltage_rise_max_percent"
)


class _Trial(NamedTuple):
    """A remedy with the cases of its run and of its hosting search."""

    remedy: Remedy
    overrides: dict[str, Any]
    cases: list[Case]


class Comparison:
    def __init__(self, study: Study, pv_sites: Sequence[str]) -> None:
        self._study, self._scenario = study, (scenario := study.scenario)
        self._on_grid = [name for name, site in scenario.sites.items() if not site.meter.island]
        self._with_pv = growing_sites(scenario, self._on_grid, [])
        self.growing = growing_sites(scenario, self._on_grid, as_list(pv_sites))
        arrays = (scale_factors.series_size(scenario, name, "pv") for name in self.growing)
        self._pv = {key: scale for own in arrays for key, scale in own.items()}
        self._equipped = [name for name in self._on_grid if scenario.sites[name].stores()]
        self._bare: dict[str, Any] = without_storage(scenario, self._equipped)
        self._accepted: dict[str, Any] = {}
        self._notes: set[str] = set()

    @cached_property
    def peak_kw(self) -> float:
        return peak_kw_of(self._scenario, self.growing)

    def rows(self) -> list[Summary]:
        """Return the rows of study.json, first that of doing nothing."""
        study, scenario = self._study, self._scenario
        study.expected = 19
        self._accept_elsewhere()
        trials = {
            "nothing": self._trial(Remedy("The scenario without its stores.")),
            "storage": self._storage(),
            "q-u": self._trial(at_sites.q_u(scenario, self._with_pv)),
            "pv-cap": self._cap(),
        }
        regulating = _case(self._bare, "regulate", sites=self._with_pv)
        # The stores take longest, so they start first.
        self._run([*reversed(trials["storage"].cases), regulating], list(trials.values()))
        nothing, _ = (
            study.summary("without a remedy, the feeder cannot be solved", study.outcome(case))
            for case in trials["nothing"].cases
        )
        reinforced = self._reinforcement(trials["nothing"], trials["storage"])
        setpoints = self._designed(study.outcome(regulating))
        self._run([], [reinforced, *setpoints])

        row = partial(
            self._row, Pricing(scenario, self._on_grid, nothing), self._capacity(trials["nothing"])
        )
        others = [row(name, t) for name, t in (*trials.items(), ("reinforcement", reinforced))]
        tried = [row("regulated-transformer", trial) for trial in setpoints]
        best = _best_setpoint(tried, others)
        rows = [*others[:-1], best, others[-1]]
        kept = [*trials.values(), setpoints[tried.index(best)], reinforced]
        for each, trial in zip(rows, kept, strict=True):
            self._pass_on(each, trial)
        study.warnings += at_sites.doubts(scenario, self._with_pv, self.growing)
        return rows

    def _accept_elsewhere(self) -> None:
        arrays = (scale_factors.series_size(self._scenario, name, "pv") for name in self._with_pv)
        no_pv = {key: 0.0 for own in arrays for key in own}
        (outcome,) = self._study.outcomes([_case(self._bare | no_pv, "elsewhere")])
        found = self._study.summary("without a remedy, the feeder cannot be solved", outcome)
        if found["breaches"]:
            self._accepted = {"grid.element_limits": found["element_limits"]}
            self._bare = self._accepted | self._bare
            self._study.warnings.append(
                "Some limits are violated even without the sites' PV, where no site has "
                "influence. These violations are excluded from every remedy's hours and costs: "
                f"{listed([str(limit_text(each)) for each in found['breaches']])}."
            )

    def _run(self, first: list[Case], trials: list[_Trial]) -> None:
        self._study.outcomes([*first, *(c for t in trials for c in t.cases if c not in first)])

    def _trial(self, remedy: Remedy) -> _Trial:
        if remedy.status in ("does not apply", "failed"):
            return _Trial(remedy, {}, [])
        overrides = {**self._bare, **remedy.overrides}
        cases = [_case(overrides, "run"), _case(overrides, "capacity", pv=self._pv)]
        return _Trial(remedy, overrides, cases)

    def _storage(self) -> _Trial:
        if not self._equipped:
            return self._trial(
                Remedy("No site on the feeder has a store.", status="does not apply")
            )
        overrides = self._accepted
        cases = [_case(overrides, "run"), _case(overrides, "capacity", pv=self._pv)]
        remedy = Remedy("The scenario's stores, each under its own strategy.")
        return _Trial(remedy, overrides, cases)

    def _cap(self) -> _Trial:
        caps_kw = at_sites.caps_kw(self._scenario, self._with_pv)
        trial = self._trial(at_sites.pv_cap(self._scenario, self._with_pv, caps_kw))
        if trial.cases:
            # The search needs the growing sites' own limits, and sets their caps itself.
            growing = {site: caps_kw[site] for site in self.growing if site in caps_kw}
            keys = set(map(at_sites.export_key, growing))
            others = {key: value for key, value in trial.overrides.items() if key not in keys}
            trial.cases[1] = _case(others, "capped capacity", pv=self._pv, caps_kw=growing)
        return trial

    def _reinforcement(self, nothing: _Trial, storage: _Trial) -> _Trial:
        factor, aim = 1.0, ""
        if self._holds(nothing):
            if (fitting := self._capacity(nothing)["factor"]) is None:
                reason = "No limit is reached, however much the PV grows."
                return self._trial(Remedy(reason, status="does not apply"))
            with_stores = self._capacity(storage)["factor"] if storage.cases else None
            factor = max(_LEAST_GROWTH * fitting, with_stores or 0.0)
            more = fixed((factor - 1) * self.peak_kw, 1, "kW")
            aim = f" The limits hold today, so it is sized for {more} more PV."
        grown = scale_factors.scaled(self._pv, factor) if aim else {}
        (outcome,) = self._study.outcomes([_case(self._bare | grown, "reinforce")])
        (trial,) = self._designed(outcome)
        remedy = trial.remedy._replace(measure=trial.remedy.measure + aim)
        if aim:
            remedy = remedy._replace(doubts=[f"With {more} more PV: {d}" for d in remedy.doubts])
        return trial._replace(remedy=remedy)

    def _designed(self, outcome: Outcome) -> list[_Trial]:
        if outcome["status"] != "ok":
            return [self._trial(_unusable(outcome))]
        return [self._trial(Remedy.from_plain(each)) for each in outcome["summary"]["remedies"]]

    def _fault(self, trial: _Trial) -> Outcome | None:
        return next((o for o in map(self._study.outcome, trial.cases) if o["status"] != "ok"), None)

    def _summary(self, trial: _Trial) -> Summary:
        return self._study.outcome(trial.cases[0])["summary"]

    def _holds(self, trial: _Trial) -> bool:
        return not self._summary(trial)["grid"]["with_storage"]["violation_hours"]

    def _capacity(self, trial: _Trial) -> Summary:
        return capacity_of(self._study.outcome(trial.cases[1]), self.peak_kw)

    def _row(self, pricing: Pricing, base: Summary, name: str, trial: _Trial) -> Summary:
        remedy = _unusable(fault) if (fault := self._fault(trial)) else trial.remedy
        row: dict[str, Any] = {"name": name, "status": remedy.status, "measure": remedy.measure}
        row |= dict.fromkeys(_FIGURES.split()) | {"costs": [], "set": trial.overrides}
        options = (shlex.quote(f"{key}={value_text(v)}") for key, v in trial.overrides.items())
        row["arguments"] = " ".join(f"--set {option}" for option in options)
        if fault or not trial.cases:
            return row
        run, capacity = self._summary(trial), self._capacity(trial)
        if name == "regulated-transformer":
            capacity = _unless_self_inflicted(capacity, base)
        if name == "storage":
            costs = pricing.of_stores(run)
        else:
            costs = pricing.of_equipment(remedy.parts, OWNERS if name == "q-u" else OPERATOR, run)
        cost_eur = sum((cost["eur_per_year"] for cost in costs), 0.0)
        gain_kw = gain_kw_of(capacity, base)
        # A gain within the search tolerance would give an arbitrary cost per kW.
        error_kw = 2 * TOLERANCE * max(capacity["factor"] or 0, 0.1) * self.peak_kw
        grid = run["grid"]["with_storage"]
        return row | {
            "limits_hold": self._holds(trial),
            **{key: capacity[key] for key in ("factor", "added_kw", "breach")},
            "gain_kw": gain_kw,
            "capacity_status": capacity["status"],
            "limited_by": limit_text(capacity["breach"]),
            **{
                key: grid[key]
                for key in ("violation_hours", "breaches", "voltage_rise_max_percent")
            },
            "curtailed_kwh_per_year": pricing.per_year(run, "curtailed_kwh"),
            "losses_kwh_per_year": pricing.per_year(run, "losses_kwh"),
            "cost_eur_per_year": cost_eur,
            "cost_eur_per_kw_year": cost_eur / gain_kw if gain_kw and gain_kw > error_kw else None,
            "investment_eur": sum((cost["investment_eur"] or 0.0 for cost in costs), 0.0),
            "costs": costs,
        }

    def _pass_on(self, row: Summary, trial: _Trial) -> None:
        """Keep a remedy's notes, and its warnings that doing nothing has not given already."""
        name, warnings = row["name"], self._study.warnings
        warnings += trial.remedy.doubts
        if fault := self._fault(trial):
            warnings += _unusable(fault).doubts
        if row["limits_hold"] is None:
            return
        run = self._summary(trial)
        notes = [note for note in run["grid"]["notes"] if note not in self._notes]
        self._notes.update(notes)
        self._study.note_network(
            notes if name == "nothing" else [f"with {name}: {note}" for note in notes], ()
        )
        # The study has its own warnings on short runs and nominal powers, and a column for the
        # rise.
        told = ("less than a year", *[RISE_RULE, "set nominal_kw"] * (name != "nothing"))
        found = [text for text in run["warnings"] if not any(words in text for words in told)]
        if row["capacity_status"] != "none" and (untouched := self._capacity(trial)["untouched"]):
            found.append(
                "The hosting capacity ignores violations that the PV does not worsen: "
                f"{listed([str(limit_text(each)) for each in untouched])}."
            )
        new = [text for text in found if text not in warnings]
        warnings += new if name == "nothing" else [f"With {name}: {text}" for text in new]


def _unless_self_inflicted(capacity: Summary, base: Summary) -> Summary:
    """Give no capacity to a setpoint that itself violates a limit that otherwise holds."""
    before = {(each["limit"], each["element"]) for each in base["untouched"]}
    caused = [
        each for each in capacity["untouched"] if (each["limit"], each["element"]) not in before
    ]
    if not caused or base["status"] == "none":
        return capacity
    return {**capacity, "status": "none", "factor": None, "added_kw": None, "breach": caused[0]}


def _best_setpoint(tried: list[Summary], others: list[Summary]) -> Summary:
    """Return the first setpoint that hosts the most, preferring any that is the cheapest remedy."""
    rival_eur = min((r["cost_eur_per_year"] for r in others if r["limits_hold"]), default=math.inf)
    holding = [row for row in tried if row["limits_hold"]]
    is_needed = not others[0]["limits_hold"]
    winning = [row for row in holding if is_needed and row["cost_eur_per_year"] < rival_eur]
    fit = winning or holding or tried
    ranks = [rank({**row, "status": row["capacity_status"] or "failed"}) for row in fit]
    least = min(max(ranks), (1 - 2 * TOLERANCE) * max(ranks))
    return next(row for row, own in zip(fit, ranks, strict=True) if own >= least)


def _case(overrides: Mapping[str, object], task: str, **arguments: object) -> Case:
    return {"set": overrides, "arguments": {"task": task, **arguments}}


def _unusable(outcome: Outcome) -> Remedy:
    text = outcome["error"]
    if outcome["status"] == "failed":
        return Remedy(text, status="failed")
    return Remedy(text, status="does not apply", doubts=[f"A remedy was rejected: {text}"])
