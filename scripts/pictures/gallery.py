"""Each example's plot and finding, and the finding's place in the gallery's page."""

import re
import textwrap
from collections.abc import Callable

from matplotlib.figure import Figure

from mosaik_pumpstore import Result
from pictures import comparisons, feeders, operation

# Each returns its plot, and a paragraph that starts with the finding in bold.
EXHIBITS: dict[str, Callable[[Result], tuple[Figure, str]]] = {
    "three-farms": operation.three_farms,
    "weak-feeder": feeders.weak_feeder,
    "solar-suburb": feeders.solar_suburb,
    "energy-community": comparisons.energy_community,
    "irrigation-pond": comparisons.irrigation_pond,
    "snow-pond": operation.snow_pond,
    "dairy-farm": comparisons.dairy_farm,
    "alpine-farm": comparisons.alpine_farm,
    "spot-market": operation.spot_market,
    "negundo": comparisons.negundo,
    "greek-hotel": comparisons.greek_hotel,
    "village-mini-grid": comparisons.village_mini_grid,
}


def with_finding(page: str, name: str, finding: str) -> str:
    """Return the page with a new paragraph below the example's picture."""
    place = re.search(rf"gallery/{name}\.svg\)\n\n(\*\*.+?)\n(\n|\Z)", page, re.DOTALL)
    if place is None:
        raise ValueError(f"the page has no paragraph in bold below the picture of {name}")
    return (
        page[: place.start(1)]
        + textwrap.fill(finding, 110, break_on_hyphens=False)
        + page[place.end(1) :]
    )
