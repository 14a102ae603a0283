"""Adds the inverters' curtailment and reactive power from the power flow to the site's meter.

The feeder solves them with the voltages, after the meter has had its step.
"""

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.grid.connection import Settlement
from mosaik_pumpstore.results.files import Chunk, Devices
from mosaik_pumpstore.results.site_columns import first_of_kind, of_kind


def curtailment_column(feeder: str | None, case: str, site: str) -> str:
    return f"{feeder}.{case}.P_curtailed[MW].{site}"


def turned_down(flows: Settlement, less_mw: Floats) -> Settlement:
    """Return a site's flows once its generators feed in that much less."""
    net_mw = flows.imported - flows.exported + less_mw
    imported_mw = np.maximum(net_mw, 0.0)
    return Settlement(imported_mw, imported_mw - net_mw, flows.curtailed + less_mw, *flows[3:])


def with_inverters(chunk: Chunk, devices: Devices) -> Chunk:
    """Return the chunk with the meters' columns as they were in the power flow."""
    feeder = first_of_kind(devices, "feeder")
    changed: dict[str, Floats] = {}
    for meter in of_kind(devices, "meter") if feeder else ():
        site = devices[meter]["site"]
        if (less_mw := chunk.get(curtailment_column(feeder, "with_storage", site))) is not None:
            names = [f"{meter}.{name}[MW]" for name in ("P_load", "P_gen", "P_curtailed")]
            imported, exported, curtailed = (chunk[name] for name in names)
            flows = turned_down(
                Settlement(imported, exported, curtailed, less_mw, less_mw), less_mw
            )
            changed |= dict(zip(names, flows, strict=False))
            mvar = chunk[f"{feeder}.with_storage.Q_inverters[MVar].{site}"]
            changed[f"{meter}.Q_load[MVar]"] = chunk[f"{meter}.Q_load[MVar]"] + mvar
    return {**chunk, **changed} if changed else chunk
