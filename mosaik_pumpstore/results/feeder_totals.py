"""The feeder's extremes, hours beyond its limits and losses, with and without storage."""

import math
from collections import defaultdict

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.economics.bill import energy_kwh
from mosaik_pumpstore.grid.spec import CASES, GridSpec
from mosaik_pumpstore.results.files import Chunk
from mosaik_pumpstore.time.clock import HOUR_S

PHASES = "abc"
EXTREMES = {
    "vm_min_pu": "vm_min[pu]",
    "vm_max_pu": "vm_max[pu]",
    "trafo_loading_max_percent": "trafo_loading_max[%]",
    "line_loading_max_percent": "line_loading_max[%]",
}
"""The summary's key and the log's column of what is logged for each phase too."""
_WATCHED = (
    *(f"{column}.{phase}" for column in EXTREMES.values() for phase in PHASES),
    *EXTREMES.values(),
    *("vm_excess[pu]", "trafo_excess[%]", "line_excess[%]", "rise_excess[%]"),
    *("voltage_rise[%]", "unbalance[%]", "tap_operations"),
)


def worse_sign(name: str) -> int:
    """Return -1 for a column or a key of which less is worse."""
    return -1 if name.startswith("vm_min") else 1


class CaseTotals:
    """The sums of one case. What the log has no column for is absent."""

    def __init__(self, stem: str, spec: GridSpec) -> None:
        self._stem, self._plain = stem, spec.plain_limits()
        self._worst: dict[str, tuple[float, float]] = {}
        self.hours: dict[str, float] = defaultdict(float)
        self.peak_import_kw = self.peak_export_kw = self.losses_kwh = self.curtailed_kwh = 0.0
        self.off_band_s = [np.empty(0)]
        """Alternating starts and ends of the periods with a bus outside its voltage band."""

    def worst(self, column: str) -> tuple[float, float]:
        """Return a column's worst value and when it first came, or NaN for both."""
        return self._worst.get(column, (math.nan, math.nan))

    def add(self, chunk: Chunk) -> None:
        times_s, durations_s, stem = chunk["time_s"], chunk["duration_s"], self._stem
        logged = {name: chunk[stem + name] for name in _WATCHED if stem + name in chunk}
        for column, values in logged.items():
            self._note_worst(column, values, times_s)
        beyond = self._beyond(logged)
        for name, rows in beyond.items():
            self.hours[name] += float(durations_s[rows].sum()) / HOUR_S
        changes = np.flatnonzero(np.diff(beyond["band"], prepend=False, append=False))
        self.off_band_s.append(np.append(times_s, times_s[-1] + durations_s[-1])[changes])

        import_kw = 1000 * chunk[f"{stem}P_import[MW]"]
        self.peak_import_kw = float(np.fmax.reduce(import_kw, initial=self.peak_import_kw))
        self.peak_export_kw = float(np.fmax.reduce(-import_kw, initial=self.peak_export_kw))
        self.losses_kwh += energy_kwh(chunk[f"{stem}losses[MW]"], durations_s)
        if (curtailed_mw := chunk.get(f"{stem}P_curtailed[MW]")) is not None:
            self.curtailed_kwh += energy_kwh(curtailed_mw, durations_s)

    def _note_worst(self, column: str, values: Floats, times_s: Floats) -> None:
        sign = worse_sign(column)
        if np.isnan(values).all():
            return
        row = np.nanargmax(sign * values)
        if not sign * values[row] <= sign * self.worst(column)[0]:
            self._worst[column] = float(values[row]), float(times_s[row])

    def _beyond(self, logged: Chunk) -> dict[str, Bools]:
        plain = self._plain
        if "vm_excess[pu]" in logged:
            band = logged["vm_excess[pu]"] > 0
            trafo, line = logged["trafo_excess[%]"] > 0, logged["line_excess[%]"] > 0
        else:  # An older log, whose elements had no limits of their own.
            low, high, trafo_percent, line_percent = (logged[name] for name in EXTREMES.values())
            band = (low < plain.vm_min_pu) | (high > plain.vm_max_pu)
            trafo = trafo_percent > plain.trafo_loading_max_percent
            line = line_percent > plain.line_loading_max_percent
        rows = {"band": band, "trafo": trafo, "line": line, "overload": trafo | line}
        rows["any but rise"] = band | trafo | line
        if "unbalance[%]" in logged:
            rows["unbalance"] = logged["unbalance[%]"] > plain.unbalance_max_percent
            rows["any but rise"] |= rows["unbalance"]
        if "rise_excess[%]" in logged:
            rows["rise"] = logged["rise_excess[%]"] > 0
        rows["any"] = rows["any but rise"] | rows.get("rise", False)
        return rows


class FeederTotals:
    """The sums of both cases."""

    def __init__(self, prefix: str, spec: GridSpec) -> None:
        self.prefix, self.spec = prefix, spec
        self.cases = {case: CaseTotals(f"{prefix}.{case}.", spec) for case in CASES}

    def add(self, chunk: Chunk) -> None:
        for case in self.cases.values():
            case.add(chunk)
