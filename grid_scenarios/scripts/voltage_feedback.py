"""Feed the bus voltage back to a plant's Q(U) control, in a same-time loop and time-shifted.

Run: python voltage_feedback.py
"""

import mosaik

import mosaik_pumpstore

CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"}
}


def simulate(same_time):
    """Return the bus's voltage and the plant's reactive power in each of five steps."""
    with mosaik.World(CONFIG, skip_greetings=True) as world:
        # mosaik allows a same-time loop only inside a group.
        with world.group():
            feeder = world.start("Feeder", step_size=900)
            plants = world.start("PumpStore", step_size=900, same_time_feedback=same_time)
        grid = feeder.Grid(network="pandapower:create_cigre_network_lv", sites={"site": "Bus R15"})
        bus = grid.children_dict[grid.extra_info["sites"]["site"]]
        plant = plants.PumpStore(
            machine="andritz-est-65-160",
            head_m=35,
            volume_m3=460,
            reactive={"mode": "q-u", "voltages_pu": [0.9, 0.96, 1.04, 1.1]},
        )
        house = world.start("Load", step_size=900).Load(constant_kw=5)
        output = world.start("Output")
        sink = output.Dict()

        world.connect(house, plant, ("P[MW]", "P_site_load[MW]"))
        for device in (house, plant):
            world.connect(device, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
        if same_time:
            world.connect(bus, plant, ("Vm_trial[pu]", "Vm[pu]"), weak=True)
        else:
            world.connect(bus, plant, "Vm[pu]", time_shifted=True, initial_data={"Vm[pu]": 1.0})
        world.connect(bus, sink, "Vm[pu]")
        world.connect(plant, sink, "Q_load[MVar]")
        world.run(until=5 * 900, print_progress=False)
        steps = output.get_dict(sink.eid).values()
    return [(got["Vm[pu]"][bus.full_id], got["Q_load[MVar]"][plant.full_id]) for got in steps]


results = {"same-time": simulate(True), "time-shifted": simulate(False)}
for wiring, steps in results.items():
    print(wiring, *(f"{vm_pu:.4f} pu, {1000 * mvar:.2f} kvar" for vm_pu, mvar in steps), sep="\n  ")
