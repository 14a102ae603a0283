"""Where batches of cases run on this machine: in this process, or in workers."""

import os
import pickle
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import current_process, resource_tracker
from typing import TYPE_CHECKING, Protocol, TypeAlias

from mosaik_pumpstore.errors import RunError
from mosaik_pumpstore.studies.execution import local_worker
from mosaik_pumpstore.studies.execution.evaluator import Case, Evaluator, Job, Reply

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

Finished: TypeAlias = tuple[list[Case], Reply | None]
"""A batch with its reply, or with None if it was lost with a worker."""

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_WORKER_ENVIRONMENT = {
    # No file of the working folder is imported in place of a library.
    "PYTHONSAFEPATH": "1",
    # loky would take the kept flows for a leak, and replace the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


class Pool(Protocol):
    @property
    def width(self) -> int:
        """How many batches run at once."""

    def submit(self, cases: list[Case]) -> None: ...

    def finished(self) -> Finished:
        """Wait for any batch."""

    def close(self) -> None: ...


def local_pool(job: Job, workers: int | None) -> Pool:
    """Return so many workers, or one on each core. A daemon may start no process."""
    if workers is None:
        from loky import cpu_count

        workers = cpu_count()
    return (
        OwnProcess(job) if workers == 1 or current_process().daemon else LocalWorkers(job, workers)
    )


class OwnProcess:
    """Runs a batch when it is waited for."""

    width = 1

    def __init__(self, job: Job) -> None:
        self._evaluator = Evaluator(job)
        self._waiting: list[list[Case]] = []

    def submit(self, cases: list[Case]) -> None:
        self._waiting.append(cases)

    def finished(self) -> Finished:
        cases = self._waiting.pop(0)
        return cases, self._evaluator.outcomes(cases)

    def close(self) -> None:
        self._waiting.clear()


class LocalWorkers:
    """loky's processes. When one dies, all running batches are lost and new workers start."""

    def __init__(self, job: Job, width: int) -> None:
        self.width, self._job = width, pickle.dumps(job)
        self._executor: ProcessPoolExecutor | None = None
        self._running: dict[Future[Reply], list[Case]] = {}

    def submit(self, cases: list[Case]) -> None:
        if self._executor:
            with suppress(BrokenExecutor):
                self._running[self._executor.submit(local_worker.evaluate, cases)] = cases
                return
        self._running[self._started().submit(local_worker.evaluate, cases)] = cases

    def finished(self) -> Finished:
        # Without a timeout, Ctrl-C would not get through on Windows.
        while not (done := wait(self._running, 1, FIRST_COMPLETED).done):
            pass
        future = done.pop()
        is_lost = isinstance(future.exception(), BrokenExecutor)
        return self._running.pop(future), None if is_lost else future.result()

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)

    def _started(self) -> "ProcessPoolExecutor":
        from loky import ProcessPoolExecutor

        threads = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
        for _ in range(2):
            self.close()
            with suppress(BrokenExecutor, OSError, NotImplementedError):
                self._executor = ProcessPoolExecutor(
                    self.width,
                    initializer=local_worker.start,
                    initargs=(os.getpid(), self._job),
                    env=threads | _WORKER_ENVIRONMENT,
                )
                # No case is to blame for workers that cannot even load the job.
                with _ctrl_c_held():
                    loaded = self._executor.submit(local_worker.evaluate, [])
                loaded.result()
                return self._executor
        raise RunError("the workers do not start; run without them: --workers 1")


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Block Ctrl-C while workers start. They inherit the block, and so print no tracebacks."""
    with ExitStack() as held:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Its start would let the signal through again.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            held.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
