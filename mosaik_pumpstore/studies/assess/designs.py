"""Turns a point of the lattice into the keys of a plant and of a battery."""

import math
from collections.abc import Iterator
from functools import cache

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M
from mosaik_pumpstore.studies.assess.basins import Basins
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, Brief, Table, merged
from mosaik_pumpstore.studies.assess.choice import Choice, OffLattice, rounded
from mosaik_pumpstore.studies.assess.hardware import (
    SIZES_KW,
    USUAL_EFFICIENCY,
    hardware_keys,
    usual_flow_m3s,
)
from mosaik_pumpstore.studies.assess.rules import Rules
from mosaik_pumpstore.time.clock import HOUR_S

_STEPS = {"load": (-24, 16), "head": (-12, 10), "bore": (-9, 16), "rate": (-32, 12)}
_HARDWARE = ("size", "load", "head", "bore", "more_units", "regulation", "material")
_CAPACITY_STEP, _RATE_STEP, _USUAL_RATE = 1.03, 1.06, 0.5
_LEAST_KWH, MOST_KWH = 2.0, 20_000.0
_MOST_PE_HEAD_M = 160  # where the search starts with iron
# Assumed: a store may have this much of the site's peak, or this power if it stands alone.
_MOST_PEAK_SHARE, _ALONE_KW = 2.0, 500.0


class Designs:
    """Every plant that it returns passes the design checks."""

    def __init__(self, brief: Brief) -> None:
        self.brief, self.basins, self.rules = brief, Basins(brief), Rules(brief)
        lift_kw = KW_PER_M3S_AND_M * self.basins.lift_m3s * brief.terrain.head_m / USUAL_EFFICIENCY
        self.most_kw = _MOST_PEAK_SHARE * max(self.rules.peak_kw, lift_kw) or _ALONE_KW
        self.sizes = range(max(sum(kw <= self.most_kw for kw in SIZES_KW), 1))
        self._hardware = cache(self._hardware_or_reason)

    def tables(self, choice: Choice) -> Table:
        """Return the site's keys. Raise InputError for a plant that cannot run or be made safe."""
        if not all(low <= (getattr(choice, at) or 0) <= high for at, (low, high) in _STEPS.items()):
            raise OffLattice
        tables: Table = {}
        if choice.capacity is not None:
            tables[BATTERY] = self._battery(choice)
        if choice.volume is not None:
            tables = {PLANT: self._plant(choice)} | tables
        return tables | ({"priority": choice.priority} if len(tables) > 1 else {})

    def first_plants(self, regulation: str) -> Iterator[Choice]:
        """Yield a likely plant for every other size, with water for four hours."""
        brief = self.brief
        if brief.exists("drive") and regulation != brief.plant.regulation:
            return
        material = self._materials[-1 if brief.terrain.head_m > _MOST_PE_HEAD_M else 0]
        bore = None if brief.exists("penstock") else 0
        plants = [Choice(bore=bore, regulation=regulation, material=material)]
        if not brief.exists("machine"):
            head = 0 if regulation == "speed" else -4
            plants = [plants[0]._replace(size=size, load=0, head=head) for size in self.sizes[::2]]
        for plant in plants:
            volume_m3 = 4 * HOUR_S * usual_flow_m3s(brief, plant) + self.basins.first_m3
            yield plant._replace(volume=self.basins.place_of(volume_m3))

    def first_batteries(self) -> Iterator[Choice]:
        most = math.log(min(self.most_kw / _USUAL_RATE, MOST_KWH) / _LEAST_KWH, _CAPACITY_STEP)
        return (Choice(capacity=step, rate=0) for step in range(0, max(int(most), 0) + 1, 20))

    def largest_battery(self, hours: float) -> Table:
        capacity_kwh = rounded(min(hours * self.most_kw, MOST_KWH))
        sizes = {"capacity_kwh": capacity_kwh, "power_kw": rounded(capacity_kwh / hours)}
        return {BATTERY: merged(sizes, self.brief.tables[BATTERY])}

    def alternatives(self, choice: Choice) -> Iterator[Choice]:
        """Yield the designs that differ in kind, which no step reaches."""
        yield from self.rules_for(choice)
        if choice.volume is not None:
            yield from (choice._replace(material=material) for material in self._materials)
        if choice.size is not None:
            yield from (choice._replace(more_units=more) for more in (0, choice.more_units + 1))
        if choice.capacity is not None and choice.volume is not None:
            yield from (choice._replace(priority=store) for store in (PLANT, BATTERY))

    def rules_for(self, choice: Choice) -> Iterator[Choice]:
        for store, size in ((PLANT, choice.volume), (BATTERY, choice.capacity)):
            if size is not None:
                yield from self.rules.alternatives(store, choice)

    @property
    def _materials(self) -> list[str]:
        brief = self.brief
        if "material" in brief.tables[PLANT].get("penstock", {}) or brief.exists("penstock"):
            return [brief.plant.penstock.material]
        return ["pe", "ductile-iron"]

    def _battery(self, choice: Choice) -> Table:
        assert choice.capacity is not None and choice.rate is not None
        capacity_kwh = rounded(_LEAST_KWH * _CAPACITY_STEP**choice.capacity)
        power_kw = rounded(capacity_kwh * _USUAL_RATE * _RATE_STEP**choice.rate)
        if not _LEAST_KWH <= capacity_kwh <= MOST_KWH or power_kw > max(self.most_kw, 1.0):
            raise OffLattice
        sizes = {"capacity_kwh": capacity_kwh, "power_kw": power_kw}
        return merged(sizes, merged(self.brief.tables[BATTERY], self.rules.keys(BATTERY, choice)))

    def _plant(self, choice: Choice) -> Table:
        assert choice.volume is not None
        volumes_m3 = self.basins.volumes_m3
        if choice.volume not in range(len(volumes_m3)) or choice.size not in (None, *self.sizes):
            raise OffLattice
        rule, volume_m3 = self.rules.keys(PLANT, choice), volumes_m3[choice.volume]
        parts = Choice(**{part: getattr(choice, part) for part in _HARDWARE})
        # The volume affects the head only in a reservoir with a shape.
        built = self._hardware(parts, volume_m3 if self.basins.has_shape else volumes_m3[-1])
        if isinstance(built, str):
            raise InputError(built)
        return merged(merged(self.basins.keys(volume_m3), rule), built)

    def _hardware_or_reason(self, choice: Choice, volume_m3: float) -> Table | str:
        try:
            return hardware_keys(self.brief, self.basins.keys(volume_m3), choice)
        except InputError as error:
            return " ".join(str(error).split())
