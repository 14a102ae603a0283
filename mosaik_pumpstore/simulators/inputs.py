"""The inputs of a simulator's entities: checked, summed, and held until they change.

mosaik sends them as nested dicts that are nearly always laid out as in the step before. So each
layout gets a plan, by which its values are gathered into an array.
"""

import struct
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.bounds import LARGEST, is_within, shown
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.devices.kind import DEFAULT_SITE
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator

_MOST_PLANS = 8


class Plausible(NamedTuple):
    """The range outside which a value is probably in the wrong unit or has the wrong sign."""

    low: float
    high: float
    hint: str
    refuse: bool = False
    summed: bool = False


def power_mw(most_mw: float, signed: bool = False) -> Plausible:
    """Return the range of a power. Traces below zero, as from an inverter at night, pass."""
    sign = "" if signed else ", and never negative"
    hint = f"powers are in MW{sign}; is this one in kW or W, or is its sign turned?"
    return Plausible(-most_mw if signed else -1e-4, most_mw, hint, summed=True)


def is_store(source: str) -> bool:
    """Whether a source's full id is that of a store."""
    model, _, number = source.rpartition(".")[2].rpartition("-")
    return number.isdigit() and any(model == kind.model_name for kind in STORE_KINDS.values())


class Receiver(NamedTuple):
    """An entity that takes inputs."""

    column: int
    ranges: Mapping[str, Plausible]
    site: str = DEFAULT_SITE


class _Connection(NamedTuple):
    eid: str
    attribute: str
    source: str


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

    With two parts, the second is from stores and the first from all other devices.
    """

    def __init__(
        self,
        simulator: Simulator,
        attributes: Sequence[str],
        totals: Floats,
        receiver: Callable[[str, str, str], Receiver],
    ) -> None:
        """`receiver` is asked once for each eid, attribute and source, and may refuse them."""
        self.totals = totals
        self._simulator, self._attributes, self._receiver = simulator, list(attributes), receiver
        self._numbers: dict[_Connection, int] = {}
        self._known: list[tuple[_Connection, Receiver]] = []
        self.first_sources: dict[tuple[str, str], str] = {}
        """By eid and attribute, for those that have arrived."""
        self._plans: dict[tuple[int, int], _Plan] = {}
        # By connection: its value, its lowest and its highest; and where in `totals` it goes.
        self._held, self._slots = np.empty((0, 3)), np.empty(0, np.int64)
        self._order, self._flat = self._slots, totals.reshape(-1)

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
        """Drop an input that does not hold beyond its step."""
        row = self._attributes.index(attribute)
        self._held[self._slots // self.totals.shape[2] == row, 0] = self.totals[0, row] = 0.0

    def _take(self, plan: _Plan) -> bool:
        return _take(plan.numbers, plan.places, self._held, self._slots, self._order, self._flat)

    def _new_plan(self, arrived: MosaikInputs) -> _Plan:
        ports = [(eid, attribute) for eid, values in arrived.items() for attribute in values]
        sources = [
            (n, source) for n, (eid, name) in enumerate(ports) for source in arrived[eid][name]
        ]
        connections = [_Connection(*ports[port], source) for port, source in sources]
        if new := sorted(set(connections).difference(self._numbers)):
            held, slots = zip(*map(self._connect, new), strict=True)
            self._held, self._slots = np.vstack([self._held, held]), np.append(self._slots, slots)
            self._order = np.argsort(self._slots, kind="stable")
        places = np.array([self._numbers[connection] for connection in connections], np.int64)
        pack = struct.Struct(f"{len(places)}d").pack_into
        return _Plan(ports, sources, places, np.empty(len(places)), pack)

    def _connect(self, connection: _Connection) -> tuple[tuple[float, float, float], int]:
        eid, attribute, source = connection
        receiver = self._receiver(*connection)
        if (plausible := receiver.ranges.get(attribute)) is None:
            raise InputError(
                f"{self._name(eid, receiver)} puts out {attribute} and does not take it; "
                f"its inputs are: {', '.join(receiver.ranges) or 'none'}"
            )
        first = self.first_sources.setdefault((eid, attribute), source)
        if first != source and not plausible.summed:
            raise InputError(
                f"{self._name(eid, receiver)} got {attribute} from both {first} and {source} at "
                f"{self._simulator.when()}: it takes one source"
            )
        self._numbers[connection] = len(self._known)
        self._known.append((connection, receiver))
        parts, attributes, columns = self.totals.shape
        row = (parts > 1 and is_store(source)) * attributes + self._attributes.index(attribute)
        limits = max(plausible.low, -LARGEST), min(plausible.high, LARGEST)
        return (0.0, *limits), row * columns + receiver.column

    def _examine(self, number: int, value: float) -> float:
        (eid, attribute, source), receiver = self._known[number]
        _, low, high = self._held[number]
        is_number = is_within(value, LARGEST)
        if is_number and low <= value <= high:
            return float(value)
        fact = (
            f"{self._name(eid, receiver)} got {attribute} = {value if is_number else shown(value)} "
            f"from {source} at {self._simulator.when()}"
        )
        if not is_number:
            raise InputError(f"{fact}: it needs a finite number, of at most {LARGEST:g}")
        plausible = receiver.ranges[attribute]
        if plausible.refuse:
            raise InputError(f"{fact}: {plausible.hint}")
        warnings.warn(f"{fact}: {plausible.hint}", PumpstoreWarning, stacklevel=2)
        # One warning for each connection is enough.
        self._held[number, 1:] = -LARGEST, LARGEST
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
def _take(
    values: Floats, places: Ints, held: Floats, slots: Ints, order: Ints, totals: Floats
) -> bool:
    """Hold the values and sum them up, unless one is out of its range."""
    for index in range(len(values)):
        if not held[places[index], 1] <= values[index] <= held[places[index], 2]:
            return False
        held[places[index], 0] = values[index]
    slot, total, lost = -1, 0.0, 0.0
    for connection in order:
        if slots[connection] != slot:
            slot, total, lost = slots[connection], 0.0, 0.0
        # Keeping what rounding loses makes the sum independent of the order of the sources.
        value, before = held[connection, 0], total
        total += value
        added = total - before
        lost += (before - (total - added)) + (value - added)
        totals[slot] = total + lost
    return True
