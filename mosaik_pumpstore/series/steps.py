"""A step function over time: means, slices and gaps."""

from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.time.clock import HOUR_S


class Steps(NamedTuple):
    """n values, NaN where one is missing, between n + 1 ascending edges."""

    edges_s: Floats
    values: Floats

    def between(self, start_s: float, end_s: float) -> "Steps":
        """Return the intervals that reach into a span, uncut."""
        first = max(int(self.edges_s.searchsorted(start_s, "right")) - 1, 0)
        last = int(self.edges_s.searchsorted(end_s, "left"))
        return Steps(self.edges_s[first : last + 1], self.values[first:last])

    def cut(self, start_s: float, end_s: float) -> "Steps":
        """Return exactly the part within a span that the steps cover."""
        edges_s, values = self.between(start_s, end_s)
        return Steps(np.clip(edges_s, start_s, end_s), values)

    def times(self, factor: float) -> "Steps":
        # Adding 0.0 turns -0.0 into 0.0.
        return Steps(self.edges_s, self.values * factor + 0.0)

    def means(self, edges_s: Floats) -> Floats:
        """Return the mean over each interval of `edges_s`, which the steps must cover.

        Each mean is summed from its own pieces only, so it is the same in any block of a run.
        """
        own_s, values = self.between(edges_s[0], edges_s[-1])
        if np.array_equal(own_s, edges_s):
            return values.copy()
        first = own_s.searchsorted(edges_s[:-1], "right") - 1
        inside = edges_s[1:] <= own_s[first + 1]
        if inside.all():
            return values[first]
        cuts_s = np.union1d(own_s[1:-1], edges_s)
        areas = values[own_s.searchsorted(cuts_s[:-1], "right") - 1] * np.diff(cuts_s)
        sums = np.add.reduceat(areas, cuts_s.searchsorted(edges_s[:-1]))
        return np.where(inside, values[first], sums / np.diff(edges_s))

    def total(self) -> float:
        """Return the integral over hours, leaving out gaps: kWh for kW."""
        areas = np.diff(self.edges_s)
        areas *= self.values
        areas[np.isnan(areas)] = 0.0
        return float(areas.sum() / HOUR_S)

    def mean(self) -> float:
        """Return the mean over time, leaving out gaps."""
        known_s = np.diff(self.edges_s).sum(where=~np.isnan(self.values))
        return self.total() * HOUR_S / float(known_s)

    def gaps(self) -> Floats:
        """Return the start and end of each run of missing values, one row a gap."""
        flips = np.diff(np.isnan(self.values), prepend=False, append=False)
        return self.edges_s[flips].reshape(-1, 2)

    def filled(self, how: str) -> "Steps":
        """Fill gaps by "zero", "hold" or "interpolate"; at either end the nearest value holds."""
        known = ~np.isnan(self.values)
        fill: Floats | float = 0.0
        if how == "hold":
            fill = carried(self.values)
        elif how == "interpolate":
            middles_s = (self.edges_s[:-1] + self.edges_s[1:]) / 2
            fill = np.interp(middles_s, middles_s[known], self.values[known])
        return Steps(self.edges_s, np.where(known, self.values, fill))


def carried(values: Floats) -> Floats:
    """Fill each NaN with the last number before it, or the first of all."""
    known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def joined(parts: list[Steps]) -> Steps:
    """Join steps of which each begins where the one before it ends."""
    if len(parts) == 1:
        return parts[0]
    edges_s = np.concatenate([*(part.edges_s[:-1] for part in parts), parts[-1].edges_s[-1:]])
    return Steps(edges_s, np.concatenate([part.values for part in parts]))
