import json
import pickle
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.io_utils import to_dict_of_dfs

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.grid.network import loading
from mosaik_pumpstore.grid.network.loading import load_network
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.spec import parse


def voltages(feeder):
    return feeder.tried(np.zeros(feeder.buses)).flows.vm_pu[0]


def test_excel_gives_the_same_as_json(write_excel, feeder_of, village, tmp_path):
    village.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [k, 2]}) for k in range(4)]
    feeder = feeder_of(write_excel(to_dict_of_dfs(village), tmp_path / "net.xlsx"))
    assert voltages(feeder) == pytest.approx(voltages(feeder_of(village)), abs=1e-9)
    assert [bus["x"] for bus in feeder.about()["facts"]["buses"]] == [0, 1, 2, 3]


def test_excel_edited_by_hand(write_excel, village, tmp_path):
    tables = to_dict_of_dfs(village)
    tables["load"] = tables["load"].assign(in_service="FALSCH")
    tables["bus"] = tables["bus"].reindex([0, 1, None, 2, 3]).rename(columns={"vn_kv": " vn_kv"})
    net = load_network(str(write_excel(tables, tmp_path / "net.xlsx"))).net
    assert net.load.in_service.tolist() == [False]
    assert net.bus.vn_kv.to_dict() == {0: 20, 1: 0.4, 2: 0.4, 3: 0.4}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda line: line.assign(length_km=[0.2, None]), "line 1 has no number in 'length_km'"),
        (lambda line: line.assign(in_service=[True, None]), "line 1 has neither TRUE nor FALSE"),
        (lambda line: line.rename(columns={"to_bus": "To"}), "lacks the column 'to_bus'"),
    ],
)
def test_a_spoilt_cell_or_header_is_named(write_excel, village, tmp_path, edit, message):
    tables = to_dict_of_dfs(village)
    tables["line"] = edit(tables["line"])
    with pytest.raises(InputError, match=message):
        load_network(str(write_excel(tables, tmp_path / "net.xlsx")))


def test_excel_of_version_2_with_a_sheet_of_geodata(write_excel, feeder_of, village, tmp_path):
    tables = to_dict_of_dfs(village)
    tables["bus"] = tables["bus"].drop(columns="geo")
    tables["bus_geodata"] = pd.DataFrame({"x": [5, 6, 7, 9], "y": 1.0})
    tables["parameters"][["version", "format_version"]] = "2.14.0"
    feeder = feeder_of(write_excel(tables, tmp_path / "net.xlsx"))
    assert [bus["x"] for bus in feeder.about()["facts"]["buses"]] == [5, 6, 7, 9]


def test_old_excel_in_kilowatts_with_generation_negative(write_excel, feeder_of, tmp_path):
    cable = {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.0001, "c_nf_per_km": 0.0, "max_i_ka": 0.2}
    cable |= {"length_km": 1.0, "df": 1.0, "parallel": 1, "std_type": "", "type": "cs"}
    parameters = {"name": "old", "f_hz": 50.0, "sn_kva": 1000.0, "version": 1.4}
    rows = {
        "bus": [{"vn_kv": 0.4, "type": "b"}] * 2,
        "ext_grid": [{"bus": 0, "vm_pu": 1.0, "va_degree": 0.0}],
        "line": [{"from_bus": 0, "to_bus": 1, **cable}],
        "sgen": [
            {"bus": 1, "p_kw": -8.0, "q_kvar": 0.0, "scaling": 1.0, "sn_kva": 9.0, "type": "PV"}
        ],
    }
    tables = {key: pd.DataFrame(r).assign(name="x", in_service=True) for key, r in rows.items()}
    tables["bus_geodata"] = pd.DataFrame({"x": [0, 1], "y": 0})
    tables["line_geodata"] = pd.DataFrame([{"x0": 0, "y0": 0, "x1": 1, "y1": 0}])
    tables["gen"] = pd.DataFrame(columns=["name", "bus", "p_kw", "vm_pu", "scaling", "in_service"])
    tables["parameters"] = pd.DataFrame({"parameter": parameters})
    feeder = feeder_of(write_excel(tables, tmp_path / "old.xlsx"))
    # v (v - 1) = P R / U^2 = 0.01
    assert voltages(feeder)[1] == pytest.approx((1 + 1.04**0.5) / 2, abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_saved_on_windows(village_json, tmp_path, encoding):
    path = tmp_path / "net.json"
    path.write_text(village_json.replace("mill", "Mühle"), encoding=encoding, newline="\r\n")
    assert load_network(str(path)).net.bus.name[2] == "Mühle"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", b"(dp0\n.", "pickles are rejected"),
        ("net.json", pickle.dumps({"bus": 1}), "pickles are rejected"),
        ("net.json", b"", "line 1: neither valid JSON"),
        ("net.json", b'{"bus":\n', "line 2: neither valid JSON"),
        ("net.json", b"[1, 2]", "no pandapower network"),
        ("net.json", b'{"bus": 3}', "to_json"),
        ("net.xlsx", b"PK\x03\x04 cut short", "cannot read this as a network"),
        ("net.xls", b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_files_that_are_no_network(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_network(str(tmp_path / name))


def test_size_limit(rural, monkeypatch):
    monkeypatch.setattr(loading, "MAX_FILE_MB", 0.01)
    with pytest.raises(InputError, match="the limit for a network"):
        load_network(rural["network"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("pandapower:create_cigre_lv", "did you mean 'create_cigre_network_lv'"),
        ("pandapower:from_json", "has no network 'from_json'"),
        ("nowhere.json", "there is no file"),
    ],
)
def test_wrong_names(name, message):
    with pytest.raises(InputError, match=message):
        load_network(name)


def test_networks_that_cannot_be_solved(feeder_of, village):
    village.load["p_mw"] = 10.0
    with pytest.raises(InputError, match=r"does not converge.*MW"):
        feeder_of(village)
    village.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no external grid"):
        feeder_of(village)


def test_controllers_are_not_run_and_the_user_is_told(feeder_of, village, tmp_path):
    ConstControl(village, "load", "p_mw", 0)
    saved = pp.to_json(village).replace("pandapower.control.controller", "a_users_own_package")
    (tmp_path / "net.json").write_text(saved, encoding="utf-8")
    with pytest.warns(PumpstoreWarning, match="controllers are not run"):
        feeder_of(tmp_path / "net.json")


def test_spec_survives_a_round_trip_and_checks_its_band(tmp_path):
    keys = {"network": "a\\b.json", "profiles": {"file": "p.csv"}, "remove": ["Mill"]}
    spec = parse(GridSpec, keys, "grid", tmp_path)
    assert spec.network == str(tmp_path / "a/b.json")
    assert parse(GridSpec, spec.plain(), "grid") == spec
    with pytest.raises(InputError, match="must be below vm_max_pu"):
        parse(GridSpec, keys | {"vm_min_pu": 1.1, "vm_max_pu": 1.1}, "grid")


@pytest.mark.slow
def test_set_up_is_silent_and_leaves_global_settings_alone():
    script = """
import logging, warnings
from mosaik_pumpstore.grid.feeder import Feeder, GridSpec
def settings():
    root = logging.getLogger()
    return list(warnings.filters), list(root.handlers), root.level
before = settings()
Feeder(GridSpec(network="pandapower:example_multivoltage"), "UTC").about()
assert settings() == before and logging.getLogger("pandapower").propagate
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
