import json
import os
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.series.readers import cache
from mosaik_pumpstore.series.sources import open_load, open_power, open_price, open_pv, open_wind
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, SeriesSpec, WindSpec
from mosaik_pumpstore.spec import parse

BERLIN = "Europe/Berlin"


def hours(year, zone=BERLIN, years=1):
    return pd.date_range(str(year), str(year + years), freq="h", tz=zone)


def seconds(times):
    return times.to_numpy("datetime64[s]").astype(float)


def csv(times, values, name="kW"):
    return pd.Series(values, times, name=name).to_csv()


def few(values, name="kW"):
    return csv(hours(2024)[: len(values)], values, name)


@pytest.mark.parametrize(("year", "years"), [(2023, 1), (2024, 1), (2023, 2)])
def test_annual_energy_of_whole_years(write, year, years):
    edges = hours(year, years=years)
    spec = LoadSpec(file=write(csv(edges[:-1], edges[:-1].hour % 5, "shape")), annual_kwh=4000)
    assert open_load(spec, BERLIN).means(seconds(edges)).sum() == pytest.approx(4000 * years, 1e-12)


def test_annual_energy_of_a_short_file_warns_every_time(write):
    spec = LoadSpec(file=write(few([1, 3])), annual_kwh=8784)
    for _ in range(2):
        with pytest.warns(PumpstoreWarning, match="whatever their season"):
            assert open_load(spec, BERLIN).steps.values.tolist() == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize("map_year", [False, True])
def test_sizes_of_one_file_share_their_means_but_not_their_results(write, map_year):
    edges = hours(2023)
    file = write(csv(edges[:-1], edges[:-1].hour % 5 + 1))
    small, large = (
        open_load(LoadSpec(file=file, annual_kwh=kwh, map_year=map_year), BERLIN) for kwh in (1, 3)
    )
    edges_s = seconds(hours(2024 if map_year else 2023))
    small.means(edges_s)[:] = 0
    assert [s.means(edges_s).sum() for s in (large, small)] == pytest.approx([3, 1], rel=1e-12)
    first_kw = large.means(edges_s)[0]
    edges_s[:-1] += 1800
    assert large.means(edges_s)[0] == pytest.approx(1.5 * first_kw, rel=1e-12)
    assert large.describe()["max"] == pytest.approx(3 * small.describe()["max"])


def test_negative_readings(write):
    def load(values, **options):
        return open_load(LoadSpec(file=write(few(values)), **options), BERLIN).steps.values.tolist()

    assert load([5, -0.01]) == load([5, -3], negative="zero") == load([-5, 0], scale=-1) == [5, 0]
    with pytest.raises(InputError, match=r'negative = "zero".*scale = -1'):
        load([5, -3])
    assert open_power(SeriesSpec(file=write(few([5, -3]))), BERLIN).steps.values[1] == -3


def test_each_use_finds_its_own_kind_of_column(write):
    file = write("time,load [kW],price [ct/kWh]\n2024-01-01T00:00Z,1,7\n2024-01-01T01:00Z,2,9")
    assert open_load(LoadSpec(file=file), BERLIN).describe()["mean"] == 1.5
    assert open_price(SeriesSpec(file=file), BERLIN).describe()["mean"] == 80
    with pytest.raises(InputError, match="is in ct/kWh"):
        open_load(LoadSpec(file=file, column="price"), BERLIN)


