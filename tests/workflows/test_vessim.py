"""A plant as a storage of Vessim 0.16, and of 0.15, which runs on mosaik."""

import numpy as np
import pytest

import mosaik_pumpstore

vessim = pytest.importorskip("vessim")

RUNS_ON_MOSAIK = not hasattr(vessim, "GridConnection")


@pytest.fixture(scope="module")
def script(import_script):
    return import_script("vessim_microgrid")


@pytest.fixture
def plant(script):
    return script.PumpStore("plant", 900, **script.PLANT)


@pytest.fixture
def simulate(script):
    def run(stores, policy=None, step_s=900):
        environment = vessim.Environment(sim_start="2016-06-01", step_size=step_s)
        grid = [] if RUNS_ON_MOSAIK else [vessim.GridConnection()]
        policy = policy or script.PlantsFirst()
        environment.add_microgrid(script.actors(), [*stores, *grid], policy=policy, name="site")
        recorder = vessim.MemoryLogger() if RUNS_ON_MOSAIK else vessim.Recorder()
        environment.add_controller(recorder)
        environment.run(until=86400, print_progress=False)
        return [states["site"] for states in recorder.log.values()]

    return run


def grid_kw(steps):
    return np.array([-step["p_grid"] / 1000 for step in steps])


def column(steps, name, store="plant"):
    return np.array([step["dispatch_states"][store][name] for step in steps])


def test_the_grid_supplies_what_the_plant_really_drew(simulate, plant, check_grid):
    steps = simulate([plant])
    assert {"dead-band", "empty"} <= set(column(steps, "deviation"))
    drawn_kw, given_kw = column(steps, "drawn_w") / 1000, column(steps, "given_w") / 1000
    check_grid(grid_kw(simulate([])), grid_kw(steps), drawn_kw, given_kw)


def test_it_keeps_the_clock_of_a_simulator_that_is_stepped_plainly(script, simulate):
    maintenance = [{"start": "2016-06-01 11:00", "duration": "1h"}]
    keys = script.PLANT | {"outages": {"maintenance": maintenance}}
    steps = simulate([script.PumpStore("plant", 900, start="2016-06-01", **keys)])
    plants = mosaik_pumpstore.PumpStoreSimulator()
    plants.init("PumpStore-0", step_size=900, start="2016-06-01")
    eid = plants.create(1, "PumpStore", **keys)[0]["eid"]
    for number, step in enumerate(steps):
        plants.step(900 * number, {eid: {"P_site_net[W]": {"site": -step["p_delta"]}}}, 86400)
        expected = plants.get_data({eid: ["P_net[W]", "soc"]})[eid]
        state = step["dispatch_states"]["plant"]
        assert state["current_power"] == pytest.approx(expected["P_net[W]"], abs=1e-6)
        assert state["soc"] == pytest.approx(expected["soc"], abs=1e-12)
    assert np.flatnonzero(column(steps, "deviation") == "outage").tolist() == [44, 45, 46, 47]


def test_a_battery_after_two_plants_takes_what_they_left(script, simulate, plant):
    second = script.PumpStore("second", 900, **script.PLANT)
    battery = vessim.SimpleBattery("battery", capacity=1e6, initial_soc=0.5)
    steps = simulate([plant, second, battery])
    plants_w = [column(steps, "current_power", name) for name in ("plant", "second")]
    assert all(powers_w.max() > 1000 for powers_w in plants_w)
    left_w = [step["p_delta"] for step in steps] - sum(plants_w)
    battery_w = 4 * np.diff(column(steps, "charge_level", "battery"))
    np.testing.assert_allclose(battery_w, left_w[:-1], atol=1e-6)
    np.testing.assert_allclose(grid_kw(steps), 0, atol=1e-9)


def test_a_fixed_charge_power_reaches_the_plant(script, simulate, plant):
    steps = simulate([plant], script.PlantsFirst(charge_power=12_000))
    np.testing.assert_allclose(column(steps, "current_power")[1:8], 12_000)
    np.testing.assert_allclose(grid_kw(steps)[1:8], 17)


@pytest.mark.filterwarnings("error::mosaik_pumpstore.PumpstoreWarning")
@pytest.mark.parametrize("regulation", ["speed", "throttle", "fixed"])
def test_megawatts_run_it_at_the_ends_of_its_range(script, regulation):
    plant = script.PumpStore("plant", 5, **script.PLANT, regulation=regulation)
    powers_w = []
    for asked_w in 600 * [5e6] + 300 * [-5e6]:
        powers_w.append(plant.request(asked_w, 5))
        plant.step(5)
    least_w, most_w = plant.feasible_range(5)
    assert least_w <= min(powers_w) < least_w + 1
    assert most_w - 1 < max(powers_w) <= most_w


def test_vessims_own_policy_is_refused(simulate, plant):
    with pytest.raises(ValueError, match="policy=PlantsFirst"):
        simulate([plant], vessim.DefaultDispatchPolicy())


def test_a_plant_after_a_battery_is_refused(simulate, plant):
    with pytest.raises(ValueError, match="put it first"):
        simulate([vessim.SimpleBattery("battery", capacity=1000), plant])


def test_another_step_size_is_refused(simulate, plant):
    with pytest.raises(ValueError, match="steps of 900 s, not of 300 s"):
        simulate([plant], step_s=300)


if not RUNS_ON_MOSAIK:

    def test_the_script_runs_as_it_is(simulate, plant, run_script):
        grid_kwh = grid_kw(simulate([plant])).sum() / 4
        assert f"With the plant: {grid_kwh:.3f} kWh" in run_script("vessim_microgrid")
