"""Chooses setpoints from a cost to go, by trying them on the kernels from the actual states."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled, inlined
from mosaik_pumpstore.control.optimal.dynamic_program import inner_to_go, to_go_eur
from mosaik_pumpstore.control.optimal.step_cost import (
    NO_LIMIT,
    Step,
    Terms,
    bill_eur,
    highest_kw,
    kinks_kw,
    own_eur,
    step_of,
)
from mosaik_pumpstore.control.optimal.transitions import (
    ROW_LENGTH,
    attempt,
    commit,
    guarded,
    place_of,
    power_level_kw,
    signed_bands_kw,
)
from mosaik_pumpstore.kernel.command import AT_MOST
from mosaik_pumpstore.kernel.records import Setpoint
from mosaik_pumpstore.time.clock import HOUR_S

Limits = tuple[float, ...]
"""The fields of `Terms` as a plain tuple, which is far cheaper to pass in."""
Player = tuple[Any, Floats, int, Limits, Floats]
"""A store's `When`, its levels, how many powers it tries each way, its terms and its series."""

# The "notes" of a simulated step. LEVEL is the level at its start, and PLACE the position of its
# end state in a cost to go.
NOTES = 5
PLAYED_SETPOINT_KW, PLAYED_KW, PLAYED_WEAR_EUR, PLAYED_LEVEL, PLAYED_PLACE = range(NOTES)

# The columns of a list of options.
_SETPOINT_KW, _MEAN_KW, _OWN_EUR, _PLACE = range(4)
_KINKS = 6
_AIMS = 3


@inlined
def _ruled(
    plant: Any, when: Any, duration_s: float, terms: Terms, step: Step, setpoint_kw: float
) -> Setpoint:
    """Apply the water guard to a setpoint, and limit its pumping to the available power."""
    power_kw, rounding, soc_min, soc_max = guarded(when[3], plant, when[0], duration_s, setpoint_kw)
    if power_kw > max(setpoint_kw, 0.0):
        supply_kw = step.import_limit_kw - step.deficit_kw if terms.spare_kw else step.room_kw
        if power_kw > supply_kw:
            return max(supply_kw, 0.0), AT_MOST, soc_min, soc_max
    return power_kw, rounding, soc_min, soc_max


