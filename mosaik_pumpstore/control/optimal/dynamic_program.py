"""The dynamic program: the cost to go backwards in time, for one store or a pair. Compiled.

The cost to go is the minimum future cost in EUR from each state. For one store it is a flat array,
ordered by mode and then by node (a level on the lattice). For a pair, it contains such an array of
the inner store for each mode and node of the outer store.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined, vectorised
from mosaik_pumpstore.control.optimal.step_cost import (
    FLOOR,
    GAIN,
    IS_DOWN,
    LATE_KWH,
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
    CHARGE,
    DISCHARGE,
    END_MODE,
    MEAN_KW,
    PLACE,
    REST,
    SETPOINT_KW,
    WEAR_EUR,
    place_of,
)

Indices = NDArray[np.uint32]
Landings = tuple[Indices, Floats]
Move = tuple[float, float, float, float]
"""A setpoint, the mean power, the wear in EUR, and the end state's position in a cost to go."""


@vectorised
def to_go_eur(to_go: Floats, flat_place: float) -> float:
    below = np.uint32(flat_place)
    return to_go[below] + (flat_place - below) * (to_go[below + np.uint32(1)] - to_go[below])


@vectorised
def _landings(transitions: Floats, stride: int) -> Landings:
    """Return where each tried transition ends in a cost to go: an index and a fraction."""
    modes, _, power_levels, _, nodes = transitions.shape
    shape = modes, 2, (power_levels - 1) // stride + 1, nodes
    below, share = np.empty(shape, np.uint32), np.empty(shape)
    for mode, direction, tried, node in np.ndindex(shape):
        transition = transitions[mode, direction, tried * stride]
        place = transition[END_MODE, node] * nodes + transition[PLACE, node]
        below[mode, direction, tried, node] = np.uint32(place)
        share[mode, direction, tried, node] = place - np.uint32(place)
    return below, share


@vectorised
def _move(transition: Floats, node: int) -> Move:
    place = transition[END_MODE, node] * transition.shape[1] + transition[PLACE, node]
    mean_kw, wear_eur = transition[MEAN_KW, node], transition[WEAR_EUR, node]
    return transition[SETPOINT_KW, node], mean_kw, wear_eur, place


@vectorised
def _move_between(band: Floats, node: int, kw: float, is_mean: bool) -> Move:
    """Return the move at a power between the power levels; its setpoint is 0 outside the band.

    With `is_mean`, the setpoint compensates for a run-up, so that `kw` is the step's mean.
    """
    cells, nodes = len(band) - 1, band.shape[2]
    most_kw, least_kw = band[0, SETPOINT_KW, node], band[cells, SETPOINT_KW, node]
    if (kw - most_kw) * (kw - least_kw) >= 0.0:
        return 0.0, 0.0, 0.0, 0.0
    share = (kw - most_kw) / (least_kw - most_kw)
    cell = min(int((math.sqrt(share) if kw < 0 else share) * cells), cells - 1)
    column = SETPOINT_KW
    if is_mean and band[0, MEAN_KW, node] < kw < band[cell + 1, MEAN_KW, node]:
        column = MEAN_KW
        while band[cell, MEAN_KW, node] > kw:
            cell -= 1
    above_kw = band[cell, column, node]
    share = (kw - above_kw) / (band[cell + 1, column, node] - above_kw)
    return (
        _blend(band, cell, SETPOINT_KW, node, share) if column == MEAN_KW else kw,
        _blend(band, cell, MEAN_KW, node, share),
        _blend(band, cell, WEAR_EUR, node, share),
        _blend(band, cell, PLACE, node, share) + band[cell, END_MODE, node] * nodes,
    )


@vectorised
def _blend(band: Floats, cell: int, column: int, node: int, share: float) -> float:
    above = band[cell, column, node]
    return above + share * (band[cell + 1, column, node] - above)


@vectorised
def _cost_eur(step: Step, move: Move, to_go: Floats) -> float:
    setpoint_kw, mean_kw, wear_eur, place = move
    cost = bill_eur(step, mean_kw) + own_eur(step, setpoint_kw, mean_kw, wear_eur)
    return cost + to_go_eur(to_go, place)


@vectorised
def _look_ahead(ahead: Floats, to_go: Floats, below: Indices, share: Floats) -> None:
    """Fill in the cost to go after a move. A separate loop, since scattered reads are slow."""
    for node in range(len(ahead)):
        low = to_go[below[node]]
        ahead[node] = low + share[node] * (to_go[below[node] + np.uint32(1)] - low)


