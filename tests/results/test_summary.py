import json

import numpy as np
import pytest

from mosaik_pumpstore.grid.inrush import voltage_dip_pu
from mosaik_pumpstore.results.summary import summarise, summarise_totals
from mosaik_pumpstore.results.totals import tally
from mosaik_pumpstore.scenario.loader import with_overrides

BUY, SELL = "sites.farm.tariff.buy_eur_per_kwh", "sites.farm.tariff.sell_eur_per_kwh"
PERIODS = "sites.farm.tariff.periods"
EVENING = {"start": "18:00", "end": "22:00"}


def summary_of(run, **overrides):
    return summarise(with_overrides(run.scenario, overrides), run.devices, [run.chunk])


def farm(run, **overrides):
    return summary_of(run, **overrides)["sites"]["farm"]


def assert_holds(figures, **expected):
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-9, rel=1e-9)


def flat(tree, key=""):
    if not isinstance(tree, dict):
        return {key: tree} if isinstance(tree, int | float) else {}
    return {k: v for name, inner in tree.items() for k, v in flat(inner, f"{key}.{name}").items()}


def test_a_day_by_hand(make_run):
    summary = summary_of(make_run())
    site = summary["sites"]["farm"]
    assert (summary["format"], summary["complete"], summary["steps"]) == (2, True, 24)
    assert_holds(site, load_kwh=120, generation_kwh=60, import_kwh=84, export_kwh=0)
    assert_holds(site, self_sufficiency=0.3, self_sufficiency_without_storage=1 / 6)
    assert_holds(site, bill_eur=84 * 0.319, bill_without_storage_eur=31.9 - 40 * 0.0366)
    assert_holds(site, peak_export_kw=0, peak_export_without_storage_kw=10)
    plant = site["pumpstore"]
    assert_holds(plant, in_kwh=40, out_kwh=16, round_trip_efficiency=0.4, pump_efficiency=0.7)
    assert_holds(plant, turbine_efficiency=4 / 7, pumped_m3=288, released_m3=288, volume_end_m3=0)
    assert_holds(plant, pump_starts=1, turbine_starts=1, equivalent_cycles=288 / 460)
    assert_holds(plant, yearly_saving_eur=365 * (16 * 0.319 - 40 * 0.0366))
    assert_holds(
        farm(make_run(), **{"economics.cost_basis": "2020"})["pumpstore"], investment_eur=49_400
    )
    assert_holds(plant["losses_kwh"], machine=16, drive=8, pipe=0)
    assert "scaled up to a year by a factor of 365" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("start", "days", "days_a_year"), [("2016-01-01", 366, 366), ("2015-01-01", 731, 365.5)]
)
def test_whole_years_are_averaged_and_not_scaled(make_run, start, days, days_a_year):
    summary = summary_of(make_run(days, start=start))
    saving = summary["sites"]["farm"]["pumpstore"]["yearly_saving_eur"]
    assert saving == pytest.approx(days_a_year * (16 * 0.319 - 40 * 0.0366))
    assert [text for text in summary["warnings"] if "VAT" not in text] == []


def test_chunks_do_not_matter(make_run, add_feeder):
    keys = {
        PERIODS: [EVENING | {"buy_eur_per_kwh": 0.5}],
        "sites.farm.tariff.demand_charge_eur_per_kw": 90,
    }
    run = add_feeder(make_run(2, 600, stores=("pumpstore", "battery"), **keys))
    pieces = summarise(run.scenario, run.devices, run.pieces(7))
    assert flat(pieces) == pytest.approx(flat(summary_of(run)), rel=1e-9, abs=1e-9)


def test_lcoe_rises_with_the_feed_in_price_over_the_efficiency(make_run):
    """Lugauer (2024), eq. 6.4."""
    low, high = (
        farm(make_run(), **{SELL: p})["pumpstore"]["lcoe_eur_per_kwh"] for p in (0.05, 0.15)
    )
    assert high - low == pytest.approx(0.1 / 0.4)


@pytest.mark.parametrize("store", ["pumpstore", "battery"])
def test_npv_is_zero_at_the_break_even_price(make_run, store):
    run = make_run(stores=(store,), **{f"sites.farm.{store}.costs.degradation": 0.01})
    price = farm(run)[store]["break_even_price_eur_per_kwh"]
    assert farm(run, **{BUY: price})[store]["npv_eur"] == pytest.approx(0, abs=1e-6)


