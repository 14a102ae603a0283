"""Tap changers, inverters and voltage-dependent loads, against pandapower's own control loop."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.DERController import DERController, QModelQVCurve

from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.grid.control.units import Unit
from mosaik_pumpstore.grid.draws import SiteDraws
from mosaik_pumpstore.grid.laws import law_of
from mosaik_pumpstore.grid.network.loading import load_network
from mosaik_pumpstore.inverter_spec import InverterSpec

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

# It crosses the band both ways and comes back to values that it had with other taps.
SWING = np.array([0.0, 0.3, 1.0, 0.3, 0.0, -0.6, -1.0, -0.6, 0.0, 0.5])


def run(feeder, bus, draw_mva, store_mva=0.0):
    position = feeder.bus(bus)
    for each in range(feeder.buses):
        feeder.watch(each)
    draws = SiteDraws({position: draw_mva}, {position: store_mva})
    return feeder.run(900.0 * np.arange(len(draw_mva) + 1), draws)


def assert_follows_pandapower(columns, net, bus, draw_mva, case="with_storage", within_pu=1e-6):
    net = copy.deepcopy(net)
    added, taps = pp.create_load(net, bus, 0.0), []
    for step, draw in enumerate(draw_mva):
        net.load.loc[added, ["p_mw", "q_mvar"]] = draw.real, draw.imag
        pp.runpp(net, run_control=True, numba=False, max_iter=100)
        solved = net.res_bus.vm_pu.dropna()
        ours = [columns[f"{case}.Vm[pu].{index}"][step] for index in solved.index]
        assert ours == pytest.approx(solved.tolist(), abs=within_pu)
        labels = [name.rpartition(".")[2] for name in columns if f"{case}.tap_pos" in name]
        taps.append([net[t].tap_pos.at[int(i)] for t, i in (label.split(":") for label in labels)])
        ours = [columns[f"{case}.tap_pos.{label}"][step] for label in labels]
        assert ours == pytest.approx(taps[-1], abs=1e-4)
    assert columns[f"{case}.tap_operations"][-1] == pytest.approx(
        abs(np.diff(taps, axis=0)).sum(), abs=1e-3
    )
    return np.array(taps)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_each_case_carries_its_own_taps(feeder_of, village, side):
    village.trafo["tap_side"] = side
    DiscreteTapControl(village, 0, 0.985, 1.015)
    draw, store = SWING * (0.2 + 0.1j), SWING.clip(0) * 0.1j
    columns = run(feeder_of(village), 1, draw, store)
    taps = assert_follows_pandapower(columns, village, 1, draw)
    without = assert_follows_pandapower(columns, village, 1, draw - store, "without_storage")
    assert len({*zip(SWING, taps[:, 0], strict=True)}) > len({*SWING}) and (taps != without).any()


def test_a_stepless_tap_behind_a_line(feeder_of, village):
    village.ext_grid["bus"] = source = pp.create_bus(village, 20)
    pp.create_line_from_parameters(village, source, 0, 40, 0.9, 0.4, 10, 0.2)
    ContinuousTapControl(village, 0, 1.0, tol=1e-3)
    draw = SWING[:7] * 0.2 + 0j
    taps = assert_follows_pandapower(run(feeder_of(village), 1, draw), village, 1, draw)
    assert (taps % 1 > 0.01).any()


@pytest.mark.parametrize("is_slow", [False, True], ids=["newton", "runpp"])
def test_three_windings_beside_a_generator_that_holds_its_voltage(feeder_of, is_slow, recwarn):
    net = load_network("pandapower:example_multivoltage").net
    net.gen["min_q_mvar"], net.gen["max_q_mvar"] = -500.0, 500.0
    pp.set_user_pf_options(net, enforce_q_lims=is_slow)
    DiscreteTapControl(net, 0, 0.99, 1.01, side="mv", element="trafo3w")
    bus, draw = int(net.trafo3w.mv_bus[0]), np.array([0, 6j, 0])
    feeder = feeder_of(net)
    assert (feeder.model.fast is None) == is_slow
    assert np.ptp(assert_follows_pandapower(run(feeder, bus, draw), net, bus, draw)) > 0


def test_a_saved_inverter_and_a_tap_act_in_the_same_rounds(feeder_of, village):
    village.sgen[["p_mw", "sn_mva"]] = 0.03, 0.12
    curve = {"vm_points_pu": [0.97, 0.995, 1.005, 1.03], "q_points_pu": [0.4, 0, 0, -0.4]}
    DERController(village, [0], q_model=QModelQVCurve(curve), max_q_error=1e-8)
    DiscreteTapControl(village, 0, 0.985, 1.015)
    draw = SWING[[0, 1, 2, 4, 6]] * (0.15 + 0.06j)
    assert np.ptp(assert_follows_pandapower(run(feeder_of(village), 1, draw), village, 1, draw))


def test_single_steps_equal_a_run_and_trials_leave_no_mark(feeder_of, village):
    feeder = feeder_of(village, tap_changers={}, inverters={"reactive": {"mode": "q-u"}})
    draw, store = np.tile(SWING, 3) * (0.25 + 0.15j), np.tile(SWING.clip(0), 3) * 0.15j
    columns, worst = run(feeder, 1, draw, store), feeder.worst()
    assert (
        worst["with_storage"]["tap_operations"][0] > worst["without_storage"]["tap_operations"][0]
    )
    feeder.restart()
    for step, at_station in enumerate(np.eye(4)[1] * np.array([draw, store]).T[..., np.newaxis]):
        feeder.step(900.0 * step, 900.0, -at_station[0])
        expected = [values[step] for values in columns.values()]
        assert feeder.step(900.0 * step, 900.0, *at_station).values == pytest.approx(expected)
    assert (
        feeder.worst()["with_storage"]["tap_operations"] == worst["with_storage"]["tap_operations"]
    )


def test_a_tap_that_hunts_is_stopped_and_named(feeder_of, village):
    DiscreteTapControl(village, 0, 1.004, 1.006)
    with pytest.warns(PumpstoreWarning, match="kept hunting"):
        run(feeder := feeder_of(village), 1, np.zeros(2))
    assert "kept hunting" in " ".join(feeder.findings()["warnings"])


def test_voltage_dependent_loads_stay_on_the_fast_path(feeder_of, village):
    village.load[["p_mw", "q_mvar"]] = 0.1, 0.04
    village.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 50, 30, 100
    feeder = feeder_of(village)
    assert feeder.model.solver is feeder.model.fast
    pp.create_load(village, 3, -0.05)
    pp.runpp(village, numba=False)
    solved = feeder.tried([0, 0, 0, -0.05]).flows.vm_pu[0]
    assert solved == pytest.approx(village.res_bus.vm_pu.to_numpy(), abs=1e-7)


@pytest.fixture(scope="module")
def bare(feeder_of, original):
    return feeder_of(original, remove=["Mill", "Roof"])


@pytest.mark.filterwarnings("error::mosaik_pumpstore.PumpstoreWarning")
@settings(max_examples=40)
@given(
    pv_mw=st.lists(st.floats(0.001, 0.15), min_size=3, max_size=3),
    knee_pu=st.floats(1.0, 1.06),
    width_pu=st.floats(0.002, 0.05),
)
def test_coupled_inverters_settle_on_their_curves(bare, pv_mw, knee_pu, width_pu):
    points = {"voltages_pu": (0.9, 0.95, knee_pu, knee_pu + width_pu)}
    spec = InverterSpec(reactive={"mode": "q-u", **points}, volt_watt=points)
    buses, sites = (2, 3, 3), "abc"
    bare.connect(
        [Unit(b, True, law=law_of(spec, 0.1), site=s) for b, s in zip(buses, sites, strict=True)]
    )
    for bus in buses:
        bare.watch(bus)
    by_bus = {2: -pv_mw[0], 3: -sum(pv_mw[1:])}
    draws = SiteDraws(by_bus, units_mva=[(-mw, -mw, 0) for mw in pv_mw])
    columns = {name: values[0] for name, values in bare.run(np.arange(2.0), draws).items()}
    for bus, site, mw in zip(buses, sites, pv_mw, strict=True):
        droop = np.clip((columns[f"with_storage.Vm[pu].{bus}"] - knee_pu) / width_pu, 0, 1)
        assert columns[f"with_storage.P_curtailed[MW].{site}"] == pytest.approx(
            mw * droop, abs=2e-4
        )
        mvar = 0.1 * droop * np.tan(np.arccos(0.9))
        assert columns[f"with_storage.Q_inverters[MVar].{site}"] == pytest.approx(mvar, abs=1e-4)


def test_p_u_settles_where_the_full_power_has_no_power_flow(bare):
    law = law_of(InverterSpec(volt_watt={}), 20.0)
    bare.connect([Unit(3, True, law=law, site="a")])
    columns = bare.run(np.arange(2.0), SiteDraws({3: -20.0}, units_mva=[(-20.0, -20.0, 0)]))
    fed_mw = 20 - columns["with_storage.P_curtailed[MW].a"][0]
    assert 0.1 < fed_mw < 0.3
    assert columns["with_storage.vm_max[pu]"][0] == pytest.approx(
        1.1 - 0.03 * fed_mw / 20, abs=1e-5
    )
