"""The lowest and highest pressure along a plant's pipe, over all its cases."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.atmosphere import BAR_PER_M, VAPOUR_HEAD_M, air_head_m
from mosaik_pumpstore.hydraulics.penstock import Penstock, valve_losses
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec, PenstockSpec
from mosaik_pumpstore.hydraulics.transients import rotors, solver, valves
from mosaik_pumpstore.hydraulics.transients.cases import NEEDLE_CLOSING, Case
from mosaik_pumpstore.hydraulics.transients.line import MOST_REACHES, Line, build_line, reaches

AT_REST = "at rest"
# Both are assumed.
VAPOUR_MARGIN_BAR = 0.3
MOST_AIR_SHARE = 0.9
_LEAST_REACHES = 16
_STEPS_PER_EVENT = 8
_SUCTION_BAR = -0.03


class Setting(NamedTuple):
    """All that the cases of one plant share."""

    keys: PenstockSpec
    line: Line
    full_m: float  # the upper reservoir's highest level above the machines
    atmosphere_m: float

    @property
    def vapour_bar(self) -> float:
        return (VAPOUR_HEAD_M - self.atmosphere_m) * BAR_PER_M

    @property
    def least_bar(self) -> float:
        given_bar = self.keys.min_pressure_bar
        return max(self.vapour_bar + VAPOUR_MARGIN_BAR, -1.0 if given_bar is None else given_bar)

    @property
    def vessel(self) -> solver.Vessel:
        air_m3 = self.keys.air_vessel_m3 * self.keys.air_vessel_air_share
        air_m4 = air_m3 * max(self.full_m + self.atmosphere_m, 0.0)
        return solver.Vessel(self.keys.air_vessel_m3, air_m4, self.atmosphere_m)

    @property
    def reflection_s(self) -> float:
        """The time that a pressure wave takes to the reservoir and back."""
        return sum(2 * pipe.length_m / pipe.wave_speed_m_s for pipe in self.line.penstock.pipes)


class Surge(NamedTuple):
    """Pressures above the atmosphere's at the line's stations, for as long as the model `holds`."""

    event: str
    lowest_bar: Floats
    highest_bar: Floats
    air_share: float
    holds: bool


def build_setting(spec: HydraulicSpec, site: Site, penstock: Penstock) -> Setting:
    line = build_line(penstock, spec.penstock.profile, spec.head_m + spec.submergence_m)
    full_m = float(site.upper.levels_m[-1]) + spec.submergence_m
    return Setting(spec.penstock, line, full_m, air_head_m(spec.altitude_m))


@lru_cache(maxsize=256)
def all_surges(setting: Setting, cases: tuple[Case, ...]) -> tuple[Surge, ...]:
    return (at_rest(setting), *(surge(setting, case) for case in cases))


def at_rest(setting: Setting) -> Surge:
    """The plant may be unable to run with its upper reservoir full."""
    still_bar = (setting.full_m - setting.line.heights_m) * BAR_PER_M
    return _surge(setting, AT_REST, still_bar, still_bar, 0.0, True)


def surge(setting: Setting, case: Case) -> Surge:
    """Simulate a case on as many reaches as its fastest event needs.

    A coarse grid misses some of a low pressure near the top. So a case is run again if it has
    suction, or if the last node before the reservoir loses half its pressure.
    """
    count = _count(setting, case)
    first = surge_on(setting, case, count)
    line = setting.line
    last = line.stations_s.searchsorted(line.crossing_s * (1 - 1 / count))
    still_bar = (case.basin_m - line.heights_m[last]) * BAR_PER_M
    is_low = min(first.lowest_bar.min(), first.lowest_bar[last] - still_bar / 2) < _SUCTION_BAR
    if is_low and first.holds and count < MOST_REACHES:
        return surge_on(setting, case, min(4 * count, MOST_REACHES))
    return first


def surge_on(
    setting: Setting, case: Case, count: int, crossings: float = solver.WAVE_CROSSINGS
) -> Surge:
    keys, line, _, atmosphere_m = setting
    vessel, stroke = setting.vessel, _stroke(setting, case)
    nodes_s, heights_m, impedances, resistances = reaches(line, count, abs(case.flow_m3s))
    boiling_m = heights_m + (VAPOUR_HEAD_M - atmosphere_m)
    grid = solver.Grid(line.crossing_s / count, impedances, resistances, boiling_m, case.basin_m)
    envelope_m = np.empty((2, count + 1))
    air_m3, ended = solver.simulate(grid, _machines(case), stroke, vessel, crossings, envelope_m)
    lowest_bar, highest_bar = (
        (np.interp(line.stations_s, nodes_s, heads_m) - line.heights_m) * BAR_PER_M
        for heads_m in envelope_m
    )
    air_share = min(air_m3 / keys.air_vessel_m3, 1.0) if keys.air_vessel_m3 else 0.0
    return _surge(setting, case.event, lowest_bar, highest_bar, air_share, ended)


def _surge(
    setting: Setting, event: str, lowest: Floats, highest: Floats, air_share: float, ended: bool
) -> Surge:
    """Water boils rather than fall below its vapour pressure."""
    vapour_bar = setting.vapour_bar
    holds = ended and bool(lowest.min() > vapour_bar)
    # Rounded, so that the still water at the intake shows as 0.
    lowest, highest = np.maximum(np.round([lowest, highest], 9) + 0.0, vapour_bar)
    return Surge(event, lowest, highest, air_share, holds)


def _machines(case: Case) -> solver.Machines:
    rated, kind = case.machine.rated, case.machine.kind
    heads, torques = rotors.suter_curves(case.machine) if kind == "centrifugal" else rotors.NOZZLE
    return solver.Machines(
        case.tail_m,
        case.flow_m3s,
        0.0 if kind == "pelton" else case.speed_rpm / rated.speed_rpm,
        case.running * rated.flow_m3s,
        case.run_down_s,
        heads,
        torques,
        float(rated.head_m) if kind == "displacement" else 0.0,
        case.one_way,
    )


def _stroke(setting: Setting, case: Case) -> solver.Stroke:
    keys, rated = setting.keys, case.machine.rated
    if case.machine.kind == "displacement":
        return valves.needle_stroke(math.inf, 1.0)  # its own valves hold the water back
    if case.event == NEEDLE_CLOSING:
        opening = -case.flow_m3s / (case.running * rated.flow_m3s)
        opening *= math.sqrt(rated.head_m / case.head_m)
        return valves.needle_stroke(opening * keys.valve_closing_s, case.head_m / case.flow_m3s**2)
    area_m2 = setting.line.penstock.pipes[-1].area_m2 / case.units
    if keys.valve_diameter_m:
        area_m2 = math.pi * keys.valve_diameter_m**2 / 4
    losses, throttled = valve_losses(keys), case.throttled_m / case.flow_m3s**2
    return valves.valve_stroke(losses, keys.valve_closing_s, case.running * area_m2, throttled)


def _count(setting: Setting, case: Case) -> int:
    """Resolve the steepest front, whose low pressure comes nearest to the top of the pipe."""
    line, vessel = setting.line, setting.vessel
    rotor_s = case.run_down_s * case.machine.rated.speed_rpm / abs(case.speed_rpm)
    # A vessel smooths a front over its compliance times the pipe's impedance, and less when
    # squeezed.
    give = vessel.air_m4 / (solver.POLYTROPIC_EXPONENT * (case.basin_m + vessel.atmosphere_m) ** 2)
    smoothed_s = give * line.inertias[-1] / line.crossing_s / 3
    fastest_s = min(rotor_s, _stroke(setting, case).times_s[-1] / 5) + smoothed_s
    needed = max(_STEPS_PER_EVENT * line.crossing_s / fastest_s, _LEAST_REACHES)
    return min(1 << math.ceil(math.log2(needed)), MOST_REACHES)
