"""A site's connection point: what of its net demand the grid takes, and what becomes of the rest."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from mosaik_pumpstore.spec import Spec


class MeterSpec(Spec):
    """The site's connection to the grid."""

    export_limit_kw: float | None = Field(None, ge=0)
    """Most power fed in; generation beyond it is curtailed. 0 forbids feed-in."""
    island: bool = False
    """The site has no grid: a surplus is curtailed, a deficit goes to the backup or unserved."""
    backup_kw: float = Field(0.0, ge=0)
    """Rating of an island's backup generator."""


class Settlement(NamedTuple):
    """Powers in MW, never negative: floats for one step, arrays for many."""

    imported: Any
    exported: Any
    curtailed: Any
    unserved: Any
    backup: Any


def settle(spec: MeterSpec, net_demand_mw: Any, generation_mw: Any) -> Settlement:
    """Split the net demand of all devices. Only `generation_mw` (PV, wind) can be curtailed."""
    # The built-ins are ten times faster on the single values of a mosaik step.
    larger: Any = max if isinstance(net_demand_mw, float) else np.maximum
    smaller: Any = min if isinstance(net_demand_mw, float) else np.minimum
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
