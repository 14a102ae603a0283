"""Whether a store pays, in plain words, from the summary alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.economics.battery_costs import CELLS
from mosaik_pumpstore.economics.spec import EconomicsSpec
from mosaik_pumpstore.reports.labels import capital
from mosaik_pumpstore.results.wording import fixed, number, percent, store_noun, years

SYSTEM = "whole system, with its generation,"
_MOST_ALIKE = 3
_LEAST_BOUND_ERROR, _MOST_ERROR = 0.01, 0.5
_LEAST_ONCE_SHARE = 0.01
_FORESIGHT = "It is run with perfect foresight, which no real controller has."
BAND_TEXT = (
    "A plant's round-trip efficiency is given with its uncertainty range, which should cover about "
    "8 in 10 real machines and drives. The range is an estimate, based partly on assumed "
    "uncertainties."
)
_BASES = {
    "2020": "older prices from 2020 to 2022 with VAT (cost basis 2020, after Lugauer)",
    "2026": "offers and indexed list prices of late 2025 (cost basis 2026), for plants and "
    "batteries alike without VAT unless costs.vat adds it",
}
_PRICE_NAMES = {
    "buy": "a mean buying price of",
    "sell": "a mean selling price of",
    "community": "a price between the members of",
    "island": "a backup or outage cost of",
}


def stores_of(summary: Mapping[str, Any]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Yield the site's name, the store's name and its figures."""
    for site, figures in summary["sites"].items():
        for name, store in figures.items():
            if name.startswith(tuple(STORE_KINDS)):
                yield site, name, store


