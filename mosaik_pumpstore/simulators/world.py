"""Runs a scenario through mosaik, whether or not the caller has an event loop running."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import mosaik

from mosaik_pumpstore.garbage import few_collections
from mosaik_pumpstore.results.log import LogWriter
from mosaik_pumpstore.scenario.assembly import SiteStores, check
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.simulators.flowlog import ScenarioLogSimulator
from mosaik_pumpstore.simulators.wiring import SCENARIO_CONFIG, Wiring, until_ticks

_PROGRESS_EVERY_S = 0.25
# Before 3.6, mosaik starts a simulator only by its name, and without arguments.
_writer = ContextVar[LogWriter]("writer")


def _log_simulator() -> ScenarioLogSimulator:
    return ScenarioLogSimulator(_writer.get())


def run_world(
    scenario: Scenario,
    folder: Path,
    log: LogWriter | None = None,
    progress: Callable[[float], None] | None = None,
    sim_config: Any = SCENARIO_CONFIG,
    stores: SiteStores | None = None,
) -> None:
    """Log a scenario's flows into `folder`, through the caller's writer if there is one."""
    with few_collections():
        stores = stores or check(scenario, "").stores
        _run_on_own_loop(_simulate(scenario, stores, folder, log, progress, sim_config))


async def _simulate(
    scenario: Scenario,
    stores: SiteStores,
    folder: Path,
    log: LogWriter | None,
    progress: Callable[[float], None] | None,
    sim_config: Any,
) -> None:
    if log is not None:
        _writer.set(log)
        sim_config = sim_config | {"FlowLog": {"python": f"{__name__}:_log_simulator"}}
    # mosaik's cache is the faster way to pass values, but it grows while any simulator sleeps.
    cache = not scenario.time.events
    world = mosaik.AsyncWorld(sim_config, cache=cache, skip_greetings=True)
    try:
        await Wiring(world, scenario, stores).build(folder)
        run = asyncio.create_task(world.run(until_ticks(scenario), print_progress=False))
        while (await asyncio.wait([run], timeout=_PROGRESS_EVERY_S))[1]:
            if progress:
                progress(world.sim_progress / 100)
        run.result()
    finally:
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            if task.get_name().startswith("Runner for"):
                task.cancel()
        await world.shutdown()


def _run_on_own_loop(work: Coroutine[Any, Any, None]) -> None:
    # With a loop factory, the runner leaves the thread's current event loop as it is.
    runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)

    def run(coroutine: Coroutine[Any, Any, None]) -> None:
        with runner:
            runner.run(coroutine)

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        _run_in_thread(run, work)
        return
    run(work)


def _run_in_thread(run: Callable[[Any], None], work: Coroutine[Any, Any, None]) -> None:
    """Jupyter's loop is busy with the cell, so mosaik gets a thread; interrupts are passed on."""
    started: list[Any] = []

    async def cancellable() -> None:
        started.append(asyncio.current_task())
        await work

    with ThreadPoolExecutor(1) as pool:
        finished = pool.submit(run, cancellable())
        try:
            finished.result()
        except KeyboardInterrupt:
            for task in started:
                if not task.done():
                    task.get_loop().call_soon_threadsafe(task.cancel)
            raise
