"""A pumped store's body: its tables and its state, ready for the kernel."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.solution import Hydraulics, build_hydraulics
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.kernel import plant_steps
from mosaik_pumpstore.kernel.command import PLANT_MODES, Bands
from mosaik_pumpstore.kernel.outages import NO_OUTAGES, OutageCalendar
from mosaik_pumpstore.kernel.plant_steps import COMMITTED, TRIAL
from mosaik_pumpstore.kernel.records import PLANT, PLANT_COLUMNS, PLANT_STATE, Setpoint, Setpoints
from mosaik_pumpstore.time.calendar import month_number, month_start_s
from mosaik_pumpstore.time.zones import to_clock

# The head may move by this share within one segment of the kernel.
_HEAD_SHARE_PER_SEGMENT = 0.005
_MOST_SEGMENTS_PER_FILL = 1000


class PumpedBody:
    """Steps are tried from the committed state, as often as needed, and then committed."""

    device = "pumpstore"
    columns = PLANT_COLUMNS
    modes: Any = PLANT_MODES

    def __init__(
        self,
        spec: PumpStoreSpec,
        name: str,
        start_s: float,
        timezone: str,
        hydraulics: Hydraulics | None = None,
    ) -> None:
        self.spec, self._start_s, self._timezone = spec, start_s, timezone
        self.hydraulics = hydraulics = hydraulics or build_hydraulics(spec)
        self.capacity_m3 = hydraulics.upper.capacity_m3
        self.capacity_kwh = hydraulics.site.capacity_kwh
        self.converter_kva = hydraulics.converter_kva
        self.rated_kw = float(hydraulics.points[..., POWER_KW].max())

        natural_m3s = np.stack([hydraulics.upper.natural_m3s, hydraulics.lower.natural_m3s], axis=1)
        self._has_seasons = bool((natural_m3s != natural_m3s[0]).any())
        self._month, self._month_end_s = 0, -math.inf
        plant = _plant_record(spec, hydraulics, bool(natural_m3s.any()))
        self._tables = (
            plant,
            hydraulics.points,
            hydraulics.heads_m,
            _shapes(hydraulics),
            natural_m3s,
        )

        self._states = np.zeros(2, PLANT_STATE)
        # Plain views are several times faster than records from Python.
        self._words = self._states.view(np.int64).reshape(2, -1)
        self._volumes_m3 = self._states.view(np.float64).reshape(2, -1)[:, :2]
        self._volume_start_m3 = _start_volume_m3(spec, hydraulics, plant["floor_m3"][0])
        self._volumes_m3[:] = self._volume_start_m3, hydraulics.water_m3 - self._volume_start_m3
        self._values = np.zeros(len(PLANT_COLUMNS))

        outages = spec.outages
        self._calendar = None
        if outages.days_between_trips or outages.maintenance:
            self._calendar = OutageCalendar(outages, name, start_s, timezone)

    @property
    def needs_calendar(self) -> bool:
        return self._has_seasons or bool(self.spec.outages.maintenance)

    @property
    def soc(self) -> float:
        return self._volumes_m3.item(COMMITTED, 0) / self.capacity_m3

    @property
    def soc_end(self) -> float:
        """The state of charge at the end of the step last tried."""
        return self._volumes_m3.item(TRIAL, 0) / self.capacity_m3

    @property
    def volumes_m3(self) -> list[float]:
        """The usable water in the upper and the lower basin."""
        return self._volumes_m3[COMMITTED].tolist()

    @cached_property
    def least_charge_kw(self) -> float:
        """The least power that it can pump with, at any head."""
        powers_kw = self.hydraulics.points[PUMP, :, :, 0, POWER_KW]
        return float(powers_kw[powers_kw > 0].min())

    @cached_property
    def best_kw(self) -> tuple[float, float]:
        """The most efficient power to pump at and to generate at, in the middle of the heads."""
        best = []
        for direction in (PUMP, TURBINE):
            points = self.hydraulics.points[direction]
            rows = np.flatnonzero(points[:, :, 0, POWER_KW].any(axis=0))
            at_head = points[:, rows[len(rows) // 2]].reshape(-1, points.shape[-1])
            at_head = at_head[at_head[:, POWER_KW] > 0]
            kw_per_m3s = at_head[:, POWER_KW] / at_head[:, FLOW_M3S]
            node = kw_per_m3s.argmin() if direction == PUMP else kw_per_m3s.argmax()
            best.append(float(at_head[node, POWER_KW]))
        return best[0], best[1]

    def bands(self) -> Bands:
        """Return the powers that are feasible at this head, with this much water."""
        return Bands(*plant_steps.bands_kw(self._tables, self._states))

    def steady_for_s(self, time_s: float) -> float:
        """Return how long the natural flows stay as they are."""
        self._month_at(time_s)
        return self._month_end_s - time_s if self._has_seasons else math.inf

    def try_step(
        self, time_s: float, duration_s: float, wish: Setpoint, to_first_event: bool = False
    ) -> tuple[float, list[float]]:
        """Return the time covered and the step's row."""
        since_s = time_s - self._start_s
        covered_s = plant_steps.try_step(
            self._tables,
            self._states,
            self._outages(since_s + duration_s),
            self._month_at(time_s),
            since_s,
            duration_s,
            wish,
            self._values,
            to_first_event,
        )
        return covered_s, self._values.tolist()

    def commit(self, share: float, time_s: float) -> None:
        """Keep the step last tried. A part of it can be kept only if it was one segment."""
        if share < 1 and math.isfinite(self.hydraulics.water_m3):
            before, after = self._volumes_m3
            after[:] = before + share * (after - before)
        elif share < 1:
            before, after = self._volumes_m3[:, 0]
            self._volumes_m3[TRIAL, 0] = before + share * (after - before)
        self._words[COMMITTED] = self._words[TRIAL]

    def run(self, edges_s: Floats, setpoints: Setpoints, in_detail: bool) -> dict[str, Any]:
        """Commit many even steps. Without detail, only P_load and P_gen are given step by step."""
        months = np.zeros(1, np.int64)
        if self._has_seasons:
            clock = to_clock(edges_s[:-1], self._timezone).astype("datetime64[s]")
            months = clock.astype("datetime64[M]").astype(np.int64) % 12
        arguments = (
            self._tables,
            self._states,
            self._outages(edges_s[-1] - self._start_s),
            months,
            edges_s[0] - self._start_s,
            edges_s[1] - edges_s[0],
            setpoints,
        )
        if in_detail:
            return dict(zip(self.columns, plant_steps.log_steps(*arguments).T, strict=True))
        powers_mw, rest = plant_steps.sum_steps(*arguments)
        columns: dict[str, Any] = dict(zip(self.columns, rest.tolist(), strict=True))
        return columns | {"P_load[MW]": powers_mw[0], "P_gen[MW]": powers_mw[1]}

    def facts(self, in_detail: bool) -> dict[str, Any]:
        facts = self.hydraulics.facts() | {"volume_start_m3": self._volume_start_m3}
        if in_detail:
            facts |= {"chart": self.hydraulics.chart(), "checks": self.hydraulics.design_checks()}
        return facts

    def _outages(self, until_s: float) -> Floats:
        return self._calendar.known_until(until_s) if self._calendar else NO_OUTAGES

    def _month_at(self, time_s: float) -> int:
        if self._has_seasons and time_s >= self._month_end_s:
            month = month_number(time_s, self._timezone)
            self._month, self._month_end_s = month % 12, month_start_s(month + 1, self._timezone)
        return self._month


