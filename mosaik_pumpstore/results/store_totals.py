"""One store's flows, summed over the run."""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.economics.bill import energy_kwh, integral
from mosaik_pumpstore.results.files import Chunk
from mosaik_pumpstore.time.clock import HOUR_S

_ENERGIES = {"in": "P_load", "out": "P_gen", "stored": "P_stored", "released": "P_released"}
_WATER = {
    "pumped": "pump_flow",
    "released": "turbine_flow",
    **{name: name for name in ("inflow", "evaporation", "leakage", "spill")},
}
_TRACE_M3 = 1e-6


class WaterUse:
    """Withdrawals and reserves. A time is None if there is none, or if only means were kept."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.upper_m3 = self.lower_m3 = self.lift_kwh = self._unserved_m3 = 0.0
        self.shifted_kwh = 0.0
        """The baseline's pumping energy that the plant did not consume in the same step."""
        self.unstored_gain_m3 = 0.0
        """What the upper reservoir gained in the baseline without storage."""
        self.first_unserved_s: float | None = None
        self.last_unserved_s: float | None = None
        self.most_lacking_m3 = self.lacking_hours = 0.0
        self.first_lacking_s: float | None = None
        self.last_lacking_s: float | None = None
        self.start_s: float | None = None

    @property
    def unserved_m3(self) -> float:
        return self._unserved_m3 if self._unserved_m3 > _TRACE_M3 else 0.0

    def add(self, chunk: Chunk) -> None:
        prefix, times_s, durations_s = self._prefix, chunk["time_s"], chunk["duration_s"]
        if f"{prefix}.P_lift[MW]" not in chunk:  # in the logs of earlier versions
            return
        if self.start_s is None:
            self.start_s = float(times_s[0])
        if np.any(lift_mw := chunk[f"{prefix}.P_lift[MW]"]):
            self.lift_kwh += energy_kwh(lift_mw, durations_s)
            shifted_mw = np.maximum(lift_mw - chunk[f"{prefix}.P_load[MW]"], 0.0)
            self.shifted_kwh += energy_kwh(shifted_mw, durations_s)
        gains_m3s = chunk[f"{prefix}.gain_without_storage[m3_per_s]"]
        self.unstored_gain_m3 += integral(gains_m3s, durations_s)
        self.upper_m3 += integral(chunk[f"{prefix}.withdrawn[m3_per_s]"], durations_s)
        self.lower_m3 += integral(chunk[f"{prefix}.lower_withdrawn[m3_per_s]"], durations_s)
        if (unserved_m3s := np.asarray(chunk[f"{prefix}.shortfall[m3_per_s]"])).any():
            self._add_unserved(times_s, durations_s, unserved_m3s)
        if (lacking_m3 := np.asarray(chunk[f"{prefix}.reserve_shortfall[m3]"])).any():
            self.most_lacking_m3 = max(self.most_lacking_m3, float(lacking_m3.max()))
            if lacking_m3.ndim:
                rows = np.flatnonzero(lacking_m3)
                self.lacking_hours += float(durations_s[rows].sum()) / HOUR_S
                if self.first_lacking_s is None:
                    self.first_lacking_s = float(times_s[rows[0]])
                self.last_lacking_s = float(times_s[rows[-1]] + durations_s[rows[-1]])

    def _add_unserved(self, times_s: Floats, durations_s: Floats, flows_m3s: Floats) -> None:
        """Withdrawal that was deferred during the pump's run-up and then served does not count."""
        sums_m3 = np.cumsum(np.append(self._unserved_m3, flows_m3s * durations_s))
        self._unserved_m3 = float(sums_m3[-1])
        lasting_m3 = np.minimum.accumulate(sums_m3[::-1])[::-1]
        if lasting_m3[0] <= _TRACE_M3:
            self.first_unserved_s = self.last_unserved_s = None
        rows = np.flatnonzero(
            (np.diff(lasting_m3) > _TRACE_M3 / 1000) & (lasting_m3[1:] > _TRACE_M3)
        )
        if len(rows) and flows_m3s.ndim:
            if self.first_unserved_s is None:
                self.first_unserved_s = float(times_s[rows[0]])
            self.last_unserved_s = float(times_s[rows[-1]] + durations_s[rows[-1]])


class StoreTotals:
    """One store's energies in kWh, and a pumped-storage plant's water in m³, hours and starts."""

    def __init__(self, prefix: str, kind: str) -> None:
        self.prefix, self.kind = prefix, STORE_KINDS[kind]
        self.moves_water = "pump_flow[m3_per_s]" in self.kind.columns
        self.kwh = dict.fromkeys(_ENERGIES, 0.0)
        self.losses_kwh = dict.fromkeys(self.kind.losses, 0.0)
        self.m3 = dict.fromkeys(_WATER, 0.0)
        self.use = WaterUse(prefix)
        self.hours = {"running": 0.0, "outage": 0.0}
        self.starts = {"pump": 0, "turbine": 0}
        self.most_starts_in_an_hour: int | None = 0
        self._recent_starts_s = np.empty(0)

    @property
    def drew_on_filling(self) -> bool:
        """Whether the baseline without storage served withdrawals from the initial charge."""
        return min(self.use.upper_m3, -self.use.unstored_gain_m3) > _TRACE_M3

    def add(self, chunk: Chunk) -> None:
        prefix, durations_s = self.prefix, chunk["duration_s"]
        for name, attribute in _ENERGIES.items():
            self.kwh[name] += energy_kwh(chunk[f"{prefix}.{attribute}[MW]"], durations_s)
        for name in self.losses_kwh:
            self.losses_kwh[name] += energy_kwh(chunk[f"{prefix}.loss_{name}[MW]"], durations_s)
        if not self.moves_water:
            return
        for name, attribute in _WATER.items():
            self.m3[name] += integral(chunk[f"{prefix}.{attribute}[m3_per_s]"], durations_s)
        self.use.add(chunk)
        for name in self.hours:
            self.hours[name] += integral(chunk[f"{prefix}.{name}"], durations_s) / HOUR_S
        counts = {name: chunk[f"{prefix}.{name}_starts"] for name in self.starts}
        self._count_starts(chunk["time_s"], durations_s, counts["pump"] + counts["turbine"])
        self.starts = {name: round(np.ravel(count)[-1]) for name, count in counts.items()}

    def _count_starts(self, times_s: Floats, durations_s: Floats, counts: Floats) -> None:
        if np.ndim(counts) == 0 or self.most_starts_in_an_hour is None:
            self.most_starts_in_an_hour = None
            return
        new = np.diff(counts, prepend=sum(self.starts.values()))
        rows = np.flatnonzero(new > 0)
        rows = np.repeat(rows, np.rint(new[rows]).astype(int))
        # The log has no times inside a row. In one of over an hour, the starts are spread evenly.
        gaps_s = np.where(durations_s[rows] > HOUR_S, durations_s[rows] / new[rows], 0.0)
        starts_s = times_s[rows] + gaps_s * (np.arange(len(rows)) - np.searchsorted(rows, rows))
        starts_s = np.append(self._recent_starts_s, starts_s)
        in_an_hour = np.searchsorted(starts_s, starts_s + HOUR_S) - np.arange(len(starts_s))
        self.most_starts_in_an_hour = int(in_an_hour.max(initial=self.most_starts_in_an_hour))
        self._recent_starts_s = starts_s[starts_s > times_s[-1] - HOUR_S]
