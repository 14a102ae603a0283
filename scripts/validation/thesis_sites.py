"""The alpine farm and the plant on the market, both of Lugauer (2024)."""

from collections.abc import Iterator

from validation.figures import Figure, Kind, Matrix, Rows, Section, percent
from validation.runs import Summary, alone, best_design, run

ALPINE_LCOES = {"five-stage": ("0.46", "0.53"), "single-stage": ("0.35", "0.40")}
VOLUMES = {"volume_m3": range(20, 821, 20)}
TABLE_15 = {
    ("one-cycle", 0.05): "0.31",
    ("one-cycle", 0.15): "0.58",
    ("two-cycles", 0.05): "0.23",
    ("two-cycles", 0.15): "0.51",
}


def sections() -> Iterator[Section]:
    yield _alpine_farm()
    yield _market()


def _alpine_farm() -> Section:
    figures = {}
    for site, published in ALPINE_LCOES.items():
        for basins, lcoe in zip((1, 2), published, strict=True):
            price = {"pumpstore.costs.reservoir_eur_per_m3": 40 * basins}
            design, plant = best_design("alpine-farm", site, VOLUMES, price)
            name = f"{site}, building {basins} of 2 reservoirs, {design['volume_m3']} m³"
            figures[name] = Figure(lcoe, plant["lcoe_eur_per_kwh"], Kind.ECONOMIC)
    return Section(
        "Alpine farm",
        [
            "Lugauer (2024), section 6.2.6, gives the LCOE in €/kWh with 120 kWp of PV. As in the "
            "thesis, we use the volume with the highest annuity, not the example's.",
            Rows(figures),
            "**Assumed:** both machines' prices, and the single-stage pump's flow and speed. The "
            "thesis gives neither efficiencies nor costs for this site, so we cannot explain the "
            "difference.",
        ],
    )


def _trade(site: str, buy_eur_per_kwh: float, sell_eur_per_kwh: float) -> Summary:
    """Run a site at a pair of prices. Its thresholds lie between all of table 15's pairs."""
    cheap = {"buy_eur_per_kwh": buy_eur_per_kwh, "sell_eur_per_kwh": buy_eur_per_kwh}
    periods = alone("spot-market", site).sites[site].tariff.periods
    tariff = {
        "tariff.buy_eur_per_kwh": sell_eur_per_kwh,
        "tariff.sell_eur_per_kwh": sell_eur_per_kwh,
        "tariff.periods": [period.plain() | cheap for period in periods],
    }
    return dict(run("spot-market", site, tariff)["pumpstore"])


def _market() -> Section:
    plants = {case: _trade(*case, float(price)) for case, price in TABLE_15.items()}
    prices = {case: plant["break_even_price_eur_per_kwh"] for case, plant in plants.items()}
    table = {
        f"`{site}` buying at {buy}": {
            "Selling price": Figure(published, prices[site, buy], Kind.ECONOMIC, percent(15)),
            "LCOE": Figure(published, plants[site, buy]["lcoe_eur_per_kwh"], Kind.ECONOMIC),
        }
        for (site, buy), published in TABLE_15.items()
    }
    parts = {}
    for site in "one-cycle", "two-cycles":
        theirs = _split(float(TABLE_15[site, 0.05]), float(TABLE_15[site, 0.15]))
        ours = _split(prices[site, 0.05], prices[site, 0.15])
        cycles = plants[site, 0.05]["equivalent_cycles"] / 366
        parts[f"`{site}`"] = {
            "Round-trip efficiency": Figure(f"{theirs[0]:.2f}", ours[0], Kind.ECONOMIC),
            "Plant's cost, €/kWh": Figure(f"{theirs[1]:.3f}", ours[1], Kind.ECONOMIC),
            "Cycles a day": Figure("1" if site == "one-cycle" else "2", cycles, Kind.INPUT),
        }
    return Section(
        "Spot market",
        [
            "Lugauer (2024), table 15, gives the selling price in €/kWh at which the annuity is "
            "zero, with all prices rising by 2 % a year. The LCOE is the same figure at constant "
            "prices.",
            Matrix("Case", table),
            "**Assumed:** the KSB 80-65-200's flow, head and predicted turbine data, the hours of "
            "each price, and full power for two cycles a day.",
            "**Why ours are lower.** The selling price is the buying price divided by the "
            "round-trip efficiency, plus the plant's cost per kWh. With two buying prices we can "
            "solve for both, although the published prices have only two digits. The cycles "
            "follow from our assumed hours.",
            Matrix("Site", parts),
            "At one cycle a day, most of the difference is in the plant's cost. The cause is "
            "unknown, because the thesis gives neither investment nor output. It may treat rising "
            "prices differently: the difference shrinks at constant prices, and our dairy farm "
            "annuities are also better than the published ones.",
        ],
    )


def _split(price_at_5_ct: float, price_at_15_ct: float) -> tuple[float, float]:
    """Return the round-trip efficiency and the cost per kWh that two selling prices imply."""
    round_trip = 0.10 / (price_at_15_ct - price_at_5_ct)
    return round_trip, price_at_5_ct - 0.05 / round_trip
