import html

import pandapower
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from mosaik_pumpstore import InputError, hosting
from mosaik_pumpstore.studies.hosting.check import Breach
from mosaik_pumpstore.studies.hosting.limit import TOLERANCE, largest

VM_MAX_PU = 1.03


def line_of_buses():
    net = pandapower.create_empty_network()
    buses = [pandapower.create_bus(net, 0.4, name) for name in ("source", "middle", "end")]
    pandapower.create_ext_grid(net, buses[0])
    for start in buses[:2]:
        pandapower.create_line(net, start, start + 1, 0.2, "NAYY 4x150 SE")
    return net


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "line.json"
    pandapower.to_json(line_of_buses(), path)
    return str(path)


@pytest.fixture
def overrides(network):
    """PV of 20 kW and a load of 3 kW at the end of a line, with a battery that never fills."""
    return {
        "time.end": "2019-06-02",
        "grid": {"network": network, "vm_max_pu": VM_MAX_PU},
        "sites.farm": None,
        "sites.shop.bus": "end",
        "sites.shop.battery": {"capacity_kwh": 1000, "power_kw": 10},
    }


def most_pv_kw(battery_bus):
    """Ask pandapower itself."""
    net = line_of_buses()
    pandapower.create_load(net, 2, 0.003)
    pandapower.create_load(net, battery_bus, 0.010)
    pandapower.create_sgen(net, 2, 0.0)

    def excess_pu(pv_kw):
        net.sgen.p_mw = pv_kw / 1000
        pandapower.runpp(net, numba=False)
        return net.res_bus.vm_pu.max() - VM_MAX_PU

    return brentq(excess_pu, 20, 200, xtol=0.01)


@pytest.fixture(scope="module")
def expected_kw():
    return {name: most_pv_kw(bus) - 20 for bus, name in enumerate(("source", "middle", "end"))}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"time.events": True, "time.start": "2019-06-01 11:00", "time.end": "2019-06-01 14:00"},
        {"sites.shop.battery.volt_watt": {"voltages_pu": [0.8, 0.85, 1.15, 1.2]}},
    ],
    ids=["direct", "mosaik", "feedback"],
)
def test_capacities_are_pandapowers(farm, overrides, expected_kw, more, tmp_path):
    buses = ["middle"] if "time.events" in more else "all"
    options = {"set": overrides | more, "buses": buses, "workers": 1}
    found = hosting(farm, None if more else tmp_path / "out", **options).summary
    assert found["pv_peak_kw"] == pytest.approx(20)
    assert found["without_storage"]["added_kw"] == pytest.approx(expected_kw["source"], abs=0.1)
    assert found["with_storage"]["added_kw"] == pytest.approx(expected_kw["end"], abs=0.1)
    assert found["gain_kw"] == pytest.approx(10, abs=0.1)
    for each in found["candidates"]:
        assert each["added_kw"] == pytest.approx(expected_kw[each["bus"]], abs=0.1)
    assert [each["bus"] for each in found["candidates"]][:2] == ["end", "middle"]
    assert found["best_bus"] == "end"
    breach = found["with_storage"]["breach"]
    assert (breach["limit"], breach["time"]) == ("vm_max_pu", "2019-06-01T12:00:00Z")


def test_a_step_that_is_not_among_the_suspects_is_found(farm, overrides, monkeypatch, write_pv):
    # The line's far end binds at noon, while the export of all sites is highest at nine.
    monkeypatch.setattr("mosaik_pumpstore.studies.hosting.check._SUSPECTS", 1)
    write_pv(path := farm.parent / "other.csv", 400)
    path.write_text(path.read_text("utf-8").replace("01T09:00Z,282.843", "01T09:00Z,9000"), "utf-8")
    more = {"sites.plant": {"bus": "source", "pv": {"file": "other.csv"}}}
    alone = hosting(farm, set=overrides).summary
    hidden = hosting(farm, set=overrides | more, pv_sites=["shop"]).summary
    assert hidden["with_storage"]["factor"] == pytest.approx(alone["with_storage"]["factor"], 2e-3)


