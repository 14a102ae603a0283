"""The Feeder simulator: a pandapower network that follows its inputs."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any

from mosaik_pumpstore.bounds import unwritable
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.control.feedback import Feedback, Signals
from mosaik_pumpstore.grid.control.units import Unit, phase_shares
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.grid.laws import law_of
from mosaik_pumpstore.grid.readings import Readings
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.simulators import feeder_models
from mosaik_pumpstore.simulators.base import Following, MosaikInputs, MosaikOutputs, unwrapped
from mosaik_pumpstore.simulators.feeder_inputs import FeederInputs
from mosaik_pumpstore.simulators.feeder_models import RESULT_COLUMNS, TABLES
from mosaik_pumpstore.simulators.outputs import Request
from mosaik_pumpstore.simulators.store_sources import StoreAwareSimulator
from mosaik_pumpstore.spec import parse

_TRIALS = ("Vm_trial[pu]", "relief_trial")
_SPECS = {model.name: model.spec for model in feeder_models.MODELS if model.spec}


class FeederSimulator(StoreAwareSimulator):
    """Solves the power flow whenever an input arrives or the network's profiles change."""

    MODELS = feeder_models.MODELS
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._spec: GridSpec | None = None
        self._generators: dict[str, int] = {}
        self._units: dict[str, Unit] = {}
        self._is_set_up = self._is_used = self._wired = self._is_fed_back = False
        self._request: Request | None = None
        self._begun_tick = self._worst_tick = -1
        self._trial: Signals | None = None

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"extra_methods": ["get_extra_info", "disable_elements"]}

    def create(self, num: int, model: str, **params: Any) -> Any:
        if model == "Grid":
            if num != 1 or self._spec is not None:
                raise InputError(
                    f"{self.sid} can have only one Grid: start another Feeder for a second"
                )
            return [self._create_grid(params.pop("sites", None) or {}, params)]
        if self._spec is None:
            raise InputError(f"{self.sid}: create the Grid before a {model}")
        spec: Any = parse(_SPECS[model], params, f"{self.sid}.{model}")
        position = self._feeder.bus(spec.bus)
        index = self._feeder.topology.buses[position]
        if model != "ControlledGen":
            if (own := self._feeder.site_buses.get(spec.site, index)) != index:
                raise InputError(
                    f"{self.sid}.{model}: the site {spec.site!r} is at bus {own}, not {index}"
                )
            generates = model == "Inverter"
            has_law = generates and spec.has_law
            law = law_of(spec, (spec.nominal_kw or 0.0) / 1000) if has_law else None
            eids = [self.new_eid(model) for _ in range(num)]
            unit = Unit(position, generates, phase_shares(spec.phase), law, site=spec.site)
            self._units |= dict.fromkeys(eids, unit)
            return [{"eid": eid, "type": model, "rel": [f"Bus-{index}"]} for eid in eids]
        first = max(self._feeder.model.net.gen.index, default=-1) + 1 + len(self._generators)
        eids = [f"{model}-{first + k}" for k in range(num)]
        self._generators |= dict.fromkeys(eids, index)
        return [{"eid": eid, "type": model, "rel": [f"Bus-{index}"]} for eid in eids]

    def _create_grid(self, sites: Mapping[str, str | int], params: dict[str, Any]) -> Any:
        spec = parse(GridSpec, params, f"{self.sid}.Grid")
        self._feeder = feeder = Feeder(spec, self.timezone, clock_s=self._clock_s(spec))
        if feeder.model.background.sources:
            self.need_start("the profiles of the network's loads and generators")
        if not isinstance(sites, Mapping):
            raise InputError(f'{self.sid}.Grid: write sites like {{"farm": "Bus 5"}}')
        for path, problem in unwritable(sites, ("sites",)):
            raise InputError(f"{self.sid}.Grid: {join_key(*path)}: {problem}")
        for site, bus in sites.items():
            try:
                feeder.watch(feeder.bus(bus), site)
            except InputError as error:
                raise InputError(f"{join_key('sites', str(site), 'bus')}: {error}") from None
        self._spec = spec
        children = feeder_models.children(feeder.model)
        self._extra_info = {child["eid"]: child["extra_info"] for child in children}
        info = {"sites": {site: f"Bus-{index}" for site, index in feeder.site_buses.items()}}
        return {"eid": "Grid", "type": "Grid", "children": children, "extra_info": info}

    def _clock_s(self, spec: GridSpec) -> tuple[float, float] | None:
        has_step = self.step_ticks or spec.controller_step
        return (self.start_s, (self.step_ticks or 1) * self.tick_s) if has_step else None

    def get_extra_info(self) -> dict[str, Any]:
        """Return each child's extra info by its eid."""
        return self._extra_info

    def disable_elements(self, elements: list[str]) -> None:
        """Take Load, StaticGen and Gen entities out of service by eid, before the run."""
        labels = []
        for eid in elements:
            kind, _, index = eid.partition("-")
            known = self._spec is not None and eid in self._extra_info
            if not known or kind not in ("Load", "StaticGen", "Gen"):
                raise InputError(f"{self.sid} has no Load, StaticGen or Gen with the eid {eid!r}")
            labels.append(f"{TABLES[kind][0]}:{index}")
        if self._spec:
            self._spec = self._spec.model_copy(update={"remove": (*self._spec.remove, *labels)})

    def receivers(self) -> Iterable[str]:
        buses = (eid for eid in self._extra_info if eid.startswith("Bus-")) if self._spec else ()
        return [*buses, *self._generators, *self._units]

    def setup_done(self) -> None:
        self._prepare()
        self._is_set_up = True

    def _prepare(self) -> None:
        if self._spec is None:
            raise InputError(f"{self.sid} has no network: create its Grid(network=...)")
        if self._generators or self._is_used or self._spec != self._feeder.spec:
            sites = self._feeder.site_buses
            generators = list(self._generators.values())
            self._feeder = Feeder(self._spec, self.timezone, generators, self._clock_s(self._spec))
            for site, index in sites.items():
                self._feeder.watch(self._feeder.bus(index), site)
        self._feeder.connect(list(self._units.values()))
        self._is_used, self._request, self._relief = True, None, 0.0
        self._next_relief: dict[int | None, float] = {}
        """By bus position. Other buses output the strongest relief signal."""
        self._settling: Feedback | None = None
        self._shifting: Feedback | None = None
        self._read_record = self.records(
            lambda: [self._feeder.row(self._relief)], lambda: [self._feeder.about()]
        )
        self._readings = Readings(self._feeder)
        self._inputs = FeederInputs(self, self._feeder, self._generators, self._units)

        # The network's own elements are averaged over intervals ("cells") of this length.
        self._origin_s, self._cell_s = self.start_s, (self.step_ticks or 1) * self.tick_s
        sources = self._feeder.model.background.sources
        finest = min(sources, key=lambda source: source.step_s, default=None)
        if finest and not self.step_ticks and finest.step_s > self.tick_s:
            self._origin_s = finest.start_s if math.isfinite(finest.start_s) else 0.0
            self._cell_s = finest.step_s
        self._self_stepping = bool(self.step_ticks or finest)

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick, self._is_fed_back = time, False
        self._inputs.update(inputs)
        for position in () if self._wired else sorted(self._inputs.fed_buses):
            self._feeder.watch(position)

        # The small offset keeps rounding of sub-second ticks from selecting the previous cell.
        cell = (self.time_s(time) - self._origin_s + 1e-3 * self.tick_s) // self._cell_s
        start_s = self._origin_s + cell * self._cell_s
        rows = self._inputs.rows(self._feeder.model.schedule.draw_mva(start_s, self._cell_s))
        self._solved = self._feeder.solve(self.time_s(time), rows)
        self._readings.move_to(start_s, self._cell_s, rows[0], self._solved.flows)
        due = self.next_regular_tick(time)
        if self._self_stepping and due is None:
            due = math.ceil((start_s + self._cell_s - self.start_s) / self.tick_s - 1e-3)
        return self.next_tick(inputs, max_advance, due)

    def get_data(self, outputs: Request) -> MosaikOutputs:
        if not self._is_set_up:
            # Before the run: the network at time 0, with nothing connected.
            self._prepare()
            self.step(0, {}, -1)
        elif not self._is_fed_back:
            # Only the first request after a step, which is mosaik's own, advances the feedback.
            if not self._wired:
                self._wire(outputs)
            self._feed_back()
            self._is_fed_back = True
        if outputs is not self._request and outputs != self._request:
            self._plan(outputs)
        data: MosaikOutputs = {}
        for eid, name, read in self._outputs:
            data.setdefault(eid, {})[name] = read()
        if self._trial is not None:
            for name, places, told in zip(_TRIALS, self._trial_places, self._trial, strict=True):
                values = told.tolist()
                for eid, place in places.items():
                    if name in outputs.get(eid, ()):
                        data.setdefault(eid, {})[name] = values[place]
        return data

    def _wire(self, request: dict[str, list[str]]) -> None:
        """Set up from the outputs that are connected, which mosaik asks for at every step."""
        self._wired, feeder = True, self._feeder
        buses = [self._asking(request, name) for name in _TRIALS]
        self._trial_places = [{eid: place for place, eid in enumerate(each)} for each in buses]
        voltage_buses, self._settled_buses = (list(each.values()) for each in buses)
        if voltage_buses or self._settled_buses:
            self._settling = feeder.feedback(voltage_buses, self._settled_buses)
        self._plan(request)

    def _asking(self, request: Request, name: str) -> dict[str, int]:
        """Return the position of each bus whose output `name` is requested, sorted by position."""
        found = {eid: self._feeder.bus(int(eid[4:])) for eid, of in request.items() if name in of}
        return dict(sorted(found.items(), key=itemgetter(1)))

    def _plan(self, request: Request) -> None:
        self._request = request
        if self._wired and not self._shifting:
            asking = set(self._asking(request, "relief").values()) - set(self._settled_buses)
            # With a same-time loop, a bus without devices only reports the signal.
            self._shifted_buses = sorted(
                asking & self._inputs.fed_buses if self._settled_buses else asking
            )
            if self._shifted_buses:
                self._shifting = self._feeder.feedback([], self._shifted_buses)
        self._outputs = [
            (eid, name, self._one_reader(eid, name))
            for eid, names in request.items()
            for name in dict.fromkeys(names)
            if name not in _TRIALS
        ]

    def _one_reader(self, eid: str, name: str) -> Callable[[], Any]:
        if name == "record":
            return self._record
        kind, _, index = eid.partition("-")
        if name == "relief":
            position = self._feeder.topology.position.get(int(index))
            levels = self._next_relief
            return lambda: levels.get(position, max(levels.values(), key=abs, default=0.0))
        if eid in self._units and name in ("P[MW]", "Q[MVar]"):
            unit = len(self._feeder.model.schedule.units) + list(self._units).index(eid)
            part = attrgetter("real" if name == "P[MW]" else "imag")
            return lambda: 0.0 - part(self._readings.unit_mva(unit))
        if kind not in TABLES or name not in RESULT_COLUMNS:
            return partial(self._inputs.arrived, eid, name)
        return partial(self._readings.read, TABLES[kind][0], int(index), RESULT_COLUMNS[name])

    def _feed_back(self) -> None:
        first_round, self._begun_tick = self.tick != self._begun_tick, self.tick
        if settling := self._settling:
            lingering = first_round and settling.signals.strongest_relief != 0
            if first_round:
                settling.begin(self.time_s(self.tick))
            if lingering and not (self.step_ticks and self.tick % self.step_ticks == 0):
                # Stores that do not step at this time still act on the last step's relief signal.
                self._trial = settling.signals
            else:
                self._trial = settling.settle(self._solved)
            self._offer(self._settled_buses, settling.signals)
            self._relief = settling.signals.strongest_relief
        if shifting := self._shifting:
            if first_round:
                self._given = shifting.signals
            self._relief = max(
                self._relief if settling else 0.0, self._given.strongest_relief, key=abs
            )
            # Once a step, or the integrator's gain would depend on the number of events.
            if self.tick % (self.step_ticks or 1) == 0:
                shifting.signals = self._given
                self._offer(self._shifted_buses, shifting.shift(self._solved))

    def _offer(self, buses: list[int], signals: Signals) -> None:
        self._next_relief.update(zip(buses, signals.relief.tolist(), strict=True))

    def reports_findings(self) -> bool:
        """Any step may be the last, so every step sends its changed findings to the log."""
        return True

    def _record(self) -> object:
        feeder, (sent,) = self._feeder, self._read_record()
        record = unwrapped(sent)
        findings = feeder.changed_findings() if self.reports_findings() else None
        # A later round's record replaces an earlier one's, which the log may not have seen.
        if findings or self._worst_tick == self.tick:
            record["facts"] = findings or feeder.findings()
            self._worst_tick = self.tick
        return sent
