"""What all simulators share: their settings, their clock and their entities' ids."""

import math
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

import mosaik_api_v3
from pydantic import BeforeValidator, model_validator

from mosaik_pumpstore.bounds import LARGEST, SMALLEST_POSITIVE, shown, unwritable
from mosaik_pumpstore.devices.kind import Model
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.simulators.outputs import Outputs, Picks, Reader, Request
from mosaik_pumpstore.simulators.scheduler import Schedule, local_version
from mosaik_pumpstore.spec import Spec, parse
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, Moment, Zone, duration_s, moment_s, utc_text

MosaikInputs = dict[str, dict[str, dict[str, Any]]]
MosaikOutputs = dict[str, Any]
Entities = list[Any]
_MOST_NOTES = 20


def build_meta(
    models: Sequence[Model], hybrid: bool, non_trigger: Collection[str] = (), events: bool = True
) -> dict[str, Any]:
    """Return META. In a hybrid simulator, every input except `non_trigger` triggers a step."""
    described: dict[str, Any] = {}
    for model in models:
        event_names = model.names("event") if hybrid and events else []
        entry: dict[str, Any] = {
            "public": model.spec is not None,
            "params": [*model.spec.model_fields, *model.more_params] if model.spec else [],
            "attrs": model.names("in", "out") + event_names,
        }
        if hybrid:
            entry["non-persistent"] = event_names
            entry["trigger"] = [name for name in model.names("in") if name not in non_trigger]
        if model.any_inputs:
            entry["any_inputs"] = True
        described[model.name] = entry
    return {"api_version": "3.0", "type": "hybrid" if hybrid else "time-based", "models": described}


def unwrapped(record: Any) -> Any:
    """Return a `record` without the list that wraps it for mosaik 3.2."""
    return record[0] if isinstance(record, list) and len(record) == 1 else record


def _is_whole(number: float) -> bool:
    return number > 0 and number.is_integer()


def _step_size(value: Any) -> Any:
    if isinstance(value, str):
        duration_s(value)
    elif value is not None and not (isinstance(value, Real) and _is_whole(float(value))):
        raise ValueError(
            f'should be a whole number of ticks, a duration such as "15min", or None, not {value!r}'
        )
    return value


class Timing(Spec):
    """The parameters of `world.start`."""

    step_size: Annotated[int | str | None, BeforeValidator(_step_size)] = "15min"
    """Step length in mosaik ticks, or a duration such as "15min". With None, it steps only when
    something changes."""
    start: Moment | None = None
    """Date and time of tick 0, such as "2016-01-01". Required wherever the calendar matters."""
    timezone: Zone = "UTC"
    """Time zone of `start`, of tariff periods, and of files that state none."""


class Following(Timing):
    """The parameters of a simulator that steps whenever an input arrives."""

    step_size: Annotated[int | str | None, BeforeValidator(_step_size)] = None
    """Maximum time between steps, in ticks or as a duration such as "15min". Every arriving input
    also triggers a step."""
    follow_inputs: bool = True
    """If False, it steps only every `step_size`. This is faster, and the results are equal if no
    input changes in between."""

    @model_validator(mode="after")
    def _steps_at_all(self) -> Self:
        if not self.follow_inputs and self.step_size is None:
            raise ValueError("follow_inputs=False needs a step_size")
        return self


