"""The outputs of a fleet of stores, and of their children."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.controller import Controller
from mosaik_pumpstore.devices.kind import BANDS, COUNTERS, NET_POWERS, PROSPECTS, STORE_INPUTS
from mosaik_pumpstore.devices.store import Fleet, Store
from mosaik_pumpstore.devices.water_inputs import WATER_INPUTS
from mosaik_pumpstore.kernel.command import DEVIATIONS, TRIPPED
from mosaik_pumpstore.kernel.records import TRIAL
from mosaik_pumpstore.simulators.inputs import read_back, targets_of
from mosaik_pumpstore.simulators.outputs import EnergyCounters, Picks, Reader, reading


def _prospect(fleet: Fleet, name: str, next_step_s: float) -> Floats:
    if name == "soc_end":
        return fleet.socs()
    charge = "_charge" in name
    if name.startswith("E_"):
        return fleet.energy_left_mwh(charge)
    return fleet.mean_full_power_mw(charge, next_step_s)


def extra_info(store: Store, step_s: float) -> dict[str, Any]:
    """Return what a controller needs to know of a store that has not joined a fleet yet."""
    fleet, first, reached = store.fleet, {}, {}
    for name in PROSPECTS:
        first[name] = _prospect(fleet, name, step_s).item()
        reached[name] = fleet.socs_in(TRIAL).item()
    first |= dict(zip(BANDS, (fleet.bands_kw[0] / 1000).tolist(), strict=True))
    return {
        "site": store.site,
        "capacity[MWh]": store.capacity_kwh / 1000,
        "P_rated[MW]": store.rated_kw / 1000,
        "S_rated[MVA]": store.converter_kva / 1000,
        **dict(zip(BANDS, (kw / 1000 for kw in store.widest_bands_kw()), strict=True)),
        "soc_min": reached["E_discharge_max[MWh]"],
        "soc_max": reached["E_charge_max[MWh]"],
        "initial_data": first | {"soc": first["soc_end"]},
    }


class StoreOutputs:
    def __init__(
        self, controller: Controller, start_s: float, step_s: float, water_inputs: Floats
    ) -> None:
        self.water_inputs = water_inputs
        self.controller, self._fleet, self._step_s = controller, controller.fleet, step_s
        self.end_s = start_s
        """The end of the step. In event-based mode, the earliest time at which input can arrive."""
        self.is_watched = False
        """Whether any of `PROSPECTS` has been asked for."""
        self.counters = EnergyCounters(controller.rows[:, :2], start_s)
        self.logged = controller.rows[:, : len(self._fleet.kind.columns)]
        self._columns = dict(zip(self._fleet.kind.columns, controller.rows.T, strict=False))
        self._announced = np.full(len(controller.stores), -1.0)

    @property
    def is_moving(self) -> bool:
        committed, tried = self._fleet.levels
        return bool((committed != tried).any())

    def reader(self, child: str, name: str, picks: Picks) -> Reader:
        """`child` is empty for the stores themselves."""
        if compute := self._fleet.output(child, name, self.controller.rows) if child else None:
            return lambda: compute()[picks].tolist()
        if name in self._columns:
            return reading(self._columns[name], picks)
        if name in COUNTERS:
            return reading(self.counters.mwh[:, list(COUNTERS).index(name)], picks)
        if name in ("mode", "deviation"):
            words = self._fleet.kind.modes if name == "mode" else dict(enumerate(DEVIATIONS))
            codes = self._columns[f"{name}_code"]
            return lambda: list(map(words.__getitem__, codes[picks].tolist()))
        if name == "mode_change":
            return lambda: self._mode_changes(picks)
        derived = self._derived(name)
        return lambda: derived()[picks].tolist()

    def _derived(self, name: str) -> Callable[[], Floats]:
        fleet, controller = self._fleet, self.controller
        if name in BANDS:
            place, modes = list(BANDS).index(name), self._columns["mode_code"]
            return lambda: fleet.bands_kw[:, place] * (modes < TRIPPED) / 1000
        if name in NET_POWERS:
            return lambda: read_back(name, self._columns.__getitem__)
        if targets_of(name)[0] in STORE_INPUTS:
            arrived = dict(zip(STORE_INPUTS, controller.inputs, strict=True))
            return lambda: np.nan_to_num(read_back(name, arrived.__getitem__))
        if name in WATER_INPUTS:
            return lambda: self.water_inputs[list(WATER_INPUTS).index(name)]
        if name in PROSPECTS:
            self.is_watched = True
            return partial(self._at_the_end, name)
        if name == "P_request[MW]":
            return lambda: controller.setpoints[0].clip(-fleet.rated_kw, fleet.rated_kw) / 1000
        own = fleet.output("", name, controller.rows)
        assert own is not None, f"{fleet.kind.name} declares {name} and does not give it"
        return own

    def _at_the_end(self, name: str) -> Floats:
        with self.controller.ahead(self.end_s):
            return _prospect(self._fleet, name, self._step_s)

    def _mode_changes(self, picks: Picks) -> Sequence[str | None]:
        now, modes = self._columns["mode_code"][picks], self._fleet.kind.modes
        pairs = zip(now.tolist(), self._announced[picks].tolist(), strict=True)
        self._announced[picks] = now
        return [None if code == before else modes[code] for code, before in pairs]
