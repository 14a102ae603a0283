"""What a battery costs on each cost basis, and how its cycles shorten its life."""

from mosaik_pumpstore.economics.costs import DATED, Part, Quote, current, given_or, own_parts
from mosaik_pumpstore.economics.spec import BatteryCosts

CELLS = "battery"
"""The part that cycles wear out, be it the standard one or an item of this name."""

# The middle of the offers for a home battery, which bear no VAT in Germany (UStG, section 12).
_HOME_KWH, _HOME_KW = 10.0, 5.0
_HOME_EUR = _HOME_KWH * (275 + 385) / 2
_HOME_INSTALLATION_EUR = 1500.0  # assumed
# PNNL (2022): 81 USD/kW for power equipment and controls, 204 USD/kWh for the storage block.
_INVERTER_SHARE = 81 * _HOME_KW / (81 * _HOME_KW + 204 * _HOME_KWH)
# Assumed. The first keeps 2 to 90 kWh within the offers, and gives 190 EUR/kWh at 10 MWh.
_SIZE_EXPONENT, _INSTALLATION_EXPONENT = 0.92, 0.7


def _cells(costs: BatteryCosts, capacity_kwh: float, power_kw: float, basis: str) -> Quote:
    """Return the price of cells and inverter for each usable kWh."""
    if basis == DATED:
        if capacity_kwh < 50:
            eur_per_kwh = 1276.0 if capacity_kwh < 30 else 1006.0
        else:
            eur_per_kwh = 956.0 if capacity_kwh <= 80 else 931.0
        return Quote(eur_per_kwh, "German market of 2022, with VAT (Lugauer 2024, table 14)")
    cells = (1 - _INVERTER_SHARE) * (capacity_kwh / _HOME_KWH) ** _SIZE_EXPONENT
    inverter = _INVERTER_SHARE * (power_kw / _HOME_KW) ** _SIZE_EXPONENT
    source = "German offers for home batteries of late 2025, with an assumed scaling by size"
    return current(Quote(_HOME_EUR * (cells + inverter) / capacity_kwh, source), costs)


def _installation(costs: BatteryCosts, capacity_kwh: float, basis: str) -> Quote:
    if basis == DATED:
        return Quote(5000.0, "price of 2022, with VAT (Lugauer 2024, table 13)")
    price_eur = _HOME_INSTALLATION_EUR * (capacity_kwh / _HOME_KWH) ** _INSTALLATION_EXPONENT
    return current(Quote(price_eur, "assumed price of installation in 2025"), costs)


def worn_life_years(calendar_years: float, used_per_year: float) -> float:
    """Return the lifetime under calendar ageing plus a yearly share used up by cycling."""
    return calendar_years / (1 + calendar_years * used_per_year)


def battery_parts(
    costs: BatteryCosts,
    capacity_kwh: float,
    power_kw: float,
    calendar_years: float,
    basis: str,
    used_per_year: float = 0.0,
) -> list[Part]:
    """List a battery's costs. The other costs last 20 years (Lugauer 2024, table 16)."""
    parts = []
    if not costs.only_items:
        default = _cells(costs, capacity_kwh, power_kw, basis)
        cells = given_or(costs.battery_eur_per_kwh, default, capacity_kwh)
        other = given_or(costs.other_eur, _installation(costs, capacity_kwh, basis))
        parts = [
            Part(name, price_eur, life_years, costs.upkeep * price_eur, source)
            for name, (price_eur, source), life_years in (
                (CELLS, cells, calendar_years),
                ("other", other, 20.0),
            )
            if price_eur
        ]
    return [
        part._replace(life_years=worn_life_years(part.life_years, used_per_year))
        if part.name == CELLS and part.life_years
        else part
        for part in parts + own_parts(costs, power_kw)
    ]
