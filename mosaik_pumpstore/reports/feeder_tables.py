"""The feeder's buses and branches in tables, the worst first."""

from collections.abc import Mapping, Sequence

import numpy as np

from mosaik_pumpstore.reports.page import Table
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.feeder_standing import (
    RISE,
    UNBALANCE,
    Facts,
    Standing,
    identity,
    most_used,
    sites_by_bus,
)
from mosaik_pumpstore.results.files import RUN
from mosaik_pumpstore.results.wording import LIMITS, UNDEFINED, change, fixed, number

Cases = Mapping[str, Mapping[str, Standing]]
"""The standings of each case."""
_LOADINGS = ("trafo_loading_max_percent", "line_loading_max_percent")


def value_cells(cases: Cases, key: str) -> list[str]:
    """Write each element's worst value without and with storage."""
    before, after = (cases[case][key].values for case in ("without_storage", "with_storage"))
    decimals = LIMITS[key][2]
    pairs = zip(before.tolist(), after.tolist(), strict=True)
    return [change(fixed(a, decimals), fixed(b, decimals)) for a, b in pairs]


def bus_table(facts: Facts, cases: Cases) -> Table:
    buses, limits, sites = facts["buses"], cases["with_storage"], sites_by_bus(facts)
    keys = [key for key in ("vm_min_pu", "vm_max_pu", RISE, UNBALANCE) if key in limits]
    bands = zip(limits["vm_min_pu"].limits, limits["vm_max_pu"].limits, strict=True)
    columns = {
        "Bus": [bus["name"] for bus in buses],
        "Index": [str(bus["index"]) for bus in buses],
        "Sites": [listed(sites.get(bus["index"], [])) for bus in buses],
        "Beyond its limit": _findings(cases, keys, len(buses)),
        "Lowest (pu)": value_cells(cases, "vm_min_pu"),
        "Highest (pu)": value_cells(cases, "vm_max_pu"),
        "Limits (pu)": [f"{low:g} to {high:g}" for low, high in bands],
    }
    if RISE in limits:
        columns["Rise (%)"] = value_cells(cases, RISE)
        columns["Allowed rise (%)"] = list(map(number, limits[RISE].limits))
    if UNBALANCE in limits:
        columns["Unbalance (%)"] = value_cells(cases, UNBALANCE)
    return _table(columns, _worst_first(cases, keys, len(buses)), "Buses")


def branch_table(facts: Facts, cases: Cases) -> Table:
    branches = facts["branches"]
    limits = np.fmax(*(cases["with_storage"][key].limits for key in _LOADINGS))
    columns = {
        "Branch": [branch["name"] for branch in branches],
        "Index": ["{}:{}".format(*identity(branch)) for branch in branches],
        "Beyond its limit": _findings(cases, _LOADINGS, len(branches)),
        "Highest loading (%)": value_cells(cases, _LOADINGS[0]),
        "Limit (%)": list(map(number, limits)),
    }
    # Switches have no rating, and a transformer with three windings is two branches.
    rated = {
        identity(branches[place]): place
        for place in _worst_first(cases, _LOADINGS, len(branches))
        if columns["Highest loading (%)"][place] != UNDEFINED
    }
    return _table(columns, list(rated.values()), "Transformers and lines")


def _worst_first(cases: Cases, keys: Sequence[str], count: int) -> list[int]:
    """Order elements by the worse of the two cases, ignoring rules that are not limits."""
    used = most_used([limits[key] for limits in cases.values() for key in keys], count, True)
    return list(np.argsort(-used, kind="stable").tolist())


def _findings(cases: Cases, keys: Sequence[str], count: int) -> list[str]:
    found: list[list[str]] = [[] for _ in range(count)]
    for key in keys:
        before, after = (cases[case][key] for case in ("without_storage", "with_storage"))
        was, remains = ((limit.excess > 0) & limit.binds for limit in (before, after))
        for place in np.flatnonzero(was | remains).tolist():
            phase = (after if remains[place] else before).phase(place)
            text = LIMITS[key][0] + f" on phase {phase}" * bool(phase)
            if was[place] != remains[place]:
                text += " with storage" if remains[place] else " without storage"
            found[place].append(text)
    return list(map(", ".join, found))


def _table(columns: Mapping[str, Sequence[str]], order: Sequence[int], what: str) -> Table:
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    rows = [[cells[place] for cells in columns.values()] for place in order]
    caption = f"{what}, worst first: without storage → with storage"
    return Table(list(columns), rows, caption, also_in=RUN, sortable=True)
