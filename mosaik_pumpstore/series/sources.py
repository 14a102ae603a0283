"""Open the series that a scenario names. `timezone` is always the zone of the run."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.series import gaps, profiles, solar, years
from mosaik_pumpstore.series.messages import Remarks, option, quoted
from mosaik_pumpstore.series.readers import cache, stacks
from mosaik_pumpstore.series.readers.columns import named_columns
from mosaik_pumpstore.series.readers.reading import Reading, read_column
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.source import Source, YearlySource, gap_error
from mosaik_pumpstore.series.spec import LoadSpec, PowerOptions, PVSpec, SeriesSpec, WindSpec
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.series.units import IRRADIANCE, POWER
from mosaik_pumpstore.series.wind import wind_power
from mosaik_pumpstore.time.clock import COMMON_YEAR_S, DAY_S, HOUR_S, utc_text

__all__ = ["Source", "open_load", "open_power", "open_price", "open_pv", "open_wind"]

Kind = Literal["load", "pv", "wind", "price", "power", "any"]
AnySpec: TypeAlias = SeriesSpec | LoadSpec | PVSpec | WindSpec

# Negative readings up to this share of the energy are noise or standby draw.
_TRACES = 0.01
# Keys that only size a series: a study that varies them reads the file once.
_SIZES = {"annual_kwh", "kwp", "scale", "cos_phi", "negative", "map_year"}
_UNITS = {"price": "EUR/MWh", "speed": "m/s", "irradiance": "W/m2", "irradiation": "W/m2"}

_readings: cache.Memo[tuple[Reading, float | None]] = cache.Memo(
    200_000_000, lambda kept: 5000 + 2 * kept[0].steps.values.nbytes
)
_sources: cache.Memo[tuple[Source, list[str]]] = cache.Memo(
    200_000_000, lambda kept: 2_000_000 + 2 * kept[0].steps.values.nbytes
)


def open_load(spec: LoadSpec, timezone: str) -> Source:
    """Open a consumer's power in kW."""
    if spec.file:
        return _open("load", spec, spec.file, timezone)
    if spec.scale < 0:
        raise InputError("a negative scale would turn the load into a generator; use 0 or more")
    if spec.profile:
        key = (spec.model_dump_json(), timezone)
        return _sources.get(key, lambda: (_standard_profile(spec, timezone), []))[0]
    power_kw = (spec.constant_kw or 0.0) * spec.scale
    facts = {"source": "constant", "unit": "kW", "mean": power_kw, "notes": []}
    return Source(np.array([-np.inf, np.inf]), np.array([power_kw]), facts)


def open_pv(spec: PVSpec, timezone: str) -> Source:
    """Open a PV array's power in kW."""
    return _open("pv", spec, spec.file, timezone)


def open_wind(spec: WindSpec, timezone: str) -> Source:
    """Open a wind turbine's power in kW."""
    return _open("wind", spec, spec.file, timezone)


def open_price(spec: SeriesSpec, timezone: str) -> Source:
    """Open a price in EUR/MWh."""
    return _open("price", spec, spec.file, timezone)


def open_power(spec: SeriesSpec, timezone: str) -> Source:
    """Open a signed power in kW."""
    return _open("power", spec, spec.file, timezone)


def open_any(spec: SeriesSpec | PVSpec, timezone: str | None) -> Source:
    """Open whatever a file holds, to look at it. There may be no run, and so no zone."""
    return _open("pv" if isinstance(spec, PVSpec) else "any", spec, spec.file, timezone)


def _open(kind: Kind, spec: AnySpec, path: str, zone: str | None) -> Source:
    digest = cache.file_digest(path)
    key = (kind, digest, spec.model_dump_json(), zone)
    source, doubts = _sources.get(key, lambda: _build(kind, spec, path, digest, zone))
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", PumpstoreWarning, stacklevel=3)
    return source


def _table(spec: AnySpec, path: str, digest: str) -> Table:
    """Return the table unfolded, unless `column` names one of the columns across its page."""
    load = partial(cache.load_table, path, digest, spec.sheet, spec.encoding)
    if spec.start or not spec.column:
        return load(unfold=not spec.start)
    with suppress(InputError):
        table = load()
        if named_columns(table, spec.column, list(range(len(table.names)))):
            return table
    return load(unfold=True)


