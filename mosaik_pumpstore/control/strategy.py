"""What every strategy is given, and what it answers."""

import math
import warnings
from typing import Any, ClassVar, NamedTuple

from mosaik_pumpstore.control.catalogue import unread_keys
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.kernel.command import Command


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
    outlook: SiteSeries | None
    """The site's series, tariff and meter; None in a hand-built world that gives none."""

    def required_outlook(self, purpose: str) -> SiteSeries:
        """Return the outlook, or say what it is missing for."""
        if self.outlook is None:
            raise InputError(
                f"the strategy {self.store.spec.strategy!r} needs the site's tariff and meter "
                f'{purpose}: pass outlook={{"end": ..., "tariff": ...}} to the model'
            )
        return self.outlook

    @property
    def export_limit_kw(self) -> float:
        """The most that the site may feed in: infinite without a limit, 0 on an island."""
        if self.outlook is None:
            return math.inf
        meter = self.outlook.spec.meter
        if meter.island:
            return 0.0
        return math.inf if meter.export_limit_kw is None else meter.export_limit_kw

    @property
    def is_island(self) -> bool:
        """Whether the site has no grid."""
        return self.outlook is not None and self.outlook.spec.meter.island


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
        name = context.store.spec.strategy
        if unread := unread_keys(name, context.control):
            warnings.warn(
                f"the {context.store.device}'s strategy {name!r}, as it is set, does not read "
                f"{', '.join(f'control.{key}' for key in unread)}: no effect on this run",
                PumpstoreWarning,
                stacklevel=1,
            )

    def command(self, now: Situation) -> Command:
        """Return the wish for a step. It may be asked again for the same step, with new inputs."""
        raise NotImplementedError

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        """Take note of a step that is over: its true length, and the mean power drawn in it."""
