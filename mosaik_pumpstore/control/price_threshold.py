"""Charging when energy is cheap and discharging when it is dear (Lugauer 2024, section 5.6)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.cycle import within
from mosaik_pumpstore.control.forecast import SLOT_S, clock_time_s, day_number
from mosaik_pumpstore.control.strategy import ArrayStrategy, Context, Situation, Strategy, where
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST, Command

# A price that equals its threshold counts, whatever its unit's conversion did to the last digit.
_TIE_EUR_PER_KWH = 1e-9


class PriceThreshold(ArrayStrategy):
    """Holds each kWh's own price against the thresholds.

    Behind a meter, a kWh of surplus costs the feed-in price, and one that covers the load is worth
    the buying price.
    """

    needs = frozenset({"prices"})
    elementwise = True
    PER_STORE = ("_limit_kw", "_charge_kw", "_discharge_kw")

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
        self._cycle = context.store.cycle(control.run_at)
        self._limit_kw = context.export_limit_kw
        self._charge_kw, self._discharge_kw = (
            leg.setpoint_kw for leg in (self._cycle[0], self._cycle[1])
        )
        self._members: list[PriceThreshold] = []
        self._known_until_s = -math.inf
        if None in self._given:
            self._outlook = context.required_outlook("to set thresholds by each day's prices")
            self._day = lru_cache(maxsize=2)(self._thresholds_of_day)
            self.period_s = SLOT_S

    @classmethod
    def joined(cls, members: Sequence[Strategy]) -> Self:
        whole = super().joined(members)
        whole._members = [member for member in members if isinstance(member, cls)]
        return whole

    def command(self, now: Situation) -> Command:
        if np.ndim(now.time_s) or now.time_s >= self._known_until_s:
            found = [member._thresholds(now.time_s) for member in self._members]
            *self._known, until_s = np.array(found).T if found else self._thresholds(now.time_s)
            self._known_until_s = np.min(until_s)
        low, high = self._known
        low, high = low + _TIE_EUR_PER_KWH, high - _TIE_EUR_PER_KWH
        buy, sell = now.buy_eur_per_kwh, now.sell_eur_per_kwh
        surplus_kw = now.generation_kw - now.load_kw
        room_kw = self._limit_kw - surplus_kw

        # Each rule overrides those before it.
        follows = ((surplus_kw > 0) & (sell <= low)) | ((surplus_kw < 0) & (buy >= high))
        power_kw = where(follows, surplus_kw, np.maximum(-room_kw, 0.0))
        sells = (sell >= high) & (room_kw > 0)
        sale_kw, rounding = within(np.maximum(self._discharge_kw, -surplus_kw), room_kw)
        power_kw, rounding = where(sells, -sale_kw, power_kw), where(sells, rounding, AT_MOST)
        buys = buy <= low
        return Command(
            where(buys, np.maximum(self._charge_kw, surplus_kw), power_kw),
            where(buys, NEAREST, rounding),
        )

    def _thresholds(self, times_s: Floats | float) -> tuple[Any, Any, Any]:
        """Return both thresholds, and until when they hold."""
        if None not in self._given:
            return *self._given, math.inf
        zone = self.context.timezone
        first, last = (day_number(time_s, zone) for time_s in np.ravel(times_s)[[0, -1]])
        starts_s, low, high = np.concatenate([self._day(d) for d in range(first, last + 1)]).T
        part = np.searchsorted(starts_s, times_s, side="right") - 1
        return low[part], high[part], np.append(starts_s, clock_time_s(last + 1, 0, zone))[part + 1]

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

    def _for_one_cycle(
        self, buy_eur_per_mwh: Floats, worth_eur_per_mwh: Floats
    ) -> tuple[float, float]:
        """Return the prices that leave just the time to fill and to empty, if that pays."""
        cycle, slots = self._cycle, len(buy_eur_per_mwh)
        wanted = np.array([cycle.charge.hours, cycle.discharge.hours]) * 3600 / SLOT_S
        filling, emptying = np.ceil(wanted * min(1.0, slots / wanted.sum()) - 1e-9).astype(int)
        high = max(np.sort(worth_eur_per_mwh)[-max(emptying, 1)], 0.0)
        low = min(np.sort(buy_eur_per_mwh)[max(filling, 1) - 1], cycle.round_trip * high)
        return low / 1000, high / 1000