def systems_of(summary: Mapping[str, Any]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Yield the sites whose generation has a cost, in the form of `stores_of`."""
    for site, figures in summary["sites"].items():
        if "system" in figures:
            yield site, "whole system", figures["system"]


def count_text(judged: Sequence[tuple[str, str, Mapping[str, Any]]], plural: str) -> str:
    text = f"{sum(pays(figures) for *_, figures in judged):,} of {len(judged):,} {plural} pay"
    if unsure := sum(may_flip(figures) for *_, figures in judged):
        text += f"; for {unsure:,} the verdict is uncertain, as it depends on machine and drive"
    return text


def leading_warnings(warnings: Sequence[str], most: int) -> tuple[list[str], list[str]]:
    """Split warnings into those to show and the rest. Many similar ones are shown as one."""
    alike: dict[str, list[str]] = {}
    for text in warnings:
        alike.setdefault(re.sub(r"[\d.,]+", "", text.split(": ", 1)[-1]), []).append(text)
    leading: dict[str, str] = {}
    for first, *others in alike.values():
        if len(others) < _MOST_ALIKE:
            leading |= {text: text for text in (first, *others)}
        else:
            leading[first] = f"{first} {len(others):,} more are like this one."
    shown = dict(list(leading.items())[:most])
    return list(shown.values()), [text for text in warnings if text not in shown]


def pays(figures: Mapping[str, Any]) -> bool:
    return bool(figures["npv_eur"] > 0)


def may_flip(figures: Mapping[str, Any]) -> bool:
    return bool(figures.get("verdict_may_flip"))


def has_band(summary: Mapping[str, Any]) -> bool:
    return any("verdict_may_flip" in store for *_, store in stores_of(summary))


def headline(site: str, name: str, figures: Mapping[str, Any]) -> str:
    text = f"{site}: the {store_noun(name)} {'pays' if pays(figures) else 'does not pay'}"
    return text + ", but this is uncertain" * may_flip(figures)


def flip_text(figures: Mapping[str, Any], currency: str) -> str:
    """Say that the verdict changes within the uncertainty range, if it does."""
    if not may_flip(figures):
        return ""
    other = "worse, it would not pay" if pays(figures) else "better, it would pay"
    return (
        f"If machine and drive turn out {other}: the uncertainty range of the net present value is "
        f"{fixed(figures['npv_low_eur'])} to {fixed(figures['npv_high_eur'], 0, currency)}."
    )


def round_trip_text(store: Mapping[str, Any]) -> str:
    """Format the round-trip efficiency, with its uncertainty range if it has one."""
    text = percent(store["round_trip_efficiency"])
    if not (high := store.get("round_trip_efficiency_high")):
        return text
    return f"{text} ({fixed(100 * store['round_trip_efficiency_low'])}–{fixed(100 * high)})"


def basis_text(cost_basis: str) -> str:
    return f"Prices that the scenario does not give are {_BASES[cost_basis]}."


def terms_text(terms: EconomicsSpec) -> str:
    """State the cost basis and the appraisal period."""
    return (
        f"Appraised over {terms.years} years at {number(100 * terms.interest)} % interest, with "
        f"prices changing by {number(100 * terms.price_change)} % a year (VDI 2067); prices that "
        f"the scenario does not give are {_BASES[terms.cost_basis]}."
    )


def assumed_text(store: Mapping[str, Any], currency: str) -> str:
    """State the assumptions behind a store's figures."""
    sentences = (
        "These figures are the owner's, without what other members gain." * ("community" in store),
        _FORESIGHT * ("perfect_foresight" in store),
        existing_text(store),
        first_filling_text(store, currency),
        wear_text(store, currency),
    )
    return " ".join(filter(None, sentences))


def card_text(store: Mapping[str, Any], currency: str, review_years: int) -> str:
    """Return all that the verdict says of a store."""
    sentences = (
        money_text(store, currency),
        flip_text(store, currency),
        assumed_text(store, currency),
        payback_text(store, review_years),
        break_even_text(store, currency),
        comparison_text(store, currency),
    )
    return " ".join(filter(None, sentences))


def money_text(figures: Mapping[str, Any], currency: str) -> str:
    """Say what an investment costs, what it saves, and what is left each year."""
    saving, gain = figures["yearly_saving_eur"], figures["yearly_gain_eur"]
    return (
        f"It costs {fixed(figures['investment_eur'], 0, currency)}. At first-year prices it "
        f"{'lowers' if saving >= 0 else 'raises'} the bill by {fixed(abs(saving), 0, currency)} "
        f"a year, and after interest, upkeep and replacements it "
        f"{'gains' if gain > 0 else 'loses'} {fixed(abs(gain), 0, currency)} a year. Averaged over "
        f"all years and their prices, that is an annuity of "
        f"{fixed(figures['annuity_eur'], 0, currency)}."
    )


def existing_text(store: Mapping[str, Any]) -> str:
    return taken_text(store["taken_to_exist"])


def taken_text(nouns: Sequence[str]) -> str:
    """Say which parts are assumed to exist at no cost."""
    if not nouns:
        return ""
    named = " and ".join(filter(None, (", ".join(nouns[:-1]), nouns[-1])))
    named = named.replace("basin", "reservoir")  # summary.json keeps its released values
    verb = "are" if nouns[1:] else "is"
    return f"{capital(named)} {verb} assumed to exist, at no cost."


def first_filling_text(store: Mapping[str, Any], currency: str) -> str:
    once_eur = store["first_filling_eur"]
    if abs(once_eur) < max(1.0, _LEAST_ONCE_SHARE * abs(store["saving_eur"])):
        return ""
    return (
        "The state of charge differs between the start and end of the run; the "
        f"{fixed(abs(once_eur), 0, currency)} that the "
        f"difference {'earns' if once_eur > 0 else 'costs'} are counted once, not every year."
    )


def wear_text(store: Mapping[str, Any], currency: str) -> str:
    worn = (part for part in store["costs"] if part["name"] == CELLS and part["life_years"])
    if not store["wear_eur"] or (cells := next(worn, None)) is None:
        return ""
    return (
        f"Cycled as in this run, it lasts {years(cells['life_years'])}; each kWh from its cells "
        f"costs {fixed(store['wear_eur_per_kwh'], 3, currency)} in wear."
    )


def payback_text(figures: Mapping[str, Any], review_years: int) -> str:
    """Explain a payback that seems to contradict the verdict."""
    payback = figures["payback_years"]
    if pays(figures) or payback is None or payback > review_years:
        return ""
    return "The simple payback looks better because it leaves out interest and replacements."


def break_even_text(store: Mapping[str, Any], currency: str) -> str:
    price = store["break_even_price_eur_per_kwh"]
    if price is None:
        return "" if pays(store) else "With this strategy, a higher price would not make it pay."
    if price == 0:
        return "It would pay even if the energy it discharges were worth nothing."
    at = f"{_PRICE_NAMES[store['break_even_basis']]} {fixed(price, 3, currency)}/kWh"
    at += f" (currently {fixed(store['current_price_eur_per_kwh'], 3)})"
    return f"It pays down to {at}." if pays(store) else f"It would pay at {at}."


def comparison_text(store: Mapping[str, Any], currency: str) -> str:
    """Say how the strategy compares with the best possible one, and with self-consumption."""
    sentences = []
    error = store.get("optimal_grid_error")
    # With a water shortfall, the plan may deliver another amount and is not a fair baseline.
    falls_short = store.get("water_shortfall_m3") or store.get("reserve_shortfall_m3")
    if store.get("share_of_optimal") is not None and not falls_short and (error or 0) < _MOST_ERROR:
        within = f" (which is calculated to within {percent(error, 1)})" if error else ""
        share = store["share_of_optimal"]
        worn = " after wear" if store.get("wear_eur") else ""
        reach = (
            f"reaches {percent(share)}"
            if share >= 0
            else f"{'loses money' if worn else 'raises the bill'}, and so gets none"
        )
        sentences.append(
            "Its strategy saves more than the plan with perfect foresight, which is therefore not "
            "an upper bound for this store."
            if share > 1 + max(error or 0.0, _LEAST_BOUND_ERROR)
            else f"Its strategy {reach} of the saving{worn} that perfect foresight would "
            f"bring{within}."
        )
    if (cost := store.get("grid_relief_cost_eur_per_year")) is not None:
        sentences.append(
            f"Compared with plain self-consumption, relieving the grid "
            f"{'costs' if cost >= 0 else 'earns'} the owner {fixed(abs(cost), 0, currency)} a year."
        )
    return " ".join(sentences)


def key_figures(figures: Mapping[str, Any], currency: str) -> list[tuple[str, str]]:
    shown = [
        ("Net present value", fixed(figures["npv_eur"], 0, currency)),
        ("Simple payback", years(figures["payback_years"])),
        ("Rate of return", percent(figures["irr"], 1)),
    ]
    if "lcoe_eur_per_kwh" in figures:
        shown += [
            ("Cost of output (LCOE)", fixed(figures["lcoe_eur_per_kwh"], 3, f"{currency}/kWh")),
            ("Round-trip efficiency", round_trip_text(figures)),
        ]
    return shown
