"""Bans on charging from the grid and on feeding into it, and curtailment below a price."""

import mosaik
import numpy as np
import pytest

import mosaik_pumpstore as mps
from mosaik_pumpstore.reports import verdict

TRACE_KW = 1e-6
STANDBY_KW = 0.02
STRATEGIES = ["self-consumption", "price-threshold", "time-of-use", "optimal"]


def on_spot(sites, days=2, seed=3):
    return sites.farm(days, seed) | {"tariff": sites.market(sites.prices(days, seed) - 60)}


def balance_kw(flows):
    return 1000 * (flows["meter.P_generation[MW]"] - flows["meter.P_demand[MW]"])


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("kind", ["battery", "pumpstore"])
def test_a_store_keeps_to_its_sites_balance(sites, kind, strategy):
    make = sites.battery if kind == "battery" else sites.plant
    store = make(strategy, {"grid_charging": False, "grid_export": False})
    _, flows = sites.run(on_spot(sites) | {kind: store}, 2)
    taken_kw, given_kw = (1000 * flows[f"{kind}.P_{side}[MW]"] for side in ("load", "gen"))
    assert (flows[kind] <= np.maximum(balance_kw(flows), STANDBY_KW) + TRACE_KW).all()
    assert (-flows[kind] <= np.maximum(-balance_kw(flows), 0) + TRACE_KW).all()
    assert min(taken_kw.max(), given_kw.max()) > 1


@pytest.mark.parametrize("rule", ["grid_charging", "grid_export"])
def test_each_ban_leaves_the_other_trade_free(sites, rule):
    battery = sites.battery("optimal", {rule: False})
    _, flows = sites.run(on_spot(sites) | {"battery": battery}, 2)
    from_grid_kw = flows["battery"] - np.maximum(balance_kw(flows), 0)
    to_grid_kw = -flows["battery"] - np.maximum(-balance_kw(flows), 0)
    banned, free = (from_grid_kw, to_grid_kw)[:: 1 if rule == "grid_charging" else -1]
    assert banned.max() <= TRACE_KW
    assert free.max() > 1


def test_curtailment_by_hand(sites):
    """A surplus of 9 kW meets 8 hours below the threshold, 8 at it and 8 above it."""
    site = {
        "pv": sites.hourly([10] * 24),
        "load": {"constant_kw": 1},
        "tariff": sites.market([-20] * 8 + [0] * 8 + [50] * 8),
        "meter": {"curtail_below_eur_per_kwh": 0},
    }
    figures, _ = sites.run(site, 1)
    assert figures["curtailed_kwh"] == pytest.approx(72)
    assert figures["feed_in_stopped_hours"] == pytest.approx(8)
    assert figures["bill_eur"] == pytest.approx(-72 * 0.05)
    figures, _ = sites.run(site | {"battery": sites.battery(charge_efficiency=1)}, 1)
    assert figures["curtailment_avoided_kwh"] == pytest.approx(20)
    assert figures["battery"]["saving_eur"] == pytest.approx(0)


@pytest.mark.parametrize("log", ["full", "lean"])
def test_both_engines_keep_the_rules_alike(sites, log):
    site = on_spot(sites, 1) | {
        "meter": {"curtail_below_eur_per_kwh": 0.02},
        "pumpstore": sites.plant("price-threshold", {"grid_charging": False}),
        "battery": sites.battery("price-threshold", {"grid_export": False}),
    }
    given = sites.scenario(site, 1) | {"log": log}
    direct, world = (mps.run(given, engine=e).sites.iloc[0] for e in ("direct", "mosaik"))
    keys = ["bill_eur", "curtailed_kwh", "curtailed_without_storage_kwh", "battery.saving_eur"]
    assert direct["curtailed_kwh"] > 1
    assert list(world[keys]) == pytest.approx(list(direct[keys]))


def test_a_threshold_beside_a_fixed_price_is_questioned(sites):
    site = sites.farm(1) | {"meter": {"curtail_below_eur_per_kwh": 0}}
    summary = mps.run(sites.scenario(site, 1), engine="direct").summary
    assert any("never falls below" in warning for warning in summary["warnings"])


