"""Hosting capacity: how much more PV the feeder can host, and where a store helps most."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from mosaik_pumpstore.devices.series import nominal_doubt
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.notes import some
from mosaik_pumpstore.grid.spec import CASES
from mosaik_pumpstore.reports.studies.hosting import HostingPage, breach_text, verdict
from mosaik_pumpstore.results.cautions import grouped
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import span
from mosaik_pumpstore.scenario.assembly import site_buses, site_series
from mosaik_pumpstore.scenario.from_python import ScenarioLike
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import goals, scale_factors
from mosaik_pumpstore.studies.execution.evaluator import Case
from mosaik_pumpstore.studies.hosting.capacity import (
    as_list,
    capacity_of,
    curtailment_doubts,
    gain_kw_of,
    growing_sites,
    peak_kw_of,
    rank,
)
from mosaik_pumpstore.studies.hosting.check import Breach
from mosaik_pumpstore.studies.hosting.draws import without_storage
from mosaik_pumpstore.studies.hosting.limit import MOST_FACTOR, TOLERANCE, hosting_limit
from mosaik_pumpstore.studies.result import StudyResult
from mosaik_pumpstore.studies.study import Out, Progress, Study
from mosaik_pumpstore.time.clock import DAY_S

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder

MOST_BUSES = 1000


def hosting(
    scenario: ScenarioLike,
    out: Out = None,
    *,
    pv_sites: Sequence[str] = (),
    buses: Sequence[str | int] | str = (),
    store: str | None = None,
    set: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> StudyResult:
    """Find the feeder's PV hosting capacity, with and without storage.

    The PV is scaled up by one common factor until a limit is violated in some step.

    The parameters that are not listed here are those of ``size``.

    Parameters
    ----------
    pv_sites : sequence of str, optional
        The sites whose PV is scaled. By default all sites on the feeder that have PV.
    buses : sequence of str or int, or "all", optional
        Names or indices of further buses at which to test one site's storage. "all" means every bus
        at that site's voltage level.
    store : str, optional
        The site whose storage is tested at ``buses``. By default the only site with a pumped store,
        or else the only site with a battery.

    Returns
    -------
    StudyResult
        In ``summary``, ``without_storage`` and ``with_storage`` each give the additional peak power
        ``added_kw``, and ``candidates`` ranks the buses. ``table`` has one row per case.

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
                f"{loaded.name}: hosting needs a feeder; add a [grid] and each site's bus"
            )
        on_grid = [name for name, site in loaded.sites.items() if not site.meter.island]
        growing = growing_sites(loaded, on_grid, as_list(pv_sites))
        equipped = [name for name in on_grid if loaded.sites[name].stores()]
        moved = _moved_site(loaded, equipped, store) if buses or store is not None else None
        feeder = Feeder(loaded.grid, loaded.time.timezone, clock_s=loaded.time.clock_s)
        candidates = _candidates(loaded, feeder, moved, as_list(buses)) if moved else []
        study.begin("hosting", [growing, moved, candidates], feeder=True, task=hosting_limit)

        arrays = (scale_factors.series_size(loaded, name, "pv") for name in growing)
        pv = {key: scale for own in arrays for key, scale in own.items()}

        def case(bare: list[str], position: int | None = None, **more: bool) -> Case:
            arguments = {"pv": pv, "move": None if position is None else (moved, position)}
            return {"set": without_storage(loaded, bare), "arguments": arguments | more}

        cases = [case(equipped), case([]), *([case([moved])] if moved else [])]
        cases += [case([], None if at == candidates[0] else at) for at in candidates]
        by_rule = _cases_by_rule(loaded, feeder, equipped)
        cases += [case(bare, by_rule=True) for bare in by_rule.values()]
        study.expected = len(cases)
        outcomes = list(study.outcomes(cases))
        for outcome in outcomes[:3]:
            said = study.summary("the hosting capacity cannot be found", outcome)["network"]
            study.note_network(said["notes"], said["warnings"])

        peak_kw = peak_kw_of(loaded, growing)
        without, actual, *rest = (capacity_of(outcome, peak_kw) for outcome in outcomes)
        ruled = {name: rest.pop(k - len(by_rule)) for k, name in enumerate(by_rule)}
        site_buses(loaded, feeder)
        network = feeder.about()["facts"]
        result: dict[str, object] = {
            "pv_sites": growing,
            "pv_peak_kw": peak_kw,
            "tolerance": TOLERANCE,
            "limits": feeder.limits.widest(),
            "limits_text": feeder.limits.text,
            "without_storage": without,
            "with_storage": actual,
            "gain_kw": gain_kw_of(actual, without),
            "within_voltage_rise_rule": ruled or None,
            **_placement(moved, [network["buses"][at] for at in candidates], rest),
        }
        study.warnings += _doubts(loaded, result, bool(equipped))
        if moved and store not in (None, moved) and len(loaded.sites[moved].stores()) > 1:
            study.warnings.append(f"All stores of {moved} are moved together, not {store} alone.")
        page = HostingPage(result, study.currency, network)
        columns, of_breach = (
            ("bus", "status", "factor", "added_kw", "gain_kw"),
            ("limit", "time", "element"),
        )
        rows = (
            [name, *map(each.get, columns), *map((each["breach"] or {}).get, of_breach)]
            for name, each in page.variants
        )
        return study.finish(page, ["case", *columns, *of_breach], rows)


