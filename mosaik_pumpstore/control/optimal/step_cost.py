"""The cost of a store's power in one step, and the powers that the rules allow. Compiled.

A series has a row for each step, with the columns below. Prices are in EUR/kWh.
"""

from typing import NamedTuple

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled, vectorised
from mosaik_pumpstore.control.supply import TRACE_KW
from mosaik_pumpstore.time.clock import HOUR_S

COLUMNS = 14
(
    DEFICIT_KW,  # load less generation, with the stores that act before this one
    LATER_KW,  # the power of the stores that act after it
    BUY,
    SELL,
    IMPORT_LIMIT_KW,
    EXPORT_LIMIT_KW,
    PEAK_KW,  # the import up to which the demand charge is paid anyway
    PEAK_PRICE,  # on the import beyond it
    SHARED_KW,  # the site's net demand that balances its community
    SHARED_PRICE,  # added to the price of the net demand between 0 and that
    IS_DOWN,
    GAIN,  # the change of level in the step that the transitions leave out
    FLOOR,  # the minimum level at the step's end
    LATE_KWH,  # the energy to pump each unit of level that is missing below FLOOR
) = range(COLUMNS)

# Stands for infinity, which the fast loops must not meet.
NO_LIMIT = 1e15
# Among equal costs, rest wins.
_FRICTION_EUR_PER_KWH = 1e-7
_TRACE_KW = 1e-9


class Terms(NamedTuple):
    """The limits and prices of a store that are the same in every step."""

    import_limit_kw: float
    """The store never charges beyond this import. Demand above it costs `excess_price` more."""
    excess_price: float
    spare_kw: float
    """How far it may discharge beyond the export limit: an island can dump power."""
    standby_kw: float
    wear_eur_per_kwh: float = 0.0
    start_cost_eur: float = 0.0
    charges_to_kw: float = NO_LIMIT
    """The site's import up to which it may charge."""
    gives_to_kw: float = NO_LIMIT
    """The site's export up to which it may discharge."""
    follows_kw: float = NO_LIMIT
    """For an unplanned, rule-based store: the site's net demand that it aims for."""


class Step(NamedTuple):
    """A row combined with a store's terms."""

    deficit_kw: float
    buy: float
    sell: float
    import_limit_kw: float
    excess_price: float
    export_limit_kw: float
    has_more: bool
    """Whether there is a peak or a community."""
    peak_kw: float
    peak_price: float
    shared_kw: float
    shared_price: float
    least_kw: float
    most_kw: float
    room_kw: float
    """Headroom below the import limit. If it is negative, the store must discharge at once."""
    followed_kw: float
    standby_kw: float
    hours: float


@vectorised
def step_of(terms: Terms, row: Floats, step_s: float, before_kw: float, after_kw: float) -> Step:
    """Return a step in which other stores consume `before_kw` and `after_kw` more than in `row`."""
    seen_kw, later_kw = row[DEFICIT_KW] + before_kw, row[LATER_KW] + after_kw
    limit_kw = min(terms.import_limit_kw, row[IMPORT_LIMIT_KW])
    export_kw = min(row[EXPORT_LIMIT_KW] + terms.spare_kw, terms.gives_to_kw)
    # The rules apply to the deficit that the store sees, and later stores keep their headroom.
    return Step(
        seen_kw + later_kw,
        row[BUY],
        row[SELL],
        limit_kw,
        terms.excess_price,
        row[EXPORT_LIMIT_KW],
        row[PEAK_PRICE] != 0.0 or row[SHARED_KW] != 0.0,
        row[PEAK_KW],
        row[PEAK_PRICE],
        row[SHARED_KW],
        row[SHARED_PRICE],
        min(-export_kw - seen_kw - min(later_kw, 0.0), 0.0),
        max(min(limit_kw, terms.charges_to_kw) - seen_kw - max(later_kw, 0.0), 0.0),
        row[IMPORT_LIMIT_KW] - seen_kw,
        terms.follows_kw - seen_kw,
        terms.standby_kw,
        step_s / HOUR_S,
    )


@vectorised
def highest_kw(step: Step, full_discharge_kw: float) -> float:
    """Return the highest setpoint allowed while the store must keep the import limit."""
    if step.room_kw < -TRACE_KW:
        return max(step.room_kw, full_discharge_kw) + _TRACE_KW
    return NO_LIMIT


@vectorised
def bill_eur(step: Step, store_kw: float) -> float:
    net_kw = step.deficit_kw + store_kw
    per_hour = (
        step.buy * max(net_kw, 0.0)
        + step.excess_price * max(net_kw - step.import_limit_kw, 0.0)
        - step.sell * min(max(-net_kw, 0.0), step.export_limit_kw)
    )
    if step.has_more:
        shared_kw = min(max(net_kw, min(step.shared_kw, 0.0)), max(step.shared_kw, 0.0))
        per_hour += step.peak_price * max(net_kw - step.peak_kw, 0.0)
        per_hour += step.shared_price * shared_kw
    return per_hour * step.hours


@vectorised
def own_eur(step: Step, setpoint_kw: float, mean_kw: float, wear_eur: float) -> float:
    """Return the cost of running apart from the bill. It is prohibitive if a rule is broken."""
    breaks = (max(setpoint_kw, mean_kw - step.standby_kw) > step.most_kw + _TRACE_KW) | (
        min(setpoint_kw, mean_kw) < step.least_kw - _TRACE_KW
    )
    return NO_LIMIT if breaks else wear_eur + _FRICTION_EUR_PER_KWH * step.hours * abs(setpoint_kw)


@vectorised
def kinks_kw(step: Step) -> tuple[float, float, float, float, float, float]:
    """Return the powers at which the price of a further kWh changes or a rule sets in.

    The last is that of the peak. One that is absent or a repeat is 0.
    """
    even_kw = -step.deficit_kw
    limit_kw = min(step.import_limit_kw + even_kw, step.room_kw)
    return (
        even_kw,
        _if_new(step.least_kw, even_kw),
        _if_new(step.most_kw, even_kw),
        _if_new(min(limit_kw, 0.0), even_kw),
        _if_new(step.shared_kw + even_kw, even_kw),
        _if_new(step.peak_kw + even_kw, 0.0),
    )


@vectorised
def _if_new(kw: float, known_kw: float) -> float:
    return kw if abs(kw - known_kw) > 1e-12 and abs(kw) < NO_LIMIT / 2 else 0.0


@compiled
def total_bill_eur(terms: Terms, series: Floats, step_s: float, store_kw: Floats) -> float:
    total = 0.0
    for index in range(len(series)):
        total += bill_eur(step_of(terms, series[index], step_s, 0.0, 0.0), store_kw[index])
    return total
