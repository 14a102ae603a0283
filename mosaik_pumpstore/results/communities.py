"""What each community shared and saved, and what its figures leave out."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.economics.bill import bill
from mosaik_pumpstore.economics.demand import QUARTER_HOUR_S
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.scenario.schema import Scenario

BILL_ALONE = "bill_without_community_eur"
"""A fact of a member's meter: its bill in a run in which its stores serve it alone."""
_SERVING = ("community", "optimal")
_SUMMED = ("bill_eur", BILL_ALONE, "saving_eur", "fees_eur")


def _member_figures(scenario: Scenario, totals: Totals, name: str) -> dict[str, float]:
    sums, tariff = totals.sites[name], scenario.sites[name].tariff
    assert sums.aside is not None
    case, (storeless, unshared) = sums.ledger.cases[-1], sums.aside.cases
    own = bill(case, tariff)
    alone_eur = _bill_alone_eur(totals, name)
    alone_eur = bill(unshared, tariff).total_eur if alone_eur is None else alone_eur
    return {
        "bill_eur": own.total_eur,
        BILL_ALONE: alone_eur,
        "saving_eur": alone_eur - own.total_eur,
        "bill_without_any_storage_eur": bill(storeless, tariff).total_eur,
        "received_kwh": case.received_kwh,
        "given_kwh": case.given_kwh,
        "paid_eur": own.paid_to_members_eur,
        "earned_eur": own.earned_from_members_eur,
        "fees_eur": own.sharing_fees_eur,
    }


def _bill_alone_eur(totals: Totals, name: str) -> float | None:
    meter = totals.sites[name].limit.meter
    return totals.devices[meter]["facts"].get(BILL_ALONE) if meter else None


def community_summaries(scenario: Scenario, totals: Totals) -> dict[str, Any]:
    found = {}
    for name, spec in totals.communities.items():
        members = {member: _member_figures(scenario, totals, member) for member in spec.members}

        def total(key: str, members: Mapping[str, Any] = members) -> float:
            return float(sum(member[key] for member in members.values()))

        found[name] = {
            "shared_kwh": total("received_kwh"),
            **{key: total(key) for key in _SUMMED},
            "storage_saving_eur": total("bill_without_any_storage_eur") - total("bill_eur"),
            "members": members,
        }
    return found


def community_cautions(
    scenario: Scenario, totals: Totals, summaries: Mapping[str, Any]
) -> Iterator[str]:
    for name, figures in summaries.items():
        yield from (f"{name}: {text}" for text in _remarks(scenario, totals, name, figures))
    members = {member for spec in totals.communities.values() for member in spec.members}
    for name in totals.sites:
        strategies = [spec.strategy for _, spec in scenario.sites[name].stores()]
        if "community" in strategies and name not in members:
            yield (
                f"{name}: a store serves a community, but the site is a member of none, so all "
                "its flows are billed at its own tariff; give the FlowLog `communities`."
            )


def _remarks(
    scenario: Scenario, totals: Totals, name: str, figures: Mapping[str, Any]
) -> Iterator[str]:
    spec, currency = totals.communities[name], scenario.economics.currency
    if not figures["shared_kwh"]:
        yield "nothing was shared, as no member exported while another imported."
        return
    losses = [
        f"{member} ({number(-own['saving_eur'])} {currency})"
        for member, own in figures["members"].items()
        if own["saving_eur"] < -0.005
    ]
    if losses:
        yield f"the bill is higher with the community than without it for {listed(losses)}."
    serving = [
        member
        for member in spec.members
        if any(store.strategy in _SERVING for _, store in scenario.sites[member].stores())
    ]
    if unknown := [member for member in serving if _bill_alone_eur(totals, member) is None]:
        yield (
            f"for {listed(unknown)}, the bill without the community assumes unchanged charging and "
            "discharging. A store that served its own site would do better, so the community's "
            "saving may be overstated."
        )
    stores = [store for member in serving for _, store in scenario.sites[member].stores()]
    if any(store.strategy in _SERVING and not store.control.grid_export for store in stores):
        yield "a store with control.grid_export = false never discharges to the other members."
    if any(store.strategy in _SERVING and not store.control.grid_charging for store in stores):
        yield "a store with control.grid_charging = false never charges from the other members."
    if serving and spec.shares is not None:
        yield (
            "the stores follow the members' total and ignore the fixed shares, so some of their "
            "discharge is fed in and not shared."
        )
    if not spec.fee_eur_per_kwh:
        yield (
            "no network fee or levy is charged on shared energy; if one applies, set "
            "fee_eur_per_kwh."
        )
    if totals.longest_step_s > QUARTER_HOUR_S:
        yield (
            "energy is shared within steps of over 15 minutes; with 15-minute billing, less would "
            "be shared."
        )
