"""The gallery's plots that compare the sites of an example."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mosaik_pumpstore import Result
from mosaik_pumpstore.reports.colours import BLUE, GAIN, GREY, LOSS, ORANGE, SERIES
from pictures.runs import OUTDATED
from pictures.style import legend, number, panels


def _stores(result: Result) -> dict[str, Any]:
    """Return each site's plant, or else its battery."""
    sites = result.summary["sites"]
    return {name: site.get("pumpstore") or site["battery"] for name, site in sites.items()}


def _prices(store: Any) -> dict[str, float]:
    return {part["name"]: part["price_eur"] for part in store["costs"] if part["price_eur"]}


def _stacked(
    bars: dict[str, dict[str, float]],
    unit: str,
    notes: list[str],
    colours: tuple[str, ...] = SERIES,
) -> Figure:
    """Draw a bar of parts for each name, with a note at its end."""
    table = pd.DataFrame(bars).T.fillna(0)
    figure, axes = panels(height_px=130 + 46 * len(table))
    for (part, values), colour in zip(table.items(), colours, strict=False):
        left = table.cumsum(axis=1)[part] - values
        drawn = axes.barh(table.index, values, 0.62, left, color=colour, label=part)
    axes.bar_label(drawn, notes, padding=6)
    axes.set(xlabel=unit, xlim=(0, 1.3 * table.sum(axis=1).max()))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_inverted(True)
    axes.grid(False, axis="y")
    legend(figure, 6)
    return figure


def _paired(table: pd.DataFrame, unit: str) -> Figure:
    """Draw two bars for each row, one for each column."""
    figure, axes = panels(height_px=120 + 34 * max(len(table), 5))
    for (name, values), shift, colour in zip(
        table.items(), (-0.2, 0.2), (BLUE, ORANGE), strict=True
    ):
        bars = axes.barh(pd.RangeIndex(len(table)) + shift, values, 0.4, color=colour, label=name)
        axes.bar_label(bars, fmt="{:,.0f}", padding=4, size=12)
    axes.set_yticks(range(len(table)), table.index)
    axes.set(xlabel=unit, xmargin=0.1, ymargin=0.02)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_inverted(True)
    axes.grid(False, axis="y")
    legend(figure)
    return figure


def energy_community(result: Result) -> tuple[Figure, str]:
    (community,) = result.summary["communities"].values()
    members = pd.DataFrame(community["members"]).T
    savings = {
        "Saved by the community": members.saving_eur,
        "Saved by the plant": members.bill_without_any_storage_eur - members.bill_eur,
    }
    return _paired(pd.DataFrame(savings), "Saving on the bill (€ a year)"), (
        f"**The community saves its members {community['saving_eur']:,.0f} € a year, and the plant "
        f"only {community['storage_saving_eur']:,.0f} €.**"
    )


def irrigation_pond(result: Result) -> tuple[Figure, str]:
    plants = _stores(result)
    bars = {}
    for site, plant in plants.items():
        prices = _prices(plant)
        groups = {
            "Drive": prices.pop("drive"),
            "Machine and valve": prices.pop("machine", 0) + prices.pop("valve", 0),
            "Pipe": prices.pop("penstock", 0),
            "Pond": prices.pop("reservoir", 0),
        }
        bars[site] = {"Air vessel and other": sum(prices.values())} | groups
    notes = [f"annuity {number(plant['annuity_eur'], '+,.0f')} €" for plant in plants.values()]
    pond, _, alone = plants.values()
    assert pond["annuity_eur"] > 0 > alone["annuity_eur"], OUTDATED
    return _stacked(bars, "Investment with VAT (€)", notes, (GREY, *SERIES)), (
        f"**The plant pays because pond and pipe exist: it costs {pond['investment_eur']:,.0f} € "
        f"instead of {alone['investment_eur']:,.0f} €, and pays back in "
        f"{pond['payback_years']:.0f} years.** Lifting the "
        f"{pond['withdrawn_m3']:,.0f} m³ for the fields needs "
        f"{pond['lift_kwh']:,.0f} kWh. The plant moves {pond['shifted_lift_kwh']:,.0f} kWh of "
        "that pumping to other hours, "
        f"which adds {pond['yearly_saving_eur'] - alone['yearly_saving_eur']:,.0f} € to its "
        f"yearly saving. The water shortfall is {pond['water_shortfall_m3']:,.0f} m³."
    )


