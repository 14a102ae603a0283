"""Settings of the feeder."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from mosaik_pumpstore.inverter_spec import InverterSpec
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.spec import OneOrMany, Spec, resolve_file
from mosaik_pumpstore.time.clock import Duration

CASES = ("with_storage", "without_storage")
ASSUMED_TAP_STEP_PERCENT = 2.5
ASSUMED_TAP_STEPS = 4
ASSUMED_TAP_BAND_STEPS = 0.8
ASSUMED_LIMITS = {
    "vm_min_pu": 0.9,
    "vm_max_pu": 1.1,
    "trafo_loading_max_percent": 100.0,
    "line_loading_max_percent": 100.0,
}


def _network_as_text(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError("should be a name: save the network with pandapower.to_json first")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _resolve_network(name: str, info: ValidationInfo) -> str:
    return name if name.startswith(("pandapower:", "simbench:")) else resolve_file(name, info)


def _no_truth(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be 1 or 3, not {str(value).lower()}")
    return value


def _check_band(low_pu: float | None, high_pu: float | None) -> None:
    if low_pu and high_pu and low_pu >= high_pu:
        raise ValueError(f"vm_min_pu ({low_pu}) must be below vm_max_pu ({high_pu})")


class LevelSpec(Spec):
    """The limits of one voltage level."""

    vm_min_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Lower end of the voltage band."""
    vm_max_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Upper end of the voltage band."""
    voltage_rise_percent: float | None = Field(None, ge=0.1, le=100)
    """Maximum voltage rise over the same step without generation and stores."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        _check_band(self.vm_min_pu, self.vm_max_pu)
        return self


class ElementLimitsSpec(LevelSpec):
    """The limits of one bus or branch."""

    loading_max_percent: float | None = Field(None, gt=1)
    """Maximum loading of a line or transformer, relative to its rated current."""


class TapChangerSpec(Spec):
    """An on-load tap changer that regulates a transformer's low-voltage side."""

    transformers: tuple[str, ...] = ()
    """Names, or table and index as in "trafo:0". If absent, all with two windings."""
    vm_set_pu: float = Field(1.0, ge=0.5, le=1.5)
    """Voltage setpoint. Assumed."""
    band_pu: float | None = Field(None, gt=0, le=0.5)
    """The tap moves when the voltage is further than this from `vm_set_pu`. Assumed if absent: 0.8
    tap steps."""
    step_percent: float | None = Field(None, ge=0.1, le=20)
    """Size of new taps on the high-voltage side. If absent, the transformer's own, else 2.5."""
    steps: int | None = Field(None, ge=1, le=50)
    """Number of new taps on each side of neutral. If absent, the transformer's own, else 4."""


class NetworkInverterSpec(InverterSpec):
    """The inverters of the network's own static generators. The saved power counts as nominal."""

    elements: tuple[str, ...] = ()
    """Names, or table and index as in "sgen:3". If absent, all static generators."""


class GridSpec(Spec):
    """The network, what else is connected to it, and its limits."""

    network: Annotated[str, BeforeValidator(_network_as_text), AfterValidator(_resolve_network)]
    """A pandapower JSON or Excel file, "pandapower:<builder>" or "simbench:<code>"."""
    profiles: SeriesSpec | None = None
    """One wide file for the network's own loads and generators. A column named after an element
    is its power; one named after an element's `profile` is its power per kW of rating. The same
    name followed by " Q" gives the reactive power."""
    element_profiles: dict[str, SeriesSpec] = Field(default_factory=dict)
    """Active power files for single elements, by name. They override `profiles`."""
    map_year: bool = False
    """Map a SimBench network's own profiles of 2016 onto every year of the run. Files have their
    own `map_year`."""
    remove: tuple[str, ...] = ()
    """Loads and generators to remove because a site replaces them: names, or table and index as in
    "load:3"."""
    vm_min_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Lower end of the voltage band, for all buses. If absent, each bus's saved `min_vm_pu`, else
    an assumed 0.9."""
    vm_max_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Upper end of the voltage band, for all buses. If absent, each bus's saved `max_vm_pu`, else
    an assumed 1.1."""
    voltage_rise_percent: float | None = Field(None, ge=0.1, le=100)
    """Maximum voltage rise at a bus over the same step without generation and stores. If absent, it
    is only reported, against 3 at low and 2 at medium voltage."""
    levels: dict[Literal["lv", "mv", "hv"], LevelSpec] = Field(default_factory=dict)
    """Limits for `lv` (up to 1 kV), `mv` (below 60 kV) or `hv`, overriding those for all buses."""
    element_limits: dict[str, ElementLimitsSpec] = Field(default_factory=dict)
    """Limits for single elements, overriding all others, by table and index: "bus:5", "line:3"."""
    trafo_loading_max_percent: float | None = Field(None, gt=1)
    """Maximum transformer loading, relative to rated current. If absent, its saved
    `max_loading_percent`, else 100."""
    line_loading_max_percent: float | None = Field(None, gt=1)
    """Maximum line loading, relative to rated current. If absent, its saved `max_loading_percent`,
    else 100."""
    phases: Annotated[Literal[1, 3], BeforeValidator(_no_truth)] = 1
    """1 solves the network as balanced. 3 solves each phase, and needs the extra `three-phase`."""
    unbalance_max_percent: float = Field(2.0, gt=0)
    """With three phases, the maximum negative-to-positive sequence voltage ratio (EN 50160)."""
    controllers: bool = True
    """Run the controllers that are saved with the network."""
    controller_step: Duration | None = None
    """Duration of each numbered row of a saved controller's time series, from the run's start. If
    absent, one step of the run."""
    tap_changers: OneOrMany[TapChangerSpec] | None = None
    """An on-load tap changer, or a list. It replaces its transformer's saved controller."""
    inverters: OneOrMany[NetworkInverterSpec] | None = None
    """Control for the network's own static generators, or a list. It replaces saved controllers."""
    parallel_lines: dict[str, Annotated[int, Field(ge=1, le=100)]] = Field(default_factory=dict)
    """Reinforcement: how many cables to add beside a line, by its name or as in "line:3"."""
    transformer_kva: dict[str, Annotated[float, Field(ge=5)]] = Field(default_factory=dict)
    """Reinforcement: a transformer's new rating, by its name or as in "trafo:0". Its per-unit
    impedance and losses stay the same."""
    short_circuit_mva: float | None = Field(None, gt=0)
    """Short-circuit power upstream of the slack bus, for the voltage dip at a start. If absent, the
    network's own, else assumed infinite."""
    r_over_x: float | None = Field(None, ge=0)
    """R/X upstream of the slack bus. If absent, the network's own, else an assumed 0.1."""
    feedback: Literal["same-time", "time-shifted"] = "same-time"
    """Whether the voltage and relief signals settle within a step, or arrive one step later."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        _check_band(self.vm_min_pu, self.vm_max_pu)
        return self

    def plain_limits(self) -> Any:
        """Return a copy with the assumed limits filled in, as in logs without a network's own."""
        return self.model_copy(update={k: getattr(self, k) or v for k, v in ASSUMED_LIMITS.items()})
