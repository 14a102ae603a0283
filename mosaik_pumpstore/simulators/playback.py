"""Plays time series back step by step, reading them in blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.site_series import OPENERS, SiteSeries
from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.devices.kind import DEFAULT_SITE, NET_POWERS, Description, DeviceKind
from mosaik_pumpstore.devices.registry import SITE_KINDS
from mosaik_pumpstore.devices.series import (
    LOAD,
    PRICE,
    describe_series,
    own_reactive,
    reactive_ratio,
)
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import Source
from mosaik_pumpstore.simulators.base import (
    Entities,
    MosaikInputs,
    Simulator,
    Timing,
    build_meta,
)
from mosaik_pumpstore.simulators.outputs import Picks, Reader
from mosaik_pumpstore.spec import Spec, parse
from mosaik_pumpstore.time.clock import DAY_S

_BLOCK_STEPS = 1024
_BLOCK_VALUES = 4_000_000


class PlaybackTiming(Timing):
    """The parameters of a simulator that plays series back."""

    skip_unchanged: bool = False
    """Skip steps in which no value changes, but step once a day. Implied by `step_size=None`, at
    the series' own resolution."""


class Device(NamedTuple):
    """What an entity plays back."""

    play: Callable[[Floats], Sequence[Floats]]
    """Returns the columns of its record, given the edges of the steps."""
    width: int
    outputs: Mapping[str, tuple[int, float]]
    """Each output's column, and its factor."""
    about: Callable[[], Description]
    source: Source | None
    clock_grains_s: Sequence[float] = ()
    """Seconds into the day at which values change by the clock."""
    unlogged: int = 0
    """The number of further columns that are played but not logged."""


def _power_device(kind: DeviceKind, spec: Spec, site: str, timezone: str) -> Device:
    source, draws = OPENERS[kind.name](spec, timezone), float(kind is LOAD)
    outputs = {
        "P[MW]": (0, 1.0),
        "P_load[MW]": (0, draws),
        "P_gen[MW]": (0, 1 - draws),
        "Q_load[MVar]": (0, reactive_ratio(spec)),
        **{name: (0, (2 * draws - 1) * per_mw) for name, per_mw in NET_POWERS.items()},
    }
    about = partial(describe_series, kind, site, spec, source)
    if (reactive := own_reactive(spec, source)) is None:
        return Device(lambda edges_s: [source.means(edges_s) / 1000], 1, outputs, about, source)

    def play(edges_s: Floats) -> list[Floats]:
        return [mw := source.means(edges_s) / 1000, reactive(mw)]

    return Device(play, 1, outputs | {"Q_load[MVar]": (1, 1.0)}, about, source, unlogged=1)


def _price_device(tariff: TariffSpec, site: str, timezone: str) -> Device:
    series = SiteSeries(BaseSiteSpec(tariff=tariff), timezone, end_s=0.0)

    def play(edges_s: Floats) -> list[Floats]:
        return [price for price in series.prices(edges_s) if price is not None]

    # Every zone's offset is a multiple of a quarter hour.
    minutes = [int(text[3:]) for p in tariff.periods for text in (p.start, p.end)]
    grains_s = [900, *(60 * minute for minute in minutes)] if minutes else []
    outputs = {name: (column, 1.0) for column, name in enumerate(PRICE.columns)}
    about = partial(describe_series, PRICE, site, tariff, series.spot)
    return Device(play, 3 if series.spot else 2, outputs, about, series.spot, grains_s)


