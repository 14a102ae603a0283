"""Baselines for a store's saving: perfect foresight, and plain self-consumption."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.flows import read_chunks
from mosaik_pumpstore.results.run_file import read_run
from mosaik_pumpstore.scenario.assembly import site_alone, site_series, site_stores
from mosaik_pumpstore.scenario.communities import community_of
from mosaik_pumpstore.scenario.schema import Scenario

# Four stores for a year of quarter hours, for which the perfect-foresight bound takes seconds.
MOST_AUTOMATIC_STORE_STEPS = 150_000
# With a demand charge, the search for the peaks makes each step this many times as expensive.
_DEMAND_WEIGHT = 10
# A share of a smaller bound would be a ratio of rounding errors.
_LEAST_BOUND_EUR = 1e-6

Facts = dict[str, dict[str, Any]]

_POWERS = {"P_load[MW]": 1, "P_gen[MW]": -1}
_LIFT = {"P_lift[MW]": 1}


def add_baselines(scenario: Scenario, folder: Path) -> None:
    """Add the comparisons to the stores' facts in a finished run's run.json."""
    if scenario.yardsticks is False:
        return
    comparisons: Facts = {}
    bounded = _bounded_sites(scenario)
    for name, site in scenario.sites.items():
        if site.has_volt_watt_generators and site.stores():
            if scenario.yardsticks:
                warnings.warn(
                    f"sites.{name}: no baselines are computed, as they cannot predict P(U) "
                    "curtailment",
                    PumpstoreWarning,
                    stacklevel=1,
                )
            continue
        if community_of(scenario, name):
            for device, spec in site.stores():
                if name in bounded or spec.strategy == "grid-relief":
                    comparisons[f"{name}.{device}"] = _not_compared(
                        "the optimum for a community differs from the optimum for one member's bill"
                    )
            continue
        for found in (
            _bounds(scenario, name, folder) if name in bounded else {},
            _self_consumption(scenario, name),
        ):
            for device, facts in found.items():
                comparisons.setdefault(f"{name}.{device}", {}).update(facts)
    if comparisons:
        run = read_run(folder)
        for prefix, facts in comparisons.items():
            known = run["devices"][prefix]["facts"]
            said = [*known.get("warnings", ()), *facts.get("warnings", ())]
            known |= facts | ({"warnings": said} if said else {})
        files.write_json(folder / files.RUN, run, indent=None)


def _bounded_sites(scenario: Scenario) -> set[str]:
    """Return the sites that get a bound. If time is short, drop those with a demand charge."""
    counts = {name: len(site.stores()) for name, site in scenario.sites.items()}
    charged = {n for n, site in scenario.sites.items() if site.tariff.demand_charge_eur_per_kw}
    stores, steps = sum(counts.values()), scenario.time.steps
    weighted = stores + (_DEMAND_WEIGHT - 1) * sum(counts[name] for name in charged)
    if scenario.yardsticks or weighted * steps <= MOST_AUTOMATIC_STORE_STEPS:
        return set(counts)
    return counts.keys() - charged if stores * steps <= MOST_AUTOMATIC_STORE_STEPS else set()


def _not_compared(reason: str) -> dict[str, Any]:
    return {"warnings": [f"its saving is not compared with that of other strategies: {reason}."]}


def _bounds(scenario: Scenario, name: str, folder: Path) -> Facts:
    """Return each store's perfect-foresight bound, given the logged flows of earlier stores."""
    site, time = scenario.sites[name], scenario.time
    if not site.stores():
        return {}
    from mosaik_pumpstore.control.optimal.bound import holding_bound, perfect_bound

    plain = site.with_stores({device: _on_self_consumption(spec) for device, spec in site.stores()})
    scenario = scenario.model_copy(update={"sites": {**scenario.sites, name: plain}})
    outlook, found = site_series(scenario, name), {}
    stores = site_stores(scenario, name, outlook)
    prefixes = [f"{name}.{device}" for device, _ in site.stores()]

    def logged_kw(places: slice, signs: Mapping[str, int]) -> Callable[[Floats], Floats]:
        columns = {
            f"{p}.{column}": sign for p in prefixes[places] for column, sign in signs.items()
        }
        return _logged_draw_kw(folder, columns, time.start_s)

    for rank, ((device, _), store) in enumerate(zip(site.stores(), stores, strict=True)):
        if not store.can_be_planned:
            continue
        if any(later.lifts_water for later in stores[rank + 1 :]):
            found[device] = _not_compared(
                "its saving depends on another plant's pumping for water supply, which it cannot "
                "see"
            )
            continue
        own = slice(rank, rank + 1)
        others_kw = logged_kw(slice(rank), _POWERS) if rank else None
        given = (
            store,
            outlook,
            time.step_s,
            others_kw,
            logged_kw(own, _LIFT) if store.lifts_water else None,
        )
        bound = perfect_bound(*given)
        if site.meter.import_limit_kw is not None:
            # Keeping the import limit may cost money, which is not the strategy's fault.
            holding = holding_bound(*given, logged_kw(own, _POWERS))
            bound = min(bound, holding, key=lambda each: each.saving_eur)
        if bound.saving_eur > _LEAST_BOUND_EUR:
            found[device] = {
                "optimal_saving_eur": bound.saving_eur,
                "optimal_grid_error": bound.error_eur / bound.saving_eur,
            }
    return found


def _logged_draw_kw(
    folder: Path, signs: Mapping[str, int], start_s: float
) -> Callable[[Floats], Floats]:
    """Return a function from edges to the mean of a signed sum of logged powers between them."""
    ends_s, energies_kws = [np.array([start_s])], [np.zeros(1)]
    for chunk in read_chunks(folder / files.FLOWS, list(signs)):
        ends_s.append(chunk["time_s"] + chunk["duration_s"])
        draw_mw = sum(sign * chunk[column] for column, sign in signs.items())
        energies_kws.append(1000 * draw_mw * chunk["duration_s"])
    times_s, sums_kws = np.concatenate(ends_s), np.concatenate(energies_kws).cumsum()
    return lambda edges_s: np.diff(np.interp(edges_s, times_s, sums_kws)) / np.diff(edges_s)


def _self_consumption(scenario: Scenario, name: str) -> Facts:
    """Return the savings of grid-relief stores when rerun on self-consumption, without a feeder."""
    site = scenario.sites[name]
    relieving = [device for device, spec in site.stores() if spec.strategy == "grid-relief"]
    if not relieving:
        return {}
    from mosaik_pumpstore.direct.engine import direct_summary

    stores = {
        device: _on_self_consumption(spec) if device in relieving else spec.deaf_to_voltage()
        for device, spec in site.stores()
    }
    figures = direct_summary(site_alone(scenario, name, site.with_stores(stores)))["sites"][name]
    return {d: {"self_consumption_saving_eur": figures[d]["saving_eur"]} for d in relieving}


def _on_self_consumption(spec: StoreSpec) -> StoreSpec:
    rules = {key: getattr(spec.control, key) for key in ("grid_charging", "grid_export")}
    plain = {"strategy": "self-consumption", "control": ControlSpec(**rules)}
    return spec.deaf_to_voltage().model_copy(update=plain)
