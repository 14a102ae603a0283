"""Connect mosaik-pv to a plant and the Feeder, and record the values with mosaik-hdf5.

Needs: pip install mosaik-pv mosaik-hdf5
Run: python pv_and_hdf5.py [FOLDER]
"""

import sys
from pathlib import Path

import mosaik

import mosaik_pumpstore

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "results/pv-and-hdf5")
CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "MosaikPV": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "HDF5": {"python": "mosaik_hdf5:MosaikHdf5"},
}
UNTIL = 86400

FOLDER.mkdir(parents=True, exist_ok=True)
with mosaik.World(CONFIG, skip_greetings=True) as world:
    # A constant irradiance represents a clear sky. mosaik-pv computes the sun's position itself.
    sky = world.start("Input", step_size=900).Constant(constant=900.0)
    pv = world.start("MosaikPV", start_date="2016-05-02 00:00:00", step_size=900).PV(
        latitude=48.0, area=180, efficiency=0.2, el_tilt=30, az_tilt=0
    )
    house = world.start("Load", step_size=900).Load(constant_kw=5)
    plant = world.start("PumpStore", step_size=900).PumpStore(
        machine="andritz-est-65-160", head_m=35, volume_m3=460
    )
    grid = world.start("Feeder").Grid(network="pandapower:create_cigre_network_lv")
    bus = next(child for child in grid.children if child.extra_info["name"] == "Bus R15")
    database = world.start("HDF5", step_size=900, duration=UNTIL).Database(
        filename=str(FOLDER / "values.hdf5")
    )

    world.connect(sky, pv, ("value", "DNI[W/m2]"))
    world.connect(pv, plant, ("P[MW]", "P_site_gen[MW]"))
    world.connect(house, plant, ("P[MW]", "P_site_load[MW]"))
    world.connect(pv, bus, ("P[MW]", "P_gen[MW]"))
    for device in (house, plant):
        world.connect(device, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")

    pat, _, upper, _, _ = plant.children
    world.connect(pv, database, "P[MW]")
    # mosaik-hdf5 stores only numbers, so record mode_code instead of mode.
    world.connect(plant, database, "P_load[MW]", "P_gen[MW]", "soc", "mode_code")
    world.connect(pat, database, "flow[m3_per_s]")
    world.connect(upper, database, "volume[m3]")
    world.connect(bus, database, "Vm[pu]", "P[MW]")
    world.run(until=UNTIL)

print(f"Wrote {FOLDER / 'values.hdf5'}")
