"""Stores that step on events, and control from outside."""

import math
import random

import pandas as pd
import pytest

import mosaik_pumpstore

DAY = 86400
EVENTS = {"step_size": None}


def test_one_setpoint_takes_a_handful_of_steps_and_stops_at_the_second_of_full(world):
    plant = world.plant(EVENTS, strategy="external")
    world.connect(world.source(0.012, every=None), plant, ("sent", "P_set[MW]"))
    seen = world.listen(plant, "mode_change", "soc", "deviation")
    flow = world.listen(plant.children[0], "flow[m3_per_s]")
    world.run(DAY)

    full_s = 30 + 460 / flow[30]["flow[m3_per_s]"]
    stop = math.ceil(full_s)
    assert seen.series("mode_change") == {
        0: "pump-run-up",
        30: "pump",
        stop: "shut-down",
        stop + 30: "standby",
    }
    assert len(seen) <= 7
    assert seen[stop - 1]["soc"] < seen[stop]["soc"] == 1
    assert seen[stop + 30]["deviation"] == "full"
    assert flow.integral("flow[m3_per_s]", DAY) == pytest.approx(460, rel=1e-9)


def test_a_rare_sender_with_a_busy_source_lets_the_plant_sleep(world):
    orders = {600: 0.012, 4200: 0.0, 9000: -0.004}
    controller = world.source(orders.get, every=None)
    world.connect(world.source(0.0, every=60), controller, ("held", "wake"))
    plant = world.plant(EVENTS, strategy="external")
    world.connect(controller, plant, ("sent", "P_set[MW]"))
    seen = world.listen(plant, "mode_change", "soc")
    world.run(DAY // 2)
    changes = seen.series("mode_change")
    assert [changes[time] for time in orders] == ["pump-run-up", "shut-down", "turbine-run-up"]
    assert len(seen) < 20


def test_events_leave_no_steps_behind(world):
    """mosaik cannot cancel a step, so those planned before an input must not pile up."""
    plant = world.plant(EVENTS, strategy="external")
    orders = world.source(lambda time: 0.01 + time / DAY / 200 if time < DAY else None, 3600)
    world.connect(orders, plant, ("sent", "P_set[MW]"))
    seen = world.listen(plant, "soc")
    world.run(5 * DAY)
    assert len([time for time in seen if time < DAY]) <= 24 + 5
    assert [time for time in seen if time >= 2 * DAY] == [2 * DAY, 3 * DAY, 4 * DAY]


BASINS = {"upper": {"area_m2": 70}, "lower": {"volume_m3": 600, "area_m2": 150}}
TRIPS = {"days_between_trips": 0.3, "repair_h": 2, "seed": 4}


@pytest.mark.parametrize(
    "params", [{}, {"regulation": "fixed", "head_m": 40}, BASINS, {"outages": TRIPS}, None]
)
def test_events_and_fixed_steps_agree_in_energy(world, params):
    draw = random.Random(1)
    surplus_mw = [draw.uniform(0, 0.025) * (1 if k // 20 % 2 else -0.4) for k in range(192)]
    pv = world.source(lambda time: max(surplus_mw[time // 900], 0.0))
    load = world.source(lambda time: max(-surplus_mw[time // 900], 0.0))
    seen = []
    for step_size in (900, None):
        if params is None:
            store = world.start("Battery", step_size=step_size).Battery(capacity_kwh=30)
        else:
            store = world.plant({"step_size": step_size}, **{"volume_m3": 200} | params)
        world.connect(pv, store, ("held", "P_site_gen[MW]"))
        world.connect(load, store, ("held", "P_site_load[MW]"))
        seen.append(world.listen(store, "P_load[MW]", "P_gen[MW]"))
    world.run(2 * DAY)
    assert len(seen[1]) > len(seen[0])
    for name in ("P_load[MW]", "P_gen[MW]"):
        fixed, on_events = (values.integral(name, 2 * DAY) for values in seen)
        assert fixed > 10
        assert on_events == pytest.approx(fixed, rel=0.005)


@pytest.mark.mosaik("3.4")
def test_a_scenario_on_events_agrees_with_fixed_steps():
    span = {"time.start": "2016-05-02", "time.end": "2016-05-05", "yardsticks": False}
    fixed, events = (
        mosaik_pumpstore.run("three-farms", set=span | {"time.events": on}) for on in (False, True)
    )
    energies = [
        result.sites.filter(regex="(_|\\.)(in|out)_kwh$|port_kwh$") for result in (fixed, events)
    ]
    assert len(energies[0].columns) >= 6
    pd.testing.assert_frame_equal(energies[1], energies[0], rtol=0.005)
    assert events.flows["duration_s"].sum() == 3 * DAY
    assert 288 < len(events.flows) < 2 * 288


def test_trips_are_seeded_and_stop_the_machine(bench):
    def run(seed):
        with bench() as world:
            outages = TRIPS | {"seed": seed}
            plant = world.plant(EVENTS, strategy="external", volume_m3=2e4, outages=outages)
            world.feed(plant, "P_set[MW]", 0.012, every=None)
            seen = world.listen(plant, "mode", "deviation", "P_load[MW]", "P_charge_max[MW]")
            world.run(3 * DAY)
        return seen

    seen = run(1)
    assert seen == run(1) != run(2)
    times = list(seen)
    # The second that holds a repair is mixed.
    tripped = [t for t in times if seen[t]["mode"] == "tripped" and t + 1 not in seen]
    assert len(tripped) >= 3
    for time in tripped:
        assert seen[time]["deviation"] == "outage"
        assert seen[time]["P_charge_max[MW]"] == 0
        assert seen[time]["P_load[MW]"] == pytest.approx(0.02e-3)
    assert any(seen[time]["mode"] == "pump" for time in times if time > tripped[0])


def test_maintenance_recurs_at_its_clock_time(world):
    window = {"start": "2016-05-02 08:00", "duration": "2h", "every": "1d"}
    timing = EVENTS | {"start": "2016-05-02", "timezone": "Europe/Berlin"}
    plant = world.plant(timing, outages={"maintenance": [window]})
    world.feed(plant, "P_site_gen[MW]", 0.0, every=None)
    seen = world.listen(plant, "mode_change")
    world.run(2 * DAY)
    hours = {time / 3600: mode for time, mode in seen.series("mode_change").items()}
    assert hours == {
        0: "standby",
        8: "maintenance",
        10: "standby",
        32: "maintenance",
        34: "standby",
    }


@pytest.mark.parametrize(
    ("setpoint_mw", "soc", "delivered", "why"),
    [
        (0.012, 0.5, 0.012, "none"),
        (0.1, 0.5, "P_charge_max[MW]", "power-limit"),
        (-0.1, 0.5, "P_discharge_max[MW]", "power-limit"),
        (0.0002, 0.5, 0.0, "dead-band"),
        (0.012, 1.0, 0.0, "full"),
        (-0.004, 0.0, 0.0, "empty"),
    ],
)
def test_a_setpoint_is_followed_as_nearly_as_possible(world, setpoint_mw, soc, delivered, why):
    plant = world.plant(strategy="external", initial_soc=soc, sequence={"standby_kw": 0})
    world.feed(plant, "P_set[MW]", setpoint_mw)
    bands = "P_charge_max[MW]", "P_discharge_max[MW]"
    seen = world.listen(plant, "P_load[MW]", "P_gen[MW]", "deviation", *bands)
    world.run(1800)
    got = seen[900]
    assert got["P_load[MW]"] + got["P_gen[MW]"] == pytest.approx(got.get(delivered, delivered))
    assert got["P_gen[MW]" if setpoint_mw > 0 else "P_load[MW]"] == 0
    assert got["deviation"] == why
    assert (got["P_charge_max[MW]"] == 0) == (soc == 1)
    assert (got["P_discharge_max[MW]"] == 0) == (soc == 0)


@pytest.mark.parametrize(
    ("name", "refused", "allowed"),
    [
        ("Battery", {"step_size": None}, {}),
        ("PumpStore", {"same_time_feedback": True}, {}),
        ("Meter", {}, {"step_size": 900, "follow_inputs": False}),
    ],
)
def test_events_are_refused_by_name_on_a_mosaik_that_crashes(monkeypatch, name, refused, allowed):
    monkeypatch.setattr("mosaik.__version__", "3.0.2")
    simulator = getattr(mosaik_pumpstore, f"{name}Simulator")
    with pytest.raises(
        mosaik_pumpstore.InputError, match=r"needs mosaik 3\.2, but this is 3\.0\.2"
    ):
        simulator().init("Sim-0", **refused)
    assert simulator().init("Sim-0", **allowed)["type"] == "time-based"


@pytest.mark.mosaik("3.4")
def test_a_scenario_on_events_logs_no_idle_step():
    site = {"load": {"constant_kw": 1}, "battery": {"capacity_kwh": 20, "initial_soc": 1}}
    time = {"start": "2016-05-02", "end": "2016-05-02 06:00", "step": "1h", "events": True}
    flows = mosaik_pumpstore.run({"time": time, "sites": {"a": site}, "yardsticks": False}).flows
    assert flows["duration_s"].tolist() == [6 * 3600]
