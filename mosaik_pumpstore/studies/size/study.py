"""Sizing: the values of some keys that give the best objective within the constraints."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.reports.labels import key_labels
from mosaik_pumpstore.reports.studies.size import SizePage
from mosaik_pumpstore.results.files import SCENARIO
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.key_text import assignments, linked_keys, sites_named, unlinked
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.studies import goals, keys
from mosaik_pumpstore.studies.execution.evaluator import Case
from mosaik_pumpstore.studies.free_sizes import free_size_warnings
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.shortfalls import water_constraints
from mosaik_pumpstore.studies.size.search import Axis, Point, line, plane, search, usual_count
from mosaik_pumpstore.studies.size.trials import Design, Trials
from mosaik_pumpstore.studies.study import NoDesign, Out, Progress, Study

MOST_RANGES = 12
# The best head and volume differ from one number of units to the next, so each gets a search.
_INTEGERS_AS_CHOICES = 8
_NEAR_BOUND = 0.005
NEAR_BEST = 0.05


def size(
    scenario: ScenarioLike,
    vary: Mapping[str, object],
    out: Out = None,
    *,
    objective: str = "annuity",
    store: str | None = None,
    constraints: Sequence[str] = (),
    points: int = 13,
    seed: int = 0,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Optimise scenario keys such as head, volume and machine.

    Parameters
    ----------
    scenario : str, path or dict
        A scenario file, the name of a bundled example, or a dict, as for ``run``.
    vary : dict
        The keys to optimise, by dotted path. A tuple ``(low, high)`` is a range in the key's unit,
        and a list gives choices. At most 12 keys can have a range.
    out : str or path, optional
        Folder for study.json, table.csv and report.html. An interrupted study resumes from it. By
        default no files are kept.
    objective : {"annuity", "lcoe", "payback", "self-sufficiency"}, default "annuity"
        The figure to optimise, for the evaluated stores together.
    store : str, optional
        The store to evaluate, as "SITE.DEVICE", or "SITE" for all stores of a site. By default the
        stores of the sites that ``vary`` names, or else all stores.
    constraints : sequence of str, optional
        Limits on figures of the summary, with ``<=`` or ``>=``, such as
        "grid.with_storage.vm_max_pu<=1.05". Water withdrawals and reserves must be met in full
        unless a constraint allows a shortfall.
    points : int, default 13
        Number of values per key in the initial search grid, from 3 to 200.
    seed : int, default 0
        Seed of the random number generator.
    set : dict, optional
        Overrides of scenario keys by dotted path, applied to every case.
    workers : int, optional
        Number of local worker processes. By default all cores, unless the study is short.
    scheduler : str, optional
        Address of a Dask scheduler, such as "tcp://HOST:8786". Cannot be combined with ``workers``.
    overwrite : bool, default False
        Replace the results of an earlier study in ``out``.
    progress : callable, optional
        Called with the fraction of the study that is done, from 0 to 1.

    Returns
    -------
    StudyResult
        ``summary["best"]`` has the best values, and ``table`` has one row per design tried. The
        best design is also saved in ``out`` as scenario.toml.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, if no design can run and meet the constraints, or
        if ``out`` contains another study and ``overwrite`` is False.
    RunError
        If a case that the study depends on fails.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        keys.check_whole("points", points, 3, 200)
        keys.check_whole("seed", seed, 0, 2**63)
        axes, listed = _axes_and_choices(study, vary)
        cases = math.prod(map(len, listed.values())) * usual_count(len(axes), points)
        keys.check_count(cases, "give fewer choices or fewer points")
        tried: dict[str, Sequence[object]] = {
            **listed,
            **{axis.name: axis.spaced(5) for axis in axes},
        }
        keys.check_keys(study.scenario, tried)
        choices = [dict(zip(listed, values, strict=True)) for values in product(*listed.values())]
        stores = goals.chosen_stores(study.scenario, store, sites_named(vary))
        texts = [constraints] if isinstance(constraints, str) else list(constraints)
        limits = [goals.Constraint.read(text, study.scenario) for text in texts]
        limits += water_constraints(study.scenario, stores, limits)
        trials = Trials(study, choices, axes, (goals.objective_named(objective), stores, limits))

        options = [axes, listed, objective, stores, texts, points, seed]
        study.begin("size", options, unlinked(tried), trials.sites)
        study.warnings += free_size_warnings(study.scenario, unlinked(tried))
        study.expected = cases
        winner = _optimise(study, trials, points, seed)
        summary = _result(study, trials, winner, points, list(vary))
        summary = {"objective_name": objective, "seed": seed} | summary
        best = with_overrides(study.scenario, unlinked(trials.values(winner)))
        rows = (
            [*map(keys.cell, trials.values(design).values()), t.objective, t.status, t.reason]
            for design, t in sorted(trials.tried.items(), key=lambda pair: pair[1].rank)
        )
        header = [*trials.values(winner), "objective", "status", "reason"]
        page = SizePage(summary, study.currency, trials.objective.quantity, best.economics.years)
        return study.finish(page, header, rows, winner=best, saved={SCENARIO: best})


def _axes_and_choices(
    study: Study, vary: Mapping[str, object]
) -> tuple[list[Axis], dict[str, list[object]]]:
    if not vary:
        raise InputError("there is nothing to vary: give a key and its range, as KEY=LOW:HIGH")
    axes: list[Axis] = []
    listed: dict[str, list[object]] = {}
    for name, given in vary.items():
        if isinstance(given, tuple) or (isinstance(given, str) and keys.looks_like_range(given)):
            low, high = keys.number_range(name, given)
            if isinstance(low, int) and high - low < _INTEGERS_AS_CHOICES:
                listed[name] = list(range(low, int(high) + 1))
            else:
                axes.append(Axis(name, low, high))
        else:
            listed[name] = [study.plain(name, value) for value in keys.values_of(name, given)]
    if len(axes) > MOST_RANGES:
        raise InputError(f"{len(axes)} ranges are more than the limit of {MOST_RANGES}")
    # The first two span the surface.
    first = {"head_m": 0, "volume_m3": 1}
    return sorted(axes, key=lambda axis: first.get(axis.name.rpartition(".")[2], 2)), listed


def _optimise(study: Study, trials: Trials, points: int, seed: int) -> Design:
    axes = trials.axes
    searching = partial(search, axes, points, seed, _present_point(study, axes))
    trials.run(range(len(trials.choices)), searching, feeder=False)
    if trials.needs_feeder:
        leaders = list(trials.best.items())
        held_back = [
            design[0]
            for place, design in enumerate(leaders)
            if trials.tried[design].status == "unchecked"
            and trials.on_feeder(design, leaders[place + 1 :]).status != "ok"
        ]
        study.expected += len(held_back) * usual_count(len(axes), points)
        trials.run(held_back, searching, feeder=True)

    winner = min(trials.best.items(), key=lambda design: trials.tried[design].rank, default=None)
    if winner is not None and trials.tried[winner].status == "ok":
        return winner
    nearest = winner or list(trials.tried)[len(trials.tried) // 2]
    trial = trials.tried[nearest]
    at = assignments(trials.values(nearest))
    causes = {
        "violates": "meets the constraints. The nearest is",
        "undefined": f"has a {trials.objective.quantity.title} to compare. The nearest is",
    }
    kind = RunError if trial.status == "failed" else NoDesign
    raise kind(
        f"none of the {len(trials.tried):,} designs tried "
        f"{causes.get(trial.status, 'can run. One of them is')} {at}: {trial.reason}"
    )


def _present_point(study: Study, axes: Sequence[Axis]) -> Point | None:
    """Return the scenario's own values if they lie in the ranges: the winner is never worse."""
    plain = study.scenario.plain()
    try:
        point = tuple(keys.value_at(plain, linked_keys(axis.name)[0]) for axis in axes)
    except KeyError:
        return None
    inside = (keys.is_number(v) and a.low <= v <= a.high for a, v in zip(axes, point, strict=True))
    return point if all(inside) else None


