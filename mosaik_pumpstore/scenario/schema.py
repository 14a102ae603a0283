"""The scenario file's keys."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.devices.kind import StoreKind
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.economics.community_spec import CommunitySpec, check_members
from mosaik_pumpstore.economics.remedies_spec import RemediesSpec
from mosaik_pumpstore.economics.spec import EconomicsSpec
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.hydraulics.terrain import TerrainSpec
from mosaik_pumpstore.scenario.formats import FORMAT, upgraded
from mosaik_pumpstore.spec import OneOrMany, Spec
from mosaik_pumpstore.time.clock import (
    DAY_S,
    LONGEST_YEAR_S,
    Duration,
    Moment,
    Zone,
    duration_s,
    moment_s,
)

MOST_STEPS = 50_000_000
MOST_YEARS = 100
MOST_SITES = 10_000


class TimeSpec(Spec):
    """The period and the step of the run."""

    start: Moment
    """Start of the run, such as "2016-01-01" or "2016-01-01 06:00"."""
    end: Moment
    """End of the run, exclusive."""
    step: Duration = "15min"
    """Step length, in whole seconds up to a day, such as "60s", "15min" or "1h"."""
    timezone: Zone = "UTC"
    """Time zone of `start`, `end`, tariff periods, and files that state none."""
    events: bool = False
    """Step the stores only when an input changes and at their own events, to the second."""

    @property
    def start_s(self) -> float:
        return moment_s(self.start, self.timezone)

    @property
    def end_s(self) -> float:
        return moment_s(self.end, self.timezone)

    @property
    def step_s(self) -> float:
        return duration_s(self.step)

    @property
    def clock_s(self) -> tuple[float, float]:
        return self.start_s, self.step_s

    @property
    def steps(self) -> int:
        return round((self.end_s - self.start_s) / self.step_s)

    @model_validator(mode="after")
    def _check(self) -> Self:
        span_s = self.end_s - self.start_s
        if span_s <= 0:
            raise ValueError(f"end ({self.end}) must be later than start ({self.start})")
        if span_s > MOST_YEARS * LONGEST_YEAR_S:
            raise ValueError(f"a run may last {MOST_YEARS} years at most")
        return self

    def check_steps(self) -> None:
        """Reject a step that does not fit the run. A hand-built world's log is exempt."""
        if self.step_s % 1 or self.step_s > DAY_S:
            raise InputError(f"time.step: {self.step} should be whole seconds, from 1s to 1d")
        if self.steps > MOST_STEPS:
            raise InputError(
                f"time: {self.steps:,} steps are more than the limit of {MOST_STEPS:,}; use a "
                "longer step or a shorter run"
            )
        if rest_s := (self.end_s - self.start_s) % self.step_s:
            raise InputError(
                f"time: the run is not a whole number of steps of {self.step} ({rest_s:g} s are "
                "left over, counting any clock change); move the end or use another step"
            )


def _bus(value: Any) -> Any:
    if type(value) not in (str, int):
        raise ValueError(f"should be a bus's name or its index, not {value!r}")
    return value


class _SiteWithBus(BaseSiteSpec):
    bus: Annotated[int | str, BeforeValidator(_bus)] | None = None
    """Name or index of the site's bus. Required with a grid, unless the site is an island."""
    terrain: TerrainSpec | None = None
    """Terrain and water, for `pumpstore assess`."""


def _store_key(kind: StoreKind) -> tuple[object, object]:
    names = f"{kind.name}, {kind.name}2 and so on"
    meaning = f"A {kind.noun}, or a list of them, which are called {names}."
    return cast(Any, OneOrMany)[kind.spec] | None, Field(None, description=meaning)


if TYPE_CHECKING:
    _SiteWithStores = _SiteWithBus
else:
    _keys = {name: _store_key(kind) for name, kind in STORE_KINDS.items()}
    _SiteWithStores = create_model("_SiteWithStores", __base__=_SiteWithBus, **_keys)


def buffer_rank(rank: int, count: int) -> int:
    """Return the rank of a store's buffer: the next store, or else the previous one."""
    return rank + 1 if rank + 1 < count else rank - 1


