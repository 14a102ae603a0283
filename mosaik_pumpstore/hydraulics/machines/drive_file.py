"""A drive's losses from a file of its efficiency over load, and over speed and mode if known."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines import columns
from mosaik_pumpstore.hydraulics.machines.columns import Column, Sheet
from mosaik_pumpstore.hydraulics.machines.maps import between_speeds
from mosaik_pumpstore.hydraulics.machines.spec import TableFileSpec
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE

_EXAMPLE = "load [%], efficiency [%], speed [rpm], mode"
_FAR_LOAD = 10.0


@dataclass(frozen=True, eq=False)
class Losses:
    """Losses over the square of the load, both as shares of the rating, at each speed."""

    speeds_rpm: Floats
    curves: list[tuple[Floats, Floats]]

    def __call__(self, load: Floats, speed_rpm: Floats) -> Floats:
        at_speeds = [np.interp(load**2, *curve) for curve in self.curves]
        return between_speeds(speed_rpm, self.speeds_rpm, at_speeds)


@lru_cache(maxsize=32)
def read_losses(spec: TableFileSpec, rated_kw: float, _stamp: object) -> tuple[Losses, Losses]:
    """Return the losses by direction. A mode that the file lacks has those of the other."""
    wanted = ("load", "power", "torque", "efficiency", "speed", "mode")
    rows = columns.read_rows(spec.file, spec.sheet)
    sheet, found = columns.find_columns(spec.file, rows, wanted, _EXAMPLE)
    if "efficiency" not in found:
        raise InputError(f"{spec.file}: has no efficiency column. Name columns as in: {_EXAMPLE}")
    efficiencies = sheet.numbers(found["efficiency"], "efficiency")
    speeds_rpm = np.ones(len(efficiencies))
    if "speed" in found:
        speeds_rpm = np.abs(sheet.numbers(found["speed"], "speed"))
    loads = _loads(spec, sheet, found, speeds_rpm, rated_kw)

    # At no load the efficiency is zero whatever the loss.
    used = ~np.isnan(efficiencies) & (loads != 0)
    is_share = (efficiencies >= 0.001) & (efficiencies <= 1)
    sheet.refuse(used & ~is_share, "the efficiency must be from 0.001 to 1")
    is_load = (loads > 0) & (loads <= 3)
    sheet.refuse(used & ~is_load, f"the load must be from 0 to 3 times {rated_kw:g} kW")
    sheet.refuse(used & ~(speeds_rpm > 0), "the speed is missing")

    generating = sheet.rows_for(found["mode"], TURBINE) if "mode" in found else used & False
    by_direction = {}
    for direction, chosen in ((PUMP, used & ~generating), (TURBINE, used & generating)):
        if chosen.any():
            kept = np.where(chosen, efficiencies, np.nan)
            lost = loads * (1 / kept - 1 if direction == PUMP else 1 - kept)
            by_direction[direction] = _losses(spec.file, loads, lost, speeds_rpm, chosen)
    if not by_direction:
        raise InputError(f"{spec.file}: has no efficiency at a load above zero")
    either = next(iter(by_direction.values()))
    return by_direction.get(PUMP, either), by_direction.get(TURBINE, either)


def _loads(
    spec: TableFileSpec, sheet: Sheet, found: dict[str, Column], speeds_rpm: Floats, rated_kw: float
) -> Floats:
    given = {}
    if "load" in found and columns.unit_in(found["load"].label, "power") in columns.UNITS["power"]:
        found = {**found, "power": found["load"]}
    elif "load" in found:
        given["load"] = sheet.numbers(found["load"], "load")
    if "power" in found:
        given["power"] = sheet.numbers(found["power"], "power", spec.power_unit) / rated_kw
    if "torque" in found and "speed" in found:
        torques_nm = sheet.numbers(found["torque"], "torque")
        given["torque"] = torques_nm * speeds_rpm * math.pi / 30_000 / rated_kw
    if not given:
        raise InputError(
            f"{spec.file}: needs a column of load, of shaft power, or torque and speed"
        )
    (name, loads), *others = given.items()
    for other, alternative in others:
        sheet.refuse(
            np.abs(np.abs(alternative) - np.abs(loads)) > 0.05,
            f"the {name} and the {other} contradict each other for a drive of {rated_kw:g} kW "
            "(drive.rated_kw)",
        )
    return np.abs(loads)


def _losses(path: str, loads: Floats, lost: Floats, speeds_rpm: Floats, chosen: Bools) -> Losses:
    groups = columns.speed_groups(np.where(chosen, speeds_rpm, np.nan))
    curves = []
    for group in groups:
        squares, which = np.unique(loads[group] ** 2, return_inverse=True)
        if len(squares) < 2:
            raise InputError(f"{path}: needs the efficiency at two loads or more, at every speed")
        means = np.bincount(which, lost[group]) / np.bincount(which)
        # A fixed loss plus one that goes with the load squared continues both ends.
        slopes = np.maximum(np.diff(means) / np.diff(squares), 0.0)
        idle = max(means[0] - slopes[0] * squares[0], 0.0)
        far = means[-1] + slopes[-1] * (_FAR_LOAD**2 - squares[-1])
        curves.append((np.r_[0.0, squares, _FAR_LOAD**2], np.r_[idle, means, far]))
    return Losses(np.array([np.median(speeds_rpm[group]) for group in groups]), curves)
