"""What all studies share: their input, their cases, their progress and their results."""

import hashlib
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from mosaik_pumpstore.direct.engine import refusal
from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError, add_remark
from mosaik_pumpstore.grid.notes import sentence
from mosaik_pumpstore.paths import replacing
from mosaik_pumpstore.reports.inputs_section import existing_remarks
from mosaik_pumpstore.reports.studies.base import MOST_STORES, Background, Findings, StudyPage
from mosaik_pumpstore.reports.verdict import terms_text
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.claim import Claim
from mosaik_pumpstore.results.spreadsheet import write_csv
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario import from_python
from mosaik_pumpstore.scenario.assembly import SiteStores, check
from mosaik_pumpstore.scenario.file_names import as_saved_in, map_files
from mosaik_pumpstore.scenario.from_python import ScenarioLike, real_if_saved
from mosaik_pumpstore.scenario.key_text import linked_keys
from mosaik_pumpstore.scenario.loader import Completion, scenario_path, scenario_toml
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import inputs
from mosaik_pumpstore.studies.execution.cluster import Cluster
from mosaik_pumpstore.studies.execution.dispatch import Dispatcher
from mosaik_pumpstore.studies.execution.evaluator import Case, Job, Outcome, needed_part
from mosaik_pumpstore.studies.execution.pools import local_pool
from mosaik_pumpstore.studies.folder import StudyFolder
from mosaik_pumpstore.studies.keys import check_whole, is_number
from mosaik_pumpstore.studies.notes import store_notes
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.shortfalls import falls_short

Out: TypeAlias = str | os.PathLike[str] | None
Progress: TypeAlias = Callable[[float], None] | None
MOST_WORKERS = 512


class NoDesign(InputError):
    """A search that ran to its end and found nothing. Its cases serve the next one."""


