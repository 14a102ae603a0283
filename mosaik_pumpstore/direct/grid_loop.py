"""Sites and their feeder on the direct engine, with feedback where a store listens to the grid."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.direct.site import SiteRun
from mosaik_pumpstore.grid.control.feedback import Feedback, Signals
from mosaik_pumpstore.grid.feeder import Feeder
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
        gives_relief = any(store.gives_relief for _, store in stores)
        self._feedback = Feedback(feeder, self._voltage_buses, gives_relief)

    def run(self, edges_s: Floats) -> list[list[Any]]:
        """Run a block that every site has begun, and return each device's columns."""
        columns, relief = self.run_sites(edges_s)
        on_feeder = self.feeder.run(edges_s, *self.draws_mva(self._sites), relief)
        return [*columns, list(on_feeder.values())]

    def run_sites(self, edges_s: Floats) -> tuple[list[list[Any]], Any]:
        """Return the sites' columns and the relief, solving only the power flows they need."""
        others = [site for site in self._sites if not site.listens_to_grid]
        finished = {}
        for site in others:
            site.run_alone()
            finished[site.name] = site.finish()
        relief = self._settle(edges_s, self.draws_mva(others)[0]) if self._listeners else 0.0
        finished |= {site.name: site.finish() for site in self._listeners}
        return [device for site in self._sites for device in finished[site.name]], relief

    def draws_mva(self, sites: list[SiteRun]) -> tuple[dict[int, Any], dict[int, Any]]:
        """Return finished sites' draw by bus position, and the part that storage causes."""
        load_mva: dict[int, Any] = {}
        store_mva: dict[int, Any] = {}
        for site in sites:
            if (position := self._positions.get(site.name)) is not None:
                for total, draw in zip((load_mva, store_mva), site.draws_mva(), strict=True):
                    total[position] = total.get(position, 0.0) + draw
        return load_mva, store_mva

    def _settle(self, edges_s: Floats, others_mva: dict[int, Any]) -> Floats:
        steps, feedback = len(edges_s) - 1, self._feedback
        fixed_mva = np.zeros((steps, self.feeder.buses), complex)
        for position, draw_mva in others_mva.items():
            fixed_mva[:, position] = draw_mva
        for site in self._listeners:
            site.prepare_steps()
        step_s = float(edges_s[1] - edges_s[0])

        def trial(step: int, time_s: float, signals: Signals) -> Flows:
            load_mva = fixed_mva[step].copy()
            told_pu = dict(zip(self._voltage_buses, signals.vm_pu.tolist(), strict=True))
            for site in self._listeners:
                position = self._positions[site.name]
                site.try_step(step, told_pu.get(position, 1.0), signals.relief)
                load_mva[position] += site.draw_mva(step)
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
