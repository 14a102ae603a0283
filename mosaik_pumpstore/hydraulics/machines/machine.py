"""A machine ready to run: its settings, the catalogue and its files turned into maps."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines import prediction, shapes
from mosaik_pumpstore.hydraulics.machines.accuracy import QUANTITIES, error_sentence
from mosaik_pumpstore.hydraulics.machines.catalogue import BEST_POINT_KEYS, CATALOGUE, Entry
from mosaik_pumpstore.hydraulics.machines.maps import Map, reynolds_step_up, usual_friction_nm
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint
from mosaik_pumpstore.hydraulics.machines.spec import CurveSpec, MachineSpec, TableFileSpec
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP, TURBINE
from mosaik_pumpstore.requirements import require

SPEED_RATIOS = (0.3, 1.2)  # assumed
MOTOR_SIZES_KW = (
    *(0.12, 0.18, 0.25, 0.37, 0.55, 0.75, 1.1, 1.5, 2.2, 3, 4, 5.5, 7.5, 11, 15, 18.5, 22, 30),
    *(37, 45, 55, 75, 90, 110, 132, 160, 200, 250, 315, 355, 400, 450, 500),
)
_TURBINE_KEYS = tuple(f"turbine_{key}" for key in BEST_POINT_KEYS)
_MAPLESS_KINDS = {PUMP: "displacement", TURBINE: "pelton"}
_HEAD_KEYS = ("head_m", "turbine_head_m", "motor_kw")
_PRICE_KEYS = ("price_eur", "drive_price_eur")


@dataclass(frozen=True, eq=False)
class Machine:
    """`rated` is the pump's best point, or the turbine's for a machine that does not pump."""

    name: str
    kind: str
    rated: BestPoint
    pump: Map | None
    turbine: Map | None
    min_speed_rpm: float
    max_speed_rpm: float
    motor_kw: float
    spec: MachineSpec  # with the catalogue's values filled in
    entry: Entry | None
    keys_from_entry: frozenset[str]
    turbine_data: str
    method: str | None  # of the prediction, if there is one
    npsh_known: bool
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def map(self, direction: int) -> Map | None:
        return self.pump if direction == PUMP else self.turbine

    def runs(self, direction: int) -> bool:
        return self.map(direction) is not None or self.kind == _MAPLESS_KINDS[direction]

    def best(self, direction: int) -> BestPoint:
        return curves.best if (curves := self.map(direction)) else self.rated

    def describe(self) -> dict[str, Any]:
        """Return the best points, sources and assumptions as JSON values."""
        return {
            "machine": self.name,
            "title": self.entry.title if self.entry else self.name,
            "kind": self.kind,
            "pump": self.best(PUMP).plain() if self.runs(PUMP) else None,
            "turbine": self.best(TURBINE).plain() if self.runs(TURBINE) else None,
            "turbine_data": self.turbine_data,
            "stages": self.rated.stages,
            "motor_kw": self.motor_kw,
            "source": self.entry.source if self.entry else "the user's data",
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def with_turbine_times(self, flow: float, head: float, efficiency: float) -> "Machine":
        if flow == head == efficiency == 1:
            return self
        if (most := 1 / self.best(TURBINE).efficiency) < efficiency:
            raise InputError(
                f"turbine_efficiency_factor = {efficiency:g} raises the turbine's efficiency above "
                f"1: it can be {most:.3f} at most"
            )
        if self.turbine:
            return replace(self, turbine=self.turbine.times(flow, head, efficiency))
        return replace(self, rated=self.rated.times(flow, head, efficiency))


def file_stamp(table: TableFileSpec | None) -> tuple[int, int] | None:
    """Return what changes when a file does, so that caches notice."""
    try:
        status = Path(table.file).stat() if table else None
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if status else None


def load_machine(choice: str | MachineSpec) -> Machine:
    """Return the machine for a catalogue name or a table. Equal choices are loaded once."""
    if isinstance(choice, str):
        return _load(choice, ())
    return _load(choice, (file_stamp(choice.pump_curve), file_stamp(choice.turbine_curve)))


@lru_cache(maxsize=128)
def _load(choice: str | MachineSpec, _stamps: object) -> Machine:
    given = MachineSpec(base=choice) if isinstance(choice, str) else choice
    entry = CATALOGUE[given.base] if given.base else None
    spec = _filled_in(given, entry) if entry else given
    assumptions = list(entry.assumptions) if entry else []
    warnings: list[str] = []
    kind = spec.kind or "centrifugal"

    pump = turbine = method = None
    turbine_data = "none" if kind == "displacement" else "given"
    if kind == "centrifugal":
        pump = _pump_map(spec, assumptions, warnings)
        turbine, method = _turbine_map(spec, pump, assumptions, warnings)
        turbine_data = "predicted" if method else "curve file" if spec.turbine_curve else "given"
    if entry and turbine_data == "given" and not any(getattr(given, key) for key in _TURBINE_KEYS):
        turbine_data = entry.turbine_data

    npsh_known = bool(spec.npsh_m) or (pump is not None and pump.npshs_m is not None)
    if pump and pump.npshs_m is None:
        pump = replace(pump, npshs_m=shapes.npsh_m(pump.best, pump.unit_flows_m3s, spec.npsh_m))
    flow_factor, head_factor = spec.scale**3 * spec.flow_scale, spec.scale**2
    if (spec.scale, spec.flow_scale) != (1, 1):
        assumptions.append("the machine is scaled: such a product may not exist")
        pump, turbine = (_scaled(curves, flow_factor, head_factor) for curves in (pump, turbine))

    curves = pump or turbine
    rated = curves.best if curves else _data_sheet_point(spec).times(flow_factor, head_factor)
    water_kw = KW_PER_M3S_AND_M * rated.flow_m3s * rated.head_m
    pumps = pump is not None or kind == "displacement"
    shaft_kw = water_kw / rated.efficiency if pumps else water_kw * rated.efficiency
    if both := [curves for curves in (pump, turbine) if curves]:
        usual_nm = usual_friction_nm(shaft_kw, rated.speed_rpm)
        friction_nm = _friction_nm(spec, both, usual_nm, assumptions)
        pump, turbine = (one and replace(one, friction_nm=friction_nm) for one in (pump, turbine))
    min_speed_rpm = spec.min_speed_rpm or SPEED_RATIOS[0] * rated.speed_rpm
    max_speed_rpm = spec.max_speed_rpm or SPEED_RATIOS[1] * rated.speed_rpm
    if min_speed_rpm >= max_speed_rpm:
        raise InputError(
            f"min_speed_rpm ({min_speed_rpm:g}) must be below max_speed_rpm ({max_speed_rpm:g})"
        )
    return Machine(
        name=_name(given),
        kind=kind,
        rated=rated,
        pump=pump,
        turbine=turbine,
        min_speed_rpm=min_speed_rpm,
        max_speed_rpm=max_speed_rpm,
        motor_kw=spec.motor_kw or _standard_motor_kw(1.1 * shaft_kw),
        spec=spec,
        entry=entry,
        keys_from_entry=frozenset(key for key, value in given if value != getattr(spec, key)),
        turbine_data=turbine_data,
        method=method,
        npsh_known=npsh_known,
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )


def _name(given: MachineSpec) -> str:
    if given.name:
        return given.name
    if given.base:
        return given.base + ("" if given == MachineSpec(base=given.base) else " (changed)")
    curve = given.pump_curve or given.turbine_curve
    return Path(curve.file).stem if curve else f"{given.flow_m3h:g} m3/h at {given.head_m:g} m"


def _filled_in(given: MachineSpec, entry: Entry) -> MachineSpec:
    values = dict(entry.values)
    stage_ratio = given.stages / int(values.get("stages", 1)) if given.stages else 1
    values |= {key: float(values[key]) * stage_ratio for key in _HEAD_KEYS if key in values}
    dropped: tuple[str, ...] = _TURBINE_KEYS if given.method else ()
    if (given.scale, given.flow_scale, stage_ratio) != (1, 1, 1):
        dropped += (*_PRICE_KEYS, "motor_kw")
    missing = [key for key in values if key not in dropped and getattr(given, key) is None]
    return given.model_copy(update={key: values[key] for key in missing})


def _data_sheet_point(spec: MachineSpec) -> BestPoint:
    assert spec.flow_m3h and spec.head_m and spec.efficiency and spec.speed_rpm
    flow_m3s = spec.flow_m3h / 3600
    return BestPoint(flow_m3s, spec.head_m, spec.efficiency, spec.speed_rpm, spec.stages or 1)


def _read(curve: CurveSpec, direction: int, spec: MachineSpec, warnings: list[str]) -> Map:
    require("files")
    from mosaik_pumpstore.hydraulics.machines.measured import read_map

    speed_rpm = (spec.turbine_speed_rpm if direction == TURBINE else None) or spec.speed_rpm
    return read_map(curve, direction, speed_rpm, spec.stages or 1, warnings)


def _pump_map(spec: MachineSpec, assumptions: list[str], warnings: list[str]) -> Map | None:
    if spec.pump_curve:
        curves = _read(spec.pump_curve, PUMP, spec, warnings)
        high_m3s = float(curves.unit_flows_m3s[-1])
    elif spec.flow_m3h:
        best = _data_sheet_point(spec)
        shutoff = spec.shutoff_head_m / best.head_m if spec.shutoff_head_m else None
        if shutoff and not 1.02 <= shutoff <= 1.8:
            raise InputError(
                f"shutoff_head_m = {spec.shutoff_head_m:g} must be from {1.02 * best.head_m:.4g} "
                f"to {1.8 * best.head_m:.4g} m for this head_m; otherwise give a pump_curve"
            )
        curves = shapes.pump_map(best, shutoff)
        high_m3s = shapes.PUMP_FLOWS[1] * best.flow_m3s
        assumptions.append(
            "the pump's curves are assumed to have the mean shape of pumps of its specific speed"
        )
    else:
        return None
    best_m3s = curves.best.flow_m3s
    low_m3s = spec.min_flow_m3h / 3600 if spec.min_flow_m3h else shapes.PUMP_FLOWS[0] * best_m3s
    high_m3s = spec.max_flow_m3h / 3600 if spec.max_flow_m3h else high_m3s
    if not low_m3s < best_m3s <= high_m3s:
        raise InputError(
            f"min_flow_m3h must be below the pump's best flow of {best_m3s * 3600:.4g} m3/h, "
            "and max_flow_m3h above it"
        )
    return curves.between(low_m3s, high_m3s)


def _turbine_map(
    spec: MachineSpec, pump: Map | None, assumptions: list[str], warnings: list[str]
) -> tuple[Map, str | None]:
    """Return the map, and the method if any of its best point is predicted."""
    if spec.turbine_curve:
        return _read(spec.turbine_curve, TURBINE, spec, warnings), None
    assert pump is not None
    method = spec.method or prediction.DEFAULT_METHOD
    known = (spec.turbine_flow_m3h, spec.turbine_head_m, spec.turbine_efficiency)
    unknown = [name for name, value in zip(QUANTITIES, known, strict=True) if value is None]
    best = prediction.predict(pump.best, method) if unknown else pump.best
    best = best.at_speed(spec.turbine_speed_rpm or best.speed_rpm)
    best = best._replace(
        flow_m3s=spec.turbine_flow_m3h / 3600 if spec.turbine_flow_m3h else best.flow_m3s,
        head_m=spec.turbine_head_m or best.head_m,
        efficiency=spec.turbine_efficiency or best.efficiency,
    )
    if unknown:
        warnings += prediction.range_warnings(pump.best, method)
        assumptions.append(
            f"the turbine's best point is predicted ({', '.join(unknown)}): "
            + error_sentence(method)
        )
    assumptions.append("the turbine's curves and runaway line are correlations, not measurements")
    warnings += shapes.runaway_warnings(pump.best.specific_speed, method)
    curves = shapes.turbine_map(best, pump.best.specific_speed, method)
    return curves, method if unknown else None


def _friction_nm(
    spec: MachineSpec, maps: list[Map], usual_nm: float, assumptions: list[str]
) -> float:
    most_nm = min(curves.most_friction_nm for curves in maps)
    if spec.friction_torque_nm is None:
        assumptions.append(
            f"bearings and seals are assumed to take {min(usual_nm, most_nm):.2g} Nm at any speed, "
            "which lowers the efficiency at low speed: the torque is fitted to one tested machine, "
            "and two others lose less (machine.friction_torque_nm)"
        )
        return min(usual_nm, most_nm)
    if spec.friction_torque_nm > most_nm:
        raise InputError(
            f"friction_torque_nm = {spec.friction_torque_nm:g} is over half of the machine's "
            f"losses at its best point: keep it below {most_nm:.3g}"
        )
    return spec.friction_torque_nm


def _scaled(curves: Map | None, flow_factor: float, head_factor: float) -> Map | None:
    if curves is None:
        return None
    # At one speed the Reynolds number, like the head, goes with the square of the size.
    gain = reynolds_step_up(curves.best, curves.direction, head_factor) / curves.best.efficiency
    scaled = curves.times(flow_factor, head_factor, max(1 + gain, 0.1))
    return replace(scaled, npshs_m=None if curves.npshs_m is None else curves.npshs_m * head_factor)


def _standard_motor_kw(needed_kw: float) -> float:
    return float(next((size for size in MOTOR_SIZES_KW if size >= needed_kw), needed_kw))
