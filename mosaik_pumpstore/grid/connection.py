"""A site's connection point: import, export, curtailment and unserved demand.

A fleet's compiled loop calls the same functions on single numbers.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.spec import SeriesSpec, no_bare_file
from mosaik_pumpstore.spec import Spec

# A price that equals the threshold but for rounding is not below it.
TRACE_EUR_PER_MWH = 1e-9


_NO_BARE_FILE = no_bare_file('a number in kW, or a table such as { file = "order.csv" }')
# Told apart by their form, so that a fault is reported once and not for both alternatives.
_Limit: TypeAlias = Annotated[
    Annotated[float, Field(ge=0), _NO_BARE_FILE, Tag("<number>")]
    | Annotated[SeriesSpec, Tag("<series>")],
    Discriminator(lambda value: "<series>" if isinstance(value, Mapping | Spec) else "<number>"),
]


class MeterSpec(Spec):
    """The site's connection to the grid."""

    export_limit_kw: float | None = Field(None, ge=0)
    """Maximum export; generation beyond it is curtailed. 0 forbids feed-in."""
    import_limit_kw: _Limit | None = None
    """Maximum import: a number, or a time series such as an operator's dimming order. Stores
    respect it and discharge to meet it. No load is shed: any excess is imported and reported."""
    curtail_below_eur_per_kwh: float | None = Field(None, ge=-1e6, le=1e6)
    """Below this feed-in price the site exports nothing: its surplus is curtailed, and its stores
    discharge only to cover its load."""
    island: bool = False
    """The site has no grid. A surplus is curtailed; a deficit is met by the backup or unserved."""
    backup_kw: float = Field(0.0, ge=0)
    """Rating of an island's backup generator."""

    @property
    def most_export_kw(self) -> float:
        """The maximum export: infinite without a limit, 0 on an island."""
        if self.island:
            return 0.0
        return math.inf if self.export_limit_kw is None else self.export_limit_kw

    @property
    def curtail_below_eur_per_mwh(self) -> float:
        """Minus infinity if no price stops the feed-in."""
        below = self.curtail_below_eur_per_kwh
        return -math.inf if below is None else 1000 * below

    @model_validator(mode="after")
    def _fits_the_site(self) -> Self:
        if self.backup_kw and not self.island:
            raise ValueError("backup_kw is for a site without a grid: add island = true")
        if self.island and self.export_limit_kw:
            raise ValueError("an island exports nothing: remove export_limit_kw")
        if self.island and self.curtail_below_eur_per_kwh is not None:
            raise ValueError("an island exports nothing: remove curtail_below_eur_per_kwh")
        if self.island and self.import_limit_kw is not None:
            raise ValueError("an island imports nothing: remove import_limit_kw, or set backup_kw")
        return self


Power: TypeAlias = Floats | float
"""An array over steps, or one number for all of them."""


class Settlement(NamedTuple):
    """Powers that are never negative."""

    imported: Floats
    exported: Floats
    curtailed: Floats
    unserved: Floats
    backup: Floats


def stops_feed_in(spec: MeterSpec, sell_eur_per_mwh: Power) -> Power:
    """Return 1 where the feed-in price is below the site's threshold, and 0 elsewhere."""
    stopped: Any = sell_eur_per_mwh < spec.curtail_below_eur_per_mwh - TRACE_EUR_PER_MWH
    return 1.0 * stopped


def settle(
    spec: MeterSpec, net_demand_mw: Floats, generation_mw: Power, stopped: Power
) -> Settlement:
    """Split the net demand of all devices. Only `generation_mw` (PV, wind) can be curtailed.

    `stopped` is what `stops_feed_in` gives.
    """
    deficit = np.maximum(net_demand_mw, 0.0)
    surplus = deficit - net_demand_mw
    nothing = 0.0 * deficit
    if spec.island:
        backup = np.minimum(deficit, spec.backup_kw / 1000)
        return Settlement(nothing, nothing, surplus, deficit - backup, backup)
    if spec.most_export_kw == math.inf and spec.curtail_below_eur_per_mwh == -math.inf:
        return Settlement(deficit, surplus, nothing, nothing, nothing)
    unwanted = np.maximum(surplus - spec.most_export_kw / 1000, stopped * surplus)
    curtailed = np.minimum(unwanted, generation_mw)
    return Settlement(deficit, surplus - curtailed, curtailed, nothing, nothing)


def meter_row(
    spec: MeterSpec,
    demand_mw: Floats,
    generation_mw: Floats,
    store_mw: Power,
    load_mvar: Power,
    store_mvar: Power,
    lift_mw: Power,
    sell_eur_per_mwh: Power,
) -> tuple[Power, ...]:
    """Return a meter's logged columns, the P and Q that storage adds to the import, and the
    curtailment without it. `lift_mw` is what the site would consume to lift water without
    storage."""
    stopped = stops_feed_in(spec, sell_eur_per_mwh)
    flows = settle(spec, demand_mw - generation_mw + store_mw, generation_mw, stopped)
    added_mw, curtailed_without_mw = store_mw - lift_mw, flows.curtailed
    if spec.island:
        added_mw = load_mvar = store_mvar = flows.imported
    elif spec.most_export_kw < math.inf or spec.curtail_below_eur_per_mwh > -math.inf:
        without = settle(spec, demand_mw - generation_mw + lift_mw, generation_mw, stopped)
        added_mw = flows.imported - flows.exported - (without.imported - without.exported)
        curtailed_without_mw = without.curtailed
    return (
        flows.imported,
        flows.exported,
        load_mvar + store_mvar,
        demand_mw,
        generation_mw,
        flows.curtailed,
        flows.unserved,
        flows.backup,
        added_mw,
        store_mvar,
        curtailed_without_mw,
    )
