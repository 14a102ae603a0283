"""Single results of a solved step, as pandapower's tables would give them, found on demand."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.arrays import Complexes
from mosaik_pumpstore.grid.solvers.flows import Flows

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.model import GridModel


class Readings:
    """Whatever the matrix does not tell outright is read from a run of `runpp`."""

    def __init__(self, model: "GridModel") -> None:
        self._model, self._position = model, model.topology.position
        net = model.net
        self._bus_of = {table: net[table].bus.to_dict() for table in ("ext_grid", "gen")}
        self._slack_generators = set(net.gen.index[net.gen.slack.astype(bool)])
        self._rated_ka = (net.line.max_i_ka * net.line.df * net.line.parallel).to_dict()
        self._voltage_dependent = {*net.shunt.bus, *net.ward.bus, *net.xward.bus}
        self._voltage_dependent |= {*net.dcline.from_bus, *net.dcline.to_bus}
        self._sources: dict[int, list[tuple[str, int]]] = defaultdict(list)
        if fast := model.fast:
            self._node = dict(zip(self._position, fast.matrix.node_of_bus.tolist(), strict=True))
            self._saved_mva = fast.injected_mva(fast.matrix.voltage)
            for table, buses in self._bus_of.items():
                for index, bus in buses.items():
                    if bus in self._node and net[table].in_service.at[index]:
                        self._sources[self._node[bus]].append((table, index))

    def move_to(self, time_s: float, duration_s: float, draw_mva: Complexes, flows: Flows) -> None:
        """Read from this step from now on. `draw_mva` includes the profiles of the interval."""
        self._interval, self._draw_mva, self._flows = (time_s, duration_s), draw_mva, flows
        self._solved: tuple[Complexes, Complexes] | None = None

    def read(self, table: str, index: int, column: str) -> float:
        """Return what `net.res_<table>.at[index, column]` would hold."""
        if column in ("p_mw", "q_mvar"):
            power = self._power_mva(table, index, column)
            if power is not None:
                return float(power.real if column == "p_mw" else power.imag)
        elif column in ("vm_pu", "va_degree"):
            bus = index if table == "bus" else self._bus_of[table][index]
            if bus not in self._position:
                return math.nan
            if column == "vm_pu":
                return float(self._flows.vm_pu[0, self._position[bus]])
            if self._model.fast:
                return float(np.angle(self._voltage_and_injection()[0][self._node[bus]], deg=True))
        elif (slot := self._model.topology.rated.get((table, index))) is not None:
            percent = abs(float(self._flows.loading_percent[0, slot]))
            return percent / 100 * self._rated_ka[index] if column == "i_ka" else percent
        elif not self._model.net[table].in_service.at[index]:
            return 0.0
        return self._model.reference.result(self._draw_mva, table, index, column)

    def _power_mva(self, table: str, index: int, column: str) -> complex | None:
        model = self._model
        is_set = table == "gen" and column == "p_mw" and index not in self._slack_generators
        if is_set or table in ("load", "sgen"):
            return model.background.power_mva(table, index, *self._interval)
        bus = index if table == "bus" else self._bus_of[table][index]
        if not model.net[table].in_service.at[index]:
            return complex(math.nan, math.nan) if table == "bus" else 0j
        if bus not in self._position:
            return 0j
        if not model.fast or bus in self._voltage_dependent:
            return None
        node = self._node[bus]
        sources = self._sources[node]
        if len(sources) > 1:
            return None
        draw_mva = self._draw_mva
        more_from_source = 0j
        if sources and self._bus_of[sources[0][0]][sources[0][1]] == bus:
            more_from_source = complex((self._voltage_and_injection()[1] - self._saved_mva)[node])
            more_from_source += complex(draw_mva[model.fast.matrix.node_of_bus == node].sum())
        saved = model.saved_mva[table][index]
        if table == "bus":
            return saved + draw_mva[self._position[bus]] - more_from_source
        return saved + more_from_source

    def _voltage_and_injection(self) -> tuple[Complexes, Complexes]:
        fast = self._model.fast
        assert fast is not None
        if self._solved is None:
            voltage = fast.voltages(self._draw_mva[np.newaxis])[0]
            self._solved = voltage, fast.injected_mva(voltage)
        return self._solved
