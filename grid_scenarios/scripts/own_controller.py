"""Control a plant with your own setpoints, sent as P_set[MW]. Run: python own_controller.py"""

import mosaik
import mosaik_api_v3
from mosaik.starters import PythonStarter

import mosaik_pumpstore

STEP = 3600
SEEN = ("soc_end", "P_charge_max[MW]")


class NightPumper(mosaik_api_v3.Simulator):
    """Charges at night up to a state of charge of 80 %, and discharges 4 kW in the evening."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": [*SEEN, "P_set[MW]"]}
        super().__init__({"type": "time-based", "models": {"Controller": model}})

    def create(self, num, model):
        return [{"eid": "Controller", "type": model}]

    def step(self, time, inputs, max_advance):
        soc, most_mw = (sum(inputs["Controller"][name].values()) for name in SEEN)
        hour = time // 3600 % 24
        self.setpoint_mw = 0.0
        if hour < 6 and soc < 0.8:
            self.setpoint_mw = most_mw
        elif hour >= 17:
            self.setpoint_mw = -0.004
        return time + STEP

    def get_data(self, outputs):
        return {"Controller": {"P_set[MW]": self.setpoint_mw}}


CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Mine": PythonStarter(NightPumper),
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}

with mosaik.World(CONFIG, skip_greetings=True) as world:
    controller = world.start("Mine").Controller()
    plant = world.start("PumpStore", step_size=STEP).PumpStore(
        machine="andritz-est-65-160", head_m=35, volume_m3=460, strategy="external"
    )
    output = world.start("Output")
    sink = output.Dict()

    world.connect(controller, plant, "P_set[MW]")
    # The feedback arrives one step later, so soc_end is then the current state of charge.
    world.connect(plant, controller, *SEEN, time_shifted=True, initial_data=dict.fromkeys(SEEN, 0))
    world.connect(plant, sink, "P_set[MW]", "P_load[MW]", "P_gen[MW]", "soc", "deviation")
    world.run(until=86400)
    steps = output.get_dict(sink.eid)

print("hour  asked kW  drawn kW   soc  deviation")
for time, values in steps.items():
    got = {name: sources[plant.full_id] for name, sources in values.items()}
    asked_kw, drawn_kw = 1000 * got["P_set[MW]"], 1000 * (got["P_load[MW]"] - got["P_gen[MW]"])
    print(f"{time // 3600:4} {asked_kw:9.2f} {drawn_kw:9.2f} {got['soc']:5.2f}  {got['deviation']}")