@pytest.mark.parametrize("file_zone", [BERLIN, "UTC"])
@pytest.mark.parametrize("year", [2016, 2021, 2022, 2024, 2041])
def test_mapped_loads_keep_weekday_clock_and_season(write, year, file_zone):
    def code(times):
        return times.dayofyear * 1000 + times.dayofweek * 100 + times.hour

    times = hours(2021, file_zone)[:-1].tz_convert(BERLIN)
    source = open_load(
        LoadSpec(file=write(csv(times, code(times))), map_year=True, stamp="start"), BERLIN
    )
    edges = hours(2013, years=1) if year > 2037 else hours(year)
    # 2041 has the calendar of 2013, and lies beyond the tables of older zone libraries.
    shift_s = (pd.Timestamp("2041") - pd.Timestamp("2013")).total_seconds() * (year > 2037)
    found, wanted = source.means(seconds(edges) + shift_s), code(edges[:-1]).to_numpy()
    assert (found % 1000 != wanted % 1000).sum() <= 1  # The hour that a source day skips.
    assert np.abs((found // 1000 - wanted // 1000 + 182) % 365 - 182).max() <= 8
    if (year, file_zone) == (2021, BERLIN):
        assert (found == wanted).all()


@pytest.mark.parametrize(("own", "year"), [(2023, 2024), (2024, 2023), (2023, 2023)])
def test_mapped_pv_keeps_date_and_solar_time(write, own, year):
    def code(times):
        days = np.where((times.month == 2) & (times.day == 29), 28, times.day)
        return times.month * 10_000 + days * 100 + times.hour

    times = hours(own, "UTC")[:-1]
    source = open_pv(PVSpec(file=write(csv(times, code(times))), map_year=True), BERLIN)
    edges = hours(year).tz_convert("UTC")
    found, wanted = source.means(seconds(edges)), code(edges[:-1]).to_numpy()
    assert (found % 100 == wanted % 100).all()
    assert (found == wanted)[edges[:-1].hour < 23].all()


def test_mapped_years_each_have_the_annual_energy_in_any_blocks(write):
    times = hours(2012, "UTC")[:-1]
    times = times[(times.month != 2) | (times.day != 29)]
    spec = LoadSpec(file=write(csv(times, 1 + times.dayofweek)), map_year=True, annual_kwh=900)
    source = open_load(spec, BERLIN)
    for year in (2012, 2015, 2016):
        assert source.means(seconds(hours(year))).sum() == pytest.approx(900, 1e-12)
    edges_s = seconds(hours(2015, years=2))[::7]
    blocks = [source.means(edges_s[i : i + 101]) for i in range(0, len(edges_s) - 1, 100)]
    assert np.concatenate(blocks).tolist() == source.means(edges_s).tolist()


def test_another_year_needs_the_request_and_a_whole_year(write):
    year = write(csv(hours(2021)[:-1], 1.0))
    with pytest.raises(InputError, match=r"ends at 2021-12-31T23:00:00Z.*map_year"):
        open_load(LoadSpec(file=year), BERLIN).means(seconds(hours(2022)))
    with pytest.raises(InputError, match="needs a whole year"):
        open_load(LoadSpec(file=write(few([1, 2])), map_year=True), BERLIN)


@pytest.mark.parametrize("profile", ["L1", "h25"])
def test_standard_profiles(profile):
    bdew = pytest.importorskip("demandlib.bdew")
    filters = list(warnings.filters)
    edges = hours(2024)
    source = open_load(LoadSpec(profile=profile, annual_kwh=43000), BERLIN)
    power = pd.Series(source.means(seconds(edges)), edges[:-1])
    assert power.sum() == pytest.approx(43000, 1e-12)
    assert warnings.filters == filters
    if profile == "L1":  # Cows are milked by the clock, in summer as in winter.
        with warnings.catch_warnings(action="ignore"), mock.patch("warnings.simplefilter"):
            table = bdew.ElecSlp(2024).get_scaled_power_profiles({"l1": 43000})["l1"]
        for day in ("2024-01-10", "2024-07-13"):
            by_hour = table[day].resample("h").mean()
            assert power[day].tolist() == pytest.approx(by_hour.tolist(), rel=1e-4)


def test_constant_load():
    source = open_load(LoadSpec(constant_kw=2.5), BERLIN)
    assert source.means(np.array([0, 7, 1e9])).tolist() == [2.5, 2.5]
    assert json.dumps(source.describe(), allow_nan=False)


def test_wind_speed_among_other_weather(write):
    file = write("time,T2m,WS10m,H_sun\n20230601:1010,5,12,30\n20230601:1110,5,2,35")
    assert open_wind(WindSpec(file=file, rated_kw=7), BERLIN).steps.values.tolist() == [7, 0]


def test_wind(write):
    file = write(few([1, 2, 4, 7, 13], "wind_speed_10m (m/s)"))
    curve = [[3, 0], [13, 100], [25, 100]]
    spec = WindSpec(file=file, power_curve=curve, hub_height_m=40, shear_exponent=0.5)
    assert open_wind(spec, BERLIN).steps.values.tolist() == [0, 10, 50, 100, 0]
    generic = open_wind(WindSpec(file=file, rated_kw=1701), BERLIN)
    assert generic.steps.values.tolist() == pytest.approx([0, 0, 4**3 - 27, 7**3 - 27, 1701])
    with pytest.raises(InputError, match=r"m/s.*power_curve"):
        open_wind(WindSpec(file=file), BERLIN)


@pytest.mark.parametrize("settled_ns", [0, cache._SETTLED_NS])
def test_a_changed_file_is_read_anew(write, monkeypatch, settled_ns):
    monkeypatch.setattr(cache, "_SETTLED_NS", settled_ns)
    spec = SeriesSpec(file=write(few([1, 2])))
    first = open_power(spec, BERLIN)
    assert open_power(spec, BERLIN) is first
    first.means(first.steps.edges_s)[:] = 0
    assert first.steps.values.tolist() == [1, 2]
    before = Path(spec.file).stat()
    Path(write(few([1, 3]))).replace(spec.file)
    os.utime(spec.file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert open_power(spec, BERLIN).steps.values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (SeriesSpec, {"file": "a.csv", "column": 3, "unit": "€/mwh", "timezone": "UTC+1"}),
        (LoadSpec, {"profile": "L1", "annual_kwh": 1}),
        (WindSpec, {"file": "a.csv", "power_curve": [[3, 0], [9, 5]]}),
    ],
)
def test_specs_survive_as_plain_values(model, values):
    spec = parse(model, values, "test")
    assert parse(model, json.loads(json.dumps(spec.plain())), "test") == spec


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (LoadSpec, {}, "one of file, profile and constant_kw"),
        (LoadSpec, {"profile": "l1"}, "needs annual_kwh"),
        (LoadSpec, {"constant_kw": 1, "unit": "W"}, "only for a file"),
        (SeriesSpec, {"file": "a", "step": "1h"}, "go together"),
        (SeriesSpec, {"file": "a", "unit": "hp"}, "unknown unit"),
        (SeriesSpec, {"file": "a", "timezone": "Berlin"}, "unknown time zone"),
        (PVSpec, {"file": "a", "kwp": 1, "annual_kwh": 1}, "not both"),
        (WindSpec, {"file": "a", "power_curve": [[9, 5], [3, 0]]}, "speeds rising"),
    ],
)
def test_specs_that_contradict_themselves(model, values, message):
    with pytest.raises(InputError, match=message):
        parse(model, values, "test")


