"""Worlds on an old Python, whose plant this Python serves.

PUMPSTORE_OLD_PYTHONS lists interpreters that have mosaik 3, separated as in PATH.
PUMPSTORE_MOSAIK_2_PYTHON names one that has mosaik 2.
"""

import json
import os
import socket
import subprocess
import sys

import pytest

OLD_PYTHONS = [path for path in os.getenv("PUMPSTORE_OLD_PYTHONS", "").split(os.pathsep) if path]
MOSAIK_2_PYTHON = os.getenv("PUMPSTORE_MOSAIK_2_PYTHON")

BOTH_RUNS = """
import json, sys
new_python, port, scripts = sys.argv[1:]
sys.path.insert(0, scripts)
from old_python import PLANT, simulate
runs = [simulate(new_python, keys, addr=("127.0.0.1", int(port))) for keys in (None, PLANT)]
print(json.dumps(runs))
"""
START_ONLY = """
import mosaik, shlex, sys
serve = shlex.quote(sys.argv[1]) + " -m mosaik_pumpstore serve PumpStore %(addr)s"
settings = {"start_timeout": 60, "addr": ("127.0.0.1", int(sys.argv[2]))}
mosaik.World({"Plants": {"cmd": serve}}, mosaik_config=settings).start("Plants")
"""


def run(python, code, *arguments, folder):
    # Old releases of mosaik all listen on 5555, where another world may be running.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [python, "-B", "-c", code, sys.executable, str(port), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("python", OLD_PYTHONS)
def test_the_bus_gets_the_site_and_the_plant(python, workflow_scripts, check_grid, tmp_path):
    done = run(python, BOTH_RUNS, workflow_scripts, folder=tmp_path)
    assert done.returncode == 0, done.stderr
    without, steps = json.loads(done.stdout.splitlines()[-1])
    check_grid(
        [step["P[kW]"] for step in without],
        [step["P[kW]"] for step in steps],
        [1000 * step["P_load[MW]"] for step in steps],
        [1000 * step["P_gen[MW]"] for step in steps],
    )


@pytest.mark.parametrize("python", OLD_PYTHONS[:1])
def test_the_script_runs_as_it_is(python, run_script):
    assert "The plant consumed" in run_script("old_python", sys.executable, python=python)


@pytest.mark.skipif(not MOSAIK_2_PYTHON, reason="PUMPSTORE_MOSAIK_2_PYTHON is not set")
def test_mosaik_2_refuses_the_plant_at_its_start(tmp_path):
    done = run(MOSAIK_2_PYTHON, START_ONLY, folder=tmp_path)
    assert done.returncode != 0
    assert 'Invalid version "3.0"' in done.stderr
