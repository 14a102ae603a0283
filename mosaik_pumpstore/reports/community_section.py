"""The report's verdict and section on the communities."""

from collections.abc import Iterator

from mosaik_pumpstore.economics.community_spec import CommunitySpec
from mosaik_pumpstore.reports.colours import by_sign
from mosaik_pumpstore.reports.page import Block, Card, Heading, Table, Tone
from mosaik_pumpstore.reports.plots import Figure, row_chart
from mosaik_pumpstore.results.communities import BILL_ALONE
from mosaik_pumpstore.results.files import SUMMARY
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number, percent
from mosaik_pumpstore.scenario.schema import Scenario

MOST_COMMUNITIES = 8
_MOST_BARS = 20
_HALF_A_CENT = 0.005
_BILLS = {
    BILL_ALONE: "Bill without the community",
    "bill_eur": "Bill with it",
    "saving_eur": "Saving",
}
_TRADE = {
    "received_kwh": "Received (kWh)",
    "given_kwh": "Supplied (kWh)",
    "paid_eur": "Paid to members ({})",
    "earned_eur": "Earned from members ({})",
    "fees_eur": "Network fees ({})",
}


def community_card(name: str, figures: Summary, currency: str) -> Card:
    saving_eur, members = figures["saving_eur"], figures["members"].values()
    losers = sum(member["saving_eur"] < -_HALF_A_CENT for member in members)
    effect = f"{'lowers' if saving_eur > 0 else 'raises'} its members' bills by"
    title = f"{name}: the community {effect} {number(abs(saving_eur))} {currency} over the run"
    tone: Tone = "bad" if saving_eur < 0 else "warning" if losers else "good"
    if abs(saving_eur) < _HALF_A_CENT:
        title, tone = f"{name}: the community does not change its members' total bill", "plain"
    text = f"None of its {len(members):,} members pays more than it would alone."
    if losers:
        text = f"For {losers:,} of its {len(members):,} members, the bill is higher than alone."
    shown = [
        ("Energy shared", fixed(figures["shared_kwh"], 0, "kWh")),
        ("Bills without it", fixed(figures[BILL_ALONE], 0, currency)),
        ("Bills with it", fixed(figures["bill_eur"], 0, currency)),
        ("Network fees included", fixed(figures["fees_eur"], 0, currency)),
    ]
    return Card(title, text, tone, shown)


def community_blocks(scenario: Scenario, summary: Summary) -> Iterator[Block]:
    currency = summary["currency"]
    for place, (name, figures) in enumerate(summary.get("communities", {}).items()):
        spec, members = (scenario.communities or {})[name], figures["members"]
        yield Heading(name)
        yield _terms(spec, currency)
        if any(scenario.sites[member].stores() for member in members):
            saving_eur = figures["storage_saving_eur"]
            yield (
                f"The stores {'lower' if saving_eur >= 0 else 'raise'} all members' bills together "
                f"by {fixed(abs(saving_eur), 0, currency)} over the run. A store's verdict counts "
                "only its owner's part, which depends on the price between the members."
            )
        if len(members) <= _MOST_BARS and place < MOST_COMMUNITIES:
            yield _savings(members, currency)
        yield _table(members, _BILLS, f"Each member's bill over the run ({currency})")
        trade = {key: title.format(currency) for key, title in _TRADE.items()}
        yield _table(members, trade, "What the members shared")


def _terms(spec: CommunitySpec, currency: str) -> str:
    key = "in proportion to their imports"
    if spec.shares is not None:
        key = "by fixed shares"
        if len(spec.shares) <= _MOST_BARS:
            key += f" ({', '.join(f'{m} {percent(s, 1)}' for m, s in spec.shares.items())})"
    return (
        f"In each step, the members' exports are shared among the importing members, {key}. These "
        f"pay the exporters {spec.price_eur_per_kwh:g} {currency}/kWh for it, and the network "
        f"{spec.fee_eur_per_kwh:g} {currency}/kWh."
    )


def _savings(members: Summary, currency: str) -> Figure:
    savings_eur = [member["saving_eur"] for member in members.values()]
    texts, title = list(map(number, savings_eur)), "What each member saves through the community"
    return row_chart(list(members), f"{currency} over the run", texts, title=title).add_bar(
        x=savings_eur,
        y=list(range(len(members))),
        orientation="h",
        marker_color=list(map(by_sign, savings_eur)),
        hoverinfo="skip",
    )


def _table(members: Summary, columns: dict[str, str], caption: str) -> Table:
    rows = [[name, *(fixed(own[key]) for key in columns)] for name, own in members.items()]
    total = ["Total", *(fixed(sum(own[key] for own in members.values())) for key in columns)]
    header = ["Member", *columns.values()]
    if len(rows) > _MOST_BARS:
        return Table(header, rows, caption, also_in=SUMMARY, sortable=True)
    return Table(header, [*rows, total], caption, has_total=True)