def test_a_varying_tariff_breaks_even_when_scaled_to_that_mean(make_run):
    def plant(scale):
        keys = {BUY: 0.2 * scale, PERIODS: [EVENING | {"buy_eur_per_kwh": 0.5 * scale}]}
        return farm(make_run(), **keys)["pumpstore"]

    mean_price = (20 * 0.2 + 4 * 0.5) / 24
    scale = plant(1)["break_even_price_eur_per_kwh"] / mean_price
    assert plant(scale)["npv_eur"] == pytest.approx(0, abs=1e-6)


def test_a_store_alone_on_the_market_needs_a_selling_price(make_run):
    run = make_run(**{BUY: 0.05})
    for device in ("load", "pv", "meter"):
        del run.devices[f"farm.{device}"]
    site = farm(run)
    assert site["self_sufficiency"] is None
    assert site["pumpstore"]["break_even_basis"] == "sell"
    price = site["pumpstore"]["break_even_price_eur_per_kwh"]
    assert farm(run, **{SELL: price})["pumpstore"]["npv_eur"] == pytest.approx(0, abs=1e-6)
    dearer = farm(run, **{BUY: 0.15})["pumpstore"]
    assert dearer["break_even_price_eur_per_kwh"] - price == pytest.approx(0.1 / 0.4)
    assert dearer["lcoe_eur_per_kwh"] - site["pumpstore"]["lcoe_eur_per_kwh"] == pytest.approx(0.25)


def test_an_island_pays_for_fuel_and_unserved_energy(make_run):
    run = make_run(**{"sites.farm.meter": {"island": True, "backup_kw": 3}})
    assert any("unserved energy has no price" in line for line in summary_of(run)["warnings"])
    prices = {"backup_eur_per_kwh": 0.6, "unserved_eur_per_kwh": 2}
    site = farm(run, **{"sites.farm.tariff": prices})
    assert_holds(site, import_kwh=0, backup_kwh=52, unserved_kwh=32, curtailment_avoided_kwh=40)
    assert_holds(site, bill_eur=52 * 0.6 + 64, bill_without_storage_eur=60 * 0.6 + 80)
    price = site["pumpstore"]["break_even_price_eur_per_kwh"]
    even = farm(run, **{"sites.farm.tariff": dict.fromkeys(prices, price)})
    assert even["pumpstore"]["npv_eur"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("first", "second"), [("pumpstore", "battery"), ("battery", "pumpstore")])
def test_two_stores_share_the_saving_in_order_of_priority(make_run, first, second):
    site = farm(make_run(stores=(first, second), **{"sites.farm.priority": first}))
    assert site[first]["saving_eur"] == pytest.approx(
        farm(make_run(stores=(first,)))[first]["saving_eur"]
    )
    together = site[first]["saving_eur"] + site[second]["saving_eur"]
    assert together == pytest.approx(site["bill_without_storage_eur"] - site["bill_eur"])


def test_the_whole_system_stands_beside_the_store(make_run):
    pv = {"price_eur": 20_000, "upkeep_eur_per_year": 100}
    site = farm(make_run(), **{"economics.generation_costs.farm": pv})
    assert flat(site["pumpstore"]) == pytest.approx(flat(farm(make_run())["pumpstore"]))
    upkeep = 100 + site["pumpstore"]["yearly_upkeep_eur"]
    price = 20_000 + site["pumpstore"]["investment_eur"]
    assert_holds(
        site["system"], investment_eur=price, payback_years=price / (365 * 36 * 0.319 - upkeep)
    )


def test_the_present_cost_of_a_site_differs_by_the_stores_npv(make_run):
    site = farm(make_run(), **{"economics.interest": 0, "economics.price_change": 0})
    owning = site["pumpstore"]["present_cost_eur"]
    assert site["present_cost_eur"] == pytest.approx(30 * 365 * site["bill_eur"] + owning)


def test_water_from_the_start_gives_no_round_trip(make_run):
    run = make_run()
    run.chunk["farm.pumpstore.P_released[MW]"] *= 1.5
    summary = summary_of(run)
    assert summary["sites"]["farm"]["pumpstore"]["round_trip_efficiency"] is None
    assert any("from its initial charge" in text for text in summary["warnings"])


def test_an_idle_store_gives_strict_json(make_run):
    run = make_run()
    del run.devices["farm.meter"]
    run.chunk.update(
        {name: 0 * values for name, values in run.chunk.items() if "pumpstore" in name}
    )
    plant = json.loads(json.dumps(farm(run), allow_nan=False))["pumpstore"]
    undefined = "round_trip_efficiency lcoe_eur_per_kwh payback_years break_even_price_eur_per_kwh"
    assert [plant[key] for key in undefined.split()] == [None] * 4


