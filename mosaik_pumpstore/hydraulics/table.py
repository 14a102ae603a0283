"""The layout of the table of operating points that the kernel looks up.

A table is a C-contiguous float64 array `points[direction, stage, head, node, column]`:

- stage: the number of units that run, less one;
- head: static heads, evenly spaced over the plant's range (one, if the head is fixed);
- node: powers from the least to the most that the stage can run at, at `node_shares`.

Where a stage cannot run at a head, all its values are zero. A fixed operating point fills every
node alike. The machine's own loss is not a column: it is what closes the energy balance.
"""

import numpy as np

from mosaik_pumpstore.arrays import Floats

PUMP, TURBINE = range(2)
MODES = ("pump", "turbine")

POWER_KW = 0  # at the terminals, positive in both directions
FLOW_M3S = 1  # in the penstock, positive in both directions
PIPE_LOSS_KW = 2
VALVE_LOSS_KW = 3
DRIVE_LOSS_KW = 4
REACTIVE_KVAR = 5  # drawn by an induction machine; zero behind a converter
SPEED_RPM = 6
MACHINE_HEAD_M = 7
COLUMNS = 8

WATER_DENSITY_KG_M3 = 1000.0
GRAVITY_M_S2 = 9.81
KW_PER_M3S_AND_M = WATER_DENSITY_KG_M3 * GRAVITY_M_S2 / 1000


def node_shares(nodes: int) -> Floats:
    """Return where the nodes lie in a band, from 0 to 1.

    They crowd towards the top, where a turbine's flow rises like a square root of the power.
    """
    return 1 - np.linspace(1, 0, nodes) ** 2
