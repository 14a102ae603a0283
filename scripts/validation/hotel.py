"""The hotel of Kosmopoulos et al. (2024)."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from scipy.optimize import brentq

from mosaik_pumpstore.economics.appraisal import Investment, appraise
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M
from mosaik_pumpstore.scenario.examples import BUNDLED
from validation.figures import Band, Figure, Kind, Matrix, Rows, Section, percent
from validation.runs import Summary, example, plant_parts, run

EXAMPLE = "greek-hotel"
# Table 4: flow, head, efficiency. Table 5: flow, power.
TURBINES = {
    15: ("345", "26.3", "0.826", "214", "8.77"),
    25: ("577", "26.3", "0.835", "359", "14.6"),
    35: ("807", "26.1", "0.839", "504", "20.62"),
    45: ("1,039", "26.1", "0.840", "649", "26.54"),
    55: ("1,252", "26.1", "0.842", "782", "31.97"),
    65: ("1,498", "25.9", "0.842", "940", "38.45"),
    75: ("1,723", "25.9", "0.842", "1,081", "44.22"),
    85: ("1,942", "25.8", "0.841", "1,225", "50.09"),
}
# Table 8: machine. Table 10: system. Table 11: saving. Table 12: further saving at night.
MONEY = {
    15: ("9,085.66", "431,349.6", "8,485", "227"),
    25: ("13,480.90", "436,501.5", "10,775", "410"),
    35: ("17,876.13", "440,896.7", "10,905", "595"),
    45: ("22,271.36", "446,590.7", "10,302", "693"),
    55: ("26,444.59", "452,775.8", "10,001", "707"),
    65: ("31,061.83", "457,393.1", "8,692", "1,467"),
    75: ("35,383.06", "465,064.8", "7,344", "869"),
    85: ("39,704.29", "469,386.0", "8,269", "930"),
}
# The paper's yearly bills with the 25 kW machine (sections 5.1 to 5.3).
BARE_EUR, WITH_PV_EUR, FIRST_SCHEME_EUR, SECOND_SCHEME_EUR = 192_432, 115_556, 104_781, 104_371
TABLE_5_HEAD_M, TABLE_5_EFFICIENCY = 15, 0.75
TABLE_6_OUTPUT_KWH = 81.61
BY_DAY = {"pumpstore.control.night_charging": False}


def sections() -> Iterator[Section]:
    yield _machines()
    at_night = {kw: run(EXAMPLE, f"{kw}kw") for kw in MONEY}
    by_day = {kw: run(EXAMPLE, f"{kw}kw", BY_DAY) for kw in MONEY}
    yield from _costs(by_day, at_night)
    yield _payback()


def _machine(nominal_kw: int) -> dict[str, Figure]:
    turbine, kind = load_machine(f"generic-{nominal_kw}kw").turbine, Kind.RECOMPUTED
    if turbine is None:
        raise ValueError(f"the {nominal_kw} kW machine has no turbine map")
    best, printed = turbine.best, TURBINES[nominal_kw]
    flow_m3s = brentq(
        lambda flow: turbine.head_m(flow, 1500) - TABLE_5_HEAD_M, best.flow_m3s / 2, best.flow_m3s
    )
    water_kw = KW_PER_M3S_AND_M * flow_m3s * TABLE_5_HEAD_M
    return {
        "BEP flow, m³/h": Figure(printed[0], 3600 * best.flow_m3s, kind, percent(1), 0),
        "BEP head, m": Figure(printed[1], best.head_m, kind, percent(1), 1),
        "Peak efficiency": Figure(printed[2], best.efficiency, kind),
        "Flow at 15 m, m³/h": Figure(printed[3], 3600 * flow_m3s, kind, percent(1), 0),
        "Power at 15 m, kW": Figure(printed[4], water_kw, kind, digits=2),
        "At 75 % efficiency": Figure(None, TABLE_5_EFFICIENCY * water_kw, Kind.CORRECTED, digits=2),
    }


def _machines() -> Section:
    return Section(
        "Greek hotel: turbines",
        [
            "Kosmopoulos et al. (2024), tables 4 and 5, predict these turbines from the pumps of "
            "table 2 by the method `yang`. None was measured.",
            Matrix("Machine", {f"{kw} kW": _machine(kw) for kw in TURBINES}),
            "The paper's powers are ρgQH, without losses. The last column applies the efficiency "
            "in its table 5. **Assumed:** 1500 rpm for all pumps. At that speed, the paper's "
            "formula does not reproduce its efficiencies for the larger machines.",
        ],
    )


def _night_gain_on_mean_days_eur() -> float:
    """Give each day its month's mean PV, as the paper does."""
    series = pd.read_csv(
        BUNDLED / "profiles/synthetic-hotel-2016.csv.gz", index_col=0, parse_dates=True
    )
    standard = series.index.tz_convert("Etc/GMT-2")
    with TemporaryDirectory() as folder:
        file = Path(folder) / "mean-days.csv"
        series.groupby([standard.month, standard.hour]).transform("mean").to_csv(file)
        keys = {"pv.file": str(file)}
        return _gain_eur(run(EXAMPLE, "25kw", keys | BY_DAY), run(EXAMPLE, "25kw", keys))


def _gain_eur(by_day: Summary, at_night: Summary) -> float:
    return float(by_day["bill_eur"] - at_night["bill_eur"])


