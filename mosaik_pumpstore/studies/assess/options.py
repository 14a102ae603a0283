"""The four options, each run in full and checked, and the probability that it pays."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.appraisal import payback_years
from mosaik_pumpstore.hydraulics.checks import failure
from mosaik_pumpstore.hydraulics.table import PUMP, SPEED_RPM, TURBINE
from mosaik_pumpstore.reports.studies.risk import FIGURES
from mosaik_pumpstore.results.files import OPTIONS
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.assess.brief import PLANT, STORES, Table
from mosaik_pumpstore.studies.assess.designs import Designs
from mosaik_pumpstore.studies.assess.search import Search
from mosaik_pumpstore.studies.goals import StoreName
from mosaik_pumpstore.studies.risk import uncertainty
from mosaik_pumpstore.studies.risk.distributions import sobol_shares
from mosaik_pumpstore.studies.risk.samples import Samples
from mosaik_pumpstore.studies.scale_factors import hydraulics_of
from mosaik_pumpstore.studies.study import Study

SAMPLES = 64
_SUMS = ("annuity_eur", "npv_eur", "investment_eur", "yearly_saving_eur", "yearly_upkeep_eur")


@dataclass
class Option:
    """`entry` is what study.json holds of it. One without a design has no scenario."""

    entry: dict[str, Any]
    overrides: dict[str, object]
    scenario: Scenario | None = None
    warnings: tuple[str, ...] = ()

    @property
    def can_be_recommended(self) -> bool:
        return self.scenario is not None and self.entry["safe"]


def unavailable(kind: str, reason: str) -> Option:
    empty = dict.fromkeys((*_SUMS, "design", "safe", "scenario"))
    return Option({"kind": kind, **empty, "reason": reason}, {})


def option(study: Study, search: Search, kind: str, tables: Table) -> Option:
    """Run a design with all its columns, as `pumpstore run` would."""
    brief, overrides = search.designs.brief, search.overrides(tables)
    outcome = next(study.outcomes([{**search.case(tables), "detail": True}]))
    summary = study.summary(f"the option {kind!r}", outcome)
    scenario, site = with_overrides(study.scenario, overrides), summary["sites"][brief.site]
    stores = [site[name] for name in STORES if name in site]
    sums = {key: float(sum(store[key] for store in stores)) for key in _SUMS}
    outlay_eur = sums["investment_eur"] - sum(store["first_filling_eur"] for store in stores)
    surplus_eur = sums["yearly_saving_eur"] - sums["yearly_upkeep_eur"]
    entry: dict[str, Any] = {
        "kind": kind,
        **sums,
        "payback_years": payback_years(outlay_eur, surplus_eur) if stores else None,
        "design": tables,
        "safe": True,
        "scenario": OPTIONS[kind],
        "reason": None,
        "site": site,
    }
    if PLANT in tables:
        plant = hydraulics_of(scenario.sites[brief.site].store(PLANT))  # type: ignore[arg-type]
        checks, facts = plant.design_checks(site[PLANT]["most_starts_in_an_hour"]), plant.facts()
        failed = [failure(check) for check in checks if check["ok"] is False]
        entry |= {"safe": not failed, "reason": "; ".join(failed) or None, "checks": checks}
        entry["plant"] = {
            "pump": plant.duties[PUMP].machine.best(PUMP).plain(),
            "turbine": plant.duties[TURBINE].machine.best(TURBINE).plain(),
            "most_speed_rpm": float(plant.points[..., SPEED_RPM].max()),
            "stages": plant.duties[PUMP].machine.rated.stages,
            "motor_kw": plant.duties[PUMP].drive.rated_kw,
            **{key: value for key, value in facts.items() if key.endswith(_SHOWN_FACTS)},
        }
    return Option(entry, overrides, scenario, tuple(summary["warnings"]))


_SHOWN_FACTS = (
    *("_min_kw", "_max_kw", "volume_m3", "capacity_kwh", "pipes", "units", "regulation"),
    *("turbine_data", "prediction_error"),
)


def sampled_annuities(study: Study, designs: Designs, chosen: Option) -> Floats:
    """Return annuities under the usual uncertainties of `risk`. Options get the same draws."""
    assert chosen.scenario is not None
    site, response = designs.brief.site, partial(designs.rules.retuned, chosen.entry["design"])
    stores = [StoreName(site, name) for name in chosen.scenario.sites[site].store_keys()]
    inputs = uncertainty.uncertain_inputs(chosen.scenario, site, stores, {})
    shares = sobol_shares(uncertainty.NAMES, 0, SAMPLES)
    samples = Samples(study, stores, inputs, shares, 0, chosen.overrides, response)
    column = list(FIGURES).index("annuity_eur")
    return np.sum([samples.values[store][:, column] for store in stores], axis=0)


def odds(annuities: dict[str, Floats], kind: str) -> Summary:
    """Say how often an option pays, and how often it also beats a battery alone."""
    own = annuities[kind]
    known = own[np.isfinite(own)]
    low, middle, high = np.percentile(known, (10, 50, 90))
    rival = np.fmax(annuities["battery"], 0.0)[np.isfinite(own)] if "battery" in annuities else 0.0
    return {
        "samples": len(known),
        "chance_of_paying": float(np.mean(known > 0)),
        "chance_of_winning": None if kind == "battery" else float(np.mean(known > rival)),
        "annuity_eur": {"p10": low, "p50": middle, "p90": high},
    }
