"""The report's section on a store's costs and its cash flow."""

from collections.abc import Iterator

from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.spec import EconomicsSpec
from mosaik_pumpstore.reports.labels import capital
from mosaik_pumpstore.reports.page import Block, Table
from mosaik_pumpstore.reports.site_charts import cash_flow_figure
from mosaik_pumpstore.reports.verdict import existing_text
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, years


def cost_blocks(
    name: str, store: Summary, investment: Investment, terms: EconomicsSpec
) -> Iterator[Block]:
    currency, payback = terms.currency, store["discounted_payback_years"]
    yield (
        f"The discounted balance ends at {fixed(store['npv_eur'], 0, currency)}"
        + ("." if payback is None else f" and stays positive after {years(payback)}.")
        + " The present value of the store's costs is "
        + f"{fixed(store['present_cost_eur'], 0, currency)}."
        + f" {existing_text(store)}".rstrip()
    )
    yield cash_flow_figure(investment, terms)
    yield cost_table(store, currency, f"What {name} costs, on the cost basis {terms.cost_basis}")


def cost_table(store: Summary, currency: str, caption: str, folded: bool = False) -> Table:
    rows = [
        [
            part["name"],
            fixed(part["price_eur"]),
            part["life_years"],
            fixed(part["upkeep_eur_per_year"]),
            capital(part["source"]),
        ]
        for part in store["costs"]
    ]
    total = ["Total", fixed(store["investment_eur"]), "", fixed(store["yearly_upkeep_eur"]), ""]
    header = ["Part", f"Price ({currency})", "Life (years)", f"Upkeep ({currency}/year)"]
    return Table([*header, "Basis of the price"], [*rows, total], caption, folded, has_total=True)
