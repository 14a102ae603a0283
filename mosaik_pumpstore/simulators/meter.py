"""The Meter simulator: a site's connection point."""

from typing import Any

from mosaik_pumpstore.grid.connection import METER_COLUMNS, MeterSpec, meter_about, meter_row
from mosaik_pumpstore.simulators.attributes import (
    DEFAULT_SITE,
    RECORD,
    SITE_PARAM,
    Attribute,
    Model,
)
from mosaik_pumpstore.simulators.base import Following, MosaikInputs, MosaikOutputs, Simulator
from mosaik_pumpstore.simulators.counters import COUNTERS, EnergyCounters
from mosaik_pumpstore.simulators.inputs import Inputs, power_mw
from mosaik_pumpstore.spec import parse

METER = Model(
    "Meter",
    "A site's connection point. It tells PumpStore and Battery entities from other devices by "
    "their ids, and so knows the site without storage too.",
    [
        Attribute("P_load[MW]", "in", "Power that devices draw; sources are summed."),
        Attribute("P_gen[MW]", "in", "Power that devices give; sources are summed."),
        Attribute("Q_load[MVar]", "in", "Reactive power that devices draw; sources are summed."),
        Attribute("P_load[MW]", "out", "Import from the grid."),
        Attribute("P_gen[MW]", "out", "Export to the grid."),
        Attribute("Q_load[MVar]", "out", "Reactive power drawn from the grid."),
        Attribute("P_demand[MW]", "out", "The loads, without stores."),
        Attribute("P_generation[MW]", "out", "Generation before curtailment, without stores."),
        Attribute("P_curtailed[MW]", "out", "Surplus beyond the export limit, or on an island."),
        Attribute("P_unserved[MW]", "out", "Demand that an island cannot meet."),
        Attribute("P_backup[MW]", "out", "Power from an island's backup generator."),
        Attribute("P_store[MW]", "out", "Net import less what it would be without storage."),
        Attribute("Q_store[MVar]", "out", "The stores' share of the reactive power."),
        *COUNTERS,
        RECORD,
    ],
    MeterSpec,
    SITE_PARAM,
)
_PLACES = {
    name: place for place, name in enumerate((*METER_COLUMNS, "P_store[MW]", "Q_store[MVar]"))
}
_MOST_SITE_MW = 5.0
_RANGES = {
    "P_load[MW]": power_mw(_MOST_SITE_MW),
    "P_gen[MW]": power_mw(_MOST_SITE_MW),
    "Q_load[MVar]": power_mw(_MOST_SITE_MW, signed=True),
}


class _Meter:
    def __init__(self, spec: MeterSpec, site: str, inputs: Inputs) -> None:
        self.spec, self.site, self.inputs = spec, site, inputs
        self.values = [0.0] * len(_PLACES)
        self.counters = EnergyCounters()

    def update(self, time_s: float, arrived: dict[str, dict[str, Any]]) -> None:
        if self.inputs.update(arrived):
            demand_mw, charge_mw = self.inputs.split("P_load[MW]")
            generation_mw, discharge_mw = self.inputs.split("P_gen[MW]")
            load_mvar, store_mvar = self.inputs.split("Q_load[MVar]")
            self.values = meter_row(
                self.spec, demand_mw, generation_mw, charge_mw - discharge_mw, load_mvar, store_mvar
            )
            self.counters.change(time_s, self.values[0], self.values[1])

    def about(self) -> dict[str, Any]:
        return meter_about(self.spec, self.site)


class MeterSimulator(Simulator):
    """Sums a site's devices, applies its export limit, and books curtailed and unserved energy."""

    MODELS = (METER,)
    SETTINGS = Following

    def __init__(self) -> None:
        super().__init__()
        self._meters: dict[str, _Meter] = {}

    def create(self, num: int, model: str, site: str = DEFAULT_SITE, **params: Any) -> Any:
        spec = parse(MeterSpec, params, f"{self.sid}.{model}")
        site = self.checked_site(site, model)
        eids = [self.new_eid(model) for _ in range(num)]
        self._meters |= {eid: _Meter(spec, site, Inputs(self, eid, _RANGES, site)) for eid in eids}
        return [{"eid": eid, "type": model} for eid in eids]

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        self.tick = time
        time_s = self.time_s(time)
        for eid, arrived in inputs.items():
            self._meters[eid].update(time_s, arrived)
        return self.next_tick(inputs, max_advance, self.next_regular_tick(time))

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        data: MosaikOutputs = {}
        for eid, names in outputs.items():
            meter = self._meters[eid]
            answers: dict[str, Any] = {}
            data[eid] = answers
            for name in names:
                if name in _PLACES:
                    answers[name] = meter.values[_PLACES[name]]
                elif name == "record":
                    answers[name] = self.record(meter.values[: len(METER_COLUMNS)], meter.about)
                else:
                    answers[name] = meter.counters.read(name, self.time_s(self.tick))
        return data
