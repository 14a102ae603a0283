"""The table against a direct solve, which shares the maps and the drive with it and no more."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from fluids.friction import Colebrook
from scipy.optimize import brentq, minimize_scalar

from mosaik_pumpstore.hydraulics.bands import bands
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, SPEED_RPM, TURBINE
from mosaik_pumpstore.kernel import lookup
from mosaik_pumpstore.kernel.command import NEAREST
from mosaik_pumpstore.spec import parse

TOLERANCE = 0.005
SITES = {
    "farm": {"machine": "andritz-est-65-160", "head_m": 35},
    "farm-moving": {"machine": "andritz-est-65-160", "head_m": 35, "upper": {"area_m2": 50}},
    "froyennes": {"machine": "ensival-moret-296", "head_m": 7, "upper": {"area_m2": 115}},
    "hotel": {"machine": "generic-45kw", "head_m": 17, "upper": {"area_m2": 100}},
}


def build(site, regulation):
    keys = SITES[site] | {"volume_m3": 460, "regulation": regulation}
    with warnings.catch_warnings(action="ignore"):
        return build_hydraulics(parse(HydraulicSpec, keys, "plant"))


def system_head_m(plant, duty, static_m, flow_m3s):
    (pipe,) = plant.penstock.pipes
    velocity = flow_m3s / (math.pi * pipe.diameter_m**2 / 4)
    friction = Colebrook(velocity * pipe.diameter_m / 1.14e-6, pipe.roughness_m / pipe.diameter_m)
    loss_m = (friction * pipe.length_m / pipe.diameter_m + 0.5) * velocity**2 / (2 * 9.81)
    return static_m + duty.sign * loss_m


def solve_at(plant, duty, static_m, unit_m3s):
    """Return power, flow and speed at a unit flow."""
    curves, rated_rpm = duty.map, duty.map.best.speed_rpm

    def mismatch(speed_rpm):
        flow_m3s = unit_m3s * speed_rpm / rated_rpm
        if duty.regulation == "speed":
            return curves.head_m(flow_m3s, speed_rpm) - system_head_m(
                plant, duty, static_m, flow_m3s
            )
        load = curves.shaft_kw(flow_m3s, speed_rpm) / duty.drive.rated_kw
        return speed_rpm - duty.synchronous_rpm * (1 - duty.sign * load / 60)

    speed_rpm = brentq(mismatch, 0.2 * rated_rpm, 2.2 * rated_rpm, xtol=1e-7)
    flow_m3s = unit_m3s * speed_rpm / rated_rpm
    shaft_kw = curves.shaft_kw(flow_m3s, speed_rpm)
    power_kw = shaft_kw + duty.sign * duty.drive.loss_kw(duty.direction, shaft_kw, speed_rpm)
    return float(power_kw), flow_m3s, speed_rpm


def look_up(plant, direction, head_m, power_kw, column):
    points, (row, weight) = plant.points, lookup.locate_head(plant.heads_m, head_m)
    stage, power_kw = lookup.choose(points, direction, row, weight, power_kw, NEAREST)
    if stage < 0:
        return 0.0
    place = lookup.locate(points, direction, stage, row, weight, power_kw)
    return lookup.value_at(points, place, column)


def some_heads_m(plant):
    low_m, high_m = plant.heads_m[[0, -1]]
    return np.unique(np.random.default_rng(1).uniform(low_m, high_m, 9)).tolist()


def unit_flow_m3s(plant, duty, head_m, power_kw):
    flow_m3s, speed_rpm = (
        look_up(plant, duty.direction, head_m, power_kw, column) for column in (FLOW_M3S, SPEED_RPM)
    )
    return flow_m3s and flow_m3s * duty.map.best.speed_rpm / speed_rpm


def errors_in_the_band(plant):
    for duty in plant.duties:
        for head_m in some_heads_m(plant):
            row, weight = lookup.locate_head(plant.heads_m, head_m)
            ends_kw = lookup.band_kw(plant.points, duty.direction, 0, row, weight)
            if not any(ends_kw):
                continue
            low, high = (unit_flow_m3s(plant, duty, head_m, kw) for kw in ends_kw)
            for unit_m3s in (low + (high - low) * np.linspace(0.005, 0.97, 12)).tolist():
                power_kw, flow_m3s, _ = solve_at(plant, duty, head_m, unit_m3s)
                yield look_up(plant, duty.direction, head_m, power_kw, FLOW_M3S) / flow_m3s - 1


def errors_of_the_open_valve(plant):
    for duty in plant.duties:
        for head_m in some_heads_m(plant):
            if not (near_m3s := unit_flow_m3s(plant, duty, head_m, 1e9)):
                continue

            def spare_m(unit_m3s, duty=duty, head_m=head_m):
                _, flow_m3s, speed_rpm = solve_at(plant, duty, head_m, unit_m3s)
                needed_m = system_head_m(plant, duty, head_m, flow_m3s)
                return duty.map.head_m(flow_m3s, speed_rpm) - needed_m

            direct = solve_at(plant, duty, head_m, brentq(spare_m, 0.9 * near_m3s, 1.1 * near_m3s))
            for column, value in zip((POWER_KW, FLOW_M3S, SPEED_RPM), direct, strict=True):
                yield look_up(plant, duty.direction, head_m, 1e9, column) / value - 1


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("regulation", ["speed", "throttle", "fixed"])
def test_look_ups_agree_with_a_direct_solve(site, regulation):
    plant = build(site, regulation)
    compare = errors_of_the_open_valve if regulation == "fixed" else errors_in_the_band
    assert np.abs(list(compare(plant))).max() < TOLERANCE


@pytest.mark.parametrize("site", ["froyennes", "hotel"])
@pytest.mark.parametrize("regulation", ["speed", "throttle"])
def test_the_ends_of_a_band_hold_between_heads(site, regulation):
    plant = build(site, regulation)
    errors = []
    for duty in plant.duties:
        for head_m in ((plant.heads_m[1:] + plant.heads_m[:-1]) / 2).tolist():
            row, weight = lookup.locate_head(plant.heads_m, head_m)
            ends_kw = lookup.band_kw(plant.points, duty.direction, 0, row, weight)
            if any(ends_kw):
                exact_kw = bands(duty, plant.penstock, np.array([head_m]), 1)[0, [0, -1], POWER_KW]
                errors.append(ends_kw / exact_kw - 1)
    assert np.abs(errors).max() < TOLERANCE


def test_the_turbine_band_ends_at_the_peak_on_the_side_with_less_water():
    plant = build("farm", "speed")
    duty = plant.duties[TURBINE]
    flows_m3s = duty.map.unit_flows_m3s

    def power_kw(unit_m3s):
        return solve_at(plant, duty, 35, unit_m3s)[0]

    peak = minimize_scalar(lambda unit_m3s: -power_kw(unit_m3s), bounds=flows_m3s[[0, -1]])
    assert plant.facts()["turbine_max_kw"] == pytest.approx(-peak.fun, rel=1e-4)
    wanted_kw = -0.97 * peak.fun
    both_m3s = [
        solve_at(plant, duty, 35, brentq(lambda unit: power_kw(unit) - wanted_kw, end, peak.x))[1]
        for end in flows_m3s[[0, -1]]
    ]
    assert max(both_m3s) > 1.05 * min(both_m3s)
    assert look_up(plant, TURBINE, 35.0, wanted_kw, FLOW_M3S) == pytest.approx(min(both_m3s), 1e-3)


def test_bands_end_at_their_limits():
    plant = build("farm", "speed")
    power_kw, flow_m3s = plant.points[TURBINE, 0, 0, 0, [POWER_KW, FLOW_M3S]]
    assert power_kw / (9.81 * 35 * flow_m3s) == pytest.approx(0.3, abs=1e-3)
    flow_m3s, speed_rpm = plant.points[PUMP, 0, 0, -1, [FLOW_M3S, SPEED_RPM]]
    assert plant.duties[PUMP].map.shaft_kw(flow_m3s, speed_rpm) == pytest.approx(15, rel=1e-3)


def test_very_many_units_run_in_banks():
    duty = build("farm", "speed").duties[PUMP]
    assert replace(duty, units=3).stages == [1, 2, 3]
    banks = np.diff([0, *replace(duty, units=244).stages])
    assert (len(banks), banks.sum(), np.ptp(banks)) == (16, 244, 1)