class PlaybackSimulator(Simulator):
    """Holds a block of steps as a table, with the columns of all its devices."""

    SETTINGS = PlaybackTiming

    def __init__(self) -> None:
        super().__init__()
        self._grains_s: list[float] = []
        self._end_s = math.inf
        self._width = self._first_step = 0
        self._table, self._row = np.empty((0, 0)), np.empty(0)
        self._skips: list[int] = []
        self._devices: list[tuple[int, Device]] = []
        self._places: dict[str, int] = {}

    def describe(self) -> dict[str, Any]:
        return build_meta(self.MODELS, hybrid=False)

    def create(self, num: int, model: str, site: str = DEFAULT_SITE, **params: Any) -> Entities:
        kind = next(kind for kind in SITE_KINDS.values() if kind.model_name == model)
        spec, site = parse(kind.spec, params, f"{self.sid}.{model}"), self.checked_site(site, model)
        if isinstance(spec, TariffSpec):
            device = _price_device(spec, site, self.timezone)
        else:
            device = _power_device(kind, spec, site, self.timezone)
            if self.HAS_OTHER_READERS and getattr(spec, "reads_voltage", False):
                self.warn(
                    f"{self.sid}.{model} cannot know its voltage, so it ignores Q(U) and P(U): set "
                    "them on a Feeder's Inverter, and connect the device to that"
                )
            if self.HAS_OTHER_READERS and getattr(spec, "phase", None):
                self.warn(
                    f"{self.sid}.{model} sends no phase to a Bus: set `phase` on a Feeder's "
                    "Inverter or PhaseLoad, and connect the device to that"
                )
        if (source := device.source) is not None and math.isfinite(source.step_s):
            self.need_start("a time series")
            offset_s = source.start_s - self.start_s if math.isfinite(source.start_s) else 0.0
            self._grains_s += source.step_s, offset_s or self.start_s
            self._end_s = min(self._end_s, source.end_s)
        if device.clock_grains_s:
            self.need_start("time-of-use prices")
            self._grains_s += self.start_s, *device.clock_grains_s
        eids = [self.new_eid(model) for _ in range(num)]
        self._places |= dict.fromkeys(eids, len(self._devices))
        self._devices.append((self._width, device))
        self._width += device.width + device.unlogged
        return [{"eid": eid, "type": model} for eid in eids]

    def setup_done(self) -> None:
        self._skip = self.settings.skip_unchanged or self.step_ticks is None
        if self.step_ticks is None:
            grain_ms = math.gcd(*(round(1000 * grain_s) for grain_s in (DAY_S, *self._grains_s)))
            tick_ms = max(round(1000 * self.tick_s), 1)
            self.step_ticks = grain_ms // tick_ms if grain_ms % tick_ms == 0 else 1

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int:
        assert self.step_ticks is not None
        if inputs:
            raise InputError(f"{self.sid}.{next(iter(inputs))} takes no inputs")
        self.tick = time
        place = time // self.step_ticks - self._first_step
        if place >= len(self._table):
            self._read_block(time, self.step_ticks, until=max_advance)
            place = 0
        self._row = self._table[place]
        return time + self._skips[place] * self.step_ticks

    def find(self, eid: str) -> tuple[int, int]:
        if not len(self._table):
            raise InputError(f"{self.sid} has no values before its first step")
        return self._devices[self._places[eid]][1].width, self._places[eid]

    def reader(self, width: int, name: str, picks: Picks) -> Reader:
        picked = [self._devices[place] for place in np.arange(len(self._devices))[picks]]
        columns = np.array([first for first, _ in picked])
        if name == "record":
            block = columns[:, np.newaxis] + np.arange(width)
            return self.records(
                lambda: self._row[block].tolist(), lambda: [device.about() for _, device in picked]
            )
        offsets, factors = np.array([device.outputs[name] for _, device in picked]).T
        columns += offsets.astype(int)
        if (factors == 1).all():
            return lambda: self._row[columns].tolist()
        return lambda: (factors * self._row[columns] + 0.0).tolist()  # no -0.0

    def _read_block(self, time: int, step_ticks: int, until: int) -> None:
        step_s = step_ticks * self.tick_s
        steps = min(_BLOCK_STEPS, _BLOCK_VALUES // max(self._width, 1) + 1)
        # Past a series' end only one step is asked for, so that its error comes at that time.
        steps = max(int(min(steps, (self._end_s - self.time_s(time)) / step_s + 1e-9)), 1)
        ticks = time + step_ticks * np.arange(steps + 1)
        if steps == 1 and until > time:
            ticks[1] = min(ticks[1], until)
        edges_s = self.start_s + ticks * self.tick_s
        columns = [values for _, device in self._devices for values in device.play(edges_s)]
        table = np.column_stack(columns) if columns else np.empty((steps, 0))
        self._first_step, self._table = time // step_ticks, table
        self._skips = [1] * steps
        if self._skip:
            changes = np.append(np.flatnonzero(np.diff(table, axis=0).any(axis=1)) + 1, steps)
            places = np.arange(steps)
            skips = changes[np.searchsorted(changes, places, side="right")] - places
            self._skips = np.minimum(skips, max(int(DAY_S / step_s), 1)).tolist()
