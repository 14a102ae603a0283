"""A risk study, for the terminal and as a page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.reports.page import GREEN, RED, Card, Section, Table, label
from mosaik_pumpstore.results.wording import fixed, percent, years
from mosaik_pumpstore.studies.result import Findings

Result = Mapping[str, Any]
_MOST_STORES = 12
_POINTS = ("p10", "p50", "p90")
_READING = (
    "A tenth of the samples lie below P10, and a tenth above P90. The figures are no better than "
    "the distributions behind them: replace the assumed ones with what you know (--vary)."
)


def findings(result: Result) -> Findings:
    stores = list(result["stores"].items())[:_MOST_STORES]
    tables = [_figures_table(store, own, result["currency"]) for store, own in stores]
    inputs = {(i["name"], i["distribution"], i["basis"]) for _, s in stores for i in s["inputs"]}
    tables.append(Table(["Uncertain input", "Distribution", "Basis"], sorted(inputs)))
    lines = [f"{_headline(store, own)}. {_remarks(own)}" for store, own in stores]
    return Findings(tables, lines)


def sections(result: Result, annuities: Mapping[str, Floats]) -> list[Section]:
    currency, stores = result["currency"], list(result["stores"].items())[:_MOST_STORES]
    cards = [
        Card(
            _headline(store, own),
            _remarks(own),
            "good" if own["chance_of_paying"] > 0.5 else "bad",
            [
                (f"Annuity, {point.upper()}", fixed(own["annuity_eur"][point], 0, currency))
                for point in _POINTS
            ],
        )
        for store, own in stores
    ]
    details = [
        Section(
            store,
            [
                _histogram(annuities[store], own, currency),
                _figures_table("", own, currency),
                _inputs_table(own),
            ],
        )
        for store, own in stores
    ]
    return [Section("Result", [_READING, *cards]), *details]


def _headline(store: str, own: Result) -> str:
    return f"{store} pays in {percent(own['chance_of_paying'], 1)} of {own['samples']:,} samples"


def _remarks(own: Result) -> str:
    low, high = (percent(share, 1) for share in own["chance_interval"])
    text = f"With that many samples, the chance lies from {low} to {high} (95 % interval)."
    if own["standing_still"]:
        text += (
            f" In {own['standing_still']:,} of them the turbine does not work at this head: the "
            "plant is paid for and stands still."
        )
    return text


def _figures_table(store: str, own: Result, currency: str) -> Table:
    shown: Any = {
        "annuity_eur": (f"Annuity ({currency}/year)", fixed),
        "npv_eur": (f"Net present value ({currency})", fixed),
        "lcoe_eur_per_kwh": (f"LCOE ({currency}/kWh)", lambda value: fixed(value, 3)),
        "payback_years": ("Simple payback", years),
        "out_kwh": ("Output over the run (kWh)", fixed),
    }
    rows = [
        [title, *(text(own[name][point]) for point in ("base", *_POINTS))]
        for name, (title, text) in shown.items()
    ]
    return Table(["", "As given", "P10", "P50", "P90"], rows, store)


def _inputs_table(own: Result) -> Table:
    ranked = sorted(own["inputs"], key=lambda each: -abs(each["rank_correlation"] or 0))
    rows = [
        [each["name"], each["distribution"], each["basis"], fixed(each["rank_correlation"], 2)]
        for each in ranked
    ]
    header = ["Input", "Distribution", "Basis", "Rank correlation with the annuity"]
    return Table(header, rows, "What is uncertain, by its weight")


def _histogram(annuities: Floats, own: Result, currency: str) -> Any:
    import plotly.graph_objects as go

    known = annuities[np.isfinite(annuities)]
    counts, edges = np.histogram(known, bins=min(40, max(len(known) // 10, 5)))
    middles = (edges[1:] + edges[:-1]) / 2
    colours = [GREEN if middle > 0 else RED for middle in middles]
    figure = go.Figure()
    figure.add_bar(x=middles.tolist(), y=(counts / len(known)).tolist(), marker_color=colours)
    for point in _POINTS:
        look = {"width": 1, "dash": "dot"}
        place = {"annotation_text": point.upper(), "annotation_position": "top"}
        figure.add_vline(own["annuity_eur"][point], line=look, **place)
    return figure.update_layout(
        xaxis_title=label(f"Annuity ({currency}/year)"),
        yaxis={"title": "Share of the samples", "tickformat": "~%"},
        bargap=0.05,
        height=360,
    )
