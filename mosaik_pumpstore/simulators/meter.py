"""The Meter simulator: a site's connection point."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mosaik_pumpstore.devices.kind import COUNTERS, DEFAULT_SITE, NET_POWERS, Model
from mosaik_pumpstore.devices.meter import METER, METER_INPUTS, METER_OUTPUTS
from mosaik_pumpstore.devices.meter_fleet import MeterFleet
from mosaik_pumpstore.grid.connection import MeterSpec
from mosaik_pumpstore.simulators.base import Entities, Following, MosaikInputs
from mosaik_pumpstore.simulators.inputs import Inputs, Receiver, power_mw, read_back
from mosaik_pumpstore.simulators.outputs import EnergyCounters, Outputs, Picks, Reader, reading
from mosaik_pumpstore.simulators.store_sources import StoreAwareSimulator
from mosaik_pumpstore.spec import parse

_MOST_SITE_MW = 5.0
_RANGES = {name: power_mw(_MOST_SITE_MW, signed=name.startswith("Q")) for name in METER_INPUTS}


class MeterSimulator(StoreAwareSimulator):
    """Sums a site's devices, applies its export limit, and books curtailed and unserved energy."""

    MODELS: ClassVar[Sequence[Model]] = (METER.model,)
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._meters: list[tuple[str, MeterSpec]] = []
        self._places: dict[str, int] = {}

    def create(self, num: int, model: str, site: str = DEFAULT_SITE, **params: Any) -> Entities:
        spec = parse(MeterSpec, params, f"{self.sid}.{model}")
        # An early `world.get_data` has made arrays and a plan for the meters so far.
        vars(self).pop("_running", None)
        self._answers = Outputs(self.find, self.reader)
        eids = [self.new_eid(model) for _ in range(num)]
        self._places |= {eid: len(self._meters) + place for place, eid in enumerate(eids)}
        self._meters += [(self.checked_site(site, model), spec)] * num
        return [{"eid": eid, "type": model} for eid in eids]

    @cached_property
    def _running(self) -> tuple[MeterFleet, Inputs, EnergyCounters]:
        fleet = MeterFleet([spec for _, spec in self._meters])
        totals = np.zeros((2, len(METER_INPUTS), len(self._meters)))
        inputs = Inputs(self, list(METER_INPUTS), totals, self._receiver)
        return fleet, inputs, EnergyCounters(fleet.rows[:, :2], self.start_s)

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick = time
        fleet, held, counters = self._running
        if self.HAS_OTHER_READERS:
            counters.move_to(self.time_s(time))
        held.update(inputs)
        fleet.settle(held.totals)
        return self.next_tick(inputs, max_advance, self.next_regular_tick(time))

    def _receiver(self, eid: str, attribute: str, source: str) -> Receiver:
        place = self._places[eid]
        return Receiver(place, _RANGES, self._meters[place][0], self.is_store(source))

    def receivers(self) -> Iterable[str]:
        return self._places

    def find(self, eid: str) -> tuple[None, int]:
        return None, self._places[eid]

    def reader(self, group: None, name: str, picks: Picks) -> Reader:
        fleet, held, counters = self._running
        if name in COUNTERS:
            return reading(counters.mwh[:, list(COUNTERS).index(name)], picks)
        columns = dict(zip(METER_OUTPUTS, fleet.rows.T, strict=True))
        if name in NET_POWERS:
            return lambda: read_back(name, columns.__getitem__)[picks].tolist()
        if name != "record":
            return reading(columns[name], picks)
        meters = list(zip(self._places, self._meters, strict=True))
        picked = [meters[place] for place in np.arange(len(meters))[picks]]
        return self.records(
            reading(fleet.rows[:, : len(METER.columns)], picks),
            lambda: [
                METER.describe(site, spec, {"stores": list(held.stores.get(eid, ()))})
                for eid, (site, spec) in picked
            ],
        )
