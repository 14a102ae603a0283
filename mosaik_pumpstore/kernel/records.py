"""The records that the compiled kernels read and write."""

from typing import TypeAlias

import numpy as np

Setpoint: TypeAlias = tuple[float, int, float, float]
"""The fields of a `Command`. Many are held as `setpoints[field, store, step]`."""

COMMITTED, TRIAL = range(2)
"""A store's two states: the committed state, and the result of the last trial step."""

WATER_UNTIL_S = 0
"""A plant's water input has a row for each span of steady flows: its end, then inflow, evaporation
and leakage in m³/s for the upper reservoir and for the lower one, then the withdrawal that is
wanted from each. The last row has no end."""
WATER_FLOWS = 8
WITHDRAWALS = (7, 8)


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# A plant's constants. `floor_m3` is the water that does not fit into the lower reservoir at the
# start. `move_m3` is the maximum volume moved before the head is recomputed. The integers locate
# the plant's tables and outages in its fleet's arrays.
PLANT = _record(
    "capacity_m3 lower_capacity_m3 floor_m3 move_m3 run_up_s shut_down_s least_run_s least_rest_s "
    "hysteresis standby_kw pump_run_up_kw turbine_run_up_kw turbine_run_up_m3s",
    "has_natural_flows table_start stages heads nodes shape_points first_outage outages",
)

# Times count from the start of the run. `due_s` ends the run-up, the minimum run time or the
# shut-down. `owed_m3` is withdrawal that waits for the pump's run-up, and `unstored_m3` what the
# upper reservoir would hold in the baseline without storage.
PLANT_STATE = _record(
    "volume_m3 lower_volume_m3 owed_m3 unstored_m3 due_s rested_s",
    "mode next_outage pump_starts turbine_starts",
)

# A plant whose water has other uses. The integers locate the plant and its table of needs.
WATER_USER = _record(
    "best_pump_kw best_turbine_kw restart_s keep_s top_up_s", "plant first_span spans"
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
    "withdrawn_m3s": "withdrawn[m3_per_s]",
    "lower_withdrawn_m3s": "lower_withdrawn[m3_per_s]",
    "shortfall_m3s": "shortfall[m3_per_s]",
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
    # `lift.py` adds these after the step.
    "reserve_shortfall_m3": "reserve_shortfall[m3]",
    "lift_mw": "P_lift[MW]",
    "unstored_gain_m3s": "gain_without_storage[m3_per_s]",
}

# Not logged: the mean power at the shaft, and the mean power that enters the machine.
PLANT_ROW = _record(
    " ".join([*_PLANT_POWERS, *_PLANT_MEANS, *_PLANT_STATES, "shaft_kw", "machine_input_kw"])
)
PLANT_ROW_LENGTH = PLANT_ROW.itemsize // 8
PLANT_COLUMNS = tuple((_PLANT_POWERS | _PLANT_MEANS | _PLANT_STATES).values())
PLANT_POWER_COUNT = len(_PLANT_POWERS)
PLANT_SUM_COUNT = len(_PLANT_POWERS | _PLANT_MEANS)

BATTERY_ROW = _record(" ".join(_STORE_POWERS | _STORE_STATES))
BATTERY_COLUMNS = tuple((_STORE_POWERS | _STORE_STATES).values())

# Every store has these columns, and its powers in these places.
STORE_COLUMNS = BATTERY_COLUMNS
P_LOAD, P_GEN, Q_LOAD = map(STORE_COLUMNS.index, ("P_load[MW]", "P_gen[MW]", "Q_load[MVar]"))
