"""Compares the three-phase solver with pandapower, on the user's own network, before a run."""

import copy
from collections.abc import Callable

import numpy as np
import pandapower
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.notes import Notes
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced
from mosaik_pumpstore.grid.solvers.flows import LOSSES, Flows
from mosaik_pumpstore.grid.solvers.reference import ReferenceSolver
from mosaik_pumpstore.grid.solvers.three_phase_network import Sequences

Solve = Callable[[Sequences, Complexes], Flows]

_FIRST_PROBE_MVA = 1e-3 + 5e-4j
_PROBE_PU = 0.02  # How far a probe moves the voltage that it moves most.
_BALANCED_PU, _BALANCED_PERCENT, _BALANCED_SHARE = 1e-5, 0.05, 1e-4
_UNBALANCED_PU = 2e-4  # A hundredth of the probe's effect.
_STIFF_MVA = 1e9


def check(
    net: pandapowerNet,
    completed: pandapowerNet,
    topology: Topology,
    network: Sequences,
    solve: Solve,
    notes: Notes,
) -> None:
    """`net` is the network as the user gave it; `completed` has the assumed data too."""
    none = np.zeros_like(network.wye_mva)
    idle = network._replace(wye_mva=none, delta_mva=none)
    shares = np.linspace(0.5, 1.5, len(topology.buses)) / len(topology.buses)
    probe = np.outer(_FIRST_PROBE_MVA * shares, (1.0, 0.2, -0.3))
    unloaded = solve(idle, 0 * probe.reshape(1, -1)).vm_pu
    for _ in range(2):
        moved_pu = abs(solve(idle, probe.reshape(1, -1)).vm_pu - unloaded).max()
        probe *= _PROBE_PU / np.fmax(moved_pu, _PROBE_PU / 100)
    _check_balanced(net, topology, network, solve, -probe[:, 0])

    ours = solve(idle, probe.reshape(1, -1)).vm_pu.reshape(-1, 3)
    try:
        theirs = _by_pandapower(completed, topology, probe)
    except Exception as error:  # pandapower raises many kinds for what it does not model.
        notes.note(
            "three phases were checked against pandapower under balanced load only, since "
            f"runpp_3ph does not solve this network ({str(error).strip():.120})"
        )
        return
    moved_pu = abs(ours.ravel() - unloaded).max()
    if not (gap_pu := abs(ours - theirs).max()) <= _UNBALANCED_PU:
        notes.warn(
            f"under an unbalanced test load that moves voltages by {moved_pu:.2g} pu, "
            f"they differ from runpp_3ph's by up to {gap_pu:.2g} pu{_known_causes(completed)}"
        )


def _known_causes(net: pandapowerNet) -> str:
    trafos = net.trafo[net.trafo.in_service.astype(bool)]
    causes = {
        "; runpp_3ph scales a Yzn transformer's zero sequence with net.sn_mva": _has_zigzag(net),
        "; runpp_3ph counts only part of rn_ohm and xn_ohm": (
            trafos[["rn_ohm", "xn_ohm"]].to_numpy().any()
        ),
    }
    return "".join(text for text, applies in causes.items() if applies)


def _has_zigzag(net: pandapowerNet) -> bool:
    return "Yzn" in set(net.trafo.vector_group[net.trafo.in_service.astype(bool)])


def _check_balanced(
    net: pandapowerNet, topology: Topology, network: Sequences, solve: Solve, draw_mva: Complexes
) -> None:
    """Spread the network's own powers evenly, as `runpp` does, and add a balanced draw."""
    even = (network.wye_mva + network.delta_mva).mean(axis=1, keepdims=True) * np.ones(3)
    balanced = network._replace(wye_mva=even, delta_mva=0 * even)
    ours = solve(balanced, np.repeat(draw_mva / 3, 3)[np.newaxis])
    theirs = ReferenceSolver(copy.deepcopy(net), topology).solve(draw_mva[np.newaxis])
    powers_mw = theirs.figures[0, LOSSES:]
    gaps = (
        ("voltages", "pu", ours.vm_pu[0] - np.repeat(theirs.vm_pu, 3), _BALANCED_PU),
        (
            "loadings",
            "%",
            abs(ours.loading_percent[0]) - np.repeat(abs(theirs.loading_percent), 3),
            _BALANCED_PERCENT,
        ),
        (
            "powers",
            "MW",
            ours.figures[0, LOSSES:] - powers_mw,
            _BALANCED_SHARE * (abs(even).sum() + abs(draw_mva).sum() + abs(powers_mw).max()),
        ),
    )
    for what, unit, gap, limit in gaps:
        if not (largest := abs(gap).max(initial=0)) <= limit:
            found = f"its {what} differ from pandapower's by {largest:.2g} {unit}"
            raise InputError(
                "the three-phase solver cannot model this network: under a balanced test load "
                f"{'it finds no solution' if np.isnan(largest) else found}; set grid.phases = 1"
            )


def _by_pandapower(net: pandapowerNet, topology: Topology, draw_mva: Complexes) -> Floats:
    """Return the voltages with only the draws, since `runpp_3ph` drops some kinds of elements."""
    net = copy.deepcopy(net)
    for table in ("load", "sgen", "asymmetric_sgen"):
        net[table]["in_service"] = False
    if not _has_zigzag(net):
        net.sn_mva = min(net.sn_mva, 1.0)  # Its tolerance is a fixed share of this.
    net.ext_grid["s_sc_max_mva"] = net.ext_grid.s_sc_max_mva.clip(upper=_STIFF_MVA)
    columns = {"bus": topology.buses, "scaling": 1.0, "in_service": True, "type": "wye"}
    for phase, mva in zip("abc", draw_mva.T, strict=True):
        columns |= {f"p_{phase}_mw": mva.real, f"q_{phase}_mvar": mva.imag}
    net.asymmetric_load = pd.DataFrame(columns)
    with pandapower_silenced(), np.errstate(all="ignore"):
        pandapower.runpp_3ph(net, numba=False)
    vm_pu = net.res_bus_3ph.loc[topology.buses, [f"vm_{phase}_pu" for phase in "abc"]].to_numpy()
    if not np.isfinite(vm_pu).all():
        raise ValueError("it gives no voltages")
    return vm_pu
