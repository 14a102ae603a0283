import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.machines.prediction import METHODS
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, SPEED_RPM, TURBINE
from mosaik_pumpstore.spec import parse

FARM = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
FROYENNES = {
    "machine": "ensival-moret-296",
    "head_m": 10,
    "volume_m3": 650,
    "upper": {"area_m2": 650},
    "lower": {"area_m2": 650 / 3},
    "penstock": {"diameter_m": 0.355, "length_m": 80, "fittings": ["screen", "screen"]},
    "drive": {"motor": "induction"},
}
VILLAGE = {
    "machine": "solar-force-piston",
    "units": 244,
    "head_m": 50,
    "volume_m3": 1359,
    "regulation": "fixed",
    "drive": {"efficiency": 1, "slip": 0},
    "turbine": {
        "kind": "pelton",
        "flow_m3h": 272,
        "head_m": 45,
        "efficiency": 0.6,
        "speed_rpm": 750,
    },
    "turbine_drive": {"efficiency": 1, "slip": 0},
    "penstock": {"diameter_m": 0.2, "length_m": 200},
}


def build(base=FARM, **keys):
    return build_hydraulics(parse(HydraulicSpec, base | keys, "plant"))


def water_kw(plant, direction):
    flows_m3s = plant.points[direction, ..., FLOW_M3S]
    return 9.81 * flows_m3s * plant.heads_m[:, None]


def best_efficiencies(plant, direction):
    """By head, between the terminals and the static head."""
    powers_kw, lifted_kw = plant.points[direction, ..., POWER_KW], water_kw(plant, direction)
    gained, spent = (lifted_kw, powers_kw) if direction == PUMP else (powers_kw, lifted_kw)
    return (gained / np.maximum(spent, 1e-12)).max(axis=(0, 2))


def assert_sound(plant):
    points = plant.points
    assert points.flags.c_contiguous and np.isfinite(points).all() and (points >= 0).all()
    losses_kw = points[..., [table.PIPE_LOSS_KW, table.VALVE_LOSS_KW, table.DRIVE_LOSS_KW]].sum(-1)
    for direction, sign in ((PUMP, 1), (TURBINE, -1)):
        powers_kw = points[direction, ..., POWER_KW]
        runs = powers_kw > 0
        machine_kw = sign * (powers_kw - water_kw(plant, direction)) - losses_kw[direction]
        assert (machine_kw[runs] > 0).all()
        assert not points[direction][~runs].any()
    for nodes in points.reshape(-1, *points.shape[-2:]):
        least_kw, most_kw = nodes[[0, -1], POWER_KW]
        expected_kw = least_kw + (most_kw - least_kw) * table.node_shares(len(nodes))
        np.testing.assert_allclose(nodes[:, POWER_KW], expected_kw, rtol=1e-12)
        if most_kw > least_kw:
            assert (np.diff(nodes[:, [POWER_KW, FLOW_M3S]], axis=0) > 0).all()
        else:
            assert (nodes == nodes[0]).all()


def test_three_keys_make_a_plant():
    plant = build()
    facts = plant.facts()
    assert_sound(plant)
    assert facts["capacity_kwh"] == pytest.approx(1000 * 9.81 * 460 * 35 / 3.6e6)
    assert facts["penstock_length_m"] == pytest.approx(35 / 0.15)
    assert (facts["machine_price_eur"], facts["drive_price_eur"]) == (4246, 7343)
    assert not facts["turbine_predicted"]
    assert plant.water_m3 == plant.lower.capacity_m3 == np.inf
    assert 0 < plant.run_up_kw[PUMP] < facts["pump_min_kw"]
    assert 0 < plant.run_up_flow_m3s[TURBINE] < plant.points[TURBINE, ..., FLOW_M3S].min()


