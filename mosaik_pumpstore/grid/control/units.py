"""Loads and generators that the feeder models individually, and the powers at which they settle."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.grid.inverters import Inverters
from mosaik_pumpstore.grid.laws import Law
from mosaik_pumpstore.grid.solvers.flows import Solver
from mosaik_pumpstore.inverter_spec import Phase

EVEN = (1 / 3, 1 / 3, 1 / 3)
_TOLERANCE_PU = 2e-8
# A power flow's own tolerance can keep the rounds from getting closer, above all on three phases.
_ENOUGH_PU = 2e-6
_QUICK_ROUNDS, _MOST_ROUNDS = 30, 400
_LEAST_SHARE = 1e-3


class Unit(NamedTuple):
    """A load or generator that reacts to its voltage, or that is on one phase."""

    position: int
    generates: bool
    phase_shares: tuple[float, float, float] = EVEN
    law: Law | None = None
    zip_shares: tuple[complex, complex] = (0j, 0j)
    site: str | None = None


def phase_shares(phase: Phase | None) -> tuple[float, float, float]:
    return (float(phase == "a"), float(phase == "b"), float(phase == "c")) if phase else EVEN


class Units:
    """A row holds the power consumed at each terminal, then each unit's scheduled part of it.

    A unit's deviation is what it consumes beyond its schedule.
    """

    def __init__(self, units: Sequence[Unit], buses: int, phases: int) -> None:
        self.each, self.phases, self.terminals = list(units), phases, buses * phases
        self.spread = self.spread_of(units, buses, phases)
        laws = [unit.law or Law(0.0) for unit in units]
        self._inverters = Inverters(laws)
        self._is_load = np.array([not unit.generates for unit in units], bool)
        self._zip = np.array([unit.zip_shares for unit in units], complex).reshape(-1, 2).T
        self.damping = np.array([law.damping for law in laws])
        self.deviate = any(unit.law or any(unit.zip_shares) for unit in units)
        self._reads_voltage = self._zip.any() or any(law.reads_voltage for law in laws)
        self.unsettled_rows = 0

    @staticmethod
    def spread_of(units: Sequence[Unit], buses: int, phases: int) -> sparse.csr_matrix:
        """Return each unit's share at each terminal."""
        shares = [unit.phase_shares if phases > 1 else (1.0,) for unit in units]
        columns = [phases * unit.position + k for unit in units for k in range(phases)]
        parts = np.ravel(shares), np.array(columns, int), phases * np.arange(len(units) + 1)
        return sparse.csr_matrix(parts, (len(units), buses * phases))

    def at_terminals(self, draws_mva: Complexes, deviation_mva: Complexes) -> Complexes:
        """Return what the solver takes."""
        if not self.deviate:
            return np.ascontiguousarray(draws_mva[:, : self.terminals])
        moved_mva = self._to_terminals @ deviation_mva.T
        return np.add(draws_mva[:, : self.terminals], moved_mva.T, order="C")

    @cached_property
    def _to_terminals(self) -> sparse.csr_matrix:
        return self.spread.T.tocsr()

    def sensed_pu(self, vm_pu: Floats) -> Floats:
        """Return each unit's voltage: with three phases, the mean of those that it is on."""
        return np.asarray(self.spread @ vm_pu.T).T

    def answer_mva(self, draws_mva: Complexes, sensed_pu: Floats, generating: bool) -> Complexes:
        """Return the deviations at these voltages."""
        scheduled = draws_mva[:, self.terminals :]
        deviation = -self._inverters.fed_in_mva(-scheduled, sensed_pu) - scheduled
        if self._zip.any():
            more = self._zip[0] * (sensed_pu**2 - 1) + self._zip[1] * (sensed_pu - 1)
            deviation += scheduled.real * more.real + 1j * scheduled.imag * more.imag
        return deviation if generating else deviation * self._is_load

    def settle(
        self,
        solver: Solver,
        draws_mva: Complexes,
        generating: bool = True,
        held_mva: Complexes | None = None,
    ) -> Complexes:
        """Return the deviations at which each unit agrees with its voltage.

        With `held_mva`, the units with a damping keep those deviations instead.
        """
        told = np.ones((len(draws_mva), len(self.each)))
        if not self.deviate:
            return np.zeros(told.shape, complex)

        def answer(rows: np.ndarray, sensed_pu: Floats) -> Complexes:
            free = self.answer_mva(draws_mva[rows], sensed_pu, generating)
            return free if held_mva is None else np.where(self.damping, held_mva[rows], free)

        rows = np.arange(len(told))
        deviation = answer(rows, told)
        if not self._reads_voltage or not (generating or self._zip.any()):
            return deviation
        gain, before = np.ones(len(told)), np.zeros(told.shape)
        for turn in range(_MOST_ROUNDS):
            sensed = self.sensed_pu(self._voltages(solver, draws_mva[rows], deviation[rows]))
            gap = sensed - told[rows]
            is_exact = turn < _QUICK_ROUNDS and self.phases == 1
            goes_on = abs(gap).max(axis=1) > (_TOLERANCE_PU if is_exact else _ENOUGH_PU)
            goes_on &= (answer(rows, sensed) != deviation[rows]).any(axis=1)
            rows, gap = rows[goes_on], gap[goes_on]
            if not len(rows):
                break
            if turn:
                gain[rows] = _next_gain(gain[rows], before[rows], gap, turn >= _QUICK_ROUNDS)
            before[rows] = gap
            told[rows] += gain[rows, np.newaxis] * gap
            deviation[rows] = answer(rows, told[rows])
        self.unsettled_rows += len(rows)
        return deviation

    def _voltages(self, solver: Solver, draws_mva: Complexes, deviation_mva: Complexes) -> Floats:
        """Solve the voltages. If that fails, reduce generation to find a search direction."""
        vm_pu = solver.vm_pu(self.at_terminals(draws_mva, deviation_mva))
        share = 1.0
        while share > _LEAST_SHARE and (failed := np.isnan(vm_pu[:, 0])).any():
            share /= 4
            fed_mva = (draws_mva[failed, self.terminals :] + deviation_mva[failed]) * ~self._is_load
            less_mva = deviation_mva[failed] - (1 - share) * fed_mva
            vm_pu[failed] = solver.vm_pu(self.at_terminals(draws_mva[failed], less_mva))
        return vm_pu


def _next_gain(gain: Floats, before: Floats, gap: Floats, is_careful: bool) -> Floats:
    """Aitken's factor, from the last two gaps. Where a curve's kinks defeat it, damp instead."""
    if is_careful:
        return np.minimum(gain * np.where((before * gap).sum(axis=1) < 0, 0.5, 1.1), 1.0)
    change = gap - before
    aitken = -gain * (before * change).sum(axis=1) / ((change * change).sum(axis=1) + 1e-300)
    return np.where(aitken > 0, np.minimum(aitken, 1.0), 0.5 * gain)
