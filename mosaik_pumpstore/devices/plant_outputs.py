"""The outputs of a plant's child entities that are not columns of the log."""

from collections.abc import Callable, Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.reservoirs import Site
from mosaik_pumpstore.kernel.records import PLANT_ROW


def child_output(
    child: str,
    name: str,
    rows: Floats,
    volumes_m3: Floats,
    sites: Sequence[Site],
    upper_starts_m3: Floats,
) -> Callable[[], Floats] | None:
    """Return a function for one output of all plants, which reads views of rows and volumes."""
    row = rows.view(PLANT_ROW)[:, 0]
    upper_m3, lower_m3 = volumes_m3.T

    def efficiency() -> Floats:
        ran = row["machine_input_kw"] > 0
        return ran * np.maximum(
            1 - row["machine_kw"] / np.where(ran, row["machine_input_kw"], 1), 0
        )

    def volume_m3() -> Floats:
        if child == "Upper":
            return upper_m3
        return np.where(np.isfinite(lower_m3), lower_m3, upper_starts_m3 - upper_m3)

    def level_m() -> Floats:
        basins = (site.upper if child == "Upper" else site.lower for site in sites)
        return np.array([basin.level_m(m3) for basin, m3 in zip(basins, volume_m3(), strict=True)])

    def natural_m3s() -> Floats:
        if child == "Lower":
            return row["lower_gain_m3s"] + row["spill_m3s"]
        lost_m3s = row["evaporation_m3s"] + row["leakage_m3s"] + row["withdrawn_m3s"]
        return row["inflow_m3s"] - lost_m3s - row["spill_m3s"]

    return {
        "flow[m3_per_s]": lambda: row["pump_m3s"] - row["turbine_m3s"],
        "head[m]": lambda: row["point_head_m"],
        "efficiency": efficiency,
        "P_shaft[MW]": lambda: row["shaft_kw"],
        "volume[m3]": volume_m3,
        "level[m]": level_m,
        "natural_flow[m3_per_s]": natural_m3s,
    }.get(name)
