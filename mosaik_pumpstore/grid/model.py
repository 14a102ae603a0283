"""A network made ready to solve: loaded, checked, and given the fastest solver that is right."""

import copy
import math
import warnings
from collections.abc import Container, Sequence
from typing import Any

import pandapower

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.grid.network.background import Background
from mosaik_pumpstore.grid.network.layout import coordinates
from mosaik_pumpstore.grid.network.loading import load_network
from mosaik_pumpstore.grid.network.profiles import describe_profile
from mosaik_pumpstore.grid.network.topology import Topology
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced
from mosaik_pumpstore.grid.solvers import matrix
from mosaik_pumpstore.grid.solvers.newton import MatrixSolver, disagreement
from mosaik_pumpstore.grid.solvers.reference import ReferenceSolver, imported_mw, solve_as_saved
from mosaik_pumpstore.grid.solvers.short_circuit import ShortCircuit, Strength, upstream_strengths
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.requirements import install_command


class GridModel:
    """`generator_buses` get a further generator that holds their voltage at 1 pu."""

    def __init__(self, spec: GridSpec, timezone: str, generator_buses: Sequence[int] = ()) -> None:
        self.notes: list[str] = []
        self._name = spec.network
        self.net, self.sha256, has_controllers = load_network(spec.network)
        net = self.net
        try:
            with pandapower_silenced():
                for bus in generator_buses:
                    pandapower.create_gen(net, bus, p_mw=0.0)
            self.background = Background(net, spec, timezone)
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(
                f"{spec.network}: a table of loads or generators is damaged ({error}); "
                "check that pandapower.runpp solves the network"
            ) from error
        net.pop("profiles", None)
        solve_as_saved(net, spec.network)
        self.topology = Topology(net)
        self.background.place(self.topology.position)
        self.saved_mva = {
            table: (net[f"res_{table}"].p_mw + 1j * net[f"res_{table}"].q_mvar).to_dict()
            for table in ("bus", "ext_grid", "gen")
        }
        self._note_doubts(has_controllers)

        self._upstream = upstream_strengths(net, self.topology, spec)
        if any(math.isinf(strength.short_circuit_mva) for strength in self._upstream.values()):
            self.notes.append(
                "the grid behind the slack is assumed stiff, which understates the voltage dip "
                "of a start: set grid.short_circuit_mva"
            )
        self._short_circuit: ShortCircuit | None = None
        self._matrix: matrix.Matrix | None = None
        fast, reason = self._fast_solver()
        self.reference = ReferenceSolver(copy.deepcopy(net), self.topology)
        if fast and (differing := disagreement(fast, self.reference)):
            fast, reason = None, f"the fast solver's {differing} differ from pandapower's"
        self.fast = fast
        self.solver: MatrixSolver | ReferenceSolver = fast or self.reference
        if not fast:
            self._warn(f"solved by pandapower.runpp, hundreds of times slower, because {reason}")
        elif not fast.has_lightsim2grid:
            self.notes.append(
                "solved without lightsim2grid, to the same tolerance but more slowly on large "
                f"networks: {install_command('fast_newton')}"
            )

    def strength(self, position: int) -> Strength | None:
        """Return the short-circuit power and R/X at a bus, or None if they cannot be found."""
        if self._matrix is None:
            return None
        if self._short_circuit is None:
            self._short_circuit = ShortCircuit(self._matrix, self.topology, self._upstream)
        return self._short_circuit.at(position)

    def describe(self, watched: Container[int]) -> dict[str, Any]:
        """Return what the report needs to know, with the short-circuit power of watched buses."""
        topology = self.topology
        points = coordinates(self.net, topology)
        buses = []
        for position, index in enumerate(topology.buses):
            x, y = points[index]
            vn_kv = float(self.net.bus.vn_kv.at[index])
            bus = {"index": index, "name": topology.names[index], "x": x, "y": y, "vn_kv": vn_kv}
            strength = self.strength(position) if position in watched else None
            if strength and math.isfinite(strength.short_circuit_mva):
                bus |= strength._asdict()
            buses.append(bus)
        return {
            "network": self._name,
            "sha256": self.sha256,
            "notes": list(self.notes),
            "inputs": [describe_profile(source) for source in self.background.sources],
            "buses": buses,
            "branches": [branch.describe() for branch in topology.branches],
        }

    def _fast_solver(self) -> tuple[MatrixSolver | None, str]:
        net, topology = self.net, self.topology
        try:
            self._matrix = matrix.extract(net, topology)
            if features := matrix.not_carried(net):
                return None, f"the network has {' and '.join(features)}"
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            return None, f"pandapower gave no admittance matrix ({error!r})"
        rated = len(topology.rated)
        return MatrixSolver(self._matrix, rated, topology.transformers, imported_mw(net)), ""

    def _note_doubts(self, has_controllers: bool) -> None:
        background, net = self.background, self.net
        if has_controllers:
            self._warn("its controllers are not run: taps and setpoints stay as they were saved")
        if background.constant:
            shown = ", ".join(background.constant[:5]) + (", ..." * (len(background.constant) > 5))
            note = f"without a profile, {len(background.constant)} elements keep their saved power"
            (self._warn if background.sources else self.notes.append)(f"{note}: {shown}")
        if dead := len(net.bus) - len(self.topology.buses):
            self.notes.append(f"{dead} buses are out of service or cut off, and are left out")
        if unrated := int((net.line.in_service & ~(net.line.max_i_ka > 0)).sum()):
            self._warn(f"{unrated} lines have no rated current, so their loading is unknown")

    def _warn(self, note: str) -> None:
        self.notes.append(note)
        warnings.warn(f"{self._name}: {note}", PumpstoreWarning, stacklevel=4)
