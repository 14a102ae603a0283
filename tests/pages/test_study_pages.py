"""What the studies' pages state, and their colours."""

import re

import numpy as np
import pytest

from mosaik_pumpstore import risk, sensitivity, size, sweep
from mosaik_pumpstore.reports.colours import BLUE, GAIN, LOSS, signed_scale

CAPACITY, PRICE = "sites.farm.battery.capacity_kwh", "sites.farm.battery.costs.battery_eur_per_kwh"
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
STUDIES = {
    "sweep": lambda values, out: sweep(values, {CAPACITY: [5, 10]}, out, workers=1),
    "size": lambda values, out: size(values, {CAPACITY: [5, 10]}, out, workers=1),
    "sensitivity": lambda values, out: sensitivity(
        values, {CAPACITY: (5, 10)}, out, store="farm.battery", workers=1
    ),
    "risk": lambda values, out: risk(
        values, None, out, samples=10, store="farm.battery", workers=1
    ),
}


@pytest.fixture
def farm(scenario):
    def build(eur_per_kwh=300, **more):
        battery = {"capacity_kwh": 20, "costs": {"battery_eur_per_kwh": eur_per_kwh}}
        return scenario({"farm": {"battery": battery, **more}})

    return build


@pytest.mark.parametrize("kind", STUDIES)
def test_a_page_states_what_it_rests_on_in_plain_words(farm, tmp_path, read, kind):
    values = farm(pumpstore=PLANT) | {"economics": {"years": 17, "cost_basis": "2020"}}
    summary = STUDIES[kind](values, tmp_path / "out").summary
    text = read(tmp_path / "out").text
    assert "Appraised over 17 years" in text and "cost basis 2020" in text
    assert "assumed to exist" in text and "buys at 0.3 EUR/kWh" in text and "covers 3 days" in text
    assert "farm (pumped store): the 15 kW drive is assumed to have" in text
    assert any("drive is assumed to have" in note for note in summary["notes"])
    assert not re.search(
        r"farm\.\w|capacity_kwh", re.sub(r"(--set|a wider range of) \S+", "", text)
    )


def test_a_sweep_says_which_terms_it_varies_and_what_only_some_cases_warn_of(farm, tmp_path, read):
    vary = {"economics.years": [10, 20], "sites.farm.pv.scale": [0, 1]}
    summary = sweep(farm(), vary, tmp_path / "out", workers=1).summary
    page = read(tmp_path / "out")
    assert "The cases differ from these terms in: appraisal period (years)." in page.text
    row = page.table(">Warnings of the cases</h2>")["2 of 4"]
    assert row["Warning"].startswith("farm (battery): ") and "PV scale factor" in row["First at"]
    assert row["Warning"].split(": ", 1)[1] not in " ".join(summary["warnings"])


def test_one_column_holds_every_bad_case_and_no_bar_mixes_gain_and_loss(farm, tmp_path, read):
    vary = {PRICE: (100, 1500)}
    summary = risk(farm(), vary, tmp_path / "out", samples=40, workers=1).summary
    assert 0 < (chance := summary["stores"]["farm.battery"]["chance_of_paying"]) < 1
    page = read(tmp_path / "out")
    signs = {"Annuity (EUR/year)": 1, "Net present value (EUR)": 1}
    signs |= {"LCOE (EUR/kWh)": -1, "Simple payback": -1}
    rows = page.table(">farm (battery)</h2>")
    for name, sign in signs.items():
        cells = (rows[name][case] for case in ("Bad case", "Median", "Good case"))
        bad, median, good = (sign * float(cell.split()[0].replace(",", "")) for cell in cells)
        assert bad < median < good
    bars = {trace["marker"]["color"]: trace for trace in page.figures[0]["data"]}
    assert sum(bars[GAIN]["y"]) == pytest.approx(chance)
    assert sum(bars[LOSS]["y"]) == pytest.approx(1 - chance)


@pytest.mark.parametrize(
    ("objective", "prices", "colours"),
    [
        ("annuity", (100, 3000), [GAIN, LOSS]),
        ("annuity", (1900, 3000), [BLUE, LOSS]),
        ("lcoe", (100, 3000), [GAIN, LOSS]),
    ],
)
def test_a_tornado_is_green_only_for_a_gain(farm, tmp_path, read, objective, prices, colours):
    sensitivity(farm(2000), {PRICE: prices}, tmp_path / "out", objective=objective, workers=1)
    tornado = read(tmp_path / "out").figure('"rows"')
    assert [trace["marker"]["color"][0] for trace in tornado["data"]] == colours


@pytest.mark.parametrize("ends", [(-900, -100), (-100, 900), (-900, 1), (100, 900)])
def test_a_scale_is_red_below_zero_and_green_above(ends):
    places, colours = zip(*signed_scale(*ends), strict=True)
    redness = [int(colour[1:3], 16) - int(colour[3:5], 16) for colour in colours]
    gains = np.linspace(*ends, 40)
    drawn = np.interp((gains - ends[0]) / np.ptp(ends), places, redness)
    assert ((drawn > 0) == (gains < 0)).all()


def test_an_end_without_a_result_is_explained_without_keys(farm, tmp_path, read):
    values = farm(pumpstore=PLANT | {"regulation": "throttle"})
    vary = {"sites.farm.pumpstore.head_m": (35, 60)}
    sensitivity(values, vary, tmp_path / "out", store="farm.pumpstore", workers=1)
    text = read(tmp_path / "out").text
    assert "farm (pumped store) has no result at one end of head (m): head (m) = 60" in text
    assert "head_m" not in text
