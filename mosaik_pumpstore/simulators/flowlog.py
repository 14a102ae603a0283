"""The FlowLog simulator: writes its inputs to a results folder."""

import math
import struct
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from time import monotonic
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import DEFAULT_SITE, Attribute, Model
from mosaik_pumpstore.devices.registry import SERIES_KINDS, STORE_KINDS
from mosaik_pumpstore.economics.community_spec import CommunitySpec, check_members
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.files import log_order
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.results.site_columns import NO_POWERS, by_site, sites_with_powers
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.simulators.base import (
    Following,
    MosaikInputs,
    MosaikOutputs,
    Simulator,
    build_meta,
    unwrapped,
)
from mosaik_pumpstore.spec import FileName, Spec, parse
from mosaik_pumpstore.time.clock import check_loggable, utc_text


class FlowLogSpec(Spec):
    """A log."""

    folder: FileName
    """The results folder."""
    until: int = Field(gt=0)
    """The `until` of `world.run`, which mosaik does not tell simulators. The log is marked complete
    only if it reaches this tick."""
    overwrite: bool = False
    """Replace earlier results in the folder, once the log is complete."""
    scenario: dict[str, Any] | None = None
    """The scenario that this world represents, as a table. If absent, it is built from the
    devices."""
    log: Literal["full", "lean"] = "full"
    """Level of detail, as for the scenario key `log`."""
    communities: dict[str, CommunitySpec] | None = None
    """Groups of the logged sites that share energy, as in a scenario file."""

    @model_validator(mode="after")
    def _communities_stand_once(self) -> Self:
        if self.scenario and self.communities:
            raise ValueError("with a scenario, communities belong in its table")
        return self


FLOW_LOG = Model(
    "FlowLog",
    "A results folder. It starts a row whenever an input arrives, so it is exact with uneven "
    "steps. Other numeric attributes are logged as `<source>.other.<attribute>`, with NaN before "
    "its first value.",
    [Attribute("record", "in", "A device's `record`; connect any number of them.")],
    FlowLogSpec,
    any_inputs=True,
)

# Each update of facts rewrites all devices' descriptions, which is slow with many devices.
_FACTS_EVERY_S = 30.0


def _writer(row: Floats, places: list[int], is_array: bool) -> Callable[[Any], None]:
    if is_array:
        return partial(row.__setitem__, np.array(places))
    # For a list, this is several times faster than numpy.
    pack = partial(struct.Struct(f"{len(places)}d").pack_into, row.data, row.itemsize * places[0])
    return lambda values: pack(*values)


