import json
import subprocess
import sys

import pandas as pd
import pytest

from mosaik_pumpstore.scenario.examples import examples

A_DAY = ["--set", "time.start=2016-06-01", "--set", "time.end=2016-06-02"]


@pytest.fixture
def pumpstore(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return cli


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "mosaik_pumpstore", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "numba", "pandapower", "mosaik", "pyarrow"}


def test_a_run_writes_its_folder_and_never_overwrites_unasked(pumpstore, tmp_path):
    code, out, err = pumpstore("run", "three-farms", "--out", "out", "--json", *A_DAY)
    summary = json.loads(out)
    assert (code, summary["complete"], summary["steps"]) == (0, True, 96)
    assert "less than a year" in err
    assert summary == json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    flows = pd.read_parquet(tmp_path / "out/flows.parquet")
    pumping = flows[flows["hill-farm.pumpstore.P_load[MW]"] > 0.005]
    voltages = [pumping[f"grid.feeder.{case}_storage.Vm[pu].4"] for case in ("with", "without")]
    assert len(pumping) > 4
    assert (voltages[0] < voltages[1]).all()

    code, _, err = pumpstore("run", "three-farms", "--out", "out", *A_DAY)
    assert (code, "--overwrite" in err) == (2, True)
    code, out, _ = pumpstore("run", "out", "--out", "out", "--overwrite", "--json")
    assert (code, json.loads(out)) == (0, summary)


@pytest.mark.parametrize("name", examples())
def test_a_copy_of_an_example_stands_alone(pumpstore, tmp_path, name):
    assert name in pumpstore("examples")[1]
    assert pumpstore("init", name, "mine")[0] == 0
    assert "../" not in (tmp_path / "mine/scenario.toml").read_text(encoding="utf-8")
    code, out, _ = pumpstore("check", "mine/scenario.toml", "--json")
    assert (code, json.loads(out)["valid"]) == (0, True)
    assert pumpstore("init", name, "mine")[0] == 2


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("sites.hill-farm.pumpstore.head_m=300", " to 6"),
        ("sites.hill-farm.bus=LV1.101 Bus 55", "LV1.101 Bus 5"),
        ("sites.hill-farm.load.unit=kVW", "kW"),
        ("sites.hill-farm.pumpstore.strategy=external", "P_set[MW]"),
        ("economics.intrest=0.03", "did you mean 'interest'"),
    ],
)
def test_bad_input_exits_2_before_the_run(pumpstore, tmp_path, assignment, message):
    code, out, err = pumpstore("run", "three-farms", "--out", "out", "--set", assignment)
    assert (code, out) == (2, "")
    assert assignment.split("=")[0].removesuffix(".head_m") in err
    assert message in err
    assert not (tmp_path / "out").exists()


def test_a_power_flow_that_fails_exits_1_and_keeps_the_log(pumpstore, tmp_path):
    too_much = ["--set", "sites.hill-farm.pv.annual_kwh=69e7"]
    code, _, err = pumpstore("run", "three-farms", "--out", "out", *A_DAY, *too_much)
    assert code == 1
    assert "did not converge at 2016-06-01" in err
    assert not json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["complete"]
    assert 10 < len(pd.read_parquet(tmp_path / "out/flows.parquet")) < 48
