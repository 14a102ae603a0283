import numpy as np
import pytest
from scipy import stats

from mosaik_pumpstore import InputError, risk
from mosaik_pumpstore.studies.risk.distributions import Distribution, sobol_shares

CERTAIN = {"investment": 1, "buying-price": 1, "selling-price": 1}
BUY = "sites.shop.tariff.buy_eur_per_kwh"
FIXED = {"sites.farm.pumpstore.regulation": "fixed"}


def test_a_uniform_price_gives_the_known_chance_and_percentiles(farm, fresh, simulated):
    even = fresh(farm, {})["sites"]["shop"]["battery"]["break_even_price_eur_per_kwh"]
    vary = {"investment": 1, "selling-price": 1, BUY: (even - 0.1, even + 0.3)}
    result = risk(farm, vary, samples=300, store="shop", workers=1)
    found, prices = result.summary["stores"]["shop.battery"], np.sort(result.table[BUY])
    assert found["chance_of_paying"] == np.mean(prices > even)
    assert found["chance_interval"][0] < 0.75 < found["chance_interval"][1]
    for point, rank in (("p10", 30), ("p50", 150), ("p90", 270)):
        alone = fresh(farm, {BUY: prices[rank - 1]})["sites"]["shop"]["battery"]
        assert found["annuity_eur"][point] == pytest.approx(alone["annuity_eur"])
    weights = {each["name"]: each["rank_correlation"] for each in found["inputs"]}
    assert weights == {"investment": None, "selling-price": None, BUY: pytest.approx(1)}
    assert len(simulated) == 1


def test_the_investment_factor_scales_every_part(farm, fresh):
    found = risk(farm, CERTAIN | {"investment": 2, "trips-per-year": 0}, samples=10).summary
    base = fresh(farm, {})["sites"]
    for site, store in (("farm", "pumpstore"), ("shop", "battery")):
        figures = base[site][store]
        npv_eur = found["stores"][f"{site}.{store}"]["npv_eur"]["p50"]
        assert npv_eur == pytest.approx(figures["npv_eur"] - figures["present_cost_eur"])


def test_only_a_predicted_turbine_is_uncertain(farm, tmp_path):
    options = {"samples": 12, "store": "farm"}
    vary = CERTAIN | {"trips-per-year": 0}
    measured = risk(farm, vary, **options).table
    assert measured["out_kwh"].nunique() == 1

    machine = {"sites.farm.pumpstore.machine": {"base": "andritz-est-65-160", "method": "blend"}}
    predicted = risk(farm, vary, tmp_path / "out", set=machine, **options)
    assert predicted.table["out_kwh"].nunique() == 12
    inputs = {
        each["name"]: each for each in predicted.summary["stores"]["farm.pumpstore"]["inputs"]
    }
    assert "method 'blend'" in inputs["turbine-head"]["basis"]
    assert inputs["investment"]["basis"] == "given"


def test_outages_differ_between_samples_and_cost_output(farm):
    found = risk(farm, CERTAIN | {"trips-per-year": 200}, samples=12, store="farm").summary
    out_kwh = found["stores"]["farm.pumpstore"]["out_kwh"]
    assert out_kwh["p10"] < out_kwh["p50"] < out_kwh["base"]


def test_a_turbine_that_does_not_work_counts_as_a_loss(farm, fresh):
    result = risk(farm, CERTAIN | {"turbine-head": 4.5}, samples=10, store="farm", set=FIXED)
    found = result.summary["stores"]["farm.pumpstore"]
    assert (found["samples"], found["standing_still"], found["chance_of_paying"]) == (10, 10, 0)
    cost_eur = fresh(farm, FIXED)["sites"]["farm"]["pumpstore"]["present_cost_eur"]
    assert found["npv_eur"]["p90"] == pytest.approx(-cost_eur, rel=0.02)
    assert found["lcoe_eur_per_kwh"]["p10"] is None


def test_samples_outside_a_keys_range_are_counted_out_loud(farm):
    with pytest.warns(UserWarning, match="samples of shop have no result"):
        found = risk(farm, {"investment": "normal:0:1"}, samples=20, store="shop").summary
    assert 0 < found["stores"]["shop.battery"]["samples"] < 20


def test_the_seed_settles_the_draws_and_more_samples_only_add_some(farm):
    few, more, other = (
        risk(farm, samples=samples, seed=seed, store="shop").table
        for samples, seed in ((10, 0), (15, 0), (10, 1))
    )
    assert few.equals(more[:10])
    assert not few.equals(other)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal:3:2", stats.norm(3, 2)),
        ("lognormal:2:0.3", stats.lognorm(0.3, scale=2)),
        ("triangular:1:2:5", stats.triang(0.25, 1, 4)),
        ("-1:3", stats.uniform(-1, 4)),
    ],
)
def test_distributions_mean_what_they_say(text, reference):
    draws = Distribution.read("x", text).quantiles(sobol_shares(["x"], 0, 512)["x"])
    # One in each of 512 equally likely slices.
    assert stats.kstest(draws, reference.cdf).statistic <= 1 / 512


def test_inputs_are_independent_and_a_further_key_changes_no_other_draw(farm):
    few, more = (
        risk(farm, vary, samples=64, store="shop").table
        for vary in ({}, {"economics.interest": (0.01, 0.05)})
    )
    names = ["investment", "buying-price", "selling-price"]
    assert few[names].equals(more[names])
    correlations = more[[*names, "economics.interest"]].corr("spearman").to_numpy()
    assert correlations == pytest.approx(np.eye(4), abs=0.25)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"investmnt": 1}, "did you mean 'investment'"),
        ({"investment": "gauss:1:2"}, "not a distribution"),
        ({"investment": "triangular:2:1:3"}, "ascending order"),
        ({"sites.shop.battery.capacity": (1, 2)}, "did you mean 'capacity_kwh'"),
    ],
)
def test_bad_distributions_are_refused(farm, vary, message):
    with pytest.raises(InputError, match=message):
        risk(farm, vary)
