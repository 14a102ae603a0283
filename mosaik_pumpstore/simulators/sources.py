"""The PV, Wind and Load simulators."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

from mosaik_pumpstore.control.outlook import OPENERS
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, WindSpec
from mosaik_pumpstore.simulators.attributes import RECORD, SITE_PARAM, Attribute, Model
from mosaik_pumpstore.simulators.base import MosaikOutputs
from mosaik_pumpstore.simulators.playback import PlaybackSimulator
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.stores.neighbours import reactive_ratio, source_about

_GENERATOR = (
    Attribute("P[MW]", "out", "Power generated, before any curtailment."),
    Attribute("P_gen[MW]", "out", "The same as `P[MW]`."),
    Attribute("P_load[MW]", "out", "Always 0."),
    Attribute("Q_load[MVar]", "out", "Always 0."),
    RECORD,
)
_LOAD = (
    Attribute("P[MW]", "out", "Power drawn."),
    Attribute("P_load[MW]", "out", "The same as `P[MW]`."),
    Attribute("P_gen[MW]", "out", "Always 0."),
    Attribute("Q_load[MVar]", "out", "Reactive power drawn, from `cos_phi`."),
    RECORD,
)


class _Device(NamedTuple):
    place: int
    factors: dict[str, float]
    about: Any


class _PowerSimulator(PlaybackSimulator):
    KIND: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self._devices: dict[str, _Device] = {}

    def create(self, num: int, model: str, site: str = "site", **params: Any) -> Any:
        assert self.MODELS[0].spec is not None
        spec = parse(self.MODELS[0].spec, params, f"{self.sid}.{model}")
        source = OPENERS[self.KIND](spec, self.timezone)
        place = self.add_player(lambda edges_s: [source.means(edges_s) / 1000], 1, source)
        draws = float(self.KIND == "load")
        factors = {
            "P[MW]": 1.0,
            "P_load[MW]": draws,
            "P_gen[MW]": 1 - draws,
            "Q_load[MVar]": reactive_ratio(spec),
        }
        device = _Device(place, factors, partial(source_about, self.KIND, site, spec, source))
        eids = [self.new_eid(model) for _ in range(num)]
        self._devices |= dict.fromkeys(eids, device)
        return [{"eid": eid, "type": model} for eid in eids]

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        data: MosaikOutputs = {}
        for eid, names in outputs.items():
            place, factors, about = self._devices[eid]
            power_mw = self.row[place]
            data[eid] = answers = {}
            for name in names:
                answers[name] = (
                    self.record([power_mw], about) if name == "record" else factors[name] * power_mw
                )
        return data


class PVSimulator(_PowerSimulator):
    """PV from a file of power or of weather."""

    KIND = "pv"
    MODELS = (Model("PV", "A PV array.", _GENERATOR, PVSpec, SITE_PARAM),)


class WindSimulator(_PowerSimulator):
    """Wind power from a file of power or of wind speed."""

    KIND = "wind"
    MODELS = (Model("Wind", "A wind turbine.", _GENERATOR, WindSpec, SITE_PARAM),)


class LoadSimulator(_PowerSimulator):
    """A load from a file, a standard profile or a constant."""

    KIND = "load"
    MODELS = (Model("Load", "A consumer.", _LOAD, LoadSpec, SITE_PARAM),)
