"""What a controller learns of a store, and loops between the two."""

import json

import mosaik_api_v3
import pytest

from mosaik_pumpstore import BatterySimulator, PumpstoreWarning

HOUR = 3600
PROSPECTS = "E_charge_max[MWh]", "E_discharge_max[MWh]", "P_charge_next[MW]", "P_discharge_next[MW]"
BASINS = {"upper": {"area_m2": 70}, "lower": {"volume_m3": 600, "area_m2": 150}}
STORES = [{}, {"regulation": "fixed", "head_m": 40}, BASINS, None]


class Controller(mosaik_api_v3.Simulator):
    """Sends `decide(time, what it reads)` as "set" unless that is None, or gives it to set_data."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["reads", "set"]}
        super().__init__({"models": {"Controller": model}})

    def init(self, sid, time_resolution, decide, every, target=None):
        self.sid, self.decide, self.every, self.target = sid, decide, every, target
        self.meta["type"] = "hybrid" if every else "event-based"
        if every:
            self.meta["models"]["Controller"] |= {"non-persistent": ["set"], "trigger": []}
        return self.meta

    def create(self, num, model):
        return [{"eid": "It", "type": model}]

    def step(self, time, inputs, max_advance):
        self.order = self.decide(time, sum(inputs.get("It", {}).get("reads", {}).values()))
        if self.target:
            yield self.mosaik.set_data({f"{self.sid}.It": {self.target: {"P_set[MW]": self.order}}})
        return self.every and time + self.every

    def get_data(self, outputs):
        return {} if self.order is None else {"It": {"set": self.order}}


@pytest.fixture
def world(bench):
    with bench({"Controller": Controller}) as world:
        yield world


def store_of(world, params, step_size=900, **more):
    more |= {"strategy": "external"}
    if params is None:
        battery = {"capacity_kwh": 30, "power_kw": 8, "standby_kw": 0.01}
        return world.start("Battery", step_size=step_size).Battery(**battery, **more)
    return world.plant({"step_size": step_size}, **params, **more)


@pytest.mark.parametrize("only_changes", [False, True])
@pytest.mark.parametrize("every", [300, 900])
@pytest.mark.parametrize("params", [{}, None])
def test_soc_end_on_events_is_that_of_fixed_steps(world, params, every, only_changes):
    def loop(step_size):
        read, orders = [], [None]

        def decide(time, soc):
            read.append(soc)
            orders.append(0.012 if soc < 0.5 else 0.0)
            return None if only_changes and orders[-1] == orders[-2] else orders[-1]

        store = store_of(world, params, step_size)
        controller = world.start("Controller", decide=decide, every=every).Controller()
        world.connect(controller, store, ("set", "P_set[MW]"))
        first = {"soc_end": 0.0}
        world.connect(
            store, controller, ("soc_end", "reads"), time_shifted=True, initial_data=first
        )
        return read

    fixed, on_events = loop(every), loop(None)
    world.run(6 * HOUR)
    assert 0.5 <= fixed[-1] < 0.57
    assert on_events == pytest.approx(fixed, abs=1e-9)


def test_a_mere_reader_of_soc_end_is_not_told_of_hours_ahead(world):
    store = store_of(world, None, None)
    world.feed(store, "P_set[MW]", 0.004, every=None)
    seen = world.listen(store, "soc", "soc_end", every=900)
    world.run(2 * HOUR)
    assert seen[3600]["soc"] > 0.1
    assert [got["soc_end"] for got in seen.values()][:-1] == [*seen.series("soc").values()][1:]


@pytest.mark.parametrize("with_feeder", [False, True])
def test_a_closed_loop_steps_only_when_something_happens(world, with_feeder):
    plant, meter = store_of(world, {}, None), world.start("Meter").Meter()
    orders = iter([0.012])
    controller = world.start("Controller", decide=lambda *_: next(orders, None), every=None)
    controller, house, last = controller.Controller(), world.source(0.004), meter
    world.connect(house, plant, ("held", "P_site_net[MW]"))
    world.connect(house, meter, ("held", "P_net[MW]"))
    world.connect(plant, meter, "P_net[MW]")
    if with_feeder:
        grid = world.start("Feeder").Grid(network="pandapower:simple_four_bus_system")
        last = world.child(grid, "Bus-3")
        world.connect(meter, last, "P_net[MW]")
    world.connect(last, controller, ("P_net[MW]", "reads"))
    world.connect(
        controller, plant, ("set", "P_set[MW]"), time_shifted=True, initial_data={"set": 0}
    )
    seen = world.listen(plant, "P_net[kW]")
    world.run(HOUR)
    assert len(seen) < 12
    assert seen[2700]["P_net[kW]"] == pytest.approx(12)


@pytest.mark.parametrize("every", [60, HOUR])
def test_set_data_takes_effect_a_tick_later(world, every):
    battery = store_of(world, None, None)
    orders = {"decide": lambda time, _: 0.006 * (time // every % 2), "target": battery.full_id}
    controller = world.start("Controller", every=every, **orders).Controller()
    world.connect(battery, controller, ("soc", "reads"), async_requests=True)
    seen = world.listen(battery, "P_net[kW]")
    world.run(4 * every)
    drawn = seen.series("P_net[kW]")
    assert [drawn[k * every + 1] for k in range(4)] == pytest.approx([0.01, 6, 0.01, 6])


def test_set_data_from_a_controller_on_events_takes_effect_a_tick_later(world):
    battery = store_of(world, None, None)
    orders = {"decide": lambda time, _: 0.006 if time < 1200 else 0.002, "target": battery.full_id}
    controller = world.start("Controller", every=None, **orders).Controller()
    world.connect(battery, controller, ("soc", "reads"), async_requests=True)
    world.feed(controller, "reads", 0.0, every=600)
    seen = world.listen(battery, "P_net[kW]")
    world.run(HOUR)
    assert seen.integral("P_net[kW]", HOUR) == pytest.approx(0.01 + 6 * 1200 + 2 * 2399)
    assert len(seen) < 25


@pytest.mark.parametrize(("until", "every"), [(HOUR, None), (26 * HOUR, None), (2 * HOUR, HOUR)])
def test_a_store_that_cannot_see_set_data_coming_says_so(bench, monkeypatch, until, every):
    from mosaik_pumpstore.simulators.base import Simulator
    from mosaik_pumpstore.simulators.scheduler import Schedule

    monkeypatch.setattr(Simulator, "schedule", Schedule(None))
    with (
        pytest.warns(PumpstoreWarning, match="is not woken by set_data"),
        bench({"Controller": Controller}) as world,
    ):
        battery = store_of(world, None, None)
        orders = {"decide": lambda *_: 0.006, "target": battery.full_id}
        controller = world.start("Controller", every=900, **orders).Controller()
        world.connect(battery, controller, ("soc", "reads"), async_requests=True)
        world.feed(battery, "P_site_net[MW]", 0.0, every)
        world.run(until)


@pytest.mark.parametrize("step_size", [900, None])
@pytest.mark.parametrize("charge", [True, False])
@pytest.mark.parametrize("params", STORES)
def test_the_prospects_come_true(world, params, charge, step_size):
    """The store goes the other way for two steps, and is then asked for all that it can."""
    store = store_of(world, params, step_size, initial_soc=0.5)
    sign, way = (1, "charge") if charge else (-1, "discharge")
    world.feed(store, "P_set[MW]", lambda time: sign * (0.1 if time >= 1800 else -0.1))
    seen = world.listen(store, *PROSPECTS, "P_net[MW]", "soc")
    world.run(16 * HOUR)

    def mwh(start, end):
        return sign * (seen.integral("P_net[MW]", end, start)) / HOUR

    told = seen[max(time for time in seen if time < 1800)]
    assert told[f"P_{way}_next[MW]"] == pytest.approx(4 * mwh(1800, 2700), rel=2e-3)
    done = min(time for time in seen if seen[time]["soc"] == pytest.approx(int(charge), abs=1e-9))
    assert told[f"E_{way}_max[MWh]"] == pytest.approx(mwh(1800, done), rel=2e-3)
    assert seen[max(seen)][f"E_{way}_max[MWh]"] == seen[max(seen)][f"P_{way}_next[MW]"] == 0


def test_asking_for_prospects_changes_nothing(world):
    """Trials run into the next month's inflow, and into trips that are still to come."""
    params = {
        "upper": {"inflow_m3h": [5, 50] * 6},
        "outages": {"days_between_trips": 0.1, "repair_h": 0.5},
        "volume_m3": 2000,
    }
    seen = []
    for more in ((), PROSPECTS):
        plant = world.plant({"start": "2016-01-31 20:10"}, **params)
        world.feed(plant, "P_site_net[MW]", lambda time: 0.012 * (time // HOUR % 3 - 1))
        seen.append(world.listen(plant, "soc", "P_net[MW]", "mode"))
        world.listen(plant, "soc", *more)
    world.run(12 * HOUR)
    assert seen[0] == seen[1]
    assert {"pump", "turbine", "tripped"} <= set(seen[0].series("mode").values())


def test_extra_info_of_a_battery_by_hand(world):
    simulator = world.start("Battery", step_size=HOUR)
    keys = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "converter_kva": 7}
    battery = simulator.Battery(capacity_kwh=10, power_kw=5, initial_soc=0.2, site="farm", **keys)
    info = simulator.get_extra_info()[battery.eid]
    assert json.loads(json.dumps(info)) == info == getattr(battery, "extra_info", info)
    assert info["site"] == "farm"
    sizes = "capacity[MWh]", "P_rated[MW]", "S_rated[MVA]", "P_discharge_max[MW]"
    assert [info[name] for name in sizes] == pytest.approx([0.01, 0.005, 0.007, 0.005])
    first = [info["initial_data"][name] for name in ("soc_end", *PROSPECTS)]
    assert first == pytest.approx([0.2, 0.01, 0.0018, 0.005, 0.0018])


def test_extra_info_of_a_plant_holds_its_bands(world):
    simulator = world.start("PumpStore")
    keys = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460, "initial_soc": 0.5}
    plant = simulator.PumpStore(**keys)
    info = simulator.get_extra_info()[plant.eid]
    bands = [f"P_{way}_{end}[MW]" for way in ("charge", "discharge") for end in ("min", "max")]
    world.feed(plant, "P_site_net[MW]", 0.0)
    seen = world.listen(plant, *bands)
    world.run(900)
    assert info["capacity[MWh]"] == pytest.approx(9.81 * 35 * 460 / 3.6e6, rel=5e-3)
    assert {name: info[name] for name in bands} == pytest.approx(seen[0])
    assert 0 < info["P_discharge_min[MW]"] < info["P_discharge_max[MW]"] < info["P_rated[MW]"]


