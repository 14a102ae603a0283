"""Settings of a plant's hydraulics: machine, penstock and reservoirs."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from mosaik_pumpstore.hydraulics.machines.spec import DriveSpec, Head, MachineChoice
from mosaik_pumpstore.series.spec import SeriesSpec, no_bare_file
from mosaik_pumpstore.spec import Spec

DEFAULT_SLOPE = 0.15
# Assumed: the default `min_efficiency`, and those to which a plant falls back before it is refused.
LEAST_EFFICIENCIES = (0.3, 0.2, 0.1)

Regulation = Literal["speed", "throttle", "fixed"]
Material = Literal["pe", "pvc", "grp", "steel", "stainless-steel", "ductile-iron", "concrete"]
ValveKind = Literal["gate", "butterfly", "ball", "globe"]
Fitting = Literal[
    "entrance",
    "exit",
    "bend-45",
    "bend-90",
    "tee",
    "reducer",
    "screen",
    "gate-valve",
    "butterfly-valve",
]


def _one_or_twelve(values: float | tuple[float, ...]) -> float | tuple[float, ...]:
    if isinstance(values, tuple) and len(values) != 12:
        raise ValueError(f"needs one number, or twelve from January on, not {len(values)}")
    return values


def _is_listed(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _no_lone_table(value: object) -> object:
    return [value] if isinstance(value, Mapping) else value


_Rate = Annotated[float, Field(ge=0)]
Monthly = Annotated[
    Annotated[_Rate, Tag("<one>")] | Annotated[tuple[_Rate, ...], Tag("<twelve>")],
    Discriminator(lambda value: "<twelve>" if _is_listed(value) else "<one>"),
    AfterValidator(_one_or_twelve),
]


def _form(value: object) -> str:
    if isinstance(value, Mapping | Spec):
        return "<series>"
    return "<twelve>" if _is_listed(value) else "<one>"


_NO_BARE_FILE = no_bare_file('one number, twelve, or a table such as { file = "water.csv" }')
Flow = Annotated[
    Annotated[_Rate, _NO_BARE_FILE, Tag("<one>")]
    | Annotated[tuple[_Rate, ...], AfterValidator(_one_or_twelve), Tag("<twelve>")]
    | Annotated[SeriesSpec, Tag("<series>")],
    Discriminator(_form),
]


class PipeSpec(Spec):
    """A stretch of pipe of one diameter."""

    diameter_m: float | None = Field(None, ge=0.005, le=10)
    """Inner diameter. Default: the smallest standard size that loses at most 5 % of `head_m` at
    the rated flow, at no more than 2 m/s (assumed)."""
    length_m: float | None = Field(None, ge=0, le=1e5)
    """Length along the pipe."""
    material: Material = "pe"
    """Sets the roughness and the speed of pressure waves."""
    roughness_mm: float | None = Field(None, ge=0, le=10)
    """Sand roughness. Default: assumed from the material, after some years of use."""
    wall_mm: float | None = Field(None, gt=0)
    """Wall thickness, for water hammer and the price. Default: what material, diameter and
    pressure rating call for. A thinner wall lowers the rating, by Barlow's formula."""
    pressure_rating_bar: float = Field(10.0, gt=0)
    """The pipe's pressure rating (assumed: PN 10)."""
    fittings: tuple[Fitting, ...] = ()
    """Fittings by name, each as often as it occurs."""
    loss_coefficient: float | None = Field(None, ge=0, le=1e4)
    """Sum of the loss coefficients of fittings not named. Default: 0.5 (Lugauer 2021) in the
    penstock's own pipe if it names none, otherwise 0."""


