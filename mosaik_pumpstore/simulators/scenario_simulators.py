"""The simulators of a scenario's own run, which share one process.

mosaik's run time grows with the square of the number of simulators, and with each connection. So
models of a kind share a simulator, and each simulator sends the log one record for all of its
devices.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.devices.kind import RECORD, Description, Model
from mosaik_pumpstore.devices.meter import METER
from mosaik_pumpstore.devices.registry import SERIES_KINDS, STORE_KINDS
from mosaik_pumpstore.devices.series import PRICE
from mosaik_pumpstore.devices.store import Store
from mosaik_pumpstore.simulators.base import Entities, Simulator
from mosaik_pumpstore.simulators.feeder import FeederSimulator
from mosaik_pumpstore.simulators.meter import MeterSimulator
from mosaik_pumpstore.simulators.outputs import Picks, Reader
from mosaik_pumpstore.simulators.playback import PlaybackSimulator
from mosaik_pumpstore.simulators.stores import StoreSimulator, models_of
from mosaik_pumpstore.spec import Spec

ALL = Model("All", "All devices of a simulator.", [RECORD], Spec)
_STEPS_BETWEEN_FINDINGS = 100


class _WithOneRecord(Simulator):
    @abstractmethod
    def all_values(self) -> Floats:
        """Return the logged columns of all devices, in an array that will not change."""

    @abstractmethod
    def all_abouts(self) -> list[Description]: ...

    def create(self, num: int, model: str, *args: Any, **params: Any) -> Entities:
        if model == ALL.name:
            return [{"eid": model, "type": model}]
        return super().create(num, model, *args, **params)

    def find(self, eid: str) -> tuple[Any, int]:
        return (eid, 0) if eid == ALL.name else super().find(eid)

    def reader(self, group: Any, name: str, picks: Picks) -> Reader:
        if group != ALL.name:
            return super().reader(group, name, picks)
        return self.records(lambda: [self.all_values()], lambda: [self.all_abouts()])


class AllSeries(_WithOneRecord, PlaybackSimulator):
    MODELS = (*(kind.model for kind in SERIES_KINDS.values()), PRICE.model, ALL)
    HAS_OTHER_READERS = False

    @cached_property
    def _logged(self) -> Ints | slice:
        columns = [first + k for first, device in self._devices for k in range(device.width)]
        return slice(None) if len(columns) == self._width else np.array(columns)

    def all_values(self) -> Floats:
        return self._row[self._logged]

    def all_abouts(self) -> list[Description]:
        return [device.about() for _, device in self._devices]


class AllMeters(_WithOneRecord, MeterSimulator):
    MODELS = (METER.model, ALL)
    HAS_OTHER_READERS = False

    def all_values(self) -> Floats:
        if self._logs_more:
            return np.concatenate([self._logged(place) for place in range(len(self._meters))])
        return self._running[0].rows[:, : len(METER.columns)].flatten()

    def all_abouts(self) -> list[Description]:
        return [self._about(place) for place in range(len(self._meters))]


class AllStores(_WithOneRecord, StoreSimulator):
    """Receives stores that the scenario's check has already built."""

    MODELS = (
        *(
            model._replace(more_params={"store": "The store."})
            for kind in STORE_KINDS.values()
            for model in models_of(kind)
        ),
        ALL,
    )
    HAS_OTHER_READERS = False

    def create(self, num: int, model: str, store: Store | None = None, **params: Any) -> Entities:  # type: ignore[override]
        return self._add(store) if store else super().create(num, model)

    def all_values(self) -> Floats:
        return np.concatenate([fleet.logged for fleet in self._running[1].values()], axis=None)

    def all_abouts(self) -> list[Description]:
        return [s.about() for fleet in self._running[1].values() for s in fleet.controller.stores]


class ScenarioFeeder(FeederSimulator):
    """Knows when the run ends, so it need not send a large network's worst values in every step."""

    def create(self, num: int, model: str, **params: Any) -> Any:
        if model == "Grid":
            self._until = params.pop("until")
        return super().create(num, model, **params)

    def describe(self) -> dict[str, Any]:
        meta = super().describe()
        meta["models"]["Grid"]["params"].append("until")
        return meta

    def reports_findings(self) -> bool:
        steps, rest = divmod(self.tick, self.step_ticks or 1)
        is_last = self.tick + (self.step_ticks or 1) >= self._until
        return is_last or not (rest or steps % _STEPS_BETWEEN_FINDINGS)
