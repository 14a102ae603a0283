"""Both stores with perfect foresight: the most that a controller that plans could earn."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.economics.cash_flow import annuity_factor
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, STORES, Brief, Table
from mosaik_pumpstore.studies.assess.options import Option
from mosaik_pumpstore.studies.assess.search import Search
from mosaik_pumpstore.time.clock import HOUR_S

_TRADING_HOURS = 4  # assumed
_NOTABLE = 1.25  # times the best option's annuity


def planned(plants: Search, batteries: Search) -> dict[str, dict[str, Any]]:
    """Return the annuity and the design of a plant and of a battery that plan ahead.

    Trading profit grows with size, so two batteries are tried: the best so far and the largest.
    """
    designs = plants.designs
    terms, step = designs.brief.scenario.economics, _quick_step(designs.brief)
    alone = plants.plants_alone()
    paying = [choice for choice in alone if plants.gain_for_cost(choice) > 0]
    tables = {
        BATTERY: [
            min(batteries.tried.values(), key=lambda trial: trial.rank).tables,
            designs.largest_battery(_TRADING_HOURS),
        ]
    }
    if alone:
        plant = min(paying, key=plants.rank) if paying else max(alone, key=plants.gain_for_cost)
        tables[PLANT] = [plants.trial(plant).tables]
    found, nothing_eur = {}, batteries.run({}, step).rank[1]
    for store, search in zip(STORES, (plants, batteries), strict=True):
        trials = [search.run(_planning(each, store), step) for each in tables.get(store, ())]
        if trials and (best := min(trials, key=lambda trial: trial.rank)).is_ok:
            annuity_eur = annuity_factor(terms.interest, terms.years) * (nothing_eur - best.rank[1])
            found[store] = {"annuity_eur": annuity_eur, "design": best.tables[store]}
    return found


def planning_warnings(found: Mapping[str, Any], best: Option, currency: str) -> Iterator[str]:
    """Warn if perfect foresight would change the recommendation, or earn much more."""
    if not found:
        return
    store = max(found, key=lambda each: found[each]["annuity_eur"])
    annuity_eur, design = found[store]["annuity_eur"], found[store]["design"]
    factor = _NOTABLE if store in best.entry["design"] else 1.0
    if annuity_eur > factor * best.entry["annuity_eur"]:
        named = "a pumped store"
        if store == BATTERY:
            sizes = f"{number(design['capacity_kwh'])} kWh and {number(design['power_kw'])} kW"
            named = f"a battery of {sizes}"
        yield (
            f"With perfect foresight, {named} would gain {fixed(annuity_eur, 0, currency)} a "
            "year, more than any option here, and a controller that plans a day ahead may come "
            'near that. To design for one, give both stores strategy = "optimal" and '
            'control.foresight = "day-ahead"; that can take an hour.'
        )


def _planning(tables: Table, store: str) -> Table:
    rules = {k: v for k, v in tables[store].get("control", {}).items() if k.startswith("grid_")}
    return {store: tables[store] | {"strategy": "optimal", "control": rules}}


def _quick_step(brief: Brief) -> Table:
    """Plan in hours, unless a demand charge needs the quarter hours."""
    time, tariff = brief.scenario.time, brief.scenario.sites[brief.site].tariff
    fits = time.step_s < HOUR_S and not (time.end_s - time.start_s) % HOUR_S
    return {"time.step": "1h"} if fits and not tariff.demand_charge_eur_per_kw else {}
