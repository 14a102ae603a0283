"""Open the series that a scenario names."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, SeriesSpec, WindSpec
from mosaik_pumpstore.series.units import parse_unit


class Source:
    """A power in kW or a price in EUR/MWh over time."""

    def __init__(self, edges_s: Floats, values: Floats, facts: dict[str, Any]) -> None:
        self._edges_s, self._values, self._facts = edges_s, values, facts
        self.start_s, self.end_s = float(edges_s[0]), float(edges_s[-1])
        self.step_s = float(np.diff(edges_s).min())

    def means(self, edges_s: Floats) -> Floats:
        """Return the mean over each interval."""
        if edges_s[0] < self.start_s or edges_s[-1] > self.end_s:
            raise InputError(f"{self._facts.get('file')} does not cover the run")
        first = np.searchsorted(self._edges_s, edges_s[:-1], "right") - 1
        inside = edges_s[1:] <= self._edges_s[first + 1]
        if inside.all():
            return self._values[first]
        area = np.append(0, np.cumsum(self._values * np.diff(self._edges_s)))
        means = np.diff(np.interp(edges_s, self._edges_s, area)) / np.diff(edges_s)
        return np.where(inside, self._values[first], means)

    def describe(self) -> dict[str, Any]:
        """Return what was understood, as JSON values."""
        return dict(self._facts)


def _open(spec: Any) -> Source:
    import pandas as pd

    frame = pd.read_csv(spec.file, index_col=0)
    names = [name for name in frame if name == spec.column]
    name = (names or [name for name in frame if (spec.column or "") in name])[0]
    unit = parse_unit(spec.unit or name.rpartition("[")[2].rstrip("]"))
    if unit is None:
        raise InputError(f"{spec.file}: give the unit")
    starts = pd.to_datetime(frame.index, utc=True).as_unit("s").asi8.astype(float)
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    values = frame[name].to_numpy(float) * unit.factor * spec.scale
    if getattr(spec, "annual_kwh", None):
        values *= spec.annual_kwh / (values @ np.diff(edges) / 3600)
    return Source(edges, values, {"file": spec.file, "column": name, "notes": []})


def open_load(spec: LoadSpec, timezone: str) -> Source:
    """Open a consumer's power in kW."""
    if spec.constant_kw is not None:
        values = np.array([spec.constant_kw])
        return Source(np.array([-np.inf, np.inf]), values, {"source": "constant", "notes": []})
    return _open(spec)


def open_pv(spec: PVSpec, timezone: str) -> Source:
    """Open a PV array's power in kW."""
    return _open(spec)


def open_wind(spec: WindSpec, timezone: str) -> Source:
    """Open a wind turbine's power in kW."""
    return _open(spec)


def open_price(spec: SeriesSpec, timezone: str) -> Source:
    """Open a price in EUR/MWh."""
    return _open(spec)


def open_power(spec: SeriesSpec, timezone: str) -> Source:
    """Open a signed power in kW."""
    return _open(spec)
