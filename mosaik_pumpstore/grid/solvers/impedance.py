"""A short cut for small feeders: iterating currents through the impedance matrix."""

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Complexes, Floats, Ints
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.grid.solvers.matrix import Matrix

# The matrix is dense, so beyond this size the sparse Newton-Raphson solver is faster.
_MOST_NODES = 100
_MOST_ROUNDS = 40

ImpedanceModel = tuple[Floats, Complexes, NDArray[np.int32], Complexes]
"""The impedance matrix as `[column, real or imaginary, row]`, the voltages without load, their
nodes, and all nodes' first voltages."""


def impedance_model(matrix: Matrix) -> ImpedanceModel | None:
    """Return what `iterate` needs, or None if the network is large or has regulated buses."""
    if len(matrix.pv) or not 0 < len(matrix.pq) <= _MOST_NODES:
        return None
    rows = matrix.admittance.toarray()[matrix.pq]
    try:
        impedance = np.linalg.inv(rows[:, matrix.pq])
    except np.linalg.LinAlgError:
        return None
    no_load = -impedance @ (rows[:, matrix.slack] @ matrix.voltage[matrix.slack])
    columns = np.stack([impedance.real.T, impedance.imag.T], axis=1)
    return np.ascontiguousarray(columns), no_load, matrix.pq, matrix.voltage


@compiled
def iterate(rows: Complexes, model: ImpedanceModel, tolerance: float) -> Ints:
    """Replace each row of injections by its voltages. Return the rows that it left as they were.

    A row is solved when every node's power is met within the tolerance, as in Newton-Raphson.
    """
    impedance, no_load, nodes, start = model
    scratch = np.empty((2, len(nodes)), np.complex128)
    voltage, current = scratch[0], scratch[1]
    real, imag = np.empty(len(nodes)), np.empty(len(nodes))
    left, count = np.empty(len(rows), np.int64), 0
    for row in range(len(rows)):
        power = rows[row]
        for k in range(len(nodes)):
            voltage[k] = start[nodes[k]]
        for _ in range(_MOST_ROUNDS):
            for k in range(len(nodes)):
                square = voltage[k].real ** 2 + voltage[k].imag ** 2
                current[k] = np.conj(power[nodes[k]]) * voltage[k] * (1 / square)
                real[k], imag[k] = no_load[k].real, no_load[k].imag
            # By columns and in parts, the processor works on several nodes at once.
            for j in range(len(nodes)):
                resistance, reactance, amps = impedance[j, 0], impedance[j, 1], current[j]
                for k in range(len(nodes)):
                    real[k] += resistance[k] * amps.real - reactance[k] * amps.imag
                    imag[k] += resistance[k] * amps.imag + reactance[k] * amps.real
            solved = True
            for k in range(len(nodes)):
                voltage[k] = total = complex(real[k], imag[k])
                missed = total * np.conj(current[k]) - power[nodes[k]]
                solved &= missed.real**2 + missed.imag**2 < tolerance**2
            if solved:
                for node in range(len(start)):
                    power[node] = start[node]
                for k in range(len(nodes)):
                    power[nodes[k]] = voltage[k]
                break
        else:
            left[count] = row
            count += 1
    return left[:count]