def test_most_starts_in_any_hour_across_chunks(make_run):
    run = make_run(step_s=600)
    run.chunk["farm.pumpstore.pump_starts"] = np.cumsum(np.isin(np.arange(144), [4, 5, 7, 9, 10]))
    plant = summarise(run.scenario, run.devices, run.pieces(6))["sites"]["farm"]["pumpstore"]
    assert plant["most_starts_in_an_hour"] == 4


def test_means_can_stand_in_for_columns(make_run):
    run = make_run(3)
    expected = farm(run)["pumpstore"] | {"most_starts_in_an_hour": None}
    for name, values in run.chunk.items():
        if name.startswith("farm.pumpstore") and name[15:] not in ("P_load[MW]", "P_gen[MW]"):
            run.chunk[name] = float(values[-1] if name.endswith("starts") else values.mean())
    assert flat(farm(run)["pumpstore"]) == pytest.approx(flat(expected))


def test_totals_are_priced_again_without_the_flows(make_run):
    run = make_run()
    totals = tally(run.scenario, run.devices, [run.chunk])
    keys = {BUY: 0.6, "sites.farm.pumpstore.costs.other_eur": 0, "economics.years": 20}
    assert summarise_totals(with_overrides(run.scenario, keys), totals) == summary_of(run, **keys)
    timed = with_overrides(run.scenario, {PERIODS: [EVENING | {"buy_eur_per_kwh": 1}]})
    assert not totals.can_price(timed)
    with pytest.raises(ValueError, match="tally the flows again"):
        summarise_totals(timed, totals)


def test_comparisons_with_other_strategies(make_run):
    run = make_run()
    saving = 16 * 0.319 - 40 * 0.0366
    facts = {"optimal_saving_eur": 2 * saving, "self_consumption_saving_eur": saving + 1}
    run.devices["farm.pumpstore"]["facts"] |= facts
    assert_holds(farm(run)["pumpstore"], share_of_optimal=0.5, grid_relief_cost_eur_per_year=365)


def test_feeder_figures_and_start_dips(make_run, add_feeder):
    summary = summary_of(add_feeder(make_run(**{"sites.farm.meter.export_limit_kw": 4})))
    before, after = summary["grid"]["without_storage"], summary["grid"]["with_storage"]
    assert_holds(before, vm_max_pu=1.12, voltage_violation_hours=4, overload_hours=4, losses_kwh=4)
    assert_holds(after, vm_min_pu=0.98, overload_hours=0, peak_export_kw=2.5, peak_import_kw=5)
    assert after["trafo_loading_max_percent"] is None
    assert summary["grid"]["curtailment_avoided_kwh"] == pytest.approx(24)
    plant = summary["sites"]["farm"]["pumpstore"]
    assert plant["soft_start_dip_pu"] == voltage_dip_pu(17, 1, 2, 1)
    assert plant["direct_start_dip_pu"] > 7 * plant["soft_start_dip_pu"]


@pytest.mark.parametrize(("limit", "fails"), [(0.5, True), (1, False)])
def test_the_check_on_starts_is_judged_by_the_run(make_run, limit, fails):
    run = make_run()
    check = {"name": "starts per hour", "value": None, "limit": limit, "unit": "1/h", "ok": None}
    run.devices["farm.pumpstore"]["facts"]["checks"] = [check | {"note": ""}]
    assert any("starts per hour" in line for line in summary_of(run)["warnings"]) == fails


def test_a_demand_charge_is_billed_and_saved(make_run):
    run = make_run(365, 900, **{"sites.farm.tariff": {"demand_charge_eur_per_kw": 100, "vat": 0.2}})
    del run.devices["farm.meter"]
    run.chunk["farm.load.P_load[MW]"][19 * 4] = 0.030
    site = farm(run)
    assert_holds(site, demand_charge_without_storage_eur=3600, demand_charge_eur=26 * 120)
    energy_eur = 365 * (16 * 0.319 * 1.2 - 40 * 0.0366)
    assert_holds(site["pumpstore"], saving_eur=480 + energy_eur, current_price_eur_per_kwh=0.3828)


@pytest.mark.parametrize(("currency", "warns"), [("EUR", True), ("SEK", False)])
def test_a_price_typed_in_cents_is_questioned(make_run, currency, warns):
    run = make_run()
    keys = {"sites.farm.tariff.buy_eur_per_kwh": 32, "economics.currency": currency}
    summary = summarise(with_overrides(run.scenario, keys), run.devices, [run.chunk])
    assert any("looks like cents" in warning for warning in summary["warnings"]) == warns
