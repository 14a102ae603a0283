"""What a worker does for the study. Each task takes a case's scenario and feeder."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from mosaik_pumpstore.direct.engine import DirectRun, refusal
from mosaik_pumpstore.direct.repeated_year import with_repeated_savings
from mosaik_pumpstore.results.summary import Summary, summarise, summarise_totals
from mosaik_pumpstore.results.totals import tally
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.execution.evaluator import mosaik_flows
from mosaik_pumpstore.studies.hosting.limit import hosting_limit
from mosaik_pumpstore.studies.remedies.at_sites import export_key
from mosaik_pumpstore.studies.remedies.elsewhere import accepted_limits
from mosaik_pumpstore.studies.remedies.regulation import regulations
from mosaik_pumpstore.studies.remedies.reinforcement import reinforcement

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder


def perform(scenario: Scenario, feeder: "Feeder", task: str, **arguments: Any) -> Summary:
    return _TASKS[task](scenario, feeder, **arguments)


def _run(scenario: Scenario, feeder: "Feeder") -> Summary:
    if not refusal(scenario):
        run = DirectRun(scenario, in_detail=False, feeder=feeder)
        totals = tally(scenario, run.devices, run.chunks())
        return summarise_totals(scenario, with_repeated_savings(scenario, totals))
    with mosaik_flows(scenario) as flows:
        return summarise(scenario, *flows)


def _capacity(scenario: Scenario, feeder: "Feeder", pv: dict[str, float]) -> Summary:
    return hosting_limit(scenario, feeder, pv, None)


def _capped_capacity(
    scenario: Scenario, feeder: "Feeder", pv: dict[str, float], caps_kw: Mapping[str, float]
) -> Summary:
    """Find the hosting capacity when each cap grows with the PV, up to the site's export limit.

    One search can either scale a site's limit or keep it fixed. Both choices export at least as
    much as the tighter of cap and limit, so the result errs low. Repeat the search until the choice
    agrees with the factor found; the result is then exact.
    """

    def tighter_at(factor: float) -> set[str]:
        sites = scenario.sites
        return {s for s, kw in caps_kw.items() if factor * kw < sites[s].meter.most_export_kw}

    tried, capped = [], tighter_at(1.0)
    while capped not in tried:
        tried.append(capped)
        growing = {export_key(site): kw for site, kw in caps_kw.items() if site in capped}
        found: Summary = hosting_limit(
            with_overrides(scenario, growing), feeder, pv | growing, None
        )
        if found["factor"] is not None:
            capped = tighter_at(found["factor"])
    return found


def _regulate(scenario: Scenario, feeder: "Feeder", sites: list[str]) -> Summary:
    return {"remedies": [each.plain() for each in regulations(scenario, feeder, sites)]}


def _reinforce(scenario: Scenario, feeder: "Feeder") -> Summary:
    return {"remedies": [reinforcement(scenario, feeder).plain()]}


_TASKS: dict[str, Callable[..., Summary]] = {
    "elsewhere": accepted_limits,
    "run": _run,
    "capacity": _capacity,
    "capped capacity": _capped_capacity,
    "regulate": _regulate,
    "reinforce": _reinforce,
}
