"""Turns the inputs of a Feeder's entities into the rows of power that it solves."""

from collections.abc import Mapping

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats, Ints
from mosaik_pumpstore.compiling import compiled
from mosaik_pumpstore.devices.meter import METER
from mosaik_pumpstore.devices.series import PV, WIND
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.control.units import Unit
from mosaik_pumpstore.grid.draws import after_curtailment
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.simulators.base import MosaikInputs
from mosaik_pumpstore.simulators.feeder_models import CURTAILMENT, MODELS
from mosaik_pumpstore.simulators.inputs import Inputs, Receiver, power_mw, read_back, targets_of
from mosaik_pumpstore.simulators.store_sources import StoreAwareSimulator

# About 2.9 kA, or 2 MW at 0.4 kV: more than one connection carries, so probably a wrong unit.
_MOST_MW_PER_KV = 5.0
# What one unit of each input adds to the complex draw at its bus.
_DRAWS = {"P_load[MW]": 1, "P_gen[MW]": -1, "Q_load[MVar]": 1j, "Q_gen[MVar]": -1j, "P[MW]": -1}
_DECLARED = {"P_store[MW]": 1, "Q_store[MVar]": 1j}
_INPUTS = [*_DRAWS, *_DECLARED, "P_demand[MW]", *CURTAILMENT]
# The parts of the totals. The last is power other than demand: generation, or a Meter's net power.
_OTHERS, _STORES, _NO_DEMAND = range(3)
_BARE = {"P_load[MW]": 1, "Q_load[MVar]": 1j, "Q_store[MVar]": -1j, "P_demand[MW]": 1}
_WEIGHTS = np.array(
    [
        [[weights.get(name, 0) for name in _INPUTS] for weights in by_part]
        for by_part in ([_DRAWS] * 3, [_DECLARED, _DRAWS | _DECLARED, _DECLARED], [_BARE, {}, {}])
    ],
    complex,
).reshape(3, -1)
"""Weights that turn the totals into the net power, the part due to storage, and the demand."""
_LOAD, _STORE = _INPUTS.index("P_load[MW]"), _INPUTS.index("P_store[MW]")


@compiled
def _sum_draws(
    own_mva: Complexes, totals: Floats, weights: Complexes, columns: Ints, buses: Ints
) -> Complexes:
    """Return the power with storage, without it (if different), and without generation too."""
    rows, differs = np.empty((3, own_mva.shape[1]), np.complex128), False
    for bus in range(own_mva.shape[1]):
        rows[0, bus], rows[1, bus], rows[2, bus] = own_mva[0, bus], 0j, own_mva[1, bus]
    for column in columns:
        load_mva = store_mva = bare_mva = 0j
        for row in range(len(totals)):
            total = totals[row, column]
            if total != 0:
                load_mva += weights[0, row] * total
                store_mva += weights[1, row] * total
                bare_mva += weights[2, row] * total
        # Charging that another package's store declares also arrived as load, so subtract it.
        bare_mva -= max(min(totals[_STORE, column], totals[_LOAD, column]), 0.0)
        rows[0, buses[column]] += load_mva
        rows[1, buses[column]] += store_mva
        rows[2, buses[column]] += bare_mva
        differs |= store_mva != 0
    for bus in range(own_mva.shape[1]):
        rows[1, bus] = rows[0, bus] - rows[1, bus]
        if not differs:
            rows[1, bus] = rows[2, bus]
    return rows[: 2 + differs]


