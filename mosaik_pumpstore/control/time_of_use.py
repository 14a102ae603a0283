"""A site without feed-in on a day and night tariff (Kosmopoulos 2024, sections 3.1 to 3.3)."""

import math
from typing import Any, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.cycle import within
from mosaik_pumpstore.control.forecast import (
    SLOT_S,
    SLOTS_PER_DAY,
    History,
    expected_prices,
    publication,
)
from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.kernel.command import NEAREST, Command
from mosaik_pumpstore.time.clock import HOUR_S

_LEAST_SURPLUS = {"pumpstore": 0.5}
_IDLE = Command(0.0)


class _Ahead(NamedTuple):
    """The next 24 hours by quarter hour, starting now, forecast from the previous day."""

    load_kw: Floats
    surplus_kw: Floats
    output_kwh: Floats
    """The energy that could be discharged without export. Zero within the present step."""


class TimeOfUse(Strategy):
    """Stores the surplus, buys at night what the morning needs, and discharges at peak load."""

    needs = frozenset({"calendar"})
    period_s = SLOT_S

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        control = context.control
        self._outlook = context.required_outlook("to find the cheap hours")
        self._cycle = context.store.cycle(control.run_at)
        share = control.least_surplus
        share = _LEAST_SURPLUS.get(context.store.device, 0.0) if share is None else share
        self._least_surplus_kw = max(share * self._cycle.charge.most_kw, 1e-9)
        self._buys_at_night = control.night_charging and not context.is_island
        self._history = History(days=1)
        self._prices, self._first_slot, self._stale_s = np.empty(0), 0, -math.inf

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        self._history.add(then)

    def command(self, now: Situation) -> Command:
        surplus_kw = now.generation_kw - now.load_kw
        if surplus_kw >= self._least_surplus_kw:
            return Command(surplus_kw)
        prices = self._prices_ahead(now.time_s)
        cheap = self._buys_at_night & (prices < self._cycle.round_trip * prices.max())
        if cheap[0]:
            target_soc = self._cycle.soc_for(self._morning_kwh(self._ahead(now), prices, cheap))
            return Command(self._cycle.charge.setpoint_kw, NEAREST, soc_max=target_soc)
        if surplus_kw >= 0 or now.soc <= 0:
            return _IDLE
        kept_kwh = self._kept_kwh(self._ahead(now), prices, cheap)
        power_kw, rounding = within(self._cycle.discharge.setpoint_kw, -surplus_kw)
        return Command(-float(power_kw), int(rounding), soc_min=self._cycle.soc_for(kept_kwh))

    def _morning_kwh(self, ahead: _Ahead, prices: Floats, cheap: Any) -> float:
        """Return the profitable discharge between the cheap hours and the next surplus."""
        start = _first(~cheap)
        end = start + _first((cheap | (ahead.surplus_kw > 0))[start:])
        pays = prices[0] < self._cycle.round_trip * prices
        return float((ahead.output_kwh * pays)[start:end].sum())

    def _kept_kwh(self, ahead: _Ahead, prices: Floats, cheap: Any) -> float:
        """Return the energy to keep for higher prices or loads before the next recharge."""
        end = 1 + _first((cheap | (ahead.surplus_kw >= self._least_surplus_kw))[1:])
        busier = (prices == prices[0]) & (ahead.load_kw > ahead.load_kw[0])
        return float((ahead.output_kwh * (busier | (prices > prices[0])))[:end].sum())

    def _ahead(self, now: Situation) -> _Ahead:
        slots = int(now.time_s // SLOT_S) + np.arange(SLOTS_PER_DAY)
        generation_kw, load_kw = self._history.day_kw(now)[:, slots % SLOTS_PER_DAY]
        leg = self._cycle.discharge
        power_kw = np.minimum(load_kw - generation_kw, leg.power_kw)
        usable = (power_kw >= leg.least_kw) & (slots * SLOT_S >= now.time_s + now.duration_s)
        return _Ahead(load_kw, generation_kw - load_kw, power_kw * usable * SLOT_S / HOUR_S)

    def _prices_ahead(self, time_s: float) -> Floats:
        slot = int(time_s // SLOT_S)
        if time_s >= self._stale_s:
            hour, timezone = self.context.control.publication_hour, self.context.timezone
            published_s, self._stale_s = publication(time_s, hour, timezone)
            edges_s = SLOT_S * np.arange(slot, self._stale_s // SLOT_S + SLOTS_PER_DAY + 2)
            self._prices = expected_prices(self._outlook, edges_s, published_s)[0].round(9)
            self._first_slot = slot
        return self._prices[slot - self._first_slot :][:SLOTS_PER_DAY]


def _first(holds: Any) -> int:
    """Return the index of the first true value, or the length if there is none."""
    return int(holds.argmax()) if holds.any() else len(holds)
