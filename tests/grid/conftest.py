from pathlib import Path

import pandapower as pp
import pytest

from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.spec import parse


@pytest.fixture(scope="session")
def rural():
    root = Path(__file__).parents[2]
    return {
        "network": str(root / "grid_scenarios/feeders/simbench-rural1.json"),
        "profiles": {"file": str(root / "profiles/simbench-2016.csv.gz")},
    }


@pytest.fixture(scope="session")
def village_json():
    net = pp.create_empty_network()
    for name, kv in [("mains", 20), ("station", 0.4), ("mill", 0.4), ("farm", 0.4)]:
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_line(net, 1, 2, 0.2, "NAYY 4x150 SE")
    pp.create_line(net, 3, 2, 0.2, "NAYY 4x150 SE")  # Drawn against the flow.
    pp.create_load(net, 2, 0.01, 0.005, name="Mill")
    pp.create_sgen(net, 3, 0.004, name="Roof")
    return pp.to_json(net)


@pytest.fixture
def village(village_json):
    """A transformer, then two cables in a row."""
    return pp.from_json_string(village_json)


@pytest.fixture(scope="session")
def feeder_of(tmp_path_factory):
    def build(network, **keys):
        if not isinstance(network, str | Path):
            path = tmp_path_factory.mktemp("network") / "net.json"
            pp.to_json(network, str(path))
            network = path
        return Feeder(parse(GridSpec, {"network": network, **keys}, "grid"), "Europe/Berlin")

    return build
