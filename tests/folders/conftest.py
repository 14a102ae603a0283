"""A small project, and ways to stop work on a folder at every change that it makes."""

import os
import shutil
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

from mosaik_pumpstore import PumpstoreWarning
from mosaik_pumpstore.reports import page

SCENARIO = """name = "old"
yardsticks = false
time = { start = "2024-06-01", end = "2024-06-02", step = "1h" }
[sites.a]
load = { constant_kw = 5 }
pv = { file = "pv.csv" }
battery = { capacity_kwh = 10 }
"""
OWN = """from mosaik_pumpstore import Command, Strategy
class Idle(Strategy):
    def command(self, now):
        return Command(0.0)
class Broken(Strategy):
    def command(self, now):
        return Command(1 / (now.time_s < 1717200000 + 5 * 3600))
"""
_CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir"}
_listeners = []


def _hook(event, arguments):
    # An audit hook stays for good, so this one is idle unless a test listens.
    if _listeners and (event in _CHANGES or event == "open"):
        listener = _listeners.pop()
        try:
            listener(event, arguments)
        finally:
            _listeners.append(listener)


sys.addaudithook(_hook)


@contextmanager
def _listening(listener):
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.clear()


@pytest.fixture
def listening():
    return _listening


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """The working folder, with s.toml and the files that it can read."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    rows = [f"2024-06-01T{hour:02}:00Z,{30 * (9 <= hour < 15)}" for hour in range(24)]
    Path("pv.csv").write_text("\n".join(["time,P [kW]", *rows]), encoding="utf-8")
    Path("spot.csv").write_text("\n".join(["time,price [EUR/MWh]", *rows]), encoding="utf-8")
    Path("s.toml").write_text(SCENARIO, encoding="utf-8")
    Path("own.py").write_text(OWN, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PumpstoreWarning)
        yield folder


@pytest.fixture
def short_pages(monkeypatch):
    """A page is only its title, since drawing takes most of a short run's time."""
    monkeypatch.setattr("mosaik_pumpstore.reports.run_page.Report.html", lambda r: r.scenario.name)
    monkeypatch.setattr(page, "render_page", lambda title, *_: title)


@pytest.fixture
def contents():
    """Returns all that a folder holds."""

    def read(folder):
        found = Path(folder).rglob("*")
        return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in found}

    return read


@pytest.fixture(params=["kill", "ctrl-c"])
def stopped(request, project, short_pages):
    """Yields the folder `o` as `work` leaves it when stopped at each change to the disk."""
    out, before = project / "o", project.parent / "before"

    def put(source):
        shutil.rmtree(out, ignore_errors=True)
        if source.exists():
            shutil.copytree(source, out)

    def killed(work):
        """A copy taken at a moment is what a kill then leaves."""
        copies = []

        def copy(event, arguments):
            if event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR):
                copies.append(project.parent / f"copy-{len(copies)}")
                if out.exists():
                    shutil.copytree(out, copies[-1])

        with _listening(copy):
            work()
        for each in copies:
            put(each)
            yield out

    def interrupted(work):
        changes = []

        def interrupt(event, _):
            if event in _CHANGES:
                changes.append(event)
                if len(changes) == stop_at:
                    raise KeyboardInterrupt

        for stop_at in range(1, 1000):
            changes.clear()
            put(before)
            try:
                with _listening(interrupt):
                    work()
            except KeyboardInterrupt as error:
                # A notebook holds on to the last error, and so to all that was open.
                _held = error
                yield out
            else:
                assert len(changes) < stop_at, "an interrupt was swallowed"
                return

    def each(work):
        if out.exists():
            shutil.copytree(out, before)
        work()  # Imports and compiles, which writes files too.
        put(before)
        count = 0
        for folder in (killed if request.param == "kill" else interrupted)(work):
            count += 1
            yield folder
        print(f"stopped at {count} points")

    return each