def test_a_full_run_keeps_the_limits_up_to_the_factor_and_no_further(summer_day, fresh):
    key = "sites.hill-farm.pv.scale"
    found = hosting("three-farms", set=summer_day, pv_sites=["hill-farm"], workers=1).summary
    for case in ("with_storage", "without_storage"):
        factor = found[case]["factor"]
        within, beyond = (fresh("three-farms", summer_day | {key: factor * x}) for x in (1, 1.002))
        assert within["grid"][case]["overload_hours"] == 0 < beyond["grid"][case]["overload_hours"]


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({"sites.shop.meter.export_limit_kw": 5}, "unlimited"),
        ({"grid.vm_max_pu": 0.99, "sites.shop.battery": None}, "none"),
        ({"sites.shop.pv.scale": 5}, "found"),
    ],
)
def test_feeders_with_no_limit_and_with_no_room(farm, overrides, more, status, tmp_path):
    buses = [] if status == "none" else ["middle"]
    found = hosting(farm, tmp_path / "out", set=overrides | more, buses=buses).summary
    assert found["with_storage"]["status"] == status
    assert (found["with_storage"]["added_kw"] or -1) < 0


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({"grid": None}, {}, "needs a feeder"),
        ({"sites.shop.pv": None}, {}, "has PV to grow"),
        ({}, {"pv_sites": ["shp"]}, "did you mean 'shop'"),
        ({}, {"buses": ["midle"]}, "did you mean 'middle'"),
    ],
)
def test_bad_requests_name_their_cause(farm, overrides, more, options, message):
    with pytest.raises(InputError, match=message):
        hosting(farm, set=overrides | more, **options)


def test_the_voltage_rise_rule_is_shown_and_can_be_the_limit(farm, overrides, expected_kw):
    net = line_of_buses()
    pandapower.create_load(net, 2, 0.003)
    pandapower.runpp(net, numba=False)
    most_pu = net.res_bus.vm_pu[2] + 0.03
    pandapower.create_sgen(net, 2, 0.0)

    def excess_pu(pv_kw):
        net.sgen.p_mw = pv_kw / 1000
        pandapower.runpp(net, numba=False)
        return net.res_bus.vm_pu[2] - most_pu

    wanted_kw = brentq(excess_pu, 20, 200, xtol=0.01) - 20
    shown = hosting(farm, set=overrides).summary
    ruled = shown["within_voltage_rise_rule"]["without_storage"]
    assert ruled["added_kw"] == pytest.approx(wanted_kw, abs=0.1)
    assert wanted_kw < expected_kw["source"] - 2 and "VDE-AR-N 4105" in " ".join(shown["warnings"])
    bound = hosting(farm, set=overrides | {"grid.voltage_rise_percent": 3}).summary
    assert bound["without_storage"] == ruled and bound["within_voltage_rise_rule"] is None
    assert bound["with_storage"]["added_kw"] == pytest.approx(wanted_kw + 10, abs=0.1)
    assert ruled["breach"]["element"] == "bus 2 (end)"


def test_a_violation_that_the_pv_does_not_worsen_is_named_and_no_bound(farm, overrides, tmp_path):
    alone = hosting(farm, set=overrides).summary
    sagging = hosting(farm, tmp_path / "out", set=overrides | {"grid.vm_min_pu": 0.999}).summary
    assert sagging["without_storage"]["factor"] == alone["without_storage"]["factor"]
    assert sagging["without_storage"]["untouched"][0]["limit"] == "vm_min_pu"
    page = html.unescape((tmp_path / "out/report.html").read_text("utf-8"))
    assert "lowest voltage at bus 2 (end)" in " ".join(sagging["warnings"])
    assert all(note in page for note in sagging["network_notes"]) and "stiff" in page
    assert "though it already violates other limits" in page


def test_the_worst_violation_that_is_no_bound_is_named_first(farm, overrides):
    warnings = hosting(farm, set=overrides | {"grid.vm_min_pu": 0.9999}).summary["warnings"]
    assert "first: lowest voltage at bus 2 (end), lowest voltage at bus 1" in " ".join(warnings)


@given(limit=st.floats(0.01, 900), power=st.floats(0.2, 3), is_flat=st.booleans())
def test_the_search_brackets_any_limit(limit, power, is_flat):
    scans = []

    def scan(factor):
        scans.append(factor)
        value = 120.0 if is_flat else 100 * (factor / limit) ** power
        return Breach("line_loading_max_percent", "", value, "", 100.0) if factor > limit else None

    low, high, _ = largest(scan)
    assert low <= limit < high <= low + TOLERANCE * max(low, 1 / 8) and len(scans) < 45


def test_no_pv_fits_at_a_bus_that_is_over_its_band_however_stiff(farm, overrides, tmp_path):
    net = line_of_buses()
    net.bus["vn_kv"], net.ext_grid["vm_pu"] = 20.0, VM_MAX_PU + 0.001
    pandapower.to_json(net, tmp_path / "stiff.json")
    found = hosting(farm, set=overrides | {"grid.network": str(tmp_path / "stiff.json")}).summary
    assert found["without_storage"]["status"] == "none"
