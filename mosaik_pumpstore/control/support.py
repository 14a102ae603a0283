"""Grid support: reactive power, and active power in response to voltage or the relief signal.

The support level ranges from -1 (full discharge) through 0 (follow the strategy) to 1 (full
charge).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats, Records
from mosaik_pumpstore.compiling import inlined
from mosaik_pumpstore.control.strategy import ControlledStore
from mosaik_pumpstore.grid.inverters import Inverters
from mosaik_pumpstore.grid.laws import Law, reactive_law
from mosaik_pumpstore.inverter_spec import ReactiveSpec, VoltWattSpec
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST

# The support level that keeps a machine running at its minimum power.
_HOLD = 1e-6

# `held` is the sign of the support for which the voltage last started the machine.
_ACTIVE = np.dtype(
    [("voltages_pu", "f8", 4), ("hysteresis_pu", "f8"), ("held", "f8"), ("follows_voltage", "i8")]
)


class GridSupport:
    """Grid support for the stores of a fleet."""

    def __init__(self, stores: Sequence[ControlledStore], same_time: bool) -> None:
        self._same_time = same_time
        self._gives_relief = np.array(["relief" in store.strategy.needs for store in stores])
        self.relief = np.zeros(len(stores))
        """The last relief signal of each store; 0 if its strategy ignores the signal."""
        self._active = np.zeros(len(stores), _ACTIVE)
        for index, store in enumerate(stores):
            p_u = store.spec.volt_watt or VoltWattSpec()
            self._active[index] = p_u.voltages_pu, p_u.hysteresis_pu, 0, bool(store.spec.volt_watt)
        self._inverters = Inverters([_law(store) for store in stores])
        self.overrules = bool(self._gives_relief.any() or self._active["follows_voltage"].any())
        self.reactive_stores = np.array([store.spec.reactive is not None for store in stores])
        self.gives_reactive = bool(self.reactive_stores.any())

    def overrule(
        self,
        setpoints: Floats,
        vm_pu: Floats,
        relief: Floats,
        bands_kw: Floats,
        socs: Floats,
        first_trial: bool,
    ) -> None:
        """Change `setpoints[field, store]` according to the relief signal and the voltages."""
        self.relief = relief * self._gives_relief
        _overrule_all(
            self._active,
            setpoints,
            vm_pu,
            self.relief,
            bands_kw,
            socs,
            self._same_time,
            first_trial,
        )

    def reactive_mvar(self, powers_mw: Floats, vm_pu: Floats) -> Floats:
        """Return the reactive power drawn at the active `powers_mw[store, step]`."""
        return self._inverters.drawn_mvar(-powers_mw.T, vm_pu).T


def _law(store: ControlledStore) -> Law:
    """Return the store's reactive-power law, which gives priority to active power."""
    law = reactive_law(store.spec.reactive or ReactiveSpec(mode="cos-phi"), store.rated_kw / 1000)
    return law._replace(most_mva=store.converter_kva / 1000)


@inlined
def _droop(vm_pu: float, voltages_pu: Floats) -> float:
    """Return -1 at a low voltage, 0 in the dead band and 1 at a high one, linear in between."""
    lowest, low, high, highest = voltages_pu[0], voltages_pu[1], voltages_pu[2], voltages_pu[3]
    if vm_pu > high:
        return min((vm_pu - high) / (highest - high), 1.0)
    if vm_pu < low:
        return max((vm_pu - low) / (low - lowest), -1.0)
    return 0.0


@inlined
def _voltage_level(store: Any, vm_pu: float, same_time: bool, first_trial: bool) -> float:
    """Return P(U) for a machine with a dead band.

    A start can push the voltage back into the dead band, so that no power matches the curve. A
    machine that a solved voltage has started therefore stays on for the rest of the step.
    """
    level = _droop(vm_pu, store.voltages_pu)
    if same_time:
        if first_trial:
            store.held = 0.0
            return level
    elif _droop(vm_pu + store.held * store.hysteresis_pu, store.voltages_pu) == 0.0:
        store.held = 0.0
    if level == 0.0:
        return store.held * _HOLD
    store.held = math.copysign(1.0, level)
    return level


@inlined
def _overrule_all(
    stores: Records,
    setpoints: Floats,
    vm_pu: Floats,
    relief: Floats,
    bands_kw: Floats,
    socs: Floats,
    same_time: bool,
    first_trial: bool,
) -> None:
    """Move each setpoint towards full charging or full discharging, by its support level."""
    for index in range(len(stores)):
        level = relief[index]
        if stores[index].follows_voltage:
            level += _voltage_level(stores[index], vm_pu[index], same_time, first_trial)
        if level == 0.0:
            continue
        command, soc = setpoints[:, index], socs[index]
        highest_kw, lowest_kw = bands_kw[index, 1], -bands_kw[index, 3]
        power_kw = min(max(command[0], lowest_kw), highest_kw)
        if soc >= command[3] - 1e-9 if power_kw > 0 else soc <= command[2] + 1e-9:
            power_kw = 0.0
        power_kw += min(abs(level), 1.0) * ((highest_kw if level > 0 else lowest_kw) - power_kw)
        command[0], command[1] = power_kw, AT_MOST
        if power_kw * level > 0:
            command[1], command[2], command[3] = AT_LEAST, 0.0, 1.0
