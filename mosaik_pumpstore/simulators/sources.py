"""The PV, Wind, Load and Price simulators."""

from mosaik_pumpstore.devices.series import LOAD, PRICE, PV, WIND
from mosaik_pumpstore.simulators.playback import PlaybackSimulator


class PVSimulator(PlaybackSimulator):
    """PV power from a file of power or weather data."""

    MODELS = (PV.model,)


class WindSimulator(PlaybackSimulator):
    """Wind power from a file of power or of wind speed."""

    MODELS = (WIND.model,)


class LoadSimulator(PlaybackSimulator):
    """A load from a file, a standard profile or a constant."""

    MODELS = (LOAD.model,)


class PriceSimulator(PlaybackSimulator):
    """Flat, time-of-use and spot prices."""

    MODELS = (PRICE.model,)
