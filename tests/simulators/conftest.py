"""A mosaik world with scripted sources and recording sinks."""

import inspect
import sys
from contextlib import nullcontext
from itertools import pairwise
from types import SimpleNamespace

import mosaik
import mosaik_api_v3
import pytest
from packaging.version import Version

import mosaik_pumpstore

PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}


class Source(mosaik_api_v3.Simulator):
    """Puts out `value(time)` as "held", and as the event "sent" unless that is None."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["held", "sent", "wake"]}
        model |= {"non-persistent": ["sent"], "trigger": ["wake"]}
        super().__init__({"type": "hybrid", "models": {"Source": model}})

    def init(self, sid, time_resolution, value, every):
        self.value, self.every = value, every
        return self.meta

    def create(self, num, model):
        return [{"eid": "Source", "type": model}]

    def step(self, time, inputs, max_advance):
        self.now = self.value(time)
        return self.every and time + self.every

    def get_data(self, outputs):
        return {"Source": {"held": self.now} | ({} if self.now is None else {"sent": self.now})}


class Seen(dict):
    """The inputs of each time, by attribute."""

    def series(self, name):
        return {time: values[name] for time, values in self.items() if name in values}

    def integral(self, name, until, since=0):
        """Return the sum of value times ticks, with each value held until the next."""
        values = {t: value for t, value in self.series(name).items() if since <= t < until}
        return sum(values[start] * (end - start) for start, end in pairwise([*values, until]))


class Sink(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": [], "any_inputs": True}
        super().__init__({"models": {"Sink": model}})

    def init(self, sid, time_resolution, seen, every):
        self.seen, self.every = seen, every
        return self.meta | {"type": "time-based" if every else "event-based"}

    def create(self, num, model):
        return [{"eid": "Sink", "type": model}]

    def step(self, time, inputs, max_advance):
        arrived = inputs.get("Sink", {})
        self.seen.setdefault(time, {}).update(
            {a: next(iter(v.values())) for a, v in arrived.items()}
        )
        return self.every and time + self.every


class Bench(mosaik.World):
    """It works with every mosaik from 3.2 on. `config` may also hold simulators' classes."""

    def __init__(self, config=None, **settings):
        config = mosaik_pumpstore.SIM_CONFIG | {"Source": Source, "Sink": Sink} | (config or {})
        classes = {name: entry for name, entry in config.items() if isinstance(entry, type)}
        vars(sys.modules.setdefault("bench", SimpleNamespace(__spec__=None))).update(classes)
        config |= {name: {"python": f"bench:{name}"} for name in classes}
        quiet = {"skip_greetings": True, "configure_logging": False}
        known = inspect.signature(mosaik.World.__init__).parameters
        super().__init__(config, **{key: quiet[key] for key in quiet if key in known}, **settings)

    if not hasattr(mosaik.World, "group"):
        group = staticmethod(nullcontext)

    if not hasattr(mosaik.World, "__enter__"):

        def __enter__(self):
            return self

        def __exit__(self, *error):
            self.shutdown()

    @staticmethod
    def child(entity, eid):
        return next(child for child in entity.children if child.eid == eid)

    def source(self, value, every=900):
        function = value if callable(value) else lambda time: value
        return self.start("Source", value=function, every=every).Source()

    def feed(self, entity, name, value, every=900):
        self.connect(self.source(value, every), entity, ("held", name))

    def plant(self, timing=None, **params):
        return self.start("PumpStore", **({"step_size": 900} | (timing or {}))).PumpStore(
            **PLANT | params
        )

    def sink(self, every=None):
        seen = Seen()
        return self.start("Sink", seen=seen, every=every).Sink(), seen

    def listen(self, entity, *names, every=None):
        sink, seen = self.sink(every)
        self.connect(entity, sink, *names)
        return seen

    def run(self, until, **options):
        super().run(until, print_progress=False, **options)


def pytest_configure(config):
    config.addinivalue_line("markers", "mosaik(version): needs at least this version of mosaik")


@pytest.fixture(autouse=True)
def skip_on_older_mosaik(request):
    for mark in request.node.iter_markers("mosaik"):
        if Version(mosaik.__version__) < Version(*mark.args):
            pytest.skip(f"needs mosaik {mark.args[0]}")


@pytest.fixture(scope="session")
def bench():
    """The class of the world, for tests that need several or set one up themselves."""
    return Bench


@pytest.fixture
def world():
    with Bench() as world:
        yield world


@pytest.fixture(scope="session")
def every_device(tmp_path_factory):
    """A function that wires all nine simulators into one site, and returns the entities."""
    folder = tmp_path_factory.mktemp("series")
    rows = [f"2016-05-02T{hour:02}:00Z,{max(30 - 8 * hour, 0)}" for hour in range(24)]
    (folder / "power.csv").write_text("\n".join(["time,power [kW]", *rows]), encoding="utf-8")
    power = {"file": str(folder / "power.csv")}
    creations = {
        "PV": power,
        "Wind": power,
        "Load": {"constant_kw": 5, "cos_phi": 0.9},
        "Price": {},
        "PumpStore": PLANT,
        "Battery": {"capacity_kwh": 10},
        "Meter": {"export_limit_kw": 5},
        "Feeder": {"network": "pandapower:create_cigre_network_lv", "sites": {"site": "Bus R15"}},
    }

    def wire(world, out, until, order=None, store_step=900):
        made = {}
        params = creations | {"FlowLog": {"folder": str(out), "until": until}}
        for name in order or params:
            step_size = store_step if name in ("PumpStore", "Battery") else 900
            simulator = world.start(name, start="2016-05-02", step_size=step_size)
            made[name] = getattr(simulator, "Grid" if name == "Feeder" else name)(**params[name])
        bus = world.child(made["Feeder"], "Bus-16")
        seen = ("P_load[MW]", "P_site_load[MW]"), ("P_gen[MW]", "P_site_gen[MW]")
        for name in order or params:
            if name in ("PV", "Wind", "Load"):
                world.connect(made[name], made["PumpStore"], *seen)
            if name in ("PV", "Wind", "Load", "PumpStore"):
                world.connect(made[name], made["Battery"], *seen)
            if name in ("PV", "Wind", "Load", "PumpStore", "Battery"):
                world.connect(made[name], made["Meter"], "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
            if name != "FlowLog":
                world.connect(made[name], made["FlowLog"], "record")
        world.connect(made["Price"], made["Battery"], "buy[EUR_per_MWh]", "sell[EUR_per_MWh]")
        world.connect(made["Meter"], bus, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
        world.connect(made["Meter"], bus, "P_store[MW]", "Q_store[MVar]")
        return made

    return wire
