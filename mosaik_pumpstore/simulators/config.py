"""The simulators by name."""

MODULES = {
    "PumpStore": "stores",
    "Battery": "stores",
    "PV": "sources",
    "Wind": "sources",
    "Load": "sources",
    "Price": "sources",
    "Meter": "meter",
    "Feeder": "feeder",
    "FlowLog": "flowlog",
}

SIM_CONFIG = {name: {"python": f"mosaik_pumpstore:{name}Simulator"} for name in MODULES}
