"""The impedance of the grid as seen from a bus, for the voltage dip of a start."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.solvers.matrix import Matrix
from mosaik_pumpstore.grid.spec import GridSpec

_ASSUMED_R_OVER_X = 0.1


class Strength(NamedTuple):
    """Short-circuit power at nominal voltage, infinite at a stiff slack, and its R/X."""

    short_circuit_mva: float
    r_over_x: float


def upstream_strengths(
    net: pandapowerNet, topology: Topology, spec: GridSpec
) -> dict[int, Strength]:
    """Return the grid upstream of each slack bus: from the spec, else the network's weaker case."""
    strengths = {}
    for bus in topology.slacks:
        rows = net.ext_grid[net.ext_grid.in_service & (net.ext_grid.bus == bus)]
        power = spec.short_circuit_mva or _saved(rows, ["s_sc_min_mva", "s_sc_max_mva"])
        ratio = _saved(rows, ["rx_min", "rx_max"]) if spec.r_over_x is None else spec.r_over_x
        strengths[bus] = Strength(power or math.inf, _ASSUMED_R_OVER_X if ratio is None else ratio)
    return strengths


def _saved(rows: pd.DataFrame, columns: list[str]) -> float | None:
    values = rows.reindex(columns=columns).astype(float).to_numpy().ravel()
    return next((float(value) for value in values if value >= 0), None)


def _series_admittance(matrix: Matrix) -> sparse.csc_matrix:
    """Return the branches without their capacitance and magnetising current, as in IEC 60909."""
    ends = matrix.ends
    own, other = ends.own.reshape(2, -1), ends.other.reshape(2, -1)
    # This is series / (series + shunt) admittance, whatever the branch's ratio. It is 0 for a
    # branch that a switch bridges.
    shape = other.prod(axis=0)
    share = np.sqrt(np.divide(shape, own.prod(axis=0), out=np.zeros_like(shape), where=shape != 0))
    values = np.concatenate([(own * share).ravel(), ends.other])
    places = np.tile(ends.node, 2), np.concatenate([ends.node, ends.far])
    return sparse.csc_matrix((values, places), shape=matrix.admittance.shape)


class ShortCircuit:
    """The network fed through its slacks alone: loads, generators and shunts are left out."""

    def __init__(self, matrix: Matrix, topology: Topology, upstream: dict[int, Strength]) -> None:
        self._matrix = matrix
        sources = np.zeros(len(matrix.voltage), dtype=np.complex128)
        self._free = np.ones(len(sources), dtype=bool)
        for bus, (power_mva, r_over_x) in upstream.items():
            node = matrix.node_of_bus[topology.position[bus]]
            if math.isinf(power_mva):
                self._free[node] = False
            else:
                angle = math.atan2(1.0, r_over_x)
                sources[node] += power_mva / matrix.base_mva * np.exp(-1j * angle)
        admittance = (_series_admittance(matrix) + sparse.diags(sources)).tocsc()
        # The inner nodes of wards and converters, and what only a converter feeds, have no path.
        _, island = connected_components(abs(admittance), directed=False)
        self._fed = np.isin(island, island[(sources != 0) | ~self._free])
        self._free &= self._fed
        self._factors = splu(admittance[self._free][:, self._free])

    def at(self, position: int) -> Strength | None:
        """Return the strength of the grid at a bus, if branches lead from it to a slack."""
        if not self._fed[self._matrix.node_of_bus[position]]:
            return None
        unit_current = np.flatnonzero(self._free) == self._matrix.node_of_bus[position]
        if not unit_current.any():
            return Strength(math.inf, _ASSUMED_R_OVER_X)
        impedance = complex(self._factors.solve(unit_current.astype(complex))[unit_current][0])
        reactance = max(impedance.imag, 1e-9 * abs(impedance))
        return Strength(self._matrix.base_mva / abs(impedance), impedance.real / reactance)
