"""The dairy farm of Lugauer et al. (2021) and Lugauer (2024)."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mosaik_pumpstore.economics.appraisal import Investment, appraise, break_even, lcoe_eur_per_kwh
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.economics.costs import DATED
from mosaik_pumpstore.economics.plant_costs import pumpstore_parts
from mosaik_pumpstore.economics.spec import EconomicsSpec, PumpStoreCosts
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, KW_PER_M3S_AND_M, POWER_KW, TURBINE
from validation.figures import Band, Claim, Claims, Figure, Kind, Matrix, Rows, Section, percent
from validation.runs import Summary, best_design, plant_spec, run

EXAMPLE = "dairy-farm"
BUY_EUR_PER_KWH, SELL_EUR_PER_KWH = 0.319, 0.0366
TABLE_11 = {
    "Round-trip efficiency": ("round_trip_efficiency", "0.387"),
    "Pump": ("pump_efficiency", "0.676"),
    "Turbine": ("turbine_efficiency", "0.589"),
}
MAKERS = {"base": "andritz-est-65-160", "turbine_efficiency": 0.73}
SITES = {"head_m": range(15, 56), "volume_m3": range(100, 1301, 20)}


class Printed(NamedTuple):
    """One way to regulate, in tables 1 to 3 and section 3.2 of the 2021 paper."""

    volume_m3: float
    head_m: float
    drive_eur: float
    round_trip: str
    self_sufficiency: str
    starts: tuple[str, str]
    total_eur: str
    annuity_eur: str
    lcoes: tuple[str, str, str, str]


# fmt: off
PAPER = {
    "speed": Printed(460, 39, 16_000, "0.42", "0.50", ("860", "1,000"), "56,000", "-2,600",
                     ("0.63", "0.74", "0.86", "0.98")),
    "throttle": Printed(280, 42, 7200, "0.30", "0.43", ("850", "990"), "44,000", "-2,500",
                        ("0.85", "0.99", "1.16", "1.33")),
    "fixed": Printed(300, 44, 7200, "0.35", "0.44", ("920", "760"), "44,000", "-2,200",
                     ("0.74", "0.87", "1.01", "1.17")),
}
# fmt: on


def sections() -> Iterator[Section]:
    sites = {name: run(EXAMPLE, name) for name in (*PAPER, "battery")}
    yield _efficiencies(sites["speed"]["pumpstore"])
    yield _regulation(sites)
    yield _costs()
    yield from _feed_in_and_battery(sites)


def _efficiencies(example: Summary) -> Section:
    def cells(
        plant: Summary, band: Band | None = None, kind: Kind = Kind.VARIANT
    ) -> dict[str, Figure]:
        return {
            name: Figure(published, plant[key], kind, band)
            for name, (key, published) in TABLE_11.items()
        }

    def changed(keys: Mapping[str, Any]) -> Summary:
        return dict(run(EXAMPLE, "speed", {"pumpstore.machine": MAKERS, **keys})["pumpstore"])

    spec = plant_spec(EXAMPLE, "speed")
    design, found = best_design(EXAMPLE, "speed", SITES, {"pumpstore.machine": MAKERS})
    assumed = changed({})
    variants = {
        "measured turbine, as in the example": example,
        "no bearing and seal friction": changed(
            {"pumpstore.machine": MAKERS | {"friction_torque_nm": 0}}
        ),
        "IE5 motor": changed({"pumpstore.drive.efficiency_class": "IE5"}),
        "constant drive efficiency": changed({"pumpstore.drive.constant_efficiency": True}),
        "DN300 pipe": changed({"pumpstore.penstock.diameter_m": 0.3}),
    }
    lost = {name: 100 * kwh / assumed["in_kwh"] for name, kwh in assumed["losses_kwh"].items()}
    makers = spec.model_copy(update={"machine": MachineSpec.model_validate(MAKERS)})
    nodes = build_hydraulics(makers).points[TURBINE, 0, 0]
    peak = (nodes[:, POWER_KW] / (KW_PER_M3S_AND_M * nodes[:, FLOW_M3S] * spec.head_m)).max()
    return Section(
        "Dairy farm: the EST 65-160's yearly efficiencies",
        [
            "Lugauer (2024), table 11, gives yearly mean efficiencies between the terminals and "
            "the static head, under speed control. They are simulated from the **manufacturer's** "
            "maps, whose turbine peaks at about 0.73 (section 4.1.5). We therefore use 0.73 here, "
            "although the test rig and our catalogue have 0.769. The published figures are not "
            "quite consistent: 0.676 × 0.589 is 0.398.",
            "The thesis uses the head and volume with the highest annuity (section 5.4), but does "
            "not state them. Our predictions use the site that the same method finds with our "
            f"model, to {SITES['head_m'].step} m and {SITES['volume_m3'].step} m³. The example's "
            "assumed site is only a variant, so that no published figure counts twice.",
            Matrix(
                "Site",
                {
                    f"best site of {design['head_m']} m and {design['volume_m3']} m³": cells(
                        found, Band(0.05), Kind.PREDICTION
                    )
                },
            ),
            Matrix(
                "Site",
                {
                    f"assumed site of {spec.head_m:g} m and {spec.volume_m3:g} m³": cells(
                        assumed, Band(0.05)
                    )
                },
            ),
            "**Assumed:** the measured flow and head for the manufacturer's BEP, the pipe's "
            "roughness, the start sequence and standby.",
            "**Why ours are lower.** At the assumed site, even our best turbine efficiency, "
            f"{peak:.3f}, is below the published mean. The pipe loses {lost['pipe']:.0f} % of the "
            f"charging energy and the drive {lost['drive']:.0f} %. The thesis has the same pipe, "
            "so its drive or its turbine is probably better at part load. None of these changes "
            "to the assumed site closes the turbine's gap:",
            Matrix("Changed", {name: cells(plant) for name, plant in variants.items()}),
        ],
    )


def _regulation(sites: Mapping[str, Summary]) -> Section:
    trips = {name: sites[name]["pumpstore"]["round_trip_efficiency"] for name in PAPER}
    shares = {name: sites[name]["self_sufficiency"] for name in PAPER}
    annuities = {name: sites[name]["pumpstore"]["annuity_eur"] for name in PAPER}

    plants = {name: sites[name]["pumpstore"] for name in PAPER}
    drive_loss = {k: 100 * one["losses_kwh"]["drive"] / one["in_kwh"] for k, one in plants.items()}

    def claim(values: Mapping[str, float], name: str, place: int, is_target: bool = True) -> Claim:
        ranked = sorted(values, key=lambda key: -values[key])
        return Claim(ranked[place] == name, " > ".join(ranked), is_target)

    def cells(name: str) -> dict[str, Figure]:
        printed, plant, kind = PAPER[name], sites[name]["pumpstore"], Kind.VARIANT
        return {
            "Round-trip efficiency": Figure(printed.round_trip, trips[name], kind),
            "Self-sufficiency": Figure(printed.self_sufficiency, shares[name], kind),
            "Pump starts": Figure(printed.starts[0], plant["pump_starts"], kind, digits=0),
            "Turbine starts": Figure(printed.starts[1], plant["turbine_starts"], kind, digits=0),
            "LCOE, €/kWh": Figure(printed.lcoes[0], plant["lcoe_eur_per_kwh"], kind),
        }

    return Section(
        "Dairy farm: three ways to regulate",
        [
            "Lugauer et al. (2021), tables 1 and 3, use a KSB 50-160, whose BEP is not published. "
            "We use the measured EST 65-160 with its own prices, so we compare the ranking, and "
            "the values are only a guide.",
            Claims(
                {
                    "Speed control has the best round-trip efficiency": claim(trips, "speed", 0),
                    "Speed control has the best self-sufficiency": claim(shares, "speed", 0),
                    "Throttling has the worst round-trip efficiency": claim(trips, "throttle", -1),
                    "A fixed speed loses the least money": claim(annuities, "fixed", 0, False),
                }
            ),
            Matrix("Regulation", {name: cells(name) for name in PAPER}),
            "**Why a fixed speed ranks first here.** It needs no converter and never runs at part "
            f"load. Its drive loses {drive_loss['fixed']:.0f} % of the charging energy, against "
            f"{drive_loss['speed']:.0f} % under speed control, the only regulation whose "
            "efficiency is far from the paper's.",
            "**Assumed:** as for the yearly efficiencies. Without storage, our SimBench profiles "
            "give a self-sufficiency of "
            f"{sites['speed']['self_sufficiency_without_storage']:.2f}, and the paper's measured "
            "profiles 0.34. Its many starts suggest that its profiles also fluctuate more. The "
            "converter drive costs 16,000 € in the paper and 7,343 € here, which favours speed "
            "control.",
        ],
    )


def _papers_plant(regulation: str) -> Investment:
    """Build the paper's plant from its tables, with the output that gives its LCOE at 2 %."""
    printed = PAPER[regulation]
    facts: dict[str, Any] = {"regulation": regulation, "units": 1, "rated_kw": 15}
    facts |= {"volume_m3": printed.volume_m3, "penstock_length_m": printed.head_m / 0.15}
    facts |= {"machine_price_eur": 3800, "drive_price_eur": printed.drive_eur}
    parts = pumpstore_parts(PumpStoreCosts(), facts, DATED)
    forgone_eur_per_kwh = SELL_EUR_PER_KWH / float(printed.round_trip)
    yearly_eur = _lcoe(Investment(parts, Effect(), out_kwh=1), 0.02)
    out_kwh = yearly_eur / (float(printed.lcoes[0]) - forgone_eur_per_kwh)
    effect = Effect(
        bought_less_eur=BUY_EUR_PER_KWH * out_kwh,
        bought_less_kwh=out_kwh,
        sold_less_eur=forgone_eur_per_kwh * out_kwh,
    )
    return Investment(parts, effect, out_kwh)


