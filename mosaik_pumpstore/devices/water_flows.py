"""The water that enters and leaves a plant's reservoirs over time, other than through the machine.

Times count from the start of the run.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics import reservoirs
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.kernel.records import WATER_FLOWS, WITHDRAWALS
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.series.sources import open_flow
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.calendar import month_number, month_start_s
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

INFLOWS = (0, 3)
"""The index of each reservoir's inflow among the flows. Evaporation and leakage follow it."""
WANTED = tuple(column - 1 for column in WITHDRAWALS)
_SERIES_KEYS = {"inflow_m3h": INFLOWS, "withdrawal_m3_per_day": WANTED}
# So that single steps do not each cut a series anew.
_SERIES_AHEAD_S = 7 * DAY_S


class WaterFlows:
    """Monthly values and series together, as the flows of the kernel's water input."""

    def __init__(self, hydraulics: Hydraulics, start_s: float, timezone: str) -> None:
        self.start_s, self.timezone = start_s, timezone
        basins = hydraulics.upper, hydraulics.lower
        self.monthly_m3s = np.column_stack(
            [*(b.natural_m3s for b in basins), *(b.withdrawal_m3s for b in basins)]
        )
        self.has_seasons = bool((self.monthly_m3s != self.monthly_m3s[0]).any())
        self._series: dict[str, tuple[int, Source]] = {}
        for basin, name in enumerate(reservoirs.BASINS):
            for key, columns in _SERIES_KEYS.items():
                given = getattr(getattr(hydraulics.spec, name), key, None)
                if isinstance(given, SeriesSpec):
                    try:
                        source = open_flow(given, timezone)
                    except InputError as error:
                        raise InputError(f"{name}.{key}: {error}") from None
                    self._series[f"{name}.{key}"] = columns[basin], source
        self.has_series = bool(self._series)
        from_series = [column for column, _ in self._series.values()]
        self.wanted = [c in from_series or bool(self.monthly_m3s[:, c].any()) for c in WANTED]
        """Whether water is withdrawn from each reservoir."""
        self.any = self.has_series or bool(self.monthly_m3s.any())

    def require(self, from_s: float, to_s: float) -> None:
        """Raise InputError unless each series has a value for every moment of a span."""
        for key, (_, source) in self._series.items():
            try:
                source.require(self.start_s + from_s, self.start_s + to_s)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None

    def covered_until_s(self, time_s: float) -> float:
        """Return up to when the series go on from a time without a gap."""
        sources = [source for _, source in self._series.values()]
        ends_s = [source.covered_until_s(self.start_s + time_s) for source in sources]
        return min(ends_s, default=math.inf) - self.start_s

    def described(self) -> list[dict[str, Any]]:
        """Return what was read for each key that is a series."""
        return [source.describe() | {"key": key} for key, (_, source) in self._series.items()]

    def months(self, from_s: float, to_s: float) -> Steps:
        """Return the months that reach into a span, each with its number from 0 to 11."""
        first, last = (month_number(self.start_s + s, self.timezone) for s in (from_s, to_s))
        starts_s = [month_start_s(month, self.timezone) for month in range(first, last + 2)]
        numbers = np.arange(first, last + 1, dtype=float) % 12
        return Steps(np.array(starts_s) - self.start_s, numbers)

    def spans(self, from_s: float, to_s: float) -> Floats:
        """Return rows of the kernel's water input that cover a span, and perhaps more.

        A series has no flow where it has no value: planning looks beyond the run.
        """
        months = Steps(np.array([from_s, math.inf]), np.zeros(1))
        if self.has_series:
            to_s += _SERIES_AHEAD_S
        if self.has_seasons:
            months = self.months(from_s, to_s)
        ends_s, series = months.edges_s[1:], []
        for column, source in self._series.values():
            edges_s, flows_m3h = source.changes(self.start_s + from_s, self.start_s + to_s)
            series.append((column, Steps(edges_s - self.start_s, flows_m3h / HOUR_S)))
            ends_s = np.union1d(ends_s[ends_s < to_s], series[-1][1].edges_s[1:])
        rows = np.column_stack([ends_s, self.monthly_m3s[up_to(months, ends_s).astype(int)]])
        for column, steps in series:
            rows[:, 1 + column] += up_to(steps, ends_s)
        return rows

    def means_m3s(self, edges_s: Floats) -> Floats:
        """Return `flows[step, flow]`: the means over each step."""
        ends_s, *flows_m3s = self.spans(edges_s[0], edges_s[-1]).T
        own_s = np.append(edges_s[0], ends_s)
        return np.column_stack([Steps(own_s, flow).means(edges_s) for flow in flows_m3s])

    def gains_m3s(self, edges_s: Floats) -> Floats:
        """Return `gains[basin, step]`: the net gains while neither dry nor full."""
        return -np.add(*uses_and_losses_m3s(self.means_m3s(edges_s)))


def uses_and_losses_m3s(flows_m3s: Floats) -> tuple[Floats, Floats]:
    """From `flows[span, flow]`, return withdrawal less inflow, and the losses, by reservoir."""
    by_flow, inflows = flows_m3s.T, np.array(INFLOWS)
    return by_flow[list(WANTED)] - by_flow[inflows], by_flow[inflows + 1] + by_flow[inflows + 2]


def up_to(steps: Steps, ends_s: Floats) -> Floats:
    """Return the value that holds just before each time."""
    places = steps.edges_s.searchsorted(ends_s, "left") - 1
    return steps.values[places.clip(0, len(steps.values) - 1)]


def fleet_water(flows: Sequence[WaterFlows], from_s: float, to_s: float) -> tuple[Floats, float]:
    """Return each plant's water input over a span, and until when all of it holds."""
    spans = [each.spans(from_s, to_s) for each in flows]
    water = np.empty((len(spans), max(map(len, spans)), 1 + WATER_FLOWS))
    for padded, rows in zip(water, spans, strict=True):
        padded[: len(rows)], padded[len(rows) :] = rows, rows[-1]
    return water, float(water[:, -1, 0].min())
