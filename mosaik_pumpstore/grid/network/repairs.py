"""Fixes what pandapower would overlook in a network, or fail on without saying where."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.labels import in_service, numbers, titles
from mosaik_pumpstore.grid.network.topology import name_of
from mosaik_pumpstore.grid.notes import Notes, some

# In ohm per kV². Rounding leaves a mismatch of about 2e-16 MVA divided by this impedance, and the
# solvers stop at 1e-8 MVA. So a line below the first value is given the second.
_TOO_LITTLE = 1e-7
_ENOUGH = 1e-6
_SHORTEST_KM = 1e-6
_SIDES = ("hv", "mv", "lv")


def mend_taps(net: pandapowerNet, notes: Notes) -> None:
    """Give taps without a type the one that pandapower 2 took them for. Version 3 skips them."""
    counted, lost = [], []
    for table in ("trafo", "trafo3w"):
        rows = net[table]
        for tap in ("tap", "tap2") if len(rows) else ():
            position, neutral, percent, degree = (
                numbers(rows, f"{tap}_{name}")
                for name in ("pos", "neutral", "step_percent", "step_degree")
            )
            cells = rows.reindex(columns=[f"{tap}_{n}" for n in ("side", "changer_type")])
            side, kind = (cells[column].astype(object).map(name_of) for column in cells)
            by_ratio, by_angle = percent.fillna(0) != 0, degree.fillna(0) != 0
            by_table = numbers(rows, f"{tap}_dependency_table") == 1
            complete = side.isin(_SIDES) & neutral.notna() & (by_ratio | by_angle)
            moved = rows.in_service.astype(bool) & ((position - neutral.fillna(0)).abs() > 0)
            if f"{tap}_pos" in rows and "tap_changer_type" in rows:
                untyped = complete & kind.isin(["", "None"]) & ~by_table
                ideal = ~by_ratio | (numbers(rows, f"{tap}_phase_shifter") == 1)
                kind = kind.mask(untyped, np.where(ideal, "Ideal", "Ratio"))
                rows[f"{tap}_changer_type"] = kind.where(kind != "", None)
                counted += titles(net, table, rows.index[untyped & moved])
                complete &= kind.isin(["Ratio", "Symmetrical", "Ideal"])
            lost += titles(net, table, rows.index[moved & ~complete & ~by_table])
    if counted:
        notes.note(
            "saved tap positions are applied although tap_changer_type is empty, where "
            f"pandapower.runpp would skip them: {some([*dict.fromkeys(counted)])}"
        )
    if lost:
        notes.warn(
            "saved tap positions have no effect without a tap_side, a tap_neutral, a step and a "
            f"known tap_changer_type: {some([*dict.fromkeys(lost)])}"
        )


def mend_lines(net: pandapowerNet, notes: Notes) -> None:
    """Give lines without impedance the minimum that can be solved. They keep their rating."""
    lines = in_service(net, "line")
    if lines.empty:
        return
    length_km, parallel = numbers(lines, "length_km"), numbers(lines, "parallel")
    kv_squared = lines.from_bus.map(net.bus.vn_kv) ** 2
    r_ohm, x_ohm = (numbers(lines, f"{part}_ohm_per_km") * length_km / parallel for part in "rx")
    short = np.hypot(r_ohm, x_ohm) < _TOO_LITTLE * kv_squared
    # pandapower starts from a DC power flow, which divides by the reactance.
    resistive = ~short & (x_ohm == 0)
    length_km = length_km.clip(lower=_SHORTEST_KM)
    ohm_per_km = _ENOUGH * kv_squared * parallel / length_km

    def write(column: str, values: pd.Series) -> None:
        net.line[column] = values.combine_first(numbers(net.line, column))

    if short.any():
        write("length_km", length_km[short])
        for column in lines.filter(regex="^[rx]0?_ohm_per_km$"):
            write(column, ohm_per_km[short & lines[column].notna()] / np.sqrt(2))
        names = titles(net, "line", lines.index[short])
        notes.note(
            f"lines with almost no length or impedance are given {_ENOUGH:g} ohm per kV², so that "
            f"they can be solved: {some(names)}"
        )
    if resistive.any():
        write("x_ohm_per_km", _ENOUGH * numbers(lines, "r_ohm_per_km")[resistive])
        names = titles(net, "line", lines.index[resistive])
        notes.note(
            "lines without reactance are given a millionth of their resistance, "
            f"so that they can be solved: {some(names)}"
        )


def check_branches(net: pandapowerNet, network: str) -> None:
    """Name a branch whose values no repair could guess."""
    line, trafo, impedance = (in_service(net, t) for t in ("line", "trafo", "impedance"))
    vk_percent = numbers(trafo, "vk_percent").abs()
    faults = [
        ("line", numbers(line, "length_km") < 0, "a negative length_km"),
        ("line", ~(numbers(line, "parallel") >= 1), "a count below 1 in parallel"),
        ("trafo", ~(numbers(trafo, "parallel") >= 1), "a count below 1 in parallel"),
        ("trafo", numbers(trafo, "sn_mva") <= 0, "no rating in sn_mva"),
        (
            "trafo",
            vk_percent <= numbers(trafo, "vkr_percent").abs(),
            "a vk_percent that is not above its vkr_percent",
        ),
        ("impedance", numbers(impedance, "xft_pu") == 0, "no reactance in xft_pu"),
    ]
    for table, faulty, fault in faults:
        if faulty.any():
            names = some(titles(net, table, faulty.index[faulty]))
            raise InputError(
                f"{network}: {names} has {fault}; correct that, or take it out of service"
            )
