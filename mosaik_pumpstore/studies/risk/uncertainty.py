"""What a risk study takes to be uncertain, and the case that each sample makes of it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.dotted import join_key, split_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.hydraulics.table import TURBINE
from mosaik_pumpstore.scenario.key_text import unlinked
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import keys, scale_factors
from mosaik_pumpstore.studies.goals import StoreName
from mosaik_pumpstore.studies.risk.distributions import Distribution
from mosaik_pumpstore.studies.scale_factors import Scalable
from mosaik_pumpstore.time.clock import DAY_S, MEAN_YEAR_S

# Factors on the scenario's values, except for the trips. No source gives these: all are assumed.
ASSUMED = {
    "investment": "triangular:0.85:1:1.4",
    "buying-price": "lognormal:1:0.2",
    "selling-price": "lognormal:1:0.3",
    "spot-price": "lognormal:1:0.3",
    "trips-per-year": "uniform:0:8",
}
TURBINE_INPUTS = {f"turbine-{quantity}": quantity for quantity in ("flow", "head", "efficiency")}
NAMES = [*TURBINE_INPUTS, *ASSUMED]
_MOST_EFFICIENCY = 0.95


class Uncertain(NamedTuple):
    name: str
    distribution: Distribution
    basis: str
    """Where the distribution comes from."""
    scalable: Scalable
    """The keys that a draw scales. A plain scenario key and the trips are set to the draw."""
    most: float = math.inf
    is_whole: bool = False
    plant: str = "pumpstore"
    """The plant that a turbine or trip input belongs to."""

    @property
    def title(self) -> str:
        """The name, followed by the plant's unless it is the site's first plant."""
        return self.name if self.plant == "pumpstore" else f"{self.name} of {self.plant}"

    def overrides(self, draw: float) -> Mapping[str, object]:
        if self.name == "trips-per-year":
            return dict.fromkeys(self.scalable, MEAN_YEAR_S / DAY_S / draw if draw > 0 else None)
        if self.name in NAMES:
            return scale_factors.scaled(self.scalable, min(draw, self.most))
        return unlinked({self.name: round(draw) if self.is_whole else draw})


def read_distributions(scenario: Scenario, vary: Mapping[str, object]) -> dict[str, Distribution]:
    for name in vary:
        if "." not in name and name not in NAMES:
            raise InputError(
                f"{name!r} is neither an uncertain input nor a key; {nearest(name, NAMES)}"
            )
    given = {name: Distribution.read(name, text) for name, text in vary.items()}
    shares = np.linspace(0.1, 0.9, 5)
    probes = {
        name: [round(v) if keys.takes_integers(name) else v for v in d.quantiles(shares).tolist()]
        for name, d in given.items()
        if name not in NAMES
    }
    keys.check_keys(scenario, probes)
    return given


def uncertain_inputs(
    scenario: Scenario, site: str, stores: Sequence[StoreName], given: Mapping[str, Distribution]
) -> list[Uncertain]:
    """Return a site's inputs. A key that the user names is taken out of the factors."""
    own_keys = {join_key(*split_key(key)) for key in unlinked(given)}
    found = []
    for usual in _usual_inputs(scenario, site, stores):
        usual = usual._replace(
            scalable={k: v for k, v in usual.scalable.items() if k not in own_keys}
        )
        if usual.name in given:
            usual = usual._replace(distribution=given[usual.name], basis="given")
        found += [usual] * bool(usual.scalable)
    for name, distribution in given.items():
        if name not in NAMES:
            is_whole = keys.takes_integers(name)
            found.append(Uncertain(name, distribution, "given", {}, is_whole=is_whole))
    return found


def plants_of(scenario: Scenario, site: str) -> dict[StoreName, PumpStoreSpec]:
    stores = scenario.sites[site].stores()
    return {StoreName(site, name): s for name, s in stores if isinstance(s, PumpStoreSpec)}


def _assumed(name: str, scalable: Scalable) -> Uncertain:
    return Uncertain(name, Distribution.read(name, ASSUMED[name]), "assumed", scalable)


def _usual_inputs(
    scenario: Scenario, site: str, stores: Sequence[StoreName]
) -> Iterator[Uncertain]:
    parts = [
        scalable
        for store in stores
        for scalable in scale_factors.part_prices(scenario, store).values()
    ]
    yield _assumed(
        "investment", {key: value for scalable in parts for key, value in scalable.items()}
    )
    for side, price in scale_factors.tariff_prices(scenario, site).items():
        yield _assumed(f"{side}-price", price)
    for store, plant in plants_of(scenario, site).items():
        for each in _plant_inputs(store.key(scenario), plant):
            yield each._replace(plant=store.device)


def _plant_inputs(stem: tuple[str, ...], plant: PumpStoreSpec) -> Iterator[Uncertain]:
    trips = _assumed("trips-per-year", {join_key(*stem, "outages", "days_between_trips"): 1.0})
    if days := plant.outages.days_between_trips:
        trips = trips._replace(
            distribution=Distribution("fixed", (MEAN_YEAR_S / DAY_S / days,)),
            basis="the scenario's outages",
        )
    yield trips
    hydraulics = scale_factors.hydraulics_of(plant)
    facts = hydraulics.facts()
    for name, quantity in TURBINE_INPUTS.items():
        scalable = scale_factors.scalable_keys(stem, plant, f"turbine_{quantity}_factor")
        distribution = Distribution("fixed", (1.0,))
        basis = f"not predicted ({facts['turbine_data']})"
        if facts["turbine_predicted"]:
            error = facts["prediction_error"]
            distribution = Distribution("lognormal", (1.0, round(error[f"{quantity}_rms"], 3)))
            basis = (
                f"the error of the method '{facts['prediction_method']}' on "
                f"{error[f'{quantity}_machines']} machines; the shape is assumed"
            )
        most = math.inf
        if quantity == "efficiency":
            efficiency = hydraulics.duties[TURBINE].machine.best(TURBINE).efficiency
            most = max(_MOST_EFFICIENCY / efficiency, 1.0)
        yield Uncertain(name, distribution, basis, scalable, most)


def standstill(scenario: Scenario, store: StoreName) -> dict[str, object]:
    """Return the overrides for a plant that is built as predicted, and never runs."""
    time, plant, stem = scenario.time, store.spec(scenario), store.key(scenario)
    whole_run = {
        "start": time.start,
        "duration": f"{(time.end_s - time.start_s) // DAY_S + 1:.0f}d",
    }
    factors = [f"turbine_{quantity}_factor" for quantity in TURBINE_INPUTS.values()]
    maintenance = {join_key(*stem, "outages", "maintenance"): [whole_run]}
    return {**scale_factors.scalable_keys(stem, plant, *factors), **maintenance}
