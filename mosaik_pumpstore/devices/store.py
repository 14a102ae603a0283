"""What each kind of store implements: one store's data, and a fleet that steps many at once."""

import inspect
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.cycle import Cycle
from mosaik_pumpstore.control.plugins import strategy_class
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import Context, StoreModel, Strategy
from mosaik_pumpstore.devices.kind import Description, Facts, StoreKind
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import Bands, Command
from mosaik_pumpstore.kernel.records import COMMITTED, P_GEN, P_LOAD, STORE_COLUMNS
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

Columns: TypeAlias = dict[str, Floats]
_STORED, _STANDBY = map(STORE_COLUMNS.index, ("P_stored[MW]", "loss_standby[MW]"))
_LONGEST_FILL_S = 10_000 * DAY_S


PLANNED_TARIFF = "planned_tariff"
"""A fact of a store whose outlook was given by hand: the `tariff_terms` that it plans with."""
_PLANNERS = ("optimal", "time-of-use", "price-threshold")


class Placement(NamedTuple):
    """Where a store stands, and when its run starts."""

    site: str
    start_s: float
    timezone: str
    number: int = 0
    """The store's number among those of its kind at the site, so that plants trip independently."""
    cost_basis: str = "2026"
    """The price list by which a planner prices its wear."""
    step_s: float = 900.0
    """The run's step, the resolution at which the power available to a pump is judged."""


class Store(ABC):
    """One store. A subclass sets the annotated attributes from its settings."""

    FLEET: ClassVar[type["Fleet"]]
    capacity_kwh: float
    rated_kw: float
    converter_kva: float
    full_level: float
    """The level at a state of charge of 1."""
    states: np.ndarray
    """The committed and the tried state: levels, or records of 8-byte fields that start with it."""
    strategy: Strategy

    least_charge_kw = 0.0
    wear_eur_per_kwh = 0.0
    """The wear cost of each discharged kWh."""
    standby_kw = 0.0
    later_standby_kw = 0.0
    """The standby power of lower-priority stores, which it leaves free below an import limit."""
    has_steady_bands = True
    """Whether the powers that it can run at are the same at every level."""
    needs_calendar = False
    lifts_water = False
    """Whether it pumps water for other uses, as the baseline without storage then does too."""
    needs_water_guard = False
    draws_reactive_power = False
    """Whether it inherently draws reactive power, like an induction machine on the grid."""
    index = 0
    """Its index in its fleet."""

    def __init__(self, kind: StoreKind, spec: StoreSpec, placement: Placement) -> None:
        self.kind, self.device, self.spec, self.placement = kind, kind.name, spec, placement
        self.site = placement.site
        self.name = f"{kind.name}{placement.number + 1 if placement.number else ''}"

    @abstractmethod
    def cycle(self, run_at: str) -> Cycle:
        """Return its cycle at its "best" efficiency or at "full" power."""

    @property
    def best_kw(self) -> tuple[float, float]:
        """The most efficient power to charge at and to discharge at."""
        return self.rated_kw, self.rated_kw

    def facts(self, in_detail: bool) -> Facts:
        """Return its size. Assumptions listed under "warnings" appear in every result."""
        return {
            "capacity_kwh": self.capacity_kwh,
            "power_kw": self.rated_kw,
            "converter_kva": self.converter_kva,
        }

    def require(self, end_s: float) -> None:  # noqa: B027
        """Raise InputError unless its own series last until a time."""

    @cached_property
    def fleet(self) -> "Fleet":
        """Until it joins others, it is a fleet of one."""
        return self.FLEET([self])

    @property
    def listens_to_grid(self) -> bool:
        return "relief" in self.strategy.needs or self.spec.reads_voltage

    @property
    def holds_limit(self) -> bool:
        """Whether its site has an import limit."""
        outlook = self.strategy.context.outlook
        return outlook is not None and outlook.spec.meter.import_limit_kw is not None

    @property
    def market_rules(self) -> tuple[bool, bool, float]:
        """Whether it may charge from the grid and feed in, and the price below which it may not."""
        control, outlook = self.spec.control, self.strategy.context.outlook
        below = outlook.spec.meter.curtail_below_eur_per_mwh if outlook else -math.inf
        return control.grid_charging, control.grid_export, below

    @property
    def has_rules(self) -> bool:
        return self.market_rules != (True, True, -math.inf)

    @property
    def needs_supply_guard(self) -> bool:
        return self.holds_limit or math.isfinite(self.strategy.context.supply_kw) or self.has_rules

    @property
    def runs_at_once(self) -> bool:
        """Whether the setpoints of many steps are known before the first is taken."""
        # The supply guard acts again on each setpoint that the water guard has changed.
        needs_level = (self.needs_water_guard and self.needs_supply_guard) or (
            self.holds_limit and not self.has_steady_bands
        )
        return self.strategy.elementwise and not (self.listens_to_grid or needs_level)

    def bands(self) -> Bands:
        """Return the powers that are feasible now."""
        return Bands(*self.fleet.bands_kw[self.index].tolist())

    def widest_bands_kw(self) -> Bands:
        """Return the minimum and maximum power in each direction, over all states of charge."""
        return Bands(0.0, self.rated_kw, 0.0, self.rated_kw)

    @property
    def can_be_planned(self) -> bool:
        return self.kind.planning_model is not None

    def planning_model(self, end_s: float) -> StoreModel:
        if self.kind.planning_model is None:
            raise InputError(f'the strategy "optimal" cannot plan a {self.kind.noun}')
        return pkgutil.resolve_name(self.kind.planning_model)(self, end_s)

    def about(self, in_detail: bool = True) -> Description:
        about = self.kind.describe(self.site, self.spec, self.facts(in_detail))
        if said := list(self.strategy.warnings):
            about["facts"]["warnings"] = [*about["facts"].get("warnings", ()), *said]
        outlook, strategy = self.strategy.context.outlook, self.spec.strategy
        is_wired_by_hand = outlook and not outlook.stores
        has_thresholds = self.spec.control.charge_below_eur_per_kwh is not None
        if outlook and is_wired_by_hand and strategy in _PLANNERS and not has_thresholds:
            about["facts"][PLANNED_TARIFF] = tariff_terms(outlook.spec.tariff)
        if self.placement.number:
            about["name"] = self.name
        return about


