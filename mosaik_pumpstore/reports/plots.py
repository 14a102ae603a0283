"""Starts plotly figures, and prepares them for a page.

A figure's title and legend are set as HTML, which wraps at any width. Plotly reads tags in its
own labels, so pass users' names through `label` before they go into a figure.
"""

import html
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from mosaik_pumpstore.reports.colours import GREY, INK, LOSS, SERIES

if TYPE_CHECKING:
    from plotly import graph_objects

Figure: TypeAlias = "graph_objects.Figure"
"""For annotations: plotly is loaded only when a figure is drawn."""
CROWDED = {"crowded": True}
"""The `meta` of a map, on which the page hides overlapping labels."""
HATCHED = {"shape": "/", "fillmode": "replace", "bgcolor": "#fff", "solidity": 0.45, "size": 6}
# In JSON: an escaped backslash, or the start of a tag that our own figures do not use.
_FOREIGN_TAG = re.compile(r"(\\\\)|(?:<|\\u003c)(?!(?:/|\\u002f)?(?:br|extra)(?:>|\\u003e))")
_AXIS = {
    "gridcolor": "#e8ecf0",
    "zerolinecolor": "#b8c2cc",
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"font": {"size": 13}, "standoff": 10},
}
_LOOK = {
    "colorway": SERIES,
    "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
    "margin": {"l": 60, "r": 20, "t": 28, "b": 46},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


class LegendEntry(NamedTuple):
    name: str
    colour: str
    shape: str
    traces: list[int]
    """The traces that a click on the entry hides."""


class Plot(NamedTuple):
    """What the page's template needs of a figure."""

    json: str
    height_px: int
    caption: str
    legend: list[LegendEntry]


def label(text: object) -> str:
    """Make text safe for a plotly title, legend, tick or hover label."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{")


def map_label(text: object) -> str:
    """Make a name safe and narrow, for a point on a map."""
    return "<br>".join(map(label, textwrap.wrap(str(text), 22, max_lines=3, placeholder=" …")))


def chart(height: int, x_title: str = "", y_title: str = "", **layout: object) -> Figure:
    import plotly.graph_objects as go

    titles = {"xaxis": {"title": label(x_title)}, "yaxis": {"title": label(y_title)}}
    return go.Figure(layout={"height": height, **titles}).update_layout(**layout)


def row_chart(
    names: Sequence[str], x_title: str, values: Sequence[str] = (), **layout: object
) -> Figure:
    """Start a chart with a row for each name, at y = 0, 1, ..., and its value at the right."""
    rows = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names))}
    axis = {"range": [len(names) - 0.5, -0.5], "zeroline": False, "showgrid": False, **rows}
    place = {"xref": "paper", "x": 1, "xanchor": "left", "xshift": 4, "showarrow": False}
    notes = [{"y": row, "text": label(text), **place} for row, text in enumerate(values)]
    axis |= {"ticklabelstandoff": 6, "fixedrange": True}
    layout |= {"yaxis": axis, "annotations": notes, "meta": {"rows": True}}
    return chart(70 + 26 * len(names), x_title, "", **layout)


def colour_bar(title: str) -> dict[str, object]:
    heading = {"text": label(title), "side": "right", "font": {"size": 13}}
    return {"title": heading, "thickness": 14, "exponentformat": "none", "separatethousands": True}


def rounded(values: Iterable[float | None]) -> list[float | None]:
    """Round to six digits, so that plotly does not zoom in on rounding noise."""
    return [value and float(f"{value:.6g}") for value in values]


def mark(figure: Figure, name: str, points: Iterable[Sequence[float]], **marker: object) -> None:
    """Mark points of x and y, if there are any."""
    if columns := list(zip(*points, strict=True)):
        x, y = columns
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=name, cliponaxis=False)


def explain(figure: Figure, name: str, colour: str = GREY, shape: str = "bar") -> None:
    """Add an entry to the legend that belongs to no trace. `shape` is a key's class in page.css."""
    meta = figure.layout.meta or {}
    figure.layout.meta = meta | {"keys": [*meta.get("keys", ()), [name, colour, shape]]}


def upright_lines(figure: Figure, name: str, places: Iterable[float], dash: str = "dot") -> None:
    for x in places:
        figure.add_vline(x, line={"width": 1.5, "dash": dash, "color": INK})
    explain(figure, name, INK, dash)


def shade_losses(figure: Figure, gains: Iterable[float | None], along: str = "y") -> None:
    """Tint the part of a chart that lies below 0 on the axis `along`, if any gain does."""
    known = [gain for gain in gains if gain is not None]
    if not known or (low := min(known)) >= 0:
        return
    high = max(known)
    room = 0.08 * ((high - low) or abs(low))
    across = "x" if along == "y" else "y"
    area = {f"{along}0": low - room, f"{along}1": min(high + room, 0), f"{across}ref": "paper"}
    area |= {f"{across}0": 0, f"{across}1": 1, "layer": "below", "line": {"width": 0}}
    figure.add_shape(type="rect", fillcolor=LOSS, opacity=0.1, **area)
    figure.layout[f"{along}axis"].range = low - room, high + room
    explain(figure, "a loss", f"{LOSS}33")


def as_plot(figure: Figure) -> Plot:
    from plotly.io.json import to_json_plotly

    plain = figure.to_plotly_json()
    layout = {"height": 420, **plain["layout"], "template": {"layout": _LOOK}, "showlegend": False}
    caption = html.unescape(layout.pop("title", {}).get("text", ""))
    keys = layout.get("meta", {}).get("keys", ())
    legend = _legend(plain["data"])
    legend += [LegendEntry(name, colour, shape, []) for name, colour, shape in keys]
    text = to_json_plotly({"data": plain["data"], "layout": layout})
    # An untrusted run.json can put text, and so a link, wherever a figure expects a number.
    text = _FOREIGN_TAG.sub(lambda found: found[1] or "&lt;", text)
    return Plot(text.replace("<", "\\u003c"), int(layout["height"]), caption, legend)


def _legend(traces: Sequence[Mapping[str, Any]]) -> list[LegendEntry]:
    """Traces of one name share an entry."""
    entries: dict[str, LegendEntry] = {}
    for place, trace in enumerate(traces):
        if name := trace.get("legendgroup") or trace.get("name"):
            if name not in entries:
                entries[name] = LegendEntry(html.unescape(name), *_key(trace), [])
            entries[name].traces.append(place)
    return list(entries.values())


def _key(trace: Mapping[str, Any]) -> tuple[str, str]:
    line, marker = trace.get("line", {}), trace.get("marker", {})
    if trace["type"] == "bar":
        return marker["color"], "bar"
    if trace.get("fill") == "toself":
        return trace["fillcolor"], "bar"
    if "lines" in trace["mode"]:
        return line["color"], line.get("dash", "thick" if line.get("width", 2) > 3 else "solid")
    return marker.get("color") or line["color"], marker.get("symbol", "circle")
