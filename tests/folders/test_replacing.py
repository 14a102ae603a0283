"""What a refused, failed or second writer does to a folder."""

import errno
import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import mosaik
import pandas as pd
import pytest

from mosaik_pumpstore import SIM_CONFIG, InputError, RunError, report, risk, run, size, sweep
from mosaik_pumpstore.results import claim
from mosaik_pumpstore.results.claim import Claim
from mosaik_pumpstore.studies.case_file import CaseFile
from mosaik_pumpstore.studies.execution import evaluator

CAPACITY, STRATEGY = "sites.a.battery.capacity_kwh", "sites.a.battery.strategy"
VARY = {CAPACITY: [5, 10]}
LOAD = pd.Series(3.0, pd.date_range("2024-06-01", periods=24, freq="h", tz="UTC"), name="P [kW]")

pytestmark = pytest.mark.usefixtures("short_pages")


def interrupt(share):
    if share >= 0.5:
        raise KeyboardInterrupt


def test_a_failed_run_keeps_its_log_beside_the_earlier_results(contents):
    run("s.toml", "o")
    before = contents("o")
    for number in (1, 2):
        with pytest.raises(RunError, match=rf"ZeroDivision(.|\n)*is in o.unfinished-{number}"):
            run("s.toml", "o", set={STRATEGY: "own.py:Broken"}, overwrite=True)
    assert before.items() <= contents("o").items()
    failed = report("o/unfinished-1").summary
    assert (failed["complete"], 3 <= failed["steps"] <= 5) == (False, True)
    with pytest.warns(match="left its log in o.unfinished-2"):
        assert report("o").summary["complete"]
    Path("o/unfinished-2/notes.txt").write_text("mine", encoding="utf-8")
    run("o/unfinished-1", "o", set={STRATEGY: "self-consumption"}, overwrite=True)
    assert contents("o").keys() - before.keys() == {
        "unfinished-2",
        str(Path("unfinished-2/notes.txt")),
    }


def test_a_run_whose_report_fails_keeps_both(monkeypatch, contents):
    run("s.toml", "o", engine="direct")
    before = contents("o")
    with monkeypatch.context() as patch, pytest.raises(TypeError, match="unfinished-1"):
        patch.setattr("mosaik_pumpstore.runner.add_baselines", None)
        run("s.toml", "o", engine="direct", overwrite=True)
    assert before.items() <= contents("o").items()
    assert report("o/unfinished-1").summary["complete"]


def test_a_result_does_not_load_the_files_of_its_successor():
    ran, swept = run("s.toml", "o", engine="direct"), sweep("s.toml", VARY, "study")
    run("s.toml", "o", set={"time.step": "30min"}, engine="direct", overwrite=True)
    sweep("s.toml", {CAPACITY: [1]}, "study", overwrite=True)
    for result, name in ((ran, "flows"), (swept, "table"), (swept, "summary")):
        with pytest.raises(InputError, match="has been replaced"):
            getattr(result, name)


@pytest.mark.parametrize("apart", [False, True])
def test_a_hand_built_world_that_stops_keeps_the_earlier_results(apart):
    served = {"FlowLog": {"cmd": "%(python)s -m mosaik_pumpstore serve FlowLog %(addr)s"}}
    quiet = {"skip_greetings": True, "configure_logging": False}

    def simulate(until, config=SIM_CONFIG):
        with mosaik.World(config, {"start_timeout": 120}, **quiet) as world:
            timing = {"start": "2024-06-01", "step_size": 3600}
            load = world.start("Load", **timing).Load(constant_kw=2)
            log = world.start("FlowLog", **timing).FlowLog(folder="o", until=36000, overwrite=True)
            world.connect(load, log, "record")
            world.run(until, print_progress=False)

    simulate(36000)
    if apart:
        simulate(18000, SIM_CONFIG | served)
    else:
        with pytest.warns(match="unfinished-1 is marked incomplete"):
            simulate(18000)
    assert [report(f).summary["steps"] for f in ("o", "o/unfinished-1")] == [10, 4]
    # This is how a program learns that its world failed.
    assert not report("o").summary["complete"]
    assert json.loads(Path("o/summary.json").read_bytes())["complete"]


def test_a_failed_world_that_is_never_shut_down_lets_its_process_go_on():
    config = SIM_CONFIG | {"In": {"python": "mosaik.basic_simulators:InputSimulator"}}
    world = mosaik.World(config, skip_greetings=True, configure_logging=False)
    timing = {"start": "2024-06-01", "step_size": 3600}
    meter = world.start("Meter", **timing).Meter()
    source = world.start("In", step_size=3600).Function(function=lambda t: 1 / (18000 - t))
    world.connect(source, meter, ("value", "P_load[MW]"))
    world.connect(
        meter, world.start("FlowLog", **timing).FlowLog(folder="o", until=36000), "record"
    )
    try:
        with pytest.raises(ZeroDivisionError):
            world.run(36000, print_progress=False)
        assert not report("o").summary["complete"]
        assert run("s.toml", "o", overwrite=True).summary["complete"]
    finally:
        world.shutdown()


