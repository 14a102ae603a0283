"""A sweep, for the terminal and as a page, from a bounded number of its rows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mosaik_pumpstore.reports.colours import SERIES
from mosaik_pumpstore.reports.labels import (
    device_label,
    key_labels,
    value_label,
    with_device_labels,
)
from mosaik_pumpstore.reports.page import Block, Card, Heading, Section, Table
from mosaik_pumpstore.reports.plots import Figure, chart, label, rounded, row_chart, shade_losses
from mosaik_pumpstore.reports.studies import base
from mosaik_pumpstore.reports.studies.base import ANNUITY, Findings, Quantity, StudyPage
from mosaik_pumpstore.reports.verdict import stores_of
from mosaik_pumpstore.reports.warning_list import WarningCount
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.key_text import sites_named

_MOST_ROWS, _MOST_IN_TABLE, _MOST_LINES, _MOST_STORES = 2000, 300, 21, 4
_MOST_NAMED_VALUES = 30
_DASHES = ("solid", "dash", "dot")
_SYMBOLS = ("circle", "circle-open", "star")
_FEEDER = {
    "vm_max_pu": Quantity("Highest voltage", "pu", 4),
    "trafo_loading_max_percent": Quantity("Transformer loading", "%", 1),
    "losses_kwh": Quantity("Losses", "kWh"),
    "vm_min_pu": Quantity("Lowest voltage", "pu", 4),
}
_OF_STORE = {
    "annuity_eur": ANNUITY,
    "lcoe_eur_per_kwh": base.LCOE,
    "self_sufficiency": base.SELF_SUFFICIENCY,
    "round_trip_efficiency": Quantity("Round-trip efficiency", "share"),
}
_OF_SITE = {"bill_eur": Quantity("Bill", "{}"), "self_sufficiency": base.SELF_SUFFICIENCY}


class _Row(NamedTuple):
    values: Sequence[Any]
    figures: dict[tuple[str, Quantity], float]
    """Keyed by owner (a store, a site or the feeder) and quantity."""
    error: str


class SweepPage(StudyPage):
    """Keeps evenly spread rows, and the best case of each store."""

    TITLE = "Sweep"

    def __init__(
        self, result: Summary, currency: str, listed: Mapping[str, Sequence[object]]
    ) -> None:
        super().__init__(result, currency)
        self._listed, self._count = listed, math.prod(map(len, listed.values()))
        self._names, self._sites = key_labels(list(listed), currency), sites_named(listed)
        self._stride = math.ceil(self._count / _MOST_ROWS)
        # A stride that shares a factor with the count would skip some values altogether.
        while math.gcd(self._stride, self._count) > 1:
            self._stride += 1
        self._seen = self._store_count = 0
        self._rows: list[_Row] = []
        self._owners: dict[str, list[Quantity]] = {}
        self._best: dict[str, tuple[float, _Row]] = {}
        self._warnings = WarningCount()
        self._stores: set[str] = set()

    def add(self, values: Sequence[object], summary: Summary | None, error: str) -> None:
        row = _Row(values, {}, error)
        if summary:
            self._warnings.add(summary["warnings"], row)
            self._stores.update(f"{site}.{name}" for site, name, _ in stores_of(summary))
        for owner, figures, shown in self._shown(summary) if summary else ():
            row.figures.update({(owner, shown[key]): figures[key] for key in shown})
            self._owners.setdefault(owner, list(shown.values()))
            best = self._best.get(owner)
            if shown is _OF_STORE and (best is None or figures["annuity_eur"] > best[0]):
                self._best[owner] = figures["annuity_eur"], row
        if self._seen % self._stride == 0:
            self._rows.append(row)
        self._seen += 1

    def findings(self) -> Findings:
        lines = [f"{title}, at {self._at(row)}." for title, _, row in self._winners()]
        lines += base.left_out(self._store_count, _MOST_STORES)
        if self._count > 40:
            return Findings([], [f"{self._count:,} cases.", *lines])
        return Findings([self._table(owner, False) for owner in self._owners], lines)

    def varied_keys(self) -> Sequence[str]:
        return list(self._listed)

    def sections(self) -> list[Section]:
        cards = [
            Card(
                title,
                tone="good" if annuity_eur > 0 else "bad",
                figures=list(zip(self._names, map(value_label, row.values), strict=True)),
            )
            for title, annuity_eur, row in self._winners()
        ]
        shown = f" This page shows {len(self._rows):,}, evenly spread." * (self._stride > 1)
        note = f"table.csv and study.json hold all {self._count:,} cases.{shown}"
        left_out = base.left_out(self._store_count, _MOST_STORES)
        meaning = [base.ANNUITY_MEANING] * bool(cards)
        sections = [Section("Result", [*cards, *meaning, note, *left_out])]
        for owner, quantities in self._owners.items():
            charts = [self._chart(owner, quantity) for quantity in quantities[:3]]
            sections.append(Section(owner, [*charts, Heading("Cases"), self._table(owner, True)]))
        return [*sections, Section("Warnings of the cases", list(self._case_warnings()))]

    def _case_warnings(self) -> Iterator[Block]:
        counted = self._warnings.most_common()
        texts = with_device_labels((text for text, *_ in counted), self._stores)
        rows = [
            [f"{count:,} of {self._count:,}", self._at(first), text]
            for text, (_, count, first) in zip(texts, counted, strict=True)
        ]
        if rows:
            yield (
                "Warnings that differ only in their numbers are listed once, with the numbers of "
                "the first case. table.csv lists the warnings of every case."
            )
            yield Table(["Cases", "First at", "Warning"], rows, also_in="table.csv")

    def _shown(self, summary: Summary) -> Iterator[tuple[str, Summary, Mapping[str, Quantity]]]:
        """Yield each owner with its figures, and which of them are shown."""
        sites = summary["sites"]
        named = [name for name in sites if name in self._sites] or list(sites)
        stores = [each for each in stores_of(summary) if each[0] in named]
        self._store_count = max(self._store_count, len(stores))
        for site, name, store in stores[:_MOST_STORES]:
            yield device_label(f"{site}.{name}"), sites[site] | store, _OF_STORE
        for site in named[:_MOST_STORES] if not stores else ():
            yield site, sites[site], _OF_SITE
        if grid := summary.get("grid", {}).get("with_storage"):
            yield "Feeder", grid, _FEEDER

    def _winners(self) -> list[tuple[str, float, _Row]]:
        return [
            (f"Best annuity of {owner}: {ANNUITY.text(eur, self.currency)}", eur, row)
            for owner, (eur, row) in self._best.items()
        ]

    def _at(self, row: _Row, without: int | None = None) -> str:
        pairs = enumerate(zip(self._names, row.values, strict=True))
        return ", ".join(f"{name} = {value_label(v)}" for at, (name, v) in pairs if at != without)

    def _table(self, owner: str, on_page: bool) -> Table:
        columns, shown = self._owners[owner], self._rows[:_MOST_IN_TABLE]
        has_errors = on_page and any(row.error for row in shown)
        rows = [
            [
                *map(value_label, row.values),
                *(column.text(row.figures.get((owner, column))) for column in columns),
                *[row.error] * has_errors,
            ]
            for row in shown
        ]
        headings = (column.heading(self.currency) for column in columns)
        header = [*self._names, *headings, *["Error"] * has_errors]
        if not on_page:
            return Table(header, rows, owner)
        is_long = len(rows) > 30
        return Table(header, rows, f"{len(rows)} of {self._count:,} cases" * is_long, is_long)

    def _chart(self, owner: str, quantity: Quantity) -> Figure:
        """Draw a figure over the numeric key with the most values, a line for each other case."""
        axes = list(self._listed.values())
        numeric = [len(axis) > 1 and {int, float}.issuperset(map(type, axis)) for axis in axes]
        along = max(range(len(axes)), key=lambda at: (numeric[at], len(axes[at])))
        as_lines = self._count // len(axes[along]) <= _MOST_LINES
        lines: dict[str, list[_Row]] = {}
        for row in sorted(self._rows, key=lambda row: row.values[along] if numeric[along] else 0):
            lines.setdefault(self._at(row, along) if as_lines else "", []).append(row)
        heading = quantity.heading(self.currency)
        # Non-numeric values get a row each, which leaves space for long names.
        names = list(dict.fromkeys(map(value_label, axes[along]))) * (not numeric[along])
        if in_rows := 0 < len(names) <= _MOST_NAMED_VALUES:
            figure = row_chart(
                names, heading, title=label(f"{self._names[along]}: {quantity.title}")
            )
        else:
            figure = chart(
                320, self._names[along] + ", by its place in the list" * bool(names), heading
            )
        across, up = "yx" if in_rows else "xy"
        places = {name: place + (not in_rows) for place, name in enumerate(names)}
        figure.layout[f"{up}axis"].tickformat = "~%" * (quantity.unit == "share")
        for number, (name, rows) in enumerate(lines.items()):
            values = [row.values[along] for row in rows]
            figures = rounded(row.figures.get((owner, quantity)) for row in rows)
            if set(figures) == {None} and len(lines) > 1:
                continue
            figure.add_scatter(
                **{
                    across: [places[value_label(value)] for value in values] if names else values,
                    up: figures,
                },
                text=[label(self._at(row)) for row in rows],
                hoverinfo=f"{up}+text",
                mode="lines+markers" if as_lines and numeric[along] else "markers",
                marker={"size": 7 if as_lines else 4, "symbol": _SYMBOLS[number // 7]},
                line={"color": SERIES[number % 7], "dash": _DASHES[number // 7]},
                name=label(name),
            )
        if quantity == ANNUITY:
            shade_losses(figure, (row.figures.get((owner, quantity)) for row in self._rows), up)
        return figure
