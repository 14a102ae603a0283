"""What a store is asked to do, the modes it can be in, and why it may do something else."""

from typing import Any, NamedTuple

# How to treat a power that the machine cannot run at.
AT_MOST, NEAREST, AT_LEAST = range(3)

# Differences of rounded inputs must not start a machine.
LEAST_REQUEST_KW = 1e-9

STANDBY, PUMP_RUN_UP, PUMPING, TURBINE_RUN_UP, GENERATING, SHUT_DOWN, TRIPPED, MAINTENANCE = range(
    8
)
PLANT_MODES = (
    "standby",
    "pump-run-up",
    "pump",
    "turbine-run-up",
    "turbine",
    "shut-down",
    "tripped",
    "maintenance",
)
BATTERY_MODES = {STANDBY: "standby", PUMPING: "charge", GENERATING: "discharge"}

FOLLOWS, DEAD_BAND, POWER_LIMIT, FULL, EMPTY, STARTING, RESTING, LEAST_RUN, OUTAGE, HEAD = range(10)
DEVIATIONS = (
    "none",
    "dead-band",
    "power-limit",
    "full",
    "empty",
    "run-up",
    "resting",
    "least-run-time",
    "outage",
    "head-out-of-range",
)


class Command(NamedTuple):
    """A strategy's setpoint for one step. Fields are numbers, or arrays with one value per step."""

    power_kw: Any
    """Positive charges, negative discharges. Infinity asks for all the store can do."""
    rounding: Any = AT_MOST
    """For a power in a dead band: the next smaller, the nearest or the next larger one."""
    soc_min: Any = 0.0
    """Discharging stops here, at its exact time."""
    soc_max: Any = 1.0
    """Charging stops here, at its exact time."""


class Bands(NamedTuple):
    """The powers that a store can run at now, all positive; zero where it cannot."""

    charge_min_kw: float
    charge_max_kw: float
    discharge_min_kw: float
    discharge_max_kw: float
