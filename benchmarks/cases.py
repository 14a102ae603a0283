"""A study's cases against those of an earlier commit. Run: python benchmarks/cases.py COMMIT

Both packages stay loaded and take turns, so that a drift in the machine's speed cancels.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from earlier import ROOT, unpacked
from hardware import hardware

# Times each line that it reads. A new head each time keeps tables from being served from a cache.
WORKER = """
import sys, time
from mosaik_pumpstore import size, sweep
from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.scenario.loader import load_scenario, with_overrides

others = dict.fromkeys(["grid", "sites.brook-farm", "sites.meadow-farm"])
farm = load_scenario("three-farms", others)
HEAD, VOLUME = "sites.speed.pumpstore.head_m", "sites.speed.pumpstore.volume_m3"
for turn, line in enumerate(sys.stdin):
    extra_m, began_s = turn / 1000, time.process_time()
    exec(line)
    print(time.process_time() - began_s, flush=True)
"""
WORK = {
    "A plant-year with tables and economics": (
        'direct_summary(with_overrides(farm, {"sites.hill-farm.pumpstore.head_m": 33 + extra_m}))',
        1000,
    ),
    "A sweep of 100 cases": (
        'sweep("dairy-farm", {HEAD: f"{10 + extra_m}:60:10", VOLUME: "50:1500:10"}, workers=1)',
        30,
    ),
    "Sizing head and volume": (
        'size("dairy-farm", {HEAD: (10 + extra_m, 60), VOLUME: (50, 1500)}, workers=1)',
        12,
    ),
}


def seconds(worker: subprocess.Popen[str], line: str) -> float:
    assert worker.stdout
    print(line, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(commit: str) -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-W", "ignore", "-c", WORKER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    cwd=folder,
                    env=os.environ | {"PYTHONPATH": str(root)},
                )
            )
            for root in (ROOT, unpacked(commit, Path(folder)))
        ]
        for title, (line, turns) in WORK.items():
            _, *pairs = ([seconds(worker, line) for worker in workers] for _ in range(1 + turns))
            ratio = median(now_s / then_s for now_s, then_s in pairs)
            print(f"{title}: {ratio:.2f} times as long as at {commit} (target: at most 1)")


if __name__ == "__main__":
    main(*sys.argv[1:])
