"""What the optimiser needs to know of a store."""

from collections.abc import Hashable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.control.cycle import Cycle

PlantKernel: TypeAlias = tuple[Records, Floats, Records]
"""A plant's record, its tables, and its committed and its tried state."""
BatteryKernel: TypeAlias = tuple[Records, Floats]
"""A battery's record, and its committed and its tried energy."""
When: TypeAlias = tuple[float, Floats, Floats]
"""The time since the start of the run, a plant's water input, and its outages."""


class StoreModel(Protocol):
    """A level is a volume in m³, or an energy in kWh."""

    start_s: float
    cycle: Cycle
    modes: int
    units: int
    has_one_power: bool
    lowest: float
    highest: float
    standby_kw: float

    @property
    def level(self) -> float: ...

    def kernel(self) -> tuple[PlantKernel | None, BatteryKernel | None]:
        """Return the true state for the compiled functions."""

    def when(self, start_s: float, end_s: float, known_s: float) -> When:
        """Return the inputs over a span, with the outages that start up to `known_s`."""

    def is_down(self, edges_s: Floats, knows_trips: bool) -> NDArray[np.bool_]:
        """Return which steps lie wholly in an outage."""

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Hashable]]:
        """Return each time from which `transitions` change, and all that they depend on."""

    def transitions(
        self, conditions: Hashable, step_s: float, levels: Floats, powers: int
    ) -> Floats:
        """Return the table that `transitions.tabulate` describes."""
