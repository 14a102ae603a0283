"""Add a plant to the world of mosaik's demo.

The demo's buses have a single active-power input: P in W, positive for consumption.

Needs: pip install mosaik mosaik-pypower mosaik-householdsim
Run: python pypower_demo.py
The grid, the households and the PV are synthetic.
"""

import json
import math
import tempfile
from pathlib import Path

import mosaik

import mosaik_pumpstore

START, STEP_S, UNTIL_S = "2016-06-01 00:00", 900, 86400
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "PyPower": {"python": "mosaik_components.mosaik_pypower.mosaik:PyPower"},
    "Households": {"python": "householdsim.mosaik:HouseholdSim"},
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}
GRID = {
    "bus": [["mv", "REF", 20], ["lv", "PQ", 0.4], ["village", "PQ", 0.4], ["hill", "PQ", 0.4]],
    "trafo": [["transformer", "mv", "lv", "TRAFO_250", True, 0]],
    "branch": [
        ["main", "lv", "village", "NAYY_150", 0.3, True],
        ["spur", "village", "hill", "NAYY_50", 0.2, True],
    ],
}


def pv_w(time_s):
    """Feed-in is negative, as in the demo's PV file."""
    return -28_000 * max(0.0, math.sin(math.pi * (time_s / 3600 - 6) / 12))


def write_inputs(folder):
    """Write the grid, and a day of eight households that share one profile."""
    (folder / "grid.json").write_text(json.dumps(GRID))
    meta = {"start_date": START, "resolution": 15, "unit": "W", "num_profiles": 1}
    lines = ["# meta", json.dumps(meta), "# id_list", json.dumps({"grid": 8 * ["village"]})]
    lines += ["# attrs", "num_hh,1", "num_residents,3", "# profiles"]
    for minute in range(0, 24 * 60, 15):
        house_w = 300 + 600 * math.exp(-(((minute / 60 - 20) / 3) ** 2))
        lines.append(f"{START[:10]} {minute // 60:02}:{minute % 60:02},{house_w:.0f}")
    (folder / "profiles.data").write_text("\n".join(lines))


def simulate(folder, plant_keys=None):
    """Return, for each step, the recorded attributes as sums over their sources."""
    with mosaik.World(CONFIG, skip_greetings=True) as world:
        pypower = world.start("PyPower", step_size=STEP_S, converge_exception=True)
        grid = pypower.Grid(gridfile=str(folder / "grid.json")).children
        parts = {part.eid.removeprefix("0-"): part for part in grid}
        households = world.start("Households").ResidentialLoads(
            sim_start=START, profile_file=str(folder / "profiles.data"), grid_name="grid"
        )
        pv = world.start("Input", step_size=STEP_S).Function(function=pv_w)
        world.connect(pv, parts["village"], ("value", "P"))
        for house in households.children:
            world.connect(house, parts["village"], ("P_out", "P"))

        output = world.start("Output")
        sink = output.Dict()
        world.connect(parts["mv"], sink, ("P", "P_grid[W]"), ("Q", "Q_grid[var]"))
        for name in ("transformer", "main", "spur"):
            world.connect(parts[name], sink, "P_from", "P_to", "Q_from", "Q_to")

        if plant_keys:
            plant = world.start("PumpStore", step_size=STEP_S).PumpStore(**plant_keys)
            world.connect(pv, plant, ("value", "P_site_net[W]"))
            for house in households.children:
                world.connect(house, plant, ("P_out", "P_site_net[W]"))
            world.connect(plant, parts["hill"], ("P_net[W]", "P"))
            world.connect(plant, parts["hill"], ("Q_load[MVar]", "Q"), transform=lambda q: 1e6 * q)
            world.connect(plant, sink, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")

        world.run(until=UNTIL_S, print_progress=False)
        steps = output.get_dict(sink.eid).values()
    return [{name: sum(sources.values()) for name, sources in step.items()} for step in steps]


def kwh(steps, *names, w_per_unit=1):
    return sum(step[name] for step in steps for name in names) * w_per_unit * STEP_S / 3.6e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write_inputs(Path(temporary))
        without, with_plant = simulate(Path(temporary)), simulate(Path(temporary), PLANT)
    for label, steps in (("Without the plant", without), ("With the plant", with_plant)):
        grid_kwh, loss_kwh = kwh(steps, "P_grid[W]"), kwh(steps, "P_from", "P_to")
        print(f"{label}: {grid_kwh:.3f} kWh from the grid, {loss_kwh:.3f} kWh lost in it")
    drawn_kwh, given_kwh = (kwh(with_plant, n, w_per_unit=1e6) for n in ("P_load[MW]", "P_gen[MW]"))
    print(f"The plant consumed {drawn_kwh:.3f} kWh and generated {given_kwh:.3f} kWh")