class SiteSpec(_SiteWithStores):
    """All devices behind one meter."""

    priority: str | list[str] = "pumpstore"
    """The store that acts first, or a list of stores in order. Each sees the residual load after
    the earlier ones. Unlisted stores follow, plants before batteries."""

    @model_validator(mode="after")
    def _priority_names_stores(self) -> Self:
        first = [self.priority] if isinstance(self.priority, str) else self.priority
        # A kind may be named without a store of it, so that a study can take the store away.
        known = list(dict.fromkeys([*STORE_KINDS, *self.store_keys()]))
        for name in first:
            if name not in known:
                raise ValueError(f"priority: no store is called {name!r}; {nearest(name, known)}")
        if len(set(first)) < len(first):
            raise ValueError("priority: name each store once")
        return self

    def store_keys(self) -> dict[str, tuple[str, ...]]:
        """Return each store's key within the site, such as ("battery", "1"), by its name.

        The key starts with the store's kind. The stores are in order of priority.
        """
        keys: dict[str, tuple[str, ...]] = {}
        for kind in STORE_KINDS:
            specs = getattr(self, kind)
            if isinstance(specs, list):
                keys |= {f"{kind}{n + 1 if n else ''}": (kind, str(n)) for n in range(len(specs))}
            elif specs is not None:
                keys[kind] = (kind,)
        first = [self.priority] if isinstance(self.priority, str) else self.priority
        return {name: keys[name] for name in first if name in keys} | keys

    def stores(self) -> list[tuple[str, StoreSpec]]:
        """Return the name and the spec of each store, in order of priority."""
        return [
            (name, getattr(self, kind)[int(place[0])] if place else getattr(self, kind))
            for name, (kind, *place) in self.store_keys().items()
        ]

    def store(self, name: str) -> StoreSpec:
        return dict(self.stores())[name]

    def with_stores(self, specs: Mapping[str, StoreSpec]) -> Self:
        """Return a copy in which the named stores have other settings."""
        keys = self.store_keys()
        update: dict[str, Any] = {}
        for name, spec in specs.items():
            kind, *place = keys[name]
            if place:
                update.setdefault(kind, list(getattr(self, kind)))[int(place[0])] = spec
            else:
                update[kind] = spec
        return self.model_copy(update=update)

    def depends_on_grid(self) -> bool:
        """Whether the feeder can change the site's active power."""
        return self.has_volt_watt_generators or self.listens_to_grid()

    @property
    def has_volt_watt_generators(self) -> bool:
        return any(getattr(spec, "volt_watt", None) for _, spec in self.devices())

    def listens_to_grid(self) -> bool:
        """Whether a store reacts to the feeder. This loads a user's own strategy."""
        from mosaik_pumpstore.control.plugins import strategy_class

        return any(
            spec.reads_voltage or "relief" in strategy_class(spec.strategy).needs
            for _, spec in self.stores()
        )


def _known_format(number: int) -> int:
    if number != FORMAT:
        raise ValueError(
            f"this release reads formats 1 to {FORMAT}; for {number}, install a newer one"
        )
    return number


class Scenario(Spec):
    """A study: its period, its sites, their feeder and the terms of the appraisal."""

    format: Annotated[int, AfterValidator(_known_format)] = FORMAT
    """Version of the file's format. With 1, `economics.cost_basis` is "2020" unless it is given."""
    name: str = "Scenario"
    """The title of the report."""
    description: str | None = None
    """A line on what the scenario shows."""
    time: TimeSpec
    """The period and the step."""
    grid: GridSpec | None = None
    """The feeder; without one, sites are only metered."""
    sites: dict[Annotated[str, Field(min_length=1)], SiteSpec] = Field(max_length=MOST_SITES)
    """The sites, by name."""
    communities: dict[Annotated[str, Field(min_length=1)], CommunitySpec] | None = None
    """Groups of sites that share energy, by name."""
    economics: EconomicsSpec = EconomicsSpec()
    """The terms of the appraisal."""
    remedies: RemediesSpec | None = None
    """Prices and settings for `pumpstore remedies`."""
    yardsticks: bool | None = None
    """Compare each store's saving with the perfect-foresight baseline, and grid relief with
    self-consumption. If absent, perfect foresight is skipped where stores times steps exceed
    150,000."""
    log: Literal["full", "lean"] | None = None
    """A lean log keeps time series only of the sites' and stores' powers, states of charge and
    starts, of varying prices and of the feeder. The summary is the same. If absent, the log is
    full."""

    @model_validator(mode="before")
    @classmethod
    def _of_any_format(cls, values: object) -> object:
        return upgraded(values)

    @model_validator(mode="after")
    def _costs_have_a_site(self) -> Self:
        for name in self.economics.generation_costs:
            if name not in self.sites:
                hint = nearest(name, list(self.sites))
                raise ValueError(f"economics.generation_costs: no site is called {name!r}; {hint}")
        return self

    @model_validator(mode="after")
    def _members_can_share(self) -> Self:
        if self.communities:
            check_members(self.communities, {n: s.meter.island for n, s in self.sites.items()})
        return self
