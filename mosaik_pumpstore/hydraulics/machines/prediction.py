"""A turbine's best efficiency point (BEP), predicted from the pump's at the same speed."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.table import GRAVITY_M_S2

DEFAULT_METHOD = "blend"


class BestPoint(NamedTuple):
    flow_m3s: float
    head_m: float
    efficiency: float
    speed_rpm: float
    stages: int = 1

    @property
    def specific_speed(self) -> float:
        """Return n_q of one stage, in rpm, m3/s and m."""
        return self.speed_rpm * self.flow_m3s**0.5 / (self.head_m / self.stages) ** 0.75

    def plain(self) -> dict[str, float]:
        return {
            "flow_m3h": round(self.flow_m3s * 3600, 9),
            "head_m": self.head_m,
            "efficiency": self.efficiency,
            "speed_rpm": self.speed_rpm,
            "specific_speed": self.specific_speed,
        }

    def at_speed(self, speed_rpm: float) -> "BestPoint":
        ratio = speed_rpm / self.speed_rpm
        return self.times(ratio, ratio**2)._replace(speed_rpm=speed_rpm)

    def times(self, flow: float, head: float, efficiency: float = 1.0) -> "BestPoint":
        return self._replace(
            flow_m3s=self.flow_m3s * flow,
            head_m=self.head_m * head,
            efficiency=self.efficiency * efficiency,
        )


def gulich(pump: BestPoint) -> BestPoint:
    """Gülich's first variant, from Lugauer (2024), eq. 4.8, 4.9 and 4.20."""
    efficiency = pump.efficiency
    return pump.times(efficiency**-0.8, efficiency**-1.2, 1.16 - pump.specific_speed / 200)


def yang(pump: BestPoint) -> BestPoint:
    """Yang's flow and head with Novara's efficiency, from Kosmopoulos et al. (2024), table 1."""
    turbine = pump.times(1.2 / pump.efficiency**0.55, 1.2 / pump.efficiency**1.1)
    return turbine._replace(efficiency=novara_efficiency(turbine))


def morabito(pump: BestPoint) -> BestPoint:
    """Morabito and Hendrick (2019), eq. 2.

    They print no efficiency formula. The 1.5 points by which their turbine fell short of its pump
    are assumed for every machine.
    """
    turbine = pump.times(3.127 * pump.specific_speed**-0.219, 5.196 * pump.specific_speed**-0.323)
    return turbine._replace(efficiency=pump.efficiency - 0.015)


def blend(pump: BestPoint) -> BestPoint:
    """The mean of Gülich's and Yang's flow and head, with Novara's efficiency.

    Novara's formula does not know how good the pump is, so the pump's efficiency caps it.
    """
    first, second = gulich(pump), yang(pump)
    turbine = pump._replace(
        flow_m3s=(first.flow_m3s + second.flow_m3s) / 2, head_m=(first.head_m + second.head_m) / 2
    )
    return turbine._replace(efficiency=min(novara_efficiency(turbine), pump.efficiency))


def novara_efficiency(turbine: BestPoint) -> float:
    shape = 0.22 + math.log(turbine.specific_speed / 52.993)
    return 0.89 - 0.024 / turbine.flow_m3s**0.41 - 0.076 * shape**2


METHODS: dict[str, Callable[[BestPoint], BestPoint]] = {
    "blend": blend,
    "gulich": gulich,
    "yang": yang,
    "morabito": morabito,
}

# Gülich's range is that of his 35 pumps. The papers state none for the others, so these are
# assumed: radial pumps for Yang, and for Morabito those whose runaway flow stays below the BEP.
SPECIFIC_SPEEDS = {"blend": (12, 110), "gulich": (12, 190), "yang": (10, 110), "morabito": (10, 60)}
PUMP_EFFICIENCIES = (0.6, 0.94)
MORABITO_IMPELLERS_M = (0.25, 0.30)


def impeller_diameter_m(pump: BestPoint) -> float:
    """Estimate the diameter from an assumed head coefficient 2gH/u² of 0.9."""
    tip_speed_m_s = math.sqrt(2 * GRAVITY_M_S2 * pump.head_m / pump.stages / 0.9)
    return 60 * tip_speed_m_s / (math.pi * pump.speed_rpm)


def predict(pump: BestPoint, method: str = DEFAULT_METHOD) -> BestPoint:
    """Return the turbine's BEP, or refuse a pump for which the method gives nonsense."""
    turbine = METHODS[method](pump)
    if not 0.1 <= turbine.efficiency < 1:
        low, high = SPECIFIC_SPEEDS[method]
        raise InputError(
            f"the method '{method}' gives a turbine efficiency of {turbine.efficiency:.2f} for a "
            f"pump of specific speed {pump.specific_speed:.3g} (it is valid from {low} to {high}): "
            "check that the flow is in m3/h and the number of stages, or use another method"
        )
    return turbine


def range_warnings(pump: BestPoint, method: str) -> list[str]:
    """Say in which ways the pump is unlike those that the method holds for."""
    quantities = [
        ("specific speed", pump.specific_speed, SPECIFIC_SPEEDS[method]),
        ("pump efficiency", pump.efficiency, PUMP_EFFICIENCIES),
    ]
    if method == "morabito":
        diameter_m = impeller_diameter_m(pump)
        quantities.append(("estimated impeller diameter in m", diameter_m, MORABITO_IMPELLERS_M))
    return [
        f"the {name}, {value:.3g}, is outside the {low:g} to {high:g} of the method '{method}': "
        "the predicted turbine may be far off"
        for name, value, (low, high) in quantities
        if not low <= value <= high
    ]
