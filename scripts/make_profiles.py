"""Make the feeder and the series that the examples use. Needs the simbench package.

Usage: python scripts/make_profiles.py
"""

import gzip
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
CODE = "1-LV-rural1--0-sw"
ZONE = "Europe/Berlin"
FURTHER_LOADS = ["L0-A", "G0-A", "G2-A"]
PRICE_SEED = 2016


def simbench_profiles(net: pandapower.pandapowerNet) -> pd.DataFrame:
    """Return the feeder's profiles, and a few more, for 1 kW or 1 kvar of rating."""
    import simbench

    tables = simbench.get_all_simbench_profiles(0)
    loads, generators = tables["load"], tables["renewables"]
    used = sorted(set(net.load.profile))
    columns = {f"{name} [kW]": loads[f"{name}_pload"] for name in [*used, *FURTHER_LOADS]}
    columns |= {f"{name} [kW]": generators[name] for name in sorted(set(net.sgen.profile))}
    columns |= {f"{name} Q [kvar]": loads[f"{name}_qload"] for name in used}
    clock = pd.DatetimeIndex(pd.to_datetime(loads["time"], format="%d.%m.%Y %H:%M"))
    return pd.DataFrame(columns).set_axis(clock.tz_localize(ZONE, ambiguous="infer")).round(6)


def synthetic_prices(pv: pd.Series) -> pd.DataFrame:
    """Invent hourly prices: two daily peaks, cheap weekends and sunny hours, and slow noise."""
    sun = pv.resample("1h").mean()
    hour, day = sun.index.hour.to_numpy(), sun.index.dayofyear.to_numpy()
    peaks = 30 * np.exp(-(((hour - 8) / 2) ** 2)) + 50 * np.exp(-(((hour - 19) / 2.5) ** 2))
    weekend = sun.index.dayofweek.to_numpy() >= 5
    shocks = np.random.RandomState(PRICE_SEED).normal(0, 6, len(sun))  # A stream that is frozen.
    noise = np.convolve(shocks, 0.96 ** np.arange(200))[: len(sun)]
    season = 10 * np.cos(2 * np.pi * day / 366)
    price = 85 + season + peaks - 20 * weekend - 90 * sun / sun.max() + noise
    return price.round(2).to_frame("price [EUR/MWh]")


def write_packed(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV in UTC, packed without a time stamp so that the bytes repeat."""
    stamps = frame.index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ").rename("time")
    text = frame.set_axis(stamps).to_csv(
        lineterminator="\n", float_format=lambda x: np.format_float_positional(x + 0.0, trim="-")
    )
    path.write_bytes(gzip.compress(text.encode("utf-8"), mtime=0))


def main() -> None:
    import simbench

    net = simbench.get_simbench_net(CODE)
    profiles = simbench_profiles(net)
    write_packed(profiles, ROOT / "profiles/simbench-2016.csv.gz")
    prices = synthetic_prices(profiles["PV5 [kW]"])
    write_packed(prices, ROOT / "profiles/synthetic-prices-2016.csv.gz")

    del net["profiles"], net["loadcases"]
    for key, table in net.items():
        if isinstance(table, pd.DataFrame):
            net[key] = table.sort_index(axis=1)  # simbench orders columns differently in each run.
    net.name = f"SimBench {CODE} (ODbL 1.0)"
    feeder = ROOT / "grid_scenarios/feeders/simbench-rural1.json"
    feeder.parent.mkdir(exist_ok=True)
    feeder.write_text(
        pandapower.to_json(net, sort_keys=True) + "\n", encoding="utf-8", newline="\n"
    )


if __name__ == "__main__":
    main()
