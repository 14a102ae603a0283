"""The public `Plant` and `predict_turbine`."""

import doctest
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore import (
    AT_LEAST,
    AT_MOST,
    NEAREST,
    InputError,
    Plant,
    PumpstoreWarning,
    predict_turbine,
)

MANUAL = Path(__file__).parents[2] / "docs/how-to/python.md"
FARM = {"machine": "andritz-est-65-160", "head_m": 40, "volume_m3": 4000}
DATA_SHEET = {"flow_m3h": 110, "head_m": 36, "efficiency": 0.8, "speed_rpm": 2900}
PELTON = {"machine": "andritz-hpt-4910-5", "turbine": "pelton-22kw", "head_m": 70}
LOSSES = ("pipe", "valve", "machine", "drive")
# Keys, and a power to pump and one to generate with.
CASES = {
    "speed": ({}, 13, -6),
    "throttle": ({"regulation": "throttle"}, 13, -4),
    "fixed": ({"regulation": "fixed"}, 99, -99),
    "units": ({"units": 3}, 30, -12),
    "pelton": (PELTON, 15, -8),
    "moving": ({"upper": {"area_m2": 2000}}, 13, -6),
}


@pytest.fixture(scope="module")
def farm():
    return Plant(**FARM)


@pytest.fixture(scope="module")
def logs(steady_logs):
    plants = {
        f"{name}-{mode}": (FARM | keys | {"initial_soc": 0.5}, power_kw)
        for name, (keys, *powers_kw) in CASES.items()
        for mode, power_kw in zip(("pump", "turbine"), powers_kw, strict=True)
    }
    return steady_logs(plants, hours=1)


