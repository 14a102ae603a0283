"""How the network's own elements react to the voltage: inverters and voltage-dependent loads."""

from collections import defaultdict

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.laws import law_of
from mosaik_pumpstore.grid.network.background import Element
from mosaik_pumpstore.grid.network.controllers import Controllers
from mosaik_pumpstore.grid.network.labels import Key, Labels, numbers, titles
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.spec import GridSpec, NetworkInverterSpec

_STATIC = ("sgen", "asymmetric_sgen")


def add_laws(
    net: pandapowerNet,
    elements: dict[Key, Element],
    spec: GridSpec,
    controllers: Controllers,
    notes: Notes,
) -> None:
    """Give static generators the scenario's inverters, or else their saved controller's."""
    static = [key for key in elements if key[0] in _STATIC]
    entries: dict[Key, NetworkInverterSpec] = Labels(net, _STATIC, "static generator").assign(
        spec.inverters, lambda entry: entry.elements, static, "grid.inverters"
    )
    idle = [titles(net, key[0], [key[1]])[0] for key in entries if key not in elements]
    outgrown = []
    for key in static:
        element, law = elements[key], None
        if (entry := entries.get(key)) is None:
            law = controllers.law(key, element.scaling) if element.scaling > 0 else None
        else:
            controllers.replace(key, law=True)
            nominal_mw, peak_mw = _nominal_mw(net, element), _peak_mw(element)
            if not (nominal_mw or peak_mw):
                idle.append(element.name)
            elif entry.reactive or entry.volt_watt:
                law = law_of(entry, nominal_mw or peak_mw)
                outgrown += [element.name] * (0 < nominal_mw < peak_mw / 1.1)
        elements[key] = element._replace(law=law)
    if spec.inverters and not entries:
        notes.note("grid.inverters changes nothing: the network has no static generator in service")
    if idle:
        notes.note(f"grid.inverters skips generators that feed nothing in: {some(idle)}")
    if outgrown:
        notes.warn(
            "profiles peak more than a tenth above the saved power, which grid.inverters uses as "
            f"the nominal power: {some(outgrown)}"
        )


def _nominal_mw(net: pandapowerNet, element: Element) -> float:
    sn_mva = net[element.table].get("sn_mva", {}).get(element.number)
    saved = (element.saved_mva.real, 0.0 if pd.isna(sn_mva) else float(sn_mva))
    return max(next((mw for mw in saved if mw > 0), 0.0) * element.scaling, 0.0)


def _peak_mw(element: Element) -> float:
    return sum(
        float(np.nanmax(source.steps.values * factor.real, initial=0))
        for source, factor in element.terms
    )


def add_zip_shares(
    net: pandapowerNet, elements: dict[Key, Element], network: str, notes: Notes
) -> None:
    """Move the loads' dependence on the voltage out of `net` and into the elements."""
    loads = net.load
    # pandapower 2 has one share for both P and Q.
    z_p, z_q, i_p, i_q = (
        numbers(loads, f"const_{kind}_{part}_percent")
        .fillna(numbers(loads, f"const_{kind}_percent"))
        .fillna(0)
        / 100
        for kind in "zi"
        for part in "pq"
    )
    for column in loads.filter(regex=r"^const_[zi]_([pq]_)?percent$"):
        loads[column] = 0.0
    by_square, linear = z_p + 1j * z_q, i_p + 1j * i_q
    numbered = loads.index[(by_square != 0) | (linear != 0)]
    dependent = [int(number) for number in numbered if ("load", number) in elements]
    if not dependent:
        return
    if not (net.get("user_pf_options") or {}).get("voltage_depend_loads", True):
        notes.note("loads keep their power at any voltage, as the network's saved options ask")
        return
    if over := [n for n in dependent if max(z_p[n] + i_p[n], z_q[n] + i_q[n]) > 1 + 1e-9]:
        raise InputError(
            f"{network}: the shares of constant impedance and constant current add up to over "
            f"100 % for {some(titles(net, 'load', over))}; lower const_z or const_i"
        )
    for n in dependent:
        shares = complex(by_square[n]), complex(linear[n])
        elements["load", n] = elements["load", n]._replace(zip_shares=shares)

    at_bus = defaultdict(set)
    for element in elements.values():
        if element.table != "gen":
            at_bus[element.bus].add(element.zip_shares)
    if mixed := [str(bus) for bus, kinds in at_bus.items() if len(kinds) > 1]:
        notes.note(
            "each load's dependence on the voltage applies to its own power, where "
            f"pandapower.runpp applies their mean to all power at the bus: buses {some(mixed)}"
        )
