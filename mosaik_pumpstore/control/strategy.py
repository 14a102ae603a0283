"""The strategy interface: its inputs and its base class."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from mosaik_pumpstore.control.catalogue import unread_keys
from mosaik_pumpstore.control.cycle import Cycle
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.spec import ControlledSpec, ControlSpec
from mosaik_pumpstore.control.store_model import StoreModel
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.kernel.command import Bands, Command

# For fewer stores, numbers are faster than arrays, unless the rule is a single sum.
LEAST_JOINED = 8


class Situation(NamedTuple):
    """A strategy's inputs at the start of a step.

    The fields are numbers, or arrays over many steps if the strategy is `elementwise`. In a
    hand-built world, a power that is not connected is 0 and a price is NaN.
    """

    time_s: Any
    """Start of the step, in seconds since 1970 (UTC)."""
    duration_s: Any
    """Length of the step in seconds. For an event-driven store, it is the maximum length."""
    generation_kw: Any
    """The site's generation plus the discharge of stores of higher priority, in kW; positive."""
    load_kw: Any
    """The site's load plus the consumption of stores of higher priority, in kW; positive."""
    buy_eur_per_kwh: Any = math.nan
    """Buying price with surcharges and VAT, in EUR/kWh. List "prices" in `Strategy.needs`."""
    sell_eur_per_kwh: Any = math.nan
    """Feed-in price after fees, in EUR/kWh. List "prices" in `Strategy.needs`."""
    soc: Any = math.nan
    """The store's state of charge, from 0 to 1. It may be NaN for an `elementwise` strategy."""
    setpoint_kw: Any = 0.0
    """The external setpoint `P_set`, in kW: positive to charge, negative to discharge."""
    buffer_soc: Any = math.nan
    """State of charge, from 0 to 1, of the site's next store by priority. The last store sees the
    store before it, and a site's only store sees NaN."""
    community_kw: Any = 0.0
    """Net consumption of the community's other members in kW; negative for a surplus."""


class ControlledStore(Protocol):
    """A plant or a battery as its control sees it."""

    device: str
    name: str
    site: str
    capacity_kwh: float
    rated_kw: float
    converter_kva: float
    standby_kw: float
    wear_eur_per_kwh: float
    strategy: "Strategy"

    @property
    def spec(self) -> ControlledSpec: ...

    @property
    def best_kw(self) -> tuple[float, float]: ...

    @property
    def can_be_planned(self) -> bool: ...

    def bands(self) -> Bands: ...

    def cycle(self, run_at: str) -> Cycle: ...

    def planning_model(self, end_s: float) -> StoreModel: ...


class Context(NamedTuple):
    """The store, its settings and its site, which a strategy receives once when it is built."""

    control: ControlSpec
    """The store's `control` table. Your own strategy's settings are in `control.parameters`."""
    store: ControlledStore
    """The plant or battery. It has `capacity_kwh`, `rated_kw`, `bands()` (the power bands feasible
    now) and `best_kw` (the most efficient charging and discharging power). These powers are in kW
    and positive in both directions."""
    timezone: str
    """The name of the run's time zone, such as "Europe/Berlin"."""
    outlook: SiteSeries | None
    """The site's time series, tariff and meter; None in a hand-built world that passes none."""

    def required_outlook(self, purpose: str) -> SiteSeries:
        """Return `outlook`, or raise an `InputError` that names `purpose` if there is none."""
        if self.outlook is None:
            raise InputError(
                f"the strategy {self.store.spec.strategy!r} needs the site's tariff and meter "
                f'{purpose}: pass outlook={{"end": ..., "tariff": ...}} to the model'
            )
        return self.outlook

    @property
    def export_limit_kw(self) -> float:
        """The site's maximum export in kW, positive: infinite without a limit, 0 on an island."""
        return self.outlook.spec.meter.most_export_kw if self.outlook else math.inf

    @property
    def is_island(self) -> bool:
        """Whether the site has no grid connection."""
        return self.outlook is not None and self.outlook.spec.meter.island

    @property
    def supply_kw(self) -> float:
        """Power available beyond the site's generation, in kW: an island's backup, or infinity."""
        return self.outlook.spec.meter.backup_kw if self.outlook and self.is_island else math.inf


class Strategy:
    """Base class of all strategies. A subclass implements `command` to choose the setpoint."""

    needs: frozenset[str] = frozenset()
    """The optional inputs that the strategy uses: any of "prices", "calendar", "setpoint", "buffer"
    and "relief". Built-in strategies may also list "community"."""
    elementwise: ClassVar[bool] = False
    """Set to True if `command` has no memory, ignores `soc` and accepts arrays. It can then be
    called for many steps at once, which is faster."""
    period_s: float = math.inf
    """An event-driven store also calls `command` at each multiple of this period, in seconds."""
    warnings: Sequence[str] = ()
    """Warnings to include in the results, such as assumptions that could change the outcome."""

    def __init__(self, context: Context) -> None:
        self.context = context
        """The `Context` that the strategy was built with."""
        name = context.store.spec.strategy
        if unread := unread_keys(name, context.control):
            warnings.warn(
                f"the {context.store.device}'s strategy {name!r}, as it is set, does not read "
                f"{', '.join(f'control.{key}' for key in unread)}: no effect on this run",
                PumpstoreWarning,
                stacklevel=1,
            )

    def command(self, now: Situation) -> Command:
        """Return the setpoint for the step that `now` describes. It may be called again for the
        same step with new inputs, so change the strategy's state only in `remember`."""
        raise NotImplementedError

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        """Record a finished step. By default this does nothing.

        Parameters
        ----------
        then : Situation
            The step's inputs, with its actual length in `duration_s`.
        delivered_kw : float
            The store's mean power in kW: positive when charging, negative when discharging.
        relief : float
            The feeder's congestion-management signal, from -1 (discharge) to 1 (charge). It is 0
            unless `needs` lists "relief".
        """


class ArrayStrategy(Strategy):
    """A strategy that can serve many stores at once, with an array for each number."""

    PER_STORE: ClassVar[tuple[str, ...]]
    """The attributes that `command` and `remember` read. They do not read `context`."""

    @classmethod
    def joins(cls, count: int) -> bool:
        """A subclass without a `PER_STORE` of its own may hold code that takes no arrays."""
        return "PER_STORE" in vars(cls) and (count >= LEAST_JOINED or not cls.PER_STORE)

    @classmethod
    def joined(cls, members: Sequence[Strategy]) -> Self:
        """Return one strategy that stands for all of these, which have not run yet."""
        whole = copy.copy(members[0])
        assert isinstance(whole, cls)
        for name in cls.PER_STORE:
            setattr(whole, name, np.array([getattr(member, name) for member in members]))
        return whole


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`np.where`, but ten times faster for the numbers of a single store."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, chosen, otherwise)
    return chosen if condition else otherwise
