"""Finds the voltages at which those sent to the stores agree with those that they cause."""

import math

import numpy as np

from mosaik_pumpstore.arrays import Floats

TOLERANCE_PU = 1e-5
_SECANTS = 2
_ROUNDS_WITHOUT_GAIN = 12


class Relaxation:
    """Wegstein's secant method, taken over all buses together (Anderson mixing).

    The stores on a feeder move each other's voltages, so secants taken bus by bus would mislead.
    As a safeguard, the longest move allowed is halved whenever one overshoots without gain. A jump
    in a store's response can leave no solution: the search then ends beside the jump.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the earlier rounds, because the stores now respond differently."""
        self._told: list[Floats] = []
        self._residuals: list[Floats] = []
        self._reach_pu = self._least_gap_pu = math.inf
        self._idle_rounds = 0

    def next(self, told: Floats, residual: Floats) -> Floats | None:
        """Return the voltages to send next, or None if no further gain is possible.

        `residual` is the solved voltage minus the one sent, and is not zero.
        """
        gap_pu = math.hypot(*residual)
        self._idle_rounds += 1
        if gap_pu < 0.7 * self._least_gap_pu:
            self._least_gap_pu, self._idle_rounds = gap_pu, 0
        if self._idle_rounds >= _ROUNDS_WITHOUT_GAIN:
            return None

        move = residual
        if self._told:
            moved = told - self._told[-1]
            if residual @ moved < 0 and gap_pu > 0.5 * math.hypot(*self._residuals[-1]):
                self._reach_pu = 0.5 * math.hypot(*moved)
            else:
                self._reach_pu *= 1.2
            move = self._secant(told, residual)
        kept = min(_SECANTS, len(told))
        self._told = [*self._told, told][-kept:]
        self._residuals = [*self._residuals, residual][-kept:]
        return told + move * min(1.0, self._reach_pu / math.hypot(*move))

    def _secant(self, told: Floats, residual: Floats) -> Floats:
        moves = told - np.array(self._told)
        changes = residual - np.array(self._residuals)
        weights = np.linalg.lstsq(changes.T, residual, rcond=1e-4)[0]
        move = residual - weights @ (moves + changes)
        return move if move @ residual > 0 else residual
