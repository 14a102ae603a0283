"""What the feeder logs of each step, and the worst value of each bus and branch so far."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.grid.control.regulation import Solution
from mosaik_pumpstore.grid.control.units import Unit
from mosaik_pumpstore.grid.solvers.flows import FIGURES, LOSSES, Flows
from mosaik_pumpstore.grid.spec import CASES

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.model import GridModel

_BEYOND = (
    "vm_excess[pu]",
    "trafo_excess[%]",
    "line_excess[%]",
    "voltage_rise[%]",
    "rise_excess[%]",
)
_VM, _TRAFO, _LINE, RISE, _RISE_EXCESS, _WATCHED = range(len(FIGURES), len(FIGURES) + 6)


class Record:
    """`names` are one case's columns. `worst` has a row for each case."""

    def __init__(self, model: "GridModel", units: Sequence[Unit], watched: Sequence[int]) -> None:
        self._model, topology, limits = model, model.topology, model.limits
        self._phases = phases = limits.phases
        # If the scenario limits the rise, the rule's default figures for other levels are ignored.
        judged = limits.rise_binds | (not limits.has_rise_limit)
        by_bus = limits.vm_min_pu, limits.vm_max_pu, np.where(judged, limits.rise_percent, np.nan)
        self._bounds = np.concatenate([*by_bus, limits.loading_percent]).repeat(phases)
        self._transformers = phases * topology.transformers
        self.worst = np.full((len(CASES), len(self._bounds) + len(topology.buses)), -np.inf)
        self._owners = owners = list(dict.fromkeys(unit.site for unit in units if unit.law))
        owned = [[bool(unit.law) and unit.site == owner for owner in owners] for unit in units]
        self._owned = np.array(owned, float)
        self.watch(watched)

    def watch(self, positions: Sequence[int]) -> None:
        model, owners = self._model, self._owners
        self._watched = np.array(positions, np.int64)
        voltages = [f"Vm[pu].{model.topology.buses[bus]}" for bus in positions]
        self.names = [*FIGURES, *_BEYOND, *voltages]
        self._plain_width = len(self.names)
        if model.tap_changers:
            self.names += [*(f"tap_pos.{c.label}" for c in model.tap_changers), "tap_operations"]
        for name in ("P_curtailed[MW]", "Q_inverters[MVar]"):
            self.names += [name if owner is None else f"{name}.{owner}" for owner in owners]
        if self._phases > 1:
            self.names += [f"{name}.{k}" for name in (*FIGURES[:LOSSES], *voltages) for k in "abc"]
            self.names.append("unbalance[%]")
        self.of_step = np.empty((len(CASES), len(self.names)))
        """A table to fill again for each step."""

    def fill(self, table: Floats, worst: Floats, flows: Flows, bare_pu: Floats, rows: int) -> bool:
        """Fill the plain columns of a table from `rows` rows, and say whether `worst` rose.

        The last of those rows, and the last of `worst` and of `bare_pu`, are reused for any further
        rows.
        """
        figures, vm_pu, loading, _ = flows
        settings = self._bounds, self._watched, self._phases, self._transformers
        return _fill(table, worst, figures, vm_pu, loading, bare_pu, rows, *settings)

    def table(self, worst: Floats, solution: Solution, bare_pu: Floats) -> Floats:
        """Return all columns, by row. `bare_pu` are the voltages without generation."""
        flows, deviation_mva, taps, operations = solution
        table = np.empty((len(taps), len(self.names)))
        self.fill(table, worst, flows, bare_pu, len(taps))
        more = [taps, operations.sum(axis=1, keepdims=True)] if taps.size else []
        if self._owned.size:
            more += [deviation_mva.real @ self._owned, deviation_mva.imag @ self._owned]
        if (unbalance := flows.unbalance_percent) is not None:
            more += [*self._by_phase(flows), unbalance.max(axis=1, keepdims=True)]
            highest = unbalance.max(axis=0) if len(worst) == 1 else unbalance
            np.maximum(worst[:, len(self._bounds) :], highest, out=worst[:, len(self._bounds) :])
        if more:
            table[:, self._plain_width :] = np.hstack(more)
        return table

    def _by_phase(self, flows: Flows) -> list[Floats]:
        rows, transformers = len(flows.vm_pu), self._model.topology.transformers
        vm_pu = flows.vm_pu.reshape(rows, -1, 3)
        loading = abs(flows.loading_percent).reshape(rows, len(self._model.topology.rated), 3)
        kinds = loading[:, :transformers], loading[:, transformers:]
        return [
            vm_pu.min(axis=1),
            vm_pu.max(axis=1),
            *(np.fmax.reduce(kind, axis=1, initial=np.nan) for kind in kinds),
            vm_pu[:, self._watched].reshape(rows, 3 * len(self._watched)),
        ]

    def extremes(self, case: int) -> dict[str, Any]:
        """Return a case's worst values by bus and branch."""
        topology, phases = self._model.topology, self._phases
        terminals, end = phases * len(topology.buses), len(self._bounds)
        *parts, unbalance = np.split(self.worst[case], [*terminals * np.arange(1, 4), end])
        low, high, rise, loading = (part.reshape(-1, phases) for part in parts)
        found: dict[str, Any] = {
            "vm_min_pu": (-low.max(axis=1)).tolist(),
            "vm_max_pu": high.max(axis=1).tolist(),
            "loading_max_percent": topology.by_branch(loading.max(axis=1).tolist()),
            "voltage_rise_percent": np.nan_to_num(rise.max(axis=1), neginf=0.0).tolist(),
        }
        if phases > 1:
            found["unbalance_percent"] = unbalance.tolist()
            found["phases"] = {
                "vm_min_pu": (-low).tolist(),
                "vm_max_pu": high.tolist(),
                "loading_max_percent": topology.by_branch(loading.tolist()),
            }
        return found


