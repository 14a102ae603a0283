import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.series.sources import open_pv
from mosaik_pumpstore.series.spec import PVSpec

PLACE = {"latitude_deg": 48.0, "longitude_deg": 15.0}
GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


@pytest.fixture(scope="module")
def clear_sky():
    """Synthetic weather for the middle of each hour of 2023, stamped at the hour's start."""
    times = pd.date_range("2023", periods=8760, freq="h", tz="UTC")
    place = pvlib.location.Location(48, 15, altitude=0)
    sky = place.get_clearsky(times + pd.Timedelta("30min"), linke_turbidity=3).round(1)
    return sky.set_axis(times).assign(temp_air=10.0)


def pv(file, **options):
    return open_pv(PVSpec(file=file, **options), "UTC")


def test_the_array_faces_where_it_is_told(write, clear_sky):
    file = write(clear_sky.to_csv())
    east, south, west = (
        pv(file, kwp=2, azimuth_deg=azimuth, **PLACE).steps.values.reshape(-1, 24).sum(axis=0)
        for azimuth in (90, 180, 270)
    )
    # At 15° east the sun is highest at 11:00 UTC.
    assert south[:11].sum() == pytest.approx(south[11:].sum(), rel=0.02)
    assert east[:11].sum() == pytest.approx(west[11:].sum(), rel=0.02)
    assert east[:11].sum() > 1.5 * east[11:].sum() and south.sum() > east.sum()
    with pytest.warns(PumpstoreWarning, match="0 is north"):
        pv(file, kwp=2, azimuth_deg=0, **PLACE)


def test_standard_conditions_give_the_peak_power(write):
    # Faiman's cells are 1000 / (25 + 6.84 * 1) K warmer than the air.
    air_c = 25 - 1000 / 31.84
    text = f"time,poa_global,temp_air\n2023-06-01 10:00,1000,{air_c}\n2023-06-01 11:00,0,{air_c}"
    assert pv(write(text), kwp=5, losses=0.1).steps.values.tolist() == pytest.approx([4.5, 0])


def test_weather_in_the_wrong_zone_or_without_a_place_is_refused(write, clear_sky):
    file = write(clear_sky[["ghi"]].tz_localize(None).to_csv())
    assert pv(file, kwp=1, **PLACE).describe()["energy_kwh"] > 1000
    with pytest.raises(InputError, match=r"1\.0 h before solar time.*--timezone"):
        pv(file, kwp=1, timezone="UTC+1", **PLACE)
    with pytest.raises(InputError, match="--latitude-deg"):
        pv(file, kwp=1)
    with pytest.raises(InputError, match="--kwp"):
        pv(file, **PLACE)


def pvgis_tmy(sky):
    rows = [
        f"{2005 + t.month}{t:%m%d:%H%M},10,{row.ghi},{row.dni},{row.dhi}"
        for t, row in zip(sky.index, sky.itertuples(), strict=True)
    ]
    head = "Latitude (decimal degrees): 48.000\nLongitude (decimal degrees): 15.000\n"
    head += "Irradiance Time Offset (h): 0.5\nmonth,year\n1,2006\ntime(UTC),T2m,G(h),Gb(n),Gd(h)"
    return "\n".join([head, *rows, "", "T2m: 2-m air temperature (degree Celsius)"])


def pvgis_json(sky):
    rows = [
        {"time(UTC)": f"{t:%Y%m%d:%H%M}", "T2m": 10, "G(h)": r.ghi, "Gb(n)": r.dni, "Gd(h)": r.dhi}
        for t, r in zip(sky.index, sky.itertuples(), strict=True)
    ]
    place = {"latitude": 48.0, "longitude": 15.0, "irradiance_time_offset": 0.5}
    months = [{"month": month, "year": 2023} for month in range(1, 13)]
    outputs = {"months_selected": months, "tmy_hourly": rows}
    return json.dumps({"inputs": {"location": place}, "outputs": outputs})


def epw(sky):
    sky = sky.set_axis(sky.index + pd.Timedelta("1h"))
    rows = [
        f"1999,{t.month},{t.day},{t.hour + 1},60,?9?9,10,1,1,1,1,1,1,{r.ghi},{r.dni},{r.dhi},"
        "1,1,1,1,1,1,1"
        for t, r in zip(sky.index, sky.itertuples(), strict=True)
    ]
    head = "LOCATION,Town,-,AUT,made up,0,48.0,15.0,1.0,0\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"
    return "\n".join([head, rows[-1], *rows[:-1]])


@pytest.mark.parametrize("layout", [pvgis_tmy, pvgis_json, epw])
def test_typical_years_fit_any_year(write, clear_sky, layout):
    plain = pv(write(clear_sky.to_csv()), kwp=1, **PLACE)
    typical = pv(write(layout(clear_sky)), kwp=1)
    assert typical.start_s == -np.inf
    # A typical year lacks the quarter days by which the sun's course differs between years.
    np.testing.assert_allclose(typical.means(plain.steps.edges_s), plain.steps.values, atol=0.02)


def test_tmy3_against_pvlibs_own_reader_and_model_chain():
    weather, about = pvlib.iotools.read_tmy3(GREENSBORO, coerce_year=2001, map_variables=True)
    weather.index -= pd.Timedelta("30min")
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30, surface_azimuth=180, module_parameters={"pdc0": 1, "gamma_pdc": -0.0047},
        inverter_parameters={"pdc0": 9}, temperature_model_parameters={"u0": 25, "u1": 6.84},
    )  # fmt: skip
    chain = pvlib.modelchain.ModelChain(
        system, pvlib.location.Location.from_tmy(about), aoi_model="physical",
        spectral_model="no_loss", temperature_model="faiman",
    ).run_model(weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]])  # fmt: skip
    ours = pv(str(GREENSBORO), kwp=1, losses=0).steps.values
    assert np.corrcoef(ours, chain.results.dc)[0, 1] > 0.999
    # The chain has no loss in weak light and none for reflected sky light: a few per cent.
    assert 0.95 < ours.sum() / chain.results.dc.sum() < 1


def test_power_files_scale_only_by_a_known_peak_power(write):
    rows = "20230601:1010,1000.0,30\n20230601:1110,500.0,35\n\nP: PV system power (W)"
    file = write(f"Nominal power of the PV system (c-Si) (kWp):\t2.0\ntime,P,H_sun\n{rows}")
    source = pv(file, kwp=10)
    assert source.steps.values.tolist() == [5, 2.5]
    assert source.describe()["start"] == "2023-06-01T10:00:00Z"
    with pytest.raises(InputError, match="tilt_deg cannot change it"):
        pv(file, tilt_deg=10)
    plain = write("time,kW\n2023-06-01T10:00Z,0.5\n2023-06-01T11:00Z,0.25")
    with pytest.raises(InputError, match="kW/kWp"):
        pv(plain, kwp=10)
    assert pv(plain, kwp=10, unit="kW/kWp").steps.values.tolist() == [5, 2.5]
