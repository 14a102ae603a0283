"""Hill charts of both modes, with the site's system curves and where the plant ran."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.reports.colours import BLUE, GAIN, GREY, INK, LOSS, ORANGE
from mosaik_pumpstore.reports.plots import CROWDED, label

OperatingPoints = tuple[Floats, Floats, Floats]  # flow in m3/s, the machine's head in m, hours
Plain = dict[str, Any]  # a trace or a label; plotly's own classes are slow to make and to copy

_BINS = 60
_PLACE = "%{x:.4g} m³/h at %{y:.3g} m"


def machine_figures(
    chart: dict[str, Any],
    pump_points: OperatingPoints | None = None,
    turbine_points: OperatingPoints | None = None,
) -> list[go.Figure]:
    """Draw each mode of `Hydraulics.chart()`. Flows are the penstock's; the map is one unit's."""
    points = {"pump": pump_points, "turbine": turbine_points}
    return [_figure(mode, chart[mode], points[mode]) for mode in points if mode in chart]


def _figure(mode: str, panel: dict[str, Any], points: OperatingPoints | None) -> go.Figure:
    traces = [*_map_traces(panel), *_site_traces(panel), *_hours_traces(points)]
    top_m3h, top_m = _extent(panel, traces)
    labels = _labels(panel, top_m3h, top_m)
    layout = {
        "title": _title(mode, panel),
        "height": 340,
        "hovermode": "closest",
        "meta": CROWDED,
        "xaxis": {"title": "Flow (m³/h)", "range": [0, top_m3h]},
        "yaxis": {"title": "Head (m)", "range": [0, top_m]},
        "annotations": [one for one in labels if one["x"] < top_m3h and one["y"] < 0.98 * top_m],
    }
    return go.Figure(traces, layout)


def _title(mode: str, panel: dict[str, Any]) -> str:
    units = f" (map of one unit of {panel['units']})" if panel["units"] > 1 else ""
    return f"{mode.capitalize()}: {label(panel['machine'])}{units}"


def _line(line: dict[str, Any], name: str, hover: str, /, **style: Any) -> Plain:
    return {
        "type": "scatter",
        "x": np.round(3600 * np.array(line["flow_m3s"]), 3).tolist(),
        "y": line["head_m"],
        "name": name,
        "hovertemplate": f"{hover}<extra></extra>",
        "mode": "lines",
    } | style


def _map_traces(panel: dict[str, Any]) -> Iterator[Plain]:
    for line in panel["contours"]:
        look = {"fillcolor": "rgba(0, 145, 110, 0.09)", "line": {"color": GAIN, "width": 0.5}}
        hover = f"{line['efficiency']:.0%} or more"
        yield _line(line, "Efficiency", hover, fill="toself", hoveron="points", **look)
    for line in panel["speeds"]:
        hover = f"{line['speed_rpm']:.0f} rpm: {_PLACE}<br>"
        hover += "efficiency %{customdata[0]:.1%}, %{customdata[1]:.3g} kW at the shaft"
        shown = list(zip(line["efficiency"], line["shaft_kw"], strict=True))
        yield _line(line, "Speed (rpm)", hover, customdata=shown, line={"color": GREY, "width": 1})
    if panel["runaway"]:
        dashed = {"color": LOSS, "width": 1.5, "dash": "dash"}
        yield _line(panel["runaway"], "Runaway", f"Runaway: {_PLACE}", line=dashed)
    best = panel["best"]
    point = {"flow_m3s": [best["flow_m3s"]], "head_m": [best["head_m"]]}
    hover = f"{best['efficiency']:.1%} at {best['speed_rpm']:.0f} rpm: {_PLACE}"
    star = {"symbol": "star", "size": 11, "color": INK}
    yield _line(point, "Rated best point", hover, mode="markers", marker=star)


def _site_traces(panel: dict[str, Any]) -> Iterator[Plain]:
    for line in panel["system"]:
        hover = f"Static head {line['static_head_m']:.3g} m: {_PLACE}"
        yield _line(line, "System curve", hover, line={"color": BLUE, "width": 1.5})
    for line in panel["bands"]:
        mode = "markers" if line["flow_m3s"][0] == line["flow_m3s"][-1] else "lines"
        look = {"line": {"color": BLUE, "width": 5}, "marker": {"color": BLUE, "size": 9}}
        yield _line(
            line, "Operating range", f"{line['units']} running: {_PLACE}", mode=mode, **look
        )


def _hours_traces(points: OperatingPoints | None) -> Iterator[Plain]:
    """Bin the operating points on a grid, with each marker sized by its hours."""
    if points is None or not np.sum(points[2]) > 0:
        return
    flows_m3s, heads_m, hours = (np.abs(np.asarray(part, dtype=float)) for part in points)
    places = np.column_stack([flows_m3s, heads_m])
    sums = [
        np.histogramdd(places, _BINS, [(0, 1.01 * top) for top in places.max(axis=0)], weights=part)
        for part in (hours, hours * flows_m3s, hours * heads_m)
    ]
    total, flow_sum, head_sum = (grid[sums[0][0] > 0] for grid, _ in sums)
    yield _line(
        {"flow_m3s": flow_sum / total, "head_m": np.round(head_sum / total, 3).tolist()},
        "Hours run",
        f"%{{customdata:.1f}} h near {_PLACE}",
        mode="markers",
        customdata=np.round(total, 2).tolist(),
        marker={
            "color": ORANGE,
            "size": np.round(4 + 16 * np.sqrt(total / total.max()), 1).tolist(),
            "opacity": 0.75,
            "line": {"color": "white", "width": 0.5},
        },
    )


def _extent(panel: dict[str, Any], traces: list[Plain]) -> tuple[float, float]:
    """Return the axis limits, ignoring the unrealistic heads of a turbine's fastest curves."""
    framed = [one for one in traces if one["name"] not in ("Runaway", "Speed (rpm)", "Efficiency")]
    wide = 1.1 if panel["system"] else 1.8
    top_m3h = max(max(trace["x"]) for trace in framed) * wide
    top_m = max(max(trace["y"]) for trace in framed) * (1.3 if panel["system"] else 1.9)
    return top_m3h, top_m


def _labels(panel: dict[str, Any], top_m3h: float, top_m: float) -> Iterator[Plain]:
    def text_at(line: dict[str, Any], at: int, text: str, colour: str) -> Plain:
        where = {"x": 3600 * line["flow_m3s"][at], "y": line["head_m"][at]}
        return where | {"text": text, "font": {"size": 10, "color": colour}, "showarrow": False}

    for line in panel["speeds"]:
        yield text_at(line, 0, f"{line['speed_rpm']:.0f}", GREY) | {"xanchor": "right"}
    for number, contour in enumerate(panel["contours"]):
        # Neighbouring contours are close, so each is labelled at a different height on its left.
        side = len(contour["head_m"]) // 4
        inside = [
            at
            for at in range(side)
            if contour["head_m"][at] < 0.95 * top_m and 3600 * contour["flow_m3s"][at] < top_m3h
        ]
        if inside:
            at = inside[int((len(inside) - 1) * (0.35 + 0.25 * (number % 3)))]
            text = f"{contour['efficiency']:.0%}"
            yield text_at(contour, at, text, GAIN) | {"bgcolor": "rgba(255, 255, 255, 0.8)"}
