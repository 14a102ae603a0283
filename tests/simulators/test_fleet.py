"""Many entities in one simulator, in worlds that are wired by hand."""

import pytest

import mosaik_pumpstore

PLANT = {"machine": "andritz-est-65-160", "head_m": 38, "volume_m3": 300}


def test_a_step_that_reverses_has_the_shaft_power_and_efficiency_of_its_parts(world):
    keys = PLANT | {"strategy": "external", "initial_soc": 0.5, "sequence": {"least_run_s": 4500}}
    plant = world.plant({"step_size": 3600}, **keys)
    world.feed(plant, "P_set[MW]", lambda time: -0.005 if time < 3600 else 0.014, every=3600)
    machine, drive = plant.children[:2]
    efficiency, shaft = world.listen(machine, "efficiency"), world.listen(drive, "P_shaft[MW]")
    world.run(7200)

    # In the second hour the turbine finishes its least run, and the pump follows after the rest.
    steady = mosaik_pumpstore.Plant(**PLANT)
    turbine = steady.operating_point(power_kw=-1e-3, rounding=mosaik_pumpstore.AT_LEAST)
    pump, turbine_s = steady.operating_point(power_kw=14), 30 + 4500 - 3600
    pump_s = 3600 - turbine_s - 30 - 300 - 30
    pump_kw, turbine_kw = 14 - pump.loss_drive_kw, turbine.loss_drive_kw - turbine.power_kw
    assert shaft[3600]["P_shaft[MW]"] * 3600e3 == pytest.approx(
        pump_kw * pump_s - turbine_kw * turbine_s
    )
    lost_kws = pump.loss_machine_kw * pump_s + turbine.loss_machine_kw * turbine_s
    taken_kws = pump_kw * pump_s + (turbine_kw + turbine.loss_machine_kw) * turbine_s
    assert efficiency[3600]["efficiency"] == pytest.approx(1 - lost_kws / taken_kws)


def test_events_from_changing_senders_reach_the_right_entities(world):
    meters = world.start("Meter", step_size=100).Meter.create(2)
    # Every step brings one value, but not from the same sender or to the same meter.
    for turn, meter in enumerate([meters[0], meters[1], meters[0]]):
        sender = world.source(
            lambda time, turn=turn: (time + 100) / 1e4 if time // 100 % 3 == turn else None, 100
        )
        world.connect(sender, meter, ("sent", "P_load[MW]"))
    seen = [world.listen(meter, "P_load[MW]") for meter in meters]
    world.run(500)
    first, second = ([at[time]["P_load[MW]"] for time in range(0, 500, 100)] for at in seen)
    assert first == pytest.approx([0.01, 0.01, 0.04, 0.07, 0.07])
    assert second == pytest.approx([0, 0.02, 0.02, 0.02, 0.05])


def test_a_named_site_may_log_several_batteries(world, tmp_path):
    timing = {"step_size": 900, "start": "2024-01-01"}
    log = world.start("FlowLog", **timing).FlowLog(folder=tmp_path, until=3600)
    batteries = world.start("Battery", **timing)
    for kwh in (10, 20):
        battery = batteries.Battery(site="farm", capacity_kwh=kwh, strategy="external")
        world.feed(battery, "P_set[MW]", kwh / 1e4)
        world.connect(battery, log, "record")
    world.run(3600)
    site = mosaik_pumpstore.report(tmp_path).summary["sites"]["farm"]
    assert [site[name]["in_kwh"] for name in ("battery", "battery2")] == pytest.approx([1, 2])
    assert site["battery2"]["investment_eur"] > site["battery"]["investment_eur"]


def test_a_meter_may_be_created_after_another_has_been_read(world):
    meters = world.start("Meter")
    world.get_data([meters.Meter()], "P_load[MW]")
    later = meters.Meter()
    world.feed(later, "P_load[MW]", 0.002)
    seen = world.listen(later, "P_load[MW]")
    world.run(900)
    assert seen.series("P_load[MW]") == {0: 0.002}
