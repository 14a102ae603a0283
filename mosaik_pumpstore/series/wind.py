"""Wind power from wind speed."""

import re

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.readers.reading import Reading
from mosaik_pumpstore.series.spec import WindSpec

_CUT_IN_MS, _RATED_MS, _CUT_OUT_MS = 3.0, 12.0, 25.0
_FASTEST_MS = 75.0


def generic_power_kw(speed_ms: Floats, rated_kw: float) -> Floats:
    """Power of an assumed turbine: cubic from cut-in to rated speed, then flat until cut-out."""
    share = (speed_ms**3 - _CUT_IN_MS**3) / (_RATED_MS**3 - _CUT_IN_MS**3)
    return rated_kw * np.clip(share, 0, 1) * (speed_ms <= _CUT_OUT_MS)


def wind_power(speed: Reading, spec: WindSpec) -> Reading:
    """Take the speed to the hub by the power law, then through the power curve."""
    speed_ms = speed.steps.values
    if np.nanmin(speed_ms) < 0 or np.nanmax(speed_ms) > _FASTEST_MS:
        raise InputError(
            f"{spec.file}: wind speeds from {np.nanmin(speed_ms):g} to {np.nanmax(speed_ms):g} "
            f"m/s, outside 0 to {_FASTEST_MS:g}; check column and unit, and clear the cells that "
            "mark a missing value with a number"
        )
    remarks = []
    named = re.search(r"(\d+) ?m(?![a-z/])", speed.facts["column"].lower())
    height_m = spec.measured_height_m or (float(named[1]) if named else None)
    if spec.hub_height_m:
        if not height_m:
            raise InputError(
                f"{spec.file}: the height of the wind speed is not stated; set measured_height_m"
            )
        speed_ms = speed_ms * (spec.hub_height_m / height_m) ** spec.shear_exponent
        remarks.append(
            f"wind speed is extrapolated from {height_m:g} m to {spec.hub_height_m:g} m with the "
            f"exponent {spec.shear_exponent:.3g}"
        )
    else:
        remarks.append("hub_height_m is not given, so the file's speed is the speed at the hub")
    if spec.power_curve:
        speeds_ms, powers_kw = np.transpose(spec.power_curve)
        power_kw = np.interp(speed_ms, speeds_ms, powers_kw, left=0, right=0)
    else:
        power_kw = generic_power_kw(speed_ms, spec.rated_kw or 0.0)
        remarks.append("the power curve is assumed: cubic from 3 to 12 m/s, cut out at 25 m/s")
    power = speed.with_values(power_kw)
    power.remarks.notes += remarks
    if spec.power_curve and (beyond := int((speed_ms > speeds_ms[-1]).sum())):
        power.remarks.note(
            f"{beyond} wind speeds are above the end of the power curve and give no power"
        )
    return power
