"""The settings of the strategies."""

from pydantic import Field

from mosaik_pumpstore.spec import Spec


class ControlSpec(Spec):
    """Settings of the strategy. Each key names the strategies that read it."""

    reserve: float = Field(0.8, ge=0, le=1)
    """grid-relief: share of the store that is kept free for the midday peak. Assumed."""
    reserve_until_hour: float = Field(14.0, ge=0, le=24)
    """grid-relief: clock time until which the reserve is kept. Assumed."""
    reserve_days: float = Field(3.0, gt=0)
    """grid-relief: the reserve is kept only this long after the grid last needed it. Assumed."""
