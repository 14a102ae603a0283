import numpy as np
import pytest

from mosaik_pumpstore import InputError, size

PLANT = "sites.farm.pumpstore"
HEAD, VOLUME, CAPACITY = f"{PLANT}.head_m", f"{PLANT}.volume_m3", "sites.shop.battery.capacity_kwh"


def test_the_winner_beats_a_grid_and_its_scenario_gives_its_figures(
    farm, tmp_path, fresh, simulated
):
    shares = []
    vary = {VOLUME: (50, 1500), HEAD: (20, 70)}
    result = size(farm, vary, tmp_path / "out", points=5, workers=1, progress=shares.append)
    found = result.summary
    on_grid = [
        fresh(farm, {HEAD: head, VOLUME: volume})["sites"]["farm"]["pumpstore"]["annuity_eur"]
        for head in range(22, 50, 5)
        for volume in range(300, 1500, 200)
    ]
    assert found["objective"] >= max(on_grid)
    again = fresh(tmp_path / "out" / "scenario.toml", {})["sites"]["farm"]["pumpstore"]
    assert again["annuity_eur"] == pytest.approx(found["objective"], rel=1e-9)
    assert found["surface"]["keys"] == [HEAD, VOLUME]
    assert [row[-1] for row in found["surface"]["status"]] == ["infeasible"] * 5
    assert found["stores"] == ["farm.pumpstore"]
    assert not any("shop" in run.sites for run in simulated)
    assert result.table["objective"][0] == pytest.approx(found["objective"])
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_an_optimum_on_a_bound_is_named(farm):
    with pytest.warns(UserWarning, match="lies on the high end"):
        found = size(farm, {CAPACITY: (1, 10)}, objective="self-sufficiency", points=3).summary
    assert found["best"] == {CAPACITY: 10}
    assert found["on_bound"] == {CAPACITY: "high"}


def test_a_constraint_binds_at_the_known_size(farm):
    # 1276 EUR/kWh and 5000 EUR for the rest.
    limit = ["sites.shop.battery.investment_eur<=20000"]
    options = {"constraints": limit, "set": {"economics.cost_basis": "2020"}}
    found = size(farm, {CAPACITY: (1, 25)}, objective="self-sufficiency", **options).summary
    assert found["best"][CAPACITY] == pytest.approx(15000 / 1276, abs=0.05)
    assert found["constraints"][limit[0]] <= 20000
    assert found["on_bound"] == {}


@pytest.mark.parametrize(
    ("objective", "figure"), [("lcoe", "lcoe_eur_per_kwh"), ("payback", "payback_years")]
)
def test_lcoe_and_payback_are_minimised(farm, fresh, objective, figure):
    found = size(farm, {CAPACITY: [5, 25, 35, 400]}, objective=objective).summary
    values = [fresh(farm, {CAPACITY: c})["sites"]["shop"]["battery"][figure] for c in (5, 25, 35)]
    assert found["objective"] == pytest.approx(min(values))


def test_machines_and_units_are_chosen_though_the_scenario_as_given_cannot_run(farm):
    machines = ["pelton-22kw", "andritz-est-65-160"]
    vary = {f"{PLANT}.machine": machines, f"{PLANT}.units": (1, 2)}
    found = size(farm, vary, set={f"{PLANT}.machine": "pelton-22kw"}).summary
    assert found["best"] == {f"{PLANT}.machine": machines[1], f"{PLANT}.units": 1}
    assert found["on_bound"] == {}
    assert "cannot pump" in found["choices"][0]["reason"]


def test_the_objective_is_that_of_the_named_sites_stores_together(farm):
    both = {"sites.farm.battery": {"capacity_kwh": 5}}
    found = size(farm, {VOLUME: [200]}, set=both).summary
    site = found["summary"]["sites"]["farm"]
    assert found["objective"] == site["pumpstore"]["annuity_eur"] + site["battery"]["annuity_eur"]
    alone = size(farm, {VOLUME: [200]}, set=both, store="farm.battery").summary
    assert alone["objective"] == site["battery"]["annuity_eur"]


def test_the_seed_settles_the_search(farm):
    first, second, other = (
        size(farm, {CAPACITY: (1, 60)}, points=3, seed=seed).table for seed in (1, 1, 2)
    )
    assert first.equals(second)
    assert not first.equals(other)


def test_starts_in_an_hour_can_be_limited(farm):
    figure = f"{PLANT}.most_starts_in_an_hour<=3"
    assert size(farm, {VOLUME: [200]}, constraints=[figure]).summary["constraints"] == {figure: 1}


def test_the_feeder_is_solved_only_for_possible_winners(summer_day, fresh, simulated):
    key, figure = "sites.hill-farm.pv.scale", "grid.with_storage.vm_max_pu"
    limit_pu = fresh("three-farms", summer_day | {key: 1.5})["grid"]["with_storage"]["vm_max_pu"]
    options = {"objective": "self-sufficiency", "set": summer_day, "points": 4, "workers": 1}

    loose = size("three-farms", {key: (0.5, 2)}, constraints=[f"{figure}<=1.2"], **options).summary
    assert loose["best"][key] > 1.5
    assert sum(run.grid is not None for run in simulated) == 2

    limits = [f"{figure}<={limit_pu}"]
    tight = size("three-farms", {key: (0.5, 2)}, constraints=limits, **options).summary
    assert tight["best"][key] == pytest.approx(1.5, abs=0.01)
    assert tight["summary"]["grid"]["with_storage"]["vm_max_pu"] <= limit_pu
    assert tight["cases"]["unchecked"] > 0

    simulated.clear()
    with pytest.raises(InputError, match=r"meets the constraints. The nearest is .*scale=0.5"):
        size("three-farms", {key: (0.5, 2)}, constraints=[f"{figure}<=1"], **options)
    # The first batch of 16 and the scenario's own design, then four generations of 10.
    assert sum(run.grid is not None for run in simulated) <= 16 + 1 + 4 * 10


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({f"{PLANT}.hed_m": (20, 40)}, {}, "did you mean 'head_m'"),
        ({"sites.fram.pumpstore.head_m": (20, 40)}, {}, "did you mean 'farm'"),
        ({HEAD: (40, 20)}, {}, "must be below"),
        ({HEAD: (20, np.inf)}, {}, "not a range"),
        ({f"{PLANT}.units": (1, 2.5)}, {}, "whole numbers"),
        ({f"{PLANT}.regulation": (1, 2)}, {}, "regulation"),
        ({HEAD: [200, 300]}, {}, "none of the 2 designs tried can run.*works at"),
        ({HEAD: [35]}, {"objective": "profit"}, "unknown objective"),
        ({HEAD: [35]}, {"store": "barn"}, "no store is called"),
        ({HEAD: [35]}, {"constraints": ["sites.farm.bill<=1"]}, "did you mean 'bill_eur'"),
        ({HEAD: [35]}, {"constraints": ["sites.farm.bill_eur=1"]}, "FIGURE<=NUMBER"),
        ({HEAD: [35]}, {"constraints": ["grid.with_storage.vm_max_pu<=1"]}, "no \\[grid\\]"),
        ({HEAD: [35]}, {"constraints": ["sites.farm.load_kwh<=1"]}, "missed with 480"),
        ({HEAD: [35]}, {"objective": "payback", "set": {"sites.farm.pv": None}}, "upkeep"),
    ],
)
def test_bad_requests_name_their_cause(farm, vary, options, message):
    with pytest.raises(InputError, match=message):
        size(farm, vary, **options)
