"""A store's technical figures in the summary."""

from collections.abc import Mapping
from typing import Any

from mosaik_pumpstore.grid.inrush import voltage_dip_pu
from mosaik_pumpstore.hydraulics.drive import STARTS
from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec
from mosaik_pumpstore.results.store_totals import StoreTotals

# Round-trip efficiency is reported only if the output exceeds the input by at most this share.
BORROWED_SHARE = 0.05


def ratio(part: float, whole: float | None) -> float | None:
    return part / whole if whole and whole > 1e-12 else None


def _gain_m3(store: StoreTotals) -> float:
    """The logged volume is that at the start of a step, so the end follows from the balance."""
    m3 = store.m3
    lost_m3 = m3["released"] + m3["evaporation"] + m3["leakage"] + m3["spill"] + store.use.upper_m3
    return m3["pumped"] + m3["inflow"] - lost_m3


def cycled_share(store: StoreTotals) -> float:
    """Return the share of the pumped water that was not withdrawn.

    Inflow, and what the reservoir lost of its initial charge, count as withdrawn first.
    """
    free_m3 = store.m3["inflow"] - store.m3["spill"] + max(-_gain_m3(store), 0.0)
    pumped_for_use_m3 = store.use.upper_m3 - max(free_m3, 0.0)
    if pumped_for_use_m3 <= 0 or not store.m3["pumped"]:
        return 1.0
    return max(1 - pumped_for_use_m3 / store.m3["pumped"], 0.0)


def store_figures(store: StoreTotals, facts: Mapping[str, Any]) -> dict[str, Any]:
    """Return the energies, efficiencies and cycles."""
    kwh = store.kwh
    share = cycled_share(store)
    in_kwh = kwh["in"] - (1 - share) * (kwh["in"] - store.losses_kwh["standby"])
    borrowed = kwh["released"] > (1 + BORROWED_SHARE) * share * kwh["stored"] or kwh["out"] > in_kwh
    figures: dict[str, Any] = {
        "in_kwh": kwh["in"],
        "out_kwh": kwh["out"],
        "round_trip_efficiency": None if borrowed else ratio(kwh["out"], in_kwh),
        "equivalent_cycles": ratio(kwh["released"], facts["capacity_kwh"]),
        "capacity_kwh": facts["capacity_kwh"],
        "stored_kwh": kwh["stored"],
        "released_kwh": kwh["released"],
        "losses_kwh": dict(store.losses_kwh),
    }
    if not store.moves_water:
        return figures
    m3, use, gain_m3 = store.m3, store.use, _gain_m3(store)
    cycle_m3 = facts.get("cycle_volume_m3", facts["volume_m3"])
    return figures | {
        "equivalent_cycles": ratio(m3["released"], cycle_m3),
        "pump_efficiency": ratio(kwh["stored"], kwh["in"]) if kwh["stored"] else None,
        "turbine_efficiency": ratio(kwh["out"], kwh["released"]),
        "pump_starts": store.starts["pump"],
        "turbine_starts": store.starts["turbine"],
        "most_starts_in_an_hour": store.most_starts_in_an_hour,
        "running_hours": store.hours["running"],
        "outage_hours": store.hours["outage"],
        **{f"{name}_m3": volume for name, volume in m3.items()},
        "withdrawn_m3": use.upper_m3 + use.lower_m3,
        "lower_withdrawn_m3": use.lower_m3,
        "water_shortfall_m3": use.unserved_m3,
        "reserve_shortfall_m3": use.most_lacking_m3,
        "lift_kwh": use.lift_kwh,
        "shifted_lift_kwh": use.shifted_kwh,
        "volume_change_without_storage_m3": use.unstored_gain_m3,
        "volume_start_m3": facts["volume_start_m3"],
        "volume_end_m3": _on_the_brim(facts["volume_start_m3"] + gain_m3, facts, m3["pumped"]),
    }


def _on_the_brim(volume_m3: float, facts: Mapping[str, Any], moved_m3: float) -> float:
    """Snap a final volume to full or empty if it differs only by rounding."""
    for limit_m3 in (0.0, facts["volume_m3"]):
        if abs(volume_m3 - limit_m3) <= 1e-11 * max(moved_m3, facts["volume_m3"]):
            return float(limit_m3)
    return volume_m3


def design_checks(store: StoreTotals, facts: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the plant's checks, with the starts per hour judged by those of the run."""
    checks, most = [], store.most_starts_in_an_hour
    for check in facts.get("checks", ()):
        if check["name"] == "water hammer" and has_old_water_hammer(facts):
            note = "an estimate by an earlier release, which can be far too low: run it again"
            check = {**check, "ok": check["ok"] and None, "note": note}
        if check["name"] == "starts per hour" and most is not None:
            note = f"the maximum in any hour of this run; {check['note']}"
            check = {**check, "value": most, "ok": most <= check["limit"], "note": note}
        checks.append(check)
    return checks


def has_old_water_hammer(facts: Mapping[str, Any]) -> bool:
    """Whether the log is of a release that did not simulate the waves."""
    names = {check["name"] for check in facts.get("checks", ())}
    return "water hammer" in names and "lowest pressure" not in names


def start_figures(
    drive: DriveSpec, facts: Mapping[str, Any], bus: Mapping[str, Any]
) -> dict[str, str | float | None]:
    """Return the inrush and voltage dip of one unit, started direct on line and by a converter."""
    own = "soft" if facts["regulation"] == "speed" else "direct"
    figures: dict[str, str | float | None] = {"start": own}
    kva_per_kw = {"direct": 1 / drive.cos_phi, "soft": 1.0}
    rated_kw = facts["start_kva"] / (drive.start_current_ratio or STARTS[own][0]) / kva_per_kw[own]
    for way, (current_ratio, cos_phi) in STARTS.items():
        kva = current_ratio * rated_kw * kva_per_kw[way]
        if way == own:
            kva, cos_phi = facts["start_kva"], facts["start_cos_phi"]
        figures[f"{way}_start_kva"] = kva
        figures[f"{way}_start_dip_pu"] = (
            voltage_dip_pu(kva, cos_phi, bus["short_circuit_mva"], bus["r_over_x"])
            if bus.get("short_circuit_mva")
            else None
        )
    return figures
