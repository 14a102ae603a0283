"""Fleets through mosaik, against empty simulators: plants alone, and whole sites.

Run: python benchmarks/many_sites.py [COUNT ...]
"""

import sys
from functools import partial
from typing import Any

import mosaik
import mosaik_api_v3
import numpy as np
from hardware import hardware
from mosaik.starters import PythonStarter
from stand_ins import Classes, Stopwatch, Timing, against_empty, real_classes, time_run

import mosaik_pumpstore
from mosaik_pumpstore.scenario.assembly import site_series
from mosaik_pumpstore.scenario.loader import load_scenario
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

STEP_S = 900
POWERS = ("P_gen[MW]", "P_load[MW]")


def many_sites(count: int, days: int) -> Scenario:
    """Repeat the three farms along their feeder; no two sites, and no two plants, are the same."""
    example = load_scenario(
        "three-farms", {"time.start": "2016-05-01", "time.end": f"2016-05-{1 + days:02}"}
    )
    farms, sites = list(example.sites.values()), {}
    for number in range(count):
        site = sites[f"farm-{number}"] = farms[number % len(farms)].plain()
        # The cables would not carry them all, so the rest stand at the medium-voltage bus.
        site["bus"] = number if number < 10 else 42
        for device in ("load", "pv"):
            site[device]["annual_kwh"] += number
        if "pumpstore" in site:
            site["pumpstore"]["head_m"] += number / count
    return parse(Scenario, example.plain() | {"sites": sites}, "many sites")


class Neighbour(mosaik_api_v3.Simulator):
    """Stands for other people's simulators at no cost: it gives out answers made beforehand."""

    def __init__(self, answers: list[Any]) -> None:
        model = {"public": True, "params": [], "attrs": [*POWERS, "soc"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Node": model}})
        self._answers = answers

    def create(self, num: int, model: str, **params: Any) -> Any:
        return [{"eid": f"Node-{number}", "type": model} for number in range(num)]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self._step = time // STEP_S
        return time + STEP_S

    def get_data(self, outputs: Any) -> Any:
        return self._answers[self._step]


def time_plants(count: int, days: int, classes: Classes) -> Timing:
    """Run distinct plants, each fed a farm's PV and load and read by a bus, in a world by hand."""
    example, steps = many_sites(1, days), 96 * days
    edges_s = example.time.start_s + STEP_S * np.arange(steps + 1)
    powers_kw = np.transpose(site_series(example, "farm-0").powers_kw(edges_s))
    answers = [
        {
            f"Node-{number}": dict(zip(POWERS, powers_mw, strict=True))
            for number, powers_mw in enumerate(np.outer(np.linspace(0.8, 1.2, count), row).tolist())
        }
        for row in powers_kw / 1000
    ]
    watch, keys = Stopwatch(steps, STEP_S), example.sites["farm-0"].plain()["pumpstore"]
    config = {
        "Farms": PythonStarter(Neighbour, args=(answers,)),
        "Plants": PythonStarter(classes["Plants"]),
        "Buses": PythonStarter(watch.watching(Neighbour), args=([],)),
    }
    with mosaik.World(config, skip_greetings=True, configure_logging=False) as world:
        farms, buses = (world.start(name).Node.create(count) for name in ("Farms", "Buses"))
        plants = world.start("Plants", step_size=STEP_S)
        for number, (farm, bus) in enumerate(zip(farms, buses, strict=True)):
            size = {"head_m": keys["head_m"] + number / count, "volume_m3": 300 + number % 300}
            plant = plants.PumpStore(site=f"farm-{number}", **keys | size)
            world.connect(farm, plant, *((name, name.replace("P_", "P_site_")) for name in POWERS))
            world.connect(plant, bus, *POWERS)
        world.run(steps * STEP_S, print_progress=False)
    return watch.stop()


def main(*counts: int) -> None:
    print(hardware())
    plants = {"Plants": mosaik_pumpstore.PumpStoreSimulator}
    for count in counts or (100, 1000):
        days, repeats = (4, 15) if count <= 100 else (2, 9)
        run = partial(time_plants, count, days)
        against_empty(f"{count:,} plants alone", run, plants, repeats, 1.5)
        run = partial(time_run, many_sites(count, days))
        against_empty(f"{count:,} whole sites", run, real_classes(), repeats, 1.5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
