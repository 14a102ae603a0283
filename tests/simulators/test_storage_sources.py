"""What counts as storage at a Meter and at a bus, and what each store is credited with."""

import mosaik_api_v3
import pytest

import mosaik_pumpstore
from mosaik_pumpstore import InputError, PumpstoreWarning

DAY = 86400
CLOCK = {"start": "2016-06-01", "step_size": 900}


def by_day(day_mw, night_mw):
    return lambda time: day_mw if 8 <= time / 3600 % 24 < 16 else night_mw


class Neighbour(mosaik_api_v3.Simulator):
    """Someone else's battery, whose simulator, model and entity are all named as ours are."""

    def __init__(self):
        model = {"public": True, "params": ["eid"], "attrs": ["p_mw"]}
        super().__init__({"type": "time-based", "models": {"Battery": model}})

    def create(self, num, model, eid):
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        self.mw = by_day(0.009, -0.004)(time)
        return time + 900

    def get_data(self, outputs):
        return {eid: {"p_mw": self.mw} for eid in outputs}


def site(world, folder, on_meter=True, log="full", **connection):
    plant, meter = world.plant(CLOCK), world.start("Meter").Meter(**connection)
    for mw in (by_day(-0.03, 0.0), by_day(0.005, 0.01)):
        device = world.source(mw)
        world.connect(device, plant, ("held", "P_site_net[MW]"))
        world.connect(device, meter, ("held", "P_net[MW]"))
    log = world.start("FlowLog", **CLOCK).FlowLog(folder=str(folder), until=2 * DAY, log=log)
    if on_meter:
        world.connect(plant, meter, "P_net[MW]")
    world.connect(plant, log, "record")
    world.connect(meter, log, "record")
    return plant, meter, log


def saving_by_hand_eur(folder, store="pumpstore"):
    """The bill of the metered flows less the store's own, over that of the metered flows."""
    result = mosaik_pumpstore.report(folder)
    flows, tariff = result.flows, {"buy": 0.319, "sell": 0.0366}

    def net_kwh(device):
        net_mw = flows[f"site.{device}.P_load[MW]"] - flows[f"site.{device}.P_gen[MW]"]
        return net_mw * flows["duration_s"] / 3.6

    def bill(kwh):
        return tariff["buy"] * kwh.clip(lower=0).sum() + tariff["sell"] * kwh.clip(upper=0).sum()

    return bill(net_kwh("meter") - net_kwh(store)) - bill(net_kwh("meter")), result.summary


@pytest.mark.parametrize("eid", ["Bess-0", "Battery-0", "PumpStore-0"])
def test_a_neighbours_battery_is_part_of_the_site(bench, tmp_path, eid):
    with bench({"Battery": Neighbour}) as world:
        _, meter, _ = site(world, tmp_path)
        world.connect(world.start("Battery").Battery(eid=eid), meter, ("p_mw", "P_net[MW]"))
        world.run(2 * DAY)
    expected, summary = saving_by_hand_eur(tmp_path)
    assert summary["sites"]["site"]["pumpstore"]["saving_eur"] == pytest.approx(expected)
    assert not [text for text in summary["warnings"] if "Meter" in text]


def test_a_store_that_is_not_logged_is_not_credited_to_one_that_is(world, tmp_path):
    _, meter, _ = site(world, tmp_path)
    battery = world.start("Battery").Battery(capacity_kwh=50, strategy="external")
    world.feed(battery, "P_set[MW]", by_day(0.009, -0.004))
    world.connect(battery, meter, "P_net[kW]")
    with pytest.warns(
        PumpstoreWarning, match="Battery-0.Battery-0, but the log has no such record"
    ):
        world.run(2 * DAY)
    expected, summary = saving_by_hand_eur(tmp_path)
    assert summary["sites"]["site"]["pumpstore"]["saving_eur"] == pytest.approx(expected)
    assert any("the log has no such record" in text for text in summary["warnings"])


