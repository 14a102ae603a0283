"""Ticks of any length, neighbours of any speed, and any order of starting."""

import math
import random

import pandas as pd
import pytest

import mosaik_pumpstore
from mosaik_pumpstore import InputError
from mosaik_pumpstore.reports.evaluation import read_flows

HOUR = 3600


def sun_mw(time_s):
    """A surplus that changes every minute."""
    return 0.012 + 0.004 * math.sin(time_s // 60)


@pytest.mark.parametrize("step_size", ["15min", None])
def test_the_time_resolution_changes_nothing(bench, step_size):
    def run(tick_s):
        with bench(time_resolution=tick_s) as world:
            plant = world.plant({"step_size": step_size}, volume_m3=100)
            world.feed(plant, "P_site_gen[MW]", 0.012, every=round(HOUR / tick_s))
            seen = world.listen(plant, "P_load[MW]", "soc")
            until = round(3 * HOUR / tick_s)
            world.run(until)
        return seen.integral("P_load[MW]", until) * tick_s, seen[round(HOUR / tick_s)]["soc"]

    expected = run(1.0)
    assert 0.5 < expected[1] < 1
    for tick_s in (0.001, 0.1, 60.0, 900.0):
        assert run(tick_s) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("tick_s", "step_size"), [(0.1, None), (1, None), (1, 420), (60, 50), (1, 5400), (7, None)]
)
def test_a_series_keeps_its_energy_at_any_step(bench, tmp_path, tick_s, step_size):
    rows = [f"2016-05-02T{k // 4:02}:{k % 4 * 15:02}Z,{k % 5}" for k in range(96)]
    (tmp_path / "pv.csv").write_text("\n".join(["time,P [kW]", *rows]), encoding="utf-8")
    until = round(math.lcm(900, round((step_size or 1) * tick_s) or 1) / tick_s)
    with bench(time_resolution=tick_s) as world:
        source = world.start("PV", start="2016-05-02 00:15", step_size=step_size)
        seen = world.listen(source.PV(file=tmp_path / "pv.csv"), "P[MW]")
        world.run(until)
    expected_kwh = sum(k % 5 for k in range(1, 1 + round(until * tick_s / 900))) / 4
    assert seen.integral("P[MW]", until) * tick_s / 3.6 == pytest.approx(expected_kwh)


@pytest.mark.parametrize("cache", [True, False])
@pytest.mark.parametrize(("source_step", "plant_step"), [(60, 900), (3600, 900), (420, None)])
def test_the_meter_and_the_log_lose_no_energy(bench, tmp_path, source_step, plant_step, cache):
    until = 4 * HOUR
    with bench(cache=cache) as world:
        pv = world.source(sun_mw, source_step)
        plant, meter = world.plant({"step_size": plant_step}), world.start("Meter").Meter()
        log = world.start("FlowLog", start="2016-05-02").FlowLog(folder=tmp_path, until=until)
        world.connect(pv, plant, ("held", "P_site_gen[MW]"))
        world.connect(pv, meter, ("held", "P_gen[MW]"))
        world.connect(plant, meter, "P_load[MW]", "P_gen[MW]")
        world.connect(plant, log, "record")
        world.connect(meter, log, "record")
        sent, drawn = world.listen(pv, "held"), world.listen(plant, "P_load[MW]")
        world.run(until)
    flows = read_flows(tmp_path)
    mws = flows.mul(flows["duration_s"], axis=0).sum()
    pv_mws, plant_mws = sent.integral("held", until), drawn.integral("P_load[MW]", until)
    assert plant_mws > 0.8 * pv_mws
    assert flows["duration_s"].sum() == until
    assert mws["site.meter.P_generation[MW]"] == pytest.approx(pv_mws, rel=1e-12)
    assert mws["site.pumpstore.P_load[MW]"] == pytest.approx(plant_mws, rel=1e-12)
    exported_mws = mws["site.meter.P_gen[MW]"] - mws["site.meter.P_load[MW]"]
    assert exported_mws == pytest.approx(pv_mws - plant_mws, abs=1e-9)


def test_a_fixed_step_acts_on_the_value_at_its_start_and_events_on_every_value(world):
    pv = world.source(sun_mw, 60)
    seen = []
    for step_size in (900, None):
        plant = world.plant({"step_size": step_size})
        world.connect(pv, plant, ("held", "P_site_gen[MW]"))
        seen.append(world.listen(plant, "P_load[MW]", every=60))
    world.run(1800)
    for time in range(900, 1800, 60):
        assert seen[0][time]["P_load[MW]"] == pytest.approx(sun_mw(900))
        assert seen[1][time]["P_load[MW]"] == pytest.approx(sun_mw(time))


