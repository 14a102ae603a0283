"""The strategies of a fleet's stores, evaluated together if they accept arrays.

Within a mosaik run, each numpy call costs as much as stepping ten plants, so inputs that no
strategy reads are not computed.
"""

import math
from collections.abc import Callable, Sequence
from operator import is_
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.control.strategy import ArrayStrategy, Situation, Strategy
from mosaik_pumpstore.errors import RunError
from mosaik_pumpstore.kernel.command import Command

_DEFAULTS = Command(0.0)[1:]


@inlined
def _to_kw(inputs: Floats, scaled: Floats) -> None:
    """Convert the powers from MW, and the two prices from EUR/MWh."""
    for store in range(inputs.shape[1]):
        for power in (0, 1, 4, 8):
            scaled[power, store] = 1000 * inputs[power, store]
        for price in (2, 3):
            scaled[price, store] = inputs[price, store] / 1000


class FleetStrategies:
    """Evaluates strategies of the same `ArrayStrategy` class at once, and all others singly."""

    def __init__(
        self, strategies: Sequence[Strategy], inputs: Floats, setpoints: Floats, is_alone: bool
    ) -> None:
        """`command` reads `inputs[input, store]`, and fills in `setpoints[field, store]`.

        `is_alone` means that nothing else writes the setpoints, so defaults are written only once.
        """
        self._inputs, self._scaled, self._only_powers = inputs, inputs.copy(), is_alone
        setpoints[1:].T[:] = _DEFAULTS
        self._strategies = strategies
        self._reads_socs = not all(strategy.elementwise for strategy in strategies)
        self.remembers = any(
            not strategy.elementwise and type(strategy).remember is not Strategy.remember
            for strategy in strategies
        )
        by_class: dict[type[Strategy], list[int]] = {}
        for place, strategy in enumerate(strategies):
            by_class.setdefault(type(strategy), []).append(place)
        self._joined: list[tuple[Ints | slice, Strategy]] = []
        self._single: list[tuple[int, Strategy]] = []
        for cls, places in by_class.items():
            members = [strategies[place] for place in places]
            if issubclass(cls, ArrayStrategy) and cls.joins(len(places)):
                index = slice(None) if len(by_class) == 1 else np.array(places)
                self._joined.append((index, cls.joined(members)))
            else:
                self._single += zip(places, members, strict=True)
        self._fields, self._rows = tuple(setpoints), (*self._scaled[:5], inputs[7], self._scaled[8])
        self._asked: list[tuple[Ints | slice | int, Strategy, Situation]] = []

    def groups(self) -> list[tuple[Ints | slice | int, Strategy]]:
        """Return each strategy that is evaluated, with the indices of its stores."""
        return [*self._joined, *self._single]

    def periods_s(self) -> Floats:
        """A strategy may change its period as it runs."""
        return np.array([strategy.period_s for strategy in self._strategies], float)

    def command(self, time_s: float, durations_s: Floats, socs: Callable[[], Floats]) -> None:
        self._asked.clear()
        if self._joined:
            self._ask_together(time_s, durations_s, socs() if self._reads_socs else math.nan)
        if self._single:
            self._ask_each(time_s, durations_s.tolist(), socs().tolist())

    def _ask_together(self, time_s: float, durations_s: Floats, socs: Floats | float) -> None:
        _to_kw(self._inputs, self._scaled)
        generation, load, buy, sell, setpoint, buffer, others = self._rows
        if self.remembers:  # The next step's inputs arrive before this one is remembered.
            buffer = buffer.copy()
        known = generation, load, buy, sell, socs, setpoint, buffer, others
        whole = Situation(time_s, durations_s, *known)
        for places, strategy in self._joined:
            now = whole
            if not isinstance(places, slice):
                now = Situation._make(v if isinstance(v, float) else v[places] for v in whole)
            command = strategy.command(now)
            self._fields[0][places] = command[0]
            if not (self._only_powers and all(map(is_, command[1:], _DEFAULTS))):
                self._only_powers = False
                for field, values in zip(self._fields[1:], command[1:], strict=True):
                    field[places] = values
            self._asked.append((places, strategy, now))

    def _ask_each(self, time_s: float, durations_s: list[float], socs: list[float]) -> None:
        rows, (powers, roundings, lowest, highest) = self._inputs.T.tolist(), self._fields
        for place, strategy in self._single:
            generation, load, buy, sell, setpoint, _, _, buffer, others, *_ = rows[place]
            known = 1000 * generation, 1000 * load, buy / 1000, sell / 1000
            rest = socs[place], 1000 * setpoint, buffer, 1000 * others
            now = Situation(time_s, durations_s[place], *known, *rest)
            power_kw, rounding, soc_min, soc_max = strategy.command(now)
            if math.isnan(abs(power_kw) + abs(soc_min) + abs(soc_max)):
                raise no_number(strategy)
            powers[place], roundings[place] = power_kw, rounding
            lowest[place], highest[place] = soc_min, soc_max
            self._asked.append((place, strategy, now))

    def remember(self, passed_s: float, delivered_kw: Floats, relief: Floats | None) -> None:
        """Pass the outcome of the last step to the strategies."""
        for places, strategy, then in self._asked:
            if not strategy.elementwise:
                told: Any = delivered_kw[places], 0.0 if relief is None else relief[places]
                told = map(float, told) if isinstance(places, int) else told
                strategy.remember(Situation(then.time_s, passed_s, *then[2:]), *told)


def no_number(strategy: Strategy) -> RunError:
    store = strategy.context.store
    return RunError(
        f"the strategy {store.spec.strategy!r} of the {store.device} at {store.site!r} returned "
        "NaN: check that all the inputs that it reads are connected"
    )
