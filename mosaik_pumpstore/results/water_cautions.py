"""Warnings for a plant whose water has other uses."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.results.store_totals import StoreTotals
from mosaik_pumpstore.results.wording import number
from mosaik_pumpstore.time.clock import local_time

_BOTTLENECKS = {
    "pump": "the pump cannot keep up with the water demand, and the reservoir is too small to "
    "cover the gap: choose a larger machine, more units or a larger reservoir",
    "turbine": "the turbine cannot keep up with the lower reservoir's water demand: choose a "
    "larger machine, more units or a larger lower reservoir",
    "maintenance": "the reservoir does not last through the maintenance: move or shorten it, or "
    "choose a larger reservoir",
    "power": "the island or the import limit leaves the pump too little power: add generation, "
    "raise meter.backup_kw or meter.import_limit_kw, or choose a smaller pump or a larger "
    "reservoir",
    "water": "the two reservoirs together hold too little water: add an inflow, or raise water_m3",
    "pump_start": "the upper reservoir starts with too little water: raise initial_soc, or start "
    "the run earlier",
    "turbine_start": "the lower reservoir starts with too little water: lower initial_soc, or "
    "raise water_m3",
}


def _causes(
    store: StoreTotals, about: Mapping[str, Any], first_s: float | None, last_s: float | None
) -> list[str]:
    """Return the predicted causes of a shortfall, or else the possible unpredicted ones."""
    spec, start_s = about["spec"], store.use.start_s or 0.0
    causes = [
        _BOTTLENECKS[cause]
        for cause, (from_s, to_s) in about["facts"].get("water_bottlenecks_s", {}).items()
        if first_s is None
        or last_s is None
        or (from_s < last_s - start_s and first_s - start_s < to_s)
    ]
    if spec.get("outages", {}).get("days_between_trips") and store.hours["outage"] > 0:
        causes.append("trips are not foreseen: give a reserve_m3 that lasts through a repair")
    if causes:
        return causes
    suspects = ["what other stores consume under an import limit or on an island"]
    if "lower" in spec:
        suspects.append("rules that keep the turbine from filling the lower reservoir")
    if "timezone" in about["facts"]:  # Only a hand-built world notes it.
        suspects.append("whether an input asks for more than the pump lifts, or asks suddenly")
    return [f"the plant did not foresee it: check {', and '.join(suspects)}"]


def water_cautions(store: StoreTotals, about: Mapping[str, Any], timezone: str) -> Iterator[str]:
    """Yield each shortfall, and the assumptions of the baseline without storage."""
    use, spec = store.use, about["spec"]

    def when(first_s: float | None, last_s: float | None) -> str:
        if first_s is None or last_s is None:
            return ""
        first, last = (f"{local_time(s, timezone):%Y-%m-%d %H:%M}" for s in (first_s, last_s))
        return f" between {first} and {last}"

    def remedy(first_s: float | None, last_s: float | None) -> str:
        return "; also, ".join(_causes(store, about, first_s, last_s))

    if use.unserved_m3:
        wanted_m3 = use.upper_m3 + use.lower_m3 + use.unserved_m3
        yield (
            f"water shortfall: {number(use.unserved_m3)} of {number(wanted_m3)} m³ of withdrawal "
            f"were not served{when(use.first_unserved_s, use.last_unserved_s)}, and have no price "
            f"in any figure; {remedy(use.first_unserved_s, use.last_unserved_s)}."
        )
    if use.most_lacking_m3:
        hours = f" in {number(use.lacking_hours)} h" if use.lacking_hours else ""
        yield (
            f"reserve shortfall: up to {number(use.most_lacking_m3)} m³ of the reserve were missing"
            f"{hours}{when(use.first_lacking_s, use.last_lacking_s)}; "
            f"{remedy(use.first_lacking_s, use.last_lacking_s)}."
        )
    if use.lift_kwh:
        yield (
            f"the baseline without storage consumes {number(use.lift_kwh)} kWh to pump the same "
            "water. It is assumed to have the same reservoir, initial charge, pump and pipe, and "
            "to pump as late as it can, at its best efficiency and without starts or standby. The "
            "plant's costs still include its machine and pipe, unless costs.existing names them."
        )
    elif use.upper_m3:
        yield (
            "inflow and the initial charge cover the withdrawal, so the baseline without storage "
            "pumps no water."
        )
    if (use.upper_m3 or use.lift_kwh) and spec.get("control", {}).get("grid_charging") is False:
        yield "it pumps from the grid where water is needed, though grid_charging is false."
