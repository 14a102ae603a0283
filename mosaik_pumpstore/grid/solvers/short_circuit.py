"""The impedance of the grid as seen from a bus, for the voltage dip of a start."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse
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
    """Return what lies behind each slack bus: from the spec, else the network's weaker case."""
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


class ShortCircuit:
    """The network fed through its slacks alone: loads and generators are left out."""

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
        admittance = (matrix.admittance + sparse.diags(sources)).tocsc()
        self._factors = splu(admittance[self._free][:, self._free])

    def at(self, position: int) -> Strength:
        """Return the strength of the grid at a bus."""
        unit_current = np.flatnonzero(self._free) == self._matrix.node_of_bus[position]
        if not unit_current.any():
            return Strength(math.inf, _ASSUMED_R_OVER_X)
        impedance = complex(self._factors.solve(unit_current.astype(complex))[unit_current][0])
        reactance = max(impedance.imag, 1e-9 * abs(impedance))
        return Strength(self._matrix.base_mva / abs(impedance), impedance.real / reactance)
