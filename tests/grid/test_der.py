"""A DERController's law, against the powers that pandapower's controller aims at."""

import functools
import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData

from mosaik_pumpstore.grid.inverters import Inverters
from mosaik_pumpstore.grid.network.der import der_law
from mosaik_pumpstore.grid.network.saved_controllers import of_table
from mosaik_pumpstore.grid.notes import Notes

der = pytest.importorskip("pandapower.control.controller.DERController")

SN_MVA = 0.02
P_PU, VM_PU = (
    grid.ravel()
    for grid in np.meshgrid([0, 0.03, 0.12, 0.6, 0.9, 1], [0.91, 0.93, 0.98, 1.04, 1.08, 1.095])
)
QV = {"vm_points_pu": (0.93, 0.97, 1.03, 1.07), "q_points_pu": (0.6, 0, 0, -0.6)}
BY_POWER = {"p_points_pu": (0, 0.5, 1), "cosphi_points": (0.95, 1, -0.9)}
BY_VOLTAGE = {"vm_points_pu": (0.95, 1.05), "cosphi_points": (0.9, -0.85)}
TRAPEZIUM = (0, 0.5, 1, 1, 0.5, 0), (0.1, 0.3, 0.3, -0.2, -0.2, -0.1)


@pytest.fixture(scope="module")
def farm():
    """A generator on a bus of its own for each pair of power and voltage."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, len(P_PU), 0.4)
    pp.create_sgens(net, buses, P_PU * SN_MVA, 0.004, sn_mva=SN_MVA)
    return net


def compare(net, as_text=False, vm_pu=VM_PU, **keys):
    net.res_bus = pd.DataFrame({"vm_pu": vm_pu})
    controller = der.DERController(net, net.sgen.index, damping_coef=1, **keys)
    saved = of_table(net.controller.tail(1))[0].attributes
    if as_text:
        saved |= {name: str(keys[name]) for name in keys.keys() & {"q_model", "pqv_area"}}
    laws = [der_law(saved, place, SN_MVA, 1.0, Notes()) for place in net.sgen.index]
    ours = Inverters(laws).fed_in_mva([P_PU * SN_MVA + 0.004j], vm_pu[None])[0]
    controller.is_converged(net)
    theirs = controller.target_p_mw + 1j * controller.target_q_mvar
    assert ours == pytest.approx(theirs.to_numpy(), abs=1e-12)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("QModelConstQ", -0.2),
        ("QModelConstQ", list(np.linspace(-0.3, 1e-5, len(P_PU)))),
        ("QModelCosphiSn", 0.3),
        ("QModelCosphiP", -0.9),
        ("QModelCosphiPQ", 0.9),
        ("QModelCosphiPQ", -0.95),
    ],
)
def test_q_models_with_a_number(farm, kind, value, as_text):
    compare(farm, as_text, q_model=getattr(der, kind)(value))


@pytest.mark.parametrize("q_prio", [False, True])
@pytest.mark.parametrize(
    ("kind", "curve"),
    [("QModelQVCurve", QV), ("QModelCosphiPCurve", BY_POWER), ("QModelCosphiVCurve", BY_VOLTAGE)],
)
def test_curves_within_an_apparent_power(farm, kind, curve, q_prio):
    compare(farm, q_model=getattr(der, kind)(curve), saturate_sn_mva=0.019, q_prio=q_prio)


@pytest.mark.parametrize("q_pu", [-0.7, 0.7])
@pytest.mark.parametrize(
    ("kind", "values", "as_text"),
    [
        ("PQAreaSTATCOM", (-0.1, 0.3), False),
        ("PQArea4120", (-0.3, 0.4, 2015), False),
        ("PQArea4130", (-0.3, 0.4), False),
        ("QVArea4130", (-0.3, 0.4, 380, 1), False),
        ("QVArea4130", (-0.3, 0.4, 220, 3), False),
        ("PQAreaPOLYGON", TRAPEZIUM, False),
        ("PQVArea4105", (2,), False),
        ("PQVArea4110", (), True),
        ("PQVArea4105", (1,), True),
        ("PQVArea4120V1", (), False),
        *((f"PQVArea4120V{variant}", (), True) for variant in "123"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*4105 area")
def test_areas(farm, kind, values, as_text, q_pu):
    if re.search("POLYGON|4105|4110", kind):
        pytest.importorskip("shapely")
    area = getattr(der, kind)(*values)
    # pandapower refuses where the limits by power and by voltage leave nothing between them.
    vm_pu = np.where(P_PU < 0.2, 1.0, VM_PU) if kind.startswith("PQV") else VM_PU
    compare(farm, as_text, vm_pu, q_model=der.QModelConstQ(q_pu), pqv_area=area)


def test_an_area_by_its_name_alone():
    saved = {"element_index": 0, "q_prio": True, "damping_coef": 2, "pqv_area": "PQVArea4110"}
    law = der_law(saved | {"q_model": "QModelConstQ(q=1)"}, 0, 1.0, 1.0, Notes())
    p_mw, vm_pu = np.array([[0.05, 0.15, 1, 1, 1, 1.01], [1, 1, 1, 1.0875, 1.11, 1]])
    q_mvar = Inverters([law]).fed_in_mva(p_mw[:, None], vm_pu[:, None]).imag.ravel()
    assert q_mvar == pytest.approx([0.02, 0.215, 0.33, 0.165, 0, 0])


def test_its_own_profile_and_scaling(prepared, village):
    village.sgen[["sn_mva", "scaling"]] = SN_MVA, 0.5
    source = DFData(pd.DataFrame({"P_Roof": [0.25, -0.1]}))
    keys = {"profile_from_name": True, "profile_scale": 2.0, "ts_absolute": False}
    der.DERController(village, 0, data_source=source, saturate_sn_mva=0.018, **keys)
    made = prepared(village)
    law = made.elements["sgen", 0].law
    assert (law.nominal_mw, law.most_mva, law.damping) == (0.01, 0.009, 2)
    assert [made.background.power_mva("sgen", 0, t, 900) for t in (0, 900)] == [0.005, 0]


def test_a_curve_is_lost_in_a_file_unless_saved_as_the_manual_shows(
    prepared, village, tmp_path, monkeypatch
):
    village.sgen["sn_mva"] = SN_MVA
    der.DERController(village, 0, q_model=der.QModelQVCurve(QV))
    monkeypatch.chdir(tmp_path)
    # The manual's lines change how the whole process saves, so they get a copy to change.
    saving = functools.singledispatch(str)
    for kind, function in pp.io_utils.to_serializable.registry.items():
        if "DERController" not in kind.__module__:
            saving.register(kind, function)
    monkeypatch.setattr(pp.io_utils, "to_serializable", saving)
    pp.to_json(village, "plain.json")
    made = prepared(tmp_path / "plain.json")
    assert made.elements["sgen", 0].law is None
    assert re.search("are not run: DERController 0.*QModelQVCurve without the val", made.warnings)

    manual = (Path(__file__).parents[2] / "docs/how-to/networks.md").read_text(encoding="utf-8")
    exec(re.search("```python\n(.*?)```", manual, re.DOTALL)[1], {"net": village})
    law = prepared(tmp_path / "village.json").elements["sgen", 0].law
    assert law.q_by_voltage == tuple(zip(*QV.values(), strict=True))
