"""The plant in Froyennes, of Morabito and Hendrick (2019)."""

from collections.abc import Iterator, Mapping

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.appraisal import Investment, lcoe_eur_per_kwh
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.prediction import predict
from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec
from mosaik_pumpstore.hydraulics.solution import Hydraulics, build_hydraulics
from mosaik_pumpstore.hydraulics.table import (
    COLUMNS,
    DRIVE_LOSS_KW,
    FLOW_M3S,
    KW_PER_M3S_AND_M,
    MACHINE_HEAD_M,
    POWER_KW,
    PUMP,
    SPEED_RPM,
    TURBINE,
)
from validation.figures import Band, Figure, Kind, Matrix, Rows, Section, percent
from validation.runs import Summary, example, plant_parts, plant_spec, run, water_kwh

EXAMPLE = "negundo"
CYCLES_A_DAY, PEAK_PUMP_EFFICIENCY, PEAK_TURBINE_EFFICIENCY = 1.5, 0.727, 0.71
# Volume, the head that gives the paper's 17 kWh (and 20 m more), total cost and LCOE.
CASES = {"as-built": (650, 9.5, "108,300", "1.06"), "rooftop": (625, 29.5, "173,700", "0.58")}


def sections() -> Iterator[Section]:
    plants = {site: run(EXAMPLE, site)["pumpstore"] for site in CASES}
    yield _plant(plants["as-built"])
    yield from _costs(plants)


def _best_point(plant: Hydraulics, direction: int) -> tuple[float, Floats]:
    """Return the drive's efficiency and the point, where machine and drive together are best."""
    nodes = plant.points[direction, 0].reshape(-1, COLUMNS)
    sign = plant.duties[direction].sign
    water_kw = KW_PER_M3S_AND_M * nodes[:, FLOW_M3S] * nodes[:, MACHINE_HEAD_M]
    best = nodes[((water_kw / nodes[:, POWER_KW]) ** sign).argmax()]
    return float((1 - sign * best[DRIVE_LOSS_KW] / best[POWER_KW]) ** sign), best


def _plant(example_year: Summary) -> Section:
    keys = {"pumpstore.drive": {"motor": "induction"}}
    spec = plant_spec(EXAMPLE, "as-built").model_copy(
        update={"drive": DriveSpec(motor="induction")}
    )
    plant, year = build_hydraulics(spec), run(EXAMPLE, "as-built", keys)["pumpstore"]
    facts, kind, trip = plant.facts(), Kind.PREDICTION, "round_trip_efficiency"
    (motoring, _), (generating, best) = (_best_point(plant, way) for way in (PUMP, TURBINE))
    peaks = PEAK_PUMP_EFFICIENCY * PEAK_TURBINE_EFFICIENCY
    pump, turbine = plant.points[PUMP, 0], plant.points[TURBINE, 0]
    top = "Maximum turbine speed, rpm"  # ours only restates the catalogue's limit
    ranges = {
        "Minimum pump power, kW": ("5", facts["pump_min_kw"], 1),
        "Maximum pump power, kW": ("17", facts["pump_max_kw"], 1),
        "Minimum pump speed at minimum head, rpm": ("650", pump[0, 0, SPEED_RPM], 0),
        "Minimum pump speed at maximum head, rpm": ("900", pump[-1, 0, SPEED_RPM], 0),
        "Maximum turbine power, kW": ("7", facts["turbine_max_kw"], 1),
        "Minimum turbine speed, rpm": ("500", turbine[..., SPEED_RPM].min(), 0),
        top: ("800", turbine[..., SPEED_RPM].max(), 0),
        "Maximum turbine flow, l/s": ("135", 1000 * turbine[..., FLOW_M3S].max(), 0),
    }
    return Section(
        "Froyennes: the plant",
        [
            "Morabito and Hendrick (2019) measured a round-trip efficiency of 0.42. It appears to "
            "be a BEP figure without pipe losses, because its hydraulic part, 0.52, is the "
            "product of the peak efficiencies 0.727 and 0.71. These peaks and the geometry are "
            "**inputs**, so the first row tests only our default induction motor and converter, "
            "at the best operating point of each direction. Our motor's part-load behaviour is "
            "taken from this plant, but the size of its loss and the converter are not.",
            Rows(
                {
                    "Round-trip efficiency at the BEPs, with converter": Figure(
                        "0.42", peaks * motoring * generating, kind, Band(0.04)
                    ),
                    "Over a year, with converter and pipe": Figure(
                        "0.42", year[trip], Kind.VARIANT
                    ),
                    "Over a year, no converter, constant motor efficiency 0.928": Figure(
                        "0.42", example_year[trip], Kind.VARIANT
                    ),
                }
            ),
            f"**Why ours is lower.** Our 30 kW drive has an efficiency of {motoring:.2f} when "
            f"pumping, and {generating:.2f} when generating {best[POWER_KW]:.1f} kW, where its "
            f"fixed losses matter more. The paper's figures imply {(0.42 / peaks) ** 0.5:.2f} "
            "each way. It only plots its drive, which may be better at low load or evaluated at a "
            "higher load. The last row is the bundled example. It comes near 0.42 only because it "
            "omits converter and part-load losses while adding a year's other losses, so it "
            "confirms nothing.",
            "The operating ranges, with the converter:",
            Rows(
                {
                    k: Figure(text, float(ours), Kind.INPUT if k == top else kind, None, n)
                    for k, (text, ours, n) in ranges.items()
                }
            ),
            "**Why our turbine is too fast.** The likely cause is that we use the paper's "
            "predicted BEP, 117 l/s at 1000 rpm, because the measured BEP is not published. If "
            "the measured 80 to 135 l/s correspond to 500 to 800 rpm, the real value is about 165 "
            "l/s. The paper's tests also go below half the maximum head, while our head ranges "
            "from 7 to 11 m. Finally, our turbine reduces its power by speeding up towards "
            "runaway, up to `max_speed_rpm`, whereas the paper's speeds are those of best "
            f"efficiency. Our best point is at {best[SPEED_RPM]:.0f} rpm.",
            "**Assumed:** the annual load, the wind profile, vertical reservoir walls, the pipe's "
            "roughness and screens, and that the pump's minimum speeds of 65 and 90 % refer to "
            "1000 rpm.",
        ],
        measured=True,
    )


