"""A scenario's changes to a network, the repairs, and what is said about them."""

import random

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.loading import _seeded

Q_U = {"reactive": {"mode": "q-u"}}
START_S = 1451606400


def voltages(net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net.res_bus.vm_pu.to_numpy()


@pytest.fixture
def six_kw(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text("time,P [kW]\n2016-01-01T00:00Z,6\n2016-01-01T01:00Z,6\n", encoding="utf-8")
    return {"file": path}


@pytest.mark.parametrize(
    ("row", "keys", "reach", "step_pu"),
    [
        ({}, {}, 2, -0.025),
        ({"tap_side": "lv"}, {}, 2, 0.025),
        ({"tap_side": "lv"}, {"step_percent": 1.5}, 2, -0.015),
        ({"tap_changer_type": "Ideal"}, {"steps": 6}, 6, -0.025),
        ({"tap_side": None, "tap_changer_type": None, "tap_pos": np.nan}, {}, 4, -0.025),
    ],
)
def test_a_scenarios_tap_changer_has_taps_that_work(prepared, village, row, keys, reach, step_pu):
    village.trafo = village.trafo.assign(**row)
    made = prepared(village, tap_changers={"vm_set_pu": 1.01, **keys})
    (changer,) = made.tap_changers
    assert (changer.bus, changer.position, changer.lowest, changer.highest) == (1, 0, -reach, reach)
    assert changer.step_pu == pytest.approx(step_pu)
    assert changer.upper_pu == pytest.approx(1.01 + 0.8 * abs(step_pu))
    before = voltages(made.net)[1].copy()
    made.net.trafo["tap_pos"] = 1.0
    assert voltages(made.net)[1] - before == pytest.approx(step_pu, abs=2 * step_pu**2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tap_changers": {"band_pu": 0.012}}, r"jump over the voltage band.*above 0\.0125"),
        ({"tap_changers": {"steps": 30}}, "fewer or smaller"),
        ({"tap_changers": [{}, {}]}, "2 entries apply to every transformer"),
        ({"tap_changers": {"transformers": ["trafo:1"]}}, "did you mean 'trafo:0'"),
        ({"inverters": {"elements": ["Roof", "sgen:0"]}}, "sgen:0 is named twice"),
        ({"inverters": {"elements": ["Mill"]}}, "no static generator 'Mill'"),
        ({"parallel_lines": {"line:7": 1}}, "parallel_lines: the network has no line"),
    ],
)
def test_settings_that_cannot_work(prepared, village, keys, message):
    with pytest.raises(InputError, match=message):
        prepared(village, **keys)


def test_reinforcement_equals_building_it(prepared, village):
    made = prepared(village, parallel_lines={"line:0": 2}, transformer_kva={"trafo:0": 500})
    for _ in range(2):
        pp.create_line(village, 1, 2, 0.2, "NAYY 4x150 SE")
    pp.create_transformer(village, 0, 1, "0.25 MVA 20/0.4 kV")
    assert voltages(made.net) == pytest.approx(voltages(village), abs=1e-9)
    for table, column in [("res_ext_grid", "p_mw"), ("res_trafo", "loading_percent")]:
        assert made.net[table][column][0] == pytest.approx(village[table][column][0])


def test_an_inverters_nominal_power(prepared, village, six_kw):
    village.sgen["scaling"] = 0.5
    pp.create_sgen(village, 3, 0.0, sn_mva=0.03)
    pp.create_sgen(village, 3, 0.0, name="Metered")
    pp.create_sgen(village, 3, 0.0, name="Dead")
    pp.create_sgen(village, 3, 0.01, name="Old")
    inverters = [{"elements": ["Old"]}, Q_U]
    made = prepared(village, inverters=inverters, element_profiles={"Metered": six_kw})
    laws = [made.elements["sgen", index].law for index in range(5)]
    assert [law and law.nominal_mw for law in laws] == [0.002, 0.03, 0.006, None, None]
    assert "feed nothing in: Dead" in made.notes


def test_voltage_dependence_moves_into_the_elements(prepared, village):
    village.load[["const_z_p_percent", "const_i_p_percent", "const_i_q_percent"]] = 50.0, 20.0, 10.0
    made = prepared(village)
    assert made.elements["load", 0].zip_shares == (0.5, 0.2 + 0.1j)
    assert not made.net.load.filter(like="const_").any(axis=None)
    assert "their mean" not in made.notes

    village.load = village.load.drop(columns=village.load.filter(like="const_").columns)
    village.load["const_z_percent"] = 30.0  # pandapower 2
    village.sgen["bus"] = 2
    made = prepared(village)
    assert made.elements["load", 0].zip_shares == (0.3 + 0.3j, 0)
    assert "their mean to all power at the bus: buses 2" in made.notes

    village.load["const_i_percent"] = 80.0
    with pytest.raises(InputError, match=r"over 100 % for load:0 \(Mill\)"):
        prepared(village)
    pp.set_user_pf_options(village, voltage_depend_loads=False)
    assert prepared(village).elements["load", 0].zip_shares == (0, 0)


def test_taps_without_a_type_count(prepared, village):
    second = {"side": "lv", "pos": 1, "neutral": 0, "step_percent": 1.0, "changer_type": "Ratio"}
    village.trafo = village.trafo.assign(tap_pos=-2, **{f"tap2_{k}": v for k, v in second.items()})
    buses = [pp.create_bus(village, kv) for kv in (110, 20, 10)]
    pp.create_ext_grid(village, buses[0])
    pp.create_transformer3w(village, *buses, "63/25/38 MVA 110/20/10 kV", tap_pos=3)
    village.trafo3w["tap_changer_type"] = "Ratio"
    wanted = voltages(village).copy()
    village.trafo[["tap_changer_type", "tap2_changer_type"]] = None
    village.trafo3w["tap_changer_type"] = np.nan
    made = prepared(village)
    assert voltages(made.net) == pytest.approx(wanted, abs=1e-9)
    assert "would skip them: trafo:0, trafo3w:0" in made.notes

    village.trafo["tap_side"] = None
    assert "have no effect without a tap_side" in prepared(village).warnings


def test_a_transformer_that_is_only_marked_as_regulated(prepared, village):
    village.trafo[["autoTap", "autoTapSetp"]] = 1, 1.025
    assert "grid.tap_changers with vm_set_pu = 1.025: trafo:0" in prepared(village).warnings
    assert not prepared(village, tap_changers={}).warnings


def test_asymmetric_elements(prepared, village, six_kw):
    pp.create_asymmetric_load(village, 3, 0.003, 0.001, q_a_mvar=0.002, name="House")
    pp.create_asymmetric_sgen(village, 3, p_c_mw=0.005, name="Shed")
    made = prepared(village, element_profiles={"House": six_kw}, remove=["Shed"])
    house = made.elements["asymmetric_load", 0]
    assert (house.saved_mva, house.phase_shares) == (0.004 + 0.002j, (0.75, 0.25, 0))
    assert made.background.power_mva(*house.key, START_S, 900) == pytest.approx(0.006 + 0.003j)
    assert "set grid.phases = 3: House" in made.warnings
    assert "grid.phases" not in prepared(village, phases=3).warnings

    village.asymmetric_load["in_service"] = village.asymmetric_sgen["in_service"] = False
    assert voltages(made.net) == pytest.approx(voltages(village), abs=1e-9)


def test_scaling_that_changes_a_profile(prepared, village, six_kw):
    village.load["scaling"], village.sgen["scaling"] = 0.5, 0.0
    made = prepared(village, element_profiles={"Mill": six_kw, "Roof": six_kw})
    assert "scaling of 0 cancels the profile of Roof" in made.warnings
    assert "Mill by 0.5" in made.notes
    made = prepared(village, element_profiles={"Mill": six_kw}, remove=["Mill"])
    assert "out of service: load:0" in made.warnings


@pytest.mark.parametrize("draw", [random.random, np.random.random])
def test_a_builder_is_seeded_and_the_callers_generators_are_left_alone(draw):
    def after(build):
        random.seed(5)
        np.random.seed(5)
        return build(), draw()

    (built, next_draw), (_, undisturbed) = after(lambda: _seeded(draw)), after(list)
    assert next_draw == undisturbed
    assert _seeded(draw) == built == (built[0], True)
    assert _seeded(list) == ([], False)


@pytest.mark.parametrize("kv", [0.4, 110])
@pytest.mark.parametrize("cells", [{"length_km": 0.0}, {"r_ohm_per_km": 0, "x_ohm_per_km": 0}])
def test_a_line_without_impedance_is_as_good_as_a_switch(feeder_of, village, kv, cells):
    village.bus.loc[1:, "vn_kv"] = village.trafo["vn_lv_kv"] = kv
    village.line["c_nf_per_km"] = 0.0
    village.line.loc[0, list(cells)] = list(cells.values())
    feeder = feeder_of(village)
    village.line.loc[0, "in_service"] = False
    village.line.loc[0, list(cells)] = 1.0
    pp.create_switch(village, 1, 2, "b")
    ours = feeder.tried(np.zeros(feeder.buses)).flows.vm_pu[0]
    assert ours == pytest.approx(voltages(village), abs=1e-7)
    assert any("no length or impedance" in n and "line:0" in n for n in feeder.model.notes.said)


def test_other_faulty_branches(prepared, village):
    village.line.loc[1, "x_ohm_per_km"] = 0.0
    made = prepared(village)
    assert np.isfinite(voltages(made.net)).all()
    assert "without reactance" in made.notes
    village.line.loc[1, ["length_km", "name"]] = -1.0, "Joint"
    with pytest.raises(InputError, match=r"line:1 \(Joint\) has a negative length"):
        prepared(village)


def test_shunts_leave_the_short_circuit_power_alone(feeder_of, village):
    village.ext_grid[["s_sc_max_mva", "s_sc_min_mva", "rx_max", "rx_min"]] = 90.0, 90.0, 0.1, 0.1
    village.line[["endtemp_degree", "c_nf_per_km"]] = 20.0, 1e5
    # calc_sc corrects a transformer's impedance in some releases, so that is made negligible.
    village.trafo[["sn_mva", "i0_percent"]] = 1000.0, 0.01
    pp.create_shunt(village, 3, q_mvar=-0.1)
    pp.create_ward(village, 2, 0, 0, 0.05, 0.02)
    ours = feeder_of(village).model.strength(3)
    village.ward["in_service"] = False
    calc_sc(village, bus=3, case="min")
    r, x = village.res_bus_sc.loc[3, ["rk_ohm", "xk_ohm"]]
    assert ours == pytest.approx((0.4**2 / np.hypot(r, x), r / x), rel=1e-4)


def test_options_that_change_nothing_keep_the_fast_solver(feeder_of, village):
    pp.create_gen(village, 2, 0.001)
    idle = {"enforce_q_lims": True, "distributed_slack": True, "voltage_depend_loads": True}
    pp.set_user_pf_options(village, algorithm="bfsw", tolerance_mva=1e-2, trafo_model="pi", **idle)
    model = feeder_of(village).model
    assert not model.notes.warnings
    assert model.net.user_pf_options == {"trafo_model": "pi"}


def test_what_stays_as_saved_is_said(prepared, village, six_kw):
    pp.create_motor(village, 2, 0.01, 0.9, name="Saw")
    pp.create_shunt(village, 2, 0.01, max_step=3)
    pp.create_gen(village, 2, 0.001, max_q_mvar=0.01)
    village.sgen["min_p_mw"] = 0.002
    village.load["q_mvar"] = np.nan
    pp.set_user_pf_options(village, enforce_p_lims=True)
    made = prepared(village, element_profiles={"Roof": six_kw})
    for text in ["motor:0 (Saw)", "step: shunt:0", "enforce_q_lims: gen:0", "as 0: Mill"]:
        assert text in made.notes
    assert "not enforced on a profile or an inverter's control: Roof" in made.warnings
    voltages(made.net)
    assert made.net.res_sgen.p_mw[0] == 0
