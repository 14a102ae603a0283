"""Downsamples the flows for the report's plots, one chunk at a time."""

import math
from collections import Counter
from datetime import timedelta

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.results.feeder_standing import COLUMNS
from mosaik_pumpstore.results.feeder_totals import worse_sign
from mosaik_pumpstore.results.files import Chunk
from mosaik_pumpstore.results.site_columns import SiteColumns, plotted_sites
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, local_time

_MOST_POINTS = 36_000  # a year of quarter hours
_MOST_POINTS_OF_ALL_SITES = 150_000
_ROUND_STEPS_S = (1, 10, 60, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_DRAWN_OF_FEEDER = (*(column for pair in COLUMNS.values() for column in pair if column), "tap_pos.")


class Bins:
    """Even intervals that collect time-weighted means from rows of any length."""

    def __init__(self, start_s: float, step_s: float, count: int) -> None:
        self.start_s, self.step_s = start_s, step_s
        self.edges_s = start_s + step_s * np.arange(count + 1)
        self._sums: dict[str, Floats] = {}
        self._seconds = np.zeros(count)

    def add(self, edges_s: Floats, series: dict[str, Floats]) -> None:
        low = max(int(np.searchsorted(self.edges_s, edges_s[0], side="right")) - 1, 0)
        cuts_s = self.edges_s[low : np.searchsorted(self.edges_s, edges_s[-1]) + 1]
        bins = slice(low, low + len(cuts_s) - 1)
        self._seconds[bins] += np.diff(cuts_s.clip(edges_s[0], edges_s[-1]))
        for name, values in series.items():
            running = np.append(0.0, np.cumsum(values * np.diff(edges_s)))
            sums = self._sums.setdefault(name, np.zeros(len(self._seconds)))
            sums[bins] += np.diff(np.interp(cuts_s, edges_s, running))

    def means(self, name: str) -> Floats:
        """Return each interval's mean, and NaN where no row fell into it."""
        return self._sums[name] / np.where(self._seconds > 0, self._seconds, np.nan)


class SiteTraces:
    """A site's powers in kW and states of charge over time, and its operating points."""

    def __init__(self, columns: SiteColumns, timeline: Bins, hours: Bins) -> None:
        self.columns, self.timeline, self.hours = columns, timeline, hours
        self.levels = {store: np.full(len(timeline.edges_s), np.nan) for store in columns.stores}
        self._last_level: dict[str, tuple[float, float]] = {}
        self._points: dict[str, Counter[complex]] = {store: Counter() for store in columns.stores}

    def add(self, chunk: Chunk, edges_s: Floats) -> None:
        columns = self.columns
        stores = {
            name: 1000 * columns.charging_mw(chunk, prefix)
            for name, prefix in columns.stores.items()
        }
        site = {
            "load": 1000 * columns.demand_mw(chunk),
            "generation": 1000 * columns.generation_mw(chunk),
        }
        self.timeline.add(edges_s, site | stores)
        self.hours.add(edges_s, stores)
        for name, prefix in columns.stores.items():
            self._add_level(name, chunk["time_s"], chunk[f"{prefix}.soc"])
            if f"{prefix}.point_head[m]" in chunk:
                self._add_points(name, prefix, chunk)

    def _add_level(self, name: str, times_s: Floats, levels: Floats) -> None:
        if name in self._last_level:
            last_s, last = self._last_level[name]
            times_s, levels = np.append(last_s, times_s), np.append(last, levels)
        self._last_level[name] = times_s[-1], levels[-1]
        edges_s = self.timeline.edges_s
        inside = (edges_s >= times_s[0]) & (edges_s <= times_s[-1])
        self.levels[name][inside] = np.interp(edges_s[inside], times_s, levels)

    def _add_points(self, name: str, prefix: str, chunk: Chunk) -> None:
        flow, head = chunk[f"{prefix}.point_flow[m3_per_s]"], chunk[f"{prefix}.point_head[m]"]
        ran = (flow != 0) & (head > 0)
        hours = (chunk[f"{prefix}.running"] * chunk["duration_s"])[ran] / HOUR_S
        points, place = np.unique(_coarse(flow[ran]) + 1j * _coarse(head[ran]), return_inverse=True)
        sums = np.bincount(place, hours, len(points))
        self._points[name].update(dict(zip(points.tolist(), sums.tolist(), strict=True)))

    def operating_points(self, name: str, sign: int) -> tuple[Floats, Floats, Floats] | None:
        """Return flow, head and hours of pumping (`sign` 1) or generating (-1)."""
        rows = [(sign * at.real, at.imag, hours) for at, hours in self._points[name].items()]
        rows = [row for row in rows if row[0] > 0 and row[2] > 0]
        if not rows:
            return None
        flow, head, hours = np.array(rows).T
        return flow, head, hours


def _coarse(values: Floats) -> Floats:
    """Round to steps of 1 %, which bounds the number of points on a machine map."""
    return np.sign(values) * np.exp(np.round(np.log(np.abs(values)), 2))


class Traces:
    """What the plots show. `totals` need only give the sites and the span of the run."""

    def __init__(self, totals: Totals, timezone: str) -> None:
        start_s, duration_s = totals.start_s or 0.0, totals.duration_s
        clock = local_time(start_s, timezone)
        offset, summer = clock.utcoffset() or timedelta(), clock.dst() or timedelta()
        self.offset_s = (offset - summer).total_seconds()
        names = plotted_sites(totals.sites, totals.devices)
        most_points = min(_MOST_POINTS, _MOST_POINTS_OF_ALL_SITES // (len(names) or 1))
        self.step_s = _step_s(totals, most_points)
        self.thinned = self.step_s > totals.longest_step_s
        self.first_day_s = start_s - (start_s + self.offset_s) % DAY_S
        end_s = start_s + duration_s
        self.days = math.ceil((end_s - self.first_day_s) / DAY_S)
        self.sites = {
            name: SiteTraces(
                totals.sites[name].columns,
                Bins(start_s, self.step_s, math.ceil(duration_s / self.step_s - 1e-9)),
                Bins(self.first_day_s, HOUR_S, 24 * self.days),
            )
            for name in names
        }
        self._feeder = totals.feeder
        self.feeder_step_s = DAY_S if self.days > 31 else max(_step_s(totals, 3000), 1.0)
        self.feeder_start_s = self.first_day_s if self.days > 31 else start_s
        self._feeder_bins = math.ceil((end_s - self.feeder_start_s) / self.feeder_step_s)
        self.feeder: dict[tuple[str, str], Floats] = {}
        """Worst value per interval, by case and column. Taps also have "lowest tap_pos..."."""
        prefix = self._feeder.prefix if self._feeder else ""
        self._of_feeder = {
            f"{prefix}.{name}": (case, column)
            for name in (totals.devices[prefix]["columns"] if prefix else ())
            for case, _, column in [name.partition(".")]
            if column.startswith(_DRAWN_OF_FEEDER)
        }
        self.columns = [
            f"{prefix}.{attribute}"
            for prefix, about in totals.devices.items()
            if about["site"] in self.sites
            for attribute in about["columns"]
        ]
        self.columns = list(dict.fromkeys([*self.columns, *self._of_feeder]))

    def add(self, chunk: Chunk) -> None:
        edges_s = np.append(chunk["time_s"], chunk["time_s"][-1] + chunk["duration_s"][-1])
        for site in self.sites.values():
            site.add(chunk, edges_s)
        if self._feeder is None:
            return
        bins = ((chunk["time_s"] - self.feeder_start_s) / self.feeder_step_s + 1e-9).astype(int)
        bins = bins.clip(0, self._feeder_bins - 1)
        for name, (case, column) in self._of_feeder.items():
            kept = {column: np.fmax if worse_sign(column) > 0 else np.fmin}
            if column.startswith("tap_pos."):
                kept[f"lowest {column}"] = np.fmin
            for key, keep in kept.items():
                worst = self.feeder.setdefault((case, key), np.full(self._feeder_bins, np.nan))
                keep.at(worst, bins, chunk[name])


def _step_s(totals: Totals, most_points: int) -> float:
    """Return the run's own step if it is even and not too fine, or else a round one."""
    even = math.isclose(totals.longest_step_s * totals.steps, totals.duration_s)
    if even and totals.steps <= most_points:
        return totals.longest_step_s or 1.0
    least_s = totals.duration_s / (most_points if even else min(most_points, 50 * totals.steps))
    fitting = (step_s for step_s in _ROUND_STEPS_S if step_s >= least_s)
    return float(next(fitting, math.ceil(least_s / DAY_S) * DAY_S))
