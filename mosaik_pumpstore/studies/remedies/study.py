"""Remedies side by side: is storage the cheapest way to keep a feeder's limits?"""

from collections.abc import Mapping, Sequence

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.reports.studies.remedies import RemediesPage
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import number, span
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.hosting.limit import TOLERANCE
from mosaik_pumpstore.studies.remedies.comparison import Comparison
from mosaik_pumpstore.studies.remedies.costs import price_list
from mosaik_pumpstore.studies.remedies.remedy import settings
from mosaik_pumpstore.studies.remedies.tasks import perform
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.study import Out, Progress, Study
from mosaik_pumpstore.time.calendar import years_covered

_COLUMNS = (
    "name status limits_hold added_kw gain_kw cost_eur_per_year cost_eur_per_kw_year "
    "investment_eur violation_hours curtailed_kwh_per_year losses_kwh_per_year limited_by measure"
)


def remedies(
    scenario: ScenarioLike,
    out: Out = None,
    *,
    pv_sites: Sequence[str] = (),
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Compare storage with other ways of keeping a feeder within its limits.

    The alternatives are Q(U), a cap on PV export, a regulated transformer and reinforcement. The
    study finds the annual cost and the PV hosting capacity of each.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    pv_sites : sequence of str, optional
        The sites whose PV is scaled to find the hosting capacity. By default all sites on the
        feeder that have PV.

    Returns
    -------
    StudyResult
        ``summary["cheapest"]`` names the cheapest remedy that meets the limits, or is None.
        ``table`` has one row per remedy, starting with doing nothing.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, or if there is no feeder or no PV on it.
    RunError
        If a case that the study depends on fails.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        from mosaik_pumpstore.grid.feeder import Feeder

        loaded = study.scenario
        if loaded.grid is None:
            raise InputError(
                f"{loaded.name}: remedies needs a feeder; add a [grid] and each site's bus"
            )
        comparison = Comparison(study, pv_sites)
        study.begin("remedies", [comparison.growing], feeder=True, task=perform)
        rows = comparison.rows()

        feeder = Feeder(loaded.grid, loaded.time.timezone, clock_s=loaded.time.clock_s)
        holding = [row for row in rows if row["limits_hold"] and row["status"] == "applied"]
        cheapest = min(holding, key=lambda row: row["cost_eur_per_year"], default=None)
        result: Summary = {
            "pv_sites": comparison.growing,
            "pv_peak_kw": comparison.peak_kw,
            "tolerance": TOLERANCE,
            "years": years_covered(loaded.time.end_s - loaded.time.start_s),
            "limits_text": feeder.limits.text,
            "remedy_needed": not rows[0]["limits_hold"],
            "cheapest": cheapest and cheapest["name"],
            "remedies": rows,
            "cap_share": settings(loaded).cap_share,
            "prices": price_list(loaded),
            "economics": loaded.economics.model_dump(
                include={"years", "interest", "price_change", "cost_basis"}
            ),
        }
        study.warnings[:0] = _doubts(loaded, result["years"])
        page, columns = RemediesPage(result, study.currency), _COLUMNS.split()
        return study.finish(page, columns, ([row[key] for key in columns] for row in rows))


def _doubts(scenario: Scenario, years: float) -> list[str]:
    doubts = []
    if years < 1:
        doubts.append(
            f"The run covers {span(scenario.time.end_s - scenario.time.start_s)}: the year's worst "
            "hours may lie outside it. Energies and savings are scaled up to a year by a factor of "
            f"{number(1 / years)} and ignore the seasons; the hours out of limits are not scaled."
        )
    defaults = [
        price
        for price in price_list(scenario)
        if "_eur" in price["key"] and price["origin"] != "scenario"
    ]
    if defaults and scenario.economics.currency not in ("EUR", "€"):
        doubts.append("Some prices in [remedies] are defaults in EUR, and are not converted.")
    return doubts
