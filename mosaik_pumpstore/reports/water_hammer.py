"""The pressures along a plant's pipe, and what would make it safe."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from mosaik_pumpstore.hydraulics.solution import Hydraulics
from mosaik_pumpstore.hydraulics.transients.cases import worst_cases
from mosaik_pumpstore.hydraulics.transients.protection import PRESSURE_CLASSES_BAR, protections
from mosaik_pumpstore.hydraulics.transients.surges import Setting, Surge, all_surges, build_setting
from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, LOSS, ORANGE
from mosaik_pumpstore.reports.page import Table

_CUT_SHORT = (
    "The simulation stopped early, because the water column separated, the air vessel ran empty "
    "or the solver reached its step limit. The true pressures may lie far beyond these lines."
)
_KEYS = ("pressure_rating_bar", "valve_closing_s", "air_vessel_m3")


def water_hammer_blocks(plant: Hydraulics) -> list[Any]:
    keys = plant.spec.penstock
    setting = build_setting(plant.spec, plant.site, plant.penstock)
    surges = all_surges(setting, worst_cases(plant.spec, plant.site, plant.duties, plant.points))
    blocks: list[Any] = [_figure(setting, surges)] if plant.penstock.length_m else []
    if not all(surge.holds for surge in surges):
        blocks.append(_CUT_SHORT)
    if keys.has_own_pipe and (safe := protections(plant, PRESSURE_CLASSES_BAR[keys.material])):
        header = ["Pressure class (bar)", "Closing time (s)", "Air vessel (m³)"]
        rows = [[one.get(key) or "none" for key in _KEYS] for one in safe]
        blocks.append(Table(header, rows, "Minimum protection that passes these checks"))
    return blocks


def _figure(setting: Setting, surges: tuple[Surge, ...]) -> go.Figure:
    line = setting.line
    curves = (
        ("Rating", line.ratings_bar, LOSS, "dash"),
        ("Highest", np.max([surge.highest_bar for surge in surges], axis=0), ORANGE, "solid"),
        ("At rest", surges[0].highest_bar, GREY, "solid"),
        ("Lowest", np.min([surge.lowest_bar for surge in surges], axis=0), BLUE, "solid"),
        ("Minimum allowed", np.full_like(line.distances_m, setting.least_bar), INK, "dot"),
    )
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": np.round(line.distances_m, 2).tolist(),
            "y": np.round(pressures_bar, 2).tolist(),
            "line": {"color": colour, "dash": dash},
        }
        for name, pressures_bar, colour, dash in curves
    ]
    layout = {
        "title": "Pressure along the pipe, over all trips and valve closures",
        "height": 340,
        "xaxis": {"title": "Distance from the machine (m)"},
        "yaxis": {"title": "Pressure (bar)"},
    }
    return go.Figure(traces, layout)
