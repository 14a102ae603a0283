"""What the report needs to know of a network, as JSON values."""

import math
import re
from collections.abc import Container
from typing import TYPE_CHECKING, Any

from mosaik_pumpstore.grid.network.layout import coordinates
from mosaik_pumpstore.grid.spec import GridSpec

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.model import GridModel


def _with_reactive_unit(described: dict[str, Any]) -> dict[str, Any]:
    """Put right the description of a column in kvar, which the reader was told to take as kW."""
    notes = [note for note in described["notes"] if not re.search("(?i)file says [km]?var,", note)]
    if notes != described["notes"]:
        described |= {"unit": "kvar", "notes": notes}
        described.pop("energy_kwh", None)
    return described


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
        "inputs": [_with_reactive_unit(source.describe()) for source in model.background.sources],
        "buses": buses,
        "branches": [
            {"kind": b.kind, "index": b.number, "name": b.name, "from": b.from_bus, "to": b.to_bus}
            for b in topology.branches
        ],
    }