class FeederInputs:
    """Sums the inputs, with a column for each bus, each added generator and each unit."""

    def __init__(
        self,
        simulator: StoreAwareSimulator,
        feeder: Feeder,
        generators: Mapping[str, int],
        units: Mapping[str, Unit],
    ) -> None:
        """`generators` maps each added generator's eid to the index of its bus."""
        self._simulator, self._feeder, self._units = simulator, feeder, units
        self._columns = {eid: k for k, eid in enumerate([*generators, *units], feeder.buses)}
        more = [*map(feeder.bus, generators.values()), *(unit.position for unit in units.values())]
        self._buses = np.array([*range(feeder.buses), *more], np.int64)
        self._summed = np.empty(0, np.int64)
        self.fed_buses: set[int] = set()
        totals = np.zeros((3, len(_INPUTS), len(self._buses)))
        self._inputs = Inputs(simulator, _INPUTS, totals, self._receiver)
        self._totals = totals.reshape(3 * len(_INPUTS), -1)
        self._of_units = totals[..., len(self._buses) - len(units) :]
        self._generates = np.array([unit.generates for unit in units.values()], bool)

    def update(self, arrived: MosaikInputs) -> None:
        self._arrived = arrived
        self._inputs.update(arrived)

    def rows(self, own_mva: Complexes) -> Complexes:
        """Add the inputs to the rows of the network's own elements."""
        feeder, settings = self._feeder, (self._totals, _WEIGHTS, self._summed, self._buses)
        if feeder.is_plain:
            return _sum_draws(own_mva, *settings)
        by_bus = _sum_draws(np.zeros((2, feeder.buses), complex), *settings)
        of = dict(zip(_INPUTS, self._of_units.sum(axis=0), strict=True))
        mva = of["P_load[MW]"] - of["P_gen[MW]"] + 1j * of["Q_load[MVar]"]
        site_mw, *curtailed_mw = (of[name] for name in CURTAILMENT)
        by_unit = np.array([*after_curtailment(mva, curtailed_mw, site_mw), mva * ~self._generates])
        if len(by_bus) < len(by_unit):
            is_same = (by_unit[0] == by_unit[1]).all()
            by_bus, by_unit = (by_bus, by_unit[::2]) if is_same else (by_bus[[0, 0, 1]], by_unit)
        return feeder.rows(*(table[:, np.newaxis] for table in (own_mva, by_bus, by_unit)))[:, 0]

    def arrived(self, eid: str, name: str) -> float:
        """Return the sum at an input."""
        if eid not in self._columns:
            return 0.0
        totals = self._inputs.totals[..., self._columns[eid]].sum(axis=0)
        return float(read_back(name, lambda target: totals[_INPUTS.index(target)]))

    def _receiver(self, eid: str, attribute: str, source: str) -> Receiver:
        feeder, sid, (kind, _, number) = self._feeder, self._simulator.sid, eid.partition("-")
        if kind != "Bus" and eid not in self._columns:
            raise InputError(f"{sid}.{eid} takes no inputs: connect the device to its Bus")
        try:
            column = feeder.bus(int(number)) if kind == "Bus" else self._columns[eid]
        except InputError as error:
            raise InputError(f"{sid}.{eid} has a device, but {error}") from None
        self._columns[eid], position = column, int(self._buses[column])
        self.fed_buses.add(position)
        unit = self._units.get(eid)
        if column not in self._summed and not (unit and unit.site is not None):
            self._summed = np.sort(np.append(self._summed, column))

        most_mw = _MOST_MW_PER_KV * feeder.model.net.bus.vn_kv.at[feeder.topology.buses[position]]
        names = next(model for model in MODELS if model.name == kind).names("in")
        ranges = {
            target: power_mw(float(most_mw), signed=target not in ("P_load[MW]", "P_gen[MW]"))
            for name in names
            for target in targets_of(name)
        }
        sent = {name for name, sources in self._arrived[eid].items() if source in sources}
        # A store that also declares its share, as other devices do, must not count twice.
        is_declared = any(name[0] == attribute[0] for name in sent & _DECLARED.keys())
        is_store = self._simulator.is_store(source)
        if is_store and unit:
            raise InputError(
                f"{sid}.{eid} is for loads and generators: connect {source} to its Bus"
            )
        if unit:
            self._check_meter(eid, unit)
        if "P_demand[MW]" in sent:
            is_demand = attribute[0] == "Q" or attribute == "P_demand[MW]"
        else:
            only_feeds = {name for name in sent if name.startswith("P")} == {"P_gen[MW]"}
            is_generator = only_feeds or _model_of(source) in (PV.model_name, WIND.model_name)
            is_demand = not (unit.generates if unit else is_generator)
            if kind == "Bus" and _model_of(source) == METER.model_name:
                feeder.model.notes.warn(
                    "the voltage rise omits generation that is consumed behind a Meter: connect "
                    "the Meter's P_demand[MW] to its Bus too"
                )
        part = _OTHERS if is_demand else _NO_DEMAND
        return Receiver(column, ranges, from_store=is_store and not is_declared, part=part)

    def _check_meter(self, eid: str, unit: Unit) -> None:
        """A unit's power must reach its bus exactly once: through its site's Meter, or directly."""
        name, bus = (
            f"{self._simulator.sid}.{eid}",
            f"Bus-{self._feeder.topology.buses[unit.position]}",
        )
        sources = {source for port in self._arrived.get(bus, {}).values() for source in port}
        has_meter = METER.model_name in map(_model_of, sources)
        if unit.site is not None and not has_meter:
            raise InputError(
                f"{name} has a site, so that site's Meter must deliver its power, but no Meter is "
                f"connected to {bus}: connect it there, or leave out `site`"
            )
        if unit.site is not None and unit.law and not self._arrived[eid].keys() >= {*CURTAILMENT}:
            self._feeder.model.notes.warn(
                f"{eid} ignores any export limit of its Meter: connect the Meter's "
                f"{', '.join(CURTAILMENT)} to it"
            )
        if unit.site is None and has_meter:
            self._feeder.model.notes.warn(
                f"{eid} adds its power to {bus}, which also has a Meter; if its device is on that "
                "Meter too, it counts twice: give it the Meter's `site`"
            )


def _model_of(source: str) -> str:
    return source.rpartition(".")[2].rpartition("-")[0]
