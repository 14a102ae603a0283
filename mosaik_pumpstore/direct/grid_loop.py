"""Sites and their feeder on the direct engine, with feedback where a store listens to the grid."""

from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.direct.lockstep import Lockstep
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.grid.connection import Power
from mosaik_pumpstore.grid.control.feedback import Feedback, Signals
from mosaik_pumpstore.grid.feeder import Draws, Feeder
from mosaik_pumpstore.grid.solvers.flows import Flows


class GridLoop:
    """Goes through the same trials as mosaik's same-time loop, so the results are the same."""

    def __init__(self, feeder: Feeder, sites: list[SiteRun], positions: dict[str, int]) -> None:
        self.feeder, self._sites, self._positions = feeder, sites, positions
        self._listeners = [site for site in sites if site.listens_to_grid]
        stores = [(site, store) for site in self._listeners for store in site.stores]
        self._voltage_buses = sorted(
            {positions[site.name] for site, store in stores if store.spec.reads_voltage}
        )
        gives_relief = any("relief" in store.strategy.needs for _, store in stores)
        self._others = [site for site in sites if not site.listens_to_grid]
        self._deaf = Lockstep([site for site in self._others if not site.runs_at_once])
        self._listening = Lockstep(self._listeners, feeder.spec.feedback == "same-time")
        self._feedback = Feedback(feeder, self._voltage_buses, gives_relief)

    def run(self, edges_s: Floats) -> list[Sequence[Power]]:
        """Run a block that every site has begun, and return each device's columns."""
        columns, relief = self.run_sites(edges_s)
        on_feeder = self.feeder.run(edges_s, *self.draws_mva(self._sites), relief)
        return [*columns, list(on_feeder.values())]

    def run_sites(self, edges_s: Floats) -> tuple[list[Sequence[Power]], Power]:
        """Return the sites' columns and the relief, solving only the power flows they need."""
        self._deaf.run(edges_s)
        finished = {site.name: site.finish() for site in self._others}
        relief = self._settle(edges_s, self.draws_mva(self._others)[0]) if self._listeners else 0.0
        finished |= {site.name: site.finish() for site in self._listeners}
        return [device for site in self._sites for device in finished[site.name]], relief

    def draws_mva(self, sites: list[SiteRun]) -> tuple[Draws, Draws]:
        """Return finished sites' draw by bus position, and the part that storage causes."""
        load_mva: dict[int, Complexes] = {}
        store_mva: dict[int, Complexes] = {}
        for site in sites:
            if (position := self._positions.get(site.name)) is not None:
                for total, draw in zip((load_mva, store_mva), site.draws_mva(), strict=True):
                    total[position] = total.get(position, 0.0) + draw
        return load_mva, store_mva

    def _settle(self, edges_s: Floats, others_mva: Draws) -> Floats:
        steps, feedback = len(edges_s) - 1, self._feedback
        fixed_mva = np.zeros((steps, self.feeder.buses), complex)
        for position, draw_mva in others_mva.items():
            fixed_mva[:, position] = draw_mva
        self._listening.begin(edges_s)
        positions = np.array([self._positions[site.name] for site in self._listeners])
        told_pu, voltage_buses = np.ones(self.feeder.buses), np.array(self._voltage_buses, int)
        step_s = float(edges_s[1] - edges_s[0])

        def trial(step: int, time_s: float, signals: Signals) -> Flows:
            load_mva = fixed_mva[step].copy()
            told_pu[voltage_buses] = signals.vm_pu
            self._listening.tell(told_pu[positions], signals.relief)
            self._listening.try_step(step)
            np.add.at(load_mva, positions, self._listening.draws_mva(step))
            return self.feeder.trial(time_s, step_s, load_mva)

        relief = np.empty(steps)
        for step, time_s in enumerate(edges_s[:-1].tolist()):
            if self.feeder.spec.feedback == "time-shifted":
                relief[step] = feedback.signals.relief
                feedback.shift(trial(step, time_s, feedback.signals))
                continue
            signals: Signals | None = feedback.begin(time_s)
            while signals is not None:
                signals = feedback.settle(trial(step, time_s, signals))
            relief[step] = feedback.signals.relief
        return relief
