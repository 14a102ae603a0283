"""The inputs of a simulator's entities: checked, summed, and held until they change.

mosaik sends them as nested dicts whose layout rarely changes between steps. Each layout therefore
gets a cached plan for gathering its values into an array.
"""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints, Records
from mosaik_pumpstore.bounds import LARGEST, is_within, shown
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.devices.kind import DEFAULT_SITE, in_each_unit
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator

_MOST_PLANS = 8


class Plausible(NamedTuple):
    """The range outside which a value is probably in the wrong unit or has the wrong sign."""

    low: float
    high: float
    hint: str
    refuse: bool = False
    summed: bool = False
    never_negative: bool = False


def power_mw(most_mw: float, signed: bool = False) -> Plausible:
    """Return the plausible range of a power. Tiny negative values, as from an inverter, pass."""
    hint = "powers are in MW; is this one in kW or W?"
    if not signed:
        hint = (
            "it is in MW, and never negative; is this one in kW or W, or is its sign reversed? The "
            "inputs with `net` in their name accept both signs, in MW, kW or W"
        )
    return Plausible(-most_mw if signed else -1e-4, most_mw, hint, summed=True)


class Alias(NamedTuple):
    """An input that is added to one other input, or split between two by its sign."""

    targets: tuple[str, ...]
    per_mw: float = 1.0

    def plausible(self, target: Plausible) -> Plausible:
        most = target.high * self.per_mw
        return Plausible(-most, most, "is it in a smaller unit than its name says?", summed=True)


def aliases(stem: str, *targets: str) -> dict[str, Alias]:
    units = in_each_unit(stem).items()
    return {name: Alias(targets, per_mw) for name, per_mw in units if name not in targets}


ALIASES = (
    aliases("P_site_net", "P_site_load[MW]", "P_site_gen[MW]")
    | aliases("P_set", "P_set[MW]")
    | aliases("P_net", "P_load[MW]", "P_gen[MW]")
)


def _alias_of(attribute: str) -> Alias:
    return ALIASES.get(attribute) or Alias((attribute,))


def targets_of(attribute: str) -> tuple[str, ...]:
    return _alias_of(attribute).targets


def read_back(attribute: str, total: Callable[[str], Floats]) -> Floats:
    """Return the sum that arrived at an input, so that a sink can show it too."""
    (first, *second), per_mw = _alias_of(attribute)
    return per_mw * (total(first) - sum(map(total, second)))


class Receiver(NamedTuple):
    """An entity that takes inputs."""

    column: int
    ranges: Mapping[str, Plausible]
    site: str = DEFAULT_SITE
    from_store: bool = False
    part: int = 0
    """The part of `totals` that the input is added to, unless it comes from a store."""


class _Connection(NamedTuple):
    eid: str
    attribute: str
    source: str


# What a connection adds to one place in `totals`: its value over `divisor`, but at least `floor`.
_TERM = np.dtype([("slot", "i8"), ("connection", "i8"), ("divisor", "f8"), ("floor", "f8")])


class _Plan(NamedTuple):
    ports: list[tuple[str, str]]
    """The eid and the attribute of each dict of sources."""
    sources: list[tuple[int, str]]
    """The port and the source of each value."""
    places: Ints
    """The number of each value's connection."""
    numbers: Floats
    pack: Callable[..., None]
    """Writes values into `numbers`, several times faster than numpy does."""


