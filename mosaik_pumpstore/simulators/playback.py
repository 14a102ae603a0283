"""Plays series back step by step, reading them in blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import Source
from mosaik_pumpstore.simulators.attributes import DEFAULT_SITE, build_meta
from mosaik_pumpstore.simulators.base import MosaikInputs, MosaikOutputs, Simulator, Timing
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.clock import DAY_S

_BLOCK_STEPS = 1024
_BLOCK_VALUES = 200_000


class PlaybackTiming(Timing):
    """The parameters of a simulator that plays series back."""

    skip_unchanged: bool = False
    """Leave out steps at which no value changes, but step once a day. None as the step size
    implies it, at the series' own resolution."""


class Device(NamedTuple):
    """What an entity plays back."""

    play: Callable[[Floats], Sequence[Floats]]
    """Gives the columns of its record for the edges of steps."""
    width: int
    outputs: Mapping[str, tuple[int, float]]
    """Each output's column, and its factor."""
    about: Callable[[], dict[str, Any]]
    source: Source | None
    clock_grains_s: Sequence[float] = ()
    """Seconds into the day at which values change by the clock."""


class _Port:
    """The outputs that mosaik asks of an entity. They are put together anew only if they change."""

    def __init__(self, eid: str, places: slice, device: Device, names: list[str]) -> None:
        self.eid, self.places = eid, places
        self.numbers = [(name, *spot) for name, spot in device.outputs.items() if name in names]
        self.about = device.about if "record" in names else None
        self.values: list[float] | None = None
        self.answers: dict[str, Any] = {}


class PlaybackSimulator(Simulator):
    """`BUILDERS` make each model's `Device` from its spec, its site and the time zone."""

    SETTINGS = PlaybackTiming
    BUILDERS: ClassVar[Mapping[str, Callable[[Any, str, str], Device]]]

    def __init__(self) -> None:
        super().__init__()
        self._players: list[Callable[[Floats], Sequence[Floats]]] = []
        self._grains_s: list[float] = []
        self._end_s = math.inf
        self._width = self._first_step = 0
        self._rows: list[list[float]] = []
        self._skips: list[int] = []
        self._row: list[float] = []
        self._devices: dict[str, tuple[slice, Device]] = {}
        self._request: dict[str, list[str]] = {}
        self._ports: list[_Port] = []

    def describe(self) -> dict[str, Any]:
        return build_meta(self.MODELS, hybrid=False)

    def create(self, num: int, model: str, site: str = DEFAULT_SITE, **params: Any) -> Any:
        spec = parse(self.spec_of(model), params, f"{self.sid}.{model}")
        device = self.BUILDERS[model](spec, self.checked_site(site, model), self.timezone)
        if (source := device.source) is not None and math.isfinite(source.step_s):
            self.need_start("a series")
            offset_s = source.start_s - self.start_s if math.isfinite(source.start_s) else 0.0
            self._grains_s += source.step_s, offset_s or self.start_s
            self._end_s = min(self._end_s, source.end_s)
        if device.clock_grains_s:
            self.need_start("time-of-use prices")
            self._grains_s += self.start_s, *device.clock_grains_s
        places = slice(self._width, self._width + device.width)
        self._players.append(device.play)
        self._width = places.stop
        eids = [self.new_eid(model) for _ in range(num)]
        self._devices |= dict.fromkeys(eids, (places, device))
        return [{"eid": eid, "type": model} for eid in eids]

    def setup_done(self) -> None:
        self._skip = self.settings.skip_unchanged or self.step_ticks is None
        if self.step_ticks is None:
            grain_ms = math.gcd(*(round(1000 * grain_s) for grain_s in (DAY_S, *self._grains_s)))
            tick_ms = max(round(1000 * self.tick_s), 1)
            self.step_ticks = grain_ms // tick_ms if grain_ms % tick_ms == 0 else 1

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int:
        assert self.step_ticks is not None
        if inputs:
            raise InputError(f"{self.sid}.{next(iter(inputs))} takes no inputs")
        self.tick = time
        place = time // self.step_ticks - self._first_step
        if place >= len(self._rows):
            self._read_block(time, self.step_ticks, until=max_advance)
            place = 0
        self._row = self._rows[place]
        return time + self._skips[place] * self.step_ticks

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        if not self._rows:
            raise InputError(f"{self.sid} has no values before its first step")
        if outputs is not self._request and outputs != self._request:
            self._request = outputs
            self._ports = [_Port(eid, *self._devices[eid], names) for eid, names in outputs.items()]
        row, data = self._row, {}
        for port in self._ports:
            values = row[port.places]
            if values != port.values:
                port.answers = {}
                for name, column, factor in port.numbers:
                    port.answers[name] = factor * values[column]
                if port.about:
                    port.answers["record"] = self.record(values, port.about)
                # The record of time 0 describes the device as well, so it is not sent again.
                port.values = values if self.tick else None
            data[port.eid] = port.answers
        return data

    def _read_block(self, time: int, step_ticks: int, until: int) -> None:
        step_s = step_ticks * self.tick_s
        steps = min(_BLOCK_STEPS, _BLOCK_VALUES // max(self._width, 1) + 1)
        # Past a series' end only one step is asked for, so that its error comes at that time.
        steps = max(int(min(steps, (self._end_s - self.time_s(time)) / step_s + 1e-9)), 1)
        ticks = time + step_ticks * np.arange(steps + 1)
        if steps == 1 and until > time:
            ticks[1] = min(ticks[1], until)
        edges_s = self.start_s + ticks * self.tick_s
        columns = [values for play in self._players for values in play(edges_s)]
        table = np.column_stack(columns) if columns else np.empty((steps, 0))
        self._first_step, self._rows = time // step_ticks, table.tolist()
        self._skips = [1] * steps
        if self._skip:
            changes = np.append(np.flatnonzero(np.diff(table, axis=0).any(axis=1)) + 1, steps)
            places = np.arange(steps)
            skips = changes[np.searchsorted(changes, places, side="right")] - places
            self._skips = np.minimum(skips, max(int(DAY_S / step_s), 1)).tolist()
