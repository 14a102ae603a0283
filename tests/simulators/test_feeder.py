"""The Feeder in real mosaik worlds, with small stand-ins for the devices."""

import mosaik_api_v3
import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.simulators.feeder import FeederSimulator
from mosaik_pumpstore.simulators.feeder_models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


class Device(mosaik_api_v3.Simulator):
    """Puts out `power(time, vm_pu, relief)`. Relief lasts until its next own step."""

    def __init__(self):
        model = {"public": True, "params": ["power"], "attrs": ["P", "vm", "relief", "shifted"]}
        model |= {"trigger": ["vm", "relief"]}
        super().__init__({"type": "hybrid", "models": {"Battery": model, "Other": model}})

    def init(self, sid, time_resolution, step_size=900):
        self.step_size, self.vm_pu, self.time = step_size, 1.0, None
        return self.meta

    def create(self, num, model, power):
        self.power, self.eid = power, f"{model}-0"
        return [{"eid": self.eid, "type": model}]

    def step(self, time, inputs, max_advance):
        got = {name: sum(values.values()) for name, values in inputs.get(self.eid, {}).items()}
        self.time, self.vm_pu = time, got.get("vm", self.vm_pu)
        self.relief = got.get("relief", got.get("shifted", 0.0))
        return (time // self.step_size + 1) * self.step_size

    def get_data(self, outputs):
        return {self.eid: {"P": self.power(self.time, self.vm_pu, self.relief)}}


class Sink(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": ["seen"], "attrs": [], "any_inputs": True}
        super().__init__({"type": "event-based", "models": {"Sink": model}})

    def create(self, num, model, seen):
        self.seen = seen
        return [{"eid": "Sink", "type": model}]

    def step(self, time, inputs, max_advance):
        self.seen[time] = {
            (source.partition(".")[2], name): value
            for name, values in inputs["Sink"].items()
            for source, value in values.items()
        }


@pytest.fixture
def world(bench):
    adapter = {"python": "mosaik_components.pandapower:Simulator"}
    with bench({"Device": Device, "Sink": Sink, "Adapter": adapter}) as world:
        yield world


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4], name=["mains", "station", "farm", "ruin"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_line(net, 1, 2, 0.3, "NAYY 4x150 SE")
    pp.create_load(net, 1, 0.01, 0.002, name="Mill")
    path = tmp_path_factory.mktemp("network") / "net.json"
    pp.to_json(net, str(path))
    return str(path)


def listen(world, *ports):
    seen = {}
    sink = world.start("Sink").Sink(seen=seen)
    for entity, *names in ports:
        world.connect(entity, sink, *names)
    return seen


def supply(world, bus, name, power, model="Other", step_size=900):
    device = getattr(world.start("Device", step_size=step_size), model)(power=power)
    world.connect(device, bus, ("P", name))
    return device


def rows(seen):
    columns = seen[0]["Grid", "record"]["about"]["columns"]
    return {
        time: dict(zip(columns, got["Grid", "record"]["values"], strict=True))
        for time, got in seen.items()
    }


@pytest.mark.mosaik("3.6")
def test_every_output_delivers_and_equals_mosaik_pandapower(world):
    pytest.importorskip("mosaik_components.pandapower")
    simulators = world.start("Feeder"), world.start("Adapter")
    ours = simulators[0].Grid(network="pandapower:example_multivoltage")
    theirs = simulators[1].Grid(network_function="example_multivoltage")
    outputs = {model.name: model.names("out") for model in MODELS}
    seen = []
    for simulator, grid in zip(simulators, (ours, theirs), strict=True):
        simulator.disable_elements(["Load-20"])
        bus = world.child(grid, "Bus-50")
        for name, mw in [("P_load[MW]", 0.02), ("P_gen[MW]", 0.05), ("Q_gen[MVar]", 0.01)]:
            supply(world, bus, name, lambda *_, mw=mw: mw)
        supply(world, bus, "Q_load[MVar]", lambda *_: 0.004)
        supply(world, simulator.ControlledGen(bus=41), "P[MW]", lambda *_: 0.3)
        ports = [
            (
                child,
                *(name for name in outputs[child.type] if name in child.model_mock.output_attrs),
            )
            for child in grid.children
        ]
        seen.append(listen(world, *ports))
    world.run(1)

    assert len(seen[0][0]) == sum(len(outputs[child.type]) for child in ours.children)
    assert all(type(value) is float for value in seen[0][0].values())
    for port, value in seen[1][0].items():
        tolerance = 1e-6 if port[1] == "Vm[pu]" else 1e-4
        assert seen[0][0][port] == pytest.approx(value, abs=tolerance), port
    for child in theirs.children:
        if child.type != "ControlledGen":
            assert ours.children_dict[child.eid].extra_info == child.extra_info


@pytest.mark.mosaik("3.3")
def test_follows_its_inputs_and_knows_the_share_of_storage(world, network):
    grid = world.start("Feeder").Grid(network=network, sites={"hill farm": "farm"})
    bus = world.child(grid, "Bus-2")
    supply(world, bus, "P_gen[MW]", lambda *_: 0.05)
    store = supply(world, bus, "P_load[MW]", lambda time, *_: 0.01 * bool(time), "Battery", 700)
    world.connect(store, bus, ("P", "P_store[MW]"))
    for name in ("P_load[MW]", "P_store[MW]", "Q_load[MVar]", "Q_store[MVar]"):
        supply(world, bus, name, lambda time, *_: 0.02 * bool(time))
    seen = listen(world, (grid, "record"))
    world.run(1000)

    logged = rows(seen)
    net_mw = [
        row["with_storage.P_import[MW]"] - row["with_storage.losses[MW]"] for row in logged.values()
    ]
    assert list(logged) == [0, 700, 900]
    assert net_mw == pytest.approx([-0.04, -0.03, -0.01], abs=1e-7)
    for row in logged.values():
        assert row["without_storage.Vm[pu].2"] == pytest.approx(logged[0]["with_storage.Vm[pu].2"])
    assert seen[0]["Grid", "record"]["about"]["facts"]["site_buses"] == {"hill farm": 2}


@pytest.mark.parametrize(
    ("step_size", "expected_kw"),
    [(None, {0: 2, 600: 4, 1500: 8, 2400: 6}), ("30min", {0: 4, 1800: 6})],
)
def test_steps_by_itself_with_its_profiles(world, network, tmp_path, step_size, expected_kw):
    stamps = [f"2016-01-01T{k // 4:02}:{k % 4 * 15:02}:00Z" for k in range(6)]
    lines = [f"{stamp},{kw}" for stamp, kw in zip(stamps, [2, 4, 8, 6, 2, 0], strict=True)]
    (tmp_path / "p.csv").write_text("\n".join(["time,Mill [kW]", *lines]), encoding="utf-8")
    keys = {"network": network, "profiles": {"file": str(tmp_path / "p.csv")}}
    with pytest.raises(InputError, match="needs the date of time 0"):
        started().create(1, "Grid", **keys)
    grid = world.start("Feeder", start="2016-01-01 00:05", step_size=step_size).Grid(**keys)
    seen = listen(world, (world.child(grid, "Load-0"), "P[MW]"))
    world.run(3000)
    got_kw = {time: 1000 * got["Load-0", "P[MW]"] for time, got in seen.items()}
    assert got_kw == pytest.approx(expected_kw)


def started():
    simulator = FeederSimulator()
    simulator.init("Feeder-0")
    return simulator


def net_feed_in(time, vm_pu, relief):
    pv_mw = {0: 0.02, 900: 0.16, 1800: 0.14}.get(time // 900 * 900, 0.01)
    return pv_mw - 0.1 * relief - 0.01 * min(max((vm_pu - 1.02) / 0.03, 0), 1)


@pytest.mark.mosaik("3.6")
def test_same_time_loop_gives_what_the_plain_loop_gives(world, network):
    with world.group():
        grid = world.start("Feeder", step_size=900).Grid(network=network, vm_max_pu=1.04)
        bus = world.child(grid, "Bus-2")
        store = supply(world, bus, "P_gen[MW]", net_feed_in, "Battery")
    world.connect(store, bus, ("P", "P_store[MW]"), transform=lambda mw: -mw)
    world.connect(bus, store, ("Vm_trial[pu]", "vm"), ("relief_trial", "relief"), weak=True)
    seen = listen(world, (grid, "record"))
    world.run(3600)

    feeder = Feeder(GridSpec(network=network, vm_max_pu=1.04), "UTC")
    feeder.watch(2)
    feedback = feeder.feedback([2], [2])
    facts = {}
    for time, got in seen.items():
        signals = feedback.begin(time)
        while signals is not None:
            draw = np.array([0, 0, -net_feed_in(time, signals.vm_pu[0], signals.relief[0])])
            own, bare = feeder.model.schedule.draw_mva(time, 900)
            signals = feedback.settle(feeder.trial(time, np.vstack([own + draw, bare])))
        feeder.solve(time, np.vstack([own + draw, own, bare]))
        expected = feeder.row(feedback.signals.relief[0])
        assert got["Grid", "record"]["values"] == pytest.approx(expected, abs=0, nan_ok=True)
        facts |= got["Grid", "record"].get("facts", {})
        assert facts["worst"] == feeder.worst()
    assert [row["relief"] > 0 for row in rows(seen).values()] == [False, True, True, False]


@pytest.mark.mosaik("3.3")
def test_a_sleeping_store_is_released_from_relief(world, network):
    with world.group():
        grid = world.start("Feeder").Grid(network=network, vm_max_pu=1.04)
        bus = world.child(grid, "Bus-2")
        store = supply(world, bus, "P_load[MW]", lambda *got: 0.1 * got[2], "Battery", 10**6)
    supply(world, bus, "P_gen[MW]", lambda time, *_: 0.05 if time else 0.15)
    world.connect(bus, store, ("relief_trial", "relief"), weak=True)
    seen = listen(world, (grid, "record"))
    world.run(1800)
    first, second = rows(seen).values()
    assert first["relief"] > 0 and first["with_storage.vm_max[pu]"] <= 1.04
    assert second["with_storage.Vm[pu].2"] == second["without_storage.Vm[pu].2"]


@pytest.mark.mosaik("3.3")
def test_time_shifted_relief_acts_a_step_later(world, network):
    grid = world.start("Feeder").Grid(network=network, vm_max_pu=1.04, feedback="time-shifted")
    bus = world.child(grid, "Bus-2")
    store = supply(world, bus, "P_gen[MW]", lambda *got: 0.15 - 0.1 * got[2], "Battery")
    world.connect(bus, store, ("relief", "shifted"), time_shifted=True, initial_data={"relief": 0})
    seen = listen(world, (grid, "record"), (store, "P"))
    world.run(15 * 900)
    logged = rows(seen)
    for time, row in logged.items():
        assert seen[time]["Battery-0", "P"] == pytest.approx(0.15 - 0.1 * row["relief"])
    assert logged[0]["with_storage.vm_max[pu]"] > 1.05
    assert logged[14 * 900]["with_storage.vm_max[pu]"] == pytest.approx(1.04, abs=3e-4)


def test_bad_inputs_are_named(network):
    simulator = started()
    with pytest.raises(InputError, match=r"sites\.a\.bus: .*did you mean 'farm'"):
        simulator.create(1, "Grid", network=network, sites={"a": "fram"})
    simulator.create(1, "Grid", network=network)
    with pytest.raises(InputError, match="can have only one Grid"):
        simulator.create(1, "Grid", network=network)
    simulator.setup_done()

    def send(eid, value):
        simulator.step(900, {eid: {"P_load[MW]": {"CSV-0.house": value}}}, 900)

    with pytest.raises(InputError, match=r"Bus-2 got .*None from CSV-0.house at time 900"):
        send("Bus-2", None)
    with pytest.raises(InputError, match=r"Bus-3 has a device, but .* cut off"):
        send("Bus-3", 0.001)
    with (
        pytest.warns(PumpstoreWarning, match=r"CSV-0.house.*in kW"),
        pytest.raises(RunError, match=r"'farm' \(bus 2\) draws 12 MW"),
    ):
        send("Bus-2", 12.0)


def test_each_request_is_answered_before_and_during_the_run(bench):
    answers = []

    class Asker(mosaik_api_v3.Simulator):
        def __init__(self):
            model = {"public": True, "params": [], "attrs": ["Vm[pu]"]}
            super().__init__({"type": "time-based", "models": {"Asker": model}})

        def create(self, num, model):
            return [{"eid": "Asker", "type": model}]

        def step(self, time, inputs, max_advance):
            answers.append((yield self.mosaik.get_data({line.full_id: ["loading[%]"]})))
            return time + 900

    def loading(more_mw):
        net = pandapower.networks.simple_four_bus_system()
        pp.create_load(net, 3, more_mw)
        pp.runpp(net, numba=False)
        return {"loading[%]": pytest.approx(net.res_line.loading_percent[0], rel=1e-6)}

    with bench({"Asker": Asker}) as world:
        grid = world.start("Feeder").Grid(network="pandapower:simple_four_bus_system")
        bus, line = (next(c for c in grid.children if c.eid == e) for e in ("Bus-3", "Line-0"))
        assert world.get_data([line], "loading[%]") == {line: loading(0)}
        world.feed(bus, "P_net[MW]", lambda time: 0.01 + time / 90000)
        world.connect(bus, world.start("Asker").Asker(), "Vm[pu]", async_requests=True)
        world.run(1800)
        assert answers == [{line.full_id: loading(mw)} for mw in (0.01, 0.02)]


@pytest.mark.mosaik("3.3")
def test_an_inverter_and_a_tap_changer_answer_within_the_step(world, network):
    feeder = world.start("Feeder", step_size=900)
    grid = feeder.Grid(network=network, tap_changers={"vm_set_pu": 1.02, "band_pu": 0.015})
    curve = {"voltages_pu": [0.9, 0.93, 1.04, 1.08]}
    inverter = feeder.Inverter(
        bus="farm", nominal_kw=150, reactive={"mode": "q-u"} | curve, volt_watt=curve
    )
    supply(world, inverter, "P_net[kW]", lambda time, *_: -150.0 if time else 0.0)
    bus, trafo = world.child(grid, "Bus-2"), world.child(grid, "Transformer-0")
    ports = (inverter, "P[MW]", "Q[MVar]"), (bus, "Vm[pu]", "P[MW]"), (trafo, "tap_pos")
    seen = listen(world, (grid, "record"), *ports)
    world.run(1800)

    got, logged = seen[900], rows(seen)[900]
    droop = (got["Bus-2", "Vm[pu]"] - 1.04) / 0.04
    fed_mw, fed_mvar = got[inverter.eid, "P[MW]"], got[inverter.eid, "Q[MVar]"]
    assert 0.1 < droop < 0.9 and fed_mw == pytest.approx(0.15 * (1 - droop), abs=1e-6)
    assert fed_mvar == pytest.approx(-0.15 * droop * np.tan(np.arccos(0.9)), abs=1e-6)
    assert got["Bus-2", "P[MW]"] == pytest.approx(-fed_mw)
    assert logged["with_storage.P_curtailed[MW]"] == pytest.approx(0.15 - fed_mw)
    net = pp.from_json(network)
    net.trafo["tap_pos"] = got["Transformer-0", "tap_pos"]
    pp.create_sgen(net, 2, fed_mw, fed_mvar)
    pp.runpp(net, numba=False)
    assert net.trafo.tap_pos[0] == -1
    assert got["Bus-2", "Vm[pu]"] == pytest.approx(net.res_bus.vm_pu[2], abs=1e-7)


@pytest.mark.mosaik("3.3")
def test_the_rise_counts_from_the_loads_however_they_are_wired(world, network):
    def rise(wire):
        grid = world.start("Feeder", step_size=900).Grid(network=network)
        wire(world.child(grid, "Bus-2"))
        return listen(world, (grid, "record"))

    def devices(target, load="P_load[MW]", gen="P_gen[MW]", sign=1):
        supply(world, target, load, lambda *_: 0.02)
        supply(world, target, gen, lambda *_: sign * 0.05)

    def metered(bus, *more):
        devices(meter := world.start("Meter", step_size=900).Meter())
        world.connect(meter, bus, "P_net[MW]", *more)

    wirings = (
        devices,
        lambda bus: devices(bus, "P_net[MW]", "P_net[MW]", -1),
        lambda bus: metered(bus, "P_demand[MW]"),
        metered,
    )
    all_seen = list(map(rise, wirings))
    world.run(900)
    plain, signed, told, untold = (rows(s)[0]["with_storage.voltage_rise[%]"] for s in all_seen)
    assert plain == pytest.approx(signed) and plain == pytest.approx(told) and untold < plain - 0.5
    notes = [" ".join(s[0]["Grid", "record"]["about"]["facts"]["notes"]) for s in all_seen]
    assert ["P_demand[MW]" in text for text in notes] == [False, False, False, True]


def test_a_fixed_power_factor_needs_no_size(world, network):
    feeder = world.start("Feeder", step_size=900)
    feeder.Grid(network=network)
    inverter = feeder.Inverter(bus="farm", reactive={"mode": "cos-phi", "cos_phi": 0.8})
    supply(world, inverter, "P_gen[MW]", lambda *_: 0.04)
    seen = listen(world, (inverter, "Q[MVar]"))
    world.run(900)
    assert seen[0][inverter.eid, "Q[MVar]"] == pytest.approx(-0.03)


def test_an_inverter_with_a_site_needs_its_meter_at_its_bus(network):
    feeder = started()
    feeder.create(1, "Grid", network=network, sites={"farm": "farm"})
    with pytest.raises(InputError, match="'farm' is at bus 2, not 1"):
        feeder.create(1, "Inverter", bus="station", site="farm")
    (own,), (metered,) = (feeder.create(1, "Inverter", bus=2, site=s) for s in (None, "farm"))
    feeder.setup_done()
    power = {"P_gen[MW]": {"Sun-0.PV-0": 0.01}}
    with pytest.raises(InputError, match="no Meter is connected to Bus-2"):
        feeder.step(0, {metered["eid"]: power}, 900)
    with pytest.warns(PumpstoreWarning, match="counts twice"):
        feeder.step(0, {own["eid"]: power, "Bus-2": {"P_gen[MW]": {"M-0.Meter-0": 0.01}}}, 900)


def test_a_time_shifted_bus_beside_a_same_time_one_gets_its_own_relief(network):
    feeder = started()
    feeder.create(1, "Grid", network=network, line_loading_max_percent=20)
    feeder.setup_done()
    inputs = {f"Bus-{k}": {"P_load[MW]": {"A-0.Load-0": 0.05}} for k in (1, 2)}
    feeder.step(0, inputs, 900)
    got = feeder.get_data({"Bus-1": ["relief_trial", "relief"], "Bus-2": ["relief"]})
    assert got["Bus-1"] == {"relief": 0} and got["Bus-2"]["relief"] < -0.05
