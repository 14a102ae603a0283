"""How a store's neighbours on the site, its loads, generators and tariff, appear in the log."""

import math
from typing import Any

from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.series.sources import Source

PRICE_COLUMNS = ("buy[EUR_per_MWh]", "sell[EUR_per_MWh]", "spot[EUR_per_MWh]")


def reactive_ratio(spec: Any) -> float:
    """Return the reactive power that a load draws per unit of active power."""
    return math.tan(math.acos(getattr(spec, "cos_phi", 1.0)))


def source_about(kind: str, site: str, spec: Any, source: Source) -> dict[str, Any]:
    return {
        "site": site,
        "device": kind,
        "columns": ["P_load[MW]" if kind == "load" else "P_gen[MW]"],
        "spec": spec.plain(),
        "facts": {"input": source.describe()},
    }


def price_about(site: str, tariff: TariffSpec, spot: Source | None) -> dict[str, Any]:
    return {
        "site": site,
        "device": "price",
        "columns": list(PRICE_COLUMNS if spot else PRICE_COLUMNS[:2]),
        "spec": tariff.plain(),
        "facts": {"input": spot.describe()} if spot else {},
    }
