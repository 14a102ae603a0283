"""The report's plots of the feeder over time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.reports.colours import CASE_COLOURS, GREY, LOSS, PURPLE, SKY
from mosaik_pumpstore.reports.plots import label
from mosaik_pumpstore.reports.site_charts import compact, time_axis
from mosaik_pumpstore.reports.traces import Traces
from mosaik_pumpstore.results.feeder_standing import COLUMNS, RISE, UNBALANCE, Facts, Standing
from mosaik_pumpstore.results.feeder_summary import LEAST_SHARE_IN_BAND
from mosaik_pumpstore.results.feeder_totals import PHASES, worse_sign
from mosaik_pumpstore.results.wording import CASE_NAMES

_LIMIT_LINE = {"color": LOSS, "dash": "dot", "width": 1}
_QUANTITIES = {
    "Voltage (pu)": ("vm_max_pu", "vm_min_pu"),
    "Voltage rise (%)": (RISE,),
    "Transformers (%)": ("trafo_loading_max_percent",),
    "Lines (%)": ("line_loading_max_percent",),
    "Unbalance (%)": (UNBALANCE,),
}


class _Curve(NamedTuple):
    name: str
    colour: str
    values: Floats


class _Panel(NamedTuple):
    title: str
    curves: Sequence[_Curve]
    limits: Sequence[float] = ()


def feeder_over_time(traces: Traces, limits: Mapping[str, Standing]) -> go.Figure:
    """Draw the worst voltage, rise, loadings and unbalance, with and without storage."""
    panels = []
    for title, keys in _QUANTITIES.items():
        curves = [curve for key in keys for curve in _both_cases(traces, COLUMNS[key][0])]
        lines = _limit_lines(traces, limits, keys)
        panels.append(_Panel(title, curves, lines))
        if not lines:
            excess = _both_cases(traces, COLUMNS[keys[0]][1])
            panels.append(_Panel(title.replace(" (", "<br>over own limit ("), excess, [0]))
    return _stacked(traces, panels)


def phases_over_time(traces: Traces, limits: Mapping[str, Standing]) -> go.Figure:
    """Draw each phase's worst voltage and loadings, with storage."""
    panels = []
    for title, keys in _QUANTITIES.items():
        curves = [
            _Curve(f"phase {phase}", colour, values)
            for phase, colour in zip(PHASES, (PURPLE, GREY, SKY), strict=True)
            for key in keys
            if (values := traces.feeder.get(("with_storage", f"{COLUMNS[key][0]}.{phase}")))
            is not None
        ]
        panels.append(_Panel(title, curves, _limit_lines(traces, limits, keys)))
    return _stacked(traces, panels)


def taps_over_time(traces: Traces, changers: Sequence[Facts]) -> go.Figure:
    """Draw the highest and the lowest position of each tap changer, between its end stops."""
    panels = []
    for changer in changers:
        column = f"tap_pos.{changer['label']}"
        curves = [*_both_cases(traces, column), *_both_cases(traces, f"lowest {column}")]
        stops = changer["lowest"], changer["highest"]
        panels.append(_Panel(f"Tap, {label(changer['label'])}", curves, stops))
    return _stacked(traces, panels)


def weeks_figure(grid: Mapping[str, Any]) -> go.Figure:
    """Draw each week's time outside the voltage band against what EN 50160 allows."""
    figure = go.Figure()
    for case, colour in CASE_COLOURS.items():
        weeks = grid[case]["weeks"]
        figure.add_bar(
            x=[week["monday"] for week in weeks],
            y=[100 * (1 - week["share_in_band"]) for week in weeks],
            name=CASE_NAMES[case],
            marker_color=colour,
            hovertext=[" of a partial week" * week["partial"] for week in weeks],
            hovertemplate="%{y:.2f} %%{hovertext}",
        )
    figure.add_hline(100 * (1 - LEAST_SHARE_IN_BAND), line=_LIMIT_LINE)
    return figure.update_layout(
        height=280,
        hovermode="x unified",
        margin={"t": 28, "b": 30},
        xaxis={"type": "date" if len(weeks) > 8 else "category", "title": "Week from"},
        yaxis={"title": "Time outside (%)", "rangemode": "tozero"},
    )


def _both_cases(traces: Traces, column: str) -> list[_Curve]:
    return [
        _Curve(CASE_NAMES[case], colour, traces.feeder[case, column])
        for case, colour in CASE_COLOURS.items()
        if (case, column) in traces.feeder
    ]


def _limit_lines(
    traces: Traces, limits: Mapping[str, Standing], keys: Sequence[str]
) -> list[float]:
    """Return the worst element's limits, or none if they would misrepresent other elements."""
    if not all(key in limits and np.isfinite(limits[key].used).any() for key in keys):
        return []
    lines = {key: float(limits[key].limits[np.nanargmax(limits[key].used)]) for key in keys}
    for case in CASE_NAMES:
        over = [worse_sign(k) * (traces.feeder[case, COLUMNS[k][0]] - lines[k]) for k in keys]
        seen = np.max(over, axis=0)
        excess = traces.feeder.get((case, COLUMNS[keys[0]][1]), seen)
        if not np.allclose(seen.clip(0), excess.clip(0), equal_nan=True):
            return []
    return list(lines.values())


def _stacked(traces: Traces, panels: Sequence[_Panel]) -> go.Figure:
    panels = [panel for panel in panels if any(np.isfinite(c.values).any() for c in panel.curves)]
    rows = max(len(panels), 1)
    figure = make_subplots(rows=rows, shared_xaxes=True, vertical_spacing=0.14 / rows)
    times = time_axis(traces, traces.feeder_start_s, traces.feeder_step_s)
    for row, (title, curves, limits) in enumerate(panels, 1):
        for name, colour, values in curves:
            figure.add_scatter(
                y=compact(np.append(values, values[-1])),
                **times,
                name=name,
                mode="lines",
                line={"color": colour, "width": 1.3, "shape": "hv"},
                connectgaps=True,
                hovertemplate="%{y:.4g}",
                row=row,
                col=1,
            )
        for limit in limits:
            figure.add_hline(limit, line=_LIMIT_LINE, row=row, col=1)
        figure.update_yaxes(title=title, row=row, col=1)
    return figure.update_xaxes(type="date").update_layout(
        height=60 + 170 * rows,
        hovermode="x unified",
        margin={"t": 28, "b": 30},
    )
