"""BDEW standard load profiles, through demandlib."""

import warnings
from functools import lru_cache

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time import zones

STEP_S = 900.0


@lru_cache(maxsize=64)
def _shape(profile: str, year: int) -> Floats:
    """Return a year of quarter hours on a clock that never changes."""
    from unittest import mock

    with warnings.catch_warnings(action="ignore"):
        import pandas as pd
        from demandlib import bdew

    # demandlib would turn all warnings into errors, and then fail on one of pandas 3.
    with warnings.catch_warnings(action="ignore"), mock.patch("warnings.simplefilter"):
        if profile.endswith("25"):
            index = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:45", freq="15min")
            return np.array(getattr(bdew, profile.upper())(index), float)
        # The household profile is defined with a factor for each day of the year.
        name = "h0_dyn" if profile == "h0" else profile
        return bdew.ElecSlp(year).get_profiles(name)[name].to_numpy(float)


def profile_year(profile: str, year: int, zone: str) -> Steps:
    """Return the shape of a profile over a calendar year, following the clock of `zone`."""
    edges_s = np.arange(zones.new_year_s(year, zone), zones.new_year_s(year + 1, zone) + 1, STEP_S)
    quarters = (zones.to_clock(edges_s[:-1], zone) - zones.new_year_s(year)) // STEP_S
    return Steps(edges_s, _shape(profile, year).take(quarters.astype(int), mode="clip"))
