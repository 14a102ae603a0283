"""What runs in a worker: a process on this machine, or one of a Dask cluster."""

import json
import os
import pickle
import platform
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.scenario.file_names import map_files
from mosaik_pumpstore.studies import inputs
from mosaik_pumpstore.studies.execution.evaluator import Case, Evaluator

Job: TypeAlias = dict[str, Any]
"""What all cases share: "base", "check_each", and for a cluster "files" and "versions"."""
Reply: TypeAlias = tuple[list[tuple[str, str]], float]
"""Each case's status and outcome, and the seconds that they took together."""

# The cases hold the interpreter's lock anyway, and neither solver nor warnings suit threads.
_one_at_a_time = threading.Lock()
_unpacked: dict[str, "_Unpacked"] = {}
_MOST_JOBS = 2


def evaluate(evaluator: Evaluator, cases: list[Case]) -> Reply:
    started_s = time.perf_counter()
    return [evaluator.outcome(case) for case in cases], time.perf_counter() - started_s


def serve() -> None:
    """Read a job and then batches of cases, a line each, and answer until the input ends."""
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    # A user's strategy may print or read, and must not get between the lines.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    job = json.loads(requests.readline())
    evaluator = Evaluator(job["base"], job["check_each"])
    print("ready", file=replies, flush=True)
    for line in requests:
        try:
            print(json.dumps(evaluate(evaluator, json.loads(line))), file=replies, flush=True)
        except OSError:
            os._exit(1)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def unpickled(job: bytes) -> Job:
    """As a task's result, a job can be made again when the worker that held it is lost."""
    return dict(pickle.loads(job))


def evaluate_on_cluster(job: Job, cases: list[Case]) -> Reply:
    with _one_at_a_time:
        if job["id"] not in _unpacked:
            _check_versions(job["versions"])
            if len(_unpacked) >= _MOST_JOBS:
                _unpacked.pop(next(iter(_unpacked))).folder.cleanup()
            _unpacked[job["id"]] = _Unpacked(job)
        return _unpacked[job["id"]].evaluate(cases)


def forget(job_id: str) -> None:
    """Remove a finished job's files from a cluster's worker."""
    if unpacked := _unpacked.pop(job_id, None):
        unpacked.folder.cleanup()


def _check_versions(wanted: Mapping[str, str]) -> None:
    modules = [name.removeprefix("module ") for name in wanted if name.startswith("module ")]
    here = inputs.versions(modules)
    if differing := [name for name in here if wanted.get(name, here[name]) != here[name]]:
        listed = ", ".join(f"{name} ({here[name]}, here {wanted[name]})" for name in differing)
        raise InputError(
            f"the worker on {platform.node()} differs in {listed}: install the same versions on "
            "all machines"
        )


class _Unpacked:
    """A job whose files were written to this machine's disk."""

    def __init__(self, job: Job) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="pumpstore-")
        self._places: dict[str, str] = {}
        for number, (path, content) in enumerate(job["files"].items()):
            place = Path(self.folder.name, str(number), path.replace("\\", "/").rpartition("/")[2])
            place.parent.mkdir()
            place.write_bytes(content)
            self._places[path] = str(place)
        self._evaluator = Evaluator(self._moved(job["base"]), job["check_each"])

    def evaluate(self, cases: list[Case]) -> Reply:
        moved = [case | {"set": self._moved(case["set"])} for case in cases]
        outcomes, seconds = evaluate(self._evaluator, moved)
        return [(status, self._as_on_client(text)) for status, text in outcomes], seconds

    def _moved(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return map_files(values, self._places.__getitem__)

    def _as_on_client(self, text: str) -> str:
        for path, place in self._places.items():
            text = text.replace(json.dumps(place)[1:-1], json.dumps(path)[1:-1])
        return text
