"""Invent the hourly series of the examples whose papers print none. Nothing here is measured.

Usage: python scripts/make_synthetic_sites.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from make_profiles import ROOT, write_packed
from pvlib.irradiance import erbs, get_total_irradiance
from pvlib.location import Location
from scipy import signal, stats

from mosaik_pumpstore.arrays import Floats

KALAMATA = Location(37.04, 22.11, "Europe/Athens", altitude=10)
SOUTHERN_THAILAND = Location(8.0, 99.5, "Asia/Bangkok", altitude=50)
HOTEL_SEED, VILLAGE_SEED, WIND_SEED = 2024, 2006, 2019

# fmt: off
# Shares of the mean: a summer season, and peaks at breakfast and in the evening.
HOTEL_MONTHS = (0.70, 0.68, 0.72, 0.82, 1.00, 1.25, 1.45, 1.50, 1.30, 1.05, 0.78, 0.72)
HOTEL_HOURS = (
    0.75, 0.68, 0.64, 0.62, 0.62, 0.66, 0.82, 1.05, 1.15, 1.10, 1.02, 1.00,
    1.02, 1.05, 1.02, 1.00, 1.05, 1.15, 1.30, 1.42, 1.42, 1.32, 1.15, 0.95,
)
# 100 kWh a day with a peak of 20 kW, in the evening and the early morning.
VILLAGE_KW = (
    2, 2, 2, 2, 2, 7, 9, 3, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 12, 20, 17, 11, 5, 2,
)
# A day's mean irradiance over that of a clear sky, by month.
KALAMATA_CLEARNESS = (0.68, 0.70, 0.75, 0.80, 0.86, 0.93, 0.95, 0.95, 0.88, 0.80, 0.70, 0.66)
THAILAND_CLEARNESS = (0.78, 0.82, 0.80, 0.75, 0.65, 0.63, 0.63, 0.63, 0.62, 0.60, 0.60, 0.68)
# fmt: on
MEAN_WIND_MS = 6.7


def hours_of_2016(zone: str) -> pd.DatetimeIndex:
    return pd.date_range("2016-01-01", "2017-01-01", freq="1h", tz=zone, inclusive="left")


def pv_kw_per_kwp(
    place: Location, tilt_deg: float, clearness: tuple[float, ...], seed: int
) -> pd.Series:
    """Dim a clear sky by a random share each day, and turn it onto a plane that faces south."""
    hours = hours_of_2016(place.tz)
    middles = hours + pd.Timedelta("30min")
    sun = place.get_solarposition(middles)
    days = pd.date_range("2016-01-01", "2016-12-31")
    means = np.array(clearness)[days.month - 1]
    shares = np.random.RandomState(seed).beta(6 * means, 6 * (1 - means))  # A frozen stream.
    ghi = place.get_clearsky(middles, "haurwitz", sun)["ghi"] * shares[hours.dayofyear - 1]
    parts = erbs(ghi, sun["zenith"], middles)
    plane = get_total_irradiance(
        tilt_deg, 180, sun["apparent_zenith"], sun["azimuth"], parts["dni"], ghi, parts["dhi"]
    )
    return (plane["poa_global"] / 1000).set_axis(hours).round(3)


def hotel() -> pd.DataFrame:
    pv = pv_kw_per_kwp(KALAMATA, 35, KALAMATA_CLEARNESS, HOTEL_SEED)
    load = np.array(HOTEL_MONTHS)[pv.index.month - 1] * np.array(HOTEL_HOURS)[pv.index.hour]
    return pd.DataFrame({"load [kW]": load.round(3), "pv [kW]": pv})


def village() -> pd.DataFrame:
    pv = pv_kw_per_kwp(SOUTHERN_THAILAND, 10, THAILAND_CLEARNESS, VILLAGE_SEED)
    return pd.DataFrame({"load [kW]": np.array(VILLAGE_KW)[pv.index.hour], "pv [kW]": pv})


def wind() -> pd.DataFrame:
    """Rayleigh speeds that stay alike for about a day, and are higher in winter."""
    hours = hours_of_2016("Europe/Brussels")
    shocks = np.random.RandomState(WIND_SEED).normal(size=len(hours))
    weather: Floats = stats.zscore(signal.lfilter([1], [1, -0.96], shocks))
    season = 1 + 0.06 * np.cos(2 * np.pi * hours.dayofyear.to_numpy() / 366)
    speed = stats.rayleigh.ppf(stats.norm.cdf(weather)) * season
    return pd.DataFrame({"wind speed [m/s]": (MEAN_WIND_MS * speed / speed.mean()).round(1)}, hours)


def main(folder: Path = ROOT / "profiles") -> None:
    for name, frame in ("hotel", hotel()), ("village", village()), ("wind", wind()):
        write_packed(frame, folder / f"synthetic-{name}-2016.csv.gz")


if __name__ == "__main__":
    main()
