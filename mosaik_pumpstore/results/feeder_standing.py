"""The worst value of each bus and branch, compared with its own limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.results.feeder_totals import PHASES, worse_sign

Facts = Mapping[str, Any]
RISE, UNBALANCE = "voltage_rise_percent", "unbalance_max_percent"
# The columns with the worst value of any element, and with the worst excess over its own limit.
COLUMNS = {
    "vm_min_pu": ("vm_min[pu]", "vm_excess[pu]"),
    "vm_max_pu": ("vm_max[pu]", "vm_excess[pu]"),
    "trafo_loading_max_percent": ("trafo_loading_max[%]", "trafo_excess[%]"),
    "line_loading_max_percent": ("line_loading_max[%]", "line_excess[%]"),
    RISE: ("voltage_rise[%]", "rise_excess[%]"),
    UNBALANCE: ("unbalance[%]", ""),
}
# A slack's saved band may have no width.
_LEAST_ROOM_PU = 1e-3


@dataclass(frozen=True)
class Standing:
    """One limit in one case, by bus or by branch. NaN where it does not apply."""

    key: str
    """The limit's key in `[grid]`."""
    elements: Sequence[Facts]
    values: Floats
    limits: Floats
    room: Floats
    """The reference for `used`: the limit itself, or half the width of a voltage band."""
    binds: Bools
    by_phase: Sequence[Sequence[float] | None] | None

    @property
    def excess(self) -> Floats:
        return worse_sign(self.key) * (self.values - self.limits)

    @property
    def used(self) -> Floats:
        """The utilisation of the limit, which is above 1 if the limit is violated."""
        return 1 + self.excess / self.room

    def beyond(self, binding: bool = True) -> list[int]:
        """Return the indices of elements beyond a binding (or a non-binding) limit, worst first."""
        places = np.flatnonzero((self.excess > 0) & (self.binds == binding))
        places = places[np.argsort(-self.used[places], kind="stable")]
        # A transformer with three windings is two branches.
        return list({identity(self.elements[at]): at for at in places.tolist()}.values())

    def describe(self, place: int) -> dict[str, Any]:
        """Return an element's entry in the summary's `breaches`."""
        kind, index = identity(self.elements[place])
        phase = self.phase(place)
        return {
            "limit": self.key,
            "kind": kind,
            "index": index,
            "name": self.elements[place]["name"],
            "value": float(self.values[place]),
            "limit_value": float(self.limits[place]),
        } | ({"phase": phase} if phase else {})

    def phase(self, place: int) -> str:
        """Return the phase of an element's worst value, or nothing."""
        if not (values := self.by_phase and self.by_phase[place]):
            return ""
        return PHASES[np.argmax(worse_sign(self.key) * np.array(values, float))]


def most_used(limits: Sequence[Standing], count: int, only_binding: bool = False) -> Floats:
    """Return each of `count` elements' highest utilisation of any limit."""
    used = (np.where(limit.binds | (not only_binding), limit.used, np.nan) for limit in limits)
    return np.fmax.reduce([np.full(count, np.nan), *used])


def sites_by_bus(facts: Facts) -> dict[int, list[str]]:
    sites: dict[int, list[str]] = {}
    for site, index in facts.get("site_buses", {}).items():
        sites.setdefault(index, []).append(site)
    return sites


def identity(element: Facts) -> tuple[str, int]:
    """Return the network's table and the index in it."""
    return element.get("table") or element.get("kind", "bus"), element["index"]


def standings(facts: Facts, spec: GridSpec, case: str) -> dict[str, Standing]:
    """Return the limits that the log has worst values for, by their keys."""
    if not (worst := facts.get("worst", {}).get(case)):
        return {}
    buses, branches, plain = facts["buses"], facts["branches"], spec.plain_limits()
    phases, found = worst.get("phases", {}), {}

    def add(key: str, elements: Sequence[Facts], name: str, limits: Floats, **given: Any) -> None:
        values = np.array(worst[name], float).reshape(len(elements))
        room, binds = given.get("room", limits), given.get("binds", np.isfinite(limits))
        found[key] = Standing(key, elements, values, limits, room, binds, phases.get(name))

    # Older logs hold no limits by element.
    low, high = (_each(buses, key, getattr(plain, key)) for key in ("vm_min_pu", "vm_max_pu"))
    half_pu = np.maximum((high - low) / 2, _LEAST_ROOM_PU)
    add("vm_min_pu", buses, "vm_min_pu", low, room=half_pu)
    add("vm_max_pu", buses, "vm_max_pu", high, room=half_pu)
    for kind in ("trafo", "line"):
        key = f"{kind}_loading_max_percent"
        limits = _each(branches, "loading_max_percent", getattr(plain, key))
        limits[np.array([branch["kind"] != kind for branch in branches], bool)] = np.nan
        add(key, branches, "loading_max_percent", limits)
    if RISE in worst:
        binds = _each(buses, "rise_binds", 0) > 0
        add(RISE, buses, RISE, _each(buses, "rise_max_percent", None), binds=binds)
    if "unbalance_percent" in worst:
        add(UNBALANCE, buses, "unbalance_percent", np.full(len(buses), spec.unbalance_max_percent))
    return found


def _each(elements: Sequence[Facts], key: str, default: float | None) -> Floats:
    return np.array([element.get(key, default) for element in elements], float)
