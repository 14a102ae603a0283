"""The report's tables of all sites and all stores."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.reports.feeder_tables import Cases, value_cells
from mosaik_pumpstore.reports.page import Table
from mosaik_pumpstore.results.feeder_standing import RISE, Facts
from mosaik_pumpstore.results.files import SUMMARY
from mosaik_pumpstore.results.wording import change, fixed, number, percent, store_noun, years

Wording = Callable[[float | None], str]
_MOST_SITES_SIDE_BY_SIDE = 5
_AT_THE_BUS = {
    "vm_min_pu": "Lowest voltage (pu)",
    "vm_max_pu": "Highest voltage (pu)",
    RISE: "Voltage rise (%)",
}


def store_table(
    stores: list[tuple[str, str, Mapping[str, Any]]], currency: str, caption: str
) -> Table:
    price = partial(fixed, decimals=3)
    columns: dict[str, tuple[str, Wording]] = {
        "investment_eur": (f"Investment ({currency})", fixed),
        "annuity_eur": (f"Annuity ({currency})", fixed),
        "break_even_price_eur_per_kwh": (f"Break-even price ({currency}/kWh)", price),
        "payback_years": ("Simple payback", years),
        "round_trip_efficiency": ("Round-trip efficiency", percent),
        "round_trip_efficiency_low": ("Low estimate", percent),
        "round_trip_efficiency_high": ("High estimate", percent),
        "share_of_optimal": ("Share of optimal saving", percent),
        "grid_relief_cost_eur_per_year": (f"Cost of grid relief ({currency} a year)", fixed),
    }
    columns = {key: how for key, how in columns.items() if any(key in s for *_, s in stores)}
    flips = ["Verdict uncertain"] * any(verdict.may_flip(store) for *_, store in stores)
    rows = [
        [site, store_noun(name), verdict.pays(store), *[verdict.may_flip(store)] * len(flips)]
        + [written(store.get(key)) for key, (_, written) in columns.items()]
        for site, name, store in sorted(stores, key=lambda each: -each[2]["annuity_eur"])
    ]
    header = ["Site", "Store", "Pays", *flips, *(title for title, _ in columns.values())]
    return Table(header, rows, caption, also_in=SUMMARY, sortable=True)


def site_table(summary: Mapping[str, Any], facts: Facts, cases: Cases) -> Table:
    sites, currency = summary["sites"], summary["currency"]
    pairs = {
        "import{}_kwh": "Import (kWh)",
        "export{}_kwh": "Export (kWh)",
        "curtailed{}_kwh": "Curtailed (kWh)",
        "backup{}_kwh": "Backup (kWh)",
        "unserved{}_kwh": "Unserved (kWh)",
        "peak_import{}_kw": "Peak import (kW)",
        "over_limit{}_kwh": "Over the import limit (kWh)",
        "over_limit{}_hours": "Over the import limit (h)",
        "peak_export{}_kw": "Peak export (kW)",
        "self_sufficiency{}": "Self-sufficiency",
        "demand_charge{}_eur": f"Demand charge ({currency})",
        "bill{}_eur": f"Bill ({currency})",
    }
    columns = {
        "Site": list(sites),
        **_at_the_buses(list(sites), facts, cases),
        "Load (kWh)": [number(site["load_kwh"]) for site in sites.values()],
        "Generation (kWh)": [number(site["generation_kwh"]) for site in sites.values()],
    }
    for key, title in pairs.items():
        values = [
            (site.get(key.format("_without_storage")), site.get(key.format("")))
            for site in sites.values()
        ]
        if any(abs(value or 0) > 1e-9 for pair in values for value in pair):
            written = percent if title == "Self-sufficiency" else number
            columns[title] = [change(*map(written, pair)) for pair in values]
    caption = "Over the run, without storage → with storage"
    if len(sites) <= _MOST_SITES_SIDE_BY_SIDE:
        rows = [[title, *cells] for title, cells in columns.items() if title not in ("Site", "Bus")]
        return Table(["", *sites], rows, caption)
    by_site = list(zip(*columns.values(), strict=True))
    return Table(list(columns), by_site, caption, also_in=SUMMARY, sortable=True)


def _at_the_buses(sites: list[str], facts: Facts, cases: Cases) -> dict[str, list[str]]:
    if not cases:
        return {}
    by_bus = {"Bus": [bus["name"] for bus in facts["buses"]]}
    for key, title in _AT_THE_BUS.items():
        if key in cases["with_storage"]:
            by_bus[title] = value_cells(cases, key)
    places = {bus["index"]: place for place, bus in enumerate(facts["buses"])}
    found = [places.get(facts.get("site_buses", {}).get(site)) for site in sites]
    return {
        title: ["" if place is None else cells[place] for place in found]
        for title, cells in by_bus.items()
    }
