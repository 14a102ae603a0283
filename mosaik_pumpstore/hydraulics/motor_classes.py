"""The minimum efficiency of a motor in each IE class, at 50 Hz.

The coefficients are those of UK SI 2021/745, schedule 16, tables 27 and 28 (Open Government
Licence v3.0): per cent, as a cubic in log10(kW), for 2, 4, 6 and 8 poles.
"""

import math

import numpy as np

POLES = (2, 4, 6, 8)
IE5_LOSS_RATIO = 0.8  # assumed: about the step from IE3 to IE4, once more

_FROM_120_TO_550_W = {
    "IE2": (
        (22.4864, 27.7603, 37.8091, 82.458),
        (17.2751, 23.978, 35.5822, 84.9935),
        (-15.9218, -30.258, 16.6861, 79.1838),
        (6.4855, 9.4748, 36.852, 70.762),
    ),
    "IE3": (
        (6.8532, 6.2006, 25.1317, 84.0392),
        (7.6356, 4.8236, 21.0903, 86.0998),
        (-17.361, -44.538, -3.0554, 79.1318),
        (-0.5896, -25.526, 4.2884, 75.831),
    ),
    "IE4": (
        (-8.8538, -20.3352, 8.9002, 85.0641),
        (8.432, 2.6888, 14.6236, 87.6153),
        (-13.0355, -36.9497, -4.3621, 82.0009),
        (-4.9735, -21.453, 2.6653, 79.055),
    ),
}
_FROM_750_W_TO_200_KW = {
    "IE2": (
        (0.2972, -3.3454, 13.0651, 79.077),
        (0.0278, -1.9247, 10.4395, 80.9761),
        (0.0148, -2.4978, 13.247, 77.5603),
        (2.1311, -12.029, 26.719, 69.735),
    ),
    "IE3": (
        (0.3569, -3.3076, 11.6108, 82.2503),
        (0.0773, -1.8951, 9.2984, 83.7025),
        (0.1252, -2.613, 11.9963, 80.4769),
        (0.7189, -5.1678, 15.705, 77.074),
    ),
    "IE4": (
        (0.34, -3.0479, 10.293, 84.8208),
        (0.2412, -2.3608, 8.446, 86.8321),
        (0.3598, -3.2107, 10.7933, 84.107),
        (0.6556, -4.7229, 13.977, 80.247),
    ),
}


def nearest_poles(speed_rpm: float, frequency_hz: float) -> int:
    return min(POLES, key=lambda poles: abs(math.log(120 * frequency_hz / poles / speed_rpm)))


def class_efficiency(name: str, rated_kw: float, poles: int) -> float:
    """A straight line joins the two tables, and beyond them the last value holds (assumed)."""
    if name == "IE5":
        return 1 / (1 + IE5_LOSS_RATIO * (1 / class_efficiency("IE4", rated_kw, poles) - 1))
    small, large = (
        np.polyval(table[name][POLES.index(poles)], math.log10(min(max(rated_kw, low), high)))
        for table, low, high in (
            (_FROM_120_TO_550_W, 0.12, 0.55),
            (_FROM_750_W_TO_200_KW, 0.75, 200),
        )
    )
    return float(np.interp(rated_kw, (0.55, 0.75), (small, large))) / 100
