"""The prices of energy over time."""

import math
from typing import get_args

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats, Ints
from mosaik_pumpstore.economics.spec import TariffPeriod, TariffSpec, Weekday
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.time.clock import DAY_S
from mosaik_pumpstore.time.zones import to_clock

_WEEKDAY_OF_1970 = 3


def prices(
    tariff: TariffSpec, edges_s: Floats, timezone: str, spot: Source | Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the time-weighted mean buying and feed-in price of each interval, in EUR/MWh.

    `spot` is the opened spot series, or its mean in each interval in EUR/MWh. Without it, a
    tariff that needs one opens its file.
    """
    edges_s = np.asarray(edges_s, dtype=float)
    if tariff.spot is not None and spot is None:
        from mosaik_pumpstore.series.sources import open_price

        spot = open_price(tariff.spot, timezone)
    cuts_s = np.union1d(edges_s, _changes_s(tariff, edges_s)) if tariff.periods else edges_s
    first_piece = np.searchsorted(cuts_s, edges_s) if len(cuts_s) > len(edges_s) else None
    if isinstance(spot, Source):
        spot = spot.means(cuts_s)
    elif spot is not None and first_piece is not None:
        spot = np.repeat(spot, np.diff(first_piece))

    buy, sell, surcharge = (
        np.full(len(cuts_s) - 1, spot if price == "spot" else 1000 * price, dtype=float)
        for price in (tariff.buy_eur_per_kwh, tariff.sell_eur_per_kwh, tariff.surcharge_eur_per_kwh)
    )
    if tariff.periods and len(buy):
        calendar = _calendar(to_clock(cuts_s[:-1], timezone))
        for period in tariff.periods:
            holds = _holds(period, *calendar)
            for values, price in (
                (buy, period.buy_eur_per_kwh),
                (sell, period.sell_eur_per_kwh),
                (surcharge, period.surcharge_eur_per_kwh),
            ):
                if price is not None:
                    values[holds] = 1000 * price
    buy = (buy + surcharge) * (1 + tariff.vat)
    sell -= 1000 * tariff.sell_fee_eur_per_kwh
    if first_piece is None:
        return buy, sell
    return _means(buy, cuts_s, first_piece), _means(sell, cuts_s, first_piece)


def flat_prices(tariff: TariffSpec) -> tuple[float, float]:
    """Return a flat tariff's buying and feed-in price in EUR/kWh, with all fees."""
    buy = (float(tariff.buy_eur_per_kwh) + tariff.surcharge_eur_per_kwh) * (1 + tariff.vat)
    return buy, float(tariff.sell_eur_per_kwh) - tariff.sell_fee_eur_per_kwh


def _second_of_day(text: str) -> int:
    return 3600 * int(text[:2]) + 60 * int(text[3:])


def _changes_s(tariff: TariffSpec, edges_s: Floats) -> Floats:
    """Return every time between the edges at which a period could start or end."""
    bounds = (_second_of_day(text) for p in tariff.periods for text in (p.start, p.end))
    grain_s = math.gcd(900, *bounds)  # all zones are whole quarter hours from UTC
    return grain_s * np.arange(edges_s[0] // grain_s + 1, math.ceil(edges_s[-1] / grain_s))


def _calendar(local_s: Floats) -> tuple[Ints, Ints, Floats]:
    """Return the month (from 1), the weekday (from 0) and the second of the day."""
    days = np.floor(local_s / DAY_S).astype(np.int64)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return months, (days + _WEEKDAY_OF_1970) % 7, local_s - days * DAY_S


def _holds(period: TariffPeriod, months: Ints, weekdays: Ints, seconds: Floats) -> Bools:
    start, end = _second_of_day(period.start), _second_of_day(period.end)
    started, not_ended = seconds >= start, seconds < end
    holds = started & not_ended if start < end else started | not_ended
    if period.months:
        holds &= np.array([month in period.months for month in range(13)])[months]
    if period.weekdays:
        holds &= np.array([day in period.weekdays for day in get_args(Weekday)])[weekdays]
    return holds


def _means(values: Floats, cuts_s: Floats, first_piece: Ints) -> Floats:
    # Averaging the differences from an interval's first price keeps a constant price exact.
    first = values[first_piece[:-1]]
    rises = (values - np.repeat(first, np.diff(first_piece))) * np.diff(cuts_s)
    return first + np.add.reduceat(rises, first_piece[:-1]) / np.diff(cuts_s[first_piece])
