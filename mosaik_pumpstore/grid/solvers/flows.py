"""The inputs and results that all solvers share.

Arrays by terminal have one column for each bus position, or with three phases one for each of its
phases in turn. Loadings are laid out likewise.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from mosaik_pumpstore.arrays import Bools, Complexes, Floats
from mosaik_pumpstore.compiling import compiled

FIGURES = (
    "vm_min[pu]",
    "vm_max[pu]",
    "trafo_loading_max[%]",
    "line_loading_max[%]",
    "losses[MW]",
    "P_import[MW]",
)
VM_MIN, VM_MAX, TRAFO_LOADING, LINE_LOADING, LOSSES, IMPORT = range(len(FIGURES))
Taps = Mapping[tuple[str, int], float]
"""Tap positions, by the transformers' tables and indices."""


class Flows(NamedTuple):
    """One row for each power flow. A row that did not converge is NaN throughout."""

    figures: Floats
    """The columns of FIGURES."""
    vm_pu: Floats
    """By terminal."""
    loading_percent: Floats
    """By rated branch; negative where the power flows towards its from or high-voltage end."""
    unbalance_percent: Floats | None = None
    """By bus position, if there are three phases."""


class Solver(Protocol):
    """Solves a network with further power drawn at its terminals, a row at a time."""

    @property
    def name(self) -> str: ...

    def set_taps(self, positions: Taps) -> None: ...

    def solve(self, draw_mva: Complexes) -> Flows: ...

    def vm_pu(self, draw_mva: Complexes) -> Floats: ...


class Influence(NamedTuple):
    """What power consumed at a bus affects. There is a row for each such bus."""

    buses: Bools
    """Whether that lowers a bus's voltage."""
    branches: Floats
    """1 where it adds to a rated branch's signed loading, -1 where it takes from it, else 0."""


@compiled
def find_extremes(figures: Floats, vm_pu: Floats, loading: Floats, transformers: int) -> None:
    """Fill in one row's lowest and highest voltage and its highest loadings."""
    figures[VM_MIN] = figures[VM_MAX] = vm_pu[0]
    for bus in range(len(vm_pu)):
        figures[VM_MIN] = min(figures[VM_MIN], vm_pu[bus])
        figures[VM_MAX] = max(figures[VM_MAX], vm_pu[bus])
    figures[TRAFO_LOADING] = figures[LINE_LOADING] = np.nan
    for slot in range(len(loading)):
        column = TRAFO_LOADING if slot < transformers else LINE_LOADING
        if not figures[column] >= abs(loading[slot]):
            figures[column] = abs(loading[slot])
