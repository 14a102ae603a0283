"""How fast studies are, how they scale, and how their search and samples compare with SciPy's.

Run: python benchmarks/studies.py [speed] [search] [sampling]
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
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


def speed() -> None:
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so nothing heavy is imported before.
        scale(Path(name))
        sizing(Path(name))


def store_figures(site: str, store: str) -> Callable[[dict[str, Any]], dict[str, Any] | None]:
    """Return a function from overrides to the store's figures, as a study gets them."""
    from mosaik_pumpstore.scenario.loader import load_scenario
    from mosaik_pumpstore.studies.execution.evaluator import Evaluator, Job

    evaluator = Evaluator(Job(load_scenario(EXAMPLE).plain(), False, None))

    def figures(overrides: dict[str, Any]) -> dict[str, Any] | None:
        [(status, text)], _ = evaluator.outcomes([{"set": overrides, "sites": [site]}])
        return json.loads(text)["summary"]["sites"][site][store] if status == "ok" else None

    return figures


class Spent(Exception):
    """A search has had as many designs as it may."""


class Problem:
    """A sizing as a cost over the unit cube. Only distinct designs count as tried."""

    HOLE_EUR = 1e5

    def __init__(self, site: str, ranges: dict[str, tuple], most_investment_eur: float) -> None:
        from mosaik_pumpstore.studies.size.search import Axis

        self.axes = [Axis(f"sites.{site}.pumpstore.{key}", *ends) for key, ends in ranges.items()]
        self._figures, self._most_eur = store_figures(site, "pumpstore"), most_investment_eur
        self.known: dict[tuple, float] = {}
        self.tried: dict[tuple, float] = {}
        self.budget = math.inf

    def cost(self, point: tuple) -> float:
        """Return the yearly loss. Missing the limit costs more, and not running costs most."""
        if len(self.tried) >= self.budget:
            raise Spent
        if point not in self.known:
            found = self._figures({a.name: v for a, v in zip(self.axes, point, strict=True)})
            self.known[point] = self.HOLE_EUR
            if found:
                over = found["investment_eur"] / self._most_eur - 1
                self.known[point] = 1e4 + 1e3 * over if over > 0 else -found["annuity_eur"]
        return self.tried.setdefault(point, self.known[point])

    def __call__(self, shares: Any) -> float:
        return self.cost(tuple(a.value(float(s)) for a, s in zip(self.axes, shares, strict=True)))

    def ours(self, seed: int) -> None:
        from mosaik_pumpstore.studies.size.search import search

        steps = search(self.axes, 13, seed)
        points = next(steps)
        with suppress(StopIteration):
            while True:
                for point in points:
                    self.cost(point)
                best = min(self.tried, key=self.tried.__getitem__)
                points = steps.send(best if self.tried[best] < self.HOLE_EUR else None)


def searching(seeds: int = 3) -> None:
    """Give each of SciPy's global searches as many designs as ours takes with the same seed."""
    from scipy import optimize

    def ours(problem: Problem, cube: list, seed: int) -> None:
        problem.ours(seed)

    def evolution(problem: Problem, cube: list, seed: int) -> None:
        optimize.differential_evolution(problem, cube, popsize=10, tol=0, polish=False, rng=seed)

    def annealing(problem: Problem, cube: list, seed: int) -> None:
        optimize.dual_annealing(problem, cube, no_local_search=True, rng=seed)

    def direct(problem: Problem, cube: list, seed: int) -> None:
        # An error cannot pass through its C code, so it is given the budget itself.
        budget, problem.budget = problem.budget, math.inf
        optimize.direct(problem, cube, maxfun=budget, len_tol=0, vol_tol=0)

    usual = {"head_m": (10.0, 60.0), "volume_m3": (50.0, 1500.0)}
    pipe = {"penstock.diameter_m": (0.08, 0.3)}
    problems = {
        "speed control": Problem("speed", usual, math.inf),
        "fixed speed": Problem("fixed", usual, math.inf),
        "investment up to 35,000 EUR": Problem("speed", usual, 35_000),
        "throttle, with the pipe": Problem("throttle", usual | pipe, math.inf),
    }
    for title, problem in problems.items():
        runs: dict[str, list[tuple[int, float]]] = {}
        for seed in range(seeds):
            problem.budget = math.inf
            for method in (ours, evolution, annealing, direct):
                problem.tried = {}
                with suppress(Spent):
                    method(problem, [(0, 1)] * len(problem.axes), seed)
                found = len(problem.tried), min(problem.tried.values())
                runs.setdefault(method.__name__, []).append(found)
                problem.budget = runs["ours"][-1][0]
        best_eur = min(problem.known.values())
        print(f"{title}: the best annuity found is {-best_eur:.1f} EUR. Short of it, by seed:")
        for name, results in runs.items():
            gaps = ", ".join(f"{100 * (eur - best_eur) / abs(best_eur):.3f}" for _, eur in results)
            designs = sum(count for count, _ in results) / seeds
            print(f"  {name}: {gaps} % with {designs:.0f} designs", flush=True)


def sampling(count: int = 512, seeds: int = 10) -> None:
    """Compare the scatter of a battery's P10, P50 and P90 from seed to seed."""
    import numpy as np
    from scipy import stats

    from mosaik_pumpstore.scenario.loader import load_scenario
    from mosaik_pumpstore.studies.goals import StoreName
    from mosaik_pumpstore.studies.risk.uncertainty import uncertain_inputs

    store, figures = StoreName("battery", "battery"), store_figures("battery", "battery")
    inputs = uncertain_inputs(load_scenario(EXAMPLE), store.site, [store], {})

    def quantiles(distribution: Any, shares: Any) -> Any:
        if distribution.kind == "lognormal":
            return stats.lognorm.ppf(shares, distribution.numbers[1], scale=distribution.numbers[0])
        low, mode, high = distribution.numbers
        return stats.triang.ppf(shares, (mode - low) / (high - low), low, high - low)

    def ours(seed: int) -> list:
        return [each.distribution.draw(each.name, seed, count) for each in inputs]

    def sobol(seed: int) -> list:
        shares = stats.qmc.Sobol(len(inputs), rng=seed).random(count).T
        return [quantiles(i.distribution, own) for i, own in zip(inputs, shares, strict=True)]

    def annuity_eur(draws: tuple) -> float:
        parts = (i.overrides(float(draw)) for i, draw in zip(inputs, draws, strict=True))
        return figures({key: v for part in parts for key, v in part.items()})["annuity_eur"]

    for sampler in (ours, sobol):
        samples = [list(map(annuity_eur, zip(*sampler(s), strict=True))) for s in range(seeds)]
        points = np.percentile(samples, (10, 50, 90), axis=1)
        spread = ", ".join(f"{p.mean():.0f} ± {p.std(ddof=1):.0f}" for p in points)
        print(f"P10, P50, P90 of {count} samples, {sampler.__name__}: {spread} EUR", flush=True)


def main() -> None:
    print(hardware())
    warnings.simplefilter("ignore")
    parts = {"speed": speed, "search": searching, "sampling": sampling}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
