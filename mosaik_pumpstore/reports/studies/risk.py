"""A risk study, for the terminal and as a page."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.reports.colours import GAIN, LOSS
from mosaik_pumpstore.reports.labels import capital, device_label
from mosaik_pumpstore.reports.page import Card, Section, Table
from mosaik_pumpstore.reports.plots import Figure, chart, upright_lines
from mosaik_pumpstore.reports.studies import base
from mosaik_pumpstore.reports.studies.base import ANNUITY, Findings, Quantity, StudyPage
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, percent, store_noun

FIGURES = {
    "annuity_eur": ANNUITY,
    "npv_eur": Quantity("Net present value", "{}"),
    "lcoe_eur_per_kwh": base.LCOE,
    "payback_years": base.PAYBACK._replace(title="Simple payback"),
    "out_kwh": Quantity("Output over the run", "kWh"),
}
_CASES = ("Bad case", "Median", "Good case")
_READING = (
    "A tenth of the samples are worse than the bad case, and a tenth better than the good case. "
    "Each figure is ranked by itself: the bad case is P10 of gains and output, and P90 of LCOE and "
    "payback."
)
_DOUBT = (
    "The figures are only as reliable as the input distributions. Replace the assumed "
    "distributions with your own (--vary)."
)
_INPUTS = {
    "investment": "Investment (factor)",
    "buying-price": "Buying price (factor)",
    "selling-price": "Feed-in price (factor)",
    "spot-price": "Spot price (factor)",
    "trips-per-year": "Trips a year",
    "turbine-flow": "Turbine's flow (factor)",
    "turbine-head": "Turbine's head (factor)",
    "turbine-efficiency": "Turbine's efficiency (factor)",
}
_DISTRIBUTIONS = {
    "fixed": "fixed at {}",
    "uniform": "uniform from {} to {}",
    "triangular": "triangular from {0} to {2}, most likely {1}",
    "normal": "normal, mean {}, standard deviation {}",
    "lognormal": "lognormal, median {}, sigma {}",
}


class RiskPage(StudyPage):
    TITLE = "Risk"

    def __init__(self, result: Summary, currency: str, annuities_eur: Mapping[str, Floats]) -> None:
        super().__init__(result, currency)
        self._annuities_eur, self._stores = annuities_eur, base.first_stores(result["stores"])
        self._cards = [self._card(store, own) for store, own in self._stores]

    def findings(self) -> Findings:
        tables = [self._figures_table(own, device_label(store)) for store, own in self._stores]
        every = [each for _, own in self._stores for each in own["inputs"]]
        inputs = {(each["name"], each["distribution"], each["basis"]) for each in every}
        tables.append(Table(["Uncertain input", "Distribution", "Basis"], sorted(inputs)))
        lines = [f"{card.title}. {card.text}" for card in self._cards]
        return Findings(tables, [*lines, _READING, *base.left_out(len(self._annuities_eur))])

    def varied_keys(self) -> Sequence[str]:
        names = (each["name"] for _, own in self._stores for each in own["inputs"])
        return [name for name in dict.fromkeys(names) if "." in name]

    def sections(self) -> list[Section]:
        details = [
            Section(
                device_label(store),
                [self._histogram(store, own), self._figures_table(own), self._inputs(own)],
            )
            for store, own in self._stores
        ]
        left_out = base.left_out(len(self._annuities_eur))
        overview = [*self._cards, *left_out, base.ANNUITY_MEANING, f"{_READING} {_DOUBT}"]
        return [Section("Result", overview), *details]

    def _card(self, store: str, own: Summary) -> Card:
        chance = own["chance_of_paying"]
        title = f"{device_label(store)} pays in {percent(chance, 1)} of {own['samples']:,} samples"
        points = [
            (f"Annuity, {case.lower()}", ANNUITY.text(value, self.currency))
            for case, value in _cases(own, "annuity_eur").items()
        ]
        return Card(title, _remarks(own), "good" if chance > 0.5 else "bad", points)

    def _figures_table(self, own: Summary, caption: str = "") -> Table:
        rows = [
            [
                shown.heading(self.currency),
                *map(shown.text, (own[name]["base"], *_cases(own, name).values())),
            ]
            for name, shown in FIGURES.items()
        ]
        return Table(["", "Base case", *_CASES], rows, caption)

    def _histogram(self, store: str, own: Summary) -> Figure:
        known = self._annuities_eur[store][np.isfinite(self._annuities_eur[store])]
        counts, edges = np.histogram(known, _bin_edges(known))
        middles, shares = (edges[1:] + edges[:-1]) / 2, counts / len(known)
        titles = ANNUITY.heading(self.currency), "Share of the samples"
        figure = chart(300, *titles, yaxis_tickformat="~%", barmode="overlay")
        for name, colour, own_bins in (("loses", LOSS, middles < 0), ("pays", GAIN, middles > 0)):
            if counts[own_bins].any():
                bars = {"x": middles[own_bins].tolist(), "y": shares[own_bins].tolist()}
                figure.add_bar(
                    **bars, width=0.95 * np.diff(edges)[0], name=name, marker_color=colour
                )
        cases = _cases(own, "annuity_eur").items()
        for (case, value), dash in zip(cases, ("dash", "solid", "dot"), strict=True):
            upright_lines(figure, case.lower(), [value], dash)
        return figure

    def _inputs(self, own: Summary) -> Table:
        ranked = sorted(own["inputs"], key=lambda each: -abs(each["rank_correlation"] or 0))
        rows = [
            [
                self.varied_labels.get(each["name"]) or _input_label(each["name"]),
                _distribution(each["distribution"]),
                each["basis"],
                fixed(each["rank_correlation"], 2),
                each["name"].partition(" of ")[0] if "." not in each["name"] else each["name"],
            ]
            for each in ranked
        ]
        header = ["Input", "Distribution", "Basis", "Rank correlation with the annuity"]
        return Table([*header, "Name for --vary"], rows, "Uncertain inputs, most influential first")


def _cases(own: Summary, name: str) -> dict[str, float]:
    points = [own[name][point] for point in ("p10", "p50", "p90")]
    return dict(zip(_CASES, points[::-1] if FIGURES[name].less_is_better else points, strict=True))


def _bin_edges(annuities_eur: Floats) -> Floats:
    """One edge lies at 0, so that no bar holds both gains and losses."""
    low, high = annuities_eur.min(), annuities_eur.max()
    width = (high - low) / min(40, max(len(annuities_eur) // 10, 5)) or abs(high) / 20 or 1.0
    return width * np.arange(math.floor(low / width) - 1, math.floor(high / width) + 2)


def _distribution(text: str) -> str:
    kind, *parameters = text.split(":")
    return _DISTRIBUTIONS[kind].format(*parameters)


def _input_label(title: str) -> str:
    name, _, plant = title.partition(" of ")
    return _INPUTS.get(name, capital(name)) + f", {store_noun(plant)}" * bool(plant)


def _remarks(own: Summary) -> str:
    low, high = (percent(share, 1) for share in own["chance_interval"])
    text = f"The 95 % confidence interval of this probability is {low} to {high}."
    if own["standing_still"]:
        text += (
            f" In {own['standing_still']:,} samples the turbine cannot run at this head, so the "
            "plant is paid for but stays idle."
        )
    return text