def _result(
    study: Study, trials: Trials, winner: Design, points: int, names: list[str]
) -> dict[str, object]:
    axes, (choice, centre) = trials.axes, winner
    case: Case = {**trials.case(winner, trials.needs_feeder), "detail": True}
    summary = study.summary("the best design", next(study.outcomes([case])))
    values = trials.values(winner)
    on_bound = _on_bound(trials, winner)
    labels = dict(zip(names, key_labels(names, study.currency), strict=True))
    study.warnings += [
        f'The best "{labels[name]}" lies on the {end} end of its range: a wider range of {name} '
        "may contain a better value."
        for name, end in on_bound.items()
    ]
    if any(split_key(k)[2:3] in (["pv"], ["wind"]) for k in unlinked(values)):
        study.warnings.append(
            "The objective covers only the stores, and excludes the cost of generation."
        )
    study.warnings += summary["warnings"]
    lines = [[(choice, point) for point in line(axes, centre, at)] for at in range(len(axes))]
    grid = [(choice, point) for point in plane(axes, centre, points)] if len(axes) > 1 else []
    trials.try_out([design for designs in (*lines, grid) for design in designs])
    return {
        "best": {name: values[name] for name in names},
        "objective": trials.objective.value(summary, trials.stores),
        "stores": list(map(str, trials.stores)),
        "on_bound": on_bound,
        "constraints": {each.text: each.value(summary) for each in trials.constraints},
        "cases": dict(Counter(trial.status for trial in trials.tried.values())),
        "choices": [_choice(trials, number) for number in range(len(trials.choices))],
        "profiles": {
            axis.name: _profile(trials, winner, at, lines[at]) for at, axis in enumerate(axes)
        },
        "surface": _surface(trials, grid, points) if grid else None,
        "summary": summary,
    }