def _read(
    kind: Kind, spec: AnySpec, table: Table, zone: str | None
) -> tuple[Reading, float | None]:
    """Return the reading, and the peak power in kWp that it stands for if that is known."""
    sized = isinstance(spec, PowerOptions) and spec.annual_kwh is not None
    if spec.select:
        table = stacks.selected(table, spec.select)
    if isinstance(spec, WindSpec) and (spec.power_curve or spec.rated_kw):
        return wind_power(read_column(table, spec, zone, ["speed"]), spec), None
    if kind in ("pv", "any") and (index := solar.irradiance_column(table, spec)) is not None:
        if isinstance(spec, PVSpec):
            return solar.pv_per_kwp(table, index, spec, zone), 1.0
        return solar.read_weather(table, index, spec, zone), None
    if kind == "wind" and not (spec.column or spec.unit) and solar.is_only_weather(table):
        raise InputError(f"{table.path}: holds wind in m/s, not power; add power_curve or rated_kw")
    quantities = {"price": ("price",), "any": (*POWER, "price", "speed")}.get(kind, POWER)
    reading = read_column(table, spec, zone, quantities, needs_unit=not sized)
    if isinstance(spec, PVSpec):
        keys = ("tilt_deg", "azimuth_deg", "losses", "latitude_deg", "longitude_deg")
        if idle := [key for key in keys if getattr(spec, key) is not None]:
            raise InputError(
                f"{table.path}: holds power, so {', '.join(idle)} cannot change it; "
                "leave that out, or give a file of weather"
            )
    return reading, 1.0 if reading.unit and reading.unit.per_kwp else solar.stated_kwp(table)


def _build(
    kind: Kind, spec: AnySpec, path: str, digest: str, zone: str | None
) -> tuple[Source, list[str]]:
    sized = getattr(spec, "annual_kwh", None) is not None
    reading, file_kwp = _readings.get(
        (kind, digest, spec.model_dump_json(exclude=_SIZES), sized, zone),
        lambda: _read(kind, spec, _table(spec, path, digest), zone),
    )
    remarks = reading.remarks.copy()
    if kind == "load" and not spec.column and _is_generation(reading):
        remarks.doubt(
            f"the column {quoted(reading.facts['column'])} looks like generation but is used as a "
            "load; set column to confirm or change that"
        )
    factor = _peak_factor(kind, spec, path, reading, file_kwp, remarks)
    steps = reading.steps if factor == 1 else reading.steps.times(factor)
    clock_zone = zone or reading.facts["timezone"]
    mapped = spec.map_year or reading.origin.typical_year
    if mapped:
        _check_mappable(path, steps)
    annual_kwh, gain = None, spec.scale
    if isinstance(spec, PowerOptions):
        turned = Steps(steps.edges_s, -steps.values) if spec.scale < 0 else steps
        steps, gain = _never_negative(path, turned, spec, remarks), abs(spec.scale)
        if spec.annual_kwh:
            annual_kwh = spec.annual_kwh * abs(spec.scale)
            gain *= _annual_factor(path, steps, spec.annual_kwh, clock_zone, mapped, remarks)
    unscaled, steps = steps, steps.times(gain)
    if spec.scale != 1:
        remarks.note(f"all values are multiplied by {spec.scale:g}")

    quantity = reading.unit.quantity if reading.unit and kind in ("price", "any") else "power"
    if quantity == "price" and not 2 <= np.nanmean(np.abs(steps.values)) <= 2000:
        remarks.doubt(f"a mean price of {steps.mean():.4g} EUR/MWh is unusual; check the unit")
    keep_weekdays = kind not in ("pv", "wind") and not reading.origin.typical_year
    if mapped:
        kept = "weekdays and clock time" if keep_weekdays else "dates and solar time"
        remarks.note(f"the series is laid onto the years of the run, keeping {kept}")
    facts = {"file": path, "sha256": digest, **reading.facts, **_figures(steps, quantity)}
    if kind == "pv" and zone and not mapped:
        unscaled = gaps.dark_until_midnight(unscaled, zone, remarks)
    facts = {k: v for k, v in facts.items() if v is not None} | {"notes": remarks.notes}
    if not mapped:
        return Source(*unscaled, facts, gain), remarks.doubts
    make = partial(years.mapped_year, steps, zone=clock_zone, keep_weekdays=keep_weekdays)
    make_year = partial(_year_with_energy, make, annual_kwh)
    return YearlySource(steps, facts, make_year, clock_zone), remarks.doubts


def _is_generation(reading: Reading) -> bool:
    name = reading.facts["column"].lower()
    named = re.search(r"einspeis|erzeugung|feed.?in", name) and not re.search("bezug|verbr", name)
    return bool(named) or reading.origin.name.startswith(("PVGIS", "renewables", "SMA inverter"))


def _figures(steps: Steps, quantity: str) -> dict[str, Any]:
    unit = _UNITS.get(quantity, "kW")
    step_s = float(np.diff(steps.edges_s).min())
    return {
        "unit": unit,
        "start": utc_text(steps.edges_s[0]),
        "end": utc_text(steps.edges_s[-1]),
        "step_s": DAY_S if step_s == DAY_S - 3600 else int(step_s) if step_s % 1 == 0 else step_s,
        "mean": steps.mean(),
        "min": float(np.nanmin(steps.values)),
        "max": float(np.nanmax(steps.values)),
        "energy_kwh": steps.total() if unit == "kW" else None,
        "irradiation_kwh_per_m2": steps.total() / 1000 if unit == "W/m2" else None,
    }


