import numpy as np
import pytest

from mosaik_pumpstore.kernel.outage_spec import OutageSpec
from mosaik_pumpstore.kernel.outages import OutageCalendar

DAY_S = 86400


def calendar(name="farm", **keys):
    return OutageCalendar(OutageSpec(**keys), name, 0.0, "UTC")


def test_trips_have_the_stated_means():
    start, end, _ = calendar(days_between_trips=10, repair_h=12).known_until(40_000 * DAY_S).T
    assert (start[1:] - end[:-1]).mean() == pytest.approx(10 * DAY_S, rel=0.05)
    assert (end - start).mean() == pytest.approx(12 * 3600, rel=0.05)


def test_trips_depend_on_seed_and_name_but_not_on_the_steps():
    stepped = calendar(days_between_trips=5)
    for day in range(101):
        trips = stepped.known_until(day * DAY_S)
    np.testing.assert_array_equal(trips, calendar(days_between_trips=5).known_until(100 * DAY_S))
    for other in (calendar(days_between_trips=5, seed=1), calendar("mill", days_between_trips=5)):
        assert other.known_until(100 * DAY_S)[0, 0] != trips[0, 0]


def test_maintenance_recurs_and_may_have_begun_before_the_run():
    window = {"start": "1969-12-17 22:00", "duration": "5h", "every": "7d"}
    rows = calendar(maintenance=[window]).known_until(15 * DAY_S)
    assert (rows[:, :2] / 3600).tolist() == [[0, 3], [166, 171], [334, 339]]