@compiled
def _list_options(
    plant: Any,
    battery: Any,
    when: Any,
    duration_s: float,
    grid: tuple[Floats, int],
    terms: Terms,
    step: Step,
    must_hold: bool,
    options: Floats,
) -> int:
    """Fill in a store's permitted options, with rest first, and return their number."""
    (levels, choices), work = grid, options[-1]
    bands, kinks = signed_bands_kw(plant, battery), kinks_kw(step)
    highest = highest_kw(step, bands[1][1]) if must_hold else NO_LIMIT
    follows, count = step.followed_kw < NO_LIMIT / 2, 0
    for choice in range(-1, 1 if follows else _KINKS + 2 * choices):
        setpoint_kw = 0.0
        if choice >= _KINKS:
            band = bands[(choice - _KINKS) // choices]
            setpoint_kw = power_level_kw(band, (choice - _KINKS) % choices, choices)
        elif choice >= 0:
            kw = kinks[choice]
            if follows:
                kw = min(max(min(step.followed_kw, step.room_kw), step.least_kw), step.most_kw)
                kw = min(max(kw, bands[1][1]), bands[0][1])
            least_kw, most_kw = bands[0 if kw > 0 else 1]
            setpoint_kw = kw if (kw - most_kw) * (kw - least_kw) <= 0.0 else 0.0
        is_barred = setpoint_kw > highest or own_eur(step, setpoint_kw, 0.0, 0.0) >= NO_LIMIT
        if choice >= 0 and (setpoint_kw == 0.0 or is_barred):
            continue
        # The peak applies to the mean power, so the setpoint compensates for the run-up.
        aimed_kw, aims = setpoint_kw, _AIMS if choice == _KINKS - 1 and setpoint_kw < 0 else 1
        while True:
            setpoint = _ruled(plant, when, duration_s, terms, step, setpoint_kw)
            mean_kw, level, mode, wear_eur = attempt(
                plant, battery, when, duration_s, setpoint, terms, work
            )
            aims -= 1
            if aims == 0 or not aimed_kw + 1e-9 < mean_kw < 0.5 * aimed_kw:
                break
            setpoint_kw = max(setpoint_kw * aimed_kw / mean_kw, bands[1][1])
        # Rest lets the water guard pump what is due, even if grid charging is forbidden.
        cost = wear_eur if choice < 0 else own_eur(step, setpoint_kw, mean_kw, wear_eur)
        if cost < NO_LIMIT / 2 and (choice < 0 or setpoint[0] == setpoint_kw):
            # A store that must run rests only if every other setpoint is forbidden.
            cost += NO_LIMIT / 2 if choice < 0 and (highest < 0 or follows) else 0.0
            option = options[count]
            option[_SETPOINT_KW], option[_MEAN_KW] = setpoint_kw, mean_kw
            option[_OWN_EUR] = cost
            option[_PLACE] = mode * len(levels) + place_of(levels, level)
            count += 1
    if count == 1:
        options[0, _OWN_EUR] = 0.0
    return count


@compiled
def _room_for_options(choices: int) -> Floats:
    """Allocate a list of options. Its last row is scratch space for the kernel."""
    return np.empty((2 * choices + _KINKS + 2, ROW_LENGTH))


@inlined
def _cheapest(options: Floats, count: int, step: Step, to_go: Floats) -> tuple[float, float]:
    """Return the best option's setpoint, and its present plus future cost."""
    best_kw, best = 0.0, np.inf
    for option in options[:count]:
        cost = bill_eur(step, option[_MEAN_KW]) + option[_OWN_EUR]
        cost += to_go_eur(to_go, option[_PLACE])
        if cost < best:
            best_kw, best = option[_SETPOINT_KW], cost
    return best_kw, best


@compiled
def decide(
    plant: Any,
    battery: Any,
    when: Any,
    duration_s: float,
    levels: Floats,
    choices: int,
    limits: Limits,
    row: Floats,
    to_go: Floats,
) -> float:
    """Return a store's best setpoint."""
    terms, options = Terms(*limits), _room_for_options(choices)
    step = step_of(terms, row, duration_s, 0.0, 0.0)
    count = _list_options(
        plant, battery, when, duration_s, (levels, choices), terms, step, True, options
    )
    return _cheapest(options, count, step, to_go)[0]


@compiled
def _take(
    plant: Any, battery: Any, when: Any, player: Player, step: Step, kw: float, played: Floats
) -> None:
    terms, levels, step_s = Terms(*player[3]), player[1], step.hours * HOUR_S
    setpoint, row = _ruled(plant, when, step_s, terms, step, kw), np.empty(ROW_LENGTH)
    mean_kw, level, mode, wear_eur = attempt(plant, battery, when, step_s, setpoint, terms, row)
    played[PLAYED_SETPOINT_KW], played[PLAYED_KW], played[PLAYED_WEAR_EUR] = kw, mean_kw, wear_eur
    played[PLAYED_LEVEL] = commit(plant, battery)
    played[PLAYED_PLACE] = mode * len(levels) + place_of(levels, level)


@compiled
def _later(when: Any, by_s: float) -> Any:
    return when[0] + by_s, when[1], when[2], when[3]


@compiled
def play(plant: Any, battery: Any, player: Player, step_s: float, table: Floats) -> Floats:
    """Commit the best setpoint of each step, and return the steps' notes."""
    when, levels, choices, limits, series = player
    played = np.empty((len(series), NOTES))
    for index in range(len(series)):
        then = _later(when, index * step_s)
        kw = decide(
            plant, battery, then, step_s, levels, choices, limits, series[index], table[index + 1]
        )
        step = step_of(Terms(*limits), series[index], step_s, 0.0, 0.0)
        _take(plant, battery, then, player, step, kw, played[index])
    return played


@compiled
def play_pair(
    plant: Any,
    battery: Any,
    outer: Player,
    inner_plant: Any,
    inner_battery: Any,
    inner: Player,
    outer_is_first: bool,
    step_s: float,
    table: Floats,
    inner_states: int,
) -> Floats:
    """Like `play`, for two stores. Return the notes of the outer and of the inner one."""
    terms, inner_terms = Terms(*outer[3]), Terms(*inner[3])
    options, answers = _room_for_options(outer[2]), _room_for_options(inner[2])
    played, line = np.empty((2, len(outer[4]), NOTES)), np.empty(inner_states)
    for index in range(len(outer[4])):
        row, inner_row = outer[4][index], inner[4][index]
        when, inner_when = _later(outer[0], index * step_s), _later(inner[0], index * step_s)
        step = step_of(terms, row, step_s, 0.0, 0.0)
        count = _list_options(
            plant, battery, when, step_s, outer[1:3], terms, step, outer_is_first, options
        )
        best, best_kw, inner_kw, inner_step = np.inf, 0.0, 0.0, step
        for option in options[:count]:
            before_kw = option[_MEAN_KW] if outer_is_first else 0.0
            met = step_of(inner_terms, inner_row, step_s, before_kw, option[_MEAN_KW] - before_kw)
            answered = _list_options(
                inner_plant,
                inner_battery,
                inner_when,
                step_s,
                inner[1:3],
                inner_terms,
                met,
                True,
                answers,
            )
            inner_to_go(line, table[index + 1], option[_PLACE])
            kw, cost = _cheapest(answers, answered, met, line)
            if cost + option[_OWN_EUR] < best:
                best, best_kw = cost + option[_OWN_EUR], option[_SETPOINT_KW]
                inner_kw, inner_step = kw, met
        _take(plant, battery, when, outer, step, best_kw, played[0, index])
        _take(inner_plant, inner_battery, inner_when, inner, inner_step, inner_kw, played[1, index])
    return played
