"""The plant in Froyennes, of Morabito and Hendrick (2019)."""

from collections.abc import Iterator, Mapping

from mosaik_pumpstore.economics.appraisal import Investment, lcoe_eur_per_kwh
from mosaik_pumpstore.economics.bill import Effect
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.prediction import predict
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.table import PUMP
from validation.figures import Band, Figure, Kind, Matrix, Rows, Section, percent
from validation.runs import Summary, example, plant_parts, plant_spec, run, water_kwh

EXAMPLE = "negundo"
CYCLES_A_DAY, PEAK_TURBINE_EFFICIENCY = 1.5, 0.71
# Volume, the head that gives the paper's 17 kWh (and 20 m more), total cost and LCOE.
CASES = {"as-built": (650, 9.5, "108,300", "1.06"), "rooftop": (625, 29.5, "173,700", "0.58")}


def sections() -> Iterator[Section]:
    plants = {site: run(EXAMPLE, site)["pumpstore"] for site in CASES}
    yield _plant(plants["as-built"])
    yield _costs(plants)


def _plant(plant: Summary) -> Section:
    spec = plant_spec(EXAMPLE, "as-built")
    facts = build_hydraulics(spec).facts()
    drive = {"pumpstore.drive": {"motor": "induction"}}
    part_load = run(EXAMPLE, "as-built", drive)["pumpstore"]
    turbine = predict(load_machine(spec.machine).best(PUMP), "morabito")
    speed_rpm = turbine.speed_rpm * (6.5 / turbine.head_m) ** 0.5
    trip, kind, fitted = "round_trip_efficiency", Kind.PREDICTION, Kind.FITTED
    losses = {name: 100 * kwh / plant["in_kwh"] for name, kwh in plant["losses_kwh"].items()}
    return Section(
        "Froyennes: the plant",
        [
            "Morabito and Hendrick (2019) measured the only built plant on this page. The peak "
            "efficiencies of pump (0.727), turbine (0.71) and motor (0.928) and the geometry are "
            "**inputs**. What is predicted is only how far a year's operation falls below them.",
            Rows(
                {
                    "Round trip, drive at 0.928 throughout": Figure(
                        "0.42", plant[trip], kind, Band(0.04)
                    ),
                    "Round trip, our default losses of motor and converter": Figure(
                        "0.42", part_load[trip], kind
                    ),
                    "Capacity, kWh": Figure("17", plant["capacity_kwh"], Kind.INPUT, digits=1),
                    "Most output, kW": Figure("7", facts["turbine_max_kw"], kind, digits=1),
                    "Least pump power, kW": Figure("5", facts["pump_min_kw"], kind, digits=1),
                    "Most pump power, kW": Figure("17", facts["pump_max_kw"], kind, digits=1),
                }
            ),
            "**Assumed:** the load, the shapes of PV and wind, upright basin walls, the pipe's "
            "roughness and screens, and the machine's curves away from its best points.",
            "The first row flatters the drive, since the paper's 0.42 includes a converter and "
            "part load. The second shows what our default model makes of a 30 kW drive that "
            "generates a few kW, and it is well short of the measurement. The paper does not say "
            "whether its figure holds for a best point or a whole cycle. Ours is a year's, with "
            f"{losses['pipe']:.1f} % of the input lost in the pipe and "
            f"{losses['standby'] + losses['startup']:.1f} % in standby and starts.",
            "The paper predicts its turbine by eq. 2. It does not print the pump's best point, "
            "which we inferred from that very result, so these rows check only our copy of the "
            "equations:",
            Rows(
                {
                    "Head at 1000 rpm, m": Figure("13.5", turbine.head_m, fitted, percent(2), 2),
                    "Flow at 1000 rpm, l/s": Figure(
                        "117", 1000 * turbine.flow_m3s, fitted, percent(2), 1
                    ),
                    "Speed for 6.5 m, rpm": Figure("700", speed_rpm, fitted, percent(2), 0),
                }
            ),
        ],
    )


def _lcoe(site: str, kwh_a_cycle: float) -> float:
    degradation = plant_spec(EXAMPLE, site).costs.degradation
    out_kwh = kwh_a_cycle * CYCLES_A_DAY * 365
    plant = Investment(plant_parts(EXAMPLE, site), Effect(), out_kwh, degradation)
    return lcoe_eur_per_kwh(plant, example(EXAMPLE).economics) or float("nan")


def _costs(plants: Mapping[str, Summary]) -> Section:
    lcoes: dict[str, Figure] = {}
    duty = {}
    for site, (volume_m3, head_m, total_eur, lcoe) in CASES.items():
        plant = plants[site]
        their_kwh = water_kwh(volume_m3, head_m) * PEAK_TURBINE_EFFICIENCY
        our_kwh = plant["out_kwh"] / plant["equivalent_cycles"]
        kind = Kind.FITTED if site == "as-built" else Kind.RECOMPUTED
        lcoes |= {
            f"`{site}`: 1.5 cycles a day of {their_kwh:.1f} kWh": Figure(
                lcoe, _lcoe(site, their_kwh), kind, percent(3)
            ),
            f"`{site}`: 1.5 cycles a day of the simulated {our_kwh:.1f} kWh": Figure(
                lcoe, _lcoe(site, our_kwh), Kind.PREDICTION
            ),
            f"`{site}`: the year as simulated": Figure(
                lcoe, plant["lcoe_eur_per_kwh"], Kind.PREDICTION
            ),
        }
        duty[f"`{site}`"] = {
            "Investment, €": Figure(total_eur, plant["investment_eur"], Kind.INPUT, digits=0),
            "Cycles a day": Figure(
                "1.5", plant["equivalent_cycles"] / 366, Kind.PREDICTION, None, 2
            ),
            "Round trip": Figure(None, plant["round_trip_efficiency"], Kind.PREDICTION),
        }
    return Section(
        "Froyennes: LCOE",
        [
            "Section 4 and table 4 of the paper, in €/kWh. Eq. 11 is read as a ratio of two sums.",
            Rows(lcoes),
            Matrix("Site", duty),
            "**Inferred:** the interest of 5 %, which is not printed and was chosen to give 1.06; "
            "and the paper's output per cycle, as ρgVH × 0.71, with no loss in pipe or drive. The "
            "rooftop case uses both unchanged. **Assumed:** upkeep is due on 7 kW, scaled with the "
            "head for the rooftop, whose machine has the same flows at 20 m more.",
            "The paper takes its 1.5 cycles a day as given. PV fills a basin about once on a sunny "
            "day and seldom in winter, and the wind turbines are too small to add a second cycle. "
            "The number that we reach rests on the assumed load. So does the rooftop's low round "
            "trip, since its turbine is large for the evening's load.",
        ],
    )