def _lcoe(plant: Investment, interest: float) -> float:
    return lcoe_eur_per_kwh(plant, EconomicsSpec(interest=interest)) or float("nan")


def _costs() -> Section:
    plants = {name: _papers_plant(name) for name in PAPER}
    terms = EconomicsSpec()
    money = {name: appraise([plant], terms) for name, plant in plants.items()}
    price = break_even(plants["speed"], money["speed"]["npv_eur"], terms, BUY_EUR_PER_KWH, True)[2]
    lcoes = {
        name: {
            f"LCOE at {rate} %": Figure(
                published,
                _lcoe(plant, rate / 100),
                Kind.FITTED if rate == 2 else Kind.RECOMPUTED,
                None if rate == 2 else Band(0.015),
            )
            for rate, published in zip((2, 4, 6, 8), PAPER[name].lcoes, strict=True)
        }
        for name, plant in plants.items()
    }
    sums = {
        name: {
            "Output, kWh": Figure(None, plant.out_kwh, Kind.FITTED, digits=0),
            "Investment, €": Figure(PAPER[name].total_eur, plant.price_eur, Kind.INPUT, digits=0),
            "Annuity, €": Figure(
                PAPER[name].annuity_eur, money[name]["annuity_eur"], Kind.RECOMPUTED, digits=0
            ),
        }
        for name, plant in plants.items()
    }
    threshold = Figure("0.59", price or float("nan"), Kind.RECOMPUTED)
    return Section(
        "Dairy farm: LCOE and annuity",
        [
            "Lugauer et al. (2021), tables 2 and 3, give the LCOE in €/kWh at four interest "
            "rates. Nothing is simulated here. We fitted the unpublished yearly output to the "
            "first column, so the other nine values test the method.",
            Matrix("Regulation", lcoes),
            Matrix("Regulation", sums),
            Rows({"Break-even price under speed control, €/kWh": threshold}),
            "**Assumed:** constant prices in the LCOE, lifetimes and upkeep from Lugauer (2024), "
            "table 16, and a pipe length of head / 0.15. We do not know why the annuities differ. "
            "The paper's eq. A2 divides by zero at its own rates, so [we sum the payments one by "
            "one](economics.md#figures).",
        ],
    )


