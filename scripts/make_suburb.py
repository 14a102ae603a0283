"""Make the example `solar-suburb`: one station's network, and seeded sites on it.

Usage: python scripts/make_suburb.py
"""

from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd

SCENARIO = Path(__file__).resolve().parents[1] / "grid_scenarios/solar-suburb.toml"
NETWORK = SCENARIO.parent / "feeders/schutterwald-station.json"
STATION = "T_idx_71"
SEED = 2016
PV_KWH_PER_KWP = 1000
SHARE_WITH_PV, SHARE_OF_THOSE_WITH_A_BATTERY = 0.5, 0.3
FARMS = ("L1-A", "L2-A", "L0-A")
HEAD = f"""\
format = 2
name = "A suburb with PV on many roofs"
description = "105 homes and 3 farms behind a 400 kVA station of the Schutterwald network"
log = "lean"

# Made by scripts/make_suburb.py. The network is pandapower's (see feeders/README.md), and the
# load and PV profiles are SimBench's (ODbL, see profiles/README.md).
# Assumed: every site, with its size, PV and store; a yield of {PV_KWH_PER_KWP} kWh a year per kWp;
# and the hills for the farms' upper reservoirs. The homes share three load profiles, so their peaks
# coincide more than those of real homes.

[time]
start = "2016-01-01"
end = "2017-01-01"
step = "15min"
timezone = "Europe/Berlin"

[grid]
network = "feeders/{NETWORK.name}"
short_circuit_mva = 100  # assumed for the 20 kV grid; affects only the starting voltage dip
"""
PLANT = (
    'pumpstore = { machine = "andritz-est-65-160", head_m = 40, volume_m3 = 600, '
    "penstock = { diameter_m = 0.15, slope = 0.15, air_vessel_m3 = 0.3 } }"
)


def station_network() -> pandapower.pandapowerNet:
    """Return the station's area without loads, and with each customer's bus named as a house."""
    areas = pandapower.networks.lv_schutterwald(separation_by_sub=True)
    (net,) = (area for area in areas if STATION in set(area.trafo.name))
    houses = sorted(net.load.bus)
    net.bus["name"] = [f"Joint {index}" for index in net.bus.index]
    net.bus.loc[houses, "name"] = [f"House {number}" for number in range(1, len(houses) + 1)]
    net.bus.loc[net.trafo.hv_bus, "name"] = "Station, 20 kV"
    net.bus.loc[net.trafo.lv_bus, "name"] = "Station, 0.4 kV"
    ends = zip(net.bus.name[net.line.from_bus], net.bus.name[net.line.to_bus], strict=True)
    net.line["name"] = [f"{start} to {end}" for start, end in ends]
    net.line["geo"] = None
    # The saved state is one of low voltage: 0.965 pu at the slack, and a tap that lowers it more.
    net.ext_grid["vm_pu"], net.trafo["tap_pos"] = 1.025, 0.0
    for key, table in net.items():
        if isinstance(table, pd.DataFrame) and (key == "load" or key.startswith("res_")):
            net[key] = table.iloc[:0]
    net.name = f"Schutterwald, station {STATION} (pandapower, BSD 3-Clause)"
    return net


def _series(kind: str, column: str, annual_kwh: float, more: str = "") -> str:
    file = 'file = "../profiles/simbench-2016.csv.gz"'
    return f'{kind} = {{ {file}, column = "{column} [kW]", annual_kwh = {annual_kwh:.0f}{more} }}'


def scenario_text(houses: int) -> str:
    random = np.random.RandomState(SEED)  # A stream that is frozen.
    farms = random.choice(np.arange(1, houses + 1), len(FARMS), replace=False).tolist()
    tables = [HEAD]
    for number in range(1, houses + 1):
        if is_farm := number in farms:
            shape, load_kwh = FARMS[farms.index(number)], 1000 * random.randint(20, 41)
            pv_kwp = random.randint(35, 51)
            store = PLANT if farms.index(number) < 2 else ""
        else:
            shape, load_kwh = f"H0-{random.choice(list('ABC'))}", 100 * random.randint(20, 51)
            pv_kwp = random.randint(5, 14) * (random.rand() < SHARE_WITH_PV)
            has_battery = pv_kwp and random.rand() < SHARE_OF_THOSE_WITH_A_BATTERY
            store = f"battery = {{ capacity_kwh = {pv_kwp} }}" if has_battery else ""
        sun = random.choice(["PV5", "PV6", "PV8"])
        lines = [
            f"[sites.{'farm' if is_farm else 'home'}-{number}]",
            f'bus = "House {number}"',
            _series("load", shape, load_kwh, ", cos_phi = 0.95"),
            _series("pv", sun, PV_KWH_PER_KWP * pv_kwp) if pv_kwp else "",
            store,
        ]
        tables.append("".join(f"{line}\n" for line in lines if line))
    return "\n".join(tables)


def main() -> None:
    net = station_network()
    text = pandapower.to_json(net, indent=None, sort_keys=True) + "\n"
    NETWORK.write_text(text, encoding="utf-8", newline="\n")
    houses = int(net.bus.name.str.startswith("House").sum())
    SCENARIO.write_text(scenario_text(houses), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