def test_other_prices_for_a_saved_run_say_that_curtailment_stays(sites, tmp_path):
    site = on_spot(sites, 1) | {"meter": {"curtail_below_eur_per_kwh": 0}}
    mps.run(sites.scenario(site, 1), tmp_path / "run", engine="direct")
    changes = {"sites.s.tariff.sell_fee_eur_per_kwh": 0.1}
    summary = mps.report(tmp_path / "run", set=changes, out=tmp_path / "other").summary
    assert any("the curtailment was based on the old" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("knows_the_meter", [True, False])
def test_a_world_wired_by_hand_keeps_the_threshold_or_says_so(sites, tmp_path, knows_the_meter):
    """From outside, a battery is told to give 5 kW to a site that needs 1 kW, at -10 EUR/MWh."""
    clock, limit = {"start": "2023-06-05", "step_size": 900}, {"curtail_below_eur_per_kwh": 0}
    outlook = {"outlook": {"end": "2023-06-06", "meter": limit}} if knows_the_meter else {}
    sites.hourly([5] * 24)["file"].rename("P [kW]").to_csv(tmp_path / "order.csv")
    with mosaik.World(mps.SIM_CONFIG, skip_greetings=True) as world:
        load = world.start("Load", **clock).Load(constant_kw=1)
        order = world.start("PV", **clock).PV(file=str(tmp_path / "order.csv"))
        battery = world.start("Battery", **clock).Battery(
            capacity_kwh=200, initial_soc=1, strategy="external", **outlook
        )
        price = world.start("Price", **clock).Price(sell_eur_per_kwh=-0.01)
        meter = world.start("Meter", **clock).Meter(**limit)
        log = world.start("FlowLog", **clock).FlowLog(folder=str(tmp_path / "log"), until=3600)
        world.connect(order, battery, ("P_net[MW]", "P_set[MW]"))
        world.connect(load, battery, ("P_net[MW]", "P_site_net[MW]"))
        for device in (load, battery):
            world.connect(device, meter, "P_net[MW]")
        for device in (meter, battery):
            world.connect(price, device, "sell[EUR_per_MWh]")
        for device in (load, battery, price, meter):
            world.connect(device, log, "record")
        world.run(until=3600, print_progress=False)
    summary = mps.report(tmp_path / "log").summary
    assert summary["sites"]["site"]["export_kwh"] == pytest.approx(0 if knows_the_meter else 4)
    assert any("a store feeds in 4" in text for text in summary["warnings"]) != knows_the_meter


@pytest.mark.parametrize("foresight", ["perfect", "day-ahead"])
def test_the_verdict_says_when_it_rests_on_perfect_foresight(sites, foresight):
    site = on_spot(sites, 1) | {"battery": sites.battery("optimal", {"foresight": foresight})}
    summary = mps.run(sites.scenario(site, 1), engine="direct").summary
    said = verdict.assumed_text(summary["sites"]["s"]["battery"], "EUR"), *summary["warnings"]
    count = sum("no real controller" in text or "upper limit" in text for text in said)
    assert count == 2 * (foresight == "perfect")


@pytest.mark.parametrize("charge_eur_per_kw", [12, 0])
def test_a_world_says_when_a_store_planned_with_another_tariff(sites, tmp_path, charge_eur_per_kw):
    clock, tariff = {"start": "2023-06-05", "step_size": 900}, {"demand_charge_eur_per_kw": 12}
    known = {"demand_charge_eur_per_kw": charge_eur_per_kw}
    outlook = {"end": "2023-06-06", "load": {"constant_kw": 1}, "tariff": known}
    with mosaik.World(mps.SIM_CONFIG, skip_greetings=True) as world:
        load = world.start("Load", **clock).Load(constant_kw=1)
        battery = world.start("Battery", **clock).Battery(
            capacity_kwh=5, strategy="optimal", outlook=outlook
        )
        price = world.start("Price", **clock).Price(**tariff)
        log = world.start("FlowLog", **clock).FlowLog(folder=str(tmp_path), until=3600)
        world.connect(load, battery, ("P_net[MW]", "P_site_net[MW]"))
        world.connect(price, battery, "buy[EUR_per_MWh]", "sell[EUR_per_MWh]")
        for device in (load, battery, price):
            world.connect(device, log, "record")
        world.run(until=3600, print_progress=False)
    said = [text for text in mps.report(tmp_path).summary["warnings"] if "tariff differs" in text]
    assert ["demand_charge_eur_per_kw" in text for text in said] == [True] * (not charge_eur_per_kw)
