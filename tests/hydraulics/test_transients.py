"""Water hammer against closed forms, TSNet, a separate integration and finer grids."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.penstock import Penstock, Pipe
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec, PenstockSpec
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from mosaik_pumpstore.hydraulics.transients import cases, rotors
from mosaik_pumpstore.hydraulics.transients.line import build_line
from mosaik_pumpstore.hydraulics.transients.protection import (
    AIR_VESSELS_M3,
    CLOSING_TIMES_S,
    PRESSURE_CLASSES_BAR,
    cheapest_protection,
    protections,
)
from mosaik_pumpstore.hydraulics.transients.surges import Setting, build_setting, surge, surge_on
from mosaik_pumpstore.spec import parse

G, BAR_PER_M, AIR_M = 9.81, 0.0981, 10.3
DEEP_M = 500.0  # the test pipes lie this far down, so that no column parts
PELTON = {"machine": "andritz-hpt-4910-5", "head_m": 85, "turbine": "pelton-22kw"}
HIGH_AND_DRY = {"machine": "ensival-moret-296", "head_m": 5, "submergence_m": -10}
PISTON = {"machine": "solar-force-piston", "head_m": 45, "turbine": "pelton-22kw", "units": 20}


class Smooth(Pipe):
    def resistance(self, flow_m3s):
        return 0.0


def smooth(length_m, diameter_m=0.3):
    return Smooth(diameter_m, length_m, 0.0, 0.0, 1000.0, 100.0)


def deep_setting(pipes, basin_m, **keys):
    line = build_line(Penstock(tuple(pipes)), ((0.0, -DEEP_M),), -DEEP_M)
    return Setting(PenstockSpec(**keys), line, basin_m, AIR_M)


def heads_m(setting, case, distance_m=0.0):
    found = surge(setting, case)
    assert found.holds
    return [
        np.interp(distance_m, setting.line.distances_m, pressures_bar) / BAR_PER_M - DEEP_M
        for pressures_bar in (found.lowest_bar, found.highest_bar)
    ]


def nozzle(flow_m3s, head_m, basin_m, tail_m=0.0):
    """An opening that narrows evenly, as the textbooks have it."""
    pelton = load_machine("pelton-22kw")
    pelton = replace(pelton, rated=pelton.rated._replace(flow_m3s=flow_m3s, head_m=head_m))
    point = (-flow_m3s, -1500.0, head_m, 0.0, basin_m, tail_m)
    return cases.Case(cases.NEEDLE_CLOSING, pelton, 1, 1, *point, math.inf, False)


def build(**keys):
    farm = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
    return build_hydraulics(parse(HydraulicSpec, farm | keys, "plant"))


def checks(**keys):
    return {check["name"]: check for check in build(**keys).design_checks()[2:-2]}


def cases_of(plant):
    return cases.worst_cases(plant.spec, plant.site, plant.duties, plant.points)


@pytest.mark.parametrize("closing_s", [1e-6, 0.5, 1.9])
def test_a_stop_before_the_wave_returns_gives_joukowskys_surge(closing_s):
    pipe = smooth(1000)
    setting = deep_setting([pipe], 100.0, valve_closing_s=closing_s)
    rise_m = 1000 * 2 / G
    found_m = heads_m(setting, nozzle(2 * pipe.area_m2, 100.0, 100.0))
    assert found_m == pytest.approx([100 - rise_m, 100 + rise_m], abs=1e-6)


@pytest.mark.parametrize(("rho", "theta"), [(0.5, 2), (0.5, 5), (1, 3), (2, 5), (3, 20), (1, 60)])
def test_a_slow_stop_follows_allievis_chain(rho, theta):
    peak = 1.0
    for offset in np.linspace(0.01, 1, 100):
        root, opening = 1.0, 1.0
        for time in np.arange(offset, theta + 2):
            known = 2 - root**2 + 2 * rho * opening * root
            opening = max(1 - time / theta, 0.0)
            square = (rho * opening) ** 2 + known
            if square < 0:
                break
            root = math.sqrt(square) - rho * opening
            peak = max(peak, root**2)
    pipe = smooth(1000)
    setting = deep_setting([pipe], 100.0, valve_closing_s=2.0 * theta)
    case = nozzle(2 * G * 100 * rho / 1000 * pipe.area_m2, 100.0, 100.0)
    rise_m = heads_m(setting, case)[1] - 100
    assert rise_m == pytest.approx(100 * (peak - 1), rel=1e-3)


@pytest.mark.parametrize("air_m3", [0.5, 5.0])
def test_a_vessel_takes_up_the_energy_of_a_rigid_column(air_m3):
    pipe, flow_m3s, absolute_m = smooth(50), 0.15, 40 + AIR_M
    kinetic_m4 = pipe.length_m / (G * pipe.area_m2) * flow_m3s**2 / 2

    def left_m4(ratio):
        return kinetic_m4 - absolute_m * air_m3 * ((ratio**-0.2 - 1) / 0.2 + ratio - 1)

    swings_m = [absolute_m * (brentq(left_m4, 1, end) ** -1.2 - 1) for end in (10, 0.1)]
    setting = deep_setting([pipe], 40.0, valve_closing_s=1e-6, air_vessel_m3=2 * air_m3)
    found_m = np.array(heads_m(setting, nozzle(flow_m3s, 40.0, 40.0))) - 40
    assert found_m == pytest.approx(swings_m, rel=0.005)


# Lowest and highest head at the joint and at the valve, computed with TSNet 0.3.1 (Xing and Sela)
# with steady friction and steps of 5 ms. Its vessel holds 1 m3 of air, 10 m from the valve.
TSNET = [
    (2, 0, [-8.94, 218.32, -90.7, 303.44]),
    (10, 0, [70.44, 128.3, 53.41, 152.94]),
    (30, 0, [94.26, 105.13, 91.04, 110.14]),
    (10, 2, [93.42, 110.05, 83.38, 124.74]),
]


@pytest.mark.parametrize(("closing_s", "vessel_m3", "expected_m"), TSNET)
def test_two_pipes_with_friction_agree_with_tsnet(closing_s, vessel_m3, expected_m):
    pipes = [Pipe(0.3, 600, 1e-4, 0, 1000, 100), Pipe(0.2, 400, 1e-4, 0, 1000, 100)]
    flow_m3s = 0.055313
    start_m = 100 - float(Penstock(tuple(pipes)).loss_m(np.array(flow_m3s)))
    share = (start_m + AIR_M) / (100 + AIR_M) / 2
    keys = {"valve_closing_s": closing_s, "air_vessel_m3": vessel_m3, "air_vessel_air_share": share}
    setting, case = deep_setting(pipes, 100.0, **keys), nozzle(flow_m3s, start_m - 90, 100.0, 90.0)
    found_m = [*heads_m(setting, case, 400), *heads_m(setting, case)]
    assert found_m == pytest.approx(expected_m, abs=0.02 * np.ptp(expected_m))


@pytest.mark.parametrize("event", [cases.TRIP, cases.REJECTION])
def test_a_rotor_on_a_stiff_pipe_follows_a_separate_integration(event):
    plant = build(inertia_kg_m2=1.0, penstock={"length_m": 0, "loss_coefficient": 0})
    case = next(case for case in cases_of(plant) if case.event == event)
    rated, (heads, torques) = case.machine.rated, rotors.suter_curves(case.machine)
    pipe, radians_s = smooth(100, 0.15)._replace(wave_speed_m_s=2e4), rated.speed_rpm * math.pi / 30
    rated_nm = 1000 * G * rated.flow_m3s * rated.head_m / rated.efficiency / radians_s

    def share(curve, flow, speed):
        angle = math.pi + np.arctan2(flow, speed)
        return np.interp(angle, rotors.ANGLES, curve) * (flow**2 + speed**2)

    start = [case.flow_m3s / rated.flow_m3s, case.speed_rpm / rated.speed_rpm]
    scale_m = 35 / share(heads, *start)

    def rates(_, state):
        pushing = G * pipe.area_m2 / 100 * (scale_m * share(heads, *state) - 35) / rated.flow_m3s
        return pushing, -rated_nm * share(torques, *state) / (1.0 * radians_s)

    path = solve_ivp(rates, (0, 40), start, rtol=1e-6, dense_output=True).sol(
        np.arange(0, 40, 0.01)
    )
    swings_m = scale_m * share(heads, *path) - 35
    setting = deep_setting([pipe], case.basin_m, valve_closing_s=1e5)
    found_m = np.array(heads_m(setting, case)) - case.basin_m
    assert scale_m == pytest.approx(rated.head_m, rel=0.01)
    assert found_m == pytest.approx([swings_m.min(), swings_m.max()], abs=0.005 * np.ptp(swings_m))


def test_a_displacement_pump_that_stops_at_once_gives_joukowskys_swing():
    case = cases_of(build(**PISTON, inertia_kg_m2=1e-6))[0]
    pipe = smooth(1000)
    drop_m = 1000 * case.flow_m3s / pipe.area_m2 / G
    found_m = heads_m(deep_setting([pipe], case.basin_m), case)
    assert found_m == pytest.approx([case.basin_m - drop_m, case.basin_m + drop_m])


@pytest.mark.parametrize("direction", [PUMP, TURBINE])
def test_the_four_quadrants_hold_the_machines_own_maps(direction):
    machine = load_machine("herborner-f065-200a")
    rated, curves = machine.rated, machine.map(direction)
    flows_m3s, sign = curves.unit_flows_at(np.linspace(0, 1, 7)), 1 if direction == PUMP else -1
    flows, speed = sign * flows_m3s / rated.flow_m3s, sign * curves.best.speed_rpm / rated.speed_rpm
    heads, torques = (
        np.interp(math.pi + np.arctan2(flows, speed), rotors.ANGLES, curve) * (flows**2 + speed**2)
        for curve in rotors.suter_curves(machine)
    )
    shafts_kw = torques * abs(speed) * rotors.rated_kw(machine)
    assert heads * rated.head_m == pytest.approx(curves.unit_head_m(flows_m3s, 1.0), rel=0.01)
    assert shafts_kw == pytest.approx(curves.unit_shaft_kw(flows_m3s, 1.0), rel=0.01, abs=0.1)


def random_keys(seed):
    random = np.random.default_rng(seed)
    head_m = float(random.choice([8, 30, 90, 250]))
    flow_m3h = random.uniform(5, 100) * 275 / head_m
    stages = math.ceil(head_m / 50)
    speed_rpm = min(40 * (head_m / stages) ** 0.75 / (flow_m3h / 3600) ** 0.5, 3000)
    machine = {"flow_m3h": flow_m3h, "head_m": head_m, "speed_rpm": speed_rpm, "stages": stages}
    pipe = {
        "length_m": head_m * random.uniform(2, 15),
        "material": ("pe", "steel", "ductile-iron")[seed % 3],
        "non_return_valve": seed % 4 == 1,
    }
    machine["efficiency"] = 0.78
    return {"machine": machine, "head_m": head_m, "units": 1 + seed % 2, "penstock": pipe}


def with_pipe(keys, **pipe):
    return keys | {"penstock": keys["penstock"] | pipe}


@pytest.mark.parametrize("seed", range(8))
def test_protections_pass_are_the_least_and_hold_on_a_finer_grid(seed):
    keys = random_keys(seed)
    found = protections(build(**keys), PRESSURE_CLASSES_BAR["steel"])
    assert found
    for choice in found:
        assert all(check["ok"] for check in checks(**with_pipe(keys, **choice)).values())
    first = found[0]
    if size_m3 := first.get("air_vessel_m3"):
        less = first | {"air_vessel_m3": (0, *AIR_VESSELS_M3)[AIR_VESSELS_M3.index(size_m3)]}
        for closing_s in CLOSING_TIMES_S:
            weaker = checks(**with_pipe(keys, **less | {"valve_closing_s": closing_s}))
            assert any(check["ok"] is False for check in weaker.values())

    plant = build(**with_pipe(keys, **first))
    setting = build_setting(plant.spec, plant.site, plant.penstock)
    for case in cases_of(plant):
        # This follows the waves throughout, with no rigid column between.
        usual, fine = surge(setting, case), surge_on(setting, case, 128, 1e9)
        assert usual.highest_bar.max() == pytest.approx(fine.highest_bar.max(), rel=0.02)
        assert usual.lowest_bar.min() == pytest.approx(fine.lowest_bar.min(), abs=0.1)


def test_a_higher_class_is_offered_only_while_it_saves_something():
    plant = build(**PELTON, penstock={"material": "steel"})
    found = protections(plant, [100, 6, 10, 16, 25, 40, 63])
    sizes_m3 = [choice.get("air_vessel_m3", 0) for choice in found]
    assert found[0]["pressure_rating_bar"] == 10 and 1 < len(found) < 5
    assert sizes_m3[-1] < sizes_m3[0]
    assert protections(plant, [6]) == []


def test_the_assumed_valve_is_the_worst_and_is_named():
    def highest(**valve):
        pipe = {"material": "steel", "diameter_m": 0.15, "valve_closing_s": 40} | valve
        return checks(penstock=pipe, inertia_kg_m2=2)["water hammer"]

    assumed = highest()
    assert "gate valve (assumed)" in assumed["note"]
    assert "assumed" not in highest(valve="gate")["note"]
    for kind in ("butterfly", "ball", "globe"):
        assert highest(valve=kind)["value"] < assumed["value"]
    assert highest(valve_diameter_m=0.1)["value"] < assumed["value"]
    table = [[0.25, 112], [0.5, 36], [0.75, 13], [1, 9]]
    assert highest(valve_losses=table)["value"] == highest(valve="globe")["value"]
    assert any("gate valve" in note for note in build().facts()["assumptions"])


def test_the_dairy_farms_pipe_in_steel_bursts_behind_a_gate_valve():
    found = checks(penstock={"material": "steel", "diameter_m": 0.15})["water hammer"]
    assert found["ok"] is False and found["value"] > 10
    assert "at the machine as the valve shuts while generating" in found["note"]


def test_a_parted_column_passes_nothing_and_shows_no_impossible_pressure():
    found = checks(penstock={"pressure_rating_bar": 25})
    lowest, highest = found["lowest pressure"], found["water hammer"]
    assert lowest["ok"] is False and lowest["value"] == pytest.approx(0.0234 - 1.013, abs=1e-3)
    assert (
        "column separates after a pump trip" in lowest["note"] and "air_vessel_m3" in lowest["note"]
    )
    assert highest["ok"] is None and highest["value"] < 25


def test_a_flywheel_cures_a_trip_and_an_empty_vessel_does_not():
    pipe = {"valve_closing_s": 60}
    assert not checks(penstock=pipe)["lowest pressure"]["ok"]
    assert checks(penstock=pipe, inertia_kg_m2=2)["lowest pressure"]["ok"]
    small = checks(penstock=pipe | {"air_vessel_m3": 0.02})
    assert small["air in the vessel"]["ok"] is False and not small["water hammer"]["ok"]


def test_each_pipe_is_held_to_its_own_rating():
    upper = {"diameter_m": 0.2, "length_m": 100, "pressure_rating_bar": 1}
    lower = {"diameter_m": 0.2, "length_m": 100, "pressure_rating_bar": 10}
    found = checks(penstock={"sections": [upper, lower], "air_vessel_m3": 1})["water hammer"]
    assert (found["ok"], found["limit"]) == (False, 1)
    assert "100 m from the machine" in found["note"] and 1.7 < found["value"] < 3


def test_a_high_point_between_nodes_is_found():
    pipe = {"length_m": 300, "air_vessel_m3": 1, "profile": [[99, 12], [100, 50], [101, 12]]}
    found = checks(penstock=pipe)["lowest pressure"]
    assert found["ok"] is False and "100 m from" in found["note"] and "laid lower" in found["note"]
    with pytest.raises(InputError, match="reaches 400 m, but the pipe is 300 m long"):
        build(penstock=pipe | {"profile": [[400, 36]]})


def test_without_a_pipe_there_is_no_surge():
    found = checks(penstock={"length_m": 0, "loss_coefficient": 0})["water hammer"]
    assert found["ok"] and found["value"] == pytest.approx(36 * BAR_PER_M, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"penstock": {"length_m": 1e5, "valve_closing_s": 1e6}},
        {"penstock": {"length_m": 1, "valve_closing_s": 1e6, "air_vessel_m3": 1e5}},
        {"penstock": {"length_m": 50, "sections": [{"diameter_m": 0.1, "length_m": 1e-6}]}},
        {"penstock": {"air_vessel_m3": 1e-9, "valve_closing_s": 1e-9}, "inertia_kg_m2": 1e-6},
        HIGH_AND_DRY | {"penstock": {"air_vessel_m3": 1}, "altitude_m": 6000},
        {"upper": {"area_m2": 100}, "regulation": "throttle", "head_m": 38, "inertia_kg_m2": 1e7},
        PELTON,
        PISTON,
    ],
)
def test_extreme_plants_get_a_verdict(keys):
    found = checks(**keys).values()
    assert all(math.isfinite(check["value"]) and "outlast" not in check["note"] for check in found)
    assert all(check["ok"] for check in found) or any(check["ok"] is False for check in found)


def test_an_unknown_rotor_is_taken_to_be_light():
    # Thorley and Faithfull by hand, for the shaft power and the motor of the farm's pump.
    pump = build().duties[PUMP]
    thousands, shaft_kw = pump.machine.rated.speed_rpm / 1000, rotors.rated_kw(pump.machine)
    usual = 0.03768 * (shaft_kw / thousands**3) ** 0.9556
    usual += 0.0043 * (pump.drive.rated_kw / thousands) ** 1.48
    pipe = {"material": "steel", "diameter_m": 0.3, "valve_closing_s": 60}
    assumed, half, whole = (
        checks(penstock=pipe, inertia_kg_m2=given)["lowest pressure"]["value"]
        for given in (None, usual / 2, usual)
    )
    assert assumed == pytest.approx(half) and assumed < whole


def test_a_thin_wall_lowers_the_rating_and_the_note_names_the_key():
    pipe = {"diameter_m": 0.16, "air_vessel_m3": 0.5}
    thin = checks(penstock=pipe | {"wall_mm": 3})["water hammer"]
    assert (thin["ok"], thin["limit"]) == (False, 3.0)  # 2 * 8 MPa * 3 mm / 160 mm
    assert "penstock.wall_mm" in thin["note"]
    assert checks(penstock=pipe | {"wall_mm": 30})["water hammer"]["limit"] == 10
    sections = [{"diameter_m": 0.2, "length_m": 100, "pressure_rating_bar": bar} for bar in (10, 2)]
    note = checks(penstock={"sections": sections})["water hammer"]["note"]
    assert "penstock.sections.1.pressure_rating_bar" in note


def test_a_narrow_valve_is_no_free_cure():
    pipe = {"material": "steel", "diameter_m": 0.15}
    narrow = build(penstock=pipe | {"valve_diameter_m": 0.05})
    flow_m3s = np.array(0.03)
    jet_m_s = 0.03 / (math.pi * 0.025**2)
    more_m = narrow.penstock.loss_m(flow_m3s) - build(penstock=pipe).penstock.loss_m(flow_m3s)
    assert more_m == pytest.approx(0.2 * jet_m_s**2 / (2 * G))
    found = {check["name"]: check for check in narrow.design_checks()}
    assert found["valve velocity"]["ok"] is False
    assert found["valve velocity"]["value"] == pytest.approx(9 * found["flow velocity"]["value"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("eur_per_bar", [5, 500])
def test_the_cheapest_protection_is_that_of_trying_every_class(seed, eur_per_bar):
    def price(rating_bar, vessel_m3):
        return eur_per_bar * rating_bar + 3000 * vessel_m3**0.7

    def of(keys):
        return price(keys["pressure_rating_bar"], keys.get("air_vessel_m3", 0))

    plant, classes = build(**random_keys(seed)), PRESSURE_CLASSES_BAR["steel"]
    every = [keys for bar in classes for keys in protections(plant, [bar])]
    assert of(cheapest_protection(plant, classes, price)) == min(map(of, every))
