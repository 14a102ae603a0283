from datetime import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_pumpstore.economics.demand import DemandMeter
from mosaik_pumpstore.economics.spec import EconomicsSpec, TariffSpec
from mosaik_pumpstore.economics.tariff import flat_prices, prices
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.calendar import years_covered
from mosaik_pumpstore.time.clock import moment_s
from mosaik_pumpstore.time.zones import to_clock

BERLIN = "Europe/Berlin"
ZONES = [BERLIN, "UTC", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu"]
PERIODS = [
    {"start": "22:00", "end": "06:20", "buy_eur_per_kwh": 0.1},
    {"months": [3, 10], "weekdays": ["sun"], "start": "02:00", "buy_eur_per_kwh": 0.2},
]


def edges(start, step_s, count, zone=BERLIN):
    return moment_s(start, zone) + step_s * np.arange(count + 1.0)


def test_surcharge_and_vat_apply_to_buying_and_the_fee_to_selling():
    fees = {"surcharge_eur_per_kwh": 0.1, "vat": 0.19, "sell_fee_eur_per_kwh": 0.004}
    spot = TariffSpec(spot={"file": "never-opened.csv"}, **fees)
    buy, sell = prices(spot, edges("2023-01-01", 3600, 2), BERLIN, np.array([50.0, -200.0]))
    assert buy == pytest.approx([178.5, -119.0])
    assert sell == pytest.approx([46.0, -204.0])
    assert flat_prices(TariffSpec(buy_eur_per_kwh=0.05, **fees)) == pytest.approx((0.1785, 0.0326))


def test_spot_file_with_a_fixed_feed_in_price_and_a_timed_surcharge(tmp_path):
    lines = ["time,price", *(f"2023-01-01T0{hour}:00:00Z,{10 * hour}" for hour in range(4))]
    (tmp_path / "spot.csv").write_text("\n".join(lines), encoding="utf-8")
    tariff = TariffSpec(
        spot={"file": tmp_path / "spot.csv", "unit": "EUR/MWh"},
        sell_eur_per_kwh=0.08,
        periods=[{"start": "03:30", "surcharge_eur_per_kwh": 0.2}],
    )
    buy, sell = prices(tariff, edges("2023-01-01", 7200, 2, "UTC"), "UTC")
    assert buy == pytest.approx([5.0, 25.0 + 50.0])
    assert sell.tolist() == [80.0, 80.0]


@given(
    zone=st.sampled_from(ZONES),
    start=st.sampled_from(["2016-03-24", "2016-10-27", "2016-09-29", "2016-03-10"]),
    minutes=st.lists(st.integers(1, 900), min_size=2, max_size=25),
)
def test_time_of_use_is_the_mean_of_a_minute_by_minute_look_at_the_clock(zone, start, minutes):
    bounds = np.cumsum([0, *minutes])
    edges_s = moment_s(start, zone) + 60.0 * bounds
    clock = pd.to_datetime(edges_s[0] + 60 * np.arange(bounds[-1]), unit="s", utc=True)
    clock = clock.tz_convert(zone)
    minute = 60 * clock.hour + clock.minute
    each = np.where((minute >= 22 * 60) | (minute < 380), 100.0, 319.0)
    each[clock.month.isin([3, 10]) & (clock.weekday == 6) & (minute >= 120)] = 200.0
    tariff = TariffSpec(periods=PERIODS)
    buy, _ = prices(tariff, edges_s, zone)
    assert buy == pytest.approx(np.add.reduceat(each, bounds[:-1]) / minutes)
    assert prices(tariff, edges_s[1:], zone)[0].tolist() == buy[1:].tolist()


@pytest.mark.parametrize("zone", ZONES)
def test_clock_agrees_with_pandas_over_years(zone):
    times_s = edges("2015-01-01", 900, 3 * 35040, "UTC")
    local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    assert np.array_equal(to_clock(times_s, zone), (local - pd.Timestamp(0)).total_seconds())


@pytest.mark.parametrize(
    ("days", "years"), [(365, 1), (366, 1), (731, 2), (3653, 10), (73, 0.2), (547.5, 1.5)]
)
def test_whole_years_are_whole_with_or_without_leap_days(days, years):
    assert years_covered(days * 86400) == pytest.approx(years, abs=1e-12)


@pytest.mark.parametrize("rows", [1, 7, 60])
def test_demand_is_the_quarter_hour_mean_however_the_rows_are_cut(rows):
    edges_s, import_mw = edges("2019-01-31 23:30", 60, 60), np.zeros(60)
    import_mw[14:16] = 0.150  # a minute in each of January's last two quarters
    import_mw[40:45] = 0.090
    meter = DemandMeter("month", BERLIN)
    for first in range(0, 60, rows):
        meter.add(edges_s[first : first + rows + 1], import_mw[first : first + rows])
    assert meter.billed_kw == pytest.approx(10 * 0.5 / (31 * 24) + 30 * 0.5 / (28 * 24))


@pytest.mark.parametrize(("period", "billed_kw"), [("year", 50), ("month", 50 + 11 * 10)])
def test_demand_of_a_whole_year(period, billed_kw):
    import_mw = np.full(35136, 0.010)
    import_mw[9000] = 0.050
    meter = DemandMeter(period, BERLIN)
    meter.add(edges("2016-01-01", 900, 35136), import_mw)
    assert meter.billed_kw == pytest.approx(billed_kw)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (TariffSpec, {"vat": 19}, "write 19 % as 0.19"),
        (EconomicsSpec, {"interest": 2}, "write 2 % as 0.02"),
        (TariffSpec, {"buy_eur_per_kwh": "spot"}, "spot = .* is required"),
        (TariffSpec, {"buy_eur_per_kwh": "0,32"}, "should be a number"),
        (
            TariffSpec,
            {"buy_eur_per_kwh": 1, "sell_eur_per_kwh": 0, "spot": {"file": "a"}},
            "unused",
        ),
        (TariffSpec, {"periods": [{"start": "25:00", "buy_eur_per_kwh": 1}]}, "not a time of day"),
        (TariffSpec, {"periods": [{"start": "6:00"}]}, "needs buy_eur_per_kwh"),
    ],
)
def test_bad_settings_name_the_remedy(model, values, message):
    with pytest.raises(InputError, match=message):
        parse(model, values, "test")


def test_a_tariff_survives_being_written_out():
    period = {"start": time(6, 30), "end": 22, "buy_eur_per_kwh": 0.2}
    tariff = parse(TariffSpec, {"spot": {"file": "a.csv"}, "periods": [period]}, "test")
    assert (tariff.periods[0].start, tariff.periods[0].end) == ("06:30", "22:00")
    assert parse(TariffSpec, tariff.plain(), "test") == tariff
