import copy
import gzip
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control, timeseries
from pandapower.io_utils import to_dict_of_dfs

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network.loading import load_network

CELL = {"_module": "marker", "_class": "X", "_object": "{}"}
TABLE = json.dumps({"columns": ["name"], "index": [0], "data": [[CELL]]})
EMPTY = '{"columns": [], "index": [], "data": []}'
NET = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}


def saved(module, name, content, **options):
    return {"_module": module, "_class": name, "_object": content, **options}


def frame(text, **options):
    return saved("pandas.core.frame", "DataFrame", text, **{"orient": "split"} | options)


def series_that_looks_like_an_object():
    text = json.dumps({"name": None, "index": list(CELL), "data": list(CELL.values())})
    return saved("numpy", "array", [saved("pandas", "Series", text, orient="split", typ="series")])


@pytest.fixture(autouse=True)
def nothing_is_imported(tmp_path, monkeypatch):
    (tmp_path / "marker.py").write_text("class X: pass")
    (tmp_path / "side.json").write_text(TABLE)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert not sys.modules.pop("marker", None)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (CELL, "code from the module 'marker'"),
        (frame(TABLE), "code from the module 'marker'"),
        (frame(TABLE.replace("_module", "\\u005fmodule")), "code from the module 'marker'"),
        (frame(TABLE.replace("_module", "_module\\ud800")), "cannot be read safely"),
        (frame(TABLE[:-1] + ",}"), "where valid JSON is expected"),
        (frame("FOLDER/side.json"), "where valid JSON is expected"),
        (frame("file://FOLDER/side.json"), "where valid JSON is expected"),
        (frame({"data": []}), "where valid JSON is expected"),
        (frame(TABLE[:-1] + ', "data": [[1]]}'), "the key 'data' twice"),
        (frame(EMPTY, orient="table"), "unknown way 'table'"),
        (frame(EMPTY, engine="pyarrow"), "unknown option 'engine'"),
        (frame(EMPTY, dtype={"a": "datetime64[ns, dateutil//x]"}), "unknown column type"),
        (frame(EMPTY, index_name=CELL), "code from the module 'marker'"),
        (json.dumps([json.dumps(CELL), CELL]), "code from the module 'marker'"),
        (NET | {"_object": json.dumps({"bus": CELL})}, "code from the module 'marker'"),
        (NET | {"bus": CELL}, "code from the module 'marker'"),
        (series_that_looks_like_an_object(), "cannot be read safely"),
        (saved("numpy.f2py.__main__", "X", "{}"), "code from the module 'numpy.f2py"),
        (saved("pandapower.file_io", "from_pickle", "x.p"), "code from the module 'pandapower"),
        (saved("numpy", "function", "load"), "code from the module 'numpy'"),
        (saved("numpy", "void", 10**12), "code from the module 'numpy'"),
        (saved("pandas", "RangeIndex", 10**12), "index without labels"),
    ],
)
def test_what_is_not_plain_data_is_refused(village_json, tmp_path, value, message):
    document = json.loads(village_json)
    document["_object"]["extra"] = value
    (tmp_path / "net.json").write_text(json.dumps(document).replace("FOLDER", tmp_path.as_posix()))
    with pytest.raises(InputError, match=f"net.json: .*{message}.*only data"):
        load_network(str(tmp_path / "net.json"))


@pytest.mark.parametrize(
    ("sheet", "column", "cell", "message"),
    [
        ("bus", "geo", json.dumps(CELL), "code from the module 'marker'"),
        ("bus", "geo", "\ufeff" + json.dumps(CELL), "where valid JSON is expected"),
        ("load", "object", json.dumps(frame(TABLE[:-1] + ",}")), "where valid JSON is expected"),
        ("dtypes", "dtype", "S999999999", "unknown column type"),
    ],
)
def test_a_workbook_holds_only_data(write_excel, village, tmp_path, sheet, column, cell, message):
    tables = to_dict_of_dfs(village, include_std_types=False, include_empty_tables=False)
    tables[sheet] = tables[sheet].assign(**{column: cell})
    with pytest.raises(InputError, match=message):
        load_network(str(write_excel(tables, tmp_path / "net.xlsx")))


def test_a_stray_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["XFD2000"] = 1
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match=r"row 2000 .* past the limit"):
        load_network(str(tmp_path / "net.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [(gzip.compress(b"{}", mtime=0), "unpack it"), (b"SQLite format 3\0", "is a database")],
)
def test_other_containers_are_not_opened(tmp_path, content, message):
    (tmp_path / "net.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_network(str(tmp_path / "net.json"))


def test_what_pandapower_saves_beside_the_tables_still_loads(village, tmp_path):
    net = copy.deepcopy(village)
    net.bus["name"] = ["pv_module", "[old] bus", '{"a": 1', "Mühle 💧"]
    net.bus["geo"] = json.dumps({"type": "Point", "coordinates": [1.5, 2]})
    days = pd.date_range("2020", periods=2, tz="Europe/Berlin")
    net["source"] = timeseries.DFData(pd.DataFrame({"a": [0.1, 0.2], "day": days}))
    control.ConstControl(net, "load", "p_mw", 0, profile_name="a", data_source=net["source"])
    control.SplineCharacteristic(net, np.array([0.0, 1, 2]), [1, 2, 4])
    timeseries.OutputWriter(net).log_variable("res_bus", "vm_pu", eval_function=np.max)
    pp.to_json(net, str(tmp_path / "net.json"))

    loaded, _, controllers, _ = load_network(str(tmp_path / "net.json"))
    assert controllers[0].attributes["data_source"]["df"].a.tolist() == [0.1, 0.2]
    assert loaded.bus.name.tolist() == net.bus.name.tolist()
    assert loaded.characteristic.object[0](2) == pytest.approx(4)
    assert loaded["source"].df.a.tolist() == [0.1, 0.2]


def test_a_shipped_network_reads_as_pandapower_reads_it():
    path = Path(pp.__file__).parent / "networks/power_system_test_case_jsons/case14.json"
    ours, theirs = load_network(str(path)).net, pp.from_json(str(path))
    for table in ("bus", "line", "trafo", "gen", "load", "poly_cost"):
        pd.testing.assert_frame_equal(ours[table], theirs[table], check_exact=True)


def test_a_format_that_is_not_known_yet_is_refused(village_json, tmp_path):
    document = json.loads(village_json)
    document["_object"] |= {"version": "9.0.0", "format_version": "9.0.0"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="newer than"):
        load_network(str(tmp_path / "net.json"))


@pytest.mark.parametrize("kind", ["double[pyarrow]", "Sparse[float64, nan]"])
def test_columns_of_other_plain_types_load(village, tmp_path, kind):
    net = copy.deepcopy(village)
    net.bus["height_m"] = pd.Series(7.5, net.bus.index).astype(kind)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert set(load_network(str(tmp_path / "net.json"))[0].bus["height_m"]) == {7.5}
