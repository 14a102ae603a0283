"""What an assessment makes of its input, before it searches."""

import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore import InputError
from mosaik_pumpstore.scenario.from_python import given_scenario
from mosaik_pumpstore.studies.assess.basins import Basins
from mosaik_pumpstore.studies.assess.brief import Request
from mosaik_pumpstore.studies.assess.choice import Choice, climb, polish
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.assess.rules import Rules

HILL = {"head_m": 60, "distance_m": 400}
TIME = {"start": "2019-01-01", "end": "2019-01-03"}


@pytest.fixture
def brief(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    def read(scenario, site=None, **overrides):
        request = Request(site)
        return request.brief(given_scenario(scenario, overrides, save, request.complete)[0])

    return read


def farm(terrain=(), **site):
    own = {"load": {"constant_kw": 5}, "terrain": HILL | dict(terrain)}
    return {"time": TIME, "sites": {"farm": own | site}}


def hourly(start, hours, name="P [kW]"):
    times = pd.date_range(start, periods=hours, freq="h", tz="UTC")
    return pd.Series(2.0 + np.arange(hours) % 24, times, name=name)


def test_a_file_of_format_1_is_priced_at_2026_and_its_plant_chosen_anew(brief):
    found = brief("dairy-farm", **{"sites.speed.terrain": HILL})
    assert (found.site, found.scenario.economics.cost_basis) == ("speed", "2026")
    assert not found.scenario.sites["speed"].stores()
    assert "head_m, volume_m3, machine, regulation, penstock.diameter_m" in found.warnings[0]
    named = brief("dairy-farm", **{"sites.speed.terrain": HILL, "economics.cost_basis": 2020})
    assert named.scenario.economics.cost_basis == "2020"


def test_what_exists_is_free_and_the_rest_is_priced(brief):
    prices = {"costs": {"reservoir_eur_per_m3": 10}}
    basins = Basins(brief(farm({"upper_m3": 2000}, pumpstore=prices)))
    small, large = basins.keys(500), basins.keys(2500)
    assert (small["volume_m3"], small["lower"]) == (2000, {"volume_m3": 500})
    assert small["costs"] == {"reservoir_eur_per_m3": 10, "existing": ["upper"]}
    assert (large["volume_m3"], large["lower"]) == (2500, {"volume_m3": 2500})
    assert large["costs"]["items"]["larger upper basin"]["price_eur"] == 5000
    assert 2000 in basins.volumes_m3
    assert Basins(brief(farm({"upper_m3": 2000, "lower_m3": "lake"}))).volumes_m3[0] == 2000


def test_an_example_keeps_its_pond_its_water_and_its_pipe(brief):
    found = brief("irrigation-pond", "pond", **{"sites.pond.terrain": HILL | {"lower_m3": "lake"}})
    assert found.lifts_water
    assert (found.terrain.upper_m3, found.plant.penstock.diameter_m) == (1500, 0.15)


def test_the_period_is_the_last_year_of_the_load_and_other_years_are_laid_onto_it(brief):
    site = {"load": hourly("2021-06-01", 24 * 700), "pv": hourly("2015-01-01", 8760)}
    found = brief({"sites": farm(**site)["sites"], "time": {"timezone": "Europe/Vienna"}})
    time = found.scenario.time
    assert (time.start[:13], time.end[:13], time.step) == ("2022-01-01T00", "2023-01-01T00", "1h")
    assert found.scenario.sites["farm"].pv.map_year
    assert "sites.farm.pv does not cover" in found.notes[0]
    week = brief({"sites": farm(load=hourly("2021-06-01 05:00", 168))["sites"]})
    assert week.scenario.time.steps == 168
    assert "No time zone" in week.warnings[0]


@pytest.mark.parametrize("material", ["pe", "steel"])
def test_a_named_material_is_the_only_one_tried(brief, material):
    keys = {"penstock": {"material": material}}
    designs = Designs(brief(farm({"head_m": 200}, pumpstore=keys)))
    first = list(designs.first_plants("speed"))[-1]
    assert {choice.material for choice in (first, *designs.alternatives(first))} == {material}


def test_a_pump_too_small_for_its_head_is_refused_in_plain_words(brief):
    designs = Designs(brief(farm({"head_m": 400})))
    with pytest.raises(InputError, match="so small a pump for this head"):
        designs.tables(next(designs.first_plants("speed")))


def test_thresholds_follow_the_prices_that_are_drawn(brief):
    tariff = {"spot": hourly("2019-01-01", 48, "price [EUR/MWh]"), "surcharge_eur_per_kwh": 0.1}
    rules = Rules(brief(farm(tariff=tariff)))
    design = {"battery": rules.keys("battery", Choice().with_rule("battery", 5, 4))}
    moved = rules.retuned(design, {"sites.farm.tariff.surcharge_eur_per_kwh": 0.3})
    thresholds = np.array(list(design["battery"]["control"].values()))
    assert list(moved.values()) == pytest.approx(thresholds + 0.2)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("dairy-farm", "say which site to assess with --site"),
        ({"time": TIME, "sites": {"farm": {}}}, r"add a table \[sites.farm.terrain\]"),
        (farm({"head_m": 900}), "1 to 600 m"),
        (farm({"lower_m3": "sea"}), 'lower_m3: should be "lake", or a volume'),
        (farm({"withdrawal_m3_per_day": 50}), "needs a source"),
        (farm({"reserve_m3": 5}, pumpstore={"upper": {"reserve_m3": 6}}), "not in both"),
        (farm({"lower_m3": "lake"}, pumpstore={"lower": {"area_m2": 9}}), "contradicts"),
        (farm(pumpstore={"costs": {"existing": ["machine"]}}), "needs its data"),
        (farm(pumpstore={"costs": {"existing": ["upper"]}}), "give terrain.upper_m3"),
        (farm(battery=[{"capacity_kwh": 5}]), "not a list"),
        (farm(battery={"costs": {"only_items": True}}), "must price every size"),
    ],
)
def test_bad_input_is_named(brief, scenario, message):
    with pytest.raises(InputError, match=message):
        brief(scenario)


def test_the_search_follows_a_ridge_that_single_steps_cannot():
    def rank(choice):
        return (10 * abs(choice.capacity + 2 * choice.rate) + abs(choice.rate + 7),)

    start = Choice(capacity=0, rate=0)
    assert climb(start, rank, [1]) == start
    assert polish(start, rank, 0) == Choice(capacity=14, rate=-7)
