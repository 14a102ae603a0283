"""Which voltages and branch flows a store can move, from the network's impedances."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import splu

from mosaik_pumpstore.grid.solvers.flows import Influence
from mosaik_pumpstore.grid.solvers.matrix import Matrix

_OF_FLOW, _OF_BUS, _OF_STORE = 0.1, 0.2, 0.5
_BUSES_AT_ONCE = 256


def influence(matrix: Matrix, branches: int, positions: Sequence[int]) -> Influence:
    """Return what power consumed at these buses affects.

    A branch is affected if it carries a tenth of that power. A bus is affected if the shared path
    to the slack has a fifth of that bus's resistance, or half of the consuming bus's.
    """
    free = np.setdiff1d(np.arange(len(matrix.voltage)), matrix.slack)
    factors = splu(matrix.admittance[free][:, free].tocsc())
    turn = matrix.voltage / abs(matrix.voltage)

    def rises(nodes: np.ndarray) -> np.ndarray:
        """Return each node's change in voltage for a unit of power fed in at each of `nodes`."""
        changes = np.zeros((len(turn), len(nodes)), complex)
        changes[free] = factors.solve((free[:, np.newaxis] == nodes) * turn[nodes])
        return changes

    nodes, own = matrix.node_of_bus, np.empty(len(matrix.node_of_bus))
    for first in range(0, len(nodes), _BUSES_AT_ONCE):
        some = nodes[first : first + _BUSES_AT_ONCE]
        own[first : first + len(some)] = (rises(some)[some].diagonal() / turn[some]).real
    changes = rises(nodes[list(positions)]).T
    shared = (changes[:, nodes] / turn[nodes]).real
    buses = shared > np.minimum(_OF_BUS * own, _OF_STORE * own[list(positions), np.newaxis]) + 1e-12

    ends = matrix.ends
    first_end = ends.first & (ends.slot >= 0)
    node, far = ends.node[first_end], ends.far[first_end]
    currents = ends.own[first_end] * changes[:, node] + ends.other[first_end] * changes[:, far]
    shares = np.zeros((len(positions), branches))
    shares[:, ends.slot[first_end]] = -(currents / turn[node]).real
    return Influence(buses, np.sign(shares) * (abs(shares) > _OF_FLOW))
