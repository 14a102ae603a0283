import pandas as pd
import pytest

import mosaik_pumpstore


@pytest.fixture(scope="session")
def steady_logs():
    """Run plants, given by name as keys and a constant surplus in kW, and return each one's log."""

    def run(plants, hours):
        times = pd.date_range("2023-06-05", periods=hours + 1, freq="h", tz="UTC")
        sites = {
            name: {"pumpstore": keys, "load": {"constant_kw": 100 - surplus_kw}}
            | {"pv": {"file": pd.Series(100.0, times), "unit": "kW"}}
            for name, (keys, surplus_kw) in plants.items()
        }
        time = {"start": times[0].isoformat(), "end": times[-1].isoformat()}
        scenario = {"time": time, "sites": sites, "yardsticks": False}
        flows = mosaik_pumpstore.run(scenario, engine="direct").flows
        return {
            name: flows.filter(like=f"{name}.pumpstore.").rename(columns=lambda c: c.split(".")[-1])
            for name in plants
        }

    return run
