"""A lean log, and sums made during the run, give what the full log gives when it is read."""

import json

import pandas as pd
import pytest

from mosaik_pumpstore import PumpstoreWarning, report, run, runner
from mosaik_pumpstore.reports.run_page import Report
from mosaik_pumpstore.results import flows

pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")

DAYS = {
    "time.start": "2016-05-01",
    "time.end": "2016-05-03",
    "grid": None,
    "yardsticks": False,
    "sites.hill-farm.meter.export_limit_kw": 3,
    "sites.hill-farm.tariff.periods": [{"start": "18:00", "buy_eur_per_kwh": 0.5}],
}
REPRICED = {
    "sites.hill-farm.tariff.demand_charge_eur_per_kw": 80,
    "sites.brook-farm.tariff.periods": [{"start": "20:00", "buy_eur_per_kwh": 0.9}],
}


def figures(summary):
    return pd.json_normalize(summary).select_dtypes("number").iloc[0].to_dict()


@pytest.fixture
def no_pages(monkeypatch):
    monkeypatch.setattr(Report, "html", lambda self: "")


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
def test_a_lean_log_gives_the_same_summary_at_any_prices(tmp_path, engine, no_pages):
    full, lean = (
        run("three-farms", tmp_path / log, set=DAYS | {"log": log}, engine=engine)
        for log in ("full", "lean")
    )
    assert full.summary["sites"]["hill-farm"]["curtailed_kwh"] > 1
    assert figures(lean.summary) == pytest.approx(figures(full.summary), rel=1e-11, abs=1e-11)
    assert lean.summary["warnings"] == full.summary["warnings"]
    dear = [figures(report(each.folder, set=REPRICED).summary) for each in (full, lean)]
    assert dear[1] == pytest.approx(dear[0], rel=1e-11, abs=1e-11)
    kept = pd.read_parquet(lean.folder / "flows.parquet").set_index("time")
    assert 3 * len(kept.columns) < len(full.flows.columns)
    pd.testing.assert_frame_equal(kept, full.flows[kept.columns])


def test_a_lean_log_without_a_meter_keeps_the_devices_and_says_it_is_lean(
    tmp_path, make_run, add_feeder
):
    world = add_feeder(make_run())
    del world.devices["farm.meter"]
    world.add("weather", "other", {"T[C]": 4.0})
    full = report(world.save(tmp_path / "full", hand_built=True))
    lean = report(world.save(tmp_path / "lean", hand_built=True, lean=True))
    assert figures(lean.summary) == pytest.approx(figures(full.summary), rel=1e-11, abs=1e-11)
    assert {"farm.pv.P_gen[MW]", "weather.other.T[C]"} < set(lean.flows)
    assert "farm.pumpstore.loss_drive[MW]" not in lean.flows
    assert json.loads((lean.folder / "run.json").read_bytes())["log"] == "lean"
    assert "24 steps, lean log" in (lean.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("log", ["full", "lean"])
def test_a_later_report_repeats_the_runs_own_exactly(tmp_path, monkeypatch, log):
    monkeypatch.setattr(flows, "_MOST_CHUNK_ROWS", 50)
    monkeypatch.setattr(flows, "_LEAST_CHUNK_ROWS", 50)
    one_site = {"sites.brook-farm": None, "sites.meadow-farm": None, "log": log}
    first = run("three-farms", tmp_path, set=DAYS | one_site, engine="direct").summary
    page = (tmp_path / "report.html").read_bytes()
    assert report(tmp_path).summary == first
    assert (tmp_path / "report.html").read_bytes() == page


def test_a_large_run_points_to_the_lean_log_unless_it_chose(monkeypatch, no_pages, recwarn):
    monkeypatch.setattr(runner, "_LARGE_LOG_SITE_STEPS", 500)
    run("three-farms", set=DAYS | {"log": "full"}, engine="direct")
    assert not any("lean" in str(warning.message) for warning in recwarn)
    with pytest.warns(PumpstoreWarning, match='3 sites and 192 steps will be large: log = "lean"'):
        run("three-farms", set=DAYS, engine="direct")
