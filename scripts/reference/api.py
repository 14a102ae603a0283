"""The page of the Python API. In the built manual, mkdocstrings adds the whole docstrings."""

import inspect

from markup import table

import mosaik_pumpstore
from mosaik_pumpstore.physics.operating_point import OperatingPoint
from mosaik_pumpstore.physics.turbine import TurbinePrediction

from .simulators import SIMULATORS

SECTIONS = {
    "Running a scenario": "run report Result",
    "Studies": "assess size sweep sensitivity risk hosting remedies StudyResult",
    "Physics": "Plant OperatingPoint predict_turbine TurbinePrediction",
    "Writing a strategy": "Strategy Context Situation Command AT_MOST NEAREST AT_LEAST",
    "Errors and warnings": "InputError RunError PumpstoreWarning",
}
# Public functions return these, but the package does not export them.
RETURNED = {each.__name__: each for each in (OperatingPoint, TurbinePrediction)}


def section(names: list[str]) -> list[str]:
    rows, directives = [], []
    for name in names:
        member = RETURNED.get(name) or getattr(mosaik_pumpstore, name)
        home = member.__module__ if name in RETURNED else "mosaik_pumpstore"
        directives.append(f"::: {home}.{name}")
        if callable(member):
            summary = (inspect.getdoc(member) or "").partition("\n\n")[0]
            rows.append([f"`{name}`", summary])
    return [table(["Name", "Purpose"], rows), "<!--\n" + "\n\n".join(directives) + "\n-->"]


def page() -> list[str]:
    simulators = ["SIM_CONFIG", *(each.__name__ for each in SIMULATORS.values())]
    listed = {*" ".join(SECTIONS.values()).split(), *simulators}
    if missing := set(mosaik_pumpstore.__all__) - listed:
        raise SystemExit(f"scripts/reference/api.py has no section for {sorted(missing)}")
    parts = [
        "# Python API",
        "Import these names from `mosaik_pumpstore`; all its submodules are private. "
        "`help(mosaik_pumpstore.run)` prints a whole docstring, and the built manual shows them "
        "all here. [Python and Jupyter](../how-to/python.md) has examples.",
    ]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *section(names.split())]
    return [
        *parts,
        "## mosaik",
        "`SIM_CONFIG` is a dictionary to add to a world's configuration. It names the classes "
        + ", ".join(f"`{name}`" for name in simulators[1:])
        + ". [Simulators and attributes](simulators.md) describes them.",
    ]
