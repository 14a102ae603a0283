"""The report's section on a plant whose water has other uses."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.reports.colours import BLUE, INK
from mosaik_pumpstore.reports.labels import MONTHS
from mosaik_pumpstore.reports.page import Block, Card, Table
from mosaik_pumpstore.reports.plots import Figure, chart
from mosaik_pumpstore.reports.site_charts import compact, time_axis
from mosaik_pumpstore.reports.traces import Bins, Traces
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.time.calendar import month_number

_MOST_POINTS = 3000
_USES = ("withdrawn_m3", "water_shortfall_m3", "reserve_shortfall_m3", "lift_kwh")


def reserves_m3(spec: PumpStoreSpec) -> dict[str, Floats]:
    """Return the twelve monthly reserves of each reservoir that has any."""
    basins = {"upper": spec.upper, "lower": spec.lower}
    return {
        name: np.broadcast_to(basin.reserve_m3, 12)
        for name, basin in basins.items()
        if basin is not None and np.any(basin.reserve_m3)
    }


def has_other_uses(spec: PumpStoreSpec, store: Summary) -> bool:
    return any(store[key] for key in _USES) or bool(reserves_m3(spec))


def water_text(store: Summary) -> str:
    """Say in the verdict what the plant did for the water's other uses."""
    sentences = []
    if store.get("withdrawn_m3"):
        sentences.append(f"It supplies {number(store['withdrawn_m3'])} m³ of water over the run.")
    if store.get("water_shortfall_m3"):
        sentences.append(f"It fails to supply {number(store['water_shortfall_m3'])} m³.")
    if store.get("reserve_shortfall_m3"):
        sentences.append(
            f"It misses the reserve by up to {number(store['reserve_shortfall_m3'])} m³."
        )
    return " ".join(sentences)


def water_blocks(spec: PumpStoreSpec, store: Summary) -> Iterator[Block]:
    reserves = reserves_m3(spec)
    missed = ["withdrawal"] * bool(store["water_shortfall_m3"])
    missed += ["reserve"] * bool(store["reserve_shortfall_m3"])
    title = "The water demand is met in full"
    if missed:
        title = f"The {' and the '.join(missed)} {'are' if missed[1:] else 'is'} not met in full"
    sentences = [
        f"The {name} reservoir must hold {_by_month(m3)}." for name, m3 in reserves.items()
    ]
    if store["lift_kwh"]:
        sentences.append(
            "The baseline without storage pumps the same water when it is needed, so the plant is "
            "credited with the pumping that it shifts or replaces."
        )
    figures = [
        ("Withdrawn", f"{number(store['withdrawn_m3'])} m³"),
        ("Not served", f"{number(store['water_shortfall_m3'])} m³"),
        *[("Reserve missed by", f"{number(store['reserve_shortfall_m3'])} m³")] * bool(reserves),
        ("Pumping without storage", f"{number(store['lift_kwh'])} kWh"),
    ]
    if store["lower_withdrawn_m3"]:
        figures.insert(1, ("From lower reservoir", f"{number(store['lower_withdrawn_m3'])} m³"))
    yield Card(title, " ".join(sentences), "bad" if missed else "good", figures)
    yield _balance(store)


def _by_month(reserve_m3: Floats) -> str:
    if np.ptp(reserve_m3) == 0:
        return f"{number(reserve_m3[0])} m³ all year"
    spans = []
    for m3, group in groupby(range(12), lambda month: reserve_m3[month]):
        first, *later = (MONTHS[month] for month in group)
        when = f"from {first} to {later[-1]}" if later else f"in {first}"
        spans += [f"{number(m3)} m³ {when}"] * bool(m3)
    return ", ".join(spans)


def _balance(store: Summary) -> Table:
    changes_m3 = {
        "Pumped up": store["pumped_m3"],
        "Inflow and rain": store["inflow_m3"],
        "Released through the turbine": -store["released_m3"],
        "Withdrawn": store["lower_withdrawn_m3"] - store["withdrawn_m3"],
        "Evaporated": -store["evaporation_m3"],
        "Leaked": -store["leakage_m3"],
        "Spilt": -store["spill_m3"],
    }
    rows = [
        ["At the start", fixed(store["volume_start_m3"])],
        *([name, f"{m3:+,.0f}"] for name, m3 in changes_m3.items() if abs(m3) >= 0.5),
        ["At the end", fixed(store["volume_end_m3"])],
    ]
    return Table(["", "Water (m³)"], rows, "Water balance of the upper reservoir", has_total=True)


def volume_figure(
    traces: Traces, timeline: Bins, volumes_m3: Floats, reserve_m3: Floats | None, zone: str
) -> Figure:
    """Plot the upper reservoir's volume over the whole run, against its reserve."""
    stride = math.ceil(len(volumes_m3) / _MOST_POINTS)
    times = time_axis(traces, timeline.start_s, stride * timeline.step_s)
    figure = chart(260, "", "Water (m³)", hovermode="x unified", xaxis_type="date")
    line = {"color": BLUE, "width": 1.3}
    figure.add_scatter(
        y=compact(volumes_m3[::stride]), **times, name="upper reservoir", mode="lines", line=line
    )
    if reserve_m3 is not None:
        due_m3 = [
            reserve_m3[month_number(at_s, zone) % 12] for at_s in timeline.edges_s[:-1:stride]
        ]
        line = {"color": INK, "dash": "dash", "shape": "hv"}
        figure.add_scatter(
            y=compact(np.array(due_m3)), **times, name="reserve", mode="lines", line=line
        )
    return figure.update_yaxes(rangemode="tozero")
