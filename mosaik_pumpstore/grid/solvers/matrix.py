"""The admittance matrix that `runpp` built. Like `three_phase_network`, it reads private parts."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from mosaik_pumpstore.arrays import Bools, Complexes, Floats, Ints
from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced


class Ends(NamedTuple):
    """Both ends of every branch. The current into an end is `own * V[node] + other * V[far]`."""

    node: Ints
    far: Ints
    own: Complexes
    other: Complexes
    slot: Ints
    """The place of its element among the loadings, or -1."""
    percent_per_pu: Floats
    first: Bools
    """Whether it is its element's from or high-voltage end."""


class Matrix(NamedTuple):
    """A network in per unit, by node: buses joined by closed switches share a node."""

    base_mva: float
    admittance: sparse.csc_matrix
    voltage: Complexes
    injection: Complexes
    slack: NDArray[np.int32]
    pv: NDArray[np.int32]
    pq: NDArray[np.int32]
    node_of_bus: Ints
    ends: Ends


def not_carried(net: pandapowerNet) -> list[str]:
    """Name the features of a solved network that a fixed matrix with fixed powers cannot model."""
    options = net._options
    found = {
        "reactive power limits": options["enforce_q_lims"] and net.gen.in_service.any(),
        "a distributed slack": options["distributed_slack"],
        "temperature-dependent lines": options["tdpf"],
        "transformer loading by power": options["trafo_loading"] != "current",
        "FACTS devices or converters": any(
            table in net and net[table].in_service.any() for table in ("svc", "tcsc", "ssc", "vsc")
        ),
    }
    return [what for what, present in found.items() if present]


def extract(net: pandapowerNet, topology: Topology) -> Matrix:
    """Take the matrix from a network that `runpp` has just solved."""
    internal = net._ppc["internal"]
    admittance = sparse.csc_matrix(internal["Ybus"], dtype=np.complex128)
    admittance.sum_duplicates()
    return Matrix(
        base_mva=float(internal["baseMVA"]),
        admittance=admittance,
        voltage=np.array(internal["V"], dtype=np.complex128),
        injection=np.array(internal["Sbus"], dtype=np.complex128),
        slack=internal["ref"].astype(np.int32),
        pv=internal["pv"].astype(np.int32),
        pq=internal["pq"].astype(np.int32),
        node_of_bus=net._pd2ppc_lookups["bus"][topology.buses].astype(np.int64),
        ends=_ends(net, topology),
    )


def _ends(net: pandapowerNet, topology: Topology) -> Ends:
    internal = net._ppc["internal"]
    in_service = internal["branch_is"]
    shape = (2, len(in_service))
    slot, rated_ka, first = np.full(shape, -1), np.full(shape, np.inf), np.zeros(shape, dtype=bool)
    rows = net._pd2ppc_lookups["branch"]
    for (table, index), place in topology.rated.items():
        row = rows[table][0] + net[table].index.get_loc(index)
        first[0, row] = True
        for side, offset, current_ka in _rated_currents(net[table], table, index):
            slot[side, row + offset], rated_ka[side, row + offset] = place, current_ka

    used, node, own, other = _branches(net, internal)
    base_ka = internal["baseMVA"] / math.sqrt(3) / internal["bus"][node, BASE_KV].real
    columns = node, node[::-1], own, other, slot[:, used], 100 * base_ka / rated_ka[:, used]
    return Ends._make(column.ravel() for column in (*columns, first[:, used]))


def rebuilt_admittances(net: pandapowerNet) -> Complexes:
    """Return the ends' `own` and `other` once a solved network's taps have been moved."""
    with pandapower_silenced():
        _, case = _pd2ppc(net)
        _, from_end, to_end = makeYbus(case["baseMVA"], case["bus"], case["branch"])
    built = {"branch": case["branch"], "Yf": from_end, "Yt": to_end}
    return np.reshape(_branches(net, case["internal"] | built)[2:], (2, -1))


def _branches(
    net: pandapowerNet, internal: Mapping[str, Any]
) -> tuple[Bools, Ints, Complexes, Complexes]:
    """Return which of pandapower's branches count, and by side their nodes, `own` and `other`."""
    in_service = internal["branch_is"]
    # An extended ward's inner impedance is part of a load, not of the network's losses.
    wanted = np.ones(len(in_service), dtype=bool)
    wanted[slice(*net._pd2ppc_lookups["branch"].get("xward", (0, 0)))] = False
    kept = np.flatnonzero(wanted[in_service])
    node = internal["branch"][kept][:, [F_BUS, T_BUS]].real.astype(np.int64).T
    far = node[::-1]
    currents = [sparse.csr_array(internal[name]) for name in ("Yf", "Yt")]
    own = np.array([currents[side][kept, node[side]] for side in (0, 1)])
    other = np.array([currents[side][kept, far[side]] for side in (0, 1)])
    other[node == far] = 0  # A branch bridged by a switch: `own` holds the sum already.
    return wanted & in_service, node, own, other


def _rated_currents(rows: pd.DataFrame, table: str, index: int) -> list[tuple[int, int, float]]:
    """Return the side, the row offset and the rated current of each end of an element."""

    def value(column: str) -> float:
        return float(rows.at[index, column])

    if table == "trafo3w":
        return [
            (side, k * len(rows), value(f"sn_{name}_mva") / math.sqrt(3) / value(f"vn_{name}_kv"))
            for k, (side, name) in enumerate([(0, "hv"), (1, "mv"), (1, "lv")])
        ]
    factor = value("df") * value("parallel")
    if table == "line":
        return [(side, 0, factor * value("max_i_ka")) for side in (0, 1)]
    return [
        (side, 0, factor * value("sn_mva") / math.sqrt(3) / value(column))
        for side, column in enumerate(["vn_hv_kv", "vn_lv_kv"])
    ]
