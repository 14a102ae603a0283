"""The present step as a row of `step_cost.py`, built from a store's inputs."""

import math
from functools import lru_cache

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.forecast import SLOT_S
from mosaik_pumpstore.control.optimal import step_cost as column
from mosaik_pumpstore.control.optimal.peaks import PeakSoFar, demand_periods
from mosaik_pumpstore.control.optimal.site_rows import share, sharing_premiums
from mosaik_pumpstore.control.optimal.step_cost import NO_LIMIT
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import Situation

_SLOTS_AT_ONCE = 512


class Present:
    """`read` fills `row`, to which a planner adds the later stores and its peak."""

    def __init__(self, outlook: SiteSeries, start_s: float) -> None:
        self._outlook, self._start_s, meter = outlook, start_s, outlook.spec.meter
        self.row = np.zeros(column.COLUMNS)
        self.row[[column.IMPORT_LIMIT_KW, column.PEAK_KW]] = NO_LIMIT
        self.row[column.EXPORT_LIMIT_KW] = min(meter.most_export_kw, NO_LIMIT)
        self._has_limit = meter.import_limit_kw is not None
        self._curtails = meter.curtail_below_eur_per_kwh is not None
        self._backup_price = outlook.spec.tariff.backup_eur_per_kwh if meter.island else None
        periods = demand_periods(outlook, start_s)
        self.peak = PeakSoFar(periods) if periods else None
        self._premiums = lru_cache(maxsize=1)(self._premiums_of)

    def read(self, now: Situation, end_s: float) -> tuple[float, ...]:
        """Fill `row`, and return the inputs as a key that identifies a repeated call."""
        row, outlook, limit_kw = self.row, self._outlook, math.inf
        deficit_kw, buy, sell = now.load_kw - now.generation_kw, *now[4:6]
        if self._backup_price is not None:
            buy, sell = self._backup_price, 0.0
        row[column.DEFICIT_KW], row[column.BUY], row[column.SELL] = deficit_kw, buy, sell
        if self._has_limit:
            limit_kw, _ = outlook.import_limit.during(now.time_s, end_s)
            row[column.IMPORT_LIMIT_KW] = limit_kw
        if self._curtails:
            row[column.EXPORT_LIMIT_KW] = min(float(outlook.export_limits_kw(sell)), NO_LIMIT)
        if outlook.community:
            first = int((now.time_s - self._start_s) // SLOT_S)
            count = max(round((end_s - now.time_s) / SLOT_S), 1)
            block, slot = divmod(first, _SLOTS_AT_ONCE)
            share(row, now.community_kw, self._premiums(block)[:, slot : slot + count].mean(axis=1))
        return end_s, deficit_kw, buy, sell, limit_kw, now.community_kw

    def keep_peak(self, time_s: float, planned_kw: float, step_s: float) -> None:
        """Enter the planned peak, or the period's peak so far if that is higher."""
        assert self.peak is not None
        period, seen_kw = self.peak.at(time_s)
        period.enter(self.row, max(planned_kw, seen_kw), step_s)

    def remember(self, then: Situation, delivered_kw: float) -> None:
        if self.peak:
            net_kw = then.load_kw - then.generation_kw + delivered_kw + self.row[column.LATER_KW]
            self.peak.add(then.time_s, then.duration_s, net_kw)

    def _premiums_of(self, block: int) -> Floats:
        edges_s = self._start_s + SLOT_S * (block * _SLOTS_AT_ONCE + np.arange(_SLOTS_AT_ONCE + 1))
        edges_s = np.unique(np.minimum(edges_s, self._outlook.end_s))
        return sharing_premiums(self._outlook, edges_s)
