import pytest

from mosaik_pumpstore.direct.engine import DirectRun, direct_summary
from mosaik_pumpstore.scenario.loader import load_scenario, with_overrides

STORES = ("hill-farm.pumpstore", "brook-farm.pumpstore", "meadow-farm.battery")


@pytest.fixture(scope="module")
def may():
    return load_scenario("weak-feeder", {"time.start": "2016-05-01", "time.end": "2016-06-01"})


def test_relief_lowers_overload_and_curtailment_at_a_cost_to_the_owners(may):
    plain = with_overrides(may, {f"sites.{key}.strategy": "self-consumption" for key in STORES})
    before, after = direct_summary(plain), direct_summary(may)
    for figure in ("overload_hours", "curtailed_kwh"):
        assert after["grid"]["with_storage"][figure] < before["grid"]["with_storage"][figure] / 2
    bills = [sum(site["bill_eur"] for site in run["sites"].values()) for run in (before, after)]
    assert bills[1] > bills[0]


def test_sites_share_the_job_and_keep_the_limit_until_they_are_exhausted(may):
    (flows,) = DirectRun(may).chunks()
    relief = flows["grid.feeder.relief"]
    enough = (relief > 0) & (relief < 1)
    assert enough.sum() > 50
    assert flows["grid.feeder.with_storage.trafo_loading_max[%]"][relief < 1].max() <= 100
    for store in STORES:
        has_room = enough & (flows[f"{store}.soc"] < 0.9)
        assert flows[f"{store}.P_load[MW]"][has_room].min() > 1e-4


def test_the_reserve_is_free_on_the_morning_after_a_peak(may):
    (flows,) = DirectRun(may).chunks()
    needed = flows["grid.feeder.relief"].reshape(31, 96).max(axis=1) > 0
    for store in STORES:
        at_eight = flows[f"{store}.soc"].reshape(31, 96)[1:, 32]
        assert at_eight[needed[:-1]].max() <= 0.21
