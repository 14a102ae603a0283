"""What a verdict counts once, what wears, and what it says of its prices, on synthetic days."""

import copy
import re

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore
from mosaik_pumpstore.cli.summary import print_results
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.scenario.loader import overridden
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.studies.goals import StoreName
from mosaik_pumpstore.studies.scale_factors import part_prices

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
LOSSLESS = {"capacity_kwh": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
TRADER = LOSSLESS | {
    "strategy": "price-threshold",
    "end_of_life_capacity": 1,
    "control": {"charge_below_eur_per_kwh": 0.1, "discharge_above_eur_per_kwh": 0.25},
    "costs": {"battery_eur_per_kwh": 300, "other_eur": 0, "upkeep": 0},
}
CHEAP_NIGHT = {
    "buy_eur_per_kwh": 0.3,
    "periods": [{"start": "00:00", "end": "06:00", "buy_eur_per_kwh": 0.1}],
}


@pytest.fixture
def spot(tmp_path):
    hours = pd.date_range("2023-01-01", periods=96, freq="h", tz="UTC", name="time")
    prices = 150 - 140 * np.cos(np.arange(96) * np.pi / 12) + 5 * np.sin(np.arange(96))
    pd.DataFrame({"price [EUR/MWh]": prices}, hours).to_csv(tmp_path / "spot.csv")
    return {"file": str(tmp_path / "spot.csv")}


def scenario(site, **keys):
    time = {"start": "2023-01-01", "end": "2023-01-05", "step": "1h"}
    terms = {"interest": 0, "price_change": 0}
    values = {"time": time, "sites": {"s": site}, "economics": terms, "yardsticks": False}
    return overridden(copy.deepcopy(values), keys)


def summary_of(site, **keys):
    return direct_summary(parse(Scenario, scenario(site, **keys), ""))


def store_of(summary):
    return next(verdict.stores_of(summary))[2]


def shop(tariff=CHEAP_NIGHT, **battery):
    return {"load": {"constant_kw": 5}, "tariff": tariff, "battery": TRADER | battery}


def said(summary, words):
    return any(words in text for text in summary["warnings"])


@pytest.mark.parametrize("basis", ["2020", "2026"])
def test_a_first_filling_is_sold_once(basis):
    site = shop({"buy_eur_per_kwh": 0.3}, strategy="self-consumption")
    empty, full = (
        store_of(
            summary_of(site, **{"sites.s.battery.initial_soc": soc, "economics.cost_basis": basis})
        )
        for soc in (0, 1)
    )
    assert (full["first_filling_eur"], full["yearly_saving_eur"]) == pytest.approx((3, 0))
    assert full["npv_eur"] - empty["npv_eur"] == pytest.approx(3)
    assert "the 3 EUR that the difference earns are counted once" in verdict.assumed_text(
        full, "EUR"
    )


def test_what_is_left_at_the_end_is_bought_once():
    keys = {"time.end": "2023-01-04 06:00"}
    store = store_of(summary_of(shop(), **keys))
    # Three whole cycles in 3.25 days, and a fourth filling.
    assert store["first_filling_eur"] == pytest.approx(-1)
    assert store["yearly_saving_eur"] == pytest.approx(3 * 2 * 365 / 3.25)
    dated = summary_of(shop(), **keys, format=1)
    assert store_of(dated)["yearly_saving_eur"] == pytest.approx(5 * 365 / 3.25)
    assert said(dated, "lowers its round-trip efficiency and its saving")


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
def test_a_filling_that_only_spares_charging_is_worth_no_more(engine, tmp_path):
    """At the mean of its output it would be worth 3, and the 2 too many would come off each run."""
    empty = store_of(summary_of(shop()))
    values = scenario(shop(initial_soc=1))
    full = store_of(mosaik_pumpstore.run(values, tmp_path, engine=engine).summary)
    assert full["first_filling_eur"] == pytest.approx(1)
    assert full["yearly_saving_eur"] == pytest.approx(empty["yearly_saving_eur"])
    assert store_of(mosaik_pumpstore.report(tmp_path).summary) == full


def test_a_study_counts_the_filling_as_a_run_does():
    found = mosaik_pumpstore.sweep(scenario(shop()), {"sites.s.battery.initial_soc": [0, 1]}).table
    (savings,) = (found[name] for name in found if name.endswith("yearly_saving_eur"))
    assert list(savings) == pytest.approx([2 * 365] * 2)


@pytest.mark.parametrize("volume_m3", [300, 3000])
def test_a_full_pond_spares_its_lift_once_and_not_in_every_year(volume_m3, tmp_path):
    """The larger pond outlasts the run, so that the case without storage lifts nothing in it."""
    plant = PLANT | {"volume_m3": volume_m3, "upper": {"withdrawal_m3_per_day": 150}}
    plant["penstock"] = {"diameter_m": 0.15}  # With it, both runs end at the same level.
    site = {"load": {"constant_kw": 60}, "tariff": CHEAP_NIGHT, "pumpstore": plant}
    site["pumpstore"] |= {"strategy": "time-of-use"} if volume_m3 < 1000 else {}

    def run(soc):
        given = scenario(site, **{"sites.s.pumpstore.initial_soc": soc})
        return store_of(mosaik_pumpstore.run(given, tmp_path / str(soc), engine="direct").summary)

    empty, full = run(0), run(1)
    # The lift that the filling spares the case without storage costs 2,000 EUR a year.
    assert full["yearly_saving_eur"] == pytest.approx(empty["yearly_saving_eur"], abs=100)
    changes = {"sites.s.tariff.buy_eur_per_kwh": 0.31}
    assert said(mosaik_pumpstore.report(tmp_path / "1", set=changes).summary, "saving is too low")


def test_vat_is_named_where_it_could_turn_the_verdict():
    battery = {"capacity_kwh": 10}
    assert said(summary_of({"load": {"constant_kw": 5}, "battery": battery}), "include VAT and")
    site, found = (
        shop(
            costs={}, control={"charge_below_eur_per_kwh": 0.1, "discharge_above_eur_per_kwh": 0.15}
        ),
        [],
    )
    for dear in np.linspace(0.2, 0.35, 7).tolist():
        keys = {"sites.s.tariff.buy_eur_per_kwh": dear, "economics.interest": 0.08}
        net, gross = (
            summary_of(site, **keys, **k) for k in ({}, {"sites.s.battery.costs.vat": 0.19})
        )
        found.append(verdict.pays(store_of(net)) != verdict.pays(store_of(gross)))
        assert said(net, "would not if they were 19 % higher") == found[-1]
    assert 0 < sum(found) < len(found)


def test_cycles_shorten_a_batterys_life():
    store = store_of(summary_of(shop(life_years=20, cycle_life=7300)))
    # A cycle a day uses 1/20 of its life a year, and so does time.
    assert store["costs"][0]["life_years"] == pytest.approx(10)
    assert store["present_cost_eur"] == pytest.approx(3 * 3000)
    assert store["wear_eur_per_kwh"] == pytest.approx(300 / 7300)
    idle = store_of(summary_of(shop({"buy_eur_per_kwh": 0.2}, life_years=20, cycle_life=7300)))
    more_eur = store["present_cost_eur"] - idle["present_cost_eur"]
    assert more_eur == pytest.approx(30 * 3650 * store["wear_eur_per_kwh"])
    assert "it lasts 10" in verdict.wear_text(store, "EUR")


def test_on_the_dated_basis_cycles_wear_only_if_asked():
    stores = (store_of(summary_of(shop(**keys), format=1)) for keys in ({}, {"cycle_life": 5475}))
    assert [store["costs"][0]["life_years"] for store in stores] == pytest.approx([15, 7.5])


@pytest.mark.parametrize(("cycle_life", "cycles"), [(1400, 0), (1600, 4)])
def test_the_optimum_cycles_only_for_a_margin_above_the_wear(cycle_life, cycles):
    # A margin of 0.2 a kWh pays for 300 over 1500 cycles.
    site = shop(strategy="optimal", control={}, cycle_life=cycle_life)
    assert store_of(summary_of(site))["equivalent_cycles"] == pytest.approx(cycles, abs=1e-6)


@pytest.mark.parametrize(("basis", "engine"), [("2020", "mosaik"), ("2026", "direct")])
def test_the_bound_counts_the_same_wear_as_the_run(basis, engine):
    values = scenario(shop(), yardsticks=True, **{"economics.cost_basis": basis})
    store = store_of(mosaik_pumpstore.run(values, engine=engine).summary)
    assert store["share_of_optimal"] == pytest.approx(1, abs=1e-3)


def test_the_gain_is_in_the_same_money_as_the_saving():
    terms = {"economics.price_change": 0.05, "economics.interest": 0.05}
    store = store_of(summary_of(shop(life_years=30, cycle_life=1e9), **terms))
    assert store["annuity_eur"] > store["yearly_saving_eur"] == pytest.approx(730)
    # Each year's 1 EUR of today is worth 1 / 1.05 now.
    assert store["yearly_gain_eur"] == pytest.approx(730 - 3000 * 1.05 / 30, abs=0.01)
    quoted = re.findall(r"([\d,]+) EUR", verdict.money_text(store, "EUR"))
    assert quoted == ["3,000", "730", "625", f"{store['annuity_eur']:,.0f}"]


def test_charging_without_fees_is_said(spot):
    assert said(summary_of(shop({"spot": spot})), "no network fees or levies")
    with_fees = summary_of(shop({"spot": spot, "surcharge_eur_per_kwh": 0.01}))
    assert store_of(with_fees)["charged_from_grid_kwh"] > 30
    assert not said(with_fees, "no network fees")
    night = {"end": "06:00", "buy_eur_per_kwh": 0.1, "sell_eur_per_kwh": 0.1}
    both_ways = {"buy_eur_per_kwh": 0.3, "sell_eur_per_kwh": 0.3, "periods": [night]}
    market = summary_of({"tariff": both_ways, "battery": TRADER})
    assert said(market, "no network fees") and not said(market, "resold")
    assert not said(summary_of(shop()), "no network fees")


def test_reselling_at_a_feed_in_tariff_is_said(spot):
    night = {"start": "00:00", "end": "06:00", "buy_eur_per_kwh": 0.1}
    tariff = {"buy_eur_per_kwh": 0.4, "sell_eur_per_kwh": 0.28, "periods": [night]}
    summary = summary_of({"tariff": tariff, "battery": TRADER})
    assert store_of(summary)["resold_kwh"] == pytest.approx(40)
    assert said(summary, "about 40 kWh of energy from the grid are resold at the feed-in tariff")
    for site in (shop(), {"tariff": {"spot": spot}, "battery": TRADER}):
        assert not said(summary_of(site), "resold")


def test_vat_in_the_savings_and_not_in_the_costs_is_said():
    site = {"tariff": {"vat": 0.19}, "battery": LOSSLESS}
    assert said(summary_of(site), "set costs.vat = 0.19")
    assert not said(summary_of(site, **{"sites.s.battery.costs.vat": 0}), "VAT")
    assert said(summary_of(site, format=1, **{"sites.s.battery.costs.vat": 0}), "has no effect")


@pytest.mark.parametrize(
    ("keys", "basis", "price_eur"),
    [
        ({}, "2026", 4800),
        ({"format": 2}, "2026", 4800),
        ({"format": 1}, "2020", 17_760),
        ({"format": 1, "economics.cost_basis": "2026"}, "2026", 4800),
        ({"economics.cost_basis": 2020}, "2020", 17_760),
    ],
)
def test_the_format_sets_the_basis_and_the_terminal_names_it(
    keys, basis, price_eur, capsys, tmp_path
):
    summary = summary_of({"battery": LOSSLESS, "pumpstore": PLANT}, **keys)
    assert summary["cost_basis"] == basis
    assert summary["sites"]["s"]["battery"]["investment_eur"] == pytest.approx(price_eur)
    assert said(summary, "prices are dated") == (basis == "2020")
    print_results(summary, tmp_path, as_json=False)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"cost basis {basis}" in printed and "VAT" in printed
    assert "A lake as the lower reservoir is assumed to exist" in printed


def test_a_members_store_breaks_even_on_the_price_between_members():
    def summary(price):
        keys = {"sites.t": {"load": {"constant_kw": 20}}}
        keys["communities.c"] = {"members": ["s", "t"], "price_eur_per_kwh": price}
        night = {"start": "00:00", "end": "06:00", "buy_eur_per_kwh": 0.1}
        tariff = {"buy_eur_per_kwh": 0.4, "sell_eur_per_kwh": 0.28, "periods": [night]}
        return store_of(summary_of({"tariff": tariff, "battery": TRADER}, **keys))

    store = summary(0.12)
    assert (store["break_even_basis"], store["community"]) == ("community", "c")
    assert store["current_price_eur_per_kwh"] == pytest.approx(0.12)
    assert summary(store["break_even_price_eur_per_kwh"])["npv_eur"] == pytest.approx(0, abs=1e-6)


def test_sizing_does_not_take_the_widest_pipe():
    site = shop() | {"pumpstore": PLANT | {"strategy": "time-of-use"}}
    del site["battery"]
    vary = {"sites.s.pumpstore.penstock.diameter_m": [0.1, 0.15, 0.2, 0.4]}
    now, then = (mosaik_pumpstore.size(scenario(site, format=n), vary).summary for n in (2, 1))
    assert list(then["best"].values()) == [0.4]
    assert list(now["best"].values()) < [0.2]
    assert (now["cost_basis"], now["review_years"]) == ("2026", 30)
    assert "cost basis 2026" in now["terms"][0] and "A lake" in now["terms"][1]


@pytest.mark.parametrize("basis", ["2020", "2026"])
@pytest.mark.parametrize("existing", [[], ["upper", "drive"]])
def test_a_factor_on_the_investment_scales_every_default_price(basis, existing):
    pipe = {"diameter_m": 0.2, "length_m": 90, "sections": [{"diameter_m": 0.3, "length_m": 50}]}
    plant = PLANT | {"lower": {}, "penstock": pipe, "costs": {"existing": existing, "vat": 0.1}}
    site, keys = {"pumpstore": plant, "battery": LOSSLESS}, {"economics.cost_basis": basis}
    loaded = parse(Scenario, scenario(site, **keys), "")
    names = "pumpstore", "battery"
    raised = {
        key: 1.2 * value
        for name in names
        for scalable in part_prices(loaded, StoreName("s", name)).values()
        for key, value in scalable.items()
    }
    before, after = (summary_of(site, **keys, **more)["sites"]["s"] for more in ({}, raised))
    for name in names:
        assert after[name]["investment_eur"] == pytest.approx(1.2 * before[name]["investment_eur"])
