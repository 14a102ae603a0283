"""A sensitivity study, for the terminal and as a page."""

from mosaik_pumpstore.reports.page import (
    BLUE,
    COLOURS,
    INK,
    ORANGE,
    Bullets,
    Figure,
    Section,
    Table,
    label,
)
from mosaik_pumpstore.reports.studies import base
from mosaik_pumpstore.reports.studies.base import Findings, Quantity, StudyPage, chart, mark
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number


class SensitivityPage(StudyPage):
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

    def sections(self) -> list[Section]:
        lines = Bullets(self._price_lines())
        none = ["No store has a buying price to scale.", *lines.lines]
        price = [lines, self._price_chart()] if self._curves else none
        tornadoes = [
            Section(store, [self._tornado(own), self._table(store, own, None)])
            for store, own in self._tornadoes
        ]
        return [Section("Annuity against the price of electricity", price), *tornadoes]

    def _price_lines(self) -> list[str]:
        unit, lines = f"{self.currency}/kWh", []
        for store, curve in self._curves:
            now = f"now {fixed(curve['current_price_eur_per_kwh'], 3)}"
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
            f"Above {fixed(each['price_eur_per_kwh'], 3, unit)}, {each['better_above']} does "
            f"better than {each['better_below']}."
            for each in sorted(self._crossovers, key=lambda each: each["price_eur_per_kwh"])
        ]
        return lines + base.left_out(len(self.result["tornado"]))

    def _text(self, value: float | None) -> str:
        return self._objective.text(value, self.currency)

    def _table(self, store: str, tornado: Summary, most_rows: int | None) -> Table:
        rows = []
        for bar in tornado["bars"][:most_rows]:
            ends = zip(bar["objective"], bar["errors"], strict=True)
            values = ("no result" if error else self._text(value) for value, error in ends)
            rows.append([bar["input"], _range(bar), *values])
        caption = f"{self._objective.title} of {store}, now {self._text(tornado['base'])}"
        header = ["Input", "Range", "At the low end", "At the high end"]
        return Table(header, rows, caption, most_rows is None and tornado["base"] is not None)

    def _tornado(self, tornado: Summary) -> "Figure | str":
        now, bars = tornado["base"], tornado["bars"]
        if now is None:
            return f"There is no bar to draw, because {self._undefined}."
        axis = {"autorange": "reversed", "type": "category"}
        title = self._objective.axis_title(self.currency)
        figure = chart(150 + 26 * len(bars), title, yaxis=axis, barmode="overlay")
        for end, (name, colour) in enumerate((("low end", BLUE), ("high end", ORANGE))):
            values = [bar["objective"][end] for bar in bars]
            figure.add_bar(
                y=[label(f"{bar['input']} ({_range(bar)})") for bar in bars],
                x=[None if value is None else value - now for value in values],
                base=now,
                orientation="h",
                marker={"color": colour, "opacity": 0.8},
                name=name,
                hovertext=[label(self._text(value)) for value in values],
                hoverinfo="text",
            )
        return figure.add_vline(now, line={"width": 1})

    def _price_chart(self) -> Figure:
        title = f"Mean buying price, or an island's backup price ({self.currency}/kWh)"
        figure = chart(480, title, base.ANNUITY.heading(self.currency), showlegend=True)
        for place, (store, curve) in enumerate(self._curves):
            look = {"color": COLOURS[place % 7], "dash": "dash" if place >= 7 else "solid"}
            y = curve["annuity_eur"]
            figure.add_scatter(x=self._prices, y=y, mode="lines", line=look, name=label(store))
        even = [(x, 0) for _, curve in self._curves for x in curve["break_even_eur_per_kwh"]]
        crossing = [(each["price_eur_per_kwh"], each["annuity_eur"]) for each in self._crossovers]
        mark(figure, "break-even", even, symbol="circle", size=10, color=INK)
        mark(figure, "crossover", crossing, symbol="x-open", size=10, color=INK)
        for price in {round(curve["current_price_eur_per_kwh"], 4) for _, curve in self._curves}:
            figure.add_vline(price, line={"width": 1, "dash": "dot"}, annotation_text="now")
        return figure


def _range(bar: Summary) -> str:
    if bar["are_factors"]:
        return " to ".join(f"{100 * (end - 1):+.3g} %" for end in bar["ends"])
    return " to ".join(number(end, 4) for end in bar["ends"])
