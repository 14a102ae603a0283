import json
import re
import tomllib
from html.parser import HTMLParser

import numpy as np
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.reports.evaluation import write_report
from mosaik_pumpstore.reports.traces import Bins
from mosaik_pumpstore.results.site_columns import MOST_PLOTTED_SITES

BUY = "sites.farm.tariff.buy_eur_per_kwh"


class Page(HTMLParser):
    """The report's visible text, its figures, and what it would load."""

    def __init__(self, folder):
        super().__init__()
        self.text, self.figures, self.scripts, self.links, self._inside = "", [], 0, [], None
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self._inside = attrs.get("type", tag)
        self.scripts += self._inside == "script"
        self.links += [attrs[key] for key in ("src", "href") if key in attrs]

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside == "application/json":
            self.figures.append(json.loads(data))
        elif self._inside not in ("script", "style"):
            self.text += data


def test_the_report_opens_with_the_verdict_and_needs_no_network(tmp_path, make_run, add_feeder):
    summary = write_report(add_feeder(make_run(20)).save(tmp_path))
    page = Page(tmp_path)
    price = summary["sites"]["farm"]["pumpstore"]["break_even_price_eur_per_kwh"]
    assert json.loads((tmp_path / "summary.json").read_text(encoding="utf-8")) == summary
    assert "farm: the pumped store does not pay" in page.text[:400]
    assert f"It would pay at a mean buying price of {price:.3f} EUR/kWh" in page.text
    assert "household price of April 2019" in page.text
    assert "scaled up to a year" in page.text
    assert all(link.startswith(("#", "data:")) for link in page.links)
    kinds = {trace["type"] for figure in page.figures for trace in figure["data"]}
    assert kinds == {"scatter", "heatmap", "bar"}


def test_names_stay_text(tmp_path, make_run, add_feeder):
    names = ("</script><script>x()</script>", "=1+1", "a.b")
    summary = write_report(add_feeder(make_run(names=names)).save(tmp_path))
    page = Page(tmp_path)
    assert tuple(summary["sites"]) == names
    assert page.scripts == 2
    assert f"{names[0]}: the pumped store" in page.text
    assert not re.search("<script|<b>end", json.dumps(page.figures))


def test_no_fact_puts_a_link_into_a_figure(tmp_path, make_run, add_feeder):
    run = add_feeder(make_run())
    run.devices["grid.feeder"]["facts"]["branches"][0]["kind"] = "\\u003c<a href=x>"
    write_report(run.save(tmp_path))
    figures = json.dumps(Page(tmp_path).figures)
    assert "u003c&lt;a href=x>" in figures
    assert "<br>" in figures


@pytest.mark.parametrize(
    "options",
    [
        {"stores": ()},
        {"stores": ("pumpstore", "battery"), "sites.farm.meter.island": True},
        {"economics.generation_costs.farm.price_eur": 9000, "economics.currency": "USD"},
    ],
)
def test_other_kinds_of_site(tmp_path, make_run, options):
    summary = write_report(make_run(**options).save(tmp_path))
    text = Page(tmp_path).text
    assert ("There is no store" in text) == ("pumpstore" not in summary["sites"]["farm"])
    assert ("whole system" in text) == ("system" in summary["sites"]["farm"])
    assert not re.search(r"\b(nan|None)\b", text)


def test_many_sites_are_all_judged_but_not_all_plotted(tmp_path, make_run):
    pv = {"economics.generation_costs.site 3.price_eur": 9000}
    write_report(make_run(names=[f"site {n}" for n in range(30)], **pv).save(tmp_path))
    page = Page(tmp_path)
    assert "0 of 30 stores pay" in page.text
    assert "site 29" in page.text
    # Whole systems stand after the stores, so that their savings cannot pass for a store's.
    assert "site 29" in page.text[: page.text.index("whole system")]
    assert len(page.figures) == 3 * MOST_PLOTTED_SITES


