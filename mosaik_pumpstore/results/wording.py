"""Numbers as people read them."""

import math

UNDEFINED = "–"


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
    return "never" if value is None else fixed(value, 1 if value < 100 else 0, "years")


def span(duration_s: float) -> str:
    """Write a duration in the largest unit that it fills."""
    units = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
    unit, seconds = next((pair for pair in units if duration_s >= pair[1]), units[-1])
    count = number(duration_s / seconds)
    return f"{count} {unit}" + "s" * (count != "1")
