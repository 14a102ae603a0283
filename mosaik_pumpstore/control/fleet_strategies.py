"""The strategies of a fleet's stores, asked together where they work on arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.control.strategy import ArrayStrategy, Situation, Strategy

# Each of a store's inputs, in the order of mosaik's attributes, to the units of `Situation`.
_TIMES = np.array([[1000.0], [1000.0], [1.0], [1.0], [1000.0], [1.0], [1.0], [1.0]])
_OVER = np.array([[1.0], [1.0], [1000.0], [1000.0], [1.0], [1.0], [1.0], [1.0]])


class FleetStrategies:
    """Those of one `ArrayStrategy` class are asked at once, and all others one by one."""

    def __init__(self, strategies: Sequence[Strategy], inputs: Floats) -> None:
        """`inputs[input, store]` is read at each `command`."""
        self._inputs = inputs
        self.periods_s = np.array([strategy.period_s for strategy in strategies], float)
        self.remembers = any(not strategy.elementwise for strategy in strategies)
        by_class: dict[type[Strategy], list[int]] = {}
        for place, strategy in enumerate(strategies):
            by_class.setdefault(type(strategy), []).append(place)
        self._joined: list[tuple[Ints | slice, Strategy]] = []
        self._single: list[tuple[int, Strategy]] = []
        for cls, places in by_class.items():
            members = [strategies[place] for place in places]
            if issubclass(cls, ArrayStrategy) and len(places) > 1:
                index = slice(None) if len(by_class) == 1 else np.array(places)
                self._joined.append((index, cls.joined(members)))
            else:
                self._single += zip(places, members, strict=True)
        self._asked: list[tuple[Ints | slice | int, Strategy, Situation]] = []

    def command(self, time_s: float, durations_s: Floats, socs: Floats, setpoints: Floats) -> None:
        """Fill in `setpoints[field, store]`."""
        known, self._asked = self._inputs * _TIMES / _OVER, []
        for places, strategy in self._joined:
            generation, load, buy, sell, setpoint, _, _, buffer = known[:, places]
            duration_s, soc = durations_s[places], socs[places]
            now = Situation(time_s, duration_s, generation, load, buy, sell, soc, setpoint, buffer)
            for field, values in enumerate(strategy.command(now)):
                setpoints[field, places] = values
            self._asked.append((places, strategy, now))
        if self._single:
            rows, lengths_s, levels = known.T.tolist(), durations_s.tolist(), socs.tolist()
        for place, strategy in self._single:
            generation, load, buy, sell, setpoint, _, _, buffer = rows[place]
            duration_s, soc = lengths_s[place], levels[place]
            now = Situation(time_s, duration_s, generation, load, buy, sell, soc, setpoint, buffer)
            setpoints[:, place] = strategy.command(now)
            self._asked.append((place, strategy, now))

    def remember(self, passed_s: float, delivered_kw: Floats, relief: Floats | None) -> None:
        """Tell the strategies how the step that they were last asked for went."""
        for places, strategy, then in self._asked:
            if not strategy.elementwise:
                told: Any = delivered_kw[places], 0.0 if relief is None else relief[places]
                told = map(float, told) if isinstance(places, int) else told
                strategy.remember(Situation(then.time_s, passed_s, *then[2:]), *told)
