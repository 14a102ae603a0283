"""The points in a file of machine curves: a table, or a plot digitiser's X and Y pairs."""

import re
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines import columns
from mosaik_pumpstore.hydraulics.machines.columns import Column, Sheet
from mosaik_pumpstore.hydraulics.machines.spec import CurveSpec
from mosaik_pumpstore.hydraulics.table import TURBINE

# The exponent of the speed ratio for each quantity.
AFFINITY = {"head": 2, "power": 3, "efficiency": 0, "npsh": 2}
_EXAMPLE = "Q [m3/h], H [m], P [kW], efficiency [%], NPSH [m], speed [rpm]"


class Points(NamedTuple):
    """One quantity over rising flow, with the file's line of each point."""

    flows_m3s: Floats
    values: Floats
    lines: Floats


Curves = dict[float, dict[str, Points]]


def read_points(spec: CurveSpec, direction: int, speed_rpm: float | None) -> Curves:
    """Return the points by speed and quantity. `speed_rpm` is for a file that names no speed."""
    rows = columns.read_rows(spec.file, spec.sheet)
    for index, row in enumerate(rows[1:60], 1):
        if "xy" in "".join(cell.lower() for cell in row if len(cell) == 1):
            sheet = columns.sheet_from(spec.file, rows, index + 1)
            return _from_digitiser(spec, sheet, rows[index - 1], rows[index], direction, speed_rpm)
    wanted = ("flow", "speed", "mode", "curve", *AFFINITY)
    sheet, found = columns.find_columns(spec.file, rows, wanted, _EXAMPLE)
    return _from_table(spec, sheet, found, direction, speed_rpm)


def _from_table(
    spec: CurveSpec, sheet: Sheet, found: dict[str, Column], direction: int, speed_rpm: float | None
) -> Curves:
    if "flow" not in found:
        raise InputError(f"{spec.file}: has no flow column. Name the columns as in: {_EXAMPLE}")
    flows_m3s = sheet.numbers(found["flow"], "flow", spec.flow_unit)
    values = {
        quantity: sheet.numbers(found[quantity], quantity, _given_unit(spec, quantity))
        for quantity in AFFINITY
        if quantity in found and quantity != spec.ignore
    }
    used: Bools = ~np.all(np.isnan([flows_m3s, *values.values()]), axis=0)
    if "mode" in found:
        used &= sheet.rows_for(found["mode"], direction)
    if "curve" in found:
        names = sheet.texts(found["curve"])
        offered = list(dict.fromkeys(name for name, use in zip(names, used, strict=True) if use))
        used &= np.isin(names, _one_curve(spec, offered))
    elif spec.curve:
        raise InputError(f"{spec.file}: has no column 'curve' or 'impeller' to pick {spec.curve!r}")
    if not used.any():
        raise InputError(f"{spec.file}: has no rows for this mode")

    if "speed" in found:
        speeds_rpm = np.abs(sheet.numbers(found["speed"], "speed"))
        sheet.refuse(used & ~(speeds_rpm > 0), "has no speed")
    else:
        speeds_rpm = np.full(len(used), _assumed_speed_rpm(spec, speed_rpm))
    curves: Curves = {}
    for group in columns.speed_groups(np.where(used, speeds_rpm, np.nan)):
        common_rpm = float(np.median(speeds_rpm[group]))
        ratio = common_rpm / np.where(group, speeds_rpm, np.nan)
        curves[common_rpm] = {
            name: _points(sheet, flows_m3s * ratio, own * ratio ** AFFINITY[name], group, direction)
            for name, own in values.items()
        }
    return curves


def _from_digitiser(
    spec: CurveSpec,
    sheet: Sheet,
    names: list[str],
    axes: list[str],
    direction: int,
    speed_rpm: float | None,
) -> Curves:
    sets = [(names[at], at) for at, axis in enumerate(axes[:-1]) if axis.lower() == "x"]
    if "".join(axes).lower() != "xy" * len(sets):
        raise InputError(f"{spec.file}, line {sheet.start}: each X should be followed by its Y")
    chosen = [(name, at) for name, at in sets if not spec.curve or _mentions(name, spec.curve)]
    offered = ", ".join(name for name, _ in sets)
    if not chosen:
        raise InputError(
            f"{spec.file}: no data set's name contains {spec.curve!r}. It has: {offered}"
        )
    curves: Curves = {}
    for name, at in chosen:
        quantity = _digitised_quantity(name)
        if quantity is None:
            raise InputError(
                f"{spec.file}: the data set '{name}' should say in its name whether it is the "
                "head, power, efficiency or NPSH"
            )
        if quantity == spec.ignore:
            continue
        named = re.search(r"(\d+)[\s_]*(rpm|1/min)", name.lower())
        speed = float(named[1]) if named else _assumed_speed_rpm(spec, speed_rpm)
        if quantity in curves.setdefault(speed, {}):
            raise InputError(
                f"{spec.file}: has several {quantity} curves at one speed: set `curve` to a text "
                f"that occurs in only one machine's names. It has: {offered}"
            )
        flow_unit = columns.unit_in(name, "flow")
        flow_label = name if flow_unit in columns.UNITS["flow"] else f"X of {name.split('[')[0]}"
        flows_m3s = sheet.numbers(Column(at, flow_label), "flow", spec.flow_unit)
        values = sheet.numbers(Column(at + 1, name), quantity, _given_unit(spec, quantity))
        every = np.ones(len(values), dtype=bool)
        curves[speed][quantity] = _points(sheet, flows_m3s, values, every, direction)
    return curves


def _digitised_quantity(name: str) -> str | None:
    words = [name, *re.split(r"[\s_-]+", name)]
    return next((found for word in words if (found := columns.quantity_of(word)) in AFFINITY), None)


def _mentions(name: str, text: str) -> bool:
    return re.search(rf"(?<!\d){re.escape(text)}(?!\d)", name, re.IGNORECASE) is not None


def _one_curve(spec: CurveSpec, offered: list[str]) -> list[str]:
    chosen = [name for name in offered if not spec.curve or _mentions(name, spec.curve)]
    if offered and len(chosen) != 1:
        raise InputError(f"{spec.file}: set `curve` to one of: {', '.join(offered)}")
    return chosen


def _given_unit(spec: CurveSpec, quantity: str) -> str | None:
    return {"head": spec.head_unit, "npsh": spec.head_unit, "power": spec.power_unit}.get(quantity)


def _assumed_speed_rpm(spec: CurveSpec, machine_rpm: float | None) -> float:
    if speed_rpm := spec.speed_rpm or machine_rpm:
        return speed_rpm
    raise InputError(f"{spec.file}: names no speed: set speed_rpm, or add a column 'speed [rpm]'")


def _points(sheet: Sheet, flows_m3s: Floats, values: Floats, used: Bools, direction: int) -> Points:
    used = used & ~np.isnan(values)
    sheet.refuse(used & np.isnan(flows_m3s), "has a value but no flow")
    flows_m3s, values = flows_m3s[used], values[used]
    if direction == TURBINE:
        # Four-quadrant data count a turbine's flow, and often its power, as negative.
        flows_m3s, values = (-part if (part <= 0).all() else part for part in (flows_m3s, values))
    order = np.argsort(flows_m3s, kind="stable")
    return Points(flows_m3s[order], values[order], sheet.lines[used][order])