@inlined
def _raise(values: Floats, place: int, value: float) -> bool:
    if value > values[place]:
        values[place] = value
        return True
    return False


@inlined
def _fill(
    table: Floats,
    worsts: Floats,
    figures: Floats,
    vm_pu: Floats,
    loading: Floats,
    bare_pu: Floats,
    rows: int,
    bounds: Floats,
    watched: Ints,
    phases: int,
    transformers: int,
) -> bool:
    """`bounds` and a row of `worsts` hold -vm, vm and the rise by terminal, then the loadings."""
    has_risen, terminals = False, vm_pu.shape[1]
    for line in range(len(table)):
        out, row = table[line], min(line, rows - 1)
        worst, bare = worsts[min(line, len(worsts) - 1)], bare_pu[min(line, len(bare_pu) - 1)]
        for column in range(_WATCHED):
            out[column] = figures[row, column] if column < _VM else -math.inf
        for k in range(terminals):
            vm = vm_pu[row, k]
            rise = 100 * (vm - bare[k])
            has_risen |= _raise(worst, k, -vm) | _raise(worst, terminals + k, vm)
            has_risen |= _raise(worst, 2 * terminals + k, rise)
            _raise(out, _VM, max(bounds[k] - vm, vm - bounds[terminals + k]))
            _raise(out, RISE, rise)
            _raise(out, _RISE_EXCESS, rise - bounds[2 * terminals + k])
        for k in range(loading.shape[1]):
            percent, place = abs(loading[row, k]), 3 * terminals + k
            has_risen |= _raise(worst, place, percent)
            _raise(out, _TRAFO if k < transformers else _LINE, percent - bounds[place])
        for column in range(_VM, _WATCHED):
            if out[column] == -math.inf:
                out[column] = math.nan
        for k in range(len(watched)):
            total = 0.0
            for phase in range(phases):
                total += vm_pu[row, phases * watched[k] + phase]
            out[_WATCHED + k] = total / phases
    return has_risen
