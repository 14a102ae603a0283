"""Settings of a machine and of its drive."""

import os
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
from mosaik_pumpstore.spec import FileName, Spec

Method = Literal["blend", "gulich", "yang", "morabito"]
Kind = Literal["centrifugal", "displacement", "pelton"]


def _in_catalogue(name: str) -> str:
    if name not in CATALOGUE:
        hint = nearest(name, list(CATALOGUE))
        raise ValueError(f"'{name}' is not in the catalogue (`pumpstore machine list`); {hint}")
    return name


def _a_fraction(efficiency: float) -> float:
    if efficiency > 1:
        raise ValueError(f"should be a fraction of at most 1 (0.8 for 80 %), not {efficiency:g}")
    return efficiency


CatalogueName = Annotated[str, AfterValidator(_in_catalogue)]
Efficiency = Annotated[float, Field(ge=0.1), AfterValidator(_a_fraction)]
Flow = Annotated[float, Field(ge=0.01, le=1e5)]
Head = Annotated[float, Field(ge=0.1, le=2000)]
Speed = Annotated[float, Field(ge=10, le=30_000)]


class TableFileSpec(Spec):
    """A table in a CSV or xlsx file. A plain file name can stand for these settings."""

    file: FileName
    """The file."""
    sheet: str | None = None
    """The sheet of a workbook that has several."""
    power_unit: str | None = None
    """Unit of the shaft power if the header has none: kW, W, hp or PS."""

    @model_validator(mode="before")
    @classmethod
    def _from_file_name(cls, values: object) -> object:
        return {"file": values} if isinstance(values, str | os.PathLike) else values


class CurveSpec(TableFileSpec):
    """A file of flow, head, and power or efficiency, with NPSH and speed if known."""

    curve: str | None = Field(None, coerce_numbers_to_str=True)
    """Text that picks one machine from several in the file, such as an impeller's "261"."""
    ignore: Literal["power", "efficiency"] | None = None
    """Which of the two to leave out, if they contradict each other."""
    speed_rpm: Speed | None = None
    """Speed of the curve if the file has no speed column. Default: the machine's."""
    flow_unit: str | None = None
    """Unit of the flow if the header has none: m3/h, m3/s, l/s, l/min or gpm (US)."""
    head_unit: str | None = None
    """Unit of head and NPSH if the header has none: m, ft, bar, kPa or psi."""


