"""What every strategy is given, and what it answers."""

import math
from typing import Any, ClassVar, NamedTuple

from mosaik_pumpstore.control.outlook import Outlook
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.plant.command import Command


class Situation(NamedTuple):
    """What a store knows at the start of a step. An input that is not connected is NaN."""

    time_s: Any
    """Seconds since 1970, UTC."""
    duration_s: float
    """Length of the step; for a store that runs on events, the longest it can last."""
    generation_kw: Any
    """The site's generation, with the output of a store of higher priority."""
    load_kw: Any
    """The site's load, with the draw of a store of higher priority."""
    buy_eur_per_kwh: Any = math.nan
    sell_eur_per_kwh: Any = math.nan
    soc: float = math.nan
    setpoint_kw: float = 0.0
    buffer_soc: float = math.nan
    """The state of charge of the site's other store."""


class Context(NamedTuple):
    """What a strategy is built from."""

    control: ControlSpec
    store: Any
    """The plant or battery: `capacity_kwh`, `rated_kw`, `bands()` and `best_kw`."""
    timezone: str
    outlook: Outlook | None
    """The site's series, tariff and meter; None in a hand-built world that gives none."""


class Strategy:
    """Decides what power to ask of a store. Subclasses implement `command`."""

    needs: ClassVar[frozenset[str]] = frozenset()
    """Which of "prices", "calendar", "setpoint", "buffer" and "relief" it reads."""
    elementwise: ClassVar[bool] = False
    """`command` has no memory, ignores `soc` and takes arrays, so a whole run is asked at once."""
    period_s: float = math.inf
    """A store that runs on events also asks at each multiple of this time."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def command(self, now: Situation) -> Command:
        """Return the wish for a step. It may be asked again for the same step, with new inputs."""
        raise NotImplementedError

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        """Take note of a step that is over: its true length, and the mean power drawn in it."""
