"""Sites whose strategies must be evaluated step by step. They advance together, as fleets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.devices.controller import (
    BUFFER_SOC,
    COMMUNITY,
    RELIEF,
    SELL,
    VM_PU,
    Controller,
)
from mosaik_pumpstore.devices.meter import METER_INPUTS
from mosaik_pumpstore.devices.meter_fleet import MeterFleet
from mosaik_pumpstore.devices.run_ahead import RunAhead, can_run_ahead
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.kernel.records import P_GEN, P_LOAD, Q_LOAD
from mosaik_pumpstore.scenario.schema import buffer_rank

_POWERS = np.array([P_LOAD, P_GEN, Q_LOAD])
# The rows of the series that the meters read, and the meter inputs that they go to.
_METERED, _METER_PLACES = [1, 0, -1, SELL], [0, 1, 2, 4]
_LIFT = "P_lift[MW]"


class _Rank(NamedTuple):
    """The stores of one kind that have the same place in their sites' order of priority."""

    rank: int
    controller: Controller
    sites: Ints | slice
    buffers: Ints
    """The indices of their buffer stores in a table by rank and site."""


class Lockstep:
    """For a block that the sites have begun: `run`, or `begin` and a loop over `try_step`."""

    def __init__(self, sites: Sequence[SiteRun], same_time: bool = False) -> None:
        self._sites = sites
        members: dict[tuple[int, str], list[int]] = {}
        for place, site in enumerate(sites):
            for rank, store in enumerate(site.stores):
                members.setdefault((rank, store.device), []).append(place)
        self._ranks = [
            _Rank(
                rank,
                Controller([sites[place].stores[rank] for place in places], same_time),
                slice(None) if len(places) == len(sites) else np.array(places),
                np.array(
                    [buffer_rank(rank, len(sites[p].stores)) * len(sites) + p for p in places]
                ),
            )
            for (rank, _), places in sorted(members.items())
        ]
        self._lifting = [
            (rank, rank.controller.fleet.kind.columns.index(_LIFT))
            for rank in self._ranks
            if any(store.lifts_water for store in rank.controller.stores)
        ]
        self._in_community = any(site.turn for site in sites)
        self._deepest = max((rank for rank, _ in members), default=0)
        # The last row stays NaN, for the stores that are alone.
        self._socs = np.full((self._deepest + 2, len(sites)), np.nan)
        self._meters = MeterFleet([site.spec.meter for site in sites])

    def run(self, edges_s: Floats) -> None:
        """Run a block for stores that do not listen to the grid."""
        if self._sites:
            self.begin(edges_s)
            for step in range(len(edges_s) - 1):
                self.try_step(step)

    def begin(self, edges_s: Floats) -> None:
        steps = len(edges_s) - 1
        self._times_s, self._step_s = edges_s.tolist(), float(edges_s[1] - edges_s[0])
        # A controller's first inputs, then the reactive load.
        self._series = np.empty((steps, SELL + 2, len(self._sites)))
        for place, site in enumerate(self._sites):
            given = site.generation_mw, site.load_mw, *site.prices_eur_per_mwh, site.load_mvar
            for row, values in enumerate(given):
                self._series[:, row, place] = values
        if self._in_community:
            seen = [np.broadcast_to(site.community_mw(), steps) for site in self._sites]
            self._community_mw = np.column_stack(seen)
        self._rows = [np.empty((steps, *rank.controller.rows.shape)) for rank in self._ranks]
        for rank, rows in zip(self._ranks, self._rows, strict=True):
            names = rank.controller.fleet.kind.columns
            for index, place in enumerate(np.arange(len(self._sites))[rank.sites]):
                columns = dict(zip(names, rows[:, index].T, strict=False))
                self._sites[place].store_columns.append(columns)

    def tell(self, vm_pu: Floats, relief: Floats) -> None:
        """Pass on the feeder's signals, by site."""
        for _, controller, sites, _ in self._ranks:
            controller.inputs[VM_PU], controller.inputs[RELIEF] = vm_pu[sites], relief[sites]

    def try_step(self, step: int) -> None:
        """Step the stores in order of priority. The last trial of a step is the one committed."""
        time_s, seen = self._times_s[step], self._series[step, : SELL + 1]
        if self._deepest:
            seen = seen.copy()
            self._share_socs(time_s)
        for (rank, controller, sites, _), rows in zip(self._ranks, self._rows, strict=True):
            controller.inputs[: SELL + 1] = seen[:, sites]
            if self._in_community:
                controller.inputs[COMMUNITY] = self._community_mw[step, sites]
            controller.step(time_s, self._step_s)
            rows[step] = controller.rows
            if rank < self._deepest:
                seen[1::-1, sites] += controller.rows[:, :2].T

    def _share_socs(self, time_s: float) -> None:
        for rank, controller, sites, _ in self._ranks:
            controller.move_to(time_s)
            self._socs[rank, sites] = controller.fleet.socs()
        for _, controller, _, buffers in self._ranks:
            controller.inputs[BUFFER_SOC] = self._socs.take(buffers)

    def metered(self, step: int) -> Floats:
        """Return each site's meter row in the step last tried."""
        powers, series = np.zeros((2, len(METER_INPUTS), len(self._sites))), self._series[step]
        powers[0, :2], powers[0, 2], powers[0, 4] = series[1::-1], series[-1], series[SELL]
        for _, controller, sites, _ in self._ranks:
            powers[1][:3, sites] += controller.rows.take(_POWERS, axis=1).T
        for (_, controller, sites, _), column in self._lifting:
            powers[1][3, sites] += controller.rows[:, column]
        self._meters.settle(powers)
        return self._meters.rows

    @property
    def can_run_ahead(self) -> bool:
        return all(can_run_ahead(rank.controller) for rank in self._ranks)

    def try_ahead(self, first: int, count: int) -> Floats:
        """Try up to `count` steps without relief, and return the meters' rows by step."""
        series = self._series[first : first + count].swapaxes(0, 1)
        times_s, seen = np.array(self._times_s[first : first + count]), series[:2].copy()
        powers = np.zeros((2, len(METER_INPUTS), count, len(self._sites)))
        powers[0, _METER_PLACES] = series[_METERED]
        self._ahead = []
        for _, controller, sites, _ in self._ranks:
            ahead = RunAhead(controller, times_s[:count], self._step_s, seen[:, :count, sites])
            count = len(ahead.rows)
            stored = np.moveaxis(ahead.rows.take(_POWERS, axis=2), 2, 0)
            powers[1][:3, :count, sites] += stored
            seen[::-1][:, :count, sites] += stored[:2]
            self._ahead.append(ahead)
        return self._meters.rows_of(np.ascontiguousarray(powers[:, :, :count]))

    def keep_ahead(self, first: int, count: int) -> None:
        """Commit the first of those steps."""
        for ahead, rows in zip(self._ahead, self._rows, strict=True):
            rows[first : first + count] = ahead.rows[:count]
            ahead.keep(count)
