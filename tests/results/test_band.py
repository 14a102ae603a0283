"""The band of a plant's round trip, and the verdict within it."""

import math
import shutil
from pathlib import Path

import pytest

import mosaik_pumpstore
from mosaik_pumpstore.cli.summary import print_results
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.hydraulics import uncertainty
from mosaik_pumpstore.hydraulics.solution import POOR_EFFICIENCIES, build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, TURBINE
from mosaik_pumpstore.hydraulics.uncertainty import (
    BAND_SIGMAS,
    LEAST_EFFICIENCIES,
    Response,
    Uncertainty,
    plant_uncertainty,
)
from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.reports.site_tables import store_table
from mosaik_pumpstore.results import band
from mosaik_pumpstore.results.summary import summarise
from mosaik_pumpstore.scenario.loader import load_scenario, with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

MEASURED = {"base": "andritz-est-65-160"}
PREDICTED = MEASURED | {"method": "blend"}
PLANT = {"machine": MEASURED, "head_m": 44, "volume_m3": 300, "penstock": {"diameter_m": 0.15}}


def built(**keys):
    return build_hydraulics(parse(HydraulicSpec, PLANT | keys, ""))


def known(**keys):
    return plant_uncertainty(built(**keys).facts())


@pytest.fixture
def run(make_run):
    """The made-up day, with a real plant's facts on its data."""

    def make(**keys):
        made = make_run(**keys)
        for about in made.devices.values():
            if about["device"] == "pumpstore":
                about["facts"] = built().facts() | about["facts"]
        return made

    return make


def test_better_data_narrow_their_own_part(tmp_path):
    curves, drive = tmp_path / "curves.csv", tmp_path / "drive.csv"
    curves.write_text(
        "Q [m3/h],H [m],eta,mode\n60,47,0.62,pump\n90,44,0.77,pump\n120,39,0.81,pump\n"
        "150,31,0.74,pump\n90,35,0.5,turbine\n120,44,0.72,turbine\n150,56,0.77,turbine\n"
        "180,71,0.73,turbine\n"
    )
    drive.write_text("load,efficiency\n0.25,0.82\n0.5,0.88\n0.75,0.9\n1,0.9\n")
    files = {"pump_curve": str(curves), "turbine_curve": str(curves), "speed_rpm": 2950}
    own = known(machine=files, head_m=35, drive={"efficiency_map": str(drive)})
    guessed, measured = known(machine=PREDICTED), known(drive={"efficiency": 0.9})
    assert own.turbine_efficiency < measured.turbine_efficiency < guessed.turbine_efficiency
    assert own.drive_loss < measured.drive_loss < guessed.drive_loss
    assert own.pump_efficiency < measured.pump_efficiency == guessed.pump_efficiency
    partly = known(machine=PREDICTED | {"turbine_head_m": 53.5})
    assert partly.turbine_head == measured.turbine_head < guessed.turbine_head
    assert partly.turbine_flow == guessed.turbine_flow


def responses(plant, cause):
    return [Response(*end) for end in plant.facts()["turbine_responses"][cause]]


def sheet(*values):
    return dict(zip(("flow_m3h", "head_m", "efficiency", "speed_rpm"), values, strict=True))


SMALL, LARGE = sheet(55.8, 40.2, 0.737, 2950), sheet(500, 50, 0.85, 1480)
WHEEL = sheet(100, 44, 0.88, 1000) | {"kind": "pelton"}


@pytest.mark.parametrize("cause", ["head", "flow"])
@pytest.mark.parametrize(
    "keys",
    [
        {"machine": PREDICTED, "regulation": "fixed"},
        {"machine": PREDICTED, "regulation": "throttle"},
        {"machine": PREDICTED, "units": 2, "head_m": 35},
        {"machine": SMALL, "head_m": 16},  # friction weighs at so low a speed
        {"machine": SMALL, "head_m": 14},  # it falls back to a lower min_efficiency
        {"machine": LARGE, "head_m": 65, "penstock": {"diameter_m": 0.35}},  # at its top speed
        {"turbine": WHEEL, "turbine_regulation": "fixed"},
    ],
)
def test_head_and_flow_act_as_in_a_plant_solved_again(keys, cause):
    def efficiency(plant):
        point = plant.points[TURBINE, 0, 0, -1]
        return point[POWER_KW] / point[FLOW_M3S]

    plant = built(**keys)
    step = math.exp(BAND_SIGMAS * getattr(plant_uncertainty(plant.facts()), f"turbine_{cause}"))
    ends = [built(**keys, **{f"turbine_{cause}_factor": f}) for f in (1 / step, step)]
    assert [end.full_efficiency for end in responses(plant, cause)] == pytest.approx(
        [efficiency(end) / efficiency(plant) for end in ends], abs=0.005
    )


