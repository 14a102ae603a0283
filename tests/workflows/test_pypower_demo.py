"""The world of mosaik's demo: mosaik-pypower and mosaik-householdsim."""

import numpy as np
import pytest

pytest.importorskip("mosaik_components.mosaik_pypower")
pytest.importorskip("householdsim")

# PYPOWER stops at a mismatch of 1e-8 MW for each phase of a bus.
SOLVER_KW = 1e-4


@pytest.fixture(scope="module")
def demo(import_script):
    return import_script("pypower_demo")


@pytest.fixture(scope="module")
def folder(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    demo.write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def without(demo, folder):
    return demo.simulate(folder)


def delivered_kw(steps):
    return [(step["P_grid[W]"] - step["P_from"] - step["P_to"]) / 1000 for step in steps]


def plant_kw(steps):
    return [[1000 * step[name] for step in steps] for name in ("P_load[MW]", "P_gen[MW]")]


def test_the_grid_supplies_the_plant_and_the_losses(demo, folder, without, check_grid):
    steps = demo.simulate(folder, demo.PLANT)
    assert len(steps) == 96
    check_grid(delivered_kw(without), delivered_kw(steps), *plant_kw(steps), SOLVER_KW)


def test_the_grid_supplies_an_induction_machines_reactive_power(demo, folder):
    steps = demo.simulate(folder, demo.PLANT | {"regulation": "throttle"})
    plant_var = np.array([1e6 * step["Q_load[MVar]"] for step in steps])
    grid_var = [step["Q_grid[var]"] - step["Q_from"] - step["Q_to"] for step in steps]
    assert plant_var.max() > 1000
    np.testing.assert_allclose(grid_var, plant_var, rtol=0, atol=1000 * SOLVER_KW)


def test_the_script_runs_as_it_is(demo, without, run_script):
    grid_kwh = sum(step["P_grid[W]"] for step in without) / 4000
    assert f"Without the plant: {grid_kwh:.3f} kWh" in run_script("pypower_demo")
