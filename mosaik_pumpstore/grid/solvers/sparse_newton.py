"""Newton-Raphson on SciPy, for where lightsim2grid is not installed."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from mosaik_pumpstore.arrays import Complexes, Floats

Nodes = NDArray[np.int32]


class SparseNewton:
    """It has the methods of lightsim2grid's solver, with their names and arguments."""

    def compute_pf(
        self,
        admittance: sparse.csc_matrix,
        voltage: Complexes,
        injection: Complexes,
        slack: Nodes,
        slack_weights: Floats,
        pv: Nodes,
        pq: Nodes,
        most_iterations: int,
        tolerance: float,
    ) -> bool:
        """Say whether the power at every node was met within the tolerance."""
        angled = np.concatenate([pv, pq])
        unknown = np.concatenate([angled, len(voltage) + pq])
        polar = np.concatenate([np.angle(voltage), abs(voltage)])
        for _ in range(most_iterations + 1):
            angle, size = np.split(polar, 2)
            self._voltage = voltage = size * np.exp(1j * angle)
            power = voltage * np.conj(admittance @ voltage)
            missed = np.concatenate([(power - injection).real, (power - injection).imag])[unknown]
            worst = abs(missed).max(initial=0.0)
            if worst < tolerance or not worst < 1e30:
                return bool(worst < tolerance)
            coupling = sparse.diags(voltage) @ (admittance @ sparse.diags(voltage)).conj()
            by_angle = 1j * (sparse.diags(power) - coupling)
            by_size = (sparse.diags(power) + coupling) @ sparse.diags(1 / size)
            blocks = [[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]]
            jacobian = sparse.bmat(blocks, format="csc")[unknown][:, unknown]
            try:
                polar[unknown] -= splu(jacobian).solve(missed)
            except RuntimeError:  # singular
                break
        return False

    def get_V(self) -> Complexes:
        return self._voltage

    def reset(self) -> None:
        pass
