"""Settings of `pumpstore remedies`. Its page shows each key's docstring as the price's origin."""

from typing import Self

from pydantic import Field

from mosaik_pumpstore.economics.costs import DATED
from mosaik_pumpstore.economics.spec import Life, Money, Share
from mosaik_pumpstore.hydraulics.price_index import index_factor
from mosaik_pumpstore.inverter_spec import Voltages
from mosaik_pumpstore.spec import Spec

# Taken to be without VAT, as a network operator reckons.
_DENA_YEAR = 2012
_DENA_EUR = {
    "lv_cable_eur_per_m": 60.0,
    "mv_cable_eur_per_m": 80.0,
    "lv_transformer_eur": 10_000.0,
    "mv_transformer_eur": 1_000_000.0,
}


class RemediesSpec(Spec):
    """Prices and settings for `pumpstore remedies`. They do not affect a run."""

    lv_cable_eur_per_m: Money | None = None
    """A low-voltage cable with its trench. Default: the rural price, 60 in euros of 2012; the urban
    price is 100 (dena 2012, via eDisGo 0.2.1)."""
    lv_further_cable_eur_per_m: Money = 9.0
    """Each further low-voltage cable in that trench (eDisGo 0.2.1, which gives no year)."""
    mv_cable_eur_per_m: Money | None = None
    """A medium-voltage cable with its trench. Default: the rural price, 80 in euros of 2012; the
    urban price is 140 (dena 2012, via eDisGo 0.2.1)."""
    mv_further_cable_eur_per_m: Money = 20.0
    """Each further medium-voltage cable in that trench (eDisGo 0.2.1, which gives no year)."""
    cable_ends_eur: Money = 500.0
    """Connecting both ends of each added cable. Assumed."""
    lv_transformer_eur: Money | None = None
    """A 630 kVA transformer to low voltage. Default: 10,000 in euros of 2012 (dena 2012, via eDisGo
    0.2.1). A smaller one is assumed to cost the same, a larger one proportionally more."""
    mv_transformer_eur: Money | None = None
    """A 40 MVA transformer to medium voltage. Default: 1,000,000 in euros of 2012 (dena 2012, via
    eDisGo 0.2.1). A smaller one is assumed to cost the same, a larger one proportionally more."""
    regulated_transformer_eur: Money = 25_000.0
    """A transformer with an on-load tap changer, in place of one to low voltage of up to 630 kVA;
    a larger one costs more in proportion. Assumed."""
    tap_controller_eur: Money = 10_000.0
    """A voltage controller for a transformer to medium voltage, which is taken to have an on-load
    tap changer. Assumed."""
    inverter_eur_per_kva: Money = 100.0
    """Price of the extra apparent power that an inverter needs for Q(U). Assumed."""
    cable_life_years: Life = 40.0
    """Life of a cable: the lower end of 40 to 45 years (StromNEV 2005, annex 1)."""
    transformer_life_years: Life = 30.0
    """Life of a transformer and its controller: the lower end of the 30 to 35 years for
    distribution transformers (StromNEV 2005, annex 1)."""
    inverter_life_years: Life = 15.0
    """Life of an inverter. Assumed."""
    upkeep: Share = 0.01
    """Yearly upkeep of all these, as a fraction of the price. Assumed."""
    losses_eur_per_kwh: Money = 0.08
    """Price of the network's losses. Assumed: the Bundesnetzagentur's reference price was 0.035
    for 2016 and 0.144 for 2023."""
    curtailed_eur_per_kwh: Money | None = None
    """Price of curtailed energy. If absent, what each site loses under its own tariff."""
    cap_share: float = Field(0.7, gt=0, le=1)
    """The share of its PV's nominal power that a capped site may feed in."""
    cos_phi: float = Field(0.9, gt=0, lt=1)
    """For Q(U): the power factor at nominal power and maximum reactive power."""
    voltages_pu: Voltages = (0.93, 0.97, 1.03, 1.07)
    """For Q(U): the corners of its curve, as in `reactive`. Assumed: ask the grid operator."""
    vm_set_pu: float | None = Field(None, ge=0.5, le=1.5)
    """The regulated transformer's setpoint. If absent, the study chooses one."""

    def priced(self, cost_basis: str) -> Self:
        """Fill in the absent prices of 2012, which the cost basis "2026" indexes."""
        factor = 1.0 if cost_basis == DATED else index_factor(_DENA_YEAR)
        absent = (key for key in _DENA_EUR if getattr(self, key) is None)
        return self.model_copy(update={key: _DENA_EUR[key] * factor for key in absent})
