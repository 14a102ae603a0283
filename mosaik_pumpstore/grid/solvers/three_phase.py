"""Power flows of three phases by power-grid-model. Columns are terminals: 3 * position + phase."""

import copy
import math

import numpy as np
from pandapower import pandapowerNet

from mosaik_pumpstore.arrays import Bools, Complexes, Floats, Ints
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.grid.laws import TapChanger
from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.notes import Notes
from mosaik_pumpstore.grid.solvers.flows import FIGURES, IMPORT, LOSSES, Flows, Taps, find_extremes
from mosaik_pumpstore.grid.solvers.reference import runpp
from mosaik_pumpstore.grid.solvers.tapped import TappedBranches
from mosaik_pumpstore.grid.solvers.three_phase_check import check
from mosaik_pumpstore.grid.solvers.three_phase_model import PhaseModel
from mosaik_pumpstore.grid.solvers.three_phase_network import (
    NEGATIVE,
    POSITIVE,
    TO_PHASES,
    Sequences,
    convert,
    refusal,
)
from mosaik_pumpstore.grid.solvers.three_phase_reduction import Reduction

_MOST_MODELS = 64
_Ends = tuple[Ints, Ints, Ints, Floats, Bools]
_Positions = tuple[tuple[tuple[str, int], float], ...]


class ThreePhaseSolver:
    """Solves a network with further constant power drawn between its phases and neutral.

    Every solve starts from the same voltages. Earlier ones decide only which idle nodes are left
    out, which changes nothing but the rounding.
    """

    name = "power-grid-model, three phases"

    def __init__(self, net: pandapowerNet, topology: Topology, notes: Notes) -> None:
        self._topology = topology
        self._net = copy.deepcopy(net)
        # Even where a balanced flow can do without, shifts decide which phase carries a load.
        self._net.user_pf_options = {**net.user_pf_options, "calculate_voltage_angles": True}
        if not runpp(self._net):
            raise refusal("transformers whose phase shifts disagree around a loop")
        self._saved = convert(self._net, topology, notes)
        self._node_of_bus = self._saved.matrix.node_of_bus
        ends = self._saved.matrix.ends
        percent_per_mva = ends.percent_per_pu / self._saved.matrix.base_mva
        self._ends: _Ends = ends.node, ends.far, ends.slot, percent_per_mva, ends.first
        self._taps: _Positions = ()
        self._spans: dict[tuple[str, int], tuple[int, int]] = {}
        check(net, self._net, topology, self._saved, self._probe, notes)
        self._reduce(np.zeros(len(self._saved.shunt), dtype=bool))

    def set_taps(self, positions: Taps) -> None:
        """Move these transformers' taps, for all power flows from now on."""
        self._taps = tuple(sorted({**dict(self._taps), **positions}.items()))

    def solve(self, draw_mva: Complexes) -> Flows:
        """Solve each row of draws by terminal."""
        return self._flows(*self._voltages(draw_mva), draw_mva)

    def vm_pu(self, draw_mva: Complexes) -> Floats:
        """Return only the voltages."""
        return _magnitudes(self._voltages(draw_mva)[1], self._node_of_bus, TO_PHASES)

    def _probe(self, network: Sequences, draw_mva: Complexes) -> Flows:
        """Solve a variant of the network, and keep nothing of it."""
        needed = network.loaded()
        needed[self._node_of_bus[draw_mva.reshape(-1, 3).any(axis=1)]] = True
        reduction = Reduction(network, needed)
        places = reduction.place[self._node_of_bus]
        wye_mva, _ = _gather(draw_mva, places, network.wye_mva[reduction.kept])
        voltages = reduction.expand(PhaseModel(network, reduction).voltages(wye_mva))
        return self._flows(network, voltages, draw_mva)

    def _reduce(self, needed: Bools) -> None:
        saved = self._saved
        self._needed = needed | saved.loaded()
        self._reduction = Reduction(saved, self._needed)
        self._place_of_bus = self._reduction.place[self._node_of_bus]
        self._own_mva = saved.wye_mva[self._reduction.kept]
        self._models: dict[_Positions, tuple[Sequences, PhaseModel]] = {}

    def _voltages(self, draw_mva: Complexes) -> tuple[Sequences, Complexes]:
        wye_mva, is_complete = _gather(draw_mva, self._place_of_bus, self._own_mva)
        if not is_complete:
            is_drawn = draw_mva.reshape(len(draw_mva), -1, 3).any(axis=(0, 2))
            self._needed[self._node_of_bus[is_drawn]] = True
            self._reduce(self._needed)
            wye_mva, _ = _gather(draw_mva, self._place_of_bus, self._own_mva)
        if self._taps not in self._models:
            if len(self._models) >= _MOST_MODELS:
                del self._models[next(iter(self._models))]
            network = self._tapped()
            self._models[self._taps] = network, PhaseModel(network, self._reduction)
        network, model = self._models[self._taps]
        return network, self._reduction.expand(model.voltages(wye_mva))

    def _tapped(self) -> Sequences:
        if not self._taps:
            return self._saved
        spans = {}
        for (table, index), position in self._taps:
            row = self._net[table].loc[index]
            known = position, row.tap_min, row.tap_max, *self._spans.get((table, index), ())
            spans[table, index] = math.floor(np.nanmin(known)), math.ceil(np.nanmax(known))
        if spans != self._spans:
            # Only their range counts for the admittances.
            changers = [TapChanger(*key, 0, 0, 0, 0, *span, 0) for key, span in spans.items()]
            self._transformers = TappedBranches(
                self._net, self._topology, self._saved.matrix, changers
            )
            self._spans = spans
        return self._saved.tapped(*self._transformers.at(dict(self._taps))[1])

    def _flows(self, network: Sequences, voltages: Complexes, draw_mva: Complexes) -> Flows:
        vm_pu = _magnitudes(voltages, self._node_of_bus, TO_PHASES)
        rated, transformers = len(self._topology.rated), self._topology.transformers
        loading, losses_mw = _branches(
            voltages, network.own, network.other, self._ends, rated, TO_PHASES
        )
        figures, unbalance = _figures(
            voltages, vm_pu, loading, self._node_of_bus, network.shunt, 3 * transformers
        )
        figures[:, LOSSES] = losses_mw
        own_mw = network.wye_mva.real.sum() + network.delta_mva.real.sum()
        figures[:, IMPORT] += losses_mw + own_mw + draw_mva.real.sum(axis=1)
        return Flows(figures, vm_pu, loading, unbalance)


