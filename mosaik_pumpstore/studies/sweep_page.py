"""A sweep, for the terminal and as a page, from a bounded number of its rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mosaik_pumpstore.reports.page import COLOURS, Card, Heading, Section, Table, label
from mosaik_pumpstore.reports.verdict import stores_of
from mosaik_pumpstore.results.wording import fixed, percent
from mosaik_pumpstore.studies.keys import is_number, short_names, sites_named, value_text
from mosaik_pumpstore.studies.result import Findings

_MOST_ROWS, _MOST_IN_TABLE, _MOST_LINES, _MOST_STORES = 2000, 300, 21, 4
_DASHES = ("solid", "dash", "dot")


class _Column(NamedTuple):
    owner: str
    title: str
    decimals: int | None
    """None for a share."""

    def text(self, value: float | None) -> str:
        return percent(value, 1) if self.decimals is None else fixed(value, self.decimals)


class _Row(NamedTuple):
    values: list[Any]
    figures: dict[_Column, float | None]
    error: str


class Overview:
    """Keeps evenly spread rows, and the best case of each store."""

    def __init__(self, listed: Mapping[str, Sequence[Any]], count: int) -> None:
        self._listed, self._count = listed, count
        self._names, self._sites = short_names(list(listed)), sites_named(listed)
        self._stride = math.ceil(count / _MOST_ROWS)
        # A stride that shares a factor with the count would skip some values altogether.
        while math.gcd(self._stride, count) > 1:
            self._stride += 1
        self._seen = 0
        self._rows: list[_Row] = []
        self._columns: dict[_Column, None] = {}
        self._best: dict[_Column, _Row] = {}

    def add(self, values: Mapping[str, Any], outcome: Mapping[str, Any]) -> None:
        figures = self._figures(outcome["summary"]) if "summary" in outcome else {}
        row = _Row(list(values.values()), figures, outcome.get("error", ""))
        self._columns |= dict.fromkeys(figures)
        for column, value in figures.items():
            if column.title.startswith("Annuity"):
                best: Any = self._best.get(column)
                if best is None or value > best.figures[column]:
                    self._best[column] = row
        if self._seen % self._stride == 0:
            self._rows.append(row)
        self._seen += 1

    def findings(self) -> Findings:
        owners = list(dict.fromkeys(column.owner for column in self._columns))
        lines = [f"{title}, at {self._at(row)}." for title, row in self._winners()]
        if self._count > 40:
            return Findings([], [f"{self._count:,} cases.", *lines])
        return Findings([self._table(owner, False) for owner in owners], lines)

    def sections(self, _: Any) -> list[Section]:
        cards = [
            Card(
                title, "", "plain", list(zip(self._names, map(value_text, row.values), strict=True))
            )
            for title, row in self._winners()
        ]
        shown = f" This page shows {len(self._rows):,}, evenly spread." * (self._stride > 1)
        note = f"table.csv and study.json hold all {self._count:,} cases.{shown}"
        sections = [Section("Result", [note, *cards])]
        for owner in dict.fromkeys(column.owner for column in self._columns):
            columns = [column for column in self._columns if column.owner == owner]
            charts = [self._chart(column) for column in columns[:3]]
            sections.append(Section(owner, [*charts, Heading("Cases"), self._table(owner, True)]))
        return sections

    def _figures(self, summary: Mapping[str, Any]) -> dict[_Column, Any]:
        currency, sites = summary["currency"], summary["sites"]
        shown = [name for name in sites if name in self._sites] or list(sites)
        figures: dict[_Column, Any] = {}
        stores = [each for each in stores_of(summary) if each[0] in shown]
        for site, name, store in stores[:_MOST_STORES]:
            owner = f"{site}.{name}"
            figures |= {
                _Column(owner, f"Annuity ({currency}/year)", 0): store["annuity_eur"],
                _Column(owner, f"LCOE ({currency}/kWh)", 3): store["lcoe_eur_per_kwh"],
                _Column(owner, "Self-sufficiency", None): sites[site]["self_sufficiency"],
                _Column(owner, "Round trip", None): store["round_trip_efficiency"],
            }
        for site in shown[:_MOST_STORES] if not stores else ():
            figures[_Column(site, f"Bill ({currency})", 0)] = sites[site]["bill_eur"]
            figures[_Column(site, "Self-sufficiency", None)] = sites[site]["self_sufficiency"]
        if grid := summary.get("grid", {}).get("with_storage"):
            figures |= {
                _Column("Feeder", "Highest voltage (pu)", 4): grid["vm_max_pu"],
                _Column("Feeder", "Transformer (%)", 1): grid["trafo_loading_max_percent"],
                _Column("Feeder", "Losses (kWh)", 0): grid["losses_kwh"],
                _Column("Feeder", "Lowest voltage (pu)", 4): grid["vm_min_pu"],
            }
        return figures

    def _winners(self) -> list[tuple[str, _Row]]:
        return [
            (
                f"Best annuity of {column.owner}: {column.text(row.figures[column])} "
                f"{column.title.removeprefix('Annuity (')[:-1]}",
                row,
            )
            for column, row in self._best.items()
        ]

    def _at(self, row: _Row, without: int | None = None) -> str:
        pairs = enumerate(zip(self._names, row.values, strict=True))
        return ", ".join(f"{name} = {value_text(v)}" for at, (name, v) in pairs if at != without)

    def _table(self, owner: str, on_page: bool) -> Table:
        columns = [column for column in self._columns if column.owner == owner]
        shown = self._rows[:_MOST_IN_TABLE]
        has_errors = on_page and any(row.error for row in shown)
        rows = [
            [
                *map(value_text, row.values),
                *(column.text(row.figures.get(column)) for column in columns),
                *[row.error] * has_errors,
            ]
            for row in shown
        ]
        header = [*self._names, *(column.title for column in columns), *["Error"] * has_errors]
        if not on_page:
            return Table(header, rows, owner)
        is_long = len(rows) > 30
        return Table(header, rows, f"{len(rows)} of {self._count:,} cases" * is_long, is_long)

    def _chart(self, column: _Column) -> Any:
        """Draw a figure over the numeric key with the most values, a line for each other case."""
        import plotly.graph_objects as go

        axes = list(self._listed.values())
        numeric = [all(map(is_number, values)) and len(values) > 1 for values in axes]
        along = max(range(len(axes)), key=lambda at: (numeric[at], len(axes[at])))
        as_lines = self._count // len(axes[along]) <= _MOST_LINES
        lines: dict[str, list[_Row]] = {}
        for row in sorted(self._rows, key=lambda row: row.values[along] if numeric[along] else 0):
            lines.setdefault(self._at(row, along) if as_lines else "", []).append(row)
        figure = go.Figure()
        for number, (name, rows) in enumerate(lines.items()):
            x = [row.values[along] for row in rows]
            figure.add_scatter(
                x=x if numeric[along] else [label(value_text(value)) for value in x],
                y=[row.figures.get(column) for row in rows],
                text=[label(self._at(row, along)) for row in rows],
                mode="lines+markers" if as_lines and numeric[along] else "markers",
                marker={"size": 7 if as_lines else 4},
                line={"color": COLOURS[number % 7], "dash": _DASHES[number // 7]},
                name=label(name),
            )
        return figure.update_layout(
            xaxis={
                "title": label(self._names[along]),
                "type": "-" if numeric[along] else "category",
            },
            yaxis={"title": label(column.title), "tickformat": "~%" * (column.decimals is None)},
            height=360,
        )
