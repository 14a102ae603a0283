import numpy as np
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.reservoirs import build_site
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.spec import parse

SURVEYED = [[412.0, 0], [413.0, 100], [415.0, 700]]


def site(**keys):
    return build_site(parse(HydraulicSpec, {"machine": "generic-15kw", "head_m": 10} | keys, "x"))


def test_froyennes_holds_17_kwh():
    assert site(head_m=9.5, volume_m3=650).capacity_kwh == pytest.approx(17, abs=0.2)


def test_both_levels_move_the_head():
    both = site(volume_m3=600, upper={"area_m2": 600}, lower={"area_m2": 200})
    assert (both.head_min_m, both.head_max_m, both.water_m3) == pytest.approx((7, 11, 600))
    assert both.capacity_kwh == pytest.approx(9.81 * 600 * 9 / 3600)


def test_a_level_table_on_any_datum_with_limits():
    upper = site(upper={"level_volume": SURVEYED, "min_level_m": 412.5, "max_level_m": 414}).upper
    assert upper.volumes_m3.tolist() == [0, 50, 350]
    assert upper.levels_m.tolist() == [10.5, 11, 12]


def test_a_volume_uses_the_bottom_of_a_table():
    part = site(volume_m3=250, upper={"level_volume": SURVEYED})
    assert part.head_max_m == 11.5
    assert part.capacity_kwh == pytest.approx(9.81 * (100 * 10.5 + 150 * 11.25) / 3600)


def test_the_smaller_basin_limits_the_cycle():
    small_below = site(volume_m3=1500, upper={"area_m2": 1500}, lower={"volume_m3": 650})
    assert small_below.volume_m3 == 650
    topped_up = site(volume_m3=1500, lower={"volume_m3": 650}, water_m3=2000)
    assert topped_up.volume_m3 == 150


def test_natural_flows_by_month():
    upper = {
        "area_m2": 200,
        "inflow_m3h": 0.5,
        "rain_mm_per_day": [0] * 11 + [3],
        "catchment_m2": 1000,
        "evaporation_mm_per_day": 4,
        "leakage_m3_per_day": 0.25,
    }
    wet = site(volume_m3=400, upper=upper, lower={"area_m2": 200, "volume_m3": 800})
    np.testing.assert_allclose(
        wet.upper.natural_m3s[[0, 11]] * 86_400, [[12, 0.8, 0.25], [15, 0.8, 0.25]]
    )
    assert (wet.head_min_m, wet.head_max_m) == (6, 12)  # the lower basin can now run dry


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volume_m3": 900, "upper": {"level_volume": SURVEYED}}, "more than the 700 m3"),
        ({"upper": {"level_volume": SURVEYED[::-1]}}, "both rising"),
        ({"upper": {"level_volume": SURVEYED, "max_level_m": 3}}, "from 412 to 415 m"),
        ({"volume_m3": 600, "lower": {"area_m2": 50}}, "must be above 12 m"),
        ({"volume_m3": 9, "upper": {"evaporation_mm_per_day": 2}}, "needs area_m2"),
        ({"volume_m3": 9, "upper": {"inflow_m3h": [1, 2]}}, "inflow_m3h: needs one number, or"),
        ({"volume_m3": 9, "lower": {}, "water_m3": 18}, "no free volume"),
        ({"volume_m3": 9, "water_m3": 5}, "needs a lower reservoir"),
    ],
)
def test_impossible_basins_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        site(**keys)
