"""Each loss in a run's log against a calculation that shares no code with the package.

The log's balance closes whatever the losses are, since the machine's is the remainder. Here that
one comes from the machine's curves. The formulas are those of docs/model/hydraulics.md.
"""

import math
from typing import NamedTuple

import pytest
from scipy.optimize import bisect, brentq

G, VISCOSITY_M2_S = 9.81, 1.14e-6
HEAD_M, VOLUME_M3, HOURS = 40, 100, 3
DIAMETER_M, LENGTH_M, ROUGHNESS_M, ZETA = 0.15, 200, 0.15e-3, 2.5
MOTOR_KW, SLIP, RUN_UP_H, STANDBY_KW = 15, 1 / 60, 45 / 3600, 0.05
PUMP, TURBINE = 1, -1
# The Andritz EST 65-160: flow in m3/s, head in m, efficiency and speed in rpm.
BEST = {PUMP: (117.5 / 3600, 39.0, 0.809, 2950), TURBINE: (144.8 / 3600, 53.5, 0.769, 3000)}
N_Q = 2950 * (117.5 / 3600) ** 0.5 / 39**0.75
RUNAWAY_FLOW, RUNAWAY_HEAD = 0.3 + N_Q / 400, 0.55 - 0.002 * N_Q
RADIAL, MIXED = (0.029, 0.147, 0.122, 0.738, -0.543), (2.691, -3.07, 1.417, -0.691, 0.515)
FRICTION_NM = 1.61 * (G * 117.5 / 3.6 * 39 / 0.809 / (2950 * math.pi / 30) / 26.9) ** (1 / 3)
ASKED_KW = {
    ("speed", PUMP): 13,
    ("speed", TURBINE): 5,
    ("throttle", PUMP): 13,
    ("throttle", TURBINE): 4,
    ("fixed", PUMP): 99,
    ("fixed", TURBINE): 99,
}
# The table is read along straight lines between 49 powers.
TOLERANCE = 1e-3


def machine(sign, q, speed_rpm):
    """Return flow, head and shaft power, at `q` times the best flow for this speed."""
    flow_m3s, head_m, efficiency, best_rpm = BEST[sign]
    if sign == PUMP:
        a, b, c, k, m = (
            radial + (mixed - radial) * (N_Q - 25) / (147 - 25)
            for radial, mixed in zip(RADIAL, MIXED, strict=True)
        )
        head = 1 + a * (1 - q) + b * (1 - q**2) + c * (1 - q**3)
        power = q * head / (q * (2 - q) + q * (1 - q) ** 2 * (k + m * q))
    else:
        rise = (1 - RUNAWAY_HEAD) / (1 - RUNAWAY_FLOW**2)
        head, tilt = 1 + rise * (q**2 - 1), 2 * rise - 1 / (1 - RUNAWAY_FLOW)
        power = q * (q - RUNAWAY_FLOW) / (1 - RUNAWAY_FLOW) * (1 + tilt * (q - 1))
    # IEC 60193: a share of the loss goes with the Reynolds number to the power of -0.16.
    ratio, tip_m_s = speed_rpm / best_rpm, math.sqrt(2 * G * head_m / 0.9)
    reynolds = tip_m_s * (60 * tip_m_s / math.pi / best_rpm) / VISCOSITY_M2_S
    before, after = ((7e6 / number) ** 0.16 for number in (reynolds, reynolds * ratio))
    share = 0.6 if sign == PUMP else 0.7
    efficiency += (1 - efficiency) * (before - after) / (before + (1 - share) / share)
    shaft_kw = G * flow_m3s * head_m * efficiency**-sign * power * ratio**3
    # The best point includes the friction, which goes with the speed and not with its cube.
    shaft_kw += sign * FRICTION_NM * best_rpm * math.pi / 30_000 * (ratio - ratio**3)
    return q * flow_m3s * ratio, head * head_m * ratio**2, shaft_kw


def pipe_m(flow_m3s):
    """Darcy and Weisbach, with Colebrook's friction factor."""
    velocity, friction = flow_m3s / (math.pi * DIAMETER_M**2 / 4), 0.02
    reynolds = velocity * DIAMETER_M / VISCOSITY_M2_S
    for _ in range(12):
        wall = ROUGHNESS_M / DIAMETER_M / 3.7
        friction = (2 * math.log10(wall + 2.51 / reynolds / friction**0.5)) ** -2
    return (friction * LENGTH_M / DIAMETER_M + ZETA) * velocity**2 / (2 * G)


