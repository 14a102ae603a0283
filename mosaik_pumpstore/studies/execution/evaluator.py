"""Turns cases into results, in whichever process, simulating only what it has not seen."""

import json
import tempfile
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Required, TypeAlias, TypedDict

import numpy as np

from mosaik_pumpstore.direct.engine import DirectRun, refusal
from mosaik_pumpstore.direct.repeated_year import with_repeated_savings
from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.files import Chunk, Devices
from mosaik_pumpstore.results.run_file import read_run
from mosaik_pumpstore.results.summary import KnownSites, Summary, summarise_totals
from mosaik_pumpstore.results.totals import Totals, tally
from mosaik_pumpstore.scenario.assembly import check
from mosaik_pumpstore.scenario.communities import with_members
from mosaik_pumpstore.scenario.flow_keys import flow_fingerprint
from mosaik_pumpstore.scenario.key_text import sites_named
from mosaik_pumpstore.scenario.loader import overridden
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.spec import parse

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder


class Case(TypedDict, total=False):
    """JSON values, by which its outcome is saved."""

    set: Required[Mapping[str, object]]
    sites: list[str]
    """The sites whose figures are wanted; all if absent."""
    feeder: bool
    """Whether the feeder's figures are wanted."""
    detail: bool
    """Whether to add the figures that need a run with all its columns."""
    arguments: Mapping[str, object]
    """For the job's task."""


class Outcome(TypedDict, total=False):
    status: Required[Literal["ok", "infeasible", "failed"]]
    summary: Summary
    """Only if it is "ok"; otherwise there is an error."""
    error: str


class Job(NamedTuple):
    """What all cases of a study share."""

    base: dict[str, Any]
    """The scenario's plain values."""
    check_each: bool
    """Whether every case goes through what `pumpstore check` does."""
    task: Callable[..., Summary] | None
    """In place of a run, this is given each case's scenario, feeder and arguments."""


Reply: TypeAlias = tuple[list[tuple[str, str]], float]
"""Each case's status and outcome as JSON text, and the seconds that they took together."""

_KEPT_TOTALS = 64
_KEPT_FLOW_BYTES = 100_000_000


@dataclass
class _Run:
    totals: Totals
    chunks: list[Chunk] | None


