"""A sweep: every combination of some keys' values."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, product

from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.reports.studies.sweep import SweepPage
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.flow_keys import flow_fingerprint
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.key_text import assignments, linked_keys, sites_named, unlinked
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import keys
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.free_sizes import free_size_warnings
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.study import Out, Progress, Study

_MOST_IN_A_GROUP = 200
_MOST_WARNINGS = 8


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, object],
    out: Out = None,
    *,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Simulate every combination of the given values of scenario keys.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    vary : dict
        A list of values for each key, by dotted path, or "LOW:HIGH:COUNT" for evenly spaced values.
        Keys joined by "+" are set to the same value. At most 100,000 combinations.

    Returns
    -------
    StudyResult
        ``table`` has one row per combination, with the last key changing fastest. The row of a case
        that cannot run gives the reason.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, or if no case can run.
    RunError
        If no case has a result and the first one failed with an error.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        if not vary:
            raise InputError("there is nothing to vary: give a key and its values, as KEY=A,B,C")
        listed = {name: keys.values_of(name, given) for name, given in vary.items()}
        count = math.prod(map(len, listed.values()))
        keys.check_count(count, "give fewer values, or split the sweep")
        listed = {name: [study.plain(name, v) for v in values] for name, values in listed.items()}
        keys.check_keys(study.scenario, listed)
        study.begin("sweep", listed, unlinked(listed), feeder=True)
        study.warnings += free_size_warnings(study.scenario, unlinked(listed))
        study.expected = count
        study.run(_groups(study.scenario, listed), count)

        def rows() -> Iterator[tuple[dict[str, object], str]]:
            for values in _combinations(listed):
                yield values, study.outcome_text(_case(values))

        statuses: Counter[str] = Counter()
        sites = _affected_sites(study.scenario, listed)
        page = SweepPage({"cases": statuses}, study.currency, listed)
        columns: dict[str, None] = {}
        everywhere: list[str] | None = None
        for values, text in rows():
            outcome = json.loads(text)
            statuses[outcome["status"]] += 1
            page.add(list(values.values()), outcome.get("summary"), outcome.get("error", ""))
            if summary := outcome.get("summary"):
                columns |= dict.fromkeys(_figures(summary, sites))
                own = summary["warnings"]
                everywhere = [each for each in own if everywhere is None or each in everywhere]
        if not statuses["ok"]:
            values, text = next(rows())
            first = f"none of the {count:,} cases can run. The first is {assignments(values)}"
            raise study.refuse(first, json.loads(text))
        if statuses["infeasible"]:
            study.warnings.append(
                f"{statuses['infeasible']:,} of the {count:,} cases cannot run; their rows say why."
            )
        study.warnings += (everywhere or [])[:_MOST_WARNINGS]

        header = [*listed, "status", *columns, "warnings", "error"]
        table = (_table_row(values, json.loads(text), sites, columns) for values, text in rows())
        return study.finish(page, header, table, (_json_row(*row) for row in rows()))


def _case(values: Mapping[str, object]) -> Case:
    return {"set": unlinked(values), "feeder": True}


def _combinations(listed: Mapping[str, Sequence[object]]) -> Iterator[dict[str, object]]:
    return (dict(zip(listed, values, strict=True)) for values in product(*listed.values()))


def _groups(scenario: Scenario, listed: Mapping[str, Sequence[object]]) -> Iterator[list[Case]]:
    """Yield the cases so that those with the same flows follow each other, in one group."""
    pricing = {name: v for name, v in listed.items() if _keeps_flows(scenario, name, v)}
    for moving in _combinations({name: v for name, v in listed.items() if name not in pricing}):
        both = (moving | prices for prices in _combinations(pricing))
        cases = (_case({name: values[name] for name in listed}) for values in both)
        while group := list(islice(cases, _MOST_IN_A_GROUP)):
            yield group


def _keeps_flows(scenario: Scenario, name: str, values: Sequence[object]) -> bool:
    """Guess from a key's first and last value if it leaves the flows unchanged."""
    try:
        ends = (unlinked({name: value}) for value in (values[0], values[-1]))
        return len({flow_fingerprint(with_overrides(scenario, end)) for end in ends}) == 1
    except InputError:
        return False


def _affected_sites(scenario: Scenario, names: Collection[str]) -> list[str] | None:
    """Return the only sites whose figures can differ between the rows, or None for all."""
    every_key = [key for name in names for key in linked_keys(name)]
    if scenario.grid is None and all(sites_named([key]) for key in every_key):
        return sites_named(names)
    return None


def _figures(summary: Summary, sites: list[str] | None) -> dict[str, object]:
    found: dict[str, object] = {}

    def collect(stem: str, table: Summary) -> None:
        for name, value in table.items():
            if isinstance(value, dict):
                collect(f"{stem}{join_key(name)}.", value)
            elif not isinstance(value, list):
                found[stem + name] = value

    every = summary.get("sites", {})
    collect("sites.", {name: every[name] for name in sites or every if name in every})
    for name, community in summary.get("communities", {}).items():
        collect(f"communities.{name}.", community)
    collect("grid.", summary.get("grid", {}))
    return found


def _table_row(
    values: Mapping[str, object],
    outcome: Outcome,
    sites: list[str] | None,
    columns: Collection[str],
) -> list[object]:
    summary = outcome.get("summary", {})
    return [
        *map(keys.cell, values.values()),
        outcome["status"],
        *map(_figures(summary, sites).get, columns),
        " ".join(summary.get("warnings", ())),
        outcome.get("error"),
    ]


def _json_row(values: Mapping[str, object], outcome: str) -> str:
    absent = '"error"' if outcome.startswith('{"status": "ok"') else '"summary"'
    return f'{{"set": {json.dumps(unlinked(values))}, {outcome[1:-1]}, {absent}: null}}'
