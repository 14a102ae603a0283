"""The bundled mosaik scripts. Those that need another package are skipped without it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mosaik_pumpstore
from mosaik_pumpstore.scenario.examples import BUNDLED

SCRIPTS = BUNDLED / "grid_scenarios" / "scripts"


def test_every_script_has_a_test():
    tests = Path(__file__).read_text(encoding="utf-8")
    assert set(re.findall(r'script\("(\w+\.py)"\)', tests)) == {
        p.name for p in SCRIPTS.glob("*.py")
    }


def test_one_site_by_hand_equals_its_scenario(script, tmp_path):
    assert len((SCRIPTS / "one_site.py").read_text(encoding="utf-8").splitlines()) < 50
    names = script("one_site.py")
    profiles = {"file": names["PROFILES"]}
    site = {
        "bus": "LV1.101 Bus 5",
        "pv": profiles | {"column": "PV5 [kW]", "annual_kwh": 69100},
        "load": profiles | {"column": "L1-A [kW]", "annual_kwh": 43000},
        "tariff": {"buy_eur_per_kwh": 0.319, "sell_eur_per_kwh": 0.0366},
        "pumpstore": {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460},
    }
    scenario = {
        "name": "A mosaik world",
        # The comparison with other strategies simulates again, which needs a scenario.
        "yardsticks": False,
        "time": {"start": "2016-05-02", "end": "2016-05-09", "timezone": "Europe/Berlin"},
        "grid": {"network": names["NETWORK"], "profiles": profiles},
        "sites": {"site": site},
    }
    by_hand, expected = names["result"], mosaik_pumpstore.run(scenario, tmp_path / "scenario")
    pd.testing.assert_frame_equal(by_hand.flows, expected.flows, check_exact=True)
    assert by_hand.summary == expected.summary
    pages = [(r.folder / "report.html").read_text(encoding="utf-8") for r in (by_hand, expected)]
    assert pages[0].splitlines() == pages[1].splitlines()


def test_own_controller(script):
    names = script("own_controller.py")
    steps = pd.DataFrame(
        {name: sources[names["plant"].full_id] for name, sources in values.items()}
        for values in names["steps"].values()
    )
    drawn_mw = steps["P_load[MW]"] - steps["P_gen[MW]"]
    follows = (steps["deviation"] == "none") & (steps["P_set[MW]"] != 0)
    assert set(np.sign(drawn_mw[follows])) == {-1, 1}
    np.testing.assert_allclose(drawn_mw[follows], steps["P_set[MW]"][follows])
    assert steps["deviation"].iloc[-1] == "empty"
    assert steps["P_gen[MW]"].iloc[-1] == 0 > steps["P_set[MW]"].iloc[-1]


def test_events(script, capsys):
    assert len(script("events.py")["events"]) == 7
    assert "2:00:00 maintenance\n3:30:00 pump-run-up\n3:30:30 pump\n" in capsys.readouterr().out


def test_voltage_feedback(script):
    same_time, shifted = script("voltage_feedback.py")["results"].values()
    assert shifted[0][1] == 0
    assert same_time[0][0] > shifted[0][0] + 0.001
    assert same_time[0] == pytest.approx(shifted[-1], abs=1e-5)


def test_on_mosaik_pandapower_with_the_csv_writer(script, tmp_path):
    pytest.importorskip("mosaik_components.pandapower")
    pytest.importorskip("mosaik_csv_writer")
    plant = script("pandapower_grid.py")["plant"].full_id
    values = pd.read_csv(tmp_path / "values.csv")
    assert len(values) == 32
    assert values.notna().all().all()
    assert {"pump", "turbine"} <= set(values[f"{plant}-mode"])


def test_mosaik_csv_devices_on_the_feeder(script, tmp_path):
    pytest.importorskip("mosaik_csv")
    summary = script("csv_devices.py")["result"].summary
    site, given = summary["sites"]["site"], pd.read_csv(tmp_path / "farm.csv", header=1)
    assert site["generation_kwh"] == pytest.approx(given["pv"].sum() / 12)
    assert site["load_kwh"] == pytest.approx(120)
    assert site["pumpstore"]["out_kwh"] > 10
    assert summary["grid"]["with_storage"] != summary["grid"]["without_storage"]


def test_mosaik_pv_and_hdf5(script, tmp_path):
    pytest.importorskip("mosaik_components.pv")
    pytest.importorskip("mosaik_hdf5")
    import h5py

    names = script("pv_and_hdf5.py")
    with h5py.File(tmp_path / "values.hdf5") as file:
        pv, plant, pat, upper = (
            {name: values[:] for name, values in file["Series"][names[entity].full_id].items()}
            for entity in ("pv", "plant", "pat", "upper")
        )
    assert plant["soc"].max() == 1
    assert (plant["P_load[MW]"] <= np.maximum(pv["P[MW]"] - 0.005, 0) + 2.1e-5).all()
    moved_m3 = 900 * pat["flow[m3_per_s]"][:-1]
    np.testing.assert_allclose(np.diff(upper["volume[m3]"]), moved_m3, atol=1e-9)
