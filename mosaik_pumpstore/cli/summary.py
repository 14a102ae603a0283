"""A summary as short tables in the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mosaik_pumpstore.cli.common import stdout, warn
from mosaik_pumpstore.cli.terminal import print_table
from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.results.wording import FEEDER_FIGURES, fixed, number, percent, years

_MOST_ROWS = 12


def print_summary(summary: Mapping[str, Any]) -> None:
    """Print the sites, the stores, the feeder and the verdicts, then the warnings."""
    currency = summary["currency"]
    stores = list(verdict.stores_of(summary))
    _print_table(
        [
            "Site",
            "Load\nkWh",
            "Generation\nkWh",
            "Self-sufficiency\nwithout → with",
            f"Bill, {currency}\nwithout → with",
        ],
        [
            [
                name,
                number(site["load_kwh"]),
                number(site["generation_kwh"]),
                " → ".join(percent(site[f"self_sufficiency{c}"]) for c in ("_without_storage", "")),
                f"{number(site['bill_without_storage_eur'])} → {number(site['bill_eur'])}",
            ]
            for name, site in summary["sites"].items()
        ],
    )
    _print_table(
        [
            "Store",
            "Round\ntrip",
            f"Investment\n{currency}",
            f"Annuity\n{currency}",
            f"LCOE\n{currency}/kWh",
            "Payback",
        ],
        [
            [
                f"{site}.{name}",
                percent(store["round_trip_efficiency"]),
                fixed(store["investment_eur"]),
                fixed(store["annuity_eur"]),
                fixed(store["lcoe_eur_per_kwh"], 3),
                years(store["payback_years"]),
            ]
            for site, name, store in stores
        ],
    )
    if grid := summary.get("grid"):
        before, after = grid["without_storage"], grid["with_storage"]
        _print_table(
            ["Feeder", "Without storage", "With storage"],
            [
                [title, fixed(before[key], decimals), fixed(after[key], decimals)]
                for key, (title, decimals) in FEEDER_FIGURES.items()
                if before[key] or after[key]
            ],
        )
    for line in _verdicts(summary) if len(stores) <= _MOST_ROWS else ():
        stdout.print(line, soft_wrap=True)
    print_warnings(summary)


def print_warnings(summary: Mapping[str, Any]) -> None:
    for message in summary["warnings"][:_MOST_ROWS]:
        warn(message)
    if len(summary["warnings"]) > _MOST_ROWS:
        warn(f"{len(summary['warnings']) - _MOST_ROWS} more are in summary.json.")


def _verdicts(summary: Mapping[str, Any]) -> Iterable[str]:
    currency = summary["currency"]
    for site, name, store in verdict.stores_of(summary):
        texts = verdict.break_even_text(store, currency), verdict.comparison_text(store, currency)
        yield " ".join(filter(None, (verdict.headline(site, name, store) + ".", *texts)))
    for site, figures in summary["sites"].items():
        if system := figures.get("system"):
            payback = years(system["payback_years"])
            yield f"{verdict.headline(site, verdict.SYSTEM, system)}. Payback: {payback}."


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if not rows:
        return
    print_table(header, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        stdout.print(f"and {len(rows) - _MOST_ROWS} more in summary.json")
    stdout.print()