@pytest.mark.parametrize("is_local", [True, False])
def test_soc_end_on_events_is_right_inside_a_same_time_loop(world, monkeypatch, is_local):
    monkeypatch.setattr("mosaik_pumpstore.simulators.scheduler._is_local", lambda _: is_local)
    read = []

    def decide(time, soc):
        read.append(soc)
        return 0.004 if not time else None

    q_u = {"mode": "q-u", "voltages_pu": [0.85, 0.95, 1.02, 1.06]}
    keys = {"capacity_kwh": 40, "charge_efficiency": 1, "strategy": "external", "reactive": q_u}
    with world.group():
        grid = world.start("Feeder").Grid(network="pandapower:simple_four_bus_system")
        battery = world.start("Battery", step_size=None, same_time_feedback=True).Battery(**keys)
    bus = world.child(grid, "Bus-3")
    world.connect(battery, bus, "P_net[MW]", "Q_load[MVar]")
    world.connect(bus, battery, ("Vm_trial[pu]", "Vm[pu]"), weak=True)
    controller = world.start("Controller", decide=decide, every=360).Controller()
    world.connect(controller, battery, ("set", "P_set[MW]"))
    first = {"soc_end": 0.0}
    world.connect(battery, controller, ("soc_end", "reads"), time_shifted=True, initial_data=first)
    world.run(HOUR)
    assert read == pytest.approx([step / 100 for step in range(10)])


