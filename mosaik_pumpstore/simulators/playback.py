"""Plays series back step by step, reading them in blocks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.clock import DAY_S
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import Source
from mosaik_pumpstore.simulators.attributes import build_meta
from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator, Timing

_BLOCK_STEPS = 1024
_BLOCK_VALUES = 200_000


class PlaybackTiming(Timing):
    """The parameters of a simulator that plays series back."""

    skip_unchanged: bool = False
    """Leave out steps at which no value changes, but step once a day. None as the step size
    implies it, at the series' own resolution."""


class PlaybackSimulator(Simulator):
    """Each entity has a function that gives its rows of values for the edges of steps."""

    SETTINGS = PlaybackTiming

    def __init__(self) -> None:
        super().__init__()
        self._players: list[Callable[[Floats], Sequence[Floats]]] = []
        self._grains_s: list[float] = []
        self._end_s = math.inf
        self._width = self._first_step = 0
        self._rows: list[list[float]] = []
        self._skips: list[int] = []
        self.row: list[float] = []

    def describe(self) -> dict[str, Any]:
        return build_meta(self.MODELS, hybrid=False)

    def add_player(
        self, play: Callable[[Floats], Sequence[Floats]], width: int, source: Source | None
    ) -> int:
        """Return the place in `row` of the first of the `width` values that `play` gives."""
        if source is not None and math.isfinite(source.step_s):
            self.need_start("a series")
            offset_s = source.start_s - self.start_s if math.isfinite(source.start_s) else 0.0
            self.add_grain(source.step_s, offset_s or self.start_s)
            self._end_s = min(self._end_s, source.end_s)
        self._players.append(play)
        self._width += width
        return self._width - width

    def add_grain(self, *lengths_s: float) -> None:
        """Note that values can change at multiples of the lengths' common divisor."""
        self._grains_s += lengths_s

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
        self.row = self._rows[place]
        return time + self._skips[place] * self.step_ticks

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
