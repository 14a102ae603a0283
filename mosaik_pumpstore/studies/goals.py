"""What a study judges by: the stores, the objective and the constraints."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.economics.appraisal import payback_years
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest, nearest_key
from mosaik_pumpstore.reports.studies.base import ANNUITY, LCOE, PAYBACK, SELF_SUFFICIENCY, Quantity
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.keys import numbers_in, value_at


class StoreName(NamedTuple):
    site: str
    device: str

    def __str__(self) -> str:
        return f"{self.site}.{self.device}"

    def key(self, scenario: Scenario) -> tuple[str, ...]:
        """Return the path of its settings, such as ("sites", "farm", "battery", "1")."""
        return "sites", self.site, *scenario.sites[self.site].store_keys()[self.device]

    def spec(self, scenario: Scenario) -> StoreSpec:
        return dict(scenario.sites[self.site].stores())[self.device]

    def figures(self, summary: Summary) -> Summary:
        if self.device not in summary["sites"].get(self.site, ()):
            raise InputError(
                f"a case has no {self} to evaluate: use a sweep to compare with and without it"
            )
        return summary["sites"][self.site][self.device]


def chosen_stores(
    scenario: Scenario, store: str | None, sites: Sequence[str] = ()
) -> list[StoreName]:
    """Return the stores that `store` names, else those on `sites`, else all."""
    every = scenario.sites.items()
    stores = [StoreName(name, device) for name, site in every for device in site.store_keys()]
    if not stores:
        raise InputError(f"{scenario.name}: no site has a pumpstore or a battery; add one")
    if store is None:
        return [each for each in stores if each.site in sites] or stores
    if named := [each for each in stores if store in (each.site, str(each))]:
        return named
    raise InputError(f"no store is called {store!r}; {nearest(store, list(map(str, stores)))}")


def sites_of(stores: Iterable[StoreName]) -> list[str]:
    return list(dict.fromkeys(store.site for store in stores))


def annuity_eur(summary: Summary, stores: Sequence[StoreName]) -> float:
    return float(sum(store.figures(summary)["annuity_eur"] for store in stores))


def _mean(pairs: Sequence[tuple[float | None, float]]) -> float | None:
    """Return a weighted mean, which is undefined if any of the values is."""
    values = [value for value, _ in pairs if value is not None]
    if len(values) < len(pairs):
        return None
    if len(values) == 1:
        return values[0]
    weights = [weight for _, weight in pairs]
    return sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights)


def _lcoe(summary: Summary, stores: Sequence[StoreName]) -> float | None:
    figures = [store.figures(summary) for store in stores]
    return _mean([(each["lcoe_eur_per_kwh"], each["out_kwh"]) for each in figures])


def _payback(summary: Summary, stores: Sequence[StoreName]) -> float | None:
    figures = [store.figures(summary) for store in stores]
    surplus_eur = sum(each["yearly_saving_eur"] - each["yearly_upkeep_eur"] for each in figures)
    outlay_eur = sum(each["investment_eur"] - each["first_filling_eur"] for each in figures)
    return payback_years(outlay_eur, surplus_eur)


def _self_sufficiency(summary: Summary, stores: Sequence[StoreName]) -> float | None:
    sites = [summary["sites"][name] for name in sites_of(stores)]
    return _mean([(site["self_sufficiency"], site["load_kwh"]) for site in sites])


class Objective(NamedTuple):
    """A figure of one store, or of several together."""

    quantity: Quantity
    sign: int
    """-1 if more is better."""
    value: Callable[[Summary, Sequence[StoreName]], float | None]
    undefined: str
    """Why it can have no value."""


OBJECTIVES = {
    "annuity": Objective(ANNUITY, -1, annuity_eur, ""),
    "lcoe": Objective(LCOE, 1, _lcoe, "a store discharges no energy"),
    "payback": Objective(PAYBACK, 1, _payback, "the upkeep exceeds the saving"),
    "self-sufficiency": Objective(SELF_SUFFICIENCY, -1, _self_sufficiency, "a site has no load"),
}


def objective_named(name: str) -> Objective:
    if name not in OBJECTIVES:
        raise InputError(f"unknown objective {name!r}; {nearest(str(name), list(OBJECTIVES))}")
    return OBJECTIVES[name]


class Constraint(NamedTuple):
    """A limit on a figure of the summary."""

    text: str
    figure: str
    is_upper: bool
    limit: float

    @classmethod
    def read(cls, text: str, scenario: Scenario) -> "Constraint":
        match = re.fullmatch(r"\s*(.+?)\s*(<=|>=)([^<>=]+)", text)
        if not match or len(limit := numbers_in(match[3]) or []) != 1:
            raise InputError(
                f"constraint {text!r}: write FIGURE<=NUMBER or FIGURE>=NUMBER, as in "
                "grid.with_storage.vm_max_pu<=1.05"
            )
        path = split_key(match[1])
        if path[0] == "sites" and path[1:] and path[1] not in scenario.sites:
            hint = nearest(path[1], list(scenario.sites))
            raise InputError(f"constraint {text!r}: no site is called {path[1]!r}; {hint}")
        constraint = cls(text, match[1], match[2] == "<=", limit[0])
        if constraint.needs_feeder and scenario.grid is None:
            raise InputError(f"constraint {text!r} needs a feeder, and the scenario has no [grid]")
        return constraint

    @property
    def needs_feeder(self) -> bool:
        return split_key(self.figure)[0] == "grid" or self.figure.endswith("_dip_pu")

    def value(self, summary: Summary) -> float | None:
        try:
            value = value_at(summary, self.figure)
        except KeyError as error:
            hint = f"; {nearest_key(*error.args)}" if error.args[1] else ""
            raise InputError(
                f"constraint {self.text!r}: the summary has no {error.args[0]!r} there{hint}"
            ) from None
        if value is not None and not isinstance(value, int | float):
            raise InputError(f"constraint {self.text!r}: {self.figure} is not a number")
        return value

    def excess(self, summary: Summary) -> float:
        """Return by how much the limit is missed, relative to it. An undefined figure misses it."""
        if (value := self.value(summary)) is None:
            return math.inf
        over = value - self.limit if self.is_upper else self.limit - value
        return max(over, 0.0) / (abs(self.limit) or 1.0)
