"""The page of simulators and attributes, from the models' declarations."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from markup import anchor, table

import mosaik_pumpstore
from mosaik_pumpstore.devices.kind import Model
from mosaik_pumpstore.spec import Spec

from .scenario_keys import key_rows, key_tables

Rows = list[list[str]]
PARAMETERS, ATTRIBUTES = ["Parameter", "Meaning"], ["Attribute", "Role", "Meaning"]
ROLES = {"in": "in", "out": "out", "event": "out, event"}
# What the first models of these simulators have in common is listed once.
STORES = ("PumpStore", "Battery")
SIMULATORS = {
    name: getattr(mosaik_pumpstore, f"{name}Simulator") for name in mosaik_pumpstore.SIM_CONFIG
}


def parameter_rows(model: Model, paths: dict[type[Spec], str]) -> Rows:
    rows = [[f"`{name}`", meaning] for name, meaning in model.more_params.items()]
    if model.spec and model.spec not in paths:
        rows += [[f"`{key}`", f.description or ""] for key, f in model.spec.model_fields.items()]
    return rows


def attribute_rows(model: Model) -> Rows:
    return [
        [", ".join(f"`{a.name}`" for a in alike), ROLES[role], meaning]
        for (role, meaning), alike in groupby(model.attributes, attrgetter("role", "meaning"))
    ]


def tables(rows: Rows) -> Iterator[str]:
    for header in (PARAMETERS, ATTRIBUTES):
        if own := [row for row in rows if len(row) == len(header)]:
            yield table(header, own)


def page() -> list[str]:
    paths = key_tables()

    def rows_of(model: Model) -> Rows:
        return parameter_rows(model, paths) + attribute_rows(model)

    first, *others = (rows_of(SIMULATORS[name].MODELS[0]) for name in STORES)
    shared = [row for row in first if all(row in other for other in others)]
    parts = [
        "# Simulators and attributes",
        "This page lists the simulators of `mosaik_pumpstore.SIM_CONFIG`. The [guide to mosaik "
        "worlds](../how-to/mosaik.md) shows how to connect them. A power or flow at time t is the "
        "mean until the next step, and a state is the value at t. "
        "[Signs](../model/plant.md#signs) gives the directions.",
        "## Every store",
        "The models `PumpStore` and `Battery` both have these parameters and attributes.",
        *tables(shared),
    ]
    first_with: dict[type[Spec], str] = {}
    for name, simulator in SIMULATORS.items():
        parts += [f"## {name}", " ".join(simulator.__doc__.split())]
        like = first_with.setdefault(simulator.SETTINGS, name)
        if like == name:
            rows = [[row[0], row[1], row[3]] for row in key_rows(simulator.SETTINGS, paths)]
            parts.append(table(["`world.start` takes", "Default", "Meaning"], rows))
        else:
            parts[-1] += f" It is started like [{like}](#{anchor(like)})."
        for model in simulator.MODELS:
            parts += [f"### Model `{model.name}`", model.meaning]
            rows = rows_of(model)
            if model.spec in paths:
                link = f"[`{paths[model.spec]}`](scenario-keys.md#{anchor(paths[model.spec])})"
                parts[-1] += f" It takes the keys of {link} as parameters."
            if name in STORES and model is simulator.MODELS[0]:
                rows = [row for row in rows if row not in shared]
                parts[-1] += " See also [every store](#every-store)."
            parts += tables(rows)
    return parts