@pytest.mark.parametrize("keys", [FARM, FROYENNES, VILLAGE], ids=["farm", "froyennes", "village"])
def test_spec_and_results_are_plain_json(keys):
    plant = build(keys)
    assert parse(HydraulicSpec, json.loads(json.dumps(plant.spec.plain())), "again") == plant.spec
    results = [plant.facts(), plant.chart(), plant.design_checks(2)]
    assert json.loads(json.dumps(results, allow_nan=False)) == results


@pytest.mark.parametrize("head_m", [35, 39, 42, 44])
def test_regulations_of_the_farm_machine(head_m):
    speed, throttle, fixed = (
        build(head_m=head_m, regulation=name) for name in ("speed", "throttle", "fixed")
    )
    for plant in speed, throttle, fixed:
        assert_sound(plant)
    # An open valve is the top of the throttled band.
    np.testing.assert_allclose(
        throttle.points[:, :, :, -1], fixed.points[:, :, :, -1], rtol=1e-3, atol=2e-3
    )
    assert (throttle.points[:, 0, 0, 0, table.VALVE_LOSS_KW] > 0).all()
    assert not speed.points[..., [table.VALVE_LOSS_KW, table.REACTIVE_KVAR]].any()
    assert (fixed.points[..., table.REACTIVE_KVAR] > 0).all()
    assert 2940 < fixed.points[PUMP, 0, 0, 0, SPEED_RPM] < 3000
    assert 3000 < fixed.points[TURBINE, 0, 0, 0, SPEED_RPM] < 3060
    assert best_efficiencies(speed, TURBINE) > best_efficiencies(fixed, TURBINE)
    assert fixed.converter_kva == 0 < speed.converter_kva
    assert fixed.facts()["start_kva"] > 5 * speed.facts()["start_kva"]


def test_more_poles_serve_a_lower_head():
    facts = build(head_m=12, regulation="fixed").facts()
    assert facts["pump_synchronous_rpm"] == 1500
    assert any("4-pole induction motor" in note for note in facts["assumptions"])


def test_a_plant_under_the_default_efficiency_runs_with_a_warning_and_a_given_one_is_strict():
    with pytest.warns(
        PumpstoreWarning, match="lowered to 0.2: otherwise it cannot generate at 7.5"
    ):
        plant = build(head_m=7.5)
    assert_sound(plant)
    assert 0.2 < best_efficiencies(plant, TURBINE) < 0.3
    assert plant.duties[PUMP].min_efficiency == 0.3
    with pytest.raises(InputError, match=r"below min_efficiency = 0\.29"):
        build(head_m=7.5, min_efficiency=0.29)


def test_a_throttled_pump_keeps_its_band_beyond_the_hump_of_its_power():
    plant = build(machine="generic-25kw", head_m=14, regulation="throttle", min_efficiency=0.1)
    powers_kw = plant.points[PUMP, 0, 0, :, POWER_KW]
    assert powers_kw[0] < 0.85 * powers_kw[-1]
    assert_sound(plant)


def test_a_slower_generator_suits_the_head_better():
    geared = build(regulation="fixed", drive={"turbine_synchronous_rpm": 2300})
    assert best_efficiencies(geared, TURBINE) > best_efficiencies(
        build(regulation="fixed"), TURBINE
    )


