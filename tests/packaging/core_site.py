"""A day of one site, with only what the core brings. Prints its figures as JSON."""

import json

import mosaik
import mosaik_api_v3

import mosaik_pumpstore

CLOCK = {"start": "2016-05-02", "timezone": "Europe/Berlin", "step_size": 900}
NIGHT = {"start": "22:00", "end": "06:00", "buy_eur_per_kwh": 0.1}
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
seen = {}


class Sink(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": [], "any_inputs": True}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Sink": model}})

    def create(self, num, model):
        return [{"eid": "Sink", "type": model}]

    def step(self, time, inputs, max_advance):
        for name, values in inputs["Sink"].items():
            seen.setdefault(name, []).extend(values.values())
        return time + 900


world = mosaik.World(mosaik_pumpstore.SIM_CONFIG | {"Sink": {"python": "__main__:Sink"}})
house = world.start("Load", **CLOCK).Load(constant_kw=5)
price = world.start("Price", **CLOCK).Price(buy_eur_per_kwh=0.3, periods=[NIGHT])
plant = world.start("PumpStore", **CLOCK).PumpStore(**PLANT, initial_soc=1)
battery = world.start("Battery", **CLOCK).Battery(capacity_kwh=10, power_kw=2, initial_soc=1)
meter = world.start("Meter", **CLOCK).Meter()
sink = world.start("Sink").Sink()
for device in (plant, battery):
    world.connect(house, device, ("P[MW]", "P_site_load[MW]"))
for name, device in (("house", house), ("plant", plant), ("battery", battery)):
    world.connect(device, meter, "P_load[MW]", "P_gen[MW]")
    world.connect(device, sink, ("P_net[kW]", name))
world.connect(meter, sink, ("P_net[kW]", "meter"))
world.connect(price, sink, ("buy[EUR_per_MWh]", "price"))
world.run(until=86400, print_progress=False)

point = mosaik_pumpstore.Plant(**PLANT).operating_point(power_kw=12)
turbine = mosaik_pumpstore.predict_turbine(flow_m3h=110, head_m=36, efficiency=0.8, speed_rpm=2900)
print(json.dumps(seen | {"pump_m3h": point.flow_m3h, "turbine_m3h": turbine.flow_m3h}))
