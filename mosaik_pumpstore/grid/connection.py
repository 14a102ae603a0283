"""A site's connection point: what the grid takes, and what becomes of the rest."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mosaik_pumpstore.spec import Spec


class MeterSpec(Spec):
    """The site's connection to the grid."""

    export_limit_kw: float | None = Field(None, ge=0)
    """Most power fed in; generation beyond it is curtailed. 0 forbids feed-in."""
    island: bool = False
    """The site has no grid: a surplus is curtailed, a deficit goes to the backup or unserved."""
    backup_kw: float = Field(0.0, ge=0)
    """Rating of an island's backup generator."""

    @model_validator(mode="after")
    def _fits_the_site(self) -> Self:
        if self.backup_kw and not self.island:
            raise ValueError("backup_kw is for a site without a grid: add island = true")
        if self.island and self.export_limit_kw:
            raise ValueError("an island exports nothing: remove export_limit_kw")
        return self


class Settlement(NamedTuple):
    """Powers in MW, never negative: floats for one step, arrays for many."""

    imported: Any
    exported: Any
    curtailed: Any
    unserved: Any
    backup: Any


# The built-ins are ten times faster on the single values of a mosaik step.
_FOR_ONE: Any = max, min
_FOR_MANY: Any = np.maximum, np.minimum


def settle(spec: MeterSpec, net_demand_mw: Any, generation_mw: Any) -> Settlement:
    """Split the net demand of all devices. Only `generation_mw` (PV, wind) can be curtailed."""
    larger, smaller = _FOR_ONE if isinstance(net_demand_mw, float) else _FOR_MANY
    deficit = larger(net_demand_mw, 0.0)
    surplus = deficit - net_demand_mw
    nothing = 0.0 * deficit
    if spec.island:
        backup = smaller(deficit, spec.backup_kw / 1000)
        return Settlement(nothing, nothing, surplus, deficit - backup, backup)
    if spec.export_limit_kw is None:
        return Settlement(deficit, surplus, nothing, nothing, nothing)
    curtailed = smaller(larger(surplus - spec.export_limit_kw / 1000, 0.0), generation_mw)
    return Settlement(deficit, surplus - curtailed, curtailed, nothing, nothing)


METER_COLUMNS = (
    "P_load[MW]",
    "P_gen[MW]",
    "Q_load[MVar]",
    "P_demand[MW]",
    "P_generation[MW]",
    "P_curtailed[MW]",
    "P_unserved[MW]",
    "P_backup[MW]",
)


def meter_row(
    spec: MeterSpec,
    demand_mw: Any,
    generation_mw: Any,
    store_mw: Any,
    load_mvar: Any,
    store_mvar: Any,
) -> list[Any]:
    """Return `METER_COLUMNS`, then the P and Q that storage adds to the import."""
    flows = settle(spec, demand_mw - generation_mw + store_mw, generation_mw)
    added_mw = store_mw
    if spec.island:
        added_mw = load_mvar = store_mvar = flows.imported
    elif spec.export_limit_kw is not None:
        without = settle(spec, demand_mw - generation_mw, generation_mw)
        added_mw = flows.imported - flows.exported - (without.imported - without.exported)
    return [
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
    ]


def meter_about(spec: MeterSpec, site: str) -> dict[str, Any]:
    """Describe a meter to the log."""
    columns = list(METER_COLUMNS)
    return {"site": site, "device": "meter", "columns": columns, "spec": spec.plain(), "facts": {}}
