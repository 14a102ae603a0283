"""An assessment, for the terminal and as a page."""

from collections.abc import Iterator

from mosaik_pumpstore.reports.colours import BLUE, ORANGE, PURPLE, by_sign
from mosaik_pumpstore.reports.cost_section import cost_table
from mosaik_pumpstore.reports.inputs_section import series_blocks
from mosaik_pumpstore.reports.labels import capital
from mosaik_pumpstore.reports.machine_page import checks_table
from mosaik_pumpstore.reports.page import Block, Bullets, Card, Code, Section, Table, Tone
from mosaik_pumpstore.reports.plots import Figure, chart, mark, row_chart, shade_losses
from mosaik_pumpstore.reports.studies import assess_design
from mosaik_pumpstore.reports.studies.assess_changes import change_blocks, change_lines
from mosaik_pumpstore.reports.studies.base import ANNUITY, ANNUITY_MEANING, Findings, StudyPage
from mosaik_pumpstore.reports.verdict import flip_text
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import UNDEFINED, fixed, percent, store_noun, years

# Each option's title, its name in a sentence, and its colour.
_WORDS = {
    "nothing": ("Nothing", "nothing", ""),
    "pumpstore": ("Pumped store", "the pumped store", BLUE),
    "battery": ("Battery", "the battery", ORANGE),
    "both": ("Both", "the combination", PURPLE),
}
_ADVICE = {
    "nothing": "Build nothing: no store pays here",
    "pumpstore": "Build a pumped store",
    "battery": "Buy a battery",
    "both": "Build a pumped store, and add a battery",
}
_CLOSE_CALLS = {
    "pumpstore": "A pumped store does best, but may well not pay",
    "battery": "A battery does best, but may well not pay",
    "both": "A pumped store with a battery does best, but may well not pay",
}
_LIKELY = 2 / 3
_STORES = ("pumpstore", "battery")
_RARE = 0.05
_WIDEST = 2.5  # times the highest option's investment: larger ones would flatten the chart


