"""The limits of each bus and branch: the scenario's, else the network's own, else assumed."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.solvers.flows import Flows, Influence
from mosaik_pumpstore.grid.spec import ASSUMED_LIMITS, GridSpec

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from mosaik_pumpstore.grid.network.topology import Topology

# VDE-AR-N 4105 and 4110. The rule for high voltage has no such figure.
_RULE_RISE_PERCENT = {"lv": 3.0, "mv": 2.0, "hv": math.nan}
# The column that holds each limit. pandapower fills unset cells with 0 or 2 pu, and with 0 %.
_SAVED = {
    "vm_min_pu": ("min_vm_pu", 0.5, 1.5),
    "vm_max_pu": ("max_vm_pu", 0.5, 1.5),
    "trafo_loading_max_percent": ("max_loading_percent", 1.0, math.inf),
    "line_loading_max_percent": ("max_loading_percent", 1.0, math.inf),
}


class Check(NamedTuple):
    """One limit of one element. `limit` is its key in the scenario."""

    limit: str
    table: str
    index: int  # type: ignore[assignment]
    name: str
    bound: float

    @property
    def element(self) -> str:
        label = f"{self.table} {self.index}"
        return label if self.name in (label, str(self.index)) else f"{label} ({self.name})"


class Limits:
    """Its arrays are by bus position, and `loading_percent` is by rated branch."""

    def __init__(
        self, net: "pandapowerNet", topology: "Topology", spec: GridSpec, notes: Notes
    ) -> None:
        self._topology, self._spec, self.phases = topology, spec, spec.phases
        self._origins: dict[str, set[str]] = {key: set() for key in _SAVED}
        self._levels = levels = [voltage_level(kv) for kv in net.bus.vn_kv[topology.buses]]
        if absent := sorted(set(spec.levels) - set(levels)):
            notes.warn(
                f"grid.levels.{absent[0]} has no effect: the network has no bus at that level"
            )

        _check_elements(spec, topology)
        is_set = np.zeros(len(levels), bool)

        def chosen(key: str, table: str, indices: list[int], given: list[float | None]) -> Floats:
            column, low, high = _SAVED[key]
            saved = (
                net[table].reindex(indices, columns=[column])[column].to_numpy(float, na_value=0)
            )
            wanted, is_saved = np.array(given, float), (saved > low) & (saved < high)
            origins = np.where(wanted > 0, "set", np.where(is_saved, "saved", "assumed"))
            if table == "bus":
                is_set[wanted > 0] = True
            self._origins[key] |= set(origins.tolist())
            return np.where(wanted > 0, wanted, np.where(is_saved, saved, ASSUMED_LIMITS[key]))

        def own(label: str, key: str) -> float | None:
            return getattr(spec.element_limits.get(label), key, None)

        def by_bus(key: str) -> list[float | None]:
            return [
                own(f"bus:{bus}", key)
                or getattr(spec.levels.get(level), key, None)
                or getattr(spec, key)
                for bus, level in zip(topology.buses, levels, strict=True)
            ]

        self.vm_min_pu, self.vm_max_pu = (
            chosen(key, "bus", topology.buses, by_bus(key)) for key in ("vm_min_pu", "vm_max_pu")
        )
        rise = np.array(by_bus("voltage_rise_percent"), float)
        self.rise_binds = rise > 0
        self.rise_percent = np.where(rise > 0, rise, [_RULE_RISE_PERCENT[each] for each in levels])
        loadings = []
        for table in ("trafo", "trafo3w", "line"):
            key, indices = _loading_key(table), [i for t, i in topology.rated if t == table]
            given = [
                own(f"{table}:{i}", "loading_max_percent") or getattr(spec, key) for i in indices
            ]
            loadings.append(chosen(key, table, indices, given))
        self.loading_percent = np.concatenate(loadings)
        self._check_bands(is_set, notes)
        if any("saved" in origins for origins in self._origins.values()):
            notes.note("limits saved with the network apply where the scenario sets none")

    def _check_bands(self, is_set: Bools, notes: Notes) -> None:
        """A voltage band of zero width is not a limit: an optimal power flow pins a voltage so."""
        topology, pinned = self._topology, []
        for position in np.flatnonzero(self.vm_min_pu >= self.vm_max_pu):
            name = topology.names[topology.buses[position]]
            low, high = self.vm_min_pu[position], self.vm_max_pu[position]
            if is_set[position]:
                raise InputError(
                    f"grid: at the bus {name!r}, vm_min_pu ({low:g}) must be below vm_max_pu "
                    f"({high:g}); set both"
                )
            self.vm_min_pu[position] = min(ASSUMED_LIMITS["vm_min_pu"], high)
            self.vm_max_pu[position] = max(ASSUMED_LIMITS["vm_max_pu"], low)
            pinned.append(name)
        if pinned:
            notes.note(
                "a saved voltage band of zero width is replaced by the assumed band: "
                f"{some(pinned)}"
            )

    def widest(self) -> dict[str, float]:
        """Return the scenario's four overall limits. Where elements differ, the widest applies."""
        trafos, lines = np.split(self.loading_percent, [self._topology.transformers])
        given = self._spec.plain_limits()
        return {
            "vm_max_pu": float(self.vm_max_pu.max()),
            "vm_min_pu": float(self.vm_min_pu.min()),
            "trafo_loading_max_percent": max(
                trafos.tolist(), default=given.trafo_loading_max_percent
            ),
            "line_loading_max_percent": max(lines.tolist(), default=given.line_loading_max_percent),
        }

    def with_rise_rule(self) -> Self:
        """Return a copy in which the rise is a limit wherever the rule has a figure for it."""
        other = copy.copy(self)
        other.rise_binds = self.rise_percent > 0
        for derived in ("checks", "_bounds", "has_rise_limit"):
            vars(other).pop(derived, None)
        return other

    @cached_property
    def has_rise_limit(self) -> bool:
        return bool(self.rise_binds.any())

    @property
    def text(self) -> str:
        """State the limits and where they come from."""
        trafos, origins = self._topology.transformers, self._origins
        words = {"set": "the scenario's", "saved": "saved with the network", "assumed": "assumed"}

        def origin(*keys: str) -> str:
            found = set().union(*(origins[key] for key in keys))
            return f"({' or '.join(text for name, text in words.items() if name in found)})"

        parts = [f"{self._bands_text()} {origin('vm_min_pu', 'vm_max_pu')}"]
        for table, noun, values in (
            ("trafo", "transformers", self.loading_percent[:trafos]),
            ("line", "lines", self.loading_percent[trafos:]),
        ):
            if len(values):
                parts.append(f"{_span(values)} % on {noun} {origin(_loading_key(table))}")
        if self.has_rise_limit:
            parts.append(f"a voltage rise of {_span(self.rise_percent[self.rise_binds])} %")
        if self.phases > 1:
            parts.append(f"an unbalance of {self._spec.unbalance_max_percent:g} %")
        return f"The limits are {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."

    def _bands_text(self) -> str:
        ends = np.array([self.vm_min_pu, self.vm_max_pu]).T
        texts = {}
        for level, word in (("lv", "low"), ("mv", "medium"), ("hv", "high")):
            if len(bands := np.unique(ends[np.array(self._levels) == level], axis=0)):
                shown = " or ".join(f"{low:g} to {high:g}" for low, high in bands[:3])
                texts[word] = f"{shown}{' and others' * (len(bands) > 3)} pu"
        if len(set(texts.values())) == 1:
            return texts.popitem()[1]
        return " and ".join(f"{text} at {word} voltage" for word, text in texts.items())

    @cached_property
    def checks(self) -> list[Check]:
        """The limits that bind, in the order of `values`."""
        topology = self._topology
        names = {(branch.table, branch.number): branch.name for branch in topology.branches}

        def of_buses(limit: str, bounds: Floats) -> list[Check]:
            pairs = zip(topology.buses, bounds.tolist(), strict=True)
            return [Check(limit, "bus", i, topology.names[i], b) for i, b in pairs if b > 0]

        rated = zip(topology.rated, self.loading_percent.tolist(), strict=True)
        unbalance = self._spec.unbalance_max_percent * (self.phases > 1)
        return [
            *of_buses("vm_min_pu", self.vm_min_pu),
            *of_buses("vm_max_pu", self.vm_max_pu),
            *(Check(_loading_key(key[0]), *key, names[key], bound) for key, bound in rated),
            *of_buses("voltage_rise_percent", np.where(self.rise_binds, self.rise_percent, 0)),
            *of_buses("unbalance_max_percent", np.full(len(topology.buses), unbalance)),
        ]

    def within(self, influence: Influence) -> Bools:
        """Return which of the checks are affected by power at any of the influence's buses."""
        buses, branches = (np.any(table, axis=0) for table in influence)
        position, rated = self._topology.position, self._topology.rated
        return np.array(
            [
                buses[position[c.index]] if c.table == "bus" else branches[rated[c.table, c.index]]
                for c in self.checks
            ]
        )

    def values(self, flows: Flows, vm_without_generation: Floats | None) -> Floats:
        """Return by row what each check judges: the worst of the phases."""

        def worst(values: Floats) -> Floats:
            shape = len(values), values.shape[1] // self.phases, self.phases
            return values if self.phases == 1 else values.reshape(shape).max(axis=2)

        parts = [-worst(-flows.vm_pu), worst(flows.vm_pu), worst(abs(flows.loading_percent))]
        if vm_without_generation is not None:
            rise = worst(100 * (flows.vm_pu - vm_without_generation))[:, self.rise_binds]
            parts.append(np.nan_to_num(rise))
        if flows.unbalance_percent is not None:
            parts.append(flows.unbalance_percent)
        return np.hstack(parts)

    def excess(self, values: Floats) -> Floats:
        """Return how far values are beyond their bounds, as a share. No convergence is infinite."""
        bounds, sides = self._bounds
        excess = sides * (values / bounds - 1)
        excess[np.isnan(values[:, 0])] = np.inf
        return excess

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([(c.bound, -1 if c.limit == "vm_min_pu" else 1) for c in self.checks]).T


def _check_elements(spec: GridSpec, topology: "Topology") -> None:
    known = {f"bus:{bus}" for bus in topology.buses} | {f"{t}:{i}" for t, i in topology.rated}
    for label, limits in spec.element_limits.items():
        if label not in known:
            raise InputError(
                f"grid.element_limits: the network has no supplied bus or rated branch {label!r}; "
                'write table and index, as in "bus:5", "line:3" or "trafo:0"'
            )
        for key in limits.plain():
            if (key == "loading_max_percent") == label.startswith("bus:"):
                raise InputError(f"grid.element_limits: {key} does not apply to {label}")


def voltage_level(vn_kv: float) -> Literal["lv", "mv", "hv"]:
    return "lv" if vn_kv <= 1 else "mv" if vn_kv < 60 else "hv"


def _loading_key(table: str) -> str:
    return f"{'line' if table == 'line' else 'trafo'}_loading_max_percent"


def _span(values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
