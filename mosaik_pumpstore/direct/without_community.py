"""What a member would pay on its own, if its stores serve the community."""

import warnings
from collections.abc import Collection
from pathlib import Path

from mosaik_pumpstore.direct.engine import direct_summary
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.communities import BILL_ALONE
from mosaik_pumpstore.results.run_file import read_run
from mosaik_pumpstore.scenario.assembly import site_alone
from mosaik_pumpstore.scenario.schema import Scenario


def add_bills_alone(scenario: Scenario, sites: Collection[str], folder: Path) -> None:
    """Run each site again with its stores serving it alone, and add its bill to run.json."""
    run = read_run(folder)
    for name in sites:
        if scenario.sites[name].depends_on_grid():
            continue
        with warnings.catch_warnings():
            # The main run has already issued these warnings.
            warnings.simplefilter("ignore", PumpstoreWarning)
            summary = direct_summary(site_alone(scenario, name, scenario.sites[name]))
        run["devices"][f"{name}.meter"]["facts"][BILL_ALONE] = summary["sites"][name]["bill_eur"]
    files.write_json(folder / files.RUN, run, indent=None)
