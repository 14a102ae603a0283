"""A store does in a fleet what it does alone, and a site may hold any number of them."""

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore as mps
from mosaik_pumpstore.control import strategy
from mosaik_pumpstore.direct.engine import DirectRun
from mosaik_pumpstore.scenario.loader import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

HOURS = pd.date_range("2023-05-30", periods=72, freq="h", tz="UTC")
SPAN = {"start": "2023-05-30", "end": "2023-06-02", "step": "1h"}
PLANT = {"machine": "andritz-est-65-160", "head_m": 38, "volume_m3": 300}
BATTERY = {"capacity_kwh": 8, "power_kw": 3}
MONTHLY = [0, 0, 0, 0, 2, 9, 0, 0, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    random, path = np.random.default_rng(3), tmp_path_factory.mktemp("farm") / "farm.csv"
    sun = np.maximum(np.sin((HOURS.hour - 5.5) / 13 * np.pi), 0)
    columns = {
        "pv": 35 * sun * random.uniform(0.5, 1, 72),
        "load": random.uniform(3, 12, 72),
        "spot": 130 + 120 * np.cos(np.arange(72) * np.pi / 6) + random.normal(0, 20, 72),
    }
    pd.DataFrame(columns).set_index(HOURS).to_csv(path, index_label="time")
    series = {name: {"file": str(path), "column": name, "unit": "kW"} for name in columns}
    spot = series.pop("spot") | {"unit": "EUR/MWh"}
    return series | {"tariff": {"spot": spot}}


def run(sites, engine, out=None, **time):
    scenario = {"time": SPAN | time, "sites": sites, "yardsticks": False}
    return mps.run(scenario, out, engine=engine)


def assert_same(flows, expected):
    pd.testing.assert_frame_equal(flows[expected.columns], expected, rtol=1e-9, atol=1e-12)


def test_unlike_plants_and_strategies_share_a_fleet(farm, monkeypatch):
    monkeypatch.setattr(strategy, "LEAST_JOINED", 2)

    def peak(kw):
        return {"strategy": "peak-shaving", "control": {"peak_kw": kw}}

    def cycling(low):
        return {"strategy": "buffer-cycling", "control": {"buffer_low_soc": low}}

    fixed = {"charge_below_eur_per_kwh": 0.05, "discharge_above_eur_per_kwh": 0.2}
    plants = [
        {},
        {"units": 2, "penstock": {"diameter_m": 0.25}, "reactive": {"mode": "cos-phi-p"}},
        {"regulation": "fixed", "head_m": 40} | peak(6),
        {"head_m": 36, "upper": {"area_m2": 100}, "lower": {"area_m2": 150}} | peak(9),
        {"upper": {"inflow_m3h": MONTHLY}, "strategy": "price-threshold"},
        {"strategy": "price-threshold", "control": {"cycles_per_day": 2}},
        {"strategy": "price-threshold", "control": fixed},
        {"outages": {"days_between_trips": 0.3, "repair_h": 2}} | cycling(0.2),
        {"outages": {"days_between_trips": 0.5, "repair_h": 1}} | cycling(0.6),
        {"strategy": "time-of-use"},
    ]
    sites = {
        f"s{number}": farm | {"pumpstore": PLANT | keys, "battery": BATTERY}
        for number, keys in enumerate(plants)
    }
    sites["s0"]["meter"], sites["s8"]["meter"] = {"export_limit_kw": 2}, {"island": True}
    together = [run(sites, engine).flows for engine in ("mosaik", "direct")]
    for name, site in sites.items():
        alone = run({name: site}, "direct").flows
        assert alone[f"{name}.pumpstore.P_gen[MW]"].any()
        for flows in together:
            assert_same(flows, alone)


def test_grid_relief_on_arrays_is_grid_relief_store_by_store(monkeypatch):
    keys = {"time.start": "2016-05-01", "time.end": "2016-05-08"}
    keys["sites.brook-farm.pumpstore.control"] = {"reserve": 0.5, "reserve_days": 0.5}
    (singly,) = DirectRun(load_scenario("weak-feeder", keys)).chunks()
    monkeypatch.setattr(strategy, "LEAST_JOINED", 2)
    (together,) = DirectRun(load_scenario("weak-feeder", keys)).chunks()
    assert singly["grid.feeder.relief"].any()
    assert_same(pd.DataFrame(together), pd.DataFrame(singly))


def test_each_of_four_stores_sees_what_those_before_it_leave(farm, tmp_path):
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "capacity_kwh": 1000}
    site = {
        "pv": {"file": pd.Series(30.0, HOURS), "unit": "kW"},
        "pumpstore": PLANT | {"volume_m3": 20_000},
        "battery": [ideal | {"power_kw": kw} for kw in (50, 4, 3)],
        "priority": ["battery3", "battery2"],
    }
    ours, direct = (
        run({"s": site}, e, tmp_path / e, end="2023-05-31") for e in ("mosaik", "direct")
    )
    assert_same(ours.flows, direct.flows)
    drawn_kw = 1000 * ours.flows.iloc[-1].filter(like="P_load")
    plant_kw = drawn_kw["s.pumpstore.P_load[MW]"]
    assert plant_kw == pytest.approx(mps.Plant(**PLANT).operating_point(power_kw=np.inf).power_kw)
    batteries_kw = [
        drawn_kw[f"s.{name}.P_load[MW]"] for name in ("battery3", "battery2", "battery")
    ]
    assert batteries_kw == pytest.approx([3, 4, 30 - 7 - plant_kw])
    assert mps.report(tmp_path / "mosaik").summary == ours.summary