def test_feed_in_used_as_a_load_warns(write):
    file = write(few([1, 3], "Einspeisung [kWh]"))
    with pytest.warns(PumpstoreWarning, match="looks like generation"):
        open_load(LoadSpec(file=file), BERLIN)
    assert "generation" not in str(open_load(LoadSpec(file=file, column="2"), BERLIN).describe())


def test_weather_without_a_turbine_asks_for_one(write):
    file = write("time,T2m,RH,WS10m\n2024-01-15 00:00,1,80,5\n2024-01-15 01:00,2,70,6")
    with pytest.raises(InputError, match="power_curve"):
        open_wind(WindSpec(file=file), BERLIN)


def test_times_without_a_zone_warn_in_a_run_in_utc(write):
    spec = LoadSpec(file=write("time,kW\n2024-07-01 10:00,1\n2024-07-01 11:00,2"))
    with pytest.warns(PumpstoreWarning, match="the run's time zone, UTC"):
        open_load(spec, "UTC")


@pytest.mark.parametrize(
    ("zone", "is_served"), [(BERLIN, True), ("America/Sao_Paulo", True), ("Asia/Tokyo", False)]
)
def test_a_year_of_pv_in_utc_serves_a_local_year_that_only_adds_night(write, zone, is_served):
    times = hours(2023, "UTC")[:-1]
    sunny = (times.tz_convert(zone).hour >= 7) & (times.tz_convert(zone).hour < 17)
    file = write(csv(times, 2.0 * sunny))
    edges_s = seconds(hours(2023, zone))
    source = open_pv(PVSpec(file=file), zone)
    if is_served:
        assert source.means(edges_s).sum() == 365 * 20
        assert "lacks the night" in source.describe()["notes"][-1]
    else:
        with pytest.raises(InputError, match="map_year"):
            source.means(edges_s)
    with pytest.raises(InputError, match="is needed"):
        open_load(LoadSpec(file=file), zone).means(edges_s)


def test_a_week_without_yield_is_not_taken_for_night(write):
    times = hours(2023, "UTC")[: 24 * 170 + 5]
    source = open_pv(PVSpec(file=write(csv(times, (times.dayofyear < 160) * 1.0))), BERLIN)
    assert source.end_s == seconds(times)[-1] + 3600
