"""A time series as a run uses it: means over any intervals, and how it was read."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import FIRST_YEAR, LAST_YEAR
from mosaik_pumpstore.series.messages import option
from mosaik_pumpstore.series.steps import Steps, joined
from mosaik_pumpstore.series.years import SHORTEST_S
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import utc_text

_YEARS_KEPT = 3


def gap_error(name: str, gap: Floats, count: int) -> InputError:
    """Word the error for values that are needed and missing."""
    more = f" (the first of {count} gaps)" if count > 1 else ""
    return InputError(
        f"{name}: values are missing from {utc_text(gap[0])} to {utc_text(gap[1])}{more}; "
        f'fill them in, or set {option("gaps")} to "interpolate", "hold" or "zero"'
    )


class Source:
    """A power in kW, a price in EUR/MWh or a flow in m3/h over time.

    `start_s` and `end_s` bound what it covers and are infinite if it fits any year.
    `step_s` is its finest step.
    """

    def __init__(self, edges_s: Floats, values: Floats, description: dict[str, Any]) -> None:
        self._unscaled, self._gain = Steps(edges_s, values), 1.0
        self.start_s, self.end_s = float(edges_s[0]), float(edges_s[-1])
        self.step_s = float(description.get("step_s") or np.diff(edges_s).min())
        self._description = description
        self.nbytes = edges_s.nbytes + values.nbytes
        self._gaps = self._unscaled.gaps()
        # The edges last asked for and their unscaled means, in a list that scaled copies share.
        self._last = [(b"", np.empty(0))]

    def scaled(self, gain: float, description: dict[str, Any]) -> Self:
        """Return a multiple of this source, which shares its memory and its work."""
        multiple = copy.copy(self)
        multiple._gain, multiple._description = self._gain * gain, description
        return multiple

    @property
    def steps(self) -> Steps:
        return self._unscaled.times(self._gain)

    def means(self, edges_s: Floats) -> Floats:
        """Return the mean over each interval. Raise InputError as `require` does."""
        edges_s = np.asarray(edges_s, float)
        if len(edges_s) < 2:
            return np.empty(0)
        asked, (known, means) = edges_s.tobytes(), self._last[0]
        if asked != known:
            self.require(edges_s[0], edges_s[-1])
            means = self._steps_for(edges_s[0], edges_s[-1]).means(edges_s)
            self._last[0] = asked, means
        return means * self._gain + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    def require(self, start_s: float, end_s: float) -> None:
        """Raise InputError unless there is a value for every moment of a span."""
        name = self._description.get("file", "the series")
        if start_s < self.start_s or end_s > self.end_s:
            fault = (
                f"starts at {utc_text(self.start_s)}, but is needed from {utc_text(start_s)}"
                if start_s < self.start_s
                else f"ends at {utc_text(self.end_s)}, but is needed until {utc_text(end_s)}"
            )
            remedy = "use a longer file"
            if self.end_s - self.start_s >= SHORTEST_S:
                remedy = "set map_year = true to map its year onto the run"
            raise InputError(
                f"{name}: the series {fault}; keep the run between {utc_text(self.start_s)} and "
                f"{utc_text(self.end_s)}, or {remedy}"
            )
        if len(self._gaps):
            gaps = self._gaps[(self._gaps[:, 0] < end_s) & (self._gaps[:, 1] > start_s)]
            if len(gaps):
                raise gap_error(name, gaps[0], len(gaps))

    def covered_until_s(self, time_s: float) -> float:
        """Return up to when there are values without a gap, from a time that has one."""
        return float(self._gaps[self._gaps[:, 1] > time_s, 0].min(initial=self.end_s))

    def changes(self, start_s: float, end_s: float) -> Steps:
        """Return a span, with an edge only where the value changes, and 0 for missing values."""
        edges_s, values = np.array([start_s, end_s]), np.zeros(1)
        if start_s < self.end_s and end_s > self.start_s:
            own_s, known = self._steps_for(start_s, end_s).cut(start_s, end_s)
            edges_s = np.union1d(edges_s, own_s)
            places = own_s.searchsorted(edges_s[:-1], "right")
            values = np.r_[0.0, np.nan_to_num(known) * self._gain, 0.0][places]
        starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        return Steps(np.append(edges_s[starts], end_s), values[starts])

    def describe(self) -> dict[str, Any]:
        """Return how the series was read, as JSON values."""
        return copy.deepcopy(self._description)

    def _steps_for(self, start_s: float, end_s: float) -> Steps:
        return self._unscaled.between(start_s, end_s)


class YearlySource(Source):
    """A source that has values for every calendar year of `zone`, made when they are needed."""

    def __init__(
        self,
        steps: Steps,
        description: dict[str, Any],
        make_year: Callable[[int], Steps],
        zone: str,
        annual_kwh: float | None = None,
    ) -> None:
        """With `annual_kwh`, each year is scaled to that energy."""
        super().__init__(*steps, description)
        self.start_s, self.end_s = -np.inf, np.inf
        self._make_year, self._zone, self._annual_kwh = make_year, zone, annual_kwh
        self._years: dict[int, Steps] = {}
        self._bounds_s = zones.new_year_s(FIRST_YEAR, zone), zones.new_year_s(LAST_YEAR + 1, zone)

    def require(self, start_s: float, end_s: float) -> None:
        if start_s < self._bounds_s[0] or end_s > self._bounds_s[1]:
            raise InputError(
                f"time series can be mapped only onto the years {FIRST_YEAR} to {LAST_YEAR}"
            )

    def covered_until_s(self, time_s: float) -> float:
        return self._bounds_s[1]

    def _year(self, year: int) -> Steps:
        steps = self._years.get(year)
        if steps is None:
            if len(self._years) >= _YEARS_KEPT:
                self._years.clear()
            steps = self._make_year(year)
            if self._annual_kwh and (energy_kwh := steps.total()):
                steps = steps.times(self._annual_kwh / energy_kwh)
            self._years[year] = steps
        return steps

    def _steps_for(self, start_s: float, end_s: float) -> Steps:
        first, last = (zones.year_of(t, self._zone) for t in (start_s, max(end_s - 1e-3, start_s)))
        return joined([self._year(year).between(start_s, end_s) for year in range(first, last + 1)])
