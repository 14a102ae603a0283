"""The FlowLog simulator: writes what it is sent into a results folder."""

import warnings
from numbers import Real
from time import monotonic
from typing import Any, Literal

from pydantic import Field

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


class _Log:
    """Holds a row back until the next one starts, since only then is its length known."""

    def __init__(
        self, simulator: Simulator, name: str, spec: FlowLogSpec, writer: LogWriter
    ) -> None:
        self._simulator, self._name, self.until = simulator, name, spec.until
        self.hand_built, self.writer = not spec.scenario, writer
        self._records: dict[str, tuple[str, slice]] = {}
        self._others: dict[tuple[str, str], int] = {}
        self.row: list[float] = []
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
        row = self.row.copy() if may_repeat else self.row
        if not may_repeat:
            self._start_row(tick)
        for attribute, values in arrived.items():
            if attribute == "record":
                self._take_records(values, row)
            else:
                for source, value in values.items():
                    row[self._place(source, attribute)] = self._number(source, attribute, value)
        if may_repeat and row != self.row:
            self._start_row(tick)
            self.row = row
        if last:
            self._start_row(self.until)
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

    def _start_row(self, tick: int) -> None:
        """Write the row that ends at `tick`."""
        if tick > self._row_tick >= 0:
            duration_s = (tick - self._row_tick) * self._simulator.tick_s
            self.writer.append(self._simulator.time_s(self._row_tick), duration_s, self.row)
        self._row_tick = tick

    def _take_records(self, records: dict[str, Any], row: list[float]) -> None:
        for source, record in records.items():
            if source not in self._records:
                raise self._too_late(source, "record")
            prefix, places = self._records[source]
            row[places] = record["values"]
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
        # Sorted, so that the columns do not depend on the order in which simulators step.
        for source in sorted(
            records, key=lambda source: (log_order(records[source]["about"]), len(source), source)
        ):
            about, first = records[source]["about"], len(self.row)
            prefix = self.writer.describe(about)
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
            self.row += [0.0] * len(about["columns"])
            self._records[source] = prefix, slice(first, len(self.row))
        others = sorted((s, a) for a, values in arrived.items() if a != "record" for s in values)
        for source in dict.fromkeys(source for source, _ in others):
            columns = [attribute for sender, attribute in others if sender == source]
            self.writer.describe(
                {"site": source, "device": "other", "columns": columns, "spec": {}, "facts": {}}
            )
            for attribute in columns:
                self._others[source, attribute] = len(self.row)
                self.row.append(0.0)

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
        return {eid: {"record": {"values": self._logs[eid].row}} for eid in outputs}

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
