"""The Meter simulator: a site's connection point."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mosaik_pumpstore.control.import_limit import HeldLimits, ImportLimit
from mosaik_pumpstore.devices.kind import COUNTERS, DEFAULT_SITE, NET_POWERS, Description, Model
from mosaik_pumpstore.devices.meter import METER, METER_INPUTS, METER_OUTPUTS, describe_meter
from mosaik_pumpstore.devices.meter_fleet import MeterFleet
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.connection import MeterSpec, stops_feed_in
from mosaik_pumpstore.simulators.base import Entities, Following, MosaikInputs
from mosaik_pumpstore.simulators.inputs import Inputs, Plausible, Receiver, power_mw, read_back
from mosaik_pumpstore.simulators.outputs import EnergyCounters, Outputs, Picks, Reader, reading
from mosaik_pumpstore.simulators.store_sources import StoreAwareSimulator
from mosaik_pumpstore.spec import parse

_MOST_SITE_MW = 5.0
_SELL = "sell[EUR_per_MWh]"
_SELL_ROW = list(METER_INPUTS).index(_SELL)
_RANGES = {name: power_mw(_MOST_SITE_MW, signed=name.startswith("Q")) for name in METER_INPUTS}
_RANGES[_SELL] = Plausible(-1e4, 2e4, "prices are in EUR/MWh; is this one in another unit?")


class MeterSimulator(StoreAwareSimulator):
    """Sums a site's devices, applies its export limit, and books curtailed and unserved energy."""

    MODELS: ClassVar[Sequence[Model]] = (METER.model,)
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._meters: list[tuple[str, MeterSpec]] = []
        self._places: dict[str, int] = {}
        self._limits: list[ImportLimit] = []
        self._held_limits: HeldLimits | None = None
        """None unless an import limit is a time series, which is then logged."""
        self._curtailing: list[str] = []
        """The meters with a price threshold for curtailment. They log when it stops feed-in."""

    def create(self, num: int, model: str, site: str = DEFAULT_SITE, **params: Any) -> Entities:
        spec = parse(MeterSpec, params, f"{self.sid}.{model}")
        limit = ImportLimit(spec.import_limit_kw, self.timezone)
        if limit.source:
            self.need_start("an import limit that is a time series")
        self._limits += [limit] * num
        if limit.source or self._held_limits:
            self._held_limits = HeldLimits(self._limits)
        # An early `world.get_data` has made arrays and a plan for the meters so far.
        vars(self).pop("_running", None)
        self._answers = Outputs(self.find, self.reader)
        eids = [self.new_eid(model) for _ in range(num)]
        self._places |= {eid: len(self._meters) + place for place, eid in enumerate(eids)}
        self._curtailing += eids if spec.curtail_below_eur_per_kwh is not None else []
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
        for eid in self._curtailing if time == 0 else ():
            if (eid, _SELL) not in held.first_sources:
                raise InputError(
                    f"{self.sid}.{eid}: curtail_below_eur_per_kwh needs the input {_SELL} from "
                    "time 0 on: connect a Price to the Meter"
                )
        fleet.settle(held.totals)
        due = self.next_regular_tick(time)
        if self._held_limits:
            due = self._follow_limits(self._held_limits, due)
        return self.next_tick(inputs, max_advance, due)

    def _follow_limits(self, limits: HeldLimits, regular_tick: int | None) -> int:
        """Update the import limits for this step, and return the tick of the next update."""
        end = regular_tick or self.tick + 1
        limits.move_to(self.time_s(end - (self.step_ticks or 1)), self.time_s(end))
        change = math.floor((limits.first_change_s - self.start_s) / self.tick_s + 1e-6)
        return regular_tick or max(change, end)

    def _about(self, place: int) -> Description:
        clock_s = self.start_s, (self.step_ticks or 1) * self.tick_s
        return describe_meter(*self._meters[place], self._limits[place], clock_s)

    def _logged(self, place: int) -> list[float]:
        values: list[float] = self._running[0].rows[place, : len(METER.columns)].tolist()
        if self._held_limits and self._limits[place].source:
            values.append(self._held_limits.kw.item(place) / 1000)
        if (spec := self._meters[place][1]).curtail_below_eur_per_kwh is not None:
            values.append(float(stops_feed_in(spec, self._running[1].totals[0, _SELL_ROW, place])))
        return values

    @property
    def _logs_more(self) -> bool:
        return bool(self._held_limits or self._curtailing)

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
        if name in METER_INPUTS and name not in columns:
            return lambda: held.totals[:, list(METER_INPUTS).index(name)].sum(0)[picks].tolist()
        if name != "record":
            return reading(columns[name], picks)
        eids, places = list(self._places), np.arange(len(self._meters))[picks].tolist()

        def abouts() -> list[Description]:
            found = [self._about(place) for place in places]
            for about, place in zip(found, places, strict=True):
                about["facts"]["stores"] = list(held.stores.get(eids[place], ()))
            return found

        if self._logs_more:
            return self.records(lambda: [self._logged(place) for place in places], abouts)
        return self.records(reading(fleet.rows[:, : len(METER.columns)], picks), abouts)