class Simulator(mosaik_api_v3.Simulator):
    """A simulator described by `MODELS` and started with the keys of `SETTINGS`."""

    MODELS: ClassVar[Sequence[Model]]
    SETTINGS: ClassVar[type[Timing]] = Timing
    HAS_OTHER_READERS: ClassVar[bool] = True
    """False in a scenario's own run, where nothing reads the energy counters or `soc_end`."""
    mosaik: Any = None
    """Set by the mosaik world. None if a program calls the simulator's methods directly."""

    def __init__(self) -> None:
        super().__init__(build_meta(self.MODELS, hybrid=True))
        self.tick = 0
        self._answers = Outputs(self.find, self.reader)
        self._created = Counter[str]()
        self._expected_tick: int | None = None
        self._expects_inputs = True
        self.notes: list[str] = []
        """The warnings so far. The `record` output carries them into the results."""
        self.doubts: list[str] = []
        """Warnings that a later input may still withdraw. `record` carries them too."""

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        self.sid = sid
        if not SMALLEST_POSITIVE <= time_resolution <= LARGEST:
            raise InputError(
                f"starting {sid}: the world's time_resolution should be the tick length in "
                f"seconds, from {SMALLEST_POSITIVE:g} to {LARGEST:g}, not {shown(time_resolution)}"
            )
        self.tick_s = float(time_resolution)
        self.settings: Any = parse(self.SETTINGS, params, f"starting {sid}")
        self.timezone: str = self.settings.timezone
        self.start_s = moment_s(self.settings.start or "1970-01-01T00:00Z", self.timezone)
        self.step_ticks = self._ticks(self.settings.step_size, "step_size" in params)
        self._question_step_size()
        self.meta = self.describe()  # type: ignore[assignment]
        version = local_version(self.mosaik)
        if self.meta["type"] != "time-based" and version and version < (3, 1):
            follows = isinstance(self.settings, Following)
            raise InputError(
                f"starting {sid}: event-based stepping needs mosaik 3.2, but this is "
                f"{'.'.join(map(str, version))}: give it a step_size and "
                f"{'follow_inputs' if follows else 'same_time_feedback'}=False, or run pip install "
                '"mosaik>=3.2"'
            )
        return self.meta

    def describe(self) -> dict[str, Any]:
        """Return META, which may depend on the settings."""
        return build_meta(self.MODELS, hybrid=self.settings.follow_inputs)

    def _ticks(self, step_size: int | str | None, given: bool) -> int | None:
        if not isinstance(step_size, str):
            return step_size
        ticks = duration_s(step_size) / self.tick_s
        if given and not math.isclose(ticks, round(ticks)):
            raise InputError(
                f"starting {self.sid}: step_size {step_size} is not a whole number of ticks of "
                f"{self.tick_s:g} s"
            )
        return max(1, round(ticks))

    def _question_step_size(self) -> None:
        """Warn if `step_size` was probably meant as seconds, but counts ticks of another length."""
        ticks = self.settings.step_size
        if not isinstance(ticks, int) or self.tick_s == 1 or ticks % 60 or DAY_S % ticks:
            return
        step_s = ticks * self.tick_s
        steps = next((whole_s for whole_s in (60, HOUR_S, DAY_S) if step_s <= whole_s), 0) / step_s
        if not (steps and math.isclose(steps, round(steps))):
            self.warn(
                f"{self.sid}: step_size={ticks} counts ticks of {self.tick_s:g} s, so a step lasts "
                f'{step_s:g} s. If you meant seconds, write step_size="{ticks}s"; if not, write '
                "the step as a duration"
            )

    def warn(self, message: str) -> None:
        warnings.warn(message, PumpstoreWarning, stacklevel=2)
        if len(self.notes) < _MOST_NOTES:
            self.notes.append(message)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.mosaik)

    def get_data(self, outputs: Request) -> MosaikOutputs:
        return self._answers.answer(outputs)

    def find(self, eid: str) -> tuple[Hashable, int]:
        """Return the entity's group, whose outputs are read together, and its index in it."""
        raise NotImplementedError

    def reader(self, group: Any, name: str, picks: Picks) -> Reader:
        """Return a function that reads output `name` for the picked entities of a group."""
        raise NotImplementedError

    def new_eid(self, model: str) -> str:
        self._created[model] += 1
        return f"{model}-{self._created[model] - 1}"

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

    def next_tick(self, inputs: MosaikInputs, max_advance: int, *due: int | None) -> int | None:
        """Return the earliest of the `due` ticks and the tick at which a source steps next.

        Planning that step matters. A simulator that is woken only by inputs slows down with every
        step under mosaik 3.6, and can be moved past the time of a source in another process. It
        also cannot cancel a later step that an input makes pointless. A source that has stepped
        without sending is not waited for, so that a rare sender does not keep this simulator awake.
        """
        if inputs or self.tick == self._expected_tick:
            self._expects_inputs = bool(inputs)
        if self._expects_inputs and (source_tick := self.source_tick(max_advance)):
            self._expected_tick = source_tick
            due = (*due, source_tick)
        return min(filter(None, due), default=None)

    def source_tick(self, max_advance: int) -> int | None:
        """Return the tick at which a source steps next, or None if it is unknown.

        In a closed loop, `max_advance` points to the very next tick because of the loop itself. A
        step planned there would restart the loop at every tick.
        """
        if max_advance == self.tick and self.schedule.may_echo:
            return self.schedule.tick_of_sources(self.tick)
        return max_advance + 1 if max_advance >= self.tick else None

    def checked_site(self, site: Any, model: str) -> str:
        if not (isinstance(site, str) and site) or any(unwritable(site)):
            raise InputError(
                f'{self.sid}.{model}: site should be a name such as "farm": {shown(site)}'
            )
        return site

    def need_start(self, purpose: str) -> None:
        """Raise InputError if `start`, the date of tick 0, was not given."""
        if self.settings.start is None:
            raise InputError(
                f"{self.sid} needs the date of time 0 for {purpose}: pass it to world.start, "
                'as in start="2016-01-01", timezone="Europe/Berlin"'
            )

    def records(self, values: Reader, abouts: Reader) -> Reader:
        """Return a reader of the devices' `record`. Descriptions are sent only at time 0."""

        def read() -> list[dict[str, object]]:
            records: list[dict[str, object]] = [{"values": row} for row in values()]
            if self.notes or self.doubts:
                records[0]["notes"] = self.notes + self.doubts[:_MOST_NOTES]
            if not self.tick:
                clock = {"start_s": self.start_s} if self.settings.start else {}
                for record, about in zip(records, abouts(), strict=True):
                    record |= {"about": about, **clock}
            return records

        # mosaik 3.2 merges a value that is a dict with the one before it, and fails on other keys.
        # The version of a mosaik in another process is unknown.
        is_safe = self.mosaik is None or (local_version(self.mosaik) or ()) >= (3, 3)
        return read if is_safe else lambda: [[record] for record in read()]
