"""What is done for an older pandapower. .ci/core compares figures with a real one."""

import json
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from mosaik_pumpstore import InputError
from mosaik_pumpstore.grid.network.data_only import data_only
from mosaik_pumpstore.grid.network.versions import converted


@pytest.fixture
def version_2(village, monkeypatch):
    village.version = village.format_version = "3.1.0"
    monkeypatch.setattr(pp, "__version__", "2.13.1")
    monkeypatch.setattr(pp, "__format_version__", "2.13.0")
    monkeypatch.setattr("mosaik_pumpstore.grid.network.versions.convert_format", lambda net: net)


def test_a_plain_network_gets_the_older_columns(village, version_2):
    village.sgen["reactive_capability_curve"] = False
    net = converted(village, Path("net.json"))
    assert net.load.const_z_percent.tolist() == [0]
    assert net.trafo.tap_phase_shifter.tolist() == [False]
    assert "reactive_capability_curve" not in net.sgen


def test_a_transformer_without_a_tap_changer_is_plain(village, version_2):
    village.trafo = village.trafo.assign(tap_side=None, tap_pos=0.0, tap_neutral=float("nan"))
    assert converted(village, Path("net.json")).format_version == "2.13.0"


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("load", "const_z_q_percent", 30.0),
        ("trafo", "tap_pos", 1.0),
        ("trafo", "tap_dependency_table", True),
        ("shunt", "bus", 1),
    ],
)
def test_what_it_could_misread_is_refused(village, version_2, table, column, value):
    village[table] = village[table].reindex([0]).assign(**{column: value})
    with pytest.raises(InputError, match=r"3\.1\.0 is newer than pandapower 2\.13\.1.*misread"):
        converted(village, Path("net.json"))


def test_it_is_handed_nothing_for_gdal(version_2):
    table = {"_module": "geopandas.geodataframe", "_class": "GeoDataFrame"}
    assert data_only({"bus_geodata": table | {"_object": json.dumps({})}}) == {"bus_geodata": None}


def test_its_geodata_is_drawn(feeder_of, village):
    village.bus = village.bus.drop(columns="geo", errors="ignore")
    village["bus_geodata"] = pd.DataFrame({"x": [5, 6, 7, 9], "y": 1.0})
    assert [bus["x"] for bus in feeder_of(village).about()["facts"]["buses"]] == [5, 6, 7, 9]
