"""Which machines suit a site, by the steps of Morabito and Hendrick (2019), section 2.3.

The pump must reach the greatest head with its pipe losses. The turbine's best point, predicted
if need be, is moved to the site's head by the affinity laws, with the Reynolds correction. The
machine must then stay clear of the runaway line and of cavitation at every head.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics import head_range, table
from mosaik_pumpstore.hydraulics.checks import design_checks, failure
from mosaik_pumpstore.hydraulics.duties import duty_choices, penstock_for
from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.price_index import index_factor
from mosaik_pumpstore.hydraulics.ratings import duty_prices
from mosaik_pumpstore.hydraulics.reservoirs import build_site
from mosaik_pumpstore.hydraulics.solution import Hydraulics, solve
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.spec import parse

LEAST_POWER_SHARE = 0.5  # a machine that cannot take this much of the power is too small


def select(
    machines: Mapping[str, str | MachineSpec], site: Mapping[str, object], power_kw: float | None
) -> dict[str, list[dict[str, Any]]]:
    """Return the machines `ranked` by round-trip efficiency, and those `rejected`, with reasons.

    `site` holds the keys of a plant except its machine. `power_kw` is the electric power to pump
    with; without it, each machine pumps at its best efficiency. Prices are of 2025, without VAT.
    """
    ranked: list[dict[str, Any]] = []
    rejected = []
    for name, choice in machines.items():
        spec = parse(HydraulicSpec, {**site, "machine": choice}, "the site")
        try:
            if isinstance(choice, str) and not CATALOGUE[choice].is_product:
                raise InputError("not a real product, and too efficient for its size")
            plant = plant_at_all_heads(spec)
            _refuse_wrong_size(plant, power_kw)
            failed = _failed_checks(plant, power_kw)
            if "cavitation margin" in failed:
                raise InputError(failed["cavitation margin"])
        except InputError as reason:
            rejected.append({"machine": name, "reason": str(reason)})
            continue
        doubts = [*plant.warnings, *(f"'{name}': {text}" for text in failed.values())]
        ranked.append({"machine": name, **merits(plant, power_kw), "warnings": doubts})
    ranked.sort(key=lambda row: -row["round_trip_efficiency"])
    return {"ranked": ranked, "rejected": rejected}


def plant_at_all_heads(spec: HydraulicSpec) -> Hydraulics:
    """Solve a plant that pumps and generates over its whole range of heads, or say why not."""
    machine = load_machine(spec.machine)
    for direction in (PUMP, TURBINE):
        if not machine.runs(direction):
            raise InputError(f"cannot {head_range.VERBS[direction]}: it needs a second machine")
    site, choices = build_site(spec), duty_choices(spec)
    penstock = penstock_for(spec, choices[0])
    faults = [
        head_range.obstacles(one, penstock, site.head_min_m, site.head_max_m) for one in choices
    ]
    sound = [duties for duties, found in zip(choices, faults, strict=True) if not found]
    plant = solve(spec, site, sound) if sound else None
    if plant is None or not plant.points[:, 0, :, 0, POWER_KW].all():
        fewest = min(faults, key=len)
        raise InputError("; ".join(fewest) or "cannot run at every head in the range")
    return plant


def _refuse_wrong_size(plant: Hydraulics, power_kw: float | None) -> None:
    if power_kw is None:
        return
    powers_kw = plant.points[PUMP, ..., POWER_KW]
    least_kw, most_kw = powers_kw[0, :, 0].max(), powers_kw.max()
    if least_kw > power_kw:
        raise InputError(f"too large: it needs {least_kw:.3g} kW to pump at all heads")
    if most_kw < LEAST_POWER_SHARE * power_kw:
        units = math.ceil(LEAST_POWER_SHARE * power_kw / most_kw * plant.spec.units)
        raise InputError(
            f"too small: it pumps with {most_kw:.3g} kW at most, so half the power would take "
            f"{units} units or more"
        )


def _failed_checks(plant: Hydraulics, power_kw: float | None) -> dict[str, str]:
    """Run the design checks on the points that the power allows."""
    points = plant.points.copy()
    points[PUMP][points[PUMP, ..., POWER_KW] > (power_kw or math.inf)] = 0.0
    checks = design_checks(plant.spec, plant.site, plant.penstock, plant.duties, points, None)
    return {check["name"]: failure(check) for check in checks if check["ok"] is False}


def merits(plant: Hydraulics, power_kw: float | None) -> dict[str, Any]:
    """Average over the heads, as moving the same water through each of them would."""
    pumping, generating = [], []
    for row in range(len(plant.heads_m)):
        stages = [nodes for nodes in plant.points[PUMP, :, row] if nodes[0, POWER_KW] > 0]
        if power_kw is None:
            options = np.concatenate(stages)
        else:
            bands = [nodes.T for nodes in stages if nodes[0, POWER_KW] <= power_kw]
            options = np.array([[np.interp(power_kw, b[POWER_KW], c) for c in b] for b in bands])
            options = options[options[:, POWER_KW] >= options[:, POWER_KW].max() * (1 - 1e-9)]
        pumping.append(options[np.argmax(options[:, FLOW_M3S] / options[:, POWER_KW])])
        options = plant.points[TURBINE, :, row][plant.points[TURBINE, :, row, :, POWER_KW] > 0]
        generating.append(options[np.argmax(options[:, POWER_KW] / options[:, FLOW_M3S])])

    lift = table.KW_PER_M3S_AND_M * plant.heads_m.mean()
    pump, turbine = np.array(pumping), np.array(generating)
    pump_efficiency = float(lift / np.mean(pump[:, POWER_KW] / pump[:, FLOW_M3S]))
    turbine_efficiency = float(np.mean(turbine[:, POWER_KW] / turbine[:, FLOW_M3S]) / lift)
    facts = plant.facts()
    return {
        "round_trip_efficiency": pump_efficiency * turbine_efficiency,
        "pump_efficiency": pump_efficiency,
        "turbine_efficiency": turbine_efficiency,
        "pump_kw": float(pump[:, POWER_KW].mean()),
        "turbine_kw": float(turbine[:, POWER_KW].mean()),
        "pump_speed_rpm": float(pump[:, table.SPEED_RPM].mean()),
        "turbine_speed_rpm": float(turbine[:, table.SPEED_RPM].mean()),
        "penstock_diameter_m": facts["penstock_diameter_m"],
        "price_eur": price_eur(plant.duties[PUMP]),
        "turbine_data": facts["turbine_data"],
    }


def price_eur(duty: Duty) -> float:
    """Return the price of all machines and drives in the money of 2025, without VAT."""
    return sum(
        eur * (index_factor(origin.year, origin.has_vat) if origin.year else 1.0)
        for _, eur, origin in duty_prices(duty)
    )
