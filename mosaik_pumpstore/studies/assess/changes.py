"""What would have to change for the pumped store to win."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.cash_flow import annuity_factor
from mosaik_pumpstore.hydraulics.reservoirs import BASINS
from mosaik_pumpstore.hydraulics.specification import HEADS_M
from mosaik_pumpstore.studies.assess.basins import enlargement
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, Table, merged
from mosaik_pumpstore.studies.assess.choice import Choice, Rank, climb
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.assess.search import Search, Trial
from mosaik_pumpstore.studies.study import Study

_PRICE_FACTORS = np.geomspace(1, 5, 801)
_HEAD_FACTOR = 2
_MOST_CUT = 0.8


class Changes:
    """Compares all plants tried with the best battery, or with no storage if none pays."""

    def __init__(self, study: Study, plants: Search, batteries: Search) -> None:
        self._study, self._plants, self._batteries = study, plants, batteries
        self._brief, terms = plants.designs.brief, study.scenario.economics
        self._yearly = annuity_factor(terms.interest, terms.years)
        self._nothing_eur = batteries.run({}).rank[1]
        self._rival_eur = max([0.0, *map(self._gain_eur, batteries.tried.values())])

    def summary(self, best: Choice) -> dict[str, Any]:
        """`best` is the best plant, which need not be the nearest to winning."""
        to_win, to_pay = (partial(self._cut, rival_eur) for rival_eur in (self._rival_eur, 0.0))
        # If plants save less than the battery gains, the most expensive would seem the nearest.
        rank = to_win if min(map(to_win, self._plants.plants_alone()))[0] < _MOST_CUT else to_pay
        nearest = min(self._plants.plants_alone(), key=rank)
        # The same happens if no plant saves anything, so use the best plant then.
        nearest = climb(nearest, rank, [4, 2]) if rank(nearest)[0] < 1 else best
        trial, gain_eur = self._plants.trial(nearest), self._gain_eur(self._plants.trial(best))
        assert trial.site is not None
        dearer = [
            1 + (self._gain_eur(battery) - gain_eur) / battery.own_cost_eur
            for battery in self._batteries.tried.values()
            if battery.is_ok and battery.own_cost_eur > 0
        ]
        # A plant that never discharges has no mean price.
        trials = (trial, *(self._plants.tried[choice] for choice in self._plants.plants_alone()))
        prices = (each.site[PLANT]["current_price_eur_per_kwh"] for each in trials if each.site)
        now = next(filter(None, prices), None)
        paying, winning = (now and factor and now * factor for factor in self._price_factors())
        return {
            "design": trial.tables[PLANT],
            "investment_eur": trial.site[PLANT]["investment_eur"],
            "annuity_eur": self._yearly * self._gain_eur(trial),
            "rival_annuity_eur": self._yearly * self._rival_eur,
            "cost_cut_to_win": to_win(nearest)[0],
            "cost_cut_to_pay": to_pay(nearest)[0],
            "battery_cost_factor": max(dearer, default=None) if gain_eur > 0 else None,
            "price_now_eur_per_kwh": now,
            "price_to_pay_eur_per_kwh": paying,
            "price_to_win_eur_per_kwh": winning,
            "what_if": list(self._what_ifs(nearest)),
        }

    def _gain_eur(self, trial: Trial) -> float:
        """Return the net present value against doing nothing."""
        return self._nothing_eur - trial.rank[1] if trial.is_ok else -math.inf

    def _cut(self, rival_eur: float, choice: Choice) -> Rank:
        """Rank by the share of its costs that a plant must save to equal the rival."""
        if not (trial := self._plants.trial(choice)).is_ok or trial.own_cost_eur <= 0:
            return (math.inf,)
        return ((rival_eur - self._gain_eur(trial)) / trial.own_cost_eur,)

    def _price_factors(self) -> tuple[float | None, float | None]:
        """Return the lowest factors on the buying price at which a plant tried pays, and wins."""
        plants = (self._plants.tried[choice] for choice in self._plants.plants_alone())
        plant_eur = np.max([self._gains_eur(trial, PLANT) for trial in plants], axis=0)
        paying = _PRICE_FACTORS[plant_eur > 0]
        return paying[0] if len(paying) else None, self._winning_factor(plant_eur)

    def _winning_factor(self, plant_eur: Floats) -> float | None:
        """Return the price factor at which the plant wins, resizing the battery for that price."""
        batteries, rival_eur = self._batteries, 0 * _PRICE_FACTORS
        while (ahead := np.flatnonzero(plant_eur > rival_eur)).size:
            rank = partial(self._battery_rank, ahead[0])
            starts = [*batteries.tried, *batteries.designs.first_batteries()]
            rival = climb(min(starts, key=rank), rank, [4, 2])
            rival_eur = np.maximum(rival_eur, self._gains_eur(batteries.trial(rival), BATTERY))
            if plant_eur[ahead[0]] > rival_eur[ahead[0]]:
                return float(_PRICE_FACTORS[ahead[0]])
        return None

    def _battery_rank(self, at: int, choice: Choice) -> Rank:
        trial = self._batteries.trial(choice)
        return (-self._gains_eur(trial, BATTERY)[at] if trial.is_ok else math.inf,)

    def _gains_eur(self, trial: Trial, store: str) -> Floats:
        """On the same flows, the gain is a straight line through the break-even price."""
        assert trial.site is not None
        figures, slope_eur = trial.site[store], 0.0
        now, even = figures["current_price_eur_per_kwh"], figures["break_even_price_eur_per_kwh"]
        if now and even and figures["break_even_basis"] in ("buy", "island") and even != now:
            slope_eur = figures["npv_eur"] * now / (now - even)
        return self._gain_eur(trial) + slope_eur * (_PRICE_FACTORS - 1)

    def _what_ifs(self, nearest: Choice) -> Iterator[dict[str, Any]]:
        built = self._if_built(self._plants.trial(nearest).tables)
        for name, trial in (("built", built), ("higher", self._if_higher(nearest))):
            if trial and trial.is_ok:
                yield {
                    "name": name,
                    "annuity_eur": self._yearly * self._gain_eur(trial),
                    "rival_annuity_eur": self._yearly * self._rival_eur,
                }

    def _if_built(self, tables: Table) -> Trial:
        """Run the design as if its reservoirs and its pipe already existed."""
        existing = dict.fromkeys([*tables[PLANT]["costs"]["existing"], *BASINS, "penstock"])
        built = merged(tables, {PLANT: {"costs": {"existing": list(existing)}}})
        for basin in BASINS:
            built[PLANT]["costs"].get("items", {}).pop(enlargement(basin), None)
        return self._plants.run(built)

    def _if_higher(self, nearest: Choice) -> Trial | None:
        """Design again for a higher hill, unless that would change what the site has or needs."""
        brief, terrain = self._brief, self._brief.terrain
        is_bound = brief.lifts_water or brief.exists("machine") or brief.exists("penstock")
        if is_bound or _HEAD_FACTOR * terrain.head_m > HEADS_M[1]:
            return None
        higher = terrain.model_copy(update={"head_m": _HEAD_FACTOR * terrain.head_m})
        search = Search(self._study, Designs(replace(brief, terrain=higher)))
        start = min([nearest, *search.designs.alternatives(nearest)], key=search.rank)
        return search.trial(climb(start, search.rank, [4]))
