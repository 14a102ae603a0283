"""Power flows in which the tap changers and the units act, step after step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Bools, Complexes, Floats
from mosaik_pumpstore.grid.control.units import Units
from mosaik_pumpstore.grid.laws import TapChanger
from mosaik_pumpstore.grid.solvers.flows import Flows, Solver

_MOST_ROUNDS = 60
_LEAST_AHEAD, _MOST_AHEAD = 4, 256
_SETTLED_MVA = 1e-6  # As a DERController's.


class State(NamedTuple):
    """The state that a step passes to the next."""

    taps: Floats
    operations: Floats
    """The positions that each tap changer has moved."""
    mvar: Floats | None = None
    """Each unit's reactive power drawn; None before the first step."""


class Solution(NamedTuple):
    """A row for each step."""

    flows: Flows
    deviation_mva: Complexes
    taps: Floats
    operations: Floats


class Regulator:
    """Follows pandapower's `run_control`: in each round, every tap outside its band moves."""

    def __init__(
        self, solver: Solver, units: Units, changers: Sequence[TapChanger], positions: Sequence[int]
    ) -> None:
        """`positions` are those of the buses that the tap changers watch."""
        self.solver, self.units = solver, units
        self._keys = [(each.table, each.number) for each in changers]
        self._positions, self._phases = np.array(positions, int), units.phases
        fields = "lower_pu upper_pu lowest highest step_pu continuous_to_pu position"
        self._lower, self._upper, self._lowest, self._highest, self._step, self._aim, taps = (
            np.array([getattr(each, name) for each in changers], float) for name in fields.split()
        )
        self.start = State(taps, np.zeros(len(taps)))
        self._lags = bool(changers) and bool(units.damping.any())
        self._ahead = _LEAST_AHEAD
        self.hunting_rows = 0

    def set_taps(self, taps: Floats) -> None:
        if self._keys:
            self.solver.set_taps(dict(zip(self._keys, taps.tolist(), strict=True)))

    def run(self, draws_mva: Complexes, state: State) -> tuple[Solution, State]:
        """Solve steps in their order. Without tap changers they are independent."""
        if not self._keys:
            return self._at(draws_mva, state), state
        parts, first = [], 0
        while first < len(draws_mva):
            ahead = draws_mva[first : first + self._ahead]
            part = self._at(ahead, state)
            moves = self._moves(part.flows.vm_pu, state.taps).any(axis=1)
            if self._lags:
                held_mva = self._held(ahead, state, part)
                moves |= self._moves(self._voltages(ahead, held_mva)[0], state.taps).any(axis=1)
            count = int(moves.argmax()) if moves.any() else len(ahead)
            self._ahead = min(max(2 * count, _LEAST_AHEAD), _MOST_AHEAD)
            if count:
                parts.append(rows_of(part, slice(count)))
                state = self._after(ahead[count - 1], part.deviation_mva[count - 1], state)
            if count < len(ahead):
                row = ahead[count : count + 1]
                state = self._moved(row, state)
                parts.append(self._at(row, state))
                state = self._after(row[0], parts[-1].deviation_mva[0], state)
                count += 1
            first += count
        return joined(parts), state

    def vm_without_generation(self, draws_mva: Complexes, taps: Floats) -> Floats:
        """Solve each row from its own tap positions. The taps may move, but that is not kept."""
        vm_pu = np.empty((len(draws_mva), self.units.terminals))
        rows, taps = np.arange(len(draws_mva)), taps.copy()
        for _ in range(_MOST_ROUNDS):
            alike: dict[bytes, list[int]] = {}
            for row in rows.tolist() if self._keys else ():
                alike.setdefault(taps[row].tobytes(), []).append(row)
            for group in alike.values() or [rows]:
                self.set_taps(taps[group[0]])
                vm_pu[group] = self._voltages(draws_mva[group], generating=False)[0]
            moves = self._moves(vm_pu[rows], taps[rows])
            taps[rows] += moves
            if not len(rows := rows[moves.any(axis=1)]):
                break
        return vm_pu

    def _at(self, draws_mva: Complexes, state: State) -> Solution:
        self.set_taps(state.taps)
        deviation_mva = self.units.settle(self.solver, draws_mva)
        flows = self.solver.solve(self.units.at_terminals(draws_mva, deviation_mva))
        rows = np.zeros((len(draws_mva), 1))
        return Solution(flows, deviation_mva, rows + state.taps, rows + state.operations)

    def _voltages(
        self, draws_mva: Complexes, held_mva: Complexes | None = None, generating: bool = True
    ) -> tuple[Floats, Complexes]:
        deviation_mva = self.units.settle(self.solver, draws_mva, generating, held_mva)
        return self.solver.vm_pu(self.units.at_terminals(draws_mva, deviation_mva)), deviation_mva

    def _after(self, draw_mva: Complexes, deviation_mva: Complexes, state: State) -> State:
        return state._replace(mvar=(draw_mva[self.units.terminals :] + deviation_mva).imag)

    def _held(self, draws_mva: Complexes, state: State, solved: Solution | None) -> Complexes:
        """Return the deviations that start each row at the previous row's reactive power."""
        scheduled = draws_mva[:, self.units.terminals :].imag
        later = (scheduled + solved.deviation_mva.imag)[:-1] if solved else scheduled[:0]
        first = scheduled[0] if state.mvar is None else state.mvar
        return 1j * (np.vstack([first, later]) - scheduled)

    def _moved(self, row: Complexes, state: State) -> State:
        """Take the taps through one step's rounds."""
        units, taps, travel = self.units, state.taps, np.zeros(len(state.taps))
        held_mva = self._held(row, state, None) if self._lags else None
        for _ in range(_MOST_ROUNDS):
            self.set_taps(taps)
            vm_pu = self._voltages(row, held_mva)[0]
            moves, rest_mva = self._moves(vm_pu, taps)[0], 0.0
            if held_mva is not None:
                wanted_mva = units.answer_mva(row, units.sensed_pu(vm_pu), True)
                change_mva = (wanted_mva - held_mva) * (units.damping > 0) / units.damping.clip(1)
                held_mva, rest_mva = held_mva + change_mva, abs(change_mva).max()
            if not moves.any() and not rest_mva > _SETTLED_MVA:
                break
            taps, travel = taps + moves, travel + abs(moves)
        else:
            self.hunting_rows += bool((travel > abs(taps - state.taps) + 2).any())
        # The first step's moves do not count: the saved position belongs to another moment.
        counted = 0.0 if state.mvar is None else abs(taps - state.taps)
        return state._replace(taps=taps, operations=state.operations + counted)

    def _moves(self, vm_pu: Floats, taps: Floats) -> Floats:
        """Return how far each tap moves in a round. With three phases it reads their mean."""
        watched = vm_pu.reshape(len(vm_pu), -1, self._phases)[:, self._positions].sum(axis=2)
        watched /= self._phases
        outside = (watched < self._lower) * 1.0 - (watched > self._upper)
        stepless = (self._aim - watched) / self._step
        moves = np.where(np.isnan(stepless), np.sign(self._step) * outside, stepless * abs(outside))
        lowest, highest = np.minimum(self._lowest, taps), np.maximum(self._highest, taps)
        return np.minimum(np.maximum(taps + moves, lowest), highest) - taps


def rows_of(solution: Solution, rows: slice | np.ndarray) -> Solution:
    flows, deviation_mva, taps, operations = solution
    flows = Flows._make(each if each is None else each[rows] for each in flows)
    return Solution(flows, deviation_mva[rows], taps[rows], operations[rows])


def joined(parts: Sequence[Solution]) -> Solution:
    if len(parts) == 1:
        return parts[0]
    flows, *rest = zip(*parts, strict=True)
    stacked = (None if a[0] is None else np.concatenate(a) for a in zip(*flows, strict=True))
    return Solution(Flows._make(stacked), *map(np.concatenate, rest))


def replace_rows(solution: Solution, rows: Bools, other: Solution) -> Solution:
    """Return a copy in which those rows are `other`'s."""
    order = np.where(rows, len(rows) + np.cumsum(rows) - 1, np.arange(len(rows)))
    return rows_of(joined([solution, other]), order)
