"""Use a plant as a Vessim storage. Copy `PumpStore` and `PlantsFirst`, or import them from here.

Needs: pip install vessim
Run: python vessim_microgrid.py
The load and the PV are synthetic. Powers are in W, and storage power is positive when charging.
"""

import math

import pandas as pd
import vessim

import mosaik_pumpstore

STEP_S, UNTIL_S = 900, 86400
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
OUTPUTS = ["P_net[W]", "P_load[MW]", "P_gen[MW]", "soc", "soc_end", "deviation"]


class PumpStore(vessim.Storage):
    """Steps the plant's simulator without a mosaik world."""

    def __init__(self, name, step_s, start=None, timezone="UTC", **plant_keys):
        super().__init__(name)
        self._step_s, self._plant_keys, self._time_s = step_s, plant_keys, 0
        self._plants = mosaik_pumpstore.PumpStoreSimulator()
        self._plants.init(name, step_size=step_s, start=start, timezone=timezone)
        # Unlike "external", this strategy never rounds a setpoint up to the minimum power.
        (entity,) = self._plants.create(1, "PumpStore", strategy="self-consumption", **plant_keys)
        self._eid, self._info = entity["eid"], entity["extra_info"]
        self._try(0.0)
        self._soc, self._is_dispatched = self._tried["soc"], False

    def _try(self, power_w):
        """Compute the current step as a trial, which can be repeated until time advances."""
        self._plants.step(self._time_s, {self._eid: {"P_site_net[W]": {"Vessim": -power_w}}}, 0)
        self._tried = self._plants.get_data({self._eid: OUTPUTS})[self._eid]

    def request(self, power_w, duration_s):
        """Send a setpoint, and return the plant's actual mean power in this step."""
        if duration_s != self._step_s:
            raise ValueError(
                f"{self.name} takes steps of {self._step_s} s, not of {duration_s} s: give it the "
                "environment's step_size, and run for a whole number of steps"
            )
        least_w, most_w = self.feasible_range(duration_s)
        # Clip the setpoint, or the plant would treat a data centre's megawatts as a unit error.
        self._try(min(max(power_w, 2 * least_w), 2 * most_w))
        self.current_power, self._is_dispatched = self._tried["P_net[W]"], True
        return self.current_power

    def set_power(self, power, duration):
        raise ValueError(
            f"{self.name} cannot follow every power in its range: put it first among the "
            "dispatchables and use policy=PlantsFirst(), or call request() in your own policy"
        )

    def feasible_range(self, duration):
        """Return the ratings, plus 1 mW for rounding. Only `request` gives the actual power."""
        give_w, draw_w = (1e6 * self._info[f"P_{way}_max[MW]"] for way in ("discharge", "charge"))
        return -give_w - 1e-3, draw_w + 1e-3

    def step(self, duration):
        # Vessim 0.15 also calls this before the first dispatch.
        if self._is_dispatched:
            self._time_s += self._step_s
            self._soc, self._is_dispatched = self._tried["soc_end"], False

    def soc(self):
        return self._soc

    def config(self):
        return {"capacity": 1e6 * self._info["capacity[MWh]"], **self._plant_keys}

    def state(self):
        return {
            "soc": self._soc,
            "current_power": self.current_power,
            "drawn_w": 1e6 * self._tried["P_load[MW]"],
            "given_w": 1e6 * self._tried["P_gen[MW]"],
            "deviation": self._tried["deviation"],
        }


class PlantsFirst(vessim.DefaultDispatchPolicy):
    """Dispatches the plants at the start of the list, and passes the remaining power on."""

    def apply(self, p_delta, duration, dispatchables, grid_signals=None):
        others = list(dispatchables)
        while others and isinstance(others[0], PumpStore):
            p_delta -= others.pop(0).request(self.charge_power or p_delta, duration)
        return super().apply(p_delta, duration, others, grid_signals)


def actors():
    times_s = range(0, UNTIL_S + 1, STEP_S)
    pv_w = [28_000 * max(0.0, math.sin(math.pi * (s / 3600 - 6) / 12)) for s in times_s]
    return [
        vessim.Actor("servers", vessim.StaticSignal(-5000)),
        vessim.Actor("pv", vessim.Trace(pd.Series(pv_w, times_s))),
    ]


def simulate(stores):
    """Return the microgrid's state at each step."""
    environment = vessim.Environment(sim_start="2016-06-01", step_size=STEP_S)
    dispatchables = [*stores, vessim.GridConnection()]
    environment.add_microgrid(actors(), dispatchables, policy=PlantsFirst(), name="site")
    recorder = environment.add_controller(vessim.Recorder())
    environment.run(until=UNTIL_S)
    return [states["site"] for states in recorder.log.values()]


def kwh(powers_w):
    return sum(powers_w) * STEP_S / 3.6e6


if __name__ == "__main__":
    without, with_plant = simulate([]), simulate([PumpStore("plant", STEP_S, **PLANT)])
    for label, steps in (("Without the plant", without), ("With the plant", with_plant)):
        print(f"{label}: {kwh(-step['p_grid'] for step in steps):.3f} kWh net from the grid")
    plant = [step["dispatch_states"]["plant"] for step in with_plant]
    drawn_kwh, given_kwh = (kwh(step[name] for step in plant) for name in ("drawn_w", "given_w"))
    print(f"The plant consumed {drawn_kwh:.3f} kWh and generated {given_kwh:.3f} kWh")
