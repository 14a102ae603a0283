"""A sizing, for the terminal and as a page."""

import shlex
from collections.abc import Sequence

from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.reports.page import (
    BLUE,
    GREY,
    INK,
    RED,
    Card,
    Code,
    Figure,
    Section,
    Table,
    label,
)
from mosaik_pumpstore.reports.studies.base import Findings, Quantity, StudyPage, chart, mark
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.key_text import assignments, short_names, unlinked, value_text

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


class SizePage(StudyPage):
    def __init__(self, result: Summary, currency: str, objective: Quantity, sign: int) -> None:
        """`sign` is -1 if more is better."""
        super().__init__(result, currency)
        self._objective, self._sign, self._best = objective, sign, result["best"]
        self._names = dict(zip(self._best, short_names(list(self._best)), strict=True))
        whose = " and ".join(result["stores"]) + " together" * (len(result["stores"]) > 1)
        value = objective.text(result["objective"], self.currency)
        self._headline = f"{objective.title} of {whose}, at best: {value}"
        cases = result["cases"]
        counts = (f"{cases[key]:,} {text}" for key, text in _STATUSES.items() if key in cases)
        self._tried = f"{sum(cases.values()):,} designs were tried: {', '.join(counts)}."
        self._rejections = [
            f"No design with {assignments(each['set'])}: {each['reason']}"
            for each in result["choices"]
            if each["status"] != "ok"
        ]
        pairs = (assignments({key: value}) for key, value in unlinked(self._best).items())
        self._options = " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)

    def findings(self) -> Findings:
        lines = [f"{self._headline}.", self._tried, f"To use it: {self._options}"]
        return Findings(self._tables(), [*self._rejections, *lines])

    def sections(self) -> list[Section]:
        result, currency = self.result, self.currency
        values = [(self._names[key], value_text(value)) for key, value in self._best.items()]
        cards = [Card(self._headline, self._tried, "plain", values)] + [
            Card(
                verdict.headline(site, name, store),
                f"{verdict.money_text(store, currency)} {verdict.break_even_text(store, currency)}",
                "good" if verdict.pays(store) else "bad",
                verdict.key_figures(store, currency),
            )
            for site, name, store in verdict.stores_of(result["summary"])
            if f"{site}.{name}" in result["stores"]
        ]
        use = "scenario.toml in this folder is the winning scenario. It has these values:"
        best = [*cards, *self._tables(), *self._rejections, use, Code(self._options)]
        others = "The other keys are at their best values. " * (len(self._names) > 2)
        note = f"{others}Each dot is a simulated design."
        return [
            Section("Best design", best),
            Section("Surface", [note, self._surface()] if result["surface"] else []),
            Section("Along each key", list(map(self._profile, result["profiles"]))),
        ]

    def _tables(self) -> list[Table]:
        result, objective, names, rows = self.result, self._objective, self._names, []
        for key, value in self._best.items():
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
                key=lambda each: (each["status"] != "ok", self._sign * (each["objective"] or 0)),
            )
            rows = [
                [value_text(c["set"][key]) if key in c["set"] else "" for key in names]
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
        # LCOE and payback grow without bound, which would leave one colour for all that matters.
        low, high = sorted([ranked[0], ranked[len(ranked) * 4 // 5]])
        x_axis, y_axis = map(self._axis, surface["keys"])
        title = label(self._objective.axis_title(self.currency))
        figure = chart(560, xaxis=x_axis, yaxis=y_axis, legend={"orientation": "h", "y": 1.08})
        figure.add_contour(
            x=surface["x"],
            y=surface["y"],
            z=surface["objective"],
            zmin=low,
            zmax=high,
            ncontours=14,
            colorscale=["#f3d9c9", "#f7f7f2", "#a9d3ec", "#3f9bd1"],
            reversescale=self._sign > 0,
            contours={"showlabels": True, "labelfont": {"color": INK}},
            line={"color": "rgba(0,0,0,0.25)"},
            colorbar={"title": {"text": title, "side": "right"}},
        )
        mark(figure, "", (point[:2] for point in points), size=3, color="rgba(0,0,0,0.35)")
        figure.data[-1].update(showlegend=False, hoverinfo="skip")
        return _marked(figure, points, [self._best[key] for key in surface["keys"]])

    def _profile(self, key: str) -> Figure:
        profile = self.result["profiles"][key]
        x, y = profile["values"], profile["objective"]
        title = f"{label(self._names[key])}, with the other keys at their best"
        y_title = self._objective.axis_title(self.currency)
        figure = chart(340, "", y_title, title=title, xaxis=self._axis(key))
        figure.add_scatter(x=x, y=y, mode="lines+markers", line={"color": BLUE}, showlegend=False)
        points = list(zip(x, y, profile["status"], strict=True))
        return _marked(figure, points, [self._best[key], self.result["objective"]])


def _marked(
    figure: Figure, points: Sequence[tuple[float, float | None, str]], best: Sequence[float]
) -> Figure:
    for statuses, name, symbol, colour in _MARKS:
        marked = [(x, y) for x, y, status in points if status in statuses and y is not None]
        mark(figure, name, marked, symbol=symbol, color=colour, line_width=1.5, line_color=colour)
    mark(
        figure, "best", [best], symbol="star", size=17, color=RED, line_width=1, line_color="white"
    )
    return figure
