"""A summary as short tables in the terminal."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mosaik_pumpstore.cli.streams import WARNED
from mosaik_pumpstore.cli.terminal import print_json, print_table, stdout, warn
from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.reports import verdict
from mosaik_pumpstore.results.files import REPORT
from mosaik_pumpstore.results.wording import (
    FEEDER_FIGURES,
    breach_text,
    fixed,
    number,
    percent,
    years,
)

_MOST_ROWS = 12


def print_results(summary: Mapping[str, Any], folder: Path, as_json: bool) -> None:
    """Print a run's summary as JSON or as tables, then its warnings."""
    if as_json:
        print_json(summary)
    else:
        _print_figures(summary)
    shown, more = verdict.leading_warnings(summary["warnings"], _MOST_ROWS)
    for message in shown:
        if message not in WARNED:
            warn(message)
    if more:
        warn(f"{len(more)} more are in summary.json.")
    if not as_json:
        stdout.print(f"Report: {user_path(folder) / REPORT}")


def _print_figures(summary: Mapping[str, Any]) -> None:
    currency = summary["currency"]
    stores = list(verdict.stores_of(summary))
    _print_first(
        {
            "Site": name,
            "Load (kWh)": number(site["load_kwh"]),
            "Generation (kWh)": number(site["generation_kwh"]),
            "Self-sufficiency (without → with)": " → ".join(
                percent(site[f"self_sufficiency{case}"]) for case in ("_without_storage", "")
            ),
            f"Bill, {currency} (without → with)": " → ".join(
                number(site[f"bill{case}_eur"]) for case in ("_without_storage", "")
            ),
        }
        for name, site in summary["sites"].items()
    )
    _print_first(
        {
            "Store": f"{site}.{name}",
            "Round-trip efficiency": verdict.round_trip_text(store),
            f"Investment ({currency})": fixed(store["investment_eur"]),
            f"Annuity ({currency})": fixed(store["annuity_eur"]),
            f"LCOE ({currency}/kWh)": fixed(store["lcoe_eur_per_kwh"], 3),
            "Payback": years(store["payback_years"]),
        }
        for site, name, store in stores
    )
    for name, community in summary.get("communities", {}).items():
        _print_community(name, community, currency)
    if grid := summary.get("grid"):
        _print_feeder(grid)
    if stores:
        stdout.print(verdict.basis_text(summary["cost_basis"]))
    if verdict.has_band(summary):
        stdout.print(verdict.BAND_TEXT)
    if len(stores) > _MOST_ROWS:
        stdout.print(verdict.count_text(stores, "stores") + ".")
        return
    for site, name, store in stores:
        said = verdict.break_even_text, verdict.comparison_text, verdict.assumed_text
        texts = (text(store, currency) for text in (verdict.flip_text, *said))
        stdout.print(" ".join(filter(None, (verdict.headline(site, name, store) + ".", *texts))))
    if len(systems := list(verdict.systems_of(summary))) > _MOST_ROWS:
        stdout.print(verdict.count_text(systems, "whole systems") + ".")
        return
    for site, _, system in systems:
        text = f"{verdict.headline(site, verdict.SYSTEM, system)}. "
        text += f"Payback: {years(system['payback_years'])}. {verdict.flip_text(system, currency)}"
        stdout.print(text.rstrip())


def _print_community(name: str, community: Mapping[str, Any], currency: str) -> None:
    _print_first(
        {
            f"Member of {name}": member,
            "Received (kWh)": number(own["received_kwh"]),
            "Supplied (kWh)": number(own["given_kwh"]),
            f"Bill, {currency} (without → with the community)": " → ".join(
                number(own[f"bill{case}_eur"]) for case in ("_without_community", "")
            ),
        }
        for member, own in community["members"].items()
    )

    def change(key: str) -> str:
        direction = "lower" if community[key] >= 0 else "higher"
        return f"{number(abs(community[key]))} {currency} {direction}"

    text = (
        f"{name} shares {number(community['shared_kwh'])} kWh. Over the run, its members' bills "
        f"are {change('saving_eur')} in total than without the community"
    )
    if community["storage_saving_eur"]:
        text += f", and {change('storage_saving_eur')} than without its stores"
    stdout.print(f"{text}.", end="\n\n")


def _print_feeder(grid: Mapping[str, Any]) -> None:
    cases = {"Without storage": grid["without_storage"], "With storage": grid["with_storage"]}
    rows = [
        [title, *(fixed(case[key], decimals) for case in cases.values())]
        for key, (title, decimals) in FEEDER_FIGURES.items()
        if key == "violation_hours" or any(case[key] for case in cases.values())
    ]
    print_table(["Feeder", *cases], rows)
    for name, case in cases.items():
        if breaches := case["breaches"]:
            count = len(breaches) + case["more_breaches"]
            lead = f"the worst of {count:,} violations" if count > 1 else "the only violation"
            stdout.print(f"{name}, {lead}: {breach_text(breaches[0])}.")


def _print_first(cells_by_title: Iterable[dict[str, str]]) -> None:
    if rows := list(cells_by_title):
        print_table(list(rows[0]), [list(row.values()) for row in rows[:_MOST_ROWS]])
    if len(rows) > _MOST_ROWS:
        stdout.print(f"and {len(rows) - _MOST_ROWS} more in summary.json", end="\n\n")