class PenstockSpec(PipeSpec):
    """The pipe between the reservoirs, which all units share."""

    slope: float | None = Field(None, ge=0.001, le=1)
    """Head over length, in place of `length_m`. Default: 0.15 (Lugauer 2021)."""
    sections: Annotated[tuple[PipeSpec, ...], BeforeValidator(_no_lone_table)] = ()
    """Further pipes in series, each with a diameter and a length, in their order down to the
    machine. They form the whole penstock if it has no diameter, length or slope of its own."""
    valve_closing_s: float = Field(10.0, gt=0)
    """Time of the valve's full stroke, at constant speed, for water hammer (assumed)."""
    valve: ValveKind | None = None
    """Kind of the valve at each machine. Default: "gate", usually the least favourable (assumed).
    Once a kind, table or bore is given, the open valve's loss is added to the pipe's."""
    valve_losses: tuple[tuple[float, float], ...] | None = None
    """The valve's own table, in place of `valve`: pairs of opening, rising from above 0 to 1, and
    loss coefficient. The valve is shut at 0."""
    valve_diameter_m: float | None = Field(None, ge=0.005, le=10)
    """Bore of each valve. Default: all together have the area of the pipe at the machine."""
    non_return_valve: bool | None = None
    """Whether a flap keeps water from running back through a pump that has tripped. Default: only
    with a separate turbine."""
    profile: tuple[tuple[float, float], ...] | None = None
    """Pairs of distance along the pipe from the machine and height above the machine, both in m.
    Ends that are left out lie at the machine and at `head_m`. Default: an even slope (assumed)."""
    air_vessel_m3: float = Field(0.0, ge=0, le=1e5)
    """Whole volume of an air vessel on the pipe at the machine, against water hammer."""
    air_vessel_air_share: float = Field(0.5, ge=0.05, le=0.85)
    """Share of the vessel that air fills at rest, with the upper reservoir full (assumed)."""
    min_pressure_bar: float | None = Field(None, ge=-1)
    """Minimum allowed gauge pressure in the pipe. Default and lower bound: 0.3 bar above the vapour
    pressure (assumed)."""

    @property
    def has_own_pipe(self) -> bool:
        sizes = (self.diameter_m, self.length_m, self.slope)
        return not self.sections or any(size is not None for size in sizes)

    def own_length_m(self, head_m: float) -> float:
        if self.length_m is not None:
            return self.length_m
        return head_m / (self.slope or DEFAULT_SLOPE) if self.has_own_pipe else 0.0

    @model_validator(mode="after")
    def _has_usable_tables(self) -> Self:
        if (losses := self.valve_losses) is not None:
            if self.valve:
                raise ValueError("give either valve or valve_losses, not both")
            falls = all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(losses))
            if not (losses and falls and losses[0][0] > 0 and losses[-1][0] == 1):
                raise ValueError(
                    "valve_losses needs [opening, loss coefficient] pairs, with openings that "
                    "rise from above 0 to 1 and losses that fall"
                )
            if losses[-1][1] <= 0:
                raise ValueError("valve_losses needs a loss above 0 for the open valve too")
        if (profile := self.profile) is not None and (
            not profile or profile[0][0] < 0 or any(a[0] >= b[0] for a, b in pairwise(profile))
        ):
            raise ValueError("profile needs [distance, height] pairs, with distances rising from 0")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.length_m is not None and self.slope is not None:
            raise ValueError("give either length_m or slope, not both")
        for number, section in enumerate(self.sections):
            if section.diameter_m is None or section.length_m is None:
                raise ValueError(f"sections.{number} needs diameter_m and length_m")
        if not self.has_own_pipe:
            unused = [key for key, value in PipeSpec() if getattr(self, key) != value]
            if unused:
                raise ValueError(f"{', '.join(unused)} would apply to no pipe: move to a section")
        return self


class ReservoirSpec(Spec):
    """A reservoir. Without an area or a table of levels, its level does not move."""

    area_m2: float | None = Field(None, gt=0)
    """Surface of a reservoir with upright walls."""
    level_volume: tuple[tuple[float, float], ...] | None = None
    """Pairs of level in m and volume in m3, rising from the floor. The levels can have any
    datum."""
    min_level_m: float | None = None
    """Lowest level in use: above the floor with `area_m2`, otherwise on the table's datum."""
    max_level_m: float | None = None
    """Level at which the reservoir is full and spills, measured likewise."""
    inflow_m3h: Flow = 0.0
    """A spring or stream: one value, twelve from January on, or a series in any unit of flow."""
    withdrawal_m3_per_day: Flow = 0.0
    """Water taken for other uses, which every strategy serves: one value or twelve, spread evenly
    over the day, or a series in any unit of flow."""
    reserve_m3: Monthly = 0.0
    """Usable volume to hold throughout each month: one value or twelve. Withdrawals may use it, the
    machine may not."""
    rain_mm_per_day: Monthly = 0.0
    """Rain on the catchment: one value or twelve."""
    catchment_m2: float | None = Field(None, gt=0)
    """Area whose rain all reaches the reservoir. Default: the reservoir's mean surface."""
    evaporation_mm_per_day: Monthly = 0.0
    """Evaporation from the reservoir's mean surface: one value or twelve."""
    leakage_m3_per_day: Monthly = 0.0
    """Water lost to the ground while there is any: one value or twelve."""

    @property
    def has_shape(self) -> bool:
        return self.area_m2 is not None or self.level_volume is not None

    @property
    def has_own_capacity(self) -> bool:
        return self.level_volume is not None or self.max_level_m is not None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.area_m2 and self.level_volume is not None:
            raise ValueError("give either area_m2 or level_volume, not both")
        if not self.has_shape:
            needy = [
                key for key in ("min_level_m", "max_level_m") if getattr(self, key) is not None
            ]
            needy += ["evaporation_mm_per_day"] if self.evaporation_mm_per_day else []
            needy += ["rain_mm_per_day"] if self.rain_mm_per_day and not self.catchment_m2 else []
            if needy:
                raise ValueError(f"{', '.join(needy)} needs area_m2 or level_volume")
        floor, rim = 0.0, float("inf")
        if (table := self.level_volume) is not None:
            if len(table) < 2 or any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(table)):
                raise ValueError(
                    "level_volume needs two or more [level, volume] pairs, both rising"
                )
            floor, rim = table[0][0], table[-1][0]
        low = floor if self.min_level_m is None else self.min_level_m
        high = rim if self.max_level_m is None else self.max_level_m
        if not floor <= low < high <= rim:
            raise ValueError(
                f"min_level_m must be below max_level_m, and both from {floor:g} to {rim:g} m"
            )
        return self


