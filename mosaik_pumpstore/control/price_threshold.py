"""Charging when energy is cheap and discharging when it is dear (Lugauer 2024, section 5.6)."""

from functools import lru_cache
from typing import Any

import numpy as np

from mosaik_pumpstore.control.cycle import cycle_of, within
from mosaik_pumpstore.control.forecast import SLOT_S, clock_time_s, day_number
from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST, Command

# A price that equals its threshold counts, whatever its unit's conversion did to the last digit.
_TIE_EUR_PER_KWH = 1e-9


class PriceThreshold(Strategy):
    """Holds each kWh's own price against the thresholds.

    Behind a meter, a kWh of surplus costs the feed-in price, and one that covers the load is worth
    the buying price.
    """

    needs = frozenset({"prices"})
    elementwise = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        control = context.control
        if context.is_island:
            raise InputError('an island has no prices: "price-threshold" needs a grid connection')
        self._given = control.charge_below_eur_per_kwh, control.discharge_above_eur_per_kwh
        if self._given.count(None) == 1:
            raise InputError(
                "give both control.charge_below_eur_per_kwh and "
                "control.discharge_above_eur_per_kwh, or neither to have each day's prices set them"
            )
        self._cycle = cycle_of(context.store, control.run_at)
        if None in self._given:
            self._outlook = context.required_outlook("to set thresholds by each day's prices")
            self._day = lru_cache(maxsize=2)(self._thresholds_of_day)
            self.period_s = SLOT_S

    def command(self, now: Situation) -> Command:
        low, high = self._thresholds(now.time_s)
        low, high = low + _TIE_EUR_PER_KWH, high - _TIE_EUR_PER_KWH
        buy, sell = now.buy_eur_per_kwh, now.sell_eur_per_kwh
        surplus_kw = now.generation_kw - now.load_kw
        room_kw = self.context.export_limit_kw - surplus_kw
        charge, discharge = self._cycle.charge, self._cycle.discharge

        # Each rule overrides those before it.
        follows = ((surplus_kw > 0) & (sell <= low)) | ((surplus_kw < 0) & (buy >= high))
        power_kw = np.where(follows, surplus_kw, np.maximum(-room_kw, 0.0))
        sells = (sell >= high) & (room_kw > 0)
        sale_kw, rounding = within(np.maximum(discharge.setpoint_kw, -surplus_kw), room_kw)
        power_kw, rounding = np.where(sells, -sale_kw, power_kw), np.where(sells, rounding, AT_MOST)
        buys = buy <= low
        return Command(
            np.where(buys, np.maximum(charge.setpoint_kw, surplus_kw), power_kw),
            np.where(buys, NEAREST, rounding),
        )

    def _thresholds(self, times_s: Any) -> Any:
        if None not in self._given:
            return self._given
        first, last = (day_number(t, self.context.timezone) for t in np.ravel(times_s)[[0, -1]])
        starts_s, low, high = np.concatenate([self._day(d) for d in range(first, last + 1)]).T
        part = np.searchsorted(starts_s, times_s, side="right") - 1
        return low[part], high[part]

    def _thresholds_of_day(self, day: int) -> list[tuple[float, float, float]]:
        """Return the start and both thresholds of each part of a day, from that day's prices."""
        outlook, parts = self._outlook, self.context.control.cycles_per_day
        bounds_s = [clock_time_s(day, 24 * n / parts, outlook.timezone) for n in range(parts + 1)]
        edges_s = np.arange(bounds_s[0], bounds_s[-1] + 1, SLOT_S)
        if spot := outlook.spot:
            edges_s = np.unique(edges_s.clip(spot.start_s, spot.end_s))
        buy, sell, _ = outlook.prices(edges_s)
        worth = buy if outlook.spec.load else sell
        part_of = np.searchsorted(bounds_s, edges_s[:-1], side="right") - 1
        return [
            (bounds_s[part], *self._for_one_cycle(buy[part_of == part], worth[part_of == part]))
            for part in np.unique(part_of)
        ]

    def _for_one_cycle(self, buy_eur_per_mwh: Any, worth_eur_per_mwh: Any) -> tuple[float, float]:
        """Return the prices that leave just the time to fill and to empty, if that pays."""
        cycle, slots = self._cycle, len(buy_eur_per_mwh)
        wanted = np.array([cycle.charge.hours, cycle.discharge.hours]) * 3600 / SLOT_S
        filling, emptying = np.ceil(wanted * min(1.0, slots / wanted.sum()) - 1e-9).astype(int)
        high = max(np.sort(worth_eur_per_mwh)[-max(emptying, 1)], 0.0)
        low = min(np.sort(buy_eur_per_mwh)[max(filling, 1) - 1], cycle.round_trip * high)
        return low / 1000, high / 1000
