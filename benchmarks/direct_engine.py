"""The direct engine against mosaik, a bare compiled loop and pandapower's time-series module.

Usage: python benchmarks/direct_engine.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
from hardware import hardware

from mosaik_pumpstore import Command
from mosaik_pumpstore.direct.engine import DirectRun, direct_summary
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW
from mosaik_pumpstore.runner import simulate
from mosaik_pumpstore.scenario.loader import load_scenario, with_overrides
from mosaik_pumpstore.scenario.schema import Scenario

ONE_PLANT = {"grid": None, "sites.brook-farm": None, "sites.meadow-farm": None}
PANDAPOWER_STEPS = 960


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """Return the median time."""
    times_s = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began_s)
    return float(np.median(times_s))


def logged_run_s(scenario: Scenario, engine: str) -> float:
    """Time set-up, steps and log, after a day's run has loaded the code and read the files."""
    with tempfile.TemporaryDirectory() as folder:
        day = with_overrides(scenario, {"time.end": "2016-01-02"})
        simulate(day, Path(folder), engine, True, None)
        return seconds(lambda: simulate(scenario, Path(folder), engine, True, None))


def plant_year() -> None:
    scenario, heads_m = load_scenario("three-farms", ONE_PLANT), count(33, 0.01)

    def one_case() -> None:
        # A new head each time, so that no table is served from a cache.
        direct_summary(
            with_overrides(scenario, {"sites.hill-farm.pumpstore.head_m": next(heads_m)})
        )

    one_case()
    direct_s, mosaik_s = seconds(one_case, 200), logged_run_s(scenario, "mosaik")
    print(
        f"A plant-year with tables and economics: {1000 * direct_s:.2f} ms, through mosaik "
        f"{mosaik_s:.1f} s: {mosaik_s / direct_s:.0f} times faster (target: 1,000)"
    )


@numba.njit
def bare_loop(wishes_kw: Any, bands_kw: Any, flows_m3s: Any, full_m3: float, step_s: float) -> Any:
    """Look a flow up in an evenly spaced table and integrate the volume: no more."""
    volumes_m3, volume_m3, cells = np.empty(len(wishes_kw)), 0.0, flows_m3s.shape[1] - 1
    for step, setpoint_kw in enumerate(wishes_kw):
        side = 0 if setpoint_kw > 0 else 1
        least_kw, most_kw = bands_kw[side, 0], bands_kw[side, 1]
        if abs(setpoint_kw) >= least_kw:
            place = (min(abs(setpoint_kw), most_kw) - least_kw) / (most_kw - least_kw) * cells
            node = min(int(place), cells - 1)
            below, above = flows_m3s[side, node], flows_m3s[side, node + 1]
            moved_m3 = (below + (place - node) * (above - below)) * step_s
            volume_m3 = min(max(volume_m3 + (-moved_m3 if side else moved_m3), 0.0), full_m3)
        volumes_m3[step] = volume_m3
    return volumes_m3


def stepping_loop() -> None:
    run = DirectRun(load_scenario("three-farms", ONE_PLANT), in_detail=False)
    (edges_s,), (site,) = run.blocks(), run.sites
    generation_kw, load_kw = site.series.powers_kw(edges_s)
    command = Command(generation_kw - load_kw)
    plant: Any = site.stores[0]
    points = plant.hydraulics.points[:, 0, 0]
    bands_kw = np.ascontiguousarray(points[:, [0, -1], POWER_KW])
    flows_m3s = np.array(
        [
            np.interp(np.linspace(*band, len(side)), side[:, POWER_KW], side[:, FLOW_M3S])
            for band, side in zip(bands_kw, points, strict=True)
        ]
    )
    loops = (
        lambda: plant.fleet.run(0.0, 900.0, command, False),
        lambda: bare_loop(command.power_kw, bands_kw, flows_m3s, plant.capacity_m3, 900.0),
    )
    ours_s, bare_s = np.median([[seconds(loop) for loop in loops] for _ in range(500)], axis=0)
    print(
        f"The stepping loop: {1000 * ours_s:.2f} ms a year, a bare loop {1000 * bare_s:.2f} ms: "
        f"{ours_s / bare_s:.1f} times as long (target: at most 3)"
    )


def pandapower_step_s(scenario: Scenario) -> float:
    """Time one case with the same injections, logging voltages and loadings, with `recycle`."""
    import pandapower
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData, OutputWriter, run_timeseries

    run = DirectRun(scenario)
    flows, feeder = next(run.chunks()), run.feeder
    assert feeder is not None
    assert scenario.grid is not None
    starts_s = flows["time_s"][:PANDAPOWER_STEPS]
    draws_mva = feeder.model.schedule.draws_mva(starts_s, starts_s + 900)[0]
    for site, bus in feeder.site_buses.items():
        load, gen, mvar = (
            flows[f"{site}.meter.{name}"][:PANDAPOWER_STEPS]
            for name in ("P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
        )
        draws_mva[:, feeder.bus(bus)] += load - gen + 1j * mvar

    net = pandapower.from_json(scenario.grid.network)
    net.load, net.sgen = net.load.iloc[:0], net.sgen.iloc[:0]
    loads = pandapower.create_loads(net, feeder.topology.buses, p_mw=0.0)
    for variable, values in (("p_mw", draws_mva.real), ("q_mvar", draws_mva.imag)):
        data = DFData(pd.DataFrame(values, columns=loads))
        ConstControl(net, "load", variable, loads, profile_name=loads, data_source=data)
    logged = [
        ("res_bus", "vm_pu"),
        ("res_line", "loading_percent"),
        ("res_trafo", "loading_percent"),
    ]
    for steps in (range(10), range(PANDAPOWER_STEPS)):  # the first compiles
        writer = OutputWriter(net, steps, output_path=None, log_variables=logged.copy())
        taken_s = seconds(partial(run_timeseries, net, steps, verbose=False))
    ours_pu = flows["grid.feeder.with_storage.vm_min[pu]"][:PANDAPOWER_STEPS]
    np.testing.assert_allclose(writer.output["res_bus.vm_pu"].min(axis=1), ours_pu, atol=1e-6)
    return taken_s / PANDAPOWER_STEPS


def feeder_year() -> None:
    scenario = load_scenario("three-farms")
    direct_s, mosaik_s = (logged_run_s(scenario, engine) for engine in ("direct", "mosaik"))
    pandapower_s = pandapower_step_s(scenario) * scenario.time.steps
    print(
        f"The three-farms year with its feeder and log: {direct_s:.1f} s, through mosaik "
        f"{mosaik_s:.1f} s: {mosaik_s / direct_s:.1f} times faster (target: 5)\n"
        f"pandapower's time series, scaled up from {PANDAPOWER_STEPS} steps: {pandapower_s:.0f} s "
        f"for one case, where ours solves three: {pandapower_s / direct_s:.0f} times (target: 50)"
    )


if __name__ == "__main__":
    print(hardware())
    stepping_loop()
    plant_year()
    feeder_year()
