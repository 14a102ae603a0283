import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_pumpstore import Command
from mosaik_pumpstore.devices.battery import BATTERY
from mosaik_pumpstore.devices.store import Placement, build_store
from mosaik_pumpstore.devices.store_spec import BatterySpec


def run(setpoints_kw, step_s=3600, **keys):
    spec = BatterySpec(**{"capacity_kwh": 10, "power_kw": 4} | keys)
    fleet = build_store(BATTERY, spec, Placement("farm", 0.0, "UTC")).fleet
    setpoints = Command(np.array(setpoints_kw, float))
    return fleet, fleet.run(0.0, float(step_s), setpoints, True)


def test_a_full_cycle_by_hand():
    _, flows = run([9, 9, 9, -9, -9, -9])
    np.testing.assert_allclose(flows["P_load[MW]"] * 1000, [4, 4, 10 / 0.96 - 8, 0, 0, 0])
    np.testing.assert_allclose(flows["P_gen[MW]"] * 1000, [0, 0, 0, 4, 4, 9.6 - 8])


@pytest.mark.parametrize(("age_years", "usable_kwh"), [(0, 10), (0.9, 10), (5, 9), (9, 8.2)])
def test_the_capacity_fades_towards_80_percent(age_years, usable_kwh):
    _, flows = run([9] * 4, life_years=10, age_years=age_years)
    assert flows["P_stored[MW]"].sum() * 1000 == pytest.approx(usable_kwh)


def test_a_new_battery_stays_new_through_a_leap_year():
    _, flows = run([0] * (366 * 24 - 3) + [9] * 3, life_years=10)
    assert flows["P_stored[MW]"].sum() * 1000 == pytest.approx(10)


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=40), st.sampled_from([60, 900, 3600]))
def test_the_balance_closes_at_any_step(setpoints_kw, step_s):
    fleet, flows = run(np.repeat(setpoints_kw, 3600 // step_s), step_s, standby_kw=0.01)
    lost = flows["loss_drive[MW]"] + flows["loss_standby[MW]"]
    kept = flows["P_stored[MW]"] - flows["P_released[MW]"]
    np.testing.assert_allclose(flows["P_load[MW]"] - flows["P_gen[MW]"], kept + lost, atol=1e-15)
    assert kept.sum() * step_s / 3.6 == pytest.approx(10 * fleet.socs()[0], abs=1e-9)
    assert fleet.socs()[0] == pytest.approx(run(setpoints_kw)[0].socs()[0], abs=1e-9)
