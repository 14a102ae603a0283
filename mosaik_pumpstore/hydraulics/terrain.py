"""A site's terrain and water, before a plant is designed."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mosaik_pumpstore.hydraulics.machines.spec import Head
from mosaik_pumpstore.hydraulics.spec import Flow, Monthly
from mosaik_pumpstore.spec import Spec

_MOST_M3 = 1e9


def _volume_or_lake(value: object) -> object:
    is_volume = isinstance(value, int | float) and 0 <= value <= _MOST_M3
    if not (is_volume or value == "lake"):
        raise ValueError(f'should be "lake", or a volume from 0 to {_MOST_M3:g}, not {value!r}')
    return value


class TerrainSpec(Spec):
    """The terrain from which `pumpstore assess` designs a plant. Runs ignore it."""

    head_m: Head
    """Height of the upper water level above the lower."""
    distance_m: float = Field(ge=0, le=50_000)
    """Horizontal distance between the reservoirs. The pipe is assumed to be straight."""
    upper_m3: float = Field(0.0, ge=0, le=_MOST_M3)
    """Existing usable volume of the upper reservoir. Further volume is priced."""
    lower_m3: Annotated[float | Literal["lake"], BeforeValidator(_volume_or_lake)] = 0.0
    """The same for the lower reservoir, or "lake" for a lake or a river that never runs low."""
    withdrawal_m3_per_day: Flow = 0.0
    """Water taken from the upper reservoir for other uses: one value, twelve, or a series."""
    reserve_m3: Monthly = 0.0
    """Water that the upper reservoir must hold: one value or twelve."""
    inflow_m3h: Flow = 0.0
    """A spring or stream that feeds the upper reservoir: one value, twelve, or a series."""

    @property
    def pipe_length_m(self) -> float:
        return round(math.hypot(self.distance_m, self.head_m), 1)