@compiled
def _gather(draw_mva: Complexes, place_of_bus: Ints, own_mva: Complexes) -> tuple[Complexes, bool]:
    """Add the draws to the kept nodes' own power, and return whether all were at kept nodes."""
    total = np.empty((len(draw_mva), len(own_mva), 3), dtype=np.complex128)
    is_complete = True
    for row in range(len(total)):
        for place in range(len(own_mva)):
            for phase in range(3):
                total[row, place, phase] = own_mva[place, phase]
        for bus in range(len(place_of_bus)):
            for phase in range(3):
                if place_of_bus[bus] >= 0:
                    total[row, place_of_bus[bus], phase] += draw_mva[row, 3 * bus + phase]
                elif draw_mva[row, 3 * bus + phase] != 0:
                    is_complete = False
    return total, is_complete


@compiled
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@compiled
def _magnitudes(voltages: Complexes, node_of_bus: Ints, to_phases: Complexes) -> Floats:
    vm_pu = np.empty((len(voltages), 3 * len(node_of_bus)))
    for row in range(len(voltages)):
        for bus in range(len(node_of_bus)):
            for phase in range(3):
                voltage = 0j
                for k in range(3):
                    voltage += to_phases[phase, k] * voltages[row, node_of_bus[bus], k]
                vm_pu[row, 3 * bus + phase] = math.sqrt(_square(voltage))
    return vm_pu


@compiled
def _branches(
    voltages: Complexes,
    own: Complexes,
    other: Complexes,
    ends: _Ends,
    rated: int,
    to_phases: Complexes,
) -> tuple[Floats, Floats]:
    """Return the loadings and the losses. A phase takes its sign from its more loaded end."""
    node, far, slot, percent_per_mva, first = ends
    loading, losses_mw = np.zeros((len(voltages), 3 * rated)), np.zeros(len(voltages))
    currents = np.empty(3, dtype=np.complex128)
    for row in range(len(voltages)):
        at = voltages[row]
        if math.isnan(at[0, POSITIVE].real):
            loading[row] = losses_mw[row] = np.nan
            continue
        for end in range(len(node)):
            for k in range(3):
                currents[k] = own[end, k] * at[node[end], k] + other[end, k] * at[far[end], k]
            for phase in range(3):
                voltage = current = 0j
                for k in range(3):
                    voltage += to_phases[phase, k] * at[node[end], k]
                    current += to_phases[phase, k] * currents[k]
                power = voltage.real * current.real + voltage.imag * current.imag
                losses_mw[row] += power / 3
                percent = math.sqrt(_square(current)) * percent_per_mva[end]
                column = 3 * slot[end] + phase
                if slot[end] >= 0 and percent > abs(loading[row, column]):
                    loading[row, column] = percent if (power >= 0) == first[end] else -percent
    return loading, losses_mw


@compiled
def _figures(
    voltages: Complexes,
    vm_pu: Floats,
    loading: Floats,
    node_of_bus: Ints,
    shunt: Complexes,
    transformers: int,
) -> tuple[Floats, Floats]:
    """Return the extremes, with what the shunts take as the import, and the unbalance."""
    figures = np.full((len(voltages), len(FIGURES)), np.nan)
    unbalance = np.full((len(voltages), len(node_of_bus)), np.nan)
    for row in range(len(voltages)):
        at = voltages[row]
        if math.isnan(at[0, POSITIVE].real):
            continue
        find_extremes(figures[row], vm_pu[row], loading[row], transformers)
        figures[row, IMPORT] = 0.0
        for node in range(len(shunt)):
            squares = _square(at[node, POSITIVE]) + _square(at[node, NEGATIVE])
            figures[row, IMPORT] += shunt[node, POSITIVE].real * squares
        for bus, node in enumerate(node_of_bus):
            share = _square(at[node, NEGATIVE]) / _square(at[node, POSITIVE])
            unbalance[row, bus] = 100 * math.sqrt(share)
    return figures, unbalance
