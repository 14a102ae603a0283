"""Warnings on what a store's strategy knew, and on what it did not."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.devices.store import PLANNED_TARIFF, tariff_terms
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.economics.spec import TariffSpec


def has_perfect_foresight(spec: StoreSpec) -> bool:
    return spec.strategy == "optimal" and spec.control.foresight == "perfect"


def strategy_cautions(
    spec: StoreSpec, tariff: TariffSpec, facts: Mapping[str, Any]
) -> Iterator[str]:
    if has_perfect_foresight(spec):
        yield (
            "it plans with all prices and powers known ahead, so its saving is an upper limit; "
            'for what a real controller can reach, set control.foresight = "day-ahead".'
        )
    if spec.strategy == "price-threshold" and tariff.demand_charge_eur_per_kw:
        yield 'the strategy "price-threshold" ignores the demand charge, and may raise it.'
    if not (planned := facts.get(PLANNED_TARIFF)):
        return
    if keys := [key for key, billed in tariff_terms(tariff).items() if planned.get(key) != billed]:
        yield (
            f"its planning tariff differs from the billed tariff in {', '.join(keys)}; give its "
            "outlook the tariff of the site's Price."
        )
