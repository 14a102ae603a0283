"""What the report needs to know of a network, as JSON values."""

import math
from collections.abc import Container
from typing import TYPE_CHECKING, Any

from mosaik_pumpstore.grid.layout import coordinates
from mosaik_pumpstore.grid.spec import GridSpec

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.model import GridModel


def network_facts(spec: GridSpec, model: "GridModel", watched: Container[int]) -> dict[str, Any]:
    """Describe the inputs, buses and branches. A stiff bus has no short-circuit power."""
    topology = model.topology
    points = coordinates(model.net, topology)
    buses = []
    for position, index in enumerate(topology.buses):
        x, y = points[index]
        vn_kv = float(model.net.bus.vn_kv.at[index])
        bus = {"index": index, "name": topology.names[index], "x": x, "y": y, "vn_kv": vn_kv}
        strength = model.strength(position) if position in watched else None
        if strength and math.isfinite(strength.short_circuit_mva):
            bus |= strength._asdict()
        buses.append(bus)
    return {
        "network": spec.network,
        "sha256": model.sha256,
        "solver": model.solver.name,
        "notes": list(model.notes),
        "inputs": [source.describe() for source in model.background.sources],
        "buses": buses,
        "branches": [
            {"kind": b.kind, "index": b.number, "name": b.name, "from": b.from_bus, "to": b.to_bus}
            for b in topology.branches
        ],
    }
