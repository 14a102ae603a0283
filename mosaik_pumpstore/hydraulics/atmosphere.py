"""Atmospheric pressure and the vapour pressure of water, as heads."""

from functools import lru_cache

from fluids.atmosphere import ATMOSPHERE_1976

from mosaik_pumpstore.hydraulics.table import GRAVITY_M_S2, KW_PER_M3S_AND_M, WATER_DENSITY_KG_M3

VAPOUR_HEAD_M = 0.24  # water at 20 °C
BAR_PER_M = KW_PER_M3S_AND_M / 100


@lru_cache(maxsize=64)
def air_head_m(altitude_m: float) -> float:
    return float(ATMOSPHERE_1976(altitude_m).P) / (WATER_DENSITY_KG_M3 * GRAVITY_M_S2)