def dairy_farm(result: Result) -> tuple[Figure, str]:
    stores = _stores(result)
    bars = {}
    for site, store in stores.items():
        losses = dict(store["losses_kwh"])
        parts = {
            f"{key.capitalize()} loss": losses.pop(key, 0) for key in ("machine", "drive", "valve")
        }
        bars[site] = {"Discharged": store["out_kwh"], **parts, "Other losses": sum(losses.values())}
    bars["battery"]["Other losses"] += bars["battery"].pop("Drive loss")  # It has no drive.
    notes = [f"{100 * store['round_trip_efficiency']:.0f} % returned" for store in stores.values()]
    speed, throttle, _, battery = stores.values()
    assert battery["in_kwh"] < min(speed["in_kwh"], throttle["in_kwh"]), OUTDATED
    return _stacked(bars, "Energy charged (kWh a year)", notes, (GAIN, *SERIES[:3], GREY)), (
        f"**The plant discharges {speed['out_kwh']:,.0f} kWh a year with speed regulation and "
        f"{throttle['out_kwh']:,.0f} kWh with throttling, but the battery discharges "
        f"{battery['out_kwh']:,.0f} kWh from less input.**"
    )


def alpine_farm(result: Result) -> tuple[Figure, str]:
    plants = _stores(result)
    del plants["pv-60kwp"]  # It would cover "five-stage".
    figure, axes = panels(height_px=320)
    for site, plant in plants.items():
        low, mid, high = (
            100 * plant[f"round_trip_efficiency{end}"] for end in ("_low", "", "_high")
        )
        cost = plant["investment_eur"]
        axes.plot([low, high], [cost, cost], c=GREY, label="Uncertainty range")
        axes.plot(mid, cost, "o", c=BLUE, ms=9, label="Result of the run")
        shift = -20 if site == "single-stage" else 11
        axes.annotate(site, (mid, cost), (0, shift), textcoords="offset points", ha="center")
    axes.set(xlabel="Round-trip efficiency (%)", ylabel="Investment (€)", ylim=(0, 150_000))
    axes.set_xticks(range(25, 51, 5))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure)
    plain, pelton = plants["five-stage"], plants["pelton"]
    return figure, (
        "**The Pelton turbine raises the round-trip efficiency from "
        f"{100 * plain['round_trip_efficiency']:.0f} to "
        f"{100 * pelton['round_trip_efficiency']:.0f} "
        f"%, at {pelton['investment_eur'] / plain['investment_eur']:.1f} times the investment.**"
    )


def negundo(result: Result) -> tuple[Figure, str]:
    plants = _stores(result)
    prices = pd.DataFrame({site: _prices(plant) for site, plant in plants.items()})
    built = plants["as-built"]
    share = prices.at["motor and pump", "as-built"] / built["investment_eur"]
    return _paired(prices.sort_values("as-built", ascending=False), "Investment (€)"), (
        f"**Motor and pump are only {100 * share:.0f} % of the {built['investment_eur']:,.0f} € "
        f"paid, and each kWh discharged costs {built['lcoe_eur_per_kwh']:.2f} €.**"
    )


def greek_hotel(result: Result) -> tuple[Figure, str]:
    plants = _stores(result)
    pv_only = plants.pop("25kw-pv-only")["yearly_saving_eur"]
    table = pd.DataFrame({int(site.removesuffix("kw")): plant for site, plant in plants.items()}).T
    savings = table.yearly_saving_eur.astype(float)
    assert (table.annuity_eur < 0).all(), OUTDATED
    figure, axes = panels()
    axes.plot(savings - table.annuity_eur, "o-", c=LOSS, label="Cost of the plant")
    axes.plot(savings, "s-", c=GAIN, label="Saving")
    axes.plot(25, pv_only, "o", mfc="none", mec=BLUE, ms=13, mew=2, label="Saving of 25kw-pv-only")
    axes.set(
        xlabel="Machine size (kW)", xticks=table.index, ylabel="Money (€ a year)", ylim=(0, None)
    )
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure)
    return figure, (
        f"**No size pays, and the saving falls from {savings.max():,.0f} € a year at "
        f"{savings.idxmax()} kW to {savings.iloc[-1]:,.0f} € at {savings.index[-1]} kW.** Without "
        f"night charging, the 25 kW machine saves {pv_only:,.0f} €."
    )


def village_mini_grid(result: Result) -> tuple[Figure, str]:
    sites, bars = result.summary["sites"], {}
    for name, site in sites.items():
        parts = {"Battery and inverters": site["battery"]["present_cost_eur"]}
        if plant := site.get("pumpstore"):  # No part is replaced, so its price is its present cost.
            parts |= {key[0].upper() + key[1:]: price for key, price in _prices(plant).items()}
        bars[name] = {"Fuel": site["present_cost_eur"] - sum(parts.values())} | parts
    battery, pumped = (site["present_cost_eur"] for site in sites.values())
    notes = [f"{cost:,.0f} USD" for cost in (battery, pumped)]
    return _stacked(bars, "Present cost (USD of 2006)", notes, (GREY, *SERIES)), (
        f"**Pumped storage costs {pumped / battery:.1f} times as much as the lead-acid battery, "
        "mostly for its pumps and extra PV.**"
    )
