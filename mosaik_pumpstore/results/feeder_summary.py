"""The summary's `grid`, and the warnings that concern the network."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mosaik_pumpstore.grid.notes import sentence
from mosaik_pumpstore.results.feeder_standing import COLUMNS, RISE, Facts, Standing, standings
from mosaik_pumpstore.results.feeder_totals import EXTREMES, PHASES, CaseTotals, FeederTotals
from mosaik_pumpstore.results.weeks import weekly_shares
from mosaik_pumpstore.results.wording import RISE_RULE, element_text, fixed, number
from mosaik_pumpstore.time.clock import utc_text

LEAST_SHARE_IN_BAND = 0.95
"""Of each week, in EN 50160."""
_MOST_BREACHES = 20
_SITES_CURTAILED = {
    "with_storage": "curtailed_kwh",
    "without_storage": "curtailed_without_storage_kwh",
}


def grid_summary(
    feeder: FeederTotals,
    facts: Facts,
    sites: Mapping[str, Any],
    span_s: tuple[float, float],
    timezone: str,
) -> dict[str, Any]:
    """Return both cases' figures. `sites` is the summary's, and `span_s` the run's."""
    grid: dict[str, Any] = {}
    for case, sums in feeder.cases.items():
        limits = standings(facts, feeder.spec, case)
        weeks = weekly_shares(np.concatenate(sums.off_band_s), span_s, timezone)
        shares = [week["share_in_band"] for week in weeks]
        at_sites_kwh = sum(site[_SITES_CURTAILED[case]] for site in sites.values())
        grid[case] = {
            **_figures(sums, facts),
            "curtailed_kwh": at_sites_kwh + sums.curtailed_kwh,
            "network_curtailed_kwh": sums.curtailed_kwh,
            **_taps(sums, facts, case),
            **_phases(sums),
            **_breaches(sums, limits),
            "worst_week_share_in_band": min(shares, default=None),
            "weeks_below_95_percent": sum(share < LEAST_SHARE_IN_BAND for share in shares),
            "weeks": weeks,
        }
    avoided_kwh = grid["without_storage"]["curtailed_kwh"] - grid["with_storage"]["curtailed_kwh"]
    return grid | {"curtailment_avoided_kwh": avoided_kwh, "notes": list(facts.get("notes", ()))}


def _figures(sums: CaseTotals, facts: Facts) -> dict[str, float | None]:
    # If the scenario limits the rise at any bus, the log judges it at those alone.
    rise_binds = any(bus.get("rise_binds") for bus in facts.get("buses", ()))
    return {
        **{key: sums.worst(column)[0] for key, column in EXTREMES.items()},
        "losses_kwh": sums.losses_kwh,
        "violation_hours": sums.hours["any" if rise_binds else "any but rise"],
        "voltage_violation_hours": sums.hours["band"],
        "overload_hours": sums.hours["overload"],
        "trafo_overload_hours": sums.hours["trafo"],
        "line_overload_hours": sums.hours["line"],
        "voltage_rise_max_percent": sums.worst("voltage_rise[%]")[0],
        "voltage_rise_hours": sums.hours.get("rise"),
        "unbalance_max_percent": sums.worst("unbalance[%]")[0],
        "unbalance_hours": sums.hours.get("unbalance"),
        "peak_import_kw": sums.peak_import_kw,
        "peak_export_kw": sums.peak_export_kw,
    }


def _taps(sums: CaseTotals, facts: Facts, case: str) -> dict[str, Any]:
    total = sums.worst("tap_operations")[0]
    counts = facts.get("worst", {}).get(case, {}).get("tap_operations", ())
    return {
        "tap_operations": 0 if math.isnan(total) else round(total),
        "tap_changers": [
            {"label": changer["label"], "name": changer["name"], "operations": round(count)}
            for changer, count in zip(facts.get("tap_changers", ()), counts, strict=False)
        ],
    }


def _phases(sums: CaseTotals) -> dict[str, Any]:
    if "unbalance" not in sums.hours:
        return {}
    return {
        "phases": {
            phase: {key: sums.worst(f"{column}.{phase}")[0] for key, column in EXTREMES.items()}
            for phase in PHASES
        }
    }


def _breaches(sums: CaseTotals, limits: Mapping[str, Standing]) -> dict[str, Any]:
    """List the worst violations, always including the worst one of each limit."""
    found, count = [], 0
    for limit in limits.values():
        places, used = limit.beyond(), limit.used
        count += len(places)
        found += [(rank > 0, -used[at], limit, at) for rank, at in enumerate(places)]
    kept = sorted(found, key=lambda each: each[:2])[:_MOST_BREACHES]
    breaches = [
        limit.describe(at) | {"time": None if follows else _time(sums, limit, at)}
        for follows, _, limit, at in sorted(kept, key=lambda each: each[1])
    ]
    return {"breaches": breaches, "more_breaches": count - len(kept)}


def _time(sums: CaseTotals, limit: Standing, place: int) -> str | None:
    """Return the time of a violation if it is the run's worst. The log has no other times."""
    own = limit.values[place], limit.excess[place]
    for column, value in zip(COLUMNS[limit.key], own, strict=True):
        record, time_s = sums.worst(column)
        if math.isclose(record, value, rel_tol=0, abs_tol=1e-10):
            return utc_text(time_s)
    return None


def grid_warnings(feeder: FeederTotals, facts: Facts) -> Iterator[str]:
    """Yield the feeder's warnings, and warn if the voltage rise exceeds a non-binding rule."""
    yield from map(sentence, facts.get("warnings", ()))
    for case in feeder.cases:
        rise = standings(facts, feeder.spec, case).get(RISE)
        if rise and (places := rise.beyond(binding=False)):
            worst = rise.describe(places[0])
            yield (
                f"The network's voltage rises{' without storage' * (case == 'without_storage')} "
                f"by up to {fixed(worst['value'], 2, '%')}, at {element_text(worst)}, where the "
                f"rule for connecting generators allows {number(worst['limit_value'])} % "
                f"({RISE_RULE}). To make that a limit, set grid.voltage_rise_percent, or "
                "that key for each of grid.levels."
            )
            return
