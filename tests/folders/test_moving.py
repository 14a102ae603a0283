"""Saved paths count from the folder, so a project can move."""

import json
import os
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from mosaik_pumpstore import InputError, report, run, size, sweep
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.scenario.examples import BUNDLED
from mosaik_pumpstore.scenario.file_names import as_saved_in
from mosaik_pumpstore.studies.execution import evaluator

LOAD = pd.Series(3.0, pd.date_range("2024-06-01", periods=24, freq="h", tz="UTC"), name="P [kW]")
KEYS = {
    "sites.a.load": LOAD,
    "sites.a.tariff.spot.file": "spot.csv",
    "sites.a.battery.strategy": "own.py:Idle",
}

pytestmark = pytest.mark.usefixtures("short_pages")
links = pytest.mark.skipif(os.name != "posix", reason="makes symbolic links")


@pytest.fixture
def move(project, monkeypatch):
    def elsewhere():
        monkeypatch.chdir(project.parent)
        Path("deeper").mkdir()
        monkeypatch.chdir(project.rename("deeper/moved"))

    return elsewhere


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
def test_a_moved_project_runs_and_reports_again(project, move, contents, engine):
    shutil.copy(BUNDLED / "grid_scenarios/feeders/simbench-rural1.json", "net.json")
    Path("pump.csv").write_text(
        "flow [m3/h],head [m],efficiency\n40,46,0.55\n80,43,0.75\n110,38,0.8\n140,30,0.74\n",
        encoding="utf-8",
    )
    machine = {"pump_curve": "pump.csv", "speed_rpm": 2950}
    keys = KEYS | {
        "grid.network": "net.json",
        "sites.a.bus": 4,
        "sites.a.pumpstore": {"machine": machine, "head_m": 35, "volume_m3": 100},
    }
    for _ in range(2):
        first = run("s.toml", "results/o", set=keys, engine=engine, overwrite=True).summary
    assert not [n for n, data in contents("results").items() if data and b"/project" in data]
    move()
    assert report("results/o").summary == first
    assert run("results/o", engine=engine).summary == first


def test_a_folder_moved_alone_reports_and_names_the_input_that_it_lacks(project):
    first = run("s.toml", "o", set=KEYS, engine="direct").summary
    alone = Path("o").rename(project.parent / "alone")
    (alone / "scenario.toml").unlink()
    assert report(alone).summary == report(alone).summary == first
    with pytest.raises(InputError, match=r"pv\.csv"):
        run(alone)


def test_a_hand_built_log_moves_too(project, move):
    log = LogWriter("o")
    spec = {"file": str(project / "pv.csv")}
    log.describe({"site": "a", "device": "pv", "columns": ["P_gen[MW]"], "spec": spec})
    log.append(1717236000.0, 3600.0, [0.03])
    log.close(complete=True)
    first = report("o").summary
    move()
    assert report("o").summary == first
    assert run("o", engine="direct").summary["sites"]["a"]["generation_kwh"] == pytest.approx(30)


@pytest.mark.parametrize("kind", [size, sweep])
def test_a_moved_study_resumes(move, monkeypatch, kind):
    shutil.copy("pv.csv", "other.csv")
    vary = {"sites.a.pv.file": ["pv.csv", "other.csv"], "sites.a.battery.strategy": ["own.py:Idle"]}
    kind("s.toml", vary, "o", set=KEYS)
    move()
    monkeypatch.setattr(evaluator, "DirectRun", None)
    assert kind("s.toml", vary, "o", set=KEYS).complete
    if kind is size:
        assert run("o", engine="direct").summary["sites"]["a"]["load_kwh"] == pytest.approx(72)


def test_absolute_paths_still_open(project):
    first = run("s.toml", "o", engine="direct").summary
    for path in (Path("o/run.json"), Path("o/scenario.toml")):
        text = path.read_text(encoding="utf-8")
        assert '"../pv.csv"' in text
        path.write_text(text.replace('"../', f'"{project.as_posix()}/'), encoding="utf-8")
    alone = Path("o").rename(project.parent / "alone")
    (alone / "scenario.toml").unlink()
    assert report(alone).summary == run(alone, engine="direct").summary == first


@links
def test_links_on_the_way_to_the_results_or_the_inputs(project, move):
    store = project.parent / "store"
    store.mkdir()
    shutil.move("pv.csv", store)
    Path("data").symlink_to(store)
    (project.parent / "shortcut").symlink_to(project)
    keys = {"sites.a.pv.file": "data/pv.csv"}
    first = run("../shortcut/s.toml", "../shortcut/runs/5", set=keys, engine="direct").summary
    assert json.loads(Path("runs/5/run.json").read_bytes())["inputs"].keys() == {
        "../../data/pv.csv"
    }
    move()
    Path("latest").symlink_to("runs/5")
    assert run("latest", engine="direct").summary == first


def test_what_does_not_move_along_keeps_its_name(project):
    far = str(Path(project.anchor, "elsewhere", "pv.csv"))
    bundled = str(BUNDLED / "profiles" / "simbench-2016.csv.gz")
    parameters = {"control": {"parameters": {"file": str(project / "pv.csv")}}}
    values = {"a": {"file": far}, "b": {"file": bundled}, "c": parameters}
    assert as_saved_in(project, (), values) == values
    in_checkout = as_saved_in(BUNDLED / "results", (), {"file": bundled})
    assert in_checkout == {"file": "../profiles/simbench-2016.csv.gz"}


def test_a_name_that_starts_with_a_tilde_is_no_home_folder():
    shutil.copy("pv.csv", "~root")
    run("s.toml", ".", set={"sites.a.pv.file": "./~root"}, engine="direct")
    assert (
        tomllib.loads(Path("scenario.toml").read_text("utf-8"))["sites"]["a"]["pv"]["file"]
        == "./~root"
    )


@pytest.mark.parametrize("spelling", [str, Path])
def test_an_absolute_path_outside_the_project_stays(project, move, spelling):
    shared = Path(shutil.copy("pv.csv", project.parent / "shared.csv"))
    keys = {"sites.a.pv.file": spelling(shared), "sites.a.load": {"file": str(project / "pv.csv")}}
    ran = run("s.toml", "o", set=keys, engine="direct").summary["sites"]
    size("s.toml", {"sites.a.battery.capacity_kwh": [5, 10]}, "sized", set=keys)
    move()
    assert run("o", engine="direct").summary["sites"] == ran
    assert run("sized", engine="direct").summary["complete"]
