"""Charging at low prices and discharging at high prices (Lugauer 2024, section 5.6)."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.cycle import within
from mosaik_pumpstore.control.forecast import (
    SLOT_S,
    History,
    clock_time_s,
    day_number,
    repeated_deficit_kw,
)
from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.control.strategy import ArrayStrategy, Context, Situation, Strategy, where
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST, Command
from mosaik_pumpstore.time.clock import HOUR_S

# Tolerance, so that a price equal to its threshold counts despite rounding in unit conversion.
_TIE_EUR_PER_KWH = 1e-9
_REMEMBERED_DAYS = 7  # assumed
# A later use must be worth this share more, to pay for a start and for the forecast's risk.
_LEAST_GAIN = 0.1  # assumed


def own_use_counts(site: BaseSiteSpec | None, control: ControlSpec) -> bool:
    """Whether daily spot prices set the thresholds and trading cannot replace self-consumption."""
    if not site or not site.load or not site.tariff.spot:
        return False
    tariff, meter = site.tariff, site.meter
    fees = tariff.surcharge_eur_per_kwh, tariff.vat, tariff.sell_fee_eur_per_kwh, tariff.periods
    has_one_price = tariff.buy_eur_per_kwh == tariff.sell_eur_per_kwh and not any(fees)
    is_open = meter.export_limit_kw is None and meter.curtail_below_eur_per_kwh is None
    trades_freely = has_one_price and is_open and control.grid_charging and control.grid_export
    return control.charge_below_eur_per_kwh is None and not trades_freely


class PriceThreshold(ArrayStrategy):
    """Compares the price that applies to each kWh with the thresholds.

    Behind a meter, a kWh of surplus costs the feed-in price, and one that covers the load is worth
    the buying price.
    """

    needs = frozenset({"prices"})
    elementwise = True
    PER_STORE = ("_limit_kw", "_charge_kw", "_discharge_kw")

    def __new__(cls, context: Context | None = None) -> "PriceThreshold":
        """Use a separate class for the rule with a memory, since fleets group stores by class."""
        site = context.outlook.spec if context and context.outlook else None
        if cls is PriceThreshold and context and own_use_counts(site, context.control):
            return super().__new__(OwnUseFirst)
        return super().__new__(cls)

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

    def _slots_s(self, day: int) -> Floats:
        """Return the edges of a day's quarter hours, as far as they have prices."""
        start_s, end_s = (clock_time_s(day, hour, self._outlook.timezone) for hour in (0, 24))
        edges_s, spot = np.arange(start_s, end_s + 1, SLOT_S), self._outlook.spot
        return np.unique(edges_s.clip(spot.start_s, spot.end_s)) if spot else edges_s

    def _thresholds_of_day(self, day: int) -> list[tuple[float, float, float]]:
        """Return the start and both thresholds of each part of a day, from that day's prices."""
        outlook, parts = self._outlook, self.context.control.cycles_per_day
        bounds_s = [clock_time_s(day, 24 * n / parts, outlook.timezone) for n in range(parts + 1)]
        edges_s = self._slots_s(day)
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
        """Return thresholds that select enough time for one full cycle, if that cycle pays."""
        cycle, slots = self._cycle, len(buy_eur_per_mwh)
        wanted = np.array([cycle.charge.hours, cycle.discharge.hours]) * HOUR_S / SLOT_S
        filling, emptying = np.ceil(wanted * min(1.0, slots / wanted.sum()) - 1e-9).astype(int)
        high = max(np.sort(worth_eur_per_mwh)[-max(emptying, 1)], 0.0)
        low = min(np.sort(buy_eur_per_mwh)[max(filling, 1) - 1], cycle.round_trip * high)
        return low / 1000, high / 1000


