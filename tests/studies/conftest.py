import warnings

import numpy as np
import pytest

import mosaik_pumpstore as pumpstore
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.scenario.loader import load_scenario
from mosaik_pumpstore.studies.execution import evaluator

SCENARIO = """
name = "A farm"
[time]
start = "2019-06-01"
end = "2019-06-05"
step = "1h"
[sites.farm]
load = { constant_kw = 5 }
pv = { file = "pv.csv" }
pumpstore = { machine = "andritz-est-65-160", head_m = 35, volume_m3 = 300 }
[sites.shop]
load = { constant_kw = 3 }
pv = { file = "pv.csv", scale = 0.5 }
battery = { capacity_kwh = 20 }
"""


def write_series(path, values, heading):
    stamps = np.datetime64("2019-06-01T00:00") + np.arange(len(values)) * np.timedelta64(1, "h")
    lines = [f"{stamp}Z,{value:.3f}" for stamp, value in zip(stamps, values, strict=True)]
    path.write_text("\n".join([f"time,{heading}", *lines]), encoding="utf-8")


@pytest.fixture
def write_pv():
    """Writes four days of synthetic PV."""
    shape = np.maximum(np.sin((np.arange(96) % 24 - 6) * np.pi / 12), 0)
    shape *= np.repeat([1.0, 0.6, 0.9, 0.7], 24)
    return lambda path, peak_kw=40: write_series(path, peak_kw * shape, "P [kW]")


@pytest.fixture
def farm(tmp_path, write_pv):
    """A scenario file with a plant on one site and a battery on another."""
    folder = tmp_path / "input"
    folder.mkdir()
    write_pv(folder / "pv.csv")
    write_series(folder / "spot.csv", 80 + 60 * np.cos(np.arange(96) / 4), "price [EUR/MWh]")
    (folder / "farm.toml").write_text(SCENARIO, encoding="utf-8")
    return folder / "farm.toml"


@pytest.fixture
def fresh():
    """Runs a scenario alone, with nothing of the studies in between."""
    return lambda scenario, overrides: direct_summary(load_scenario(scenario, overrides))


@pytest.fixture
def simulated(monkeypatch):
    """Lists the scenario of every run on the direct engine in this process."""
    runs = []

    class Counted(evaluator.DirectRun):
        def __init__(self, scenario, *args, **kwargs):
            super().__init__(scenario, *args, **kwargs)
            runs.append(scenario)

    monkeypatch.setattr(evaluator, "DirectRun", Counted)
    return runs


@pytest.fixture
def summer_day():
    """Overrides that make three-farms quick."""
    return {"time.start": "2016-07-27", "time.end": "2016-07-28"}


@pytest.fixture(autouse=True)
def _short_runs_are_meant():

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pumpstore.PumpstoreWarning)
        yield
