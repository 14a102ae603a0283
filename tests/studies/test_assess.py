"""Whole assessments of a few days. `benchmarks/assess.py` holds years against a grid."""

import copy
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore as pumpstore
from mosaik_pumpstore import InputError
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.reports.studies.assess import AssessPage
from mosaik_pumpstore.scenario.loader import load_scenario
from mosaik_pumpstore.studies.assess.brief import Request
from mosaik_pumpstore.studies.assess.changes import Changes
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.assess.search import Search
from mosaik_pumpstore.studies.study import Study

HOURS = pd.date_range("2019-06-01", periods=96, freq="h", tz="UTC")
SUN = np.maximum(np.sin((np.arange(96) % 24 - 6) * np.pi / 12), 0) * np.repeat(
    [1, 0.6, 0.9, 0.7], 24
)
POND = {"head_m": 25, "distance_m": 100, "upper_m3": 900, "lower_m3": "lake"}
DEAR = {"costs": {"battery_eur_per_kwh": 5000}}


def farm(**site):
    own = {"load": {"constant_kw": 4}, "pv": pd.Series(20 * SUN, HOURS, name="P [kW]")}
    time = {"start": "2019-06-01", "end": "2019-06-05", "step": "1h"}
    return {"time": time, "sites": {"farm": own | {"terrain": copy.deepcopy(POND)} | site}}


def by_kind(result):
    return {option["kind"]: option for option in result.summary["options"]}


def saved_site(result, kind, **overrides):
    scenario = load_scenario(result.folder / f"{kind}.toml", overrides)
    return direct_summary(scenario)["sites"]["farm"]


def annuity_eur(site):
    return sum(site[store]["annuity_eur"] for store in ("pumpstore", "battery") if store in site)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pumpstore.PumpstoreWarning)
        return pumpstore.assess(farm(), tmp_path_factory.mktemp("assessed"))


def test_each_option_is_saved_as_a_scenario_that_gives_its_figures(result):
    options = by_kind(result)
    assert list(options) == ["nothing", "pumpstore", "battery", "both"]
    assert result.summary["best"] == max(options, key=lambda kind: options[kind]["annuity_eur"])
    assert result.summary["cost_basis"] == "2026"
    for kind, option in options.items():
        assert annuity_eur(saved_site(result, kind)) == pytest.approx(option["annuity_eur"])


def test_the_plant_fits_the_terrain_and_passes_every_check(result):
    keys = by_kind(result)["pumpstore"]["design"]["pumpstore"]
    assert keys["penstock"]["length_m"] == pytest.approx(np.hypot(25, 100), abs=0.1)
    assert (keys["head_m"], keys["volume_m3"], keys["costs"]) == (25, 900, {"existing": ["upper"]})
    hydraulic = {key: keys[key] for key in keys if key not in ("costs", "strategy", "control")}
    assert False not in list(pumpstore.Plant(**hydraulic).checks()["ok"])


def test_no_battery_of_a_sweep_beats_the_chosen_one(result):
    vary = {"capacity_kwh": "20:80:13", "power_kw": "3:15:7"}
    vary = {f"sites.farm.battery.{key}": values for key, values in vary.items()}
    swept = pumpstore.sweep(result.folder / "battery.toml", vary, None, workers=1)
    best_eur = swept.table["sites.farm.battery.annuity_eur"].max()
    assert by_kind(result)["battery"]["annuity_eur"] > 0.99 * best_eur > 0


def test_the_changes_that_it_names_do_bring_a_plant_level(result):
    to_win, rival_eur = result.summary["to_win"], by_kind(result)["battery"]["annuity_eur"]
    assert result.summary["best"] == "battery"
    nearest = {"sites.farm.pumpstore": to_win["design"]}
    plant = saved_site(result, "pumpstore", **nearest)["pumpstore"]
    cut = 1 - to_win["cost_cut_to_win"]
    items = {
        part["name"]: {
            "price_eur": cut * part["price_eur"],
            "life_years": part["life_years"],
            "upkeep_eur_per_year": cut * part["upkeep_eur_per_year"],
        }
        for part in plant["costs"]
    }
    cheaper = nearest | {"sites.farm.pumpstore.costs": {"only_items": True, "items": items}}
    assert annuity_eur(saved_site(result, "pumpstore", **cheaper)) == pytest.approx(rival_eur)


