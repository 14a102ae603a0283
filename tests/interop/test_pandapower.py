"""The same plant on mosaik-pandapower-2 and on the Feeder."""

import mosaik
import pytest

import mosaik_pumpstore

pytest.importorskip("mosaik_components.pandapower")

CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Pandapower": {"python": "mosaik_components.pandapower:Simulator"},
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}
SETPOINTS_MW = [0.0, 0.03, 0.03, 0.0, -0.03, -0.03]


def test_voltages_agree_and_pumping_lowers_them():
    with mosaik.World(CONFIG, skip_greetings=True, configure_logging=False) as world:
        builder = "create_cigre_network_lv"
        grids = (
            world.start("Pandapower", step_size=900).Grid(network_function=builder),
            world.start("Feeder").Grid(network=f"pandapower:{builder}"),
        )
        orders = world.start("Input", step_size=900).Function(
            function=lambda time: SETPOINTS_MW[time // 900]
        )
        plant = world.start("PumpStore", step_size=900).PumpStore(
            machine="andritz-est-65-160",
            regulation="fixed",
            head_m=40,
            volume_m3=460,
            strategy="external",
        )
        world.connect(orders, plant, ("value", "P_set[MW]"))
        output = world.start("Output")
        sink = output.Dict()
        for grid in grids:
            for bus in (child for child in grid.children if child.type == "Bus"):
                world.connect(bus, sink, "Vm[pu]")
                if bus.extra_info["name"] == "Bus R15":
                    world.connect(plant, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
                    own = bus.full_id
        world.run(until=900 * len(SETPOINTS_MW), print_progress=False)
        steps = [values["Vm[pu]"] for values in output.get_dict(sink.eid).values()]

    assert len(steps[0]) == 2 * 44
    for voltages in steps:
        for source, vm_pu in voltages.items():
            theirs = voltages[source.replace("Feeder", "Pandapower")]
            assert vm_pu == pytest.approx(theirs, abs=1e-6)
    assert steps[2][own] < steps[0][own] - 0.005 < steps[0][own] < steps[5][own]
