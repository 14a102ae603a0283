"""Batches of cases on an existing Dask cluster, whose workers need no shared disk."""

import json
import pickle
import platform
import queue
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.scenario.file_names import map_files
from mosaik_pumpstore.studies import inputs
from mosaik_pumpstore.studies.execution.evaluator import Case, Evaluator, Job, Reply
from mosaik_pumpstore.studies.execution.pools import Finished

if TYPE_CHECKING:
    from distributed import Future

CONNECT_S = 10.0
WITHOUT_WORKERS_S = 120.0
# Cases hold the GIL anyway, and neither the solver nor the warnings are thread-safe.
_one_at_a_time = threading.Lock()
_unpacked: dict[str, "_Unpacked"] = {}
_MOST_JOBS = 2


class _Parcel(NamedTuple):
    """A job with the content of every input file."""

    id: str
    job: Job
    files: dict[str, bytes]
    versions: dict[str, str]


class Cluster:
    def __init__(self, job: Job, address: str, paths: list[str], versions: dict[str, str]) -> None:
        require("cluster")
        from distributed import Client

        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        self._address, self._id = address, uuid.uuid4().hex
        contents = {path: Path(path).read_bytes() for path in paths}
        packed = pickle.dumps(_Parcel(self._id, job, contents, versions))
        with warnings.catch_warnings():
            # Scattered data, which Dask advises, would be lost with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._job = self._client.submit(pickle.loads, packed, pure=False)
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._running: dict[Future, list[Case]] = {}
        self._workers, self._counted_s = 0, -WITHOUT_WORKERS_S
        self._worker_seen_s = time.monotonic()

    @property
    def width(self) -> int:
        if time.monotonic() - self._counted_s > 2:
            try:
                self._workers = len(self._client.nthreads())
            except Exception as error:
                raise self._lost(f"no longer answers ({error})") from None
            self._counted_s = time.monotonic()
        return max(self._workers, 1)

    def submit(self, cases: list[Case]) -> None:
        try:
            # As text, because Dask would search nested values for tasks.
            future = self._client.submit(_evaluate, self._job, json.dumps(cases), pure=False)
        except Exception as error:
            raise self._lost(f"accepts no more work ({error})") from None
        self._running[future] = cases
        future.add_done_callback(self._finished.put)

    def finished(self) -> Finished:
        from distributed import KilledWorker

        cases = self._running.pop(future := self._next())
        try:
            return cases, future.result()
        except KilledWorker:
            return cases, None
        except InputError:
            raise
        except Exception as error:
            raise self._lost(f"could not run the cases ({error!r})") from None

    def close(self) -> None:
        with suppress(Exception):
            self._client.cancel(list(self._running))
            self._client.run(_forget, self._id, on_error="ignore", callback_timeout=5)
        self._client.close()

    def _next(self) -> "Future":
        while True:
            with suppress(queue.Empty):
                return self._finished.get(timeout=1)
            if self.width and self._workers:
                self._worker_seen_s = time.monotonic()
            elif time.monotonic() - self._worker_seen_s > WITHOUT_WORKERS_S:
                raise self._lost(f"has had no worker for {WITHOUT_WORKERS_S:g} s")

    def _lost(self, cause: str) -> RunError:
        return RunError(
            f"the cluster at {self._address} {cause}. The scheduler and every worker need "
            "mosaik-pumpstore. With --out, the same command resumes from the finished cases."
        )


def _evaluate(parcel: _Parcel, cases: str) -> Reply:
    with _one_at_a_time:
        if parcel.id not in _unpacked:
            _check_versions(parcel.versions)
            if len(_unpacked) >= _MOST_JOBS:
                _forget(next(iter(_unpacked)))
            _unpacked[parcel.id] = _Unpacked(parcel)
        return _unpacked[parcel.id].evaluate(json.loads(cases))


def _forget(job_id: str) -> None:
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

    def __init__(self, parcel: _Parcel) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="pumpstore-")
        self._places: dict[str, str] = {}
        for number, (path, content) in enumerate(parcel.files.items()):
            place = Path(self.folder.name, str(number), path.replace("\\", "/").rpartition("/")[2])
            place.parent.mkdir()
            place.write_bytes(content)
            self._places[path] = str(place)
        base = map_files(parcel.job.base, self._places.__getitem__)
        self._evaluator = Evaluator(parcel.job._replace(base=base))

    def evaluate(self, cases: list[Case]) -> Reply:
        for case in cases:
            case["set"] = map_files(case["set"], self._places.__getitem__)
        outcomes, seconds = self._evaluator.outcomes(cases)
        return [(status, self._as_on_client(text)) for status, text in outcomes], seconds

    def _as_on_client(self, text: str) -> str:
        for path, place in self._places.items():
            text = text.replace(json.dumps(place)[1:-1], json.dumps(path)[1:-1])
        return text
