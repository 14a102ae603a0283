"""The cheapest operation, by dynamic programming over the store's level and mode."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property

from mosaik_pumpstore.control.forecast import SLOT_S
from mosaik_pumpstore.control.optimal.perfect import Alone, Scheduled
from mosaik_pumpstore.control.optimal.present import Present
from mosaik_pumpstore.control.optimal.rolling import Rolling, Second
from mosaik_pumpstore.control.optimal.schedule import Schedule
from mosaik_pumpstore.control.optimal.team import blind_spots, member, team_of
from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.kernel.command import NEAREST, Command

_SAID = 'the strategy "optimal" '

Planner = Alone | Scheduled | Rolling | Second


class Optimal(Strategy):
    """A plan values each level and mode, and each step is decided from the actual state."""

    needs = frozenset({"prices", "calendar"})
    period_s = SLOT_S
    plans_water = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._outlook = outlook = context.required_outlook("and its series to plan")
        self._present = Present(outlook, context.store.planning_model(outlook.end_s).start_s)
        self._rolls = context.control.foresight == "day-ahead"
        self._planner: Planner | None = None
        self._decided: tuple[object, Command] = (None, Command(0.0))
        if outlook.community:
            self.needs = self.needs | {"community"}

    @cached_property
    def warnings(self) -> Sequence[str]:  # type: ignore[override]
        """The warnings are known only once all of the site's stores are built."""
        return [_SAID + text for text in blind_spots(self.context.store, self._outlook)]

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        self._present.remember(then, delivered_kw)
        if isinstance(self._planner, Rolling):
            self._planner.remember(then)

    def command(self, now: Situation) -> Command:
        end_s = now.time_s + now.duration_s
        if self._rolls and now.duration_s < SLOT_S:
            # Assume that inputs last to the quarter hour, or no start would pay within a step.
            end_s = math.ceil(end_s / SLOT_S) * SLOT_S
        inputs = self._present.read(now, end_s)
        # An event-driven store also calls this after its run-up, which needs no new decision.
        if self._decided[0] != inputs:
            planner = self._planner or self._start(_step_s(now.time_s, end_s), end_s)
            self._decided = inputs, Command(planner.setpoint_kw(now, end_s), NEAREST)
        return self._decided[1]

    def _start(self, step_s: float, end_s: float) -> Planner:
        """The first planned store of a team plans for all of it."""
        store, outlook, present = self.context.store, self._outlook, self._present
        if not outlook.stores:
            # A world that is built by hand may have nothing that writes a summary.
            for text in blind_spots(store, outlook):
                warnings.warn(_SAID + text, PumpstoreWarning, stacklevel=1)
        team = team_of(store, outlook)
        place = team.index(store)
        first = next(
            each for each in team if each is store or member(each, outlook, store).is_planned
        )
        members = [member(each, outlook, first) for each in team]
        if first is not store:
            assert isinstance(first.strategy, Optimal)
            lead = first.strategy._planner
            if isinstance(lead, Rolling):
                self._planner = Second(lead, present)
            else:
                assert isinstance(lead, Scheduled)
                self._planner = Scheduled(lead.schedule, place, members[place], present)
        elif self._rolls:
            self._planner = Rolling(outlook, members, present, self.context.control, step_s)
        elif len(team) == 1 and not present.peak:
            self._planner = Alone(outlook, members[0], present, step_s, end_s)
        else:
            schedule = Schedule(outlook, members, step_s)
            schedule.optimise()
            self._planner = Scheduled(schedule, place, members[place], present)
        return self._planner


def _step_s(start_s: float, end_s: float) -> float:
    """Return the run's step. On events, the first call only reaches to the next quarter hour."""
    return SLOT_S if end_s % SLOT_S == 0 and end_s - start_s < SLOT_S else float(end_s - start_s)
