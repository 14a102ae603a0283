"""A store's setpoint, its modes, and the reasons for deviating from the setpoint."""

from typing import Any, NamedTuple

AT_MOST = 0
"""Round an infeasible setpoint down in magnitude, to standby if it is below the minimum power."""
NEAREST = 1
"""Round an infeasible setpoint to the nearest feasible power, which may be standby."""
AT_LEAST = 2
"""Round an infeasible setpoint up in magnitude, but not beyond the maximum power."""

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
    """The power in kW: positive to charge, negative to discharge. ±`math.inf` means full power."""
    rounding: Any = AT_MOST
    """How to round a power that the machine cannot run at: `AT_MOST`, `NEAREST` or `AT_LEAST`."""
    soc_min: Any = 0.0
    """The state of charge, from 0 to 1, at which discharging stops, even within the step."""
    soc_max: Any = 1.0
    """The state of charge, from 0 to 1, at which charging stops, even within the step."""


class Bands(NamedTuple):
    """The powers that a store can run at now, all positive; zero where it cannot."""

    charge_min_kw: float
    charge_max_kw: float
    discharge_min_kw: float
    discharge_max_kw: float
