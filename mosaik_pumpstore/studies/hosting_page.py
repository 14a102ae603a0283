"""A hosting study, for the terminal and as a page."""

from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.reports.page import BLUE, GREY, Card, Section, Table, label
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.studies.result import Findings

Result = Mapping[str, Any]
LIMITS = {
    "vm_max_pu": "highest voltage",
    "vm_min_pu": "lowest voltage",
    "trafo_loading_max_percent": "transformer loading",
    "line_loading_max_percent": "line loading",
}
_MOST_BARS = 30


def variants(result: Result) -> list[tuple[str, Result]]:
    """Return each case that was searched, with its name."""
    found = [
        ("without storage", result["without_storage"]),
        ("with storage", {**result["with_storage"], "gain_kw": result["gain_kw"]}),
    ]
    if site := result["moved_site"]:
        found.append((f"without the storage of {site}", result["without_moved_storage"]))
    return found + [
        (f"at {each['bus']}" + " (its own bus)" * each["is_own"], each)
        for each in result["candidates"]
    ]


def findings(result: Result) -> Findings:
    return Findings([_table(result)], [_basis(result), *_verdicts(result)])


def sections(result: Result, network: Result) -> list[Section]:
    figures = [(name.capitalize(), _added(each)) for name, each in variants(result)[:2]]
    figures.append(("Due to storage", fixed(result["gain_kw"], 1, "kW")))
    headline, *rest = _verdicts(result)
    card = Card(headline.removesuffix("."), " ".join(rest), "plain", figures)
    placing = []
    if result["candidates"]:
        note = (
            f"The storage of {result['moved_site']} keeps serving that site, and is connected at "
            "each bus in turn. Its gain is counted against the feeder without it."
        )
        placing = [note, _map(result, network)]
    return [
        Section("Result", [card, _basis(result), _bars(result), _table(result)]),
        Section("Where the storage helps", placing),
    ]


def _added(each: Result) -> str:
    words = {"unlimited": "no limit", "none": "no PV fits", "failed": "failed"}
    return words.get(each["status"]) or fixed(each["added_kw"], 1, "kW")


def _basis(result: Result) -> str:
    limits = {key: number(value, 4) for key, value in result["limits"].items()}
    return (
        f"The PV of {', '.join(result['pv_sites'])}, with peaks of "
        f"{fixed(result['pv_peak_kw'], 1, 'kW')} in all, grows in proportion. Every step must keep "
        f"{limits['vm_min_pu']} to {limits['vm_max_pu']} pu, {limits['trafo_loading_max_percent']} "
        f"% on transformers and {limits['line_loading_max_percent']} % on lines."
    )


def _verdict(each: Result) -> str:
    if each["status"] == "unlimited":
        return "reaches no limit"
    if each["status"] == "none":
        return "breaks a limit even without this PV"
    amount = fixed(abs(each["added_kw"]), 1, "kW")
    return f"takes {amount} more PV" if each["added_kw"] >= 0 else f"has {amount} too much PV"


def _verdicts(result: Result) -> list[str]:
    without, actual = (_verdict(result[case]) for case in ("without_storage", "with_storage"))
    lines = [f"With storage the feeder {actual}; without, it {without}."]
    if result["candidates"] and result["best_bus"] is None:
        lines.append(
            f"The storage of {result['moved_site']} helps at none of these buses: run this way, "
            "it takes nothing off the feeder in the step that sets the limit."
        )
    elif len(result["candidates"]) > 1:
        best, *others = result["candidates"]
        gain = "" if best["gain_kw"] is None else f", by {fixed(best['gain_kw'], 1, 'kW')}"
        lines.append(f"The storage of {result['moved_site']} helps most at {best['bus']}{gain}.")
        least = (1 - 2 * result["tolerance"]) * (best["factor"] or 0)
        if level := sum(bool(least) and (each["factor"] or 0) >= least for each in others):
            lines.append(f"{level} more of the buses are level with it, within the search's error.")
    return lines


def _table(result: Result) -> Table:
    rows = []
    for name, each in variants(result):
        breach = each["breach"] or {}
        limit = LIMITS.get(breach.get("limit", ""), breach.get("limit", each["error"] or ""))
        gain = fixed(each["gain_kw"], 1, "kW") if "gain_kw" in each else ""
        when = breach.get("time", "")[:16].replace("T", " ")
        rows.append([name, _added(each), gain, limit, when])
    return Table(["Case", "More PV", "Gain", "Limited by", "At (UTC)"], rows)


def _bars(result: Result) -> Any:
    import plotly.graph_objects as go

    shown = variants(result)[:_MOST_BARS]
    figure = go.Figure()
    figure.add_bar(
        y=list(range(len(shown))),
        x=[each["added_kw"] for _, each in shown],
        text=[_added(each) for _, each in shown],
        marker_color=[BLUE if "gain_kw" in each else GREY for _, each in shown],
        orientation="h",
        hoverinfo="text",
    )
    ticks = {"tickvals": list(range(len(shown))), "ticktext": [label(name) for name, _ in shown]}
    return figure.update_layout(
        xaxis_title="More PV within the limits (kW of peak power)",
        yaxis={"autorange": "reversed", "zeroline": False, "showgrid": False, **ticks},
        height=140 + 28 * len(shown),
    )


def _map(result: Result, network: Result) -> Any:
    import plotly.graph_objects as go

    buses = {bus["index"]: bus for bus in network["buses"]}
    figure = go.Figure()
    ends = [(buses[each["from"]], buses[each["to"]]) for each in network["branches"]]
    x, y = ([v for a, b in ends for v in (a[axis], b[axis], None)] for axis in "xy")
    figure.add_scatter(x=x, y=y, mode="lines", line={"color": GREY, "width": 1.5}, hoverinfo="skip")
    tried = [each for each in result["candidates"] if each["gain_kw"] is not None]
    gains_kw = [each["gain_kw"] for each in tried]
    figure.add_scatter(
        x=[buses[each["index"]]["x"] for each in tried],
        y=[buses[each["index"]]["y"] for each in tried],
        mode="markers+text" if len(tried) <= _MOST_BARS else "markers",
        text=[f"{label(each['bus'])}<br>{fixed(each['gain_kw'], 1, 'kW')}" for each in tried],
        textposition="top center",
        textfont={"size": 11},
        hoverinfo="text",
        cliponaxis=False,
        marker={
            "size": 18,
            "color": gains_kw,
            "colorscale": "Viridis",
            "cmin": min([0.0, *gains_kw]),
            "cmax": max([1.0, *gains_kw]),
            "colorbar": {"title": {"text": "Gain (kW)", "side": "right"}},
        },
    )
    hidden = {"visible": False}
    return figure.update_layout(xaxis=hidden, yaxis=hidden, showlegend=False, height=560)
