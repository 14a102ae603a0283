"""Withdrawals and reserves: whatever a strategy asks for, water is served and none is lost."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore
from mosaik_pumpstore import InputError
from mosaik_pumpstore.reports.run_page import Report

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
TIME = {"start": "2016-05-30", "end": "2016-06-03", "step": "15min", "timezone": "UTC"}
HOURS = pd.date_range(TIME["start"], periods=96, freq="h", tz="UTC")
JUNE = pd.Timestamp("2016-06-01", tz="UTC")
DRAINS = """
from mosaik_pumpstore import Command, Strategy

class Drains(Strategy):
    def command(self, now):
        return Command(-1e3)
"""
CONTROLS = {
    "self-consumption": {},
    "price-threshold": {},
    "time-of-use": {},
    "peak-shaving": {"peak_kw": 6},
    "optimal": {},
    "drains.py:Drains": {},
}
RULES = [name for name in CONTROLS if name != "optimal"]


@pytest.fixture(autouse=True)
def _plug_in(tmp_path, monkeypatch):
    (tmp_path / "drains.py").write_text(DRAINS, encoding="utf-8")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_page(request, monkeypatch):
    """Drawing the page takes longer than these runs. A test asks for it with `page`."""
    if "page" not in request.fixturenames:
        monkeypatch.setattr(Report, "html", lambda _: "")


@pytest.fixture
def page():
    """Have each run draw its page."""


def hourly(values, unit):
    return {"file": pd.Series(values, HOURS, float), "unit": unit}


def in_june(m3):
    return [0] * 5 + [m3] + [0] * 6


def run(sites, engine="direct", **time):
    return mosaik_pumpstore.run({"time": TIME | time, "sites": sites}, engine=engine)


def run_plant(site=None, **plant):
    """Return a lone plant's figures, its flows and the warnings."""
    result = run({"farm": {"pumpstore": PLANT | plant} | (site or {})})
    figures = result.summary["sites"]["farm"]["pumpstore"]
    return figures, flows_of(result, "farm"), " ".join(result.summary["warnings"])


def flows_of(result, site):
    prefix = f"{site}.pumpstore."
    own = result.flows.filter(like=prefix).rename(columns=lambda name: name.removeprefix(prefix))
    return own.assign(duration_s=result.flows["duration_s"])


def random_site(random, strategy):
    """Return a site whose pump can serve all, and the water wanted from each basin in m³."""
    wanted_m3h = random.uniform(0, 30, 96) * (random.random(96) < 0.4)
    upper = {"withdrawal_m3_per_day": hourly(wanted_m3h, "m3/h")}
    wanted_m3 = [wanted_m3h.sum(), 0.0]
    if random.random() < 0.5:
        may, june = random.uniform(0, 400, 2)
        upper = {"withdrawal_m3_per_day": [0] * 4 + [may, june] + [0] * 6}
        wanted_m3[0] = 2 * (may + june)
    upper["reserve_m3"] = in_june(random.choice([0, random.uniform(50, 400)]))
    if random.random() < 0.5:
        upper |= {"area_m2": 200, "evaporation_mm_per_day": 5, "leakage_m3_per_day": 3}
        upper["inflow_m3h"] = hourly(random.uniform(0, 20, 96) * (random.random(96) < 0.3), "m3/h")
    plant = PLANT | {"upper": upper, "strategy": strategy, "initial_soc": random.uniform(0.1, 1)}
    plant["control"] = CONTROLS[strategy] | {"grid_charging": bool(random.random() < 0.5)}
    plant["regulation"] = random.choice(["speed", "speed", "fixed"]).item()
    if random.random() < 0.5:
        plant["lower"] = {"volume_m3": 900, "inflow_m3h": 20, "withdrawal_m3_per_day": 60}
        plant["water_m3"], wanted_m3[1] = 800, 240.0
    site = {
        "load": hourly(random.uniform(0, 10, 96), "kW"),
        "pv": hourly(random.uniform(0, 30, 96) * (abs(HOURS.hour - 12) < 5), "kW"),
        "tariff": {"spot": hourly(random.uniform(-20, 300, 96), "EUR/MWh")},
    }
    return site | {"pumpstore": plant}, wanted_m3


