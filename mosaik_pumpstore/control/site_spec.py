"""The settings of a site apart from its stores."""

from typing import Any

from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.grid.connection import MeterSpec
from mosaik_pumpstore.series.spec import LoadSpec, PVSpec, WindSpec
from mosaik_pumpstore.spec import OneOrMany, Spec
from mosaik_pumpstore.time.clock import Moment


class BaseSiteSpec(Spec):
    """A site's loads, generators, tariff and connection."""

    load: OneOrMany[LoadSpec] | None = None
    """A consumer, or a list of them."""
    pv: OneOrMany[PVSpec] | None = None
    """A PV array, or a list of them."""
    wind: OneOrMany[WindSpec] | None = None
    """A wind turbine, or a list of them."""
    tariff: TariffSpec = TariffSpec()
    """The site's buying and feed-in prices."""
    meter: MeterSpec = MeterSpec()
    """The connection to the grid."""

    def devices(self) -> list[tuple[str, Any]]:
        """Return the kind and the spec of each load and generator."""
        given: dict[str, Any] = {"load": self.load, "pv": self.pv, "wind": self.wind}
        return [
            (kind, spec)
            for kind, specs in given.items()
            for spec in (specs if isinstance(specs, list) else [specs])
            if spec is not None
        ]


class OutlookSpec(BaseSiteSpec):
    """What a strategy that plans ahead may know of its site in a hand-built world."""

    end: Moment
    """End of the run: nothing is planned beyond it."""
