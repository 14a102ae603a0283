"""Plants, ready for their kernel: their tables, their water and their outages."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.control.cycle import Cycle, Leg
from mosaik_pumpstore.devices.kind import Facts, StoreKind
from mosaik_pumpstore.devices.plant_outputs import child_output
from mosaik_pumpstore.devices.plant_rounding import find_feasible
from mosaik_pumpstore.devices.store import Columns, Fleet, Placement, Store, as_setpoints
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.devices.water_bottlenecks import bottlenecks
from mosaik_pumpstore.devices.water_flows import INFLOWS, WANTED, WaterFlows, fleet_water
from mosaik_pumpstore.devices.water_needs import WaterNeeds
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.solution import Hydraulics, build_hydraulics
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.kernel import plant_steps
from mosaik_pumpstore.kernel.command import (
    GENERATING,
    MAINTENANCE,
    PUMP_RUN_UP,
    PUMPING,
    STANDBY,
    TURBINE_RUN_UP,
    Bands,
    Command,
)
from mosaik_pumpstore.kernel.outages import NO_OUTAGES, OutageCalendar
from mosaik_pumpstore.kernel.records import (
    COMMITTED,
    PLANT,
    PLANT_COLUMNS,
    PLANT_ROW_LENGTH,
    PLANT_STATE,
    WATER_FLOWS,
)
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, LONGEST_YEAR_S

# The head may move by this share within one segment of the kernel.
_HEAD_SHARE_PER_SEGMENT = 0.005
_MOST_SEGMENTS_PER_FILL = 1000
_OUTAGES_AHEAD_S = 7 * DAY_S
_LEAST_SUPPLY_STEP_S = 60.0
_GIVEN_COLUMNS = [1 + flow for flow in (*INFLOWS, *WANTED)]


class PlantFleet(Fleet):
    """The levels are the usable water in both reservoirs, and two more volumes."""

    FINDS_EVENTS = True

    def __init__(self, stores: Sequence["PumpStore"]) -> None:
        super().__init__(stores, levels=4, more_values=PLANT_ROW_LENGTH - len(PLANT_COLUMNS))
        self._stores = stores
        self._plants = np.concatenate([store.record for store in stores])
        self._tables = np.concatenate([store.tables for store in stores])
        ends = np.cumsum([len(store.tables) for store in stores])
        self._plants["table_start"][1:] = ends[:-1]
        for store, tables in zip(stores, np.split(self._tables, ends[:-1]), strict=True):
            store.tables = tables
        self._water_from_s = self._water_until_s = self._outages_until_s = -math.inf
        self._undisturbed: Records | None = None
        self._has_calendars = any(store.needs_calendar or store.calendar for store in stores)
        self.given_m3s: Floats | None = None
        """Each of `WATER_INPUTS` for each plant, once any of them has arrived."""

    @property
    def kernel(self) -> tuple[Records, Floats, Records]:
        """The plants' records, tables and states."""
        return self._plants, self._tables, self.states

    def take_water(self, index: int, given_m3s: Floats) -> None:
        """Start adding the water inputs, which have begun to arrive for the plant at `index`."""
        self.given_m3s = given_m3s
        for record in (self._plants[index : index + 1], self._stores[index].record):
            record["has_natural_flows"] = True

    def inputs(self, from_s: float, to_s: float) -> tuple[Records, Floats, Floats, Floats]:
        """Return the kernel's first arguments, with the water and the outages of a span."""
        if self._undisturbed is not None:
            no_water = np.zeros((len(self._plants), 1, 1 + WATER_FLOWS))
            return self._undisturbed, self._tables, no_water, NO_OUTAGES
        if to_s > self._water_until_s or from_s < self._water_from_s:
            self._water, self._water_until_s = water_input(self._stores, from_s, to_s)
            self._water_from_s = from_s if math.isfinite(self._water_until_s) else -math.inf
        if to_s > self._outages_until_s:
            self._outages_until_s = to_s + min(to_s, _OUTAGES_AHEAD_S)
            known = [store.outages(self._outages_until_s) for store in self._stores]
            counts = np.array([len(rows) for rows in known])
            self._plants["outages"], self._plants["first_outage"] = counts, counts.cumsum() - counts
            self._outages = np.concatenate(known)
        water = self._water
        if self.given_m3s is not None:
            water = water.copy()
            water[..., _GIVEN_COLUMNS] += self.given_m3s.T[:, np.newaxis]
        return self._plants, self._tables, water, self._outages

    def try_steps(
        self,
        time_s: float,
        durations_s: Floats,
        setpoints: Floats,
        rows: Floats,
        to_first_event: bool,
    ) -> None:
        longest_s = durations_s.max() if self._has_calendars else 0.0
        inputs = self.inputs(time_s, time_s + rows.shape[1] * longest_s)
        plant_steps.try_steps(
            *inputs, self.states, time_s, durations_s, setpoints, rows, to_first_event
        )

    def run(self, time_s: float, step_s: float, command: Command, in_detail: bool) -> Columns:
        if in_detail:
            return super().run(time_s, step_s, command, in_detail)
        power_kw, limits = command.power_kw, as_setpoints(command._replace(power_kw=0.0))
        powers_mw, means = np.empty((2, len(power_kw))), np.empty(self.row_length)
        end_s = time_s + len(power_kw) * step_s
        inputs = *self.inputs(time_s, end_s), self.states
        plant_steps.sum_steps(*inputs, time_s, step_s, power_kw, limits, powers_mw, means)
        self.commit(end_s)
        return dict(zip(PLANT_COLUMNS, [*powers_mw, *means[2:].tolist()], strict=False))

    def energy_left_mwh(self, charge: bool) -> Floats:
        """Count only the present water, ignoring natural flows and outages."""
        self._undisturbed = self._plants.copy()
        self._undisturbed[["has_natural_flows", "outages", "first_outage"]] = 0
        modes = self.states["mode"][:, COMMITTED]
        before = modes.copy()
        under_way = (PUMP_RUN_UP, PUMPING) if charge else (TURBINE_RUN_UP, GENERATING)
        modes[(modes != under_way[0]) & (modes != under_way[1])] = STANDBY
        try:
            return super().energy_left_mwh(charge)
        finally:
            self._undisturbed, modes[:] = None, before

    def find_bands_kw(self) -> Floats:
        bands_kw = np.empty((len(self.states), 4))
        plant_steps.find_bands(self._plants, self._tables, self.states, bands_kw)
        return bands_kw

    def feasible_kw(self, setpoints: Floats) -> Floats:
        feasible_kw = np.empty((2, *setpoints.shape[1:]))
        find_feasible(self._plants, self._tables, self.states, setpoints, feasible_kw)
        return feasible_kw

    def output(self, child: str, name: str, rows: Floats) -> Callable[[], Floats] | None:
        sites = [store.hydraulics.site for store in self._stores]
        starts_m3 = np.array([store.volume_start_m3 for store in self._stores])
        return child_output(child, name, rows, self.levels[0, :, :2], sites, starts_m3)

    @staticmethod
    def child_info(child: str) -> dict[str, str] | None:
        return {"position": child.lower()} if child in ("Upper", "Lower") else None


