"""An entity's inputs: checked, summed over their sources, and held until they change."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from mosaik_pumpstore.bounds import LARGEST, is_within, shown
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.simulators.attributes import DEFAULT_SITE
from mosaik_pumpstore.simulators.base import Simulator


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
    """Whether a source's full id is that of a PumpStore or a Battery."""
    return re.search(r"\.(PumpStore|Battery)-\d+$", source) is not None


class Inputs:
    """`totals` has the sum over all sources of each attribute that has arrived so far."""

    def __init__(
        self,
        simulator: Simulator,
        eid: str,
        ranges: Mapping[str, Plausible],
        site: str = DEFAULT_SITE,
    ) -> None:
        self.totals: dict[str, float] = {}
        self.by_source: dict[str, dict[str, float]] = {attribute: {} for attribute in ranges}
        self.has_stores = False
        self._simulator = simulator
        self._name = f"{simulator.sid}.{eid}" + (f" at {site!r}" if site != DEFAULT_SITE else "")
        self._ranges = ranges
        self._kinds: dict[str, tuple[list[str], list[str]]] = {name: ([], []) for name in ranges}
        self._warned: set[tuple[str, str]] = set()

    def update(self, arrived: Mapping[str, Mapping[str, Any]]) -> bool:
        """Take in one step's inputs, and return whether any value changed."""
        changed = False
        for attribute, values in arrived.items():
            held = self.by_source.get(attribute)
            if held is None:
                raise InputError(
                    f"{self._name} puts out {attribute} and does not take it; "
                    f"its inputs are: {', '.join(self._ranges) or 'none'}"
                )
            try:
                if values == held:
                    continue
            except ValueError:
                pass  # An array cannot be compared; it is refused below.
            low, high, _, _, _ = self._ranges[attribute]
            known = len(held)
            for source, value in values.items():
                if type(value) is float and low <= value <= high:
                    held[source] = value
                else:
                    held[source] = self._examine(attribute, source, value)
            if len(held) != known:
                self._meet_sources(attribute)
            # fsum is exact, so the order in which sources were started does not matter.
            self.totals[attribute] = math.fsum(held.values())
            changed = True
        return changed

    def forget(self, attribute: str) -> None:
        """Drop an input that does not hold beyond its step."""
        self.by_source[attribute].clear()
        self.totals.pop(attribute, None)

    def split(self, attribute: str) -> tuple[float, float]:
        """Return an attribute's sum over other devices, and over stores."""
        others, stores = self._kinds[attribute]
        if not stores:
            return self.totals.get(attribute, 0.0), 0.0
        read = self.by_source[attribute].__getitem__
        if len(others) == len(stores) == 1:
            return read(others[0]), read(stores[0])
        return math.fsum(map(read, others)), math.fsum(map(read, stores))

    def _meet_sources(self, attribute: str) -> None:
        sources = sorted(self.by_source[attribute])
        if len(sources) > 1 and not self._ranges[attribute].summed:
            raise InputError(
                f"{self._name} got {attribute} from both {sources[0]} and {sources[1]} at "
                f"{self._simulator.when()}: it takes one source"
            )
        stores = list(filter(is_store, sources))
        self.has_stores |= bool(stores)
        self._kinds[attribute] = [source for source in sources if not is_store(source)], stores

    def _examine(self, attribute: str, source: str, value: Any) -> float:
        low, high, hint, refuse, _ = self._ranges[attribute]
        is_number = is_within(value, LARGEST)
        if is_number and low <= value <= high:
            return float(value)
        fact = (
            f"{self._name} got {attribute} = {value if is_number else shown(value)} "
            f"from {source} at {self._simulator.when()}"
        )
        if not is_number:
            raise InputError(f"{fact}: it needs a finite number, of at most {LARGEST:g}")
        if refuse:
            raise InputError(f"{fact}: {hint}")
        if (attribute, source) not in self._warned:
            self._warned.add((attribute, source))
            warnings.warn(f"{fact}: {hint}", PumpstoreWarning, stacklevel=2)
        return float(value)
