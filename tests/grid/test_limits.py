"""Each element's own limits, the voltage rise, and which stores relief reaches."""

import numpy as np
import pandapower as pp
import pytest

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.grid.control.units import Unit
from mosaik_pumpstore.grid.draws import SiteDraws


def test_the_scenario_goes_before_the_network_and_a_level_before_both(feeder_of, village):
    village.bus["min_vm_pu"], village.bus["max_vm_pu"] = [0.965, 0.0, np.nan, 0.92], 2.0
    village.line["max_loading_percent"], village.trafo["max_loading_percent"] = [50, 0], 80
    saved = feeder_of(village).limits
    assert saved.vm_min_pu.tolist() == [0.965, 0.9, 0.9, 0.92]
    assert saved.vm_max_pu.tolist() == [1.1] * 4
    assert saved.loading_percent.tolist() == [80, 50, 100]
    assert saved.rise_percent.tolist() == [2, 3, 3, 3] and not saved.has_rise_limit
    assert "50 to 100 % on lines (saved with the network or assumed)" in saved.text

    levels = {"mv": {"vm_min_pu": 0.98, "voltage_rise_percent": 1}}
    own = feeder_of(village, vm_min_pu=0.9, line_loading_max_percent=100, levels=levels).limits
    assert "0.9 to 1.1 pu at low voltage and 0.98 to 1.1 pu at medium voltage" in own.text
    assert own.vm_min_pu.tolist() == [0.98, 0.9, 0.9, 0.9]
    assert own.loading_percent.tolist() == [80, 100, 100]
    rises = [(c.element, c.bound) for c in own.checks if c.limit == "voltage_rise_percent"]
    assert rises == [("bus 0 (mains)", 1)]


def test_odd_bands_are_named(feeder_of, village):
    with pytest.raises(InputError, match=r"'mains', vm_min_pu \(1.2\) must be below"):
        feeder_of(village, vm_min_pu=1.2)
    with pytest.warns(PumpstoreWarning, match="levels.hv has no effect"):
        feeder_of(village, levels={"hv": {"vm_min_pu": 0.95}})
    village.bus["min_vm_pu"], village.bus["max_vm_pu"] = [1, 0.9, 0.9, 0.9], [1, 1.1, 1.1, 1.1]
    feeder = feeder_of(village, levels={"lv": {"vm_max_pu": 1.05}})
    assert feeder.limits.vm_max_pu.tolist() == [1.1, 1.05, 1.05, 1.05]
    assert "zero width is replaced by the assumed band: mains" in " ".join(
        feeder.findings()["notes"]
    )


def test_the_rise_is_over_the_same_step_without_any_generation(feeder_of, village):
    village.line["max_loading_percent"] = [100, 20]
    draws = SiteDraws({3: -0.04}, {3: 0.02}, {3: 0.01})
    columns = feeder_of(village).run(np.arange(2.0), draws)
    site = pp.create_load(village, 3, 0.01)
    village.sgen["in_service"] = False
    pp.runpp(village, numba=False)
    bare_pu, village.sgen["in_service"] = village.res_bus.vm_pu.copy(), True
    for case, draw_mw in (("with_storage", -0.04), ("without_storage", -0.06)):
        village.load.at[site, "p_mw"] = draw_mw
        pp.runpp(village, numba=False)
        rise = 100 * (village.res_bus.vm_pu - bare_pu)
        for name, expected in {
            "voltage_rise[%]": rise.max(),
            "rise_excess[%]": rise[3] - 3,
            "vm_excess[pu]": village.res_bus.vm_pu.max() - 1.1,
            "line_excess[%]": village.res_line.loading_percent[1] - 20,
            "trafo_excess[%]": village.res_trafo.loading_percent[0] - 100,
        }.items():
            assert columns[f"{case}.{name}"] == pytest.approx([expected], abs=1e-4), name


def test_a_tap_changer_leaves_no_rise_where_nothing_generates(feeder_of, village):
    feeder = feeder_of(village, remove=["Roof"], tap_changers={})
    draw = np.array([-0.1 - 0.15j, 0.0])
    columns = feeder.run(np.arange(3.0), SiteDraws({1: draw}))
    assert columns["with_storage.tap_pos.trafo:0"].tolist() == [1, 0]
    assert (
        columns["with_storage.voltage_rise[%]"][1] == 0 < columns["with_storage.voltage_rise[%]"][0]
    )


@pytest.fixture(scope="module")
def branched(feeder_of, original):
    """Buses 2 and 3 are on one feeder, 4 is on a second, and 5 is behind another transformer."""
    net = pp.from_json_string(pp.to_json(original))
    pp.create_line(net, 1, pp.create_bus(net, 0.4), 0.6, "NAYY 4x150 SE")
    pp.create_transformer(net, 0, pp.create_bus(net, 0.4), "0.25 MVA 20/0.4 kV")
    return feeder_of(net, remove=["Mill", "Roof"], line_loading_max_percent=50, vm_max_pu=1.06)


@pytest.mark.parametrize(
    ("draws_mw", "signs"),
    [
        ({3: -0.1, 2: 0.03}, [0, 1, 0, 0]),
        ({2: 0.11}, [-1, -1, 0, 0]),
        ({4: -0.09}, [0, 0, 1, 0]),
        ({1: -0.28}, [1, 1, 1, 0]),
        ({1: -0.28, 5: 0.26}, [1, 1, 1, -1]),
    ],
    ids=["line", "two behind a line", "voltage", "transformer", "opposite"],
)
def test_relief_reaches_only_the_stores_that_can_help(branched, draws_mw, signs):
    feedback = branched.feedback([], [2, 3, 4, 5])
    signals = feedback.begin(0.0)
    while signals is not None:
        draw_mw = np.append([0, 0], 0.03 * signals.relief)
        draw_mw[list(draws_mw)] += list(draws_mw.values())
        signals = feedback.settle(trial := branched.tried(draw_mw))
    assert np.sign(feedback.signals.relief).tolist() == signs
    assert branched.limits.excess(branched.limits.values(*trial)).max() <= 0


def test_an_elements_own_limits_go_first(feeder_of, village):
    own = {"bus:2": {"vm_max_pu": 1.2}, "line:1": {"loading_max_percent": 70}}
    limits = feeder_of(village, element_limits=own, levels={"lv": {"vm_max_pu": 1.05}}).limits
    assert limits.vm_max_pu.tolist() == [1.1, 1.05, 1.2, 1.05]
    assert limits.loading_percent.tolist() == [100, 100, 70]
    with pytest.raises(InputError, match="no supplied bus or rated branch 'mill'"):
        feeder_of(village, element_limits={"mill": {}})
    with pytest.raises(InputError, match="vm_max_pu does not apply to line:0"):
        feeder_of(village, element_limits={"line:0": own["bus:2"]})


def test_one_runs_notes_do_not_reach_the_next(feeder_of, village):
    feeder = feeder_of(village)
    with pytest.warns(PumpstoreWarning, match="single-phase"):
        feeder.connect([Unit(2, False, (1.0, 0.0, 0.0), site="mill")])
    feeder.connect([])
    assert feeder.findings()["warnings"] == [] != feeder.findings()["notes"]


def test_generation_that_the_rise_cannot_see_is_named(feeder_of, village):
    pp.create_gen(village, 3, 0.02, vm_pu=1.01, name="Weir")
    pp.create_load(village, 2, -0.01, name="Net meter")
    with pytest.warns(PumpstoreWarning):
        held, feeding = feeder_of(village, voltage_rise_percent=3).findings()["warnings"]
    assert held.endswith("near them: Weir") and feeding.endswith("out: Net meter")
