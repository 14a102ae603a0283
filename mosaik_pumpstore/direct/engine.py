"""A whole scenario on the direct engine, block by block."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Description
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.direct.turns import Turns
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results.files import Chunk, free_prefix
from mosaik_pumpstore.results.flows import rows_per_chunk
from mosaik_pumpstore.results.inverter_flows import with_inverters
from mosaik_pumpstore.results.summary import summarise
from mosaik_pumpstore.scenario.assembly import SiteStores, site_buses
from mosaik_pumpstore.scenario.communities import note_unseen, views
from mosaik_pumpstore.scenario.schema import Scenario

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder

# Without a log, a block holds at most this many steps, and this many steps times sites.
_BLOCK_STEPS = 36_000
_BLOCK_SITE_STEPS = 150_000


def refusal(scenario: Scenario) -> str | None:
    """Name what in a scenario only mosaik can run, if anything."""
    if scenario.time.events:
        return "time.events: only mosaik runs stores on events; use --engine mosaik"
    return None


class DirectRun:
    """`devices` describes what `chunks` yields. Without detail, it suffices only for a summary."""

    def __init__(
        self,
        scenario: Scenario,
        in_detail: bool = True,
        feeder: "Feeder | None" = None,
        stores: SiteStores | None = None,
    ) -> None:
        """`feeder` may be one of the same grid, time zone and buses that an earlier run built.

        `stores` are built here unless the check has done so.
        """
        if reason := refusal(scenario):
            raise InputError(reason)
        self.scenario, self._in_detail = scenario, in_detail
        # The feeder needs each step's reactive power, which only the detailed loop gives.
        detailed = in_detail or scenario.grid is not None
        self.sites = [
            SiteRun(scenario, name, detailed, stores[name] if stores else None)
            for name in scenario.sites
        ]
        if scenario.communities:
            self._take_turns(is_checked=bool(stores))
        self.devices: dict[str, Description] = {}
        for site in self.sites:
            for about in site.abouts(with_charts=in_detail):
                self.devices[free_prefix(about, self.devices)] = about
        self.feeder, self._loop = None, None
        if scenario.grid is not None:
            from mosaik_pumpstore.direct.grid_loop import GridLoop
            from mosaik_pumpstore.grid.feeder import Feeder

            self.feeder = feeder or Feeder(
                scenario.grid, scenario.time.timezone, clock_s=scenario.time.clock_s
            )
            self._loop = GridLoop(self.feeder, self.sites, site_buses(scenario, self.feeder))
            self.devices["grid.feeder"] = cast(Description, self.feeder.about())
        else:
            self._turns = Turns(self.sites)
        self._columns = [
            f"{key}.{name}" for key, about in self.devices.items() for name in about["columns"]
        ]

    def _take_turns(self, is_checked: bool) -> None:
        sites = {site.name: site for site in self.sites}
        stores = {site.name: site.stores for site in self.sites}
        if not is_checked:
            note_unseen(self.scenario, stores)
        for name, (turn, metered, unmetered) in views(self.scenario, stores).items():
            sites[name].turn = turn
            sites[name].neighbours = [sites[m] for m in metered], [sites[m] for m in unmetered]

    def blocks(self) -> Iterator[Floats]:
        """Yield the edges of each block's steps."""
        time = self.scenario.time
        start_s, step_s, steps = time.start_s, time.step_s, time.steps
        size = rows_per_chunk(2 + len(self._columns))
        if not self._in_detail:
            size = max(size, min(_BLOCK_STEPS, _BLOCK_SITE_STEPS // max(len(self.sites), 1)))
        for first in range(0, steps, size):
            yield start_s + step_s * np.arange(first, min(first + size, steps) + 1, dtype=float)

    def chunks(self) -> Iterator[Chunk]:
        """Run, and yield the log's rows in blocks."""
        return map(self.run_block, self.blocks())

    def run_block(self, edges_s: Floats) -> Chunk:
        """Run the next of the `blocks`.

        Columns should be contiguous or constant: the log copies others, which doubles the memory.
        """
        for site in self.sites:
            site.begin(edges_s)
        if self._loop is None:
            finished = self._turns.run(edges_s)
            columns = [device for site in self.sites for device in finished[site.name]]
        else:
            columns = self._loop.run(edges_s)
            self.devices["grid.feeder"]["facts"] |= self._loop.feeder.findings()
        chunk = dict(zip(self._columns, (c for device in columns for c in device), strict=True))
        times = {"time_s": edges_s[:-1], "duration_s": np.diff(edges_s)}
        return with_inverters(cast(dict[str, Floats], chunk) | times, self.devices)


def direct_summary(scenario: Scenario, feeder: "Feeder | None" = None) -> dict[str, Any]:
    """Run a scenario in memory and return its summary."""
    run = DirectRun(scenario, in_detail=False, feeder=feeder)
    return summarise(scenario, run.devices, run.chunks())
