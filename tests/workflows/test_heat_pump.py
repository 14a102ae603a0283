"""mosaik-heatpump as a load that the plant serves."""

import numpy as np
import pytest

pytest.importorskip("mosaik_components.heatpump")


@pytest.fixture(scope="module")
def script(import_script):
    return import_script("heat_pump")


def column(steps, name):
    return np.array([step[name] for step in steps])


@pytest.mark.parametrize("heat_pump_step_s", [900, 60])
def test_the_meter_books_the_heat_pump_and_the_plant(script, check_grid, heat_pump_step_s):
    without = script.simulate(None, heat_pump_step_s)
    steps = script.simulate(script.PLANT, heat_pump_step_s)
    heat_pump_kw = column(without, "P_heat_pump[W]") / 1000
    pv_kw = [script.pv_kw(time_s) for time_s in range(0, 86400, heat_pump_step_s)]
    assert heat_pump_kw.min() > 2
    np.testing.assert_allclose(column(without, "P_grid[kW]"), heat_pump_kw + pv_kw, atol=1e-9)
    check_grid(
        column(without, "P_grid[kW]"),
        column(steps, "P_grid[kW]"),
        1000 * column(steps, "P_load[MW]"),
        1000 * column(steps, "P_gen[MW]"),
        follows_site=heat_pump_step_s == script.STEP_S,
    )


def test_the_script_runs_as_it_is(script, run_script):
    given_kwh = 250 * column(script.simulate(script.PLANT), "P_gen[MW]").sum()
    assert f"generated {given_kwh:.3f} kWh" in run_script("heat_pump")