def test_overwriting_spares_sub_folders_that_are_finished_or_in_use():
    for folder in ("o", "o/unfinished-1"):
        run("s.toml", folder, engine="direct")
        sweep("s.toml", VARY, f"study/{folder}")
    with Claim("o/unfinished-2"):
        run("s.toml", "o", engine="direct", overwrite=True)
        assert Path("o/unfinished-2/.pumpstore.lock").exists()
    sweep("s.toml", {CAPACITY: [7]}, "study/o", overwrite=True)
    assert report("o/unfinished-1").summary["complete"]
    assert Path("study/o/unfinished-1/study.json").exists()


def test_a_damaged_leftover_does_not_block_a_study():
    first = sweep("s.toml", VARY, "o").summary
    Path("o/unfinished-1").mkdir()
    Path("o/unfinished-1/cases.sqlite").write_bytes(b"x" * 999)
    assert sweep("s.toml", VARY, "o", overwrite=True).summary["rows"] == first["rows"]


def test_a_study_resumes_without_changing_a_backup_of_hard_links(contents):
    many = {CAPACITY: list(range(1, 9))}
    with pytest.raises(KeyboardInterrupt):
        sweep("s.toml", many, "o", workers=1, progress=interrupt)
    shutil.copytree("o", "backup", copy_function=os.link)
    before = contents("backup")
    assert sweep("s.toml", many, "o").complete
    assert contents("backup") == before


def test_a_sizing_that_finds_no_design_leaves_its_cases_to_the_next():
    with pytest.raises(InputError, match="none of the 2 designs"):
        size("s.toml", VARY, "o", constraints=["sites.a.self_sufficiency>=0.999"])
    with closing(CaseFile.open(Path("o").absolute())) as cases:
        assert len(list(cases.rows())) == 2
    assert size("s.toml", VARY, "o").complete


@pytest.mark.parametrize("key", ["meter.export_limit_kw", "tariff.sell_eur_per_kwh"])
def test_results_open_with_numbers_from_before_their_bounds(monkeypatch, key):
    with monkeypatch.context() as patch:
        patch.setattr("mosaik_pumpstore.bounds.check_size", lambda *_: None)
        ran = run("s.toml", "o", set={f"sites.a.{key}": 1e-40}, engine="direct").summary
    assert report("o").summary["sites"] == ran["sites"]
    with pytest.raises(InputError, match="too large"):
        report("o", set={"sites.a.tariff.buy_eur_per_kwh": 1e308})


def test_a_huge_limit_stands_for_none():
    keys = {"sites.a.meter.export_limit_kw": 1e99}
    limited, free = (run("s.toml", set=each, engine="direct").flows for each in (keys, {}))
    assert limited.equals(free)


