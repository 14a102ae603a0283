import math

import pytest
from fluids.friction import one_phase_dP

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.penstock import build_penstock
from mosaik_pumpstore.hydraulics.spec import PenstockSpec
from mosaik_pumpstore.spec import parse


def penstock(**keys):
    return build_penstock(parse(PenstockSpec, keys, "penstock"), head_m=35, rated_flow_m3s=0.033)


def darcy_m(flow_m3s, diameter_m, length_m, roughness_m):
    return one_phase_dP(1000 * flow_m3s, 1000, 1.14e-3, diameter_m, roughness_m, length_m) / 9810


@pytest.mark.parametrize("flow_m3s", [1e-4, 0.002, 0.033, 0.1])
def test_friction_follows_the_flow(flow_m3s):
    pipe = penstock(diameter_m=0.15, length_m=200, roughness_mm=0.1, loss_coefficient=0)
    assert pipe.loss_m(flow_m3s) == pytest.approx(darcy_m(flow_m3s, 0.15, 200, 1e-4), rel=2e-3)


def test_sections_and_fittings_add_up():
    sections = [
        {"diameter_m": 0.3, "length_m": 80, "fittings": ["entrance", "bend-90", "bend-90"]},
        {"diameter_m": 0.2, "length_m": 5, "material": "steel"},
    ]
    pipe = penstock(sections=sections)
    fittings_m = 1.1 * (0.1 / (math.pi * 0.15**2)) ** 2 / (2 * 9.81)
    expected_m = darcy_m(0.1, 0.3, 80, 2e-5) + darcy_m(0.1, 0.2, 5, 1.5e-4) + fittings_m
    assert pipe.length_m == 85
    assert pipe.loss_m(0.1) == pytest.approx(expected_m, rel=1e-3)


def test_defaults_are_those_of_the_dairy_farm():
    assert penstock() == penstock(diameter_m=0.15, slope=0.15, loss_coefficient=0.5)
    assert penstock(slope=0.2).length_m == 175


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sections": [{"diameter_m": 0.2}]}, "sections.0 needs diameter_m and length_m"),
        ({"sections": [{"diameter_m": 0.2, "length_m": 9}], "material": "steel"}, "no pipe"),
        ({"fittings": ["elbow"]}, "bend-90"),
    ],
)
def test_bad_pipes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        penstock(**keys)