def tariff_terms(tariff: TariffSpec) -> dict[str, Any]:
    """Leave out a price file's name, which two simulators may spell differently."""
    return tariff.model_dump(mode="json") | {"spot": tariff.spot is not None}


def build_store(
    kind: StoreKind, spec: StoreSpec, placement: Placement, series: SiteSeries | None = None
) -> Store:
    """Return a store with its strategy."""
    store: Store = pkgutil.resolve_name(kind.store)(kind, spec, placement)
    if series is not None:
        store.require(series.end_s)
    context = Context(spec.control, store, placement.timezone, series)
    store.strategy = strategy_class(spec.strategy)(context)
    if isinstance(text := inspect.getattr_static(store.strategy, "warnings"), str):
        store.strategy.warnings = [text]
    return store


def as_setpoints(command: Command) -> Floats:
    """Return one store's `setpoints[field, store, step]`."""
    return np.array(np.broadcast_arrays(*command), float).reshape(len(command), 1, -1)


class Fleet(ABC):
    """Stores of one kind, as arrays. Times count from the start of the run.

    Steps are tried from the committed states, as often as needed, and then committed.
    """

    FINDS_EVENTS: ClassVar[bool] = False
    """Whether `try_steps` supports `to_first_event`. If not, the fleet needs fixed steps."""

    def __init__(self, stores: Sequence[Store], levels: int = 1, more_values: int = 0) -> None:
        """A state starts with `levels` levels. A row may have more values than are logged."""
        self.kind = stores[0].kind
        self.row_length = len(self.kind.columns) + more_values
        self.states: np.ndarray = np.stack([store.states for store in stores])
        # Plain views are several times faster than records from Python.
        words = self.states.view(np.int64).reshape(len(stores), 2, -1).swapaxes(0, 1)
        self._committed, self._tried = words
        self.levels = words.view(np.float64)[..., :levels]
        self._full_levels = np.array([store.full_level for store in stores], float)
        self.rated_kw = np.array([store.rated_kw for store in stores], float)
        self._bands_kw: Floats | None = None
        self._socs: Floats | None = None
        self._time_s = 0.0
        for index, store in enumerate(stores):
            store.fleet, store.index, store.states = self, index, self.states[index]

    @abstractmethod
    def try_steps(
        self,
        time_s: float,
        durations_s: Floats,
        setpoints: Floats,
        rows: Floats,
        to_first_event: bool,
    ) -> None:
        """Take each store through even steps, from its committed state to its tried one.

        Fill `rows[store, step]` for `setpoints[field, store, step]`. With `to_first_event`, a step
        ends where its powers first change, and its length replaces the one in `durations_s`.
        """

    @abstractmethod
    def find_bands_kw(self) -> Floats:
        """Return the fields of `Bands` for each store."""

    @property
    def bands_kw(self) -> Floats:
        if self._bands_kw is None:
            self._bands_kw = self.find_bands_kw()
        return self._bands_kw

    def feasible_kw(self, setpoints: Floats) -> Floats:
        """Return two powers for `setpoints[field, store, step]`, at the committed levels.

        They are the minimum charging power, and the power that the setpoint is rounded to.
        """
        feasible_kw = np.zeros((2, *setpoints.shape[1:]))
        feasible_kw[1] = setpoints[0]
        return feasible_kw

    def full_levels(self) -> Floats:
        return self._full_levels

    def socs(self) -> Floats:
        if self._socs is None:
            self._socs = self.socs_in(COMMITTED)
        return self._socs

    def socs_in(self, state: int) -> Floats:
        return np.minimum(self.levels[state, :, 0] / self.full_levels(), 1.0)

    def commit(self, time_s: float, shares: Floats | None = None) -> None:
        """Keep the steps last tried, which end at `time_s`, or a share of each steady one."""
        if shares is not None:
            before, after = self.levels
            cut = (shares[:, np.newaxis] < 1) & (before != after)
            after[cut] = before[cut] + shares[cut.nonzero()[0]] * (after[cut] - before[cut])
        self._committed[...] = self._tried
        self._time_s, self._bands_kw, self._socs = time_s, None, None

    @contextmanager
    def ahead(self, time_s: float, shares: Floats | None = None) -> Iterator[None]:
        """Act as `commit` does, but only within the block."""
        states, before = self.states.copy(), (self._time_s, self._bands_kw, self._socs)
        self.commit(time_s, shares)
        try:
            yield
        finally:
            self.states[...], (self._time_s, self._bands_kw, self._socs) = states, before

    def _try_full_power(self, charge: bool, duration_s: float) -> Floats:
        count = len(self.states)
        command = Command(np.full(count, math.inf if charge else -math.inf))
        setpoints = np.ascontiguousarray(as_setpoints(command).swapaxes(1, 2))
        rows = np.zeros((count, 1, self.row_length))
        self.try_steps(self._time_s, np.full(count, duration_s), setpoints, rows, False)
        return rows[:, 0].T

    def mean_full_power_mw(self, charge: bool, duration_s: float) -> Floats:
        """Try a step at full power, and return its mean in that direction, or 0."""
        row = self._try_full_power(charge, duration_s)
        net_mw = row[P_LOAD] - row[P_GEN]
        return np.maximum(net_mw * (row[_STORED] > 0) if charge else -net_mw, 0.0) + 0.0

    def energy_left_mwh(self, charge: bool) -> Floats:
        """Try full power until full or empty, and return the energy at the terminals."""
        row = self._try_full_power(charge, _LONGEST_FILL_S)
        # Standby dwarfs the rest over such a span, and its rounding must not leave a trace.
        moved_mw = (row[P_LOAD] - row[_STANDBY]) * (row[_STORED] > 0) if charge else row[P_GEN]
        return moved_mw * (_LONGEST_FILL_S / HOUR_S) + 0.0

    def run(self, time_s: float, step_s: float, command: Command, in_detail: bool) -> Columns:
        """Commit many steps of a fleet of one. Without detail, a mean may stand for a column."""
        setpoints, steps = as_setpoints(command), len(command.power_kw)
        rows = np.empty((1, steps, self.row_length))
        self.try_steps(time_s, np.array([step_s]), setpoints, rows, False)
        self.commit(time_s + steps * step_s)
        return dict(zip(self.kind.columns, np.ascontiguousarray(rows[0].T), strict=False))

    def output(self, child: str, name: str, rows: Floats) -> Callable[[], Floats] | None:
        """Return a function that computes an unlogged output from the current `rows`."""
        return None

    @staticmethod
    def child_info(child: str) -> dict[str, str] | None:
        """Return a child's `extra_info` in mosaik."""
        return None