@pytest.mark.parametrize(("life_years", "explained"), [(2, True), (30, False)])
def test_a_short_payback_that_does_not_pay_is_explained(tmp_path, make_run, life_years, explained):
    costs = {"only_items": True, "items": {"all": {"price_eur": 5000, "life_years": life_years}}}
    write_report(make_run(**{"sites.farm.pumpstore.costs": costs}).save(tmp_path))
    assert ("leaves out interest and replacements" in Page(tmp_path).text) == explained


def test_a_default_price_is_said_to_hold_only_outside_the_periods(tmp_path, make_run):
    periods = [{"start": "18:00", "buy_eur_per_kwh": 0.5}]
    write_report(make_run(**{"sites.farm.tariff.periods": periods}).save(tmp_path))
    text = Page(tmp_path).text.replace("&#39;", "'")
    assert "The buying price outside the tariff's periods is the assumed default" in text
    assert "The feed-in price is the assumed default" in text


def test_thinning_keeps_the_energy_of_uneven_rows():
    rng = np.random.default_rng(1)
    edges_s, power = np.cumsum(rng.uniform(1, 500, 41)), rng.normal(size=40)
    bins = Bins(0.0, 300.0, 80)
    for first in range(0, 40, 8):
        bins.add(edges_s[first : first + 9], {"power": power[first : first + 8]})
    covered_s = np.diff(bins.edges_s.clip(edges_s[0], edges_s[-1]))
    assert np.nansum(bins.means("power") * covered_s) == pytest.approx(power @ np.diff(edges_s))


def test_repricing_leaves_the_run_as_it_was(tmp_path, make_run):
    run = make_run()
    run.devices["farm.pumpstore"]["facts"]["optimal_saving_eur"] = 5.0
    original = write_report(run.save(tmp_path))
    assert "reaches 73 % of the saving" in Page(tmp_path).text
    scenario = (tmp_path / "scenario.toml").read_bytes()
    dear = write_report(tmp_path, {BUY: 2.0})
    assert dear["repriced"] == {BUY: 2.0}
    assert "share_of_optimal" not in dear["sites"]["farm"]["pumpstore"]
    assert "farm: the pumped store pays" in Page(tmp_path).text
    assert (tmp_path / "scenario.toml").read_bytes() == scenario
    assert write_report(tmp_path) == original


def test_a_report_elsewhere_replaces_nothing_unasked(tmp_path, make_run):
    folder, other = make_run().save(tmp_path / "run"), make_run().save(tmp_path / "other")
    write_report(folder, {BUY: 2.0}, out=tmp_path / "dear")
    assert not (folder / "report.html").exists()
    with pytest.raises(InputError, match="--overwrite"):
        write_report(folder, out=tmp_path / "dear")
    with pytest.raises(InputError, match="another run"):
        write_report(folder, out=other, overwrite=True)


def test_what_would_change_the_flows_is_refused_by_name(tmp_path, make_run):
    folder = make_run(stores=("pumpstore", "battery")).save(tmp_path)
    for key in ("sites.farm.pumpstore.head_m", "sites.farm.meter.export_limit_kw"):
        with pytest.raises(InputError, match=f"{key} would change the flows"):
            write_report(folder, {key: 30})
    lives = (write_report(folder, {"sites.farm.battery.life_years": life}) for life in (5, 20))
    short, long = (summary["sites"]["farm"]["battery"]["lcoe_eur_per_kwh"] for summary in lives)
    assert short > long
    path = folder / "scenario.toml"
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace("head_m = 35", "head_m = 45"), encoding="utf-8")
    with pytest.raises(InputError, match="head_m would change the flows"):
        write_report(folder)


