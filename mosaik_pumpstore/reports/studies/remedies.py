"""A comparison of remedies, for the terminal and as a page."""

from mosaik_pumpstore.economics.costs import DATED
from mosaik_pumpstore.hydraulics.price_index import LAST_YEAR
from mosaik_pumpstore.reports.colours import by_sign
from mosaik_pumpstore.reports.labels import key_labels
from mosaik_pumpstore.reports.page import Block, Card, Row, Section, Table, Tone
from mosaik_pumpstore.reports.plots import HATCHED, Figure, explain, row_chart
from mosaik_pumpstore.reports.studies.base import Findings, StudyPage
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import LIMITS, UNDEFINED, fixed, number, percent

# Each remedy's title, and its name in a sentence.
_WORDS = {
    "nothing": ("Nothing", "no remedy"),
    "storage": ("Storage", "storage"),
    "q-u": ("Inverter Q(U)", "inverter Q(U)"),
    "pv-cap": ("PV capped at {}", "capping PV at {}"),
    "regulated-transformer": ("Regulated transformer", "a regulated transformer"),
    "reinforcement": ("Reinforcement", "reinforcement"),
}


def limit_text(breach: Summary | None) -> str | None:
    """Name the limit that more PV would violate first, and where."""
    if not breach:
        return None
    if breach["limit"] not in LIMITS:
        return "a power flow that does not converge"
    return f"{LIMITS[breach['limit']][0]} at {breach['element']}"


