"""Connect PV and a load from mosaik-csv to a plant, a Meter and the Feeder, and write a report.

Needs: pip install mosaik-csv
Run: python csv_devices.py [FOLDER]
"""

import math
import sys
from pathlib import Path

import mosaik

import mosaik_pumpstore

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "results/csv-devices")
CLOCK = {"start": "2016-05-02", "timezone": "Europe/Berlin"}
CONFIG = mosaik_pumpstore.SIM_CONFIG | {"CSV": {"python": "mosaik_csv:CSV"}}
UNTIL = 86400

# Write a synthetic day of powers in kW, in five-minute steps.
FOLDER.mkdir(parents=True, exist_ok=True)
lines = ["Farm", "time,pv,load"]
for minute in range(0, 1440, 5):
    pv_kw = max(-30 * math.cos(2 * math.pi * minute / 1440), 0.0)
    lines.append(f"2016-05-02 {minute // 60:02}:{minute % 60:02}:00,{pv_kw:.3f},5.0")
(FOLDER / "farm.csv").write_text("\n".join(lines), encoding="utf-8")


def to_mw(power_kw):
    return power_kw / 1000


with mosaik.World(CONFIG, skip_greetings=True) as world:
    csv = world.start("CSV", sim_start="2016-05-02 00:00:00", datafile=str(FOLDER / "farm.csv"))
    farm = csv.Farm()
    plant = world.start("PumpStore", step_size="5min").PumpStore(
        machine="andritz-est-65-160", head_m=35, volume_m3=460
    )
    meter = world.start("Meter").Meter(export_limit_kw=15)
    grid = world.start("Feeder").Grid(
        network="pandapower:create_cigre_network_lv", sites={"site": "Bus R15"}
    )
    bus = grid.children_dict[grid.extra_info["sites"]["site"]]
    log = world.start("FlowLog", **CLOCK).FlowLog(folder=str(FOLDER), until=UNTIL)

    seen = ("pv", "P_site_gen[MW]"), ("load", "P_site_load[MW]")
    world.connect(farm, plant, *seen, transform=to_mw)
    world.connect(farm, meter, ("pv", "P_gen[MW]"), ("load", "P_load[MW]"), transform=to_mw)
    world.connect(plant, meter, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    world.connect(meter, bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    world.connect(meter, bus, "P_store[MW]", "Q_store[MVar]", "P_demand[MW]")
    for device in (plant, meter, grid):
        world.connect(device, log, "record")
    world.run(until=UNTIL)

result = mosaik_pumpstore.report(FOLDER)
print(result.sites[["generation_kwh", "curtailed_kwh", "pumpstore.in_kwh"]])