class Study(ExitStack):
    """Callers enter it, call `begin`, ask for outcomes, and return `finish`."""

    def __init__(
        self,
        scenario: ScenarioLike,
        out: Out,
        overrides: Mapping[str, object] | None,
        workers: int | None,
        scheduler: str | None,
        overwrite: bool,
        progress: Progress,
        complete: Completion = dict,
    ) -> None:
        super().__init__()
        self._workers, self._scheduler = workers, scheduler
        self._overwrite, self._progress, self._keeps = overwrite, progress, out is not None
        with ExitStack() as opening:
            if out is None:
                out = opening.enter_context(tempfile.TemporaryDirectory(prefix="pumpstore-"))
            self._claim = claim = opening.enter_context(Claim(out))
            self.scenario, self._where = from_python.given_scenario(
                scenario, overrides or {}, claim.save_input, complete
            )
            claim.staying = from_python.staying_files(scenario, overrides or {}, claim.path)
            self._source: Path | None = None
            if not isinstance(scenario, Mapping):
                self._source = scenario_path(real_if_saved(scenario)).absolute()
            self.push(opening.pop_all())
        self._home = self._source.parent if self._source else Path.cwd()
        self.currency = self.scenario.economics.currency
        self.expected = 1
        """How many outcomes the study will ask for, as far as it knows."""
        self.warnings: list[str] = []
        self._notes: dict[str, None] = {}
        self._stores: SiteStores = {}
        self._done, self._shown = 0, 0.0
        self._failed, self._first_failure = 0, ""
        self._short_of_water: set[str] = set()

    @property
    def width(self) -> int:
        """How many cases run at once."""
        return self._dispatcher.width

    def plain(self, name: str, value: object) -> object:
        """Return a value for a key as JSON, with its files' names made absolute."""
        if type(value) in (int, float) and is_number(value):
            return value

        def convert(part: Any) -> object:
            if hasattr(part, "isoformat"):
                return part.isoformat()
            if isinstance(part, os.PathLike):
                return os.fspath(part)
            return part.item() if getattr(part, "ndim", None) == 0 else part

        try:
            value = json.loads(json.dumps(value, default=convert, allow_nan=False))
        except ValueError:
            raise InputError(
                f"{name}: {value!r:.60} cannot be tried; give finite numbers, text or tables"
            ) from None
        key = linked_keys(name)[0]
        return inputs.anchored({key: value}, self._home)[key]

    def begin(
        self,
        kind: str,
        options: object,
        tried: Mapping[str, Sequence[object]] | None = None,
        sites: Sequence[str] | None = None,
        feeder: bool = False,
        task: Callable[..., Summary] | None = None,
        tables: Sequence[Mapping[str, object]] = (),
    ) -> None:
        """Check the input and open the folder.

        `options` are all that tells two studies of a kind apart. `tried` holds values that the
        user asked for, by key. They may fix an invalid scenario. `tables` are further settings
        that the cases use, whose files are watched too.
        """
        self._kind, self._sites = kind, list(sites or self.scenario.sites)
        others = [
            {key: value}
            for key, values in (tried or {}).items()
            for value in values
            if not is_number(value) or split_key(key)[0] == "time" or key.endswith(".bus")
        ]
        try:
            self._stores, built = check(needed_part(self.scenario, sites, feeder), self._where)
            if built:
                self.note_network(built.model.notes.said, built.model.notes.warnings)
            check_each = bool(others)
        except InputError:
            if not tried:
                raise
            check_each = True
        others += map(dict, tables)
        base = self.scenario.plain()
        own_files, _ = inputs.find_inputs([base])
        self._files, modules = inputs.find_inputs([base, *others])
        versions = inputs.versions(modules)
        shared = {
            "scenario": inputs.digest(map_files(base, self._stamp)),
            "files": {Path(path).name: digest for path, digest in own_files.items()},
            "versions": versions,
        }
        asked = {
            "study": kind,
            "options": inputs.digest(self._stamped([options, others])),
            "files": {Path(path).name: digest for path, digest in self._files.items()},
        }
        self._dispatcher = self._dispatcher_for(Job(base, check_each, task), versions, modules)
        self._folder = self.enter_context(StudyFolder(self._claim, self._overwrite))
        self.push(self._after_error)
        self._folder.open({"inputs": shared, "request": asked}, self._files, self._source)
        self.callback(self._dispatcher.close)

    def add_input(self, stem: str, suffix: str, content: bytes) -> str:
        """Save a file for later cases to read, and return its path."""
        name = f"{stem}-{hashlib.sha256(content).hexdigest()[:12]}{suffix}"
        path = str(self._claim.save_input(name, content))
        self._files |= inputs.find_inputs([{"file": path}])[0]
        return path

    def note_network(self, notes: Iterable[str], doubts: Iterable[str]) -> None:
        """Add to the results what was dropped or assumed in the network."""
        self._notes |= dict.fromkeys(notes)
        self.warnings += map(sentence, doubts)

    def run(self, groups: Iterable[list[Case]], count: int) -> None:
        """Make sure that the outcomes of `count` cases are saved. A group shares its flows."""

        def missing() -> Iterator[list[Case]]:
            for group in groups:
                wanted = [case for case in group if not self.has(case)]
                self._advance(len(group) - len(wanted))
                yield wanted

        for finished in self._dispatcher.run(missing(), count, lambda: self.expected - self._done):
            if path := inputs.changed_file(self._files):
                raise RunError(f"{path} changed while the study ran: start it again")
            self._folder.cases.save((self._key(c), status, text) for c, status, text in finished)
            for _, status, text in finished:
                if status == "failed":
                    self._failed += 1
                    error = json.loads(text)["error"]
                    self._first_failure = min(self._first_failure or error, error)
            self._advance(len(finished))

    def has(self, case: Case) -> bool:
        return self._folder.cases.has(self._key(case))

    def outcome(self, case: Case) -> Outcome:
        return json.loads(self.outcome_text(case))

    def outcome_text(self, case: Case) -> str:
        text = self._folder.cases.outcome(key := self._key(case))
        if falls_short(text):
            self._short_of_water.add(key)
        return text

    def outcomes(self, cases: Sequence[Case]) -> Iterator[Outcome]:
        """Run the cases, and return their outcomes in order."""
        distinct = {self._key(case): case for case in cases}
        self._advance(len(cases) - len(distinct))
        self.run(([case] for case in distinct.values()), len(distinct))
        return map(self.outcome, cases)

    def summary(self, what: str, outcome: Outcome) -> Summary:
        """Return the summary of an outcome that the study cannot do without."""
        if outcome["status"] != "ok":
            raise self.refuse(what, outcome)
        return outcome["summary"]

    def refuse(self, what: str, outcome: Outcome) -> Exception:
        kind = RunError if outcome["status"] == "failed" else InputError
        return kind(f"{what}: {outcome['error']}")

    def finish(
        self,
        page: StudyPage,
        header: Sequence[str],
        table: Iterable[Sequence[object]],
        rows: Iterable[str] | None = None,
        winner: Scenario | None = None,
        saved: Mapping[str, Scenario] | None = None,
    ) -> StudyResult:
        """Write the results, with the notes of the `winner` and the scenarios `saved` by file name.

        `rows` are JSON texts, too many to hold, for the key "rows".
        """
        notes = store_notes(winner or self._stores, self._sites, self.warnings)
        terms = [] if self._kind == "hosting" else self._terms(winner or self.scenario)
        summary = {**self._header(), "terms": terms, "notes": notes, **page.result}
        home = self._folder.target(not self._failed)
        with self._folder.publishing(not self._failed) as output:
            if path := output(files.TABLE):
                write_csv(path, header, table)
            if self._keeps and (path := output(files.REPORT)):
                said = summary["warnings"], notes, list(self._notes)
                page.write(path, Background(winner or self.scenario, self._sites, *said))
            respell = partial(as_saved_in, home.path, home.staying)
            for name, scenario in (saved or {}).items():
                if path := output(name):
                    files.write_text(path, scenario_toml(scenario, respell))
            if path := output(files.STUDY):
                _write_summary(path, summary, rows)
        tables, lines = page.findings()
        findings = Findings(tables, [*lines, *terms[: 1 + MOST_STORES]])
        result = StudyResult(home.named, not self._failed, findings)
        if not self._keeps:
            result.summary, result.table, result.folder = result.summary, result.table, None
        if self._progress:
            self._progress(1.0)
        for message in summary["warnings"]:
            warnings.warn(message, PumpstoreWarning, stacklevel=3)
        return result

    def _terms(self, scenario: Scenario) -> list[str]:
        """State the price basis of the results, and which parts are assumed to exist."""
        sites = [name for name in scenario.sites if name in self._sites]
        return [terms_text(scenario.economics), *existing_remarks(scenario, sites)]

    def _header(self) -> Summary:
        if self._short_of_water:
            self.warnings.append(
                f"In {len(self._short_of_water):,} of the cases tried, a withdrawal or a reserve "
                "falls short. Their figures include no cost for this shortfall."
            )
        if self._failed:
            self.warnings.append(
                f"{self._failed:,} of the cases failed, and are tried again if the study is run "
                f"into the same folder. One of the errors: {self._first_failure}"
            )
            if (home := self._folder.target(complete=False)) is not self._claim:
                self.warnings.append(
                    f"The earlier study is unchanged; these results are in {home.named}."
                )
        return {
            "format": files.FORMAT,
            "study": self._kind,
            "name": self.scenario.name,
            "currency": self.currency,
            "cost_basis": self.scenario.economics.cost_basis,
            "review_years": self.scenario.economics.years,
            "complete": not self._failed,
            "warnings": list(dict.fromkeys(self.warnings)),
        } | ({"network_notes": list(self._notes)} if self._notes else {})

    def _dispatcher_for(self, job: Job, versions: dict[str, str], modules: list[str]) -> Dispatcher:
        workers, scheduler = self._workers, self._scheduler
        if workers is not None:
            check_whole("workers", workers, 1, MOST_WORKERS)
        if workers and scheduler:
            raise InputError("give either workers or a scheduler: a cluster has its own workers")
        if unseen := [name for name in modules if inputs.module_file(name) is None]:
            if scheduler or (workers or 1) > 1:
                raise InputError(
                    f"workers cannot import a strategy from {unseen[0]}: move it to a file, and "
                    'name it like "my_file.py:MyClass"'
                )
            workers = 1
        if scheduler:
            return Dispatcher(job, partial(Cluster, job, scheduler, list(self._files), versions))
        may_be_quick = workers is None and not refusal(self.scenario)
        return Dispatcher(job, None if may_be_quick else partial(local_pool, job, workers))

    def _stamp(self, path: str) -> str:
        return f"{Path(path).name} {self._files[path]}"

    def _stamped(self, value: object) -> object:
        """Replace each path with the file's name and digest, so that a moved project resumes."""
        if isinstance(value, Mapping):
            return {key: self._stamped(inner) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [self._stamped(inner) for inner in value]
        if isinstance(value, str):
            for path in {value, value.rpartition(":")[0]} & self._files.keys():
                return self._stamp(path) + value.removeprefix(path)
        return value

    def _key(self, case: Case) -> str:
        values = case["set"]
        if not all(type(value) in (int, float) for value in values.values()):
            values = map_files(values, self._stamp)
        return inputs.digest(case | {"set": values})

    def _advance(self, cases: int) -> None:
        self._done += cases
        share = min(self._done / max(self.expected, 1), 0.99)
        if self._progress and share > self._shown:
            self._shown = share
            self._progress(share)

    def _after_error(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        # A cluster error can come after hours of work, which is then worth keeping.
        if isinstance(error, InputError) and not (self._scheduler and self._done):
            self._folder.withdraw(keep_cases=isinstance(error, NoDesign))
        elif error is not None and self._keeps and (kept := self._folder.kept_in):
            add_remark(error, f"The finished cases are in {kept}: the same command resumes.")


def _write_summary(path: Path, summary: Summary, rows: Iterable[str] | None) -> None:
    if rows is None:
        files.write_json(path, summary)
        return
    opening = json.dumps(files.strict(summary), indent=2, allow_nan=False).removesuffix("\n}")
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{opening},\n  "rows": [')
        for number, row in enumerate(rows):
            file.write(f"{',' if number else ''}\n    {row}")
        file.write("\n  ]\n}\n")
