"""Decides when an event-based simulator of stores steps next."""

from collections.abc import Collection

from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator
from mosaik_pumpstore.simulators.store_outputs import StoreOutputs
from mosaik_pumpstore.time.clock import DAY_S

_BLIND = "An event-based store in another process, or on mosaik 3.1,"
SLEEPS = f"{_BLIND} is not woken by set_data: use a connection or a step_size"
_RUNS_AHEAD = (
    f"{_BLIND} cannot tell in a same-time loop when its sources step next, so its soc_end may be "
    "up to a quarter hour ahead: give it a step_size"
)


class EventStepper:
    """Also steps every `watch_ticks` while others may read or set the stores without notice."""

    def __init__(self, simulator: Simulator, watch_ticks: int) -> None:
        self._simulator, self._watch_ticks = simulator, watch_ticks
        self._day_ticks = max(round(DAY_S / simulator.tick_s), 1)
        self._gets_set_data = bool(simulator.schedule.setters)
        self._planned_tick = self._look_tick = -1
        self._is_quiet = False
        """Whether `max_advance` promised that no connection delivers input at the planned step."""
        self._last_inputs = b""

    def step(self, fleets: Collection[StoreOutputs], inputs: MosaikInputs, max_advance: int) -> int:
        """Try each store's step up to its next event, and return the tick of the next step."""
        simulator, tick = self._simulator, self._simulator.tick
        time_s, tick_s = simulator.time_s(tick), simulator.tick_s
        events = [tick + fleet.controller.step_to_event(time_s, tick_s) for fleet in fleets]
        # mosaik cannot cancel a planned step, so wake at midnight, not a day after each event.
        midnight = (tick // self._day_ticks + 1) * self._day_ticks
        due = [midnight, min(events, default=None), simulator.schedule.tick_for_setters(tick)]

        if simulator.schedule.setters_sources:
            # This step may wake a setter. Check again at the next tick, until the inputs stay
            # equal.
            held = b"".join(
                f.controller.inputs.tobytes() + f.water_inputs.tobytes() for f in fleets
            )
            if tick != self._look_tick or held != self._last_inputs:
                self._look_tick, self._last_inputs = tick + 1, held
                due.append(self._look_tick)

        # Whether `soc_end` is read shows only after the first step.
        is_watched = any(fleet.is_watched for fleet in fleets)
        may_be = not tick and simulator.HAS_OTHER_READERS and any(f.is_moving for f in fleets)
        if is_watched or may_be or self._gets_set_data:
            due.append((tick // self._watch_ticks + 1) * self._watch_ticks)
        source_tick = simulator.source_tick(max_advance)
        if max_advance < tick:  # in a same-time loop
            source_tick = simulator.schedule.tick_of_sources(tick)
            if is_watched and simulator.mosaik and not simulator.schedule.is_known:
                self._say_once(_RUNS_AHEAD)
        if is_watched:
            # A controller that sends nothing in a step still reads the state after it.
            due.append(source_tick)
        next_tick = simulator.next_tick(inputs, max_advance, *due) or midnight
        self._planned_tick = next_tick if next_tick > tick + 1 else -1
        self._is_quiet = next_tick <= max_advance
        for fleet in fleets:
            fleet.end_s = simulator.time_s(min(next_tick, source_tick or next_tick))
        return next_tick

    def _say_once(self, warning: str) -> None:
        if (message := f"{self._simulator.sid}: {warning}") not in self._simulator.notes:
            self._simulator.warn(message)

    def notice(self, eid: str, attribute: str, source: str) -> None:
        """Warn if an input's first value may have come by `set_data`, which wakes no store."""
        simulator = self._simulator
        is_seen_coming = simulator.schedule.is_known or self._gets_set_data
        is_suspect = self._is_quiet or attribute.startswith("P_set")
        if simulator.tick == self._planned_tick and is_suspect and not is_seen_coming:
            self._gets_set_data = True
            simulator.warn(
                f"{simulator.sid}.{eid} got its first {attribute} from {source} at "
                f"{simulator.when()}, perhaps by set_data. {SLEEPS}. From now on it checks its "
                f"inputs every {self._watch_ticks * simulator.tick_s:g} s"
            )
