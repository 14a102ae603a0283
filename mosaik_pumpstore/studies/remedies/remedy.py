"""A remedy before it is run: its overrides, and what must be bought for it."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.economics.remedies_spec import RemediesSpec
from mosaik_pumpstore.scenario.schema import Scenario


class Remedy(NamedTuple):
    """It holds only JSON values, so that a worker can return it."""

    measure: str
    """What is done, or why nothing is."""
    overrides: Mapping[str, Any] = MappingProxyType({})
    """Overrides of the scenario without stores."""
    parts: Sequence[Part] = ()
    status: Literal["applied", "in place", "does not apply", "failed"] = "applied"
    doubts: Sequence[str] = ()

    def plain(self) -> dict[str, Any]:
        return self._asdict() | {"overrides": dict(self.overrides)}

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> "Remedy":
        return cls(**values)._replace(parts=[Part(*part) for part in values["parts"]])


def settings(scenario: Scenario) -> RemediesSpec:
    return (scenario.remedies or RemediesSpec()).priced(scenario.economics.cost_basis)


def bought(spec: RemediesSpec, name: str, price_eur: float, life_years: float) -> Part:
    return Part(name, price_eur, life_years, spec.upkeep * price_eur)
