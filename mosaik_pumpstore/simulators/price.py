"""The Price simulator."""

from functools import partial
from typing import Any

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.outlook import Outlook
from mosaik_pumpstore.control.surroundings import SurroundingsSpec
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.simulators.attributes import RECORD, SITE_PARAM, Attribute, Model
from mosaik_pumpstore.simulators.base import MosaikOutputs
from mosaik_pumpstore.simulators.playback import PlaybackSimulator
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.stores.neighbours import PRICE_COLUMNS, price_about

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
_PLACES = {name: place for place, name in enumerate(PRICE_COLUMNS)}


class PriceSimulator(PlaybackSimulator):
    """Flat, time-of-use and spot prices."""

    MODELS = (PRICE,)

    def __init__(self) -> None:
        super().__init__()
        self._tariffs: dict[str, tuple[slice, Any]] = {}

    def create(self, num: int, model: str, site: str = "site", **params: Any) -> Any:
        tariff = parse(TariffSpec, params, f"{self.sid}.{model}")
        outlook = Outlook(SurroundingsSpec(tariff=tariff), self.timezone, end_s=0.0)
        if tariff.periods:
            self.need_start("time-of-use prices")
            minutes = [int(text[3:]) for p in tariff.periods for text in (p.start, p.end)]
            self.add_grain(900, self.start_s, *(60 * minute for minute in minutes))

        def play(edges_s: Floats) -> list[Floats]:
            return [price for price in outlook.prices(edges_s) if price is not None]

        width = 3 if outlook.spot else 2
        first = self.add_player(play, width, outlook.spot)
        entry = slice(first, first + width), partial(price_about, site, tariff, outlook.spot)
        eids = [self.new_eid(model) for _ in range(num)]
        self._tariffs |= dict.fromkeys(eids, entry)
        return [{"eid": eid, "type": model} for eid in eids]

    def get_data(self, outputs: dict[str, list[str]]) -> MosaikOutputs:
        data: MosaikOutputs = {}
        for eid, names in outputs.items():
            places, about = self._tariffs[eid]
            prices = self.row[places]
            data[eid] = {
                name: self.record(prices, about) if name == "record" else prices[_PLACES[name]]
                for name in names
            }
        return data
