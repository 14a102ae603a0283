"""The report's section on the monthly bill."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from mosaik_pumpstore.economics.bill import Bill
from mosaik_pumpstore.reports.colours import CASE_COLOURS
from mosaik_pumpstore.reports.labels import MONTHS
from mosaik_pumpstore.reports.page import Block, Heading, Table
from mosaik_pumpstore.reports.plots import Figure, chart
from mosaik_pumpstore.results.monthly_bills import Month, MonthlyBills
from mosaik_pumpstore.results.wording import CASE_NAMES, change, fixed
from mosaik_pumpstore.scenario.schema import Scenario

_MOST_OPEN_MONTHS = 24
_PARTS: dict[str, Callable[[Bill], float]] = {
    "Energy bought": lambda bill: bill.purchases_eur,
    "Energy sold": lambda bill: -bill.sales_eur,
    "Demand charge": lambda bill: bill.demand_charge_eur,
    "Backup fuel": lambda bill: bill.backup_eur,
    "Unserved energy": lambda bill: bill.unserved_eur,
    "Community, with fees": lambda bill: (
        bill.paid_to_members_eur - bill.earned_from_members_eur + bill.sharing_fees_eur
    ),
}


def bill_blocks(scenario: Scenario, bills: MonthlyBills, sites: Iterable[str]) -> Iterator[Block]:
    specs, currency = {name: scenario.sites[name] for name in sites}, scenario.economics.currency
    if not specs:
        return
    text = f"What a site pays in each month, in {currency}. A negative bill is a credit."
    tariffs = [site.tariff for site in specs.values()]
    if any(t.demand_charge_eur_per_kw and t.demand_period == "year" for t in tariffs):
        text += (
            " A yearly demand charge is billed on the highest peak so far, so a month with a new "
            "peak also pays the rise for the months before it."
        )
    if bills.has_straddling_steps:
        text += " A step that reaches into the next month is billed in the month of its start."
    yield text
    for name, site in specs.items():
        months, has_store = bills.of(name), bool(site.stores())
        yield Heading(name)
        if len(months) > 1:
            yield _figure(months, has_store, currency)
        yield _table(months, has_store)


def _name(month: Month) -> str:
    return f"{MONTHS[month.number % 12]} {month.number // 12}" + ", in part" * (not month.is_whole)


def _figure(months: Sequence[Month], has_store: bool, currency: str) -> Figure:
    figure = chart(240, "", f"Bill ({currency})", barmode="group", hovermode="x unified")
    starts = [f"{month.number // 12:04}-{month.number % 12 + 1:02}-01" for month in months]
    for case, name in CASE_NAMES.items() if has_store else [("with_storage", "bill")]:
        amounts_eur = [round(getattr(month, case).total_eur, 2) for month in months]
        figure.add_bar(x=starts, y=amounts_eur, name=name, marker_color=CASE_COLOURS[case])
    ticks = {"dtick": "M1", "tickformat": "%b"} if len(months) <= 13 else {}
    figure.update_xaxes(type="date", hoverformat="%b %Y", **ticks)
    return figure.update_yaxes(hoverformat=",.2f")


def _table(months: Sequence[Month], has_store: bool) -> Table:
    pairs = [(month.without_storage, month.with_storage) for month in months]
    without, actual = (
        Bill(*map(sum, zip(*case, strict=True))) for case in zip(*pairs, strict=True)
    )
    parts = {name: of for name, of in _PARTS.items() if any(of(b) for pair in pairs for b in pair)}
    parts = parts if len(parts) > 1 else {}
    decimals = 2 * (max(abs(bill.total_eur) for pair in pairs for bill in pair) < 100)

    def row(name: str, before: Bill, after: Bill) -> list[str]:
        totals = [before.total_eur, after.total_eur, before.total_eur - after.total_eur]
        return [
            name,
            *(fixed(total, decimals) for total in (totals if has_store else totals[1:2])),
            *(
                change(fixed(of(before), decimals), fixed(of(after), decimals))
                for of in parts.values()
            ),
        ]

    rows = [row(_name(month), *pair) for month, pair in zip(months, pairs, strict=True)]
    rows += [row("Total", without, actual)] * (len(months) > 1)
    totals = ["Without storage", "With storage", "Saving"] if has_store else ["Bill"]
    return Table(
        ["Month", *totals, *parts],
        rows,
        "The bill and its parts" + ", without storage → with storage" * has_store
        if parts
        else "The bill",
        folded=len(months) > _MOST_OPEN_MONTHS,
        has_total=len(months) > 1,
    )
