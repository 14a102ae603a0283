"""Findings that only a whole run shows, on sites of its own."""

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.reports.verdict import comparison_text
from mosaik_pumpstore.scenario.loader import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

PLANT = {"machine": "andritz-est-65-160", "head_m": 38, "volume_m3": 460}
FROYENNES = {
    "machine": "ensival-moret-296",
    "head_m": 10,
    "volume_m3": 650,
    "upper": {"area_m2": 650},
    "lower": {"area_m2": 650 / 3},
    "penstock": {"diameter_m": 0.355, "length_m": 80, "fittings": ["screen", "screen"]},
}


def two_days(plant, step="15min", load_kw=8, pv_kw=40, **site):
    """Run a constant load, with sun for the first twelve hours of each day."""
    hours = pd.date_range("2016-06-01", periods=48, freq="h", tz="UTC")
    pv = {"file": pd.Series(float(pv_kw) * (hours.hour < 12), hours), "unit": "kW"}
    scenario = {
        "time": {"start": "2016-06-01", "end": "2016-06-03", "step": step},
        "sites": {"s": {"load": {"constant_kw": load_kw}, "pv": pv, "pumpstore": plant} | site},
        "yardsticks": False,
    }
    return mosaik_pumpstore.run(scenario, engine="direct")


def plant_of(result):
    return result.summary["sites"]["s"]["pumpstore"]


def write_sampled_map(path, speeds_rpm):
    known = load_machine("andritz-est-65-160")
    lines = ["mode,speed [rpm],Q [m3/h],H [m],P [kW]"]
    for mode, curves in ("pump", known.pump), ("turbine", known.turbine):
        for speed_rpm in speeds_rpm:
            ends_m3s = curves.unit_flows_m3s[[0, -1]] * speed_rpm / curves.best.speed_rpm
            for flow in np.linspace(*ends_m3s, 10):
                head_m, shaft_kw = curves.head_m(flow, speed_rpm), curves.shaft_kw(flow, speed_rpm)
                lines.append(f"{mode},{speed_rpm},{3600 * flow:.1f},{head_m:.2f},{shaft_kw:.2f}")
    path.write_text("\n".join(lines), encoding="utf-8")


@pytest.mark.parametrize("speeds_rpm", [[2950], [2000, 2500, 3000, 3500]], ids=["one", "four"])
@pytest.mark.parametrize("regulation", ["speed", "throttle", "fixed"])
def test_a_sampled_map_gives_the_same_simulated_year(tmp_path, speeds_rpm, regulation):
    write_sampled_map(path := tmp_path / "map.csv", speeds_rpm)
    files = dict.fromkeys(("pump_curve", "turbine_curve"), str(path))

    def year(machine):
        plant = PLANT | {"machine": machine, "regulation": regulation}
        overrides = {"grid": None, "sites.hill-farm.pumpstore": plant}
        summary = direct_summary(load_scenario("three-farms", overrides))
        figures = summary["sites"]["hill-farm"]["pumpstore"]
        return [figures[key] for key in ("in_kwh", "out_kwh", "pumped_m3", "saving_eur")]

    expected = year("andritz-est-65-160")
    assert expected[1] > 1000
    assert year(files | {"speed_rpm": 2950, "motor_kw": 15}) == pytest.approx(expected, rel=0.01)


def test_at_froyennes_speed_control_holds_the_efficiency_that_1000_rpm_loses():
    def generating(**keys):
        flows = two_days(FROYENNES | keys, "1min").flows.filter(like="s.pumpstore.")
        flows = flows.rename(columns=lambda name: name.removeprefix("s.pumpstore."))
        rows = flows[(flows["running"] == 1) & (flows["P_gen[MW]"] > 0)]
        shaft_mw = rows["P_gen[MW]"] + rows["loss_drive[MW]"]
        efficiency = shaft_mw / (shaft_mw + rows["loss_machine[MW]"])
        return pd.Series(efficiency.to_numpy(), rows["head[m]"]).sort_index()

    speed = generating(drive={"motor": "induction"})
    fixed = generating(regulation="fixed", drive={"synchronous_rpm": 1000})
    assert speed.index[0] < 7.2 < 10.8 < speed.index[-1]
    assert speed.min() > 0.65
    assert np.ptp(speed) < np.ptp(fixed) / 5
    assert fixed.iloc[-1] > 0.65
    assert fixed.iloc[0] < 0.5
    assert fixed.index[0] > 7.6  # the rest of the water cannot be used


def test_a_cycle_is_what_the_smaller_basin_holds():
    plant = plant_of(two_days(PLANT | {"lower": {"volume_m3": 100}}))
    assert plant["equivalent_cycles"] == pytest.approx(2)
    assert plant["released_kwh"] == pytest.approx(2 * plant["capacity_kwh"])


def test_a_plant_that_never_pumps_has_no_pump_efficiency():
    assert plant_of(two_days(PLANT, pv_kw=0))["pump_efficiency"] is None


def test_a_days_starts_do_not_fall_in_one_hour_and_long_steps_get_a_warning():
    leaking = PLANT | {"upper": {"leakage_m3_per_day": 100}}
    daily = two_days(leaking, "1d", pv_kw=80)
    assert plant_of(daily)["pump_starts"] > 48
    assert plant_of(daily)["most_starts_in_an_hour"] == 2
    assert any("steps of over an hour" in warning for warning in daily.summary["warnings"])
    assert not any("steps of" in warning for warning in two_days(leaking, "1h").summary["warnings"])


@pytest.mark.parametrize(
    ("strategy", "warns"), [("peak-shaving", True), ("self-consumption", False)]
)
def test_feeding_in_beyond_the_export_limit_gets_a_warning(strategy, warns):
    plant = PLANT | {"regulation": "fixed", "strategy": strategy, "control": {"peak_kw": 1}}
    summary = two_days(plant, load_kw=2, meter={"export_limit_kw": 0}).summary
    assert (summary["sites"]["s"]["export_kwh"] > 1) == warns
    assert any("beyond the export limit" in warning for warning in summary["warnings"]) == warns


@pytest.mark.parametrize(("share", "words"), [(1.005, "reaches"), (2.1, "not an upper bound")])
def test_a_beaten_plan_is_not_called_a_bound(share, words):
    assert words in comparison_text({"share_of_optimal": share, "optimal_grid_error": 0.002}, "EUR")
