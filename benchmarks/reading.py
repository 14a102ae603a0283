"""How fast series are read and resampled. Run: python benchmarks/reading.py [COMMIT]

With a commit, reading is also timed with the package as it was there.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from earlier import ROOT, unpacked
from hardware import hardware

from mosaik_pumpstore.series.sources import Source, open_load, open_power
from mosaik_pumpstore.series.spec import LoadSpec, SeriesSpec

MINUTES_A_YEAR = 525_600
ZONE = "Europe/Berlin"
_copies = itertools.count()


def best_s(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """Return the least processor time of several runs."""
    times_s = []
    for _ in range(3):
        start_s = clock()
        work()
        times_s.append(clock() - start_s)
    return min(times_s)


def user_s() -> float:
    """Return processor time without that of the kernel, which mostly hands out fresh memory."""
    return os.times().user


def write_minutes(path: Path, rows: int, german: bool) -> Path:
    """Write synthetic power, as ISO stamps in UTC or as a German meter writes it."""
    times = pd.date_range("2014-12-31 23:00", periods=rows, freq="min", tz="UTC")
    power_kw = np.random.default_rng(0).integers(0, 5000, rows) / 100
    clock = (times.tz_convert(ZONE) if german else times).tz_localize(None).to_numpy()
    with path.open("w", encoding="utf-8") as file:
        file.write("Datum;Uhrzeit;Leistung [kW]\n" if german else "time,power [kW]\n")
        for stamp, value in zip(clock.astype("M8[s]"), power_kw.tolist(), strict=True):
            t = str(stamp)
            if german:
                file.write(
                    f"{t[8:10]}.{t[5:7]}.{t[:4]};{t[11:16]};{str(value).replace('.', ',')}\n"
                )
            else:
                file.write(f"{t}Z,{value}\n")
    return path


def open_anew(path: Path) -> Source:
    """Open a file under a name that the cache has not seen."""
    link = path.with_name(f"copy{os.getpid()}-{next(_copies)}.csv")
    link.hardlink_to(path)
    return open_power(SeriesSpec(file=str(link)), ZONE)


def against(commit: str, paths: list[Path], folder: Path) -> None:
    """Time both versions in turns, each in a process of its own, and print the ratios."""
    here, then = ROOT / "benchmarks", unpacked(commit, folder)
    code = (
        "import sys, reading as r\n"
        "print(*(r.best_s(lambda: r.open_anew(r.Path(name))) for name in sys.argv[1:]))"
    )

    def times_s(root: Path) -> list[float]:
        environment = os.environ | {"PYTHONPATH": str(root)}
        words = subprocess.check_output(
            [sys.executable, "-c", code, *paths], cwd=here, env=environment
        )
        return list(map(float, words.split()))

    now_s, then_s = np.min([[times_s(ROOT), times_s(then)] for _ in range(5)], axis=0)
    for path, ratio in zip(paths, now_s / then_s, strict=True):
        print(f"Reading {path.stem}: {ratio:.2f} times as long as at {commit} (target: at most 1)")


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, german in (("ISO stamps", False), ("German meter export", True)):
            path = write_minutes(folder / f"{label}.csv", MINUTES_A_YEAR, german)
            dialect = {"sep": ";", "decimal": ","} if german else {}
            plain_s = best_s(lambda path=path, dialect=dialect: pd.read_csv(path, **dialect))
            year_s = best_s(lambda path=path: open_anew(path))
            print(
                f"A year of minutes, {label}: {year_s:.2f} s, "
                f"{year_s / plain_s:.1f} times pandas.read_csv (target: at most 5)"
            )
        decade = write_minutes(folder / "decade.csv", 10 * MINUTES_A_YEAR, german=False)
        year = folder / "ISO stamps.csv"
        for label, clock in (("", time.process_time), (", without the kernel's share", user_s)):
            short_s, long_s = (best_s(lambda p=p: open_anew(p), clock) for p in (year, decade))
            print(f"Ten times the rows{label}: {long_s / short_s:.1f} times (target: about 10)")

        quarters = folder / "quarters.csv"
        times = pd.date_range("2015-01-01", periods=35_040, freq="15min", tz=ZONE)
        pd.Series(np.arange(35_040) % 7, times, name="power [kW]").to_csv(quarters)
        if len(sys.argv) > 1:
            against(sys.argv[1], [year, folder / "German meter export.csv", quarters], folder)
        time.sleep(3.1)  # A file this young is hashed again on every opening.
        for label, mapped in (("its own year", False), ("laid onto another year", True)):
            spec = SeriesSpec(file=str(quarters), map_year=mapped)
            source = open_power(spec, ZONE)
            edges_s = times[0].timestamp() + mapped * 731 * 86400 + 900.0 * np.arange(35_041)
            # A source remembers its last means, so two spans take turns.
            spans_s = [edges_s, edges_s[1:]] * 500
            means_ms = best_s(lambda s=source, spans=spans_s: [len(s.means(e)) for e in spans])
            print(f"Means of a year of quarter hours, {label}: {means_ms:.3f} ms (target: under 1)")
        sizes = (LoadSpec(file=str(quarters), annual_kwh=kwh) for kwh in itertools.count(1000))
        sizing_ms = best_s(lambda: [open_load(next(sizes), ZONE) for _ in range(1000)])
        print(f"Opening it for another site's annual energy: {sizing_ms:.3f} ms")
        again_ms = best_s(lambda: [open_power(spec, ZONE) for _ in range(1000)])
        print(f"Opening the same file again: {again_ms:.3f} ms")


if __name__ == "__main__":
    main()