def test_logged_spot_prices_are_used_without_their_file(tmp_path, make_run):
    keys = {
        "sites.farm.tariff": {"spot": {"file": "gone.csv"}},
        "sites.farm.pumpstore.strategy": "external",
    }
    run = make_run(**keys)
    spot = np.full(24, 100.0)
    columns = {f"{name}[EUR_per_MWh]": spot for name in ("buy", "sell", "spot")}
    run.add("farm", "price", columns, run.scenario.sites["farm"].tariff)
    assert write_report(run.save(tmp_path))["sites"]["farm"]["bill_eur"] == pytest.approx(8.4)
    taxed = write_report(tmp_path, {"sites.farm.tariff.vat": 0.5})
    assert taxed["sites"]["farm"]["bill_eur"] == pytest.approx(12.6)
    assert "based on the old prices" in taxed["warnings"][-1]


def test_a_hand_built_world_without_a_meter_gives_the_same_figures(tmp_path, make_run, add_feeder):
    run = add_feeder(make_run(**{BUY: 0.5}))
    expected = write_report(run.save(tmp_path / "scenario"))
    del run.devices["farm.meter"]
    run.add("farm", "price", {"buy[EUR_per_MWh]": 500.0}, run.scenario.sites["farm"].tariff)
    run.add("weather", "other", {"T[C]": 4.0})
    summary = write_report(run.save(tmp_path / "hand", hand_built=True))
    assert (summary["sites"], summary["grid"]) == (expected["sites"], expected["grid"])
    written = tomllib.loads((tmp_path / "hand" / "scenario.toml").read_text(encoding="utf-8"))
    assert written["sites"]["farm"]["pumpstore"]["head_m"] == 35
    assert write_report(tmp_path / "hand") == summary


def test_each_of_three_stores_is_credited_with_what_it_adds(tmp_path, make_run):
    run = make_run(stores=("pumpstore", "battery"), **{BUY: 0.5})
    del run.devices["farm.meter"]
    run.add("farm", "price", {"buy[EUR_per_MWh]": 500.0}, run.scenario.sites["farm"].tariff)
    # The evening's load is met already, so the second battery only moves feed-in from noon.
    run.devices["farm.battery2"] = run.devices["farm.battery"]
    columns = run.devices["farm.battery"]["columns"]
    run.chunk.update({f"farm.battery2.{c}": run.chunk[f"farm.battery.{c}"] for c in columns})
    run.chunk["farm.pv.P_gen[MW]"] = 2 * run.chunk["farm.pv.P_gen[MW]"]
    site = write_report(run.save(tmp_path, hand_built=True))["sites"]["farm"]
    sell = run.scenario.sites["farm"].tariff.sell_eur_per_kwh
    savings = [site[name]["saving_eur"] for name in ("pumpstore", "battery", "battery2")]
    assert savings == pytest.approx([16 * 0.5 - 40 * sell, 4 * (0.5 - sell), 0], abs=1e-9)
    assert site["bill_without_storage_eur"] - site["bill_eur"] == pytest.approx(sum(savings))
    page = Page(tmp_path)
    assert "farm: the battery 2 does not pay" in page.text
    traces = (trace for figure in page.figures for trace in figure["data"])
    powers = [trace for trace in traces if "charges" in trace.get("name", "")]
    assert len({trace["line"]["color"] for trace in powers}) == 3


def test_long_tables_are_cut_and_say_where_the_rest_is(tmp_path, make_run, monkeypatch):
    monkeypatch.setattr("mosaik_pumpstore.reports.page._MOST_ROWS", 10)
    write_report(make_run(names=[f"site {n}" for n in range(12)]).save(tmp_path))
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">site 9<" in text
    assert "Stores, best first (the first 10 of 12 rows; summary.json has all)" in text
    assert ">site 10<" not in text


def test_folders_that_cannot_be_read_say_why(tmp_path, make_run):
    with pytest.raises(InputError, match="holds no results"):
        write_report(tmp_path)
    make_run().save(tmp_path)
    (tmp_path / "flows.parquet").write_bytes(b"cut short")
    with pytest.raises(InputError, match=r"flows\.parquet cannot be read"):
        write_report(tmp_path)
    run = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    (tmp_path / "run.json").write_text(json.dumps(run | {"format": 3}), encoding="utf-8")
    with pytest.raises(InputError, match=r"format 3.*update"):
        write_report(tmp_path)
