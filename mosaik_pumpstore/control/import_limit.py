"""A site's import limit over time.

Each step uses the lowest limit within it. The mean would violate an operator's order that covers
only part of the step.
"""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import open_power
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.clock import DAY_S, LONGEST_YEAR_S

_AHEAD_S = 32 * DAY_S
# Every zone's offset is a multiple of this.
_ZONE_GRAIN_S = 900


class ImportLimit:
    """A constant or a series, in kW. Without a limit it is infinite."""

    def __init__(self, given: float | SeriesSpec | None, timezone: str) -> None:
        self.source = None
        if not isinstance(given, SeriesSpec):
            limit_kw = math.inf if given is None else given
            self._known = Steps(np.array([-math.inf, math.inf]), np.array([limit_kw]))
            return
        self.source = open_power(given, timezone)
        self._known = Steps(np.zeros(1), np.empty(0))
        if (lowest_kw := np.nanmin(self.source.steps.values)) < 0:
            raise InputError(
                f"{given.file}: an import limit is never negative, but this one goes down to "
                f"{lowest_kw:g} kW; correct it, or set scale = -1 if the file uses the opposite "
                "sign"
            )

    def require(self, start_s: float, end_s: float) -> None:
        """Raise InputError unless there is a limit for every moment of a span."""
        try:
            if self.source:
                self.source.require(start_s, end_s)
        except InputError as error:
            raise InputError(
                f"{error}. A limit of 0 allows no import, so give the connection's rating for "
                "times without a restriction"
            ) from None

    def lowest_kw(self, edges_s: Floats) -> Floats:
        """Return the lowest limit in each interval."""
        own_s, limits_kw = self._between(edges_s[0], edges_s[-1])
        cuts_s = np.union1d(own_s[1:-1], edges_s)
        pieces_kw = limits_kw[own_s.searchsorted(cuts_s[:-1], "right") - 1]
        return np.minimum.reduceat(pieces_kw, cuts_s.searchsorted(edges_s[:-1]))

    def during(self, start_s: float, end_s: float) -> tuple[float, float]:
        """Return the lowest limit in a step, and the time until which it stays the same."""
        if self.source and start_s < self.source.end_s:
            # A world may end within its last step.
            end_s = min(end_s, self.source.end_s)
        own_s, limits_kw = self._between(start_s, end_s)
        return float(limits_kw.min()), float(own_s[1])

    def facts(self, start_s: float, step_s: float) -> dict[str, Any]:
        """Return what was read, and the first change that falls inside one of a run's steps."""
        if self.source is None:
            return {}
        end_s = self.source.end_s if math.isfinite(self.source.end_s) else start_s + LONGEST_YEAR_S
        changes_s = self._read(start_s, end_s).edges_s[1:-1]
        inside_s = changes_s[(changes_s - start_s) % step_s > 0]
        found = {"limit_changes_in_step_s": float(inside_s[0])} if len(inside_s) else {}
        return {"input": self.source.describe(), **found}

    def _between(self, start_s: float, end_s: float) -> Steps:
        if start_s < self._known.edges_s[0] or end_s > self._known.edges_s[-1]:
            self._known = self._read(start_s, (end_s // _AHEAD_S + 1) * _AHEAD_S)
        steps = self._known.between(start_s, end_s)
        if self.source:
            self.require(start_s, end_s)
        return steps

    def _read(self, start_s: float, end_s: float) -> Steps:
        """Return as much of a span as the series covers, with an edge only where it changes."""
        assert self.source is not None
        edges_s, limits_kw = self.source.steps.between(start_s, end_s)
        if math.isinf(self.source.end_s):
            # A repeated year provides only means.
            grain_s = np.gcd.reduce(self.source.steps.edges_s.astype(int), initial=_ZONE_GRAIN_S)
            edges_s = grain_s * np.arange(start_s // grain_s, end_s // grain_s + 2)
            limits_kw = self.source.means(edges_s)
        if not len(limits_kw):
            self.require(start_s, end_s)
        starts = np.flatnonzero(np.diff(limits_kw, prepend=math.nan) != 0)
        return Steps(np.append(edges_s[starts], edges_s[-1]), limits_kw[starts])


class HeldLimits:
    """The limits of a fleet's devices in the present step. They are looked up when they change."""

    def __init__(self, limits: list[ImportLimit]) -> None:
        self._limits = limits
        self.kw = np.full(len(limits), math.inf)
        self.until_s = np.full(len(limits), -math.inf)
        """The earliest time at which each limit may change."""
        self.first_change_s = -math.inf

    def move_to(self, start_s: float, end_s: float) -> None:
        if end_s > self.first_change_s:
            for place in np.flatnonzero(self.until_s < end_s):
                self.kw[place], self.until_s[place] = self._limits[place].during(start_s, end_s)
            self.first_change_s = float(self.until_s.min())
