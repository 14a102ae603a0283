"""Settings of the time series that enter a run: prices, loads, PV and wind."""

import codecs
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from mosaik_pumpstore.inverter_spec import InverterSpec, Phase
from mosaik_pumpstore.series.units import checked_unit
from mosaik_pumpstore.spec import FileName, Spec
from mosaik_pumpstore.time.clock import FIXED_OFFSET, Duration, Moment, Zone

_ZONE = TypeAdapter(Zone)


def no_bare_file(expected: str) -> BeforeValidator:
    """For a key that takes a number or a table: reject a bare file name with a hint."""

    def check(value: object) -> object:
        if isinstance(value, str) and value.rpartition(".")[2].isalpha():
            raise ValueError(f"should be {expected}")
        return value

    return BeforeValidator(check)


def _zone_or_offset(name: str) -> str:
    return name if FIXED_OFFSET.fullmatch(name) else _ZONE.validate_python(name)


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f'unknown encoding {name!r}; write it like "cp1250"') from None
    return codecs.lookup(name).name


def _number_as_text(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


def _lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


Label = Annotated[str, BeforeValidator(_number_as_text), Field(min_length=1)]
Profile = Literal[
    "h0", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2", "h25", "g25", "l25"
]


class FileOptions(Spec):
    """How a file is read. Each key is needed only where the file is ambiguous."""

    column: Label | None = None
    """The value column: its name, a unique part of the name, or its number from 1. "L1 + L2" sums
    columns."""
    unit: Annotated[str, AfterValidator(checked_unit)] | None = None
    """Unit of the values: W, kW, MW; Wh, kWh, MWh per interval; one of these per kWp, as in
    kW/kWp; EUR/MWh, EUR/kWh, ct/kWh; m3/s, m3/h, m3/d, l/s, l/min; m3 or litres per interval;
    m/s, km/h. It overrides the file's."""
    timezone: Annotated[str, AfterValidator(_zone_or_offset)] | None = None
    """Time zone of the file, such as "Europe/Berlin", "UTC", or "UTC+1" for a fixed offset.
    Default: that of the file or its source, else that of the run."""
    stamp: Literal["start", "end"] | None = None
    """Whether a timestamp marks the start or end of its interval. Default: detected, else the
    start."""
    gaps: Literal["error", "interpolate", "hold", "zero"] = "error"
    """How to fill missing values: not at all, linearly, with the last value, or with zero. "hold"
    allows uneven timestamps: each value holds until the next."""
    missing_value: Label | None = None
    """A word or a number that marks a missing value, besides the usual ones such as n/a."""
    map_year: bool = False
    """Map one year of the file onto every year of the run. Loads and prices keep weekdays and clock
    time; PV, wind and water keep dates and solar time. A typical year is always mapped."""
    scale: float = 1.0
    """Factor on every value; -1 flips the sign."""
    cumulative: bool | None = None
    """The values are cumulative energy or water meter readings. Default: detected."""
    start: Moment | None = None
    """Start of the first interval of a file without timestamps."""
    step: Duration | None = None
    """Interval length of a file without timestamps, such as "15min"."""
    time_column: Label | None = None
    """The timestamp column, if the file has several that disagree."""
    select: Label | None = None
    """The label of the rows to keep, or a part of it, where a file stacks several series."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year, if the file is ambiguous."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the file is ambiguous, as in 2,177."""
    sheet: Label | None = None
    """The workbook's sheet, if several contain data."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """Encoding of a text file that is neither Unicode nor Windows-1252."""

    @model_validator(mode="after")
    def _start_and_step(self) -> Self:
        if (self.start is None) != (self.step is None):
            raise ValueError("start and step go together: a file without timestamps needs both")
        return self


class SeriesSpec(FileOptions):
    """A price, a signed power or a flow of water, from a file."""

    file: FileName
    """A CSV, TSV, xlsx, Parquet or JSON file; text may be packed as .gz."""


class PowerOptions(FileOptions):
    """What loads and generators share."""

    annual_kwh: float | None = Field(None, gt=0)
    """Scale the time series to this annual energy."""
    negative: Literal["zero"] | None = None
    """"zero" sets all negative readings to zero. If absent, this is done for up to 1 % of the
    energy, such as an inverter's standby draw, and more is an error."""


class LoadSpec(PowerOptions):
    """A consumer: a file, a standard load profile or a constant power."""

    file: FileName | None = None
    """A file of power, energy per interval or counter readings."""
    profile: Annotated[Profile, BeforeValidator(_lower_case)] | None = None
    """A BDEW standard load profile, with annual_kwh: h0 households, g0 to g6 trade, l0 farms,
    l1 dairy farms, l2 other farms, or h25, g25, l25 from the 2025 revision."""
    constant_kw: float | None = Field(None, ge=0)
    """A constant power."""
    cos_phi: float = Field(1.0, gt=0, le=1)
    """Power factor, inductive. The default, no reactive power, is assumed."""
    phase: Phase | None = None
    """Phase of a single-phase device, for `grid.phases = 3`. If absent, all three."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        given = [k for k in ("file", "profile", "constant_kw") if getattr(self, k) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of file, profile and constant_kw{found}")
        if self.profile and self.annual_kwh is None:
            raise ValueError("a standard profile needs annual_kwh")
        if self.constant_kw is not None and self.annual_kwh is not None:
            raise ValueError("give constant_kw or annual_kwh, not both")
        idle = [
            key
            for key, field in PowerOptions.model_fields.items()
            if key not in ("annual_kwh", "scale", "map_year")
            and getattr(self, key) != field.default
        ]
        if self.file is None and idle:
            raise ValueError(f"{', '.join(idle)}: only for a file, not for {given[0]}")
        return self


class GeneratorSpec(InverterSpec, PowerOptions):
    """What PV arrays and wind turbines share."""

    nominal_kw: float | None = Field(None, gt=0)
    """Nominal power for Q(U) and cos φ(P), before `scale`. If absent, `kwp` or the turbine's
    rating; else the series' maximum is assumed."""
    phase: Phase | None = None
    """Phase of a single-phase device, for `grid.phases = 3`. If absent, all three."""


class PVSpec(GeneratorSpec):
    """A PV array: its power from a file, or computed from a weather file."""

    file: FileName
    """A file of power, or of weather with irradiance (PVGIS, EPW, or a table with GHI)."""
    kwp: float | None = Field(None, gt=0)
    """Peak power, for a weather file, a series per kWp, or a file that states its peak power."""
    tilt_deg: float | None = Field(None, ge=0, le=90)
    """Tilt from the horizontal, for weather. Assumed if absent: 30."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Compass direction that the array faces, for weather: 90 east, 180 south, 270 west.
    Assumed if absent: towards the equator."""
    losses: float | None = Field(None, ge=0, lt=1)
    """Share lost to soiling, wiring, mismatch and the inverter, for weather. If absent: 0.14,
    the default of PVGIS."""
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    """Latitude, north positive, for weather that does not state it."""
    longitude_deg: float | None = Field(None, ge=-180, le=180)
    """Longitude, east positive, for weather that does not state it."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.kwp is not None and self.annual_kwh is not None:
            raise ValueError("give kwp or annual_kwh, not both: each sets the array's size")
        return self


class WindSpec(GeneratorSpec):
    """A wind turbine: its power from a file, or computed from a file of wind speed."""

    file: FileName
    """A file of power, or of wind speed if power_curve or rated_kw is given."""
    power_curve: tuple[tuple[float, float], ...] | None = None
    """Pairs of wind speed at the hub in m/s and power in kW; no power outside their range."""
    rated_kw: float | None = Field(None, gt=0)
    """Rating of a turbine with an assumed curve: cubic from 3 to 12 m/s, cut out at 25 m/s."""
    hub_height_m: float | None = Field(None, gt=0, le=300)
    """Height of the hub. If absent, the file's speed is taken as the speed at the hub."""
    measured_height_m: float | None = Field(None, gt=0, le=300)
    """Height of the file's wind speed, where the column's name does not state it."""
    shear_exponent: float = Field(1 / 7, ge=0, le=1)
    """Exponent of the power law of speed over height. The default assumes open land."""

    @model_validator(mode="after")
    def _usable_curve(self) -> Self:
        curve = self.power_curve
        if curve is None and self.rated_kw is None:
            if self.hub_height_m or self.measured_height_m:
                raise ValueError("heights apply to wind speed: add power_curve or rated_kw")
        elif curve is not None:
            if self.rated_kw is not None:
                raise ValueError("give power_curve or rated_kw, not both")
            if len(curve) < 2 or any(b[0] <= a[0] for a, b in pairwise(curve)):
                raise ValueError("power_curve needs two or more [m/s, kW] pairs, speeds rising")
            if min(min(pair) for pair in curve) < 0:
                raise ValueError("power_curve must not contain negative numbers")
        if self.measured_height_m and not self.hub_height_m:
            raise ValueError("measured_height_m needs hub_height_m")
        return self
