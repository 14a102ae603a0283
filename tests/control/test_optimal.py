import tracemalloc

import numpy as np
import pytest

from mosaik_pumpstore import run
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.scenario.assembly import site_series, site_stores
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

ROLLING = {"foresight": "day-ahead"}


def test_a_battery_finds_the_schedule_that_hand_calculation_gives(sites):
    prices = [100, 10, 20, 300, 50, 400, 200] + [0] * 17
    battery = sites.battery("optimal", charge_efficiency=1.0, discharge_efficiency=1.0)
    site, flows = sites.run({"tariff": sites.market(prices), "battery": battery}, 1, step="1h")
    assert flows["battery"].to_numpy() == pytest.approx([0, 10, 10, -10, 10, -10, -10] + [0] * 17)
    assert site["battery"]["saving_eur"] == pytest.approx(8.2)


@pytest.mark.parametrize("control", [{}, ROLLING])
def test_nothing_pumps_and_generates_at_once_at_negative_prices(sites, control):
    plant = sites.plant("optimal", control, initial_soc=1, volume_m3=100)
    site, flows = sites.run({"tariff": sites.market([-300] * 24), "pumpstore": plant}, 1)
    pumps, generates = (flows[f"pumpstore.{way}_flow[m3_per_s]"] > 0 for way in ("pump", "turbine"))
    assert pumps.any() and generates.any() and not (pumps & generates).any()
    assert site["pumpstore"]["saving_eur"] > 0


@pytest.mark.parametrize("hour", [13, 18])
def test_unpublished_prices_do_not_change_the_rolling_schedule(sites, hour):
    def schedule(prices, control):
        site = {"tariff": sites.market(prices), "battery": sites.battery("optimal", control)}
        site["battery"] |= {"charge_efficiency": 0.5}
        return sites.run(site, 4, step="1h")[1]["battery"].to_numpy()

    prices = sites.prices(4)
    prices[24:48] = [10] * 4 + [300] * 8 + [200] * 12
    changed = np.where(np.arange(96) >= 48, 2000.0, prices)
    rolling, published = ROLLING | {"publication_hour": hour}, 24 + hour
    before, after = schedule(prices, rolling), schedule(changed, rolling)
    np.testing.assert_array_equal(before[:published], after[:published])
    assert (before != after)[published:48].any()
    assert (schedule(prices, {}) != schedule(changed, {}))[:published].any()


def test_future_load_and_sun_do_not_change_the_rolling_schedule(sites):
    def schedule(control, factor):
        farm = sites.farm(3)
        farm["pv"]["file"].iloc[48:] *= factor
        farm["load"]["file"].iloc[48:] /= factor
        site = farm | {"tariff": sites.market(sites.prices(3)) | {"surcharge_eur_per_kwh": 0.1}}
        battery = sites.battery("optimal", control, capacity_kwh=100)
        return sites.run(site | {"battery": battery}, 3)[1]["battery"].to_numpy()[: 48 * 4]

    np.testing.assert_array_equal(schedule(ROLLING, 1), schedule(ROLLING, 0.2))
    assert (schedule({}, 1) != schedule({}, 0.2)).any()


def test_the_rolling_form_gives_the_same_on_shorter_steps(sites):
    site = sites.farm(2) | {"pumpstore": sites.plant("optimal", ROLLING)}
    quarters, minutes = (sites.run(site, 2, step=s)[0]["pumpstore"] for s in ("15min", "1min"))
    assert minutes["out_kwh"] == pytest.approx(quarters["out_kwh"], rel=1e-6)


def test_a_start_cost_buys_fewer_starts_with_some_of_the_saving(sites):
    def figures(cost_eur):
        plant = sites.plant("optimal", {"start_cost_eur": cost_eur})
        store = sites.run({"tariff": sites.market(sites.prices(4)), "pumpstore": plant}, 4)[0]
        store = store["pumpstore"]
        return store["pump_starts"] + store["turbine_starts"], store["saving_eur"]

    (starts, saving_eur), (fewer, less_eur) = figures(0), figures(1.0)
    assert 0 < fewer < starts
    assert saving_eur - starts < less_eur - fewer and less_eur < saving_eur


