"""Peak shaving, buffer cycling, two stores on a site and islands."""

import numpy as np
import pytest

from mosaik_pumpstore import InputError, PumpstoreWarning


def test_peak_shaving_cuts_the_demand_charge_and_refills_below_the_limit(sites):
    site = {
        "load": sites.hourly([10] * 8 + [22, 18] + [10] * 14),
        "tariff": {"demand_charge_eur_per_kw": 100},
        "battery": sites.battery("peak-shaving", {"peak_kw": 15}),
    }
    summary, flows = sites.run(site, 1)
    assert summary["peak_import_kw"] == pytest.approx(15)
    saved = summary["demand_charge_eur"] / summary["demand_charge_without_storage_eur"]
    assert saved == pytest.approx(15 / 22)
    assert flows["battery.soc"].iloc[-1] == pytest.approx(1)


def test_a_turbine_shaves_a_peak_that_lies_in_its_dead_band(sites):
    plant = sites.plant("peak-shaving", {"peak_kw": 20}, regulation="fixed", initial_soc=1)
    site = {"load": sites.hourly([18] * 8 + [20.5] + [18] * 15), "pumpstore": plant}
    assert sites.run(site, 1)[0]["peak_import_kw"] < 20


def test_peak_shaving_asks_for_its_limit(sites):
    with pytest.raises(InputError, match=r"sites\.s\.battery: .*control\.peak_kw"):
        sites.run({"battery": sites.battery("peak-shaving")}, 1)


def village(sites, **keys):
    plant = sites.plant("buffer-cycling", regulation="fixed", initial_soc=1, volume_m3=900)
    battery = sites.battery(capacity_kwh=4, initial_soc=0.5)
    site = {"load": {"constant_kw": 1}, "meter": {"island": True}}
    return site | {"pumpstore": plant, "battery": battery} | keys


def test_the_turbine_cycles_the_buffer_between_its_marks(sites):
    summary, flows = sites.run(village(sites), 1, step="2min")
    assert summary["unserved_kwh"] + summary["curtailed_kwh"] == pytest.approx(0, abs=1e-9)
    assert flows["battery.soc"].min() == pytest.approx(0.3, abs=0.02)
    assert flows["battery.soc"].max() == pytest.approx(0.9, abs=0.04)
    turbine_kw = -flows["pumpstore"].min()
    cycle_h = 0.6 * 4 * (0.96 / 1.02 + 1 / 0.96 / (turbine_kw - 1))
    assert summary["pumpstore"]["turbine_starts"] == pytest.approx(24 / cycle_h, abs=1)


def test_buffer_cycling_refuses_a_battery_that_acts_first_or_is_missing(sites):
    with pytest.raises(InputError, match="acts first"):
        sites.run(village(sites, priority="battery"), 1)
    with pytest.raises(InputError, match="needs both"):
        sites.run(village(sites, battery=None), 1)


@pytest.mark.parametrize("priority", ["pumpstore", "battery"])
def test_the_first_store_acts_as_if_alone_and_the_second_takes_the_rest(sites, priority):
    stores = {"pumpstore": sites.plant(regulation="fixed"), "battery": sites.battery()}
    both, flows = sites.run(sites.farm(2) | stores | {"priority": priority}, 2)
    alone, flows_alone = sites.run(sites.farm(2) | {priority: stores[priority]}, 2)
    np.testing.assert_allclose(flows[priority], flows_alone[priority], atol=1e-9)
    assert both["import_kwh"] < alone["import_kwh"]
    savings_eur = both["pumpstore"]["saving_eur"] + both["battery"]["saving_eur"]
    assert savings_eur == pytest.approx(both["bill_without_storage_eur"] - both["bill_eur"])


def test_the_battery_covers_the_dead_band(sites):
    plant = sites.plant(regulation="fixed", initial_soc=1)
    site = {"load": {"constant_kw": 0.5}, "pumpstore": plant}
    summary, _ = sites.run(site | {"battery": sites.battery(initial_soc=1)}, 1)
    assert summary["pumpstore"]["turbine_starts"] == 0
    assert summary["import_kwh"] == pytest.approx(0, abs=1e-9)


def test_an_island_balances_with_backup_curtailment_and_unserved_load(sites):
    stores = {"pumpstore": sites.plant(volume_m3=100), "battery": sites.battery(capacity_kwh=5)}
    site, _ = sites.run(sites.farm(2) | stores | {"meter": {"island": True, "backup_kw": 3}}, 2)
    assert site["import_kwh"] == site["export_kwh"] == 0
    assert min(site["backup_kwh"], site["unserved_kwh"], site["curtailed_kwh"]) > 1
    lost_kwh = sum(site[name]["in_kwh"] - site[name]["out_kwh"] for name in stores)
    supply_kwh = site["generation_kwh"] - site["curtailed_kwh"] + site["backup_kwh"]
    assert supply_kwh == pytest.approx(site["load_kwh"] - site["unserved_kwh"] + lost_kwh)


def test_a_key_that_the_strategy_does_not_read_is_named_but_does_not_stop_the_run(sites):
    with pytest.warns(PumpstoreWarning, match=r"'self-consumption'.* not read control\.peak_kw"):
        summary, _ = sites.run(
            sites.farm(1) | {"battery": sites.battery(control={"peak_kw": 3})}, 1
        )
    assert summary["battery"]["out_kwh"] > 0


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
@pytest.mark.parametrize("backup_kw", [0, 3])
def test_an_island_charges_only_with_power_that_is_there(sites, engine, backup_kw):
    site = {
        "load": {"constant_kw": 2},
        "meter": {"island": True, "backup_kw": backup_kw},
        "battery": sites.battery("peak-shaving", {"peak_kw": 8}, capacity_kwh=100),
    }
    summary, _ = sites.run(site, 1, engine, step="1h")
    assert summary["battery"]["in_kwh"] == pytest.approx(24 * max(backup_kw - 2, 0))
    assert summary["unserved_kwh"] == pytest.approx(summary["unserved_without_storage_kwh"])


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
def test_an_islands_pump_stops_with_the_sun_despite_its_least_run_time(sites, engine):
    plant = sites.plant(sequence={"least_run_s": 7200, "standby_kw": 0})
    site = {"pv": sites.hourly([12] + [0] * 23), "meter": {"island": True}, "pumpstore": plant}
    summary, _ = sites.run(site, 1, engine, step="1h")
    assert 11 < summary["pumpstore"]["in_kwh"] <= 12
    assert summary["unserved_kwh"] == 0


def test_reactive_power_needs_a_converter_on_a_separate_turbine_too(sites):
    keys = {"turbine": "andritz-est-65-160", "turbine_regulation": "fixed"}
    with pytest.raises(InputError, match='turbine_regulation = "speed"'):
        sites.run({"pumpstore": sites.plant(reactive={"mode": "cos-phi"}, **keys)}, 1)
