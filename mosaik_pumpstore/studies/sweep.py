"""A sweep: every combination of some keys' values."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any

from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.scenario.flow_keys import flow_fingerprint
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import keys
from mosaik_pumpstore.studies.execution.evaluator import Case
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.study import Out, Progress, open_study
from mosaik_pumpstore.studies.sweep_page import Overview

_MOST_IN_A_GROUP = 200
_MOST_WARNINGS = 8


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    out: Out = None,
    *,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Run every combination of the values that `vary` lists for its keys.

    Keys joined by "+" take each value together. The last key changes fastest in the rows.
    """
    with open_study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        if not vary:
            raise InputError("there is nothing to vary: give a key and its values, as KEY=A,B,C")
        listed = {name: keys.values_of(name, given) for name, given in vary.items()}
        count = math.prod(map(len, listed.values()))
        keys.check_count(count, "give fewer values, or split the sweep")
        listed = {name: [study.plain(name, v) for v in values] for name, values in listed.items()}
        keys.check_keys(study.scenario, listed)
        study.begin({"study": "sweep", "vary": listed}, keys.unlinked(listed), feeder=True)
        study.expected = count
        study.run(_groups(study.scenario, listed), count)

        def rows() -> Iterator[tuple[dict[str, Any], str]]:
            for values in _combinations(listed):
                yield values, study.outcome_text(_case(values))

        overview, sites = Overview(listed, count), _affected_sites(study.scenario, listed)
        statuses: Counter[str] = Counter()
        columns: dict[str, None] = {}
        everywhere: list[str] | None = None
        for values, text in rows():
            outcome = json.loads(text)
            statuses[outcome["status"]] += 1
            overview.add(values, outcome)
            if summary := outcome.get("summary"):
                columns |= dict.fromkeys(_figures(summary, sites))
                own = summary["warnings"]
                everywhere = [each for each in own if everywhere is None or each in everywhere]
        if not statuses["ok"]:
            values, text = next(rows())
            first = f"none of the {count:,} cases can run. The first is {keys.assignments(values)}"
            raise study.refuse(first, json.loads(text))
        if statuses["infeasible"]:
            study.warnings.append(
                f"{statuses['infeasible']:,} of the {count:,} cases cannot run; their rows say why."
            )
        study.warnings += (everywhere or [])[:_MOST_WARNINGS]

        header = [*listed, "status", *columns, "warnings", "error"]
        table = (_table_row(values, json.loads(text), sites, columns) for values, text in rows())
        return study.finish(
            study.header("sweep") | {"cases": dict(statuses)},
            (header, table),
            overview.findings(),
            overview.sections,
            (_json_row(values, text) for values, text in rows()),
        )


def _case(values: Mapping[str, Any]) -> Case:
    return {"set": keys.unlinked(values), "feeder": True}


def _combinations(listed: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(listed, values, strict=True)) for values in product(*listed.values()))


def _groups(scenario: Scenario, listed: Mapping[str, Sequence[Any]]) -> Iterator[list[Case]]:
    """Yield the cases so that those with the same flows follow each other, in one group."""
    pricing = {name: v for name, v in listed.items() if _keeps_flows(scenario, name, v)}
    for moving in _combinations({name: v for name, v in listed.items() if name not in pricing}):
        both = (moving | prices for prices in _combinations(pricing))
        cases = (_case({name: values[name] for name in listed}) for values in both)
        while group := list(islice(cases, _MOST_IN_A_GROUP)):
            yield group


def _keeps_flows(scenario: Scenario, name: str, values: Sequence[Any]) -> bool:
    """Guess from a key's first and last value. A wrong guess costs only time."""
    try:
        ends = (keys.unlinked({name: value}) for value in (values[0], values[-1]))
        return len({flow_fingerprint(with_overrides(scenario, end)) for end in ends}) == 1
    except InputError:
        return False


def _affected_sites(scenario: Scenario, names: Collection[str]) -> list[str] | None:
    """Return the only sites whose figures can differ between the rows, or None for all."""
    every_key = [key for name in names for key in keys.linked_keys(name)]
    if scenario.grid is None and all(keys.sites_named([key]) for key in every_key):
        return keys.sites_named(names)
    return None


def _figures(summary: Mapping[str, Any], sites: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}

    def collect(stem: str, table: Mapping[str, Any]) -> None:
        for name, value in table.items():
            if isinstance(value, dict):
                collect(f"{stem}{join_key(name)}.", value)
            else:
                found[stem + name] = value

    every = summary.get("sites", {})
    collect("sites.", {name: every[name] for name in sites or every if name in every})
    collect("grid.", summary.get("grid", {}))
    return found


def _table_row(
    values: Mapping[str, Any],
    outcome: Mapping[str, Any],
    sites: list[str] | None,
    columns: Collection[str],
) -> list[Any]:
    summary = outcome.get("summary", {})
    return [
        *map(keys.cell, values.values()),
        outcome["status"],
        *map(_figures(summary, sites).get, columns),
        " ".join(summary.get("warnings", ())),
        outcome.get("error"),
    ]


def _json_row(values: Mapping[str, Any], outcome: str) -> str:
    absent = '"error"' if outcome.startswith('{"status": "ok"') else '"summary"'
    return f'{{"set": {json.dumps(keys.unlinked(values))}, {outcome[1:-1]}, {absent}: null}}'