def test_a_turbine_stands_where_a_plant_solved_again_does():
    assert (HydraulicSpec.model_fields["min_efficiency"].default, *POOR_EFFICIENCIES) == (
        LEAST_EFFICIENCIES
    )
    keys = {"machine": PREDICTED, "regulation": "fixed", "drive": {"synchronous_rpm": 3000}}
    assert responses(built(**keys, head_m=35), "head")[1] == (0, 0, 0, 0)
    with pytest.raises(mosaik_pumpstore.InputError):
        built(**keys, head_m=35, turbine_head_factor=1.21)


def farm(**keys):
    """Return the plant's figures for a year of the dairy farm."""
    whole = load_scenario("dairy-farm")
    alone = whole.model_copy(update={"sites": {"speed": whole.sites["speed"]}})
    changes = {f"sites.speed.pumpstore.{key}": value for key, value in keys.items()}
    return direct_summary(with_overrides(alone, changes))["sites"]["speed"]["pumpstore"]


def only(monkeypatch, cause):
    """Leave one uncertainty as it is, and take the others away."""

    def alone(facts):
        return Uncertainty(0, 0, 0, 0, 0)._replace(
            **{cause: plant_uncertainty(facts)._asdict()[cause]}
        )

    for module in band, uncertainty:
        monkeypatch.setattr(module, "plant_uncertainty", alone)


@pytest.mark.parametrize(
    ("cause", "factor", "keys", "key"),
    [
        ("flow", 0.847, {"machine": SMALL, "head_m": 16}, "round_trip_efficiency"),
        ("head", 1.21, {"machine": SMALL, "head_m": 16}, "round_trip_efficiency"),
        # The top speed keeps this turbine from the smaller loads.
        ("head", 0.826, {"machine": sheet(80, 50, 0.76, 2900), "head_m": 62.5}, "npv_eur"),
    ],
)
def test_behind_a_converter_the_low_end_is_that_of_a_second_run(
    cause, factor, keys, key, monkeypatch
):
    only(monkeypatch, f"turbine_{cause}")
    keys = keys | {"volume_m3": 320}
    ran, again = farm(**keys), farm(**keys, **{f"turbine_{cause}_factor": factor})
    low = ran["npv_low_eur" if key == "npv_eur" else f"{key}_low"]
    assert low - ran[key] == pytest.approx(again[key] - ran[key], rel=0.3)


def never_running(**keys):
    """It waits for prices that never come."""
    control = {"charge_below_eur_per_kwh": -1, "discharge_above_eur_per_kwh": 9}
    return farm(**keys, strategy="price-threshold", control=control)


@pytest.mark.parametrize("regulation", ["fixed", "throttle"])
@pytest.mark.parametrize(("head_m", "may_stand"), [(37, True), (38, False), (39, False)])
def test_the_low_value_ends_at_a_plant_that_never_runs(regulation, head_m, may_stand):
    keys = {"machine": PREDICTED, "regulation": regulation, "head_m": head_m}
    plant, idle_eur = farm(**keys), never_running(**keys)["npv_eur"]
    assert idle_eur <= plant["npv_low_eur"] < plant["npv_eur"]
    assert not may_stand or plant["npv_low_eur"] == pytest.approx(idle_eur, rel=0.03)


def test_a_plant_that_runs_at_a_loss_may_do_worse_than_one_that_never_runs():
    keys = {"machine": sheet(30, 25, 0.7, 2900), "head_m": 9, "volume_m3": 120}
    poorer = farm(**keys, turbine_efficiency_factor=0.92)
    assert farm(**keys)["npv_low_eur"] < poorer["npv_eur"] < never_running(**keys)["npv_eur"]


