import numpy as np
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.sources import open_any, open_load, open_price, open_pv
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, SeriesSpec
from mosaik_pumpstore.time.clock import moment_s

BERLIN = "Europe/Berlin"


def test_smard_repeated_hour(real_files):
    file = real_files / "prices/smard_de_2024_hourly_datum-von-bis.csv"
    source = open_price(SeriesSpec(file=file, column="Deutschland"), "UTC")
    edges_s = moment_s("2024-10-27", "UTC") + 3600 * np.arange(3)
    assert source.means(edges_s).tolist() == [82.23, 80.43]


def test_two_publishers_agree_hour_by_hour(real_files):
    entsoe, charts = (
        open_price(SeriesSpec(file=real_files / "prices" / name), "UTC").steps
        for name in ("entsoe_old_DE-AT-LU_2016.csv", "energy-charts_en_DE_2016.csv")
    )
    assert entsoe.edges_s.tolist() == charts.edges_s.tolist()
    np.testing.assert_allclose(entsoe.values, charts.values, atol=0.011)


def test_typical_year(real_files):
    file = real_files / "pv/pvgis_tmy_48.642_9.958_south-germany.csv"
    facts = open_any(SeriesSpec(file=file), None).describe()
    assert facts["irradiation_kwh_per_m2"] == pytest.approx(1084.587, abs=5e-4)


def test_inverter_counter_and_power(real_files):
    file = real_files / "pv/sma_webui_tripower8_5min_2025-07.csv"
    for column, energy_kwh in ((None, 600.503), ("Metering.TotWhOut", 600.502)):
        facts = open_pv(PVSpec(file=file, column=column), BERLIN).describe()
        assert (facts["energy_kwh"], facts["missing"]) == (pytest.approx(energy_kwh, abs=5e-4), 0)


def test_bare_fractions(real_files):
    file = real_files / "load/hotel_small_miami_doe_normalised.dat"
    source = open_load(LoadSpec(file=file, start="2017-01-01", step="1h", annual_kwh=1e6), BERLIN)
    assert source.steps.values[0] == pytest.approx(59.091429177)


def test_mosaik_csv_without_its_leap_day(real_files):
    file = real_files / "load/mosaik-csv_illuminator_load.txt"
    source = open_load(LoadSpec(file=file, unit="kW", timezone="UTC+1"), BERLIN)
    with pytest.raises(InputError, match="2012-02-28T23:00:00Z to 2012-02-29T23:00:00Z"):
        source.require(source.start_s, source.end_s)


def test_a_pvgis_year_serves_that_year_in_berlin(real_files):
    source = open_pv(PVSpec(file=real_files / "pv/pvgis_hourly_51.028_7.563_2023_1kWp.csv"), BERLIN)
    edges_s = np.array([moment_s(f"{year}-01-01", BERLIN) for year in (2023, 2024)])
    assert source.means(edges_s)[0] * 8760 == pytest.approx(974.615, abs=5e-4)
