"""How fast studies are, and how they scale.

Run: python benchmarks/studies.py
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hardware import hardware

EXAMPLE, PLANT = "dairy-farm", "sites.speed.pumpstore"
HEAD, VOLUME = f"{PLANT}.head_m", f"{PLANT}.volume_m3"
ANNUITY = f"{PLANT}.annuity_eur"
HEADS_M, VOLUMES_M3 = (10, 60), (50, 1500)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the time on the clock, as work in other processes counts too."""
    started_s = time.perf_counter()
    result = work()
    return time.perf_counter() - started_s, result


def grid(count: int) -> dict[str, str]:
    """Return `count` heads by `count` volumes. Each of these cases is a year's simulation."""
    return {HEAD: "{}:{}:{}".format(*HEADS_M, count), VOLUME: "{}:{}:{}".format(*VOLUMES_M3, count)}


def sweep_command(out: Path, count: int, workers: int) -> tuple[float, float]:
    """Run the command from start to end; return its seconds and its own peak memory in MB."""
    command = [sys.executable, "-m", "mosaik_pumpstore", "sweep", EXAMPLE, "--out", str(out)]
    command += [f"--workers={workers}", *(f"--vary={k}={v}" for k, v in grid(count).items())]
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        assert process.stderr is not None
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    per_mb = 1e6 if sys.platform == "darwin" else 1e3
    return time.perf_counter() - started_s, usage.ru_maxrss / per_mb


def bare_speed_up() -> float:
    """Return what a second process gains on an empty loop: near 2 only on a quiet machine."""

    def loops(count: int) -> list[int]:
        command = [sys.executable, "-c", "for _ in range(100_000_000): pass"]
        return [process.wait() for process in [subprocess.Popen(command) for _ in range(count)]]

    return 2 * timed(lambda: loops(1))[0] / timed(lambda: loops(2))[0]


def show(what: str, figure: str, target: str, met: bool) -> None:
    print(f"{what}: {figure} (target: {target}) {'met' if met else 'MISSED'}", flush=True)


def scale(folder: Path) -> None:
    sweep_command(folder / "compile", 2, 1)
    _, few_mb = sweep_command(folder / "few", 10, 1)
    one_s, many_mb = sweep_command(folder / "one", 100, 1)
    two_s, _ = sweep_command(folder / "two", 100, 2)
    figure = f"{many_mb / few_mb:.2f} ({many_mb:.0f} MB over {few_mb:.0f} MB)"
    show("Peak memory, 10,000 cases over 100", figure, "flat, up to 1.2", many_mb <= 1.2 * few_mb)
    figure = f"{one_s / two_s:.2f} times as fast ({two_s:.1f} s against {one_s:.1f} s)"
    show("10,000 cases on two workers", figure, "at least 1.7", one_s >= 1.7 * two_s)
    print(f"  For comparison, an empty loop in two processes: {bare_speed_up():.2f} times as fast")
    one, two = ((folder / name / "study.json").read_bytes() for name in ("one", "two"))
    show("Their results", "equal" if one == two else "different", "equal", one == two)


def sizing(folder: Path) -> None:
    import pandas as pd

    import mosaik_pumpstore as pumpstore
    from mosaik_pumpstore.runner import simulate
    from mosaik_pumpstore.scenario.loader import load_scenario

    scenario = load_scenario(EXAMPLE)
    simulate(
        load_scenario(EXAMPLE, {"time.end": "2016-01-02"}), folder / "day", "mosaik", False, None
    )
    year_s, _ = timed(lambda: simulate(scenario, folder / "year", "mosaik", False, None))
    vary = {HEAD: HEADS_M, VOLUME: VOLUMES_M3}
    size_s, sized = timed(lambda: pumpstore.size(EXAMPLE, vary, folder / "size", workers=1))
    figure = f"{size_s / year_s:.3f} ({size_s:.1f} s with its report, over {year_s:.1f} s without)"
    show("Sizing on one core, over a year through mosaik", figure, "below 1", size_s < year_s)

    table = pd.read_csv(folder / "one" / "table.csv", encoding="utf-8-sig", usecols=[ANNUITY])
    best_eur, found_eur = table[ANNUITY].max(), sized.summary["objective"]
    gap = (best_eur - found_eur) / abs(best_eur)
    figure = f"{100 * gap:+.3f} % ({found_eur:.1f} EUR against {best_eur:.1f} EUR)"
    show("Short of the best of a 100 by 100 grid", figure, "at most 0.5 %", gap <= 0.005)


def main() -> None:
    print(hardware())
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so nothing heavy is imported before.
        scale(Path(name))
        sizing(Path(name))


if __name__ == "__main__":
    main()
