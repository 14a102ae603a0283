"""The remedies behind the meters: Q(U) from the PV's inverters, and a cap on feeding in."""

from collections.abc import Iterator, Mapping
from typing import Any

from mosaik_pumpstore.devices.series import nominal_kw
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.results.cautions import listed
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.scenario.assembly import site_series
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.series.spec import PVSpec
from mosaik_pumpstore.studies.hosting.capacity import curtailment_doubts
from mosaik_pumpstore.studies.remedies.remedy import Remedy, bought, settings


def _arrays(scenario: Scenario, site: str) -> Iterator[tuple[tuple[str, ...], PVSpec, float]]:
    """Yield the key, the settings and the nominal kW of each PV array."""
    sources = [each for each in site_series(scenario, site).sources if each[0] == "pv"]
    is_listed = isinstance(scenario.sites[site].pv, list)
    for place, (_, spec, source) in enumerate(sources):
        yield ("sites", site, "pv", *[str(place)] * is_listed), spec, nominal_kw(spec, source)


def q_u(scenario: Scenario, sites: list[str]) -> Remedy:
    """Give every array Q(U), unless it has it."""
    spec, overrides, added_kva, replaced = settings(scenario), {}, 0.0, 0
    for key, array, size_kw in (each for site in sites for each in _arrays(scenario, site)):
        if array.reactive and array.reactive.mode == "q-u":
            continue
        law = {"mode": "q-u", "cos_phi": spec.cos_phi, "voltages_pu": list(spec.voltages_pu)}
        overrides[join_key(*key, "reactive")] = law
        own_cos_phi = array.reactive.cos_phi if array.reactive else 1.0
        added_kva += size_kw * max(1 / spec.cos_phi - 1 / own_cos_phi, 0.0)
        replaced += array.reactive is not None
    if not overrides:
        return Remedy("The sites' PV has Q(U) already.", status="in place")
    *_, high_pu, highest_pu = spec.voltages_pu
    measure = (
        f"The inverters of the sites' PV draw reactive power from {high_pu:g} pu, and reach "
        f"cos φ {spec.cos_phi:g} at {highest_pu:g} pu."
        + f" That replaces the cos φ of {replaced} of them."
        * bool(replaced)
    )
    name = f"{fixed(added_kva, 1, 'kVA')} more of inverters"
    part = bought(spec, name, added_kva * spec.inverter_eur_per_kva, spec.inverter_life_years)
    return Remedy(measure, overrides, [part] * bool(added_kva))


def caps_kw(scenario: Scenario, sites: list[str]) -> dict[str, float]:
    """Return each site's export cap. Sites with wind get none, as it would curtail wind too."""
    share = settings(scenario).cap_share
    return {
        site: share * sum(size_kw for *_, size_kw in _arrays(scenario, site))
        for site in sites
        if not scenario.sites[site].wind
    }


def export_key(site: str) -> str:
    return join_key("sites", site, "meter", "export_limit_kw")


def pv_cap(scenario: Scenario, sites: list[str], caps: Mapping[str, float]) -> Remedy:
    if not caps:
        reason = "Every site with PV also has wind, which a cap at its meter would curtail too."
        return Remedy(reason, status="does not apply")
    overrides: dict[str, Any] = {
        export_key(site): cap_kw
        for site, cap_kw in caps.items()
        if cap_kw < scenario.sites[site].meter.most_export_kw
    }
    percent = number(100 * settings(scenario).cap_share)
    measure = f"Each site feeds in at most {percent} % of its PV's nominal power."
    if own := [site for site in caps if export_key(site) not in overrides]:
        measure += f" The tighter limit of {listed(own)} stays."
    if windy := [site for site in sites if site not in caps]:
        measure += f" Sites with wind are not capped: {listed(windy)}."
    return Remedy(measure, overrides)


def doubts(scenario: Scenario, sites: list[str], growing: list[str]) -> Iterator[str]:
    if unrated := [
        site
        for site in sites
        if any(not (array.nominal_kw or array.kwp) for _, array, _ in _arrays(scenario, site))
    ]:
        yield (
            f"{listed(unrated)}: the PV's nominal power is taken as the maximum of its time "
            "series. The modules' rating is usually higher, so the cap curtails too much and "
            "Q(U) is too weak. Set pv.nominal_kw; it is multiplied by pv.scale."
        )
    yield from curtailment_doubts(scenario, growing)
