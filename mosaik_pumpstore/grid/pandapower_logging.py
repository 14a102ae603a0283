"""Keeps pandapower's log lines and warnings from the user, only while it is being called."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def pandapower_silenced() -> Iterator[None]:
    """Silence pandapower and simbench, and undo any warning filter that they add."""
    loggers = {log: log.propagate for log in map(logging.getLogger, ("pandapower", "simbench"))}
    sink = logging.NullHandler()
    for logger in loggers:
        logger.addHandler(sink)
        logger.propagate = False
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger, propagated in loggers.items():
            logger.removeHandler(sink)
            logger.propagate = propagated
