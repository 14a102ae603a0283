"""Simulate one farm on a feeder for a week, in a hand-built world.

Run: python one_site.py [FOLDER]
"""

import sys
from pathlib import Path

import mosaik

import mosaik_pumpstore

DATA = Path(__file__).resolve().parents[2]
PROFILES = str(DATA / "profiles/simbench-2016.csv.gz")
NETWORK = str(DATA / "grid_scenarios/feeders/simbench-rural1.json")
FOLDER = sys.argv[1] if len(sys.argv) > 1 else "results/one-site"
CLOCK = {"start": "2016-05-02", "timezone": "Europe/Berlin", "step_size": 900}
UNTIL = 7 * 86400

with mosaik.World(mosaik_pumpstore.SIM_CONFIG, skip_greetings=True) as world:
    pv = world.start("PV", **CLOCK).PV(file=PROFILES, column="PV5 [kW]", annual_kwh=69100)
    house = world.start("Load", **CLOCK).Load(file=PROFILES, column="L1-A [kW]", annual_kwh=43000)
    price = world.start("Price", **CLOCK).Price(buy_eur_per_kwh=0.319, sell_eur_per_kwh=0.0366)
    plant = world.start("PumpStore", **CLOCK).PumpStore(
        machine="andritz-est-65-160", head_m=35, volume_m3=460
    )
    meter = world.start("Meter", **CLOCK).Meter()
    grid = world.start("Feeder", **CLOCK).Grid(
        network=NETWORK, profiles={"file": PROFILES}, sites={"site": "LV1.101 Bus 5"}
    )
    bus = grid.children_dict[grid.extra_info["sites"]["site"]]
    log = world.start("FlowLog", **CLOCK).FlowLog(folder=FOLDER, until=UNTIL)

    world.connect(pv, plant, ("P[MW]", "P_site_gen[MW]"))
    world.connect(house, plant, ("P[MW]", "P_site_load[MW]"))
    for device in (pv, house, plant):
        world.connect(device, meter, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    world.connect(meter, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    world.connect(meter, bus, "P_store[MW]", "Q_store[MVar]", "P_demand[MW]")
    for device in (pv, house, price, plant, meter, grid):
        world.connect(device, log, "record")
    world.run(until=UNTIL)

result = mosaik_pumpstore.report(FOLDER)
print(result.sites[["self_sufficiency_without_storage", "self_sufficiency"]])
