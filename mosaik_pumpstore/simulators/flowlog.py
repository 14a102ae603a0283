"""The FlowLog simulator: writes what it is sent into a results folder."""

import struct
import warnings
from collections.abc import Callable
from functools import partial
from itertools import groupby
from numbers import Real
from operator import itemgetter
from time import monotonic
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import DEFAULT_SITE, Attribute, Model
from mosaik_pumpstore.devices.registry import SERIES_KINDS, STORE_KINDS
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.results.files import log_order
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.simulators.base import Following, MosaikInputs, MosaikOutputs, Simulator
from mosaik_pumpstore.spec import FileName, Spec, parse
from mosaik_pumpstore.time.clock import check_loggable, utc_text


class FlowLogSpec(Spec):
    """A log."""

    folder: FileName
    """The results folder."""
    until: int = Field(gt=0)
    """The `until` of `world.run`. mosaik tells no simulator where a run ends, and the log is
    marked complete only if it gets there."""
    overwrite: bool = False
    """Replace earlier results in the folder, once the log is complete."""
    scenario: dict[str, Any] | None = None
    """The scenario that the world stands for, as a table. If absent, it is put together from the
    devices."""
    log: Literal["full", "lean"] = "full"
    """How much is kept, as with the scenario's key `log`."""


FLOW_LOG = Model(
    "FlowLog",
    "A results folder. It starts a row whenever an input arrives, so it is exact with uneven "
    "steps. Any other attribute with numbers is logged too, as `<source>.other.<attribute>`.",
    [Attribute("record", "in", "A device's `record`; connect any number of them.")],
    FlowLogSpec,
    any_inputs=True,
)

# New facts make the writer save all devices' descriptions again, which is slow with many.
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
        self._records: dict[str, tuple[str, Callable[[Any], None]]] = {}
        """By source: its device's prefix, and what writes its values into the row."""
        self._others: dict[tuple[str, str], int] = {}
        self.row = np.zeros(0)
        self._row_tick = -1
        self._facts: dict[str, dict[str, Any]] = {}
        self._facts_due_s = monotonic() + _FACTS_EVERY_S
        self.finished = False

    def step(self, tick: int, arrived: dict[str, dict[str, Any]]) -> None:
        if self._row_tick < 0:
            self._describe(arrived)
        last = tick == self.until - 1
        # The log steps in the last tick only to see that every source has come that far.
        may_repeat = last and tick % (self._simulator.step_ticks or self.until) != 0
        before = self.row.copy() if may_repeat else self.row
        if not may_repeat:
            self._start_row(tick, before)
        for attribute, values in arrived.items():
            if attribute == "record":
                self._take_records(values)
            else:
                for source, value in values.items():
                    self.row[self._place(source, attribute)] = self._number(
                        source, attribute, value
                    )
        if may_repeat and before.tobytes() != self.row.tobytes():
            self._start_row(tick, before)
        if last:
            self._start_row(self.until, self.row)
            self.close(complete=True)
        elif self._facts and monotonic() > self._facts_due_s:
            self._pass_on_facts()

    def close(self, complete: bool) -> None:
        # Also when incomplete: after an interrupt, mosaik may step once more while shutting down.
        self.finished = True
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
                raise self._too_late(source, "record")
            prefix, write = self._records[source]
            write(record["values"])
            if "facts" in record:
                self._facts.setdefault(prefix, {}).update(record["facts"])

    def _describe(self, arrived: dict[str, dict[str, Any]]) -> None:
        records = arrived.get("record", {})
        for source, record in records.items():
            if not (isinstance(record, dict) and "about" in record):
                raise InputError(
                    f"{self._name} got record = {record!r:.40} from {source}: only the `record` "
                    "of a mosaik-pumpstore device goes there, and not time-shifted"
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
            # Several stores may share a site, but not the one that a forgotten name puts them at.
            is_named_store = about["device"] in STORE_KINDS and about["site"] != DEFAULT_SITE
            may_share = about["device"] in SERIES_KINDS or is_named_store
            if prefix != f"{about['site']}.{about['device']}" and not may_share:
                raise InputError(
                    f"{self._name}: {source} is a second {about['device']} at the site "
                    f'{about["site"]!r}; create the devices of each site with site="its name"'
                )
            columns_of[source][place] = range(width, width + len(about["columns"]))
            width += len(about["columns"])
        others = sorted((s, a) for a, values in arrived.items() if a != "record" for s in values)
        for source, sent in groupby(others, itemgetter(0)):
            columns = [attribute for _, attribute in sent]
            self.writer.describe(
                {"site": source, "device": "other", "columns": columns, "spec": {}, "facts": {}}
            )
        self._others = {port: place for place, port in enumerate(others, width)}
        self.row = np.zeros(width + len(others))
        for source, ranges in columns_of.items():
            places = [column for place in sorted(ranges) for column in ranges[place]]
            is_array = isinstance(records[source]["values"], np.ndarray)
            self._records[source] = prefixes[source], _writer(self.row, places, is_array)

    def _compare_clocks(self, source: str, prefix: str, record: dict[str, Any]) -> None:
        log = self._simulator
        self.writer.update_facts(prefix, {"timezone": log.timezone})
        if record.get("start_s", log.start_s) != log.start_s:
            warnings.warn(
                f"time 0 is {utc_text(log.start_s)} for {self._name} and "
                f"{utc_text(record['start_s'])} for {source}: give every simulator the same "
                "start and timezone",
                PumpstoreWarning,
                stacklevel=1,
            )

    def _place(self, source: str, attribute: str) -> int:
        if (source, attribute) not in self._others:
            raise self._too_late(source, attribute)
        return self._others[source, attribute]

    def _number(self, source: str, attribute: str, value: Any) -> float:
        if not isinstance(value, Real):
            raise InputError(
                f"{self._name} got {attribute} = {value!r:.40} from {source} at "
                f"{self._simulator.when()}: the log takes numbers"
            )
        return float(value)

    def _too_late(self, source: str, attribute: str) -> InputError:
        return InputError(
            f"{self._name} got its first {attribute} from {source} at {self._simulator.when()}: "
            "every column of the log needs a value at time 0"
        )


class FlowLogSimulator(Simulator):
    """Logs devices' records, for `mosaik_pumpstore.report`."""

    MODELS = (FLOW_LOG,)
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._logs: dict[str, _Log] = {}
        self._overran = False

    def create(self, num: int, model: str, **params: Any) -> Any:
        spec = parse(FlowLogSpec, params, f"{self.sid}.{model}")
        if num != 1 or self._logs:
            raise InputError(f"{self.sid} keeps one log: start another FlowLog for a second")
        self.need_start("the stamps of the log")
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
    """Logs through the writer of a caller who holds the folder, and adds to the results."""

    def __init__(self, writer: LogWriter) -> None:
        super().__init__()
        self._writer = writer

    def _new_writer(self, name: str, spec: FlowLogSpec) -> LogWriter:
        return self._writer
