"""The log of a hand-built world."""

import warnings

import pytest

import mosaik_pumpstore
from mosaik_pumpstore import InputError, PumpstoreWarning
from mosaik_pumpstore.reports.evaluation import read_flows
from mosaik_pumpstore.results.run_file import read_run

CLOCK = {"start": "2016-05-02", "timezone": "Europe/Berlin"}


def logged_plant(world, folder, until, timing=None, value=0.012):
    plant = world.plant(timing)
    world.feed(plant, "P_site_gen[MW]", value)
    log = world.start("FlowLog", **CLOCK).FlowLog(folder=folder, until=until)
    world.connect(plant, log, "record")
    return log


def test_a_lone_plant_and_foreign_values_are_logged(world, tmp_path):
    log = logged_plant(world, tmp_path, 2000)
    world.feed(log, "temperature", lambda time: time / 100, every=600)
    world.run(2000)
    flows = read_flows(tmp_path)
    assert flows["duration_s"].tolist() == [600, 300, 300, 600, 200]
    assert flows["Source-1.Source.other.temperature"].tolist() == [0, 6, 6, 12, 18]
    assert str(flows.index[0]) == "2016-05-01 22:00:00+00:00"
    summary = mosaik_pumpstore.report(tmp_path).summary
    assert summary["complete"]
    assert summary["sites"]["site"]["pumpstore"]["in_kwh"] == pytest.approx(12 / 1.8, rel=0.02)
    assert 'timezone = "Europe/Berlin"' in (tmp_path / "scenario.toml").read_text("utf-8")


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_run_that_stops_keeps_its_rows_and_is_marked_incomplete(bench, tmp_path, failure):
    def value(time):
        if time == 9000:
            raise failure
        return 0.012

    with (
        pytest.warns(PumpstoreWarning, match="marked incomplete"),
        pytest.raises(failure),
        bench() as world,
    ):
        logged_plant(world, tmp_path, 86400, value=value)
        world.run(86400)
    assert not mosaik_pumpstore.report(tmp_path).summary["complete"]
    assert 7 <= len(read_flows(tmp_path)) <= 10


@pytest.mark.parametrize(("until", "message"), [(1800, "marked incomplete"), (5400, "goes on")])
def test_an_until_other_than_the_worlds_warns(bench, tmp_path, until, message):
    with pytest.warns(PumpstoreWarning, match=message), bench() as world:
        logged_plant(world, tmp_path, 3600)
        world.run(until)
    assert read_run(tmp_path)["complete"] == (until > 3600)


def test_a_forgotten_time_zone_warns(world, tmp_path):
    logged_plant(world, tmp_path, 900, {"start": "2016-05-02"})
    with pytest.warns(PumpstoreWarning, match="22:00:00Z for FlowLog.*00:00:00Z for PumpStore"):
        world.run(900)


def test_two_plants_need_two_sites(world, tmp_path):
    log = logged_plant(world, tmp_path, 900)
    world.connect(world.plant(), log, "record")
    with pytest.raises(InputError, match="second pumpstore at the site 'site'"):
        world.run(900)


def test_earlier_results_are_not_overwritten_unasked(bench, tmp_path):
    with bench() as world:
        logged_plant(world, tmp_path, 900)
        world.run(900)
    with bench() as world, pytest.raises(InputError, match="overwrite"):
        logged_plant(world, tmp_path, 900)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("mode", "pump", "accepts only numbers"), ("record", 1.0, "only the `record` of")],
)
def test_what_cannot_be_logged_is_refused(world, tmp_path, name, value, message):
    world.feed(logged_plant(world, tmp_path, 900), name, value)
    with pytest.raises(InputError, match=message):
        world.run(900)


def test_a_run_beyond_the_years_of_the_log_is_refused(world, tmp_path):
    with pytest.raises(InputError, match=r"start: 2300-01-01 is outside the years"):
        world.start("FlowLog", start="2300-01-01")
    with pytest.raises(InputError, match=r"until = 10000000000 is outside the years"):
        world.start("FlowLog", **CLOCK).FlowLog(folder=tmp_path, until=10**10)


