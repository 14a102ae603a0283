"""Measure the shortcuts and the speed of the checks on water hammer, on 400 random plants.

It prints the figures of docs/model/water-hammer.md, in about a minute.
"""

import itertools
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.solution import Hydraulics, build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.transients.cases import Case, worst_cases
from mosaik_pumpstore.hydraulics.transients.protection import PRESSURE_CLASSES_BAR, protections
from mosaik_pumpstore.hydraulics.transients.surges import Surge, build_setting, surge, surge_on


def plants() -> Iterator[Hydraulics]:
    random = np.random.default_rng(2)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    while True:
        head_m = between(3, 400)
        flow_m3s, stages = 0.75 * between(1, 500) / (9.81 * head_m), max(1, round(head_m / 50))
        rpm = between(20, 90 if head_m > 10 else 200) * (head_m / stages) ** 0.75 / flow_m3s**0.5
        machine = {"flow_m3h": 3600 * flow_m3s, "head_m": head_m * between(0.9, 1.15)}
        machine |= {"efficiency": 0.78, "speed_rpm": min(max(rpm, 500), 3000), "stages": stages}
        pipe = {
            "length_m": between(max(10, 1.5 * head_m), min(5000, 100 * head_m)),
            "material": str(random.choice(["pe", "steel", "ductile-iron"])),
            "valve_closing_s": float(random.choice([10, 20, 60, 120])),
            "non_return_valve": bool(random.random() < 0.25),
            "air_vessel_m3": float(random.choice([0, 0, between(1, 30) * flow_m3s])),
        }
        keys = {"machine": machine, "penstock": pipe, "head_m": head_m, "volume_m3": 500}
        keys["units"] = int(random.choice([1, 1, 3]))
        keys["regulation"] = str(random.choice(["speed", "speed", "throttle"]))
        try:
            yield build_hydraulics(HydraulicSpec.model_validate(keys))
        except InputError:
            continue


def every_case(plant: Hydraulics) -> Iterator[Case]:
    for stage, node in np.ndindex(plant.points.shape[1], plant.points.shape[3]):
        alone = np.zeros_like(plant.points)
        alone[:, stage, :, node] = plant.points[:, stage, :, node]
        yield from worst_cases(plant.spec, plant.site, plant.duties, alone)


def extremes_bar(surges: Iterable[Surge]) -> Floats:
    pairs = np.array([(one.lowest_bar.min(), one.highest_bar.max()) for one in surges])
    return np.array([pairs[:, 0].min(), pairs[:, 1].max()])


def main() -> None:
    warnings.simplefilter("ignore")
    next(plants()).design_checks()  # compiles
    found: dict[str, list[float]] = defaultdict(list)
    for plant in itertools.islice(plants(), 1, 401):
        keys, regulation = plant.spec.penstock, plant.spec.regulation
        start_s = time.process_time()
        plant.design_checks()
        middle_s = time.process_time()
        protections(plant, PRESSURE_CLASSES_BAR[keys.material])
        found[f"checks, {regulation}, ms"].append(1000 * (middle_s - start_s))
        found[f"protections, {regulation}, ms"].append(1000 * (time.process_time() - middle_s))

        setting = build_setting(plant.spec, plant.site, plant.penstock)
        cases = worst_cases(plant.spec, plant.site, plant.duties, plant.points)
        surges = [surge(setting, case) for case in cases]
        if not all(one.holds for one in surges):
            continue
        others = {f"every point, {regulation}": [surge(setting, c) for c in every_case(plant)]}
        others["other valves"] = [
            surge(setting._replace(keys=keys.model_copy(update={"valve": kind})), case)
            for kind, case in itertools.product(("butterfly", "ball", "globe"), cases)
        ]
        if (crossings := keys.valve_closing_s / setting.line.crossing_s) < 1500:
            count = 256 if crossings < 100 else 64
            others["fine grid"] = [surge_on(setting, case, count, 1e9) for case in cases]
        lowest_bar, highest_bar = extremes_bar(surges)
        for name, other in others.items():
            lower_bar, higher_bar = extremes_bar(other)
            found[f"{name}: lower by, bar"].append(lowest_bar - lower_bar)
            found[f"{name}: higher by, %"].append(100 * (higher_bar / highest_bar - 1))
    print("plants, median, 95th percentile and most")
    for name, values in sorted(found.items()):
        print(f"{name:42}{len(values):4}", np.percentile(values, [50, 95, 100]).round(2))


if __name__ == "__main__":
    main()
