"""Pumps from `machine specify` on the dairy farm, beside those of the thesis's table 11."""

from collections.abc import Iterator

from mosaik_pumpstore.hydraulics.machines.catalogue import BEST_POINT_KEYS
from mosaik_pumpstore.hydraulics.specification import specify
from validation.dairy import EXAMPLE
from validation.figures import Band, Figure, Kind, Matrix, Section
from validation.runs import plant_spec, run

POWERS_KW = (11, 15, 18.5, 22, 30, 37)
LOWEST, HIGHEST = 0.353, 0.421
HIGHER_M = 60


def sections() -> Iterator[Section]:
    spec = plant_spec(EXAMPLE, "speed")
    site = {"head_m": spec.head_m, "volume_m3": spec.volume_m3, "penstock": spec.penstock.plain()}
    middle, band = f"{(LOWEST + HIGHEST) / 2:.3f}", Band(round((HIGHEST - LOWEST) / 2, 3))

    def round_trip(power_kw: float, **changes: object) -> float:
        pump = specify(site | changes, power_kw)
        machine = {key: pump[key] for key in (*BEST_POINT_KEYS, "stages")}
        keys = {f"pumpstore.{k}": v for k, v in (changes | {"machine": machine}).items()}
        return float(run(EXAMPLE, "speed", keys)["pumpstore"]["round_trip_efficiency"])

    rows = {
        f"{kw:g} kW": {
            "Round-trip efficiency": Figure(middle, round_trip(kw), Kind.VARIANT, band),
            "With the default pipe": Figure(None, round_trip(kw, penstock={}), Kind.VARIANT),
            f"At {HIGHER_M} m": Figure(None, round_trip(kw, head_m=HIGHER_M), Kind.VARIANT),
        }
        for kw in POWERS_KW
    }
    yield Section(
        "Dairy farm: specified pumps",
        [
            "The eleven pumps of 11 to 37 kW in Lugauer (2024), table 11, have yearly round-trip "
            f"efficiencies from {LOWEST} to {HIGHEST}. That range is the target for the pumps "
            "that [`machine specify`](machines.md#a-pump-for-any-site) proposes for the example's "
            f"{spec.head_m:g} m, {spec.volume_m3:g} m³ and DN150 pipe. Pumps and head differ from "
            "the source's, so these are variants.",
            Matrix("Pump", rows),
            "**Why ours are lower.** Our model is below the thesis for the EST 65-160 too, and a "
            "specified pump has the legal minimum efficiency. The thesis also gives each pump its "
            "own, unpublished best head. At 35 m, the larger pumps have high pipe losses and "
            "generate far below their BEP.",
        ],
    )
