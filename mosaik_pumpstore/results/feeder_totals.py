"""The feeder's extremes, hours beyond its limits and losses, with and without storage."""

import math

import numpy as np

from mosaik_pumpstore.economics.bill import energy_kwh
from mosaik_pumpstore.grid.limits import violations
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.results.files import Chunk
from mosaik_pumpstore.time.clock import HOUR_S

CASES = ("with_storage", "without_storage")


class FeederTotals:
    """`cases` holds the summary's figures. NaN stands for an element that the network lacks."""

    def __init__(self, prefix: str, limits: GridSpec) -> None:
        self.prefix, self._limits = prefix, limits
        extremes = "vm_min_pu vm_max_pu trafo_loading_max_percent line_loading_max_percent"
        sums = (
            "losses_kwh voltage_violation_hours overload_hours trafo_overload_hours "
            "line_overload_hours peak_import_kw peak_export_kw"
        )
        blank = dict.fromkeys(extremes.split(), math.nan) | dict.fromkeys(sums.split(), 0.0)
        self.cases = {case: dict(blank) for case in CASES}

    def add(self, chunk: Chunk) -> None:
        durations_s, limits = chunk["duration_s"], self._limits
        for case, figures in self.cases.items():
            stem = f"{self.prefix}.{case}"
            low, high = chunk[f"{stem}.vm_min[pu]"], chunk[f"{stem}.vm_max[pu]"]
            trafo = chunk[f"{stem}.trafo_loading_max[%]"]
            line = chunk[f"{stem}.line_loading_max[%]"]
            import_kw = 1000 * chunk[f"{stem}.P_import[MW]"]

            figures["vm_min_pu"] = float(np.fmin.reduce(low, initial=figures["vm_min_pu"]))
            highest = {
                "vm_max_pu": high,
                "trafo_loading_max_percent": trafo,
                "line_loading_max_percent": line,
                "peak_import_kw": import_kw,
                "peak_export_kw": -import_kw,
            }
            for key, values in highest.items():
                figures[key] = float(np.fmax.reduce(values, initial=figures[key]))

            off_band, trafo_over, line_over = violations(limits, low, high, trafo, line)
            beyond = {
                "voltage_violation_hours": off_band,
                "overload_hours": trafo_over | line_over,
                "trafo_overload_hours": trafo_over,
                "line_overload_hours": line_over,
            }
            for key, rows in beyond.items():
                figures[key] += float(durations_s[rows].sum()) / HOUR_S
            figures["losses_kwh"] += energy_kwh(chunk[f"{stem}.losses[MW]"], durations_s)
