"""The pump to ask a supplier for, from a site's head and a power."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.checks import failure
from mosaik_pumpstore.hydraulics.duties import duty_choices
from mosaik_pumpstore.hydraulics.machines import ecodesign
from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint, predict
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.reservoirs import build_site
from mosaik_pumpstore.hydraulics.selection import merits, plant_at_all_heads, price_eur
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.spec import parse

HEADS_M, POWERS_KW = (1.0, 600.0), (0.25, 2000.0)
"""What can be specified. The power is one unit's."""
# The pump's best head relative to the site's. A low ratio suits the turbine, which needs more head.
# With a converter, still lower ratios leave the pump too narrow a speed range.
_HEAD_RATIOS = {True: np.arange(0.88, 1.13, 0.04), False: np.arange(0.68, 1.05, 0.04)}
_USUAL_DRIVE_EFFICIENCY = 0.88  # only to start from
_LEAST_POWER_SHARE = 0.95
_LISTED = ("andritz-est-65-160", "herborner-f065-200a")
ANY_MACHINE = _LISTED[0]
"""Stands in where a plant's keys are validated before it has a machine."""


def data_sheet(pump: BestPoint) -> dict[str, float]:
    """Return the keys of a `machine` table."""
    return {k: v for k, v in pump.plain().items() if k != "specific_speed"} | {
        "stages": pump.stages
    }


def sound_plant(site: HydraulicSpec, shaft_kw: float, pump_head_m: float) -> Hydraulics:
    """Give the site the best ordinary pump of this power and head that runs there safely."""
    reasons = []
    for pump in ecodesign.ordinary_pumps(shaft_kw, pump_head_m, site.drive.frequency_hz):
        try:
            predict(pump)
        except InputError:
            reasons.append("so small a pump for this head loses too much to work as a turbine")
            continue
        try:
            plant = plant_at_all_heads(_with_pump(site, pump))
            if not (failed := [check for check in plant.machine_checks() if check["ok"] is False]):
                return plant
            reasons.append(failure(failed[0]))
        except InputError as error:
            reasons.append(str(error))
    raise InputError(reasons[0])


def _with_pump(site: HydraulicSpec, pump: BestPoint) -> HydraulicSpec:
    drive = site.drive
    if site.regulation != "speed" and ecodesign.is_geared(pump.speed_rpm, drive.frequency_hz):
        synchronous_rpm = round(pump.speed_rpm / (1 - drive.slip), 1)
        drive = drive.model_copy(update={"synchronous_rpm": synchronous_rpm})
    machine = parse(MachineSpec, data_sheet(pump), "the pump")
    return site.model_copy(update={"machine": machine, "drive": drive})


