"""The plant beside mosaik-pvlib and mosaik-wind, which need numpy 1 and an old pvlib."""

import pytest

import mosaik_pumpstore

mosaik = pytest.importorskip("mosaik")
pytest.importorskip("mosaik_components.pv.photovoltaic_simulator")
pytest.importorskip("mosaik_components.wind.Simulator")


def test_a_plant_runs_in_their_environment():
    config = mosaik_pumpstore.SIM_CONFIG | {
        "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
        "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
    }
    with mosaik.World(config, skip_greetings=True) as world:
        site = world.start("Input", step_size=900).Constant(constant=-12)
        plant = world.start("PumpStore").PumpStore(
            machine="andritz-est-65-160", head_m=35, volume_m3=460
        )
        output = world.start("Output")
        sink = output.Dict()
        world.connect(site, plant, ("value", "P_site_net[kW]"))
        world.connect(plant, sink, "P_net[kW]")
        world.run(until=3600, print_progress=False)
        last_step = output.get_dict(sink.eid)[2700]
    assert last_step["P_net[kW]"][plant.full_id] == pytest.approx(12)
