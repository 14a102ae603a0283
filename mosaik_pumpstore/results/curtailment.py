"""The hours in which a low price stopped a site's feed-in, and what looks wrong about them."""

from collections.abc import Iterator

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.bill import energy_kwh, integral
from mosaik_pumpstore.grid.connection import Power
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.schema import SiteSpec
from mosaik_pumpstore.time.clock import HOUR_S

_TRACE_KWH = 1e-3


class CurtailmentTotals:
    def __init__(self) -> None:
        self.hours = self._fed_in_kwh = 0.0

    def add(self, stopped: Power, exported_mw: Floats, durations_s: Floats) -> None:
        if hours := integral(stopped, durations_s) / HOUR_S:
            self.hours += hours
            self._fed_in_kwh += energy_kwh(stopped * exported_mw, durations_s)

    def cautions(self, site: SiteSpec) -> Iterator[str]:
        if site.meter.curtail_below_eur_per_kwh is None:
            return
        if not self.hours and site.tariff.sell_eur_per_kwh != "spot":
            yield (
                "meter.curtail_below_eur_per_kwh has no effect: it is compared with the feed-in "
                "price, which follows no market here and never falls below it."
            )
        if self._fed_in_kwh > _TRACE_KWH:
            yield (
                f"a store feeds in {number(self._fed_in_kwh)} kWh while the price is below "
                "meter.curtail_below_eur_per_kwh. In a hand-built world, pass the meter in the "
                "store's outlook and connect the prices."
            )
