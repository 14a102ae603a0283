"""When a simulator of stores on events steps next."""

from collections.abc import Collection

from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator
from mosaik_pumpstore.simulators.store_outputs import StoreOutputs
from mosaik_pumpstore.time.clock import DAY_S

SLEEPS = (
    "A store on events in another process sleeps through set_data: use a connection or a step_size"
)


class EventStepper:
    """While others may read or set the stores unannounced, it steps every `watch_ticks` too."""

    def __init__(self, simulator: Simulator, watch_ticks: int) -> None:
        self._simulator, self._watch_ticks = simulator, watch_ticks
        self._day_ticks = max(round(DAY_S / simulator.tick_s), 1)
        self._gets_set_data = bool(simulator.schedule.setters)
        self._quiet_tick = -1
        """A planned step at which, by mosaik's word, no connection will bring anything."""

    def step(self, fleets: Collection[StoreOutputs], inputs: MosaikInputs, max_advance: int) -> int:
        """Try each store's step up to its next event, and return the tick of the next step."""
        simulator, tick = self._simulator, self._simulator.tick
        time_s, tick_s = simulator.time_s(tick), simulator.tick_s
        events = [tick + fleet.controller.step_to_event(time_s, tick_s) for fleet in fleets]
        # mosaik takes no step back, so a wake-up a day after each event would echo for ever.
        midnight = (tick // self._day_ticks + 1) * self._day_ticks
        due = [midnight, min(events, default=None), simulator.schedule.tick_for_setters(tick)]

        # Whether `soc_end` is read shows only after the first step.
        is_watched = any(fleet.is_watched for fleet in fleets)
        if is_watched or self._gets_set_data or (not tick and any(f.is_moving for f in fleets)):
            due.append((tick // self._watch_ticks + 1) * self._watch_ticks)
        source_tick = simulator.source_tick(max(max_advance, tick))
        if is_watched and (max_advance >= tick or simulator.schedule.may_echo):
            # A controller that sends nothing in a step still reads the state after it.
            due.append(source_tick)
        next_tick = simulator.next_tick(inputs, max_advance, *due) or midnight
        self._quiet_tick = next_tick if tick + 1 < next_tick <= max_advance else -1
        for fleet in fleets:
            fleet.end_s = simulator.time_s(min(next_tick, source_tick or next_tick))
        return next_tick

    def notice(self, eid: str, attribute: str, source: str) -> None:
        """Take note of the first value of an input that should have woken the store."""
        simulator = self._simulator
        is_seen_coming = simulator.schedule.is_known or self._gets_set_data
        if simulator.tick == self._quiet_tick and not is_seen_coming:
            self._gets_set_data = True
            simulator.warn(
                f"{simulator.sid}.{eid} found {attribute} from {source} only at "
                f"{simulator.when()}. {SLEEPS}. From now on it looks every "
                f"{self._watch_ticks * simulator.tick_s:g} s"
            )
