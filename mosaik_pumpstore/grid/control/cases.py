"""A step's three power flows: with storage, without it, and without generation too."""

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.grid.control.regulation import (
    Regulator,
    Solution,
    joined,
    replace_rows,
    rows_of,
)
from mosaik_pumpstore.grid.notes import Notes

NO_RISE = (
    "in some steps the network cannot be solved without generation, so the voltage rise is unknown"
)
Solved = tuple[Solution, Floats]
"""A case's steps, and their voltages without generation."""


class Cases:
    """`tried` holds the state that each case has reached, from `committed`."""

    def __init__(self, regulator: Regulator, notes: Notes) -> None:
        self._regulator, self._notes = regulator, notes
        self._has_taps = len(regulator.start.taps) > 0
        self.committed, self.tried = [regulator.start] * 2, [regulator.start] * 2

    def commit(self) -> None:
        self.committed = list(self.tried)

    @property
    def has_moved(self) -> bool:
        pairs = zip(self.committed, self.tried, strict=True)
        return any(before.taps is not after.taps for before, after in pairs)

    def step(self, rows: Complexes) -> Solved:
        """Solve one step's rows of draws, and return a row for each case."""
        if not (self._has_taps or self._regulator.units.deviate):
            solution = self._regulator.run(rows, self._regulator.start)[0]
            return rows_of(solution, np.array([0, -2])), solution.flows.vm_pu[-1:]
        solved = self.run(rows[[0, -2, -1], np.newaxis])
        return joined([each[0] for each in solved]), np.concatenate([each[1] for each in solved])

    def run(self, rows: Complexes) -> tuple[Solved, Solved]:
        """Solve `rows[kind, step]` for both cases, and nothing twice."""
        regulator, (start, other_start) = self._regulator, self.committed
        actual, state = regulator.run(rows[0], start)
        self.tried = [state, state]
        other, differs = actual, (rows[0] != rows[1]).any(axis=1)
        bare_pu = other_bare_pu = self.bare_pu(rows[2], actual, rows[0])
        if not self._has_taps:
            if differs.any():
                other = replace_rows(actual, differs, regulator.run(rows[1, differs], start)[0])
        elif differs.any() or start is not other_start:
            other, self.tried[1] = regulator.run(rows[1], other_start)
            if (moved := (other.taps != actual.taps).any(axis=1)).any():
                other_bare_pu = bare_pu.copy()
                other_bare_pu[moved] = regulator.vm_without_generation(
                    rows[2, moved], other.taps[moved]
                )
        self._note_doubts()
        return (actual, bare_pu), (other, other_bare_pu)

    def run_one(self, case: int, draws_mva: Complexes) -> Solution:
        """Continue a single case from its last tried state."""
        solution, self.tried[case] = self._regulator.run(draws_mva, self.tried[case])
        self._note_doubts()
        return solution

    def bare_pu(self, bare: Complexes, solution: Solution, rows: Complexes | None = None) -> Floats:
        """Return the voltages without generation. At night they are often those of `rows`."""
        vm_pu, wanted = solution.flows.vm_pu.copy(), np.ones(len(bare), bool)
        if rows is not None:
            wanted = (bare != rows).any(axis=1) | solution.deviation_mva.any(axis=1)
        if wanted.any():
            vm_pu[wanted] = self._regulator.vm_without_generation(
                bare[wanted], solution.taps[wanted]
            )
        if (np.isnan(vm_pu[:, 0]) > np.isnan(solution.flows.vm_pu[:, 0])).any():
            self._notes.warn(NO_RISE)
        return vm_pu

    def _note_doubts(self) -> None:
        if self._regulator.hunting_rows:
            self._notes.warn(
                "in some steps a tap changer kept hunting and was stopped: its voltage band is "
                "narrower than a tap step, or it works against another tap changer"
            )
        if self._regulator.units.unsettled_rows:
            self._notes.warn(
                "in some steps the inverters did not converge on their curves; use flatter curves"
            )
