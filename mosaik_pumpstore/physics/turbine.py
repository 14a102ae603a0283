"""`predict_turbine`: the best efficiency point of a pump as turbine (PAT)."""

import warnings
from dataclasses import dataclass

from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.hydraulics.machines.accuracy import error_summary
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.prediction import DEFAULT_METHOD
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.table import TURBINE
from mosaik_pumpstore.spec import parse


@dataclass(frozen=True)
class TurbinePrediction:
    """A turbine's predicted best efficiency point, with the prediction's accuracy."""

    flow_m3h: float
    """Flow in m³/h; positive."""
    head_m: float
    """Net head over all stages in m."""
    efficiency: float
    """Shaft power divided by hydraulic power, from 0 to 1."""
    speed_rpm: float
    """Speed in rpm, the same as the pump's."""
    specific_speed: float
    """The turbine's specific speed n_q of one stage, from rpm, m³/s and m."""
    method: str
    """The name of the prediction method."""
    error: dict[str, float]
    """The method's relative errors, as fractions, on the few machines with known turbine data.

    `machines` is their number. `flow_rms` is the root mean square error of the flow, `flow_worst`
    the worst error (positive if the prediction is too high), and `flow_machines` the number of
    machines that test the flow. `head` and `efficiency` have the same three keys.
    """
    warnings: tuple[str, ...]
    """The ways in which this pump is outside the method's range of validity."""


def predict_turbine(
    flow_m3h: float,
    head_m: float,
    efficiency: float,
    speed_rpm: float,
    *,
    method: str = DEFAULT_METHOD,
    stages: int = 1,
) -> TurbinePrediction:
    """Predict a pump's best efficiency point as a turbine, at the same speed.

    A plant that has this data sheet as its `machine` uses the same prediction.

    Parameters
    ----------
    flow_m3h : float
        Flow at the pump's best efficiency point, in m³/h.
    head_m : float
        Head at that point, over all stages, in m.
    efficiency : float
        Hydraulic power divided by shaft power at that point, from 0 to 1.
    speed_rpm : float
        Speed at that point, in rpm.
    method : {"blend", "gulich", "yang", "morabito"}, default "blend"
        "gulich" is Gülich's first variant (Lugauer 2024), "yang" is Yang's flow and head with
        Novara's efficiency (Kosmopoulos et al. 2024), and "morabito" follows Morabito and Hendrick
        (2019). "blend" takes the mean of Gülich's and Yang's flow and head. It is the default
        because it had the smallest error on four machines with known turbine data. On six others,
        "yang" is slightly closer in flow and head.
    stages : int, default 1
        Impellers in series.

    Returns
    -------
    TurbinePrediction
        `flow_m3h`, `head_m`, `efficiency` and `speed_rpm`, with the method's `error`.
        Expect the head to be 15 to 20 % off.

    Raises
    ------
    InputError
        If a value is impossible, or the method gives no plausible turbine for this pump.

    Warns
    -----
    PumpstoreWarning
        If the pump's specific speed or efficiency is outside the method's range.

    References
    ----------
    - Lugauer (2024), dissertation, Technical University of Munich, eq. 4.8, 4.9 and 4.20.
    - Kosmopoulos, Bideris-Davos, Vovos (2024), doi:10.59400/esc.v2i3.1515, table 1.
    - Morabito, Hendrick (2019), Applied Energy 241, 567–579, eq. 2.

    Examples
    --------
    >>> turbine = predict_turbine(flow_m3h=110, head_m=36, efficiency=0.8, speed_rpm=2900)
    >>> round(turbine.flow_m3h), round(turbine.head_m), round(turbine.efficiency, 2)
    (140, 51, 0.79)
    """
    pump = {"flow_m3h": flow_m3h, "head_m": head_m, "efficiency": efficiency, "stages": stages}
    machine = load_machine(
        parse(MachineSpec, pump | {"speed_rpm": speed_rpm, "method": method}, "the pump")
    )
    for message in machine.warnings:
        warnings.warn(message, PumpstoreWarning, stacklevel=2)
    assert machine.method is not None
    return TurbinePrediction(
        **machine.best(TURBINE).plain(),
        method=machine.method,
        error=error_summary(machine.method),
        warnings=machine.warnings,
    )