@pytest.mark.parametrize("plant_step", [60, 420, None])
def test_a_slow_consumer_reads_exact_energy_from_a_meter_of_its_own_step(world, plant_step):
    plant = world.plant({"step_size": plant_step}, volume_m3=50)
    world.feed(plant, "P_site_gen[MW]", sun_mw, every=420)
    meter = world.start("Meter", step_size=HOUR).Meter()
    world.connect(plant, meter, "P_load[MW]", "P_gen[MW]")
    every_change = world.listen(plant, "P_load[MW]", "E_load[MWh]")
    hourly = world.listen(meter, "E_load[MWh]", every=HOUR)
    world.run(7 * HOUR + 1)
    expected_mwh = every_change.integral("P_load[MW]", 7 * HOUR) / HOUR
    assert expected_mwh > 0.005
    assert hourly[7 * HOUR]["E_load[MWh]"] == pytest.approx(expected_mwh, rel=1e-12)
    assert every_change[7 * HOUR]["E_load[MWh]"] == pytest.approx(expected_mwh, rel=1e-12)


@pytest.mark.parametrize("store_step", [900, None])
def test_the_order_of_starting_changes_nothing(bench, every_device, tmp_path, store_step):
    logs = []
    for seed in range(2):
        order = random.Random(seed).sample(list(mosaik_pumpstore.SIM_CONFIG), 9)
        with bench(cache=seed != 1) as world:
            every_device(world, tmp_path / str(seed), 8 * HOUR, order, store_step)
            world.run(8 * HOUR)
        logs.append(read_flows(tmp_path / str(seed)))
    assert logs[0]["site.pumpstore.P_gen[MW]"].max() > 0
    pd.testing.assert_frame_equal(*logs, check_exact=True)


def test_a_follower_plans_to_step_when_its_source_does():
    """Without a step of its own ahead, mosaik 3.6 gets slower with every step."""
    meter = mosaik_pumpstore.MeterSimulator()
    meter.init("Meter-0")
    eid = meter.create(1, "Meter")[0]["eid"]
    inputs = {eid: {"P_load[MW]": {"Load-0.Load-0": 0.001}}}
    assert meter.step(0, inputs, max_advance=899) == 900
    assert meter.step(900, {}, max_advance=1799) is None
    assert meter.step(2700, inputs, max_advance=3599) == 3600


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("PumpStore", {"step_size": 0}, "whole number of ticks"),
        ("PumpStore", {"step_size": 1.5}, "whole number of ticks"),
        ("PumpStore", {"step_size": math.inf}, "whole number of ticks"),
        ("PumpStore", {"step_size": "90s"}, "not a whole number of ticks of 60 s"),
        ("PumpStore", {"stepsize": 15}, "did you mean 'step_size'"),
        ("Meter", {"follow_inputs": False}, "needs a step_size"),
        ("Load", {"start": "1.1.2016"}, "is not a date"),
        ("Load", {"start": "2016-03-27 02:30", "timezone": "Europe/Berlin"}, "clock change"),
    ],
)
def test_bad_timing_is_refused(bench, name, params, message):
    with bench(time_resolution=60) as world, pytest.raises(InputError, match=message):
        world.start(name, **params)


@pytest.mark.parametrize("name", ["PumpStore", "Load", "Meter"])
@pytest.mark.parametrize(("tick_s", "ticks"), [(900, 900), (60, 900), (3600, 60), (0.001, 900)])
def test_a_step_that_is_meant_in_seconds_is_questioned(name, tick_s, ticks):
    simulator = getattr(mosaik_pumpstore, f"{name}Simulator")()
    with pytest.warns(mosaik_pumpstore.PumpstoreWarning, match=f'write step_size="{ticks}s"'):
        simulator.init("Sim-0", tick_s, step_size=ticks)


@pytest.mark.parametrize(
    ("tick_s", "step_size"),
    [(1, 900), (900, 1), (900, 96), (60, 60), (60, 1440), (0.1, 600), (3600, 168), (900, "15min")],
)
def test_a_sensible_step_in_ticks_is_not_questioned(tick_s, step_size):
    simulator = mosaik_pumpstore.PumpStoreSimulator()
    simulator.init("Sim-0", tick_s, step_size=step_size)
    assert not simulator.notes
