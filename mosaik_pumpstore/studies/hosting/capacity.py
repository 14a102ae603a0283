"""Which PV grows, and a search's outcome as a capacity in kW."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.assembly import site_series
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import scale_factors
from mosaik_pumpstore.studies.execution.evaluator import Outcome

_BLOCK_STEPS = 100_000


def as_list(given: Sequence[str | int] | int) -> list[str | int]:
    return [given] if isinstance(given, str | int) else list(given)


def growing_sites(scenario: Scenario, on_grid: list[str], named: list[str | int]) -> list[str]:
    with_pv = [name for name in on_grid if scale_factors.series_size(scenario, name, "pv")]
    if not with_pv:
        raise InputError(
            f"{scenario.name}: no site on the feeder has PV to grow; add a site with some at the "
            "bus in question"
        )
    for name in named:
        if name not in with_pv:
            raise InputError(
                f"no site on the feeder with PV is called {name!r}; {nearest(str(name), with_pv)}"
            )
    return [name for name in with_pv if name in named or not named]


def peak_kw_of(scenario: Scenario, sites: list[str]) -> float:
    """Return the sum of the arrays' highest powers in the run."""
    time, total_kw = scenario.time, 0.0
    for name in sites:
        for kind, _, source in site_series(scenario, name).sources:
            blocks = (
                np.arange(first, min(first + _BLOCK_STEPS, time.steps) + 1.0)
                for first in range(0, time.steps if kind == "pv" else 0, _BLOCK_STEPS)
            )
            peaks_kw = (source.means(time.start_s + time.step_s * steps).max() for steps in blocks)
            total_kw += float(max(peaks_kw, default=0.0))
    return total_kw


def capacity_of(outcome: Outcome, peak_kw: float) -> Summary:
    found = outcome.get("summary", {"factor": None, "breach": None})
    factor = found["factor"]
    status = "found" if factor is not None else "none" if found["breach"] else "unlimited"
    return {
        "status": status if outcome["status"] == "ok" else "failed",
        "factor": factor,
        "added_kw": None if factor is None else (factor - 1) * peak_kw,
        "breach": found["breach"],
        "untouched": found.get("untouched", []),
        "error": outcome.get("error"),
    }


def gain_kw_of(after: Summary, before: Summary) -> float | None:
    if after["added_kw"] is None or before["added_kw"] is None:
        return None
    return float(after["added_kw"] - before["added_kw"])


def rank(capacity: Summary) -> float:
    """Return the factor, or a number that ranks a case without one."""
    beyond = {"unlimited": math.inf, "none": -1.0, "failed": -2.0}
    return float(beyond.get(capacity["status"]) or capacity["factor"])


def curtailment_doubts(scenario: Scenario, growing: list[str]) -> Iterator[str]:
    """Say where more PV fits only because more of it is thrown away."""
    sites = scenario.sites
    if limited := [name for name in growing if sites[name].meter.export_limit_kw is not None]:
        yield (
            f"{listed(limited)}: the export limit stays while the PV grows, so curtailed PV "
            "counts as hosted. To compare the network alone, set meter.export_limit_kw=none."
        )
    if drooping := [name for name in growing if sites[name].has_volt_watt_generators]:
        yield (
            f"{listed(drooping)}: PV that P(U) curtails counts as hosted. Run the scenario at the "
            "size found to see how much that is."
        )