def test_without_a_world_the_last_trial_of_a_step_counts():
    simulator = BatterySimulator()
    simulator.init("Mine", step_size="1h")
    keys = {"capacity_kwh": 10, "power_kw": 5, "charge_efficiency": 1, "strategy": "external"}
    eid = simulator.create(1, "Battery", **keys)[0]["eid"]
    for time, kw in ((0, 5), (0, 2), (HOUR, 1)):
        simulator.step(time, {eid: {"P_set[kW]": {"me": kw}}}, 0)
    assert simulator.get_data({eid: ["soc", "soc_end"]})[eid] == pytest.approx(
        {"soc": 0.2, "soc_end": 0.3}
    )


def test_extra_info_knows_that_the_head_stops_the_pump_before_the_brim(world):
    simulator = world.start("PumpStore")
    keys = {"machine": "andritz-est-65-160", "head_m": 40, "volume_m3": 460, "regulation": "fixed"}
    plant = simulator.PumpStore(**keys, upper={"area_m2": 25}, strategy="external")
    world.feed(plant, "P_set[kW]", 100)
    seen = world.listen(plant, "soc")
    most = simulator.get_extra_info()[plant.eid]["soc_max"]
    world.run(12 * HOUR)
    assert most < 0.95
    assert most == pytest.approx(seen[max(seen)]["soc"], abs=0.02)
