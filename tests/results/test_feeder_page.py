"""The report's section on the feeder, from made-up logs."""

import base64
import html
import json
import re

import numpy as np
import pytest

from mosaik_pumpstore.reports.evaluation import write_report
from mosaik_pumpstore.reports.verdict import leading_warnings


def page_of(run, folder):
    """Return the page without its scripts, and its figures."""
    write_report(run.save(folder))
    page = (folder / "report.html").read_text(encoding="utf-8").split("</main>")[0]
    figures = re.findall('<script type="application/json">(.*?)</script>', page)
    return re.sub("<script.*?</script>", "", page), list(map(json.loads, figures))


def rows_after(caption, page):
    body = page.split(caption)[1].split("<tbody>")[1].split("</tbody>")[0]
    rows = re.findall("<tr>(.*?)</tr>", body)
    return [list(map(html.unescape, re.findall("<td.*?>(.*?)</td>", row))) for row in rows]


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


def test_elements_are_ranked_and_coloured_by_their_own_limits(tmp_path, make_run, add_network):
    page, figures = page_of(add_network(make_run(), buses=8), tmp_path)
    assert "The network violates its limits for 4 hours" in page
    worst, second, *_ = rows_after("Buses, worst first", page)
    assert worst == ["0", "0", "", "high voltage", "0.9800", "1.0600", "0.95 to 1.05", "1.00", "2"]
    assert second[:6] == ["<i>1</i>", "1", "farm", "", "0.9800", "1.0800"]
    worst, second, *_ = rows_after("Transformers and lines, worst first", page)
    assert worst == ["station", "trafo:0", "overload", "90.0", "60"]
    assert second == ["cable", "line:1", "", "90.0", "100"]

    limits, rise = (figure for figure in figures if "updatemenus" in figure["layout"])
    buses, branches = limits["data"][4:6]
    assert values(branches["marker"]["color"]).tolist() == [3] + [2] * 6
    assert (values(buses["marker"]["color"])[-1], buses["hovertext"][-1][:5]) == (3, "0<br>")
    assert values(rise["data"][4]["marker"]["color"]).tolist() == [0] + [3] * 7
    # At 60° north, a degree of longitude is half as long as one of latitude.
    assert np.ptp(values(buses["x"])) == pytest.approx(7 * 11.12 / 2, abs=0.1)
    assert np.ptp(values(buses["y"])) == pytest.approx(6 * 11.12, abs=0.1)
    assert limits["layout"]["yaxis"]["scaleanchor"] == "x"


def test_taps_phases_weeks_and_notes_reach_the_page(tmp_path, make_run, add_network):
    page, figures = page_of(add_network(make_run(40), phases=3), tmp_path)
    for text in ("the slack is assumed stiff", "VDE-AR-N 4105", "Steps of 1 hour", "Flicker"):
        assert text in page
    assert "<i>" not in page + json.dumps(figures)
    assert not re.search(r"\b(nan|None)\b", page)
    assert rows_after("Tap changers", page)[0][-1] == "80"
    assert rows_after("<h3>Phases", page)[1][1:] == ["1.0700", "1.0800", "1.0600"]
    assert rows_after("after EN 50160", page)[0][1:] == ["91.67 %"] * 2
    (taps,) = (figure for figure in figures if "Tap, trafo:0" in json.dumps(figure))
    assert [set(values(trace["y"])) for trace in taps["data"]] == [{1}, {1}, {0}, {0}]
    # No single line separates the breaches where the bands differ, so the excess is drawn.
    assert "Voltage<br>over own limit (pu)" in json.dumps(figures)
    assert "Transformers<br>over" not in json.dumps(figures)


def test_many_sites_get_one_table_and_few_cards(tmp_path, make_run, add_network):
    names = [f"s{n}" for n in range(12)]
    costs = {f"economics.generation_costs.{name}.price_eur": 9000 for name in names}
    page, _ = page_of(add_network(make_run(names=names, stores=(), **costs)), tmp_path)
    assert page.count('class="card') == 2
    rows = rows_after("Over the run", page)
    assert [row[0] for row in rows] == names
    assert rows[0][1:5] == ["<i>1</i>", "0.9800", "1.0800", "5.00"]
    assert page.index(">Feeder</h2>") < page.index(">Sites</h2>") < page.index("charge</h2>")


def test_warnings_that_differ_in_numbers_alone_are_shown_once():
    alike = [f"s{n}: feeds in up to {n}.5 kW." for n in range(30)]
    shown, more = leading_warnings([*alike, "a: it gave out no energy."], 12)
    assert shown == [f"{alike[0]} 29 more are like this one.", "a: it gave out no energy."]
    assert more == alike[1:]
