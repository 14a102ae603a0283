"""Step a plant by events: it pumps, pauses for maintenance, and stops when the reservoir is full.

Run: python events.py
"""

from datetime import timedelta

import mosaik

import mosaik_pumpstore

CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}

with mosaik.World(CONFIG, skip_greetings=True) as world:
    setpoint = world.start("Input", step_size=86400).Constant(constant=0.012)
    plant = world.start("PumpStore", step_size=None, start="2016-05-02").PumpStore(
        machine="andritz-est-65-160",
        head_m=35,
        volume_m3=460,
        strategy="external",
        outages={"maintenance": [{"start": "2016-05-02 02:00", "duration": "90min"}]},
    )
    output = world.start("Output")
    sink = output.Dict()

    world.connect(setpoint, plant, ("value", "P_set[MW]"))
    world.connect(plant, sink, "mode_change")
    world.run(until=86400)
    events = output.get_dict(sink.eid)

for time, values in events.items():
    print(timedelta(seconds=time), values["mode_change"][plant.full_id])
