"""Finding the voltages at which what the stores are told and what they cause agree."""

import numpy as np

from mosaik_pumpstore.arrays import Floats

TOLERANCE_PU = 1e-5
_MEMORY = 3
_FIRST_REACH_PU = 0.2


class Relaxation:
    """Wegstein's secant method, taken over all buses together (Anderson mixing).

    The stores on a feeder move each other's voltages, so secants taken bus by bus mislead. As a
    safeguard each bus has a reach that shrinks whenever it overshoots without gain. At a jump in a
    store's response, where no solution exists, the reach shrinks to nothing and the search ends.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the earlier rounds, because the stores now answer differently."""
        self._told: list[Floats] = []
        self._residuals: list[Floats] = []

    def next(self, told: Floats, residual: Floats) -> Floats | None:
        """Return the voltages to tell next, or None if nothing is to be gained.

        `residual` is the solved voltage less the one told.
        """
        if not self._told:
            self._reach = np.full(len(told), _FIRST_REACH_PU)
            move = residual
        else:
            last, moved = self._residuals[-1], abs(told - self._told[-1])
            overshot = (residual * last < 0) & (abs(residual) > 0.5 * abs(last))
            self._reach = np.where(overshot, 0.5 * moved, 1.2 * np.maximum(self._reach, moved))
            move = self._secant(told, residual)
        self._told = [*self._told[1 - _MEMORY :], told]
        self._residuals = [*self._residuals[1 - _MEMORY :], residual]
        return told + np.clip(move, -self._reach, self._reach)

    def _secant(self, told: Floats, residual: Floats) -> Floats:
        count = min(len(self._told), len(told))
        moves = told - np.array(self._told[-count:])
        changes = residual - np.array(self._residuals[-count:])
        weights = np.linalg.lstsq(changes.T, residual, rcond=1e-4)[0]
        move = residual - weights @ (moves + changes)
        return move if move @ residual > 0 else residual