class _Log:
    """Holds a row back until the next one starts, since only then is its length known."""

    def __init__(
        self, simulator: Simulator, name: str, spec: FlowLogSpec, writer: LogWriter
    ) -> None:
        self._simulator, self._name, self.until = simulator, name, spec.until
        self.hand_built, self.writer = not spec.scenario, writer
        self._communities = spec.communities
        self._records: dict[str, tuple[str, Callable[[Any], None]]] = {}
        """By source: its device's prefix, and what writes its values into the row."""
        self._others: dict[tuple[str, str], int] = {}
        self.row = np.zeros(0)
        """The devices' values."""
        self._other_values: list[float] = []
        self._notes: dict[str, list[str]] = {}
        """The latest warnings, by source."""
        self._row_tick = -1
        self._facts: dict[str, dict[str, Any]] = {}
        self._facts_due_s = monotonic() + _FACTS_EVERY_S
        self.finished = False

    def step(self, tick: int, arrived: dict[str, dict[str, Any]]) -> None:
        records = {source: unwrapped(sent) for source, sent in arrived.get("record", {}).items()}
        if self._row_tick < 0:
            self._describe(records)
            self._row_tick = 0
        self._add_others(arrived)
        last = tick == self.until - 1
        # The log steps in the last tick only to see that every source has come that far.
        may_repeat = last and tick % (self._simulator.step_ticks or self.until) != 0
        before = self._whole_row().copy() if may_repeat else self._whole_row()
        if not may_repeat:
            self._start_row(tick, before)
        self._take_records(records)
        self._take_others(arrived)
        if may_repeat and before.tobytes() != self._whole_row().tobytes():
            self._start_row(tick, before)
        if last:
            self._start_row(self.until, self._whole_row())
            self.close(complete=True)
        elif self._facts and monotonic() > self._facts_due_s:
            self._pass_on_facts()

    def _whole_row(self) -> Floats:
        return np.append(self.row, self._other_values) if self._others else self.row

    def close(self, complete: bool) -> None:
        # Also when incomplete: after an interrupt, mosaik may step once more while shutting down.
        self.finished = True
        self._take_notes(self._name, self._simulator.notes)
        self._pass_on_facts()
        self.writer.close(complete)

    def _pass_on_facts(self) -> None:
        while self._facts:
            self.writer.update_facts(*self._facts.popitem())
        self._facts_due_s = monotonic() + _FACTS_EVERY_S

    def _start_row(self, tick: int, ended: Floats) -> None:
        """Write the row that ends at `tick`."""
        if tick > self._row_tick >= 0:
            duration_s = (tick - self._row_tick) * self._simulator.tick_s
            self.writer.append(self._simulator.time_s(self._row_tick), duration_s, ended)
        self._row_tick = tick

    def _take_records(self, records: dict[str, Any]) -> None:
        for source, record in records.items():
            if source not in self._records:
                raise InputError(
                    f"{self._name} got its first record from {source} at "
                    f"{self._simulator.when()}: a device must describe itself at time 0"
                )
            prefix, write = self._records[source]
            write(record["values"])
            if "facts" in record:
                self._facts.setdefault(prefix, {}).update(record["facts"])
            if "notes" in record or source in self._notes:
                self._take_notes(source, record.get("notes", []))

    def _take_notes(self, source: str, notes: list[str]) -> None:
        """Only hand-built worlds log these warnings: a scenario has checked its own wiring."""
        if self.hand_built and self.writer.devices and notes != self._notes.get(source, []):
            self._notes[source] = notes
            every = sorted({note for notes in self._notes.values() for note in notes})
            self._facts.setdefault(next(iter(self.writer.devices)), {})["world_warnings"] = every

    def _add_others(self, arrived: dict[str, dict[str, Any]]) -> None:
        ports = [(s, name) for name, values in arrived.items() if name != "record" for s in values]
        for port in sorted(port for port in ports if port not in self._others):
            self.writer.add_other(*port)
            self._others[port] = len(self._others)
            self._other_values.append(math.nan)

    def _take_others(self, arrived: dict[str, dict[str, Any]]) -> None:
        for attribute, values in arrived.items():
            for source, value in values.items() if attribute != "record" else ():
                if not (value is None or isinstance(value, Real)):
                    raise InputError(
                        f"{self._name} got {attribute} = {value!r:.40} from {source} at "
                        f"{self._simulator.when()}: the log accepts only numbers"
                    )
                number = math.nan if value is None else float(value)
                self._other_values[self._others[source, attribute]] = number

    def _describe(self, records: dict[str, Any]) -> None:
        for source, record in records.items():
            if not (isinstance(record, dict) and "about" in record):
                raise InputError(
                    f"{self._name} got record = {record!r:.40} from {source}: connect only the "
                    "`record` of a mosaik-pumpstore device, and not time-shifted"
                )
        # A scenario's own simulators send one record for a list of devices.
        abouts = {source: record["about"] for source, record in records.items()}
        devices = [
            (source, place, about)
            for source, given in abouts.items()
            for place, about in enumerate(given if isinstance(given, list) else [given])
        ]
        # Sorted, so that the columns do not depend on the order in which simulators step.
        devices.sort(key=lambda device: (log_order(device[2]), len(device[0]), *device[:2]))
        width, prefixes = 0, {}
        columns_of: dict[str, dict[int, range]] = {source: {} for source in records}
        for source, place, about in devices:
            prefix = prefixes[source] = self.writer.describe(about)
            if self.hand_built:
                self._compare_clocks(source, prefix, records[source])
            # Stores may share a site, except the default site, which suggests a forgotten name.
            is_named_store = about["device"] in STORE_KINDS and about["site"] != DEFAULT_SITE
            may_share = about["device"] in SERIES_KINDS or is_named_store
            if prefix != f"{about['site']}.{about['device']}" and not may_share:
                raise InputError(
                    f"{self._name}: {source} is a second {about['device']} at the site "
                    f'{about["site"]!r}; create the devices of each site with site="its name"'
                )
            columns_of[source][place] = range(width, width + len(about["columns"]))
            width += len(about["columns"])
        if self.hand_built:
            self._compare_with_meters(prefixes)
        if self._communities:
            self._note_communities(self._communities)
        self.row = np.zeros(width)
        for source, ranges in columns_of.items():
            places = [column for place in sorted(ranges) for column in ranges[place]]
            is_array = isinstance(records[source]["values"], np.ndarray)
            self._records[source] = prefixes[source], _writer(self.row, places, is_array)

    def _note_communities(self, communities: dict[str, CommunitySpec]) -> None:
        islands = {
            site: any(about["spec"].get("island") for about in own.values())
            for site, own in by_site(self.writer.devices).items()
        }
        try:
            check_members(communities, islands)
        except ValueError as error:
            raise InputError(f"{self._name}: {error}") from None
        known = sites_with_powers(self.writer.devices)
        for member in (m for spec in communities.values() for m in spec.members if m not in known):
            raise InputError(
                f"{self._name}: {member!r} is a member of a community, but {NO_POWERS}"
            )
        tables = {name: spec.plain() for name, spec in communities.items()}
        self.writer.update_facts(next(iter(self.writer.devices)), {"communities": tables})

    def _compare_clocks(self, source: str, prefix: str, record: dict[str, Any]) -> None:
        log = self._simulator
        self.writer.update_facts(prefix, {"timezone": log.timezone})
        if record.get("start_s", log.start_s) != log.start_s:
            log.warn(
                f"time 0 is {utc_text(log.start_s)} for {self._name} and "
                f"{utc_text(record['start_s'])} for {source}: give every simulator the same "
                "start and timezone"
            )

    def _compare_with_meters(self, prefixes: dict[str, str]) -> None:
        """Note where a site's stores in the log are not those that its Meter measures."""
        devices, logged = self.writer.devices, dict[str, dict[str, str]]()
        for source, prefix in prefixes.items():
            if devices[prefix]["device"] in STORE_KINDS:
                logged.setdefault(devices[prefix]["site"], {})[source] = prefix
        for meter, prefix in prefixes.items():
            if (metered := devices[prefix]["facts"].pop("stores", None)) is None:
                continue
            site = devices[prefix]["site"]
            stores = logged.get(site, {})
            unlogged = [source for source in metered if source not in stores]
            self.writer.update_facts(prefix, {"has_unlogged_stores": bool(unlogged)})
            if unlogged:
                self._simulator.warn(
                    f"{meter} measures {listed(unlogged)}, but the log has no such record at the "
                    f"site {site!r}, so that power counts towards the baseline without storage"
                )
            for source in (source for source in stores if source not in metered):
                self.writer.update_facts(stores[source], {"is_off_the_meter": True})
                self._simulator.warn(
                    f"{source} is not connected directly to {meter}, so it is credited with no "
                    "saving: connect its P_net[MW] to the Meter"
                )


