"""A sensitivity study, for the terminal and as a page."""

from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.reports.page import BLUE, COLOURS, ORANGE, Bullets, Section, Table, label
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.studies.goals import OBJECTIVES
from mosaik_pumpstore.studies.result import Findings

Result = Mapping[str, Any]
_MOST_STORES = 12


def findings(result: Result) -> Findings:
    tables = [_table(result, store, 6) for store in list(result["tornado"])[:_MOST_STORES]]
    return Findings(tables, _price_lines(result))


def sections(result: Result) -> list[Section]:
    price = ["No store has a buying price to scale."]
    if result["price"]["stores"]:
        price = [Bullets(_price_lines(result)), _price_figure(result)]  # type: ignore[list-item]
    tornadoes = [
        Section(store, [*_tornado_figure(result, store), _table(result, store, None)])
        for store in list(result["tornado"])[:_MOST_STORES]
    ]
    return [Section("Annuity against the price of electricity", price), *tornadoes]


def _price_lines(result: Result) -> list[str]:
    curves, unit = result["price"], f"{result['currency']}/kWh"
    prices, lines = curves["prices_eur_per_kwh"], []
    for store, curve in list(curves["stores"].items())[:_MOST_STORES]:
        now = f"now {fixed(curve['current_price_eur_per_kwh'], 3)}"
        if found := [fixed(price, 3) for price in curve["break_even_eur_per_kwh"]]:
            known = [value for value in curve["annuity_eur"] if value is not None]
            above = "above" if known[-1] > 0 else "only below"
            at = f"{' and '.join(found)} {unit} ({now})"
            lines.append(f"{store} breaks even at {at}, and pays {above} {found[-1]}.")
        else:
            pays = any(value and value > 0 for value in curve["annuity_eur"])
            span = f"from {fixed(prices[0], 3)} to {fixed(prices[-1], 3, unit)}"
            lines.append(f"{store} pays at {'every' if pays else 'no'} price {span} ({now}).")
    return lines + [
        f"Above {fixed(each['price_eur_per_kwh'], 3, unit)}, {each['better_above']} does better "
        f"than {each['better_below']}."
        for each in sorted(curves["crossovers"], key=lambda each: each["price_eur_per_kwh"])
    ]


def _ends(bar: Result) -> list[str]:
    if bar["are_factors"]:
        return [f"{100 * (end - 1):+.3g} %" for end in bar["ends"]]
    return [number(end, 4) for end in bar["ends"]]


def _table(result: Result, store: str, most_rows: int | None) -> Table:
    objective, currency = OBJECTIVES[result["objective_name"]], result["currency"]
    tornado = result["tornado"][store]
    rows = [
        [
            bar["input"],
            " to ".join(_ends(bar)),
            *(
                "no result" if error else objective.text(value, currency)
                for value, error in zip(bar["objective"], bar["errors"], strict=True)
            ),
        ]
        for bar in tornado["bars"][:most_rows]
    ]
    caption = f"{objective.title} of {store}, now {objective.text(tornado['base'], currency)}"
    header = ["Input", "Range", "At the low end", "At the high end"]
    return Table(header, rows, caption, folded=most_rows is None and tornado["base"] is not None)


def _tornado_figure(result: Result, store: str) -> list[Any]:
    import plotly.graph_objects as go

    tornado, objective = result["tornado"][store], OBJECTIVES[result["objective_name"]]
    base, bars = tornado["base"], tornado["bars"]
    if base is None:
        return [f"There is no bar to draw, because {objective.undefined}."]
    figure = go.Figure()
    for end, (name, colour) in enumerate((("low end", BLUE), ("high end", ORANGE))):
        values = [bar["objective"][end] for bar in bars]
        figure.add_bar(
            y=[label(f"{bar['input']} ({' to '.join(_ends(bar))})") for bar in bars],
            x=[None if value is None else value - base for value in values],
            base=base,
            orientation="h",
            marker={"color": colour, "opacity": 0.8},
            name=name,
            hovertext=[label(objective.text(value, result["currency"])) for value in values],
            hoverinfo="text",
        )
    figure.add_vline(base, line={"width": 1})
    figure.update_layout(
        barmode="overlay",
        xaxis_title=label(objective.heading(result["currency"])),
        yaxis={"autorange": "reversed", "type": "category"},
        height=150 + 26 * len(bars),
    )
    return [figure]


def _price_figure(result: Result) -> Any:
    import plotly.graph_objects as go

    curves, currency = result["price"], result["currency"]
    figure = go.Figure()
    shown = list(curves["stores"].items())[:_MOST_STORES]
    for place, (store, curve) in enumerate(shown):
        look = {"color": COLOURS[place % 7], "dash": "dash" if place >= 7 else "solid"}
        x, y = curves["prices_eur_per_kwh"], curve["annuity_eur"]
        figure.add_scatter(x=x, y=y, mode="lines", line=look, name=label(store))
    even = [(price, 0) for _, curve in shown for price in curve["break_even_eur_per_kwh"]]
    crossing = [(each["price_eur_per_kwh"], each["annuity_eur"]) for each in curves["crossovers"]]
    for name, points, symbol in (("break-even", even, "circle"), ("crossover", crossing, "x-open")):
        if points:
            x, y = zip(*points, strict=True)
            marker = {"symbol": symbol, "size": 10, "color": "#1f2933"}
            figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=name)
    for price in {round(curve["current_price_eur_per_kwh"], 4) for _, curve in shown}:
        figure.add_vline(price, line={"width": 1, "dash": "dot"}, annotation_text="now")
    return figure.update_layout(
        xaxis_title=label(f"Mean buying price, or an island's backup price ({currency}/kWh)"),
        yaxis_title=label(f"Annuity ({currency}/year)"),
        height=480,
        showlegend=True,
    )
