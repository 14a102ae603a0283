"""The run's page: its drawings, and its sections on water, communities and costs."""

import base64
import re

import numpy as np
import pytest

from mosaik_pumpstore import report, run
from mosaik_pumpstore.reports.colours import GAIN, LOSS

PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


def amount(cell):
    return float(cell.replace(",", ""))


@pytest.fixture
def page_of(scenario, tmp_path, read):
    def write(sites, **more):
        summary = run(scenario(sites, **more), tmp_path / "out", engine="direct").summary
        return read(tmp_path / "out"), summary

    return write


def test_the_drawings_show_what_each_site_has(page_of):
    plant = PLANT | {"penstock": {"length_m": 240, "diameter_m": 0.15}, "lower": {"volume_m3": 900}}
    sites = {
        "farm": {"pumpstore": plant, "meter": {"export_limit_kw": 7}},
        "<i>isle": {"pv": None, "meter": {"island": True, "backup_kw": 3}},
    }
    page, _ = page_of(sites)
    farm, section, isle = page.drawings()
    assert {"Grid", "Meter", "exports up to 7 kW", "360 kWh consumed", "180 kWh generated"} < set(
        farm
    )
    assert {"460 m³", "Lower reservoir", "900 m³", "35 m", "240 m long", "150 mm bore"} < set(
        section
    )
    assert "Withdrawal" not in section
    assert isle == [
        *("Island, without a grid", "144 kWh unserved"),
        *("Load", "360 kWh consumed", "Backup generator", "3 kW"),
    ]
    assert "<i>" not in page.html
    assert ">Water</h2>" not in page.html and ">Communities</h2>" not in page.html


def test_water_has_its_balance_its_reserve_and_its_shortfall(page_of):
    upper = {"withdrawal_m3_per_day": 100, "reserve_m3": [0, 200, 200] + [0] * 9}
    sites = {
        "pond": {"pumpstore": PLANT | {"upper": upper, "initial_soc": 0.5}},
        "dry": {"pumpstore": PLANT | {"upper": {"withdrawal_m3_per_day": 9000}}},
    }
    page, summary = page_of(sites, start="2019-01-30", end="2019-02-03")
    pond, dry = (summary["sites"][site]["pumpstore"] for site in sites)
    assert "The water demand is met in full" in page.text
    assert "The upper reservoir must hold 200 m³ from Feb to Mar." in page.text
    assert {"Withdrawal", "400 m³"} < set(page.drawings()[1])
    rows = {k: amount(v["Water (m³)"]) for k, v in page.table("Water balance of the upper").items()}
    assert (rows["At the start"], rows["Withdrawn"]) == (230, -400)
    assert rows.pop("At the end") == pytest.approx(sum(rows.values()), abs=2)
    volume, reserve = (values(trace["y"]) for trace in page.figure('"reserve"')["data"])
    assert volume[0] == 230 and reserve.tolist() == [0] * 48 + [200] * 48
    assert volume[48:96].min() >= 200 - 1e-3
    assert f"Pumping without storage {pond['lift_kwh']:.3g} kWh" in page.text
    assert "The withdrawal is not met in full" in page.text
    assert f"It fails to supply {dry['water_shortfall_m3']:,.0f} m³." in page.text


def test_each_member_has_both_bills_and_a_loser_is_no_winner(page_of):
    valley = {"members": ["farm", "mill"], "price_eur_per_kwh": 0.05}
    page, _ = page_of({"farm": {}, "mill": {"pv": None}}, communities={"valley": valley})
    # 60 kWh are shared. The farm sells them for 0.05 less, and the mill buys them for 0.25 less.
    rows = page.table("bill over the run")
    assert list(rows["farm"].values()) == ["78", "81", "-3"]
    assert list(rows["mill"].values()) == ["108", "93", "15"]
    assert "valley: the community lowers its members' bills by 12 EUR" in page.text
    assert "For 1 of its 2 members, the bill is higher than alone." in page.text
    assert page.figure("EUR over the run")["data"][0]["marker"]["color"] == [LOSS, GAIN]


def test_costs_are_listed_with_their_basis_and_no_key_is_left_bare(page_of, tmp_path, read):
    plant = PLANT | {"costs": {"machine_eur": 1234}}
    page, summary = page_of({"farm": {"pumpstore": plant}})
    rows = page.table("on the cost basis 2026")
    assert rows["machine"]["Price (EUR)"] == "1,234"
    assert rows["machine"]["Basis of the price"].startswith("As given")
    assert "VAT" in rows["penstock"]["Basis of the price"]
    total_eur = summary["sites"]["farm"]["pumpstore"]["investment_eur"]
    assert amount(rows["Total"]["Price (EUR)"]) == round(total_eur)
    assert not re.search(r"farm\.\w", page.text)
    report(tmp_path / "out", set={"economics.interest": 0.05})
    assert "Interest rate: 0.05 (economics.interest)" in read(tmp_path / "out").text


def test_a_store_that_raises_the_bill_is_not_drawn_as_a_gain(page_of):
    site = {"battery": {"capacity_kwh": 10}, "tariff": {"sell_eur_per_kwh": 0.3}}
    page, summary = page_of({"farm": site})
    assert summary["sites"]["farm"]["battery"]["yearly_saving_eur"] < 0
    bars = {t["name"]: t for t in page.figure("discounted balance")["data"] if t["type"] == "bar"}
    assert values(bars["higher bill"]["y"]).min() < 0
    assert all(values(t["y"]).min() >= 0 for t in bars.values() if t["marker"]["color"] == GAIN)


def test_the_drawing_shows_the_rules_of_the_meter_and_of_each_store(page_of):
    control = {"grid_charging": False, "grid_export": False, "foresight": "day-ahead"}
    battery = {"capacity_kwh": 10, "control": control, "strategy": "optimal"}
    plant = PLANT | {"control": {"grid_charging": False}, "upper": {"withdrawal_m3_per_day": 10}}
    sites = {
        "ruled": {"battery": battery, "meter": {"curtail_below_eur_per_kwh": 0}},
        "free": {"battery": {"capacity_kwh": 10}},
        "pond": {"pumpstore": plant},
    }
    page, _ = page_of(sites, economics={"currency": "CHF"})
    ruled, free, pond, _ = (" ".join(lines) for lines in page.drawings())
    assert "no feed-in at prices below 0 CHF/kWh" in ruled
    assert ruled.endswith(
        "strategy: optimal, with day-ahead foresight charges only with the site's surplus "
        "discharges only to cover the site's load"
    )
    assert free.endswith("strategy: self-consumption")
    assert pond.endswith("surplus, except for water supply")
