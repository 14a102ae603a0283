"""Cost formulas for machines without a price, as Kosmopoulos et al. (2024) list them in table 7.

Each is in euros of the year in which it was published; none is indexed to today.
"""

NOVARA_YEAR = 2019
SAIDUR_YEAR = 2012


def novara_eur(flow_m3s: float, head_m: float) -> float:
    """Return the price of a pump-as-turbine with its generator, from the pump's best point."""
    return 11_913.91 * flow_m3s * head_m**0.5 + 1289.92


def saidur_eur(power_kw: float) -> float:
    """Return the price of a frequency converter."""
    return 1239.9 + 165.72 * power_kw
