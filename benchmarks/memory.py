"""Peak memory of `pumpstore run` for one year and for ten. Run: python benchmarks/memory.py

The ten years take ten minutes or so. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile

from hardware import hardware

from mosaik_pumpstore.scenario.loader import load_scenario

EXAMPLE = "three-farms"


def peak_mb(end: str) -> float:
    """Run the example with its report in a new process, with its profiles laid onto every year."""
    sites = load_scenario(EXAMPLE).sites
    series = [
        "grid.profiles",
        *(f"sites.{site}.{kind}" for site in sites for kind in ("load", "pv")),
    ]
    settings = [f"time.end={end}", *(f"{key}.map_year=true" for key in series)]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mosaik_pumpstore", "run", EXAMPLE, "--out", folder]
        command += [f"--set={setting}" for setting in settings]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"the run up to {end} failed")
    print(f"up to {end}: {usage.ru_utime + usage.ru_stime:.0f} s of processor time", flush=True)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    print(hardware())
    # Compiling takes memory too, and happens only in the first run after an installation.
    peak_mb("2016-01-08")
    one_mb = peak_mb("2017-01-01")
    print(f"one year: {one_mb:.0f} MB (target: under 1,000)", flush=True)
    ten_mb = peak_mb("2026-01-01")
    print(f"ten years: {ten_mb:.0f} MB = {ten_mb / one_mb:.2f} times one (target: at most 1.2)")


if __name__ == "__main__":
    main()
