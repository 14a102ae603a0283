"""The sites' power at the feeder, optionally with one site's storage at another bus."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.series import feeder_units
from mosaik_pumpstore.direct.engine import DirectRun, refusal
from mosaik_pumpstore.direct.grid_loop import GridLoop
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.connection import Power, meter_row
from mosaik_pumpstore.grid.draws import Mva, SiteDraw, SiteDraws, metered_draw, site_draws
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.results.site_columns import by_site, of_kind
from mosaik_pumpstore.scenario.assembly import site_buses
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.execution.evaluator import mosaik_flows

# A run with feedback is slow, and a short block lets it stop soon after a limit is broken.
_FEEDBACK_BLOCK_STEPS = 1000


class Move(NamedTuple):
    """The site's storage keeps serving its site, and is connected at this bus position."""

    site: str
    position: int


def without_storage(scenario: Scenario, sites: list[str]) -> dict[str, None]:
    """Return the overrides that remove these sites' stores."""
    # A priority may name a store that is then gone.
    return {
        join_key("sites", name, key): None
        for name in sites
        for key in ("priority", *(kind for kind, *_ in scenario.sites[name].store_keys().values()))
    }


def draws(
    scenario: Scenario, feeder: Feeder, move: Move | None
) -> Iterator[tuple[Floats, SiteDraws]]:
    """Connect the sites and run them. Yield the edges of each block with their draws."""
    positions = site_buses(scenario, feeder)
    store_positions = positions | dict([move] if move else [])
    if refusal(scenario):
        if move and scenario.sites[move.site].listens_to_grid():
            raise InputError(
                "a store that reacts to the grid can be tried at other buses only with fixed "
                "steps: set time.events=false"
            )
        return _through_mosaik(scenario, feeder, positions, store_positions)
    return _direct(scenario, feeder, positions, store_positions)


class StorelessSites:
    """The sites on the feeder without their stores, over any rows of a run."""

    def __init__(self, scenario: Scenario, positions: dict[str, int]) -> None:
        self._time, self._positions = scenario.time, positions
        self.sites = [SiteRun(scenario, name, False, stores=()) for name in positions]

    def draw(
        self, site: SiteRun, edges_s: Floats, store_mva: Mva = 0j, lift_mw: Power = 0.0
    ) -> SiteDraw:
        """Return a site's power for given store powers. Each row lies within one time step."""
        start_s, step_s = self._time.clock_s
        steps = ((edges_s[:-1] - start_s + 1e-3) // step_s).astype(int)
        site.begin(start_s + step_s * np.arange(steps[0], steps[-1] + 2))

        def by_row(values: Mva) -> Floats:
            return np.broadcast_to(values, site.load_mw.shape)[steps - steps[0]]

        load_mw, generation_mw, mvar = map(
            by_row, (site.load_mw, site.generation_mw, site.load_mvar)
        )
        stored = np.asarray(store_mva).real, mvar, np.asarray(store_mva).imag
        sell = by_row(site.prices_eur_per_mwh[1])
        meter = meter_row(site.spec.meter, load_mw, generation_mw, *stored, lift_mw, sell)
        return metered_draw(meter, [(generates, by_row(mva)) for generates, mva in site.units_mva])

    def draws(self, edges_s: Floats) -> SiteDraws:
        each = {site.name: self.draw(site, edges_s) for site in self.sites}
        return site_draws(each, self._positions, self._positions)


def _direct(
    scenario: Scenario, feeder: Feeder, positions: dict[str, int], store_positions: dict[str, int]
) -> Iterator[tuple[Floats, SiteDraws]]:
    run = DirectRun(scenario, in_detail=False, feeder=feeder)
    sites = [site for site in run.sites if site.name in positions]
    loop = GridLoop(feeder, sites, positions, store_positions)
    has_feedback = any(site.listens_to_grid for site in sites)
    for whole_s in run.blocks():
        size = _FEEDBACK_BLOCK_STEPS if has_feedback else len(whole_s)
        for first in range(0, len(whole_s) - 1, size):
            edges_s = whole_s[first : first + size + 1]
            for site in sites:
                site.begin(edges_s)
            loop.run_sites(edges_s)
            yield edges_s, loop.draws()


def _through_mosaik(
    scenario: Scenario, feeder: Feeder, positions: dict[str, int], store_positions: dict[str, int]
) -> Iterator[tuple[Floats, SiteDraws]]:
    bare = StorelessSites(scenario, positions)
    units = (feeder_units(s.series.sources, positions[s.name], s.name) for s in bare.sites)
    feeder.connect([unit for own in units for unit in own])
    with mosaik_flows(scenario) as (devices, chunks):
        grouped = by_site(devices)
        for chunk in chunks:
            edges_s = np.append(chunk["time_s"], chunk["time_s"][-1] + chunk["duration_s"][-1])
            each = {}
            for site in bare.sites:
                stores = of_kind(grouped.get(site.name, {}), *STORE_KINDS)
                lift_mw = sum(chunk.get(f"{store}.P_lift[MW]", 0.0) for store in stores)
                store_mva = sum(
                    weight * chunk[f"{store}.{column}"]
                    for store in stores
                    for column, weight in (
                        ("P_load[MW]", 1),
                        ("P_gen[MW]", -1),
                        ("Q_load[MVar]", 1j),
                    )
                )
                each[site.name] = bare.draw(site, edges_s, store_mva, lift_mw)
            yield edges_s, site_draws(each, positions, store_positions)
