"""A short cut for small feeders: iterating currents through the impedance matrix."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Complexes
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.grid.solvers.matrix import Matrix

# The matrix is dense, so beyond this size the sparse Newton-Raphson solver is faster.
_MOST_NODES = 100
_MOST_ROUNDS = 40


def impedance_model(matrix: Matrix) -> tuple[Any, ...] | None:
    """Return what `iterate` needs, or None if the network is large or has regulated buses."""
    if len(matrix.pv) or not 0 < len(matrix.pq) <= _MOST_NODES:
        return None
    rows = matrix.admittance.toarray()[matrix.pq]
    try:
        impedance = np.linalg.inv(rows[:, matrix.pq])
    except np.linalg.LinAlgError:
        return None
    no_load = -impedance @ (rows[:, matrix.slack] @ matrix.voltage[matrix.slack])
    return np.ascontiguousarray(impedance), no_load, matrix.pq, matrix.voltage


@compiled
def iterate(rows: Complexes, model: tuple[Any, ...], tolerance: float) -> Any:
    """Replace each row of injections by its voltages. Return the rows that it left as they were.

    A row is solved when every node's power is met within the tolerance, as in Newton-Raphson.
    """
    impedance, no_load, nodes, start = model
    voltage, current = np.empty_like(no_load), np.empty_like(no_load)
    solved = np.zeros(len(rows), np.bool_)
    for row in range(len(rows)):
        power = rows[row]
        for k in range(len(nodes)):
            voltage[k] = start[nodes[k]]
        for _ in range(_MOST_ROUNDS):
            for k in range(len(nodes)):
                square = voltage[k].real ** 2 + voltage[k].imag ** 2
                current[k] = np.conj(power[nodes[k]]) * voltage[k] * (1 / square)
            solved[row] = True
            for k in range(len(nodes)):
                total = no_load[k]
                for j in range(len(nodes)):
                    total += impedance[k, j] * current[j]
                voltage[k] = total
                missed = total * np.conj(current[k]) - power[nodes[k]]
                solved[row] &= missed.real**2 + missed.imag**2 < tolerance**2
            if solved[row]:
                for node in range(len(start)):
                    power[node] = start[node]
                for k in range(len(nodes)):
                    power[nodes[k]] = voltage[k]
                break
    return np.flatnonzero(~solved)
