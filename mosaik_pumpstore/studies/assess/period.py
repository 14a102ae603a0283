"""The run's span and step for a scenario that leaves them to its files."""

import math
from typing import Any

from mosaik_pumpstore.control.site_series import OPENERS
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.series.sources import Source, open_price
from mosaik_pumpstore.series.years import SHORTEST_S, years_lasted
from mosaik_pumpstore.time import zones
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, local_time

ANY_YEAR = {"start": "2025-01-01", "end": "2026-01-01"}
"""For series that fit every year."""
_FINEST_S = 900.0


def with_period(scenario: Scenario, site: str) -> tuple[Scenario, list[str]]:
    """Use the last whole year of the first dated time series, and map the others onto it.

    Loads come first. Return the scenario, and notes on what was changed.
    """
    zone, sources = scenario.time.timezone, _sources(scenario, site)
    dated = {key: source for key, source in sources.items() if math.isfinite(source.end_s)}
    step_s = HOUR_S if all(s.step_s % HOUR_S == 0 for s in sources.values()) else _FINEST_S
    start_s, end_s = scenario.time.start_s, scenario.time.end_s
    said = "No time series has dates of its own, so the run uses the year 2025."
    if dated:
        key, leader = next(iter(dated.items()))
        start_s, end_s = _last_year(leader.start_s, leader.end_s, zone)
        end_s -= (end_s - start_s) % step_s
        said = f"The run takes its period from {key}, as the scenario gives none."
        if end_s - start_s < DAY_S:
            raise InputError(
                f"{key}: the time series covers less than a day; give a year if you can"
            )
    overrides: dict[str, object] = {
        "time.start": local_time(start_s, zone).isoformat(),
        "time.end": local_time(end_s, zone).isoformat(),
        "time.step": "1h" if step_s == HOUR_S else "15min",
    }
    notes = [said]
    for key, source in dated.items():
        covers = source.start_s <= start_s and source.end_s >= end_s
        if not covers and source.end_s - source.start_s >= SHORTEST_S:
            overrides[f"{key}.map_year"] = True
            notes.append(f"{key} does not cover that period, so its own year is mapped onto it.")
    return with_overrides(scenario, overrides), [" ".join(notes)]


def _sources(scenario: Scenario, site: str) -> dict[str, Source]:
    spec, found = scenario.sites[site], {}
    series: dict[tuple[str, ...], tuple[Any, Any]] = {}
    for kind, opener in OPENERS.items():
        given = getattr(spec, kind)
        if isinstance(given, list):
            series |= {(kind, str(place)): (opener, each) for place, each in enumerate(given)}
        elif given:
            series[kind,] = opener, given
    if spec.tariff.spot:
        series["tariff", "spot"] = open_price, spec.tariff.spot
    for path, (opener, each) in series.items():
        key = join_key("sites", site, *path)
        try:
            source = opener(each, scenario.time.timezone)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        if math.isfinite(source.step_s):
            found[key] = source
    return found


def _last_year(start_s: float, end_s: float, zone: str) -> tuple[float, float]:
    """Return the last calendar year within a span, else its last 365 days, else all of it."""
    year = zones.year_of(end_s, zone)
    if (first_s := zones.new_year_s(year - 1, zone)) >= start_s:
        return first_s, zones.new_year_s(year, zone)
    if years_lasted(start_s, end_s, zone) > 1:
        return end_s - 365 * DAY_S, end_s
    return start_s, end_s
