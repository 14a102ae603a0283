import json
import math

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.grid.draws import SiteDraws
from mosaik_pumpstore.grid.inrush import voltage_dip_pu
from mosaik_pumpstore.time.clock import moment_s

JUNE_S = moment_s("2016-06-01", "Europe/Berlin")


@pytest.fixture(scope="module")
def shared(feeder_of, rural):
    feeder = feeder_of(**rural)
    feeder.watch(feeder.bus("LV1.101 Bus 5"), "farm")
    return feeder


@pytest.fixture
def feeder(shared):
    shared.restart()
    return shared


def at_farm(mva):
    return np.where(np.arange(15) == 4, complex(mva), 0)


def test_pumping_lowers_the_voltage(feeder):
    values = feeder.step(JUNE_S, 900.0, at_farm(0.03), at_farm(0.02), relief=0.5).values
    row = dict(zip(feeder.columns, values, strict=True))
    assert row["with_storage.Vm[pu].4"] < row["without_storage.Vm[pu].4"] - 0.005
    assert row["without_storage.Vm[pu].4"] == pytest.approx(
        feeder.tried(at_farm(0.01), JUNE_S).flows.vm_pu[0, 4]
    )
    assert row["relief"] == 0.5


def test_run_equals_steps_across_blocks_and_uneven_edges(feeder, monkeypatch):
    monkeypatch.setattr(feeder.model.schedule, "block_steps", 16)
    random = np.random.default_rng(2)
    edges_s = JUNE_S + np.cumsum([0.0] + [900] * 40 + [17, 883, 3600] + [900] * 20)
    store = random.choice([0, 0.02, -0.01 + 0.004j], len(edges_s) - 1)
    load = store + random.uniform(-0.05, 0.02, len(store))
    rows = [
        feeder.step(edges_s[k], edges_s[k + 1] - edges_s[k], at_farm(load[k]), at_farm(store[k]))
        for k in range(len(load))
    ]
    worst = feeder.worst()
    feeder.restart()
    columns = feeder.run(edges_s, SiteDraws({4: load}, {4: store}))
    assert np.array(list(columns.values())).T.tolist() == [row.values for row in rows]
    assert feeder.worst() == worst
    for case, extremes in worst.items():
        assert min(extremes["vm_min_pu"]) == columns[f"{case}.vm_min[pu]"].min()
        assert extremes["vm_max_pu"][4] == columns[f"{case}.Vm[pu].4"].max()
        assert extremes["loading_max_percent"][0] == columns[f"{case}.trafo_loading_max[%]"].max()


def test_only_the_final_solve_of_a_step_enters_worst(feeder):
    feeder.tried(at_farm(0.2), JUNE_S)
    assert feeder.changed_findings() is None
    feeder.step(JUNE_S, 900.0, at_farm(0.1))
    final = feeder.step(JUNE_S, 900.0, at_farm(0.0))
    assert (
        feeder.changed_findings()["worst"]["with_storage"]["vm_min_pu"]
        == final.flows.vm_pu[0].tolist()
    )
    assert feeder.changed_findings() is None


def test_scan_takes_chosen_steps_and_tells_failure_from_violation(feeder):
    edges_s = JUNE_S + 900.0 * np.arange(7)
    load = {4: np.array([0, 0.01, 30, 0, -0.25, 0.02])}
    scanned = feeder.scanned(edges_s, load, [5, 2, 4])
    kept, failed, broken = feeder.limits.excess(scanned).max(axis=1)
    assert kept < 0 < broken < failed == math.inf
    assert scanned[0].tolist() == feeder.scanned(edges_s, load)[5].tolist()
    assert len(feeder.scanned(edges_s, load, [])) == 0
    assert feeder.worst() == {}