def test_the_page_opens_with_the_recommendation(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    titles = re.findall("<h2[^>]*>(.*?)</h2>", page.split("<body>")[1].split("</main>")[0])
    assert [title.split()[0] for title in titles[:5]] == [
        *("Recommendation", "Probability", "What", "Specification", "Costs")
    ]
    assert "Buy a battery" in page


def test_a_scenario_of_the_user_is_not_replaced(tmp_path):
    (tmp_path / "battery.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=r"holds battery\.toml from something other than a study"):
        pumpstore.assess(farm(), tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["battery.toml"]


def test_a_pipe_that_cannot_bear_the_head_leaves_no_plant(tmp_path):
    pipe = {"penstock": {"diameter_m": 0.15, "pressure_rating_bar": 2}}
    result = pumpstore.assess(
        farm(pumpstore=pipe | {"costs": {"existing": ["penstock"]}}), tmp_path
    )
    plant = by_kind(result)["pumpstore"]
    assert (plant["design"], plant["annuity_eur"]) == (None, None)
    assert "water hammer" in plant["reason"]
    assert sorted(path.stem for path in tmp_path.glob("*.toml")) == ["battery", "nothing"]


@pytest.mark.slow
def test_where_no_plant_saves_anything_the_dearest_is_not_called_the_nearest():
    # The PV never covers this load, and its file is evidently for 1 kWp.
    result = pumpstore.assess(farm(pv=pd.Series(0.8 * SUN, HOURS, name="P [kW]")))
    assert result.summary["best"] == "nothing"
    assert result.summary["to_win"]["design"] == by_kind(result)["pumpstore"]["design"]["pumpstore"]
    assert any("like a file for 1 kWp" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    ("best", "chance", "unsafe_eur", "advice"),
    [
        ("battery", 0.9, -1, "Buy a battery."),
        ("battery", 0.4, -1, "A battery does best, but may well not pay."),
        ("nothing", 0.4, 500, "no safe store pays here."),
    ],
)
def test_the_advice_is_no_firmer_than_the_odds(result, best, chance, unsafe_eur, advice):
    summary = copy.deepcopy(result.summary) | {"best": best}
    _, plant, battery, _ = summary["options"]
    battery["odds"]["chance_of_paying"] = chance
    plant |= {"annuity_eur": unsafe_eur, "safe": False, "reason": "it bursts"}
    assert advice in str(AssessPage(summary, "EUR").findings())


def test_a_strategy_that_lacks_its_keys_is_an_error_and_no_verdict():
    with pytest.raises(InputError, match=r"needs control\.peak_kw"):
        pumpstore.assess(farm(pumpstore={"strategy": "peak-shaving"}))


def test_the_winning_price_does_not_depend_on_which_batteries_were_tried():
    site = farm(battery={"costs": {"battery_eur_per_kwh": 1000}}, tariff={"buy_eur_per_kwh": 0.3})
    site["sites"]["farm"]["terrain"]["distance_m"] = 400
    request = Request(None)
    with Study(site, None, None, 1, None, False, None, request.complete) as study:
        designs = Designs(request.brief(study.scenario))
        study.scenario = designs.brief.scenario
        study.begin("assess", [], sites=["farm"])
        plants, few, many = (Search(study, designs) for _ in range(3))
        plant = min(designs.first_plants("speed"), key=plants.rank)
        few.trial(next(designs.first_batteries()))
        many.best_battery()
        found = [Changes(study, plants, batteries).summary(plant) for batteries in (few, many)]
    # The plant pays from 0.38 EUR/kWh, but by then a larger battery gains more.
    assert all(0.3 < each["price_to_pay_eur_per_kwh"] < 0.5 for each in found)
    assert [each["price_to_win_eur_per_kwh"] for each in found] == [None, None]


def drifting_market(surcharge):
    """The days differ by more than the hours, so that no two fixed thresholds suit them all."""
    prices = np.repeat([1400, 1000, 600, 200], 24) + 150 * np.tile(np.repeat([-1, 1], 12), 4)
    spot = pd.Series(prices, HOURS, name="price [EUR/MWh]")
    pipe = {"penstock": {"diameter_m": 0.15, "pressure_rating_bar": 2}}  # leaves no plant to search
    plant = pipe | {"costs": {"existing": ["penstock"]}}
    tariff = {"spot": spot, "surcharge_eur_per_kwh": surcharge}
    return pumpstore.assess(farm(pv=None, tariff=tariff, pumpstore=plant))


@pytest.mark.slow
def test_on_drifting_prices_a_battery_follows_each_day_or_planning_is_pointed_out():
    trading = by_kind(drifting_market(0))["battery"]["design"]["battery"]
    assert trading["control"] == {"cycles_per_day": 1}
    summary = drifting_market(0.01).summary
    assert summary["planned"]["battery"]["annuity_eur"] > summary["options"][2]["annuity_eur"]
    assert "With perfect foresight, a battery" in summary["warnings"][0]


@pytest.mark.slow
def test_a_plant_that_wins_is_recommended_only_if_it_is_safe():
    own = {"machine": "andritz-est-65-160", "penstock": {"diameter_m": 0.15}}
    own["costs"] = {"existing": ["machine", "drive", "penstock"]}
    assert pumpstore.assess(farm(pumpstore=own, battery=DEAR)).summary["best"] == "pumpstore"
    own["drive"] = {"max_starts_per_hour": 0.5}
    result = pumpstore.assess(farm(pumpstore=own, battery=DEAR))
    plant = by_kind(result)["pumpstore"]
    assert (plant["annuity_eur"] > 0, plant["safe"]) == (True, False)
    assert "starts per hour" in plant["reason"]
    assert result.summary["best"] == "nothing"


@pytest.mark.slow
def test_with_a_withdrawal_all_options_count_from_one_bill(tmp_path):
    spot = pd.Series(80 + 60 * np.cos(np.arange(96) / 4), HOURS, name="price [EUR/MWh]")
    site = {"terrain": POND | {"withdrawal_m3_per_day": 300}}
    site["tariff"] = {"spot": spot, "surcharge_eur_per_kwh": 0.2}
    result = pumpstore.assess(farm(**site), tmp_path)
    quick = {"engine": "direct", "set": {"yardsticks": False}}
    runs = {kind: pumpstore.run(tmp_path / f"{kind}.toml", **quick) for kind in by_kind(result)}
    sites = {kind: run.summary["sites"]["farm"] for kind, run in runs.items()}
    nothing_eur = sites["nothing"]["bill_eur"]
    assert sites["nothing"]["load_kwh"] > 4 * 96 + 9.81 * 25 * 600 / 3600
    for kind, site in sites.items():
        assert annuity_eur(site) == pytest.approx(by_kind(result)[kind]["annuity_eur"])
        parts = site.get("pumpstore", {}).get("costs", ())
        made_up_eur = sum(p["upkeep_eur_per_year"] for p in parts if p["name"].startswith("lift"))
        bill_eur = site["bill_without_storage_eur"] - made_up_eur * 4 / 365
        assert bill_eur == pytest.approx(nothing_eur, abs=1e-3)
        assert site.get("pumpstore", {}).get("water_shortfall_m3", 0) == 0
