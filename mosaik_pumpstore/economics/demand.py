"""The peaks on which a demand charge is due."""

import math

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.time.calendar import month_number, month_start_s

QUARTER_HOUR_S = 900.0


class DemandMeter:
    """Keeps the highest quarter-hour mean import of each calendar month or year."""

    def __init__(self, period: str, timezone: str) -> None:
        self._months = 1 if period == "month" else 12
        self._timezone = timezone
        self._peaks_kw: dict[int, float] = {}
        self._shares: dict[int, float] = {}
        self._open_quarter_kw = 0.0

    def add(self, edges_s: Floats, import_mw: Floats) -> None:
        """Take the next intervals, which may be of any length."""
        first, last = edges_s[0] // QUARTER_HOUR_S, math.ceil(edges_s[-1] / QUARTER_HOUR_S)
        quarters_s = QUARTER_HOUR_S * np.arange(first, last + 1)
        if np.array_equal(quarters_s, edges_s):
            means_kw = 1000 * import_mw
        else:
            energy = np.append(0.0, np.cumsum(import_mw * np.diff(edges_s)))
            means_kw = np.diff(np.interp(quarters_s, edges_s, energy)) * (1000 / QUARTER_HOUR_S)
        means_kw[0] += self._open_quarter_kw
        self._open_quarter_kw = means_kw[-1] if quarters_s[-1] > edges_s[-1] else 0.0

        month = month_number(edges_s[0], self._timezone) // self._months * self._months
        while (start_s := month_start_s(month, self._timezone)) < edges_s[-1]:
            end_s = month_start_s(month + self._months, self._timezone)
            low, high = np.searchsorted(quarters_s, (start_s, end_s))
            known_kw = self._peaks_kw.get(month, 0.0)
            self._peaks_kw[month] = float(means_kw[low:high].max(initial=known_kw))
            share = (min(end_s, edges_s[-1]) - max(start_s, edges_s[0])) / (end_s - start_s)
            self._shares[month] = self._shares.get(month, 0.0) + float(share)
            month += self._months

    @property
    def billed_kw(self) -> float:
        """The sum of the peaks, each weighted by the share of its period that has been seen."""
        return sum(peak_kw * self._shares[month] for month, peak_kw in self._peaks_kw.items())
