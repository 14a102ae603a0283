"""The fast path for a feeder: current iteration through the LU factors of its admittance matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mosaik_pumpstore.arrays import Complexes, Ints
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.grid.solvers.matrix import Matrix

_MOST_ROUNDS = 40

Factors = tuple[Ints, Ints, Ints, Complexes, Complexes, Ints, Complexes]
"""L and U by rows: their starts, diagonals, columns and values, with the diagonal inverted. Then
the currents that the slacks drive, each row's node, and all nodes' first voltages."""


class Factoriser:
    """SuperLU finds the order and the fill once. A tap's move then only changes the values."""

    def __init__(self, matrix: Matrix) -> None:
        entries = matrix.admittance.tocoo()
        numbers = sparse.csr_matrix((np.arange(1.0, entries.nnz + 1), (entries.row, entries.col)))
        links = (numbers + numbers.T)[matrix.pq][:, matrix.pq].sign()
        dominant = sparse.diags(np.ravel(links.sum(axis=1)) + 1e-6) - links
        found = splu(dominant.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self._nodes = nodes = matrix.pq[np.argsort(found.perm_c)].astype(np.int64)
        filled = (abs(found.L) + abs(found.U)).tocsr()
        filled.sort_indices()
        self._starts, self._columns = (a.astype(np.int64) for a in (filled.indptr, filled.indices))
        rows = np.repeat(np.arange(len(nodes)), np.diff(self._starts))
        self._diagonals = np.flatnonzero(rows == self._columns)
        self._entries = np.ravel(numbers[nodes[rows], nodes[self._columns]]).astype(np.int64)
        fed = numbers[nodes][:, matrix.slack].tocoo()
        self._fed = fed.row, fed.data.astype(np.int64) - 1, matrix.voltage[matrix.slack][fed.col]
        self._voltage = matrix.voltage

    def factors(self, admittances: Complexes) -> Factors:
        """Take the matrix's entries in their stored order."""
        values = np.append(0j, admittances)[self._entries]
        _factorise(self._starts, self._diagonals, self._columns, values)
        rows, entries, voltages = self._fed
        driven = np.zeros(len(self._nodes), complex)
        np.subtract.at(driven, rows, admittances[entries] * voltages)
        layout = self._starts, self._diagonals, self._columns
        return *layout, values, driven, self._nodes, self._voltage


def can_iterate(matrix: Matrix) -> bool:
    """Whether no generator holds a bus's voltage."""
    return len(matrix.pq) > 0 and len(matrix.pv) == 0


@compiled
def _factorise(starts: Ints, diagonals: Ints, columns: Ints, values: Complexes) -> None:
    place = np.zeros(len(diagonals), np.int64)
    for row in range(len(diagonals)):
        for k in range(starts[row], starts[row + 1]):
            place[columns[k]] = k
        for k in range(starts[row], diagonals[row]):
            pivot = columns[k]
            values[k] *= values[diagonals[pivot]]
            for above in range(diagonals[pivot] + 1, starts[pivot + 1]):
                values[place[columns[above]]] -= values[k] * values[above]
        own = values[diagonals[row]]
        values[diagonals[row]] = np.conj(own) * (1 / (own.real**2 + own.imag**2))


@compiled
def iterate(rows: Complexes, factors: Factors, tolerance: float) -> Ints:
    """Replace each row of injections by its voltages. Return the rows that it left as they were.

    A row is solved when every node's power is met within the tolerance, as in Newton-Raphson.
    """
    starts, diagonals, columns, values, driven, nodes, start = factors
    # The mismatches of many nodes add up.
    tolerance *= min(1.0, (100 / len(nodes)) ** 2)
    scratch = np.empty((2, len(nodes)), np.complex128)
    voltage, current = scratch[0], scratch[1]
    left, count = np.empty(len(rows), np.int64), 0
    for row in range(len(rows)):
        power = rows[row]
        for k in range(len(nodes)):
            voltage[k] = start[nodes[k]]
        for _ in range(_MOST_ROUNDS):
            for k in range(len(nodes)):
                square = voltage[k].real ** 2 + voltage[k].imag ** 2
                current[k] = np.conj(power[nodes[k]]) * voltage[k] * (1 / square)
                total = current[k] + driven[k]
                for j in range(starts[k], diagonals[k]):
                    total -= values[j] * voltage[columns[j]]
                voltage[k] = total
            solved = True
            for k in range(len(nodes) - 1, -1, -1):
                total = voltage[k]
                for j in range(diagonals[k] + 1, starts[k + 1]):
                    total -= values[j] * voltage[columns[j]]
                voltage[k] = total = total * values[diagonals[k]]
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
