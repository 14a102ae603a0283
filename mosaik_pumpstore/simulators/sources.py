"""The PV, Wind and Load simulators."""

from functools import partial
from typing import Any, ClassVar

from mosaik_pumpstore.control.site_series import OPENERS
from mosaik_pumpstore.devices.series import reactive_ratio, source_about
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, WindSpec
from mosaik_pumpstore.simulators.attributes import RECORD, SITE_PARAM, Attribute, Model
from mosaik_pumpstore.simulators.playback import Device, PlaybackSimulator
from mosaik_pumpstore.simulators.price import PRICE, price_device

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


def _power_device(kind: str, spec: Any, site: str, timezone: str) -> Device:
    source = OPENERS[kind](spec, timezone)
    draws = float(kind == "load")
    outputs = {
        "P[MW]": (0, 1.0),
        "P_load[MW]": (0, draws),
        "P_gen[MW]": (0, 1 - draws),
        "Q_load[MVar]": (0, reactive_ratio(spec)),
    }
    about = partial(source_about, kind, site, spec, source)
    return Device(lambda edges_s: [source.means(edges_s) / 1000], 1, outputs, about, source)


class _SourceSimulator(PlaybackSimulator):
    BUILDERS: ClassVar[dict[str, Any]] = {
        "PV": partial(_power_device, "pv"),
        "Wind": partial(_power_device, "wind"),
        "Load": partial(_power_device, "load"),
        "Price": price_device,
    }


class PVSimulator(_SourceSimulator):
    """PV from a file of power or of weather."""

    MODELS = (Model("PV", "A PV array.", _GENERATOR, PVSpec, SITE_PARAM),)


class WindSimulator(_SourceSimulator):
    """Wind power from a file of power or of wind speed."""

    MODELS = (Model("Wind", "A wind turbine.", _GENERATOR, WindSpec, SITE_PARAM),)


class LoadSimulator(_SourceSimulator):
    """A load from a file, a standard profile or a constant."""

    MODELS = (Model("Load", "A consumer.", _LOAD, LoadSpec, SITE_PARAM),)


class AllSeriesSimulator(_SourceSimulator):
    """All four in one, for scenario runs: mosaik's time grows with the square of the simulators."""

    MODELS = (*PVSimulator.MODELS, *WindSimulator.MODELS, *LoadSimulator.MODELS, PRICE)