class OwnUseFirst(PriceThreshold):
    """For a site with a load: self-consumption, unless the day's prices promise a certain gain.

    It buys and reserves no more energy than the day's more expensive hours would use if each
    quarter hour had its lowest deficit of recent days.
    """

    elementwise = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._history, self._edges_s = History(_REMEMBERED_DAYS), [-math.inf]
        self._may_buy = context.control.grid_charging
        self._export_kw = self._limit_kw if context.control.grid_export else 0.0

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        self._history.add(then)

    def command(self, now: Situation) -> Command:
        if now.time_s >= self._edges_s[-1]:
            self._plan_day(now)
        last_slot = bisect_left(self._edges_s, now.time_s + now.duration_s) - 1
        low, high, held_soc, wanted_soc = self._slots[min(last_slot, len(self._slots) - 1)]
        buy, sell = now.buy_eur_per_kwh, now.sell_eur_per_kwh
        surplus_kw = now.generation_kw - now.load_kw
        if self._may_buy and buy <= low and now.soc < wanted_soc - self._least_purchase_soc:
            return Command(max(self._charge_kw, surplus_kw), NEAREST, 0.0, wanted_soc)
        if sell >= high and self._export_kw > max(surplus_kw, 0.0):
            sale_kw = max(self._discharge_kw, -surplus_kw)
            power_kw, rounding = within(sale_kw, self._export_kw - surplus_kw)
            return Command(-float(power_kw), int(rounding))
        if surplus_kw > 0 and sell > max(low, self._dearest_surplus):
            return Command(max(surplus_kw - self._limit_kw, 0.0))
        if surplus_kw < 0 and buy < min(high, self._cheapest_refill):
            return Command(0.0)
        return Command(surplus_kw, AT_MOST, held_soc)

    def _plan_day(self, now: Situation) -> None:
        cycle, edges_s = self._cycle, self._slots_s(day_number(now.time_s, self.context.timezone))
        buy, sell = np.divide(self._outlook.prices(edges_s)[:2], 1000)
        low, high, _ = self._thresholds(edges_s[:-1])
        low, high = low + _TIE_EUR_PER_KWH, high - _TIE_EUR_PER_KWH
        deficit_kw = np.zeros(len(buy))
        if self._history.has_a_day:
            deficit_kw = repeated_deficit_kw(self._history.extreme_day_kw(now, -1), edges_s)
        used_kw = np.minimum(deficit_kw, cycle.discharge.most_kw)
        used_kw[used_kw < cycle.discharge.least_kw] = 0.0
        sold_kw = np.clip(cycle.discharge.power_kw - used_kw, 0.0, self._export_kw) * (sell >= high)
        gained_kw = np.clip(-deficit_kw, 0.0, cycle.charge.most_kw)
        bought_kw = cycle.charge.power_kw * (buy <= low) * self._may_buy

        # The axes: energy held or bought, the quarter hour of that decision, the later quarter
        # hour.
        refill_price = buy / cycle.round_trip + self.context.store.wear_eur_per_kwh / cycle.outward
        price = np.array([buy, refill_price])[..., np.newaxis] + _TIE_EUR_PER_KWH
        in_kw = np.maximum(gained_kw, bought_kw * (refill_price < price))
        price += _LEAST_GAIN * np.abs(price)
        out_kw = used_kw * (buy > price) + sold_kw * (sell > price) - cycle.round_trip * in_kw
        out_kwh = out_kw * np.diff(edges_s) / HOUR_S
        needed_kwh = np.zeros(out_kwh.shape[:2])
        for slot in range(len(buy) - 1, 0, -1):
            sums_kwh = needed_kwh[:, :slot] + out_kwh[:, :slot, slot]
            needed_kwh[:, :slot] = np.minimum(np.maximum(sums_kwh, 0.0), cycle.discharge.energy_kwh)
        socs = [
            [cycle.soc_for(kwh) if kwh else 0.0 for kwh in each] for each in needed_kwh.tolist()
        ]
        self._edges_s = edges_s.tolist()
        self._slots = list(zip(low.tolist(), high.tolist(), *socs, strict=True))
        self._dearest_surplus = cycle.round_trip * max(buy.mean(), 0.0)
        self._cheapest_refill = sell.min() / cycle.round_trip
        # A purchase of less than half a quarter hour is not worth a start.
        self._least_purchase_soc = SLOT_S / 2 / HOUR_S / cycle.charge.hours
