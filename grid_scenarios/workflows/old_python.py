"""Run a world on Python 3.8 to 3.10, with the plant in a second environment on a newer Python.

Needs: pip install mosaik, and mosaik-pumpstore-core in the second environment only
Run: python old_python.py PYTHON_OF_THE_SECOND_ENVIRONMENT
The site is synthetic.
"""

import math
import shlex
import sys

import mosaik

try:
    import mosaik_api_v3 as mosaik_api
except ImportError:  # before mosaik 3.2
    import mosaik_api

STEP_S, UNTIL_S = 900, 86400
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
STEPS = []


class Site(mosaik_api.Simulator):
    """A placeholder for your own simulators: a load of 5 kW, and PV."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["P_net[kW]"]}
        super().__init__({"type": "time-based", "models": {"Site": model}})

    def create(self, num, model):
        return [{"eid": "site", "type": model}]

    def step(self, time, inputs, max_advance):
        self.net_kw = 5 - 28 * max(0.0, math.sin(math.pi * (time / 3600 - 6) / 12))
        return time + STEP_S

    def get_data(self, outputs):
        return {"site": {"P_net[kW]": self.net_kw}}


class Bus(mosaik_api.Simulator):
    """A placeholder for your grid. It appends each step's summed inputs to `STEPS`."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["P[kW]", "P_load[MW]", "P_gen[MW]"]}
        super().__init__({"type": "time-based", "models": {"Bus": model}})

    def create(self, num, model):
        return [{"eid": "bus", "type": model}]

    def step(self, time, inputs, max_advance):
        STEPS.append({name: sum(sources.values()) for name, sources in inputs["bus"].items()})
        return time + STEP_S


def simulate(new_python, plant_keys=None, **mosaik_config):
    """Return the bus's inputs at each step."""
    serve = f"{shlex.quote(new_python)} -m mosaik_pumpstore serve PumpStore %(addr)s"
    config = {
        "Site": {"python": f"{__name__}:Site"},
        "Bus": {"python": f"{__name__}:Bus"},
        "PumpStore": {"cmd": serve},
    }
    STEPS.clear()
    world = mosaik.World(config, mosaik_config={"start_timeout": 60, **mosaik_config})
    site, bus = world.start("Site").Site(), world.start("Bus").Bus()
    world.connect(site, bus, ("P_net[kW]", "P[kW]"))
    if plant_keys:
        plant = world.start("PumpStore", step_size=STEP_S).PumpStore(**plant_keys)
        world.connect(site, plant, ("P_net[kW]", "P_site_net[kW]"))
        world.connect(plant, bus, ("P_net[kW]", "P[kW]"), "P_load[MW]", "P_gen[MW]")
    world.run(until=UNTIL_S, print_progress=False)
    # mosaik can return normally after an error in another process.
    if len(STEPS) != UNTIL_S // STEP_S:
        raise RuntimeError(f"the run stopped after {len(STEPS)} steps")
    return list(STEPS)


def kwh(steps, name, kw_per_unit=1):
    return sum(step[name] for step in steps) * kw_per_unit * STEP_S / 3600


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    without, with_plant = simulate(sys.argv[1]), simulate(sys.argv[1], PLANT)
    print(f"Without the plant: {kwh(without, 'P[kW]'):.3f} kWh net from the grid")
    print(f"With the plant: {kwh(with_plant, 'P[kW]'):.3f} kWh net from the grid")
    drawn_kwh, given_kwh = (kwh(with_plant, name, 1000) for name in ("P_load[MW]", "P_gen[MW]"))
    print(f"The plant consumed {drawn_kwh:.3f} kWh and generated {given_kwh:.3f} kWh")