class Evaluator:
    """A case's outcome never depends on the cases before it; only its cost does."""

    def __init__(self, job: Job) -> None:
        base, self._check_each, self._task = job
        self._sites = parse(Scenario, base, "").sites
        self._site_texts = {name: json.dumps(site) for name, site in base["sites"].items()}
        self._rest_text = json.dumps({**base, "sites": {}})
        self._runs: OrderedDict[str, _Run] = OrderedDict()
        self._most_runs = _KEPT_TOTALS + 2 * len(base["sites"])
        self._with_flows: dict[tuple[str, ...], _Run] = {}
        self._flow_bytes = _KEPT_FLOW_BYTES // max(len(base["sites"]), 1)
        self._feeder: tuple[object, Feeder] | None = None
        self._known_sites: KnownSites = {}

    def outcomes(self, cases: list[Case]) -> Reply:
        started_s = time.perf_counter()
        return [self._outcome(case) for case in cases], time.perf_counter() - started_s

    def _outcome(self, case: Case) -> tuple[str, str]:
        outcome: Outcome
        try:
            with warnings.catch_warnings():
                # The summary repeats those that belong to one case.
                warnings.simplefilter("ignore", PumpstoreWarning)
                outcome = {"status": "ok", "summary": self._summary(case)}
        except InputError as error:
            lines = str(error).removeprefix(":").strip().splitlines()
            outcome = {"status": "infeasible", "error": "; ".join(map(str.strip, lines))}
        except Exception as error:
            kind = "" if isinstance(error, RunError) else f"{type(error).__name__}: "
            outcome = {"status": "failed", "error": f"{kind}{error}"}
        return outcome["status"], json.dumps(outcome, allow_nan=False)

    def feeder(self, scenario: Scenario) -> "Feeder":
        """Return the scenario's feeder, which is built anew only if it differs from the last."""
        from mosaik_pumpstore.grid.feeder import Feeder

        assert scenario.grid is not None
        buses = [(name, site.bus, site.meter.island) for name, site in scenario.sites.items()]
        key = scenario.grid, scenario.time.timezone, scenario.time.clock_s, buses
        if self._feeder is None or self._feeder[0] != key:
            self._feeder = (
                key,
                Feeder(scenario.grid, scenario.time.timezone, clock_s=scenario.time.clock_s),
            )
        return self._feeder[1]

    def _scenario(self, overrides: Mapping[str, object]) -> Scenario:
        """Validate again only the sites that the overrides touch."""
        touched = [name for name in sites_named(overrides) if name in self._sites]
        sites = self._sites | {name: json.loads(self._site_texts[name]) for name in touched}
        values = json.loads(self._rest_text) | {"sites": sites}
        return parse(Scenario, overridden(values, overrides), "")

    def _summary(self, case: Case) -> Summary:
        whole = self._scenario(case["set"])
        if self._task:
            return dict(files.strict(self._task(whole, self.feeder(whole), **case["arguments"])))
        scenario = needed_part(whole, case.get("sites"), case.get("feeder", False))
        if self._check_each:
            check(scenario, "")
        if case.get("detail"):
            with self._flows(scenario, in_detail=True) as flows:
                totals = with_repeated_savings(scenario, tally(scenario, *flows))
            return summarise_totals(scenario, totals)
        groups = {with_members(scenario, [name]) for name in scenario.sites}
        if scenario.grid is not None or refusal(scenario) or len(groups) < 2:
            return summarise_totals(scenario, self._totals(scenario))
        parts = [self._totals(needed_part(scenario, names, False)) for names in sorted(groups)]
        sites = {name: site for part in parts for name, site in part.sites.items()}
        totals = replace(
            parts[0],
            devices={key: about for part in parts for key, about in part.devices.items()},
            sites={name: sites[name] for name in scenario.sites},
            communities=scenario.communities or {},
        )
        return summarise_totals(scenario, totals, known=self._known_sites)

    def _totals(self, scenario: Scenario) -> Totals:
        key = flow_fingerprint(scenario)
        run = self._runs.get(key)
        if run is not None:
            self._runs.move_to_end(key)
            if run.totals.can_price(scenario):
                return run.totals
            if run.chunks is not None:
                # Without the logged prices, they are worked out from the new tariff.
                devices = {k: a for k, a in run.totals.devices.items() if a["device"] != "price"}
                return tally(scenario, devices, run.chunks)
        prices_vary = not all(site.tariff.is_flat for site in scenario.sites.values())
        self._runs[key] = run = self._simulate(scenario, keep_flows=prices_vary or run is not None)
        if len(self._runs) > self._most_runs:
            self._runs.popitem(last=False)
        return run.totals

    def _simulate(self, scenario: Scenario, keep_flows: bool) -> _Run:
        kept: list[Chunk] = []
        room = self._flow_bytes * len(scenario.sites)

        def keeping(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
            nonlocal room
            for chunk in chunks:
                room -= 8 * sum(map(np.size, chunk.values()))
                # A sum's last bit depends on the layout, so it is the same whether kept or not.
                packed = np.array if keep_flows else np.ascontiguousarray
                chunk = {key: packed(v) if np.ndim(v) else v for key, v in chunk.items()}
                if keep_flows and room >= 0:
                    kept.append(chunk)
                yield chunk

        with self._flows(scenario) as (devices, chunks):
            totals = with_repeated_savings(scenario, tally(scenario, devices, keeping(chunks)))
        run = _Run(totals, kept if keep_flows and room >= 0 else None)
        if run.chunks is not None:
            # Flows are large, so only a site's last ones stay.
            if earlier := self._with_flows.get(tuple(scenario.sites)):
                earlier.chunks = None
            self._with_flows[tuple(scenario.sites)] = run
        return run

    @contextmanager
    def _flows(
        self, scenario: Scenario, in_detail: bool = False
    ) -> Iterator[tuple[Devices, Iterator[Chunk]]]:
        if refusal(scenario):
            with mosaik_flows(scenario) as flows:
                yield flows
            return
        feeder = None if scenario.grid is None else self.feeder(scenario)
        direct = DirectRun(scenario, in_detail, feeder)
        yield direct.devices, direct.chunks()


def needed_part(scenario: Scenario, sites: Collection[str] | None, feeder: bool) -> Scenario:
    """Leave out the feeder and the other sites, unless they are asked for or act on `sites`."""
    names = scenario.sites if sites is None else with_members(scenario, sites)
    kept = {name: scenario.sites[name] for name in names}
    if scenario.grid is not None and (feeder or any(map(SiteSpec.depends_on_grid, kept.values()))):
        return scenario
    costs = {name: c for name, c in scenario.economics.generation_costs.items() if name in kept}
    economics = scenario.economics.model_copy(update={"generation_costs": costs})
    communities = {n: c for n, c in (scenario.communities or {}).items() if c.members[0] in kept}
    part = {"sites": kept, "grid": None, "economics": economics, "communities": communities or None}
    return scenario.model_copy(update=part)


@contextmanager
def mosaik_flows(scenario: Scenario) -> Iterator[tuple[Devices, Iterator[Chunk]]]:
    """Run a scenario through mosaik, and yield the devices and the rows of a temporary log."""
    from mosaik_pumpstore.results.flows import read_chunks
    from mosaik_pumpstore.runner import simulate

    # Inside mosaik, an infeasible plant would look like a failed run.
    with tempfile.TemporaryDirectory(prefix="pumpstore-") as name:
        simulate(scenario, Path(name), "mosaik", False, None)
        yield read_run(name)["devices"], read_chunks(Path(name, files.FLOWS))