def _copied(plant: Summary) -> Rows:
    turbine = predict(load_machine(plant_spec(EXAMPLE, "as-built").machine).best(PUMP), "morabito")
    speed_rpm, fitted = turbine.speed_rpm * (6.5 / turbine.head_m) ** 0.5, Kind.FITTED
    return Rows(
        {
            "Head at 1000 rpm, m": Figure("13.5", turbine.head_m, fitted, percent(2), 2),
            "Flow at 1000 rpm, l/s": Figure("117", 1000 * turbine.flow_m3s, fitted, percent(2), 1),
            "Speed for 6.5 m, rpm": Figure("700", speed_rpm, fitted, percent(2), 0),
            "Capacity, kWh": Figure("17", plant["capacity_kwh"], Kind.INPUT, digits=1),
        }
    )


def _lcoe(site: str, kwh_a_cycle: float) -> float:
    degradation = plant_spec(EXAMPLE, site).costs.degradation
    out_kwh = kwh_a_cycle * CYCLES_A_DAY * 365
    plant = Investment(plant_parts(EXAMPLE, site), Effect(), out_kwh, degradation)
    return lcoe_eur_per_kwh(plant, example(EXAMPLE).economics) or float("nan")


def _costs(plants: Mapping[str, Summary]) -> Iterator[Section]:
    copied: dict[str, Figure] = {}
    lcoes: dict[str, Figure] = {}
    duty = {}
    for site, (volume_m3, head_m, total_eur, lcoe) in CASES.items():
        plant = plants[site]
        their_kwh = water_kwh(volume_m3, head_m) * PEAK_TURBINE_EFFICIENCY
        our_kwh = plant["out_kwh"] / plant["equivalent_cycles"]
        kind = Kind.FITTED if site == "as-built" else Kind.RECOMPUTED
        copied |= {
            f"`{site}`: investment, €": Figure(
                total_eur, plant["investment_eur"], Kind.INPUT, digits=0
            ),
            f"`{site}`: LCOE at 1.5 cycles a day of {their_kwh:.1f} kWh": Figure(
                lcoe, _lcoe(site, their_kwh), kind, percent(3)
            ),
        }
        lcoes |= {
            f"`{site}`: 1.5 cycles a day of the simulated {our_kwh:.1f} kWh": Figure(
                lcoe, _lcoe(site, our_kwh), Kind.VARIANT
            ),
            f"`{site}`: simulated year": Figure(lcoe, plant["lcoe_eur_per_kwh"], Kind.VARIANT),
        }
        duty[f"`{site}`"] = {
            "Cycles a day": Figure("1.5", plant["equivalent_cycles"] / 366, Kind.VARIANT, None, 2),
            "Round-trip efficiency": Figure(None, plant["round_trip_efficiency"], Kind.VARIANT),
        }
    yield Section(
        "Froyennes: simulated LCOE",
        [
            "The LCOE is in €/kWh. Our example omits converter and part-load losses, so its "
            "figures are optimistic.",
            Rows(lcoes),
            Matrix("Site", duty),
            "The paper assumes 1.5 cycles a day. But PV fills the reservoir about once on a sunny "
            "day and seldom in winter, and the wind turbines are too small to add a second cycle. "
            "Our cycles depend on the assumed load. So does the low efficiency of `rooftop`, "
            "whose turbine is oversized for the evening load.",
        ],
    )
    yield Section(
        "Froyennes: equations and LCOE",
        [
            "Morabito and Hendrick (2019) predict their turbine by eq. 2. We inferred the pump's "
            "unpublished BEP from that same result.",
            _copied(plants["as-built"]),
            "Section 4 and table 4 give the LCOE in €/kWh. Eq. 11 is read as a ratio of two sums.",
            Rows(copied),
            "**Inferred** and reused for `rooftop`: the unpublished interest rate of 5 %, chosen "
            "to give 1.06, and the output per cycle, ρgVH × 0.71, without pipe or drive losses. "
            "**Assumed:** upkeep is charged on 7 kW, scaled with the head for `rooftop`, which "
            "has the same flows at 20 m more head.",
        ],
    )