class FlowLogSimulator(Simulator):
    """Logs devices' records, for `mosaik_pumpstore.report`."""

    MODELS = (FLOW_LOG,)
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._logs: dict[str, _Log] = {}
        self._overran = False

    def describe(self) -> dict[str, Any]:
        # Before mosaik 3.3, inputs of any name wake only a simulator of this type.
        on_events = {"type": "event-based"} if self.settings.follow_inputs else {}
        return build_meta(self.MODELS, hybrid=False) | on_events

    def create(self, num: int, model: str, **params: Any) -> Any:
        spec = parse(FlowLogSpec, params, f"{self.sid}.{model}")
        if num != 1 or self._logs:
            raise InputError(
                f"{self.sid} can have only one log: start another FlowLog for a second"
            )
        self.need_start("the timestamps of the log")
        check_loggable(self.time_s(spec.until), f"{self.sid}.{model}: until = {spec.until}")
        eid = self.new_eid(model)
        name = f"{self.sid}.{eid}"
        self._logs[eid] = _Log(self, name, spec, self._new_writer(name, spec))
        return [{"eid": eid, "type": model}]

    def _new_writer(self, name: str, spec: FlowLogSpec) -> LogWriter:
        scenario = spec.scenario and parse(Scenario, spec.scenario, f"{name}, scenario")
        return LogWriter(spec.folder, spec.overwrite, scenario or None, spec.log == "lean")

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick, regular = time, self.next_regular_tick(time)
        for eid, log in self._logs.items():
            if not log.finished:
                log.step(time, inputs.get(eid, {}))
            if not log.finished:
                return self.next_tick(inputs, max_advance, regular, log.until - 1)
            if time >= log.until and not self._overran:
                self._overran = True
                message = f"{self.sid}.{eid} ended at until = {log.until}, but the run goes on"
                warnings.warn(message, PumpstoreWarning, stacklevel=1)
        return self.next_tick(inputs, max_advance, regular)

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        # mosaik offers every input as an output too.
        return {eid: {"record": {"values": self._logs[eid].row.tolist()}} for eid in outputs}

    def finalize(self) -> None:
        for eid, log in self._logs.items():
            log.close(complete=False)
            if log.hand_built and not log.writer.complete and log.writer.kept_in:
                warnings.warn(
                    f"{self.sid}.{eid}: the run stopped at {self.when()}, before until = "
                    f"{log.until}; the log in {log.writer.kept_in} is marked incomplete",
                    PumpstoreWarning,
                    stacklevel=1,
                )


class ScenarioLogSimulator(FlowLogSimulator):
    """Logs through the writer of a caller that owns the folder and adds to the results."""

    def __init__(self, writer: LogWriter) -> None:
        super().__init__()
        self._writer = writer

    def _new_writer(self, name: str, spec: FlowLogSpec) -> LogWriter:
        return self._writer
