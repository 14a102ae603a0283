"""Trips, repairs and maintenance: SimPy processes that enter a plant's outages in a calendar."""

import importlib.metadata
import sys
import zlib
from collections.abc import Generator
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.kernel.command import MAINTENANCE, TRIPPED
from mosaik_pumpstore.kernel.outage_spec import MaintenanceSpec, OutageSpec
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, duration_s, moment_s

NO_OUTAGES = np.empty((0, 3))


def _import_simpy() -> ModuleType:
    """Before 4.1, SimPy asks setuptools for its own version, without requiring setuptools."""
    if "pkg_resources" in sys.modules or find_spec("pkg_resources"):
        return importlib.import_module("simpy")
    stand_in = sys.modules["pkg_resources"] = ModuleType("pkg_resources")
    vars(stand_in)["get_distribution"] = importlib.metadata.distribution
    try:
        return importlib.import_module("simpy")
    finally:
        del sys.modules["pkg_resources"]


simpy = _import_simpy()


class OutageCalendar:
    """Gives the outages as rows of start, end and mode, in seconds from the start of the run.

    They depend on the seed and the plant's name alone: not on steps, engine or other plants.
    """

    def __init__(self, spec: OutageSpec, name: str, start_s: float, timezone: str) -> None:
        self._env = simpy.Environment()
        self._rows: list[tuple[float, float, int]] = []
        self._intervals = NO_OUTAGES
        if spec.days_between_trips:
            random = np.random.default_rng([spec.seed, zlib.crc32(name.encode())])
            self._env.process(self._trips(spec.days_between_trips, spec.repair_h, random))
        for window in spec.maintenance:
            self._env.process(self._maintenance(window, moment_s(window.start, timezone) - start_s))

    def known_until(self, time_s: float) -> Floats:
        """Return at least every outage that starts up to `time_s`, sorted by start."""
        if self._env.peek() <= time_s:
            while self._env.peek() <= time_s:
                self._env.step()
            self._intervals = np.array(self._rows, dtype=float).reshape(-1, 3)
        return self._intervals

    def _outage(self, length_s: float, mode: int) -> Any:
        self._rows.append((self._env.now, self._env.now + length_s, mode))
        return self._env.timeout(length_s)

    def _trips(self, days: float, repair_h: float, random: Any) -> Generator[Any, None, None]:
        while True:
            yield self._env.timeout(random.exponential(days * DAY_S))
            yield self._outage(random.exponential(repair_h * HOUR_S), TRIPPED)

    def _maintenance(self, window: MaintenanceSpec, due_s: float) -> Generator[Any, None, None]:
        length_s = duration_s(window.duration)
        every_s = duration_s(window.every) if window.every else None
        if every_s and due_s < 0:
            due_s = due_s % every_s - every_s
        while True:
            yield self._env.timeout(max(due_s - self._env.now, 0.0))
            if due_s + length_s > 0:
                yield self._outage(length_s + min(due_s, 0.0), MAINTENANCE)
            if every_s is None:
                return
            due_s += every_s
