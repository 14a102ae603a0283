"""PV power from weather, through pvlib."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.series.messages import Remarks, option
from mosaik_pumpstore.series.readers import columns, origins, statements
from mosaik_pumpstore.series.readers.column_units import likely_unit, table_unit
from mosaik_pumpstore.series.readers.reading import Reading, read_column
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.readers.timecolumns import find_time_columns
from mosaik_pumpstore.series.spec import FileOptions, PVSpec
from mosaik_pumpstore.series.units import IRRADIANCE, POWER, UNITS, Unit
from mosaik_pumpstore.time.clock import HOUR_S

_COLUMNS = {
    "ghi": r"g\(h\)|ghi\b|global.?(horizontal|strahlung|irradiance|radiation)|shortwave_radiation"
    r"|ssrd$|allsky_sfc_sw_dwn",
    "dni": r"gb\(n\)|[bd]ni\b|direct.?normal|allsky_sfc_sw_dni",
    "dhi": r"gd\(h\)|dhi\b|diffuse.?(horizontal|radiation)|diffusstrahlung|allsky_sfc_sw_diff",
    "plane": r"g\(i\)|gti\b|poa(_global)?\b|global_tilted",
    "plane_beam": r"gb\(i\)",
    "plane_sky": r"gd\(i\)",
    "plane_ground": r"gr\(i\)",
    "air": r"t2m|temp(_air|erature?(_2m)?)?\b|air.?temp|dry.?bulb|lufttemp|t_?amb",
    "wind": r"ws10m|wind.?speed|wspd|windgeschw",
}
_LIGHT, _CELSIUS = UNITS["w/m2"], Unit("°C", "other", 1.0)
_LOSSES = 0.14  # The default of PVGIS; the rest are assumed.
_TILT_DEG, _ALBEDO, _AIR_C, _WIND_MS = 30.0, 0.2, 15.0, 1.0
_BRIGHTEST_W_M2 = 1600.0
_DIFFUSE_ANGLE_DEG = 60.0  # Light from the whole sky acts like a beam at about this angle.


def weather_columns(table: Table) -> dict[str, int]:
    """Return the first column of numbers for each kind of weather."""
    return {
        kind: index
        for kind, pattern in _COLUMNS.items()
        for index in reversed(table.holding("number"))
        if re.match(pattern, table.names[index].lower())
    }


def is_only_weather(table: Table) -> bool:
    """Whether a table has a wind speed, and no column in a unit of power or energy."""
    origin = origins.recognise(table)
    units = (likely_unit(table, index, origin) for index in range(len(table.names)))
    has_power = any(unit and unit.quantity in POWER for unit in units)
    return "wind" in weather_columns(table) and not has_power


def irradiance_column(table: Table, options: FileOptions) -> int | None:
    """Return the column of irradiance to work from, or None if the table is read as power."""
    if options.unit and not options.unit.endswith("m2"):
        return None
    origin = origins.recognise(table)
    numeric = table.holding("number")
    units = {index: likely_unit(table, index, origin) for index in numeric}
    found = weather_columns(table)
    named = [found[kind] for kind in ("ghi", "plane", "plane_beam") if kind in found]
    sunny = [index for index, unit in units.items() if unit and unit.quantity in IRRADIANCE]
    if options.column:
        asked = columns.named_columns(table, options.column, numeric)
        is_light = bool(options.unit or (asked and set(asked) <= {*named, *sunny}))
    else:
        has_power = any(unit and unit.quantity in POWER for unit in units.values())
        is_light = bool(options.unit or ((named or sunny) and not has_power))
    if not is_light and not any(units.values()) and not named:
        with suppress(InputError):  # The unit may stand in the title, or in the rows' labels.
            said = table_unit(table, len(table.names))
            is_light = said is not None and said[0].quantity in IRRADIANCE
    if not is_light:
        return None
    if not options.column and (named or len(sunny) == 1):
        return (named or sunny)[0]
    timed = {index for column in find_time_columns(table) for index in column.indices}
    return columns.choose_columns(table, timed, options, origin, IRRADIANCE)[0]


def read_weather(
    table: Table, index: int, options: FileOptions, zone: str | None, usual_unit: Unit = _LIGHT
) -> Reading:
    """Read one column of weather, in `usual_unit` unless the file states another."""
    unit = options.unit if usual_unit is _LIGHT else None
    update = {"column": str(index + 1), "unit": unit, "cumulative": False}
    options = options.model_copy(update=update)
    quantities = IRRADIANCE if usual_unit is _LIGHT else (usual_unit.quantity, "other")
    return read_column(table, options, zone, quantities, usual_unit=usual_unit)


def _location(table: Table, spec: PVSpec) -> tuple[float, float]:
    stated = origins.station(table, origins.recognise(table)) or (
        statements.stated_number(table, r"lat(?:itude)?(?: \([^)]*\))?"),
        statements.stated_number(table, r"lon(?:gitude)?(?: \([^)]*\))?"),
    )
    latitude = stated[0] if spec.latitude_deg is None else spec.latitude_deg
    longitude = stated[1] if spec.longitude_deg is None else spec.longitude_deg
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(
            f"{table.path}: does not say where the weather is from; "
            f"set {option('latitude_deg')} and {option('longitude_deg')}"
        )
    return latitude, longitude


def pv_per_kwp(table: Table, index: int, spec: PVSpec, zone: str | None) -> Reading:
    """Return the power of 1 kWp in kW: Hay-Davies sky, Faiman temperature, Huld silicon module."""
    require("weather")
    import pvlib

    light = read_weather(table, index, spec, zone)
    remarks = light.remarks.copy()
    found = weather_columns(table)
    edges_s, given = light.steps
    if not 50 < np.nanmax(given) <= _BRIGHTEST_W_M2 and np.ptp(edges_s) > 72 * HOUR_S:
        raise InputError(
            f"{table.path}: the irradiance peaks at {np.nanmax(given):g} W/m2, which is "
            f"implausible; check {option('unit')} and numbers that mark a missing value"
        )
    if np.diff(edges_s).max() > HOUR_S:
        raise InputError(f"{table.path}: PV from weather needs steps of an hour or less")

    def also(kind: str, usual_unit: Unit) -> Floats:
        reading = read_weather(table, found[kind], spec, zone, usual_unit)
        remarks.add(reading.remarks)
        if kind == "wind" and reading.unit and reading.unit.quantity != "speed":
            remarks.note(f"the wind is in {reading.unit.name}; {_WIND_MS:g} m/s is assumed instead")
            return np.full(len(given), _WIND_MS)
        other = reading.steps
        if not np.array_equal(other.edges_s, edges_s):
            raise InputError(
                f"{table.path}: the column {table.label(found[kind])} covers another period than "
                f"{table.label(index)}; fill or remove it"
            )
        return other.values

    if index in (found.get("plane"), found.get("plane_beam")):
        if spec.tilt_deg is not None or spec.azimuth_deg is not None:
            raise InputError(
                f"{table.path}: the irradiance is already that on a tilted plane; leave out "
                "tilt_deg and azimuth_deg, or use horizontal irradiance such as a typical year"
            )
        remarks.note("reflection at the glass, a few per cent, is not deducted")
        parts = ("plane_sky", "plane_ground") if index == found.get("plane_beam") else ()
        plane = given + sum(also(kind, _LIGHT) for kind in parts if kind in found)
    else:
        has_split = {"dni", "dhi"} <= found.keys() and index == found.get("ghi", index)
        split = [also(kind, _LIGHT) for kind in ("dni", "dhi") if has_split]
        plane = _on_plane(table, light, split, spec, remarks)

    air_c = also("air", _CELSIUS) if "air" in found else np.full(len(given), _AIR_C)
    if "air" not in found:
        remarks.note(f"the file has no air temperature; {_AIR_C:g} °C is assumed")
    elif np.nanmin(air_c) > 200:
        air_c = air_c - 273.15
        remarks.note(f"the temperatures in {table.label(found['air'])} are read as kelvin")
    elif np.nanmax(np.abs(air_c)) > 70 or re.search(r"°F|\bF\b", table.names[found["air"]]):
        raise InputError(f"{table.path}: {table.label(found['air'])} must be in °C; convert it")
    wind_ms = also("wind", UNITS["m/s"]) if "wind" in found else _WIND_MS
    plane = np.maximum(plane, 0)
    cell_c = pvlib.temperature.faiman(plane, air_c, np.clip(wind_ms, 0, 30))
    losses = _LOSSES if spec.losses is None else spec.losses
    remarks.note(f"power is computed from weather, with {losses:.0%} losses")
    module_kw = pvlib.pvarray.huld(plane, cell_c, 1.0, cell_type="csi")
    power_kw = np.maximum(module_kw, 0) * (1 - losses)
    return replace(light.with_values(power_kw), remarks=remarks)


def _sun_times(table: Table, light: Reading) -> Floats:
    """Return the instants for which the irradiance holds."""
    edges_s = light.steps.edges_s
    if not light.origin.on_the_hour:
        return (edges_s[:-1] + edges_s[1:]) / 2
    hours = statements.stated_number(table, r"irradiance.time.offset(?: \(h\))?") or 0.0
    return edges_s[:-1] + light.stamp_offset_s + hours * HOUR_S


def _on_plane(
    table: Table, light: Reading, split: list[Floats], spec: PVSpec, remarks: Remarks
) -> Floats:
    """Return the irradiance that passes the glass, from global, and direct and diffuse if known."""
    import pandas as pd
    import pvlib

    latitude, longitude = _location(table, spec)
    tilt = _TILT_DEG if spec.tilt_deg is None else spec.tilt_deg
    azimuth = spec.azimuth_deg if spec.azimuth_deg is not None else 180.0 * (latitude >= 0)
    assumed = " (assumed where not given)" if None in (spec.tilt_deg, spec.azimuth_deg) else ""
    remarks.note(f"the array is tilted {tilt:g}° and faces {azimuth:g}°{assumed}")
    if tilt > 10 and np.cos(np.radians(azimuth)) * np.sign(latitude) > 0.5 and abs(latitude) > 23:
        remarks.doubt(f"azimuth_deg = {azimuth:g} faces away from the sun: 0 is north, 180 south")

    times = pd.to_datetime(_sun_times(table, light), unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, latitude, longitude)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    ghi = np.maximum(light.steps.values, 0)
    _check_solar_time(table, light, ghi, sun["solar_time"].to_numpy())
    if not split:
        parts = pvlib.irradiance.erbs(ghi, zenith, times.dayofyear.to_numpy())
        split = [parts["dni"], parts["dhi"]]
        remarks.note(
            "direct and diffuse irradiance are estimated from the global irradiance (Erbs)"
        )
    dni, dhi = (np.maximum(part, 0) for part in split)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, zenith, bearing, np.where(zenith < 88, dni, 0 * dni), ghi, dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(times).to_numpy(),
        albedo=_ALBEDO, model="haydavies",
    )  # fmt: skip
    direct = pvlib.iam.martin_ruiz(pvlib.irradiance.aoi(tilt, azimuth, zenith, bearing))
    # One factor for sky and ground: the ground's share of the light is small.
    diffuse = pvlib.iam.martin_ruiz(_DIFFUSE_ANGLE_DEG)
    return plane["poa_direct"] * direct + plane["poa_diffuse"] * diffuse


def _check_solar_time(table: Table, light: Reading, ghi: Floats, solar_time_h: Floats) -> None:
    """Reject weather whose daylight is not centred on solar noon: its zone or place is wrong."""
    if np.ptp(light.steps.edges_s) < 28 * 24 * HOUR_S:
        return  # Too short for clouds to average out.
    angles = solar_time_h * np.pi / 12
    late_h = np.angle(-np.nansum(ghi * np.exp(1j * angles))) * 12 / np.pi
    if abs(late_h) > 0.75:
        raise InputError(
            f"{table.path}: read in {light.facts['timezone']}, the daylight comes "
            f"{abs(late_h):.1f} h {'after' if late_h > 0 else 'before'} solar time; check "
            f"{option('timezone')}, {option('stamp')} and {option('longitude_deg')}"
        )


def stated_kwp(table: Table) -> float | None:
    """Return the peak power for which a file of PV power was computed."""
    if not origins.recognise(table).name.startswith(("PVGIS", "renewables")):
        return None
    capacity = re.search(r'capacity"*: "*(\d+\.?\d*)', " ".join(table.words))
    label = r"nominal power of the pv system.*\)|peak_power|capacity"
    return statements.stated_number(table, label) or (float(capacity[1]) if capacity else None)