def specify(site: Mapping[str, object], power_kw: float) -> dict[str, Any]:
    """Return the pump with the best round-trip efficiency when all units together consume
    `power_kw`.

    `site` holds the keys of a plant except its machine.
    """
    spec = parse(HydraulicSpec, {**site, "machine": ANY_MACHINE}, "the site")
    basins = build_site(spec)
    head_m, unit_kw = (basins.head_min_m + basins.head_max_m) / 2, power_kw / spec.units
    for value, (low, high), unit in ((head_m, HEADS_M, "m"), (unit_kw, POWERS_KW, "kW a unit")):
        if not low <= value <= high:
            raise InputError(
                f"a pump can be specified for {low:g} to {high:g} {unit}, not for {value:g}"
            )
    reasons: list[str] = []
    pumping_kw = power_kw if spec.regulation == "speed" else None
    rated = [(merits(p, pumping_kw), p) for p in _plants(spec, head_m, power_kw, reasons)]
    if not rated:
        return _unfit(spec, head_m, power_kw, reasons[len(reasons) // 2])
    figures, plant = max(rated, key=lambda pair: pair[0]["round_trip_efficiency"])
    machine, facts = plant.duties[PUMP].machine, plant.facts()
    return {
        **data_sheet(machine.rated),
        "units": spec.units,
        "motor_kw": round(machine.motor_kw, 2),
        "specific_speed": machine.rated.specific_speed,
        "geared_rpm": plant.spec.drive.synchronous_rpm,
        "turbine": machine.best(TURBINE).plain(),
        "prediction_error": facts["prediction_error"],
        "suits_site": True,
        **figures,
        "assumptions": [*pump_notes(), *_about_the_pump(facts["assumptions"], machine.name)],
        "warnings": [*pump_doubts(machine.rated, spec.drive.frequency_hz), *plant.warnings],
    }


def _about_the_pump(assumptions: list[str], name: str) -> Iterator[str]:
    """Water hammer is not looked at here, and there is only one machine to speak of."""
    return (text.removeprefix(f"{name}: ") for text in assumptions if "hammer" not in text)


def _plants(
    spec: HydraulicSpec, head_m: float, power_kw: float, reasons: list[str]
) -> Iterator[Hydraulics]:
    """Yield a plant that draws the power for each ratio of heads, or note why there is none."""
    for ratio in _HEAD_RATIOS[spec.regulation == "speed"].tolist():
        shaft_kw = _USUAL_DRIVE_EFFICIENCY * power_kw / spec.units
        try:
            for _ in range(3):
                plant = sound_plant(spec, shaft_kw, ratio * head_m)
                drawn_kw = plant.points[PUMP, ..., POWER_KW].max(axis=(0, 2))
                drive = plant.duties[PUMP].drive
                if drive.has_converter:
                    shaft_kw = power_kw / spec.units * drive.rated_kw / drive.rated_input_kw
                else:
                    shaft_kw *= power_kw / drawn_kw.mean()
            least_kw = plant.points[PUMP, 0, :, 0, POWER_KW].max()
            if drawn_kw.mean() < _LEAST_POWER_SHARE * power_kw or (
                drive.has_converter and least_kw > power_kw
            ):
                raise InputError(f"it cannot pump with {power_kw:g} kW at all heads")
            yield plant
        except InputError as error:
            reasons.append(str(error))


def _unfit(spec: HydraulicSpec, head_m: float, power_kw: float, reason: str) -> dict[str, Any]:
    """Describe a pump for pumping only, for a site where no pump also works as a turbine."""
    frequency_hz, shaft_kw = spec.drive.frequency_hz, _USUAL_DRIVE_EFFICIENCY * power_kw
    pump = ecodesign.ordinary_pumps(shaft_kw / spec.units, 1.04 * head_m, frequency_hz)[0]
    larger = (
        kw for kw in power_kw * 1.25 ** np.arange(1, 14) if any(_plants(spec, head_m, kw, []))
    )
    if least_kw := next(larger, None):
        remedy = (
            f"one of about {least_kw:.2g} kW would, or else a piston pump with a Pelton turbine"
        )
    else:
        remedy = "check the pipe and the submergence"
    remedy += ", or try speed regulation" * (spec.regulation != "speed")
    return {
        **data_sheet(pump),
        "units": spec.units,
        "specific_speed": pump.specific_speed,
        "turbine": None,
        "suits_site": False,
        "assumptions": pump_notes()[:1],
        "warnings": [
            f"no pump of {power_kw:g} kW works well enough in both directions here ({reason}): "
            + remedy,
            *pump_doubts(pump, frequency_hz),
        ],
    }


def pump_doubts(pump: BestPoint, frequency_hz: float) -> list[str]:
    """Say in which ways a specified pump is no ordinary one."""
    doubts = []
    if unusual := ecodesign.beyond_scope(pump):
        doubts.append(
            f"the pump has {' and '.join(unusual)}, which EU regulation 547/2012 does not cover: "
            "its efficiency is extrapolated"
        )
    if ecodesign.is_geared(pump.speed_rpm, frequency_hz):
        doubts.append(
            f"a pump of {pump.speed_rpm:g} rpm is built to order and needs a gearbox, whose loss "
            "and price are not counted: several smaller units may be better"
        )
    return doubts


def pump_notes() -> list[str]:
    """Say what a specified pump's efficiency and price rest on."""
    low, high = list_price_ratios()
    return [
        "the pump is a specification, not a product: it has the minimum efficiency that EU "
        "regulation 547/2012 allows (MEI 0.4), and good ones have 3 to 7 points more",
        "the prices of pump and drive come from cost formulas that ignore the number of stages; "
        f"two real pumps have list prices of {low:.1f} and {high:.1f} times the formulas' price, "
        "so get an offer",
    ]


def list_price_ratios() -> list[float]:
    """Return the ratios of list price to formula price for pumps with drives, in rising order."""
    return sorted(map(_list_over_formula, _LISTED))


@cache
def _list_over_formula(name: str) -> float:
    sheet = {k: v for k, v in CATALOGUE[name].values.items() if not k.endswith("price_eur")}
    listed, formula = (
        price_eur(duty_choices(HydraulicSpec(machine=machine, head_m=1, volume_m3=1))[0][PUMP])
        for machine in (name, MachineSpec.model_validate(sheet))
    )
    return listed / formula
