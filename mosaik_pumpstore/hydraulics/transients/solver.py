"""The method of characteristics, for a pipe between one end with machines and a reservoir.

Node 0 is at the machines. Heads are measured from their level, and flows count towards the
reservoir. Waves are followed for some round trips after the start and around the moment when the
flow is shut off. In a long, slow stretch between, the water moves as a rigid column in growing
steps, which bounds the work.
"""

import math
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.compiling import compiled, inlined

POLYTROPIC_EXPONENT = 1.2  # assumed: between isothermal and adiabatic air
WAVE_CROSSINGS = 20.0
_LAST_CROSSINGS = 8
_MOST_STEPS = 200_000


class Grid(NamedTuple):
    """Reaches that a wave crosses in one step each."""

    step_s: float
    impedances: Floats  # a / (g A)
    resistances: Floats  # head lost over the square of the flow
    boiling_m: Floats  # at each node, the head at which the water column parts
    basin_m: float


class Machines(NamedTuple):
    """All running units as one. Speed, flow, head and torque are shares of the rated ones."""

    tail_m: float
    flow_m3s: float  # at the start
    speed: float  # at the start; negative as a turbine
    rated_m3s: float
    run_down_s: float  # in which the rated torque stops the rated speed; infinite if it is held
    heads: Floats  # Suter's curves, at even angles around the circle
    torques: Floats
    displaced_m: float  # the rated head of a displacement pump, otherwise 0
    one_way: bool


class Stroke(NamedTuple):
    """A valve that loses (Q / conductance)² of head, of which the pipe holds the open valve's."""

    times_s: Floats
    conductances: Floats
    open_resistance: float


class Vessel(NamedTuple):
    volume_m3: float  # 0 for none
    air_m4: float  # the air's volume times its absolute head, at the water's temperature
    atmosphere_m: float


