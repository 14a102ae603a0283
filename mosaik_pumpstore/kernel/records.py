"""The records that the compiled kernels read and write."""

from typing import Any, TypeAlias

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import inlined

# The fields of a `Command`, for one step and for many.
Setpoint: TypeAlias = tuple[float, int, float, float]
Setpoints: TypeAlias = tuple[Floats, Any, Floats, Floats]


@inlined
def setpoint_at(setpoints: Setpoints, step: int) -> Setpoint:
    """Return one step's wish. Each field but the power may hold one value for all steps."""
    power_kw, rounding, soc_min, soc_max = setpoints
    return (
        power_kw[step],
        rounding[min(step, len(rounding) - 1)],
        soc_min[min(step, len(soc_min) - 1)],
        soc_max[min(step, len(soc_max) - 1)],
    )


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# What does not change in a run. `floor_m3` is the water for which the lower basin has no room
# at the start; `move_m3` is the most that may move before the head is looked at again.
PLANT = _record(
    "capacity_m3 lower_capacity_m3 floor_m3 move_m3 run_up_s shut_down_s least_run_s least_rest_s "
    "hysteresis standby_kw pump_run_up_kw turbine_run_up_kw turbine_run_up_m3s",
    "has_natural_flows",
)

# Times count from the start of the run. `due_s` ends the run-up, the least run or the shut-down.
PLANT_STATE = _record(
    "volume_m3 lower_volume_m3 due_s rested_s", "mode next_outage pump_starts turbine_starts"
)

BATTERY = _record(
    "capacity_kwh power_kw charge_efficiency discharge_efficiency standby_kw "
    "age_years life_years end_of_life_capacity"
)

# A step's sums over time, which become means: logged name by field.
_STORE_POWERS = {
    "load_kw": "P_load[MW]",
    "gen_kw": "P_gen[MW]",
    "stored_kw": "P_stored[MW]",
    "released_kw": "P_released[MW]",
    "drive_kw": "loss_drive[MW]",
    "standby_kw": "loss_standby[MW]",
    "reactive_kvar": "Q_load[MVar]",
}
_PLANT_POWERS = _STORE_POWERS | {
    "pipe_kw": "loss_pipe[MW]",
    "valve_kw": "loss_valve[MW]",
    "machine_kw": "loss_machine[MW]",
    "startup_kw": "loss_startup[MW]",
}
_PLANT_MEANS = {
    "pump_m3s": "pump_flow[m3_per_s]",
    "turbine_m3s": "turbine_flow[m3_per_s]",
    "inflow_m3s": "inflow[m3_per_s]",
    "evaporation_m3s": "evaporation[m3_per_s]",
    "leakage_m3s": "leakage[m3_per_s]",
    "spill_m3s": "spill[m3_per_s]",
    "lower_gain_m3s": "lower_gain[m3_per_s]",
    "running": "running",
    "outage": "outage",
}
# States at the step's start, counts at its end, and the last operating point in it.
_STORE_STATES = {"soc": "soc", "mode": "mode_code", "deviation": "deviation_code"}
_PLANT_STATES = _STORE_STATES | {
    "volume_m3": "volume[m3]",
    "head_m": "head[m]",
    "pump_starts": "pump_starts",
    "turbine_starts": "turbine_starts",
    "point_m3s": "point_flow[m3_per_s]",
    "point_head_m": "point_head[m]",
    "speed_rpm": "speed[rpm]",
}

PLANT_ROW = _record(" ".join(_PLANT_POWERS | _PLANT_MEANS | _PLANT_STATES))
PLANT_COLUMNS = tuple((_PLANT_POWERS | _PLANT_MEANS | _PLANT_STATES).values())
PLANT_POWER_COUNT = len(_PLANT_POWERS)
PLANT_SUM_COUNT = len(_PLANT_POWERS | _PLANT_MEANS)

BATTERY_ROW = _record(" ".join(_STORE_POWERS | _STORE_STATES))
BATTERY_COLUMNS = tuple((_STORE_POWERS | _STORE_STATES).values())
