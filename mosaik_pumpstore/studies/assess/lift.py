"""Makes the options comparable where water must be pumped up with or without storage.

A plant's baseline pumps that water with the plant's own pump, as late as possible. The best plant's
baseline pumping therefore becomes a load in the other options, and a pair with a different pump is
charged the difference.
"""

import warnings

import numpy as np

from mosaik_pumpstore.direct.engine import DirectRun
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.spec import each_of
from mosaik_pumpstore.studies.assess.brief import PLANT, Brief, Table, merged
from mosaik_pumpstore.studies.assess.search import Trial
from mosaik_pumpstore.studies.execution.evaluator import needed_part
from mosaik_pumpstore.studies.study import Study
from mosaik_pumpstore.time.calendar import years_covered

NOTE = (
    "The site must pump its water up with or without storage. The baseline of every option "
    "therefore pumps it as late as possible, using the best plant's pump and pipe free of charge. "
    "An option with a plant pays for its pump and pipe in full: if the site has them or needs "
    "them anyway, name them in costs.existing, or give their price as a negative item."
)
_OTHER_PUMP = "lift against the pump of the other options"


def lift_as_load(study: Study, brief: Brief, plant: Trial) -> Table:
    """Return the site's loads with the lift among them, which is saved as a file."""
    scenario = with_overrides(brief.scenario, {brief.key(PLANT): plant.tables[PLANT]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PumpstoreWarning)
        run = DirectRun(needed_part(scenario, [brief.site], False), in_detail=False)
        columns = [(c["time_s"], c[f"{brief.site}.{PLANT}.P_lift[MW]"]) for c in run.chunks()]
    times_s, lift_mw = np.concatenate(columns, axis=1)
    if not lift_mw.any():
        return {}
    stamps = np.datetime_as_string(times_s.astype("M8[s]"), timezone="UTC")
    lines = [f"{at},{kw!r}" for at, kw in zip(stamps, (1000 * lift_mw).tolist(), strict=True)]
    path = study.add_input("lift", ".csv", "\n".join(["time,lift [kW]", *lines, ""]).encode())
    lift = {"file": path, "stamp": "start", "cumulative": False, "decimal": "."}
    return {
        "load": [*(load.plain() for load in each_of(brief.scenario.sites[brief.site].load)), lift]
    }


def on_same_footing(brief: Brief, pair: Trial, plant: Trial) -> Table:
    """Return the pair's keys, with the extra cost of its baseline as a yearly cost item."""
    assert pair.site is not None and plant.site is not None
    time = brief.scenario.time
    more_eur = pair.site["bill_without_storage_eur"] - plant.site["bill_without_storage_eur"]
    if not (yearly_eur := round(more_eur / years_covered(time.end_s - time.start_s), 2)):
        return pair.tables
    item = {_OTHER_PUMP: {"upkeep_eur_per_year": yearly_eur}}
    return merged(pair.tables, {PLANT: {"costs": {"items": item}}})
