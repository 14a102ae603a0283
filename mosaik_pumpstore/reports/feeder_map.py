"""The network as a map or a tree, coloured by how near each element comes to its own limit."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import plotly.graph_objects as go

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.reports.colours import INK, LOSS, ORANGE
from mosaik_pumpstore.reports.plots import CROWDED, explain, label, map_label
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.feeder_standing import Facts, Standing, most_used, sites_by_bus
from mosaik_pumpstore.results.wording import CASE_NAMES, LIMITS, fixed, number

# The upper end of each class as a share of the limit, with its name, colour and line width.
_CLASSES = (
    (0.5, "up to 50 %", "#c5ced8", 1.5),
    (0.8, "up to 80 %", "#64748b", 2),
    (1.0, "up to the limit", ORANGE, 3),
    (np.inf, "over the limit", LOSS, 4.5),
)
_READINGS = {
    "vm_min_pu": "lowest",
    "vm_max_pu": "highest",
    "trafo_loading_max_percent": "loading",
    "line_loading_max_percent": "loading",
    "voltage_rise_percent": "rise",
    "unbalance_max_percent": "unbalance",
}
_MOST_NAMED_SITES = 12
_METRES_PER_DEGREE = 111_200
# Coordinates that span more than this are taken as drawing units, not degrees.
_MOST_DEGREES = 5


def feeder_map(
    facts: Facts, cases: Mapping[str, Mapping[str, Standing]], keys: Collection[str]
) -> go.Figure:
    """Draw the limits that `keys` names, with a button for each case."""
    points, is_in_metres = bus_places(facts)
    views = {}
    for case, limits in cases.items():
        shown = [limit for key, limit in limits.items() if key in keys]
        of_buses = [limit for limit in shown if limit.elements is facts["buses"]]
        of_branches = [limit for limit in shown if limit.elements is facts["branches"]]
        *lines, rings = _branches(facts, points, of_branches)
        views[case] = [*lines, _buses(facts, points, of_buses), rings]
    first = next(iter(views))
    figure = go.Figure(
        [trace.update(visible=case == first) for case in views for trace in views[case]]
    )
    figure.layout.meta = CROWDED
    for _, name, colour, _ in _CLASSES:
        explain(figure, name, colour, "circle")
    owners = [case for case in views for _ in views[case]]
    buttons = [
        {
            "label": CASE_NAMES[chosen].capitalize(),
            "method": "restyle",
            "args": [{"visible": [case == chosen for case in owners]}, list(range(len(owners)))],
        }
        for chosen in views
    ]
    if is_in_metres:
        _draw_scale(figure, points)
    figure.update_xaxes(visible=False).update_yaxes(visible=False)
    if facts.get("has_coordinates"):
        figure.update_yaxes(scaleanchor="x", scaleratio=1)
    menu = {"type": "buttons", "direction": "right", "x": 0, "y": 1, "buttons": buttons}
    return figure.update_layout(
        height=480 if len(points) <= 50 else 640,
        margin={"l": 10, "r": 10, "t": 44, "b": 56},
        updatemenus=[menu | {"xanchor": "left", "yanchor": "bottom"}],
    )


def bus_places(facts: Facts) -> tuple[Floats, bool]:
    """Return each bus's x and y, and whether they are degrees that were turned into metres."""
    points = np.array([(bus["x"], bus["y"]) for bus in facts["buses"]], float)
    could_be_degrees = (abs(points) <= (180, 85)).all() and np.ptp(points, 0).max() < _MOST_DEGREES
    # Coordinates near the origin are drawing units: as degrees they would lie in the sea.
    if not (facts.get("has_coordinates") and could_be_degrees and abs(points).max() > 5):
        return points, False
    shrink = math.cos(math.radians(points[:, 1].mean()))
    return ((points - points.min(0)) * (shrink, 1) * _METRES_PER_DEGREE).round(1), True


