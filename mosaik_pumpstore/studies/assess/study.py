"""An assessment: a pumped store for a site, compared with a battery, both, and no storage."""

from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.reports.studies.assess import AssessPage
from mosaik_pumpstore.results.files import OPTIONS
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.studies.assess import lift
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, Request
from mosaik_pumpstore.studies.assess.changes import Changes
from mosaik_pumpstore.studies.assess.choice import Choice
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.assess.options import (
    Option,
    odds,
    option,
    sampled_annuities,
    unavailable,
)
from mosaik_pumpstore.studies.assess.planned import planned, planning_warnings
from mosaik_pumpstore.studies.assess.remarks import method_notes, series_read, site_warnings
from mosaik_pumpstore.studies.assess.search import Search
from mosaik_pumpstore.studies.assess.tried import COLUMNS, trade_off, tried_rows
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.study import Out, Progress, Study

_USUAL_CASES = 650


def assess(
    scenario: ScenarioLike,
    out: Out = None,
    *,
    site: str | None = None,
    set: Mapping[str, object] | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Design a pumped store for a site, and compare it with a battery, both, and no storage.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    scenario : str, path or dict
        A scenario, as for ``run``, whose site has a ``terrain`` table. Without ``time.start`` and
        ``time.end``, the site's input files set the period.
    site : str, optional
        The site to assess. Needed only if several sites have a terrain.

    Returns
    -------
    StudyResult
        ``summary["best"]`` names the recommended option, and ``summary["options"]`` lists all four
        with their ``annuity_eur`` and ``design``. ``table`` has one row per design tried. Each
        feasible option is also saved in ``out`` as a scenario.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, or if the site has no terrain.
    RunError
        If a case that the study depends on fails.
    """
    request = Request(site)
    with Study(scenario, out, set, 1, None, overwrite, progress, request.complete) as study:
        brief = request.brief(study.scenario)
        study.scenario, study.expected = brief.scenario, _USUAL_CASES
        tables = [{brief.key(kind): table} for kind, table in brief.tables.items()]
        study.begin(
            "assess", [brief.site, brief.terrain.plain()], sites=[brief.site], tables=tables
        )
        plants = Search(study, Designs(brief))
        options, batteries, plant = _options(study, plants)
        best = max(
            (each for each in options.values() if each.can_be_recommended),
            key=lambda each: each.entry["annuity_eur"],
        )
        kind, has_plant = best.entry["kind"], PLANT in best.entry["design"]
        shown = best if has_plant else options[PLANT]
        _add_odds(study, plants.designs, [options[BATTERY], shown])
        result: dict[str, Any] = {
            "site": brief.site,
            "terrain": brief.terrain.plain(),
            "best": kind,
            "options": [each.entry for each in options.values()],
            "to_win": None,
            "planned": planned(plants, batteries) if plants.designs.rules.could_plan else {},
            "designs": trade_off(plants, batteries),
            "series": series_read(brief),
        }
        if plant and not has_plant:
            result["to_win"] = Changes(study, plants, batteries).summary(plant)
        study.warnings[:0] = [
            *planning_warnings(result["planned"], best, study.currency),
            *brief.warnings,
            *site_warnings(plants.designs, options, best),
        ]
        study.warnings += [*best.warnings, *(shown.warnings if shown is not best else ())]
        result["method"] = list(method_notes(plants.designs, shown))
        saved = {OPTIONS[k]: each.scenario for k, each in options.items() if each.scenario}
        page = AssessPage(result, study.currency)
        rows = tried_rows(plants, batteries)
        return study.finish(page, COLUMNS, rows, None, shown.scenario or best.scenario, saved)


def _options(study: Study, plants: Search) -> tuple[dict[str, Option], Search, Choice | None]:
    """Return the options, the simplest first, the search for a battery, and the best plant."""
    brief, choice = plants.designs.brief, plants.best_plant()
    plant, loads = plants.trial(choice), {}
    built = [trial for trial in plants.tried.values() if trial.tables]
    if built and not any(trial.site for trial in built):
        # If valid hardware never runs, the user's keys are at fault and not the site.
        raise InputError(f"no plant can run: {built[0].reason}")
    if plant.is_ok and brief.lifts_water:
        loads = lift.lift_as_load(study, brief, plant)
    batteries = Search(study, plants.designs, loads)
    battery = batteries.best_battery()
    if not (trial := batteries.trial(battery)).is_ok:
        raise InputError(f"{brief.key(BATTERY)}: no battery can run: {trial.reason}")
    options = {
        "nothing": option(study, batteries, "nothing", {}),
        PLANT: unavailable(PLANT, why := _why_no_plant(plants)),
        BATTERY: option(study, batteries, BATTERY, trial.tables),
        "both": unavailable("both", why),
    }
    if not plant.is_ok:
        return options, batteries, None
    options[PLANT] = option(study, plants, PLANT, plant.tables)
    pair = plants.trial(plants.best_pair(choice, battery))
    options["both"] = unavailable("both", pair.reason)
    if pair.is_ok:
        options["both"] = option(study, plants, "both", lift.on_same_footing(brief, pair, plant))
    return options, batteries, choice


def _why_no_plant(plants: Search) -> str:
    """Give the reason of the plant that came nearest, or else the two commonest ones."""
    trials = list(plants.tried.values())
    nearest = min(trials, key=lambda trial: trial.rank)
    by_kind: dict[tuple[str, ...], list[str]] = {}
    for trial in [nearest] if nearest.site else trials:
        by_kind.setdefault(tuple(trial.reason.split()[:2]), []).append(trial.reason)
    commonest = sorted(by_kind.values(), key=len, reverse=True)[:2]
    reasons = ". For another, ".join(alike[0] for alike in commonest)
    return f"none of the {len(trials):,} designs tried is suitable. For one of them, {reasons}"


def _add_odds(study: Study, designs: Designs, options: list[Option]) -> None:
    possible = {each.entry["kind"]: each for each in options if each.scenario}
    annuities = {kind: sampled_annuities(study, designs, o) for kind, o in possible.items()}
    for kind, each in possible.items():
        each.entry["odds"] = odds(annuities, kind)
