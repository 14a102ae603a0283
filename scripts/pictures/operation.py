"""The gallery's plots of what stores do over time."""

import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from mosaik_pumpstore import Result
from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, PURPLE
from mosaik_pumpstore.results.run_file import read_run
from pictures.runs import OUTDATED
from pictures.style import GENERATING, PUMPING, legend, number, panels, tint


def _days(result: Result, first: str, last: str) -> pd.DataFrame:
    """Return some days of the log, indexed by the hours since their start in local time."""
    days = result.flows.tz_convert("Europe/Berlin").loc[first:last]
    return days.set_axis((days.index - days.index[0]) / pd.Timedelta("1h"))


def three_farms(result: Result) -> tuple[Figure, str]:
    day = 1000 * _days(result, "2016-05-20", "2016-05-20")
    stores = {
        "hill-farm": ("pumpstore", "Speed-regulated plant"),
        "brook-farm": ("pumpstore", "Fixed-speed plant"),
        "meadow-farm": ("battery", "Battery"),
    }
    figure, row = panels(1, 3, sharey=True)
    gains = []
    for axes, (site, (store, title)) in zip(row, stores.items(), strict=True):
        surplus = day[f"{site}.meter.P_generation[MW]"] - day[f"{site}.meter.P_demand[MW]"]
        axes.step(day.index, surplus, where="post", c=INK, lw=1.2, label="PV minus load")
        for column, sign, colour, name in (
            ("load", 1, PUMPING, "Charge"),
            ("gen", -1, GENERATING, "Discharge"),
        ):
            power = sign * day[f"{site}.{store}.P_{column}[MW]"]
            axes.fill_between(day.index, power, step="post", fc=tint(colour, 0.8), label=name)
        axes.set(title=title, xlabel="Time on 20 May (h)", xlim=(0, 24), xticks=range(0, 25, 6))
        year = result.summary["sites"][site]
        before, after = year["self_sufficiency_without_storage"], year["self_sufficiency"]
        gains.append(f"from {100 * before:.0f} to {100 * after:.0f} %")
    row[0].set_ylabel("Power (kW)")
    legend(figure)
    return figure, (
        "**The battery follows even a small surplus, while the plants run only within their power "
        f"bands: self-sufficiency rises {gains[2]} with the battery, {gains[0]} with speed "
        f"regulation, and {gains[1]} at fixed speed.**"
    )


def snow_pond(result: Result) -> tuple[Figure, str]:
    figure, axes = panels()
    assert result.folder is not None
    run = read_run(result.folder)
    reserves_m3 = run["scenario"]["sites"]["optimal"]["pumpstore"]["upper"]["reserve_m3"]
    months = pd.date_range("2016-01-01", periods=13, freq="MS")
    axes.fill_between(months, [*reserves_m3, 0], step="post", fc=tint(GREY, 0.35), label="Reserve")
    for site, colour in (("self-consumption", PURPLE), ("optimal", BLUE)):
        volume_m3 = result.flows[f"{site}.pumpstore.volume[m3]"].tz_convert("Europe/Berlin")
        axes.plot(volume_m3.tz_localize(None).resample("D").mean(), c=colour, lw=1.6, label=site)
    axes.set(ylabel="Water in the pond, daily mean (m³)", xlim=months[[0, -1]], ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
    legend(figure)
    plain, best = (
        result.summary["sites"][site]["pumpstore"] for site in ("self-consumption", "optimal")
    )
    shortfalls_m3 = [
        each[f"{kind}_shortfall_m3"] for each in (plain, best) for kind in ("water", "reserve")
    ]
    assert best["annuity_eur"] > 0 > plain["annuity_eur"] and max(shortfalls_m3) < 0.5, OUTDATED
    return figure, (
        "**Both strategies meet every reserve and withdrawal, but only `optimal` pays: "
        f"its annuity is {number(best['annuity_eur'])} €, "
        f"against {number(plain['annuity_eur'])} €.** The plant "
        f"costs {best['investment_eur']:,.0f} €. "
        f"It saves {best['yearly_saving_eur']:,.0f} € a year "
        f"with `optimal`, and {plain['yearly_saving_eur']:,.0f} € with `self-consumption`. Snow "
        f"making needs {best['withdrawn_m3']:,.0f} m³ a year, and lifting that water without "
        f"storage needs {best['lift_kwh']:,.0f} kWh."
    )


def spot_market(result: Result) -> tuple[Figure, str]:
    days = _days(result, "2016-05-09", "2016-05-11")
    sites = result.summary["sites"]
    figure, rows = panels(3, 1, 420, sharex=True, sharey=True)
    for axes, site in zip(rows, sites, strict=True):
        price = days[f"{site}.price.sell[EUR_per_MWh]"]
        axes.step(days.index, price, where="post", c=INK, lw=1.5, label="Price")
        for column, colour, name in (
            ("pump", PUMPING, "Pumping"),
            ("turbine", GENERATING, "Generating"),
        ):
            runs = days[f"{site}.pumpstore.{column}_flow[m3_per_s]"] > 0
            runs = runs[runs.ne(runs.shift()) | (days.index == days.index[-1])]
            axes.fill_between(
                runs.index, 350 * runs, step="post", fc=tint(colour, 0.45), label=name
            )
        axes.set(title=site, xlim=(0, 72), xticks=range(0, 73, 12), ylim=(0, 350))
    rows[1].set_ylabel("Price (€/MWh)")
    rows[2].set_xlabel("Time from the start of 9 May (h)")
    legend(figure)
    one, two, market = (site["pumpstore"]["yearly_saving_eur"] for site in sites.values())
    return figure, (
        f"**At the set prices the plant earns {one:,.0f} € a year with one daily cycle and "
        f"{two:,.0f} € with two, but at the hourly prices only {market:,.0f} €.**"
    )
