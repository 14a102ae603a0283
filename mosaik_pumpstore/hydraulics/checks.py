"""Design checks: first estimates that say where an engineer should look more closely."""

from typing import TypedDict

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.atmosphere import VAPOUR_HEAD_M, air_head_m
from mosaik_pumpstore.hydraulics.duties import Duties
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, PUMP, TURBINE
from mosaik_pumpstore.hydraulics.transients import wording
from mosaik_pumpstore.hydraulics.transients.cases import worst_cases
from mosaik_pumpstore.hydraulics.transients.surges import (
    MOST_AIR_SHARE,
    Setting,
    Surge,
    all_surges,
    build_setting,
)

# All of these are assumed.
SUCTION_LOSS_M = 0.5
MIN_NPSH_MARGIN_M = 0.5
OVERSPEED = 1.2
PELTON_RUNAWAY = 1.8
MAX_VELOCITY_M_S = 3.0
MAX_VALVE_VELOCITY_M_S = 6.0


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
    setting = build_setting(spec, site, penstock)
    return [
        *machine_checks(spec, site, penstock, duties, points),
        *_water_hammer(setting, all_surges(setting, worst_cases(spec, site, duties, points))),
        *_valve_velocity(spec, duties, points),
        velocity_check(penstock, points),
        _starts(duties, starts_per_hour),
    ]


def machine_checks(
    spec: HydraulicSpec, site: Site, penstock: Penstock, duties: Duties, points: Floats
) -> list[Check]:
    """Return the checks that no choice of pipe or valve can fix."""
    return [
        _cavitation(spec, site, duties[PUMP], points[PUMP]),
        _runaway(duties[TURBINE], penstock, site.head_max_m),
    ]


def velocity_check(penstock: Penstock, points: Floats) -> Check:
    flow_m3s = float(points[..., FLOW_M3S].max())
    narrowest = min(penstock.pipes, key=lambda pipe: pipe.diameter_m)
    note = f"it is highest in the pipe of {narrowest.diameter_m:g} m; a wider penstock lowers it"
    return _check("flow velocity", flow_m3s / narrowest.area_m2, MAX_VELOCITY_M_S, "m/s", note)


def _valve_velocity(spec: HydraulicSpec, duties: Duties, points: Floats) -> list[Check]:
    if not (diameter_m := spec.penstock.valve_diameter_m):
        return []
    flow_m3s = max(
        stage[..., FLOW_M3S].max() / running
        for duty in duties
        for running, stage in zip(duty.stages, points[duty.direction], strict=False)
    )
    velocity_m_s = flow_m3s / (np.pi * diameter_m**2 / 4)
    note = "it is highest in the open valve; a greater penstock.valve_diameter_m lowers it"
    return [_check("valve velocity", velocity_m_s, MAX_VALVE_VELOCITY_M_S, "m/s", note)]


def failure(check: Check) -> str:
    """Describe a failed check."""
    return (
        f"{check['name']} of {check['value']:.4g} {check['unit']}, against a limit of "
        f"{check['limit']:.4g} {check['unit']} ({check['note']})"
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
    cover_m = spec.submergence_m + site.lower.levels_m[0]
    available_m = air_head_m(spec.altitude_m) - VAPOUR_HEAD_M + cover_m - SUCTION_LOSS_M
    origin = "" if pump.machine.npsh_known else " (estimated: give machine.npsh_m)"
    note = (
        f"at worst, an NPSH of {available_m:.1f} m available minus {required_m:.1f} m "
        f"required{origin}; a submergence_m above {spec.submergence_m:g} m raises it"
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
        f"it is highest after losing the load at {static_m:.3g} m; the limit is assumed at "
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


def _water_hammer(setting: Setting, surges: tuple[Surge, ...]) -> list[Check]:
    keys, line = setting.keys, setting.line
    highest_bar = np.array([surge.highest_bar for surge in surges])
    case, at = divmod(int((highest_bar / line.ratings_bar).argmax()), highest_bar.shape[1])
    note = wording.on_highest(setting, surges, surges[case], at)
    highest = _check(
        "water hammer", highest_bar[case, at], float(line.ratings_bar[at]), "bar", note
    )

    lowest_bar = np.array([surge.lowest_bar for surge in surges])
    case, at = divmod(int(lowest_bar.argmin()), lowest_bar.shape[1])
    note = wording.on_lowest(setting, surges, surges[case], at)
    lowest = _check("lowest pressure", lowest_bar[case, at], setting.least_bar, "bar", note, True)
    if not all(surge.holds for surge in surges):
        # What was not simulated may be worse, so nothing passes.
        for check in (highest, lowest):
            check["ok"] = None if check["ok"] else False

    note = (
        "the limit is a minimum: a valve that shuts before the pressure wave returns causes the "
        "full surge; raise penstock.valve_closing_s"
    )
    closing = _check(
        "valve closing time", keys.valve_closing_s, setting.reflection_s, "s", note, least=True
    )
    if not keys.air_vessel_m3:
        return [highest, lowest, closing]
    emptiest = max(surges, key=lambda surge: surge.air_share)
    note = (
        f"it is highest {emptiest.event}; above the limit, air enters the pipe: raise "
        "penstock.air_vessel_m3"
    )
    air = _check("air in the vessel", 100 * emptiest.air_share, 100 * MOST_AIR_SHARE, "%", note)
    if air["ok"] and not all(surge.holds for surge in surges):
        air["ok"] = None
    return [highest, lowest, closing, air]


def _starts(duties: Duties, starts_per_hour: float | None) -> Check:
    limit = min(
        duty.drive.spec.max_starts_per_hour or (20.0 if duty.drive.has_converter else 10.0)
        for duty in duties
    )
    note = (
        "the limit is drive.max_starts_per_hour; longer minimum run and rest times reduce the "
        "starts"
    )
    return _check("starts per hour", starts_per_hour, limit, "1/h", note)
