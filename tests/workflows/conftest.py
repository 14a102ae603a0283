import importlib.util
import subprocess
import sys

import numpy as np
import pytest

from mosaik_pumpstore.scenario.examples import BUNDLED

STANDBY_KW = 0.1


@pytest.fixture(scope="session")
def workflow_scripts():
    return BUNDLED / "grid_scenarios" / "workflows"


@pytest.fixture(scope="session")
def import_script(workflow_scripts):
    def load(name):
        spec = importlib.util.spec_from_file_location(name, workflow_scripts / f"{name}.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


@pytest.fixture
def run_script(workflow_scripts, tmp_path):
    """Run a script as a user does, from `tmp_path`, and return what it printed."""

    def run(name, *arguments, python=sys.executable):
        command = [python, workflow_scripts / f"{name}.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        assert "PumpstoreWarning" not in done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def check_grid():
    """Check a day of the grid's supply, less its losses, against the plant's own powers."""

    def check(without_kw, with_kw, drawn_kw, given_kw, tolerance_kw=1e-9, follows_site=True):
        without_kw, with_kw, drawn_kw, given_kw = map(
            np.asarray, (without_kw, with_kw, drawn_kw, given_kw)
        )
        assert 24 * drawn_kw.mean() > 10
        assert 24 * given_kw.mean() > 10
        # Step by step, since a shift in time would leave the sums right.
        np.testing.assert_allclose(
            with_kw - without_kw, drawn_kw - given_kw, rtol=0, atol=tolerance_kw
        )
        if follows_site:
            # The balance also closes if the site's power reaches the plant late or in a wrong unit.
            assert (abs(with_kw) <= abs(without_kw) + STANDBY_KW).all()
            is_balanced = abs(with_kw) <= tolerance_kw
            assert (is_balanced & (drawn_kw > 1)).any()
            assert (is_balanced & (given_kw > 1)).any()

    return check
