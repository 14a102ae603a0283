"""The signals from the feeder to the stores: the voltage and the relief at their bus."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.grid.control.relaxation import TOLERANCE_PU, Relaxation
from mosaik_pumpstore.grid.limits import Limits
from mosaik_pumpstore.grid.solvers.flows import Flows, Influence
from mosaik_pumpstore.time.clock import utc_text

MAX_ROUNDS = 60
# An excess of 1 equals 100 percentage points of loading, or this much voltage.
_VOLTAGE_SCALE_PU = 0.1
# Relief aims this far inside the limit, or the secant would creep up to it from outside.
_MARGIN = 0.002
# The relief signal may rise once the voltages are this close, or after this many rounds.
_ROUGHLY_PU = 3e-4
_PATIENCE = 4
_NO_EXCESS = -10.0


class Signals(NamedTuple):
    """The signals sent to the stores."""

    vm_pu: Floats
    """In the order of the voltage buses."""
    relief: Floats
    """In the order of the relief buses: from -1 (discharge fully) to 1 (charge fully)."""

    @property
    def strongest_relief(self) -> float:
        return max(self.relief.tolist(), key=abs, default=0.0)


class Trial(NamedTuple):
    """A solved step. Only the first row is used."""

    flows: Flows
    bare_pu: Floats | None
    """The voltages without generation."""


class Feedback:
    """Chooses the signals. The same flows always give the same signals.

    `voltage_buses` are the positions of the buses with stores that react to their voltage, and
    `influence` has a row for each bus with stores that give relief. The stores act on `signals`,
    whose voltages start at 1 pu. With same-time feedback::

        signals = feedback.begin(time_s)
        while signals is not None:
            signals = feedback.settle(feeder.trial(time_s, rows_with_the_stores(signals)))

    With time-shifted feedback, call `shift` with each step instead.
    """

    def __init__(self, limits: Limits, influence: Influence, voltage_buses: Sequence[int]) -> None:
        self._phases = phases = limits.phases
        self._buses = np.array(voltage_buses, dtype=np.int64)
        rise_pu = np.where(limits.rise_binds, limits.rise_percent / 100, np.inf)
        by_bus = np.array([limits.vm_min_pu, limits.vm_max_pu, rise_pu])
        self._limits = by_bus.repeat(phases, axis=1), limits.loading_percent.repeat(phases)
        self._influence = influence.buses.repeat(phases, 1), influence.branches.repeat(phases, 1)
        self._none = np.zeros(len(influence.buses))
        self._excess = np.zeros((len(self._none), 2))
        self._relaxation = Relaxation()
        self.signals = Signals(np.ones(len(self._buses)), self._none)
        self.unsettled_steps = 0
        self.begin(0.0)

    def begin(self, time_s: float) -> Signals:
        """Start a step with no relief and the voltages last sent."""
        self._time_s = time_s
        self._rounds = self._rounds_at_level = 0
        self._before: dict[int, tuple[float, tuple[float, float]]] = {}
        self._relaxation.restart()
        self.signals = Signals(self.signals.vm_pu, self._none)
        return self.signals

    def settle(self, trial: Trial) -> Signals | None:
        """Take the flows that `signals` caused. Return the next signals, or None once settled."""
        told, relief = self.signals
        self._rounds += 1
        self._rounds_at_level += 1
        gap_pu, next_pu = 0.0, None
        if len(told):
            residual = self._voltages(trial) - told
            gap_pu = abs(residual).max()
            if gap_pu > TOLERANCE_PU:
                next_pu = self._relaxation.next(told, residual)

        # Relief can only rise within a step, so voltage control acts on a violation first.
        ready = next_pu is None or gap_pu < _ROUGHLY_PU or self._rounds_at_level > _PATIENCE
        next_relief = relief
        if ready and len(relief) and self._find_excess(trial, always=False):
            levels = enumerate(zip(relief.tolist(), self._excess.tolist(), strict=True))
            raised = [self._ratchet(bus, level, *excess) for bus, (level, excess) in levels]
            if raised != relief.tolist():
                next_relief, self._rounds_at_level = np.array(raised), 0
                self._relaxation.restart()
        finished = next_pu is None and next_relief is relief
        if finished or self._rounds >= MAX_ROUNDS:
            if not finished or gap_pu > TOLERANCE_PU:
                self._unsettled(gap_pu)
            return None
        self.signals = Signals(told if next_pu is None else next_pu, next_relief)
        return self.signals

    def shift(self, trial: Trial) -> Signals:
        """Take a step's flows and return the signals for the next step."""
        levels = self.signals.relief.tolist()
        self._find_excess(trial, always=True)
        # An integrator: an excess raises the level, and a margin below the limit lowers it again.
        for bus, (feed_in, load) in enumerate(self._excess.tolist()):
            relief = levels[bus]
            if relief > 0 or (relief == 0 and feed_in > max(load, 0)):
                levels[bus] = min(max(relief + feed_in - max(load, 0) + _MARGIN, 0.0), 1.0)
            elif relief < 0 or load > 0:
                levels[bus] = max(min(relief - load + max(feed_in, 0) - _MARGIN, 0.0), -1.0)
        self.signals = Signals(self._voltages(trial), np.array(levels, float))
        return self.signals

    def _voltages(self, trial: Trial) -> Floats:
        vm_pu = trial.flows.vm_pu[0]
        return (vm_pu if self._phases == 1 else vm_pu.reshape(-1, 3).mean(axis=1))[self._buses]

    def _find_excess(self, trial: Trial, always: bool) -> bool:
        (_, vm_pu, loading, _), bare_pu = trial
        bare_pu = vm_pu if bare_pu is None else bare_pu
        return _find_excess(
            self._excess, vm_pu, bare_pu, loading, *self._limits, *self._influence, always
        )

    def _ratchet(self, bus: int, relief: float, feed_in: float, load: float) -> float:
        upwards = relief > 0 or (relief == 0 and feed_in >= load)
        excess, opposite = (feed_in, load) if upwards else (load, feed_in)
        # Relief is enough when the limit is kept, or the opposite violation has become as large.
        gaps, level = (excess, excess - opposite), abs(relief)
        if min(gaps) <= 0 or level == 1:
            return relief

        # The response may be flat and then jump, so no rise is trusted beyond this.
        rise = 0.1 + 0.3 * level
        if bus not in self._before:
            rise = min(rise, max(excess / 2, 0.01))
        else:
            level_before, gaps_before = self._before[bus]
            for gap, before in zip(gaps, gaps_before, strict=True):
                if gap < before:
                    slope = (before - gap) / (level - level_before)
                    rise = min(rise, max((gap + _MARGIN) / slope, 0.002))
        self._before[bus] = level, gaps
        return min(level + rise, 1.0) * (1 if upwards else -1)

    def _unsettled(self, gap_pu: float) -> None:
        self.unsettled_steps += 1
        if self.unsettled_steps == 1:
            warnings.warn(
                f"The feeder's feedback did not settle at {utc_text(self._time_s)}: after "
                f"{self._rounds} rounds a store acted on a voltage {gap_pu:.1e} pu from the "
                "solved one. The flows match what the stores did. The usual cause is a machine at "
                "the edge of its dead band; a flatter P(U) or Q(U) curve helps. This warning is "
                "shown once.",
                PumpstoreWarning,
                stacklevel=3,
            )