class RemediesPage(StudyPage):
    TITLE = "Remedies for the feeder"

    def __init__(self, result: Summary, currency: str) -> None:
        super().__init__(result, currency)
        self._rows = {row["name"]: row for row in result["remedies"]}
        self._solved = [row for row in result["remedies"] if row["limits_hold"] is not None]

    def findings(self) -> Findings:
        table = self._table()
        # A terminal may have only 80 columns.
        header, *rows = ([*cells[:4], *cells[5:7]] for cells in (table.header, *table.rows))
        measures = [
            f"{self._title(row)}: {row['measure']}"
            for row in self._rows.values()
            if row["status"] != "applied" or row["name"] == "reinforcement"
        ]
        return Findings([Table(list(map(str, header)), rows)], [*measures, *self._verdicts()])

    def sections(self) -> list[Section]:
        headline, *rest = self._verdicts()
        tone: Tone = "good" if self.result["cheapest"] else "bad"
        card = Card(headline.removesuffix("."), " ".join(rest), tone)
        measures = Table(
            ["Remedy", "What is done", "More PV is limited by"],
            [
                [self._title(r), r["measure"], r["limited_by"] or UNDEFINED]
                for r in self._rows.values()
            ],
        )
        return [
            Section("Result", [card, self._bars(), self._table(), self._basis()]),
            Section("Remedies", [measures, *self._commands()]),
            Section("Costs", [self._terms(), self._costs()]),
            Section("Prices", self._prices()),
        ]

    def _title(self, row: Summary, in_sentence: bool = False) -> str:
        return _WORDS[row["name"]][in_sentence].format(percent(self.result["cap_share"]))

    def _yearly(self, amount_eur: float) -> str:
        return f"{fixed(amount_eur, 0, self.currency)} a year"

    def _verdicts(self) -> list[str]:
        result, storage = self.result, self._rows["storage"]
        cheapest = self._rows.get(result["cheapest"])
        if not result["remedy_needed"]:
            lines = ["No remedy is needed: the feeder stays within its limits."]
        elif cheapest is None:
            lines = ["None of these remedies alone keeps the feeder within its limits."]
        else:
            cost_eur = cheapest["cost_eur_per_year"]
            amount = f"{'at' if cost_eur >= 0 else 'and saves'} {self._yearly(abs(cost_eur))}"
            name = self._title(cheapest, True)
            lines = [f"The cheapest remedy that meets the limits is {name}, {amount}."]
        if storage["limits_hold"] is not None and not (
            result["remedy_needed"] and storage is cheapest
        ):
            cost_eur = storage["cost_eur_per_year"]
            money = f"{'costs' if cost_eur >= 0 else 'earns'} {self._yearly(abs(cost_eur))}"
            hours = fixed(storage["violation_hours"], 2, "hours")
            limits = (
                "meets the limits" if storage["limits_hold"] else f"leaves {hours} out of limits"
            )
            lines.append(f"Storage {limits}, and {money} after what it saves its owners.")
        lines += self._on_room()
        if failed := [self._title(r, True) for r in self._rows.values() if r["status"] == "failed"]:
            lines.append(f"The comparison leaves out {' and '.join(failed)}, which failed.")
        return lines

    def _on_room(self) -> list[str]:
        """Name the cheapest hosting capacity per kW, preferring remedies that meet the limits."""
        lines = []
        unlimited = [row for row in self._solved if row["capacity_status"] == "unlimited"]
        if unlimited:
            if unlimited[0]["name"] == "nothing":
                del unlimited[1:]
            names = " or ".join(self._title(row, True) for row in unlimited)
            lines.append(
                f"With {names}, more PV reaches no limit: the sites' export limits curtail it, or "
                "it generates nothing in this run."
            )
        if gaining := [row for row in self._solved if row["cost_eur_per_kw_year"] is not None]:
            best = min(gaining, key=lambda r: (not r["limits_hold"], r["cost_eur_per_kw_year"]))
            among = (
                "Of the others"
                if unlimited
                else "Of the remedies that meet the limits"
                if best["limits_hold"]
                else "Of all"
            )
            lines.append(
                f"{among}, {self._title(best, True)} adds hosting capacity most cheaply: "
                f"{fixed(best['gain_kw'], 1, 'kW')} at "
                f"{fixed(best['cost_eur_per_kw_year'], 2, self.currency)} a year for each kW"
                + ("." if best["limits_hold"] else ", but it does not meet the limits.")
            )
        return lines

    def _basis(self) -> str:
        result = self.result
        return (
            "'More PV' is the remaining hosting capacity: the PV of "
            f"{listed(result['pv_sites'])}, with peaks "
            f"of {fixed(result['pv_peak_kw'], 1, 'kW')} in total, is scaled up until a limit is "
            "violated in some step. It is negative if there is too much PV already. Hours, "
            "curtailment and "
            "costs refer to the present PV; with more PV, a cap curtails more. The cost per kW "
            f"refers to the capacity gained over doing nothing. {result['limits_text']}"
        )

    def _table(self) -> Table:
        header = [
            "Remedy",
            "Limits hold",
            "More PV (kW)",
            f"Cost ({self.currency}/year)",
            f"Per kW ({self.currency}/year)",
            "Out of limits (h)",
            "Curtailed (kWh/year)",
            "Voltage rise (%)",
        ]
        rows = [
            [
                self._title(row),
                {True: "yes", False: "no", None: row["status"]}[row["limits_hold"]],
                _added(row),
                fixed(row["cost_eur_per_year"]),
                fixed(row["cost_eur_per_kw_year"], 2),
                fixed(row["violation_hours"], 2),
                fixed(row["curtailed_kwh_per_year"]),
                fixed(row["voltage_rise_max_percent"], 2),
            ]
            for row in self._rows.values()
        ]
        return Table(header, rows)

    def _bars(self) -> Row:
        """Plot costs and capacities, with the cheapest remedy that meets the limits on top."""
        rows = sorted(self._solved, key=lambda r: (not r["limits_hold"], r["cost_eur_per_year"]))
        costs_eur = [row["cost_eur_per_year"] for row in rows]
        rooms_kw = [_room_kw(row, rows) for row in rows]

        def bars(title: str, unit: str, values: list[float], texts: list[str], sign: int) -> Figure:
            figure = row_chart(list(map(self._title, rows)), unit, texts, title=title)
            colours = [by_sign(sign * value) for value in values]
            pattern = HATCHED | {"shape": ["/" * (not row["limits_hold"]) for row in rows]}
            look = {"color": colours, "pattern": pattern, "line": {"color": colours, "width": 1}}
            places = list(range(len(rows)))
            figure.add_bar(x=values, y=places, orientation="h", marker=look, hoverinfo="skip")
            explain(figure, "meets the limits")
            explain(figure, "violates a limit", shape="hatched")
            return figure

        money = f"{self.currency} a year", costs_eur, list(map(fixed, costs_eur))
        room = "kW of peak power", rooms_kw, list(map(_added, rows))
        return Row(
            [
                bars("Cost relative to doing nothing", *money, -1),
                bars("Remaining PV hosting capacity", *room, 1),
            ]
        )

    def _commands(self) -> list[Block]:
        blocks: list[Block] = ["These options make pumpstore run simulate a remedy:"]
        for row in self._solved:
            if row["arguments"] and row["status"] == "applied":
                options = [[row["arguments"]]]
                blocks.append(Table([""], options, self._title(row), folded=True))
        return blocks

    def _terms(self) -> str:
        terms = self.result["economics"]
        return (
            f"Each cost is an annuity after VDI 2067 over {terms['years']} years, at "
            f"{percent(terms['interest'], 1)} interest and prices that change by "
            f"{percent(terms['price_change'], 1)} a year, less that of doing nothing. The totals "
            "add up what different parties bear."
        )

    def _costs(self) -> Table:
        rows = []
        for row in filter(lambda row: row["costs"], self._solved):
            total = {"name": "in all", "borne_by": "", "eur_per_year": row["cost_eur_per_year"]}
            for place, cost in enumerate([*row["costs"], total]):
                price_eur = cost.get("investment_eur")
                price = "" if price_eur is None else fixed(price_eur)
                title = "" if place else self._title(row)
                rows.append(
                    [title, cost["name"], cost["borne_by"], price, fixed(cost["eur_per_year"])]
                )
        money = f"Investment ({self.currency})", f"Cost ({self.currency}/year)"
        return Table(["Remedy", "Part", "Borne by", *money], rows)

    def _prices(self) -> list[Block]:
        rows = []
        for price in self.result["prices"]:
            about = price["about"]
            if price["value"] != price["default"] and price["default"] is not None:
                about = f"In place of {number(price['default'], 6)}: {about}"
            (name,) = key_labels([price["key"]], self.currency)
            rows.append([name, number(price["value"], 6), price["origin"], about, price["key"]])
        level = f"Prices from 2012 are indexed to {LAST_YEAR}"
        if self.result["economics"]["cost_basis"] == DATED:
            level = "They have not been raised for inflation, which favours reinforcement"
        text = (
            "Replace any of these under [remedies] in the scenario, or with --set. The sourced "
            f"prices are German, and taken to be without VAT. {level}. The stores are priced from "
            "their own costs tables."
        )
        return [text, Table(["Input", "Value", "Origin", "What it is", "Key"], rows)]


def _added(row: Summary) -> str:
    words = {"unlimited": "no limit", "none": "none fits"}
    return words.get(row["capacity_status"]) or fixed(row["added_kw"], 1)


def _room_kw(row: Summary, rows: list[Summary]) -> float:
    """A capacity without a limit is drawn longer than all others."""
    if row["added_kw"] is None and row["capacity_status"] == "unlimited":
        return 1.3 * max(abs(each["added_kw"] or 1.0) for each in rows)
    return row["added_kw"] or 0.0
