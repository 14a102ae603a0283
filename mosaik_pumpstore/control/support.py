"""Grid support: reactive power, and active power that the voltage or the feeder asks for."""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.control.support_spec import ReactiveSpec, VoltWattSpec
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, Bands, Command

# The urge that keeps a machine at its least power and asks for no more.
_HOLD = 1e-6


def droop(vm_pu: float, voltages_pu: tuple[float, float, float, float]) -> float:
    """Return -1 at a low voltage, 0 in the dead band and 1 at a high one, linear in between."""
    lowest, low, high, highest = voltages_pu
    if vm_pu > high:
        return min((vm_pu - high) / (highest - high), 1.0)
    if vm_pu < low:
        return max((vm_pu - low) / (low - lowest), -1.0)
    return 0.0


def reactive_kvar(
    spec: ReactiveSpec, converter_kva: float, rated_kw: float, power_kw: Any, vm_pu: float
) -> Any:
    """Return the reactive power drawn at an active power drawn. Active power comes first."""
    if spec.mode == "q-u":
        wanted_kvar = droop(vm_pu, spec.voltages_pu) * rated_kw * math.tan(math.acos(spec.cos_phi))
    else:
        cos_phi: Any = spec.cos_phi
        if spec.mode == "cos-phi-p":
            cos_phi = np.interp(abs(power_kw) / rated_kw, (0.5, 1.0), (1.0, spec.cos_phi))
        ratio = (1 / cos_phi**2 - 1) ** 0.5
        if spec.direction == "support":
            wanted_kvar = -power_kw * ratio
        else:
            wanted_kvar = abs(power_kw) * (ratio if spec.direction == "inductive" else -ratio)
    room_kvar = np.sqrt(np.maximum(converter_kva**2 - power_kw**2, 0.0))
    return np.minimum(np.maximum(wanted_kvar, -room_kvar), room_kvar)


def overrule(command: Command, urge: float, bands: Bands, soc: float) -> Command:
    """Move a wish towards full charging (urge 1) or full discharging (urge -1)."""
    setpoint_kw = min(max(command.power_kw, -bands.discharge_max_kw), bands.charge_max_kw)
    if soc >= command.soc_max - 1e-9 if setpoint_kw > 0 else soc <= command.soc_min + 1e-9:
        setpoint_kw = 0.0
    extreme_kw = bands.charge_max_kw if urge > 0 else -bands.discharge_max_kw
    power_kw = setpoint_kw + min(abs(urge), 1.0) * (extreme_kw - setpoint_kw)
    if power_kw * urge > 0:
        return Command(power_kw, AT_LEAST)
    return Command(power_kw, AT_MOST, command.soc_min, command.soc_max)


class VoltWatt:
    """P(U) for a machine with a dead band.

    Starting it can push the voltage back inside, so that no power agrees with the curve. Once a
    voltage solved for this step has called it, it therefore stays on for the step.
    """

    def __init__(self, spec: VoltWattSpec, same_time: bool) -> None:
        self._spec, self._same_time = spec, same_time
        self._held = 0.0

    def urge(self, vm_pu: float, first_trial: bool) -> float:
        urge = droop(vm_pu, self._spec.voltages_pu)
        if self._same_time:
            if first_trial:
                self._held = 0.0
                return urge
        elif not droop(vm_pu + self._held * self._spec.hysteresis_pu, self._spec.voltages_pu):
            self._held = 0.0
        if urge:
            self._held = math.copysign(1.0, urge)
        return urge or self._held * _HOLD
