"""The report's plots of a site and its stores."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics import cash_flow
from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.cash_flow import CashFlow
from mosaik_pumpstore.economics.spec import EconomicsSpec
from mosaik_pumpstore.reports.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, label
from mosaik_pumpstore.reports.traces import SiteTraces, Traces
from mosaik_pumpstore.results.wording import number, store_noun
from mosaik_pumpstore.time.clock import DAY_S, utc_text

LEGEND_ON_TOP = {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"}
_ZOOM_BUTTONS = {
    "buttons": [
        {"step": "day", "count": 7, "label": "week"},
        {"step": "month", "count": 1, "label": "month"},
        {"step": "all", "label": "whole run"},
    ],
    "x": 1,
    "xanchor": "right",
    "y": 1.0,
    "yanchor": "bottom",
}
_STORE_COLOURS = {"pumpstore": BLUE, "battery": GREEN}
_LOSS_NAMES = {"startup": "start-up"}


def time_axis(traces: Traces, start_s: float, step_s: float) -> dict[str, str | float]:
    """Give a trace even times in the zone's standard time, without listing them."""
    return {"x0": utc_text(start_s + traces.offset_s)[:-1], "dx": 1000 * step_s}


def compact(values: Floats) -> NDArray[np.float32]:
    return np.round(values, 4).astype(np.float32)


def power_figure(traces: Traces, site: SiteTraces) -> go.Figure:
    """Draw the powers above the stores' levels. A long run opens on its busiest week."""
    timeline = site.timeline
    times = time_axis(traces, timeline.start_s, timeline.step_s)
    figure = go.Figure()

    def draw(name: str, values: Floats, colour: str, unit: str = "kW", **style: str | bool) -> None:
        line = {"color": colour, "width": 1.3, "shape": "hv" if unit == "kW" else "linear"}
        look = {"mode": "lines", "line": line, "hovertemplate": f"%{{y:.1f}} {unit}"}
        figure.add_scatter(y=compact(values), name=name, **look, **times, **style)

    def steps(name: str) -> Floats:
        means = timeline.means(name)
        return np.append(means, means[-1])

    for name, colour in (("generation", ORANGE), ("load", "#3e4c59")):
        if np.any(steps(name)):
            draw(name, steps(name), colour)
    others = cycle((PURPLE, SKY, RED, GREY))
    for store, levels in site.levels.items():
        colour = _STORE_COLOURS.get(store) or next(others)
        draw(f"{store_noun(store)} (+ charges)", steps(store), colour, fill="tozeroy")
        name = f"{store_noun(store)} level"
        draw(name, 100 * levels, colour, "%", yaxis="y2", showlegend=False)

    x_axis: dict[str, object] = {"type": "date", "anchor": "y2" if site.levels else "y"}
    if traces.days > 14:
        window_s = max(7 * DAY_S, 150 * timeline.step_s)
        first_s = (_busiest_s(site, window_s) + traces.offset_s) // DAY_S * DAY_S
        x_axis["range"] = [utc_text(first_s)[:-1], utc_text(first_s + window_s)[:-1]]
        x_axis["rangeselector"] = _ZOOM_BUTTONS
    figure.update_layout(
        height=460 if site.levels else 340,
        hovermode="x unified",
        hoversubplots="axis",
        # Above the chart, a legend of several rows would reach under the toolbar.
        legend=LEGEND_ON_TOP if len(site.levels) < 4 else {"x": 1.01},
        margin={"t": 52, "b": 40},
        xaxis=x_axis,
        yaxis={"title": "Power (kW)", "domain": [0.32 if site.levels else 0, 1]},
        yaxis2={"title": "Level (%)", "domain": [0, 0.26], "range": [-4, 104]},
    )
    return figure


def _busiest_s(site: SiteTraces, window_s: float) -> float:
    timeline = site.timeline
    moved = sum(np.abs(np.nan_to_num(timeline.means(name))) for name in site.levels or ["load"])
    running = np.append(0.0, np.cumsum(moved))
    width = min(round(window_s / timeline.step_s), len(running) - 1)
    return float(timeline.edges_s[np.argmax(running[width:] - running[:-width])])


