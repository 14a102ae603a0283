"""The keys under `pumpstore_params`."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Self

from pydantic import Field, model_validator

from mosaik_pumpstore.control.catalogue import BUFFER_CYCLING_NEEDS
from mosaik_pumpstore.control.plugins import strategy_class
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.scenario.schema import SiteSpec
from mosaik_pumpstore.spec import Spec
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, Moment, Zone, moment_s

_OTHER_MODULES = "in MIDAS, loads and generators come from other modules, such as powerseries"
_NO_KEYS_HERE = {
    **dict.fromkeys(("load", "pv", "wind"), _OTHER_MODULES),
    "meter": "a bus has no meter, and so no export or import limit: MIDAS's generators cannot be "
    "curtailed from here, and nothing would report an import beyond the limit",
    "bus": "the bus is this table's own key in the mapping",
}


def needs_of(spec: StoreSpec) -> frozenset[str]:
    return strategy_class(spec.strategy).needs


class BusSpec(SiteSpec):
    """The stores at a bus: a scenario file's site, without what other modules bring."""

    setpoints: dict[str, str] = Field(default_factory=dict)
    """Each store's setpoint source, by store name: an output, named as in MIDAS's database."""

    @model_validator(mode="before")
    @classmethod
    def _only_stores(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            raise ValueError("should be a table, such as {battery: {capacity_kwh: 20}}")
        for key, reason in _NO_KEYS_HERE.items():
            if key in values:
                raise ValueError(f"remove {key}: {reason}")
        return values

    @model_validator(mode="after")
    def _can_run_in_midas(self) -> Self:
        stores = dict(self.stores())
        if not stores:
            raise ValueError("give a pumpstore or a battery")
        for name in self.setpoints:
            if name not in stores:
                hint = nearest(name, list(stores))
                raise ValueError(f"setpoints: no store is called {name!r}; {hint}")
        followers = [kind for kind, *_ in self.store_keys().values()][1:]
        for rank, (name, spec) in enumerate(stores.items()):
            needs, strategy = needs_of(spec), f"{name}: the strategy {spec.strategy!r}"
            reads_tariff = "prices" in needs or spec.strategy == "time-of-use"
            if name in self.setpoints and "setpoint" not in needs:
                raise ValueError(f"{strategy} would ignore its setpoint: set strategy: external")
            if reads_tariff and "tariff" not in self.model_fields_set:
                raise ValueError(f"{strategy} needs prices: give the bus a tariff")
            if spec.strategy == "community":
                raise ValueError(f"{strategy} needs the members' meters, which MIDAS lacks")
            if "relief" in needs:
                raise ValueError(
                    f"{strategy} needs a signal that MIDAS's grid lacks: try volt_watt"
                )
            if "buffer" in needs and followers[rank : rank + 1] != ["battery"]:
                raise ValueError(f"{name}: {BUFFER_CYCLING_NEEDS}")
        return self

    def plain(self) -> dict[str, Any]:
        return {key: value for key, value in super().plain().items() if key not in _NO_KEYS_HERE}


class ScopeSpec(Spec):
    """The stores on one grid."""

    grid_name: str
    """A scope of `powergrid_params`."""
    mapping: dict[int, BusSpec] = Field(min_length=1)
    """By the index of the bus."""
    step_size: int = Field(gt=0, le=DAY_S)
    """In seconds."""
    start_date: Moment
    timezone: Zone | None = None
    """Time zone of clock times, and of files that state none. If absent, `start_date`'s offset."""
    data_path: str
    """The base folder for relative file names."""

    @property
    def zone(self) -> str:
        if self.timezone:
            return self.timezone
        offset = datetime.fromisoformat(self.start_date).utcoffset()
        if offset is None or offset.total_seconds() % HOUR_S:
            raise ValueError(
                "start_date has no offset of whole hours, as in 2016-05-02 00:00:00+0200: give "
                "a timezone, such as Asia/Kolkata"
            )
        # The Etc/GMT zones have reversed signs.
        return f"Etc/GMT{-round(offset.total_seconds() / HOUR_S):+d}"

    @property
    def start_s(self) -> float:
        return moment_s(self.start_date, self.zone)

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        self.start_s  # noqa: B018
        return self