def balance_errors(flows, figures, wanted_m3):
    """Return how far the basin's steps and the withdrawals miss their sums, in m³."""
    m3 = flows.filter(like="[m3_per_s]").mul(flows["duration_s"], axis=0)
    m3.columns = [name.removesuffix("[m3_per_s]") for name in m3]
    out_m3 = m3[["turbine_flow", "evaporation", "leakage", "spill", "withdrawn"]].sum(axis=1)
    gains_m3 = (m3["pump_flow"] + m3["inflow"] - out_m3).to_numpy()
    volumes_m3 = np.append(flows["volume[m3]"], figures["volume_end_m3"])
    return [
        np.abs(np.diff(volumes_m3) - gains_m3).max(),
        np.abs(volumes_m3[1:] - volumes_m3[0] - gains_m3.cumsum()).max(),
        abs(figures["withdrawn_m3"] + figures["water_shortfall_m3"] - sum(wanted_m3)),
    ]


def run_fleet(seed, engine, strategies=RULES, draw=random_site, **time):
    """Run a site for each strategy, and hold each to its water. Return the result and the error."""
    random = np.random.default_rng(seed)
    drawn = {f"site{n}": draw(random, strategy) for n, strategy in enumerate(strategies)}
    result, errors_m3 = run({name: site for name, (site, _) in drawn.items()}, engine, **time), []
    for name, (site, wanted_m3) in drawn.items():
        flows, figures = flows_of(result, name), result.summary["sites"][name]["pumpstore"]
        errors_m3 += balance_errors(flows, figures, wanted_m3)
        assert max(errors_m3) < 1e-9, name
        assert figures["water_shortfall_m3"] == figures["reserve_shortfall_m3"] == 0, name
        assert figures["lower_withdrawn_m3"] == pytest.approx(wanted_m3[1], abs=1e-9), name
        reserve_m3 = site["pumpstore"]["upper"]["reserve_m3"][5]
        assert flows["volume[m3]"][JUNE:].min() >= reserve_m3 - 1e-9, name
    return result, max(errors_m3)


@pytest.mark.parametrize(("seed", "step"), [(1, "15min"), (12, "15min"), (25, "1h"), (3, "10min")])
def test_every_strategy_serves_the_water_and_the_balance_closes(seed, step):
    run_fleet(seed, "direct", CONTROLS if step == "1h" else RULES, step=step)


