"""What runs in a worker on this machine. It imports little, so that `start` comes early."""

import os
import pickle
import signal
import threading
import time
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mosaik_pumpstore.studies.execution.evaluator import Case, Evaluator, Reply

_job = b""


def start(parent: int, job: bytes) -> None:
    global _job
    _job = job
    # The study stops its workers on Ctrl-C. A strategy's prints must not corrupt its JSON output.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def evaluate(cases: "list[Case]") -> "Reply":
    return _evaluator().outcomes(cases)


@cache
def _evaluator() -> "Evaluator":
    from mosaik_pumpstore.studies.execution.evaluator import Evaluator

    return Evaluator(pickle.loads(_job))


def _end_with(parent: int) -> None:
    """Exit when the parent does: loky's workers would outlive a study that is killed."""
    import psutil

    try:
        study = psutil.Process(parent)
        while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    finally:
        os._exit(1)
