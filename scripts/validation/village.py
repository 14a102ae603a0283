"""The village mini-grid of the 2006 cost study."""

from collections.abc import Iterator, Mapping

from validation.figures import Figure, Kind, Rows, Section, percent
from validation.runs import Summary, run, water_kwh

EXAMPLE = "village-mini-grid"
STORED_KWH, HEAD_M, SUN_HOURS, PV_USD_PER_KWP, PUMP_M3_A_DAY = 100, 50, 4.5, 5000, 5.6
BATTERY, INVERTER, PUMP, PIPE, TURBINE, DIRECT_SHARE = 0.675, 0.85, 0.5, 0.9, 0.6, 0.5
BAND = percent(10)


def sections() -> Iterator[Section]:
    sites = {name: run(EXAMPLE, name) for name in ("lead-acid", "pumped")}
    yield Section("Village mini-grid: the simulated year", list(_year(sites)))
    yield Section("Village mini-grid: sizes and costs", [*_sizes(sites), *_costs(sites)])


def _efficiency(site: Summary) -> float:
    """Return the load that a site's stores serve, over the surplus that they take."""
    short_kwh = site["backup_kwh"] + site["unserved_kwh"]
    short_without_kwh = site["backup_without_storage_kwh"] + site["unserved_without_storage_kwh"]
    return float((short_without_kwh - short_kwh) / site["curtailment_avoided_kwh"])


def _sizes(sites: Mapping[str, Summary]) -> Iterator[str | Rows]:
    volume_m3 = STORED_KWH / (water_kwh(1, HEAD_M) * PIPE * TURBINE)
    battery, water = BATTERY * INVERTER, PUMP * PIPE**2 * TURBINE
    pumped = water * (DIRECT_SHARE + (1 - DIRECT_SHARE) * battery)
    more_kwp = STORED_KWH / SUN_HOURS * (1 / pumped - 1 / battery)
    kind = Kind.RECOMPUTED
    yield "These figures use the study's own equations:"
    yield Rows(
        {
            "Volume, m³": Figure("1,359", volume_m3, kind, BAND, 0),
            "Efficiency of the battery": Figure("0.57", battery, kind, BAND),
            "Efficiency of pumped storage with its buffer": Figure("0.19", pumped, kind, BAND),
            "Pumps": Figure("244", volume_m3 / PUMP_M3_A_DAY, kind, digits=0),
            "Additional PV, $": Figure("387,435", more_kwp * PV_USD_PER_KWP, kind, digits=0),
        }
    )
    plant = sites["pumped"]["pumpstore"]
    needed_m3 = STORED_KWH / (water_kwh(1, HEAD_M) * plant["turbine_efficiency"])
    yield "These two figures of the simulated year follow directly from its inputs:"
    yield Rows(
        {
            "Simulated volume for 100 kWh, m³": Figure("1,359", needed_m3, Kind.INPUT, BAND, 0),
            "Simulated efficiency of the battery": Figure(
                "0.57", _efficiency(sites["lead-acid"]), Kind.INPUT, BAND
            ),
        }
    )


def _year(sites: Mapping[str, Summary]) -> Iterator[str | Rows]:
    plant, buffer = sites["pumped"]["pumpstore"], sites["pumped"]["battery"]
    yield (
        "A 2006 cost study compares pumped storage, buffered by a small battery, with lead-acid "
        "batteries. Its constant efficiencies are our inputs, and our pipe is sized for its loss "
        "at full flow, so neither row tests a machine. Efficiency here is the load served divided "
        "by the surplus absorbed."
    )
    yield Rows(
        {
            "Efficiency of pumped storage with its buffer": Figure(
                "0.19", _efficiency(sites["pumped"]), Kind.INPUT, BAND
            ),
            "Round-trip efficiency of pumps and turbine alone": Figure(
                f"{PUMP * PIPE**2 * TURBINE:.3f}", plant["round_trip_efficiency"], Kind.INPUT
            ),
        }
    )
    yield (
        "**Why ours is higher.** The pumps mostly run at part flow, where the pipe loses less "
        "than the study's tenth. The buffer also charges directly from PV, which the study's "
        f"equation omits. It delivers {buffer['out_kwh']:,.0f} kWh in all, and the turbine "
        f"{plant['out_kwh']:,.0f} kWh. Self-sufficiency is "
        f"{100 * sites['lead-acid']['self_sufficiency']:.0f} % with the battery and "
        f"{100 * sites['pumped']['self_sufficiency']:.0f} % with pumped storage. The study treats "
        "them as equal, but counts the battery's 100 kWh before inverter losses."
    )


def _present_cost(site: Summary) -> float:
    return float(sum(site[s]["present_cost_eur"] for s in ("pumpstore", "battery") if s in site))


def _costs(sites: Mapping[str, Summary]) -> Iterator[str | Rows]:
    battery, corrected = (_present_cost(sites[name]) for name in ("lead-acid", "pumped"))
    small = {'pumpstore.costs.items."turbine and pipe".price_eur': 10_000}
    pumped = _present_cost(run(EXAMPLE, "pumped", small))
    yield (
        "The costs are present values over 20 years at 10 %. The study's text specifies a 10 kW "
        "turbine for a 20 kW peak; the example uses 20 kW."
    )
    yield Rows(
        {
            "Battery, $": Figure("176,336", battery, Kind.FITTED, digits=0),
            "Pumped storage, $": Figure("841,000", pumped, Kind.RECOMPUTED, digits=0),
            "Cost ratio": Figure("4.8", pumped / battery, Kind.RECOMPUTED, BAND, 2),
            "Cost ratio with a turbine of 20 kW": Figure(
                "4.8", corrected / battery, Kind.CORRECTED, BAND, 2
            ),
        }
    )
    yield (
        "**Inferred:** the inverters' price, from the battery's total. **Assumed:** a 20 kWh "
        "buffer and its thresholds, the pipe and the backup generator."
    )
