"""Settings of the feeder."""

import os
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.spec import Spec, resolve_file


def _network_as_text(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError("should be a name: save the network with pandapower.to_json first")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _resolve_network(name: str, info: ValidationInfo) -> str:
    return name if name.startswith(("pandapower:", "simbench:")) else resolve_file(name, info)


class GridSpec(Spec):
    """The network, what else is connected to it, and the limits that it should keep."""

    network: Annotated[str, BeforeValidator(_network_as_text), AfterValidator(_resolve_network)]
    """A pandapower JSON or Excel file, "pandapower:<builder>" or "simbench:<code>"."""
    profiles: SeriesSpec | None = None
    """One wide file for the network's own loads and generators. A column named after an element
    is its power; one named after an element's `profile` is its power per kW of rating. The same
    name followed by " Q" gives the reactive power."""
    element_profiles: dict[str, SeriesSpec] = Field(default_factory=dict)
    """A file of active power for single elements, by name. It takes precedence over `profiles`."""
    map_year: bool = False
    """Lay a SimBench network's own profiles of 2016 onto every year of the run. Files have their
    own `map_year`."""
    remove: tuple[str, ...] = ()
    """Loads and generators to take out because a site stands in for them: names, or table and
    index as in "load:3"."""
    vm_min_pu: float = Field(0.9, ge=0.5, le=1.5)
    """Lower end of the voltage band, for all buses. Assumed: 10 % below nominal."""
    vm_max_pu: float = Field(1.1, ge=0.5, le=1.5)
    """Upper end of the voltage band, for all buses. Assumed: 10 % above nominal."""
    trafo_loading_max_percent: float = Field(100.0, gt=1)
    """A transformer is overloaded above this share of its rated current."""
    line_loading_max_percent: float = Field(100.0, gt=1)
    """A line is overloaded above this share of its rated current."""
    short_circuit_mva: float | None = Field(None, gt=0)
    """Short-circuit power of the grid behind the slack bus, for the voltage dip of a start. If
    absent, the network's own; if it has none, assumed infinite."""
    r_over_x: float | None = Field(None, ge=0)
    """R/X of the grid behind the slack bus. If absent, the network's own, else an assumed 0.1."""
    feedback: Literal["same-time", "time-shifted"] = "same-time"
    """Whether voltage and relief settle inside a step, or reach the stores one step later."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.vm_min_pu >= self.vm_max_pu:
            raise ValueError(
                f"vm_min_pu ({self.vm_min_pu}) must be below vm_max_pu ({self.vm_max_pu})"
            )
        return self
