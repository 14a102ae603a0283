"""Many steps of grid-relief stores in one call, for the stretches in which no relief is needed."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.grid_relief import GridRelief
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.devices.controller import Controller
from mosaik_pumpstore.kernel.command import Command

_MOST_TURNS = 5


def can_run_ahead(controller: Controller) -> bool:
    """Whether `RunAhead` gives what single steps would."""
    return not (controller.guard or controller.water) and all(
        type(store.strategy) is GridRelief and not (store.spec.reactive or store.spec.volt_watt)
        for store in controller.stores
    )


class RunAhead:
    """Tries even steps, from `powers_mw[generation or load, step, store]`.

    Commands and states of charge depend on each other, so they are iterated a few times. `rows`
    holds the steps that have converged, by step and store.
    """

    def __init__(
        self, controller: Controller, times_s: Floats, step_s: float, powers_mw: Floats
    ) -> None:
        controller.move_to(times_s[0])
        self._fleet = fleet = controller.fleet
        self._since_s, self._step_s = times_s[0] - controller.stores[0].placement.start_s, step_s
        self._asked: list[tuple[Any, Situation]] = []
        foreseen = []
        for places, strategy in controller.strategies.groups():
            assert isinstance(strategy, GridRelief)
            times: Any = times_s if isinstance(places, int) else times_s[:, np.newaxis]
            steps = Situation(times, step_s, *1000 * powers_mw[:, :, places])
            self._asked.append((strategy, steps))
            foreseen.append((places, strategy.foresee(steps)))

        def setpoints_at(socs: Floats) -> Floats:
            setpoints = np.empty((len(Command._fields), *socs.T.shape))
            for places, commands in foreseen:
                for field, values in zip(setpoints, commands(socs[:, places]), strict=True):
                    field.T[:, places] = values
            return setpoints

        wanted = setpoints_at(np.tile(fleet.socs(), (len(times_s), 1)))
        for _ in range(_MOST_TURNS):
            self._setpoints, rows = wanted, self._try(wanted)
            wanted = setpoints_at(rows[..., fleet.kind.columns.index("soc")])
            agrees = (wanted == self._setpoints).all(axis=(0, 1))
            if agrees.all():
                break
        self.rows = rows[: np.append(agrees, False).argmin()]

    def keep(self, count: int) -> None:
        """Commit the first steps."""
        if count < self._setpoints.shape[2]:
            self._try(self._setpoints[..., :count].copy())
        self._fleet.commit(self._since_s + count * self._step_s)
        for strategy, steps in self._asked:
            strategy.remember_all(Situation._make(v[:count] if np.ndim(v) else v for v in steps))

    def _try(self, setpoints: Floats) -> Floats:
        rows = np.zeros((*setpoints.shape[1:], self._fleet.row_length))
        durations_s = np.full(len(rows), self._step_s)
        self._fleet.try_steps(self._since_s, durations_s, setpoints, rows, False)
        return rows.swapaxes(0, 1)