def drive_kw(regulation, shaft_kw, speed_rpm):
    """A two-pole motor of IE3 on the grid, and of IE4 behind the converter's two bridges."""
    x, load = math.log10(MOTOR_KW), shaft_kw / MOTOR_KW
    if regulation != "speed":
        percent = 0.3569 * x**3 - 3.3076 * x**2 + 11.6108 * x + 82.2503
        return MOTOR_KW * (100 / percent - 1) * (0.4 + 0.6 * load**2)
    percent, speed = 0.34 * x**3 - 3.0479 * x**2 + 10.293 * x + 84.8208, speed_rpm / 2950
    motor = (100 / percent - 1) * (0.4 * speed + 0.6 * (load / speed) ** 2)
    bridges = sum(0.00614 + 0.00767 * each + 0.01189 * each**2 for each in (load, load / speed))
    return MOTOR_KW * (motor + bridges)


class Point(NamedTuple):
    power_kw: float
    flow_m3s: float
    speed_rpm: float
    losses_kw: dict[str, float]


def point_at(regulation, sign, q):
    def spare_m(speed_rpm):
        flow_m3s, head_m, _ = machine(sign, q, speed_rpm)
        return sign * (head_m - HEAD_M) - pipe_m(flow_m3s)

    def slipping_rpm(speed_rpm):
        return 3000 * (1 - sign * SLIP * machine(sign, q, speed_rpm)[2] / MOTOR_KW) - speed_rpm

    speed_rpm = brentq(spare_m if regulation == "speed" else slipping_rpm, 1500, 4500)
    flow_m3s, head_m, shaft_kw = machine(sign, q, speed_rpm)
    losses_kw = {
        "pipe": G * flow_m3s * pipe_m(flow_m3s),
        "valve": G * flow_m3s * spare_m(speed_rpm),
        "machine": sign * (shaft_kw - G * flow_m3s * head_m),
        "drive": drive_kw(regulation, shaft_kw, speed_rpm),
    }
    return Point(shaft_kw + sign * losses_kw["drive"], flow_m3s, speed_rpm, losses_kw)


def running_and_lowest(regulation, sign):
    """Return the point at the asked power, and that at the foot of the band."""
    least_q = 0.3 if sign == PUMP else RUNAWAY_FLOW + 0.01

    def miss(q):
        point = point_at(regulation, sign, q)
        if regulation == "fixed":
            return point.losses_kw["valve"]
        return point.power_kw - ASKED_KW[regulation, sign]

    def margin(q):
        point = point_at(regulation, sign, q)
        efficiency = (G * point.flow_m3s * HEAD_M / point.power_kw) ** sign
        return min(efficiency - 0.3, 1.2 * 2950 - point.speed_rpm)

    q = brentq(miss, least_q, 1.0)
    if regulation == "fixed":
        least_q = q
    elif margin(least_q) < 0:
        least_q = bisect(margin, least_q, q, xtol=1e-8)
    return point_at(regulation, sign, q), point_at(regulation, sign, least_q)


@pytest.fixture(scope="module")
def logs(steady_logs):
    """Each plant starts, fills or empties its basin at one power, and stands for the rest."""
    pipe = {"diameter_m": DIAMETER_M, "length_m": LENGTH_M, "loss_coefficient": ZETA}
    plant = {
        "machine": "andritz-est-65-160",
        "head_m": HEAD_M,
        "volume_m3": VOLUME_M3,
        "penstock": pipe | {"roughness_mm": 1000 * ROUGHNESS_M},
        "sequence": {"run_up_s": 3600 * RUN_UP_H, "standby_kw": STANDBY_KW},
    }
    plants = {
        f"{regulation}{sign}": (
            plant | {"regulation": regulation, "initial_soc": int(sign == TURBINE)},
            sign * power_kw,
        )
        for (regulation, sign), power_kw in ASKED_KW.items()
    }
    return steady_logs(plants, HOURS)


@pytest.mark.parametrize(("regulation", "sign"), ASKED_KW)
def test_each_logged_loss_is_that_of_a_separate_calculation(logs, regulation, sign):
    point, lowest = running_and_lowest(regulation, sign)
    if sign == PUMP:
        run_up_m3, startup_kwh = 0.0, lowest.power_kw / 2 * RUN_UP_H
    else:
        run_up_m3 = lowest.flow_m3s / 2 * 3600 * RUN_UP_H
        startup_kwh = G * run_up_m3 * HEAD_M / 3600
    running_h = (VOLUME_M3 - run_up_m3) / point.flow_m3s / 3600
    steady_kw = point.losses_kw | {"startup": 0, "standby": 0}
    whole_kwh = {name: loss_kw * running_h for name, loss_kw in point.losses_kw.items()}
    whole_kwh |= {"startup": startup_kwh, "standby": STANDBY_KW * (HOURS - running_h)}
    assert (steady_kw["valve"] > 0.2) == (regulation == "throttle")

    for name in steady_kw:
        logged_kw = 1000 * logs[f"{regulation}{sign}"][f"loss_{name}[MW]"]
        logged_kwh = logged_kw.mean() * HOURS
        assert logged_kw.iloc[1] == pytest.approx(steady_kw[name], TOLERANCE, 1e-9), name
        assert logged_kwh == pytest.approx(whole_kwh[name], TOLERANCE, 1e-9), name