@inlined
def _find_excess(
    excess: Floats,
    vm_pu: Floats,
    bare_pu: Floats,
    loading: Floats,
    bus_limits: Floats,
    loading_limits: Floats,
    buses: Bools,
    branches: Floats,
    always: bool,
) -> bool:
    """Fill in for each relief bus how far feed-in and load exceed the limits that it can move.

    Both are negative within the limits. Return False at once if all limits hold, unless `always`.
    """
    for relieved in range(-1 + always, len(excess)):
        feed_in = load = _NO_EXCESS
        for k in range(vm_pu.shape[1]):
            if relieved < 0 or buses[relieved, k]:
                high = vm_pu[0, k] - bus_limits[1, k]
                rise = vm_pu[0, k] - bare_pu[0, k] - bus_limits[2, k]
                feed_in = max(feed_in, (rise if rise > high else high) / _VOLTAGE_SCALE_PU)
                load = max(load, (bus_limits[0, k] - vm_pu[0, k]) / _VOLTAGE_SCALE_PU)
        for k in range(loading.shape[1]):
            if direction := 1.0 if relieved < 0 else branches[relieved, k]:
                feed_in = max(feed_in, (-direction * loading[0, k] - loading_limits[k]) / 100)
                load = max(load, (direction * loading[0, k] - loading_limits[k]) / 100)
        if relieved >= 0:
            excess[relieved, 0], excess[relieved, 1] = feed_in, load
        elif max(feed_in, load) <= 0:
            return False
    return True
