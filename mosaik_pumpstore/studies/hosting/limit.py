"""The largest factor on the PV at which the feeder keeps its limits in every step."""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.scenario.schema import Scenario, SiteSpec
from mosaik_pumpstore.studies.hosting.check import Breach, Check
from mosaik_pumpstore.studies.hosting.draws import Move

MOST_FACTOR = 1024.0
TOLERANCE = 0.001
_SMALL = 1 / 8
_MOST_GUESSES = 16
Scan = Callable[[float], Breach | None]


class Bracket(NamedTuple):
    """The last factor without a breach, and the first with one. Either may not exist."""

    factor: float | None = None
    too_much: float | None = None
    breach: Breach | None = None


def hosting_limit(
    scenario: Scenario,
    feeder: Feeder,
    pv: dict[str, float],
    move: tuple[str, int] | None,
    by_rule: bool = False,
) -> dict[str, object]:
    """Return the "factor" on the keys in `pv`, and the "breach" that a little more would cause.

    The factor is None if any amount of this PV worsens a violation, or if MOST_FACTOR causes none.
    "untouched" lists the violations that the PV does not worsen. With `by_rule`, the voltage rise
    is a limit even where the scenario sets none.
    """
    feeder.limits = feeder.model.limits.with_rise_rule() if by_rule else feeder.model.limits
    try:
        check = Check(scenario, feeder, pv, Move(*move) if move else None)
        listens = any(map(SiteSpec.listens_to_grid, scenario.sites.values()))
        if scenario.time.events or listens or feeder.model.tap_changers:
            factor, _, breach = largest(check.scan)
        else:
            factor, _, breach = _by_steps(check)
    finally:
        feeder.limits = feeder.model.limits
    notes = feeder.model.notes
    binding = breach and (breach.limit, breach.element)
    untouched = [each for each in check.untouched if (each.limit, each.element) != binding]
    if breach and breach.without_pv and check.is_near(breach):
        factor = None
    return {
        "factor": None if breach is None else factor,
        "breach": breach and breach._asdict(),
        "untouched": [each._asdict() for each in untouched],
        "network": {"notes": list(notes.said), "warnings": list(notes.warnings)},
    }


def _by_steps(check: Check) -> Bracket:
    """Find the factor on the few steps likely to be critical, then confirm it on all steps."""
    found = Bracket()
    while True:
        found = largest(check.scan_suspects, *found[1:])
        if found.factor is None or (breach := check.scan(found.factor)) is None:
            return found
        found = Bracket(None, found.factor, breach)


def largest(scan: Scan, too_much: float | None = None, breach: Breach | None = None) -> Bracket:
    """Search from 1, or from a factor with its breach if one is known."""
    low: float | None = None
    highs = [(too_much, breach)] if too_much is not None and breach else []
    for turn in count():
        if not highs:
            factor = 2 * low if low else 1.0
        else:
            too_much, breach = highs[-1]
            is_settled = low is not None and too_much - low <= TOLERANCE * max(low, _SMALL)
            if is_settled or not too_much or (not low and too_much <= _SMALL and breach.without_pv):
                return Bracket(low, too_much, breach)
            factor = _next_factor(low, highs, turn < _MOST_GUESSES)
        if found := scan(factor):
            highs.append((factor, found))
        else:
            low = factor
            if factor >= MOST_FACTOR:
                break
    return Bracket(low)


def _next_factor(low: float | None, highs: list[tuple[float, Breach]], may_guess: bool) -> float:
    """Approach the limit from above, since a scan without a violation takes longest."""
    high, breach = highs[-1]
    halfway = (high + (low or 0.0)) / 2 if low is not None or high > _SMALL else 0.0
    if not may_guess or not 0 < breach.excess < math.inf:
        return halfway
    # Without a second breach of the same kind, take the flows to grow as the PV does.
    slope = (1 + breach.excess) / high
    for before, earlier in highs[-2::-1]:
        if (earlier.time, earlier.element, earlier.limit) == (
            breach.time,
            breach.element,
            breach.limit,
        ):
            slope = (earlier.excess - breach.excess) / (before - high)
            break
    if not slope > 0:
        return halfway
    guess = (high - breach.excess / slope) * (1 - 0.45 * TOLERANCE)
    if low is not None and guess <= low * (1 + 0.45 * TOLERANCE):
        just_above = low * (1 + 0.95 * TOLERANCE)
        return just_above if guess > low * (1 - TOLERANCE) else halfway
    return guess if guess > (low or high / 4) else halfway
