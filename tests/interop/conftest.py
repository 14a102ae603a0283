import runpy
import sys

import pytest

from mosaik_pumpstore.scenario.examples import BUNDLED


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Run a bundled script from another folder, with `tmp_path` for results; return its names."""

    pytest.importorskip("mosaik", "3.6")

    def run(name):
        path = BUNDLED / "grid_scenarios" / "scripts" / name
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [str(path), str(tmp_path)])
        return runpy.run_path(str(path), run_name="__main__")

    return run
