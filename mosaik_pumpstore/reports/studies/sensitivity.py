"""A sensitivity study, for the terminal and as a page."""

from collections.abc import Sequence

from mosaik_pumpstore.reports.colours import BLUE, GAIN, INK, LOSS, SERIES, by_sign
from mosaik_pumpstore.reports.labels import capital, device_label, with_key_labels
from mosaik_pumpstore.reports.page import Bullets, Section, Table
from mosaik_pumpstore.reports.plots import (
    HATCHED,
    Figure,
    chart,
    explain,
    label,
    mark,
    row_chart,
    shade_losses,
    upright_lines,
)
from mosaik_pumpstore.reports.studies import base
from mosaik_pumpstore.reports.studies.base import Findings, Quantity, StudyPage
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number

_OUTCOMES = {
    GAIN: "better than base case",
    BLUE: "better, but still a loss",
    LOSS: "worse than base case",
}
_MISSING = ("", " (one end has no value)", " (neither end has a value)")


class SensitivityPage(StudyPage):
    TITLE = "Sensitivity"

    def __init__(self, result: Summary, currency: str, objective: Quantity, undefined: str) -> None:
        """`undefined` says why the objective can have no value."""
        super().__init__(result, currency)
        self._objective, self._undefined = objective, undefined
        self._tornadoes = base.first_stores(result["tornado"])
        self._curves = base.first_stores(result["price"]["stores"])
        self._prices = result["price"]["prices_eur_per_kwh"]
        self._crossovers = result["price"]["crossovers"]

    def findings(self) -> Findings:
        return Findings([self._table(*pair, 6) for pair in self._tornadoes], self._price_lines())

    def varied_keys(self) -> Sequence[str]:
        bars = (bar for _, own in self._tornadoes for bar in own["bars"])
        return list(dict.fromkeys(bar["input"] for bar in bars if not bar["are_factors"]))

    def warning_text(self, warning: str) -> str:
        for store in self.result["tornado"]:
            if warning.startswith(f"{store} has no result"):
                return with_key_labels(warning, store.rpartition(".")[0], self.currency)
        return warning

    def sections(self) -> list[Section]:
        lines = Bullets(self._price_lines())
        none = ["No store has a buying price to scale.", *lines.lines]
        price = [lines, base.ANNUITY_MEANING, self._price_chart()] if self._curves else none
        tornadoes = [
            Section(device_label(store), [self._tornado(own), self._table(store, own, None)])
            for store, own in self._tornadoes
        ]
        return [Section("Annuity against the price of electricity", price), *tornadoes]

    def _price_lines(self) -> list[str]:
        unit, lines = f"{self.currency}/kWh", []
        for name, curve in self._curves:
            store = device_label(name)
            now = f"currently {fixed(curve['current_price_eur_per_kwh'], 3)}"
            if found := [fixed(price, 3) for price in curve["break_even_eur_per_kwh"]]:
                known = [value for value in curve["annuity_eur"] if value is not None]
                above = "above" if known[-1] > 0 else "only below"
                at = f"{' and '.join(found)} {unit} ({now})"
                lines.append(f"{store} breaks even at {at}, and pays {above} {found[-1]}.")
            else:
                pays = any(value and value > 0 for value in curve["annuity_eur"])
                span = f"from {fixed(self._prices[0], 3)} to {fixed(self._prices[-1], 3, unit)}"
                lines.append(f"{store} pays at {'every' if pays else 'no'} price {span} ({now}).")
        lines += [
            f"Above {fixed(each['price_eur_per_kwh'], 3, unit)}, "
            f"{device_label(each['better_above'])} does better than "
            f"{device_label(each['better_below'])}."
            for each in sorted(self._crossovers, key=lambda each: each["price_eur_per_kwh"])
        ]
        return lines + base.left_out(len(self.result["tornado"]))

    def _input(self, bar: Summary) -> str:
        return self.varied_labels.get(bar["input"]) or capital(bar["input"])

    def _text(self, value: float | None) -> str:
        return self._objective.text(value, self.currency)

    def _table(self, store: str, tornado: Summary, most_rows: int | None) -> Table:
        rows = []
        for bar in tornado["bars"][:most_rows]:
            ends = zip(bar["objective"], bar["errors"], strict=True)
            values = ("no result" if error else self._text(value) for value, error in ends)
            rows.append([self._input(bar), _range(bar), *values])
        caption = (
            f"{self._objective.title} of {device_label(store)}, base case "
            f"{self._text(tornado['base'])}"
        )
        header = ["Input", "Range", "At the low end", "At the high end"]
        return Table(header, rows, caption, most_rows is None and tornado["base"] is not None)

    def _tornado(self, tornado: Summary) -> "Figure | str":
        now, bars = tornado["base"], tornado["bars"]
        if now is None:
            return f"There is no bar to draw, because {self._undefined}."
        objective = self._objective
        names = [
            f"{self._input(bar)}, {_range(bar)}" + _MISSING[bar["objective"].count(None)]
            for bar in bars
        ]
        used = set()
        figure = row_chart(names, objective.axis_title(self.currency), barmode="group")
        for end, pattern in enumerate((HATCHED, {})):
            values = [bar["objective"][end] for bar in bars]
            changes = [None if value is None else value - now for value in values]
            colours = [self._colour(now, value) for value in values]
            used.update(colours)
            figure.add_bar(
                y=list(range(len(bars))),
                x=changes,
                base=now,
                orientation="h",
                marker={
                    "color": colours,
                    "pattern": pattern,
                    "line": {"color": colours, "width": 1},
                },
                hovertext=[label(self._text(value)) for value in values],
                hoverinfo="text",
            )
        for colour, meaning in _OUTCOMES.items():
            if colour in used:
                explain(figure, meaning, colour)
        explain(figure, "input at its low end", shape="hatched")
        explain(figure, "at its high end")
        upright_lines(figure, f"base case, {self._text(now)}", [now], "solid")
        return figure.update_xaxes(tickformat="~%" * (objective.unit == "share"))

    def _colour(self, now: float, value: float | None) -> str:
        colour = by_sign(None if value is None else self._objective.gain(value - now))
        is_loss = self._objective == base.ANNUITY and value is not None and value <= 0
        return BLUE if colour == GAIN and is_loss else colour

    def _price_chart(self) -> Figure:
        title = f"Mean buying price, or an island's backup price ({self.currency}/kWh)"
        figure = chart(400, title, base.ANNUITY.heading(self.currency))
        for place, (store, curve) in enumerate(self._curves):
            look = {"color": SERIES[place % 7], "dash": "dash" if place >= 7 else "solid"}
            y, name = curve["annuity_eur"], label(device_label(store))
            figure.add_scatter(x=self._prices, y=y, mode="lines", line=look, name=name)
        even = [(x, 0) for _, curve in self._curves for x in curve["break_even_eur_per_kwh"]]
        crossing = [(each["price_eur_per_kwh"], each["annuity_eur"]) for each in self._crossovers]
        mark(figure, "break-even", even, symbol="circle", size=10, color=INK)
        mark(
            figure,
            "crossover",
            crossing,
            symbol="x-thin",
            line={"color": INK, "width": 1.5},
            color=INK,
        )
        present = {round(curve["current_price_eur_per_kwh"], 4) for _, curve in self._curves}
        upright_lines(figure, "current price", sorted(present))
        shade_losses(figure, (y for _, curve in self._curves for y in curve["annuity_eur"]))
        return figure


def _range(bar: Summary) -> str:
    if bar["are_factors"]:
        return f"±{100 * (bar['ends'][1] - 1):.3g}\N{NO-BREAK SPACE}%"
    return " to ".join(number(end, 4) for end in bar["ends"])
