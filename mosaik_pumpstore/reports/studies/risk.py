"""A risk study, for the terminal and as a page."""

from collections.abc import Mapping

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.reports.page import GREEN, RED, Card, Figure, Section, Table
from mosaik_pumpstore.reports.studies import base
from mosaik_pumpstore.reports.studies.base import ANNUITY, Findings, Quantity, StudyPage, chart
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, percent

FIGURES = {
    "annuity_eur": ANNUITY,
    "npv_eur": Quantity("Net present value", "{}"),
    "lcoe_eur_per_kwh": base.LCOE,
    "payback_years": Quantity("Simple payback", "years"),
    "out_kwh": Quantity("Output over the run", "kWh"),
}
_POINTS = ("p10", "p50", "p90")
_READING = (
    "A tenth of the samples lie below P10, and a tenth above P90. The figures are no better than "
    "the distributions behind them: replace the assumed ones with what you know (--vary)."
)


class RiskPage(StudyPage):
    def __init__(self, result: Summary, currency: str, annuities_eur: Mapping[str, Floats]) -> None:
        super().__init__(result, currency)
        self._annuities_eur, self._stores = annuities_eur, base.first_stores(result["stores"])
        self._cards = [self._card(store, own) for store, own in self._stores]

    def findings(self) -> Findings:
        tables = [self._figures_table(own, store) for store, own in self._stores]
        every = [each for _, own in self._stores for each in own["inputs"]]
        inputs = {(each["name"], each["distribution"], each["basis"]) for each in every}
        tables.append(Table(["Uncertain input", "Distribution", "Basis"], sorted(inputs)))
        lines = [f"{card.title}. {card.text}" for card in self._cards]
        return Findings(tables, lines + base.left_out(len(self._annuities_eur)))

    def sections(self) -> list[Section]:
        details = [
            Section(store, [self._histogram(store, own), self._figures_table(own), _inputs(own)])
            for store, own in self._stores
        ]
        overview = [_READING, *base.left_out(len(self._annuities_eur)), *self._cards]
        return [Section("Result", overview), *details]

    def _card(self, store: str, own: Summary) -> Card:
        chance, annuity = own["chance_of_paying"], own["annuity_eur"]
        title = f"{store} pays in {percent(chance, 1)} of {own['samples']:,} samples"
        points = [(f"Annuity, {p.upper()}", fixed(annuity[p], 0, self.currency)) for p in _POINTS]
        return Card(title, _remarks(own), "good" if chance > 0.5 else "bad", points)

    def _figures_table(self, own: Summary, caption: str = "") -> Table:
        rows = [
            [shown.heading(self.currency), *(shown.text(own[name][p]) for p in ("base", *_POINTS))]
            for name, shown in FIGURES.items()
        ]
        return Table(["", "As given", "P10", "P50", "P90"], rows, caption)

    def _histogram(self, store: str, own: Summary) -> Figure:
        known = self._annuities_eur[store][np.isfinite(self._annuities_eur[store])]
        counts, edges = np.histogram(known, bins=min(40, max(len(known) // 10, 5)))
        middles = (edges[1:] + edges[:-1]) / 2
        colours = [GREEN if middle > 0 else RED for middle in middles]
        titles = ANNUITY.heading(self.currency), "Share of the samples"
        figure = chart(360, *titles, yaxis_tickformat="~%", bargap=0.05)
        figure.add_bar(x=middles.tolist(), y=(counts / len(known)).tolist(), marker_color=colours)
        for point in _POINTS:
            place = {"annotation_text": point.upper(), "annotation_position": "top"}
            figure.add_vline(own["annuity_eur"][point], line={"width": 1, "dash": "dot"}, **place)
        return figure


def _remarks(own: Summary) -> str:
    low, high = (percent(share, 1) for share in own["chance_interval"])
    text = f"With that many samples, the chance lies from {low} to {high} (95 % interval)."
    if own["standing_still"]:
        text += (
            f" In {own['standing_still']:,} of them the turbine does not work at this head: the "
            "plant is paid for and stands still."
        )
    return text


def _inputs(own: Summary) -> Table:
    ranked = sorted(own["inputs"], key=lambda each: -abs(each["rank_correlation"] or 0))
    rows = [
        [each["name"], each["distribution"], each["basis"], fixed(each["rank_correlation"], 2)]
        for each in ranked
    ]
    header = ["Input", "Distribution", "Basis", "Rank correlation with the annuity"]
    return Table(header, rows, "What is uncertain, by its weight")