class LowerReservoirSpec(ReservoirSpec):
    """The lower reservoir."""

    volume_m3: float | None = Field(None, gt=0)
    """Usable volume. Default: from its levels, or else that of the upper reservoir."""


class HydraulicSpec(Spec):
    """Everything that decides a plant's steady operating points."""

    machine: MachineChoice
    """A name from the catalogue, or a table. It pumps, and generates unless `turbine` is given."""
    regulation: Regulation = "speed"
    """"speed" uses a converter; "throttle" (a valve) and "fixed" an induction machine on the
    grid."""
    head_m: Head
    """Static head. For a reservoir with a shape it is measured to the floor, not to the water."""
    volume_m3: float | None = Field(None, gt=0, le=1e9)
    """Usable volume of the upper reservoir. Default: from its levels."""
    units: int = Field(1, ge=1, le=1000)
    """Equal machines in parallel on the penstock."""
    penstock: PenstockSpec = PenstockSpec()
    """The pipe between the reservoirs."""
    drive: DriveSpec = DriveSpec()
    """Each machine's motor-generator."""
    turbine: MachineChoice | None = None
    """A separate turbine, named or described like `machine`."""
    turbine_units: int | None = Field(None, ge=1, le=1000)
    """Number of separate turbines. Default: 1."""
    turbine_regulation: Regulation | None = None
    """Regulation of the separate turbine. Default: as `regulation`."""
    turbine_drive: DriveSpec | None = None
    """Generator of the separate turbine. Default: a drive with no keys given."""
    inertia_kg_m2: float | None = Field(None, ge=1e-6, le=1e7)
    """Moment of inertia of one machine with its motor and any flywheel, for water hammer. Default:
    half of Thorley's estimate from power and speed."""
    turbine_inertia_kg_m2: float | None = Field(None, ge=1e-6, le=1e7)
    """The same for a separate turbine with its generator."""
    turbine_flow_factor: float = Field(1.0, ge=0.2, le=5)
    """Factor on the turbine's flows, to study an uncertain best efficiency point."""
    turbine_head_factor: float = Field(1.0, ge=0.2, le=5)
    """Factor on the turbine's heads, likewise."""
    turbine_efficiency_factor: float = Field(1.0, ge=0.2, le=2)
    """Factor on the turbine's efficiencies, likewise."""
    min_efficiency: float = Field(LEAST_EFFICIENCIES[0], ge=0.02, le=0.9)
    """Minimum efficiency between terminals and static head at which the plant runs (assumed). A
    plant that cannot reach the default runs down to 0.2 or 0.1, with a warning. Any other value is
    strict."""
    upper: ReservoirSpec = ReservoirSpec()
    """Shape, flows and reserve of the upper reservoir."""
    lower: LowerReservoirSpec | None = None
    """The lower reservoir. Default: a lake or the sea, unlimited and at a fixed level."""
    water_m3: float | None = Field(None, gt=0)
    """Usable water in both reservoirs together at the start. Default: the lower one's volume."""
    submergence_m: float = Field(1.0, ge=-10, le=100)
    """Depth of the machine under the lower reservoir's floor, or under a lake's surface; negative
    above it. For the checks on cavitation and water hammer (assumed)."""
    altitude_m: float = Field(0.0, ge=-500, le=6000)
    """Altitude above sea level, for the same checks."""

    @model_validator(mode="after")
    def _hydraulics_are_consistent(self) -> Self:
        if self.volume_m3 is None and not self.upper.has_own_capacity:
            raise ValueError("volume_m3 is required, unless upper has max_level_m or level_volume")
        if self.water_m3 is not None and self.lower is None:
            raise ValueError("water_m3 needs a lower reservoir: a lake's water is unlimited")
        for key in (
            "turbine_units",
            "turbine_regulation",
            "turbine_drive",
            "turbine_inertia_kg_m2",
        ):
            if self.turbine is None and getattr(self, key) is not None:
                raise ValueError(f"{key} needs a separate turbine")
        if profile := self.penstock.profile:
            length_m = self.penstock.own_length_m(self.head_m)
            length_m += sum(section.length_m or 0.0 for section in self.penstock.sections)
            # A length that follows from the slope is no round number.
            if profile[-1][0] > 1.01 * length_m:
                raise ValueError(
                    f"penstock.profile reaches {profile[-1][0]:g} m, but the pipe is "
                    f"{length_m:.4g} m long"
                )
        for key, regulation in (
            ("drive", self.regulation),
            ("turbine_drive", self.turbine_regulation or self.regulation),
        ):
            drive = getattr(self, key)
            if drive and drive.motor == "synchronous" and regulation != "speed":
                raise ValueError(f'{key}.motor = "synchronous" needs regulation = "speed"')
        return self
