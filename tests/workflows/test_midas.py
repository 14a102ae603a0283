"""The MIDAS module, against the real packages. The grid and all series here are synthetic."""

import copy
import os
import runpy
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mosaik_pumpstore import InputError, PumpstoreWarning

pytest.importorskip("midas_powergrid")
pytest.importorskip("midas_powerseries")

import pandapower as pp
import pandas as pd
from midas.api.fnc_run import run as midas_run
from midas.util.runtime_config import DEFAULT_BASE_CONFIG, RuntimeConfig
from ruamel.yaml import YAML

pytestmark = pytest.mark.filterwarnings("error::mosaik_pumpstore.PumpstoreWarning")

EXAMPLE = Path(__file__).parents[2] / "grid_scenarios" / "midas"
OURS = ["pumpstore", "mosaik_pumpstore.midas:PumpStoreModule"]
PLANT = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
IDEAL = {
    "capacity_kwh": 2000,
    "initial_soc": 0.5,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
# By the hour, from the start. No two neighbours are equal, so a shift in time shows.
LOAD_KW = np.array([3, 4, 2, 5, 3, 4, 9, 11, 10, 8, 9, 7.0])
PV_KW = np.array([0, 15, 19, 22, 18, 14, 2, 1, 0, 1, 0, 0.5])
SETPOINT_KW = np.array([5, -3, 0, 7, -6, 2, 1, -1, 4, -4, 3, -2.0])
HOURS = len(LOAD_KW)
FULL, OWN_LOAD, OWN_SGEN, SCALED, BARE, IDLE, CUT_OFF, VOLTAGE_DEPENDENT = range(1, 9)
# pandapower solves to 1e-8 MVA at each bus.
SOLVED_KW = 1e-4


def build_grid():
    net = pp.create_empty_network()
    pp.create_buses(net, 9, vn_kv=0.4)
    pp.create_ext_grid(net, 0)
    for bus in set(range(1, 9)) - {CUT_OFF}:
        pp.create_line(net, 0, bus, 0.3, "NAYY 4x50 SE")
    pp.create_load(net, FULL, 0)
    pp.create_sgen(net, FULL, 0)
    pp.create_storage(net, FULL, 0, 1)
    pp.create_load(net, OWN_LOAD, 0.016, 0.004, scaling=0.5)
    pp.create_sgen(net, OWN_SGEN, 0.02, 0.001, scaling=0.8)
    pp.create_storage(net, OWN_SGEN, 0.1, 1, in_service=False)
    pp.create_load(net, SCALED, 0.05, 0.01, scaling=2)
    pp.create_sgen(net, SCALED, 0.03, scaling=1.5)
    pp.create_storage(net, IDLE, 0, 1)
    pp.create_storage(net, CUT_OFF, 0, 1)
    pp.create_load(net, VOLTAGE_DEPENDENT, 0)
    net.load.loc[net.load.bus == VOLTAGE_DEPENDENT, net.load.filter(like="const_z").columns] = 50
    return net


def series(column, buses, **keys):
    return {
        "grid_name": "lv",
        "filename": "synthetic.csv",
        "data_step_size": 3600,
        "active_mapping": {bus: [[column, 0.001]] for bus in buses},
        **keys,
    }


def read_database(path):
    """Return an HDF5 database with the column names of a CSV one.

    MIDAS's CSV writer puts later values into earlier rows if it falls behind.
    """
    with pd.HDFStore(path, "r") as store:
        table = pd.concat([store[key].add_prefix(f"{key[1:]}.") for key in store], axis=1)
    return table.rename(columns=lambda name: name.replace("___", ".").replace("__", "-"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    pp.to_json(build_grid(), str(folder / "grid.json"))
    columns = {"load": LOAD_KW, "pv": PV_KW, "setpoint": SETPOINT_KW}
    pd.DataFrame(columns).to_csv(folder / "synthetic.csv", index=False)
    return folder


@pytest.fixture
def run(data, tmp_path, monkeypatch):
    """Return what runs a scenario with stores by bus, and gives its database."""
    monkeypatch.chdir(tmp_path)
    paths = {f"{name}_path": str(tmp_path / name) for name in ("data", "output", "scenario")}
    RuntimeConfig().reset()
    RuntimeConfig().load(copy.deepcopy(DEFAULT_BASE_CONFIG) | {"paths": paths})

    def run(mapping=None, scope=None, build=True, **keys):
        scenario = {
            "modules": ["store", "powergrid", "powerseries"],
            # 00:00 UTC, from which MIDAS counts a series' rows.
            "start_date": "2016-01-01 02:00:00+0200",
            "end": HOURS * 3600,
            "step_size": 3600,
            "data_path": str(data),
            "store_params": {"filename": "results.hdf5", "threaded": True},
            "powergrid_params": {"lv": {"gridfile": str(data / "grid.json")}},
            "powerseries_params": {
                "loads": series("load", [FULL, SCALED]),
                "pv": series("pv", [FULL, SCALED], is_load=False, is_sgen=True, cos_phi=1),
                "plan": series("setpoint", [-1], grid_name="no_grid"),
            },
        }
        if mapping is not None:
            scenario["custom_modules"] = [OURS]
            scenario["pumpstore_params"] = {"lv": {"mapping": mapping, **(scope or {})}}
        scenario |= keys
        YAML().dump({"test": scenario}, tmp_path / "test.yml")
        built = midas_run(
            "test",
            {"silent": True},
            "test.yml",
            no_build=not build,
            skip_configure=True,
            skip_download=True,
        )
        if not build:
            return built
        table = read_database(tmp_path / "output" / "results.hdf5")
        # MIDAS only logs an error in a step.
        assert len(table) == scenario["end"] // scenario["step_size"]
        return table

    yield run
    RuntimeConfig().reset()


def kilo(table, pattern):
    """Sum the columns that match, in kW or kvar."""
    columns = table.filter(regex=pattern)
    assert len(columns.columns), pattern
    return 1000 * columns.sum(axis=1).to_numpy()


def supplied(table, power="p", unit="mw"):
    """What the external grid gives, less what the lines and transformers lose."""
    losses = kilo(table, rf"-(line|trafo)-\d+\.{power}_(from|to|hv|lv)_{unit}$")
    return kilo(table, rf"ext_grid.*\.{power}_{unit}$") - losses


def assert_grid_carries_the_stores(with_stores, without):
    for power, unit in (("p", "mw"), ("q", "mvar")):
        own = kilo(with_stores, rf"^Pumpstore-\d\.bus\d+-.*\.{power}_{unit}$")
        added = supplied(with_stores, power, unit) - supplied(without, power, unit)
        assert added == pytest.approx(own, abs=SOLVED_KW)


def drawn_kw(table, bus, store="battery"):
    return kilo(table, rf"\.bus{bus}-{store}\.p_mw$")


def test_the_grid_carries_each_plant_whatever_element_its_bus_has(run):
    plant = PLANT | {"initial_soc": 0.5, "reactive": {"mode": "cos-phi"}}
    buses = (FULL, OWN_LOAD, OWN_SGEN, SCALED)
    table, without = run({bus: {"pumpstore": plant} for bus in buses}), run()
    assert_grid_carries_the_stores(table, without)
    for bus in buses:
        own_kw = drawn_kw(table, bus, "pumpstore")
        assert abs(own_kw).max() > 5 and abs(kilo(table, rf"bus{bus}-.*q_mvar")).max() > 2
        at_bus = rf"-bus-{bus}\.p_mw"
        assert kilo(table, at_bus) - kilo(without, at_bus) == pytest.approx(own_kw, abs=SOLVED_KW)


def test_self_consumption_sees_all_at_its_bus_in_the_same_step(run):
    expected_kw = {
        FULL: LOAD_KW - PV_KW,
        OWN_LOAD: np.full(HOURS, 8),
        OWN_SGEN: np.full(HOURS, -16),
        SCALED: 2 * LOAD_KW - 1.5 * PV_KW,
    }
    table = run({bus: {"battery": IDEAL} for bus in expected_kw})
    for bus, others_kw in expected_kw.items():
        assert kilo(table, rf"bus{bus}\.p_others_mw") == pytest.approx(others_kw)
        assert kilo(table, rf"-bus-{bus}\.p_mw") == pytest.approx(0, abs=SOLVED_KW)
        at_the_end = 50 - 100 * others_kw.cumsum() / IDEAL["capacity_kwh"]
        soc = table[f"Pumpstore-0.bus{bus}-battery.soc_percent"].to_numpy()
        assert soc == pytest.approx(at_the_end)


def test_stores_at_one_bus_share_its_surplus_by_priority(run):
    small = IDEAL | {"power_kw": 2}
    site = {"pumpstore": PLANT, "battery": [IDEAL, small], "priority": ["battery2", "pumpstore"]}
    table = run({FULL: site})
    assert drawn_kw(table, FULL, "battery2") == pytest.approx((PV_KW - LOAD_KW).clip(-2, 2))
    assert drawn_kw(table, FULL, "pumpstore").max() > 10
    assert kilo(table, rf"-bus-{FULL}\.p_mw") == pytest.approx(0, abs=SOLVED_KW)


def test_a_buffer_starts_and_stops_the_turbine(run):
    plant = PLANT | {"initial_soc": 1, "volume_m3": 2000, "strategy": "buffer-cycling"}
    battery = {"capacity_kwh": 20, "initial_soc": 1}
    table = run({OWN_LOAD: {"pumpstore": plant, "battery": battery}})
    soc_before = table[f"Pumpstore-0.bus{OWN_LOAD}-battery.soc_percent"].shift(fill_value=100)
    first = (drawn_kw(table, OWN_LOAD, "pumpstore") < 0).argmax()
    assert first > 0 and soc_before[first] <= 20 < soc_before[first - 1]


def test_beside_a_pysimmods_battery_and_pv(run, data):
    pytest.importorskip("pysimmods")
    from midas_weather.model.provider import COLS

    hours = pd.date_range("2016-01-01", periods=48, freq="h", tz="UTC")
    weather = pd.DataFrame(10.0, hours.strftime("%Y-%m-%d %H:%M:%S%z"), list(COLS))
    weather.assign(gh_w_per_m2=310.0, dh_w_per_m2=300.0).to_csv(data / "synthetic-weather.csv")
    der = ["der", "pysimmods.mosaik_bridge.midas_module:PysimmodsModule"]
    keys = {
        "modules": ["store", "powergrid", "powerseries", "weather"],
        "weather_params": {
            "here": {
                "filename": "synthetic-weather.csv",
                "weather_mapping": {"WeatherCurrent": [{"interpolate": False}]},
            }
        },
        "der_params": {
            "lv": {
                # Without a storage at its bus, pysimmods sends the battery to the load.
                "mapping": {FULL: [["BAT", 0.004], ["PV", 0.01]], SCALED: [["BAT", 0.004]]},
                "weather_provider_mapping": {"BAT": ["here", 0], "PV": ["here", 0]},
            }
        },
    }
    without = run(custom_modules=[der], **keys)
    table = run(
        {b: {"pumpstore": PLANT} for b in (FULL, SCALED)}, custom_modules=[der, OURS], **keys
    )
    assert_grid_carries_the_stores(table, without)
    for pattern in (r"Battery-0\.p_mw", r"Battery-1\.p_mw", r"Photovoltaic-0\.p_mw"):
        assert abs(kilo(table, pattern)).max() > 0.5
    for bus in (FULL, SCALED):
        assert drawn_kw(table, bus, "pumpstore").max() > 10
        seen_kw = kilo(table, rf"bus{bus}\.p_others_mw")
        assert seen_kw == pytest.approx(kilo(without, rf"-bus-{bus}\.p_mw"), abs=SOLVED_KW)


def test_a_store_may_step_more_slowly_than_the_grid(run):
    keys = {"step_size": 1800, "end": 4 * 3600}
    table = run({FULL: {"pumpstore": PLANT}}, {"step_size": 7200}, **keys)
    assert_grid_carries_the_stores(table, run(**keys))
    own_kw = drawn_kw(table, FULL, "pumpstore").reshape(2, 4)
    assert own_kw[1, 0] > 10 and (own_kw == own_kw[:, :1]).all()


def test_q_u_follows_the_grids_voltage_of_the_step_before(run):
    curve = [0.9, 1.0, 1.0, 1.1]
    reactive = {"mode": "q-u", "voltages_pu": curve, "cos_phi": 0.8}
    battery = {"capacity_kwh": 0.01, "power_kw": 40, "converter_kva": 60, "reactive": reactive}
    table = run({SCALED: {"battery": battery}})
    before_pu = table[f"Powergrid-0.0-bus-{SCALED}.vm_pu"].shift(fill_value=1)
    expected_kvar = np.interp(before_pu, curve, [-30, 0, 0, 30])
    assert expected_kvar.min() < -3 and expected_kvar.max() > 3
    assert kilo(table, r"battery\.q_mvar") == pytest.approx(expected_kvar)


def test_setpoints_come_from_another_modules_output(run):
    source = "PowerSeriesData-2.CalculatedQTimeSeries-0.p_mw"
    site = {"battery": IDEAL | {"strategy": "external"}, "setpoints": {"battery": source}}
    table = run({IDLE: site})
    assert kilo(table, rf"-bus-{IDLE}\.p_mw") == pytest.approx(SETPOINT_KW, abs=SOLVED_KW)


def later_module(monkeypatch, target, attribute):
    """Return a module that connects the planned series to a model, by their keys."""

    def upgrade(scenario, params):
        source = "powerseries_plan_CalculatedQTimeSeries_-1_0"
        connection = {"from": source, "to": target, "attrs": [("p_mw", attribute)], "kwargs": {}}
        scenario.makelists.connects.append(connection)

    module = SimpleNamespace(Module=lambda: SimpleNamespace(upgrade=upgrade))
    monkeypatch.setitem(sys.modules, "later", module)
    return ["later", "later:Module"]


def test_a_later_module_can_send_setpoints_but_no_unseen_load(run, monkeypatch):
    mapping = {FULL: {"battery": IDEAL | {"strategy": "external"}}}
    controller = later_module(monkeypatch, f"pumpstore_lv_{FULL}_battery", "p_set_mw")
    table = run(mapping, custom_modules=[OURS, controller])
    assert drawn_kw(table, FULL) == pytest.approx(SETPOINT_KW)
    load = later_module(monkeypatch, f"powergrid_lv_load_0_{FULL}", "p_mw")
    with pytest.raises(InputError, match="list pumpstore after other custom_modules"):
        run(mapping, custom_modules=[OURS, load])


def test_sensors_and_actuators_name_real_attributes(run):
    battery = {"capacity_kwh": 20, "power_kw": 4, "strategy": "external"}
    mapping = {FULL: {"pumpstore": PLANT, "battery": battery}}
    scenario = run(mapping, {"with_arl": True}, build=False)
    space = "Box(low=-0.004, high=0.004, shape=(), dtype=np.float32)"
    assert scenario.actuators == [{"uid": "Pumpstore-0.bus1-battery.p_set_mw", "space": space}]
    with pytest.warns(PumpstoreWarning, match="bus1-battery never got p_set_mw"):
        columns = run(mapping).filter(like="Pumpstore").columns
    assert {sensor["uid"] for sensor in scenario.sensors} == set(columns)


@pytest.mark.parametrize(("scope", "first"), [({}, 3), ({"timezone": "Europe/Berlin"}, 4)])
def test_a_tariffs_clock_is_that_of_the_start_date_or_the_zone(run, scope, first):
    cheap = {"start": "05:00", "end": "07:00", "buy_eur_per_kwh": 0.05, "sell_eur_per_kwh": 0.05}
    tariff = {"buy_eur_per_kwh": 0.2, "sell_eur_per_kwh": 0.2, "periods": [cheap]}
    control = {"charge_below_eur_per_kwh": 0.1, "discharge_above_eur_per_kwh": 0.3}
    battery = IDEAL | {"power_kw": 5, "strategy": "price-threshold", "control": control}
    table = run({IDLE: {"battery": battery, "tariff": tariff}}, scope)
    assert drawn_kw(table, IDLE).nonzero()[0].tolist() == [first, first + 1]


@pytest.mark.parametrize("strategy", ["price-threshold", "optimal"])
def test_a_price_file_is_found_in_the_data_path(run, data, strategy):
    pytest.importorskip("pyarrow")
    hours = pd.date_range("2015-12-31", periods=72, freq="h", tz="UTC", name="time")
    prices = pd.Series(100.0, hours, name="price [EUR/MWh]")
    prices["2016-01-01 02:00"], prices["2016-01-01 08:00"] = 10, 400
    prices.to_csv(data / "synthetic-prices.csv")
    battery = {"capacity_kwh": 4.8, "power_kw": 5, "strategy": strategy}
    mapping = {IDLE: {"battery": battery, "tariff": {"spot": {"file": "synthetic-prices.csv"}}}}
    own_kw = drawn_kw(run(mapping), IDLE)
    assert own_kw[2] > 4 and own_kw[8] < -4
    with pytest.raises(InputError, match=r"mapping\.6: tariff\.spot"):
        run(mapping, end=100 * 3600)


@pytest.mark.parametrize(
    ("strategy", "control"),
    [("price-threshold", {}), ("time-of-use", {}), ("optimal", {"foresight": "day-ahead"})],
)
def test_price_strategies_buy_cheaply_for_the_load_at_their_bus(run, strategy, control):
    cheap = {"start": "02:00", "end": "06:00", "buy_eur_per_kwh": 0.05}
    tariff = {"buy_eur_per_kwh": 0.4, "sell_eur_per_kwh": 0, "periods": [cheap]}
    battery = {"capacity_kwh": 16, "power_kw": 8, "strategy": strategy, "control": control}
    own_kw = drawn_kw(run({OWN_LOAD: {"battery": battery, "tariff": tariff}}), OWN_LOAD)
    assert own_kw[:4].sum() > 15 and own_kw[4:].sum() < -15


def test_the_scenarios_seed_settles_the_trips(run):
    plant = PLANT | {"outages": {"days_between_trips": 0.1, "repair_h": 2}}

    def modes(seed):
        table = run({OWN_SGEN: {"pumpstore": [plant, plant]}}, seed=seed)
        return table.filter(like="mode_code").eq(6).to_numpy().T.tolist()

    first = modes(1)
    assert first[0] != first[1] and first == modes(1) != modes(2)


@pytest.mark.parametrize(("target", "named"), [("line_1", "the bus"), ("load_1_2", "load_1")])
def test_it_says_when_the_grid_switches_the_stores_off(run, monkeypatch, target, named):
    # The grid takes a number below 0.5 for "off".
    switch = later_module(monkeypatch, f"powergrid_lv_{target}", "in_service")
    with pytest.warns(PumpstoreWarning, match=f"bus2: the grid switched off {named} before"):
        run({OWN_LOAD: {"battery": IDEAL}}, custom_modules=[OURS, switch])


def test_a_process_of_its_own_gives_the_same(run):
    maintenance = [{"start": date(2016, 1, 1), "duration": "5h"}]
    mapping = {SCALED: {"pumpstore": PLANT | {"outages": {"maintenance": maintenance}}}}
    config = {"addr": ["127.0.0.1", 0], "start_timeout": 120}
    apart = drawn_kw(run(mapping, {"cmd": "cmd"}, mosaik_params=config), SCALED, "pumpstore")
    assert apart.tolist() == drawn_kw(run(mapping), SCALED, "pumpstore").tolist()
    assert (apart > 1).argmax() == 3


def test_the_script_that_midas_writes_gives_the_same(run, tmp_path):
    mapping = {FULL: {"pumpstore": PLANT, "battery": IDEAL, "priority": "battery"}}
    # A series without a bus gets a name that is no Python.
    table = run(mapping, powerseries_params={"loads": series("load", [FULL])})
    (tmp_path / "output" / "results.hdf5").unlink()
    runpy.run_path(str(tmp_path / "output" / "test_auto_script.py"))
    again = read_database(tmp_path / "output" / "results.hdf5")
    pd.testing.assert_frame_equal(again, table, check_like=True)


def test_two_grids_have_stores_of_their_own(run, data):
    grids = {"lv": {"gridfile": str(data / "grid.json")}, "lv_mv": {"gridfile": "cigre_mv"}}
    scopes = {name: {"mapping": {1: battery_with(power_kw=5)}} for name in reversed(grids)}
    keys = {"powergrid_params": grids, "end": 3 * 3600}
    table, without = run({}, pumpstore_params=scopes, **keys), run(**keys)
    # A load of megawatts is no reason for a warning.
    assert kilo(table, r"Pumpstore-0.*p_others_mw").min() > 10_000
    for grid, expected_kw in enumerate(([-3, 5, 5], [-5, -5, -5])):
        at_bus = rf"Powergrid-{grid}\.0-bus-1\.p_mw"
        assert kilo(table, at_bus) - kilo(without, at_bus) == pytest.approx(expected_kw)


def battery_with(**keys):
    return {"battery": IDEAL | keys}


@pytest.mark.parametrize(
    ("mapping", "keys", "message"),
    [
        ({99: battery_with()}, {}, r"mapping\.99: the grid has no bus 99; .* 1, 2, 3, 4, 6"),
        ({BARE: battery_with()}, {}, "bus 5 has none in service"),
        ({CUT_OFF: battery_with()}, {}, "cut off"),
        ({VOLTAGE_DEPENDENT: battery_with()}, {}, "depends on the voltage"),
        ({IDLE: battery_with()}, {}, "neither the grid nor an earlier module puts any there"),
        ({FULL: {"pumpstore": PLANT | {"head": 3}}}, {}, r"1\.pumpstore\.head: .*'head_m'"),
        ({FULL: {"batery": IDEAL}}, {}, "did you mean 'battery'"),
        ({FULL: [["BAT", 0.1]]}, {}, "should be a table"),
        ({FULL: {}}, {}, "give a pumpstore or a battery"),
        ({FULL: battery_with() | {"load": {"constant_kw": 1}}}, {}, "come from other modules"),
        ({FULL: battery_with(strategy="grid-relief")}, {}, "MIDAS's grid lacks"),
        ({FULL: battery_with(strategy="price-threshold")}, {}, "give the bus a tariff"),
        ({FULL: battery_with(strategy="optimal") | {"tariff": {}}}, {}, "day-ahead"),
        ({FULL: battery_with() | {"setpoints": {"battery": "a.b.c"}}}, {}, "strategy: external"),
        (
            {FULL: battery_with(strategy="external") | {"setpoints": {"battery": "a.b.c"}}},
            {},
            "no entity 'a.b'",
        ),
        ({FULL: battery_with()}, {"scope": {"grid_name": "l"}}, "no scope 'l' .*'lv'"),
        ({FULL: battery_with()}, {"scope": {"stepsize": 60}}, "did you mean 'step_size'"),
        ({FULL: battery_with()}, {"scope": {"step_size": 900}}, "a multiple of the grid's"),
        ({FULL: battery_with()}, {"scope": {"start_date": "2016-01-01"}}, "give a timezone"),
        ({FULL: battery_with(), str(FULL): battery_with()}, {}, "a bus twice"),
        ({}, {"pumpstore_params": {"mapping": {FULL: battery_with()}}}, "needs a scope"),
        ({}, {"pumpstore_params": {"lv": None}}, "needs a scope"),
        ({FULL: battery_with()}, {"modules": ["store"]}, "add powergrid"),
        ({FULL: battery_with()}, {"custom_modules": [OURS, OURS]}, "once"),
    ],
)
def test_what_would_go_wrong_is_refused_before_the_run(run, mapping, keys, message):
    with pytest.raises(InputError, match=message):
        run(mapping, build=False, **keys)


def test_the_example_runs_with_midasctl(run, tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "example")
    # MIDAS keeps its configuration in the user's folder.
    environment = os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "HOME"), str(tmp_path))
    midasctl = Path(sys.executable).with_name("midasctl")
    command = [midasctl, "run", "farm", "--config", "farm.yml", "--skip-download"]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    table = read_database(folder / "_outputs" / "farm.hdf5")
    scenario = YAML(typ="safe").load(folder / "farm.yml")["farm"]
    others = {
        key: scenario[key] for key in ("start_date", "powergrid_params", "powerseries_params")
    }
    without = run(end=86400, step_size=900, data_path=str(folder), **others)
    assert_grid_carries_the_stores(table, without)
    own_kw = drawn_kw(table, 16, "pumpstore")
    assert own_kw.max() > 10 and own_kw.min() < -5


def test_the_simulator_may_have_another_name(run):
    table = run({FULL: battery_with()}, {"sim_name": "Hydro"}, end=3600)
    assert table[f"Hydro-0.bus{FULL}-battery.p_mw"].abs().sum() > 0


def test_a_grid_that_is_too_wide_for_hdf5_warns(run):
    grid = {"powergrid_params": {"lv": {"gridfile": "oberrhein"}}, "powerseries_params": {}}
    with pytest.warns(PumpstoreWarning, match="Powergrid-0 sends the database .* ends in .csv"):
        run({103: battery_with()}, build=False, modules=["store", "powergrid"], **grid)