@pytest.mark.parametrize("regulation", ["speed", "throttle", "fixed"])
def test_a_refusal_names_the_heads_that_work(regulation):
    with pytest.raises(InputError, match=r"head_m = 90.*cannot pump at 90 m") as error:
        build(head_m=90, regulation=regulation)
    low_m, high_m = map(float, re.search(r"heads of (\S+) to (\S+) m", str(error.value)).groups())
    for head_m in low_m, high_m:
        build(head_m=head_m, regulation=regulation)
    with pytest.warns(PumpstoreWarning, match="suits this site poorly"):
        build(head_m=0.98 * low_m, regulation=regulation)
    with pytest.raises(InputError):
        build(head_m=1.02 * high_m, regulation=regulation)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"machine": "andritz-est-65-16"}, "did you mean 'andritz-est-65-160'"),
        ({"machine": {"flow_m3h": 100}}, "machine: needs head_m, efficiency, speed_rpm"),
        (
            {"machine": {"base": "generic-15kw", "efficiency": 80}},
            r"machine\.efficiency: .*0\.8 for",
        ),
        ({"machine": {"base": "generic-15kw", "stage": 2}}, "did you mean 'stages'"),
        ({"machine": "pelton-22kw"}, "cannot pump"),
        ({"machine": "solar-force-piston"}, "cannot generate"),
        ({"penstock": {"diameter_m": 150}}, r"penstock\.diameter_m"),
        ({"penstock": {"diameter_m": 0.02}}, "works at no head"),
        ({"penstock": {"length_m": 100, "slope": 0.2}}, "not both"),
        ({"drive": {"rated_kw": 2}}, "overload its drive of 2 kW"),
        ({"regulation": "fixed", "drive": {"motor": "synchronous"}}, "needs regulation"),
        ({"regulation": "fixed", "drive": {"synchronous_rpm": 6000}}, "more than the 3540 rpm"),
        ({"turbine_units": 2}, "needs a separate turbine"),
        ({"turbine_efficiency_factor": 1.5}, "1.300 at most"),
        ({"volume_m3": None}, "volume_m3 is required"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)


def test_speed_control_holds_the_turbine_efficiency_at_froyennes():
    def hydraulic_efficiencies(plant):
        nodes = plant.points[TURBINE, 0]
        shaft_kw = nodes[..., POWER_KW] + nodes[..., table.DRIVE_LOSS_KW]
        net_kw = 9.81 * nodes[..., FLOW_M3S] * nodes[..., table.MACHINE_HEAD_M]
        return (shaft_kw / np.maximum(net_kw, 1e-12)).max(axis=1)

    speed = build(FROYENNES)
    with pytest.warns(PumpstoreWarning, match="can generate only from"):
        fixed = build(FROYENNES, regulation="fixed")
    assert_sound(speed)
    assert_sound(fixed)
    assert speed.heads_m[[0, -1]] == pytest.approx([7, 11])
    assert fixed.facts()["turbine_synchronous_rpm"] == 1000
    assert hydraulic_efficiencies(speed).min() > 0.70  # as the paper measured
    assert (np.diff(speed.points[TURBINE, 0, :, -1, SPEED_RPM]) > 0).all()
    assert hydraulic_efficiencies(fixed)[0] == 0
    at_its_heads = np.interp(fixed.heads_m, speed.heads_m, hydraulic_efficiencies(speed))
    assert (hydraulic_efficiencies(fixed) < at_its_heads).all()


def test_units_share_the_penstock():
    plant = build(units=3, regulation="fixed", head_m=42, penstock={"diameter_m": 0.2})
    flows_m3s = plant.points[:, :, 0, 0, FLOW_M3S]
    assert (np.diff(flows_m3s) > 0).all()
    assert (np.diff(flows_m3s / [1, 2, 3]) < 0).all()
    assert plant.facts()["machine_price_eur"] == 3 * 4246


def test_units_that_the_penstock_cannot_feed_are_named():
    with pytest.warns(PumpstoreWarning, match="of the 6 units can"):
        build(units=6, penstock={"diameter_m": 0.125})


def test_many_small_pumps_and_one_turbine():
    plant = build(VILLAGE)
    assert_sound(plant)
    assert plant.points.nbytes < 10_000
    all_pumps = plant.points[PUMP, -1, 0, 0]
    assert all_pumps[FLOW_M3S] * 3600 * 4.5 == pytest.approx(244 * 5.6)
    water = 9.81 * all_pumps[FLOW_M3S] * all_pumps[table.MACHINE_HEAD_M]
    assert water / all_pumps[POWER_KW] == pytest.approx(0.5)
    assert not plant.points[TURBINE, 1:].any()
    assert plant.facts()["turbine_max_kw"] == pytest.approx(20, rel=0.03)


