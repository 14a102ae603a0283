"""The settings of trips and maintenance."""

from typing import Self

from pydantic import Field, model_validator

from mosaik_pumpstore.spec import Spec
from mosaik_pumpstore.time.clock import Appointment, Duration, duration_s

# Each recurrence is an entry in the calendar.
_LEAST_EVERY_S = 60.0


class MaintenanceSpec(Spec):
    """A planned outage."""

    start: Appointment
    """When it starts, such as "2016-05-02 08:00"."""
    duration: Duration
    """How long it lasts, such as "8h" or "3d"."""
    every: Duration | None = None
    """The time from one start to the next, if it recurs; at least a minute."""

    @model_validator(mode="after")
    def _leaves_a_gap(self) -> Self:
        if self.every and duration_s(self.every) <= duration_s(self.duration):
            raise ValueError(f"every ({self.every}) must be longer than duration ({self.duration})")
        if self.every and duration_s(self.every) < _LEAST_EVERY_S:
            raise ValueError(f"every ({self.every}) must be at least 1min")
        return self


class OutageSpec(Spec):
    """Periods in which the plant cannot run. By default there are none."""

    days_between_trips: float | None = Field(None, ge=0.01)
    """Mean calendar time from a repair to the next trip, exponentially distributed."""
    repair_h: float = Field(24.0, gt=0)
    """Mean time to repair, exponentially distributed. Assumed."""
    seed: int = Field(0, ge=0, lt=2**128)
    """Random seed, combined with the site's name."""
    maintenance: list[MaintenanceSpec] = Field(default_factory=list)
    """Planned outages."""