def _plant_record(spec: PumpStoreSpec, hydraulics: Hydraulics, has_natural_flows: bool) -> Any:
    upper, lower = hydraulics.upper, hydraulics.lower
    steepness = sum(
        (np.diff(basin.levels_m) / np.diff(basin.volumes_m3)).max() for basin in (upper, lower)
    )
    move_m3 = _HEAD_SHARE_PER_SEGMENT * hydraulics.heads_m[0] / steepness if steepness else math.inf
    endless = math.isinf(lower.capacity_m3)
    run_up_kw = hydraulics.run_up_kw
    fields = spec.sequence.plain() | {
        "capacity_m3": upper.capacity_m3,
        "lower_capacity_m3": lower.capacity_m3,
        "floor_m3": 0.0 if endless else max(hydraulics.water_m3 - lower.capacity_m3, 0.0),
        "move_m3": max(move_m3, hydraulics.site.volume_m3 / _MOST_SEGMENTS_PER_FILL),
        "pump_run_up_kw": run_up_kw[PUMP],
        "turbine_run_up_kw": run_up_kw[TURBINE],
        "turbine_run_up_m3s": hydraulics.run_up_flow_m3s[TURBINE],
        "has_natural_flows": has_natural_flows,
    }
    return np.array([tuple(fields[name] for name in PLANT.names or ())], PLANT)


def _shapes(hydraulics: Hydraulics) -> Floats:
    basins = (hydraulics.upper, hydraulics.lower)
    rows = [row for basin in basins for row in (basin.volumes_m3, basin.levels_m)]
    shapes = np.empty((len(rows), max(map(len, rows))))
    for padded, row in zip(shapes, rows, strict=True):
        padded[: len(row)], padded[len(row) :] = row, row[-1]
    return shapes


def _start_volume_m3(spec: PumpStoreSpec, hydraulics: Hydraulics, floor_m3: float) -> float:
    capacity_m3 = hydraulics.upper.capacity_m3
    most_m3 = min(capacity_m3, hydraulics.water_m3)
    volume_m3 = spec.initial_soc * capacity_m3
    # 0 and 1 mean as empty and as full as the lower basin allows.
    if spec.initial_soc not in (0, 1) and not floor_m3 - 1e-9 <= volume_m3 <= most_m3 + 1e-9:
        raise InputError(
            f"initial_soc = {spec.initial_soc:g} does not fit the water and the lower basin: "
            f"choose from {floor_m3 / capacity_m3:.4g} to {most_m3 / capacity_m3:.4g}"
        )
    return float(min(max(volume_m3, floor_m3), most_m3))
