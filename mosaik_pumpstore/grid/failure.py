"""The error for a power flow that did not converge."""

from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.arrays import Complexes
from mosaik_pumpstore.errors import RunError
from mosaik_pumpstore.time.clock import local_time, utc_text

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.network.topology import Topology


def not_converged(
    case: str, time_s: float, timezone: str, draw_mva: Complexes, topology: "Topology"
) -> RunError:
    """Name the moment and the buses with the largest draws."""
    size = np.nan_to_num(abs(draw_mva), nan=np.inf)
    largest = "; ".join(
        f"{topology.names[topology.buses[bus]]!r} (bus {topology.buses[bus]}) "
        f"{'feeds in' if draw_mva[bus].real < 0 else 'draws'} {abs(draw_mva[bus].real):.4g} MW "
        f"with Q = {draw_mva[bus].imag:.4g} Mvar"
        for bus in np.argsort(-size, kind="stable")[:3]
        if size[bus] > 0
    )
    return RunError(
        f"The power flow {case.replace('_', ' ')} did not converge at {utc_text(time_s)} "
        f"({local_time(time_s, timezone):%Y-%m-%d %H:%M} in {timezone}). Largest injections: "
        f"{largest}. The feeder expects MW and Mvar: check for kW or W sent as MW, and the unit of "
        "each series. If they are right, the network cannot carry these powers."
    )