@compiled
def simulate(
    grid: Grid,
    machines: Machines,
    stroke: Stroke,
    vessel: Vessel,
    crossings: float,
    envelope_m: Floats,
) -> tuple[float, bool]:
    """Fill in each node's lowest and highest head, following waves for `crossings` of the pipe.

    Return the most air in the vessel, and whether the run came to its end. It stops where the
    column parts or the vessel is empty.
    """
    impedances, resistances, reaches = grid.impedances, grid.resistances, len(grid.impedances)
    heads, flows = np.empty(reaches + 1), np.empty(reaches + 1)
    impedance = resistance = 0.0
    for reach in range(reaches):
        impedance += impedances[reach]
        resistance += resistances[reach]
    inertia, crossing_s = impedance * grid.step_s, reaches * grid.step_s
    flow = column = column_before = machines.flow_m3s
    _as_column(grid, flow, 0.0, heads, flows)
    for node in range(reaches + 1):
        envelope_m[0, node], envelope_m[1, node] = math.inf, -math.inf

    # The curves are scaled to pass exactly through the steady point.
    speed = machines.speed
    share, _, torque = _suter(machines, flow, speed)
    valve = 1 / stroke.conductances[0] ** 2 - stroke.open_resistance
    lift_m = heads[0] - machines.tail_m + valve * flow * abs(flow)
    rated_m = lift_m / share
    if machines.displaced_m:
        torque = lift_m / machines.displaced_m

    has_vessel = vessel.volume_m3 > 0
    air_m3 = air_before_m3 = most_air_m3 = vessel.air_m4 / (heads[0] + vessel.atmosphere_m)
    gas = (heads[0] + vessel.atmosphere_m) * air_m3**POLYTROPIC_EXPONENT
    swing_s = 0.0
    if has_vessel:
        # The period with the softest cushion that the vessel can hold.
        give = vessel.volume_m3 ** (1 + POLYTROPIC_EXPONENT) / (POLYTROPIC_EXPONENT * gas)
        swing_s = 2 * math.pi * math.sqrt(inertia * give)

    closing_s = shut_s = stroke.times_s[-1]
    window_s = waves_until_s = crossings * crossing_s
    time_s, step_s, pace, corner = 0.0, grid.step_s, 0.0, 0
    for _ in range(_MOST_STEPS):
        parts = False
        for node in range(reaches + 1):
            envelope_m[0, node] = min(envelope_m[0, node], heads[node])
            envelope_m[1, node] = max(envelope_m[1, node], heads[node])
            parts |= heads[node] <= grid.boiling_m[node]
        if parts or most_air_m3 > vessel.volume_m3:
            break
        if time_s > shut_s + _LAST_CROSSINGS * crossing_s + swing_s:
            return most_air_m3, True
        ahead_s = abs(shut_s - time_s)
        if machines.one_way and not has_vessel and pace < 0 < flow:
            ahead_s = min(ahead_s, flow / -pace)
        if ahead_s < window_s:
            waves_until_s = max(waves_until_s, time_s + min(2 * ahead_s, window_s))
        has_waves = time_s <= waves_until_s
        before_s, step_s = step_s, grid.step_s
        if not has_waves:
            longest_s = swing_s / 200
            if time_s < shut_s:
                longest_s = closing_s / 200
                if has_vessel:
                    longest_s = max(min(longest_s, swing_s / 200), closing_s / 2000)
            step_s = max(min(1.02 * before_s, longest_s, ahead_s / 4), grid.step_s)
        time_s += step_s
        # Gear's second-order formula: new = old + carry (old - older) + span × the new rate.
        growth = step_s / before_s
        carry, span_s = growth**2 / (1 + 2 * growth), step_s * (1 + growth) / (1 + 2 * growth)

        # The pipe requires a head of pipe_m + pipe_slope × its flow.
        coasting = column + carry * (column - column_before)
        if has_waves:
            pipe_m, pipe_slope = _advance(grid, heads, flows)
        else:
            drag = resistance * abs(column)
            pipe_m = grid.basin_m - inertia / span_s * coasting - drag * column
            pipe_slope = inertia / span_s + 2 * drag
        end_m, end_slope = pipe_m, pipe_slope
        if has_vessel:
            coasting_m3 = air_m3 + carry * (air_m3 - air_before_m3)
            absolute_m = gas / air_m3**POLYTROPIC_EXPONENT
            stiffness = POLYTROPIC_EXPONENT * absolute_m / air_m3
            vessel_m = absolute_m - vessel.atmosphere_m + stiffness * (air_m3 - coasting_m3)
            weight = pipe_slope / (pipe_slope + stiffness * span_s)
            end_m, end_slope = pipe_m + weight * (vessel_m - pipe_m), weight * stiffness * span_s

        # A rotor that is too light for the step follows within a few, instead of overshooting.
        size = abs(speed) + abs(flow) / machines.rated_m3s
        braking = step_s / machines.run_down_s
        if not machines.displaced_m:
            braking = min(braking, 0.25 / size)
        guess, torque_before = speed - braking * torque, torque
        if machines.displaced_m:
            flow = max(guess, 0.0) * machines.rated_m3s
            torque = max(end_m + end_slope * flow - machines.tail_m, 0.0) / machines.displaced_m
        elif time_s < closing_s:
            while stroke.times_s[corner + 1] < time_s:
                corner += 1
            start_s, wide = stroke.times_s[corner], stroke.conductances[corner]
            done = (time_s - start_s) / (stroke.times_s[corner + 1] - start_s)
            conductance = wide + done * (stroke.conductances[corner + 1] - wide)
            valve = max(1 / conductance**2 - stroke.open_resistance, 0.0)
            flow, torque = _meet(machines, rated_m, guess, flow, valve, end_m, end_slope)
        else:
            flow = 0.0
        speed -= braking * (torque_before + torque) / 2
        if machines.one_way and flow == 0:
            shut_s = min(shut_s, time_s)
        elif abs(flow) > 0.01 * abs(machines.flow_m3s):
            shut_s = closing_s

        heads[0] = end_m + end_slope * flow
        flows[0] = (heads[0] - pipe_m) / pipe_slope
        if has_vessel:
            air_before_m3, air_m3 = (
                air_m3,
                max(coasting_m3 + span_s * (flows[0] - flow), air_m3 / 2),
            )
            most_air_m3 = max(most_air_m3, air_m3)
        column_before, column, pace = column, flows[0], 0.0
        if not has_waves:
            pace = (column - coasting) / span_s
            _as_column(grid, column, pace, heads, flows)
    return most_air_m3, False