@pytest.mark.parametrize("withdrawn_m3", [0, 100])
@pytest.mark.parametrize("cause", ["turbine_efficiency", "drive_loss"])
def test_one_cause_moves_the_figures_as_a_second_run_does(cause, withdrawn_m3, monkeypatch):
    """The basin fills each night and empties each day, so the same water moves."""
    sigma = {"turbine_efficiency": 0.05, "drive_loss": 0.2}[cause]
    alone = known()._make([0] * 5)._replace(**{cause: sigma})
    for module in band, uncertainty:
        monkeypatch.setattr(module, "plant_uncertainty", lambda facts: alone)

    def figures(**keys):
        plant = PLANT | {"head_m": 35, "strategy": "price-threshold", "drive": {"efficiency": 0.9}}
        plant["control"] = {"charge_below_eur_per_kwh": 0.1, "discharge_above_eur_per_kwh": 0.25}
        plant["upper"] = {"withdrawal_m3_per_day": withdrawn_m3}
        night = {"start": "00:00", "end": "06:00", "buy_eur_per_kwh": 0.05}
        tariff = {"buy_eur_per_kwh": 0.4, "periods": [night]}
        site = {"load": {"constant_kw": 20}, "tariff": tariff, "pumpstore": plant | keys}
        time = {"start": "2023-01-01", "end": "2023-01-11", "step": "1h"}
        values = {"time": time, "sites": {"s": site}, "yardsticks": False}
        return direct_summary(parse(Scenario, values, ""))["sites"]["s"]["pumpstore"]

    step = math.exp(BAND_SIGMAS * sigma)
    worse = {"turbine_efficiency_factor": 1 / step}
    if cause == "drive_loss":
        worse = {"drive": {"efficiency": 1 / (1 + step / 9)}}
    ran, again = figures(), figures(**worse)
    for key, low in (
        ("round_trip_efficiency", "round_trip_efficiency_low"),
        ("npv_eur", "npv_low_eur"),
    ):
        assert ran[low] - ran[key] == pytest.approx(again[key] - ran[key], rel=0.2)


def test_the_verdict_speaks_only_where_it_would_flip(run, tmp_path, capsys):
    folder = run().save(tmp_path / "world", hand_built=True)
    plant = mosaik_pumpstore.report(folder).summary["sites"]["farm"]["pumpstore"]
    assert plant["round_trip_efficiency_low"] < 0.4 < plant["round_trip_efficiency_high"]
    even = plant["break_even_price_eur_per_kwh"]
    for factor, words in ((0.7, ""), (0.97, "it would pay"), (1.03, "it would not pay"), (1.4, "")):
        price = {"sites.farm.tariff.buy_eur_per_kwh": factor * even}
        summary = mosaik_pumpstore.report(folder, set=price).summary
        assert summary["sites"]["farm"]["pumpstore"]["verdict_may_flip"] == bool(words)
        print_results(summary, folder, as_json=False)
        page = (folder / "report.html").read_text(encoding="utf-8")
        for text in (" ".join(capsys.readouterr().out.split()), page):
            assert "40 % (" in text and "8 in 10" in text
            assert ("but this is uncertain" in text) == bool(words)
            assert not words or f", {words}: the uncertainty range of" in text


def test_a_system_and_a_count_of_stores_tell_of_their_plants(run):
    def summary_at(eur_per_kwh):
        keys = {"economics.generation_costs.farm.price_eur": 1000}
        keys["sites.farm.tariff.buy_eur_per_kwh"] = eur_per_kwh
        made = run(names=("farm", "inn"), stores=("pumpstore", "battery"), **keys)
        return summarise(made.scenario, made.devices, [made.chunk])

    summary = summary_at(
        summary_at(0.3)["sites"]["farm"]["pumpstore"]["break_even_price_eur_per_kwh"]
    )
    plant, system = (summary["sites"]["farm"][key] for key in ("pumpstore", "system"))
    assert system["npv_low_eur"] - system["npv_eur"] == pytest.approx(
        plant["npv_low_eur"] - plant["npv_eur"]
    )
    assert plant["verdict_may_flip"] and not system["verdict_may_flip"]
    stores = list(verdict.stores_of(summary))
    assert "for 1 the verdict is uncertain" in verdict.count_text(stores, "stores")
    table = store_table(stores, "EUR", "")
    flipping = [row[:2] for row in table.rows if row[table.header.index("Verdict uncertain")]]
    assert flipping == [["farm", "pumped store"]]


def test_a_folder_of_an_earlier_release_has_no_band(tmp_path):
    saved = Path(__file__).parents[1] / "formats" / "world-1"
    summary = mosaik_pumpstore.report(shutil.copytree(saved, tmp_path / "run")).summary
    assert not verdict.has_band(summary)


@pytest.mark.parametrize(("load_kw", "is_said"), [(3, True), (30, False)])
def test_a_band_that_the_load_makes_too_narrow_is_said_to_be(load_kw, is_said):
    site = {"load": {"constant_kw": load_kw}, "pumpstore": PLANT}
    time = {"start": "2019-06-01", "end": "2019-06-02"}
    summary = direct_summary(parse(Scenario, {"time": time, "sites": {"farm": site}}, ""))
    assert any("range of the NPV omits" in text for text in summary["warnings"]) == is_said
