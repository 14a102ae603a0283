"""The page of `pumpstore machine show`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.hydraulics.chart import machine_chart
from mosaik_pumpstore.hydraulics.machines.machine import Machine
from mosaik_pumpstore.hydraulics.operating_points import pelton_part_load
from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.table import MODES
from mosaik_pumpstore.reports.machine_chart import machine_figures
from mosaik_pumpstore.reports.page import Bullets, Row, Section, Table
from mosaik_pumpstore.reports.water_hammer import water_hammer_blocks
from mosaik_pumpstore.results.wording import CHECK_RESULTS, percent


def machine_sections(machine: Machine, plant: Hydraulics | None) -> list[Section]:
    """Return the maps and best points, and for a plant its power bands and design checks."""
    about = machine.describe()
    facts: dict[str, Any] = plant.facts() if plant else about
    points = [
        [mode, at["flow_m3h"], at["head_m"], percent(at["efficiency"], 1), at["speed_rpm"]]
        for mode in MODES
        if (at := about[mode])
    ]
    best = Table(["Mode", "Flow (m³/h)", "Head (m)", "Efficiency", "Speed (rpm)"], points)
    origin = f"Source: {about['source']}. Turbine data: {about['turbine_data']}."
    return [
        Section("Warnings", [Bullets(facts["warnings"], "warning")] if facts["warnings"] else []),
        Section("Maps", [Row(machine_figures(plant.chart() if plant else machine_chart(machine)))]),
        Section("Best efficiency points", [best, origin]),
        Section("Part load", [_part_load(about["turbine"])] if machine.kind == "pelton" else []),
        Section("At the site", _site_blocks(plant, facts) if plant else []),
        Section("Water hammer", water_hammer_blocks(plant) if plant else []),
        Section("Assumptions", [Bullets(facts["assumptions"])] if facts["assumptions"] else []),
    ]


def _part_load(best: dict[str, float]) -> Table:
    openings = np.array([0.1, 0.25, 0.5, 0.75, 1.0])
    columns = best["flow_m3h"] * openings, best["efficiency"] * pelton_part_load(openings)
    rows = [[flow, percent(share, 1)] for flow, share in np.column_stack(columns).tolist()]
    return Table(["Flow (m³/h)", "Efficiency"], rows, "The needle sets the flow, at the rated head")


def _site_blocks(plant: Hydraulics, facts: dict[str, Any]) -> list[Any]:
    heads = " to ".join(dict.fromkeys(f"{facts[key]:g}" for key in ("head_min_m", "head_max_m")))
    bands = [[mode, facts[f"{mode}_min_kw"], facts[f"{mode}_max_kw"]] for mode in MODES]
    return [
        f"Static head {heads} m, {facts['regulation']} regulation, a penstock of "
        f"{facts['penstock_length_m']:.0f} m and {facts['penstock_diameter_m']:g} m diameter.",
        Table(["Mode", "Minimum power (kW)", "Maximum power (kW)"], bands, "Electric power"),
        checks_table(plant.design_checks()),
    ]


def checks_table(checks: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [
            one["name"],
            CHECK_RESULTS[one["ok"]],
            one["value"],
            one["limit"],
            one["unit"],
            one["note"],
        ]
        for one in checks
        if one["value"] is not None
    ]
    return Table(["Check", "Verdict", "Value", "Limit", "Unit", "Note"], rows, "Design checks")
