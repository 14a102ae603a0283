"""Self-consumption that keeps room for the hours in which the grid needs the store."""

import math

from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.kernel.command import AT_LEAST, Command
from mosaik_pumpstore.time.clock import DAY_S, local_time


class GridRelief(Strategy):
    """Frees a reserve overnight and fills it only for the feeder or the site's export limit.

    The feeder's relief signal is laid over this wish in `support.py`.
    """

    needs = frozenset({"calendar", "relief"})
    period_s = 900.0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        limit_kw = context.outlook.spec.meter.export_limit_kw if context.outlook else None
        self._export_limit_kw = math.inf if limit_kw is None else limit_kw
        self._needed_at_s: float | None = None

    def command(self, now: Situation) -> Command:
        control = self.context.control
        surplus_kw = now.generation_kw - now.load_kw
        excess_kw = surplus_kw - self._export_limit_kw
        own_soc = 1 - control.reserve if self._expects_peak(now.time_s) else 1.0
        if excess_kw > 0:
            return Command(excess_kw, AT_LEAST)
        if surplus_kw > 0:
            return Command(surplus_kw, soc_max=own_soc)
        if now.soc > own_soc + 0.01:
            # The load alone would not empty the reserve in time, so the rest goes to the grid.
            release_kw = max(self.context.store.best_kw[1], -surplus_kw)
            return Command(-min(release_kw, -excess_kw), soc_min=own_soc)
        return Command(surplus_kw)

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        needed = relief > 0 or then.generation_kw - then.load_kw > self._export_limit_kw
        if needed or self._needed_at_s is None:
            self._needed_at_s = then.time_s

    def _expects_peak(self, time_s: float) -> bool:
        control = self.context.control
        if self._needed_at_s and time_s - self._needed_at_s > control.reserve_days * DAY_S:
            return False
        clock = local_time(time_s, self.context.timezone)
        return clock.hour + clock.minute / 60 < control.reserve_until_hour
