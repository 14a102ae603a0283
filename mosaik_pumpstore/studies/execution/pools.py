"""Where batches of cases run: in this process, in local workers, or on a Dask cluster."""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.studies.execution import worker
from mosaik_pumpstore.studies.execution.evaluator import Case, Evaluator
from mosaik_pumpstore.studies.execution.worker import Job, Reply

Finished: TypeAlias = tuple[list[Case], Reply | None]
"""A batch with its reply, or with None if it took its worker down."""

CONNECT_S = 10.0
WITHOUT_WORKERS_S = 120.0
# multiprocessing would run the user's script again in each worker, or fork a threaded process.
_SERVE = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = json.loads(sys.argv[1]); "
    "from mosaik_pumpstore.studies.execution.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool(Protocol):
    @property
    def width(self) -> int:
        """How many batches run at once."""

    def submit(self, cases: list[Case]) -> None: ...

    def finished(self) -> Finished:
        """Wait for any batch."""

    def close(self) -> None: ...


def local_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class OwnProcess:
    """Runs a batch when it is waited for."""

    width = 1

    def __init__(self, job: Job) -> None:
        self._evaluator = Evaluator(job["base"], job["check_each"])
        self._waiting: list[list[Case]] = []

    def submit(self, cases: list[Case]) -> None:
        self._waiting.append(cases)

    def finished(self) -> Finished:
        cases = self._waiting.pop(0)
        return cases, worker.evaluate(self._evaluator, cases)

    def close(self) -> None:
        self._waiting.clear()


class LocalWorkers:
    """A thread tends each process. A process starts when first needed, and again if it is lost."""

    def __init__(self, job: Job, width: int) -> None:
        self.width, self._job = width, json.dumps(job)
        self._threads, self._own = ThreadPoolExecutor(width), threading.local()
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[str]] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, cases: list[Case]) -> None:
        self._threads.submit(self._ask, cases).add_done_callback(self._finished.put)

    def finished(self) -> Finished:
        while True:
            # Without a timeout, Ctrl-C would not get through on Windows.
            with suppress(queue.Empty):
                return self._finished.get(timeout=1).result()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            _reap(process)

    def _ask(self, cases: list[Case]) -> Finished:
        if getattr(self._own, "process", None) is None:
            self._own.process = self._start()
        reply = _exchange(self._own.process, json.dumps(cases))
        if reply is None:
            _reap(self._own.process)
            self._own.process = None
        return cases, reply and json.loads(reply)

    def _start(self) -> "subprocess.Popen[str]":
        for _ in range(2):
            with self._lock:
                if self._closed:
                    break
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _SERVE, json.dumps(sys.path, default=str)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    encoding="utf-8",
                    env=_ONE_THREAD | dict(os.environ),
                )
                self._processes.append(process)
            if _exchange(process, self._job) is not None:
                return process
        raise RunError("the workers do not start; run without them: --workers 1")


def _exchange(process: Any, line: str) -> Any:
    with suppress(OSError):
        print(line, file=process.stdin, flush=True)
        if (reply := process.stdout.readline()).endswith("\n"):
            return reply
    return None


def _reap(process: Any) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


class Cluster:
    """An existing Dask cluster. The job carries the content of every input file."""

    def __init__(self, job: Job, address: str, paths: list[str], versions: dict[str, str]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        self._address, self._id = address, uuid.uuid4().hex
        contents = {path: Path(path).read_bytes() for path in paths}
        packed = pickle.dumps(job | {"id": self._id, "files": contents, "versions": versions})
        with warnings.catch_warnings():
            # Scattered data, which Dask advises, would be lost with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._job = self._client.submit(worker.unpickled, packed, pure=False)
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: set[Any] = set()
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
            future = self._client.submit(_from_text, self._job, json.dumps(cases), pure=False)
        except Exception as error:
            raise self._lost(f"takes no more work ({error})") from None
        self._running.add(future)
        future.add_done_callback(partial(self._arrived, cases))

    def finished(self) -> Finished:
        from distributed import KilledWorker

        cases, future = self._next()
        self._running.discard(future)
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
            self._client.run(worker.forget, self._id, on_error="ignore", callback_timeout=5)
        self._client.close()

    def _arrived(self, cases: list[Case], future: Any) -> None:
        self._finished.put((cases, future))

    def _next(self) -> Any:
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


def _from_text(job: Job, cases: str) -> Reply:
    return worker.evaluate_on_cluster(job, json.loads(cases))
