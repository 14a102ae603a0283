"""A sizing, for the terminal and as a page."""

import shlex
from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.reports.page import BLUE, GREY, RED, Card, Code, Section, Table, label
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.studies.goals import OBJECTIVES
from mosaik_pumpstore.studies.keys import assignments, short_names, unlinked, value_text
from mosaik_pumpstore.studies.result import Findings

Result = Mapping[str, Any]
_STATUSES = {
    "ok": "feasible",
    "unchecked": "not solved on the feeder, as they could not win",
    "violates": "beyond a constraint",
    "undefined": "without a value",
    "infeasible": "not able to run",
    "failed": "failed",
}
_MARKS = (
    (("infeasible", "failed"), "cannot run", "x-thin", GREY),
    (("undefined",), "no value", "circle-open", GREY),
    (("violates",), "beyond a constraint", "x-thin", RED),
)


def findings(result: Result) -> Findings:
    lines = [f"{_headline(result)}.", _cases_text(result), f"To use it: {_set_options(result)}"]
    return Findings(_tables(result), [*_rejections(result), *lines])


def sections(result: Result) -> list[Section]:
    currency, summary = result["currency"], result["summary"]
    cards = [
        Card(
            verdict.headline(site, name, figures),
            f"{verdict.money_text(figures, currency)} {verdict.break_even_text(figures, currency)}",
            "good" if verdict.pays(figures) else "bad",
            verdict.key_figures(figures, currency),
        )
        for site, name, figures in verdict.stores_of(summary)
        if f"{site}.{name}" in result["stores"]
    ]
    names = _names(result)
    values = [(names[key], value_text(value)) for key, value in result["best"].items()]
    best = [Card(_headline(result), _cases_text(result), "plain", values), *cards]
    use = ["scenario.toml in this folder is the winning scenario. It has these values:"]
    surface = []
    if result["surface"]:
        others = "The other keys are at their best values. " * (len(names) > 2)
        surface = [f"{others}Each dot is a simulated design.", _surface_figure(result)]
    return [
        Section(
            "Best design",
            [*best, *_tables(result), *_rejections(result), *use, Code(_set_options(result))],
        ),
        Section("Surface", surface),
        Section("Along each key", [_profile_figure(result, key) for key in result["profiles"]]),
    ]


def _names(result: Result) -> dict[str, str]:
    return dict(zip(result["best"], short_names(list(result["best"])), strict=True))


def _headline(result: Result) -> str:
    objective = OBJECTIVES[result["objective_name"]]
    value = objective.text(result["objective"], result["currency"])
    whose = " and ".join(result["stores"]) + " together" * (len(result["stores"]) > 1)
    return f"{objective.title} of {whose}, at best: {value}"


def _cases_text(result: Result) -> str:
    cases = result["cases"]
    counts = (f"{cases[status]:,} {text}" for status, text in _STATUSES.items() if status in cases)
    return f"{sum(cases.values()):,} designs were tried: {', '.join(counts)}."


def _rejections(result: Result) -> list[str]:
    return [
        f"No design with {assignments(each['set'])}: {each['reason']}"
        for each in result["choices"]
        if each["status"] != "ok"
    ]


def _set_options(result: Result) -> str:
    pairs = (f"{key}={value_text(value)}" for key, value in unlinked(result["best"]).items())
    return " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)


def _tables(result: Result) -> list[Table]:
    objective, currency = OBJECTIVES[result["objective_name"]], result["currency"]
    rows, names = [], _names(result)
    for key, value in result["best"].items():
        near = result["profiles"].get(key, {}).get("near_best", ())
        near = near if len(set(near)) > 1 else ()
        bound = result["on_bound"].get(key, "")
        rows.append([names[key], value_text(value), " to ".join(map(number, near)), bound])
    tables = [Table(["Key", "Best", "Within 5 % of the best", "On a bound"], rows)]
    if limits := result["constraints"]:
        rows = [[text, number(value, 5)] for text, value in limits.items()]
        tables.append(Table(["Constraint", "Value"], rows))
    if len(result["choices"]) > 1:
        ranked = sorted(
            result["choices"],
            key=lambda each: (each["status"] != "ok", objective.sign * (each["objective"] or 0)),
        )
        rows = [
            [
                *(value_text(each["set"][key]) if key in each["set"] else "" for key in names),
                objective.text(each["objective"], currency) if each["status"] == "ok" else "–",
            ]
            for each in ranked
        ]
        tables.append(Table([*names.values(), objective.title], rows, "The best of each choice"))
    return tables


