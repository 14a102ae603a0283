"""Risk: Monte Carlo over the turbine's prediction, costs, prices and outages."""

from collections.abc import Mapping

from mosaik_pumpstore.reports.studies.risk import FIGURES, RiskPage
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.studies import goals, keys
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.risk import uncertainty
from mosaik_pumpstore.studies.risk.distributions import sobol_shares
from mosaik_pumpstore.studies.risk.samples import Samples
from mosaik_pumpstore.studies.study import Out, Progress, Study


def risk(
    scenario: ScenarioLike,
    vary: Mapping[str, object] | None = None,
    out: Out = None,
    *,
    samples: int = 500,
    seed: int = 0,
    store: str | None = None,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Estimate P10, P50, P90 and the probability that each store pays, by Monte Carlo.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    vary : dict, optional
        Distributions that replace the default of an uncertain input, or make any scenario key
        uncertain. Write "normal:MEAN:SD", "lognormal:MEDIAN:SIGMA", "triangular:LOW:MODE:HIGH", a
        pair for a uniform distribution, or a fixed number. The uncertain inputs are
        "trips-per-year" and the factors "investment", "buying-price", "selling-price",
        "spot-price", "turbine-flow", "turbine-head" and "turbine-efficiency".
    samples : int, default 500
        Number of samples per site, at least 10.
    seed : int, default 0
        Seed of the random number generator.
    store : str, optional
        The store to evaluate, as "SITE.DEVICE", or "SITE" for all stores of a site. By default all
        stores.

    Returns
    -------
    StudyResult
        ``summary["stores"]`` has each store's ``chance_of_paying`` and percentiles. ``table`` has
        one row per store and sample.

    Raises
    ------
    InputError
        If an argument or the scenario is invalid, or if no sample of a site can run.
    RunError
        If a case that the study depends on fails.
    """
    with Study(scenario, out, set, workers, scheduler, overwrite, progress) as study:
        keys.check_whole("samples", samples, 10, keys.MOST_CASES)
        keys.check_whole("seed", seed, 0, 2**63)
        given = uncertainty.read_distributions(study.scenario, vary or {})
        stores = goals.chosen_stores(study.scenario, store)
        sites = goals.sites_of(stores)
        study.expected = (1 + samples) * len(sites)
        keys.check_count(samples * len(sites), "take fewer samples, or name one store")
        study.begin("risk", [given, samples, seed, stores], sites=sites)

        shares = sobol_shares([*uncertainty.NAMES, *given], seed, samples)
        sampled = {}
        for site in sites:
            own = [each for each in stores if each.site == site]
            inputs = uncertainty.uncertain_inputs(study.scenario, site, own, given)
            sampled[site] = Samples(study, own, inputs, shares, seed)
            study.warnings += sampled[site].base["warnings"]
        used = {each.name for site in sampled.values() for each in site.inputs}
        study.warnings += [
            f"{name} applies to no store here." for name in given if name not in used
        ]
        figures = {str(each): sampled[each.site].figures(each) for each in stores}
        summary = {"samples": samples, "seed": seed, "stores": figures}

        names = list(dict.fromkeys(each.title for site in sampled.values() for each in site.inputs))
        header = ["store", "sample", *names, "status", *FIGURES]
        rows = (row for each in stores for row in sampled[each.site].rows(each, names))
        annuities = {str(each): sampled[each.site].values[each][:, 0] for each in stores}
        return study.finish(RiskPage(summary, study.currency, annuities), header, rows)
