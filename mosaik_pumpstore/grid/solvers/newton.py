"""Power flows on the admittance matrix: by current iteration, else by Newton-Raphson."""

import math
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Bools, Complexes, Floats, Ints
from mosaik_pumpstore.compiling import compiled, inlined
from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.solvers.flows import FIGURES, IMPORT, LOSSES, Flows, Taps, find_extremes
from mosaik_pumpstore.grid.solvers.impedance import Factoriser, Factors, can_iterate, iterate
from mosaik_pumpstore.grid.solvers.matrix import Matrix
from mosaik_pumpstore.grid.solvers.reference import MAX_ITERATIONS, ReferenceSolver
from mosaik_pumpstore.grid.solvers.sparse_newton import SparseNewton
from mosaik_pumpstore.grid.solvers.tapped import TappedBranches
from mosaik_pumpstore.requirements import is_available

_TOLERANCE_MVA = 1e-8  # As runpp's.
_ITERATION = "current iteration"
_MOST_KNOWN_TAPS = 200

# numba takes much longer to recognise a named tuple than a plain one.
_Ends = tuple[Ints, Ints, Complexes, Complexes, Ints, Floats, Bools]
_Slack = tuple[Ints, Ints, Complexes, Ints, float]
"""The slacks' entries in the admittance matrix, their buses, and the saved draw at those."""


class _Network(NamedTuple):
    """What changes with the taps."""

    admittances: Complexes
    factors: Factors | None
    ends: _Ends
    slack: _Slack


class MatrixSolver:
    """Every solve starts from the same voltages, so no result depends on what came before."""

    def __init__(
        self, matrix: Matrix, topology: Topology, import_mw: float, tapped: TappedBranches | None
    ) -> None:
        self.matrix, self._tapped = matrix, tapped
        self.has_lightsim2grid = is_available("fast_newton")
        if self.has_lightsim2grid:
            from lightsim2grid.algorithm import NRSing_KLU

            self._newton, self._newton_name = NRSing_KLU(), "lightsim2grid"
        else:
            self._newton, self._newton_name = SparseNewton(), "Newton-Raphson on SciPy"
        self._branches, self._transformers = len(topology.rated), topology.transformers
        weights = np.zeros(len(matrix.voltage))
        weights[matrix.slack] = 1 / len(matrix.slack)
        tolerance = _TOLERANCE_MVA / matrix.base_mva
        self._settings = matrix.slack, weights, matrix.pv, matrix.pq, MAX_ITERATIONS, tolerance
        self._admittance = matrix.admittance.copy()
        self.saved_mva = self.injected_mva(matrix.voltage)
        """The power that enters at each node of the network as it was saved."""
        entries = matrix.admittance.tocoo()
        self._at_slack = np.flatnonzero(np.isin(entries.row, matrix.slack))
        self._slack: _Slack = (
            entries.row[self._at_slack].astype(np.int64),
            entries.col[self._at_slack].astype(np.int64),
            entries.data[self._at_slack],
            np.flatnonzero(np.isin(matrix.node_of_bus, matrix.slack)),
            import_mw - self.saved_mva[matrix.slack].real.sum(),
        )
        self._factoriser = Factoriser(matrix) if can_iterate(matrix) else None
        self._network = self._with(entries.data, matrix.ends.own, matrix.ends.other)
        self._known: dict[tuple[float, ...], _Network] = {(): self._network}
        self.forget_methods()

    def set_taps(self, positions: Taps) -> None:
        key = tuple(positions.values())
        if key not in self._known and self._tapped:
            if len(self._known) > _MOST_KNOWN_TAPS:
                self._known.clear()
            admittances, (own, other) = self._tapped.at(positions)
            self._known[key] = self._with(admittances, own, other)
        if self._known[key] is not self._network:
            self._network = self._known[key]
            self._admittance.data = self._network.admittances
            self._newton.reset()

    def _with(self, admittances: Complexes, own: Complexes, other: Complexes) -> _Network:
        nodes, far, _, buses, saved_mw = self._slack
        return _Network(
            admittances,
            self._factoriser.factors(admittances) if self._factoriser else None,
            self.matrix.ends._replace(own=own, other=other)[:],
            (nodes, far, admittances[self._at_slack], buses, saved_mw),
        )

    @property
    def name(self) -> str:
        """The methods that have solved a power flow, or else the one that will be tried first."""
        if self._iterated and self._used_newton:
            return f"{_ITERATION} and, where that did not settle, {self._newton_name}"
        return self._newton_name if self._used_newton or not self._factoriser else _ITERATION

    def forget_methods(self) -> None:
        """Leave the power flows so far out of `name`."""
        self._iterated = self._used_newton = False

    def solve(self, draw_mva: Complexes) -> Flows:
        """Solve each row of draws by bus position."""
        matrix = self.matrix
        return Flows(
            *_flows(
                self.voltages(draw_mva),
                draw_mva,
                matrix.node_of_bus,
                matrix.base_mva,
                self._branches,
                self._transformers,
                self._network.ends,
                self._network.slack,
            )
        )

    def vm_pu(self, draw_mva: Complexes) -> Floats:
        """Return only the voltages, by bus position."""
        voltages = self.voltages(draw_mva).take(self.matrix.node_of_bus, axis=1)
        return np.sqrt(voltages.real**2 + voltages.imag**2)

    def voltages(self, draw_mva: Complexes) -> Complexes:
        """Return the voltages by node for each row of draws."""
        matrix, newton, settings = self.matrix, self._newton, self._settings
        admittance, start, factors = self._admittance, matrix.voltage, self._network.factors
        rows = _injections(matrix.injection, draw_mva, matrix.node_of_bus, matrix.base_mva)
        left = iterate(rows, factors, settings[-1]) if factors else range(len(rows))
        self._iterated |= len(left) < len(rows)
        for row in left:
            if newton.compute_pf(admittance, start, rows[row], *settings):
                rows[row] = newton.get_V()
                self._used_newton = True
            else:
                rows[row] = np.nan
                newton.reset()
        return rows

    def injected_mva(self, voltage: Complexes) -> Complexes:
        """Return the power that enters the network at each node."""
        return voltage * np.conj(self._admittance @ voltage) * self.matrix.base_mva


