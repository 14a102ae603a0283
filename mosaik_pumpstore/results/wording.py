"""Numbers as people read them."""

import math

from mosaik_pumpstore.devices.registry import STORE_KINDS

UNDEFINED = "–"
# The title and the decimals of the summary's figures for the feeder.
FEEDER_FIGURES = {
    "vm_min_pu": ("Lowest voltage (pu)", 4),
    "vm_max_pu": ("Highest voltage (pu)", 4),
    "voltage_violation_hours": ("Hours outside the voltage band", 2),
    "trafo_loading_max_percent": ("Highest transformer loading (%)", 1),
    "line_loading_max_percent": ("Highest line loading (%)", 1),
    "overload_hours": ("Hours of overload", 2),
    "peak_import_kw": ("Peak import (kW)", 1),
    "peak_export_kw": ("Peak export (kW)", 1),
    "losses_kwh": ("Losses (kWh)", 1),
    "curtailed_kwh": ("Curtailed at the sites (kWh)", 1),
}


def number(value: float | None, digits: int = 3) -> str:
    """Write a number with `digits` significant digits, or all of those before the point."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    if abs(value) < 1e-9:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def fixed(value: float | None, decimals: int = 0, unit: str = "") -> str:
    """Write a number with so many decimals, and its unit."""
    if value is None:
        return UNDEFINED
    return f"{round(value, decimals) + 0.0:,.{decimals}f} {unit}".rstrip()


def percent(share: float | None, decimals: int = 0) -> str:
    return fixed(None if share is None else 100 * share, decimals, "%")


def years(value: float | None) -> str:
    if value is None:
        return "never"
    return fixed(value, 1, "years") if value <= 100 else "over 100 years"


def span(duration_s: float) -> str:
    """Write a duration in the largest unit that it fills."""
    units = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
    unit, seconds = next((pair for pair in units if duration_s >= pair[1]), units[-1])
    count = number(duration_s / seconds)
    return f"{count} {unit}" + "s" * (count != "1")


def store_noun(name: str) -> str:
    """Write a store's key, such as "pumpstore", as a word."""
    kind = name.rstrip("0123456789")
    return f"{STORE_KINDS[kind].noun} {name[len(kind) :]}".rstrip() if kind in STORE_KINDS else name
