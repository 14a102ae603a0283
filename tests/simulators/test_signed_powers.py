"""One signed attribute carries a device's power, in MW, kW or W."""

import pytest

from mosaik_pumpstore import InputError, PumpstoreWarning

PER_MW = {"MW": 1, "kW": 1e3, "W": 1e6}
HOURS_4 = 14400


def pump_then_generate_mw(time):
    return 0.012 if time < HOURS_4 else -0.005


def test_every_device_puts_out_load_less_generation(world, every_device, tmp_path):
    made = every_device(world, tmp_path, 2 * HOURS_4)
    nets = [f"P_net[{unit}]" for unit in PER_MW]
    names = ("PV", "Wind", "Load", "PumpStore", "Battery", "Meter")
    seen = {name: world.listen(made[name], "P_load[MW]", "P_gen[MW]", *nets) for name in names}
    world.run(2 * HOURS_4)
    signs = {}
    for name, steps in seen.items():
        for got in steps.values():
            net_mw = got["P_load[MW]"] - got["P_gen[MW]"]
            assert [got[net] for net in nets] == [net_mw * factor for factor in PER_MW.values()]
        signs[name] = {got["P_net[W]"] > 0 for got in steps.values() if got["P_net[W]"]}
    assert (signs["PV"], signs["Load"], signs["PumpStore"]) == ({False}, {True}, {False, True})


@pytest.mark.parametrize("step_size", [900, None])
@pytest.mark.parametrize("unit", PER_MW)
def test_signed_inputs_act_as_load_and_generation_do(world, unit, step_size):
    split, net = (world.plant({"step_size": step_size}) for _ in range(2))
    told = world.plant({"step_size": step_size}, strategy="external")
    world.feed(split, "P_site_gen[MW]", lambda time: 0.017 * (time < HOURS_4))
    world.feed(split, "P_site_load[MW]", 0.005)
    world.feed(net, f"P_site_net[{unit}]", lambda time: -0.017 * (time < HOURS_4) * PER_MW[unit])
    world.feed(net, "P_site_net[kW]", 5)
    world.feed(told, f"P_set[{unit}]", lambda time: pump_then_generate_mw(time) * PER_MW[unit])
    seen = [world.listen(p, "P_net[kW]", "P_site_net[kW]", "P_set[W]") for p in (split, net, told)]
    world.run(6 * 3600)
    for steps in seen:
        assert steps[900]["P_net[kW]"] == pytest.approx(12)
        assert steps[HOURS_4 + 900]["P_net[kW]"] == pytest.approx(-5)
        assert steps.series("P_net[kW]") == pytest.approx(seen[0].series("P_net[kW]"))
    assert seen[1][900]["P_site_net[kW]"] == pytest.approx(-12)
    assert seen[2][900]["P_set[W]"] == pytest.approx(12000)


def test_a_meter_splits_each_source_by_its_sign(world):
    meter = world.start("Meter").Meter(export_limit_kw=1)
    for name, value in (("P_net[W]", 3000), ("P_net[kW]", -10), ("P_net[MW]", 0.002)):
        world.feed(meter, name, value)
    names = "P_demand[MW]", "P_generation[MW]", "P_curtailed[MW]", "P_net[kW]"
    seen = world.listen(meter, *names)
    world.run(900)
    assert [seen[0][name] for name in names] == pytest.approx([0.005, 0.01, 0.004, -1])


@pytest.mark.parametrize("power_kw", [30, -30])
def test_a_bus_takes_a_signed_power(world, power_kw):
    voltages = []
    for name, value in (
        ("P_net[kW]", power_kw),
        (f"P_{'load' if power_kw > 0 else 'gen'}[MW]", 0.03),
    ):
        grid = world.start("Feeder").Grid(network="pandapower:simple_four_bus_system")
        bus = world.child(grid, "Bus-3")
        world.feed(bus, name, value)
        voltages.append(world.listen(bus, "Vm[pu]", "P_net[W]"))
    world.run(900)
    assert voltages[0] == voltages[1]
    assert voltages[0][0]["P_net[W]"] == pytest.approx(1000 * power_kw)


def test_watts_sent_as_kw_warn(world):
    world.feed(world.plant(), "P_site_net[kW]", -12000)
    with pytest.warns(PumpstoreWarning, match=r"P_site_net\[kW\] = -12000.*smaller unit"):
        world.run(900)


def test_a_setpoint_in_any_unit_needs_the_external_strategy(world):
    world.feed(world.plant(), "P_set[W]", 5000)
    with pytest.raises(InputError, match=r'P_set\[W\].*set strategy="external"'):
        world.run(900)