def _feed_in_and_battery(sites: Mapping[str, Summary]) -> Iterator[Section]:
    rise_eur_per_kwh, slopes = 0.1, {}
    for site, store in ("speed", "pumpstore"), ("battery", "battery"):
        before = sites[site][store]
        raised = {"tariff.sell_eur_per_kwh": SELL_EUR_PER_KWH + rise_eur_per_kwh}
        rise = run(EXAMPLE, site, raised)[store]["lcoe_eur_per_kwh"] - before["lcoe_eur_per_kwh"]
        equation = f"{rise_eur_per_kwh / before['round_trip_efficiency']:.4f}"
        slopes[f"Rise in the LCOE of `{site}`, €/kWh"] = Figure(
            equation, rise, Kind.RECOMPUTED, percent(1), digits=4
        )

    plant_lcoe = sites["speed"]["pumpstore"]["lcoe_eur_per_kwh"]
    findings = {}
    for years, battery_wins in (5, False), (10, True), (15, True), (20, True):
        keys = {"battery.life_years": years, "battery.costs.battery_eur_per_kwh": 956}
        lcoe = run(EXAMPLE, "battery", keys)["battery"]["lcoe_eur_per_kwh"]
        finding = f"A {years}-year battery costs {'less' if battery_wins else 'more'}"
        findings[finding] = Claim(
            (lcoe < plant_lcoe) == battery_wins, f"{lcoe:.3f} against {plant_lcoe:.3f}", False
        )
    yield Section(
        "Dairy farm: feed-in price",
        [
            "By Lugauer (2024), eq. 6.4, a higher feed-in price raises the LCOE by Δprice / η. "
            f"The “published” figure is this equation for {rise_eur_per_kwh:.2f} €/kWh and our "
            "round-trip efficiency η. The equation ignores that some standby energy is bought.",
            Rows(slopes),
        ],
    )
    yield Section(
        "Dairy farm: battery",
        [
            "Lugauer (2024), section 6.3.2, only plots the LCOE of an equivalent battery, which "
            "fades to 80 % capacity, against the plant's. We use the same 956 €/kWh here, whereas "
            "the example prices the battery by size.",
            Claims(findings),
        ],
    )
