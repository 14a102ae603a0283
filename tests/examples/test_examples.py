import re
import shlex
import tomllib
from pathlib import Path

import make_synthetic_sites
import pandas as pd
import pytest
from validation.runs import alone, run, water_kwh

from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.scenario.copying import copy_example
from mosaik_pumpstore.scenario.examples import examples
from mosaik_pumpstore.scenario.loader import load_scenario, parse_overrides, with_overrides

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/tutorials/examples.md").read_text(encoding="utf-8")
PUBLISHED = ["dairy-farm", "alpine-farm", "spot-market", "negundo", "greek-hotel"]
PUBLISHED += ["village-mini-grid"]


@pytest.mark.parametrize("name", examples())
def test_the_manual_has_every_example(name):
    assert f"\n## {name}\n" in MANUAL


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_copy_is_a_year_that_runs_on_its_own_files(name, tmp_path):
    path = copy_example(name, tmp_path)
    text = path.read_text(encoding="utf-8")
    assert all((tmp_path / file).is_file() for file in re.findall(r'file = "(.+?)"', text))
    assert ".." not in text
    assert "profile = " not in text  # Standard load profiles need an extra.
    assert "Assumed:" in text
    scenario = load_scenario(path)
    assert scenario.description
    assert scenario.time.steps * scenario.time.step_s == 366 * 86_400
    summer = {"time.start": "2016-06-01", "time.end": "2016-06-08"}
    for site in direct_summary(with_overrides(scenario, summer))["sites"].values():
        stores = [site[store] for store in ("pumpstore", "battery") if store in site]
        assert stores
        assert all(0 < store["out_kwh"] < store["in_kwh"] for store in stores)


def test_the_manuals_keys_exist():
    for line in re.findall(r"^pumpstore .*--(?:set|vary) .*$", MANUAL, re.MULTILINE):
        words = shlex.split(line)
        pairs = [word for word in words if "=" in word]
        # Of a list or a range, the first value stands for all.
        overrides = parse_overrides([re.split("[,:]", pair)[0] for pair in pairs])
        assert load_scenario(words[2], overrides) != load_scenario(words[2])


def test_the_battery_is_the_equivalent_of_the_plant():
    sites = load_scenario("dairy-farm").sites
    plant, battery = sites["speed"].pumpstore, sites["battery"].battery
    output_kwh = water_kwh(plant.volume_m3, plant.head_m) * 0.589
    assert battery.capacity_kwh * battery.discharge_efficiency == pytest.approx(output_kwh, 0.01)


def test_the_hotels_sites_differ_only_in_their_plant():
    sites = tomllib.loads(examples()["greek-hotel"].read_text(encoding="utf-8"))["sites"].values()
    first, *others = ({**site, "pumpstore": None} for site in sites)
    assert others == [first] * 8


@pytest.mark.parametrize(
    ("month", "day", "night"), [(1, 0.404, 0.314), (7, 0.204, 0.114), (12, 0.256, 0.129)]
)
def test_the_hotels_tariff_is_table_3(month, day, night):
    hotel = alone("greek-hotel", "25kw", {"load": {"constant_kw": 1}, "pv.annual_kwh": 1e-9})
    span = {"time.start": f"2016-{month:02}-10", "time.end": f"2016-{month:02}-11"}
    site = direct_summary(with_overrides(hotel, span))["sites"]["25kw"]
    assert site["bill_without_storage_eur"] == pytest.approx(19 * day + 5 * night)


def test_the_wind_has_the_papers_capacity_factor():
    site = run("negundo", "as-built", {"pv.annual_kwh": 1e-9})
    assert site["generation_kwh"] / (9.6 * 8784) == pytest.approx(0.26, abs=0.01)


def test_the_market_runs_on_real_prices(real_files):
    file = str(real_files / "prices" / "de_lu_day_ahead_2022_utc.csv")
    market = alone("spot-market", "price-file", {"tariff.spot.file": file})
    year = with_overrides(market, {"time.start": "2022-01-01", "time.end": "2023-01-01"})
    assert direct_summary(year)["sites"]["price-file"]["pumpstore"]["saving_eur"] > 0


def test_the_script_makes_the_committed_series(tmp_path):
    make_synthetic_sites.main(tmp_path)
    made = sorted(tmp_path.iterdir())
    assert len(made) == 3
    for path in made:
        committed = pd.read_csv(ROOT / "profiles" / path.name)
        pd.testing.assert_frame_equal(pd.read_csv(path), committed, atol=0.0011)
