"""A site apart from its stores: its loads, generators, tariff and connection."""

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.import_limit import ImportLimit
from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.economics.tariff import prices
from mosaik_pumpstore.series.sources import Source, open_load, open_price, open_pv, open_wind

OPENERS: dict[str, Any] = {"load": open_load, "pv": open_pv, "wind": open_wind}


class SitePrices(NamedTuple):
    """Means over each interval, in EUR/MWh. `spot` is None for a tariff without one."""

    buy: Floats
    sell: Floats
    spot: Floats | None


class CommunityOutlook(Protocol):
    """The other members of a community in each interval, as a site's planner sees them."""

    def net_kw(self, edges_s: Floats) -> Floats:
        """Return their total net consumption without their stores; negative for a surplus."""

    def prices_eur_per_kwh(self, edges_s: Floats) -> tuple[Floats, Floats]:
        """Return the value, to the community as a whole, of a kWh traded with them.

        The first price replaces the site's feed-in price up to their deficit, and the second
        replaces its buying price up to their surplus.
        """


class SiteSeries:
    """A site's series over a run: what the engines play back, and what a planner may look at."""

    def __init__(self, spec: BaseSiteSpec, timezone: str, end_s: float) -> None:
        self.spec, self.timezone, self.end_s = spec, timezone, end_s
        self.community: CommunityOutlook | None = None
        self.stores: list[Any] = []
        """The site's stores in order of priority; while a strategy is built, those before it."""

    @cached_property
    def sources(self) -> list[tuple[str, Any, Source]]:
        """The kind, the spec and the opened series of each load and generator."""
        return [
            (kind, spec, OPENERS[kind](spec, self.timezone)) for kind, spec in self.spec.devices()
        ]

    @cached_property
    def spot(self) -> Source | None:
        spec = self.spec.tariff.spot
        return open_price(spec, self.timezone) if spec else None

    @cached_property
    def import_limit(self) -> ImportLimit:
        return ImportLimit(self.spec.meter.import_limit_kw, self.timezone)

    def import_limits_kw(self, edges_s: Floats) -> Floats:
        """Return the lowest import limit in each interval; infinite if the site has none."""
        return self.import_limit.lowest_kw(np.asarray(edges_s, float))

    def export_limits_kw(self, sell_eur_per_kwh: Floats) -> Floats:
        """Return the site's export limit at each of these feed-in prices."""
        meter = self.spec.meter
        least = -np.inf if (below := meter.curtail_below_eur_per_kwh) is None else below
        return np.where(sell_eur_per_kwh < least - 1e-12, 0.0, meter.most_export_kw)

    def powers_kw(self, edges_s: Floats) -> tuple[Floats, Floats]:
        """Return the site's generation and load."""
        generation_kw, load_kw = np.zeros((2, len(edges_s) - 1))
        for kind, _, source in self.sources:
            total_kw = load_kw if kind == "load" else generation_kw
            total_kw += source.means(edges_s)
        return generation_kw, load_kw

    def prices(self, edges_s: Floats) -> SitePrices:
        buy, sell = prices(self.spec.tariff, edges_s, self.timezone, self.spot)
        return SitePrices(buy, sell, self.spot.means(edges_s) if self.spot else None)
