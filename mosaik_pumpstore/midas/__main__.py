"""The simulator in a process of its own, as MIDAS starts it with `cmd: cmd`."""

import mosaik_api_v3

from mosaik_pumpstore.midas.simulator import MidasSimulator

if __name__ == "__main__":
    mosaik_api_v3.start_simulation(MidasSimulator())