@pytest.mark.parametrize("log", ["full", "lean"])
@pytest.mark.parametrize("until", [7200, 9000])
def test_a_neighbours_first_value_may_come_at_any_time(bench, tmp_path, log, until):
    """The run ends at 7200, so that the second log stays incomplete."""
    with warnings.catch_warnings(action="ignore"), bench() as world:
        sink = world.start("FlowLog", **CLOCK).FlowLog(folder=str(tmp_path), until=until, log=log)
        world.connect(world.start("Load").Load(constant_kw=4), sink, "record")
        first, second = (world.source({time: time / 100}.get) for time in (1800, 3600))
        world.connect(first, sink, ("sent", "a"), ("held", "b"))
        world.connect(second, sink, ("sent", "a"))
        world.run(7200)
    flows = read_flows(tmp_path).iloc[:7].fillna(-1)
    assert flows["Source-0.Source.other.a"].tolist() == [-1, -1, 18, 18, 18, 18, 18]
    assert flows["Source-0.Source.other.b"].tolist() == [-1, -1, 18, -1, -1, -1, -1]
    assert flows["Source-1.Source.other.a"].tolist() == [-1, -1, -1, -1, 36, 36, 36]
    summary = mosaik_pumpstore.report(tmp_path).summary
    assert summary["sites"]["site"]["load_kwh"] == pytest.approx(summary["steps"])


def test_the_worlds_warnings_reach_the_results(world, tmp_path):
    logged_plant(world, tmp_path, 3600, value=lambda time: 12.0 if time == 1800 else 0.012)
    with pytest.warns(PumpstoreWarning, match="in kW"):
        world.run(3600)
    (warning,) = [w for w in mosaik_pumpstore.report(tmp_path).summary["warnings"] if "kW" in w]
    assert "got P_site_gen[MW] = 12.0" in warning
    assert "got P_site_gen[MW] = 12.0" in (tmp_path / "report.html").read_text("utf-8")


def test_a_device_in_another_process_is_logged(bench, tmp_path):
    """This is for mosaik 3.2, whose version that process does not learn."""
    served = {"Meter": {"cmd": "%(python)s -m mosaik_pumpstore serve Meter %(addr)s"}}
    with bench(served, mosaik_config={"start_timeout": 120}) as world:
        meter = world.start("Meter").Meter()
        world.feed(meter, "P_net[kW]", 4)
        log = world.start("FlowLog", **CLOCK).FlowLog(folder=str(tmp_path), until=3600)
        world.connect(meter, log, "record")
        world.run(3600)
    assert read_flows(tmp_path)["site.meter.P_load[MW]"].tolist() == [0.004] * 4


@pytest.mark.parametrize("order", [None, 0.012])
def test_an_input_that_never_came_is_in_the_results(bench, tmp_path, order):
    with warnings.catch_warnings(action="ignore"), bench() as world:
        plant = world.plant({"step_size": None}, strategy="external")
        world.connect(world.source({1800: order}.get), plant, ("sent", "P_set[MW]"))
        log = world.start("FlowLog", **CLOCK).FlowLog(folder=str(tmp_path), until=3600)
        world.connect(plant, log, "record")
        world.run(3600)
    said = "".join(mosaik_pumpstore.report(tmp_path).summary["warnings"])
    assert ("never got P_set[MW]" in said) == (order is None)


def test_the_saved_scenario_warns_that_it_lacks_other_simulators(world, tmp_path):
    logged_plant(world, tmp_path, 1800)
    world.run(1800)
    logged = mosaik_pumpstore.report(tmp_path).summary
    again = mosaik_pumpstore.run(tmp_path, engine="direct", set={"yardsticks": False}).summary
    assert again["sites"]["site"]["pumpstore"]["stored_kwh"] == 0  # The surplus was not ours.
    said = ["of other packages" in " ".join(each["warnings"]) for each in (logged, again)]
    assert said == [False, True]
