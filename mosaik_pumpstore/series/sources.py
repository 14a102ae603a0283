"""Open the series that a scenario names. `timezone` is always the zone of the run."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.series import profiles
from mosaik_pumpstore.series.source import Source, YearlySource
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, SeriesSpec, WindSpec
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.clock import COMMON_YEAR_S, HOUR_S, utc_text

if TYPE_CHECKING:
    from mosaik_pumpstore.series.file_sources import AnySpec
    from mosaik_pumpstore.series.shape import Kind

__all__ = ["Source", "open_flow", "open_load", "open_power", "open_price", "open_pv", "open_wind"]


def open_load(spec: LoadSpec, timezone: str) -> Source:
    """Open a consumer's power in kW."""
    if spec.file:
        return _open("load", spec, spec.file, timezone)
    if spec.scale < 0:
        raise InputError("a negative scale would turn the load into a generator; use 0 or more")
    if spec.profile:
        return _standard_profile(spec.profile, (spec.annual_kwh or 0.0) * spec.scale, timezone)
    power_kw = (spec.constant_kw or 0.0) * spec.scale
    facts = {"source": "constant", "unit": "kW", "mean": power_kw, "notes": []}
    return Source(np.array([-np.inf, np.inf]), np.array([power_kw]), facts)


def open_pv(spec: PVSpec, timezone: str) -> Source:
    """Open a PV array's power in kW."""
    return _open("pv", spec, spec.file, timezone)


def open_wind(spec: WindSpec, timezone: str) -> Source:
    """Open a wind turbine's power in kW."""
    return _open("wind", spec, spec.file, timezone)


def open_price(spec: SeriesSpec, timezone: str) -> Source:
    """Open a price in EUR/MWh."""
    return _open("price", spec, spec.file, timezone)


def open_power(spec: SeriesSpec, timezone: str) -> Source:
    """Open a signed power in kW."""
    return _open("power", spec, spec.file, timezone)


def open_flow(spec: SeriesSpec, timezone: str) -> Source:
    """Open a flow of water in m3/h."""
    source = _open("flow", spec, spec.file, timezone)
    edges_s, flows_m3h = source.steps
    if len(negative := np.flatnonzero(flows_m3h < 0)):
        raise InputError(
            f"{spec.file}: a flow is never negative, but this one is negative at "
            f"{utc_text(edges_s[negative[0]])}; correct it, or set scale = -1 if the file has the "
            "opposite sign"
        )
    return source


def open_any(spec: SeriesSpec | PVSpec, timezone: str | None) -> Source:
    """Open whatever a file holds, to look at it. There may be no run, and so no zone."""
    return _open("pv" if isinstance(spec, PVSpec) else "any", spec, spec.file, timezone)


def _open(kind: "Kind", spec: "AnySpec", path: str, zone: str | None) -> Source:
    require("pv_files" if kind == "pv" else "files")
    from mosaik_pumpstore.series.file_sources import open_file

    return open_file(kind, spec, path, zone)


def _standard_profile(profile: str, annual_kwh: float, zone: str) -> Source:
    facts = {
        "source": f"BDEW standard load profile {profile.upper()}",
        "unit": "kW",
        "timezone": zone,
        "step_s": int(profiles.STEP_S),
        "mean": annual_kwh / (COMMON_YEAR_S / HOUR_S),
        "energy_kwh": annual_kwh,
        "notes": [
            "synthetic: the mean of many consumers, smoother than any one of them; "
            "public holidays count as ordinary days"
        ],
    }
    require("profiles")
    return _profile_of_one_kwh(profile, zone).scaled(annual_kwh, facts)


@lru_cache(maxsize=32)
def _profile_of_one_kwh(profile: str, zone: str) -> Source:
    flat = Steps(np.array([-np.inf, np.inf]), np.array([HOUR_S / COMMON_YEAR_S]))
    make_year = partial(profiles.profile_year, profile, zone=zone)
    return YearlySource(flat, {"step_s": profiles.STEP_S}, make_year, zone, annual_kwh=1.0)