def heat_map(traces: Traces, site: SiteTraces, store: str) -> go.Figure:
    """Draw a store's power by day and hour."""
    heat = go.Heatmap(
        z=compact(site.hours.means(store).reshape(-1, 24).T),
        **time_axis(traces, traces.first_day_s + DAY_S / 2, DAY_S),
        y0=0.5,
        dy=1,
        zmid=0,
        colorscale=[[0, RED], [0.5, "#f7f8fa"], [1, BLUE]],
        colorbar={"title": "kW", "thickness": 14},
        hoverongaps=False,
        hovertemplate="%{x|%d %b %Y}, hour %{y}: %{z:.1f} kW<extra></extra>",
    )
    return go.Figure(heat).update_layout(
        height=250,
        margin={"t": 10, "b": 30},
        xaxis={"type": "date", "showgrid": False},
        yaxis={"title": "Hour of the day", "dtick": 6, "range": [0, 24], "showgrid": False},
    )


def loss_figure(store: Mapping[str, Any]) -> go.Figure:
    """Draw the way from the energy taken in to the energy given out."""
    has_water = "pumped_m3" in store
    names = _LOSS_NAMES | ({} if has_water else {"drive": "conversion"})
    steps = {names.get(name, name): -kwh for name, kwh in store["losses_kwh"].items()}
    kept_kwh = store["stored_kwh"] - store["released_kwh"]
    kept, borrowed = (
        ("kept or spilt", "held or flowed in") if has_water else ("kept", "held before")
    )
    steps[kept if kept_kwh >= 0 else borrowed] = -kept_kwh
    least_kwh = 5e-4 * max(store["in_kwh"], store["out_kwh"])
    steps = {name: kwh for name, kwh in steps.items() if abs(kwh) > least_kwh}
    values = [store["in_kwh"], *steps.values(), store["out_kwh"]]
    shares = [f"<br>{abs(kwh) / values[0]:.1%}" if values[0] > least_kwh else "" for kwh in values]
    waterfall = go.Waterfall(
        x=["taken in", *steps, "given out"],
        y=values,
        measure=["absolute", *["relative"] * len(steps), "absolute"],
        text=[number(abs(kwh)) + share for kwh, share in zip(values, shares, strict=True)],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
        totals={"marker": {"color": BLUE}},
        decreasing={"marker": {"color": RED}},
        increasing={"marker": {"color": SKY}},
        connector={"line": {"color": GREY, "width": 1}},
    )
    layout = {"height": 280, "margin": {"t": 40, "b": 30}, "yaxis": {"title": "Energy (kWh)"}}
    return go.Figure(waterfall, layout)


def cash_flow_figure(investment: Investment, terms: EconomicsSpec) -> go.Figure:
    """Draw each year's payments, and the discounted balance that ends at the NPV."""
    years, change = terms.years, terms.price_change
    bought = cash_flow.purchases(investment.parts, years, change)
    left = bought.times == years
    flows = {
        ("purchases", RED): CashFlow(bought.times[~left], bought.amounts_eur[~left]),
        ("upkeep", ORANGE): cash_flow.yearly(np.full(years, -investment.upkeep_eur), change),
        ("saving", GREEN): cash_flow.yearly(investment.savings_eur(years), change),
        ("residual value", PURPLE): CashFlow(bought.times[left], bought.amounts_eur[left]),
    }
    figure = go.Figure()
    for (name, colour), flow in flows.items():
        figure.add_bar(y=cash_flow.by_year(flow, years), name=name, marker_color=colour)
    discounted = cash_flow.by_year(cash_flow.combined(flows.values()), years, terms.interest)
    figure.add_scatter(
        y=np.cumsum(discounted), name="discounted balance", mode="lines", line={"color": BLUE}
    )
    return figure.update_layout(
        height=330,
        barmode="relative",
        hovermode="x unified",
        legend=LEGEND_ON_TOP,
        margin={"t": 30, "b": 40},
        xaxis={"title": "Year"},
        yaxis={"title": label(terms.currency), "tickformat": ",.0f"},
    )
