"""The declaration of a battery."""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Facts, StoreKind
from mosaik_pumpstore.devices.store_spec import BatterySpec
from mosaik_pumpstore.economics.appraisal import battery_throughput
from mosaik_pumpstore.economics.battery_costs import CELLS, battery_parts, worn_life_years
from mosaik_pumpstore.economics.costs import Part


def _life_used_per_kwh(spec: BatterySpec, facts: Facts) -> float:
    return 1 / (spec.cycles(facts["cost_basis"]) * spec.capacity_kwh)


def _life_used_per_year(spec: BatterySpec, facts: Facts) -> float:
    return _life_used_per_kwh(spec, facts) * facts.get("released_kwh_per_year", 0.0)


def _parts(spec: BatterySpec, facts: Facts) -> list[Part]:
    basis, sizes = facts["cost_basis"], (spec.capacity_kwh, spec.rated_kw)
    used = _life_used_per_year(spec, facts)
    return battery_parts(spec.costs, *sizes, spec.calendar_years(basis), basis, used)


def _wear_eur_per_kwh(spec: BatterySpec, facts: Facts) -> float:
    worn = (part for part in _parts(spec, facts) if part.name == CELLS and part.life_years)
    return max(sum(part.price_eur for part in worn), 0.0) * _life_used_per_kwh(spec, facts)


def _throughput(spec: BatterySpec, facts: Facts, years: int, run_years: float) -> Floats:
    calendar_years = spec.calendar_years(facts["cost_basis"])
    months = max(1, round(12 * run_years))
    ages = spec.age_years + (np.arange(months) + 0.5) * run_years / months
    # Within the run, only calendar ageing reduces the capacity.
    used_in_run = float(np.floor(ages % calendar_years).mean()) / calendar_years
    life_years = worn_life_years(calendar_years, _life_used_per_year(spec, facts))
    end = spec.end_of_life_capacity
    return battery_throughput(years, life_years, end, used_in_run * life_years)


BATTERY = StoreKind(
    name="battery",
    model_name="Battery",
    noun="battery",
    meaning="A battery. Its only child is its Controller.",
    spec=BatterySpec,
    store="mosaik_pumpstore.devices.battery_fleet:Battery",
    planning_model="mosaik_pumpstore.devices.planning_models:BatteryModel",
    parts=_parts,
    wear_eur_per_kwh=_wear_eur_per_kwh,
    throughput=_throughput,
)
