"""A plant's parts, put together from its settings."""

from dataclasses import replace
from itertools import product

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.drive import build_drive, synchronous_speeds_rpm
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec
from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.penstock import Penstock, build_penstock
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE

Duties = tuple[Duty, Duty]


def duty_choices(spec: HydraulicSpec) -> list[Duties]:
    """Return the ways to pump and generate, the likeliest first. They differ in pole counts."""
    machine = load_machine(spec.machine)
    turbine = load_machine(spec.turbine) if spec.turbine else machine
    if not machine.runs(PUMP):
        raise InputError(
            f"machine: '{machine.name}' cannot pump: give a pump as `machine`, and this machine as "
            "`turbine`"
        )
    if not turbine.runs(TURBINE):
        raise InputError(f"'{turbine.name}' cannot generate: give a `turbine` that can")
    turbine = turbine.with_turbine_times(
        spec.turbine_flow_factor, spec.turbine_head_factor, spec.turbine_efficiency_factor
    )
    drive = build_drive(spec.drive, machine, spec.regulation)
    regulation = spec.regulation
    if machine.kind == "displacement" and regulation == "throttle":
        regulation = "fixed"  # a valve does not change its flow
    pumping = Duty(PUMP, machine, drive, regulation, spec.units, spec.min_efficiency, 0.0)

    if spec.turbine is None:
        generating = replace(pumping, direction=TURBINE, machine=turbine)
        own_rpm = spec.drive.turbine_synchronous_rpm
        speeds = [(rpm, rpm and (own_rpm or rpm)) for rpm in _speeds_rpm(pumping)]
    else:
        regulation = spec.turbine_regulation or spec.regulation
        generator = build_drive(spec.turbine_drive or DriveSpec(), turbine, regulation)
        units = spec.turbine_units or 1
        generating = Duty(TURBINE, turbine, generator, regulation, units, spec.min_efficiency, 0.0)
        speeds = list(product(_speeds_rpm(pumping), _speeds_rpm(generating)))
    for duty, speed_rpm in zip((pumping, generating), speeds[0], strict=True):
        if speed_rpm > duty.machine.max_speed_rpm:
            raise InputError(
                f"a synchronous speed of {speed_rpm:g} rpm is more than the "
                f"{duty.machine.max_speed_rpm:g} rpm that '{duty.machine.name}' may run at: lower "
                "drive.synchronous_rpm, or raise machine.max_speed_rpm if its maker allows it"
            )
    return [
        (_at(pumping, first, first), _at(generating, second, second if spec.turbine else first))
        for first, second in speeds
    ]


def _at(duty: Duty, synchronous_rpm: float, motor_rpm: float) -> Duty:
    return replace(duty, synchronous_rpm=synchronous_rpm, drive=duty.drive.wound_for(motor_rpm))


def _speeds_rpm(duty: Duty) -> list[float]:
    if duty.drive.has_converter:
        return [0.0]
    if duty.direction == TURBINE and duty.drive.spec.turbine_synchronous_rpm:
        return [duty.drive.spec.turbine_synchronous_rpm]
    return synchronous_speeds_rpm(duty.drive.spec, duty.machine)


def penstock_for(spec: HydraulicSpec, duties: Duties) -> Penstock:
    return build_penstock(spec.penstock, spec.head_m, rated_flow_m3s(spec, duties), spec.units)


def rated_flow_m3s(spec: HydraulicSpec, duties: Duties) -> float:
    """A reversible machine's pipe is sized for pumping; with a separate turbine, for either."""
    sizing = duties if spec.turbine else duties[:1]
    return max(duty.units * duty.machine.best(duty.direction).flow_m3s for duty in sizing)