class Inputs:
    """`totals[part, attribute, column]` holds the sums over the sources.

    With several parts, the second holds the inputs from stores.
    """

    def __init__(
        self,
        simulator: Simulator,
        attributes: Sequence[str],
        totals: Floats,
        receiver: Callable[[str, str, str], Receiver],
    ) -> None:
        """`receiver` is called once for each eid, attribute and source, and may reject them."""
        self.totals = totals
        self._simulator, self._attributes, self._receiver = simulator, list(attributes), receiver
        self._numbers: dict[_Connection, int] = {}
        self._known: list[tuple[_Connection, Receiver, Plausible]] = []
        self.first_sources: dict[tuple[str, str], str] = {}
        """By eid and attribute, for those that have arrived."""
        self.stores: dict[str, dict[str, list[str]]] = {}
        """By eid: the stores among its sources, and the inputs that each adds to."""
        self._plans: dict[tuple[int, int], _Plan] = {}
        self._held = np.empty((0, 3))
        """By connection: its value, its lowest and its highest."""
        self._terms, self._flat = np.empty(0, _TERM), totals.reshape(-1)

    def update(self, arrived: MosaikInputs) -> None:
        """Take in one step's inputs."""
        size = len(arrived), sum(map(len, arrived.values()))
        plan = self._plans.get(size)
        if plan is None or (values := _gather(plan, arrived)) is None:
            if len(self._plans) == _MOST_PLANS:
                self._plans.clear()
            plan = self._plans[size] = self._new_plan(arrived)
            values = _gather(plan, arrived) or []
        try:
            plan.pack(plan.numbers, 0, *values)
            if self._take(plan):
                return
        except (struct.error, OverflowError):
            pass
        plan.numbers[:] = list(map(self._examine, plan.places.tolist(), values))
        self._take(plan)

    def forget(self, attribute: str) -> None:
        """Reset an input that is valid only for one step."""
        row = self._attributes.index(attribute)
        terms = self._terms[self._terms["slot"] // self.totals.shape[2] == row]
        self._held[terms["connection"], 0] = self.totals[0, row] = 0.0

    def _take(self, plan: _Plan) -> bool:
        return _take(plan.numbers, plan.places, self._held, self._terms, self._flat)

    def _new_plan(self, arrived: MosaikInputs) -> _Plan:
        ports = [(eid, attribute) for eid, values in arrived.items() for attribute in values]
        sources = [
            (n, source) for n, (eid, name) in enumerate(ports) for source in arrived[eid][name]
        ]
        connections = [_Connection(*ports[port], source) for port, source in sources]
        if new := sorted(set(connections).difference(self._numbers)):
            held, terms = zip(*map(self._connect, new), strict=True)
            self._held = np.vstack([self._held, held])
            self._terms = np.sort(np.append(self._terms, np.array([*chain(*terms)], _TERM)))
            for eid, source in dict.fromkeys((each.eid, each.source) for each in new):
                self._check_store(eid, source)
        places = np.array([self._numbers[connection] for connection in connections], np.int64)
        pack = struct.Struct(f"{len(places)}d").pack_into
        return _Plan(ports, sources, places, np.empty(len(places)), pack)

    def _connect(self, connection: _Connection) -> tuple[Sequence[float], list[tuple[float, ...]]]:
        """Return a new connection's row of `_held`, and its terms."""
        eid, attribute, source = connection
        receiver, number = self._receiver(*connection), len(self._known)
        alias = _alias_of(attribute)
        if (plausible := receiver.ranges.get(alias.targets[0])) is None:
            raise InputError(
                f"{self._name(eid, receiver)} has {attribute} as an output, not an input; its "
                f"inputs are: {self._inputs_of(receiver)}"
            )
        for target in alias.targets:
            first = self.first_sources.setdefault((eid, target), source)
        if first != source and not plausible.summed:
            raise InputError(
                f"{self._name(eid, receiver)} got {attribute} from both {first} and {source} at "
                f"{self._simulator.when()}: connect only one source"
            )
        plausible = alias.plausible(plausible) if attribute in ALIASES else plausible
        if receiver.from_store and attribute.startswith("P_"):
            self.stores.setdefault(eid, {}).setdefault(source, []).extend(alias.targets)
        self._numbers[connection] = number
        self._known.append((connection, receiver, plausible))
        _, attributes, columns = self.totals.shape
        first_row = (1 if receiver.from_store else receiver.part) * attributes
        rows = [first_row + self._attributes.index(target) for target in alias.targets]
        floor = 0.0 if len(rows) > 1 else -math.inf
        terms: list[tuple[float, ...]] = [
            (row * columns + receiver.column, number, sign * alias.per_mw, floor)
            for row, sign in zip(rows, (1, -1), strict=False)
        ]
        return (0.0, max(plausible.low, -LARGEST), min(plausible.high, LARGEST)), terms

    def _check_store(self, eid: str, source: str) -> None:
        """Both directions of a store's power must arrive once, or energy is not conserved."""
        fed = self.stores.get(eid, {}).get(source, [])
        loads, gens = fed.count("P_load[MW]"), fed.count("P_gen[MW]")
        fact = f"{self._simulator.sid}.{eid} gets"
        remedy = "connect either its P_net[MW], or its P_load[MW] and its P_gen[MW]"
        if max(loads, gens) > 1:
            raise InputError(f"{fact} the power of {source} twice: {remedy}")
        if loads != gens:
            half = "draws" if loads else "gives"
            self._simulator.warn(f"{fact} only what {source} {half}: {remedy}")

    @staticmethod
    def _inputs_of(receiver: Receiver) -> str:
        more = [name for name, alias in ALIASES.items() if alias.targets[0] in receiver.ranges]
        return ", ".join([*receiver.ranges, *more]) or "none"

    def _examine(self, number: int, value: float) -> float:
        (eid, attribute, source), receiver, plausible = self._known[number]
        _, low, high = self._held[number]
        is_number = is_within(value, LARGEST)
        if is_number and low <= value <= high:
            return float(value)
        fact = (
            f"{self._name(eid, receiver)} got {attribute} = {value if is_number else shown(value)} "
            f"from {source} at {self._simulator.when()}"
        )
        if not is_number:
            raise InputError(f"{fact}: it needs a finite number of at most {LARGEST:g}")
        if plausible.refuse or (plausible.never_negative and value < 0):
            raise InputError(f"{fact}: {plausible.hint}")
        self._simulator.warn(f"{fact}: {plausible.hint}")
        # One warning for each connection is enough.
        self._held[number, 1:] = 0.0 if plausible.never_negative else -LARGEST, LARGEST
        return float(value)

    def _name(self, eid: str, receiver: Receiver) -> str:
        site = f" at {receiver.site!r}" if receiver.site != DEFAULT_SITE else ""
        return f"{self._simulator.sid}.{eid}{site}"


def _gather(plan: _Plan, arrived: MosaikInputs) -> list[float] | None:
    """Return the values in the plan's order, or None if the inputs are laid out otherwise."""
    try:
        ports = [arrived[eid][attribute] for eid, attribute in plan.ports]
        values = [ports[port][source] for port, source in plan.sources]
    except KeyError:
        return None
    return values if sum(map(len, ports)) == len(values) else None


@inlined
def _take(values: Floats, places: Ints, held: Floats, terms: Records, totals: Floats) -> bool:
    """Store the values and sum them. Return False if one is out of its range."""
    for index in range(len(values)):
        if not held[places[index], 1] <= values[index] <= held[places[index], 2]:
            return False
        held[places[index], 0] = values[index]
    slot, total, lost = -1, 0.0, 0.0
    for index in range(len(terms)):
        term = terms[index]
        if term.slot != slot:
            slot, total, lost = term.slot, 0.0, 0.0
        # Compensated summation makes the sum independent of the order of the sources.
        value, before = max(held[term.connection, 0] / term.divisor, term.floor), total
        total += value
        added = total - before
        lost += (before - (total - added)) + (value - added)
        totals[slot] = total + lost
    return True
