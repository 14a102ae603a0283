"""The mosaik simulator that the MIDAS module starts for each scope."""

from typing import Any

import mosaik_api_v3

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.midas.buses import Element
from mosaik_pumpstore.midas.settings import BusSpec
from mosaik_pumpstore.midas.site import SITE_OUTPUTS, STORE_OUTPUTS, Site
from mosaik_pumpstore.spec import parse

_STORE = {"public": False, "params": [], "attrs": [*STORE_OUTPUTS, "p_set_mw"]}
_META: Any = {
    "api_version": "3.0",
    "type": "time-based",
    "models": {
        "Site": {
            "public": True,
            "params": ["eid", "stores", "elements", "outlook", "timing"],
            "attrs": list(SITE_OUTPUTS),
            "any_inputs": True,
        },
        **{kind.model_name: _STORE for kind in STORE_KINDS.values()},
    },
}


class MidasSimulator(mosaik_api_v3.Simulator):
    """A `Site` for each bus, with its stores as children."""

    def __init__(self) -> None:
        super().__init__(_META)
        self._sites: list[Site] = []

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        # MIDAS hands over all keys of the scope, which the module has checked.
        self._sid, self._step_s = sid, int(params["step_size"])
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        eid, elements = params["eid"], [Element(*fields) for fields in params["elements"]]
        spec = parse(BusSpec, params["stores"], f"{self._sid}.{eid}")
        timing = params["timing"] | {"step_size": f"{self._step_s}s"}
        site = Site(self._sid, eid, spec, elements, params["outlook"], timing)
        self._sites.append(site)
        children = [{"eid": own, "type": name, "rel": [eid]} for own, name in site.models.items()]
        return [{"eid": eid, "type": model, "children": children}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        for site in self._sites:
            site.step(time, inputs)
        return time + self._step_s

    def get_data(self, outputs: Any) -> Any:
        values = {eid: own for site in self._sites for eid, own in site.outputs.items()}
        return {eid: {name: values[eid][name] for name in names} for eid, names in outputs.items()}

    def finalize(self) -> None:
        for site in self._sites:
            site.finalize()
