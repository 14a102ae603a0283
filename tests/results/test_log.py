import csv
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.reports.evaluation import read_flows, write_report
from mosaik_pumpstore.results import flows
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.results.spreadsheet import write_csv

LOAD = {"site": "a.b", "device": "load", "columns": ["P_load[MW]"], "spec": {}, "facts": {}}


def log_rows(folder, rows, **options):
    log = LogWriter(folder, **options)
    log.describe(LOAD)
    for row in range(rows):
        log.append(1.5e9 + 900 * row, 900, np.array([row / 1000]))
    return log


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_rows_and_chunks_end_up_in_one_file(tmp_path):
    log = log_rows(tmp_path, 9000)
    later = np.arange(9000, 20_000)
    log.extend(
        {"time_s": 1.5e9 + 900 * later, "duration_s": 900, "a.b.load.P_load[MW]": later / 1000}
    )
    log.close(complete=True)
    frame = pd.read_parquet(tmp_path / "flows.parquet")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["flows.parquet", "run.json"]
    assert (tmp_path / "flows.parquet").is_file()
    assert frame["a.b.load.P_load[MW]"].tolist() == (np.arange(20_000) / 1000).tolist()
    assert frame["time"][1] == pd.Timestamp("2017-07-14 02:55", tz="UTC")
    run = read_json(tmp_path / "run.json")
    assert (run["complete"], run["versions"]["numpy"]) == (True, np.__version__)


def test_a_log_too_large_for_one_index_stays_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(flows, "_MOST_COLUMN_CHUNKS", 3)
    log_rows(tmp_path, 9000).close(complete=True)
    assert (tmp_path / "flows.parquet").is_dir()
    assert len(read_flows(tmp_path)) == 9000


def test_a_killed_process_leaves_flows_that_are_marked_incomplete(tmp_path):
    script = f"""
import os, sys
from mosaik_pumpstore.results.log import LogWriter
log = LogWriter(sys.argv[1])
log.describe({LOAD!r})
for row in range(10_000):
    log.append(900.0 * row, 900.0, [0.004])
os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False).returncode == 9
    rows = len(pd.read_parquet(tmp_path / "flows.parquet"))
    assert 8192 <= rows <= 10_000
    assert read_json(tmp_path / "summary.json")["complete"] is False
    summary = write_report(tmp_path)
    assert (summary["complete"], summary["steps"]) == (False, rows)
    assert summary["sites"]["a.b"]["load_kwh"] == pytest.approx(rows)
    assert "incomplete" in summary["warnings"][0]


def test_earlier_results_go_only_when_asked_and_other_files_never(tmp_path):
    log_rows(tmp_path, 3).close(complete=False)
    (tmp_path / "notes.txt").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--overwrite"):
        LogWriter(tmp_path)
    log_rows(tmp_path, 0, overwrite=True).close(complete=False)
    assert len(read_flows(tmp_path)) == 3, "a run that never started replaces nothing"
    log_rows(tmp_path, 5, overwrite=True).close(complete=True)
    assert len(read_flows(tmp_path)) == 5
    assert (tmp_path / "notes.txt").read_text(encoding="utf-8") == "mine"


def test_a_users_own_scenario_file_is_not_replaced(tmp_path):
    (tmp_path / "scenario.toml").write_text("# mine", encoding="utf-8")
    with pytest.raises(InputError, match="other than a run"):
        LogWriter(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        LogWriter(tmp_path / "scenario.toml" / "out")


def test_devices_are_numbered_and_inputs_hashed(tmp_path):
    log = LogWriter(tmp_path)
    assert [log.describe(LOAD), log.describe(LOAD)] == ["a.b.load", "a.b.load2"]
    with pytest.raises(RunError, match="needs 2 numbers"):
        log.append(0.0, 1.0, [1.0])
    log.update_facts("a.b.load2", {"input": {"file": "x.csv", "sha256": "ab", "mean": np.nan}})
    log.close(complete=True)
    run = read_json(tmp_path / "run.json")
    assert run["inputs"] == {"x.csv": "ab"}
    assert run["devices"]["a.b.load2"]["facts"]["input"]["mean"] is None


def test_only_the_charts_of_plotted_sites_are_worked_out(tmp_path, make_run):
    run, drawn = make_run(names=[f"s{n}" for n in range(12)]), []
    log = LogWriter(tmp_path, scenario=run.scenario)
    for site in sorted(run.scenario.sites):
        chart = {"chart": lambda site=site: drawn.append(site) or {"of": site}}
        log.describe(run.devices[f"{site}.pumpstore"] | {"facts": chart})
    log.close(complete=True)
    assert drawn == [f"s{n}" for n in range(8)]
    devices = read_json(tmp_path / "run.json")["devices"]
    assert devices["s7.pumpstore"]["facts"] == {"chart": {"of": "s7"}}
    assert devices["s10.pumpstore"]["facts"] == {}


def test_csv_text_is_no_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["=1+1", "b"], [["\t@SUM(A1)", -1.5], ["a;=1", None]])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", "b"], ["'\t@SUM(A1)", "-1.5"], ["a;=1", ""]]
