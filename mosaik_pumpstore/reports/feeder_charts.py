"""The report's plots of the feeder."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.reports.page import BLUE, GREY, ORANGE, RED, label
from mosaik_pumpstore.reports.site_charts import LEGEND_ON_TOP, compact, time_axis
from mosaik_pumpstore.reports.traces import Traces
from mosaik_pumpstore.results.wording import fixed

_CASES = {"without_storage": "without storage", "with_storage": "with storage"}
# Upper ends of the classes, as shares of a branch's limit.
_LOADING_CLASSES = (
    (0.5, "up to half of the limit", "#b8c2cc", 2),
    (0.8, "up to 80 %", "#52606d", 3),
    (1.0, "up to the limit", ORANGE, 4),
    (np.inf, "overloaded", RED, 5),
)
_MOST_NAMED_SITES = 12


def feeder_over_time(traces: Traces, limits: GridSpec) -> go.Figure:
    """Draw the worst voltage and loadings over time, with their limits."""
    panels: list[tuple[str, tuple[str, ...], tuple[float, ...]]] = [
        ("Voltage (pu)", ("vm_max[pu]", "vm_min[pu]"), (limits.vm_min_pu, limits.vm_max_pu)),
        ("Transformers (%)", ("trafo_loading_max[%]",), (limits.trafo_loading_max_percent,)),
        ("Lines (%)", ("line_loading_max[%]",), (limits.line_loading_max_percent,)),
    ]
    panels = [p for p in panels if np.isfinite(traces.feeder["with_storage", p[1][0]]).any()]
    figure = make_subplots(rows=len(panels), shared_xaxes=True, vertical_spacing=0.05)
    times = time_axis(traces, traces.feeder_start_s, traces.feeder_step_s)
    for row, (title, columns, bounds) in enumerate(panels, 1):
        for (case, name), colour in zip(_CASES.items(), (ORANGE, BLUE), strict=True):
            for column in columns:
                figure.add_scatter(
                    y=compact(traces.feeder[case, column]),
                    **times,
                    name=name,
                    legendgroup=case,
                    showlegend=column == "vm_max[pu]",
                    mode="lines",
                    line={"color": colour, "width": 1.3, "shape": "hv"},
                    connectgaps=True,
                    hovertemplate="%{y:.4g}",
                    row=row,
                    col=1,
                )
        for bound in bounds:
            figure.add_hline(bound, line={"color": RED, "dash": "dot", "width": 1}, row=row, col=1)
        figure.update_yaxes(title=title, row=row, col=1)
    return figure.update_xaxes(type="date").update_layout(
        height=60 + 180 * len(panels),
        hovermode="x unified",
        legend=LEGEND_ON_TOP,
        margin={"t": 30, "b": 30},
    )


def feeder_diagram(facts: Mapping[str, Any], limits: GridSpec) -> go.Figure:
    """Draw the network twice: buses by their worst voltage, branches by their worst loading."""
    figure = make_subplots(cols=2, subplot_titles=list(_CASES.values()), horizontal_spacing=0.03)
    for col, case in enumerate(_CASES, 1):
        worst = facts["worst"][case]
        for trace in (*_branches(facts, worst, limits, col == 1), _buses(facts, worst, limits)):
            figure.add_trace(trace, row=1, col=col)
    figure.update_xaxes(visible=False).update_yaxes(visible=False)
    return figure.update_layout(
        height=500,
        margin={"l": 10, "t": 40, "b": 10},
        xaxis2={"matches": "x"},
        yaxis2={"matches": "y"},
        legend={"orientation": "h", "y": 0, "yanchor": "top", "title": "Worst loading"},
        coloraxis={
            "colorscale": [[0, BLUE], [0.5, "#f7f8fa"], [1, RED]],
            "cmin": limits.vm_min_pu,
            "cmax": limits.vm_max_pu,
            "colorbar": {"title": "Worst<br>voltage (pu)", "thickness": 14},
        },
    )


def _branches(
    facts: Mapping[str, Any], worst: Mapping[str, Any], limits: GridSpec, in_legend: bool
) -> list[go.Scatter]:
    places = {bus["index"]: (bus["x"], bus["y"]) for bus in facts["buses"]}
    strokes: list[list[tuple[float | None, float | None]]] = [
        [(None, None)] for _ in _LOADING_CLASSES
    ]
    middles = []
    for branch, loading in zip(facts["branches"], worst["loading_max_percent"], strict=True):
        is_trafo = branch["kind"] == "trafo"
        limit = limits.trafo_loading_max_percent if is_trafo else limits.line_loading_max_percent
        rank = sum((loading or 0.0) / limit > top for top, *_ in _LOADING_CLASSES)
        ends = places[branch["from"]], places[branch["to"]]
        strokes[rank] += [*ends, (None, None)]
        text = f"{branch['kind']} {label(branch['name'])}: {fixed(loading, 1, '%')}"
        middles.append((*np.mean(ends, axis=0), text, 22 * is_trafo, _LOADING_CLASSES[rank][2]))
    traces = [
        go.Scatter(
            x=[x for x, _ in stroke],
            y=[y for _, y in stroke],
            mode="lines",
            line={"color": colour, "width": width},
            name=name,
            legendgroup=name,
            showlegend=in_legend,
            hoverinfo="skip",
        )
        for stroke, (_, name, colour, width) in zip(strokes, _LOADING_CLASSES, strict=True)
    ]
    if middles:
        x, y, texts, sizes, colours = zip(*middles, strict=True)
        ring = {"symbol": "circle-open", "opacity": 1, "line": {"width": 4}}
        rings = go.Scatter(x=x, y=y, mode="markers", text=texts, hoverinfo="text", showlegend=False)
        traces.append(rings.update(marker=ring | {"size": sizes, "color": colours}))
    return traces


def _buses(facts: Mapping[str, Any], worst: Mapping[str, Any], limits: GridSpec) -> go.Scatter:
    buses = facts["buses"]
    low, high = (np.array(worst[key], dtype=float) for key in ("vm_min_pu", "vm_max_pu"))
    sites: dict[int, list[str]] = {}
    for site, index in facts.get("site_buses", {}).items():
        sites.setdefault(index, []).append(label(site))
    names = [", ".join(sites.get(bus["index"], ())[:3]) for bus in buses]
    size = 13 if len(buses) <= 50 else 7
    return go.Scatter(
        x=[bus["x"] for bus in buses],
        y=[bus["y"] for bus in buses],
        mode="markers+text" if len(sites) <= _MOST_NAMED_SITES else "markers",
        text=names,
        textposition="bottom center",
        cliponaxis=False,
        hovertext=[
            f"{label(bus['name'])}: {lowest:.3f} to {highest:.3f} pu<br>{name}"
            for bus, lowest, highest, name in zip(buses, low, high, names, strict=True)
        ],
        hoverinfo="text",
        marker={
            "color": np.where(limits.vm_max_pu - high < low - limits.vm_min_pu, high, low),
            "coloraxis": "coloraxis",
            "size": [size + 3 * bool(name) for name in names],
            "symbol": ["square" if name else "circle" for name in names],
            "opacity": 1,
            "line": {"color": GREY, "width": 1},
        },
        showlegend=False,
    )
