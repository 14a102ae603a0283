import numpy as np
import pytest

LOAD = np.array([4] * 7 + [6, 6] + [4] * 8 + [5, 7, 9, 8, 6, 5, 4], float)
PV = np.array([0] * 9 + [30] * 7 + [0] * 8, float)


def hotel(sites, night_eur=0.05, pv=PV, **stores):
    night = {"start": "02:00", "end": "07:00", "buy_eur_per_kwh": night_eur}
    return {
        "load": sites.hourly(np.tile(LOAD, 3)),
        "pv": sites.hourly(np.tile(pv, 3)),
        "tariff": {"buy_eur_per_kwh": 0.2, "periods": [night]},
        "meter": {"export_limit_kw": 0},
        **stores,
    }


def last_day_kwh(flows, device):
    return flows[device].to_numpy()[-96:].reshape(24, 4).mean(axis=1)


def test_it_buys_what_the_morning_needs_and_releases_at_the_highest_loads(sites):
    battery = sites.battery("time-of-use", charge_efficiency=0.9, discharge_efficiency=0.9)
    site, flows = sites.run(hotel(sites, battery=battery), 3)
    kwh = last_day_kwh(flows, "battery")
    assert kwh[2:7].sum() == pytest.approx(12 / 0.81)
    assert kwh[7:9] == pytest.approx([-6, -6])
    assert kwh[17:] == pytest.approx([0, -1, -9, -8, 0, 0, 0])
    assert site["export_kwh"] < 1e-9


@pytest.mark.parametrize(
    ("night_eur", "night_charging", "pumps"),
    [(0.05, True, True), (0.12, True, False), (0.05, False, False)],
)
def test_a_plant_pumps_at_night_only_if_the_ratio_beats_its_round_trip(
    sites, night_eur, night_charging, pumps
):
    plant = sites.plant("time-of-use", {"night_charging": night_charging})
    site, flows = sites.run(hotel(sites, night_eur, pumpstore=plant), 3)
    assert 0.25 < site["pumpstore"]["round_trip_efficiency"] < 0.6
    assert (last_day_kwh(flows, "pumpstore")[2:7].sum() > 5) == pumps
    assert site["export_kwh"] < 1e-9
    if pumps:
        assert flows["pumpstore.soc"].iloc[-96 + 7 * 4] > 0.3
        assert flows["pumpstore.soc"].iloc[-96 + 9 * 4] < 0.03


def test_a_plant_pumps_from_half_its_load_unless_told_otherwise(sites):
    full = sites.run(hotel(sites, pv=3 * PV, pumpstore=sites.plant()), 1)[1]["pumpstore"].max()

    def starts(share, **control):
        plant = sites.plant("time-of-use", {"night_charging": False} | control)
        site = hotel(sites, pv=(PV > 0) * (4 + share * full), pumpstore=plant)
        return sites.run(site, 1)[0]["pumpstore"]["pump_starts"]

    assert (starts(0.49), starts(0.51)) == (0, 1)
    assert (starts(0.79, least_surplus=0.8), starts(0.81, least_surplus=0.8)) == (0, 1)


def test_the_forecast_is_the_day_before_and_not_the_day_itself(sites):
    site = hotel(sites, battery=sites.battery("time-of-use"))
    load = np.tile(LOAD, 3)
    load[48 + 7 : 48 + 9] = 1
    _, usual = sites.run(site, 3)
    _, quiet = sites.run(site | {"load": sites.hourly(load)}, 3)
    assert last_day_kwh(quiet, "battery")[:7] == pytest.approx(last_day_kwh(usual, "battery")[:7])