@inlined
def _advance(grid: Grid, heads: Floats, flows: Floats) -> tuple[float, float]:
    """Step all nodes but the first, and return the characteristic that arrives there."""
    impedances, resistances, last = grid.impedances, grid.resistances, len(grid.impedances)
    arriving = heads[1] - impedances[0] * flows[1], impedances[0] + resistances[0] * abs(flows[1])
    up_m = heads[0] + impedances[0] * flows[0]
    up_slope = impedances[0] + resistances[0] * abs(flows[0])
    for node in range(1, last):
        impedance, resistance = impedances[node], resistances[node]
        down_m = heads[node + 1] - impedance * flows[node + 1]
        down_slope = impedance + resistance * abs(flows[node + 1])
        head, flow = heads[node], flows[node]
        flows[node] = (up_m - down_m) / (up_slope + down_slope)
        heads[node] = up_m - up_slope * flows[node]
        up_m, up_slope = head + impedance * flow, impedance + resistance * abs(flow)
    flows[last] = (up_m - grid.basin_m) / up_slope
    return arriving


@inlined
def _as_column(grid: Grid, flow: float, pace: float, heads: Floats, flows: Floats) -> None:
    """Set all nodes to one flow, which changes by `pace` each second."""
    last = len(grid.impedances)
    heads[last], flows[last] = grid.basin_m, flow
    for node in range(last - 1, -1, -1):
        inertia_m = grid.impedances[node] * grid.step_s * pace
        heads[node] = heads[node + 1] + inertia_m + grid.resistances[node] * flow * abs(flow)
        flows[node] = flow


@inlined
def _suter(machines: Machines, flow_m3s: float, speed: float) -> tuple[float, float, float]:
    """Return the head, its slope over the flow, and the torque."""
    flow, cells = flow_m3s / machines.rated_m3s, len(machines.heads) - 1
    per_radian = cells / (2 * math.pi)
    place = (math.pi + math.atan2(flow, speed)) * per_radian
    cell = max(min(int(place), cells - 1), 0)
    rise = machines.heads[cell + 1] - machines.heads[cell]
    head = machines.heads[cell] + (place - cell) * rise
    torque = machines.torques[cell]
    torque += (place - cell) * (machines.torques[cell + 1] - torque)
    size = flow**2 + speed**2
    slope = (2 * flow * head + speed * rise * per_radian) / machines.rated_m3s
    return head * size, slope, torque * size


@inlined
def _meet(
    machines: Machines,
    rated_m: float,
    speed: float,
    flow: float,
    valve: float,
    end_m: float,
    end_slope: float,
) -> tuple[float, float]:
    """Return the flow at which machines and valve give the head asked for, and the torque.

    Newton's steps are kept within a bracket, since a machine's curve may be flat or turn back.
    """
    low, high, torque = -math.inf, math.inf, 0.0
    for _ in range(40):
        share, slope, torque = _suter(machines, flow, speed)
        spare_m = machines.tail_m + rated_m * share - end_m - end_slope * flow
        low, high = (flow, high) if spare_m > valve * flow * abs(flow) else (low, flow)
        stiffness = end_slope - min(rated_m * slope, 0.0)
        drive_m = spare_m + stiffness * flow
        new = 2 * drive_m / (stiffness + math.sqrt(stiffness**2 + 4 * valve * abs(drive_m)))
        reach = (abs(flow) + machines.rated_m3s) / 2
        new = min(max(new, 0.0 if machines.one_way else flow - reach), flow + reach)
        if abs(new - flow) < 1e-3 * reach:
            return new, torque
        flow = new if low < new < high else (low + high) / 2
    return flow, torque
