"""Turn a file into a source: read it once, then size it for each use."""

import re
import warnings
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.series import solar
from mosaik_pumpstore.series.messages import Remarks, option, quoted
from mosaik_pumpstore.series.readers import cache, stacks
from mosaik_pumpstore.series.readers.column_units import own_unit
from mosaik_pumpstore.series.readers.columns import named_columns
from mosaik_pumpstore.series.readers.reading import Reading, read_column
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.shape import Kind, Shape
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.series.spec import LoadSpec, PowerOptions, PVSpec, SeriesSpec, WindSpec
from mosaik_pumpstore.series.units import IRRADIANCE, POWER, WATER
from mosaik_pumpstore.series.wind import wind_power

AnySpec: TypeAlias = SeriesSpec | LoadSpec | PVSpec | WindSpec

# Keys that only size a series: a study that varies them reads the file once.
_SIZES = {"annual_kwh", "kwp", "scale", "cos_phi"}

_shapes: cache.Memo[Shape] = cache.Memo(
    200_000_000, lambda kept: 5000 + 2 * kept.steps.values.nbytes
)
_sources: cache.Memo[tuple[Source, list[str]]] = cache.Memo(
    200_000_000, lambda kept: 2_000_000 + kept[0].nbytes
)


def open_file(kind: Kind, spec: AnySpec, path: str, zone: str | None) -> Source:
    digest = cache.file_digest(path)
    key = (kind, digest, spec.model_dump_json(), zone)
    source, doubts = _sources.get(key, lambda: _build(kind, spec, path, digest, zone))
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", PumpstoreWarning, stacklevel=4)
    return source


def _table(spec: AnySpec, path: str, digest: str) -> Table:
    """Return the table, unfolded from a wide layout unless `column` names one of its columns."""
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
    """Return the reading, and the peak power in kWp that it refers to, if known."""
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
        raise InputError(
            f"{table.path}: contains wind speed in m/s, not power; add power_curve or rated_kw"
        )
    quantities = {"price": ("price",), "flow": WATER, "any": (*POWER, "price", "speed")}
    if kind == "any" and (spec.column or spec.unit or _holds_only_water(table)):
        quantities["any"] += WATER
    reading = read_column(table, spec, zone, quantities.get(kind, POWER), needs_unit=not sized)
    if isinstance(spec, PVSpec):
        keys = ("tilt_deg", "azimuth_deg", "losses", "latitude_deg", "longitude_deg")
        if idle := [key for key in keys if getattr(spec, key) is not None]:
            raise InputError(
                f"{table.path}: contains power, so {', '.join(idle)} cannot change it; leave that "
                "out, or give a weather file"
            )
    return reading, 1.0 if reading.unit and reading.unit.per_kwp else solar.stated_kwp(table)


def _holds_only_water(table: Table) -> bool:
    units = filter(None, (own_unit(table, index) for index in table.holding("number")))
    return all(unit.quantity in (*WATER, "other") for unit in units)


def _build(
    kind: Kind, spec: AnySpec, path: str, digest: str, zone: str | None
) -> tuple[Source, list[str]]:
    """Scale a cached shape without copying its values: thousands of sites may share a few files."""
    annual_kwh = spec.annual_kwh if isinstance(spec, PowerOptions) else None
    sign = np.sign(spec.scale)
    shape = _shapes.get(
        (kind, digest, spec.model_dump_json(exclude=_SIZES), not annual_kwh, sign, zone),
        lambda: Shape(kind, spec, path, zone, *_read(kind, spec, _table(spec, path, digest), zone)),
    )
    reading, remarks = shape.reading, shape.reading.remarks.copy()
    if kind == "load" and not spec.column and _is_generation(reading):
        remarks.doubt(
            f"the column {quoted(reading.facts['column'])} looks like generation but is used as a "
            "load; set column to confirm or change that"
        )
    gain = _peak_factor(kind, spec, path, reading, shape.file_kwp, remarks)
    source = shape.source
    if isinstance(spec, PowerOptions):
        shape.check_negatives(gain, spec, remarks)
    if annual_kwh:
        gain *= shape.annual_factor(annual_kwh, remarks)
    gain *= abs(spec.scale)
    if spec.scale != 1:
        remarks.note(f"all values are multiplied by {spec.scale:g}")

    figures = shape.figures | {key: size * gain + 0.0 for key, size in shape.sizes.items()}
    if figures["unit"] == "EUR/MWh" and not 2 <= np.nanmean(abs(shape.steps.values)) * gain <= 2000:
        remarks.doubt(f"a mean price of {figures['mean']:.4g} EUR/MWh is unusual; check the unit")
    remarks.add(shape.remarks)
    facts = {"file": path, "sha256": digest, **reading.facts, **figures}
    facts = {k: v for k, v in facts.items() if v is not None} | {"notes": remarks.notes}
    return source.scaled(gain, facts), remarks.doubts


def _is_generation(reading: Reading) -> bool:
    name = reading.facts["column"].lower()
    named = re.search(r"einspeis|erzeugung|feed.?in", name) and not re.search("bezug|verbr", name)
    return bool(named) or reading.origin.name.startswith(("PVGIS", "renewables", "SMA inverter"))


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
