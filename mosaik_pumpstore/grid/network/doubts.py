"""Notes on network data that a run does not apply, or that looks like a mistake."""

from collections.abc import Container

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.grid.network.background import Background, Element
from mosaik_pumpstore.grid.network.controllers import POWER_COLUMNS
from mosaik_pumpstore.grid.network.labels import Key, in_service, numbers, titles
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.spec import GridSpec

_WITHOUT_PROFILES = ("motor", "ward", "xward", "dcline")
_LIMITS = {
    "enforce_p_lims": ["min_p_mw", "max_p_mw"],
    "enforce_q_lims": ["min_q_mvar", "max_q_mvar"],
}


def tell_doubts(net: pandapowerNet, background: Background, spec: GridSpec, notes: Notes) -> None:
    elements = list(background.elements.values())
    constant = [element.name for element in elements if not element.terms]
    fixed = [n for t in _WITHOUT_PROFILES for n in _in_service_titles(net, t)]
    say = notes.warn if background.sources else notes.note
    if constant:
        say(f"without a profile, {len(constant)} elements keep their saved power: {some(constant)}")
    if fixed:
        say(f"motors, wards and DC lines take no profile and keep their saved power: {some(fixed)}")
    _tell_cancelled(elements, notes)
    _tell_phases(net, elements, spec, notes)

    if stores := [e.name for e in elements if e.table == "storage" and (e.terms or e.saved_mva)]:
        notes.note(
            "the network's own storage units follow their given power regardless of their state of "
            f"charge, with and without the sites' storage: {some(stores)}"
        )
    shunts = in_service(net, "shunt")
    if stepped := titles(net, "shunt", shunts.index[numbers(shunts, "max_step") > 1]):
        notes.note(f"switchable shunts stay at their saved step: {some(stepped)}")
    if len(net.get("loadcases", ())):
        notes.note("the network's load cases are not applied, only its saved powers and profiles")
    options = net.get("user_pf_options") or {}
    generators = in_service(net, "gen")
    limited = generators.reindex(columns=_LIMITS["enforce_q_lims"]).notna().any(axis=1)
    if limited.any() and not options.get("enforce_q_lims"):
        names = titles(net, "gen", limited.index[limited])
        notes.note(
            "generators hold their voltage regardless of their reactive limits, unless the network "
            f"is saved with the option enforce_q_lims: {some(names)}"
        )
    lines = in_service(net, "line")
    warm = (numbers(lines, "temperature_degree_celsius") - 20).abs() > 0
    if warm.any() and not (options.get("consider_line_temperature") or options.get("tdpf")):
        notes.note(
            "the lines' saved temperatures are not applied, unless the network is saved with the "
            "option consider_line_temperature"
        )


def tell_fixed_taps(net: pandapowerNet, regulated: Container[Key], notes: Notes) -> None:
    """Warn of transformers that are marked as regulated, but have no tap controller."""
    names, setpoints = [], set()
    for table in ("trafo", "trafo3w"):
        rows = in_service(net, table)
        marked = rows.index[(numbers(rows, "autoTap") == 1) | (numbers(rows, "oltc") == 1)]
        fixed = [number for number in marked if (table, number) not in regulated]
        names += titles(net, table, fixed)
        setpoints |= set(numbers(rows, "autoTapSetp").loc[fixed].dropna())
    if names:
        saved = f" with vm_set_pu = {min(setpoints):g}" if len(setpoints) == 1 else ""
        notes.warn(
            "transformers are marked as regulated (autoTap or oltc), but no controller moves "
            f"their taps; set grid.tap_changers{saved}: {some(names)}"
        )


def free_of_limits(net: pandapowerNet, background: Background, notes: Notes) -> None:
    """Lift enforced limits from elements with a profile: they would act on the 0 left in `net`."""
    options = net.get("user_pf_options") or {}
    freed: dict[str, None] = {}
    for option, tables in (("enforce_p_lims", ("sgen", "gen")), ("enforce_q_lims", ("sgen",))):
        for element in background.elements.values() if options.get(option) else ():
            if element.table in tables and (element.terms or element.law):
                rows = net[element.table]
                columns = rows.columns.intersection(_LIMITS[option])
                if rows.loc[element.number, columns].notna().any():
                    rows.loc[element.number, columns] = np.nan
                    freed[element.name] = None
    if freed:
        notes.warn(
            "the saved limits of power are not enforced on a profile or an inverter's control: "
            f"{some([*freed])}"
        )


def _in_service_titles(net: pandapowerNet, table: str) -> list[str]:
    return titles(net, table, in_service(net, table).index)


def _tell_cancelled(elements: list[Element], notes: Notes) -> None:
    if cancelled := [e.name for e in elements if e.terms and not e.scaling]:
        notes.warn(
            f"a saved scaling of 0 cancels the profile of {some(cancelled)}; if that is not "
            "meant, set scaling to 1 in the network"
        )
    if unrated := [
        e.name for e in elements if e.scaling and e.terms and not any(f for _, f in e.terms)
    ]:
        notes.note(
            f"a saved power of 0 cancels the profile of {some(unrated)}, which is relative to that "
            "power"
        )
    if off := [e.name for e in elements if not e.terms and e.saved_mva and not e.scaling]:
        notes.note(f"a saved scaling of 0 leaves elements without power: {some(off)}")


def _tell_phases(net: pandapowerNet, elements: list[Element], spec: GridSpec, notes: Notes) -> None:
    uneven, unknown = [], []
    for element in elements:
        if not element.table.startswith("asymmetric"):
            continue
        if element.terms:
            by_phase = np.array([element.phase_shares])
            unknown += [element.name] * (not element.saved_mva and not np.ptp(by_phase))
        else:
            row: pd.Series = net[element.table].loc[element.number]
            by_phase = np.array([row[c] for c in POWER_COLUMNS[element.table]], dtype=float)
        if element.scaling and not np.allclose(by_phase, by_phase[:, :1], atol=0):
            uneven.append(element.name)
    if uneven and spec.phases == 1:
        notes.warn(
            "loads or generators differ between the phases, but the run is "
            f"balanced and understates the worst phase; set grid.phases = 3: {some(uneven)}"
        )
    if unknown:
        notes.note(
            "a profile is spread evenly over the phases where no saved power shows which phase it "
            f"is on: {some(unknown)}"
        )
