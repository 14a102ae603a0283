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
from mosaik_pumpstore.reports.colours import (
    BLUE,
    GAIN,
    INK,
    LOSS,
    ORANGE,
    PURPLE,
    SERIES,
    SKY,
)
from mosaik_pumpstore.reports.plots import chart, colour_bar, row_chart
from mosaik_pumpstore.reports.traces import SiteTraces, Traces
from mosaik_pumpstore.results.wording import number, store_noun
from mosaik_pumpstore.time.clock import DAY_S, utc_text

_ZOOM_BUTTONS = {
    "buttons": [
        {"step": "day", "count": 7, "label": "week"},
        {"step": "month", "count": 1, "label": "month"},
        {"step": "all", "label": "whole run"},
    ],
    "x": 0,
    "y": 1.0,
    "yanchor": "bottom",
}
_STORE_COLOURS = {"pumpstore": BLUE, "battery": PURPLE}
_LOSS_NAMES = {"startup": "start-up"}


def time_axis(traces: Traces, start_s: float, step_s: float) -> dict[str, str | float]:
    """Return a trace's evenly spaced times as start and step, in the zone's standard time."""
    return {"x0": utc_text(start_s + traces.offset_s)[:-1], "dx": 1000 * step_s}


def compact(values: Floats) -> NDArray[np.float32]:
    return np.round(values, 4).astype(np.float32)


def power_figure(traces: Traces, site: SiteTraces) -> go.Figure:
    """Plot the powers above the states of charge. A long run opens on its busiest week."""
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
    others = cycle(SERIES[3:])
    for store, levels in site.levels.items():
        colour = _STORE_COLOURS.get(store) or next(others)
        name = f"{store_noun(store)} (+ charges)"
        draw(name, steps(store), colour, fill="tozeroy")
        draw(
            f"{store_noun(store)} state of charge",
            100 * levels,
            colour,
            "%",
            yaxis="y2",
            legendgroup=name,
        )

    x_axis: dict[str, object] = {"type": "date", "anchor": "y2" if site.levels else "y"}
    if traces.days > 14:
        window_s = max(7 * DAY_S, 150 * timeline.step_s)
        first_s = (_busiest_s(site, window_s) + traces.offset_s) // DAY_S * DAY_S
        x_axis["range"] = [utc_text(first_s)[:-1], utc_text(first_s + window_s)[:-1]]
        x_axis["rangeselector"] = _ZOOM_BUTTONS
    figure.update_layout(
        height=400 if site.levels else 300,
        hovermode="x unified",
        hoversubplots="axis",
        margin={"t": 32, "b": 40},
        xaxis=x_axis,
        yaxis={"title": "Power (kW)", "domain": [0.32 if site.levels else 0, 1]},
        yaxis2={"title": "State of<br>charge (%)", "domain": [0, 0.26], "range": [-4, 104]},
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
        colorscale=[[0, ORANGE], [0.5, "#f7f8fa"], [1, BLUE]],
        colorbar=colour_bar("kW"),
        hoverongaps=False,
        hovertemplate="%{x|%d %b %Y}, hour %{y}: %{z:.1f} kW<extra></extra>",
    )
    return go.Figure(heat).update_layout(
        height=220,
        margin={"t": 10, "b": 30},
        xaxis={"type": "date", "showgrid": False},
        yaxis={"title": "Hour of the day", "dtick": 6, "range": [0, 24], "showgrid": False},
    )


def loss_figure(store: Mapping[str, Any]) -> go.Figure:
    """Plot a waterfall chart from the energy charged to the energy discharged."""
    has_water = "pumped_m3" in store
    names = _LOSS_NAMES | ({} if has_water else {"drive": "conversion"})
    steps = {names.get(name, name): -kwh for name, kwh in store["losses_kwh"].items()}
    kept_kwh = store["stored_kwh"] - store["released_kwh"]
    kept, borrowed = (
        ("stored or spilt", "initial charge or inflow")
        if has_water
        else ("still stored", "initial charge")
    )
    if store.get("withdrawn_m3", 0) > store.get("lower_withdrawn_m3", 0):
        kept = f"withdrawn, {kept}"
    steps[kept if kept_kwh >= 0 else borrowed] = -kept_kwh
    least_kwh = 5e-4 * max(store["in_kwh"], store["out_kwh"])
    steps = {name: kwh for name, kwh in steps.items() if abs(kwh) > least_kwh}
    values = [store["in_kwh"], *steps.values(), store["out_kwh"]]
    shares = [f" ({abs(kwh) / values[0]:.1%})" if values[0] > least_kwh else "" for kwh in values]
    texts = [number(abs(kwh)) + share for kwh, share in zip(values, shares, strict=True)]
    figure = row_chart(["charged", *steps, "discharged"], "Energy (kWh)", texts)
    return figure.add_bar(
        x=values,
        y=list(range(len(values))),
        base=[0.0, *np.cumsum(values[:-2]).tolist(), 0.0],
        orientation="h",
        hoverinfo="skip",
        marker_color=[BLUE, *(SKY if name in (kept, borrowed) else LOSS for name in steps), BLUE],
    )


def cash_flow_figure(investment: Investment, terms: EconomicsSpec) -> go.Figure:
    """Draw each year's payments, and the discounted balance that ends at the NPV."""
    years, change = terms.years, terms.price_change
    bought = cash_flow.purchases(investment.parts, years, change)
    left = bought.times == years
    savings_eur = investment.savings_eur(years)
    flows = {
        ("purchases", LOSS): CashFlow(bought.times[~left], bought.amounts_eur[~left]),
        ("upkeep", ORANGE): cash_flow.yearly(np.full(years, -investment.upkeep_eur), change),
        ("saving", GAIN): cash_flow.yearly(savings_eur.clip(min=0), change),
        ("higher bill", PURPLE): cash_flow.yearly(savings_eur.clip(max=0), change),
        ("residual value", SKY): CashFlow(bought.times[left], bought.amounts_eur[left]),
    }
    figure = chart(300, "Year", terms.currency, barmode="relative", hovermode="x unified")
    for (name, colour), flow in flows.items():
        if np.any(flow.amounts_eur):
            figure.add_bar(y=cash_flow.by_year(flow, years), name=name, marker_color=colour)
    discounted = cash_flow.by_year(cash_flow.combined(flows.values()), years, terms.interest)
    figure.add_scatter(
        y=np.cumsum(discounted), name="discounted balance", mode="lines", line={"color": INK}
    )
    return figure.update_yaxes(tickformat=",.0f")
