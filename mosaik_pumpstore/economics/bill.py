"""From a site's exchange with the grid to its bill, and to what each investment saves on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.community_spec import CommunitySpec
from mosaik_pumpstore.economics.demand import DemandMeter
from mosaik_pumpstore.economics.sharing import Shared
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.economics.tariff import flat_prices
from mosaik_pumpstore.grid.connection import Settlement
from mosaik_pumpstore.time.clock import HOUR_S

_KWH_PER_MWS = 1000 / HOUR_S


def integral(values: Floats | float, durations_s: Floats) -> float:
    """Sum values times seconds. A single number stands for all intervals."""
    if np.ndim(values) == 0:
        return float(values * durations_s.sum()) if values else 0.0
    # Unlike dot, einsum starts no threads, so the sum does not depend on the number of cores.
    return float(np.einsum("i,i->", values, durations_s))


def energy_kwh(power_mw: Floats | float, durations_s: Floats) -> float:
    return integral(power_mw, durations_s) * _KWH_PER_MWS


@dataclass(slots=True)
class Trade:
    """Energy bought or sold, and its worth where prices vary."""

    kwh: float = 0.0
    eur: float = 0.0

    def add(self, power_mw: Floats, durations_s: Floats, price_seconds: Floats | None) -> None:
        self.kwh += energy_kwh(power_mw, durations_s)
        if price_seconds is not None:
            self.eur += integral(power_mw, price_seconds) / HOUR_S


class Case:
    """The totals of one configuration of a site."""

    def __init__(self, demand: DemandMeter | None, community: CommunitySpec | None = None) -> None:
        # Trade with the supplier. Trade with other members is `received_kwh` and `given_kwh`.
        self.bought, self.sold = Trade(), Trade()
        self.received_kwh = self.given_kwh = 0.0
        # Relative to the previous case, counting only the intervals with a gain.
        self.bought_less, self.sold_more = Trade(), Trade()
        self.received_less_kwh = self.given_more_kwh = 0.0
        self.curtailed_kwh = self.unserved_kwh = self.backup_kwh = 0.0
        self.peak_import_kw = self.peak_export_kw = 0.0
        self.demand, self.community = demand, community


class Ledger:
    """Sums a site's flows for a chain of cases, each with one investment more than the last."""

    def __init__(
        self, tariff: TariffSpec, timezone: str, cases: int, community: CommunitySpec | None = None
    ) -> None:
        self.tariff, self.community = tariff, community
        charged = tariff.demand_charge_eur_per_kw > 0
        self.cases = [
            Case(DemandMeter(tariff.demand_period, timezone) if charged else None, community)
            for _ in range(cases)
        ]
        self._buy_seconds = self._duration_s = 0.0

    def add(
        self,
        times_s: Floats,
        durations_s: Floats,
        settlements: Sequence[Settlement],
        prices: tuple[Floats, Floats] | None,
        shared: Sequence[Shared] = (),
    ) -> None:
        """Take the next intervals of each case. A flat tariff needs no `prices` (EUR/MWh)."""
        buy = sell = None
        if prices is not None:
            buy, sell = prices[0] * durations_s, prices[1] * durations_s
            self._buy_seconds += float(buy.sum())
            self._duration_s += float(durations_s.sum())
        supplied = settlements
        if shared:
            supplied = list(map(_less_shared, settlements, shared))
            self._add_shared(shared, durations_s)
        for case, flows, traded in zip(self.cases, settlements, supplied, strict=True):
            case.bought.add(traded.imported, durations_s, buy)
            case.sold.add(traded.exported, durations_s, sell)
            case.curtailed_kwh += energy_kwh(flows.curtailed, durations_s)
            case.unserved_kwh += energy_kwh(flows.unserved, durations_s)
            case.backup_kwh += energy_kwh(flows.backup, durations_s)
            case.peak_import_kw = max(case.peak_import_kw, 1000 * float(np.max(flows.imported)))
            case.peak_export_kw = max(case.peak_export_kw, 1000 * float(np.max(flows.exported)))
            if case.demand is not None:
                case.demand.add(np.append(times_s, times_s[-1] + durations_s[-1]), flows.imported)
        for case, (before, after) in zip(self.cases[1:], pairwise(supplied), strict=True):
            case.bought_less.add(_excess(before.imported, after.imported), durations_s, buy)
            case.sold_more.add(_excess(after.exported, before.exported), durations_s, sell)

    def _add_shared(self, shared: Sequence[Shared], durations_s: Floats) -> None:
        for case, (received, given) in zip(self.cases, shared, strict=True):
            case.received_kwh += energy_kwh(received, durations_s)
            case.given_kwh += energy_kwh(given, durations_s)
        for case, (before, after) in zip(self.cases[1:], pairwise(shared), strict=True):
            case.received_less_kwh += energy_kwh(_excess(before[0], after[0]), durations_s)
            case.given_more_kwh += energy_kwh(_excess(after[1], before[1]), durations_s)

    def can_price(self, tariff: TariffSpec) -> bool:
        """Whether the totals are enough for another tariff, without the flows."""
        old = self.tariff
        has_peaks = old.demand_charge_eur_per_kw > 0 and old.demand_period == tariff.demand_period
        if tariff.demand_charge_eur_per_kw > 0 and not has_peaks:
            return False
        return tariff.is_flat or all(getattr(old, k) == getattr(tariff, k) for k in _ENERGY_KEYS)

    def mean_buy_eur_per_kwh(self, tariff: TariffSpec) -> float:
        """Return the buying price averaged over time."""
        if tariff.is_flat:
            return flat_prices(tariff)[0]
        return self._buy_seconds / self._duration_s / 1000 if self._duration_s else 0.0