def test_pelton_follows_the_part_load_curve_of_the_thesis():
    plant = build(
        machine="andritz-hpt-4910-5",
        head_m=85,
        turbine="pelton-22kw",
        turbine_drive={"efficiency": 1, "rated_kw": 30},
        penstock={"length_m": 0, "loss_coefficient": 0},
    )
    assert_sound(plant)
    nodes = plant.points[TURBINE, 0, 0]
    efficiencies = nodes[:, POWER_KW] / (9.81 * 85 * nodes[:, FLOW_M3S])
    shares = nodes[:, FLOW_M3S] / nodes[-1, FLOW_M3S]
    assert np.interp([0.25, 1], shares, efficiencies) == pytest.approx([0.72, 0.90], abs=0.003)
    assert nodes[-1, POWER_KW] == pytest.approx(22, rel=0.01)


@pytest.mark.parametrize(
    ("machine", "head_m"),
    [("andritz-hpt-4910-5", 85), *((f"generic-{kw}kw", 20) for kw in range(15, 95, 10))],
)
def test_published_machines_run_at_their_sites(machine, head_m):
    assert_sound(build(machine=machine, head_m=head_m, penstock={"slope": 0.385}))


def test_factors_move_the_turbine_alone():
    plain = build(penstock={"length_m": 0, "loss_coefficient": 0})
    keys = {
        "turbine_flow_factor": 1.2,
        "turbine_head_factor": 0.9,
        "turbine_efficiency_factor": 0.95,
    }
    moved = build(penstock={"length_m": 0, "loss_coefficient": 0}, **keys)
    assert (moved.points[PUMP] == plain.points[PUMP]).all()
    best = moved.duties[TURBINE].map.best
    assert best[:3] == pytest.approx((1.2 * 144.8 / 3600, 0.9 * 53.5, 0.95 * 0.769))
    assert moved.duties[TURBINE].map.efficiency(best.flow_m3s, 3000) == pytest.approx(best[2], 1e-5)


def test_a_prediction_is_declared_with_its_error():
    facts = build(machine={"base": "andritz-est-65-160", "method": "gulich"}).facts()
    assert facts["turbine_predicted"] and facts["prediction_method"] == "gulich"
    assert facts["prediction_error"]["head_worst"] < -0.3
    assert any("predicted" in note for note in facts["assumptions"])


@given(
    specific_speed=st.floats(12, 100),
    pump_head_m=st.floats(8, 120),
    head_share=st.floats(0.6, 1.1),
    efficiency=st.floats(0.6, 0.9),
    speed_rpm=st.sampled_from([980, 1450, 2900]),
    method=st.sampled_from(list(METHODS)),
    regulation=st.sampled_from(["speed", "speed", "throttle", "fixed"]),
    units=st.integers(1, 3),
)
def test_any_data_sheet_gives_a_sound_table_or_a_refusal(
    specific_speed, pump_head_m, head_share, efficiency, speed_rpm, method, regulation, units
):
    machine = {
        "flow_m3h": 3600 * (specific_speed * pump_head_m**0.75 / speed_rpm) ** 2,
        "head_m": pump_head_m,
        "efficiency": efficiency,
        "speed_rpm": speed_rpm,
        "method": method,
    }
    keys = {"machine": machine, "regulation": regulation, "units": units}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", PumpstoreWarning)
        try:
            plant = build(head_m=head_share * pump_head_m, **keys)
        except InputError as error:
            assert "cannot" in str(error)
            return
    assert_sound(plant)
    least = 0.1 if any("min_efficiency lowered" in text for text in plant.warnings) else 0.3
    for direction in PUMP, TURBINE:
        assert least <= best_efficiencies(plant, direction)[0] < 1
