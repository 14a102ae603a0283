"""A network in symmetrical components. The positive sequence is the one that `runpp` built.

Admittances are in MVA at 1 pu, so that per unit is on a base of 1 MVA.
"""

import math
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from pandapower.pypower.idx_bus import PD, QD
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mosaik_pumpstore.arrays import Bools, Complexes, Ints
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.topology import Topology, slack_generators
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.solvers import three_phase_data as data
from mosaik_pumpstore.grid.solvers.matrix import Matrix, extract, not_carried

ZERO, POSITIVE, NEGATIVE = range(3)
TO_PHASES: Complexes = np.exp(-2j * math.pi / 3 * np.outer(range(3), range(3)))
"""Symmetric. It turns the zero, positive and negative sequence into the phases a, b and c."""
TO_SEQUENCES: Complexes = TO_PHASES.conj() / 3
_STIFF = 1e9  # A stiff source's admittance over that of the branches at its node.
_REMEDY = "take that out of the network, or set grid.phases = 1"


class Sequences(NamedTuple):
    """The current into a branch's end is `own * V[node] + other * V[far]`, in each sequence."""

    matrix: Matrix
    own: Complexes
    """By end of `matrix.ends`, and sequence."""
    other: Complexes
    is_transformer: Bools
    """By end."""
    shunt: Complexes
    """By node and sequence. The zero sequence includes the sources."""
    source: Complexes
    """By slack, its negative-sequence admittance. In the positive sequence it is stiff."""
    wye_mva: Complexes
    """What the network's own elements draw, by node and phase."""
    delta_mva: Complexes
    """The same between a and b, b and c, and c and a."""

    def loaded(self) -> Bools:
        """Return by node whether the network's own elements draw anything."""
        return np.asarray(np.c_[self.wye_mva, self.delta_mva].any(axis=1))

    def tapped(self, own: Complexes, other: Complexes) -> "Sequences":
        """Return it with these values of `matrix.ends`. The other sequences change in step."""
        saved = np.array([self.matrix.ends.own, self.matrix.ends.other])
        factors = np.divide([own, other], saved, out=np.ones_like(saved), where=saved != 0)
        mirrored = factors[0], np.roll(factors[1], len(own) // 2)
        by_sequence = np.stack([abs(factors), factors, np.array(mirrored)], axis=2)
        return self._replace(own=self.own * by_sequence[0], other=self.other * by_sequence[1])

    def admittance(self, sequence: int) -> sparse.csr_array:
        ends, nodes = self.matrix.ends, np.arange(len(self.shunt))
        values = np.r_[self.own[:, sequence], self.other[:, sequence], self.shunt[:, sequence]]
        places = np.r_[ends.node, ends.node, nodes], np.r_[ends.node, ends.far, nodes]
        return sparse.csr_array((values, places), shape=(len(nodes), len(nodes)))


def refusal(what: str) -> InputError:
    return InputError(f"three phases cannot be solved with {what}: {_REMEDY}")


def convert(net: pandapowerNet, topology: Topology, notes: Notes) -> Sequences:
    """Convert a network that `runpp` has just solved, and write the assumed data into it."""
    if features := not_carried(net):
        raise refusal(" and ".join(features))
    if not any(branch.kind != "switch" for branch in topology.branches):
        raise InputError("three phases need a line or a transformer: set grid.phases = 1")
    matrix = extract(net, topology)
    if len(matrix.pv):
        raise refusal("a generator, extended ward or DC line that holds its voltage")
    ends, nodes = matrix.ends, len(matrix.voltage)
    tables, rows = _elements(net)
    used = {table: net[table].index[rows[tables == table]].tolist() for table in ("line", "trafo")}
    grids = net.ext_grid[net.ext_grid.in_service & net.ext_grid.bus.isin(topology.buses)]
    data.complete(net, used | {"ext_grid": grids.index.tolist()}, notes)

    own, other = (np.outer(y * matrix.base_mva, np.ones(3)) for y in (ends.own, ends.other))
    # The negative sequence is shifted the other way.
    other[:, NEGATIVE] = np.roll(other[:, POSITIVE], len(tables))
    shunt = np.zeros((nodes, 3), dtype=np.complex128)
    shunt[:, POSITIVE] = matrix.admittance.diagonal() * matrix.base_mva
    np.subtract.at(shunt[:, POSITIVE], ends.node, own[:, POSITIVE])
    shunt[:, NEGATIVE] = shunt[:, POSITIVE]
    own[:, ZERO], other[:, ZERO] = _zero_sequence(net, matrix, tables, rows, notes)

    node_of = dict(zip(topology.buses, matrix.node_of_bus.tolist(), strict=True))
    sources = np.zeros((nodes, 2), dtype=np.complex128)
    stiff = [node_of[bus] for bus in slack_generators(net).bus if bus in node_of]
    if stiff:
        notes.warn("a slack generator is assumed to stay balanced, which understates the unbalance")
    for _, grid in net.ext_grid.loc[grids.index].iterrows():
        if math.isinf(grid.s_sc_max_mva):
            stiff.append(node_of[grid.bus])
        else:
            sources[node_of[grid.bus]] += data.grid_admittances_mva(grid)
    branches_mva = abs(matrix.admittance.diagonal()[stiff]) * matrix.base_mva
    sources[stiff] = -1j * _STIFF * (1 + branches_mva[:, np.newaxis])
    shunt[:, ZERO] = sources[:, 0]

    network = Sequences(
        matrix,
        own,
        other,
        np.tile(np.isin(tables, ("trafo", "trafo3w")), 2),
        shunt,
        sources[matrix.slack, 1],
        *_own_powers(net, node_of),
    )
    if unearthed := _earth(network):
        names = [topology.names[bus] for bus, node in node_of.items() if node in unearthed]
        if names:
            notes.warn(
                f"{len(names)} buses have no earthed star point, so a solid one is assumed at "
                f"their transformer; power on one phase is doubtful there: {some(names)}"
            )
    return network


def _elements(net: pandapowerNet) -> tuple[np.ndarray, Ints]:
    """Return the table and the row's position for each branch of the matrix's ends."""
    in_service = net._ppc["internal"]["branch_is"]
    tables, rows = np.full(len(in_service), "", dtype=object), np.arange(len(in_service))
    for table, (start, stop) in net._pd2ppc_lookups["branch"].items():
        tables[start:stop] = table
        rows[start:stop] -= start
    kept = in_service & (tables != "xward")
    return tables[kept], rows[kept]


def _zero_sequence(
    net: pandapowerNet, matrix: Matrix, tables: np.ndarray, rows: Ints, notes: Notes
) -> tuple[Complexes, Complexes]:
    """Return `own` and `other`. Switches and impedances are as in the positive sequence."""
    ends = matrix.ends
    own, other = (y.reshape(2, -1) * matrix.base_mva for y in (ends.own, ends.other))
    is_line = tables == "line"
    series, shunt = (y[rows[is_line]] for y in data.line_admittances_mva(net))
    is_bridged = (ends.node == ends.far)[: len(tables)][is_line]
    series[is_bridged] = 0
    own[:, is_line], other[:, is_line] = series + shunt, -series

    for branch in np.flatnonzero(tables == "trafo"):
        trafo = net.trafo.iloc[rows[branch]]
        high, low, through = data.trafo_admittances_mva(trafo)
        # The positive sequence tells how taps and rated voltages refer each side to its bus.
        referred = abs(own[:, branch]) * trafo.vk_percent / 100 / (trafo.sn_mva * trafo.parallel)
        if through and trafo.shift_degree % 360:
            through = 0j
            notes.warn(
                f"trafo {trafo.name} is YNyn with a phase shift: it earths both sides, but is "
                "assumed to pass no zero sequence"
            )
        own[:, branch] = referred * (high, low)
        other[:, branch] = through * math.sqrt(referred.prod())
    if (has_three := tables == "trafo3w").any():
        own[:, has_three] = other[:, has_three] = 0
        notes.warn("three-winding transformers are assumed to pass no zero sequence")
    if (tables == "impedance").any():
        notes.warn("the table `impedance` is assumed to have the same values in the zero sequence")
    return own.ravel(), other.ravel()


def _earth(network: Sequences) -> set[int]:
    """Earth each part that is earthed only through its capacitance, and return their nodes."""
    ends, own = network.matrix.ends, network.own
    links = network.admittance(ZERO) != 0
    _, part = connected_components(links, directed=False)
    earthing = network.is_transformer & (own[:, ZERO] != 0)
    floating = set(part) - set(part[ends.node[earthing]]) - set(part[network.matrix.slack])
    nodes = set(np.flatnonzero(np.isin(part, list(floating))).tolist())
    # Backwards, since the low-voltage ends come last and feed their part.
    for end in np.flatnonzero(network.is_transformer)[::-1]:
        if part[ends.node[end]] in floating:
            floating.remove(part[ends.node[end]])
            own[end, ZERO] = -1j * abs(own[end, POSITIVE])
    return nodes


def _own_powers(net: pandapowerNet, node_of: dict[int, int]) -> tuple[Complexes, Complexes]:
    """Start from the totals that `runpp` drew, and move what is not a balanced star."""
    totals = net._ppc["internal"]["bus"][:, [PD, QD]] @ (1, 1j)
    wye: Complexes = np.repeat(totals[:, np.newaxis] / 3, 3, axis=1)
    delta = np.zeros_like(wye)
    for table in ("load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        rows = net[table][net[table].in_service.astype(bool) & net[table].bus.isin(node_of)]
        if table.startswith("asymmetric"):
            p_mw = rows[[f"p_{phase}_mw" for phase in "abc"]].to_numpy(float)
            q_mvar = rows[[f"q_{phase}_mvar" for phase in "abc"]].to_numpy(float)
        else:
            p_mw, q_mvar = (np.outer(rows[key], np.ones(3) / 3) for key in ("p_mw", "q_mvar"))
        sign = -1 if table.endswith("sgen") else 1
        mva = sign * (p_mw + 1j * q_mvar) * rows[["scaling"]].to_numpy(float)
        nodes = np.array([node_of[bus] for bus in rows.bus], dtype=np.int64)
        is_delta = np.array([str(kind) == "delta" for kind in rows.get("type", nodes)], dtype=bool)
        np.subtract.at(wye, nodes, mva.mean(axis=1, keepdims=True))
        np.add.at(wye, nodes[~is_delta], mva[~is_delta])
        np.add.at(delta, nodes[is_delta], mva[is_delta])
    return wye, delta
