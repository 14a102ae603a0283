"""Limits that are broken without the sites' PV, in parts of the network that no site reaches."""

from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.assembly import site_buses
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.hosting.draws import draws

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder

# A remedy at the sites moves distant values a little too.
_ROOM = 0.005


def accepted_limits(scenario: Scenario, feeder: "Feeder") -> Summary:
    """Return `grid.element_limits` that tolerate the violations no site can influence.

    `scenario` has no PV and no stores. Without these wider limits, no remedy at the sites could
    ever meet the limits.
    """
    limits = feeder.limits
    worst = np.zeros(len(limits.checks))
    for edges_s, site_draws in draws(scenario, feeder, None):
        for _, values in feeder.scan(edges_s, site_draws):
            worst = np.maximum(worst, np.nan_to_num(limits.excess(values), posinf=0).max(axis=0))
    positions = sorted(set(site_buses(scenario, feeder).values()))
    near = limits.within(feeder.model.influence(positions))
    accepted = {label: own.plain() for label, own in feeder.spec.element_limits.items()}
    named = []
    for check, excess, is_near in zip(limits.checks, worst.tolist(), near, strict=True):
        key = check.limit if check.table == "bus" else "loading_max_percent"
        if excess > 0 and not is_near and key != "unbalance_max_percent":
            side = -1 if key == "vm_min_pu" else 1
            bound = check.bound * (1 + side * (excess + _ROOM))
            accepted.setdefault(f"{check.table}:{check.index}", {})[key] = round(bound, 4)
            named.append({"limit": check.limit, "element": check.element})
    return {"element_limits": accepted, "breaches": named}
