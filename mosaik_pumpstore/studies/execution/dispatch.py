"""Hands cases to a pool in batches, and decides when workers are worth starting."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from mosaik_pumpstore.studies.execution.evaluator import Case, Job
from mosaik_pumpstore.studies.execution.pools import OwnProcess, Pool, local_pool

# A batch is long enough to hide the cost of sending it, and short enough to repeat if lost.
_BATCH_S = 0.25
_MOST_IN_A_BATCH = 200
# A process's first case also reads the files and loads the compiled kernel.
_WARM_UP_S = 10.0
_SAMPLE_S = 0.5
_WORTH_WORKERS_S = 10.0
_LOST = "failed", json.dumps({"status": "failed", "error": "its worker process died, twice"})


class Dispatcher:
    """Without a `pool`, it starts in this process, and moves to workers if enough work is left."""

    def __init__(self, job: Job, pool: Callable[[], Pool] | None) -> None:
        self._job, self._may_widen = job, pool is None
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
        suspects: deque[Case] = deque()
        running = 0
        while True:
            # A worker's death takes other batches with it, so each lost case gets a try alone.
            is_retry = bool(suspects) and not running
            most_running = 1 if suspects else self._most_running()
            while running < most_running:
                batch = [suspects.popleft()] if is_retry else self._batch(waiting, count)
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
            elif is_retry:
                yield [(cases[0], *_LOST)]
            else:
                suspects += cases
                count += len(cases)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _most_running(self) -> int:
        return 2 * self._pool.width if self._pool and not isinstance(self._pool, OwnProcess) else 1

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
        if worth_it and self._may_widen:
            self._may_widen = False
            if (pool := local_pool(self._job, None)).width > 1:
                self._pool = pool
