"""Design checks: first estimates that say where an engineer should look more closely."""

from typing import TypedDict

import numpy as np
from fluids.atmosphere import ATMOSPHERE_1976

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.duties import Duties
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, GRAVITY_M_S2, PUMP, TURBINE

VAPOUR_HEAD_M = 0.24  # water at 20 °C
BAR_PER_M = table.KW_PER_M3S_AND_M / 100
# All of these are assumed.
SUCTION_LOSS_M = 0.5
MIN_NPSH_MARGIN_M = 0.5
OVERSPEED = 1.2
PELTON_RUNAWAY = 1.8
MAX_VELOCITY_M_S = 3.0


class Check(TypedDict):
    name: str
    value: float | None
    limit: float
    unit: str
    ok: bool | None
    note: str


def design_checks(
    spec: HydraulicSpec,
    site: Site,
    penstock: Penstock,
    duties: Duties,
    points: Floats,
    starts_per_hour: float | None,
) -> list[Check]:
    flow_m3s = float(points[..., FLOW_M3S].max())
    narrowest = min(penstock.pipes, key=lambda pipe: pipe.diameter_m)
    note = f"at most, in the pipe of {narrowest.diameter_m:g} m; a wider penstock lowers it"
    return [
        _cavitation(spec, site, duties[PUMP], points[PUMP]),
        _runaway(duties[TURBINE], penstock, site.head_max_m),
        *_water_hammer(spec, site, penstock, points),
        _check("flow velocity", flow_m3s / narrowest.area_m2, MAX_VELOCITY_M_S, "m/s", note),
        _starts(duties, starts_per_hour),
    ]


def failure(check: Check) -> str:
    """Put a check that failed into words."""
    return (
        f"{check['name']} of {check['value']:.4g} {check['unit']}, against {check['limit']:.4g} "
        f"{check['unit']} {check['note']}"
    )


def _check(
    name: str, value: float | None, limit: float, unit: str, note: str, least: bool = False
) -> Check:
    ok = None if value is None else bool(value >= limit if least else value <= limit)
    value = None if value is None else float(value)
    return {"name": name, "value": value, "limit": limit, "unit": unit, "ok": ok, "note": note}


def _cavitation(spec: HydraulicSpec, site: Site, pump: Duty, points: Floats) -> Check:
    name, curves = "cavitation margin", pump.map
    if curves is None or curves.npshs_m is None:
        return _check(name, None, MIN_NPSH_MARGIN_M, "m", "not known for a displacement pump")
    required_m = 0.0
    for running, stage in zip(pump.stages, points, strict=False):
        used = stage[stage[..., FLOW_M3S] > 0]
        npshs_m = curves.required_npsh_m(used[:, FLOW_M3S] / running, used[:, table.SPEED_RPM])
        required_m = npshs_m.max(initial=required_m)
    air_m = ATMOSPHERE_1976(spec.altitude_m).P / (table.WATER_DENSITY_KG_M3 * GRAVITY_M_S2)
    cover_m = spec.submergence_m + site.lower.levels_m[0]
    available_m = air_m - VAPOUR_HEAD_M + cover_m - SUCTION_LOSS_M
    origin = "" if pump.machine.npsh_known else " (estimated: give machine.npsh_m)"
    note = (
        f"at least: NPSH of {available_m:.1f} m available less {required_m:.1f} m required"
        f"{origin}; a greater submergence_m raises it"
    )
    return _check(name, available_m - required_m, MIN_NPSH_MARGIN_M, "m", note, least=True)


def runaway_rpm(turbine: Duty, penstock: Penstock, static_m: float) -> float | None:
    """Return the steady speed of one turbine that has lost its load."""
    best = turbine.machine.best(TURBINE)
    if turbine.map is None:
        return PELTON_RUNAWAY * best.speed_rpm * (static_m / best.head_m) ** 0.5
    point = turbine.map.runaway()
    if point is None:
        return None
    flow_m3s, head_m = point
    ratio = np.array(1.0)
    for _ in range(4):
        ratio = (static_m / (head_m + penstock.resistance(flow_m3s * ratio) * flow_m3s**2)) ** 0.5
    return float(ratio * best.speed_rpm)


def _runaway(turbine: Duty, penstock: Penstock, static_m: float) -> Check:
    speed_rpm = runaway_rpm(turbine, penstock, static_m)
    note = (
        f"at most, after losing the load at {static_m:.3g} m; the limit is assumed at "
        f"{OVERSPEED:g} times max_speed_rpm: ask the makers of machine and motor"
        if speed_rpm
        else "the turbine's curve ends too far from zero power to tell"
    )
    limit_rpm = OVERSPEED * turbine.machine.max_speed_rpm
    check = _check("runaway speed", speed_rpm, limit_rpm, "rpm", note)
    if turbine.map is None and turbine.machine.spec.max_speed_rpm is None:
        # Every Pelton turbine would fail against the speed limit that is assumed for pumps.
        check["ok"] = None
        check["note"] = "not judged for a Pelton turbine unless its max_speed_rpm is given"
    return check


def surge_m(penstock: Penstock, flow_m3s: float, closing_s: float) -> float:
    """Return the rise in head as a valve stops the flow: Michaud's, or Joukowsky's if less."""
    inertia = sum(pipe.length_m / pipe.area_m2 for pipe in penstock.pipes) / GRAVITY_M_S2
    return 2 * inertia * flow_m3s / max(closing_s, reflection_s(penstock))


def reflection_s(penstock: Penstock) -> float:
    """Return the time that a pressure wave takes to the basin and back."""
    return sum(2 * pipe.length_m / pipe.wave_speed_m_s for pipe in penstock.pipes)


def _water_hammer(
    spec: HydraulicSpec, site: Site, penstock: Penstock, points: Floats
) -> list[Check]:
    closing_s = spec.penstock.valve_closing_s
    flow_m3s = float(points[..., FLOW_M3S].max())
    rise_m = surge_m(penstock, flow_m3s, closing_s)
    sudden_m = surge_m(penstock, flow_m3s, 1e-9)
    still_m = site.upper.levels_m[-1] + spec.submergence_m
    most_lift_m = points[PUMP, ..., table.MACHINE_HEAD_M].max()
    pumping_m = most_lift_m + site.lower.levels_m[0] + spec.submergence_m
    peak_bar = max(still_m + rise_m, pumping_m) * BAR_PER_M
    rating_bar = min(pipe.pressure_rating_bar for pipe in penstock.pipes)
    on_peak = (
        f"at most: {still_m:.3g} m at rest and a surge of {rise_m:.3g} m when the valve shuts "
        f"in {closing_s:g} s, against penstock.pressure_rating_bar; a sudden stop would give "
        f"{(still_m + sudden_m) * BAR_PER_M:.1f} bar"
    )
    on_time = "at least: a valve that shuts before the pressure wave returns meets the full surge"
    return [
        _check("water hammer", peak_bar, rating_bar, "bar", on_peak),
        _check("valve closing time", closing_s, reflection_s(penstock), "s", on_time, least=True),
    ]


def _starts(duties: Duties, starts_per_hour: float | None) -> Check:
    limit = min(
        duty.drive.spec.max_starts_per_hour or (20.0 if duty.drive.has_converter else 10.0)
        for duty in duties
    )
    note = "at most, against drive.max_starts_per_hour; longer run and rest times lower it"
    return _check("starts per hour", starts_per_hour, limit, "1/h", note)
