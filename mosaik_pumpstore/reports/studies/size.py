"""A sizing, for the terminal and as a page."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, signed_scale
from mosaik_pumpstore.reports.labels import device_label, key_labels, value_label
from mosaik_pumpstore.reports.page import Card, Code, Row, Section, Table, Tone
from mosaik_pumpstore.reports.plots import (
    CROWDED,
    Figure,
    chart,
    colour_bar,
    label,
    mark,
    rounded,
    shade_losses,
)
from mosaik_pumpstore.reports.studies.base import (
    ANNUITY,
    ANNUITY_MEANING,
    Findings,
    Quantity,
    StudyPage,
)
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.key_text import assignments, unlinked

_STATUSES = {
    "ok": "feasible",
    "unchecked": "not checked on the feeder, as they could not win",
    "violates": "in violation of a constraint",
    "undefined": "without a value",
    "infeasible": "unable to run",
    "failed": "failed",
}
_MARKS = (
    (("infeasible", "failed"), "cannot run", "x-thin", GREY),
    (("undefined",), "no value", "circle-open", GREY),
    (("violates",), "violates a constraint", "x-thin", INK),
)


class SizePage(StudyPage):
    TITLE = "Search for the best design"

    def __init__(
        self, result: Summary, currency: str, objective: Quantity, review_years: int
    ) -> None:
        super().__init__(result, currency)
        self._objective, self._review_years, self._best = objective, review_years, result["best"]
        self._sign = -objective.gain(1)
        self._names = self.varied_labels
        whose = " and ".join(map(device_label, result["stores"])) + " together" * (
            len(result["stores"]) > 1
        )
        value = objective.text(result["objective"], self.currency)
        self._headline = f"{objective.title} of {whose}, at best: {value}"
        cases = result["cases"]
        counts = (f"{cases[key]:,} {text}" for key, text in _STATUSES.items() if key in cases)
        self._tried = f"{sum(cases.values()):,} designs were tried: {', '.join(counts)}."
        self._rejections = [
            f"No design with {self._design(each['set'])}: {each['reason']}"
            for each in result["choices"]
            if each["status"] != "ok"
        ]
        pairs = (assignments({key: value}) for key, value in unlinked(self._best).items())
        self._options = [f"--set {shlex.quote(pair)}" for pair in pairs]

    def findings(self) -> Findings:
        lines = [f"{self._headline}.", self._tried, f"To use it: {' '.join(self._options)}"]
        return Findings(self._tables(), [*self._rejections, *lines])

    def varied_keys(self) -> Sequence[str]:
        return list(self._best)

    def sections(self) -> list[Section]:
        result, currency = self.result, self.currency
        values = [(self._names[key], value_label(value)) for key, value in self._best.items()]
        is_money = self._objective == ANNUITY
        tone: Tone = "plain" if not is_money else "good" if result["objective"] > 0 else "bad"
        cards = [Card(self._headline, self._tried, tone, values)] + [
            Card(
                verdict.headline(site, name, store),
                verdict.card_text(store, currency, self._review_years),
                "good" if verdict.pays(store) else "bad",
                verdict.key_figures(store, currency),
            )
            for site, name, store in verdict.stores_of(result["summary"])
            if f"{site}.{name}" in result["stores"]
        ]
        use = "scenario.toml in this folder is the best design. It has these values:"
        best = [*cards, *[ANNUITY_MEANING] * is_money, *self._tables(), *self._rejections]
        others = "The other inputs are at their best values. " * (len(self._names) > 2)
        profiles = list(map(self._profile, result["profiles"]))
        note = f"{others}Each dot is a simulated design."
        return [
            Section("Best design", [*best, use, Code(" \\\n".join(self._options))]),
            Section("Surface", [note, self._surface()] if result["surface"] else []),
            Section("Along each input", [Row(profiles)] * bool(profiles)),
        ]

    def _design(self, values: Summary) -> str:
        return ", ".join(f"{self._names[key]} = {value_label(v)}" for key, v in values.items())

    def _constraint(self, text: str) -> str:
        key, relation, limit = re.split("(<=|>=)(?=[^<>=]+$)", text)
        (name,) = key_labels([key.strip()], self.currency)
        return f"{name} {'at most' if relation == '<=' else 'at least'} {limit.strip()}"

    def _tables(self) -> list[Table]:
        result, objective, names, rows = self.result, self._objective, self._names, []
        for key, value in self._best.items():
            near = result["profiles"].get(key, {}).get("near_best", ())
            near = near if len(set(near)) > 1 else ()
            bound = result["on_bound"].get(key, "")
            rows.append([names[key], value_label(value), " to ".join(map(number, near)), bound])
        tables = [Table(["Input", "Best", "Within 5 % of the best", "On a bound"], rows)]
        if limits := result["constraints"]:
            rows = [[self._constraint(text), number(value, 5)] for text, value in limits.items()]
            tables.append(Table(["Constraint", "Value"], rows))
        if len(result["choices"]) > 1:
            ranked = sorted(
                result["choices"],
                key=lambda each: (each["status"] != "ok", self._sign * (each["objective"] or 0)),
            )
            rows = [
                [value_label(c["set"][key]) if key in c["set"] else "" for key in names]
                + [objective.text(c["objective"], self.currency) if c["status"] == "ok" else "–"]
                for c in ranked
            ]
            header = [*names.values(), objective.title]
            tables.append(Table(header, rows, "The best of each choice"))
        return tables

    def _axis(self, key: str) -> dict[str, object]:
        ticks = [step * 10.0**power for power in range(-6, 10) for step in (1, 2, 5)]
        scale = {"type": "log", "tickvals": ticks} if self.result["profiles"][key]["log"] else {}
        return {"title": label(self._names[key]), **scale}

    def _surface(self) -> Figure:
        surface = self.result["surface"]
        points = [
            (x, y, status)
            for y, row in zip(surface["y"], surface["status"], strict=True)
            for x, status in zip(surface["x"], row, strict=True)
        ]
        values = [value for row in surface["objective"] for value in row if value is not None]
        ranked = sorted([*values, self.result["objective"]], reverse=self._sign < 0)
        # LCOE and payback are unbounded, so clip the scale or all good designs get one colour.
        low, high = sorted([ranked[0], ranked[len(ranked) * 4 // 5]])
        x_axis, y_axis = map(self._axis, surface["keys"])
        title = self._objective.axis_title(self.currency)
        figure = chart(480, xaxis=x_axis, yaxis=y_axis, meta=CROWDED)
        # Only the annuity has gains and losses. For other objectives, darker is better.
        is_money = self._objective == ANNUITY
        if is_money and ranked[-1] < 0 < high:
            low = min(low, -0.25 * high)
        figure.add_contour(
            x=surface["x"],
            y=surface["y"],
            z=surface["objective"],
            zmin=low,
            zmax=high,
            ncontours=14,
            colorscale=signed_scale(low, high) if is_money else ["#f7f8fa", "#3f9bd1"],
            reversescale=self._sign > 0,
            contours={"coloring": "heatmap", "showlabels": True, "labelfont": {"color": INK}},
            line={"color": "rgba(0,0,0,0.25)"},
            colorbar=colour_bar(title),
        )
        mark(figure, "", (point[:2] for point in points), size=3, color="rgba(0,0,0,0.35)")
        figure.data[-1].update(hoverinfo="skip")
        return _marked(figure, points, [self._best[key] for key in surface["keys"]])

    def _profile(self, key: str) -> Figure:
        profile = self.result["profiles"][key]
        x, y = profile["values"], rounded(profile["objective"])
        title = label(self._names[key]) + ", with the others at their best" * (len(self._names) > 1)
        y_title = self._objective.axis_title(self.currency)
        figure = chart(300, "", y_title, title=title, xaxis=self._axis(key))
        figure.add_scatter(x=x, y=y, mode="lines+markers", line={"color": BLUE})
        if self._objective == ANNUITY:
            shade_losses(figure, y)
        points = list(zip(x, y, profile["status"], strict=True))
        return _marked(figure, points, [self._best[key], *rounded([self.result["objective"]])])


def _marked(
    figure: Figure, points: Sequence[tuple[float, float | None, str]], best: Sequence[Any]
) -> Figure:
    for statuses, name, symbol, colour in _MARKS:
        marked = [(x, y) for x, y, status in points if status in statuses and y is not None]
        mark(figure, name, marked, symbol=symbol, color=colour, line_width=1.5, line_color=colour)
    mark(
        figure, "best", [best], symbol="star", size=17, color=INK, line_width=1, line_color="white"
    )
    return figure
