"""On-load tap changers for the transformers that feed the PV, and setpoints worth trying."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mosaik_pumpstore.grid.spec import (
    ASSUMED_TAP_BAND_STEPS,
    ASSUMED_TAP_STEP_PERCENT,
    ASSUMED_TAP_STEPS,
)
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import each_of
from mosaik_pumpstore.studies.hosting.draws import draws
from mosaik_pumpstore.studies.remedies.equipment import Equipment, label
from mosaik_pumpstore.studies.remedies.remedy import Remedy, settings

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder
    from mosaik_pumpstore.grid.network.topology import Branch

_NEW_TAPS = {"step_percent": ASSUMED_TAP_STEP_PERCENT, "steps": ASSUMED_TAP_STEPS}
_SETPOINT_STEP_PU = 0.005


def regulations(scenario: Scenario, feeder: "Feeder", sites: list[str]) -> list[Remedy]:
    """Return the remedy with each setpoint worth trying, the preferred first."""
    spec = settings(scenario)
    equipment = Equipment(feeder, spec)
    stations = _stations(feeder, equipment)
    buses = [feeder.topology.buses[feeder.bus(scenario.sites[site].bus or 0)] for site in sites]
    feeding = dict.fromkeys(filter(None, (_station_of(bus, equipment, stations) for bus in buses)))
    chosen = [s for s in feeding if equipment.regulated.isdisjoint(map(label, s))]
    if feeding and not chosen:
        return [
            Remedy("The transformer that feeds the PV is regulated already.", status="in place")
        ]
    chosen = [station for station in chosen if all(each.table == "trafo" for each in station)]
    if not chosen:
        return [Remedy("No transformer with two windings feeds the PV.", status="does not apply")]

    taps = {station: _taps(feeder, equipment, station) for station in chosen}
    if spec.vm_set_pu:
        setpoints = {station: [spec.vm_set_pu] for station in chosen}
    else:
        ranges = _busbar_ranges_pu(scenario, feeder, equipment, stations, chosen)
        setpoints = {s: _setpoints_pu(*ranges[s], taps[s]["band_pu"]) for s in chosen}
    parts = [equipment.regulation_part(each) for station in chosen for each in station]
    own = [changer.plain() for changer in each_of(feeder.spec.tap_changers)]
    found = []
    for set_pu in dict.fromkeys(zip(*setpoints.values(), strict=True)):
        changers = [taps[s] | {"vm_set_pu": pu} for s, pu in zip(chosen, set_pu, strict=True)]
        held = " to ".join(dict.fromkeys(number(pu, 4) for pu in (min(set_pu), max(set_pu))))
        what = parts[0].name if len(parts) == 1 else f"tap changers on {len(parts)} transformers"
        measure = f"{what[0].upper()}{what[1:]}, set to {held} pu."
        found.append(Remedy(measure, {"grid.tap_changers": own + changers}, parts))
    return found


Station = tuple["Branch", ...]
"""Transformers that feed the same lines, and so must be regulated together."""


def _stations(feeder: "Feeder", equipment: Equipment) -> dict[int, Station]:
    """Return the stations by each of their busbars."""
    topology, zones = feeder.topology, DisjointSet(feeder.topology.buses)
    closed = [branch for branch in topology.branches if branch.closed]
    for branch in closed:
        if branch.kind != "trafo":
            zones.merge(branch.from_bus, branch.to_bus)
    by_zone = defaultdict(list)
    for branch in closed:
        is_fed = not any(zones.connected(branch.to_bus, slack) for slack in topology.slacks)
        if branch.kind == "trafo" and is_fed:
            by_zone[zones[branch.to_bus]].append(branch)
    return {each.to_bus: tuple(station) for station in by_zone.values() for each in station}


def _station_of(bus: int, equipment: Equipment, stations: dict[int, Station]) -> Station | None:
    """Return the first of `stations` on the way to the slack."""
    return next((stations[each] for each, *_ in equipment.path(bus) if each in stations), None)


def _taps(feeder: "Feeder", equipment: Equipment, station: Station) -> dict[str, Any]:
    """A distribution transformer is replaced, and a larger one keeps the taps that it has."""
    steps_percent = feeder.model.net.trafo.tap_step_percent.loc[[b.number for b in station]]
    steps_percent = abs(steps_percent.to_numpy(float))
    keeps_own = equipment.level(station[0]) != "lv" and (steps_percent > 0).all()
    step_percent = steps_percent.max() if keeps_own else _NEW_TAPS["step_percent"]
    return {
        "transformers": list(map(label, station)),
        "band_pu": round(ASSUMED_TAP_BAND_STEPS * float(step_percent) / 100, 6),
        **({} if keeps_own else _NEW_TAPS),
    }


def _busbar_ranges_pu(
    scenario: Scenario,
    feeder: "Feeder",
    equipment: Equipment,
    stations: dict[int, Station],
    chosen: list[Station],
) -> dict[Station, tuple[float, float]]:
    """Return the lowest and highest busbar voltage at which the buses behind meet their limits."""
    checks = feeder.limits.checks
    holding = {
        bus: station
        for bus, station in stations.items()
        if station in chosen or not equipment.regulated.isdisjoint(map(label, station))
    }
    places: dict[tuple[Station | None, str], dict[int, int]] = defaultdict(dict)
    for place, check in enumerate(checks):
        if check.limit in ("vm_min_pu", "vm_max_pu"):
            places[_station_of(check.index, equipment, holding), check.limit][check.index] = place
    needed: dict[tuple[Station, str], list[Any]] = defaultdict(list)
    feeder.restart()
    for edges_s, site_draws in draws(scenario, feeder, None):
        for _, values in feeder.scan(edges_s, site_draws):
            for station, limit in ((s, k) for s in chosen for k in ("vm_min_pu", "vm_max_pu")):
                behind = list(places[station, limit].values())
                bounds_pu, vm_pu = np.array([checks[at].bound for at in behind]), values[:, behind]
                busbar_pu = values[:, [places[station, limit][station[0].to_bus]]]
                # At the same power, a drop grows as the voltage falls.
                at_bound_pu = bounds_pu + (busbar_pu - vm_pu) * vm_pu / bounds_pu
                needed[station, limit] += [np.nanmin(at_bound_pu), np.nanmax(at_bound_pu)]
    return {s: (max(needed[s, "vm_min_pu"]), min(needed[s, "vm_max_pu"])) for s in chosen}


def _setpoints_pu(lowest_pu: float, highest_pu: float, band_pu: float) -> list[float]:
    """Return the middle, the lowest and the highest setpoint whose dead band fits in a range."""
    low = math.ceil((lowest_pu + band_pu) / _SETPOINT_STEP_PU)
    high = max(math.floor((highest_pu - band_pu) / _SETPOINT_STEP_PU), low)
    middle = round((lowest_pu + highest_pu) / 2 / _SETPOINT_STEP_PU)
    return [min(max(round(n * _SETPOINT_STEP_PU, 3), 0.5), 1.5) for n in (middle, low, high)]
