"""The pressure class, closing time and air vessel with which a plant is safe from water hammer."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Protocol

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.atmosphere import BAR_PER_M
from mosaik_pumpstore.hydraulics.duties import Duties, penstock_for
from mosaik_pumpstore.hydraulics.penstock import MATERIALS
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.transients.cases import Case, worst_cases
from mosaik_pumpstore.hydraulics.transients.surges import (
    MOST_AIR_SHARE,
    Setting,
    Surge,
    at_rest,
    build_setting,
    surge,
)

PRESSURE_CLASSES_BAR = {material: wall.classes_bar for material, wall in MATERIALS.items()}
# Assumed: what actuators offer, and the sizes in which vessels are sold.
CLOSING_TIMES_S = (5.0, 10.0, 20.0, 40.0, 60.0, 120.0)
AIR_VESSELS_M3 = (
    *(0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 7.5),
    *(10.0, 15.0, 20.0, 30.0, 50.0, 75.0, 100.0),
)
_SIZES_M3 = (0.0, *AIR_VESSELS_M3)
_ALIKE_BAR, _ALIKE_AIR_SHARE = 0.02, 0.002
# Faster valves are alike for another reason: all of them meet the full surge.
_SLOW_REFLECTIONS = 5
# These only set the order of the trials.
_USUAL_SIZES, _LIKELY_SURGE = 4, 1.5


class Plant(Protocol):
    """The part of `solution.Hydraulics` that is needed here. That module imports this package."""

    @property
    def spec(self) -> HydraulicSpec: ...
    @property
    def site(self) -> Site: ...
    @property
    def duties(self) -> Duties: ...
    @property
    def points(self) -> Floats: ...


def protections(plant: Plant, ratings_bar: Sequence[float]) -> list[dict[str, float]]:
    """Return, by rising class, the penstock keys with which all checks on water hammer pass.

    Each has the smallest vessel, if it needs one, and with that the shortest closing time. The
    list ends where the rating no longer decides the vessel. `sections` keep their own ratings.
    """
    cases, found = _cases(plant), []
    for rating_bar in sorted(set(map(float, ratings_bar))):
        trials = _Trials(plant, rating_bar, cases)
        if (size := trials.smallest(len(_SIZES_M3))) is None:
            continue
        found.append(trials.keys(size))
        if not size or not any(trials.works(m3, False) for m3 in {0.0, _SIZES_M3[size - 1]}):
            break
    return found


def cheapest_protection(
    plant: Plant, ratings_bar: Sequence[float], price: Callable[[float, float], float]
) -> dict[str, float] | None:
    """Return the safe keys with the lowest `price` of class and vessel, if any are safe.

    A class that is likely to suffice is tried first, so its price rules out most others.
    """
    likely_bar = _LIKELY_SURGE * plant.site.head_max_m * BAR_PER_M
    ratings = sorted(
        map(float, ratings_bar), key=lambda bar: (bar < likely_bar, abs(bar - likely_bar))
    )
    cases, best, least = _cases(plant), None, math.inf
    for rating_bar in ratings:
        if affordable := bisect_left(_SIZES_M3, least, key=partial(price, rating_bar)):
            trials = _Trials(plant, rating_bar, cases)
            if (size := trials.smallest(affordable)) is not None:
                best, least = trials.keys(size), price(rating_bar, _SIZES_M3[size])
            elif rating_bar < likely_bar:
                break  # A still lower class would need a far larger vessel.
    return best


def _cases(plant: Plant) -> list[Case]:
    if not plant.spec.penstock.has_own_pipe:
        raise InputError("a pressure class cannot be chosen for a penstock of `sections` alone")
    return list(worst_cases(plant.spec, plant.site, plant.duties, plant.points))


class _Trials:
    """The trials for one pressure class."""

    def __init__(self, plant: Plant, rating_bar: float, cases: list[Case]) -> None:
        keys = plant.spec.penstock.model_copy(update={"pressure_rating_bar": rating_bar})
        rated = plant.spec.model_copy(update={"penstock": keys})
        self.setting = build_setting(rated, plant.site, penstock_for(rated, plant.duties))
        self._cases = cases
        self.safe: dict[float, float] = {}  # the closing time for each vessel that works
        self._surges: dict[tuple[float, float, Case], Surge] = {}

    def smallest(self, count: int) -> int | None:
        """Return the place of the smallest vessel that works, among the first `count` sizes."""
        if not _is_safe(self.setting, at_rest(self.setting), True):
            return None
        # A small vessel can be worse than none, so first try without one.
        if self.works(0.0):
            return 0
        ends = sorted({0, min(_USUAL_SIZES, count - 1), count - 1})
        for low, high in pairwise(ends):
            if self.works(_SIZES_M3[high]):
                return bisect_left(_SIZES_M3, True, low + 1, high, key=self.works)
        return None

    def keys(self, size: int) -> dict[str, float]:
        pipe, vessel_m3 = self.setting.keys, _SIZES_M3[size]
        keys = {
            "pressure_rating_bar": pipe.pressure_rating_bar,
            "valve_closing_s": self.safe[vessel_m3],
        }
        return keys | ({"air_vessel_m3": vessel_m3} if size or pipe.air_vessel_m3 else {})

    def works(self, vessel_m3: float, within_rating: bool = True) -> bool:
        before = None
        for closing_s in CLOSING_TIMES_S:
            if closing_s < self.setting.reflection_s:
                continue
            if (failed := self._failure(vessel_m3, closing_s, within_rating)) is None:
                self.safe[vessel_m3] = closing_s
                return True
            if before and _is_alike(failed, before):
                break  # The valve is not the cause, so no slower one will help.
            before = failed if closing_s >= _SLOW_REFLECTIONS * self.setting.reflection_s else None
        return False

    def _failure(self, vessel_m3: float, closing_s: float, within_rating: bool) -> Surge | None:
        update = {"air_vessel_m3": vessel_m3, "valve_closing_s": closing_s}
        setting = self.setting._replace(keys=self.setting.keys.model_copy(update=update))
        for place, case in enumerate(self._cases):
            if (key := (vessel_m3, closing_s, case)) not in self._surges:
                self._surges[key] = surge(setting, case)
            if not _is_safe(setting, self._surges[key], within_rating):
                # The same case is likely to end the next try.
                self._cases.insert(0, self._cases.pop(place))
                return self._surges[key]
        return None


def _is_safe(setting: Setting, one: Surge, within_rating: bool) -> bool:
    return bool(
        one.holds
        and one.air_share <= MOST_AIR_SHARE
        and one.lowest_bar.min() >= setting.least_bar
        and (not within_rating or (one.highest_bar <= setting.line.ratings_bar).all())
    )


def _is_alike(one: Surge, other: Surge) -> bool:
    return bool(
        one.holds
        and other.holds
        and one.event == other.event
        and abs(one.lowest_bar.min() - other.lowest_bar.min()) < _ALIKE_BAR
        and abs(one.highest_bar.max() - other.highest_bar.max()) < _ALIKE_BAR
        and abs(one.air_share - other.air_share) < _ALIKE_AIR_SHARE
    )