def _on_bound(trials: Trials, winner: Design) -> dict[str, str]:
    ends = {}
    for axis, value in zip(trials.axes, winner[1], strict=True):
        if not _NEAR_BOUND < axis.share(value) < 1 - _NEAR_BOUND:
            ends[axis.name] = "low" if axis.share(value) < 0.5 else "high"
    for name, chosen in trials.choices[winner[0]].items():
        values = [v for choice in trials.choices if keys.is_number(v := choice[name])]
        if len(values) == len(trials.choices) and min(values) < max(values):
            # One unit is the minimum, so a wider range could not help.
            is_least = chosen == min(values) and not (chosen == 1 and name.endswith("units"))
            if is_least or chosen == max(values):
                ends[name] = "low" if is_least else "high"
    return ends


def _choice(trials: Trials, number: int) -> dict[str, object]:
    """Describe the best design of one choice, or why it has none."""
    if number in trials.best:
        design = number, trials.best[number]
        values = trials.values(design)
    else:
        own = [design for design in trials.tried if design[0] == number]
        design, values = own[len(own) // 2], dict(trials.choices[number])
    _, status, objective, reason = trials.tried[design]
    return {"set": values, "objective": objective, "status": status, "reason": reason or None}


def _profile(trials: Trials, winner: Design, at: int, designs: list[Design]) -> dict[str, object]:
    """Describe the objective along one axis, and how far it stays near the best."""
    values = [point[at] for _, point in designs]
    tried = [trials.tried[design] for design in designs]
    best = trials.tried[winner].objective
    assert best is not None
    is_near = [
        each.status in ("ok", "unchecked")
        and each.objective is not None
        and abs(each.objective - best) <= NEAR_BEST * abs(best)
        for each in tried
    ]
    first = last = designs.index(winner)
    while first > 0 and is_near[first - 1]:
        first -= 1
    while last < len(values) - 1 and is_near[last + 1]:
        last += 1
    return {
        "values": values,
        "objective": [each.objective for each in tried],
        "status": [each.status for each in tried],
        "near_best": [values[first], values[last]],
        "log": trials.axes[at].is_log,
    }


def _surface(trials: Trials, grid: list[Design], points: int) -> dict[str, object]:
    x, y = (axis.spaced(points) for axis in trials.axes[:2])
    rows = [[trials.tried[design] for design in grid[row :: len(y)]] for row in range(len(y))]
    return {
        "keys": [axis.name for axis in trials.axes[:2]],
        "x": x,
        "y": y,
        "objective": [[each.objective for each in row] for row in rows],
        "status": [[each.status for each in row] for row in rows],
    }
