"""Behind a Meter, a plant charges from PV by day and supplies mosaik-heatpump by night.

Needs: pip install mosaik mosaik-heatpump
Run: python heat_pump.py
The weather, the heat demand and the PV are synthetic.
"""

import math

import mosaik

import mosaik_pumpstore

STEP_S, UNTIL_S = 900, 86400
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
HEAT_PUMP = {
    "calc_mode": "hplib",
    "hp_model": "LW 300(L)",
    "equivalent_hp_model": "Air_30kW",
    "heat_source": "air",
}
CONFIG = mosaik_pumpstore.SIM_CONFIG | {
    "HeatPump": {"python": "mosaik_components.heatpump.Heat_Pump_mosaik:HeatPumpSimulator"},
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}


def air_c(time_s):
    return 5 + 4 * math.sin(2 * math.pi * (time_s / 3600 - 9) / 24)


def heat_demand_w(time_s):
    return 1500 * (20 - air_c(time_s))


def pv_kw(time_s):
    """Return the PV power, which is negative because net power is positive for consumption."""
    return -26 * max(0.0, math.sin(math.pi * (time_s / 3600 - 7) / 10))


def simulate(plant_keys=None, heat_pump_step_s=STEP_S):
    """Return, for each step of the heat pump, the recorded attributes."""
    with mosaik.World(CONFIG, skip_greetings=True) as world:
        inputs = world.start("Input", step_size=heat_pump_step_s)
        heat_pump = world.start("HeatPump", step_size=heat_pump_step_s).HeatPump(params=HEAT_PUMP)
        air, pv = inputs.Function(function=air_c), inputs.Function(function=pv_kw)
        world.connect(air, heat_pump, ("value", "heat_source_T"), ("value", "T_amb"))
        world.connect(inputs.Function(function=heat_demand_w), heat_pump, ("value", "Q_Demand"))
        world.connect(inputs.Constant(constant=30), heat_pump, ("value", "cond_in_T"))

        meter = world.start("Meter").Meter()
        world.connect(heat_pump, meter, ("P_Required", "P_net[W]"))
        world.connect(pv, meter, ("value", "P_net[kW]"))

        output = world.start("Output")
        sink = output.Dict()
        world.connect(heat_pump, sink, ("P_Required", "P_heat_pump[W]"))
        world.connect(meter, sink, ("P_net[kW]", "P_grid[kW]"))

        if plant_keys:
            plant = world.start("PumpStore", step_size=STEP_S).PumpStore(**plant_keys)
            world.connect(heat_pump, plant, ("P_Required", "P_site_net[W]"))
            world.connect(pv, plant, ("value", "P_site_net[kW]"))
            world.connect(plant, meter, "P_net[kW]")
            world.connect(plant, sink, "P_load[MW]", "P_gen[MW]")

        world.run(until=UNTIL_S, print_progress=False)
        steps = output.get_dict(sink.eid).values()
    return [{name: sum(sources.values()) for name, sources in step.items()} for step in steps]


def kwh(powers_kw):
    return sum(powers_kw) * STEP_S / 3600


if __name__ == "__main__":
    without, with_plant = simulate(), simulate(PLANT)
    print(f"The heat pump used {kwh(step['P_heat_pump[W]'] / 1000 for step in without):.3f} kWh")
    for label, steps in (("Without the plant", without), ("With the plant", with_plant)):
        grid_kw = [step["P_grid[kW]"] for step in steps]
        bought_kwh = kwh(max(kw, 0) for kw in grid_kw)
        print(f"{label}: {kwh(grid_kw):.3f} kWh net from the grid, {bought_kwh:.3f} kWh bought")
    drawn_kwh = kwh(1000 * step["P_load[MW]"] for step in with_plant)
    given_kwh = kwh(1000 * step["P_gen[MW]"] for step in with_plant)
    print(f"The plant consumed {drawn_kwh:.3f} kWh and generated {given_kwh:.3f} kWh")
