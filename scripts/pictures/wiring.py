"""The simulators and connections of the world that `one_site.py` builds."""

import runpy
import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mosaik
from matplotlib.figure import Figure

from mosaik_pumpstore.reports.colours import BLUE, GREY
from pictures.canvas import CODE, Canvas, Point
from pictures.style import dark

SCRIPT = Path(__file__).resolve().parents[2] / "grid_scenarios/scripts/one_site.py"
Entity = tuple[str, str]  # simulator and model

_PLACES = {
    "PV": (82, 76),
    "Load": (82, 290),
    "PumpStore": (220, 175),
    "Meter": (440, 175),
    "Feeder": (680, 175),
    "Price": (680, 290),
    "FlowLog": (220, 420),
}
# Each connection's path, and the top left of its label.
_ROUTES: dict[tuple[str, str], tuple[list[Point], Point]] = {
    ("PV", "PumpStore"): ([(82, 100), (82, 165), (166, 165)], (90, 116)),
    ("Load", "PumpStore"): ([(82, 266), (82, 185), (166, 185)], (90, 228)),
    ("PV", "Meter"): ([(136, 76), (440, 76), (440, 151)], (284, 30)),
    ("Load", "Meter"): ([(136, 290), (440, 290), (440, 199)], (284, 244)),
    ("PumpStore", "Meter"): ([(274, 175), (386, 175)], (284, 130)),
    ("Meter", "Feeder"): ([(494, 175), (626, 175)], (508, 82)),
}


class _BuiltError(Exception):
    """Ends the script where it would start to simulate."""


def connections() -> dict[tuple[Entity, Entity], list[str]]:
    """Run the script up to `world.run`, and return the attributes that it has connected."""
    found: dict[tuple[Entity, Entity], list[str]] = defaultdict(list)
    connect = mosaik.World.connect

    def record(world: Any, source: Any, target: Any, *attributes: Any, **keys: Any) -> None:
        connect(world, source, target, *attributes, **keys)
        start, end = ((each.sid.rpartition("-")[0], each.type) for each in (source, target))
        found[start, end] += [a if isinstance(a, str) else " →\n".join(a) for a in attributes]

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(sys, "argv", [str(SCRIPT), folder]),
        patch.object(mosaik.World, "connect", record),
        patch.object(mosaik.World, "run", side_effect=_BuiltError),
        suppress(_BuiltError),
    ):
        runpy.run_path(str(SCRIPT))
    return found


def draw() -> Figure:
    canvas, wires = Canvas(460), connections()
    canvas.box(380, 172, 736, 324, GREY, fc="none", lw=1, ls=(0, (4, 3)))
    models: dict[str, set[str]] = defaultdict(set)
    logged: dict[str, list[str]] = defaultdict(list)
    for ((source, model), (target, target_model)), attributes in wires.items():
        models[source].add(model)
        models[target].add(target_model)
        if target == "FlowLog":
            logged[", ".join(attributes)].append(model)
        else:
            path, at = _ROUTES[source, target]
            canvas.arrow(path)
            canvas.text(*at, "\n".join(attributes), "left", **CODE)
    ((attribute, sources),) = logged.items()
    canvas.arrow([(220, 334), (220, 396)], dark(GREY))
    canvas.text(230, 354, attribute, "left", **CODE)
    canvas.text(230, 372, f"from each of {', '.join(sources)}", "left", color=dark(GREY))
    for simulator, names in models.items():
        x, y = _PLACES[simulator]
        is_plant, others = simulator == "PumpStore", sorted(names - {simulator})
        canvas.box(x, y, 108, 48, BLUE if is_plant else GREY)
        canvas.text(x, y - 9 * bool(others), simulator, weight="bold", size=14)
        canvas.text(x, y + 11, ", ".join(others))
    note = f"Each box is a simulator of {SCRIPT.name}.\nEach arrow lists the connected attributes."
    canvas.text(746, 412, note, "right", color=dark(GREY), size=12.5)
    return canvas.figure