@pytest.mark.parametrize("mode", ["pump", "turbine"])
@pytest.mark.parametrize("name", CASES)
def test_a_run_at_constant_power_is_at_the_operating_point(logs, name, mode):
    keys, pump_kw, turbine_kw = CASES[name]
    log = logs[f"{name}-{mode}"]
    step = log.iloc[2]
    point = Plant(**FARM | keys).operating_point(
        pump_kw if mode == "pump" else turbine_kw,
        static_head_m=log["head[m]"].iloc[2:4].mean(),
        rounding=AT_MOST if name == "fixed" else None,
    )
    logged = {
        "power_kw": 1000 * (step["P_load[MW]"] - step["P_gen[MW]"]),
        "flow_m3h": 3600 * (step["pump_flow[m3_per_s]"] - step["turbine_flow[m3_per_s]"]),
        "water_kw": 1000 * (step["P_stored[MW]"] - step["P_released[MW]"]),
        "reactive_kvar": 1000 * step["Q_load[MVar]"],
        "speed_rpm": step["speed[rpm]"],
        "machine_head_m": step["point_head[m]"],
    } | {f"loss_{loss}_kw": 1000 * step[f"loss_{loss}[MW]"] for loss in LOSSES}
    assert point.mode == mode
    tolerance = 1e-6 if name == "moving" else 1e-12
    assert {key: getattr(point, key) for key in logged} == pytest.approx(logged, rel=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_each_row_is_an_operating_point_whose_figures_agree(name):
    plant = Plant(**FARM | CASES[name][0])
    points = plant.operating_points()
    assert set(points["mode"]) == {"pump", "turbine"} and points.power_kw.is_monotonic_increasing
    for row in points.iloc[[0, len(points) // 3, -1]].to_dict("records"):
        assert vars(plant.operating_point(row["power_kw"])) == row
    losses = points.filter(like="loss_")
    assert (losses >= 0).all(axis=None) and points.efficiency.between(0.29, 0.9).all()
    np.testing.assert_allclose(points.water_kw + losses.sum(axis=1), points.power_kw)
    across_kw = 9.81 * points.flow_m3h / 3600 * points.machine_head_m
    expected = (across_kw / points.shaft_kw) ** np.sign(points.power_kw)
    np.testing.assert_allclose(points.machine_efficiency, expected, rtol=2e-3)


def test_a_power_outside_the_bands_is_refused_unless_it_may_be_rounded(farm):
    pumping = farm.operating_points().query("mode == 'pump'").power_kw
    least_kw, most_kw = pumping.min(), pumping.max()
    for power_kw in (0.9 * least_kw, 1.001 * most_kw, -0.01, -50):
        with pytest.raises(InputError, match=f"can pump with {least_kw:.6g} to {most_kw:.6g} kW"):
            farm.operating_point(power_kw)
    rounded = [
        farm.operating_point(share * least_kw, rounding=rule).power_kw
        for share, rule in ((0.9, AT_MOST), (0.4, NEAREST), (0.6, NEAREST), (0.1, AT_LEAST))
    ]
    assert rounded == [0, 0, least_kw, least_kw]
    assert farm.operating_point(math.inf).power_kw == most_kw
    standing = farm.operating_point(0, rounding=AT_LEAST)
    assert standing == farm.operating_point(0)
    assert (standing.mode, standing.flow_m3h, standing.units) == ("standby", 0, 0)


def test_the_powers_of_fixed_units_can_be_copied_from_the_message():
    plant = Plant(**FARM, regulation="fixed", units=2)
    with pytest.raises(InputError) as refusal:
        plant.operating_point(20)
    named = re.search(r"pump with (.*?) kW", str(refusal.value))[1].split(", ")
    assert [plant.operating_point(float(text)).units for text in named] == [1, 2]


def test_a_moving_head_is_taken_in_the_middle_and_may_be_out_of_reach():
    with pytest.warns(PumpstoreWarning, match="only from"):
        plant = Plant(**FARM | {"upper": {"area_m2": 200}, "regulation": "fixed"})
    assert plant.operating_point(0).static_head_m == 50
    assert plant.operating_point(math.inf, static_head_m=40).mode == "pump"
    with pytest.raises(InputError, match="at 55 m the plant cannot pump"):
        plant.operating_point(math.inf, static_head_m=55)
    with pytest.raises(InputError, match="from 40 to 60 m"):
        plant.operating_points(static_head_m=61)
    assert "warning: " in repr(plant) and plant.checks().attrs["warnings"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: Plant(**FARM, heads_m=3), "heads_m: unknown key; did you mean"),
        (lambda _: Plant(**FARM, sequence={"run_up_s": -1}), "sequence.run_up_s"),
        (lambda _: Plant(**FARM | {"head_m": 90}), "works at static heads of"),
        (lambda plant: plant.operating_point(math.nan), "power_kw should be a number"),
        (lambda plant: plant.operating_point("12"), "power_kw should be a number"),
        (lambda plant: plant.operating_point(12, rounding="nearest"), "NEAREST"),
        (lambda plant: plant.operating_point(12, static_head_m=41), "another head_m"),
        (lambda plant: plant.machine_curves(0), "speed_rpm"),
        (lambda _: predict_turbine(**DATA_SHEET | {"efficiency": 80}), "fraction"),
        (lambda _: predict_turbine(**DATA_SHEET, method="stepanoff"), "gulich"),
    ],
)
def test_bad_input_is_named(farm, call, message):
    with pytest.raises(InputError, match=message):
        call(farm)


def test_curves_pass_through_the_best_points_by_the_affinity_laws(farm):
    curves = farm.machine_curves(speed_rpm=2400)
    for mode, flow_m3h, head_m, speed_rpm in (
        ("pump", 117.5, 39, 2950),
        ("turbine", 144.8, 53.5, 3000),
    ):
        curve, ratio = curves[curves["mode"] == mode], 2400 / speed_rpm
        found_m = np.interp(flow_m3h * ratio, curve.flow_m3h, curve.head_m)
        assert found_m == pytest.approx(head_m * ratio**2, rel=1e-4)
    for power_kw in (13, -6):
        point = farm.operating_point(power_kw)
        curve = farm.machine_curves(point.speed_rpm).query("mode == @point.mode")
        shaft_kw = np.interp(abs(point.flow_m3h), curve.flow_m3h, curve.shaft_kw)
        assert shaft_kw == pytest.approx(abs(point.shaft_kw), rel=1e-3)
    with pytest.warns(PumpstoreWarning, match="extrapolated"):
        farm.machine_curves(speed_rpm=6000)


def test_piston_pumps_and_pelton_turbines_have_curves():
    turbine = {"kind": "pelton", "flow_m3h": 2, "head_m": 40, "efficiency": 0.8, "speed_rpm": 1500}
    curves = Plant(**FARM | {"machine": "solar-force-piston", "turbine": turbine}).machine_curves()
    pump, pelton = (curve.iloc[-1] for _, curve in curves.groupby("mode"))
    assert pump.shaft_kw == pytest.approx(9.81 * 5.6 / 4.5 / 3600 * 1.25 * 48.8 / 0.5)
    assert pelton.shaft_kw == pytest.approx(9.81 * 2 / 3600 * 40 * 0.8)


def test_a_plant_generates_with_the_predicted_turbine_and_says_so():
    turbine, plant = predict_turbine(**DATA_SHEET), Plant(**FARM | {"machine": DATA_SHEET})
    curve = plant.machine_curves().query("predicted")
    assert np.interp(turbine.flow_m3h, curve.flow_m3h, curve.head_m) == pytest.approx(
        turbine.head_m, rel=1e-4
    )
    assert plant.operating_point(-5).predicted and not plant.operating_point(13).predicted
    assert "best point is predicted" in " ".join(repr(plant).split())
    assert any("predicted" in note for note in plant.operating_points().attrs["assumptions"])
    with pytest.warns(PumpstoreWarning, match="outside"):
        assert predict_turbine(20, 60, 0.5, 2900).warnings


def test_the_checks_judge_the_starts_that_the_timers_allow():
    checks = Plant(**FARM, sequence={"least_rest_s": 60}).checks().set_index("name")
    assert checks.loc["starts per hour", ["value", "ok"]].tolist() == [30, False]


def test_pandas_is_imported_only_for_a_data_frame():
    code = (
        f"import sys, mosaik_pumpstore as m; m.predict_turbine(**{DATA_SHEET}); "
        f"plant = m.Plant(**{FARM}); repr(plant); plant.operating_point(12); "
        "sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_examples_in_the_manual_and_the_docstrings_hold():
    results = [
        doctest.testfile(str(MANUAL), False, optionflags=doctest.ELLIPSIS, encoding="utf-8"),
        *(doctest.testmod(sys.modules[public.__module__]) for public in (Plant, predict_turbine)),
    ]
    assert all(result.attempted and not result.failed for result in results)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_powers_may_come_as_a_series():
    plant = Plant(*FARM.values(), upper={"inflow_m3h": np.ones(12)})
    powers = pd.Series([13, -6, 0], ["noon", "night", "idle"], np.float32)
    points = plant.operating_points(powers)
    assert points.power_kw.to_dict() == pytest.approx(powers.to_dict())
    assert points.loc["night", "flow_m3h"] == plant.operating_point(np.float32(-6)).flow_m3h
    with pytest.raises(InputError, match="give several to operating_points"):
        plant.operating_point(powers)
    with pytest.raises(InputError, match="should be a number, not <NA>"):
        plant.operating_point(pd.NA)


def test_a_head_without_any_power_is_named_as_the_cause():
    with pytest.warns(PumpstoreWarning):
        plant = Plant("andritz-est-65-160", 50, 460, upper={"area_m2": 20})
    with pytest.raises(InputError, match=r"another static_head_m\. .* only from 50 to 65"):
        plant.operating_point(math.inf, static_head_m=73)