@vectorised
def _offer_power_level(best: Floats, transition: Floats, ahead: Floats, step: Step) -> None:
    for node in range(len(best)):
        mean_kw = transition[MEAN_KW, node]
        cost = own_eur(step, transition[SETPOINT_KW, node], mean_kw, transition[WEAR_EUR, node])
        best[node] = min(best[node], cost + bill_eur(step, mean_kw) + ahead[node])


@vectorised
def _choose(
    best: Floats, moves: Floats, landings: Landings, step: Step, to_go: Floats, ahead: Floats
) -> None:
    """Minimise `best` over the sampled power levels of a mode and the powers at the kinks."""
    below, share = landings
    power_levels, highest = moves.shape[1], highest_kw(step, -NO_LIMIT)
    stride = (power_levels - 1) // max(below.shape[1] - 1, 1)
    for direction in range(2):
        if (step.most_kw if direction == CHARGE else step.least_kw) == 0.0:
            continue
        for tried in range(below.shape[1]):
            _look_ahead(ahead, to_go, below[direction, tried], share[direction, tried])
            transition = moves[direction, tried * stride]
            for node in range(len(best) if highest < 0 else 0):
                full_kw = moves[DISCHARGE, 0, SETPOINT_KW, node]
                if transition[SETPOINT_KW, node] > highest_kw(step, full_kw):
                    ahead[node] = NO_LIMIT
            _offer_power_level(best, transition, ahead, step)
    kinks = kinks_kw(step)
    for kink in range(len(kinks) if power_levels > 1 else 0):
        kw = kinks[kink]
        if kw != 0.0 and kw <= highest:
            band = moves[CHARGE if kw > 0 else DISCHARGE]
            for node in range(len(best)):
                move = _move_between(band, node, kw, kink == len(kinks) - 1)
                if move[0] != 0.0:
                    best[node] = min(best[node], _cost_eur(step, move, to_go))


@vectorised
def _follow(best: Floats, moves: Floats, step: Step, to_go: Floats) -> None:
    """Fill in the cost of a rule-based store's setpoint, at the nodes where it is feasible."""
    kw = min(max(min(step.followed_kw, step.room_kw), step.least_kw), step.most_kw)
    band = moves[CHARGE if kw > 0 else DISCHARGE]
    for node in range(len(best)):
        move = _move(band[0], node)
        if abs(kw) < abs(move[0]):
            move = _move_between(band, node, kw, False)
        if move[0] != 0.0:
            best[node] = _cost_eur(step, move, to_go)


@inlined
def _one_step(
    found: Floats,
    transitions: Floats,
    landings: Landings,
    step: Step,
    is_down: bool,
    to_go: Floats,
    ahead: Floats,
) -> None:
    """Fill `found` with a store's cost to go at the start of a step."""
    modes, nodes = len(transitions), len(ahead)
    follows = step.followed_kw < NO_LIMIT / 2
    rests_last = follows or highest_kw(step, -NO_LIMIT) < 0
    for mode in range(modes):
        best, moves = found[mode * nodes : (mode + 1) * nodes], transitions[mode]
        for node in range(nodes):
            best[node] = NO_LIMIT
        if follows and not is_down:
            _follow(best, moves, step, to_go)
        elif not is_down:
            _choose(best, moves, (landings[0][mode], landings[1][mode]), step, to_go, ahead)
        for node in range(nodes):
            if not rests_last or best[node] > NO_LIMIT / 2:
                _, mean_kw, _, place = _move(moves[REST, 0], node)
                best[node] = min(best[node], bill_eur(step, mean_kw) + to_go_eur(to_go, place))


@vectorised
def _before_water(
    found: Floats, to_go: Floats, levels: Floats, row: Floats, step: Step, width: int
) -> None:
    """Fill in the cost to go before a step's gain or loss of water. A node has `width` values.

    A resulting shortfall is pumped in the same step, as the water guard would do.
    """
    nodes, idle_eur = len(levels), bill_eur(step, 0.0)
    for node in range(nodes):
        level = levels[node] + row[GAIN]
        late_kw = row[LATE_KWH] * max(row[FLOOR] - level, 0.0) / step.hours
        lack_eur = max(bill_eur(step, late_kw) - idle_eur, 0.0)
        place = place_of(levels, max(level, row[FLOOR]))
        below = int(place)
        for first in range(0, len(to_go), nodes * width):
            for index in range(first, first + width):
                low, high = to_go[index + below * width], to_go[index + (below + 1) * width]
                found[index + node * width] = lack_eur + low + (place - below) * (high - low)


@vectorised
def _has_water(row: Floats) -> bool:
    return row[GAIN] != 0.0 or row[FLOOR] != 0.0


@vectorised
def _new_table(steps: int, last: Floats) -> Floats:
    table = np.empty((steps + 1, len(last)))
    # A slice assignment would take seconds to compile, for the text of its error.
    for index in range(len(last)):
        table[-1, index] = last[index]
    return table


