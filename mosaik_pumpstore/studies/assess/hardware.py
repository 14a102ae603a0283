"""The pump, the drive and the pipe of a design, with the cheapest protection that is safe."""

import math
from collections.abc import Iterator

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.economics.cash_flow import present_value
from mosaik_pumpstore.economics.plant_costs import AIR_VESSEL, pumpstore_parts
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.checks import failure, velocity_check
from mosaik_pumpstore.hydraulics.machines import ecodesign
from mosaik_pumpstore.hydraulics.machines.machine import MOTOR_SIZES_KW, load_machine
from mosaik_pumpstore.hydraulics.selection import plant_at_all_heads
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.specification import ANY_MACHINE, data_sheet, sound_plant
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP
from mosaik_pumpstore.hydraulics.transients.protection import (
    PRESSURE_CLASSES_BAR,
    cheapest_protection,
)
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.studies.assess.brief import PLANT, Brief, Table, merged
from mosaik_pumpstore.studies.assess.choice import Choice

SIZES_KW = (*(kw for kw in MOTOR_SIZES_KW if kw >= 1.1), 630, 800, 1000, 1260, 1600, 2000)
"""The ratings of all motors together."""
MOST_UNITS = 8
_PUMP_STEP, _BORE_STEP = 1.04, 10**0.025  # the bores are the preferred numbers R40
_LEAST_BORE_M = 0.025
# The values at step 0.
_USUAL_LOAD, _USUAL_VELOCITY_M_S = 0.9, 1.2
USUAL_EFFICIENCY = 0.72


def hardware_keys(brief: Brief, basins: Table, choice: Choice) -> Table:
    """Return keys with which the plant passes the design checks, or raise InputError."""
    keys: Table = {"regulation": choice.regulation, "penstock": _pipe(brief, choice)}
    spec = parse(PumpStoreSpec, {"machine": ANY_MACHINE} | merged(basins, keys), brief.key(PLANT))
    if choice.size is None:
        plant = plant_at_all_heads(spec)
    else:
        plant = _with_new_pump(spec, choice)
        pump = plant.duties[PUMP]
        machine = data_sheet(pump.machine.rated) | {"motor_kw": pump.drive.rated_kw}
        keys = {"machine": machine, "units": pump.units} | keys
    for check in (*plant.machine_checks(), velocity_check(plant.penstock, plant.points)):
        if check["ok"] is False:
            raise InputError(failure(check))
    keys["penstock"] |= _protection(brief, plant)
    return keys


def usual_flow_m3s(brief: Brief, choice: Choice) -> float:
    """Return about the flow of all units."""
    if choice.size is None:
        return brief.plant.units * load_machine(brief.plant.machine).rated.flow_m3s
    shaft_kw, head_m = _best_point(choice, SIZES_KW[choice.size], brief.terrain.head_m)
    return shaft_kw * USUAL_EFFICIENCY / (KW_PER_M3S_AND_M * head_m)


def _best_point(choice: Choice, motor_kw: float, site_m: float) -> tuple[float, float]:
    """Return the pump's shaft power and its head.

    Behind a converter, a step in head is about the same impeller at another rated speed.
    """
    assert choice.load is not None and choice.head is not None
    load = choice.load + 1.5 * choice.head * (choice.regulation == "speed")
    return motor_kw * _USUAL_LOAD * _PUMP_STEP**load, site_m * _PUMP_STEP**choice.head


def _pipe(brief: Brief, choice: Choice) -> Table:
    given = brief.tables[PLANT].get("penstock", {})
    keys = {} if {"length_m", "slope"} & given.keys() else {"length_m": brief.terrain.pipe_length_m}
    if choice.bore is None:
        return keys
    usual_m = math.sqrt(4 * usual_flow_m3s(brief, choice) / (math.pi * _USUAL_VELOCITY_M_S))
    bore_m = _BORE_STEP ** (round(math.log(usual_m, _BORE_STEP)) + choice.bore)
    return {"diameter_m": round(max(bore_m, _LEAST_BORE_M), 3), **keys, "material": choice.material}


def _with_new_pump(spec: PumpStoreSpec, choice: Choice) -> Hydraulics:
    for more, (units, motor_kw) in enumerate(_shares(spec, choice)):
        if more == choice.more_units:
            drive = spec.drive.model_copy(update={"rated_kw": float(motor_kw)})
            sized = spec.model_copy(update={"units": units, "drive": drive})
            return sound_plant(sized, *_best_point(choice, motor_kw, spec.head_m))
    raise InputError(f"a plant of this size would take more than {MOST_UNITS} ordinary pumps")


def _shares(spec: PumpStoreSpec, choice: Choice) -> Iterator[tuple[int, float]]:
    """Yield the numbers of units, each with its motor, whose pumps need no gearbox."""
    assert choice.size is not None
    total_kw, frequency_hz = SIZES_KW[choice.size], spec.drive.frequency_hz
    for units in range(1, MOST_UNITS + 1):
        motor_kw = min(MOTOR_SIZES_KW, key=lambda kw: abs(math.log(kw * units / total_kw)))
        best_point = _best_point(choice, motor_kw, spec.head_m)
        pump = ecodesign.ordinary_pumps(*best_point, frequency_hz)[0]
        if total_kw < 1.25 * units * motor_kw and not ecodesign.is_geared(
            pump.speed_rpm, frequency_hz
        ):
            yield units, motor_kw


def _protection(brief: Brief, plant: Hydraulics) -> dict[str, float]:
    """Return the cheapest pressure class, closing time and air vessel that are safe."""
    pipe, terms = plant.spec.penstock, brief.scenario.economics
    classes_bar = PRESSURE_CLASSES_BAR[pipe.material]
    if brief.exists("penstock"):
        classes_bar = (pipe.pressure_rating_bar,)
    facts = plant.facts()

    def present_cost_eur(rating_bar: float, vessel_m3: float) -> float:
        pipes = [facts["pipes"][0] | {"pressure_rating_bar": rating_bar}, *facts["pipes"][1:]]
        rated = facts | {"pipes": pipes, "air_vessel_m3": vessel_m3}
        parts = pumpstore_parts(brief.plant.costs, rated, terms.cost_basis)
        owned = Investment([p for p in parts if p.name in ("penstock", AIR_VESSEL)], Effect())
        # If all pressure classes cost the same, prefer the lowest.
        cost_eur = -present_value(owned.costs(terms.years, terms.price_change), terms.interest)
        return cost_eur + 1e-3 * rating_bar

    if (safe := cheapest_protection(plant, classes_bar, present_cost_eur)) is None:
        raise InputError(
            f"no valve or air vessel keeps water hammer within what a pipe of {pipe.material} for "
            f"{classes_bar[-1]:g} bar can bear"
        )
    return safe
