"""Sensitivity: one input at a time, and the annuity against the price of electricity."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.devices.store_spec import BatterySpec
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.reports.studies.base import MOST_STORES
from mosaik_pumpstore.reports.studies.sensitivity import SensitivityPage
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.key_text import sites_named, unlinked
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import goals, keys, scale_factors
from mosaik_pumpstore.studies.execution.evaluator import Case, Outcome
from mosaik_pumpstore.studies.goals import Objective, StoreName
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.scale_factors import Scalable, scalable_keys
from mosaik_pumpstore.studies.study import Out, Progress, Study

PRICE_POINTS = 21
_MOST_PRICE_FACTOR = 10
_SIZES = {
    "head_m": "head",
    "volume_m3": "volume",
    "capacity_kwh": "capacity",
    "life_years": "battery life",
    "cycle_life": "battery cycle life",
}


class Bar(NamedTuple):
    """An input with its two ends: what is shown of each, and its overrides."""

    name: str
    ends: tuple[float, float]
    are_factors: bool
    overrides: Sequence[Mapping[str, object]]


def sensitivity(
    scenario: ScenarioLike,
    vary: Mapping[str, object] | None = None,
    out: Out = None,
    *,
    change: float = 0.2,
    prices: tuple[float, float] | str | None = None,
    objective: str = "annuity",
    store: str | None = None,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Vary one input at a time, and find the electricity price at which each store pays.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    vary : dict, optional
        A range ``(low, high)`` for each key, by dotted path. By default prices, interest, costs,
        sizes, load and generation are varied by ``change``.
    change : float, default 0.2
        Fraction by which each default input is raised and lowered, between 0 and 1.
    prices : (float, float) or str, optional
        Range of the mean buying price, as a pair or "LOW:HIGH". The default range ends at 2 to 10
        times the current price, depending on the break-even price. [currency/kWh]
    objective : {"annuity", "lcoe", "payback", "self-sufficiency"}, default "annuity"
        The figure in the tornado chart. The price curves always show the annuity.

    Returns
    -------
    StudyResult
        ``summary["tornado"]`` has each store's results by input. ``summary["price"]`` has the
        break-even prices, and the prices at which one store overtakes another. ``table`` has one
        row per store and input.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, or if the scenario has no store.
    RunError
        If a case that the study depends on fails.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        if not (keys.is_number(change) and 0 < change < 1):
            raise InputError(f"change is a fraction between 0 and 1, such as 0.2, not {change!r}")
        ranges = {name: keys.number_range(name, given) for name, given in (vary or {}).items()}
        span = None if prices is None else keys.number_range("prices", prices)
        keys.check_keys(study.scenario, ranges)
        goal = goals.objective_named(objective)
        stores = goals.chosen_stores(study.scenario, store, sites_named(ranges))
        options = [ranges, change, span, objective, stores]
        study.begin("sensitivity", options, sites=goals.sites_of(stores))

        bars = {
            each: _given_bars(ranges, each, stores) or _usual_bars(study.scenario, each, change)
            for each in stores
        }
        study.expected = sum(1 + 2 * len(own) + PRICE_POINTS for own in bars.values())
        keys.check_count(study.expected, "name one store")
        outcomes = study.outcomes([_case(each, {}) for each in stores])
        bases = list(map(study.summary, map(str, stores), outcomes))
        study.warnings += [warning for base in bases for warning in base["warnings"]]
        tornado = {
            str(each): _tornado(study, each, bars[each], goal, goal.value(base, [each]))
            for each, base in zip(stores, bases, strict=True)
        }
        curves = _price_curves(study, stores, bases, span)
        summary = {"objective_name": objective, "tornado": tornado, "price": curves}
        header = "store input low high is_factor at_low at_base at_high error_low error_high"
        rows = (
            [
                *(name, bar["input"], *bar["ends"], bar["are_factors"]),
                *(bar["objective"][0], own["base"], bar["objective"][1], *bar["errors"]),
            ]
            for name, own in tornado.items()
            for bar in own["bars"]
        )
        page = SensitivityPage(summary, study.currency, goal.quantity, goal.undefined)
        return study.finish(page, header.split(), rows)


def _case(store: StoreName, overrides: Mapping[str, object]) -> Case:
    return {"set": dict(overrides), "sites": [store.site]}


def _given_bars(
    ranges: Mapping[str, tuple[float, float]], store: StoreName, stores: Sequence[StoreName]
) -> list[Bar]:
    """Leave out the keys of sites that have a tornado of their own."""
    others = {each.site for each in stores} - {store.site}
    return [
        Bar(name, ends, False, [unlinked({name: end}) for end in ends])
        for name, ends in ranges.items()
        if not (named := sites_named([name])) or not others.issuperset(named)
    ]


def _usual_bars(scenario: Scenario, store: StoreName, change: float) -> list[Bar]:
    factors = 1 - change, 1 + change
    return [
        Bar(name, factors, True, [scale_factors.scaled(scalable, factor) for factor in factors])
        for name, scalable in _usual_inputs(scenario, store)
        if scalable
    ]


def _usual_inputs(scenario: Scenario, store: StoreName) -> Iterator[tuple[str, Scalable]]:
    stem, site = ("sites", store.site, "tariff"), scenario.sites[store.site]
    for side, price in scale_factors.tariff_prices(scenario, store.site).items():
        yield "backup price" if side == "buying" and site.meter.island else f"{side} price", price
    yield "demand charge", scalable_keys(stem, site.tariff, "demand_charge_eur_per_kw")
    for name in ("interest", "price_change"):
        yield name.replace("_", " "), scalable_keys(("economics",), scenario.economics, name)
    for part, scalable in scale_factors.part_prices(scenario, store).items():
        yield f"{part} cost", scalable
    spec, basis = store.spec(scenario), scenario.economics.cost_basis
    if isinstance(spec, BatterySpec):
        cycles = spec.cycles(basis) if math.isfinite(spec.cycles(basis)) else None
        lives = {"life_years": spec.calendar_years(basis), "cycle_life": cycles}
        spec = spec.model_copy(update=lives)
    for key, name in _SIZES.items():
        yield name, scalable_keys(store.key(scenario), spec, key)
    for kind, name in (("load", "load"), ("pv", "PV"), ("wind", "wind")):
        yield name, scale_factors.series_size(scenario, store.site, kind)


def _tornado(
    study: Study, store: StoreName, bars: Sequence[Bar], goal: Objective, base: float | None
) -> Summary:
    outcomes = study.outcomes([_case(store, end) for bar in bars for end in bar.overrides])
    rows = []
    for bar in bars:
        pair = next(outcomes), next(outcomes)
        values = [goal.value(o["summary"], [store]) if "summary" in o else None for o in pair]
        errors = [outcome.get("error") for outcome in pair]
        row = {"input": bar.name, "keys": list(bar.overrides[0]), "ends": bar.ends}
        rows.append(row | {"are_factors": bar.are_factors, "objective": values, "errors": errors})
        if error := errors[0] or errors[1]:
            study.warnings.append(f"{store} has no result at one end of {bar.name}: {error}")

    def swing(row: Summary) -> float:
        known = [value for value in (base, *row["objective"]) if value is not None]
        return max(known, default=0.0) - min(known, default=0.0)

    return {"base": base, "bars": sorted(rows, key=swing, reverse=True)}


def _price_curves(
    study: Study,
    stores: Sequence[StoreName],
    bases: Sequence[Summary],
    span: tuple[float, float] | None,
) -> dict[str, object]:
    priced, highest = {}, 0.0
    for store, base in zip(stores, bases, strict=True):
        scalable, now = scale_factors.electricity_price(study.scenario, store.site)
        if not scalable or now <= 0:
            study.warnings.append(f"{store.site} has no buying price above 0 to scale.")
            continue
        priced[store] = scalable, now
        figures = store.figures(base)
        needed, at = figures["break_even_price_eur_per_kwh"], figures["current_price_eur_per_kwh"]
        factor = 1.5 * needed / at if needed and at and at > 0 else 0.0
        highest = max(highest, now * min(max(factor, 2.0), _MOST_PRICE_FACTOR))
    spaced = np.linspace(*(span or (highest / PRICE_POINTS, highest)), PRICE_POINTS)
    prices = [float(f"{price:.4g}") for price in spaced] if priced else []
    cases = [
        _case(store, scale_factors.scaled(scalable, price / now))
        for store, (scalable, now) in priced.items()
        for price in prices
    ]
    outcomes = study.outcomes(cases)
    annuities = {store: [_annuity(next(outcomes), store) for _ in prices] for store in priced}
    return {
        "prices_eur_per_kwh": prices,
        "stores": {
            str(store): {
                "current_price_eur_per_kwh": priced[store][1],
                "annuity_eur": curve,
                "break_even_eur_per_kwh": [price for price, _ in _zeros(prices, curve)],
            }
            for store, curve in annuities.items()
        },
        "crossovers": list(_crossovers(prices, annuities)),
    }


def _annuity(outcome: Outcome, store: StoreName) -> float | None:
    return goals.annuity_eur(outcome["summary"], [store]) if "summary" in outcome else None


def _zeros(x: Sequence[float], y: Sequence[float | None]) -> list[tuple[float, bool]]:
    """Return where straight lines between the points cross 0, and whether they rise there."""
    return [
        (x0 + (x1 - x0) * y0 / (y0 - y1), y1 > y0)
        for (x0, y0), (x1, y1) in pairwise(zip(x, y, strict=True))
        if y0 is not None and y1 is not None and (y0 > 0) != (y1 > 0)
    ]


def _crossovers(
    prices: Sequence[float], annuities: Mapping[StoreName, Sequence[float | None]]
) -> Iterator[dict[str, object]]:
    for first, second in combinations(list(annuities)[:MOST_STORES], 2):
        pairs = zip(annuities[first], annuities[second], strict=True)
        leads = [None if a is None or b is None else a - b for a, b in pairs]
        for price, rises in _zeros(prices, leads):
            below, above = (second, first) if rises else (first, second)
            yield {
                "price_eur_per_kwh": price,
                "annuity_eur": float(np.interp(price, prices, np.array(annuities[first], float))),
                "better_below": str(below),
                "better_above": str(above),
            }
