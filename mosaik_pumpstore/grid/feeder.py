"""The feeder of a run: its power flows with the storage, without it, and without generation."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosaik_pumpstore.arrays import Bools, Complexes, Floats, Ints
from mosaik_pumpstore.errors import RunError
from mosaik_pumpstore.garbage import few_collections
from mosaik_pumpstore.grid.control.cases import NO_RISE, Cases
from mosaik_pumpstore.grid.control.feedback import Feedback, Trial
from mosaik_pumpstore.grid.control.regulation import Regulator, Solution
from mosaik_pumpstore.grid.control.units import EVEN, Unit, Units
from mosaik_pumpstore.grid.draws import SiteDraws
from mosaik_pumpstore.grid.failure import not_converged
from mosaik_pumpstore.grid.notes import some
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced
from mosaik_pumpstore.grid.record import RISE, Record
from mosaik_pumpstore.grid.solvers.flows import Flows
from mosaik_pumpstore.grid.spec import CASES, GridSpec
from mosaik_pumpstore.requirements import require


class Feeder:
    """A network with devices at its buses.

    A step has up to three rows of consumed power ("draws"): with storage, without storage if that
    differs, and "bare", without generation too. `Units` describes their layout, and `rows` builds
    them.
    """

    def __init__(
        self,
        spec: GridSpec,
        timezone: str,
        generator_buses: Sequence[int] = (),
        clock_s: tuple[float, float] | None = None,
    ) -> None:
        """`clock_s` is the run's start and step, for saved series whose rows are only numbered."""
        require("feeder", *["three_phase"] * (spec.phases > 1))
        with pandapower_silenced(), few_collections():
            from mosaik_pumpstore.grid.model import GridModel

        self.spec, self._timezone = spec, timezone
        self.model = GridModel(spec, timezone, generator_buses, clock_s)
        self.topology, self.limits = self.model.topology, self.model.limits
        self.buses = len(self.topology.buses)
        self.site_buses: dict[str, int] = {}
        self._watched: dict[int, None] = {}
        self._own_notes = self.model.notes.copy()
        self.connect([])

    def bus(self, name_or_index: str | int) -> int:
        """Return the position of a bus in the arrays."""
        return self.topology.find(name_or_index)

    def watch(self, position: int, site: str | None = None) -> None:
        """Log the voltage of a bus, and note the site that it supplies."""
        self._watched[position] = None
        self._record.watch(list(self._watched))
        if site is not None:
            self.site_buses[site] = self.topology.buses[position]

    def connect(self, units: Sequence[Unit]) -> None:
        """Start afresh, with these units of the sites. The sites' draws include their power."""
        model, phases = self.model, self.spec.phases
        self.units = Units([*model.schedule.units, *units], self.buses, phases)
        positions = [self.topology.position[changer.bus] for changer in model.tap_changers]
        self._regulator = Regulator(model.solver, self.units, model.tap_changers, positions)
        self.is_plain = phases == 1 and not units
        """Whether a site's draw is just added to its bus's column."""
        self.is_fixed = not (self.units.each or positions or phases > 1)
        """Whether nothing in the network reacts to the flows."""
        # This matrix moves a single-phase unit's power from the other phases to its own.
        even = [unit._replace(phase_shares=EVEN) for unit in units]
        own, evenly = (Units.spread_of(each, self.buses, phases) for each in (units, even))
        self._to_own_phase = (own - evenly).T.tocsr()
        model.notes.reset(self._own_notes)
        self.restart()
        if phases == 1 and (single := [u.site or "" for u in units if u.phase_shares != EVEN]):
            model.notes.warn(
                "single-phase devices are solved as balanced, which understates their effect on "
                f"their phase: set grid.phases = 3 ({some(list(dict.fromkeys(single)))})"
            )

    def restart(self) -> None:
        """Forget the steps so far, to use the feeder for another run."""
        self._record = Record(self.model, self.units.each, list(self._watched))
        self._worst_before = self._record.worst.copy()
        self._cases = Cases(self._regulator, self.model.notes)
        self._trial_state = self._tried_state = self._regulator.start
        self._last_s = self._trial_s = math.nan
        self.solution: Solution | None = None
        """The last solved step. None for a feeder that `is_fixed`."""
        self._tried: tuple[bytes, Flows] | None = None
        if self.model.fast:
            self.model.fast.forget_methods()
        self._has_changed = self._has_step_changed = False
        self._reported = self._state_of_notes()

    @property
    def columns(self) -> list[str]:
        """The attributes that the feeder logs."""
        return [*(f"{case}.{name}" for case in CASES for name in self._record.names), "relief"]

    def check_covers(self, start_s: float, end_s: float) -> None:
        """Raise InputError unless the profiles cover that span."""
        for source in self.model.background.sources:
            source.require(start_s, end_s)

    def feedback(self, voltage_buses: Sequence[int], relief_buses: Sequence[int]) -> Feedback:
        """Return what chooses the signals for the stores at these bus positions."""
        influence = self.model.influence(relief_buses)
        return Feedback(self.limits, influence, voltage_buses)

    def rows(self, own_mva: Complexes, by_bus: Complexes, by_unit: Complexes) -> Complexes:
        """Add the sites to the `Schedule`'s rows. Arrays are by kind of row, step and column."""
        terminals, phases = self.units.terminals, self.spec.phases
        own_mva = own_mva[[0] * (len(by_bus) - 1) + [-1]]
        rows = own_mva if self.is_plain else np.concatenate([own_mva, by_unit], axis=2)
        rows[..., :terminals] += by_bus if phases == 1 else by_bus.repeat(phases, axis=2) / phases
        for kind in range(len(rows) if self._to_own_phase.nnz else 0):
            rows[kind, :, :terminals] += (self._to_own_phase @ by_unit[kind].T).T
        return rows

    def blocks(
        self, edges_s: Floats, draws: SiteDraws, chosen: ArrayLike | None = None
    ) -> Iterator[tuple[Ints, Complexes]]:
        """Yield some of the chosen step numbers, or of all, with their three kinds of row."""
        steps = np.arange(len(edges_s) - 1) if chosen is None else np.asarray(chosen, int)
        schedule = self.model.schedule
        for first in range(0, len(steps), schedule.block_steps):
            block = steps[first : first + schedule.block_steps]
            own_mva = schedule.draws_mva(edges_s[block], edges_s[block + 1])
            yield block, self.rows(own_mva, *draws.tables(block, self.buses))

    def trial(self, time_s: float, rows: Complexes) -> Trial:
        """Solve the case with storage for `Feedback`, leaving no mark on the results."""
        has_rise = self.limits.has_rise_limit
        if self.is_fixed:
            flows = self._solved(rows if has_rise else rows[:1])
            trial = Trial(flows, flows.vm_pu[-1:] if has_rise else None)
        else:
            if time_s != self._trial_s:
                self._trial_s, self._trial_state = time_s, self._tried_state
            solution, self._tried_state = self._regulator.run(rows[:1], self._trial_state)
            trial = Trial(
                solution.flows, self._cases.bare_pu(rows[-1:], solution) if has_rise else None
            )
        if math.isnan(trial.flows.figures[0, 0]):
            raise self._failure(time_s, rows[0], 0)
        return trial

    def keeps_limits(self, rows: Complexes) -> Bools:
        """For a feeder that `is_fixed`, return which of many trials keep every limit."""
        solver, limits = self.model.solver, self.limits
        bare_pu = solver.vm_pu(rows[-1]) if limits.has_rise_limit else None
        return limits.excess(limits.values(solver.solve(rows[0]), bare_pu)).max(axis=1) < -1e-9

    def solve(self, time_s: float, rows: Complexes) -> Trial:
        """Solve a step, of which row 0 is the case with storage. A second call replaces it."""
        record = self._record
        if time_s != self._last_s:
            self._last_s, self._has_step_changed = time_s, False
            self._cases.commit()
            self._worst_before[...] = record.worst
        else:
            record.worst[...] = self._worst_before
        if self.is_fixed:
            flows = self._solved(rows)
            bare_pu, table = flows.vm_pu[-1:], record.of_step
            has_risen = record.fill(table, record.worst, flows, bare_pu, len(rows) - 1)
        else:
            self.solution, bare_pu = self._cases.step(rows)
            flows, table = self.solution.flows, record.table(record.worst, self.solution, bare_pu)
            has_risen = (record.worst != self._worst_before).any() or self._cases.has_moved
        self._values = values = table.tolist()
        if math.isnan(values[0][RISE] + values[1][RISE]):
            for case in (case for case, own in enumerate(values) if math.isnan(own[0])):
                raise self._failure(time_s, rows[min(case, len(rows) - 2)], case)
            self.model.notes.warn(NO_RISE)
        self._has_changed |= has_risen or self._has_step_changed
        self._has_step_changed = has_risen
        return Trial(flows, bare_pu)

    def row(self, relief: float) -> list[float]:
        """Return the log's row for the last step."""
        return [*self._values[0], *self._values[1], relief]

    def run(self, edges_s: Floats, draws: SiteDraws, relief: ArrayLike = 0.0) -> dict[str, Floats]:
        """Solve both cases for every interval, and return the log's columns."""
        self._last_s, self._has_changed = math.nan, True
        count, record = len(edges_s) - 1, self._record
        table = np.empty((len(CASES), len(record.names), count))
        for steps, rows in self.blocks(edges_s, draws):
            self._cases.commit()
            for case, (solution, bare_pu) in enumerate(self._cases.run(rows)):
                for row in np.flatnonzero(np.isnan(solution.flows.figures[:, 0]))[:1]:
                    raise self._failure(edges_s[steps[row]], rows[case, row], case)
                worst = record.worst[case : case + 1]
                table[case][:, steps] = record.table(worst, solution, bare_pu).T
        columns = [*table[0], *table[1], np.zeros(count) + np.asarray(relief, dtype=float)]
        return dict(zip(self.columns, columns, strict=True))

    def scan(
        self, edges_s: Floats, draws: SiteDraws, steps: ArrayLike | None = None, case: int = 0
    ) -> Iterator[tuple[Ints, Floats]]:
        """Solve the whole draw, and yield step numbers with the values of `limits.checks`.

        A step that does not converge is NaN. The taps go on from the case's last step.
        """
        for numbers, rows in self.blocks(edges_s, draws, steps):
            solution = self._cases.run_one(case, rows[0])
            bare_pu = (
                self._cases.bare_pu(rows[-1], solution) if self.limits.has_rise_limit else None
            )
            yield numbers, self.limits.values(solution.flows, bare_pu)

    def about(self) -> dict[str, Any]:
        """Describe the feeder for the log."""
        network = self.model.describe(self._watched) | {"site_buses": dict(self.site_buses)}
        return {
            "site": "grid",
            "device": "feeder",
            "columns": self.columns,
            "spec": self.spec.plain(),
            "facts": network | self.findings(),
        }

    def worst(self) -> dict[str, dict[str, Any]]:
        """Return the extremes so far by case, bus and branch; nothing before the first step."""
        if math.isinf(self._record.worst[0, 0]):
            return {}
        return {
            case: self._record.extremes(k) | {"tap_operations": state.operations.tolist()}
            for k, (case, state) in enumerate(zip(CASES, self._cases.tried, strict=True))
        }

    def findings(self) -> dict[str, Any]:
        """Return what the steps so far add to the description."""
        notes, worst = self.model.notes, self.worst()
        found = {"solver": self.model.solver.name, "notes": notes.said, "warnings": notes.warnings}
        return copy.deepcopy(found) | ({"worst": worst} if worst else {})

    def changed_findings(self) -> dict[str, Any] | None:
        """Return `findings()` if they have changed since this method last did."""
        if not self._has_changed and self._state_of_notes() == self._reported:
            return None
        self._has_changed, self._reported = False, self._state_of_notes()
        return self.findings()

    def _state_of_notes(self) -> tuple[str, int]:
        return self.model.solver.name, len(self.model.notes.said)

    def _solved(self, rows: Complexes) -> Flows:
        key = rows.tobytes()
        if self._tried is None or self._tried[0] != key:
            self._tried = key, self.model.solver.solve(rows)
        return self._tried[1]

    def _failure(self, time_s: float, row: Complexes, case: int) -> RunError:
        draw_mva = row[: self.units.terminals].reshape(self.buses, -1).sum(axis=1)
        return not_converged(CASES[case], time_s, self._timezone, draw_mva, self.topology)