def test_it_keeps_the_export_limit(sites):
    site = {"tariff": sites.market(sites.prices(2)), "meter": {"export_limit_kw": 3}}
    summary, _ = sites.run(site | {"pumpstore": sites.plant("optimal")}, 2)
    assert summary["peak_export_kw"] == pytest.approx(3)


def test_on_an_island_it_serves_load_and_never_charges_with_power_that_is_not_there(sites):
    site = sites.farm(3) | {"meter": {"island": True}}
    best, flows = sites.run(site | {"battery": sites.battery("optimal")}, 3)
    plain, _ = sites.run(site | {"battery": sites.battery()}, 3)
    assert best["unserved_kwh"] == pytest.approx(plain["unserved_kwh"], rel=1e-3)
    assert flows["meter.P_unserved[MW]"][flows["battery"] > 0].max() < 1e-9


def test_it_runs_the_backup_ahead_of_a_peak_that_would_go_unserved(sites):
    site = {
        "load": sites.hourly([1] * 20 + [8, 8, 1, 1]),
        "meter": {"island": True, "backup_kw": 3},
        "tariff": {"unserved_eur_per_kwh": 5},
    }
    summary, _ = sites.run(site | {"battery": sites.battery("optimal")}, 1)
    assert summary["unserved_without_storage_kwh"] == pytest.approx(10)
    assert summary["unserved_kwh"] < 0.1


LOSSLESS = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}


def said(sites, site, days=1):
    summary = run(sites.scenario(site, days), engine="direct").summary
    return " ".join(text for text in summary["warnings"] if '"optimal"' in text)


def test_a_demand_charge_is_cut_to_the_peak_that_hand_calculation_gives(sites):
    # Filling for 12 h at P - 4 kW covers 2 h at 11 - P kW if P is 5 kW.
    tariff = {"demand_charge_eur_per_kw": 100, "demand_period": "month"}
    site = {"load": sites.hourly([4] * 12 + [11] * 2 + [4] * 10), "tariff": tariff}
    summary, _ = sites.run(site | {"battery": sites.battery("optimal", **LOSSLESS)}, 1)
    assert summary["peak_import_kw"] == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize(("period", "july_kw"), [("month", 2), ("year", 10)])
def test_each_period_has_its_own_peak(sites, period, july_kw):
    # June's 20 kW can be cut to 10. Under a yearly charge, July then trades up to that for free.
    load = np.where(np.arange(28 * 24) == 100, 20.0, 2.0)
    prices = np.tile([50] + [200] * 23, 28)
    tariff = sites.market(prices) | {"demand_charge_eur_per_kw": 500, "demand_period": period}
    site = {"load": sites.hourly(load), "tariff": tariff, "battery": sites.battery("optimal")}
    flows = sites.run(site, 28, step="1h")[1]["meter"].to_numpy()
    assert [flows[: 26 * 24].max(), flows[26 * 24 :].max()] == pytest.approx([10, july_kw], abs=0.4)


def test_the_rolling_form_learns_the_daily_peak_and_holds_it_in_the_next_month(sites):
    tariff = sites.market(sites.prices(29)) | {"demand_charge_eur_per_kw": 500}
    site = {
        "load": sites.hourly(([4] * 18 + [11] * 2 + [4] * 4) * 29),
        "tariff": tariff | {"demand_period": "month"},
        "battery": sites.battery("optimal", ROLLING, **LOSSLESS),
    }
    flows = sites.run(site, 29, step="1h")[1]["meter"].to_numpy()
    # The mean load, 4.58 kW, is the least that can be held for good.
    assert flows[26 * 24 :].max() < 5.2


def test_peak_kw_comes_before_the_bill(sites):
    site = {
        "load": sites.hourly([4] * 12 + [9] + [4] * 11),
        "tariff": sites.market(sites.prices(1)),
    }
    capped, _ = sites.run(site | {"battery": sites.battery("optimal", {"peak_kw": 7})}, 1)
    assert capped["peak_import_kw"] == pytest.approx(7)