def test_a_store_that_is_off_the_meter_takes_nothing_from_one_that_is_on_it(world, tmp_path):
    plant, meter, log = site(world, tmp_path, on_meter=False)
    world.connect(plant, meter, "Q_load[MVar]")
    battery = world.start("Battery").Battery(capacity_kwh=50, strategy="external")
    world.feed(battery, "P_set[MW]", by_day(0.009, -0.004))
    world.connect(battery, meter, "P_net[kW]")
    world.connect(battery, log, "record")
    with pytest.warns(PumpstoreWarning, match="credited with no saving"):
        world.run(2 * DAY)
    expected, summary = saving_by_hand_eur(tmp_path, "battery")
    assert summary["sites"]["site"]["pumpstore"]["saving_eur"] == 0
    assert summary["sites"]["site"]["battery"]["saving_eur"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ours", "declares", "counts"),
    [(True, False, True), (True, True, True), (False, True, True), (False, False, False)],
)
def test_a_bus_counts_a_store_once(bench, tmp_path, ours, declares, counts):
    """With nothing else connected, the feeder without storage is the network as it comes."""
    with bench({} if ours else {"Battery": Neighbour}) as world:
        grids = [
            world.start("Feeder").Grid(network="pandapower:simple_four_bus_system") for _ in "ab"
        ]
        bus = world.child(grids[0], "Bus-3")
        keys = {"capacity_kwh": 50, "initial_soc": 1} if ours else {"eid": "Battery-0"}
        battery, power = world.start("Battery").Battery(**keys), "P_net[MW]" if ours else "p_mw"
        if ours:
            world.feed(battery, "P_site_net[MW]", 0.004)
        world.connect(battery, bus, (power, "P_net[MW]"))
        if declares:
            world.connect(battery, bus, (power, "P_store[MW]"))
        for grid, name in zip(grids, "ab", strict=True):
            log = world.start("FlowLog", **CLOCK).FlowLog(folder=str(tmp_path / name), until=900)
            world.connect(grid, log, "record")
        world.run(900)
    fed, bare = (
        {
            case: {key: value for key, value in grid[case].items() if isinstance(value, float)}
            for case in ("with_storage", "without_storage")
        }
        for grid in (mosaik_pumpstore.report(tmp_path / name).summary["grid"] for name in "ab")
    )
    assert fed["with_storage"] != pytest.approx(bare["with_storage"])
    expected = bare["with_storage"] if counts else fed["with_storage"]
    assert fed["without_storage"] == pytest.approx(expected, rel=1e-5)


def test_a_stores_power_sent_twice_is_refused(world, tmp_path):
    plant, meter, _ = site(world, tmp_path)
    world.connect(plant, meter, "P_load[MW]", "P_gen[MW]")
    with pytest.raises(InputError, match=r"the power of PumpStore-0\.PumpStore-0 twice"):
        world.run(900)


def test_half_of_a_stores_power_is_questioned_in_the_results(world, tmp_path):
    plant, meter, _ = site(world, tmp_path, on_meter=False)
    world.connect(plant, meter, "P_gen[MW]")
    with pytest.warns(PumpstoreWarning, match="only what PumpStore-0.PumpStore-0 gives"):
        world.run(2 * DAY)
    assert "only what PumpStore-0" in "".join(mosaik_pumpstore.report(tmp_path).summary["warnings"])


@pytest.mark.parametrize("declares", [True, False])
def test_a_meter_that_hides_its_store_from_the_feeder_is_pointed_out(world, tmp_path, declares):
    _, meter, log = site(world, tmp_path)
    grid = world.start("Feeder").Grid(network="pandapower:simple_four_bus_system")
    world.connect(meter, world.child(grid, "Bus-3"), "P_net[MW]", *["P_store[MW]"] * declares)
    world.connect(grid, log, "record")
    world.run(2 * DAY)
    warnings = "".join(mosaik_pumpstore.report(tmp_path).summary["warnings"])
    assert ("The feeder saw no storage" in warnings) != declares


@pytest.mark.parametrize("log", ["full", "lean"])
@pytest.mark.parametrize("output", ["P_net[MW]", "P_gen[MW]"])
def test_a_meter_that_disagrees_with_its_store_is_pointed_out(world, tmp_path, output, log):
    plant, meter, _ = site(world, tmp_path, on_meter=False, log=log, export_limit_kw=3)
    world.connect(plant, meter, (output, "P_net[MW]"))
    world.run(2 * DAY)
    warnings = "".join(mosaik_pumpstore.report(tmp_path).summary["warnings"])
    assert ("own records differ" in warnings) == (output != "P_net[MW]")
