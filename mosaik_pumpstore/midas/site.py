"""The stores at one bus, stepped in their order of priority, with MIDAS's names and signs."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.midas.buses import POWERS, Element
from mosaik_pumpstore.midas.settings import BusSpec, needs_of
from mosaik_pumpstore.simulators.base import MosaikInputs, Simulator
from mosaik_pumpstore.simulators.inputs import Receiver, power_mw
from mosaik_pumpstore.simulators.sources import PriceSimulator
from mosaik_pumpstore.simulators.stores import BatterySimulator, PumpStoreSimulator, StoreSimulator

STORE_OUTPUTS = {
    "p_mw": ("P_net[MW]", 1),
    "q_mvar": ("Q_load[MVar]", 1),
    "soc_percent": ("soc_end", 100),
    "mode_code": ("mode_code", 1),
    "deviation_code": ("deviation_code", 1),
}
SITE_OUTPUTS = ("p_others_mw", "carrier_p_mw", "carrier_q_mvar")
_PRICES = ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]")


class _AtAnyBus(StoreSimulator):
    """MIDAS's powers are always in MW, so a large power at a small store is not a unit error."""

    def _receiver(self, eid: str, attribute: str, source: str) -> Receiver:
        receiver = super()._receiver(eid, attribute, source)
        unlimited = dict.fromkeys(("P_site_load[MW]", "P_site_gen[MW]"), power_mw(math.inf))
        return receiver._replace(ranges={**receiver.ranges, **unlimited})


class _Plants(_AtAnyBus, PumpStoreSimulator): ...


class _Batteries(_AtAnyBus, BatterySimulator): ...


_SIMULATORS = {"pumpstore": _Plants, "battery": _Batteries}


def _total(sources: Mapping[str, Any]) -> float | None:
    """Agents send arrays of one number, and None when they do not act."""
    values = [np.asarray(value, float).item() for value in sources.values() if value is not None]
    return sum(values) if values else None


class _Device:
    """One entity in a simulator of its own."""

    def __init__(self, simulator: Simulator, model: str, **params: Any) -> None:
        self._simulator = simulator
        self._eid = simulator.create(1, model, **params)[0]["eid"]
        simulator.setup_done()

    def step(self, time: int, inputs: dict[str, Any], outputs: list[str]) -> dict[str, float]:
        self._simulator.step(time, {self._eid: inputs} if inputs else {}, time)
        return dict(self._simulator.get_data({self._eid: outputs})[self._eid])


class Site:
    """Inputs are `vm_pu`, and an element's name with `_p_mw`, `_q_mvar` or `_in_service`."""

    def __init__(
        self,
        sid: str,
        eid: str,
        spec: BusSpec,
        elements: list[Element],
        outlook: dict[str, Any],
        timing: dict[str, Any],
    ) -> None:
        self._sid, self.eid, self._elements, self._timing = sid, eid, elements, timing
        self._held = {f"{e.name}_{power}": e.values[power] for e in elements for power in POWERS}
        self._stores: dict[str, tuple[_Device, frozenset[str]]] = {}
        self.models: dict[str, str] = {}
        """Each store's model, by its eid."""
        for name, (kind, *_) in spec.store_keys().items():
            store, model = spec.store(name), STORE_KINDS[kind].model_name
            own = f"{eid}-{name}"
            # The site's name seeds the trips, so each store gets its own.
            params = store.plain() | {"site": own, "outlook": outlook}
            device = self._start(_SIMULATORS[kind](), own, model, params)
            self._stores[own], self.models[own] = (device, needs_of(store)), model
        self._price = None
        if any("prices" in needs for _, needs in self._stores.values()):
            self._price = self._start(PriceSimulator(), eid, "Price", spec.tariff.plain())
        self._socs = [store.initial_soc for _, store in spec.stores()]
        self._unheard = {own for own, (_, needs) in self._stores.items() if "setpoint" in needs}
        self._has_warned = False
        self.outputs: dict[str, dict[str, float]] = {}

    def _start(self, simulator: Simulator, eid: str, model: str, params: Any) -> _Device:
        simulator.init(f"{self._sid}.{eid}", **self._timing)
        return _Device(simulator, model, **params)

    def step(self, time: int, inputs: MosaikInputs) -> None:
        arrived = {name: _total(sources) for name, sources in inputs.get(self.eid, {}).items()}
        sent = {name: value for name, value in arrived.items() if value is not None}
        self._held |= {name: sent[name] for name in self._held if name in sent}
        self._check_connection(time, sent)
        drawn_mw = {e.name: e.factor * self._held[f"{e.name}_p_mw"] for e in self._elements}
        self.outputs[self.eid] = {"p_others_mw": sum(drawn_mw.values())}
        prices = self._price.step(time, {}, list(_PRICES)) if self._price else {}
        requested = [name for name, _ in STORE_OUTPUTS.values()]
        for rank, (eid, (device, needs)) in enumerate(self._stores.items()):
            signals = {"Vm[pu]": sent.get("vm_pu") or 1.0} | self._setpoint(eid, needs, inputs)
            if "prices" in needs:
                signals |= prices
            if "buffer" in needs:
                signals["buffer_soc"] = self._socs[rank + 1]
            given = {name: {self.eid: value} for name, value in signals.items()}
            values = device.step(time, given | {"P_site_net[MW]": dict(drawn_mw)}, requested)
            drawn_mw[eid], self._socs[rank] = values["P_net[MW]"], values["soc_end"]
            self.outputs[eid] = {k: values[name] * f for k, (name, f) in STORE_OUTPUTS.items()}
        for power in POWERS:
            self.outputs[self.eid][f"carrier_{power}"] = self._for_carrier(power, sent)

    def _setpoint(self, eid: str, needs: frozenset[str], inputs: MosaikInputs) -> dict[str, float]:
        setpoint_mw = _total(inputs.get(eid, {}).get("p_set_mw", {}))
        if setpoint_mw is None:
            return {"P_set[MW]": 0.0} if "setpoint" in needs else {}
        if "setpoint" not in needs:
            raise InputError(
                f"{self._sid}.{eid} got p_set_mw, which its strategy would ignore: set "
                "strategy: external"
            )
        self._unheard.discard(eid)
        return {"P_set[MW]": setpoint_mw}

    def _for_carrier(self, power: str, sent: Mapping[str, float]) -> float:
        carrier = self._elements[0]
        name = f"{carrier.name}_{power}"
        # The grid adds what others send, but forgets its own value once anything is sent.
        kept = 0.0 if name in sent else self._held[name]
        return kept + sum(self.outputs[eid][power] for eid in self._stores) / carrier.factor

    def _check_connection(self, time: int, sent: Mapping[str, float]) -> None:
        off = [e.name for e in self._elements if sent.get(f"{e.name}_in_service") == 0]
        off += ["the bus"] if sent.get("vm_pu") == 0 else []
        if off and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._sid}.{self.eid}: the grid switched off {' and '.join(off)} before time "
                f"{time}. The stores, which feed in through {self._elements[0].name}, keep "
                "running, so their energies no longer agree with the grid's",
                PumpstoreWarning,
                stacklevel=1,
            )

    def finalize(self) -> None:
        for eid in sorted(self._unheard) if self.outputs else ():
            warnings.warn(
                f"{self._sid}.{eid} never got p_set_mw, and so did nothing: name a source under "
                "setpoints, or connect a controller",
                PumpstoreWarning,
                stacklevel=1,
            )
