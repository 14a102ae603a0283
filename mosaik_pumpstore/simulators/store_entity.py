"""One PumpStore or Battery entity: its inputs, its steps and its outputs."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.devices.store import P_GEN, P_LOAD, Store
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.kernel.command import DEVIATIONS, TRIPPED
from mosaik_pumpstore.simulators.base import Simulator
from mosaik_pumpstore.simulators.counters import COUNTERS, EnergyCounters
from mosaik_pumpstore.simulators.inputs import Inputs, Plausible, power_mw
from mosaik_pumpstore.simulators.store_models import BANDS

Reader = Callable[[], Any]

# Beyond these multiples of the store's rating, a power was probably sent in kW.
_SITE_RATINGS, _SETPOINT_RATINGS = 100, 30
_PRICE = Plausible(-1e4, 2e4, "prices are in EUR/MWh; is this one in another unit?")
_NEEDED_INPUTS = {
    "prices": ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]"),
    "buffer": ("buffer_soc",),
}
# Without any of these, a strategy has nothing to do.
_DRIVING_INPUTS = {
    "self-consumption": ("P_site_gen[MW]", "P_site_load[MW]"),
    "external": ("P_set[MW]",),
}


def _ranges(rated_kw: float) -> dict[str, Plausible]:
    site = power_mw(max(_SITE_RATINGS * rated_kw / 1000, 0.5))
    return {
        "P_site_gen[MW]": site,
        "P_site_load[MW]": site,
        "P_set[MW]": power_mw(_SETPOINT_RATINGS * rated_kw / 1000, signed=True),
        "buy[EUR_per_MWh]": _PRICE,
        "sell[EUR_per_MWh]": _PRICE,
        "Vm[pu]": Plausible(0.3, 1.7, "a voltage is in per unit, near 1", refuse=True),
        "relief": Plausible(-1.0, 1.0, "relief runs from -1 to 1", refuse=True),
        "buffer_soc": Plausible(0.0, 1.0, "a state of charge runs from 0 to 1", refuse=True),
    }


class StoreEntity:
    """Feeds a `Store` from mosaik's inputs."""

    def __init__(self, simulator: Simulator, eid: str, store: Store) -> None:
        self.store, self._simulator, self._eid = store, simulator, eid
        self.inputs = Inputs(simulator, eid, _ranges(store.body.rated_kw), store.site)
        self._counters = EnergyCounters()
        self._places = {name: place for place, name in enumerate(store.body.columns)}
        self._announced: str | None = None

    def check_inputs(self) -> None:
        """Refuse, at the first step, a wiring with which the strategy would do the wrong thing."""
        store, arrived = self.store, self.inputs.by_source
        name = f"{self._simulator.sid}.{self._eid}"
        for need in store.strategy.needs:
            if missing := [a for a in _NEEDED_INPUTS.get(need, ()) if not arrived[a]]:
                raise InputError(
                    f"{name}: the strategy {store.spec.strategy!r} needs the input "
                    f"{' and '.join(missing)} from time 0 on"
                )

    def warn_of_missing_inputs(self) -> None:
        """Say after the run what never arrived; before, an event could still have brought it."""
        spec, arrived = self.store.spec, self.inputs.totals
        wanted = {f"the strategy {spec.strategy!r}": _DRIVING_INPUTS.get(spec.strategy, ())}
        outlook = self.store.strategy.context.outlook
        if outlook and not outlook.spec.devices() and "setpoint" not in self.store.strategy.needs:
            wanted.clear()  # the site is known to have nothing to connect
        if spec.reads_voltage:
            wanted["its control by the voltage"] = ("Vm[pu]",)
        for reader, names in wanted.items():
            if names and not any(name in arrived for name in names):
                warnings.warn(
                    f"{self._simulator.sid}.{self._eid} never got {' or '.join(names)}, so "
                    f"{reader} had nothing to act on: is a connection missing?",
                    PumpstoreWarning,
                    stacklevel=1,
                )

    def take(self, arrived: Mapping[str, Mapping[str, Any]]) -> None:
        self.inputs.update(arrived)
        if "P_set[MW]" in arrived and "setpoint" not in self.store.strategy.needs:
            raise InputError(
                f"{self._simulator.sid}.{self._eid} got P_set[MW] from "
                f"{next(iter(arrived['P_set[MW]']))} at {self._simulator.when()}, which the "
                f'strategy {self.store.spec.strategy!r} would ignore: set strategy="external"'
            )

    def step(self, time_s: float, step_s: float | None, tick_s: float) -> int:
        """Try a step of `step_s`, or up to the next event; then return the ticks that it covers."""
        store, read = self.store, self.inputs.totals.get
        now = Situation(
            time_s,
            step_s or store.horizon_s(time_s),
            1000 * read("P_site_gen[MW]", 0.0),
            1000 * read("P_site_load[MW]", 0.0),
            read("buy[EUR_per_MWh]", math.nan) / 1000,
            read("sell[EUR_per_MWh]", math.nan) / 1000,
            store.body.soc,
            1000 * read("P_set[MW]", 0.0),
            read("buffer_soc", math.nan),
        )
        ticks = 0
        if step_s:
            store.step(now, read("Vm[pu]", 1.0), read("relief", 0.0))
        else:
            ticks = store.step_to_event(now, read("Vm[pu]", 1.0), read("relief", 0.0), tick_s)
        self._counters.change(time_s, store.values[P_LOAD], store.values[P_GEN])
        return ticks

    def value(self, column: str) -> float:
        return self.store.values[self._places[column]]

    def mode(self) -> str:
        return self.store.body.modes[int(self.value("mode_code"))]

    def reader(self, name: str) -> Reader | None:
        """Return the function that gives an output. An event's gives None if there is none."""
        store, simulator = self.store, self._simulator
        if name in self._places:
            place = self._places[name]
            return lambda: store.values[place]
        if name in BANDS:
            return lambda: self._band_mw(BANDS.index(name))
        if any(name == counter.name for counter in COUNTERS):
            return lambda: self._counters.read(name, simulator.time_s(simulator.tick))
        readers: dict[str, Reader] = {
            "record": lambda: simulator.record(store.values, store.about),
            "soc_end": lambda: store.body.soc_end,
            "mode": self.mode,
            "mode_change": self._mode_change,
            "deviation": lambda: DEVIATIONS[int(self.value("deviation_code"))],
        }
        return readers.get(name)

    def _band_mw(self, place: int) -> float:
        return 0.0 if self.value("mode_code") >= TRIPPED else self.store.body.bands()[place] / 1000

    def _mode_change(self) -> str | None:
        before, self._announced = self._announced, self.mode()
        return None if before == self._announced else self._announced
