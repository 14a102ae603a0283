"""The simulators of stores."""

import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.site_spec import OutlookSpec
from mosaik_pumpstore.devices.battery import BATTERY
from mosaik_pumpstore.devices.controller import LOAD, Controller, unconnected
from mosaik_pumpstore.devices.kind import DEFAULT_SITE, STORE_INPUTS, Description, Model, StoreKind
from mosaik_pumpstore.devices.plant import PLANT
from mosaik_pumpstore.devices.store import Placement, Store, build_store
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.devices.water_inputs import WATER_INPUTS
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.simulators.base import Entities, MosaikInputs, Simulator, Timing, build_meta
from mosaik_pumpstore.simulators.inputs import Inputs, Plausible, Receiver, power_mw, targets_of
from mosaik_pumpstore.simulators.outputs import Picks, Reader, reading
from mosaik_pumpstore.simulators.store_events import SLEEPS, EventStepper
from mosaik_pumpstore.simulators.store_outputs import StoreOutputs, extra_info
from mosaik_pumpstore.simulators.store_water import water_doubt, water_ranges
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.clock import moment_s

_FEEDBACK = ("Vm[pu]", "relief")
_WAKING = {*STORE_INPUTS, *WATER_INPUTS} - {*_FEEDBACK, "buffer_soc"}
# Beyond these multiples of the store's rating, a power was probably sent in kW.
_SITE_RATINGS, _COMMUNITY_RATINGS, _SETPOINT_RATINGS = 100, 1000, 30
_PRICE = Plausible(-1e4, 2e4, "prices are in EUR/MWh; is this one in another unit?")
_NEEDED_INPUTS = {"prices": ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]"), "buffer": ("buffer_soc",)}
_SITE_INPUTS = ("P_site_gen[MW]", "P_site_load[MW]", "P_site_net[MW]")
# Without any of these, a strategy has nothing to do.
_DRIVING_INPUTS = {
    "self-consumption": _SITE_INPUTS,
    "community": ("P_community[MW]",),
    "external": ("P_set[MW]",),
}
# A report draws the machines of its first few sites, and each chart takes milliseconds.
_MOST_CHARTS = 50
# The step length assumed in event-based mode, where one is needed.
_USUAL_STEP_S = 900.0


def _ranges(rated_kw: float) -> dict[str, Plausible]:
    site = power_mw(max(_SITE_RATINGS * rated_kw / 1000, 0.5))
    return {
        "P_site_gen[MW]": site,
        "P_site_load[MW]": site,
        "P_community[MW]": power_mw(max(_COMMUNITY_RATINGS * rated_kw / 1000, 5.0), signed=True),
        "P_set[MW]": power_mw(_SETPOINT_RATINGS * rated_kw / 1000, signed=True),
        "buy[EUR_per_MWh]": _PRICE,
        "sell[EUR_per_MWh]": _PRICE,
        "Vm[pu]": Plausible(0.3, 1.7, "a voltage is in per unit, near 1", refuse=True),
        "relief": Plausible(-1.0, 1.0, "the relief signal ranges from -1 to 1", refuse=True),
        "buffer_soc": Plausible(0.0, 1.0, "a state of charge ranges from 0 to 1", refuse=True),
    }


def models_of(kind: StoreKind) -> tuple[Model, ...]:
    return kind.model, *{model.name: model for model in kind.children.values()}.values()


class StoreTiming(Timing):
    """The parameters of a simulator of stores."""

    same_time_feedback: bool = False
    """`Vm[pu]` and `relief` trigger a new trial of the same step, for mosaik's same-time loop."""


