"""A second run, for sites whose initial charge cannot be valued at mean prices.

A price-driven store uses its initial charge only to avoid some charging, and a pond's baseline
without storage serves withdrawals from it. A second run from the final states of charge gives the
recurring saving. An estimate would repeat its error in every year.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.first_filling import REPEATED
from mosaik_pumpstore.results.flows import read_chunks
from mosaik_pumpstore.results.investments import contributions
from mosaik_pumpstore.results.run_file import read_run
from mosaik_pumpstore.results.store_figures import store_figures
from mosaik_pumpstore.results.totals import Totals, summed_columns, tally
from mosaik_pumpstore.scenario.assembly import site_alone, site_series, site_stores
from mosaik_pumpstore.scenario.flow_keys import may_run_twice
from mosaik_pumpstore.scenario.schema import Scenario

_LEAST_SOC = 1e-6


def add_repeated_savings(scenario: Scenario, folder: Path) -> None:
    """Add the recurring savings to the stores' facts in a finished run's run.json."""
    if not any(may_run_twice(scenario, name) for name in scenario.sites):
        return
    run = read_run(folder)
    chunks = read_chunks(folder / files.FLOWS, summed_columns(run["devices"]))
    run["devices"] = with_repeated_savings(
        scenario, tally(scenario, run["devices"], chunks)
    ).devices
    files.write_json(folder / files.RUN, run, indent=None)


def with_repeated_savings(scenario: Scenario, totals: Totals) -> Totals:
    """Add the recurring savings to the stores' facts in the totals of a finished run."""
    devices = dict(totals.devices)
    for name, sums in totals.sites.items():
        if not may_run_twice(scenario, name):
            continue
        site = scenario.sites[name]
        ends = {store: _soc_end(scenario, totals, name, store) for store in sums.stores}
        if all(
            ends[store] > spec.initial_soc - _LEAST_SOC and not sums.stores[store].drew_on_filling
            for store, spec in site.stores()
        ):
            continue
        again = {s: spec.model_copy(update={"initial_soc": ends[s]}) for s, spec in site.stores()}
        repeated = site_alone(scenario, name, site.with_stores(again))
        with warnings.catch_warnings():
            # The first run has already issued these warnings.
            warnings.simplefilter("ignore", PumpstoreWarning)
            try:
                found = _run(repeated, name, _unstored_end_m3(totals, name))
            except InputError:
                continue  # Natural flows can leave a level at which no run may start.
        for store, (_, repeating) in contributions(repeated, found, name).items():
            prefix = sums.stores[store].prefix
            devices[prefix] = about = devices[prefix].copy()
            about["facts"] = about["facts"] | {REPEATED: repeating.plain()}
    return replace(totals, devices=devices)


def _run(scenario: Scenario, name: str, unstored_m3: Mapping[str, float]) -> Totals:
    from mosaik_pumpstore.direct.engine import DirectRun

    stores = site_stores(scenario, name, site_series(scenario, name))
    for (key, _), store in zip(scenario.sites[name].stores(), stores, strict=True):
        if store.lifts_water:
            store.states["unstored_m3"] = unstored_m3[key]
    run = DirectRun(scenario, in_detail=False, stores={name: stores})
    return tally(scenario, run.devices, run.chunks())


def _unstored_end_m3(totals: Totals, site: str) -> dict[str, float]:
    """Return what each upper reservoir would hold without storage, after its initial charge."""
    found = {}
    for store, flows in totals.sites[site].stores.items():
        start_m3 = totals.devices[flows.prefix]["facts"].get("volume_start_m3", 0.0)
        outlasts_the_run = flows.drew_on_filling and not flows.use.lift_kwh
        found[store] = 0.0 if outlasts_the_run else max(start_m3 + flows.use.unstored_gain_m3, 0.0)
    return found


def _soc_end(scenario: Scenario, totals: Totals, site: str, store: str) -> float:
    flows = totals.sites[site].stores[store]
    facts = totals.devices[flows.prefix]["facts"]
    figures = store_figures(flows, facts)
    if flows.moves_water:
        soc = figures["volume_end_m3"] / facts["volume_m3"]
    else:
        gain = (figures["stored_kwh"] - figures["released_kwh"]) / facts["capacity_kwh"]
        soc = scenario.sites[site].store(store).initial_soc + gain
    return float(min(max(soc, 0.0), 1.0))
