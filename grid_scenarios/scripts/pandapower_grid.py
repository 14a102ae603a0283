"""Connect a plant to a mosaik-pandapower-2 grid, and record the values with mosaik-csv.

Needs: pip install mosaik-pandapower-2 mosaik-csv
Run: python pandapower_grid.py [FOLDER]
"""

import sys
from pathlib import Path

import mosaik

import mosaik_pumpstore

PROFILES = str(Path(__file__).resolve().parents[2] / "profiles/simbench-2016.csv.gz")
FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "results/pandapower-grid")
CLOCK = {"start": "2016-05-02 14:00", "timezone": "Europe/Berlin", "step_size": 900}
CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Pandapower": {"python": "mosaik_components.pandapower:Simulator"},
    "Writer": {"python": "mosaik_csv_writer:CSVWriter"},
}

FOLDER.mkdir(parents=True, exist_ok=True)
with mosaik.World(CONFIG, skip_greetings=True) as world:
    grid = world.start("Pandapower", step_size=900).Grid(network_function="create_cigre_network_lv")
    bus = next(child for child in grid.children if child.extra_info["name"] == "Bus R15")
    pv = world.start("PV", **CLOCK).PV(file=PROFILES, column="PV5 [kW]", annual_kwh=69100)
    house = world.start("Load", **CLOCK).Load(constant_kw=6)
    world.connect(pv, bus, "P_gen[MW]")
    world.connect(house, bus, "P_load[MW]")

    plant = world.start("PumpStore", step_size=900).PumpStore(
        machine="andritz-est-65-160", head_m=35, volume_m3=460
    )
    world.connect(pv, plant, ("P[MW]", "P_site_gen[MW]"))
    world.connect(house, plant, ("P[MW]", "P_site_load[MW]"))
    world.connect(plant, bus, "P_load[MW]", "P_gen[MW]")

    writer = world.start(
        "Writer", start_date="2016-05-02 14:00:00", output_file=str(FOLDER / "values.csv")
    ).CSVWriter()
    world.connect(plant, writer, "P_load[MW]", "P_gen[MW]", "soc", "mode")
    world.connect(bus, writer, "Vm[pu]")
    world.run(until=8 * 3600)

print(f"Wrote {FOLDER / 'values.csv'}")
