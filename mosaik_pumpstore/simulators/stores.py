"""The PumpStore and Battery simulators."""

from collections import Counter
from typing import Any

from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.site_spec import OutlookSpec
from mosaik_pumpstore.devices.store import Store
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.simulators.attributes import DEFAULT_SITE, build_meta
from mosaik_pumpstore.simulators.base import MosaikInputs, MosaikOutputs, Simulator, Timing
from mosaik_pumpstore.simulators.plant_children import CHILDREN, child_reader
from mosaik_pumpstore.simulators.store_entity import Reader, StoreEntity
from mosaik_pumpstore.simulators.store_models import BATTERY_MODELS, PLANT_MODELS
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.clock import DAY_S, moment_s

_FEEDBACK = ("Vm[pu]", "relief")


class StoreTiming(Timing):
    """The parameters of a simulator of stores."""

    same_time_feedback: bool = False
    """`Vm[pu]` and `relief` start a new trial of the same step, for mosaik's same-time loop."""


class _StoreSimulator(Simulator):
    SETTINGS = StoreTiming

    def __init__(self) -> None:
        super().__init__()
        self._entities: dict[str, StoreEntity] = {}
        self._plants_at = Counter[tuple[str, str]]()
        self._readers: list[tuple[str, list[tuple[str, Reader]]]] = []
        self._request: dict[str, list[str]] = {}
        self._stepped_tick = -1

    def describe(self) -> dict[str, Any]:
        on_events, same_time = self.step_ticks is None, self.settings.same_time_feedback
        triggers = {*(_FEEDBACK if same_time else ())}
        if on_events:
            triggers |= set(self.MODELS[0].names("in")) - {*_FEEDBACK, "buffer_soc"}
        others = [name for name in self.MODELS[0].names("in") if name not in triggers]
        return build_meta(self.MODELS, bool(triggers), others, events=on_events)

    def create(
        self, num: int, model: str, site: str = DEFAULT_SITE, outlook: Any = None, **params: Any
    ) -> Any:
        where = f"{self.sid}.{model}"
        spec: Any = parse(self.spec_of(model), params, where)
        site = self.checked_site(site, model)
        if outlook is not None:
            known = parse(OutlookSpec, outlook, f"{where}, outlook")
            outlook = SiteSeries(known, self.timezone, moment_s(known.end, self.timezone))
        created = []
        for _ in range(num):
            same_time, twin = self.settings.same_time_feedback, self._plants_at[site, model]
            self._plants_at[site, model] += 1
            try:
                store = Store(spec, site, self.start_s, self.timezone, outlook, same_time, twin)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            if "calendar" in store.strategy.needs:
                self.need_start(f"the strategy {spec.strategy!r}")
            if store.body.needs_calendar:
                self.need_start("maintenance and monthly flows")
            eid = self.new_eid(model)
            self._entities[eid] = StoreEntity(self, eid, store)
            children = [
                {"eid": f"{eid}-{child}", "type": kind, "rel": [eid]}
                | ({"extra_info": {"position": child.lower()}} if kind == "Reservoir" else {})
                for child, kind in CHILDREN.items()
                if model == "PumpStore"
            ]
            created.append({"eid": eid, "type": model, "children": children})
        return created

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick, step_ticks = time, self.step_ticks
        for eid, arrived in inputs.items():
            if eid not in self._entities:
                raise InputError(f"{self.sid}.{eid} takes no inputs: connect to its plant")
            self._entities[eid].take(arrived)
        if step_ticks and time % step_ticks:
            # A faster feeder calls in the middle of a step whose mean is already given out.
            return self.next_regular_tick(time)

        time_s, step_s = self.time_s(time), step_ticks and step_ticks * self.tick_s
        if time != self._stepped_tick:
            self._begin(time_s)
        ticks = [entity.step(time_s, step_s, self.tick_s) for entity in self._entities.values()]
        if step_ticks:
            return time + step_ticks
        # mosaik takes no step back, so a wake-up a day after each event would echo for ever.
        day_ticks = max(round(DAY_S / self.tick_s), 1)
        midnight = (time // day_ticks + 1) * day_ticks
        return self.next_tick(inputs, max_advance, midnight, time + min(ticks, default=day_ticks))

    def _begin(self, time_s: float) -> None:
        for entity in self._entities.values():
            if self._stepped_tick < 0:
                entity.check_inputs()
            entity.store.move_to(time_s)
            if self.settings.same_time_feedback:
                entity.inputs.forget("relief")
        self._stepped_tick = self.tick

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        if self._stepped_tick < 0:
            raise InputError(f"{self.sid} has no values before its first step")
        if outputs is not self._request and outputs != self._request:
            self._request = outputs
            self._readers = [
                (eid, [(name, self._reader(eid, name)) for name in dict.fromkeys(names)])
                for eid, names in outputs.items()
            ]
        return {
            eid: {name: value for name, read in readers if (value := read()) is not None}
            for eid, readers in self._readers
        }

    def finalize(self) -> None:
        if self.tick > 0:
            for entity in self._entities.values():
                entity.warn_of_missing_inputs()

    def _reader(self, eid: str, name: str) -> Reader:
        if eid in self._entities:
            entity = self._entities[eid]
            # An input reads back as the sum that arrived, so that a sink can show it too.
            default = 1.0 if name == "Vm[pu]" else 0.0
            return entity.reader(name) or (lambda: entity.inputs.totals.get(name, default))
        parent, _, child = eid.rpartition("-")
        reader = child_reader(self._entities[parent], child, name)
        assert reader is not None
        return reader


class PumpStoreSimulator(_StoreSimulator):
    """Micro pumped-hydro plants."""

    MODELS = PLANT_MODELS


class BatterySimulator(_StoreSimulator):
    """Batteries."""

    MODELS = BATTERY_MODELS


class AllStoresSimulator(_StoreSimulator):
    """Both in one, for scenario runs."""

    MODELS = (*PLANT_MODELS, *BATTERY_MODELS)