def _draw_scale(figure: go.Figure, points: Floats) -> None:
    extent_m = max(float(points.max()), 1.0)
    length_m = 10 ** math.floor(math.log10(extent_m / 2.5))
    # Names hang below their buses, so the top is free.
    above_m = float(points[:, 1].max()) + 0.08 * extent_m
    figure.add_scatter(
        x=[0, length_m],
        y=[above_m, above_m],
        mode="lines+text",
        text=["", f" {number(length_m)} m"],
        textposition="middle right",
        line={"color": INK, "width": 2},
        hoverinfo="skip",
    )


def _ranks(limits: list[Standing], count: int) -> Ints:
    used = np.nan_to_num(most_used(limits, count))
    return np.searchsorted([top for top, *_ in _CLASSES], used)


def _readings(limits: list[Standing], place: int) -> str:
    lines = []
    for limit in limits:
        if np.isfinite(limit.limits[place]):
            _, unit, decimals = LIMITS[limit.key]
            value = fixed(limit.values[place], decimals, unit)
            lines.append(f"<br>{_READINGS[limit.key]} {value}, limit {limit.limits[place]:g}")
    return "".join(lines)


def _branches(facts: Facts, points: Floats, limits: list[Standing]) -> Iterator[go.Scatter]:
    branches, row = facts["branches"], {bus["index"]: n for n, bus in enumerate(facts["buses"])}
    rows = np.array([(row[branch["from"]], row[branch["to"]]) for branch in branches], int)
    ends, ranks = points[rows.reshape(-1, 2)], _ranks(limits, len(branches))
    for rank, (*_, colour, width) in enumerate(_CLASSES):
        # A NaN breaks the line between two branches.
        pairs = np.pad(ends[ranks == rank], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        x, y = pairs.reshape(-1, 2).T
        line = {"color": colour, "width": width}
        yield go.Scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip")
    texts = [
        f"{branch['kind']} {label(branch['name'])}{_readings(limits, place)}"
        for place, branch in enumerate(branches)
    ]
    x, y = ends.mean(axis=1).T
    sizes = np.array([22 * (branch["kind"] == "trafo") for branch in branches])
    ring = {"symbol": "circle-open", "size": sizes, "line": {"width": 4}} | _coloured(ranks)
    yield go.Scatter(x=x, y=y, mode="markers", marker=ring, text=texts, hoverinfo="text")


def _buses(facts: Facts, points: Floats, limits: list[Standing]) -> go.Scatter:
    buses, sites = facts["buses"], sites_by_bus(facts)
    ranks = _ranks(limits, len(buses))
    order = np.argsort(ranks, kind="stable")  # The worst are drawn on top.
    names = [listed(sites.get(buses[place]["index"], [])) for place in order]
    has_site = np.array([bool(name) for name in names])
    size = 11 if len(buses) <= 50 else 6.5 if len(buses) <= 500 else 3.5
    are_named = len(sites) <= _MOST_NAMED_SITES
    return go.Scatter(
        x=points[order, 0],
        y=points[order, 1],
        mode="markers+text" if are_named else "markers",
        text=list(map(map_label, names)) if are_named else None,
        textposition="bottom center",
        cliponaxis=False,
        hovertext=[
            label(buses[place]["name"]) + f": {label(name)}" * bool(name) + _readings(limits, place)
            for place, name in zip(order, names, strict=True)
        ],
        hoverinfo="text",
        marker={
            "size": size * (1 + 0.2 * has_site + 0.4 * (ranks[order] == len(_CLASSES) - 1)),
            "symbol": has_site.astype(int),  # 0 is a circle, 1 a square
            "line": {"color": "#fff", "width": 0.5},
        }
        | _coloured(ranks[order]),
    )


def _coloured(ranks: Ints) -> dict[str, object]:
    last = len(_CLASSES) - 1
    scale = [[rank / last, colour] for rank, (_, _, colour, _) in enumerate(_CLASSES)]
    return {"color": ranks, "colorscale": scale, "cmin": 0, "cmax": last, "opacity": 1}