@pytest.mark.parametrize("mva", [15.0, math.nan])
def test_a_step_that_does_not_converge_stops_the_run(feeder, mva):
    before = feeder.step(JUNE_S, 900.0, at_farm(0.015)).values
    message = rf"2016-05-31T22:15:00Z.*injections: 'LV1.101 Bus 5'.* draws {mva:g} MW.*kW or W"
    with pytest.raises(RunError, match=message):
        feeder.step(JUNE_S + 900, 900.0, at_farm(mva))
    with pytest.raises(RunError, match=f"without storage.*{message}"):
        feeder.run(JUNE_S + 900.0 * np.arange(3), SiteDraws({}, {4: np.array([0, -mva])}))
    assert feeder.step(JUNE_S, 900.0, at_farm(0.015)).values == before


def test_finding_buses(feeder, feeder_of, village):
    assert feeder.bus(42) == feeder.bus("42") == feeder.bus("MV1.101 Bus 4") == 14
    with pytest.raises(InputError, match=r"did you mean 'LV1.101 Bus 5'.*from 0 to 42"):
        feeder.bus("lv1.101 bus5")
    pp.create_bus(village, 0.4, name="mill")
    other = feeder_of(village)
    with pytest.raises(InputError, match=r"indices \[2, 4\]"):
        other.bus("mill")
    with pytest.raises(InputError, match="cut off"):
        other.bus(4)


def test_about_is_plain_json(feeder):
    feeder.step(JUNE_S, 900.0, at_farm(0.0))
    facts = json.loads(json.dumps(feeder.about(), allow_nan=False))["facts"]
    assert facts["site_buses"] == {"farm": 4}
    assert (facts["buses"][0]["x"], facts["buses"][0]["y"]) == (11.411, 53.6407)
    assert (
        len(facts["worst"]["with_storage"]["loading_max_percent"]) == len(facts["branches"]) == 14
    )
    assert sorted(series["unit"] for series in facts["inputs"]) == ["kW"] * 8 + ["kvar"] * 5
    assert all(series["file_unit"] == series["unit"] for series in facts["inputs"])


def test_a_network_without_geodata_is_drawn_as_a_tree(feeder_of, village):
    pp.create_line(village, 1, pp.create_bus(village, 0.4), 0.1, "NAYY 4x50 SE")
    buses = feeder_of(village).about()["facts"]["buses"]
    assert [(b["x"], b["y"]) for b in buses] == [(0.5, 0), (0.5, -1), (0, -2), (0, -3), (1, -2)]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_short_circuit_impedance_equals_pandapowers(feeder_of, village):
    village.ext_grid["bus"] = 1
    village.trafo = village.trafo.iloc[:0]
    village.sgen = village.sgen.iloc[:0]
    village.ext_grid[["s_sc_max_mva", "rx_max"]] = 5.0, 0.3
    calc_sc(village, case="max")
    ohm = complex(*village.res_bus_sc.loc[3, ["rk_ohm", "xk_ohm"]])
    # IEC 60909 enlarges the upstream impedance by its voltage factor.
    strength = feeder_of(village, short_circuit_mva=5 / 1.1).model.strength(2)
    assert strength == pytest.approx((0.4**2 / abs(ohm), ohm.real / ohm.imag), rel=1e-4)


def test_short_circuit_power_behind_a_transformer(feeder_of, village):
    feeder = feeder_of(village)
    feeder.watch(0)
    feeder.watch(1)
    slack, station, *_ = feeder.about()["facts"]["buses"]
    assert "short_circuit_mva" not in slack
    assert station["short_circuit_mva"] == pytest.approx(0.25 / 0.06, rel=1e-3)


def test_voltage_dip_equals_a_power_flow_with_the_machine_as_a_shunt(feeder_of, village):
    village.load["in_service"] = village.sgen["in_service"] = False
    dip = voltage_dip_pu(130, 0.4, *feeder_of(village).model.strength(3))
    pp.runpp(village, numba=False)
    before = village.res_bus.vm_pu[3]
    pp.create_shunt(village, 3, p_mw=0.13 * 0.4, q_mvar=0.13 * math.sqrt(1 - 0.4**2))
    pp.runpp(village, numba=False)
    assert dip == pytest.approx(1 - village.res_bus.vm_pu[3] / before, abs=1e-6)
