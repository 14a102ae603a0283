"""A remedy's yearly cost over doing nothing, by part and by who bears it."""

from collections.abc import Iterator, Sequence
from typing import Any

from mosaik_pumpstore.economics import cash_flow
from mosaik_pumpstore.economics.appraisal import present_bill_eur
from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.economics.remedies_spec import RemediesSpec
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.remedies.remedy import settings

OPERATOR, OWNERS = "network operator", "site owners"
_LEAST_KWH = 1e-6


class Pricing:
    """Prices remedies as annuities on the scenario's economic terms, as for a store."""

    def __init__(self, scenario: Scenario, sites: list[str], nothing: Summary) -> None:
        """`sites` are those on the feeder, and `nothing` is the summary without any remedy."""
        self._scenario, self._sites, self._nothing = scenario, sites, nothing
        self._terms, self._spec = scenario.economics, settings(scenario)
        self._factor = cash_flow.annuity_factor(self._terms.interest, self._terms.years)
        self.rising = self._factor * present_bill_eur(1.0, self._terms)
        """The annuity of 1 a year at the first year's prices."""

    def per_year(self, summary: Summary, key: str) -> float:
        """Return one of the feeder's totals per year. Curtailment excludes island sites."""
        total = summary["grid"]["with_storage"][key]
        if key == "curtailed_kwh":
            sites = summary["sites"]
            total = sum(sites[name][key] for name in self._sites)
            total += summary["grid"]["with_storage"]["network_curtailed_kwh"]
        return float(total / summary["years"])

    def of_equipment(self, parts: Sequence[Part], bearer: str, run: Summary) -> list[Summary]:
        terms, costs = self._terms, []
        for part in parts:
            payments = cash_flow.purchases([part], terms.years, terms.price_change)
            yearly_eur = -self._factor * cash_flow.present_value(payments, terms.interest)
            costs.append(_cost("investment", part.name, bearer, yearly_eur, part.price_eur))
        if upkeep_eur := sum(part.upkeep_eur_per_year for part in parts):
            costs.append(_cost("upkeep", "upkeep", bearer, self.rising * upkeep_eur))
        return [*costs, *self._curtailment(run), *self._in_the_network(run)]

    def of_stores(self, run: Summary) -> list[Summary]:
        """What the stores save includes the curtailment that they avoid."""
        stores = [
            run["sites"][site][store]
            for site in self._sites
            for store, _ in self._scenario.sites[site].stores()
        ]
        price_eur, present_eur, annuity_eur = (
            sum(store[key] for store in stores)
            for key in ("investment_eur", "present_cost_eur", "annuity_eur")
        )
        own_eur = self._factor * present_eur
        return [
            _cost("stores", "the stores with their upkeep", OWNERS, own_eur, price_eur),
            _cost("saving", "what they save on the bills", OWNERS, -annuity_eur - own_eur),
            *self._in_the_network(run),
        ]

    def _curtailment(self, run: Summary) -> Iterator[Summary]:
        more_kwh, more_eur = (
            sum(run["sites"][s][key] - self._nothing["sites"][s][key] for s in self._sites)
            / run["years"]
            for key in ("curtailed_kwh", "bill_eur")
        )
        if (price := self._spec.curtailed_eur_per_kwh) is not None:
            more_eur = price * more_kwh
        if abs(more_kwh) > _LEAST_KWH:
            yield _cost("curtailment", "change in curtailment", OWNERS, self.rising * more_eur)

    def _in_the_network(self, run: Summary) -> Iterator[Summary]:
        """The network's own generators have no tariff, so their energy is priced like losses."""
        losses, curtailed = self._spec.losses_eur_per_kwh, self._spec.curtailed_eur_per_kwh
        curtailed = losses if curtailed is None else curtailed
        for key, kind, name, price in (
            ("network_curtailed_kwh", "curtailment", "curtailment of other generators", curtailed),
            ("losses_kwh", "losses", "the network's losses", losses),
        ):
            more_kwh = self.per_year(run, key) - self.per_year(self._nothing, key)
            if abs(more_kwh) > _LEAST_KWH:
                bearer = OPERATOR if kind == "losses" else "other generators' owners"
                yield _cost(kind, f"change in {name}", bearer, self.rising * price * more_kwh)


def _cost(
    kind: str, name: str, bearer: str, yearly_eur: float, price_eur: float | None = None
) -> dict[str, Any]:
    return {
        "kind": kind,
        "name": name,
        "borne_by": bearer,
        "eur_per_year": yearly_eur,
        "investment_eur": price_eur,
    }


def price_list(scenario: Scenario) -> list[Summary]:
    """Return each key's value, and whether it is the scenario's, sourced or assumed."""
    prices: list[Summary] = []
    spec, defaults = settings(scenario), RemediesSpec().priced(scenario.economics.cost_basis)
    for key, field in RemediesSpec.model_fields.items():
        if "_eur" in key or key.endswith(("_years", "upkeep")):
            value, meaning = getattr(spec, key), " ".join(str(field.description).split())
            origin = "assumed" if "Assumed" in meaning else "sourced"
            if value != getattr(defaults, key) or value is None:
                origin = "scenario"
            prices.append(
                {"key": f"remedies.{key}", "value": value, "origin": origin}
                | {"default": getattr(defaults, key), "about": meaning}
            )
    return prices