REFUSED = {
    "run": lambda **keys: run("s.toml", "o", set={"sites.a.load": LOAD, CAPACITY: -1}, **keys),
    "size": lambda **keys: size(
        "s.toml", VARY, "o", set={"sites.a.load": LOAD}, constraints=["sites.a.typo>=1"], **keys
    ),
    "sweep": lambda **keys: sweep("s.toml", {CAPACITY: [-1, -2]}, "o", **keys),
    "risk": lambda **keys: risk("s.toml", {"typo": 1}, "o", **keys),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_refused_leaves_the_folder_as_it_was(name, contents):
    with pytest.raises(InputError):
        REFUSED[name]()
    assert not Path("o").exists()
    run("s.toml", "o", engine="direct") if name == "run" else size("s.toml", VARY, "o")
    before = contents("o")
    with pytest.raises(InputError):
        REFUSED[name](overwrite=True)
    assert contents("o") == before


def test_a_typo_does_not_cost_an_interrupted_study_its_cases(contents):
    with pytest.raises(KeyboardInterrupt):
        sweep("s.toml", VARY, "o", progress=interrupt)
    before = contents("o")
    with pytest.raises(InputError):
        REFUSED["size"](overwrite=True)
    assert contents("o") == before


def test_a_study_resumes_beside_a_finished_one(contents, monkeypatch):
    sweep("s.toml", VARY, "o")
    before, vary = contents("o"), {CAPACITY: [1, 2, 3, 4]}
    with pytest.raises(KeyboardInterrupt, match=r"cases are in o.unfinished-1"):
        sweep("s.toml", vary, "o", overwrite=True, progress=interrupt, workers=1)
    assert before.items() <= contents("o").items()
    runs, direct = [], evaluator.DirectRun
    monkeypatch.setattr(evaluator, "DirectRun", lambda *given: runs.append(1) or direct(*given))
    assert len(sweep("s.toml", vary, "o", overwrite=True, workers=1).table) == 4
    assert 0 < len(runs) <= 2
    assert contents("o").keys() == before.keys()


def test_a_study_with_failed_cases_replaces_no_finished_one(contents):
    sweep("s.toml", VARY, "o")
    before = contents("o")
    result = sweep("s.toml", {STRATEGY: ["own.py:Idle", "own.py:Broken"]}, "o", overwrite=True)
    assert (result.complete, result.folder) == (False, Path("o/unfinished-1"))
    assert list(result.table["status"]) == ["ok", "failed"]
    assert "unfinished-1" in result.summary["warnings"][-1]
    assert before.items() <= contents("o").items()


def test_a_study_may_read_the_scenario_in_its_own_folder():
    size("s.toml", VARY, "o")
    assert size("o/scenario.toml", {CAPACITY: [7]}, "o", overwrite=True).complete
    winner = Path("o/scenario.toml").read_bytes()
    sweep("o/scenario.toml", VARY, "o", overwrite=True)
    sweep("s.toml", VARY, "o", overwrite=True)
    with pytest.raises(InputError, match=r"holds scenario\.toml from something other"):
        size("s.toml", VARY, "o", overwrite=True)
    assert Path("o/scenario.toml").read_bytes() == winner


def test_results_do_not_replace_a_file_that_they_read(contents):
    run("s.toml", "o", engine="direct")
    before = contents("o")
    logged = {"file": "o/flows.parquet", "column": "a.load.P_load[MW]", "unit": "MW"}
    with pytest.raises(InputError, match=r"flows\.parquet is an input"):
        run("s.toml", "o", set={"sites.a.load": logged}, overwrite=True)
    assert contents("o") == before


def test_the_working_folder_can_take_the_results(contents):
    before = contents(".")
    for _ in range(2):
        assert run("s.toml", ".", engine="direct", overwrite=True).summary["complete"]
    assert before.items() <= contents(".").items()


def test_runs_studies_and_reports_do_not_mix():
    with pytest.raises(KeyboardInterrupt):
        sweep("s.toml", VARY, "o", progress=interrupt)
    run("s.toml", "o", engine="direct")
    with pytest.raises(InputError, match="other than a study"):
        sweep("s.toml", VARY, "o", overwrite=True)
    sweep("s.toml", VARY, "study")
    with pytest.raises(InputError, match="another run or study"):
        report("o", out="study", overwrite=True)


def test_a_file_that_cannot_be_replaced_holds_the_new_results_back(monkeypatch):
    run("s.toml", "o", engine="direct")
    unlink = Path.unlink

    def open_elsewhere(path, missing_ok=False):
        if path.name == "report.html":
            raise PermissionError("it is open in another program")
        unlink(path, missing_ok)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="new results wait in"):
        patch.setattr(Path, "unlink", open_elsewhere)
        run("s.toml", "o", set={"name": "new"}, engine="direct", overwrite=True)
    assert report("o").summary["name"] == "new"


@pytest.mark.parametrize(
    "second",
    [
        lambda: run("s.toml", "o", overwrite=True),
        lambda: sweep("s.toml", VARY, "o", overwrite=True),
        lambda: report("o"),
        lambda: report("o/unfinished-1"),
    ],
)
def test_a_second_writer_is_told_and_a_reader_is_served(second):
    run("s.toml", "o", engine="direct")

    def meanwhile(_):
        with pytest.raises(InputError, match="is writing into o"):
            second()
        assert report("o", out="copy", overwrite=True).summary["name"] == "old"

    run("s.toml", "o", set={"name": "new"}, engine="direct", overwrite=True, progress=meanwhile)
    assert json.loads(Path("o/summary.json").read_bytes())["name"] == "new"


def test_the_lock_of_another_process_ends_with_it():
    script = "from mosaik_pumpstore.results.claim import Claim; c = Claim('o')"
    script += "; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="is writing into"):
            Claim("o")
        holder.kill()
    Claim("o").release()
    assert not list(Path("o").iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows removes no open file")
def test_a_lock_on_a_file_that_has_just_been_removed_does_not_count(monkeypatch):
    others = []

    class Overtaken(claim.FileLock):
        def acquire(self):
            super().acquire()
            monkeypatch.undo()
            Path(self.lock_file).unlink()
            others.append(Claim(Path(self.lock_file).parent))

    folder = Path("o").absolute()
    monkeypatch.setattr(claim, "FileLock", Overtaken)
    with pytest.raises(InputError, match="is writing into"):
        Claim(folder)
    others[0].release()


def test_a_drive_without_locks_is_written_with_a_warning(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(match="cannot be locked"):
        assert run("s.toml", "o", engine="direct").summary["complete"]