class StoreSimulator(Simulator):
    """The stores of each kind are one fleet."""

    SETTINGS = StoreTiming
    KIND: ClassVar[StoreKind]

    def __init__(self) -> None:
        super().__init__()
        self._stores: dict[str, Store] = {}
        self._counts_by_site = Counter[str]()
        self._stepped_tick = self._known_inputs = -1
        self._extra_info: dict[str, Any] = {}

    def describe(self) -> dict[str, Any]:
        on_events, same_time = self.step_ticks is None, self.settings.same_time_feedback
        triggers = {*(_FEEDBACK if same_time else ())}
        if on_events:
            triggers |= _WAKING
        names = self.MODELS[0].names("in")
        others = [name for name in names if targets_of(name)[0] not in triggers]
        meta = build_meta(self.MODELS, bool(triggers), others, events=on_events)
        return meta | {"extra_methods": ["get_extra_info"]}

    @property
    def _usual_ticks(self) -> int:
        return self.step_ticks or max(round(_USUAL_STEP_S / self.tick_s), 1)

    def get_extra_info(self) -> dict[str, Any]:
        """Return each store's extra info by its eid."""
        return self._extra_info

    def create(
        self, num: int, model: str, site: str = DEFAULT_SITE, outlook: Any = None, **params: Any
    ) -> Entities:
        where = f"{self.sid}.{model}"
        spec = parse(self.KIND.spec, params, where)
        assert isinstance(spec, StoreSpec)
        site, series = self.checked_site(site, model), None
        if outlook is not None:
            known = parse(OutlookSpec, outlook, f"{where}, outlook")
            series = SiteSeries(known, self.timezone, moment_s(known.end, self.timezone))
            if series.import_limit.source:
                self.need_start("an import limit that is a time series")
                series.import_limit.require(self.start_s, series.end_s)
        created = []
        for _ in range(num):
            number, step_s = self._counts_by_site[site], self._usual_ticks * self.tick_s
            placement = Placement(site, self.start_s, self.timezone, number, step_s=step_s)
            self._counts_by_site[site] += 1
            try:
                store = build_store(self.KIND, spec, placement, series)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            (entity,) = self._add(store)
            entity["extra_info"] = self._extra_info[entity["eid"]] = extra_info(store, step_s)
            created.append(entity)
        return created

    def _add(self, store: Store) -> Entities:
        if "calendar" in store.strategy.needs:
            self.need_start(f"the strategy {store.spec.strategy!r}")
        if self.step_ticks is None and not store.FLEET.FINDS_EVENTS:
            raise InputError(f"a {store.kind.noun} cannot run on events: use fixed steps")
        if store.needs_calendar:
            self.need_start(
                "maintenance, monthly flows and reserves, and time series of water flows"
            )
        eid = self.new_eid(store.kind.model_name)
        self._stores[eid] = store
        children = [
            {"eid": f"{eid}-{child}", "type": model.name, "rel": [eid]}
            | ({"extra_info": info} if (info := store.FLEET.child_info(child)) else {})
            for child, model in store.kind.children.items()
        ]
        return [{"eid": eid, "type": store.kind.model_name, "children": children}]

    @cached_property
    def _running(self) -> tuple[Inputs, dict[StoreKind, StoreOutputs]]:
        by_kind: dict[StoreKind, list[Store]] = {}
        for store in self._stores.values():
            by_kind.setdefault(store.kind, []).append(store)
        totals, fleets, first = unconnected(len(self._stores)), {}, 0
        totals = np.vstack([totals, np.zeros((len(WATER_INPUTS), len(self._stores)))])
        self._first_columns: dict[StoreKind, int] = {}
        for kind, stores in by_kind.items():
            own, water = np.split(totals[:, first : first + len(stores)], [len(STORE_INPUTS)])
            controller = Controller(stores, self.settings.same_time_feedback, own)
            step_s = self._usual_ticks * self.tick_s
            fleets[kind] = StoreOutputs(controller, self.start_s, step_s, water)
            self._first_columns[kind], first = first, first + len(stores)
        names = [*STORE_INPUTS, *WATER_INPUTS]
        return Inputs(self, names, totals[np.newaxis], self._receiver), fleets

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick, step_ticks, time_s = time, self.step_ticks, self.time_s(time)
        held, fleets = self._running
        held.update(inputs)
        if len(held.first_sources) != self._known_inputs:
            self._known_inputs, self.doubts = len(held.first_sources), list(self._never_got(held))
        for fleet in fleets.values() if self.HAS_OTHER_READERS else ():
            fleet.counters.move_to(time_s)
        if step_ticks and time % step_ticks:
            # A feeder with shorter steps calls in mid-step, when the step's mean is already sent.
            return self.next_regular_tick(time)
        if self._stepped_tick < 0:
            self._check_wiring(held)
        if time != self._stepped_tick and self.settings.same_time_feedback:
            held.forget("relief")
        self._stepped_tick = time
        if not step_ticks:
            return self._events.step(fleets.values(), inputs, max_advance)
        for fleet in fleets.values():
            fleet.controller.step(time_s, step_ticks * self.tick_s)
            fleet.end_s = time_s + step_ticks * self.tick_s
        return time + step_ticks

    @cached_property
    def _events(self) -> EventStepper:
        return EventStepper(self, self._usual_ticks)

    def _receiver(self, eid: str, attribute: str, source: str) -> Receiver:
        if (store := self._stores.get(eid)) is None:
            raise InputError(f"{self.sid}.{eid} takes no inputs: connect to its plant")
        if "P_set[MW]" in targets_of(attribute) and "setpoint" not in store.strategy.needs:
            raise InputError(
                f"{self.sid}.{eid} got {attribute} from {source} at {self.when()}, which the "
                f'strategy {store.spec.strategy!r} would ignore: set strategy="external"'
            )
        if self.step_ticks is None and targets_of(attribute)[0] in _WAKING:
            self._events.notice(eid, attribute, source)
        column = self._first_columns[store.kind] + store.index
        if attribute in WATER_INPUTS:
            if doubt := water_doubt(store, attribute, f"{self.sid}.{eid}"):
                self.warn(doubt)
            fleet = self._running[1][store.kind]
            fleet.controller.guard_water().take_inputs(store.index, fleet.water_inputs)
        return Receiver(column, _ranges(store.rated_kw) | water_ranges(store), store.site)

    def _check_wiring(self, held: Inputs) -> None:
        """At the first step, reject wiring with which a strategy would act wrongly."""
        for eid, store in self._stores.items():
            for need in store.strategy.needs:
                names = _NEEDED_INPUTS.get(need, ())
                if missing := [name for name in names if (eid, name) not in held.first_sources]:
                    raise InputError(
                        f"{self.sid}.{eid}: the strategy {store.spec.strategy!r} needs the input "
                        f"{' and '.join(missing)} from time 0 on"
                    )
            series, load_mw = store.strategy.context.outlook, held.totals[0, LOAD, store.index]
            plans = eid in self._extra_info and "prices" in store.strategy.needs
            if plans and series and not series.spec.load and 1000 * load_mw > 0.01 * store.rated_kw:
                self.warn(
                    f"{self.sid}.{eid} is connected to a load, but its outlook has none, so it "
                    "plans to sell all that it discharges: add the site's load to the outlook"
                )

    def _never_got(self, held: Inputs) -> Iterator[str]:
        hint = f" {SLEEPS}." if self.step_ticks is None and not self.schedule.is_known else ""
        for eid, store in self._stores.items():
            spec, series = store.spec, store.strategy.context.outlook
            wanted = {f"the strategy {spec.strategy!r}": _DRIVING_INPUTS.get(spec.strategy, ())}
            if series and not series.spec.devices() and "setpoint" not in store.strategy.needs:
                wanted.clear()  # the site is known to have nothing to connect
            if series and series.spec.devices() and spec.strategy in ("optimal", "time-of-use"):
                wanted[f"the strategy {spec.strategy!r}"] = _SITE_INPUTS
            if series and series.spec.devices() and store.holds_limit:
                wanted["its import limit"] = _SITE_INPUTS
            if series and series.spec.meter.curtail_below_eur_per_kwh is not None:
                wanted["its meter's curtail_below_eur_per_kwh"] = ("sell[EUR_per_MWh]",)
            has_rules = not (spec.control.grid_charging and spec.control.grid_export)
            if has_rules and (series is None or series.spec.devices()):
                wanted["its rules on grid_charging and grid_export"] = _SITE_INPUTS
            if spec.reads_voltage:
                wanted["its voltage control"] = ("Vm[pu]",)
            for reader, names in wanted.items():
                if names and not any((eid, name) in held.first_sources for name in names):
                    yield (
                        f"{self.sid}.{eid} never got {' or '.join(names)}, so {reader} had "
                        f"nothing to act on: is a connection missing?{hint}"
                    )

    def finalize(self) -> None:
        """Warn of inputs that never arrived. Until the end, an event could still have sent them."""
        for doubt in self.doubts if self.tick > 0 or self.step_ticks is None else ():
            warnings.warn(doubt, PumpstoreWarning, stacklevel=1)

    def find(self, eid: str) -> tuple[tuple[StoreKind, str], int]:
        if self._stepped_tick < 0:
            raise InputError(f"{self.sid} has no values before its first step")
        parent, _, child = (eid, "", "") if eid in self._stores else eid.rpartition("-")
        return (self._stores[parent].kind, child), self._stores[parent].index

    def reader(self, group: tuple[StoreKind, str], name: str, picks: Picks) -> Reader:
        kind, child = group
        fleet = self._running[1][kind]
        if name != "record":
            return fleet.reader(child, name, picks)
        stores = fleet.controller.stores
        picked = [stores[place] for place in np.arange(len(stores))[picks]]
        return self.records(reading(fleet.logged, picks), lambda: self._descriptions(picked))

    def _descriptions(self, stores: list[Store]) -> list[Description]:
        """A log in another process cannot ask for a chart later, so they are drawn here."""
        abouts = [store.about() for store in stores]
        for place, about in enumerate(sorted(abouts, key=lambda about: about["site"])):
            if (draw := about["facts"].pop("chart", None)) and place < _MOST_CHARTS:
                about["facts"]["chart"] = draw()
        return abouts


class PumpStoreSimulator(StoreSimulator):
    """Micro pumped-hydro plants."""

    KIND = PLANT
    MODELS = models_of(PLANT)


class BatterySimulator(StoreSimulator):
    """Batteries."""

    KIND = BATTERY
    MODELS = models_of(BATTERY)
