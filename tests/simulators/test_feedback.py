"""Real stores in a loop with the Feeder."""

import math
from functools import cache

import pandas as pd
import pytest

import mosaik_pumpstore

Q_U = {"mode": "q-u", "cos_phi": 0.9, "voltages_pu": [0.9, 0.96, 1.04, 1.1]}


@pytest.mark.parametrize("step_size", [900, None])
def test_the_same_time_loop_ends_on_the_curve_and_moves_the_state_once(world, step_size):
    with world.group():
        feeder = world.start("Feeder", step_size=step_size)
        batteries = world.start("Battery", step_size=step_size, same_time_feedback=True)
    grid = feeder.Grid(network="pandapower:create_cigre_network_lv", sites={"site": "Bus R15"})
    bus = world.child(grid, "Bus-16")
    battery = batteries.Battery(
        capacity_kwh=100, power_kw=20, converter_kva=30, strategy="external", reactive=Q_U
    )
    world.feed(battery, "P_set[MW]", lambda time: 0.002 * (1 + time // 900))
    world.connect(battery, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    world.connect(bus, battery, ("Vm_trial[pu]", "Vm[pu]"), weak=True)
    voltage, own = world.listen(bus, "Vm[pu]"), world.listen(battery, "Q_load[MVar]", "soc")
    world.run(3600)
    assert list(own) == [0, 900, 1800, 2700]
    for time, got in own.items():
        on_curve_mvar = (voltage[time]["Vm[pu]"] - 0.96) / 0.06 * 0.02 * math.tan(math.acos(0.9))
        assert got["Q_load[MVar]"] == pytest.approx(on_curve_mvar, abs=2e-6)
    assert own[2700]["soc"] == pytest.approx(0.96 * (2 + 4 + 6) / 4 / 100)


SUPPORT = {
    "yardsticks": False,
    "time.start": "2016-05-02 08:00",
    "time.end": "2016-05-02 16:00",
    "grid.trafo_loading_max_percent": 30,
    "sites.hill-farm.pumpstore.reactive": {"mode": "q-u", "voltages_pu": [0.9, 0.95, 1.02, 1.06]},
    "sites.hill-farm.battery": {"capacity_kwh": 20},
    "sites.meadow-farm.battery.strategy": "grid-relief",
    "sites.meadow-farm.battery.capacity_kwh": 100,
}


@cache
def flows_of(feedback, engine="mosaik", events=False):
    overrides = SUPPORT | {"grid.feedback": feedback, "time.events": events}
    return mosaik_pumpstore.run("three-farms", set=overrides, engine=engine).flows


@pytest.mark.parametrize("feedback", ["same-time", "time-shifted"])
@pytest.mark.mosaik("3.4")
def test_a_scenario_with_feedback_equals_the_direct_engine(feedback):
    ours, direct = flows_of(feedback), flows_of(feedback, "direct")
    assert ours["grid.feeder.relief"].max() > 0
    assert ours["hill-farm.pumpstore.Q_load[MVar]"].max() > 0
    pd.testing.assert_frame_equal(ours, direct, check_like=True, rtol=1e-7, atol=1e-10)


@pytest.mark.mosaik("3.4")
def test_same_time_feedback_on_events_agrees_with_fixed_steps():
    runs = flows_of("same-time"), flows_of("same-time", events=True)
    for name in ("meadow-farm.battery.P_load[MW]", "hill-farm.pumpstore.Q_load[MVar]"):
        fixed, on_events = ((flows[name] * flows["duration_s"]).sum() for flows in runs)
        assert on_events == pytest.approx(fixed, rel=0.005)


@pytest.mark.mosaik("3.4")
def test_time_shifted_signals_reach_a_store_on_events_whose_site_never_changes():
    site = {
        "bus": "Bus R15",
        "load": {"constant_kw": 1},
        "battery": {"capacity_kwh": 20, "converter_kva": 12, "reactive": Q_U},
    }
    scenario = {
        "time": {"start": "2016-05-02", "end": "2016-05-02 01:00", "events": True},
        "grid": {"network": "pandapower:create_cigre_network_lv", "feedback": "time-shifted"},
        "sites": {"farm": site},
        "yardsticks": False,
    }
    mvar = mosaik_pumpstore.run(scenario).flows["farm.battery.Q_load[MVar]"]
    assert (mvar < 0).tolist() == [False, True, True, True]
