import pytest

from mosaik_pumpstore.reports.labels import (
    key_labels,
    value_label,
    with_device_labels,
    with_key_labels,
)


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("sites.farm.pumpstore.head_m", "Head (m)"),
        ("sites.farm.pumpstore.penstock.diameter_m", "Penstock diameter (m)"),
        ("sites.farm.pumpstore.upper.withdrawal_m3_per_day", "Upper reservoir withdrawal (m³/day)"),
        ("sites.farm.battery.1.capacity_kwh", "Battery 2 capacity (kWh)"),
        ("sites.farm.battery.costs.battery_eur_per_kwh", "Battery costs, battery (CHF/kWh)"),
        ("sites.farm.tariff.buy_eur_per_kwh", "Buying price (CHF/kWh)"),
        ("sites.farm.load.scale+sites.farm.pv.scale", "Load scale factor and PV scale factor"),
        ("communities.valley.fee_eur_per_kwh", "valley: fee (CHF/kWh)"),
        ("grid.with_storage.vm_max_pu", "Grid with storage, highest voltage (pu)"),
        ("sites.farm.pumpstore", "Pumped store"),
    ],
)
def test_a_key_has_a_plain_label(key, label):
    assert key_labels([key], "CHF") == [label]


def test_sites_are_named_only_where_there_are_several():
    keys = ["sites.a_b.pumpstore.head_m", 'sites."c.d".pumpstore.head_m']
    assert key_labels(keys) == ["a_b: head (m)", "c.d: head (m)"]


def test_a_device_is_written_out_in_a_sentence_but_not_in_a_key():
    text = "a.battery, b.a.battery2: set sites.a.battery.power_kw, or a.battery.cycle_life; a.csv."
    (written,) = with_device_labels([text], ["a.battery", "b.a.battery2"])
    assert written == text.replace("a.battery, b.a.battery2", "a (battery), b.a (battery 2)")


def test_a_value_shows_no_folder_and_no_key():
    value = {"file": "/home/me/load.csv", "annual_kwh": 4000.0, "island": True}
    assert value_label(value) == "file = load.csv, yearly energy (kWh) = 4000, island = yes"


@pytest.mark.parametrize(
    ("error", "written"),
    [
        ("sites.farm.pumpstore: head_m = 50.4: too high", "head (m) = 50.4: too high"),
        ("sites.farm.pv.scale: too low", "PV scale factor: too low"),
        ('sites."St. Anna".battery: power_kw = 0: no', "St. Anna: battery power (kW) = 0: no"),
        ("set sites.farm.pv.scale = 2", "set sites.farm.pv.scale = 2"),
    ],
)
def test_an_errors_key_is_written_out_but_not_one_to_set(error, written):
    assert with_key_labels(error, "farm", "EUR") == written
