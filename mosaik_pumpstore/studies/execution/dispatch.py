"""Hands cases to a pool in batches, and decides when workers are worth starting."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from mosaik_pumpstore.studies.execution.evaluator import Case
from mosaik_pumpstore.studies.execution.pools import LocalWorkers, OwnProcess, Pool
from mosaik_pumpstore.studies.execution.worker import Job

# A batch is long enough to hide the cost of sending it, and short enough to be lost.
_BATCH_S = 0.25
_MOST_IN_A_BATCH = 200
# A process's first case also reads the files and loads the compiled kernel.
_WARM_UP_S = 10.0
_SAMPLE_S = 0.5
_WORTH_WORKERS_S = 10.0
_LOST = "failed", json.dumps({"status": "failed", "error": "its worker process died, twice"})


class Dispatcher:
    """Starts in this process, and moves to `spare_cores` workers if enough work is left."""

    def __init__(self, job: Job, pool: Callable[[], Pool] | None, spare_cores: int) -> None:
        self._job, self._spare_cores = job, spare_cores
        self._make_pool = pool or (lambda: OwnProcess(job))
        self._pool: Pool | None = None
        self._case_s: float | None = None
        self._warm_s, self._warm_cases = 0.0, 0

    @property
    def width(self) -> int:
        return self._pool.width if self._pool else 1

    def run(
        self, groups: Iterable[list[Case]], count: int, still_to_come: Callable[[], int]
    ) -> Iterator[list[tuple[Case, str, str]]]:
        """Yield cases with status and outcome as they finish. A group goes to one worker."""
        waiting = filter(None, groups)
        again: deque[list[Case]] = deque()
        suspects: list[Case] = []
        running = 0
        while True:
            while running < self._most_running():
                batch = again.popleft() if again else self._batch(waiting, count)
                if not batch:
                    break
                self._pool = self._pool or self._make_pool()
                self._pool.submit(batch)
                running, count = running + 1, count - len(batch)
            if not (running and self._pool):
                return
            cases, reply = self._pool.finished()
            running -= 1
            if reply is not None:
                self._note_time(reply[1], len(cases))
                yield [(case, *outcome) for case, outcome in zip(cases, reply[0], strict=True)]
                self._widen(still_to_come())
            elif cases[0] in suspects:
                yield [(cases[0], *_LOST)]
            else:
                # The worker may have been killed from outside, so each case gets a try alone.
                suspects += cases
                again.extend([case] for case in cases)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _most_running(self) -> int:
        if self._pool is None or isinstance(self._pool, OwnProcess):
            return 1
        return 2 * self._pool.width

    def _batch(self, waiting: Iterator[list[Case]], left: int) -> list[Case]:
        size = 1.0 if self._case_s is None else _BATCH_S / max(self._case_s, 1e-6)
        size = min(size, _MOST_IN_A_BATCH, left / (2 * self.width))
        batch: list[Case] = []
        for group in waiting:
            batch += group
            if len(batch) >= size:
                break
        return batch

    def _note_time(self, seconds: float, cases: int) -> None:
        if self._case_s is not None or seconds > _WARM_UP_S:
            self._warm_s += seconds
            self._warm_cases += cases
        self._case_s = seconds / cases

    def _widen(self, cases_left: int) -> None:
        left_s = cases_left * self._warm_s / max(self._warm_cases, 1)
        worth_it = cases_left > 1 and self._warm_s > _SAMPLE_S and left_s > _WORTH_WORKERS_S
        if worth_it and self._spare_cores > 1 and isinstance(self._pool, OwnProcess):
            self._pool = LocalWorkers(self._job, self._spare_cores)
