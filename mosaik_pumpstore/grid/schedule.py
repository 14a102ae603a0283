"""The power of the network's own elements over time, beyond what the base power flow includes."""

import numpy as np
from scipy import sparse

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.control.units import Unit
from mosaik_pumpstore.grid.network.background import Background

_BLOCK_CELLS = 100_000
_BLOCK_STEPS = 2048


class Schedule:
    """Its rows hold the draw by terminal, then that of each of `units`.

    Each comes twice: with everything, and without generation.
    """

    def __init__(self, background: Background, position: dict[int, int], phases: int) -> None:
        self.sources = background.sources
        elements = [each for each in background.elements.values() if each.bus in position]
        singled = [each for each in elements if each.law or any(each.zip_shares)]
        self.units = [
            Unit(position[e.bus], e.generates, e.phase_shares, e.law, e.zip_shares) for e in singled
        ]
        self.unit_of = {(each.table, each.number): k for k, each in enumerate(singled)}
        terminals = phases * len(position)
        width = terminals + len(singled)
        column = {id(source): k for k, source in enumerate(self.sources)}
        weights = sparse.dok_array((2 * width, len(column)), dtype=np.complex128)
        self._constant = np.zeros((2, 1, width), complex)
        for element in elements:
            shares = element.phase_shares if phases > 1 else (1.0,)
            places = dict(enumerate(shares, phases * position[element.bus]))
            saved_mva = 0j if element.terms else element.saved_mva * element.scaling
            for place, share in places.items() if element.generates else ():
                self._constant[1, 0, place] -= element.draw_sign * share * saved_mva
            kinds = range(1 if element.generates else 2)
            if (unit := self.unit_of.get((element.table, element.number))) is not None:
                places[terminals + unit] = 1.0
                self._constant[kinds, 0, terminals + unit] = element.draw_sign * saved_mva
            for source, factor in element.terms:
                for place, share in places.items():
                    for kind in kinds:
                        at = kind * width + place, column[id(source)]
                        weights[at] += element.draw_sign * share * factor
        self._weights = weights.tocsr()
        self.block_steps = max(1, min(_BLOCK_STEPS, _BLOCK_CELLS // width))
        self._block = np.ascontiguousarray(self._constant.swapaxes(0, 1))
        self._block_start_s = self._block_step_s = np.nan

    def draws_mva(self, starts_s: Floats, ends_s: Floats) -> Complexes:
        """Return the means as `[with or without generation, interval, column]`."""
        edges_s = np.union1d(starts_s, ends_s)
        wanted = np.searchsorted(edges_s, starts_s)
        means = np.array([source.means(edges_s)[wanted] for source in self.sources])
        driven = (self._weights @ means.reshape(-1, len(wanted))).reshape(2, -1, len(wanted))
        return np.add(driven.swapaxes(1, 2), self._constant, order="C")

    def draw_mva(self, time_s: float, duration_s: float) -> Complexes:
        """Return both rows of one interval, reading ahead while the steps are even."""
        if not self.sources:
            return self._block[0]
        even = duration_s == self._block_step_s
        row = (time_s - self._block_start_s) / duration_s
        if even and row.is_integer() and 0 <= row < len(self._block):
            return self._block[int(row)]
        steps = self.block_steps if even and row == len(self._block) else 1
        while True:
            edges_s = time_s + duration_s * np.arange(steps + 1.0)
            try:
                self._block = self.draws_mva(edges_s[:-1], edges_s[1:]).swapaxes(0, 1).copy()
                break
            except InputError:
                if steps == 1:
                    raise
                steps //= 2  # The run may end before the profiles do.
        self._block_start_s, self._block_step_s = time_s, duration_s
        return self._block[0]
