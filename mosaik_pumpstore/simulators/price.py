"""The Price simulator."""

from functools import partial
from typing import Any, ClassVar

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.devices.series import PRICE_COLUMNS, price_about
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.simulators.attributes import RECORD, SITE_PARAM, Attribute, Model
from mosaik_pumpstore.simulators.playback import Device, PlaybackSimulator

PRICE = Model(
    "Price",
    "A site's tariff.",
    [
        Attribute("buy[EUR_per_MWh]", "out", "Price of energy bought, with surcharges and VAT."),
        Attribute("sell[EUR_per_MWh]", "out", "Price of energy fed in, less the fee."),
        RECORD,
    ],
    TariffSpec,
    SITE_PARAM,
)


def price_device(tariff: TariffSpec, site: str, timezone: str) -> Device:
    outlook = SiteSeries(BaseSiteSpec(tariff=tariff), timezone, end_s=0.0)

    def play(edges_s: Floats) -> list[Floats]:
        return [price for price in outlook.prices(edges_s) if price is not None]

    # Every zone's offset is a multiple of a quarter hour.
    minutes = [int(text[3:]) for p in tariff.periods for text in (p.start, p.end)]
    grains_s = [900, *(60 * minute for minute in minutes)] if minutes else []
    outputs = {name: (column, 1.0) for column, name in enumerate(PRICE_COLUMNS)}
    about = partial(price_about, site, tariff, outlook.spot)
    return Device(play, 3 if outlook.spot else 2, outputs, about, outlook.spot, grains_s)


class PriceSimulator(PlaybackSimulator):
    """Flat, time-of-use and spot prices."""

    MODELS = (PRICE,)
    BUILDERS: ClassVar[dict[str, Any]] = {"Price": price_device}