def test_the_stores_savings_add_up_and_twin_plants_trip_apart(farm):
    plant = PLANT | {"outages": {"days_between_trips": 0.3, "repair_h": 2}}
    sites = {"s": farm | {"pumpstore": [plant, plant], "battery": [BATTERY, BATTERY]}}
    ours, direct = run(sites, "mosaik"), run(sites, "direct")
    assert_same(ours.flows, direct.flows)
    assert not ours.flows["s.pumpstore.outage"].equals(ours.flows["s.pumpstore2.outage"])
    site = ours.summary["sites"]["s"]
    savings_eur = [
        site[n]["saving_eur"] for n in ("pumpstore", "pumpstore2", "battery", "battery2")
    ]
    assert sum(savings_eur) == pytest.approx(site["bill_without_storage_eur"] - site["bill_eur"])


@pytest.mark.parametrize(
    ("priority", "message"),
    [("battery3", "no store is called 'battery3'"), (["battery", "battery"], "each store once")],
)
def test_a_priority_that_names_no_store_or_one_twice_is_refused(priority, message):
    with pytest.raises(mps.InputError, match=message):
        run({"s": {"battery": [BATTERY, BATTERY], "priority": priority}}, "direct")


@pytest.mark.parametrize(
    ("engine", "events"), [("mosaik", False), ("mosaik", True), ("direct", False)]
)
def test_a_step_is_cut_at_the_end_of_a_month(engine, events):
    plant = PLANT | {"volume_m3": 2000, "upper": {"inflow_m3h": MONTHLY}}
    span = {"start": "2023-05-31 18:00", "end": "2023-06-01 18:00", "step": "1d"}
    result = run(
        {"s": {"pumpstore": plant}}, engine, timezone="Europe/Berlin", events=events, **span
    )
    assert result.summary["sites"]["s"]["pumpstore"]["inflow_m3"] == pytest.approx(6 * 2 + 18 * 9)


@pytest.mark.parametrize("engine", ["mosaik", "direct"])
def test_many_cycling_plants_remember_the_buffer_of_their_own_step(engine):
    site = {
        "load": {"constant_kw": 4},
        "meter": {"island": True, "backup_kw": 10},
        "pumpstore": PLANT | {"initial_soc": 1, "strategy": "buffer-cycling"},
        "battery": {"capacity_kwh": 8, "power_kw": 8, "initial_soc": 0.28},
    }
    span = {"end": "2023-05-30 03:00", "step": "15min"}
    many = {f"v{number}": site for number in range(strategy.LEAST_JOINED)}
    assert_same(run(many, engine, **span).flows, run({"v0": site}, "direct", **span).flows)


@pytest.mark.parametrize("battery", [{}, {"battery": BATTERY}])
def test_a_plant_is_no_buffer(battery):
    site = {"pumpstore": [PLANT | {"strategy": "buffer-cycling"}, PLANT]} | battery
    with pytest.raises(mps.InputError, match=r"pumpstore\.0: .*directly followed by a battery"):
        run({"farm": site}, "direct")


def test_a_stores_name_as_a_key_is_answered_with_its_place():
    with pytest.raises(mps.InputError, match=r"battery2: .*'battery\.1'"):
        run({"farm": {"battery": BATTERY, "battery2": BATTERY}}, "direct")