class AssessPage(StudyPage):
    TITLE = "Assessment of a site"

    def __init__(self, result: Summary, currency: str) -> None:
        super().__init__(result, currency)
        self._options = {option["kind"]: option for option in result["options"]}
        self._best = self._options[result["best"]]
        self._possible = [option for option in result["options"] if option["design"] is not None]
        has_plant = "pumpstore" in self._best["design"]
        self._shown = self._best if has_plant else self._options["pumpstore"]

    def findings(self) -> Findings:
        table = self._table()
        # A terminal may have only 80 columns.
        header, *rows = (cells[:5] for cells in (table.header, *table.rows))
        designs = [
            f"{_WORDS[option['kind']][0]}: {assess_design.in_short(option)}."
            for option in self._possible[1:]
        ]
        advice = [f"{self._advice()}. {self._reasons()}", *self._odds_lines()]
        changes = change_lines(self.result, self.currency)[:1]
        return Findings([Table(list(map(str, header)), rows)], [*designs, *advice, *changes])

    def sections(self) -> list[Section]:
        tone: Tone = "good" if self._is_likely_to_pay() else "plain"
        card = Card(self._advice(), self._reasons(), tone, self._key_figures())
        has_plant = "pumpstore" in self._best["design"]
        turning = (
            "How far the pumped store is ahead"
            if has_plant
            else "What would have to change for the pumped store to win"
        )
        return [
            Section("Recommendation", [card, self._bars(), self._table(), ANNUITY_MEANING]),
            Section("Probability of paying", list(self._odds())),
            Section(turning, list(change_blocks(self.result, self.currency))),
            Section("Specification", list(self._specification())),
            Section("Costs", list(self._costs())),
            Section("How the options were found", list(self._method())),
            Section("Inputs", list(series_blocks([(s["use"], s) for s in self.result["series"]]))),
        ]

    def _is_likely_to_pay(self) -> bool:
        return "odds" in self._best and self._best["odds"]["chance_of_paying"] >= _LIKELY

    def _advice(self) -> str:
        if (kind := self._best["kind"]) != "nothing":
            return (_ADVICE if self._is_likely_to_pay() else _CLOSE_CALLS)[kind]
        if any(option["annuity_eur"] > 0 for option in self._possible):
            return "Build nothing: no safe store pays here"
        return _ADVICE[kind]

    def _fares(self, option: Summary) -> str:
        annuity_eur = option["annuity_eur"]
        verb = "gains" if annuity_eur > 0 else "loses"
        return f"{verb} {fixed(abs(annuity_eur), 0, self.currency)} a year"

    def _reasons(self) -> str:
        best, sentences = self._best, []
        if best["design"]:
            sentences.append(
                f"{capital(assess_design.in_short(best))} costs "
                f"{fixed(best['investment_eur'], 0, self.currency)} and {self._fares(best)} after "
                "all its costs."
            )
        for kind in _STORES:
            if (other := self._options[kind]) is best:
                continue
            noun = store_noun(kind)
            if other["design"] is None:
                sentences.append(f"There is no {noun} for this site: {other['reason']}.")
            elif not other["safe"]:
                sentences.append(f"The best {noun} fails a safety check: {other['reason']}.")
            else:
                sentences.append(f"The best {noun} alone {self._fares(other)}.")
        if plant := self._shown.get("site", {}).get("pumpstore"):
            sentences += [flip_text(plant, self.currency), self._overlap(plant)]
        return " ".join(filter(None, sentences))

    def _overlap(self, plant: Summary) -> str:
        """Say if the uncertainty of machine and drive could reverse the ranking."""
        rival_eur = self._options["battery"]["npv_eur"]
        if rival_eur <= 0 or "npv_low_eur" not in plant:
            return ""
        others_eur = self._shown["npv_eur"] - plant["npv_eur"]
        if not plant["npv_low_eur"] <= rival_eur - others_eur <= plant["npv_high_eur"]:
            return ""
        return "Within the uncertainty of machine and drive, the ranking could be reversed."

    def _key_figures(self) -> list[tuple[str, str]]:
        if not (best := self._best)["design"]:
            return []
        return [
            ("Annuity", ANNUITY.text(best["annuity_eur"], self.currency)),
            ("Investment", fixed(best["investment_eur"], 0, self.currency)),
            ("Simple payback", years(best["payback_years"])),
            ("Probability of paying", _chance(best["odds"]["chance_of_paying"])),
        ]

    def _table(self) -> Table:
        money = self.currency
        header = [
            "Option",
            ANNUITY.heading(money),
            f"Investment ({money})",
            f"Saving ({money}/year)",
        ]
        rows = []
        for option in self._options.values():
            title = _WORDS[option["kind"]][0] + " (unsafe)" * (option["safe"] is False)
            sums = (
                fixed(option[f"{key}_eur"]) for key in ("annuity", "investment", "yearly_saving")
            )
            payback = years(option["payback_years"]) if option["design"] else UNDEFINED
            own_use = percent(option.get("site", {}).get("self_sufficiency"))
            rows.append([title, *sums, payback, own_use])
        return Table([*header, "Simple payback", "Self-sufficiency"], rows)

    def _bars(self) -> Figure:
        values = [option["annuity_eur"] for option in self._possible]
        names = [_WORDS[option["kind"]][0] for option in self._possible]
        unit, title = f"{self.currency} a year", "Annuity of the best design of each kind"
        figure = row_chart(names, unit, list(map(fixed, values)), title=title)
        look = {"color": list(map(by_sign, values))}
        places = list(range(len(values)))
        figure.add_bar(x=values, y=places, orientation="h", marker=look, hoverinfo="skip")
        return figure

    def _with_odds(self) -> list[Summary]:
        found = [option for option in self._possible if "odds" in option]
        return sorted(found, key=lambda option: option is not self._best)

    def _odds_lines(self) -> Iterator[str]:
        for option in self._with_odds():
            odds, name = option["odds"], _WORDS[option["kind"]][1]
            text = f"The probability that {name} pays is {_chance(odds['chance_of_paying'])}"
            if odds["chance_of_winning"] is not None and odds["chance_of_paying"] >= _RARE:
                winning = _chance(odds["chance_of_winning"])
                text += f", and the probability that it also beats the battery alone is {winning}"
            yield f"{text}."

    def _odds(self) -> Iterator[Block]:
        yield Bullets(list(self._odds_lines()))
        rows = [
            [_WORDS[option["kind"]][0], *map(fixed, option["odds"]["annuity_eur"].values())]
            for option in self._with_odds()
        ]
        caption = f"{ANNUITY.heading(self.currency)}; the bad case is P10 and the good case P90"
        yield Table(["Option", "Bad case", "Median", "Good case"], rows, caption)
        yield (
            f"Each design is run {self._options['battery']['odds']['samples']} times with "
            "randomly sampled electricity prices, investment, outages and turbine performance, "
            "so a probability is accurate to about 10 percentage points. Only the turbine's "
            "distribution is based on data; the others are assumed. To use your own "
            "distributions, run pumpstore risk on an option's scenario."
        )

    def _specification(self) -> Iterator[Block]:
        tables = [self._battery_table(self._best)] if "battery" in self._best["design"] else []
        if self._shown["design"]:
            if self._shown is not self._best:
                tables.append(
                    "The best pumped store is not recommended. Its specification follows."
                )
            tables += [
                assess_design.plant_table(self._shown, self.currency),
                checks_table(self._shown["checks"]),
            ]
        if "battery" not in self._best["design"]:
            tables += [
                "For comparison, this is the best battery.",
                self._battery_table(self._options["battery"]),
            ]
        yield from tables

    def _battery_table(self, option: Summary) -> Block:
        return assess_design.battery_table(option, self.currency)

    def _costs(self) -> Iterator[Block]:
        for option in sorted(self._possible, key=lambda option: option is not self._best):
            is_folded = option["kind"] == "both" and option is not self._best
            for name in filter(option["design"].__contains__, _STORES):
                within = " in the combination" * (option["kind"] == "both")
                caption = f"The {store_noun(name)}{within}"
                yield cost_table(option["site"][name], self.currency, caption, is_folded)

    def _method(self) -> Iterator[Block]:
        designs = self.result["designs"]
        yield (
            f"{designs['tried']:,} designs were tried, each over the whole period. "
            f"{designs['rejected']:,} of them could not run, failed a safety check or did not "
            "meet the water demand. table.csv lists them all. The search does not prove that no "
            "better design exists."
        )
        yield self._trade_off()
        yield Bullets(self.result["method"])
        yield "Each option is saved beside this page, as a scenario to run or to study further:"
        yield Code(
            "\n".join(f"pumpstore run {o['scenario']} --out {o['kind']}" for o in self._possible)
        )

    def _trade_off(self) -> Figure:
        axes = f"Investment ({self.currency})", ANNUITY.axis_title(self.currency)
        figure = chart(340, *axes, title="The best designs tried, by investment")
        most_eur = _WIDEST * max(option["investment_eur"] for option in self._possible)
        found = {
            kind: [point for point in points if point[0] <= most_eur]
            for kind, points in self.result["designs"]["annuity_by_investment"].items()
        }
        for kind, points in found.items():
            mark(figure, _WORDS[kind][0], points, color=_WORDS[kind][2], size=8)
        shade_losses(figure, [annuity for points in found.values() for _, annuity in points])
        return figure


def _chance(share: float) -> str:
    """Format a probability. So few samples cannot resolve one near 0 or 1."""
    return "under 5 %" if share < _RARE else "over 95 %" if share > 1 - _RARE else percent(share)
