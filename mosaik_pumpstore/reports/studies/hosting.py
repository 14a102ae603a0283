"""A hosting study, for the terminal and as a page."""

from collections.abc import Iterator

from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, LOSS, signed_scale
from mosaik_pumpstore.reports.page import Block, Card, Section, Table
from mosaik_pumpstore.reports.plots import (
    CROWDED,
    Figure,
    chart,
    colour_bar,
    explain,
    map_label,
    row_chart,
)
from mosaik_pumpstore.reports.studies.base import Background, Findings, StudyPage
from mosaik_pumpstore.reports.verdict import terms_text
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed

LIMITS = {
    "vm_max_pu": "highest voltage",
    "vm_min_pu": "lowest voltage",
    "trafo_loading_max_percent": "transformer loading",
    "line_loading_max_percent": "line loading",
    "voltage_rise_percent": "voltage rise",
    "unbalance_max_percent": "unbalance",
}
_MOST_BARS = 30


class HostingPage(StudyPage):
    TITLE = "Hosting capacity"

    def __init__(self, result: Summary, currency: str, network: Summary) -> None:
        super().__init__(result, currency)
        self._network, self._site = network, result["moved_site"]
        self.variants: list[tuple[str, Summary]] = [
            ("without storage", result["without_storage"]),
            ("with storage", {**result["with_storage"], "gain_kw": result["gain_kw"]}),
        ]
        """Each case that was searched, with its name."""
        for case, each in (result.get("within_voltage_rise_rule") or {}).items():
            self.variants += [(f"{case.replace('_', ' ')}, by the voltage-rise rule", each)]
        if site := self._site:
            self.variants += [(f"without the storage of {site}", result["without_moved_storage"])]
        for each in result["candidates"]:
            self.variants += [(f"at {each['bus']}" + " (its own bus)" * each["is_own"], each)]

    def findings(self) -> Findings:
        return Findings([self._table()], [self._basis(), *self._verdicts()])

    def basis(self, background: Background) -> Iterator[Block]:
        terms = terms_text(background.scenario.economics)
        yield f"This study compares no costs. The scenario's terms: {terms}"

    def sections(self) -> list[Section]:
        figures = [(name.capitalize(), _added(each)) for name, each in self.variants[:2]]
        figures.append(("Due to storage", fixed(self.result["gain_kw"], 1, "kW")))
        headline, *rest = self._verdicts()
        card = Card(headline.removesuffix("."), " ".join(rest), "plain", figures)
        placing = []
        if self.result["candidates"]:
            note = (
                f"The storage of {self._site} keeps serving that site, and is connected at "
                "each bus in turn. The gain is relative to the feeder without this storage."
            )
            placing = [note, self._map()]
        return [
            Section("Result", [card, self._basis(), self._bars(), self._table()]),
            Section("Where the storage helps", placing),
        ]

    def _basis(self) -> str:
        result = self.result
        sites = result["pv_sites"]
        return (
            f"The PV of {listed(sites)}, with peaks of "
            f"{fixed(result['pv_peak_kw'], 1, 'kW')} in total, is scaled up proportionally. "
            f"{result['limits_text']} The limits must hold in every step."
        )

    def _verdicts(self) -> list[str]:
        without, actual = (verdict(each) for _, each in self.variants[:2])
        lines = [f"With storage the feeder {actual}; without storage it {without}."]
        if self.result["candidates"] and self.result["best_bus"] is None:
            lines.append(
                f"The storage of {self._site} helps at none of these buses: with its strategy, it "
                "does not relieve the feeder in the critical step."
            )
        elif len(self.result["candidates"]) > 1:
            best, *others = self.result["candidates"]
            gain = "" if best["gain_kw"] is None else f", by {fixed(best['gain_kw'], 1, 'kW')}"
            lines.append(f"The storage of {self._site} helps most at {best['bus']}{gain}.")
            least = (1 - 2 * self.result["tolerance"]) * (best["factor"] or 0)
            if level := sum(bool(least) and (each["factor"] or 0) >= least for each in others):
                lines.append(
                    f"{level} more of the buses are equally good, within the search tolerance."
                )
        return lines

    def _table(self) -> Table:
        rows = []
        for name, each in self.variants:
            breach = each["breach"] or {}
            limit = breach_text(breach) if breach else each["error"] or ""
            gain = fixed(each["gain_kw"], 1, "kW") if "gain_kw" in each else ""
            when = breach.get("time", "")[:16].replace("T", " ")
            rows.append([name, _added(each), gain, limit, when])
        return Table(["Case", "More PV", "Gain", "Limited by", "At (UTC)"], rows)

    def _bars(self) -> Figure:
        shown = self.variants[:_MOST_BARS]
        title = "More PV within the limits (kW of peak power)"
        figure = row_chart([name for name, _ in shown], title, [_added(each) for _, each in shown])
        colours = [
            LOSS if (each["added_kw"] or 0) < 0 else BLUE if "gain_kw" in each else GREY
            for _, each in shown
        ]
        figure.add_bar(
            y=list(range(len(shown))),
            x=[each["added_kw"] for _, each in shown],
            marker_color=colours,
            orientation="h",
            hoverinfo="skip",
        )
        if LOSS in colours:
            explain(figure, "too much PV already", LOSS)
        return figure

    def _map(self) -> Figure:
        buses = {bus["index"]: bus for bus in self._network["buses"]}
        figure = chart(520, xaxis_visible=False, yaxis_visible=False, meta=CROWDED)
        figure.update_layout(margin={"l": 20, "t": 60, "b": 20})
        ends = [(buses[each["from"]], buses[each["to"]]) for each in self._network["branches"]]
        x, y = ([v for a, b in ends for v in (a[axis], b[axis], None)] for axis in "xy")
        figure.add_scatter(
            x=x, y=y, mode="lines", line_color=GREY, line_width=1.5, hoverinfo="skip"
        )
        tried = [each for each in self.result["candidates"] if each["gain_kw"] is not None]
        gains_kw = [each["gain_kw"] for each in tried]
        low_kw, high_kw = min([0.0, *gains_kw]), max([1.0, *gains_kw])
        texts = [f"{map_label(each['bus'])}<br>{fixed(each['gain_kw'], 1, 'kW')}" for each in tried]
        figure.add_scatter(
            x=[buses[each["index"]]["x"] for each in tried],
            y=[buses[each["index"]]["y"] for each in tried],
            mode="markers+text" if len(tried) <= _MOST_BARS else "markers",
            text=texts,
            textposition="top center",
            textfont={"size": 11},
            hoverinfo="text",
            cliponaxis=False,
            marker={
                "size": 18,
                "color": gains_kw,
                "colorscale": signed_scale(low_kw, high_kw),
                "line": {"color": INK, "width": 1},
                "cmin": low_kw,
                "cmax": high_kw,
                "colorbar": colour_bar("Gain (kW)"),
            },
        )
        return figure


def breach_text(breach: Summary) -> str:
    limit = LIMITS.get(breach["limit"], breach["limit"])
    return f"{limit} at {breach['element']}" if breach.get("element") else str(limit)


def _added(each: Summary) -> str:
    words = {"unlimited": "no limit", "none": "no PV fits", "failed": "failed"}
    return words.get(each["status"]) or fixed(each["added_kw"], 1, "kW")


def verdict(each: Summary) -> str:
    if each["status"] == "unlimited":
        return "reaches no limit"
    if each["status"] == "none":
        return "already violates a limit, and any of this PV makes that worse"
    amount = fixed(abs(each["added_kw"]), 1, "kW")
    if each["added_kw"] < 0:
        return f"has {amount} too much PV"
    beside = ", though it already violates other limits" * bool(each.get("untouched"))
    return f"can host {amount} more PV{beside}"