def _costs(by_day: Mapping[int, Summary], at_night: Mapping[int, Summary]) -> Iterator[Section]:
    prices, table, kind = {}, {}, Kind.ECONOMIC
    for kw, (machine, system, saving, gain) in MONEY.items():
        parts = plant_parts(EXAMPLE, f"{kw}kw")
        machine_eur = sum(part.price_eur for part in parts if part.name in ("machine", "drive"))
        site = by_day[kw]
        prices[f"{kw} kW"] = {
            "Machine's price": Figure(machine, machine_eur, Kind.RECOMPUTED, Band(0.01), 2),
            "System": Figure(
                system, site["system"]["investment_eur"], Kind.INPUT, percent(0.01), 1
            ),
        }
        table[f"{kw} kW"] = {
            "Saving, PV only": Figure(saving, site["pumpstore"]["saving_eur"], kind, digits=0),
            "Gain from night pumping": Figure(gain, _gain_eur(site, at_night[kw]), kind, digits=0),
        }
    site = by_day[25]
    bill_eur = site["system"]["bill_without_system_eur"]
    worth_eur_per_kwh = (WITH_PV_EUR - FIRST_SCHEME_EUR) / (365 * TABLE_6_OUTPUT_KWH)
    trip = site["pumpstore"]["round_trip_efficiency"]
    yield Section(
        "Greek hotel: costs",
        [
            "Tables 8 and 10 give the costs in €. The system is our machine price plus the "
            "paper's other parts.",
            Matrix("Machine", prices),
        ],
    )
    yield Section(
        "Greek hotel: savings",
        [
            "Kosmopoulos et al. (2024), tables 11 and 12, give the savings in € a year.",
            Matrix("Machine", table),
            Rows(
                {
                    "Bill without PV or storage, €": Figure("192,432", bill_eur, kind, digits=0),
                    "Round-trip efficiency at 25 kW (table 6)": Figure("0.624", trip, Kind.VARIANT),
                    "Gain from night pumping at 25 kW, mean PV days, €": Figure(
                        "410", _night_gain_on_mean_days_eur(), kind, digits=0
                    ),
                    "Whole system's payback at 25 kW, with upkeep, years": Figure(
                        "4.98", site["system"]["payback_years"], Kind.VARIANT, digits=1
                    ),
                    "The same for the storage alone": Figure(
                        None, site["pumpstore"]["payback_years"], Kind.VARIANT, digits=1
                    ),
                }
            ),
            "**Assumed:** the PV yield and the pipe's diameter. Our turbine's speed follows the "
            "head, while the paper's stays at 1500 rpm.",
            f"**Why ours are lower.** The paper's bill implies {BARE_EUR / site['load_kwh']:.2f} "
            "€/kWh, which exceeds its own tariff in eleven months; its table 3 gives "
            f"{bill_eur / site['load_kwh']:.2f} €/kWh. Its savings are too high in the same way: "
            f"at 25 kW they require {worth_eur_per_kwh:.2f} €/kWh, even with a full cycle every "
            f"day. We simulate {site['pumpstore']['equivalent_cycles']:.0f} cycles a year. The "
            "round-trip efficiencies are close only by chance: the paper omits the turbine's "
            "losses, but deducts 5 m from the 20 m head.",
            "**Why night pumping loses money here.** The night's pumping is planned from the "
            "previous day. After a cloudy day, it fills the volume that the next day's free PV "
            "surplus needs. The paper uses one mean day per month, which makes this forecast "
            "exact. With such days, we find a gain too.",
        ],
    )


def _payback_years(parts: list[Part], saving_eur: float, with_upkeep: bool) -> float:
    kept = [part if with_upkeep else part._replace(upkeep_eur_per_year=0) for part in parts]
    investment = Investment(kept, Effect(bought_less_eur=saving_eur))
    return float(appraise([investment], example(EXAMPLE).economics)["payback_years"])


def _payback() -> Section:
    pv = example(EXAMPLE).economics.generation_costs["25kw"]
    store = plant_parts(EXAMPLE, "25kw")
    system = [*store, Part("PV", pv.price_eur, None, pv.upkeep_eur_per_year)]
    table = {}
    for scheme, bill_eur, published in (
        ("PV only", FIRST_SCHEME_EUR, "4.98"),
        ("also at night", SECOND_SCHEME_EUR, "4.96"),
    ):
        for what, parts, before_eur in (
            ("whole system", system, BARE_EUR),
            ("storage alone", store, WITH_PV_EUR),
        ):
            printed = published if parts is system else None
            saving_eur = before_eur - bill_eur
            table[f"{what}, {scheme}"] = {
                "Paper's bills": Figure(
                    printed, _payback_years(parts, saving_eur, False), Kind.RECOMPUTED, digits=2
                ),
                "With upkeep": Figure(
                    None, _payback_years(parts, saving_eur, True), Kind.CORRECTED, digits=2
                ),
            }
    return Section(
        "Greek hotel: payback",
        [
            "The table gives years, for the 25 kW machine. The paper's payback (eq. 6) includes "
            "the PV's saving and omits upkeep. By the paper's own figures, the storage alone does "
            "not pay back within its 25-year life.",
            Matrix("Investment", table),
        ],
    )
