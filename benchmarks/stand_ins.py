"""Times a scenario's steps in mosaik, with the real simulators and with empty ones."""

import gc
import tempfile
import time
from collections.abc import Callable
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
    """Processor time until the second step is over, for each step from then on, and afterwards."""

    setup_s: float
    step_ms: float
    close_s: float


Run = Callable[[Classes], Timing]


@dataclass
class _Tape:
    meta: Any = None
    entities: list[Any] = field(default_factory=list)
    next_ticks: dict[int, int | None] = field(default_factory=dict)
    outputs: Any = None


def real_classes() -> Classes:
    homes = {name: entry["python"].split(":") for name, entry in SCENARIO_CONFIG.items()}
    return {name: getattr(import_module(module), cls) for name, (module, cls) in homes.items()}


class Stopwatch:
    """Times a run by the steps of its last simulator. A log opens its folder in the second."""

    def __init__(self, steps: int, step_ticks: int) -> None:
        self._steps, self._marked = steps, (step_ticks, (steps - 1) * step_ticks)
        self._marks_s = [time.process_time()]

    def watching(self, cls: Any) -> Any:
        marked, marks_s = self._marked, self._marks_s

        class Watched(cls):
            def step(self, time_: int, inputs: Any, max_advance: int) -> int | None:
                next_tick = super().step(time_, inputs, max_advance)
                if time_ == marked[0]:
                    # The set-up makes a full collection due, which is no cost of the steps.
                    gc.collect()
                if time_ in marked:
                    marks_s.append(time.process_time())
                return next_tick

        return Watched

    def stop(self) -> Timing:
        began_s, first_s, last_s, ended_s = *self._marks_s, time.process_time()
        step_ms = 1000 * (last_s - first_s) / (self._steps - 2)
        return Timing(first_s - began_s, step_ms, ended_s - last_s)


def time_run(scenario: Scenario, classes: Classes) -> Timing:
    """Run a scenario with these simulators."""
    watch = Stopwatch(scenario.time.steps, round(scenario.time.step_s))
    classes = classes | {"FlowLog": watch.watching(classes["FlowLog"])}
    config = {name: PythonStarter(cls) for name, cls in classes.items()}
    with tempfile.TemporaryDirectory() as folder:
        run_world(scenario, Path(folder), sim_config=config)
        return watch.stop()


def empty_classes(run: Run, classes: Classes) -> Classes:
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

    run({name: recording(cls) for name, cls in classes.items()})
    return dict.fromkeys(classes, Empty)


def against_empty(title: str, run: Run, classes: Classes, repeats: int, target: float) -> Timing:
    """Print the pair of a real and an empty run with the median ratio, and return the real one.

    A machine's speed drifts less within a pair than across them.
    """
    empties = empty_classes(run, classes)
    pairs = [(run(classes), run(empties)) for _ in range(repeats)]
    ranked = sorted((real.step_ms / empty.step_ms, real, empty) for real, empty in pairs)
    ratio, real, empty = ranked[repeats // 2]
    print(
        f"{title}: {real.step_ms:.2f} ms a step, empty simulators {empty.step_ms:.2f} ms: "
        f"{ratio:.2f} (target: at most {target}; pairs from {ranked[0][0]:.2f} to "
        f"{ranked[-1][0]:.2f}); set-up {real.setup_s:.1f} s, closing {real.close_s:.1f} s",
        flush=True,
    )
    return real