class MachineSpec(Spec):
    """A pump or turbine, from its data sheet, from curve files, or changed from the catalogue."""

    name: str | None = None
    """The machine's name in the results."""
    base: CatalogueName | None = None
    """A catalogue machine that supplies every missing key."""
    kind: Kind | None = None
    """"centrifugal" (the default) runs both ways, "displacement" only pumps, "pelton" only
    generates."""
    flow_m3h: Flow | None = None
    """Flow at the pump's best efficiency point (BEP), or at a Pelton turbine's full load."""
    head_m: Head | None = None
    """Head at that point, over all stages."""
    efficiency: Efficiency | None = None
    """Efficiency between water and shaft at that point, as a fraction."""
    speed_rpm: Speed | None = None
    """Speed at that point."""
    stages: int | None = Field(None, ge=1, le=100)
    """Impellers in series (default 1). With `base`, the heads change in proportion."""
    shutoff_head_m: Head | None = None
    """The pump's head at zero flow. Default: 1.3 times `head_m` for a radial pump, and more
    above a specific speed of 25."""
    friction_torque_nm: float | None = Field(None, ge=0, le=1e6)
    """Friction torque of bearings and seals at any speed. It is part of the given efficiencies, and
    lowers them at lower speeds. Default: scaled from one tested machine (assumed)."""
    npsh_m: float | None = Field(None, gt=0, le=100)
    """NPSH that the pump requires at its BEP. Default: assumed from speed and flow."""
    min_flow_m3h: Flow | None = None
    """The pump's minimum flow at `speed_rpm`. Default: 0.3 of the BEP's (assumed)."""
    max_flow_m3h: Flow | None = None
    """The pump's maximum flow at `speed_rpm`. Default: the end of its curve file, or 1.4 of the
    BEP's (assumed)."""
    turbine_flow_m3h: Flow | None = None
    """Flow at the turbine's BEP. Default: predicted."""
    turbine_head_m: Head | None = None
    """Head at the turbine's BEP. Default: predicted."""
    turbine_efficiency: Efficiency | None = None
    """Efficiency at the turbine's BEP. Default: predicted."""
    turbine_speed_rpm: Speed | None = None
    """Speed at the turbine's BEP. Default: the pump's."""
    method: Method | None = None
    """How the turbine is predicted (default "blend"). With `base`, the prediction replaces the
    catalogue's turbine data."""
    pump_curve: CurveSpec | None = None
    """The pump's curves, in place of its BEP."""
    turbine_curve: CurveSpec | None = None
    """The turbine's curves, in place of its BEP."""
    min_speed_rpm: Speed | None = None
    """Minimum speed with a converter. Default: 0.3 of the rated speed (assumed)."""
    max_speed_rpm: Speed | None = None
    """Maximum speed. Default: 1.2 of the rated speed (assumed)."""
    motor_kw: float | None = Field(None, gt=0, le=1e5)
    """Shaft rating of the motor that it is sold with. Default: the next standard size above 1.1
    times the power at the BEP (assumed)."""
    scale: float = Field(1.0, ge=0.1, le=10)
    """Factor on all lengths, at the same speed: flow scales with its cube, head with its square."""
    flow_scale: float = Field(1.0, ge=0.01, le=100)
    """Factor on flow and power alone, for a hypothetical machine of another size (Lugauer 2024)."""
    price_eur: float | None = Field(None, ge=0)
    """Price of one machine without its drive. Default: a cost formula."""
    drive_price_eur: float | None = Field(None, ge=0)
    """Price of one motor with its converter. Default: a cost formula."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        kind = self.kind or (self.base and CATALOGUE[self.base].values.get("kind"))
        given = [key for key, value in self if value is not None]
        if kind in ("displacement", "pelton"):
            useless = [key for key in given if key in _CENTRIFUGAL or key.startswith("turbine_")]
            if useless:
                raise ValueError(f"a {kind} machine takes no {', '.join(useless)}")
        for prefix, curve in (("", "pump_curve"), ("turbine_", "turbine_curve")):
            twice = [prefix + key for key in _BEST_POINT if prefix + key in given]
            twice += [key for key in given if key == "shutoff_head_m" and not prefix]
            if twice and curve in given:
                raise ValueError(f"give either {curve} or {', '.join(twice)}, not both")
        if self.base or self.pump_curve:
            return self
        missing = [key for key in (*_BEST_POINT, "speed_rpm") if key not in given]
        if missing and not (self.turbine_curve and set(_BEST_POINT) <= set(missing)):
            raise ValueError(
                f"needs {', '.join(missing)} from the data sheet, or a pump_curve, or a base "
                "from the catalogue"
            )
        return self


_BEST_POINT = ("flow_m3h", "head_m", "efficiency")
_CENTRIFUGAL = (
    *("method", "pump_curve", "shutoff_head_m", "min_flow_m3h", "max_flow_m3h", "stages"),
    "friction_torque_nm",
)


def _name_or_table(value: object) -> str:
    return "<table>" if isinstance(value, Mapping | MachineSpec) else "<name>"


MachineChoice = Annotated[
    Annotated[CatalogueName, Tag("<name>")] | Annotated[MachineSpec, Tag("<table>")],
    Discriminator(_name_or_table),
]


class DriveSpec(Spec):
    """The motor-generator of one unit, with its converter under speed regulation."""

    rated_kw: float | None = Field(None, gt=0, le=1e5)
    """Rated shaft power. Default: the machine's `motor_kw`."""
    motor: Literal["synchronous", "induction"] | None = None
    """Default: synchronous behind a converter, induction on the grid."""
    efficiency_class: Literal["IE2", "IE3", "IE4", "IE5"] | None = None
    """The motor has the minimum efficiency of this class for its rating and pole count. Default
    (assumed): IE3 for an induction motor, IE4 for a synchronous one."""
    efficiency: Efficiency | None = None
    """Efficiency between terminals and shaft at rated load, converter included. It overrides the
    class. Default: from the class and a measured converter."""
    constant_efficiency: bool = False
    """Keep that efficiency at every load, as simple studies do. It understates part-load losses."""
    efficiency_map: TableFileSpec | None = None
    """A file of the efficiency over load, and over speed and mode if known."""
    frequency_hz: float = Field(50.0, ge=10, le=400)
    """The grid's frequency, which sets an induction machine's possible speeds."""
    synchronous_rpm: Speed | None = None
    """The machine's speed at no load without a converter. Default: that of the pole count nearest
    to its rated speed at which the plant works."""
    turbine_synchronous_rpm: Speed | None = None
    """The same when generating, for a pole-changing motor or a gearbox. Default: as pumping."""
    slip: float = Field(1 / 60, ge=0, le=0.1)
    """Slip on the grid at rated load (assumed: 2950 of 3000 rpm)."""
    cos_phi: float = Field(0.85, ge=0.3, le=1)
    """Power factor of an induction machine on the grid at rated load (assumed)."""
    converter_kva: float | None = Field(None, gt=0)
    """The converter's rating. Default: 1.1 times the power drawn at rated load (assumed)."""
    start_current_ratio: float | None = Field(None, gt=0, le=15)
    """Ratio of starting to rated current. Default (assumed): 7 on the grid, 1 behind a
    converter."""
    max_starts_per_hour: float | None = Field(None, gt=0)
    """For the design check. Default (assumed): 10 on the grid, 20 behind a converter."""

    @model_validator(mode="after")
    def _has_one_efficiency(self) -> Self:
        if self.efficiency_map and (self.efficiency or self.constant_efficiency):
            raise ValueError("efficiency_map replaces efficiency and constant_efficiency")
        if self.efficiency_map and self.efficiency_class:
            raise ValueError("give either efficiency_map or efficiency_class, not both")
        return self
