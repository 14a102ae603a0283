import pandas as pd
import pytest

import mosaik_pumpstore

QUARTERS = pd.date_range("2016-06-01", periods=96, freq="15min", tz="Europe/Berlin")
ENERGY = pd.Series(0.5, QUARTERS, name="Meter [kWh]")
TIME = {"start": "2016-06-01", "end": "2016-06-02", "timezone": "Europe/Berlin"}


@pytest.mark.parametrize("load", [ENERGY, {"file": ENERGY}, [ENERGY / 2, {"file": ENERGY / 2}]])
def test_a_pandas_object_stands_for_a_file_or_for_its_table(load, tmp_path):
    scenario = {"time": TIME, "sites": {"farm": {"load": load}}}
    result = mosaik_pumpstore.run(scenario, tmp_path, engine="direct")
    assert result.sites.loc["farm", "load_kwh"] == pytest.approx(48)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">kWh<" in page
    assert "timestamps at the start" in page
