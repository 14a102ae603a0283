"""Forecasts from what a real controller knows: published prices, past load and generation."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.economics.tariff import prices
from mosaik_pumpstore.series.sources import Source
from mosaik_pumpstore.time.clock import DAY_S, local_time

SLOT_S = 900.0
SLOTS_PER_DAY = round(DAY_S / SLOT_S)


def day_number(time_s: float, timezone: str) -> int:
    return local_time(time_s, timezone).toordinal()


def clock_time_s(day: int, hour: float, timezone: str) -> float:
    """Return the timestamp of a local hour on a day, which is numbered as by `day_number`."""
    moment = datetime.fromordinal(day) + timedelta(hours=hour)
    return moment.replace(tzinfo=ZoneInfo(timezone)).timestamp()


def publication(time_s: float, hour: float, timezone: str) -> tuple[float, float]:
    """Return the end of the published spot prices, and the time of the next publication."""
    day = day_number(time_s, timezone)
    day += time_s >= clock_time_s(day, hour, timezone)
    return clock_time_s(day + 1, 0, timezone), clock_time_s(day, hour, timezone)


def expected_prices(
    outlook: SiteSeries, edges_s: Floats, published_s: float
) -> tuple[Floats, Floats]:
    """Return the buying and feed-in prices of even intervals in EUR/kWh.

    The tariff's periods are always known. Past `published_s`, the last known day's spot prices
    repeat.
    """
    spot, expected = outlook.spot, None
    if spot is not None:
        end_s = min(published_s, spot.end_s)
        # Intervals that end after the known prices move back by whole days.
        back_s = DAY_S * np.ceil(np.maximum(edges_s[1:] - end_s, 0.0) / DAY_S)
        expected = np.empty(len(back_s))
        for shift_s in np.unique(back_s):
            (steps,) = np.nonzero(back_s == shift_s)
            expected[steps] = _spot_means(spot, edges_s[steps[0] : steps[-1] + 2] - shift_s)
    buy, sell = prices(outlook.spec.tariff, edges_s, outlook.timezone, expected)
    return buy / 1000, sell / 1000


def _spot_means(spot: Source, edges_s: Floats) -> Floats:
    """The series' first price stands in for intervals that start before it."""
    early = int(np.count_nonzero(edges_s[:-1] < spot.start_s))
    means = np.empty(len(edges_s) - 1)
    if early:
        means[:early] = spot.means(spot.start_s + np.array([0.0, 1.0]))
    if early < len(means):
        means[early:] = spot.means(edges_s[early:])
    return means


class History:
    """The generation and load that a store has seen in each quarter hour of the last days."""

    def __init__(self, days: int) -> None:
        self._means_kw = np.zeros((days, SLOTS_PER_DAY, 2))
        self._is_seen = np.zeros((days, SLOTS_PER_DAY), bool)
        self._generation_kws = self._load_kws = self._seen_s = 0.0

    @property
    def has_a_day(self) -> bool:
        return bool(self._is_seen.any(axis=0).all())

    def add(self, then: Situation) -> None:
        time_s, end_s = then.time_s, then.time_s + then.duration_s
        while time_s < end_s:
            slot = math.floor(time_s / SLOT_S)
            until_s = min((slot + 1) * SLOT_S, end_s)
            self._generation_kws += then.generation_kw * (until_s - time_s)
            self._load_kws += then.load_kw * (until_s - time_s)
            self._seen_s += until_s - time_s
            if until_s == (slot + 1) * SLOT_S:
                day, slot = divmod(slot, SLOTS_PER_DAY)
                means_kw = self._generation_kws / self._seen_s, self._load_kws / self._seen_s
                self._means_kw[day % len(self._means_kw), slot] = means_kw
                self._is_seen[day % len(self._means_kw), slot] = True
                self._generation_kws = self._load_kws = self._seen_s = 0.0
            time_s = until_s

    def day_kw(self, now: Situation) -> Floats:
        """Return mean generation and load by UTC quarter hour, with present values in the gaps."""
        seen = self._is_seen.sum(axis=0)[:, None]
        means_kw = self._means_kw.sum(axis=0) / np.maximum(seen, 1)
        # Rounded, so that equal values stay equal however their quarter hours were cut.
        return np.where(seen > 0, means_kw, (now.generation_kw, now.load_kw)).round(6).T

    def extreme_day_kw(self, now: Situation, sign: int) -> Floats:
        """Like `day_kw`, but take each quarter hour from the day of its highest deficit.

        With a `sign` of -1, take it from the day of its lowest deficit.
        """
        generation_kw, load_kw = np.moveaxis(self._means_kw, 2, 0)
        day = np.where(self._is_seen, sign * (load_kw - generation_kw), -np.inf).argmax(axis=0)
        extreme_kw = self._means_kw[day, np.arange(SLOTS_PER_DAY)].round(6).T
        return np.where(self._is_seen.any(axis=0), extreme_kw, self.day_kw(now))


def repeated_deficit_kw(day_kw: Floats, edges_s: Floats) -> Floats:
    """Return the mean of load less generation in each interval, if every day is `day_kw`."""
    generation_kw, load_kw = day_kw
    slots = np.arange(edges_s[0] // SLOT_S, edges_s[-1] // SLOT_S + 2).astype(int)
    sums_kws = SLOT_S * np.cumsum((load_kw - generation_kw)[slots[:-1] % SLOTS_PER_DAY])
    at_edges_kws = np.interp(edges_s, slots * SLOT_S, np.append(0.0, sums_kws))
    return np.diff(at_edges_kws) / np.diff(edges_s)
