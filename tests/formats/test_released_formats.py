"""Each numbered folder is a run saved by a release. Never write one again: add the next."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mosaik_pumpstore

FOLDERS = sorted(Path(__file__).parent.glob("[0-9]*"))


def flat(summary):
    return pd.json_normalize({key: summary[key] for key in ("sites", "grid")}).iloc[0].to_dict()


@pytest.mark.parametrize("saved", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_folder_gives_its_figures_again(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "run")
    then = flat(json.loads((saved / "summary.json").read_text(encoding="utf-8")))
    now = flat(mosaik_pumpstore.report(folder).summary)
    for key, value in then.items():
        assert now[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value)


@pytest.mark.parametrize("saved", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_scenario_runs_and_logs_the_same_columns(saved):
    result = mosaik_pumpstore.run(saved / "scenario.toml", engine="direct")
    assert result.summary["sites"]["farm"]["pumpstore"]["out_kwh"] > 10
    assert set(pd.read_parquet(saved / "flows.parquet")) <= {"time", *result.flows}
