"""A plant in an Illuminator scenario."""

from pathlib import Path

import numpy as np
import pytest

import mosaik_pumpstore

engine = pytest.importorskip("illuminator.engine")
pd = pytest.importorskip("pandas")


@pytest.fixture
def simulation(import_script, workflow_scripts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_script("illuminator_plant").write_synthetic_day(tmp_path / "synthetic_day.csv")
    engine.current_model.clear()
    simulation = engine.Simulation(str(workflow_scripts / "illuminator_plant.yaml"))
    simulation.config["monitor"]["items"] += ["Plant.p_drawn", "Plant.p_given", "Plant.deviation"]
    return simulation


def plant_of(simulation):
    return next(model for model in simulation.config["models"] if model["name"] == "Plant")


def results(simulation):
    simulation.run()
    return pd.read_csv("illuminator_plant.csv")


def site_kw():
    day = pd.read_csv("synthetic_day.csv", skiprows=1)
    return 8 * day["load"] - day["pv"]


def test_the_grid_connection_gets_the_site_and_the_plant(simulation, check_grid, monkeypatch):
    from illuminator.models import GridConnection

    exports_kw, check_limits = [], GridConnection.check_limits

    def record(self, dump):
        exports_kw.append(dump)
        return check_limits(self, dump)

    monkeypatch.setattr(GridConnection, "check_limits", record)
    steps = results(simulation)
    check_grid(site_kw(), -np.array(exports_kw), steps["Plant.p_drawn"], steps["Plant.p_given"])


def test_a_tick_lasts_as_long_as_the_scenario_says(simulation):
    steps = results(simulation)
    plants = mosaik_pumpstore.PumpStoreSimulator()
    plants.init("PumpStore-0", step_size="15min")
    eid = plants.create(1, "PumpStore", **plant_of(simulation)["parameters"])[0]["eid"]
    for number, net_kw in enumerate(site_kw()):
        plants.step(900 * number, {eid: {"P_site_net[kW]": {"site": net_kw}}}, 86400)
        expected = plants.get_data({eid: ["P_net[kW]", "soc_end"]})[eid]
        assert steps["Plant.p_net"][number] == pytest.approx(expected["P_net[kW]"])
        assert steps["Plant.soc"][number] == pytest.approx(100 * expected["soc_end"], abs=1e-9)


def test_a_controller_of_illuminator_steers_it(simulation, check_grid):
    config = simulation.config
    plant_of(simulation)["parameters"]["strategy"] = "external"
    plant_of(simulation)["states"] = {"soc": 0}
    controller = {
        "name": "Controller",
        "type": "Controller_T1",
        "parameters": {"soc_min": 0, "soc_max": 100, "max_p": 100, "battery_active": True},
        "inputs": {"wind_gen": 0, "pv_gen": 0, "load_dem": 0, "soc": 0},
        "outputs": {"flow2b": 0, "res_load": 0, "dump": 0},
    }
    simulation.add_model(controller)
    day = pd.read_csv("synthetic_day.csv", skiprows=1).assign(wind=0)
    Path("synthetic_day.csv").write_text("Synthetic\n" + day.to_csv(index=False))
    config["connections"] = []
    for source, target in [
        ("Day.load", "Houses.load"),
        ("Houses.load_dem", "Controller.load_dem"),
        ("Day.pv", "Controller.pv_gen"),
        ("Day.wind", "Controller.wind_gen"),
        ("Controller.flow2b", "Plant.flow2b"),
        ("Controller.res_load", "Plant.res_load"),
        ("Plant.dump", "Grid.dump"),
    ]:
        simulation.add_connection({"from": source, "to": target})
    simulation.add_connection({"from": "Plant.soc", "to": "Controller.soc", "time_shifted": True})
    config["monitor"]["items"] += ["Controller.flow2b"]

    steps = results(simulation)
    drawn_kw, given_kw = steps["Plant.p_drawn"], steps["Plant.p_given"]
    check_grid(site_kw(), -steps["Plant.dump"], drawn_kw, given_kw, follows_site=False)
    follows = steps[(steps["Plant.deviation"] == "none") & (steps["Controller.flow2b"] != 0)]
    assert set(np.sign(follows["Plant.p_net"])) == {-1, 1}
    np.testing.assert_allclose(follows["Plant.p_net"], follows["Controller.flow2b"])


def test_a_setpoint_that_the_strategy_would_ignore_is_refused(simulation):
    simulation.add_connection({"from": "Day.load", "to": "Plant.flow2b"})
    simulation.config["models"][0]["states"] = {"load": 0}
    with pytest.raises(mosaik_pumpstore.InputError, match='strategy="external"'):
        simulation.run()


def test_a_misspelt_key_is_refused(simulation):
    plant_of(simulation)["parameters"]["unit"] = 2
    with pytest.raises(mosaik_pumpstore.InputError, match="units"):
        simulation.run()


def test_the_script_runs_as_it_is_and_on_a_given_file(run_script, workflow_scripts, tmp_path):
    run_script("illuminator_plant")
    scenario = (workflow_scripts / "illuminator_plant.yaml").read_text()
    smaller = scenario.replace("460", "230").replace("illuminator_plant.csv", "smaller.csv")
    (tmp_path / "smaller.yaml").write_text(smaller)
    run_script("illuminator_plant", "smaller.yaml")
    large_kwh, small_kwh = (
        pd.read_csv(tmp_path / name)["Plant.p_net"].clip(lower=0).sum() / 4
        for name in ("illuminator_plant.csv", "smaller.csv")
    )
    assert small_kwh / large_kwh == pytest.approx(0.5, abs=0.05)