def _marks(figure: Any, points: list[tuple[Any, Any, str]]) -> None:
    for statuses, name, symbol, colour in _MARKS:
        if marked := [(x, y) for x, y, status in points if status in statuses and y is not None]:
            x, y = zip(*marked, strict=True)
            marker = {"symbol": symbol, "color": colour, "line": {"width": 1.5, "color": colour}}
            figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=name, cliponaxis=False)


def _star(figure: Any, x: float, y: float) -> None:
    marker = {"symbol": "star", "size": 17, "color": RED, "line": {"width": 1, "color": "white"}}
    figure.add_scatter(x=[x], y=[y], mode="markers", marker=marker, name="best", cliponaxis=False)


def _axis(result: Result, key: str) -> dict[str, Any]:
    axis: dict[str, Any] = {"title": label(_names(result)[key])}
    if result["profiles"][key]["log"]:
        ticks = [step * 10.0**power for power in range(-6, 10) for step in (1, 2, 5)]
        axis |= {"type": "log", "tickvals": ticks}
    return axis


def _surface_figure(result: Result) -> Any:
    import plotly.graph_objects as go

    surface, objective = result["surface"], OBJECTIVES[result["objective_name"]]
    points = [
        (x, y, status)
        for y, row in zip(surface["y"], surface["status"], strict=True)
        for x, status in zip(surface["x"], row, strict=True)
    ]
    values = [value for row in surface["objective"] for value in row if value is not None]
    ranked = sorted([*values, result["objective"]], key=lambda value: objective.sign * value)
    # LCOE and payback grow without bound, which would leave one colour for all that matters.
    low, high = sorted([ranked[0], ranked[len(ranked) * 4 // 5]])
    figure = go.Figure()
    figure.add_contour(
        x=surface["x"],
        y=surface["y"],
        z=surface["objective"],
        zmin=low,
        zmax=high,
        ncontours=14,
        colorscale=["#f3d9c9", "#f7f7f2", "#a9d3ec", "#3f9bd1"],
        reversescale=objective.sign > 0,
        contours={"showlabels": True, "labelfont": {"color": "#1f2933"}},
        line={"color": "rgba(0,0,0,0.25)"},
        colorbar={"title": {"text": label(objective.heading(result["currency"])), "side": "right"}},
    )
    x, y, _ = zip(*points, strict=True)
    dots = {"size": 3, "color": "rgba(0,0,0,0.35)"}
    figure.add_scatter(x=x, y=y, mode="markers", marker=dots, showlegend=False, hoverinfo="skip")
    _marks(figure, points)
    _star(figure, *(result["best"][key] for key in surface["keys"]))
    x_axis, y_axis = (_axis(result, key) for key in surface["keys"])
    legend = {"orientation": "h", "y": 1.08}
    return figure.update_layout(xaxis=x_axis, yaxis=y_axis, height=560, legend=legend)


def _profile_figure(result: Result, key: str) -> Any:
    import plotly.graph_objects as go

    profile, objective = result["profiles"][key], OBJECTIVES[result["objective_name"]]
    x, y = profile["values"], profile["objective"]
    figure = go.Figure()
    figure.add_scatter(x=x, y=y, mode="lines+markers", line={"color": BLUE}, showlegend=False)
    _marks(figure, list(zip(x, y, profile["status"], strict=True)))
    _star(figure, result["best"][key], result["objective"])
    return figure.update_layout(
        title=f"{label(_names(result)[key])}, with the other keys at their best",
        xaxis=_axis(result, key),
        yaxis_title=label(objective.heading(result["currency"])),
        height=340,
    )