def limited_site(random, strategy):
    """Return a site that leaves the pump its power by night, and in short gaps by day."""
    times = pd.date_range(TIME["start"], periods=96 * 12, freq="5min", tz="UTC")
    is_busy = (random.random(len(times) // 3) < 0.6).repeat(3) | (random.random(len(times)) < 0.2)
    load = pd.Series(17.0 * (is_busy & (times.hour >= 6)), times, name="load [kW]")
    meter = [{"import_limit_kw": 18}, {"island": True, "backup_kw": 18}][random.integers(2)]
    upper = {"withdrawal_m3_per_day": random.uniform(150, 300), "reserve_m3": in_june(100)}
    plant = PLANT | {"upper": upper, "strategy": strategy, "control": CONTROLS[strategy]}
    site = {"load": {"file": load}, "meter": meter, "pumpstore": plant | {"initial_soc": 0.2}}
    return site, [4 * upper["withdrawal_m3_per_day"], 0.0]


@pytest.mark.parametrize(
    ("step", "engine"),
    [("5min", "direct"), ("20min", "direct"), ("1h", "mosaik"), ("3h", "direct")],
)
def test_water_is_served_within_a_limit_or_an_island_at_any_step(step, engine):
    strategies = ["self-consumption", "drains.py:Drains"] * 2
    run_fleet(7, engine, strategies, limited_site, step=step)


def test_both_engines_move_the_same_water():
    mosaik, direct = (run_fleet(4, engine, step="2h")[0].flows for engine in ("mosaik", "direct"))
    pd.testing.assert_frame_equal(direct, mosaik, rtol=1e-9, atol=1e-12)


def test_a_run_in_one_call_equals_the_single_steps_of_mosaik_over_two_seasons():
    upper = {"withdrawal_m3_per_day": [0] * 5 + [90, 300, 40] + [0] * 4, "area_m2": 200}
    upper["reserve_m3"] = [0] * 8 + [350, 0, 0, 0]
    days = pd.date_range(TIME["start"], periods=220, freq="12h", tz="UTC")
    pv = {"file": pd.Series(np.random.default_rng(1).uniform(0, 12, 220), days), "unit": "kW"}
    site = {"load": {"constant_kw": 4}, "pv": pv, "pumpstore": PLANT | {"upper": upper}}
    time = {"end": "2016-09-10", "step": "12h"}
    mosaik, direct = (run({"farm": site}, engine, **time).flows for engine in ("mosaik", "direct"))
    assert direct["farm.pumpstore.P_lift[MW]"].iloc[-24:].any()
    pd.testing.assert_frame_equal(direct, mosaik, rtol=1e-9, atol=1e-12)


def test_on_events_too():
    run_fleet(5, "mosaik", ["price-threshold", "drains.py:Drains"], events=True)


# One operating point and no time lost in starting, so that a m³ always costs the same.
SIMPLE = {"regulation": "fixed", "sequence": {"run_up_s": 0, "standby_kw": 0}}
FLAT = {"buy_eur_per_kwh": 0.3, "sell_eur_per_kwh": 0.05}


@pytest.fixture(scope="module")
def pump():
    point = mosaik_pumpstore.Plant(**PLANT, regulation="fixed").operating_points().iloc[-1]
    return SimpleNamespace(
        kw=point.power_kw, m3h=point.flow_m3h, kwh_per_m3=point.power_kw / point.flow_m3h
    )


@pytest.mark.usefixtures("page")
def test_a_plant_is_credited_with_the_pumping_that_it_shifts(pump):
    """PV lifts 60 m³ at each noon, which the case without storage lifts at night from the grid."""
    pv = hourly(40.0 * (HOURS.hour == 12), "kW")
    upper = {"withdrawal_m3_per_day": hourly(30.0 * HOURS.hour.isin([20, 21]), "m3/h")}
    plant = PLANT | SIMPLE | {"upper": upper, "volume_m3": 100}
    summary = run({"farm": {"pv": pv, "tariff": FLAT, "pumpstore": plant}}).summary
    site, lift_kwh = summary["sites"]["farm"], 240 * pump.kwh_per_m3
    figures, sales_eur = site["pumpstore"], 0.05 * 160
    assert figures["lift_kwh"] == figures["shifted_lift_kwh"] == pytest.approx(lift_kwh)
    assert site["bill_without_storage_eur"] == pytest.approx(0.3 * lift_kwh - sales_eur)
    assert site["bill_eur"] == pytest.approx(0.05 * 280 * pump.kwh_per_m3 - sales_eur)
    # The 40 m³ that stay in the basin are lifted once, and the rest in each of 365 days.
    assert figures["first_filling_eur"] == pytest.approx(-0.05 * 40 * pump.kwh_per_m3)
    assert figures["yearly_saving_eur"] == pytest.approx(0.25 * 365 * 60 * pump.kwh_per_m3)
    assert figures["lcoe_eur_per_kwh"] > 0.05
    assert "costs.existing" in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    "plant",
    [
        {"upper": {"withdrawal_m3_per_day": 120}},
        {"upper": {"withdrawal_m3_per_day": 120}, "initial_soc": 0.5},
        {"upper": {"reserve_m3": in_june(300)}},
    ],
    ids=["withdrawal", "from a first filling", "reserve"],
)
def test_pumping_at_the_same_price_neither_saves_nor_costs(plant, pump):
    figures, _, _ = run_plant({"tariff": FLAT}, **SIMPLE, **plant)
    lifted_m3 = 300 if "reserve_m3" in plant["upper"] else 480 - 460 * plant.get("initial_soc", 0)
    assert figures["lift_kwh"] == pytest.approx(lifted_m3 * pump.kwh_per_m3)
    assert figures["yearly_saving_eur"] == pytest.approx(0, abs=1e-6)


def test_the_round_trip_leaves_out_the_water_that_was_withdrawn():
    site = {
        "pv": hourly(40.0 * HOURS.hour.isin([10, 11, 12]), "kW"),
        "load": hourly(20.0 * (HOURS.hour > 17), "kW"),
    }
    upper = {"withdrawal_m3_per_day": hourly(100.0 * (HOURS.hour == 14), "m3/h")}
    dry, wet = (run_plant(site, **SIMPLE, upper=each)[0] for each in ({}, upper))
    assert wet["out_kwh"] < 0.8 * dry["out_kwh"]
    assert wet["round_trip_efficiency"] == pytest.approx(dry["round_trip_efficiency"])


def test_the_feeder_carries_the_lift_in_the_case_without_storage(pump):
    def grid_of(engine, **site):
        grid = {"network": "pandapower:create_cigre_network_lv"}
        scenario = {"time": TIME | {"end": "2016-05-30T06:00"}, "grid": grid}
        scenario["sites"] = {"farm": site | {"bus": "Bus R15"}}
        return mosaik_pumpstore.run(scenario, engine=engine).summary["grid"]["without_storage"]

    plant = PLANT | SIMPLE | {"upper": {"withdrawal_m3_per_day": 24 * 50}}
    expected = grid_of("direct", load={"constant_kw": 50 * pump.kwh_per_m3})
    for engine in ("mosaik", "direct"):
        found = grid_of(engine, pumpstore=plant)
        numbers = {key: value for key, value in expected.items() if isinstance(value, float)}
        assert {key: found[key] for key in numbers} == pytest.approx(numbers, rel=1e-6)
    assert expected != grid_of("direct", load={"constant_kw": 0})


@pytest.mark.usefixtures("page")
def test_a_pump_that_is_too_small_leaves_a_shortfall_that_is_reported(pump):
    figures, _, said = run_plant(**SIMPLE, upper={"withdrawal_m3_per_day": 4000}, initial_soc=1)
    assert figures["withdrawn_m3"] + figures["water_shortfall_m3"] == pytest.approx(16_000)
    assert figures["water_shortfall_m3"] == pytest.approx(16_000 - 460 - 96 * pump.m3h, abs=3)
    assert "water shortfall: " in said
    assert "of 16,000 m³" in said


CAUSES = {
    "pump": "the pump cannot keep up",
    "turbine": "the turbine cannot keep up",
    "power": "too little power",
    "maintenance": "through the maintenance",
    "trips": "trips are not foreseen",
    "water": "two reservoirs together",
    "start": "raise initial_soc",
    "below": "lower initial_soc",
}


def test_a_shortfall_names_its_cause_and_no_other():
    use = {"upper": {"withdrawal_m3_per_day": 600}}
    first_hour = {"withdrawal_m3_per_day": hourly(300.0 * (HOURS[0] == HOURS), "m3/h")}
    burst = {"withdrawal_m3_per_day": hourly(700.0 * (HOURS[50] == HOURS), "m3/h")}
    plants = {
        "pump": {"upper": {"withdrawal_m3_per_day": 5000, "reserve_m3": 100}},
        "turbine": {"lower": burst | {"volume_m3": 400}, "water_m3": 700, "initial_soc": 0.8},
        "power": use,
        "maintenance": use
        | {"outages": {"maintenance": [{"start": "2016-06-01", "duration": "30h"}]}},
        "trips": use | {"outages": {"days_between_trips": 0.5}},
        "water": use | {"lower": {"volume_m3": 600}},
        "start": {"upper": first_hour},
        "below": {"lower": first_hour, "initial_soc": 1},
    }
    sites = {name: {"pumpstore": PLANT | plant} for name, plant in plants.items()}
    sites["power"]["meter"] = {"island": True}
    warnings = run(sites, step="1h").summary["warnings"]
    for cause in plants:
        said = " ".join(text for text in warnings if f"{cause}.pumpstore" in text)
        assert [name for name, words in CAUSES.items() if words in said] == [cause]


def test_a_reserve_that_is_due_at_the_start_is_reported_and_made_up(pump):
    figures, flows, said = run_plant(**SIMPLE, upper={"reserve_m3": 200})
    assert figures["reserve_shortfall_m3"] == 200
    assert "reserve shortfall: up to 200 m³" in said
    assert "raise initial_soc" in said
    assert flows["volume[m3]"].iloc[math.ceil(4 * 200 / pump.m3h) :].min() >= 200


def test_water_is_laid_by_before_maintenance():
    outages = {"maintenance": [{"start": "2016-06-01", "duration": "30h"}]}
    figures, flows, _ = run_plant(upper={"withdrawal_m3_per_day": 240}, outages=outages)
    assert flows["volume[m3]"][JUNE] >= 300
    assert (figures["outage_hours"], figures["water_shortfall_m3"]) == (pytest.approx(30), 0)


@pytest.mark.parametrize("meter", [{"import_limit_kw": 15}, {"island": True}], ids=str)
def test_water_is_laid_by_while_there_is_power_for_it(meter):
    """Only from 10:00 to 14:00 does the site leave enough for the pump."""
    midday = HOURS.hour.isin(range(10, 14))
    site = {"load": {"constant_kw": 10}, "pv": hourly(30.0 * midday, "kW"), "meter": meter}
    plant = {"strategy": "drains.py:Drains", "initial_soc": 0.3}
    figures, flows, _ = run_plant(site, upper={"withdrawal_m3_per_day": 240}, **plant)
    assert figures["water_shortfall_m3"] == 0
    assert flows["pump_flow[m3_per_s]"][~midday.repeat(4)].max() == 0


def test_a_pump_that_a_limit_stops_is_known_to_rest():
    """The limit leaves room for it in every other hour, but then it rests for two."""
    site = {"load": hourly(10.0 * (HOURS.hour % 2), "kW"), "meter": {"import_limit_kw": 20}}
    plant = SIMPLE | {"sequence": {"least_rest_s": 7200}, "upper": {"reserve_m3": in_june(400)}}
    assert run_plant(site, **plant)[0]["reserve_shortfall_m3"] == 0


def test_the_turbine_brings_what_is_withdrawn_below():
    lower = {"withdrawal_m3_per_day": 96, "reserve_m3": in_june(50)}
    site = {"pv": {"file": pd.Series(30.0, HOURS), "unit": "kW"}}
    figures, _, _ = run_plant(site, lower=lower, initial_soc=0.95)
    assert figures["water_shortfall_m3"] == figures["reserve_shortfall_m3"] == 0
    assert figures["lower_withdrawn_m3"] == pytest.approx(384)
    assert figures["volume_end_m3"] <= 460 - 384 - 50
    assert figures["lift_kwh"] == 0


def test_a_lean_log_keeps_the_water_for_pricing_again(tmp_path):
    site = random_site(np.random.default_rng(6), "self-consumption")[0] | {"tariff": FLAT}
    site["pumpstore"]["upper"] = {"withdrawal_m3_per_day": 3500, "reserve_m3": in_june(100)}
    summaries = []
    for log in ("full", "lean"):
        scenario = {"time": TIME, "sites": {"farm": site}, "log": log}
        mosaik_pumpstore.run(scenario, tmp_path / log, engine="direct")
        dearer = {"sites.farm.tariff.buy_eur_per_kwh": 0.5}
        summaries.append(mosaik_pumpstore.report(tmp_path / log, set=dearer).summary)
    full, lean = (summary["sites"]["farm"]["pumpstore"] for summary in summaries)
    assert summaries[0]["warnings"] == summaries[1]["warnings"]
    for key in ("withdrawn_m3", "water_shortfall_m3", "reserve_shortfall_m3", "npv_eur"):
        assert lean[key] == pytest.approx(full[key], rel=1e-9) != 0


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"upper": {"withdrawal_m3_per_day": -1}}, "withdrawal_m3_per_day"),
        ({"upper": {"withdrawal_m3_per_day": [1, 2]}}, "twelve"),
        ({"upper": {"withdrawal_m3_per_day": "water.csv"}}, "file = "),
        (
            {"upper": {"reserve_m3": in_june(500)}},
            "500 m3 in June, but the reservoir holds only 460",
        ),
        ({"upper": {"reserve_m3": 300}, "lower": {"reserve_m3": 300}}, "only 460 m3 of water"),
        ({"upper": {"inflow_m3h": hourly(-1, "l/s")}}, r"upper\.inflow_m3h.*never negative"),
        ({"upper": {"inflow_m3h": hourly(1, "kW")}}, r"upper\.inflow_m3h.*m3/h"),
        ({"upper": {"inflow_m3h": {"file": pd.Series(1.0, HOURS[:50]), "unit": "l/s"}}}, "ends at"),
    ],
)
def test_water_that_cannot_be_is_refused(plant, message):
    with pytest.raises(InputError, match=message):
        run_plant(**plant)