def disagreement(fast: MatrixSolver, reference: ReferenceSolver, taps: Taps) -> str | None:
    """Compare both solvers with some power drawn at every bus, and say how they differ."""
    matrix = fast.matrix
    fast.set_taps(taps)
    reference.set_taps(taps)
    weakest_mva = 100 * matrix.base_mva / matrix.ends.percent_per_pu.max(initial=100.0)
    shares = np.linspace(0.5, 1.5, len(matrix.node_of_bus)) / len(matrix.node_of_bus)
    probe = (-0.2 - 0.1j) * weakest_mva * shares[np.newaxis]
    ours, theirs = fast.solve(probe), reference.solve(probe)
    gaps = (
        ("voltages", ours.vm_pu - theirs.vm_pu, 1e-6),
        ("loadings", abs(ours.loading_percent) - abs(theirs.loading_percent), 0.01),
        ("powers", (ours.figures - theirs.figures)[:, LOSSES:] / matrix.base_mva, 1e-5),
    )
    differing = [what for what, gap, limit in gaps if not np.all(abs(gap) <= limit)]
    return " and ".join(differing) or None


@compiled
def _injections(saved: Complexes, draw_mva: Complexes, node_of_bus: Ints, base: float) -> Complexes:
    rows = np.empty((len(draw_mva), len(saved)), dtype=np.complex128)
    for row in range(len(rows)):
        for node in range(len(saved)):
            rows[row, node] = saved[node]
        for bus in range(len(node_of_bus)):
            draw = draw_mva[row, bus]
            rows[row, node_of_bus[bus]] -= complex(draw.real / base, draw.imag / base)
    return rows


@inlined
def _size(value: complex) -> float:
    """Several times faster than `abs`, which guards against overflow."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@compiled
def _flows(
    voltages: Complexes,
    draw_mva: Complexes,
    node_of_bus: Ints,
    base_mva: float,
    branches: int,
    transformers: int,
    ends: _Ends,
    slack: _Slack,
) -> tuple[Floats, Floats, Floats]:
    node, far, own, other, slot, percent_per_pu, first = ends
    slack_node, slack_far, slack_admittance, slack_buses, saved_draw_mw = slack
    rows = len(voltages)
    figures = np.full((rows, len(FIGURES)), np.nan)
    vm_pu = np.full((rows, len(node_of_bus)), np.nan)
    loading = np.full((rows, branches), np.nan)
    direction = np.ones(branches)
    for row in range(rows):
        voltage = voltages[row]
        total = 0j
        for bus in range(len(node_of_bus)):
            total += voltage[node_of_bus[bus]] + draw_mva[row, bus]
        if math.isnan(total.real + total.imag):
            continue
        for bus in range(len(node_of_bus)):
            vm_pu[row, bus] = _size(voltage[node_of_bus[bus]])

        loading[row] = 0.0
        losses = 0.0
        for end in range(len(node)):
            current = own[end] * voltage[node[end]] + other[end] * voltage[far[end]]
            power = (voltage[node[end]] * np.conj(current)).real
            losses += power
            if slot[end] >= 0:
                percent = _size(current) * percent_per_pu[end]
                loading[row, slot[end]] = max(loading[row, slot[end]], percent)
                if first[end]:
                    direction[slot[end]] = 1.0 if power >= 0 else -1.0
        for branch in range(branches):
            loading[row, branch] *= direction[branch]

        imported = saved_draw_mw
        for k in range(len(slack_node)):
            current = slack_admittance[k] * voltage[slack_far[k]]
            imported += (voltage[slack_node[k]] * np.conj(current)).real * base_mva
        for bus in slack_buses:
            imported += draw_mva[row, bus].real
        figures[row, LOSSES], figures[row, IMPORT] = losses * base_mva, imported
        find_extremes(figures[row], vm_pu[row], loading[row], transformers)
    return figures, vm_pu, loading
