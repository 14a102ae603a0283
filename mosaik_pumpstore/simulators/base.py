"""What all simulators share: their settings, their clock and their entities' ids."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Any, ClassVar

import mosaik_api_v3
from pydantic import BeforeValidator

from mosaik_pumpstore.clock import Moment, Zone, duration_s, moment_s, utc_text
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.simulators.attributes import Model, build_meta
from mosaik_pumpstore.spec import Spec, parse

MosaikInputs = dict[str, dict[str, dict[str, Any]]]
MosaikOutputs = dict[str, Any]


def _step_size(value: Any) -> Any:
    if isinstance(value, str):
        duration_s(value)
    elif value is not None and not (isinstance(value, Real) and int(value) == value > 0):
        raise ValueError(
            f'should be a whole number of ticks, a duration such as "15min", or None, not {value!r}'
        )
    return value


class Timing(Spec):
    """The parameters of `world.start`."""

    step_size: Annotated[int | str | None, BeforeValidator(_step_size)] = "15min"
    """Ticks of mosaik's `time_resolution` between steps, or a duration such as "15min".
    With None the simulator steps only when something changes."""
    start: Moment | None = None
    """The date and time of tick 0, such as "2016-01-01". Needed wherever the calendar matters."""
    timezone: Zone = "UTC"
    """Zone of `start`, of tariffs' clock times, and of files that do not state one."""


class Following(Timing):
    """The parameters of a simulator that steps whenever an input arrives."""

    step_size: Annotated[int | str | None, BeforeValidator(_step_size)] = None
    """It steps whenever an input arrives; with a step size, in ticks or as a duration such as
    "15min", at least that often."""


class Simulator(mosaik_api_v3.Simulator):
    """A simulator described by `MODELS` and started with the keys of `SETTINGS`."""

    MODELS: ClassVar[Sequence[Model]]
    SETTINGS: ClassVar[type[Timing]] = Timing

    def __init__(self) -> None:
        super().__init__(build_meta(self.MODELS, hybrid=True))
        self.tick = 0
        self._created = 0

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        self.sid = sid
        self.tick_s = float(time_resolution)
        self.settings: Any = parse(self.SETTINGS, params, f"starting {sid}")
        self.timezone: str = self.settings.timezone
        self.start_s = moment_s(self.settings.start or "1970-01-01T00:00Z", self.timezone)
        self.step_ticks = self._ticks(self.settings.step_size, "step_size" in params)
        self.meta = self.describe()  # type: ignore[assignment]
        return self.meta

    def describe(self) -> dict[str, Any]:
        """Return META, which may depend on the settings."""
        return build_meta(self.MODELS, hybrid=True)

    def _ticks(self, step_size: int | str | None, given: bool) -> int | None:
        if not isinstance(step_size, str):
            return step_size
        ticks = duration_s(step_size) / self.tick_s
        if given and not math.isclose(ticks, round(ticks)):
            raise InputError(
                f"starting {self.sid}: step_size {step_size} is no whole number of ticks "
                f"of {self.tick_s:g} s"
            )
        return max(1, round(ticks))

    def new_eid(self, model: str) -> str:
        self._created += 1
        return f"{model}-{self._created - 1}"

    def time_s(self, tick: int) -> float:
        """Return a tick's time in seconds since 1970."""
        return self.start_s + tick * self.tick_s

    def when(self) -> str:
        """Name the current time in a message."""
        date = f" ({utc_text(self.time_s(self.tick))})" if self.settings.start else ""
        return f"time {self.tick}{date}"

    def next_regular_tick(self, tick: int) -> int | None:
        """Return the next multiple of the step size, if there is one."""
        return self.step_ticks and (tick // self.step_ticks + 1) * self.step_ticks

    def need_start(self, purpose: str) -> None:
        """Refuse to guess the date of tick 0."""
        if self.settings.start is None:
            raise InputError(
                f"{self.sid} needs the date of time 0 for {purpose}: pass it to world.start, "
                'as in start="2016-01-01", timezone="Europe/Berlin"'
            )

    def record(self, values: list[float], about: Any) -> dict[str, Any]:
        """Return a device's `record`. `about` is a function; it is asked only at time 0."""
        return {"values": values} if self.tick else {"values": values, "about": about()}
