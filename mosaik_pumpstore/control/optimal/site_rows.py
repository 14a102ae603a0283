"""A site's settings and series, as the terms and the rows that `step_cost.py` describes."""

from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.optimal import step_cost as column
from mosaik_pumpstore.control.optimal.step_cost import NO_LIMIT, Terms
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.store_model import StoreModel
from mosaik_pumpstore.control.strategy import ControlledStore

# Far above any price of energy, so that an import limit or a peak comes first.
FIRST_EUR_PER_KWH = 100.0
# Penalties on pumping at the last moment: it needs a start each time, and fails in an outage.
_LATE_FACTOR, _DOWN_FACTOR = 1.05, 10.0  # assumed


def site_terms(outlook: SiteSeries, store: ControlledStore) -> Terms:
    """Return a store's `Terms`, with a penalty that puts an import limit before the bill."""
    meter, tariff, control = outlook.spec.meter, outlook.spec.tariff, store.spec.control
    terms = Terms(
        import_limit_kw=NO_LIMIT,
        excess_price=0.0 if meter.import_limit_kw is None else FIRST_EUR_PER_KWH,
        spare_kw=0.0,
        standby_kw=float(store.standby_kw),
        wear_eur_per_kwh=float(store.wear_eur_per_kwh),
        charges_to_kw=NO_LIMIT if control.grid_charging else 0.0,
        gives_to_kw=NO_LIMIT if control.grid_export else 0.0,
    )
    if not meter.island:
        return terms
    excess_price = tariff.unserved_eur_per_kwh - tariff.backup_eur_per_kwh
    return terms._replace(
        import_limit_kw=meter.backup_kw, excess_price=excess_price, spare_kw=NO_LIMIT
    )


def site_rows(
    outlook: SiteSeries, edges_s: Floats, deficit_kw: Floats, buy: Any, sell: Any
) -> Floats:
    """Return the rows of a site without stores. An island buys from its backup generator."""
    if outlook.spec.meter.island:
        buy, sell = outlook.spec.tariff.backup_eur_per_kwh, 0.0
    rows = np.zeros((len(deficit_kw), column.COLUMNS))
    rows[:, column.DEFICIT_KW], rows[:, column.BUY], rows[:, column.SELL] = deficit_kw, buy, sell
    rows[:, column.IMPORT_LIMIT_KW] = np.minimum(outlook.import_limits_kw(edges_s), NO_LIMIT)
    export_kw = outlook.export_limits_kw(rows[:, column.SELL])
    rows[:, column.EXPORT_LIMIT_KW] = np.minimum(export_kw, NO_LIMIT)
    rows[:, column.PEAK_KW] = NO_LIMIT
    return rows


def true_rows(outlook: SiteSeries, edges_s: Floats) -> Floats:
    generation_kw, load_kw = outlook.powers_kw(edges_s)
    buy, sell, _ = outlook.prices(edges_s)
    rows = site_rows(outlook, edges_s, load_kw - generation_kw, buy / 1000, sell / 1000)
    if outlook.community:
        others_kw = outlook.community.net_kw(edges_s)
        share(rows, others_kw, sharing_premiums(outlook, edges_s))
    return rows


def sharing_premiums(outlook: SiteSeries, edges_s: Floats) -> Floats:
    """Return what trade with the other members adds to the feed-in and to the buying price."""
    assert outlook.community is not None
    buy, sell, _ = outlook.prices(edges_s)
    return np.array(outlook.community.prices_eur_per_kwh(edges_s)) - np.array([sell, buy]) / 1000


def share(rows: Floats, others_kw: Any, premiums: Floats) -> None:
    """Enter the other members' net consumption into one or many rows."""
    rows[..., column.SHARED_KW] = -np.minimum(others_kw, rows[..., column.EXPORT_LIMIT_KW])
    rows[..., column.SHARED_PRICE] = np.where(others_kw > 0, *premiums)


def store_rows(site: Floats, model: StoreModel, edges_s: Floats, knows_trips: bool) -> Floats:
    """Return a copy of a site's rows, with a store's outages and its water."""
    rows = site.copy()
    rows[:, column.IS_DOWN] = model.is_down(edges_s, knows_trips)
    if model.has_water:
        rows[:, column.GAIN], rows[:, column.FLOOR] = model.water(edges_s)
        cycle = model.cycle
        rows[:, column.LATE_KWH] = np.where(rows[:, column.IS_DOWN], _DOWN_FACTOR, _LATE_FACTOR)
        rows[:, column.LATE_KWH] *= cycle.charge.energy_kwh / (cycle.most_soc - cycle.least_soc)
        rows[:, column.LATE_KWH] /= model.highest
    return rows


def means_between(known_edges_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    """Resample piecewise constant values to their means between other edges."""
    first, last = known_edges_s.searchsorted(edges_s[[0, -1]])
    first = max(first - 1, 0)
    known_edges_s, values = known_edges_s[first : last + 1], values[first:last]
    sums = np.append(0.0, np.cumsum(values * np.diff(known_edges_s)))
    return np.diff(np.interp(edges_s, known_edges_s, sums)) / np.diff(edges_s)
