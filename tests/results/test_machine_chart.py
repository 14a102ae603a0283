import numpy as np
import pytest

from mosaik_pumpstore.hydraulics.chart import machine_chart
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.reports.machine_chart import machine_figures


def chart(**keys):
    farm = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 460}
    return build_hydraulics(HydraulicSpec(**farm | keys)).chart()


def traces(figures, name):
    return [trace for figure in figures for trace in figure.data if trace.name == name]


def test_both_modes_show_the_system_curve_and_only_the_turbine_runs_away():
    figures = machine_figures(chart())
    pump, turbine = traces(figures, "System curve")
    assert pump.y[0] == turbine.y[0] == 35
    assert turbine.y[-1] < 35 < pump.y[-1]
    assert [len(traces([figure], "Runaway")) for figure in figures] == [0, 1]


def test_a_year_of_points_is_gathered_without_losing_hours():
    flows_m3s = np.random.default_rng(0).uniform(0.01, 0.03, 30_000)
    points = (flows_m3s, 35 + 4000 * flows_m3s**2, np.full(30_000, 0.25))
    nothing = (np.empty(0),) * 3
    (gathered,) = traces(machine_figures(chart(), points, nothing), "Hours run")
    assert len(gathered.x) < 200
    assert sum(gathered.customdata) == pytest.approx(7500)


def test_a_name_stays_text():
    figures = machine_figures(chart(machine={"base": "andritz-est-65-160", "name": "<b>x</b>"}))
    assert figures[0].layout.title.text == "Pump: &lt;b&gt;x&lt;/b&gt;"


def test_machines_without_a_map_show_their_point_and_range():
    figures = machine_figures(chart(machine="andritz-hpt-4910-5", head_m=85, turbine="pelton-22kw"))
    assert len(traces(figures, "Operating range")) == 2
    (alone,) = machine_figures(machine_chart(load_machine("pelton-22kw")))
    assert [trace.name for trace in alone.data] == ["Rated best point"]
