"""The outputs of a PumpStore's children, from the row of the plant's last step."""

import math
from functools import partial

import numpy as np

from mosaik_pumpstore.devices.plant import PumpedBody
from mosaik_pumpstore.simulators.store_entity import Reader, StoreEntity

# Each child's model, by the end of its eid.
CHILDREN = {
    "PAT": "PAT",
    "Drive": "Drive",
    "Upper": "Reservoir",
    "Lower": "Reservoir",
    "Controller": "Controller",
}


def child_reader(plant: StoreEntity, child: str, name: str) -> Reader | None:
    """Return the function that gives a child's output."""
    value = plant.value
    if CHILDREN[child] == "Reservoir":
        return _reservoir_reader(plant, child == "Upper", name)
    readers: dict[str, Reader] = {
        "flow[m3_per_s]": lambda: value("pump_flow[m3_per_s]") - value("turbine_flow[m3_per_s]"),
        "head[m]": lambda: value("point_head[m]"),
        "efficiency": partial(_efficiency, plant),
        "P_shaft[MW]": partial(_shaft_mw, plant),
        "P_request[MW]": partial(_request_mw, plant),
    }
    return readers.get(name) or plant.reader(name)


def _shaft_mw(plant: StoreEntity) -> float:
    value = plant.value
    lost_mw = value("loss_machine[MW]") + value("loss_pipe[MW]") + value("loss_valve[MW]")
    return value("P_stored[MW]") - value("P_released[MW]") + lost_mw + _run_up_water_mw(plant)


def _run_up_water_mw(plant: StoreEntity) -> float:
    return plant.value("loss_startup[MW]") if plant.value("P_released[MW]") else 0.0


def _efficiency(plant: StoreEntity) -> float:
    shaft_mw, lost_mw = _shaft_mw(plant), plant.value("loss_machine[MW]")
    if not plant.value("running"):
        return 0.0
    return max(1 - lost_mw / (shaft_mw if shaft_mw > 0 else lost_mw - shaft_mw), 0.0)


def _request_mw(plant: StoreEntity) -> float:
    rated_kw = plant.store.body.rated_kw
    return min(max(plant.store.setpoint_kw, -rated_kw), rated_kw) / 1000


def _reservoir_reader(plant: StoreEntity, is_upper: bool, name: str) -> Reader | None:
    body, value = plant.store.body, plant.value
    assert isinstance(body, PumpedBody)
    basin = body.hydraulics.upper if is_upper else body.hydraulics.lower
    upper_start_m3 = body.volumes_m3[0]

    def volume_m3() -> float:
        upper_m3, lower_m3 = body.volumes_m3
        if is_upper:
            return upper_m3
        return lower_m3 if math.isfinite(lower_m3) else upper_start_m3 - upper_m3

    def natural_m3s() -> float:
        if not is_upper:
            return value("lower_gain[m3_per_s]") + value("spill[m3_per_s]")
        lost_m3s = value("evaporation[m3_per_s]") + value("leakage[m3_per_s]")
        return value("inflow[m3_per_s]") - lost_m3s - value("spill[m3_per_s]")

    return {
        "volume[m3]": volume_m3,
        "level[m]": lambda: float(np.interp(volume_m3(), basin.volumes_m3, basin.levels_m)),
        "natural_flow[m3_per_s]": natural_m3s,
    }.get(name)
