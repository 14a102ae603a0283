"""What the optimiser needs to know of a store."""

from collections.abc import Hashable, Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.control.cycle import Cycle

PlantKernel: TypeAlias = tuple[Records, Floats, Records]
"""A plant's record, its tables, and its committed and its tried state."""
BatteryKernel: TypeAlias = tuple[Records, Floats]
"""A battery's record, and its committed and its tried energy."""
Kernel: TypeAlias = tuple[PlantKernel | None, BatteryKernel | None]
WaterGuard: TypeAlias = tuple[Records, Floats, Floats, Floats]
"""The `users` and `needs` of `put_water_first`, a setpoint, and two numbers of scratch space."""
When: TypeAlias = tuple[float, Floats, Floats, WaterGuard | None]
"""The time since the start of the run, a plant's water input, its outages and its guard."""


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
    has_water: bool
    """Whether `water` can return anything but zeros."""

    @property
    def level(self) -> float: ...

    def kernel(self) -> Kernel:
        """Return the true state for the compiled functions."""

    def when(self, start_s: float, end_s: float, known_s: float) -> When:
        """Return the inputs over a span, with the outages that start up to `known_s`."""

    def is_down(self, edges_s: Floats, knows_trips: bool) -> NDArray[np.bool_]:
        """Return which steps lie wholly in an outage."""

    def water(self, edges_s: Floats) -> tuple[Floats, Floats]:
        """Return each step's gain in level beyond `transitions`, and its minimum final level."""

    def blind_spots(self) -> Iterator[str]:
        """Yield what a plan on this model leaves out, each as the end of a sentence."""

    def conditions(self, start_s: float, end_s: float) -> list[tuple[float, Hashable]]:
        """Return each time from which `transitions` change, and all that they depend on."""

    def transitions(
        self, conditions: Hashable, step_s: float, levels: Floats, powers: int, terms: Any
    ) -> Floats:
        """Return the table that `transitions.tabulate` describes."""

    def rehearse(self, edges_s: Floats, steps: Any) -> Floats:
        """Simulate a new copy of the store on its strategy, without a grid. Return its power.

        `steps` is a `Situation` of arrays over the whole run.
        """
