"""The power that the sites consume from a feeder over a block of steps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mosaik_pumpstore.arrays import Complexes, Floats, Ints

Mva: TypeAlias = Complexes | Floats | complex
ByBus = Mapping[int, Mva]
"""P + jQ drawn in MVA, by bus position: one value for each step, or a single one for all."""
_NOTHING: ByBus = {}


class SiteDraws(NamedTuple):
    """Excludes the inverters' reactive power and P(U), which the feeder adds."""

    load_mva: ByBus
    """The net power of all devices."""
    store_mva: ByBus = _NOTHING
    """The part of that which storage causes."""
    demand_mva: ByBus = _NOTHING
    """Without generation and stores."""
    units_mva: Sequence[Sequence[ArrayLike]] = ()
    """Each connected unit's power: with storage, without it, and without generation too."""

    def tables(self, steps: Ints, buses: int) -> tuple[Complexes, Complexes]:
        """Return the draws by bus and by unit: with storage, without, and without generation."""
        by_bus = np.zeros((3, len(steps), buses), complex)
        for table, draws in zip(by_bus, self[:3], strict=True):
            for position, values in draws.items():
                table[:, position] = _at(values, steps)
        np.subtract(by_bus[0], by_bus[1], out=by_bus[1])
        by_unit = np.zeros((3, len(steps), len(self.units_mva)), complex)
        for unit, cases in enumerate(self.units_mva):
            for table, mva in zip(by_unit, cases, strict=True):
                table[:, unit] = _at(mva, steps)
        return by_bus, by_unit


def _at(values: ArrayLike, steps: Ints) -> ArrayLike:
    return np.asarray(values)[steps] if np.ndim(values) else values


class SiteDraw(NamedTuple):
    """One site's share of each field of `SiteDraws`."""

    load_mva: ArrayLike
    store_mva: ArrayLike
    demand_mva: ArrayLike
    units_mva: Sequence[Sequence[ArrayLike]] = ()


def site_draws(
    sites: Mapping[str, SiteDraw], positions: Mapping[str, int], store_positions: Mapping[str, int]
) -> SiteDraws:
    """Sum sites by their bus positions. Their stores may be connected elsewhere."""
    load, store, demand = (defaultdict[int, Any](complex) for _ in range(3))
    for name, site in sites.items():
        own, of_stores = positions[name], store_positions[name]
        load[own] = load[own] + site.load_mva
        store[of_stores] = store[of_stores] + site.store_mva
        demand[own] = demand[own] + site.demand_mva
        if of_stores != own:
            load[own], load[of_stores] = (
                load[own] - site.store_mva,
                load[of_stores] + site.store_mva,
            )
    return SiteDraws(load, store, demand, [unit for s in sites.values() for unit in s.units_mva])


def after_curtailment(available: ArrayLike, curtailed_mw: ArrayLike, site_mw: ArrayLike) -> Floats:
    """Return a generator's power after its pro-rata share of the site's curtailment."""
    return np.multiply(available, 1 - np.divide(curtailed_mw, np.maximum(site_mw, 1e-30)))


def metered_draw(meter: Sequence[ArrayLike], units: Sequence[tuple[bool, ArrayLike]]) -> SiteDraw:
    """Take a `meter_row`, and for each unit whether it generates and what it would draw."""
    imported, exported, mvar, demand, generation, curtailed, *_ = meter
    store_mw, store_mvar, curtailed_without = meter[-3:]
    return SiteDraw(
        np.subtract(imported, exported) + np.multiply(1j, mvar),
        np.add(store_mw, np.multiply(1j, store_mvar)),
        np.add(demand, 1j * np.subtract(mvar, store_mvar)),
        [
            [*(after_curtailment(mva, mw, generation) for mw in (curtailed, curtailed_without)), 0]
            if generates
            else [mva] * 3
            for generates, mva in units
        ],
    )
