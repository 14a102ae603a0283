"""A network ready to solve: loaded, checked, and given the fastest suitable solver."""

import copy
import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.grid.limits import Limits
from mosaik_pumpstore.grid.network.layout import geodata, tree_layout
from mosaik_pumpstore.grid.network.preparing import prepare
from mosaik_pumpstore.grid.network.profiles import describe_profile
from mosaik_pumpstore.grid.network.topology import Topology, slack_generators
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.schedule import Schedule
from mosaik_pumpstore.grid.solvers import matrix
from mosaik_pumpstore.grid.solvers.flows import Influence, Solver
from mosaik_pumpstore.grid.solvers.impedance import can_iterate
from mosaik_pumpstore.grid.solvers.influence import influence
from mosaik_pumpstore.grid.solvers.newton import MatrixSolver, disagreement
from mosaik_pumpstore.grid.solvers.reference import ReferenceSolver, imported_mw, solve_as_saved
from mosaik_pumpstore.grid.solvers.short_circuit import ShortCircuit, Strength, upstream_strengths
from mosaik_pumpstore.grid.solvers.tapped import TappedBranches
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.requirements import install_command


class GridModel:
    """`generator_buses` get a further generator that holds their voltage at 1 pu."""

    def __init__(
        self,
        spec: GridSpec,
        timezone: str,
        generator_buses: Sequence[int] = (),
        clock_s: tuple[float, float] | None = None,
    ) -> None:
        self.notes = Notes()
        self._name = spec.network
        prepared = prepare(spec, timezone, clock_s, generator_buses, self.notes)
        net, self.sha256, self.background, changers = prepared
        self.net = net
        solve_as_saved(net, spec.network)
        self.topology = Topology(net)
        self.tap_changers = [each for each in changers if each.bus in self.topology.position]
        self.schedule = Schedule(self.background, self.topology.position, spec.phases)
        self.limits = Limits(net, self.topology, spec, self.notes)
        self.saved_mva = {
            table: (net[f"res_{table}"].p_mw + 1j * net[f"res_{table}"].q_mvar).to_dict()
            for table in ("bus", "ext_grid", "gen")
        }
        self._note_doubts()
        self._note_hidden_rise()

        self._upstream = upstream_strengths(net, self.topology, spec)
        if any(math.isinf(strength.short_circuit_mva) for strength in self._upstream.values()):
            self.notes.note(
                "the grid upstream of the slack is assumed stiff, which understates the voltage "
                "dip at a machine's start: set grid.short_circuit_mva"
            )
        self._short_circuit: ShortCircuit | None = None
        self._matrix: matrix.Matrix | None = None
        self.reference = ReferenceSolver(copy.deepcopy(net), self.topology)
        self.fast, reason = self._fast_solver()
        self.solver: Solver = self.fast or self.reference
        if spec.phases > 1:
            from mosaik_pumpstore.grid.solvers.three_phase import ThreePhaseSolver

            for key, column in (("short_circuit_mva", "s_sc_max_mva"), ("r_over_x", "rx_max")):
                if (value := getattr(spec, key)) is not None:
                    net.ext_grid[column] = value
            self.solver = ThreePhaseSolver(net, self.topology, self.notes)
        elif not self.fast:
            slow = "solved by pandapower.runpp, hundreds of times slower"
            self.notes.warn(f"{slow}, because {reason}")
        elif not (self.fast.has_lightsim2grid or can_iterate(self.fast.matrix)):
            self.notes.note(
                "solved without lightsim2grid, to the same tolerance but more slowly: "
                f"{install_command('fast_newton')}"
            )

    def influence(self, positions: Sequence[int]) -> Influence:
        """Return what power at these buses affects. Without a matrix, assume everything."""
        topology, rows = self.topology, np.ones((len(positions), 1))
        if self._matrix is None or not positions:
            return Influence(rows * np.ones(len(topology.buses)) > 0, rows * topology.outward)
        return influence(self._matrix, len(topology.rated), positions)

    def strength(self, position: int) -> Strength | None:
        """Return the short-circuit power and R/X at a bus, or None if they cannot be found."""
        if self._matrix is None:
            return None
        if self._short_circuit is None:
            self._short_circuit = ShortCircuit(self._matrix, self.topology, self._upstream)
        return self._short_circuit.at(position)

    def describe(self, watched: Container[int]) -> dict[str, Any]:
        """Return what the report needs to know, with the short-circuit power of watched buses."""
        topology, limits = self.topology, self.limits
        located = geodata(self.net, topology)
        points = located or tree_layout(topology)
        buses = []
        for position, index in enumerate(topology.buses):
            x, y = points[index]
            vn_kv = float(self.net.bus.vn_kv.at[index])
            bus = {"index": index, "name": topology.names[index], "x": x, "y": y, "vn_kv": vn_kv}
            rise = float(limits.rise_percent[position])
            bus |= {
                "vm_min_pu": float(limits.vm_min_pu[position]),
                "vm_max_pu": float(limits.vm_max_pu[position]),
                "rise_max_percent": None if math.isnan(rise) else rise,
                "rise_binds": bool(limits.rise_binds[position]),
            }
            strength = self.strength(position) if position in watched else None
            if strength and math.isfinite(strength.short_circuit_mva):
                bus |= strength._asdict()
            buses.append(bus)
        loadings = topology.by_branch(limits.loading_percent.tolist())
        names = {(branch.table, branch.number): branch.name for branch in topology.branches}
        return {
            "network": self._name,
            "sha256": self.sha256,
            "phases": limits.phases,
            "limits_text": limits.text,
            "has_coordinates": located is not None,
            "inputs": [describe_profile(source) for source in self.background.sources],
            "buses": buses,
            "branches": [
                branch.describe() | {"table": branch.table, "loading_max_percent": limit}
                for branch, limit in zip(topology.branches, loadings, strict=True)
            ],
            "tap_changers": [
                {"label": each.label, "name": names[each.table, each.number]}
                | {key: getattr(each, key) for key in ("lower_pu", "upper_pu", "lowest", "highest")}
                for each in self.tap_changers
            ],
        }

    def _fast_solver(self) -> tuple[MatrixSolver | None, str]:
        net, topology = self.net, self.topology
        try:
            self._matrix = matrix.extract(net, topology)
            if features := matrix.not_carried(net):
                return None, f"the network has {' and '.join(features)}"
            changers = self.tap_changers
            tapped = TappedBranches(net, topology, self._matrix, changers) if changers else None
            fast = MatrixSolver(self._matrix, topology, imported_mw(net), tapped)
            # A step off the saved position, so that the check covers the moving of taps too.
            moved = {
                (each.table, each.number): each.position
                + (1 if each.position < each.highest else -1)
                for each in changers
            }
            differing = disagreement(fast, self.reference, moved)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            return None, f"pandapower gave no admittance matrix ({error!r})"
        if differing:
            return None, f"the fast solver's {differing} differ from pandapower's"
        return fast, ""

    def _note_doubts(self) -> None:
        net = self.net
        if dead := len(net.bus) - len(self.topology.buses):
            self.notes.note(f"{dead} buses are out of service or cut off, and are left out")
        if unrated := int((net.line.in_service & ~(net.line.max_i_ka > 0)).sum()):
            self.notes.warn(f"{unrated} lines have no rated current, so their loading is unknown")

    def _note_hidden_rise(self) -> None:
        say = self.notes.warn if self.limits.has_rise_limit else self.notes.note
        elements, slacks = self.background.elements.values(), slack_generators(self.net).index
        if held := [e.name for e in elements if e.table == "gen" and e.number not in slacks]:
            say(
                "voltage-controlled generators still hold their voltage in the case without "
                f"generation, which hides the voltage rise near them: {some(held)}"
            )
        if feeding := [e.name for e in elements if e.table.endswith("load") and e.may_be_negative]:
            say(
                "loads that feed in do not count as generation, so the voltage rise leaves them "
                f"out: {some(feeding)}"
            )
