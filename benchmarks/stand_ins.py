"""Times a scenario's steps in mosaik, with the real simulators and with empty ones."""

import gc
import tempfile
import time
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import mosaik_api_v3
from mosaik.starters import PythonStarter

from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.simulators.wiring import SCENARIO_CONFIG
from mosaik_pumpstore.simulators.world import run_world

Classes = dict[str, Any]


class Timing(NamedTuple):
    """Processor time until the log is open, for each step from then on, and for closing the log."""

    setup_s: float
    step_ms: float
    close_s: float


@dataclass
class _Tape:
    meta: Any = None
    entities: list[Any] = field(default_factory=list)
    next_ticks: dict[int, int | None] = field(default_factory=dict)
    outputs: Any = None


def real_classes() -> Classes:
    homes = {name: entry["python"].split(":") for name, entry in SCENARIO_CONFIG.items()}
    return {name: getattr(import_module(module), cls) for name, (module, cls) in homes.items()}


def time_run(scenario: Scenario, classes: Classes) -> Timing:
    """Run a scenario with these simulators."""
    marks_s = [time.process_time()]
    steps, step_ticks = scenario.time.steps, round(scenario.time.step_s)
    # The log opens its folder in its second step.
    marked = (step_ticks, (steps - 1) * step_ticks)

    class TimedLog(classes["FlowLog"]):
        def step(self, time_: int, inputs: Any, max_advance: int) -> int | None:
            next_tick = super().step(time_, inputs, max_advance)
            if time_ == step_ticks:
                # The set-up makes a full collection due, which is no cost of the steps.
                gc.collect()
            if time_ in marked:
                marks_s.append(time.process_time())
            return next_tick

    config = {name: PythonStarter(cls) for name, cls in (classes | {"FlowLog": TimedLog}).items()}
    with tempfile.TemporaryDirectory() as folder:
        run_world(scenario, Path(folder), sim_config=config)
        began_s, first_s, last_s, ended_s = *marks_s, time.process_time()
    return Timing(first_s - began_s, 1000 * (last_s - first_s) / (steps - 2), ended_s - last_s)


def empty_classes(scenario: Scenario) -> Classes:
    """Return simulators with the real ones' META, entities and step times, and constant outputs."""
    tapes: dict[str, _Tape] = {}

    def recording(cls: Any) -> Any:
        class Recording(cls):
            def init(self, sid: str, time_resolution: float, **params: Any) -> Any:
                self.tape = tapes[sid] = _Tape(super().init(sid, time_resolution, **params))
                return self.tape.meta

            def create(self, num: int, model: str, **params: Any) -> Any:
                self.tape.entities.append(super().create(num, model, **params))
                return self.tape.entities[-1]

            def step(self, time_: int, inputs: Any, max_advance: int) -> int | None:
                self.tape.next_ticks[time_] = super().step(time_, inputs, max_advance)
                return self.tape.next_ticks[time_]

            def get_data(self, outputs: Any) -> Any:
                self.tape.outputs = super().get_data(outputs)
                return self.tape.outputs

        return Recording

    class Empty(mosaik_api_v3.Simulator):
        def __init__(self) -> None:
            super().__init__({})

        def init(self, sid: str, time_resolution: float, **params: Any) -> Any:
            self.tape, self.entities = tapes[sid], iter(tapes[sid].entities)
            return self.tape.meta

        def create(self, num: int, model: str, **params: Any) -> Any:
            return next(self.entities)

        def step(self, time_: int, inputs: Any, max_advance: int) -> int | None:
            return self.tape.next_ticks[time_]

        def get_data(self, outputs: Any) -> Any:
            return self.tape.outputs

    time_run(scenario, {name: recording(cls) for name, cls in real_classes().items()})
    return dict.fromkeys(SCENARIO_CONFIG, Empty)
