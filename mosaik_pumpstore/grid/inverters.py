"""The power that inverters feed in under their control laws, for generators and stores alike."""

import math
from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats, Ints
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.grid.laws import Law

_CURVES = [name for name in Law._fields if "_by_" in name]
_SHARE, _Q, _COS_PHI_U, _COS_PHI_P, _LEAST_P, _MOST_P, _LEAST_U, _MOST_U = range(len(_CURVES))


class Inverters:
    """Many laws as arrays."""

    def __init__(self, laws: Sequence[Law]) -> None:
        curves = [getattr(law, name) for law in laws for name in _CURVES]
        self._points = np.array([point for curve in curves for point in curve], float).reshape(
            -1, 2
        )
        self._starts = np.cumsum([0, *map(len, curves)])
        ratings = [(law.nominal_mw, law.most_mva, law.q_first, law.sets_q) for law in laws]
        self._ratings = np.array(ratings, float).reshape(-1, 4)

    def drawn_mvar(self, fed_in_mw: Floats, vm_pu: Floats | float = 1.0) -> Floats:
        """Return the reactive power drawn at an active power that is already fixed."""
        fed_in_mva = self.fed_in_mva(fed_in_mw + 0j, vm_pu + np.zeros(fed_in_mw.shape))
        return np.subtract(0.0, fed_in_mva.imag, dtype=np.float64)

    def fed_in_mva(self, available_mva: Complexes, vm_pu: Floats) -> Complexes:
        """Take and return arrays by row and inverter."""
        powers_mva = np.array(available_mva, np.complex128, order="C")
        vm_pu = np.ascontiguousarray(vm_pu)
        _apply(self._points, self._starts, self._ratings, powers_mva, vm_pu)
        return powers_mva


@inlined
def _at(points: Floats, starts: Ints, curve: int, x: float, absent: float) -> float:
    first, end = starts[curve], starts[curve + 1]
    if first == end:
        return absent
    if x <= points[first, 0]:
        return points[first, 1]
    for k in range(first + 1, end):
        if x < points[k, 0]:
            share = (x - points[k - 1, 0]) / (points[k, 0] - points[k - 1, 0])
            return points[k - 1, 1] + share * (points[k, 1] - points[k - 1, 1])
    return points[end - 1, 1]


@inlined
def _tan_phi(from_one: float) -> float:
    return math.copysign(math.sqrt(1 / max(1 - abs(from_one), 1e-9) ** 2 - 1), from_one)


@inlined
def _apply(points: Floats, starts: Ints, ratings: Floats, mva: Complexes, vm_pu: Floats) -> None:
    for row in range(len(mva)):
        for unit in range(len(ratings)):
            nominal, most = ratings[unit, 0], ratings[unit, 1]
            vm, own = vm_pu[row, unit], unit * (_MOST_U + 1)
            p, q = mva[row, unit].real, mva[row, unit].imag
            if p > 0:
                p *= _at(points, starts, own + _SHARE, vm, 1.0)
            p_pu = p / nominal if nominal else p
            if ratings[unit, 3]:
                q = nominal * _at(points, starts, own + _Q, vm, 0.0)
                q += abs(p) * _tan_phi(_at(points, starts, own + _COS_PHI_U, vm, 0.0))
                q += abs(p) * _tan_phi(_at(points, starts, own + _COS_PHI_P, p_pu, 0.0))
            if nominal:
                q = max(q, nominal * _at(points, starts, own + _LEAST_P, p_pu, -math.inf))
                q = max(q, nominal * _at(points, starts, own + _LEAST_U, vm, -math.inf))
                q = min(q, nominal * _at(points, starts, own + _MOST_P, p_pu, math.inf))
                q = min(q, nominal * _at(points, starts, own + _MOST_U, vm, math.inf))
            if p * p + q * q > most * most:
                if ratings[unit, 2]:
                    q = min(max(q, -most), most)
                    p = math.copysign(math.sqrt(most * most - q * q), p)
                else:
                    p = min(max(p, -most), most)
                    q = math.copysign(math.sqrt(most * most - p * p), q)
            mva[row, unit] = complex(p, q)
