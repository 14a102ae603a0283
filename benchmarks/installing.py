"""The core against the whole: packages, size and time to the first step.

Run: python benchmarks/installing.py

Each goes into a new environment that holds only mosaik. The first start compiles; a later one
finds the compiled code.
"""

import json
import os
import subprocess
import tempfile
import time
import venv
from pathlib import Path

from earlier import ROOT
from hardware import hardware

LATER_STARTS = 3
DISTRIBUTIONS = {"core": ROOT / "packaging" / "core", "whole": ROOT}
FIRST_STEP = """
import mosaik, mosaik_pumpstore
world = mosaik.World(mosaik_pumpstore.SIM_CONFIG)
house = world.start("Load").Load(constant_kw=5)
plant = world.start("PumpStore").PumpStore(machine="andritz-est-65-160", head_m=35, volume_m3=460)
meter = world.start("Meter").Meter()
world.connect(house, plant, ("P[MW]", "P_site_load[MW]"))
for device in (house, plant):
    world.connect(device, meter, "P_load[MW]", "P_gen[MW]")
world.run(until=1)
"""


def python(folder: Path, *arguments: str) -> tuple[float, str]:
    """Return the seconds that the environment's Python took, and what it printed."""
    program = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    began_s = time.perf_counter()
    done = subprocess.run(
        [program, *arguments], cwd=folder, env=clean, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - began_s, done.stdout


def contents(folder: Path) -> tuple[int, float]:
    """Return the number of packages and the megabytes of an environment."""
    packages = json.loads(python(folder, "-m", "pip", "list", "--format=json")[1])
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return len(packages), sum(path.stat().st_size for path in files) / 1e6


def main() -> None:
    print(f"{hardware()}; packages and MB are those added to mosaik's")
    for name, source in DISTRIBUTIONS.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            venv.create(folder, with_pip=True)
            install = ("-m", "pip", "install", "--constraint", str(ROOT / "constraints.txt"))
            python(folder, *install, "mosaik")
            packages_before, before_mb = contents(folder)
            install_s, _ = python(folder, *install, str(source))
            packages, size_mb = contents(folder)
            first_s, *later_s = (
                python(folder, "-c", FIRST_STEP)[0] for _ in range(1 + LATER_STARTS)
            )
        print(
            f"{name:5} {packages - packages_before:3} packages, {size_mb - before_mb:4.0f} MB, "
            f"installed in {install_s:3.0f} s; to the first step {first_s:4.1f} s at first, "
            f"later {min(later_s):3.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
