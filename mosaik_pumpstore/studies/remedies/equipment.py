"""A feeder's lines and transformers as things to replace: their place, size and price."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import TYPE_CHECKING

from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.economics.remedies_spec import RemediesSpec
from mosaik_pumpstore.grid.limits import voltage_level
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.studies.remedies.remedy import bought

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder
    from mosaik_pumpstore.grid.network.topology import Branch

MOST_CABLES = 6
"""The maximum number of cables added in parallel to one line."""
# Usual ratings, and the one that the price is for, by the level of the low side.
_SIZES_KVA = {
    "lv": (50, 100, 160, 250, 400, 630, 800, 1000, 1250, 1600, 2000, 2500),
    "mv": (2500, 4000, 6300, 10_000, 16_000, 20_000, 25_000, 31_500, 40_000, 50_000, 63_000),
    "hv": (),
}
_PRICED_KVA = {"lv": 630.0, "mv": 40_000.0}


def label(branch: "Branch") -> str:
    return f"{branch.table}:{branch.number}"


class Equipment:
    """A line's size is the number of cables added beside it, and a transformer's is its kVA."""

    def __init__(self, feeder: "Feeder", spec: RemediesSpec) -> None:
        self._net, self._spec, self._parent = feeder.model.net, spec, feeder.topology.parent
        self.branches = {label(branch): branch for branch in feeder.topology.branches}
        self._between = {
            frozenset((branch.from_bus, branch.to_bus)): branch
            for branch in feeder.topology.branches
            if branch.closed
        }
        self.regulated = {changer.label for changer in feeder.model.tap_changers}

    def path(self, bus: int) -> Iterator[tuple[int, int, "Branch | None"]]:
        """Yield each bus on the way to the slack, the next one, and the branch between them."""
        while (above := self._parent.get(bus)) is not None:
            yield bus, above, self._between.get(frozenset((bus, above)))
            bus = above

    def free_path(self, bus: int) -> list[tuple[int, int, "Branch | None"]]:
        """Return the path up to a regulated transformer, which compensates for all upstream."""
        path = self.path(bus)
        return list(
            takewhile(lambda link: not link[2] or label(link[2]) not in self.regulated, path)
        )

    def level(self, branch: "Branch") -> str:
        """Return the voltage level of a line, or of a transformer's low side."""
        return voltage_level(self._net.bus.vn_kv.at[branch.to_bus])

    def sizes(self, branch: "Branch") -> list[float]:
        """Return the present size and the larger ones; none if there is no price for them."""
        if branch.table not in ("line", "trafo") or self.level(branch) == "hv":
            return []
        if branch.table == "line":
            return list(range(MOST_CABLES + 1))
        own_kva = self._kva(branch)
        return [own_kva, *(kva for kva in _SIZES_KVA[self.level(branch)] if kva > 1.001 * own_kva)]

    def strength(self, branch: "Branch", size: float) -> float:
        """Return a number to which the rating and the admittance are proportional."""
        return size + self._units(branch) if branch.table == "line" else size

    def charging_mvar(self, branch: "Branch") -> float:
        """Return the reactive power that one of a line's cables supplies at nominal voltage."""
        line, vn_kv = self._net.line.loc[branch.number], self._net.bus.vn_kv.at[branch.to_bus]
        return float(2e-9 * math.pi * self._net.f_hz * line.c_nf_per_km * line.length_km * vn_kv**2)

    def part(self, branch: "Branch", size: float) -> Part:
        """Return what must be bought to reach a size."""
        spec, is_low = self._spec, self.level(branch) == "lv"
        if branch.table == "trafo":
            unit_eur = spec.lv_transformer_eur if is_low else spec.mv_transformer_eur
            assert unit_eur is not None
            price_eur = self._by_rating(branch, unit_eur, size) * (size > self._kva(branch))
            name = f"{number(size)} kVA for the {number(self._kva(branch))} kVA of {_named(branch)}"
            return bought(spec, name, price_eur, spec.transformer_life_years)
        first = spec.lv_cable_eur_per_m if is_low else spec.mv_cable_eur_per_m
        further = spec.lv_further_cable_eur_per_m if is_low else spec.mv_further_cable_eur_per_m
        assert first is not None
        length_m = 1000 * float(self._net.line.length_km.at[branch.number])
        cables = f"{size:g} cable{'s' * (size != 1)} of {fixed(length_m, 0, 'm')}"
        price_eur = length_m * (first + (size - 1) * further) if size else 0.0
        price_eur += size * spec.cable_ends_eur
        return bought(spec, f"{cables} beside {_named(branch)}", price_eur, spec.cable_life_years)

    def regulation_part(self, branch: "Branch") -> Part:
        spec = self._spec
        if self.level(branch) == "lv":
            name = f"a regulated transformer for {_named(branch)}"
            price_eur = self._by_rating(branch, spec.regulated_transformer_eur, self._kva(branch))
        else:
            name, price_eur = f"a tap controller for {_named(branch)}", spec.tap_controller_eur
        return bought(spec, name, price_eur, spec.transformer_life_years)

    def _by_rating(self, branch: "Branch", unit_eur: float, kva: float) -> float:
        return self._units(branch) * unit_eur * max(kva / _PRICED_KVA[self.level(branch)], 1.0)

    def _kva(self, branch: "Branch") -> float:
        return 1000 * float(self._net.trafo.sn_mva.at[branch.number])

    def _units(self, branch: "Branch") -> int:
        return int(self._net[branch.table].parallel.at[branch.number])


def _named(branch: "Branch") -> str:
    plain = f"{branch.table} {branch.number}"
    return plain if branch.name == plain else f"{plain} ({branch.name})"