def water_input(stores: Sequence["PumpStore"], from_s: float, to_s: float) -> tuple[Floats, float]:
    """Return each plant's water input over a span since the start, and until when it holds."""
    return fleet_water([store.flows for store in stores], from_s, to_s)


class PumpStore(Store):
    FLEET = PlantFleet
    spec: PumpStoreSpec

    def __init__(self, kind: StoreKind, spec: PumpStoreSpec, placement: Placement) -> None:
        super().__init__(kind, spec, placement)
        self.hydraulics = hydraulics = build_hydraulics(spec)
        self.full_level = self.capacity_m3 = hydraulics.upper.capacity_m3
        self.capacity_kwh = hydraulics.site.capacity_kwh
        self.converter_kva = hydraulics.converter_kva
        powers_kw = hydraulics.points[..., POWER_KW]
        self.rated_kw = float(powers_kw.max())
        self.least_charge_kw = float(powers_kw[PUMP][powers_kw[PUMP] > 0].min())
        self.standby_kw = spec.sequence.standby_kw
        self.has_steady_bands = len(hydraulics.heads_m) == 1

        self.flows = flows = WaterFlows(hydraulics, placement.start_s, placement.timezone)
        self.natural_m3s, self.has_seasons = flows.monthly_m3s, flows.has_seasons
        upper, lower = basins = hydraulics.upper, hydraulics.lower
        self.lifts_water = bool(flows.wanted[0] or upper.reserve_m3.any())
        self.uses_water = self.lifts_water or bool(flows.wanted[1] or lower.reserve_m3.any())
        self.needs_water_guard = self.uses_water or flows.has_series
        self.needs_calendar = (
            flows.has_seasons
            or flows.has_series
            or any(np.ptp(basin.reserve_m3) for basin in basins)
            or bool(spec.outages.maintenance)
        )
        self.draws_reactive_power = {spec.regulation, spec.turbine_regulation or "speed"} != {
            "speed"
        }
        shapes = _shapes(hydraulics)
        self.record = _record(spec, hydraulics, flows.any, shapes.shape[1])
        self.tables = np.concatenate([hydraulics.points, hydraulics.heads_m, shapes], axis=None)

        self.volume_start_m3 = _start_volume_m3(spec, hydraulics)
        self.states = np.zeros(2, PLANT_STATE)
        self.states["volume_m3"] = self.states["unstored_m3"] = self.volume_start_m3
        self.states["lower_volume_m3"] = hydraulics.water_m3 - self.volume_start_m3
        self.calendar = None
        if spec.outages.days_between_trips or spec.outages.maintenance:
            name, zone = f"{placement.site}/{placement.number}", placement.timezone
            self.calendar = OutageCalendar(spec.outages, name, placement.start_s, zone)

    def outages(self, until_s: float) -> Floats:
        """Return at least the outages that start up to a time since the start of the run."""
        return self.calendar.known_until(until_s) if self.calendar else NO_OUTAGES

    def require(self, end_s: float) -> None:
        self.flows.require(0.0, end_s - self.placement.start_s)

    @cached_property
    def needs(self) -> WaterNeeds:
        plant = self.hydraulics, self.flows, self.record
        return WaterNeeds(*plant, self._maintenance, self._spare_kw)

    def _maintenance(self, until_s: float) -> Floats:
        rows = self.outages(until_s) if self.spec.outages.maintenance else NO_OUTAGES
        return rows[rows[:, 2] == MAINTENANCE, :2]

    def _spare_kw(self, from_s: float, to_s: float) -> Steps | None:
        """Return the known power available to the pump on an island or below an import limit."""
        context, start_s = self.strategy.context, self.placement.start_s
        if context.outlook is None or not (context.is_island or self.holds_limit):
            return None
        to_s = min(to_s, context.outlook.end_s - start_s)
        if to_s <= from_s:
            return None
        # A dip in the load is usable only if the run's step resolves it.
        step_s = self.placement.step_s * math.ceil(_LEAST_SUPPLY_STEP_S / self.placement.step_s)
        edges_s = np.append(np.arange(from_s - from_s % step_s, to_s - 1e-6, step_s), to_s)
        generation_kw, load_kw = context.outlook.powers_kw(start_s + edges_s)
        limits_kw = context.outlook.import_limits_kw(start_s + edges_s) - self.later_standby_kw
        spare_kw = generation_kw - load_kw + np.minimum(limits_kw, context.supply_kw)
        return Steps(np.append(edges_s, math.inf), np.append(spare_kw, math.inf))

    @cached_property
    def best_kw(self) -> tuple[float, float]:
        """The most efficient power to pump at and to generate at, in the middle of the heads."""
        pump_kw, pump_m3s = self._at_middle_head(PUMP)
        turbine_kw, turbine_m3s = self._at_middle_head(TURBINE)
        return (
            float(pump_kw[(pump_kw / pump_m3s).argmin()]),
            float(turbine_kw[(turbine_kw / turbine_m3s).argmax()]),
        )

    def widest_bands_kw(self) -> Bands:
        powers_kw = [kw[kw > 0] for kw in self.hydraulics.points[..., POWER_KW]]
        return Bands(*(float(limit(kw)) for kw in powers_kw for limit in (np.min, np.max)))

    def cycle(self, run_at: str) -> Cycle:
        site, legs = self.hydraulics.site, []
        for direction in (PUMP, TURBINE):
            powers_kw, flows_m3s = self._at_middle_head(direction)
            most_kw = self.hydraulics.points[direction, ..., POWER_KW].max()
            setpoint_kw = self.best_kw[direction] if run_at == "best" else most_kw
            node = np.abs(powers_kw - setpoint_kw).argmin()
            hours = site.volume_m3 / flows_m3s[node] / HOUR_S
            figures = (setpoint_kw, powers_kw[node], powers_kw.min(), powers_kw.max(), hours)
            legs.append(Leg(*map(float, figures)))
        most_m3 = min(self.capacity_m3, site.water_m3)
        return Cycle(legs[0], legs[1], site.floor_m3 / self.capacity_m3, most_m3 / self.capacity_m3)

    def _at_middle_head(self, direction: int) -> tuple[Floats, Floats]:
        """Return the powers and the flows of all operating points."""
        points = self.hydraulics.points[direction]
        rows = np.flatnonzero(points[:, :, 0, POWER_KW].any(axis=0))
        at_head = points[:, rows[len(rows) // 2]].reshape(-1, points.shape[-1])
        at_head = at_head[at_head[:, POWER_KW] > 0]
        return at_head[:, POWER_KW], at_head[:, FLOW_M3S]

    def _bottlenecks_s(self) -> dict[str, list[float]]:
        outlook, upper_m3 = self.strategy.context.outlook, self.volume_start_m3
        until_s = outlook.end_s - self.placement.start_s if outlook else LONGEST_YEAR_S
        return bottlenecks(self.needs, upper_m3, self.hydraulics.water_m3 - upper_m3, until_s)

    def facts(self, in_detail: bool) -> Facts:
        facts = self.hydraulics.facts() | {"volume_start_m3": self.volume_start_m3}
        if self.uses_water:
            facts |= {"uses_water": True, "water_bottlenecks_s": self._bottlenecks_s()}
        if self.flows.has_series:
            facts["inputs"] = self.flows.described()
        if in_detail:
            # The log draws the chart only for the plants that the report shows.
            facts |= {"chart": self.hydraulics.chart, "checks": self.hydraulics.design_checks()}
        return facts


def _record(
    spec: PumpStoreSpec, hydraulics: Hydraulics, has_natural_flows: bool, shape_points: int
) -> Records:
    upper, lower = hydraulics.upper, hydraulics.lower
    steepness = sum(
        (np.diff(basin.levels_m) / np.diff(basin.volumes_m3)).max() for basin in (upper, lower)
    )
    move_m3 = _HEAD_SHARE_PER_SEGMENT * hydraulics.heads_m[0] / steepness if steepness else math.inf
    run_up_kw = hydraulics.run_up_kw
    fields = dict(spec.sequence) | {
        "capacity_m3": upper.capacity_m3,
        "lower_capacity_m3": lower.capacity_m3,
        "floor_m3": hydraulics.site.floor_m3,
        "move_m3": max(move_m3, hydraulics.site.volume_m3 / _MOST_SEGMENTS_PER_FILL),
        "pump_run_up_kw": run_up_kw[PUMP],
        "turbine_run_up_kw": run_up_kw[TURBINE],
        "turbine_run_up_m3s": hydraulics.run_up_flow_m3s[TURBINE],
        "has_natural_flows": has_natural_flows,
        **dict(zip(("stages", "heads", "nodes"), hydraulics.points.shape[1:4], strict=True)),
        "shape_points": shape_points,
        **dict.fromkeys(("table_start", "first_outage", "outages"), 0),
    }
    return np.array([tuple(fields[name] for name in PLANT.names or ())], PLANT)


def _shapes(hydraulics: Hydraulics) -> Floats:
    basins = (hydraulics.upper, hydraulics.lower)
    rows = [row for basin in basins for row in (basin.volumes_m3, basin.levels_m)]
    shapes = np.empty((len(rows), max(map(len, rows))))
    for padded, row in zip(shapes, rows, strict=True):
        padded[: len(row)], padded[len(row) :] = row, row[-1]
    return shapes


def _start_volume_m3(spec: PumpStoreSpec, hydraulics: Hydraulics) -> float:
    capacity_m3, floor_m3 = hydraulics.upper.capacity_m3, hydraulics.site.floor_m3
    most_m3 = min(capacity_m3, hydraulics.water_m3)
    volume_m3 = spec.initial_soc * capacity_m3
    # 0 and 1 mean as empty and as full as the lower reservoir allows.
    if spec.initial_soc not in (0, 1) and not floor_m3 - 1e-9 <= volume_m3 <= most_m3 + 1e-9:
        raise InputError(
            f"initial_soc = {spec.initial_soc:g} does not fit the water and the lower reservoir: "
            f"choose from {floor_m3 / capacity_m3:.4g} to {most_m3 / capacity_m3:.4g}"
        )
    return float(min(max(volume_m3, floor_m3), most_m3))