def _peak_factor(
    kind: Kind, spec: AnySpec, path: str, reading: Reading, file_kwp: float | None, remarks: Remarks
) -> float:
    """Return the factor from the peak power of the file to that of the array."""
    unit = reading.unit
    specific = unit is not None and (unit.per_kwp or unit.quantity in IRRADIANCE)
    kwp = spec.kwp if isinstance(spec, PVSpec) else None
    if kwp and not file_kwp:
        raise InputError(
            f"{path}: does not state its peak power, so kwp cannot scale it; set unit to "
            '"kW/kWp" (or "W/kWp") if it is for 1 kWp, or use annual_kwh or scale instead'
        )
    if kwp and file_kwp:
        remarks.note(f"scaled from {file_kwp:g} kWp to {kwp:g} kWp")
        return kwp / file_kwp
    if getattr(spec, "annual_kwh", None) is None:
        if specific and kind != "any" and (kind == "pv" or spec.scale == 1):
            size = f"{option('kwp')} or annual_kwh" if kind == "pv" else "scale to the kWp"
            raise InputError(f"{path}: gives power per kWp, but no size; set {size}")
        if file_kwp:
            remarks.note(f"the power is that of {file_kwp:g} kWp; kwp scales it")
    return 1.0


def _never_negative(path: str, steps: Steps, spec: PowerOptions, remarks: Remarks) -> Steps:
    below = steps.values < 0
    if not below.any():
        return steps
    clipped = Steps(steps.edges_s, np.maximum(steps.values, 0.0))
    dropped_kwh = clipped.total() - steps.total()
    found = f"{below.sum()} negative values ({dropped_kwh:.4g} kWh)"
    if spec.negative is None and dropped_kwh > _TRACES * clipped.total():
        raise InputError(
            f"{path}: {found}, the first at {utc_text(steps.edges_s[below.argmax()])}, but loads "
            'and generators are never negative; set negative = "zero" to keep only the positive '
            "part, or scale = -1 if the file counts the other way round"
        )
    remarks.note(f"{found} are set to zero")
    return clipped


def _annual_factor(
    path: str, steps: Steps, annual_kwh: float, zone: str, mapped: bool, remarks: Remarks
) -> float:
    missing = steps.gaps()
    if len(missing) and not mapped:
        raise gap_error(path, missing[0], len(missing))
    if steps.total() <= 0:
        raise InputError(f"{path}: all values are zero, so annual_kwh cannot scale them")
    start_s, end_s = steps.edges_s[[0, -1]]
    factor = annual_kwh * years.years_lasted(start_s, end_s, zone) / steps.total()
    remarks.note(f"scaled by {factor:.5g} to {annual_kwh:g} kWh a year")
    if end_s - start_s < years.SHORTEST_S:
        remarks.doubt(
            f"annual_kwh is applied to only {(end_s - start_s) / DAY_S:.3g} days, which get the "
            "mean power of the year whatever their season"
        )
    return float(factor)


def _check_mappable(path: str, steps: Steps) -> None:
    lasted_s = steps.edges_s[-1] - steps.edges_s[0]
    if lasted_s < years.SHORTEST_S:
        raise InputError(
            f"{path}: covers {lasted_s / DAY_S:.3g} days, but laying it onto other years "
            "(map_year, or a typical year) needs a whole year"
        )
    if missing := [gap for gap in steps.gaps() if not years.is_leap_day(gap)]:
        raise gap_error(path, missing[0], len(missing))


def _year_with_energy(make: Callable[[int], Steps], annual_kwh: float | None, year: int) -> Steps:
    steps = make(year)
    if annual_kwh is None or steps.total() == 0:
        return steps
    return steps.times(annual_kwh / steps.total())


def _standard_profile(spec: LoadSpec, zone: str) -> Source:
    profiles.require_demandlib()
    annual_kwh = (spec.annual_kwh or 0.0) * spec.scale
    facts = {
        "source": f"BDEW standard load profile {str(spec.profile).upper()}",
        "unit": "kW",
        "timezone": zone,
        "step_s": int(profiles.STEP_S),
        "mean": annual_kwh / (COMMON_YEAR_S / HOUR_S),
        "energy_kwh": annual_kwh,
        "notes": [
            "synthetic: the mean of many consumers, smoother than any one of them; "
            "public holidays count as ordinary days"
        ],
    }
    make = partial(profiles.profile_year, str(spec.profile), zone=zone)
    flat = Steps(np.array([-np.inf, np.inf]), np.array([facts["mean"]]))
    make_year = partial(_year_with_energy, make, annual_kwh)
    return YearlySource(flat, facts, make_year, zone)
