"""Single results of a solved step, as pandapower's tables would give them, found on demand."""

import math
from collections import defaultdict

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.grid.solvers.flows import Flows

_PHASES = ("vm_a_pu", "vm_b_pu", "vm_c_pu")


class Readings:
    """Results that the admittance matrix does not give directly are read from a run of `runpp`."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._model = feeder, (model := feeder.model)
        self._position = model.topology.position
        self._changers = [(each.table, each.number) for each in model.tap_changers]
        net = model.net
        self._bus_of = {table: net[table].bus.to_dict() for table in ("ext_grid", "gen")}
        self._slack_generators = set(net.gen.index[net.gen.slack.astype(bool)])
        self._rated_ka = (net.line.max_i_ka * net.line.df * net.line.parallel).to_dict()
        self._voltage_dependent = {*net.shunt.bus, *net.ward.bus, *net.xward.bus}
        self._voltage_dependent |= {*net.dcline.from_bus, *net.dcline.to_bus}
        self._sources: dict[int, list[tuple[str, int]]] = defaultdict(list)
        if fast := model.fast:
            self._node = dict(zip(self._position, fast.matrix.node_of_bus.tolist(), strict=True))
            for table, buses in self._bus_of.items():
                for index, bus in buses.items():
                    if bus in self._node and net[table].in_service.at[index]:
                        self._sources[self._node[bus]].append((table, index))

    def move_to(self, time_s: float, duration_s: float, row: Complexes, flows: Flows) -> None:
        """Read from the step that the feeder has just solved, with this row of draws."""
        self._interval, self._row, self._flows = (time_s, duration_s), row, flows
        self._solved: tuple[Complexes, Complexes] | None = None
        self._by_bus: Complexes | None = None

    def deviation_mva(self, unit: int | None) -> complex:
        """Return what one of the feeder's units draws beyond its schedule."""
        solution = self._feeder.solution
        return 0j if unit is None or solution is None else complex(solution.deviation_mva[0, unit])

    def unit_mva(self, unit: int) -> complex:
        """Return the power that a unit consumes, including its deviation."""
        return complex(self._row[self._feeder.units.terminals + unit]) + self.deviation_mva(unit)

    @property
    def _draw_mva(self) -> Complexes:
        """The draw by bus, for the balanced solvers. They are given the step's taps too."""
        if self._by_bus is None:
            self._by_bus, model = self._row, self._model
            if (solution := self._feeder.solution) is not None:
                units = self._feeder.units
                drawn = units.at_terminals(self._row[np.newaxis], solution.deviation_mva[:1])
                self._by_bus = drawn.reshape(-1, units.phases).sum(axis=1)
                taps = dict(zip(self._changers, solution.taps[0].tolist(), strict=True))
                model.reference.set_taps(taps)
                if model.fast:
                    model.fast.set_taps(taps)
        return self._by_bus

    def _of_phases(self, values: Floats, place: int) -> list[float]:
        phases = self._feeder.units.phases
        return values[0, phases * place : phases * (place + 1)].tolist()

    def read(self, table: str, index: int, column: str) -> float:
        """Return what `net.res_<table>.at[index, column]` would hold."""
        if column in ("p_mw", "q_mvar"):
            power = self._power_mva(table, index, column)
            if power is not None:
                return float(power.real if column == "p_mw" else power.imag)
        elif column == "tap_pos":
            if (table, index) in self._changers and self._feeder.solution:
                return float(self._feeder.solution.taps[0, self._changers.index((table, index))])
            return float(self._model.net[table].tap_pos.astype(float).at[index])
        elif column in ("vm_pu", "va_degree", "unbalance_percent", *_PHASES):
            bus = index if table == "bus" else self._bus_of[table][index]
            if bus not in self._position:
                return math.nan
            if column == "unbalance_percent":
                unbalance = self._flows.unbalance_percent
                return 0.0 if unbalance is None else float(unbalance[0, self._position[bus]])
            if column != "va_degree":
                vm_pu = self._of_phases(self._flows.vm_pu, self._position[bus])
                is_mean = column == "vm_pu" or len(vm_pu) == 1
                return sum(vm_pu) / len(vm_pu) if is_mean else vm_pu[_PHASES.index(column)]
            if self._model.fast:
                return float(np.angle(self._voltage_and_injection()[0][self._node[bus]], deg=True))
        elif (slot := self._model.topology.rated.get((table, index))) is not None:
            percent = max(map(abs, self._of_phases(self._flows.loading_percent, slot)))
            return percent / 100 * self._rated_ka[index] if column == "i_ka" else percent
        elif not self._model.net[table].in_service.at[index]:
            return 0.0
        return self._model.reference.result(self._draw_mva, table, index, column)

    def _power_mva(self, table: str, index: int, column: str) -> complex | None:
        model = self._model
        is_set = table == "gen" and column == "p_mw" and index not in self._slack_generators
        if is_set or table in ("load", "sgen"):
            more_mva = self.deviation_mva(model.schedule.unit_of.get((table, index)))
            scheduled_mva = model.background.power_mva(table, index, *self._interval)
            return scheduled_mva + (more_mva if table == "load" else -more_mva)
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
            more_from_source = complex(
                (self._voltage_and_injection()[1] - model.fast.saved_mva)[node]
            )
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
