"""Energy counters, from which a neighbour with any step size reads exact energy."""

from mosaik_pumpstore.simulators.attributes import Attribute
from mosaik_pumpstore.time.clock import HOUR_S

COUNTERS = (
    Attribute("E_load[MWh]", "out", "`P_load[MW]` summed from time 0 up to now."),
    Attribute("E_gen[MWh]", "out", "`P_gen[MW]` summed from time 0 up to now."),
)


class EnergyCounters:
    """Integrates two powers that hold from one change to the next."""

    def __init__(self) -> None:
        self._since_s = self._load_mw = self._gen_mw = self._load_mwh = self._gen_mwh = 0.0

    def change(self, time_s: float, load_mw: float, gen_mw: float) -> None:
        hours = (time_s - self._since_s) / HOUR_S
        self._load_mwh += self._load_mw * hours
        self._gen_mwh += self._gen_mw * hours
        self._since_s, self._load_mw, self._gen_mw = time_s, load_mw, gen_mw

    def read(self, name: str, time_s: float) -> float:
        hours = (time_s - self._since_s) / HOUR_S
        if name == "E_load[MWh]":
            return self._load_mwh + self._load_mw * hours
        return self._gen_mwh + self._gen_mw * hours