def _cases_by_rule(
    scenario: Scenario, feeder: "Feeder", equipped: list[str]
) -> dict[str, list[str]]:
    """Name the cases to search again with the rise as a limit, and the stores that each lacks.

    Stores that react to the grid would act on that limit, which is another scenario.
    """
    limits = feeder.limits
    if (limits.with_rise_rule().rise_binds == limits.rise_binds).all():
        return {}
    listens = any(site.listens_to_grid() for site in scenario.sites.values())
    return {"without_storage": equipped} | ({} if listens else {"with_storage": []})


def _moved_site(scenario: Scenario, equipped: list[str], store: str | None) -> str:
    stores = [each for each in goals.chosen_stores(scenario, store) if each.site in equipped]
    if not stores:
        raise InputError("there is no store on the feeder to try at other buses")
    plants = [each for each in stores if each.device == "pumpstore"]
    if len(sites := goals.sites_of(plants or stores)) > 1:
        raise InputError(
            f"say whose storage to try at other buses, with --store: one of {', '.join(sites)}"
        )
    return sites[0]


def _candidates(
    scenario: Scenario, feeder: "Feeder", moved: str, named: list[str | int]
) -> list[int]:
    """Return bus positions, the site's own first."""
    if (own := scenario.sites[moved].bus) is None:
        raise InputError(f"sites.{moved}.bus is required with a [grid]")
    positions = [feeder.bus(own)]
    buses = feeder.about()["facts"]["buses"]
    for name in named:
        if name == "all" and all(bus["name"] != "all" for bus in buses):
            level_kv = buses[positions[0]]["vn_kv"]
            positions += [at for at, bus in enumerate(buses) if bus["vn_kv"] == level_kv]
        else:
            positions.append(feeder.bus(name))
    positions = list(dict.fromkeys(positions))
    if len(positions) > MOST_BUSES:
        raise InputError(f"{len(positions):,} buses are more than the limit of {MOST_BUSES:,}")
    return positions


def _placement(
    moved: str | None, buses: list[Summary], capacities: list[Summary]
) -> dict[str, object]:
    without, *placed = capacities or [{}]
    candidates: list[Summary] = [
        {"bus": bus["name"], "index": bus["index"], "is_own": not place, **capacity}
        | {"gain_kw": gain_kw_of(capacity, without)}
        for place, (bus, capacity) in enumerate(zip(buses, placed, strict=True))
    ]
    candidates.sort(key=rank, reverse=True)
    has_best = candidates and rank(candidates[0]) > rank(without)
    return {
        "moved_site": moved,
        "without_moved_storage": without or None,
        "candidates": candidates,
        "best_bus": candidates[0]["bus"] if has_best else None,
    }


def _doubts(scenario: Scenario, result: Summary, has_storage: bool) -> list[str]:
    time, doubts = scenario.time, []
    if (run_s := time.end_s - time.start_s) < 364.9 * DAY_S:
        doubts.append(f"The run covers {span(run_s)}: the year's worst hours may lie outside it.")
    if not has_storage:
        doubts.append("No site on the feeder has storage, so both cases are the same.")
    if "unlimited" in (result[case]["status"] for case in ("with_storage", "without_storage")):
        doubts.append(
            f"No limit is reached at {MOST_FACTOR:g} times the PV: it is curtailed, "
            "or it generates nothing in this run."
        )
    for case, ruled in list((result["within_voltage_rise_rule"] or {}).items())[-1:]:
        if (ruled["breach"] or {}).get("limit") == "voltage_rise_percent":
            which = f"{case.replace('_', ' ')} " * has_storage
            doubts.append(
                "The voltage-rise rule (3 % at low voltage in VDE-AR-N 4105, 2 % at medium "
                f"voltage in 4110) allows less: {which}the feeder {verdict(ruled)}. Set "
                "grid.voltage_rise_percent, or that key for each of grid.levels, to make it a "
                "limit of every case."
            )
    of_inverters = [
        (name, doubt)
        for name in scenario.sites
        for _, spec, source in site_series(scenario, name).sources
        if (doubt := nominal_doubt(spec, source))
    ]
    doubts += map(": ".join, grouped(of_inverters))
    doubts += curtailment_doubts(scenario, result["pv_sites"])
    if any((result[case]["breach"] or {}).get("limit") == "power flow" for case in CASES):
        doubts.append(
            "The capacity ends where the power flow fails and not at a limit, so it is uncertain."
        )
    untouched = [each for case in CASES for each in result[case]["untouched"]]
    untouched.sort(key=lambda each: Breach(**each).excess, reverse=True)
    if named := list(dict.fromkeys(map(breach_text, untouched))):
        doubts.append(
            "Some limits are violated even without this PV. The PV does not worsen them, so they "
            f"do not restrict the hosting capacity. Worst first: {some(named)}."
        )
    return doubts
