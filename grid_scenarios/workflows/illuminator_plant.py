"""Run an Illuminator scenario whose YAML file may use the model type `PumpStore`.

Needs: pip install illuminator
Run: python illuminator_plant.py [SCENARIO.yaml]
Without a file it runs illuminator_plant.yaml on a synthetic day, in the working directory.
"""

import math
import sys
from pathlib import Path

import illuminator.models
from illuminator.builder import ModelConstructor
from illuminator.engine import Simulation

import mosaik_pumpstore

# The sign of each input in the site's net consumption. All inputs are in kW.
SITE_SIGNS = {"load_dem": 1, "res_load": 1, "pv_gen": -1, "wind_gen": -1}
INPUTS = dict.fromkeys([*SITE_SIGNS, "flow2b"], 0)
OUTPUTS = {"p_net": 0, "dump": 0}
STATES = {"soc": 0, "p_drawn": 0, "p_given": 0, "deviation": "none"}


class PumpStore(ModelConstructor):
    """Translates between Illuminator's messages and the plant's simulator."""

    def init(self, sid, time_resolution, sim_params):
        # Illuminator copies omitted settings from the previous model in the YAML file, so read
        # this model's own entry instead.
        (entry,) = sim_params.values()
        model = self._model
        model.inputs, model.outputs, model.states = dict(INPUTS), dict(OUTPUTS), dict(STATES)
        if entry.get("time_step_size", 1) != 1:
            raise ValueError(
                "a PumpStore's dump would miss its inputs' changes: remove time_step_size"
            )
        return super().init(sid, time_resolution, sim_params=sim_params)

    def create(self, num, model, start=None, timezone="UTC", **plant_keys):
        self._plants = mosaik_pumpstore.PumpStoreSimulator()
        clock = {"step_size": 1, "start": start, "timezone": timezone}
        self._plants.init(self.sid, self.time_resolution, **clock)
        self._eid = self._plants.create(1, "PumpStore", **plant_keys)[0]["eid"]
        return super().create(num, model)

    def step(self, time, inputs, max_advance=0):
        got_kw = self.unpack_inputs(inputs)
        site_kw = {name: sign * got_kw[name] for name, sign in SITE_SIGNS.items() if name in got_kw}
        sent = {"P_site_net[kW]": site_kw} if site_kw else {}
        if "flow2b" in got_kw:
            sent["P_set[kW]"] = {"flow2b": got_kw["flow2b"]}
        next_time = self._plants.step(time, {self._eid: sent}, max_advance)

        names = ["P_net[kW]", "P_load[MW]", "P_gen[MW]", "soc_end", "deviation"]
        plant = self._plants.get_data({self._eid: names})[self._eid]
        export_kw = -sum(site_kw.values()) - plant["P_net[kW]"]
        self.set_outputs({"p_net": plant["P_net[kW]"], "dump": export_kw})
        self.set_states(
            {
                "soc": 100 * plant["soc_end"],
                "p_drawn": 1000 * plant["P_load[MW]"],
                "p_given": 1000 * plant["P_gen[MW]"],
                "deviation": plant["deviation"],
            }
        )
        return next_time

    def finalize(self):
        self._plants.finalize()


def write_synthetic_day(path):
    lines = ["Synthetic powers in kW", "time,load,pv"]
    for minute in range(0, 24 * 60, 15):
        house_kw = 0.3 + 0.6 * math.exp(-(((minute / 60 - 20) / 3) ** 2))
        pv_kw = 28 * max(0.0, math.sin(math.pi * (minute / 60 - 6) / 12))
        lines.append(f"2016-06-01 {minute // 60:02}:{minute % 60:02}:00,{house_kw:.3f},{pv_kw:.3f}")
    path.write_text("\n".join(lines))


# Illuminator looks up model types only in this module.
illuminator.models.PumpStore = PumpStore

if __name__ == "__main__":
    if len(sys.argv) > 1:
        Simulation(sys.argv[1]).run()
    else:
        write_synthetic_day(Path("synthetic_day.csv"))
        Simulation(str(Path(__file__).with_suffix(".yaml"))).run()
        print("Wrote illuminator_plant.csv")