def test_a_battery_rests_on_a_spread_that_its_wear_eats(sites):
    def store(dear_eur_per_mwh):
        battery = sites.battery("optimal", cycle_life=1000, **LOSSLESS)
        site = {"tariff": sites.market([0] * 12 + [dear_eur_per_mwh] * 12), "battery": battery}
        return sites.run(site, 1)[0]["battery"]

    wear_eur_per_mwh = 1000 * store(100)["wear_eur_per_kwh"]
    assert store(0.98 * wear_eur_per_mwh)["out_kwh"] == 0
    assert store(1.02 * wear_eur_per_mwh)["out_kwh"] == pytest.approx(20)


@pytest.mark.parametrize("control", [{}, ROLLING])
def test_the_first_of_two_stores_leaves_the_surplus_to_the_better_one(sites, control):
    site = {"pv": sites.hourly([5, 5] + [0] * 22), "load": sites.hourly([0, 0] + [1] * 22)}
    lossy = sites.battery("optimal", control, charge_efficiency=0.6)
    site["battery"] = [lossy, sites.battery("optimal", control)]
    if control:  # It has to see a day first.
        site |= {key: sites.hourly([*site[key]["file"]] * 3) for key in ("pv", "load")}
    flows = sites.run(site, 3 if control else 1, step="1h")[1].iloc[-24:]
    assert flows["battery.P_load[MW]"].sum() == 0
    assert 1000 * flows["battery2.P_load[MW]"].sum() == pytest.approx(10)


@pytest.mark.parametrize("control", [{}, ROLLING])
@pytest.mark.parametrize("as_series", [False, True])
def test_withdrawn_water_is_pumped_in_the_cheap_hours(sites, control, as_series):
    withdrawal = sites.hourly(([0] * 12 + [10] * 12) * 4, "m3/h") if as_series else 120
    plant = sites.plant("optimal", control, upper={"withdrawal_m3_per_day": withdrawal})
    prices = ([100] * 4 + [130] * 20) * 3
    plant |= {"initial_soc": 0.1}
    summary, flows = sites.run({"tariff": sites.market(prices), "pumpstore": plant}, 3, step="1h")
    assert summary["pumpstore"]["withdrawn_m3"] == pytest.approx(360)
    # Water left at the end is worth nothing, so the last hours may make up a few m³.
    assert not flows["pumpstore.pump_flow[m3_per_s]"][np.array(prices) > 100].iloc[:-2].any()


@pytest.mark.parametrize("control", [{}, ROLLING])
@pytest.mark.parametrize(("fee", "out_kwh"), [(0.04, 20), (0.26, 0)])
def test_in_a_community_it_serves_the_others_if_the_fee_leaves_a_gain(sites, control, fee, out_kwh):
    # A kWh is fed in for 5 ct, or stored for a neighbour who would pay 30.
    tariff = {"buy_eur_per_kwh": 0.30, "sell_eur_per_kwh": 0.05}
    farm = {"pv": sites.hourly(([5] * 12 + [0] * 12) * 3)}
    farm["battery"] = sites.battery("optimal", control, **LOSSLESS)
    mill = {"load": sites.hourly(([0] * 12 + [3] * 12) * 3)}
    community = {"members": ["farm", "mill"], "price_eur_per_kwh": 0.1, "fee_eur_per_kwh": fee}
    scenario = sites.scenario({}, 3, step="1h") | {"communities": {"c": community}}
    scenario["sites"] = {"farm": farm | {"tariff": tariff}, "mill": mill | {"tariff": tariff}}
    given_kw = 1000 * run(scenario, engine="direct").flows["farm.battery.P_gen[MW]"].to_numpy()
    assert given_kw[36:48].sum() == pytest.approx(out_kwh) and given_kw[:48].max() <= 3 + 1e-9


