import itertools
import math
import shlex
import warnings

import numpy as np
import pandapower
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from scipy.optimize import brentq

from mosaik_pumpstore import InputError, PumpstoreWarning, RunError, remedies, run
from mosaik_pumpstore.scenario.loader import parse_overrides
from mosaik_pumpstore.studies.remedies import tasks

NAMES = ["nothing", "storage", "q-u", "pv-cap", "regulated-transformer", "reinforcement"]
SHARES = [0.0, 0.5, 1.0, 0.8]
"""Synthetic PV, an hour each."""
RUNS_A_YEAR = 8760 / len(SHARES)
SINCE_2012 = math.prod(
    1 + rise / 100 for rise in (1.4, 0.4, 0.2, 0.2, 1.5, 1.8, 1.2, 0.3, 2.6, 8.4, 5.4, 2.4, 2.1)
)
PV_KW, LOAD_KW, VM_MAX_PU = 100.0, 5.0, 1.045
LENGTHS_KM = [0.05, 0.1, 0.25]
CABLES = ["NAYY 4x150 SE", "NAYY 4x50 SE", "NAYY 4x150 SE"]


def feeder(transformer=True):
    """A transformer of 250 kVA and three cables, of which the second is thin."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 4, 0.4, name=["Station", "Mill", "Barn", "<b>Farm"])
    pandapower.create_ext_grid(net, pandapower.create_bus(net, 20) if transformer else 0)
    if transformer:
        pandapower.create_transformer(net, 4, 0, "0.25 MVA 20/0.4 kV")
    for bus, (km, cable) in enumerate(zip(LENGTHS_KM, CABLES, strict=True)):
        pandapower.create_line(net, bus, bus + 1, km, cable)
    return net


def scenario(folder, net, pv_kw=PV_KW, site=(), **grid):
    pandapower.to_json(net, folder / "net.json")
    hours = pd.date_range("2019-06-01 09:00", periods=len(SHARES), freq="h", tz="UTC", name="time")
    pd.DataFrame({"P [kW]": pv_kw * np.array(SHARES)}, hours).to_csv(folder / "pv.csv")
    farm = {"bus": 3, "pv": {"file": str(folder / "pv.csv")}, "load": {"constant_kw": LOAD_KW}}
    return {
        "time": {"start": "2019-06-01 09:00", "end": "2019-06-01 13:00", "step": "1h"},
        "grid": {"network": str(folder / "net.json"), "vm_max_pu": VM_MAX_PU, **grid},
        "sites": {"farm": farm | {"tariff": {"sell_eur_per_kwh": 0.1}} | dict(site)},
        # Without interest, an annuity is the price over the life.
        "economics": {"interest": 0.0, "price_change": 0.0},
        "yardsticks": False,
    }


def compare(values, out=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PumpstoreWarning)
        summary = remedies(values, out, workers=1, **options).summary
    return summary, {row["name"]: row for row in summary["remedies"]}


def solved(net, fed_kw, drawn_kvar=0.0):
    if net.sgen.empty:
        pandapower.create_sgen(net, 3, 0.0)
    net.sgen[["p_mw", "q_mvar"]] = [fed_kw / 1000, -drawn_kvar / 1000]
    pandapower.runpp(net, numba=False, run_control=not net.controller.empty)
    return net


def excess(net, vm_max_pu=VM_MAX_PU):
    loadings = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    return max(net.res_bus.vm_pu.max() / vm_max_pu, max(loadings) / 100) - 1


def most_fed_kw(net):
    return brentq(lambda kw: excess(solved(net, kw)), 20, 250, xtol=0.01)


def reinforced(overrides):
    net = feeder()
    for key, cables in overrides.get("grid.parallel_lines", {}).items():
        net.line.loc[int(key.removeprefix("line:")), "parallel"] += cables
    for kva in overrides.get("grid.transformer_kva", {}).values():
        net.trafo[["sn_mva", "pfe_kw"]] *= kva / 250
    return net


def costs(row):
    return {cost["kind"]: cost for cost in row["costs"]}


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    """The voltage at the farm is too high. Its battery never fills."""
    folder = tmp_path_factory.mktemp("weak")
    battery = {"capacity_kwh": 1000, "power_kw": 10, "life_years": 30, "end_of_life_capacity": 1}
    battery["costs"] = {"only_items": True, "items": {"all": {"price_eur": 9e4, "life_years": 30}}}
    values = scenario(folder, feeder(), site={"battery": battery})
    return *compare(values, folder / "out"), values, folder / "out"


@pytest.fixture(scope="module")
def fits_kw():
    return most_fed_kw(feeder())


def test_the_capacities_behind_the_meter_are_pandapowers(weak, fits_kw):
    summary, rows, *_ = weak
    assert list(rows) == NAMES
    assert rows["nothing"]["added_kw"] == pytest.approx(fits_kw + LOAD_KW - PV_KW, abs=0.1)
    assert rows["storage"]["gain_kw"] == pytest.approx(10, abs=0.1)
    assert rows["pv-cap"]["added_kw"] == pytest.approx(fits_kw / 0.7 - PV_KW, abs=0.1)
    assert "bus 3 (<b>Farm)" in rows["nothing"]["limited_by"]
    hours = sum(PV_KW * share - LOAD_KW > fits_kw for share in SHARES)
    assert (rows["nothing"]["violation_hours"], summary["remedy_needed"]) == (hours, True)

    # At the limit the voltage is known, and with it the point on the curve.
    ratio = math.tan(math.acos(0.9)) * (VM_MAX_PU - 1.03) / (1.07 - 1.03)
    net = feeder()
    with_q_kw = brentq(lambda kw: excess(solved(net, kw - LOAD_KW, ratio * kw)), 20, 200, xtol=0.01)
    assert rows["q-u"]["added_kw"] == pytest.approx(with_q_kw - PV_KW, abs=0.1)


def test_the_regulated_transformer_is_pandapowers(weak):
    row = weak[1]["regulated-transformer"]
    (changer,) = row["set"]["grid.tap_changers"]
    net = feeder()
    net.trafo[["tap_min", "tap_max", "tap_step_percent"]] = [-4, 4, 2.5]
    DiscreteTapControl(net, 0, changer["vm_set_pu"] - 0.02, changer["vm_set_pu"] + 0.02)

    def worst(pv_kw):
        net.trafo.tap_pos = 0
        return max(excess(solved(net, pv_kw * share - LOAD_KW)) for share in SHARES)

    assert worst(PV_KW + row["added_kw"]) < 0 < worst(PV_KW + row["added_kw"] + 0.2)
    assert solved(net, -LOAD_KW).res_bus.vm_pu.min() > 0.9
    assert row["gain_kw"] > 20


def test_no_cheaper_cables_keep_the_limits(weak):
    row = weak[1]["reinforcement"]
    net = reinforced(row["set"])
    assert row["limits_hold"] and excess(solved(net, PV_KW - LOAD_KW)) < 0
    assert row["added_kw"] == pytest.approx(most_fed_kw(net) + LOAD_KW - PV_KW, abs=0.15)

    def price_eur(added):
        pairs = zip(LENGTHS_KM, added, strict=True)
        return sum(1000 * km * (60 * SINCE_2012 + 9 * (n - 1)) + 500 * n for km, n in pairs if n)

    assert row["investment_eur"] == pytest.approx(price_eur(net.line.parallel - 1))
    plans = itertools.product(range(7), repeat=3)
    cheaper = np.array([added for added in plans if price_eur(added) < row["investment_eur"] - 1])
    # More cables only help here, so the plans that no other contains speak for all.
    for added in (plan for plan in cheaper if (cheaper >= plan).all(axis=1).sum() == 1):
        net.line.parallel = added + 1
        assert excess(solved(net, PV_KW - LOAD_KW)) > 0, added


def test_the_costs_by_hand(weak):
    summary, rows, *_ = weak
    assert (rows["nothing"]["cost_eur_per_year"], rows["nothing"]["costs"]) == (0, [])

    def losses_kwh(cap_kw):
        nets = (solved(feeder(), min(PV_KW * share - LOAD_KW, cap_kw)) for share in SHARES)
        return sum(1000 * (n.res_line.pl_mw.sum() + n.res_trafo.pl_mw.sum()) for n in nets)

    curtailed_kwh = RUNS_A_YEAR * ((95 - 70) + (75 - 70))
    saved_kwh = RUNS_A_YEAR * (losses_kwh(math.inf) - losses_kwh(70))
    cap = rows["pv-cap"]
    assert cap["curtailed_kwh_per_year"] == pytest.approx(curtailed_kwh)
    assert cap["cost_eur_per_year"] == pytest.approx(0.1 * curtailed_kwh - 0.08 * saved_kwh)
    assert [cost["borne_by"] for cost in cap["costs"]] == ["site owners", "network operator"]

    yearly = {name: {k: c["eur_per_year"] for k, c in costs(rows[name]).items()} for name in NAMES}
    assert yearly["q-u"]["investment"] == pytest.approx(100 * (PV_KW / 0.9 - PV_KW) / 15)
    assert yearly["regulated-transformer"]["investment"] == pytest.approx(25_000 / 30)
    assert yearly["regulated-transformer"]["upkeep"] == pytest.approx(250)
    assert yearly["storage"]["stores"] == pytest.approx(3000)
    # It only charges, and so forgoes feeding in. It can do that once in the 30 years.
    assert yearly["storage"]["saving"] == pytest.approx(0.1 * 3 * 10 / 30)
    holding = {name: row["cost_eur_per_year"] for name, row in rows.items() if row["limits_hold"]}
    assert len(holding) > 1 and summary["cheapest"] == min(holding, key=holding.get)
    assert any("scaled up to a year by a factor of 2,190" in text for text in summary["warnings"])


def test_the_page_and_its_overrides(weak):
    _, rows, values, out = weak
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "The cheapest remedy that meets the limits is" in page
    assert "<b>Farm" not in page and "StromNEV" in page and "assumed stiff" in page
    assert "with reinforcement: parallel cables of the same type" in page
    assert list(pd.read_csv(out / "table.csv", encoding="utf-8-sig")["name"]) == NAMES
    for name in NAMES[-2:]:
        overrides = parse_overrides(shlex.split(rows[name]["arguments"])[1::2])
        assert overrides == rows[name]["set"]
        grid = run(values, set=overrides, engine="direct").summary["grid"]["with_storage"]
        assert RUNS_A_YEAR * grid["losses_kwh"] == pytest.approx(rows[name]["losses_kwh_per_year"])


def test_a_finished_study_runs_nothing_again(weak, monkeypatch):
    summary, _, values, out = weak
    monkeypatch.setattr(tasks, "_TASKS", {})
    assert compare(values, out)[0] == summary


def test_overloads_get_the_next_size_at_the_users_prices(tmp_path):
    net = feeder()
    net.line.loc[0, "name"] = "First"
    values = scenario(tmp_path, net, 290, vm_max_pu=1.3, parallel_lines={"First": 1})
    values["economics"] = {"interest": 0.05, "price_change": 0.0}
    values["remedies"] = {"lv_transformer_eur": 20_000, "curtailed_eur_per_kwh": 1, "vm_set_pu": 1}
    summary, rows = compare(values)
    row = rows["reinforcement"]
    assert row["set"]["grid.transformer_kva"] == {"trafo:0": 400}
    assert row["set"]["grid.parallel_lines"] == {"First": 1, "line:1": 2, "line:2": 1}
    assert row["limits_hold"]
    (transformer,) = (cost for cost in row["costs"] if "kVA" in cost["name"])
    assert transformer["eur_per_year"] == pytest.approx(20_000 * 0.05 / (1 - 1.05**-30))
    capped = rows["pv-cap"]
    assert costs(capped)["curtailment"]["eur_per_year"] == pytest.approx(
        capped["curtailed_kwh_per_year"]
    )
    origins = {
        price["key"].removeprefix("remedies."): price["origin"] for price in summary["prices"]
    }
    keys = "lv_transformer_eur", "lv_cable_eur_per_m", "regulated_transformer_eur"
    assert [origins[key] for key in keys] == ["scenario", "sourced", "assumed"]


def test_where_the_limits_hold_and_little_applies(tmp_path):
    site = {"meter": {"export_limit_kw": 200}}
    values = scenario(tmp_path, feeder(transformer=False), 30, site)
    values["sites"]["farm"]["pv"]["reactive"] = {"mode": "q-u"}
    summary, rows = compare(values)
    assert (summary["remedy_needed"], summary["cheapest"]) == (False, "nothing")
    for name in ("storage", "regulated-transformer"):
        assert (rows[name]["status"], rows[name]["added_kw"]) == ("does not apply", None)
    assert [rows["q-u"][k] for k in ("status", "gain_kw", "cost_eur_per_year")] == [
        "in place",
        0,
        0,
    ]
    assert rows["reinforcement"]["factor"] >= 1.1 * rows["nothing"]["factor"]


def test_a_cap_grows_until_it_meets_the_sites_own_limit(tmp_path):
    values = scenario(tmp_path, feeder(transformer=False), 10)
    farm = values["sites"]["farm"]
    values["sites"]["shed"] = farm | {"meter": {"export_limit_kw": 12}}
    row = compare(values)[1]["pv-cap"]
    assert row["set"]["sites.shed.meter.export_limit_kw"] == pytest.approx(7)
    factor = (most_fed_kw(feeder(transformer=False)) - 12) / 7
    assert row["factor"] == pytest.approx(factor, rel=0.002)


def test_what_no_reinforcement_mends(tmp_path):
    summary, rows = compare(scenario(tmp_path, feeder(), 3, tap_changers={"vm_set_pu": 1.075}))
    assert (summary["cheapest"], rows["reinforcement"]["investment_eur"]) == (None, 0)
    assert any("No reinforcement makes the limits hold: " in t for t in summary["warnings"])
    row = rows["regulated-transformer"]
    assert (row["status"], row["cost_eur_per_year"]) == ("in place", 0)


def test_a_remedy_that_fails_is_left_out_in_the_open(weak, monkeypatch):
    def fail(*_, **__):
        raise RunError("no solution")

    monkeypatch.setattr(tasks, "_TASKS", tasks._TASKS | {"regulate": fail, "reinforce": fail})
    summary, rows = compare(weak[2])
    assert [rows[name]["status"] for name in NAMES[-3:]] == ["applied", "failed", "failed"]
    assert not summary["complete"] and any("no solution" in text for text in summary["warnings"])


def test_it_needs_a_feeder(farm):
    with pytest.raises(InputError, match=r"remedies needs a feeder; add a \[grid\]"):
        remedies(farm)


@pytest.mark.slow
def test_an_old_violation_at_another_station_changes_no_row(tmp_path):
    net = feeder()
    _, alone = compare(scenario(tmp_path, net))
    station, end = pandapower.create_buses(net, 2, 0.4)
    pandapower.create_transformer(net, 4, station, "0.25 MVA 20/0.4 kV")
    pandapower.create_line(net, station, end, 1.0, "NAYY 4x150 SE")
    pandapower.create_load(net, end, 0.085)
    summary, beside = compare(scenario(tmp_path, net))
    for key in ("limits_hold", "violation_hours", "added_kw", "cost_eur_per_year"):
        expected = pytest.approx([alone[name][key] for name in NAMES], abs=0.1)
        assert [beside[name][key] for name in NAMES] == expected, key
    assert "no site has influence" in " ".join(summary["warnings"])
    assert list(beside["q-u"]["set"]["grid.element_limits"]) == [f"bus:{end}"]


def test_a_setpoint_that_breaks_a_limit_by_itself_hosts_nothing(tmp_path):
    values = scenario(tmp_path, feeder(), vm_min_pu=0.97) | {"remedies": {"vm_set_pu": 0.95}}
    row = compare(values)[1]["regulated-transformer"]
    assert (row["capacity_status"], row["breach"]["limit"]) == ("none", "vm_min_pu")