Side = tuple[Floats, int, Floats, Terms, Floats]
"""A store's transitions, the stride through their power levels, its levels, terms and series."""


@vectorised
def step_back(side: Side, step_s: float, last: Floats) -> Floats:
    """Return the cost to go at each edge of some steps, from that at their end."""
    transitions, stride, levels, terms, series = side
    table, landings = _new_table(len(series), last), _landings(transitions, stride)
    ahead, shifted = np.empty(len(levels)), np.empty(len(last))
    for index in range(len(series) - 1, -1, -1):
        to_go, row = table[index + 1], series[index]
        step = step_of(terms, row, step_s, 0.0, 0.0)
        if _has_water(row):
            _before_water(shifted, to_go, levels, row, step, 1)
            to_go = shifted
        _one_step(table[index], transitions, landings, step, row[IS_DOWN] != 0, to_go, ahead)
    return table


@vectorised
def inner_to_go(line: Floats, to_go: Floats, outer_place: float) -> None:
    """Fill `line` with the inner store's cost to go at a place of the outer one."""
    below, width = int(outer_place), len(line)
    low, high = to_go[below * width :], to_go[(below + 1) * width :]
    for index in range(width):
        line[index] = low[index] + (outer_place - below) * (high[index] - low[index])


@vectorised
def step_pair_back(
    outer: Side, inner: Side, outer_is_first: bool, step_s: float, last: Floats
) -> Floats:
    """Like `step_back`, for two stores: the inner store responds to each move of the outer."""
    transitions, stride, levels, terms, series = outer
    landings, steps = _landings(inner[0], inner[1]), len(series)
    table, width = _new_table(steps, last), len(inner[0]) * len(inner[2])
    shifted, work, ahead = np.empty((2, len(last))), np.empty((2, width)), np.empty(len(inner[2]))
    for index in range(steps - 1, -1, -1):
        to_go, rows = table[index + 1], (series[index], inner[4][index])
        step = step_of(terms, rows[0], step_s, 0.0, 0.0)
        for side in range(2):
            if _has_water(rows[side]):
                own = inner[2] if side else levels
                _before_water(shifted[side], to_go, own, rows[side], step, 1 if side else width)
                to_go = shifted[side]
        for state in range(len(transitions) * len(levels)):
            _offer_outer_moves(
                table[index, state * width : (state + 1) * width],
                (transitions[state // len(levels)], state % len(levels), stride, step),
                (inner[0], landings, inner[3], step_s),
                rows,
                outer_is_first,
                to_go,
                (work[0], work[1], ahead),
            )
    return table


@inlined
def _offer_outer_moves(
    best: Floats,
    outer: tuple[Floats, int, int, Step],
    inner: tuple[Floats, Landings, Terms, float],
    rows: tuple[Floats, Floats],
    outer_is_first: bool,
    to_go: Floats,
    work: tuple[Floats, Floats, Floats],
) -> None:
    """Fill `best` for one mode and node of the outer store. Rest is the last option tried."""
    (moves, node, stride, step), (transitions, landings, terms, step_s) = outer, inner
    (line, found, ahead), kinks = work, kinks_kw(step)
    tried = (moves.shape[1] - 1) // stride + 1
    highest = highest_kw(step, moves[DISCHARGE, 0, SETPOINT_KW, node])
    highest, rest = highest if outer_is_first else NO_LIMIT, 2 * tried + len(kinks)
    for index in range(len(best)):
        best[index] = NO_LIMIT
    for choice in range(rest if rows[0][IS_DOWN] else 0, rest + 1):
        if choice < 2 * tried:
            move = _move(moves[choice // tried, choice % tried * stride], node)
        elif choice < rest:
            kw = kinks[choice - 2 * tried]
            move = _move_between(
                moves[CHARGE if kw > 0 else DISCHARGE], node, kw, choice == rest - 1
            )
        else:
            move = _move(moves[REST, 0], node)
        setpoint_kw, mean_kw, wear_eur, place = move
        cost = own_eur(step, setpoint_kw, mean_kw, wear_eur) if choice < rest else 0.0
        if choice < rest and (setpoint_kw == 0.0 or setpoint_kw > highest or cost >= NO_LIMIT):
            continue
        if choice == rest and highest < 0 and best[0] < NO_LIMIT / 2:
            continue
        inner_to_go(line, to_go, place)
        before_kw = mean_kw if outer_is_first else 0.0
        answer = step_of(terms, rows[1], step_s, before_kw, mean_kw - before_kw)
        _one_step(found, transitions, landings, answer, rows[1][IS_DOWN] != 0, line, ahead)
        for index in range(len(best)):
            best[index] = min(best[index], cost + found[index])
