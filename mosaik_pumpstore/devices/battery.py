"""The declaration of a battery."""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Facts, StoreKind
from mosaik_pumpstore.devices.store_spec import BatterySpec
from mosaik_pumpstore.economics.appraisal import battery_throughput
from mosaik_pumpstore.economics.costs import Part, battery_parts


def _parts(spec: BatterySpec, facts: Facts) -> list[Part]:
    return battery_parts(spec.costs, facts["capacity_kwh"], facts["power_kw"], spec.life_years)


def _throughput(spec: BatterySpec, years: int, run_years: float) -> Floats:
    months = max(1, round(12 * run_years))
    ages = spec.age_years + (np.arange(months) + 0.5) * run_years / months
    faded_years = float(np.floor(ages % spec.life_years).mean())
    return battery_throughput(years, spec.life_years, spec.end_of_life_capacity, faded_years)


BATTERY = StoreKind(
    name="battery",
    model_name="Battery",
    noun="battery",
    meaning="A battery. Its one child is its Controller.",
    spec=BatterySpec,
    store="mosaik_pumpstore.devices.battery_fleet:Battery",
    planning_model="mosaik_pumpstore.devices.planning_models:BatteryModel",
    parts=_parts,
    default_costs="battery costs that the scenario does not give are German prices of 2022 with "
    "VAT (Lugauer 2024, tables 13 and 14); its savings fade with its capacity",
    throughput=_throughput,
)