def test_what_it_cannot_plan_for_is_said_in_the_summary(sites):
    farm = sites.farm(1)
    assert (
        said(sites, farm | {"pumpstore": sites.plant(), "battery": sites.battery("optimal")}) == ""
    )
    rolling = {"pumpstore": sites.plant("optimal", ROLLING), "battery": sites.battery()}
    assert "as if the site had no battery" in said(sites, farm | rolling)
    three = {"battery": [sites.battery("optimal", {"start_cost_eur": 1})] * 3}
    assert "two at a time" in (text := said(sites, farm | three)) and "counts no starts" in text
    basins = {"upper": {"withdrawal_m3_per_day": 20}, "lower": {"volume_m3": 400}}
    pond = sites.plant("optimal", {"grid_charging": False}, **basins)
    assert "only when the water is due" in (text := said(sites, farm | {"pumpstore": pond}))
    assert "the lower reservoir runs dry" in text


@pytest.mark.parametrize("control", [{}, ROLLING])
def test_it_empties_the_basin_before_maintenance(sites, control):
    outages = {"maintenance": [{"start": "2023-06-05 12:00", "duration": "12h"}]}
    plant = sites.plant("optimal", control, initial_soc=1, outages=outages)
    site, _ = sites.run({"tariff": sites.market([100] * 12 + [900] * 12), "pumpstore": plant}, 1)
    assert site["pumpstore"]["volume_end_m3"] < 1


@pytest.mark.parametrize("control", [{}, ROLLING])
def test_memory_does_not_grow_with_the_run(sites, control):
    def peak_bytes(days):
        site = {"load": {"constant_kw": 2}, "battery": sites.battery("optimal", control)}
        scenario = parse(Scenario, sites.scenario(site, days, step="1h"), "test")
        (store,) = site_stores(scenario, "s", site_series(scenario, "s"))
        tracemalloc.start()
        store.strategy.command(Situation(scenario.time.start_s, 3600.0, 0.0, 2.0, 0.3, 0.03, 0.0))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(2)
    assert peak_bytes(3650) < 1.15 * peak_bytes(3 * 365)


@pytest.mark.parametrize("year", [2019, 2022, 2023])
def test_on_real_prices_perfect_foresight_earns_most(sites, real_files, year):
    def scenario(strategy, control, yardsticks=False):
        spot = {"file": str(real_files / "prices" / f"de_lu_day_ahead_{year}_utc.csv")}
        site = {"tariff": {"spot": spot}, "pumpstore": sites.plant(strategy, control)}
        time = {"start": f"{year}-01-01", "end": f"{year + 1}-01-01", "timezone": "Europe/Berlin"}
        return {"time": time | {"step": "1h"}, "sites": {"s": site}, "yardsticks": yardsticks}

    def saving_eur(strategy, **control):
        summary = direct_summary(parse(Scenario, scenario(strategy, control), "test"))
        return summary["sites"]["s"]["pumpstore"]["saving_eur"]

    result = run(scenario("optimal", {}, yardsticks=True), engine="direct")
    best = result.summary["sites"]["s"]["pumpstore"]
    assert best["share_of_optimal"] == pytest.approx(1, abs=best["optimal_grid_error"])
    flows, price = result.flows, result.flows["s.price.spot[EUR_per_MWh]"]
    pumps, generates = (flows[f"s.pumpstore.{w}_flow[m3_per_s]"] > 0 for w in ("pump", "turbine"))
    assert (pumps & (price < 0)).any() and not (pumps & generates).any()
    low, high = price.quantile([0.05, 0.8]) / 1000
    others_eur = [
        saving_eur("optimal", **ROLLING),
        saving_eur("price-threshold"),
        saving_eur("price-threshold", cycles_per_day=2),
        saving_eur(
            "price-threshold", charge_below_eur_per_kwh=low, discharge_above_eur_per_kwh=high
        ),
        saving_eur("time-of-use"),
        saving_eur("peak-shaving", peak_kw=10),
        saving_eur("self-consumption"),
    ]
    assert max(others_eur) <= best["saving_eur"]
    assert others_eur[0] > max(others_eur[1:])
