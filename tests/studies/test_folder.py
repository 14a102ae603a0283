import os

import pytest

from mosaik_pumpstore import InputError, RunError, size, sweep
from mosaik_pumpstore.studies import inputs

CAPACITY = "sites.shop.battery.capacity_kwh"
VARY = {CAPACITY: [5, 10, 15, 20]}


@pytest.fixture
def study(farm, tmp_path):
    def start(vary=VARY, **options):
        options["set"] = {"sites.farm": None} | options.get("set", {})
        return sweep(farm, vary, tmp_path / "out", workers=1, **options)

    return start


def interrupt(share):
    if share >= 0.5:
        raise KeyboardInterrupt


def generation_kwh(result):
    return result.summary["rows"][0]["summary"]["sites"]["shop"]["generation_kwh"]


def test_an_interrupted_study_resumes(study, simulated):
    with pytest.raises(KeyboardInterrupt):
        study(progress=interrupt)
    assert 2 <= len(simulated) < 4
    assert len(study().summary["rows"]) == len(simulated) == 4


def test_a_finished_study_is_neither_run_nor_written_again_unless_asked(study, simulated):
    report = study().folder / "report.html"
    report.write_text("my notes", encoding="utf-8")
    study()
    assert (len(simulated), report.read_text(encoding="utf-8")) == (4, "my notes")
    study(overwrite=True)
    assert len(simulated) == 8
    assert report.read_text(encoding="utf-8") != "my notes"


def test_a_changed_file_is_noticed_at_the_same_size_and_time(study, farm, write_pv):
    path = farm.parent / "pv.csv"
    before, old = generation_kwh(study()), path.stat()
    path.write_text(path.read_text("utf-8").replace(",40.000", ",90.000"), encoding="utf-8")
    os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))
    with pytest.raises(InputError, match=r"pv.csv has changed since.*--overwrite"):
        study()
    assert generation_kwh(study(overwrite=True)) == pytest.approx(before + 25)


def test_other_keys_or_versions_are_not_served_from_old_cases(study, simulated, monkeypatch):
    before = generation_kwh(study())
    with pytest.raises(InputError, match="it had another scenario"):
        study(set={"sites.shop.pv.scale": 1})
    assert generation_kwh(study(set={"sites.shop.pv.scale": 1}, overwrite=True)) == 2 * before
    versions = inputs.versions() | {"numpy": "0.1"}
    monkeypatch.setattr(inputs, "versions", lambda modules: versions)
    with pytest.raises(InputError, match="numpy has changed"):
        study(set={"sites.shop.pv.scale": 1})
    study(set={"sites.shop.pv.scale": 1}, overwrite=True)
    assert len(simulated) == 12


def test_a_longer_sweep_runs_only_its_new_cases(study, simulated):
    study()
    with pytest.raises(InputError, match="other options"):
        study({CAPACITY: [5, 10, 25]})
    assert len(study({CAPACITY: [5, 10, 25]}, overwrite=True).summary["rows"]) == 3
    assert len(simulated) == 5


def test_a_file_that_changes_during_a_study_stops_it(study, farm, write_pv):
    with pytest.raises(RunError, match="changed while the study ran"):
        study(progress=lambda share: write_pv(farm.parent / "pv.csv", 50))


def test_a_refused_study_does_not_block_its_folder(farm, tmp_path):
    with pytest.raises(InputError, match="can run"):
        size(farm, {"sites.farm.pumpstore.head_m": [300]}, tmp_path / "out")
    assert size(farm, {"sites.farm.pumpstore.head_m": [30]}, tmp_path / "out").complete


@pytest.mark.parametrize("name", ["scenario.toml", "report.html", "cases.sqlite"])
def test_files_of_others_are_never_replaced(study, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine, " * 100, encoding="utf-8")
    with pytest.raises(InputError, match="another folder"):
        study(overwrite=True)
    assert (tmp_path / "out" / name).read_text(encoding="utf-8") == "mine, " * 100


def test_two_studies_cannot_share_a_folder(study):
    with pytest.raises(InputError, match="is writing into"):
        study(progress=lambda share: study())