_ENERGY_KEYS = (
    "buy_eur_per_kwh",
    "sell_eur_per_kwh",
    "periods",
    "spot",
    "surcharge_eur_per_kwh",
    "vat",
    "sell_fee_eur_per_kwh",
)


def _less_shared(flows: Settlement, shared: Shared) -> Settlement:
    return flows._replace(
        imported=_excess(flows.imported, shared.received),
        exported=_excess(flows.exported, shared.given),
    )


def _excess(values: Floats, over: Floats) -> Floats:
    difference = values - over
    return np.maximum(difference, 0.0, out=difference)


class Bill(NamedTuple):
    """What a site pays over the run, by cause."""

    purchases_eur: float
    sales_eur: float
    demand_charge_eur: float
    backup_eur: float
    unserved_eur: float
    paid_to_members_eur: float = 0.0
    earned_from_members_eur: float = 0.0
    sharing_fees_eur: float = 0.0

    @property
    def total_eur(self) -> float:
        return sum(self) - 2 * (self.sales_eur + self.earned_from_members_eur)


def bill(case: Case, tariff: TariffSpec) -> Bill:
    billed_kw = case.demand.billed_kw if case.demand else 0.0
    price, fee = _internal_prices(case)
    return Bill(
        *_worth(case.bought, case.sold, tariff),
        billed_kw * tariff.demand_charge_eur_per_kw * (1 + tariff.vat),
        case.backup_kwh * tariff.backup_eur_per_kwh,
        case.unserved_kwh * tariff.unserved_eur_per_kwh,
        case.received_kwh * price,
        case.given_kwh * price,
        case.received_kwh * fee,
    )


def _internal_prices(case: Case) -> tuple[float, float]:
    """Return the price and the fee of a shared kWh."""
    community = case.community
    return (community.price_eur_per_kwh, community.fee_eur_per_kwh) if community else (0.0, 0.0)


class Effect(NamedTuple):
    """How an investment changes the bill: four gains, then the two costs of charging."""

    bought_less_eur: float = 0.0
    sold_more_eur: float = 0.0
    demand_charge_less_eur: float = 0.0
    shortfall_less_eur: float = 0.0
    bought_more_eur: float = 0.0
    sold_less_eur: float = 0.0
    bought_less_kwh: float = 0.0
    bought_more_kwh: float = 0.0
    sold_more_kwh: float = 0.0
    shortfall_less_kwh: float = 0.0
    # In a community, a gain is receiving less or giving more, and a cost is the reverse.
    community_gain_eur: float = 0.0
    community_cost_eur: float = 0.0
    community_gain_kwh: float = 0.0
    community_cost_kwh: float = 0.0

    @property
    def proceeds_eur(self) -> float:
        return sum(self[:4]) + self.community_gain_eur

    @property
    def charging_eur(self) -> float:
        return self.bought_more_eur + self.sold_less_eur + self.community_cost_eur

    @property
    def saving_eur(self) -> float:
        return self.proceeds_eur - self.charging_eur

    def per(self, years: float) -> "Effect":
        """Spread the effect over `years`."""
        return Effect(*(value / years for value in self))


def effect(before: Case, after: Case, tariff: TariffSpec) -> Effect:
    """Compare two consecutive cases. An island's shortfall is its backup and unserved energy."""
    old, new = bill(before, tariff), bill(after, tariff)
    bought_less_eur, sold_more_eur = _worth(after.bought_less, after.sold_more, tariff)
    price, fee = _internal_prices(after)
    received_more_kwh = after.received_kwh - before.received_kwh + after.received_less_kwh
    given_less_kwh = before.given_kwh - after.given_kwh + after.given_more_kwh
    return Effect(
        bought_less_eur,
        sold_more_eur,
        old.demand_charge_eur - new.demand_charge_eur,
        old.backup_eur + old.unserved_eur - new.backup_eur - new.unserved_eur,
        new.purchases_eur - old.purchases_eur + bought_less_eur,
        old.sales_eur - new.sales_eur + sold_more_eur,
        after.bought_less.kwh,
        after.bought.kwh - before.bought.kwh + after.bought_less.kwh,
        after.sold_more.kwh,
        before.backup_kwh + before.unserved_kwh - after.backup_kwh - after.unserved_kwh,
        after.received_less_kwh * (price + fee) + after.given_more_kwh * price,
        received_more_kwh * (price + fee) + given_less_kwh * price,
        after.received_less_kwh + after.given_more_kwh,
        received_more_kwh + given_less_kwh,
    )


def _worth(bought: Trade, sold: Trade, tariff: TariffSpec) -> tuple[float, float]:
    if not tariff.is_flat:
        return bought.eur, sold.eur
    buy, sell = flat_prices(tariff)
    return bought.kwh * buy, sold.kwh * sell
