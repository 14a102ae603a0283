"""Self-consumption that reserves capacity for the hours in which the grid needs the store."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mosaik_pumpstore.control.strategy import ArrayStrategy, Context, Situation, where
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, Command
from mosaik_pumpstore.time.clock import DAY_S, local_time
from mosaik_pumpstore.time.zones import to_clock


class GridRelief(ArrayStrategy):
    """Frees capacity overnight, and uses it only to relieve the feeder or keep the export limit.

    `support.py` applies the feeder's relief signal on top of this setpoint.
    """

    needs = frozenset({"calendar", "relief"})
    period_s = 900.0
    PER_STORE = ("_limit_kw", "_best_kw", "_own_soc", "_until_hour", "_reserve_s", "_needed_at_s")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        control, self._timezone = context.control, context.timezone
        self._limit_kw, self._best_kw = context.export_limit_kw, context.store.best_kw[1]
        self._own_soc, self._until_hour = 1 - control.reserve, control.reserve_until_hour
        self._reserve_s, self._needed_at_s = control.reserve_days * DAY_S, math.inf

    def command(self, now: Situation) -> Command:
        clock = local_time(now.time_s, self._timezone)
        return self._command(now, clock.hour + clock.minute / 60, self._needed_at_s)

    def foresee(self, steps: Situation) -> Callable[[Any], Command]:
        """Return a function from states of charge to commands, valid while there is no relief
        signal. The first axis of `steps` is time."""
        minutes = to_clock(np.asarray(steps.time_s), self._timezone) % DAY_S // 60
        hours, needed_at_s = minutes // 60 + minutes % 60 / 60, self._needs_s(steps)[:-1]
        return lambda socs: self._command(steps._replace(soc=socs), hours, needed_at_s)

    def remember_all(self, steps: Situation) -> None:
        """Record the steps of `foresee` once they are committed."""
        self._needed_at_s = self._needs_s(steps)[-1]

    def _needs_s(self, steps: Situation) -> Any:
        """Return when the reserve was last needed, before each step and after the last."""
        needed = np.asarray(steps.generation_kw - steps.load_kw > self._limit_kw)
        times_s = np.where(needed, steps.time_s, -math.inf)
        before_s = self._needed_at_s + np.zeros(times_s.shape[1:])
        times_s[0] = np.maximum(times_s[0], np.minimum(before_s, np.ravel(steps.time_s)[0]))
        return np.concatenate([[before_s], np.maximum.accumulate(times_s)])

    def _command(self, now: Situation, hour: Any, needed_at_s: Any) -> Command:
        surplus_kw = now.generation_kw - now.load_kw
        excess_kw = surplus_kw - self._limit_kw
        expects_peak = (hour < self._until_hour) & (now.time_s - needed_at_s <= self._reserve_s)
        own_soc = where(expects_peak, self._own_soc, 1.0)

        # The load alone would not empty the reserve in time, so the rest goes to the grid.
        releases = (surplus_kw <= 0) & (now.soc > own_soc + 0.01)
        release_kw = where(surplus_kw < -self._best_kw, surplus_kw, -self._best_kw)
        power_kw = where(releases, where(release_kw > excess_kw, release_kw, excess_kw), surplus_kw)
        return Command(
            where(excess_kw > 0, excess_kw, power_kw),
            where(excess_kw > 0, AT_LEAST, AT_MOST),
            where(releases, own_soc, 0.0),
            where((surplus_kw > 0) & (excess_kw <= 0), own_soc, 1.0),
        )

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        needed = (relief > 0) | (then.generation_kw - then.load_kw > self._limit_kw)
        is_first = self._needed_at_s == math.inf
        self._needed_at_s = where(needed | is_first, then.time_s, self._needed_at_s)
